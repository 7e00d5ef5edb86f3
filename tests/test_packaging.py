"""What a user gets from an installed package."""

import ast
import re
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import pytest

import raymap

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
EXTRAS = {name: each for name, each in PROJECT["optional-dependencies"].items() if name not in ("all", "dev")}
PACKAGE_OF_MODULE = {"PIL": "pillow", "dateutil": "python-dateutil"}


def files_in(folder):
    found = (path for path in folder.rglob("*") if path.is_file() and "__pycache__" not in path.parts)
    return {path.relative_to(folder).as_posix() for path in found}


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    builders = pytest.importorskip("hatchling.builders.wheel")
    (built,) = builders.WheelBuilder(str(ROOT)).build(
        directory=str(tmp_path_factory.mktemp("dist")), versions=["standard"]
    )
    with zipfile.ZipFile(built) as archive:
        yield archive


def names_of(requirements):
    return {re.match(r"[\w-]+", requirement)[0] for requirement in requirements}


def imported_modules(node):
    if isinstance(node, ast.Import):
        return [alias.name for alias in node.names]
    if isinstance(node, ast.ImportFrom):
        return [node.module]
    is_extra = isinstance(node, ast.Call) and getattr(node.func, "id", "") == "import_extra"
    return [node.args[0].value] if is_extra and isinstance(node.args[0], ast.Constant) else []


def packages_imported_by(nodes):
    modules = {module.partition(".")[0] for node in nodes for module in imported_modules(node)}
    others = modules - {"raymap", *sys.stdlib_module_names}
    return {PACKAGE_OF_MODULE.get(module, module.replace("_", "-")) for module in others}


def test_what_is_imported_is_declared_and_extras_are_imported_only_when_used():
    trees = [ast.parse(file.read_bytes()) for file in (ROOT / "raymap").rglob("*.py")]
    required, optional = names_of(PROJECT["dependencies"]), set().union(*map(names_of, EXTRAS.values()))
    assert packages_imported_by(node for tree in trees for node in ast.walk(tree)) - optional == required
    assert packages_imported_by(node for tree in trees for node in tree.body) <= required


def test_every_requirement_has_a_lowest_version_to_test():
    pins = subprocess.check_output([sys.executable, ROOT / ".ci/lowest.py"], text=True).split()
    assert names_of(pins) == names_of(PROJECT["dependencies"]).union(*map(names_of, EXTRAS.values()))
    assert all(re.fullmatch(r"[\w-]+==[\d.]+", pin) for pin in pins)


def test_the_wheel_holds_the_package_its_types_its_pages_and_the_scenes(wheel, scenes):
    names = {name.removeprefix("raymap/") for name in wheel.namelist() if ".dist-info/" not in name}
    assert names == files_in(ROOT / "raymap") | {f"scenes/{name}" for name in files_in(scenes)}
    assert {"py.typed", "__init__.pyi", "views/web/map.js", "scenes/helsinki.toml"} <= names


def test_example_works_from_the_wheel_alone(wheel, scenes, tmp_path):
    wheel.extractall(tmp_path / "site")
    command = [sys.executable, "-m", "raymap", "example", tmp_path / "example"]
    (tmp_path / "site/raymap/scenes/proof.txt").write_text("not in the checkout", encoding="utf-8")
    subprocess.run(command, cwd=tmp_path / "site", check=True, capture_output=True)
    assert files_in(tmp_path / "example") == files_in(scenes) | {"proof.txt"}
    assert len(raymap.load_scene(tmp_path / "example/helsinki.toml").buildings.footprints) > 400


def test_example_keeps_a_changed_file_unless_asked(run, tmp_path):
    assert run("example", tmp_path)[0] == run("example", tmp_path)[0] == 0
    mine = tmp_path / "helsinki.toml"
    mine.write_text("# mine", encoding="utf-8")
    status, _, error = run("example", tmp_path)
    assert status == 2 and "helsinki.toml" in error and mine.read_text(encoding="utf-8") == "# mine"
    assert run("example", tmp_path, "--overwrite")[0] == 0
    assert "[buildings]" in mine.read_text(encoding="utf-8")
