"""A scene that is written down loads as the same scene."""

import dataclasses
import tempfile
import tomllib
from dataclasses import replace
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import raymap
from raymap.io.scene_file.as_tables import document_of
from raymap.io.scene_file.document import write_scene
from raymap.publish.plan_files import write_planned_scene
from raymap.scene.grid import Grid
from raymap.scene.ground import ground_m
from raymap.scene.landscape import Terrain, Vegetation
from raymap.scene.settings.radios import TransmitterSettings
from raymap.scene.settings.sections import STUDY_SECTIONS
from raymap.views.live.drafts import Draft, Drafts

X, Y, CRS = 500_000.0, 6_650_000.0, "EPSG:32635"
PANEL = str(Path(__file__).parents[2] / "release/format-1/panel.csv")
PLACE_KEYS = {"name", "lat", "lon", "x", "y", "sectors", "band", "part_of", "frequency_mhz"}


def blocks(heights=(12.0, None)):
    boxes = [shapely.box(X + 200 + 30 * k, Y, X + 220 + 30 * k, Y + 20) for k in range(len(heights))]
    return gpd.GeoDataFrame({"height": heights}, geometry=boxes, crs=CRS)


def some(**keys):
    return st.fixed_dictionaries({}, optional=keys)


def merged(*parts):
    return st.tuples(*parts).map(lambda tables: {k: v for table in tables for k, v in table.items()})


def bounded_numbers(model, but=()):
    """Every key that is a number within limits, so that a new one is tried too."""
    found = {}
    for key, field in model.model_fields.items():
        limits = {
            name: getattr(rule, name)
            for rule in field.metadata
            for name in ("ge", "gt", "le")
            if hasattr(rule, name)
        }
        if field.annotation in (float, float | None) and limits.keys() & {"ge", "gt"} and key not in but:
            low = limits.get("ge", limits.get("gt"))
            found[key] = st.floats(low + 0.5, min(limits.get("le", 40), low + 40))
    return found


ANTENNAS = st.sampled_from(
    [
        {},
        {"antenna": "dipole"},
        {"antenna": "sector", "horizontal_beamwidth_deg": 40, "electrical_tilt_deg": 4},
        {"antenna": PANEL},
        {"antenna": PANEL, "gain_dbi": 11.5, "mirror_pattern": True},
    ]
)
SHAPE_KEYS = TransmitterSettings.__mro__[2].model_fields.keys()
EQUIPMENT = merged(
    ANTENNAS,
    st.one_of(some(power_dbm=st.floats(0, 50)), some(eirp_dbm=st.floats(0, 70))),
    st.sampled_from(
        [
            {},
            {"frequency_mhz": 900},
            {"band": "n78"},
            {"band": ["B3", "n78"]},
            {"band": 3, "frequency_mhz": 1810},
        ]
    ),
    some(
        sectors=st.integers(1, 3),
        fixed=st.booleans(),
        azimuth_deg=st.floats(0, 359),
        polarisation=st.sampled_from(["slant", "horizontal"]),
        pci=st.integers(0, 1007),
        cell_name=st.text('aé"\\= 北', min_size=1, max_size=4),
        **bounded_numbers(TransmitterSettings, {*SHAPE_KEYS, "frequency_mhz", "power_dbm", "eirp_dbm"}),
    ),
)
PLACES = st.one_of(
    st.fixed_dictionaries({"x": st.floats(X - 99, X + 99), "y": st.floats(Y - 99, Y + 99)}),
    st.fixed_dictionaries({"lat": st.floats(59.986, 59.988), "lon": st.floats(26.999, 27.001)}),
)
LAMPS = pd.DataFrame(
    {"name": ["=a", "b"], "x": [X + 0.1, X + 9], "y": Y, "height_m": [4, 5.5], "cost": [2, 3]}
)
DEMAND = gpd.GeoDataFrame({"users": [1, 2]}, geometry=shapely.points([(X, Y), (X + 5, Y)]), crs=CRS)
SCENES = st.builds(
    lambda keys, **radios: raymap.make_scene(**keys, **radios, map={"crs": CRS, "radius_m": 300}),
    some(
        buildings=st.just({"file": blocks(), "credit": "© Survey"}),
        sites=EQUIPMENT.map(lambda keys: keys | {"file": LAMPS, "crs": CRS}),
        demand=st.just(DEMAND),
        credit=st.just("© Ours"),
        materials=st.just({"Old brick": {"relative_permittivity": 4, "conductivity_s_per_m": 0.1}}),
        trace=some(model=st.sampled_from(["street", "Physical"]), max_interactions=st.integers(0, 3)),
        plan=some(target_dbm=st.floats(-99, -60), fixed_sites=st.just(["b"])),
        calibration=some(sigma_db=st.floats(1, 9)),
    ),
    transmitters=st.lists(merged(PLACES, EQUIPMENT), min_size=1, max_size=2),
    receivers=st.lists(merged(PLACES, ANTENNAS, some(height_m=st.floats(1, 9))), max_size=2),
)


