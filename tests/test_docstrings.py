"""Every public name is on the API page, and has a docstring with its units."""

import pkgutil
import re
from pathlib import Path

import griffe
import pytest

from tests.release.surface import MODULES

ROOT = Path(__file__).parents[1]
LISTED = re.findall(r"(?m)^::: (\S+)", (ROOT / "docs" / "api.md").read_text("utf-8"))
QUANTITY = re.compile(r"(float|np\.ndarray)( \| None)?|tuple\[float, \.\.\.\]")
UNIT_IN_NAME = re.compile(r"_(m|s|ns|hz|mhz|db|dbm|dbi|deg|kmh|mb|mbps|percent)$")
UNIT_IN_WORDS = re.compile(r"\b(metres|seconds|dB|dBm|Hz|radians|currency|units?)\b")
NEEDS_NO_UNIT = re.compile(
    r"(?i)\b(share|ratio|probability|normalised|0 to 1|gains?|weight|count"
    r"|ind(ex|ices)|whether|true where|names?)\b"
)


@pytest.fixture(scope="module")
def find():
    """A name's definition in the source, where attributes have docstrings too."""
    package = griffe.load("raymap", search_paths=[ROOT])
    return lambda path: defined(package[path.removeprefix("raymap.")])


def defined(thing):
    return thing.final_target if thing.is_alias else thing


def public_members(thing):
    members = thing.all_members if thing.is_class else thing.members if thing.is_module else {}
    return {
        name: defined(member)
        for name, member in members.items()
        if not name.startswith("_") and not (thing.is_module and member.is_alias)
    }


def is_documented(thing):
    """A member that overrides another may rely on that one's docstring."""
    bases = thing.parent.mro() if thing.parent.is_class else []
    return any(
        each.docstring
        for each in [thing, *(base[thing.name] for base in bases if thing.name in base.members)]
    )


@pytest.fixture(scope="module")
def public(find):
    things = {path: find(path) for path in LISTED}
    return things | {
        f"{path}.{name}": member
        for path, thing in things.items()
        for name, member in public_members(thing).items()
    }


def test_the_page_lists_every_public_name():
    names = {f"{module}.{name}" for module in MODULES for name in pkgutil.resolve_name(module).__all__}
    assert names - set(MODULES) - set(LISTED) == set()


def test_what_a_function_returns_is_on_the_page_or_in_its_docstring(find):
    shown, missing = {find(path).path for path in LISTED}, {}
    for function in (thing for thing in map(find, LISTED) if thing.is_function):
        for part in function.returns.iterate(flat=True) if isinstance(function.returns, griffe.Expr) else []:
            path = getattr(part, "canonical_path", "")
            if path.startswith("raymap.") and (returned := find(path)).path not in shown:
                members = public_members(returned).items()
                undocumented = [name for name, member in members if not is_documented(member)]
                missing[path] = [name for name in undocumented if f"`{name}" not in function.docstring.value]
    assert {path: names for path, names in missing.items() if names} == {}


def test_every_public_name_has_a_docstring(public):
    assert len(public) > 400
    assert [path for path, thing in public.items() if not is_documented(thing)] == []


def test_every_quantity_has_its_unit_in_its_name_or_its_docstring(public):
    quantities = {
        path: thing.docstring.value
        for path, thing in public.items()
        if thing.is_attribute and QUANTITY.fullmatch(str(thing.annotation)) and not UNIT_IN_NAME.search(path)
    }
    assert quantities
    assert {
        path: text
        for path, text in quantities.items()
        if not (UNIT_IN_WORDS.search(text) or NEEDS_NO_UNIT.search(text))
    } == {}
