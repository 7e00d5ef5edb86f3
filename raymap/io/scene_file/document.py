"""A scene file as plain tables: reading it, changing its keys, and saving it."""

import os
import re
import tomllib
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from pydantic import BaseModel
from pyproj import CRS

from raymap.errors import InputError
from raymap.io.formats.limits import MAX_SCENE_FILE_BYTES
from raymap.io.formats.paths import absolute_path
from raymap.io.formats.text import read_decoded
from raymap.io.formats.unread import refuse_unread
from raymap.io.inputs.antennas.load import built_in_name
from raymap.scene.antenna import Antenna
from raymap.scene.landscape import Canopy, Terrain
from raymap.scene.notes import Note

Document = dict[str, Any]
Overrides = Iterable[str] | Mapping[str, Any]

_Data: TypeAlias = pd.DataFrame | Terrain | Canopy | Antenna  # what may stand in place of a path
_PathOrData: TypeAlias = str | _Data

RADIO_SECTIONS = ("transmitter", "receiver")
LIST_SECTIONS = ("existing", "sites")  # in the order in which their cells are named
POST_SECTIONS = (*LIST_SECTIONS, "candidates")  # each gives many transmitters
TILED_KEYS = ("file", "surface_file")  # these take a list of files too

_PATH_KEY = r"(?:file|route|antenna|\w+_file)"
# In double quotes, the \n and \t of a Windows path would be read as escapes.
_WINDOWS_PATH = re.compile(rf"""(?im)^([ \t]*{_PATH_KEY}[ \t]*=[ \t]*)"([^"\n]*\\[^"\n]*)\"""")
_PATH_LIST = re.compile(r"(?im)^[ \t]*(?:surface_)?file[ \t]*=[ \t]*\[[^\]]*\]")
_LISTED_WINDOWS_PATH = re.compile(r'([\[,]\s*)"([^"\n]*\\[^"\n]*)"')
_CURLY_QUOTES = re.compile(r"(?m)^([^\"'#=\n]*=[ \t\xa0]*)[“„”]([^\"“”\n]*)[”“]")
_DEEPEST = 20
_REPLACED_KEYS = {"lat": ("x", "y"), "lon": ("x", "y"), "x": ("lat", "lon"), "y": ("lat", "lon")} | {
    "eirp_dbm": ("power_dbm",),
    "power_dbm": ("eirp_dbm",),
}


def read_document(path: Path) -> tuple[Document, tuple[Note, ...]]:
    """A scene file's tables, and what was guessed of its encoding."""
    text, notes = read_decoded(path, limit=MAX_SCENE_FILE_BYTES)
    text = _CURLY_QUOTES.sub(r'\1"\2"', text)
    text = _WINDOWS_PATH.sub(_with_plain_backslashes, text)
    text = _PATH_LIST.sub(lambda paths: _LISTED_WINDOWS_PATH.sub(_with_plain_backslashes, paths[0]), text)
    # Word processors and web pages put no-break spaces round the equals sign.
    text = re.sub(r"(?m)^[^\"'\n]*", lambda start: start[0].replace("\xa0", " "), text)
    try:
        return tomllib.loads(text), notes
    except (ValueError, RecursionError) as error:
        refuse_unread(path)
        raise InputError(f"{path} is not valid TOML: {error}.{_syntax_hint(text, str(error))}") from None


def _with_plain_backslashes(match: re.Match[str]) -> str:
    escaped = re.fullmatch(r"(?:[^\\]|\\\\|\\u[0-9a-fA-F]{4})*", match[2])
    return match[0] if escaped else match[1] + '"' + match[2].replace("\\", "\\\\") + '"'


def _syntax_hint(text: str, error: str) -> str:
    place = re.search(r"at line (\d+)", error)
    line = text.split("\n")[int(place[1]) - 1 if place else -1].strip()
    if re.search(r"=\s*-?\d+,\d+\s*(#|$)", line):
        remedy = "Write decimals with a point."
    elif "twice" in error or "overwrite" in error:
        remedy = "Give each key and section once; each transmitter starts with [[transmitter]]."
    else:
        remedy = (
            "Write key = value, with text in quotes, numbers without units, and true or false in lower case."
        )
    return f" The line is {line[:100]!r}. {remedy}" if line else f" {remedy}"