def reloaded(document):
    with tempfile.TemporaryDirectory() as folder:
        write_scene(document, path := Path(folder, "scene.toml"))
        return raymap.load_scene(path)


def assert_same_radios(found, wanted):
    assert found == wanted
    for one, other in zip(found, wanted, strict=True):
        own = PLACE_KEYS | {field.name for field in dataclasses.fields(one)}
        assert one.settings.model_dump(exclude=own) == other.settings.model_dump(exclude=own)


def assert_same_arrays(found, wanted):
    assert (found is None) == (wanted is None)
    for field in dataclasses.fields(wanted) if wanted else ():
        np.testing.assert_array_equal(getattr(found, field.name), getattr(wanted, field.name), field.name)


def assert_same_scene(found, wanted):
    assert_same_radios(found.transmitters, wanted.transmitters)
    assert_same_radios(found.receivers, wanted.receivers)
    for part in ("buildings", "demand"):
        assert_same_arrays(getattr(found, part), getattr(wanted, part))
    for name in STUDY_SECTIONS:
        keys = [getattr(each, name).model_dump(exclude={"demand_file"}) for each in (found, wanted)]
        assert keys[0] == keys[1]
    assert (found.crs, found.credit, found.materials) == (wanted.crs, wanted.credit, wanted.materials)


@settings(max_examples=30, phases=[Phase.generate])  # shrinking a scene takes minutes
@given(SCENES, st.sampled_from(["as typed", "listed", "turned", "fewer"]))
def test_writing_and_loading_gives_the_same_scene(scene, how):
    first, *others = scene.transmitters
    if how == "turned":
        scene = replace(scene, transmitters=(replace(first, azimuth_deg=7.5, tilt_deg=3.0), *others))
    if how == "fewer":
        scene = replace(scene, transmitters=scene.transmitters[::2], receivers=scene.receivers[1:])
    assert_same_scene(reloaded(document_of(scene, listed=how == "listed")), scene)
    assert_same_scene(scene.with_settings({}), scene)


@pytest.fixture
def costly():
    keys = {"antenna": "sector", "eirp_dbm": 50, "cost": 7, "fixed": True, "sectors": 2, "band": "n78"}
    return raymap.make_scene(blocks(), [{"name": "a", "lat": 59.987, "lon": 27, **keys}], plan={})


def test_a_planned_scene_keeps_the_eirp_the_cost_and_the_post(costly, tmp_path):
    write_planned_scene(costly, path := tmp_path / "planned.toml", relative_to=tmp_path)
    table = tomllib.loads(path.read_text("utf-8"))["transmitter"][1]
    assert {"name": "a-2", "part_of": "a", "eirp_dbm": 50, "cost": 7, "fixed": True}.items() <= table.items()
    assert table.keys().isdisjoint({"power_dbm", "lat", "sectors"})
    assert_same_radios(raymap.load_scene(path).transmitters, costly.transmitters)


