"""The candidates that raymap places itself."""

import numpy as np
import pandas as pd
import pytest
import shapely
from scipy.spatial.distance import pdist

import raymap
from raymap.scene.grid import Grid
from raymap.scene.ground import ground_m, roof_altitudes_m
from raymap.scene.landscape import Terrain
from raymap.scene.mounts import Town
from raymap.scene.settings.candidates import CandidateSettings
from tests.studies.plan.town import MAP, TRACE, X, Y, blocks, frame, town

# A block with a hole, four houses that close a yard between them, and a shed.
SHAPES = [shapely.box(0, 0, 90, 90) - shapely.box(20, 20, 70, 70), shapely.box(230, 0, 240, 10)]
SHAPES += [shapely.box(110, 0, 200, 15), shapely.box(110, 75.5, 200, 90)]
SHAPES += [shapely.box(110, 15, 125, 75), shapely.box(185, 15, 200, 75)]
BUILDINGS = frame(SHAPES, height=[20, 4, 12, 12, 15, 15])
SOLID = frame([shapely.box(0, 0, 90, 90), shapely.box(110, 0, 200, 90), SHAPES[1]]).union_all()
WIDE = {"bounds": [X - 900, Y - 900, X + 900, Y + 900]}


def made(buildings=BUILDINGS, area=WIDE, **keys):
    radios = raymap.make_scene(buildings, candidates=keys, map=area).transmitters
    return radios, shapely.points([(each.x, each.y) for each in radios])


@pytest.mark.parametrize("area", [WIDE, {}])
def test_poles_stand_in_the_open_near_the_buildings(area):
    _, points = made(area=area)
    distance_m = shapely.distance(points, SOLID)
    assert distance_m.min() > 1 and distance_m.max() < 30
    assert pdist(shapely.get_coordinates(points)).min() > 22
    street = frame([shapely.LineString([(100, 0), (100, 90)])]).geometry[0].segmentize(1)
    assert shapely.distance(shapely.points(street.coords), shapely.multipoints(points)).max() < 30


def test_poles_follow_streets_but_not_into_yards_or_out_of_town():
    lines = [[(100, -800), (100, 0), (100, 90)], [(100, 45), (45, 45)], [(0, -10), (240, -10)]]
    streets = frame([shapely.LineString(line) for line in lines])
    _, points = made(streets_file=streets, spacing_m=20)
    assert shapely.distance(points, streets.union_all()).max() == pytest.approx(3, abs=0.01)
    assert shapely.distance(points, SOLID).min() > 1
    assert shapely.get_y(points).min() > Y - 51
    assert 16 <= len(points) <= 21  # of 380 m of street in the open


def test_facades_and_roofs_face_out_and_have_their_own_costs():
    radios, points = made(on="Facade, roofs", cost=2, roof_cost=5, sectors=1, height_m=5)
    for radio, point in zip(radios, points, strict=True):
        turn = np.radians(radio.azimuth_deg)
        ahead = shapely.Point(radio.x + 3 * np.sin(turn), radio.y + 3 * np.cos(turn))
        roof_m = BUILDINGS["height"][BUILDINGS.distance(point).idxmin()]
        found = ahead.distance(SOLID), radio.height_m, radio.settings.cost
        expected = {"facade": (3.3, min(5, roof_m - 0.5), 2), "roof": (2.5, roof_m + 3, 5)}
        assert found == pytest.approx(expected[radio.settings.mount], abs=0.02)
    assert {radio.name.partition("-")[0] for radio in radios} == {"facade", "roof"}


def test_on_a_slope_no_radio_is_above_its_wall_or_on_a_buried_one():
    scene = raymap.make_scene(frame([shapely.box(0, 0, 60, 20)], height=[8]), candidates={}, map=WIDE)
    grid = Grid(X - 100, Y + 100, 10, 20, 30)
    slope = Terrain(grid, np.tile(0.3 * (grid.axes()[0] - X), (20, 1)))
    town = Town(scene.buildings, slope, None, scene.map.bounds, scene.crs)
    [spots] = town.spots(CandidateSettings(on=["facades"], spacing_m=10), 6)
    above_m = ground_m(slope, *spots.xy.T) + spots.height_m
    assert above_m.max() < roof_altitudes_m(scene.buildings, slope, [0])[0]
    assert set(spots.azimuth_deg.round()) == {0, 180, 270}


def test_a_plan_chooses_among_a_list_and_made_candidates(tmp_path):
    candidates = {"on": ["streets", "facades"], "spacing_m": 45, "antenna": "38901", "cost": 3}
    scene = town([(55, 60)], candidates=candidates, plan={"coverage_percent": 80, "azimuth_step_deg": 180})
    poles = [each for each in scene.transmitters if each.settings.mount == "pole"]
    assert min(np.hypot(each.x - X - 55, each.y - Y - 60) for each in poles) >= 22.5
    plan = raymap.plan(scene)
    plan.save(tmp_path)
    sites, given = pd.read_csv(tmp_path / "sites.csv"), {each.name: each for each in scene.transmitters}
    assert sites["mount"].tolist() == [given[name].settings.mount for name in sites["name"]]
    assert sites["cost"].tolist() == [1 if mount == "listed" else 3 for mount in sites["mount"]]
    facades = sites[sites["mount"] == "facade"]
    assert len(facades) and facades["azimuth_deg"].tolist() == [given[n].azimuth_deg for n in facades["name"]]
    assert raymap.load_scene(tmp_path / "planned.toml").transmitters == plan.planned.transmitters


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"spacing_m": 0.001}, "spacing_m = 0.001 gives more than"),
        ({"on": ["trees"]}, "'streets', 'facades' or 'roofs'"),
        ({"spacing": 20}, "Did you mean 'spacing_m'"),
        (
            {"streets_file": frame([shapely.LineString([(5000, 0), (5100, 0)])])},
            "no street of the data frame",
        ),
    ],
)
def test_candidates_that_cannot_be_made_are_explained(keys, words):
    with pytest.raises(raymap.InputError, match=words):
        raymap.make_scene(blocks(), candidates=keys, map=MAP, trace=TRACE)


def test_buildings_alone_are_planned_by_the_command(run, tmp_path):
    blocks().to_file(file := tmp_path / "town.gpkg")
    status, _, told = run("plan", file, "--spacing-m", 70, "--power-dbm", 0, "--no-cache", "--out", tmp_path)
    assert status == 0 and "about 70 m apart" in told
    assert set(pd.read_csv(tmp_path / "sites.csv")["mount"]) == {"pole"}
    planned = raymap.load_scene(tmp_path / "planned.toml")
    assert planned.map.bounds[2] - planned.map.bounds[0] < 170 and planned.transmitters[0].power_dbm == 0
    status, _, told = run("plan", tmp_path / "planned.toml", "--spacing-m", 70)
    assert status == 2 and "--set candidates.spacing_m=70" in told
