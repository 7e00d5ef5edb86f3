"""No path runs through a building: each listed path is walked in small steps, and its power is checked."""

import itertools

import numpy as np
import pytest
import shapely

import raymap
from raymap.models.field import Points
from raymap.models.predictor import Predictor
from raymap.models.tracer import MECHANISMS, VERTEX_KINDS
from raymap.physics import fresnel_parameter, knife_edge_loss_db
from tests.engine import kit
from tests.engine.kit import db, gain_at, mast, town

WALL_M, ROOF_M = 1.0, 1.5  # how far a leg may cut into a wall, and under a roof
LEAST_SHARE = 0.002  # of a place's power: weaker paths are not walked


def blocked_shares(paths, buildings):
    """For each place, the share of its power that comes by paths through a building."""
    cores, power = shapely.STRtree(shapely.buffer(buildings.footprints, -WALL_M)), abs(paths.gain) ** 2
    share = power / np.bincount(paths.point, power)[paths.point]
    steps, owners = [], []
    for path in np.flatnonzero(share > LEAST_SHARE):
        for start, end in itertools.pairwise(paths.vertices[paths.starts[path] : paths.starts[path + 1]]):
            steps.append(np.linspace(start, end, 2 + int(np.hypot(*(end - start)[:2]) / 2)))
            owners.append(np.full(len(steps[-1]), path))
    xyz, owner = np.vstack(steps), np.concatenate(owners)
    step, building = cores.query(shapely.points(xyz[:, :2]), predicate="within")
    blocked = np.unique(owner[step[xyz[step, 2] < buildings.height_m[building] - ROOF_M]])
    return np.bincount(paths.point[blocked], share[blocked], paths.point.max() + 1)


def test_the_walk_finds_a_path_through_a_building():
    block = [(shapely.box(40, -10, 60, 10), 20)]
    paths = town().paths(mast(), kit.points([(100, 0), (0, 100)]), vertices=True)
    assert blocked_shares(paths, town(block).scene.buildings).tolist() == [1, 0]


@pytest.mark.parametrize("trace", [{}, {"model": "physical"}, {"model": "physical", "walls": "scatter"}])
@pytest.mark.parametrize(("seed", "height_m"), [(1, 12), (2, 20), (3, 30), (4, 60)])
def test_random_towns(seed, height_m, trace):
    blocks = kit.random_blocks(seed, 12)
    tracer = town(blocks, **trace)
    paths = tracer.paths(
        mast(height_m=height_m), kit.points(kit.outdoor_points(blocks, 0, 60)), vertices=True
    )
    assert blocked_shares(paths, tracer.scene.buildings).max() < 0.1


@pytest.mark.parametrize(("model", "height_m"), [("eclipse", 30), ("eclipse", 60), ("physical", 24)])
def test_helsinki(scenes, model, height_m):
    changes = {"trace.model": model, "transmitter.height_m": height_m}
    scene = raymap.load_scene(scenes / "helsinki.toml", changes)
    radio = scene.transmitters[0]
    xy = np.random.default_rng(0).uniform(-250, 250, (150, 2)) + np.array([radio.x, radio.y])
    paths = Predictor(scene).tracer.paths(radio, Points(xy, 1.5), vertices=True)
    assert blocked_shares(paths, scene.buildings).max() < 0.1


@pytest.mark.parametrize("model", ["eclipse", "physical"])
@pytest.mark.parametrize(("top_m", "beyond_m"), [(22, 13), (22, 40), (26, 25), (18, 40)])
def test_a_corner_behind_a_roof_loses_that_roof_s_knife_edge(model, top_m, beyond_m):
    screen, tower = (shapely.box(60, -400, 60.01, 400), top_m), (shapely.box(100, 0, 104, 300), 200)
    spot = np.array([104 + 0.8 * beyond_m, 0.6 * beyond_m])
    trace = {"model": model, "walls": "specular", "ground": "none", "max_interactions": 2}

    def round_the_tower(blocks):
        paths = town(blocks, **trace, max_loss_db=190).paths(
            mast(0, 0.2, 30), kit.points(spot), vertices=True
        )
        cornered = np.flatnonzero((paths.mechanism == MECHANISMS.index("corner")) & (paths.reflections == 0))
        path = cornered[np.argmax(abs(paths.gain[cornered]))]
        kinds = paths.vertex_kind[paths.starts[path] : paths.starts[path + 1]]
        return db(abs(paths.gain[path]) ** 2), [VERTEX_KINDS[kind] for kind in kinds]

    (open_db, _), (screened_db, kinds) = round_the_tower([tower]), round_the_tower([screen, tower])
    after_m = 44 + beyond_m
    v = fresnel_parameter(top_m - (30 - 28.5 * 60 / (60 + after_m)), 60, after_m, frequency_mhz=3500)
    assert open_db - screened_db == pytest.approx(knife_edge_loss_db(v), abs=1)
    assert kinds[1] == ("roof" if v > 0 else "corner")


@pytest.mark.parametrize("model", ["eclipse", "physical"])
def test_a_roof_mast_and_the_street_hear_each_other_alike(model):
    blocks = kit.random_blocks(7, 12)
    tracer, places = town(blocks, model=model, walls="specular"), kit.outdoor_points(blocks, 0, 60)
    down = gain_at(tracer, mast(height_m=30), places)
    up = [gain_at(tracer, mast(*place, 1.5), (0, 0), 30)[0] for place in places]
    assert np.percentile(np.abs(db(down / up)), 90) < 1.5


def test_a_low_corner_fades_out_where_the_path_passes_above_it():
    def cornered_db(top_m, beyond_m):
        tracer = town(
            [(shapely.box(500, 0, 500.01, 300), top_m)], radius_m=900, max_interactions=1, max_loss_db=190
        )
        paths = tracer.paths(mast(0, 0.01, 60), kit.points((500 + beyond_m, 0.03 * beyond_m)))
        return db((abs(paths.gain[paths.mechanism == MECHANISMS.index("corner")]) ** 2).sum())

    assert cornered_db(6, 13) == pytest.approx(cornered_db(100, 13), abs=0.1)
    v = fresnel_parameter(1.5 + 58.5 * 120 / 620 - 6, 500, 120, frequency_mhz=3500)
    assert cornered_db(100, 120) - cornered_db(6, 120) == pytest.approx(knife_edge_loss_db(v), abs=1.5)
