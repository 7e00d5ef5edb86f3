import re

import pytest

import raymap
from raymap import InputError
from raymap.io.scene_file.check import TOP_KEYS
from raymap.io.scene_file.document import write_scene
from raymap.scene.settings.sections import SECTIONS

SCENE = """[buildings]
file = "data/town.gpkg"

[[transmitter]]
name = "Töölö"
x = 386010
y = 6671990
"""


@pytest.fixture
def load(write, blocks, tmp_path):
    (tmp_path / "data").mkdir()
    blocks(height=[20, 20]).to_file(tmp_path / "data/town.gpkg")
    return lambda *overrides, text=SCENE, encoding="utf-8": raymap.load_scene(
        write("a.toml", text, encoding), overrides
    )


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (SCENE.replace("\n", "\r\n"), "utf-8-sig"),
        (SCENE, "utf-16"),
        (SCENE, "cp1252"),
        (SCENE.replace("/", "\\"), "utf-8"),
        (SCENE.replace("/", "\\\\"), "utf-8"),
        (SCENE.replace('"Töölö"', "“Töölö”").replace(" = ", "\xa0=\xa0"), "utf-8"),
        (SCENE.replace("[[transmitter]]", "[Transmitter]").replace("x =", "X ="), "utf-8"),
    ],
)
def test_as_windows_editors_save_it(load, text, encoding):
    scene = load(text=text, encoding=encoding)
    assert (scene.transmitters[0].name, scene.transmitters[0].x, len(scene.buildings.footprints)) == (
        "Töölö",
        386_010,
        2,
    )


def test_overrides(load):
    scene = load(
        "trace.step_m=2",
        "trace.model=Physical",
        "trace.diffraction=False",
        "trace.walls=Mixed",
        "map.bounds=385900,6671900,386100,6672100",
        "transmitter.height_m=9",
        "transmitter.Töölö.power_dbm=20",
        "transmitter[0].antenna=38901",
    )
    trace, mast = scene.trace, scene.transmitters[0]
    assert (trace.step_m, trace.model, trace.diffraction, trace.walls) == (2, "physical", False, "mixed")
    assert (scene.map.bounds[2], mast.height_m, mast.power_dbm) == (386_100, 9, 20)
    assert load("transmitter.lat=60.168", "transmitter.lon=24.945").transmitters[0].x != 386_010
    assert not load("buildings=").buildings.footprints.size


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (["trace.stepm=2"], r"\[trace\] Unknown key 'stepm'. Did you mean 'step_m'"),
        (["transmitter.height=2"], "Did you mean 'height_m'"),
        (["transmitter.frequency_ghz=2"], "Did you mean 'frequency_mhz'"),
        (["trace.radius_m=2"], r"belongs in \[map\]"),
        (["bildings.file=a"], "Did you mean 'buildings'"),
        (["trace.step_m"], "KEY=VALUE"),
        (["trace.step_m=-1"], "step_m = -1"),
        (["trace.step_m=true"], "should be a number"),
        (["transmitter.x=nan"], "x = nan.*finite"),
        (["trace.model=eclips"], "Did you mean 'eclipse'"),
        (["trace.ground=concret"], "Did you mean 'concrete'"),
        (["buildings.material=glas"], "Did you mean 'glass'"),
        (["buildings.file=data/towm.gpkg"], "Did you mean town.gpkg"),
        (["buildings.height_column=h"], "Choose from: height"),
        (["map.crs=EPSG:3857"], "not in true metres"),
        (["map.crs=Finland"], "not a coordinate system"),
        (["map.bounds=[24.94,60.16,24.95,60.17]"], "degrees"),
        (["map.bounds=[1,2,3]"], "too few"),
        (["transmitter.y="], "lat and lon, or x and y"),
        (["transmitter="], "no transmitter"),
        (["transmitter.y=6672010"], "inside a building 20 m tall"),
        (["transmitter.y=6700000"], r"28\.0 km from the buildings"),
        (["transmitter.lat=24.945", "transmitter.lon=60.168"], "swapped"),
        (["transmitter.lat=60.168", "transmitter.lon=-24.945"], "sign"),
        (["transmitter.x=24.945", "transmitter.y=60.168"], "degrees"),
        (["receiver.lat=24.945", "receiver.lon=60.168"], "swapped"),
    ],
)
def test_bad_input_names_the_file_and_the_remedy(load, overrides, message):
    with pytest.raises(InputError, match=rf"a\.toml: .*{message}"):
        load(*overrides)


def test_a_syntax_error_shows_its_line(load):
    with pytest.raises(InputError, match=r"line 8.*height_m = 6,5.*point"):
        load(text=SCENE + "height_m = 6,5\n")


@pytest.mark.parametrize("x", [386_010, 386_020])
def test_a_transmitter_on_a_wall_or_corner_steps_outdoors(load, counts, x):
    scene = load(f"transmitter.x={x}", "transmitter.y=6672000")
    mast = scene.transmitters[0]
    assert 0.03 < max(mast.x - 386_020, 6_672_000 - mast.y) < 0.1
    assert counts(scene) == {"nudged_transmitters": 1}


def test_a_transmitter_above_the_roof_stays(load):
    assert load("transmitter.y=6672010", "transmitter.height_m=22").transmitters[0].y == 6_672_010


def test_a_plans_typed_candidates_are_skipped_rather_than_refused(load, counts):
    scene = load("plan.target_dbm=-80", text=SCENE + "[[transmitter]]\nx = 386010\ny = 6672010\n")
    assert counts(scene) == {"sites_in_buildings": 1}


def test_the_moving_radio_needs_no_position(load):
    scene = load("transmitter.x=", "transmitter.y=", "drive.waypoints=[[385990,6671990],[386090,6671990]]")
    assert scene.transmitters[0].x == 385_990


def test_latitude_and_longitude_go_to_the_local_utm_zone():
    scene = raymap.make_scene(transmitters=[{"lat": 42.36, "lon": -71.06}])
    assert scene.crs.to_epsg() == 32619
    assert (scene.transmitters[0].x, scene.transmitters[0].y) == pytest.approx(
        (330_357.25, 4_691_803.15), abs=0.01
    )


def test_a_saved_scene_loads_from_its_new_folder(load, blocks, scene_of, tmp_path):
    (tmp_path / "out").mkdir()
    for scene in (load("trace.step_m=2"), scene_of(blocks(height=[20, 20]), trace={"step_m": 2})):
        write_scene(scene.document, tmp_path / "out/b.toml")
        assert tmp_path.name not in (tmp_path / "out/b.toml").read_text(encoding="utf-8")
        again = raymap.load_scene(tmp_path / "out/b.toml")
        assert (again.trace.step_m, again.buildings.height_m.tolist()) == (2, [20, 20])


@pytest.mark.parametrize("section", [*SECTIONS, "top"])
def test_the_manual_has_every_key(scenes, section):
    page = (scenes.parent / "docs/scene-file.md").read_text(encoding="utf-8")
    parts = {re.search(r"\w+", part)[0].lower(): part for part in page.split("\n## ")}
    keys = TOP_KEYS if section == "top" else SECTIONS[section].model_fields
    text = parts[section] + (parts["antenna"] if section in ("transmitter", "receiver") else "")
    assert [key for key in keys if f"`{key}`" not in text] == []