def test_the_page_keeps_the_eirp_until_the_power_is_edited(costly):
    drafts = Drafts(costly)
    draft = Draft(model="street", transmitters=[drafts.radio(0), drafts.radio(1) | {"power_dbm": 20}])
    kept, edited = drafts.scene_of(draft).document["transmitter"]
    assert (kept["eirp_dbm"], kept["cost"], edited["power_dbm"], "eirp_dbm" in edited) == (50, 7, 20, False)


def test_a_saved_map_knows_its_transmitters_keys(costly, tmp_path):
    scene = costly.with_settings({"transmitter.sectors": 1, "trace.model": "free-space", "map.cell_m": 50})
    raymap.predict(scene).save(tmp_path)
    (radio,) = raymap.load_coverage(tmp_path).scene.transmitters
    assert (radio.settings.cost, radio.power_dbm, radio.band) == (7, scene.transmitters[0].power_dbm, "n78")


def test_a_turned_radio_keeps_its_latitude_and_a_moved_one_does_not(costly):
    first, second = costly.transmitters
    scene = replace(costly, transmitters=(replace(first, tilt_deg=3), replace(second, x=second.x + 1)))
    assert [table.keys() & {"lat", "x"} for table in scene.document["transmitter"]] == [{"lat"}, {"x"}]


@pytest.mark.parametrize("varied", [False, True])
def test_what_was_put_in_by_hand_is_saved_beside_the_scene(costly, varied):
    gains = np.add.outer([-9.0, 0, 4, 1, -9], [8.0, 3, -6, -2, 8])
    pattern, lopsided = raymap.Antenna("mine", gains), raymap.Antenna("dipole", gains[::-1, ::-1] - 1)
    slope = Terrain(Grid(X - 100, Y + 100, 10, 20, 20), np.arange(400, dtype=np.float32).reshape(20, 20) / 9)
    wood = Vegetation(np.array([shapely.box(X, Y + 30, X + 40, Y + 70)]), np.array([14.0]), np.array([3.0]))
    scene = replace(
        costly,
        buildings=replace(
            costly.buildings, height_m=np.array([40.0, 7.0]), material=np.array(["glass", "wood"], object)
        ),
        transmitters=tuple(
            replace(each, antenna=own)
            for each, own in zip(costly.transmitters, (pattern, lopsided), strict=True)
        ),
        terrain=slope,
        vegetation=wood,
    )
    found = reloaded((scene.with_settings({"trace.model": "street"}) if varied else scene).document)
    assert_same_arrays(found.buildings, scene.buildings)
    assert_same_arrays(found.vegetation, wood)
    xy = np.array([[X - 33, X + 61], [Y + 12, Y - 70]])
    assert ground_m(found.terrain, *xy) == pytest.approx(ground_m(slope, *xy), abs=0.01)
    directions = np.meshgrid(np.arange(0, 360, 7.0), [-20, -8, 0, 15])
    for one, other in zip(found.transmitters, scene.transmitters, strict=True):
        np.testing.assert_allclose(one.gain_dbi(*directions), other.gain_dbi(*directions), atol=0.05)
        assert one.power_dbm == pytest.approx(other.power_dbm, abs=0.01)


def test_an_eirp_is_not_taken_for_the_power_of_a_hand_made_antenna(costly):
    first = costly.transmitters[0]
    tilted = raymap.Antenna("mine", np.roll(first.antenna.pattern_dbi, 5, axis=0))
    scene = replace(costly, transmitters=(replace(first, antenna=tilted),))
    assert scene.with_settings({"map.cell_m": 5}).transmitters == scene.transmitters


def test_a_document_may_still_be_given(costly):
    assert "buildings" not in replace(costly, document={}).with_settings({}).origin.tables
    copy = raymap.Scene("copy", costly.crs, costly.buildings, costly.transmitters, document=costly.document)
    assert copy.document["buildings"].keys() == {"file"}
    assert_same_radios(reloaded(copy.document).transmitters, costly.transmitters)
