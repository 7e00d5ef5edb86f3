"""The manual's examples run, its links lead somewhere, and its scene keys are those of the settings."""

import pkgutil
import re
import shutil
import tomllib
from pathlib import Path

import geopandas as gpd
import pytest
import shapely

import raymap
from raymap.cli import commands
from raymap.io.scene_file.check import TOP_KEYS
from raymap.scene.settings.calibration import KrigingSettings, SiteCorrection
from raymap.scene.settings.drive import Stop, VehicleType, Waypoint
from raymap.scene.settings.sections import SECTIONS

ROOT = Path(__file__).parents[1]
MANUAL = sorted((ROOT / "docs").rglob("*.md"))
PAGES = [*sorted(ROOT.glob("*.md")), *MANUAL]
NOT_GUIDES = [page for page in PAGES if page.parent.name != "guides"]  # test_guides.py follows the guides


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize(
    "page", [page for page in NOT_GUIDES if blocks(page, "python")], ids=lambda page: page.name
)
def test_python_examples_run(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "scenes", tmp_path / "scenes")
    monkeypatch.chdir(tmp_path)
    names = {}
    for block in blocks(page, "python"):
        exec(compile(block, page.name, "exec"), names)
    assert len(names) > 1


def test_scene_examples_parse():
    assert all(tomllib.loads(block) for page in PAGES for block in blocks(page, "toml"))


def test_links_lead_to_files():
    links = [
        (page, link) for page in PAGES for link in re.findall(r"\]\(([^)#:]+)[)#]", page.read_text("utf-8"))
    ]
    assert [(page.name, link) for page, link in links if not (page.parent / link).exists()] == []


@pytest.mark.parametrize(
    "front", [ROOT / "README.md", ROOT / "docs" / "index.md"], ids=lambda page: page.name
)
def test_the_front_pages_list_every_page(front):
    text = front.read_text("utf-8")
    links = [page.relative_to(front.parent).as_posix() for page in MANUAL if page != front]
    assert [link for link in links if f"]({link}" not in text] == []


def test_the_reference_names_every_command_and_public_name():
    reference = (ROOT / "docs" / "reference.md").read_text("utf-8")
    words = set(re.findall(r"\w+", " ".join(re.findall(r"`([^`\n]+)`", reference))))
    names = [module.name for module in pkgutil.iter_modules(commands.__path__)] + raymap.__all__
    assert all(getattr(raymap, name) for name in raymap.__all__)
    assert [name for name in names if name not in words] == []


def test_links_lead_to_headings():
    def anchors(page):
        headings = re.findall(r"(?m)^#+ (.*)", page.read_text("utf-8"))
        return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}

    links = [
        (page, *link)
        for page in PAGES
        for link in re.findall(r"\]\(([^)#:]*)#(.+?)\)", page.read_text("utf-8"))
    ]
    assert links
    assert [
        (page.name, to) for page, file, to in links if to not in anchors(page.parent / (file or page.name))
    ] == []


# ---- The tables of scene keys

SCENE_PAGE = ROOT / "docs" / "scene-file.md"
SETTINGS = {
    ("materials.NAME" if name == "materials" else name): model for name, model in SECTIONS.items()
} | {
    "drive.waypoints": Waypoint,
    "drive.stops": Stop,
    "drive.vehicle_types.NAME": VehicleType,
    "calibration.transmitter.NAME": SiteCorrection,
    "calibration.transmitter.NAME.kriging": KrigingSettings,
}


def tables(text):
    """Each table's heading, and its rows of cells, the header first."""
    for heading, body in re.findall(r"(?ms)^#+ ([^\n]*)\n(.*?)(?=^#|\Z)", text):
        for table in re.findall(r"(?m)(?:^\|.*\n?)+", body):
            header, _, *rows = (
                [cell.strip() for cell in line.split("|")[1:-1]] for line in table.splitlines()
            )
            yield heading.strip("`[]"), [header, *rows]


def tabled_defaults():
    """For each heading of the scene file's page, each key with the text of its default."""
    sections = {}
    for heading, (header, *rows) in tables(SCENE_PAGE.read_text("utf-8")):
        if header[:2] != ["Key", "Default"]:
            continue
        assert heading not in sections, f"{heading} has two tables"
        sections[heading] = {}
        for names, default, *_ in rows:
            keys, parts = re.findall(r"`(\w+)`", names), default.split(", ")
            one_each = len(keys) == len(parts) and stated_value(parts[0]) is not None
            for key, text in zip(keys, parts if one_each else [default] * len(keys), strict=True):
                assert key not in sections[heading], f"{heading} has {key} twice"
                sections[heading][key] = text
    antenna = sections.pop("Antenna keys")
    return {
        name: keys | (antenna if name in ("transmitter", "receiver") else {})
        for name, keys in sections.items()
    }


def stated_value(text):
    """The value that a default's text begins with; None if it is in words."""
    try:
        return tomllib.loads("value = " + text.partition(";")[0].strip("`"))["value"]
    except tomllib.TOMLDecodeError:
        return None


@pytest.fixture(scope="module")
def worked_out():
    """The defaults that the settings leave open, as a plain scene has them."""
    wood = gpd.GeoDataFrame(geometry=[shapely.box(500_010, 10, 500_020, 20)], crs=32635)
    scene = raymap.make_scene(
        transmitters=[{"x": 500_000, "y": 0}], vegetation=wood, map={"crs": "EPSG:32635"}
    )
    return {
        ("map", "radius_m"): scene.radius_m,
        ("plan", "coverage_percent"): scene.plan.goal_percent,
        ("vegetation", "default_height_m"): scene.vegetation.height_m[0],
        # tests/release holds these three against what is traced.
        ("trace", "walls"): "specular",
        ("trace", "ground"): "none",
        ("trace", "max_loss_db"): 150,
    }


def test_the_scene_page_tables_every_key_and_no_other():
    expected = {name: set(model.model_fields) for name, model in SETTINGS.items()}
    tabled = {name: set(keys) for name, keys in tabled_defaults().items()}
    assert tabled == expected | {"Top of the file": set(TOP_KEYS)}


@pytest.mark.parametrize("section", SETTINGS)
def test_the_scene_page_gives_the_true_defaults(section, worked_out):
    texts, stated, true = tabled_defaults()[section], {}, {}
    for key, field in SETTINGS[section].model_fields.items():
        stated[key] = "Required" if texts[key] == "Required" else stated_value(texts[key])
        default = "Required" if field.is_required() else field.get_default(call_default_factory=True)
        if default in (None, "", (), {}):
            default = worked_out.get((section, key))
        true[key] = list(default) if isinstance(default, tuple) else default
    assert stated == true


def tables_of_keys(text):
    """The headings of the tables that have a column with nothing but scene keys in most of its rows."""
    keys = {key for model in SETTINGS.values() for key in model.model_fields}

    def is_keys(cell):
        names = re.findall(r"`(?:\[\w+\] |\w+\.)?([^`]+)`", cell)
        return bool(names) and keys.issuperset(names) and cell.startswith("`")

    return [
        heading
        for heading, (_, *rows) in tables(text)
        if any(sum(map(is_keys, column)) > len(rows) / 2 for column in zip(*rows, strict=False))
    ]


def test_no_other_page_tables_scene_keys():
    found = {page.name: tables_of_keys(page.read_text("utf-8")) for page in PAGES}
    assert {"map", "plan", "calibration"} <= set(found.pop(SCENE_PAGE.name))
    found["accuracy.md"].remove("On synthetic surveys")  # results of a fit, which describe no key
    assert {name: headings for name, headings in found.items() if headings} == {}
