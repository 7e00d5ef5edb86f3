"""Terrain, woods, oxygen and receivers above roofs."""

import numpy as np
import pytest
import shapely

from raymap.physics.knife_edge import fresnel_parameter, knife_edge_loss_db
from raymap.scene.landscape import Terrain, Vegetation
from tests.engine import kit
from tests.engine.kit import MIRRORS, db, free_space, gain_at, mast, square, town


def terrain(altitude_m):
    grid = square(301, 2)
    return {"terrain": Terrain(grid, altitude_m(*kit.centres(grid).transpose(2, 0, 1)).astype(np.float32))}


def wood(outline, height_m):
    return {"vegetation": Vegetation(kit.placed([outline]), np.array([height_m], float))}


@pytest.mark.parametrize("model", ["eclipse", "physical"])
def test_flat_terrain_at_any_altitude_changes_nothing(model):
    blocks = kit.random_blocks(12)
    plain = town(blocks, model=model).field(mast(), square(80)).gain
    high = (
        town(blocks, model=model, extra=terrain(lambda x, y: 0 * x + 2345.6)).field(mast(), square(80)).gain
    )
    assert np.array_equal(high, plain)
    rippled = town(blocks, model=model, extra=terrain(lambda x, y: 0.02 * np.sin(x / 9))).field(
        mast(), square(80)
    )
    assert np.percentile(np.abs(db(rippled.gain[plain > 0] / plain[plain > 0])), 95) < 0.3


def test_distances_on_a_slope_are_three_dimensional():
    grid = square(100)
    x, y = kit.centres(grid).transpose(2, 0, 1)
    got = town(extra=terrain(lambda x, y: 0.3 * x)).field(mast(), grid).gain
    assert np.abs(db(got / free_space(np.sqrt(x**2 + y**2 + (0.3 * x - 4.5) ** 2)))).max() < 0.01


def test_a_ridge_is_a_knife_edge():
    ridge = terrain(lambda x, y: np.maximum(12 - abs(x - 100), 0))
    field = town(extra=ridge).field(mast(), kit.points([(200, 0), (50, 0)], 6))
    wanted_db = knife_edge_loss_db(fresnel_parameter(6, 100, 100, frequency_mhz=3500))
    assert db(free_space([200, 50]) / field.gain) == pytest.approx([wanted_db, 0], abs=0.3)
    assert field.line_of_sight.tolist() == [False, True]
    assert gain_at(town(extra=ridge, **MIRRORS), mast(), (200, 0), 6) == 0


def test_a_ridge_shadows_reflections_too():
    wall, ridge = (
        [(shapely.box(-30, -200, -20, 200), 40)],
        terrain(lambda x, y: np.maximum(12 - abs(x - 100), 0)),
    )
    reflected = town(wall, extra=ridge).field(mast(), kit.points((200, 0), 6), mechanisms=True).mechanisms[1]
    wanted_db = knife_edge_loss_db(fresnel_parameter(6, 140, 100, frequency_mhz=3500))
    assert db(0.5 * free_space(240) / reflected) == pytest.approx(wanted_db, abs=1)


def test_buildings_stand_on_the_ground():
    valley, shed = terrain(lambda x, y: 0.2 * abs(x - 50)), shapely.box(48, -99, 52, 99)
    for height_m, seen in [(13, True), (15, False)]:  # the sight line is at 13.75 m there
        tracer = town([(shed, height_m)], extra=valley)
        assert tracer.sight(mast(), kit.points((100, 0))).line_of_sight[0] == seen


def test_woods_take_the_loss_of_the_length_inside_them():
    tracer = town(extra=wood(shapely.box(30, -500, 50, 500), 15))
    xy = np.array([(100, 0), (40, 0), (60, 80), (20, 0)])
    depth_m, most_db = np.array([20, 10, 20 / 0.6, 0]), 1.37 * 3500**0.42
    got_db = db(free_space(np.hypot(*xy.T)) / gain_at(tracer, mast(), xy, 6))
    assert got_db == pytest.approx(most_db * (1 - np.exp(-0.7 * depth_m / most_db)), abs=0.2)
    assert got_db[0] == pytest.approx(11.91, abs=0.05)
    assert db(free_space(100) / gain_at(tracer, mast(height_m=16), (100, 0), 16)) == pytest.approx(
        0, abs=0.01
    )


def test_a_reflection_through_a_wood_and_back_loses_twice_the_length():
    tracer = town(
        [(shapely.box(50, -99, 60, 99), 20)], extra=wood(shapely.box(30, -99, 40, 99), 15), **MIRRORS
    )
    paths = tracer.paths(mast(), kit.points((10, 0.01), 6))
    assert db(0.5 * free_space(90) / abs(paths.gain[paths.reflections == 1]) ** 2) == pytest.approx(
        11.91, abs=0.02
    )


def test_oxygen_absorbs_at_60_ghz():
    got = gain_at(town(model="physical", ground="none"), mast(frequency_mhz=60_000), [(1000, 0), (300, 0)], 6)
    assert db(free_space([1000, 300], 299.792458 / 60_000) / got) == pytest.approx([14.6, 4.38], abs=0.15)


def test_receivers_above_a_roof_are_outdoors():
    blocks = [(shapely.box(20, -10, 40, 10), 10), (shapely.box(-40, -10, -20, 10), 30)]
    field = town(blocks, **MIRRORS, max_interactions=0).field(
        mast(height_m=25), kit.points([(30, 0), (-30, 0)], 15)
    )
    assert field.outdoors.tolist() == [True, False]
    assert field.gain[0] == pytest.approx(free_space(np.hypot(30, 10)), rel=1e-4)


def test_a_mast_on_a_roof_stays_above_it_on_a_slope():
    tracer = town([(shapely.box(-2, -20, 60, 20), 10)], extra=terrain(lambda x, y: 0.3 * x))
    assert tracer.sight(mast(height_m=12), kit.points((-80, 0))).line_of_sight[0]


def test_a_wall_scatters_over_a_low_roof_to_the_hillside_beyond():
    """The ray rises all the way, so only the ground's own rise brings it down to the receivers."""
    wall, shed = (shapely.box(-42, -15, -40, 15), 14), (shapely.box(5, -60, 12, 60), 3)
    hill, places = terrain(lambda x, y: 0.15 * np.maximum(x - 20, 0)), [(100, 0), (140, 10), (180, -20)]
    settings = {"walls": "scatter", "max_interactions": 1, "diffraction": False, "radius_m": 200}
    over, bare = (
        kit.town(blocks, extra=hill, **settings)
        .field(mast(-20), kit.points(places), mechanisms=True)
        .mechanisms[-1]
        for blocks in ([wall, shed], [wall])
    )
    assert bare.min() > 0 and db(over) == pytest.approx(db(bare), abs=0.1)