def plain(value: Any, depth: int = 0) -> Any:
    """A copy made of TOML's own types, apart from data frames. Keys whose value is None are left out."""
    if type(value) in (str, float, int, bool):  # nearly all are, and the other tests are slow
        return value
    if depth > _DEEPEST:
        raise InputError(f"The scene's tables are nested more than {_DEEPEST} deep. Flatten them.")
    if isinstance(value, BaseModel):
        value = value.model_dump(exclude_unset=True)
    if isinstance(value, Mapping):
        return {str(key): plain(item, depth + 1) for key, item in value.items() if item is not None}
    if isinstance(value, list | tuple):
        return [plain(item, depth + 1) for item in value]
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, CRS):
        return value.to_string()
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def tidy(document: Mapping[str, Any]) -> Document:
    """A copy with lower-case keys, each kind of radio in a list, and `buildings = "file"` as a table."""
    tidied = _lower_keys(plain(document))
    for name, section in tidied.items():
        if name in ("buildings", "terrain", "vegetation", *LIST_SECTIONS) and (
            isinstance(section, str | pd.DataFrame) or is_path_list(section)
        ):
            tidied[name] = {"file": section}
        elif name in RADIO_SECTIONS and isinstance(section, dict | list):
            tidied[name] = [
                _lower_keys(radio) for radio in (section if isinstance(section, list) else [section])
            ]
        elif name != "materials":
            tidied[name] = _lower_keys(section)
    return tidied


def is_path_list(value: object) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(item, str) for item in value)


def _lower_keys(table: Any) -> Any:
    if not isinstance(table, dict):
        return table
    lowered = {key.strip().lower(): value for key, value in table.items()}
    # Keys that differ only in case are left for the check to refuse.
    return lowered if len(lowered) == len(table) else table


def _apply_overrides(document: Document, overrides: Overrides) -> None:
    """Set keys such as `trace.step_m`. `transmitter.KEY` sets it for all, `transmitter.NAME.KEY` for one."""
    for dotted, value in changes_of(overrides):
        keys = [key.strip() for key in re.sub(r"\[(\d+)\]", r".\1", dotted).split(".")]
        _set(document, keys, plain(value), dotted)


def changes_of(overrides: Overrides) -> list[tuple[str, Any]]:
    if isinstance(overrides, Mapping):
        return list(overrides.items())
    return [parse_override(text) for text in ([overrides] if isinstance(overrides, str) else overrides)]


def parse_override(text: str) -> tuple[str, Any]:
    key, equals, typed = (part.strip() for part in text.partition("="))
    if not (key and equals):
        raise InputError(f"{text!r} is not KEY=VALUE. Write it as in trace.step_m=2.")
    if not typed:
        return key, None
    if re.search(rf"\.{_PATH_KEY}$", key):
        if key.endswith("file") and typed.startswith("[") and typed.endswith("]"):
            return key, [_typed_path(each, key) for each in typed[1:-1].split(",") if each.strip()]
        return key, _typed_path(typed, key)
    for spelling in (typed, typed.lower(), f"[{typed}]" if typed.count(",") > 1 else ""):
        try:
            return key, tomllib.loads(f"value = {spelling}")["value"]
        except (ValueError, RecursionError):
            continue
    return key, typed


def _typed_path(typed: str, key: str) -> str:
    """The shell completes a path from the working folder, not from the scene's."""
    typed = typed.strip().strip("\"'")
    is_there = os.path.exists if key.endswith("file") else os.path.isfile
    return str(Path(typed).absolute()) if is_there(typed) else typed


def _set(table: Any, keys: list[str], value: Any, dotted: str) -> None:
    key, *rest = keys
    if isinstance(table, list):
        for radio in _chosen_radios(table, key, dotted) if rest else table:
            _set(radio, rest or keys, value, dotted)
        return
    if not isinstance(table, dict) or len(keys) > _DEEPEST:
        raise InputError(
            f"Cannot set {dotted}: there is no table to hold {key!r}. Write it as SECTION.KEY=VALUE."
        )
    key = key if key in table else key.lower()
    if rest:
        _set(table.setdefault(key, [{}] if key in RADIO_SECTIONS else {}), rest, value, dotted)
    elif isinstance(value, dict) and isinstance(table.get(key), dict | list):
        for inner, item in value.items():
            _set(table[key], [inner], item, dotted)
    elif value is None:
        table.pop(key, None)
    else:
        table[key] = value
        for other in () if "columns." in dotted else _REPLACED_KEYS.get(key, ()):
            table.pop(other, None)


def _chosen_radios(radios: list[Any], key: str, dotted: str) -> list[Any]:
    named = [radio for radio in radios if isinstance(radio, dict) and str(radio.get("name")) == key]
    chosen = named or (radios[int(key) : int(key) + 1] if key.isdecimal() else [])
    if not chosen:
        raise InputError(
            f"Cannot set {dotted}: none is called {key!r}. "
            f"Give a name, or a place from 0 to {len(radios) - 1}."
        )
    return chosen


def prepared(document: Mapping[str, Any], overrides: Overrides | None, folder: Path) -> Document:
    """A tidy copy with the overrides set, and with its paths, which start from `folder`, made absolute."""
    tidied = tidy(document)
    _apply_overrides(tidied, overrides or ())
    return map_paths(
        tidy(tidied), lambda _, typed: absolute_path(typed, folder) if isinstance(typed, str) else typed
    )


def write_scene(
    document: Mapping[str, Any], path: str | Path, *, relative_to: str | Path | None = None
) -> None:
    """Save a scene's `document`, changed or not, as a file that will be kept in the folder `relative_to`.

    Data that was given in memory is saved beside it.
    """
    import tomli_w

    path = Path(path)
    folder = Path(relative_to or path.parent).resolve()
    crs, saved = document.get("map", {}).get("crs"), dict[int, str]()

    def portable(section: str, source: Any) -> str:
        if not isinstance(source, str):
            if id(source) not in saved:
                name = f"antenna-{len(saved) + 1}" if isinstance(source, Antenna) else section
                saved[id(source)] = _save(source, path.with_name(f"{path.stem}-{name}"), crs).name
            return saved[id(source)]
        try:
            return Path(os.path.relpath(source, folder) if Path(source).is_absolute() else source).as_posix()
        except ValueError:  # on another drive
            return Path(source).as_posix()

    path.write_text(tomli_w.dumps(map_paths(tidy(document), portable)), encoding="utf-8")


def _save(data: _Data, stem: Path, crs: str) -> Path:
    from raymap.io.formats.tables.safe_text import write_csv
    from raymap.io.outputs.geotiff import write_geotiff

    if isinstance(data, Terrain | Canopy):
        values_m = data.altitude_m if isinstance(data, Terrain) else data.height_m
        write_geotiff(path := Path(f"{stem}.tif"), values_m, data.grid, CRS(crs), unit="m", bands=["height"])
    elif getattr(data, "active_geometry_name", None):
        data.to_file(path := Path(f"{stem}.gpkg"), index=False)  # type: ignore[union-attr]
    else:
        write_csv(path := Path(f"{stem}.csv"), data.as_columns() if isinstance(data, Antenna) else data)
    return path


def without_folders(document: Document) -> Document:
    """A copy whose files go by their names alone, for outputs that are passed on to others."""
    return map_paths(document, lambda _, source: Path(source).name)


def map_paths(document: Document, change: Callable[[str, Any], Any]) -> Document:
    """A copy in which each path has been through `change`, which is also told its section."""

    def is_path(key: str, value: Any) -> bool:
        if key == "antenna" and isinstance(value, str):
            # A bare word is a built-in antenna, or a misspelling of one.
            return not built_in_name(value) and bool(re.search(r"[./\\]", value))
        return isinstance(value, _PathOrData) and bool(re.fullmatch(_PATH_KEY, key))

    def mapped(name: str, table: Any) -> Any:
        if isinstance(table, list):
            return [mapped(name, item) for item in table]
        if not isinstance(table, dict):
            return table
        return {key: changed(name, key, value) for key, value in table.items()}

    def changed(name: str, key: str, value: Any) -> Any:
        if key in TILED_KEYS and is_path_list(value):
            return [change(name, each) for each in value]
        return change(name, value) if is_path(key, value) else value

    return {name: mapped(name, section) for name, section in document.items()}
