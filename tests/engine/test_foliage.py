"""Crowns and canopies, against a walk along each path in small steps."""

import dataclasses
import itertools

import numpy as np
import pytest
import shapely

from raymap.engine.foliage import raster
from raymap.models.tracer import Tracer
from raymap.physics import fresnel_parameter, knife_edge_loss_db
from raymap.scene.landscape import Canopy, Terrain, Vegetation
from tests.engine import kit
from tests.engine.kit import MIRRORS, db, free_space, gain_at, mast, square, town

RATE_DB_PER_M, MOST_DB = 0.7, 1.37 * 3500**0.42


def loss_db(depth_m):
    return MOST_DB * (1 - np.exp(-np.asarray(depth_m) * RATE_DB_PER_M / MOST_DB))


def planted(trees, **keys):
    """From rows of x, y, radius, base and top."""
    x, y, radius_m, base_m, top_m = np.array(trees, float).T
    outlines = shapely.buffer(shapely.points(x, y), radius_m, quad_segs=16)
    return {"vegetation": Vegetation(kit.placed(outlines), top_m, base_m, **keys)}


def grove(seed, count=70, blocks=()):
    random = np.random.default_rng(seed)
    trees = random.uniform((-80, -80, 2, 2, 7), (80, 80, 6, 4, 18), (count, 5))
    built = shapely.union_all([outline for outline, _ in blocks])
    return trees[~shapely.dwithin(built, shapely.points(trees[:, :2]), trees[:, 2] + 1)]


def walked_m(trees, vertices, ground=lambda x, y: 0 * x):
    """The length of a path that is within any crown."""
    depth_m = 0.0
    for start, end in itertools.pairwise(vertices):
        x, y, z = (start + (np.arange(1500)[:, None] + 0.5) / 1500 * np.subtract(end, start)).T[..., None]
        height_m = z - ground(x, y)
        within = (x - trees[:, 0]) ** 2 + (y - trees[:, 1]) ** 2 < trees[:, 2] ** 2
        inside = within & (trees[:, 3] < height_m) & (height_m < trees[:, 4])
        depth_m += inside.any(axis=1).mean() * np.linalg.norm(np.subtract(end, start))
    return depth_m


def hills(x, y):
    return 0.05 * x + 1.5 * np.sin(y / 30)


@pytest.mark.parametrize(("height_m", "depth_m"), [(2.9, 0), (3.1, 8), (11.9, 8), (12.1, 0)])
def test_rays_pass_under_a_crown_and_over_it(height_m, depth_m):
    gain = gain_at(town(extra=planted([(50, 0, 4, 3, 12)])), mast(height_m=height_m), (100, 0), height_m)
    assert db(free_space(100) / gain) == pytest.approx(loss_db(depth_m), abs=0.1)


@pytest.mark.parametrize(("second_x", "depth_m"), [(50, 8), (53.3, 11.3), (70, 16)])
def test_overlapping_crowns_count_once(second_x, depth_m):
    tracer = town(extra=planted([(50, 0, 4, 3, 12), (second_x, 0, 4, 2, 15)]))
    assert db(free_space(100) / gain_at(tracer, mast(), (100, 0), 6)) == pytest.approx(
        loss_db(depth_m), abs=0.15
    )


@pytest.mark.parametrize(("height_m", "hilly"), [(6, False), (25, False), (9, True)])
def test_the_direct_path_on_a_map_and_at_points(height_m, hilly):
    trees, grid, wide = grove(height_m), square(80), square(301, 2)
    ground = hills if hilly else lambda x, y: 0 * x
    land = {"terrain": Terrain(wide, ground(*kit.centres(wide).transpose(2, 0, 1)).astype(np.float32))}
    bare, wooded = town(extra=land), town(extra=land | planted(trees))
    radio, cells = mast(height_m=height_m), np.random.default_rng(0).choice(160 * 160, 150)
    xy = kit.centres(grid).reshape(-1, 2)[cells]
    wanted_db = loss_db(
        [walked_m(trees, [(0, 0, height_m), (x, y, ground(x, y) + 1.5)], ground) for x, y in xy]
    )
    on_map_db = db(bare.field(radio, grid).gain / wooded.field(radio, grid).gain).ravel()[cells]
    at_points_db = db(gain_at(bare, radio, xy) / gain_at(wooded, radio, xy))
    assert wanted_db.mean() > 2
    assert np.abs(at_points_db - wanted_db).mean() < 0.2
    assert np.percentile(np.abs(at_points_db - wanted_db), 95) < 0.7
    assert np.percentile(np.abs(on_map_db - at_points_db), 95) < 0.4


def path_losses_db(blocks, trees, mechanisms, **trace):
    """What the trees take from each path of these kinds, and what a walk along it finds."""
    points = kit.points(kit.outdoor_points(blocks, 1, 40))
    bare, wooded = (
        town(blocks, extra=extra, **trace).paths(mast(), points, vertices=True)
        for extra in (None, planted(trees))
    )
    keys = [list(zip(p.point, p.mechanism, np.round(p.delay_s, 13), strict=True)) for p in (bare, wooded)]
    clear, found = dict(zip(keys[0], abs(bare.gain) ** 2, strict=True)), []
    for path, key in enumerate(keys[1]):
        if key in clear and key[1] in mechanisms:
            vertices = wooded.vertices[wooded.starts[path] : wooded.starts[path + 1]] - (*kit.ORIGIN, 0)
            found.append((db(clear[key] / abs(wooded.gain[path]) ** 2), loss_db(walked_m(trees, vertices))))
    return np.array(found).T


@pytest.mark.parametrize(
    ("mechanism", "trace", "most_error_db"),
    [
        (1, MIRRORS | {"max_interactions": 2}, 0.3),
        (1, MIRRORS | {"max_interactions": 2, "model": "physical"}, 0.3),  # with the ground
        (1, MIRRORS | {"max_interactions": 6}, 0.6),  # most through the coarse raster
        (3, {"max_interactions": 1}, 0.3),  # over the roofs
        (2, {"max_interactions": 1}, 2.0),  # round a corner
    ],
)
def test_other_paths_lose_what_a_walk_along_them_finds(mechanism, trace, most_error_db):
    blocks = kit.random_blocks(3, 8)
    got_db, wanted_db = path_losses_db(blocks, grove(4, 110, blocks), [mechanism], **trace)
    assert len(got_db) > 15 and wanted_db.mean() > 3
    assert np.abs(got_db - wanted_db).mean() < most_error_db


def test_a_ground_path_dips_under_a_crown():
    bare, wooded = (
        town(model="physical", diffraction=False, extra=extra).paths(mast(), kit.points((100, 0), 6))
        for extra in (None, planted([(50, 0, 4, 3, 12)]))
    )
    lost_db = db(abs(bare.gain / wooded.gain) ** 2)
    assert [*lost_db[~bare.ground], *lost_db[bare.ground]] == pytest.approx([loss_db(8), 0], abs=0.1)


@pytest.mark.parametrize("model", ["eclipse", "physical"])
def test_maps_points_paths_and_threads_agree(model):
    blocks, grid = kit.random_blocks(5), square(80)
    tracer = town(blocks, model=model, extra=planted(grove(6, 120)))
    field = tracer.field(mast(), grid, threads=1)
    assert np.array_equal(field.gain, tracer.field(mast(), grid, threads=3).gain)
    cells = np.random.default_rng(0).choice(np.flatnonzero(field.outdoors), 150)
    points = kit.points(kit.centres(grid).reshape(-1, 2)[cells])
    gain, paths = tracer.field(mast(), points).gain, tracer.paths(mast(), points)
    assert np.percentile(np.abs(db(gain / field.gain.ravel()[cells])), 95) < 0.5
    assert np.abs(db(np.bincount(paths.point, abs(paths.gain) ** 2) / gain)).max() < 0.2


def test_trees_out_of_the_way_change_nothing():
    blocks = kit.random_blocks(5)
    plain = town(blocks).field(mast(), square(80)).gain
    assert np.array_equal(
        town(blocks, extra=planted([(3000, 0, 4, 3, 12)])).field(mast(), square(80)).gain, plain
    )


def test_a_canopy_is_traced_like_the_crowns_that_it_shows():
    trees, cells = grove(7, 30), square(90, 0.5)
    x, y = kit.centres(cells).transpose(2, 0, 1)[..., None]
    within = np.hypot(x - trees[:, 0], y - trees[:, 1]) < trees[:, 2]
    canopy = Canopy(cells, (within * trees[:, 4]).max(axis=2), np.where(within, trees[:, 3], 99).min(axis=2))
    crowns, scanned = (
        town(extra=planted(trees, canopy=each)).field(mast(height_m=15), square(80)).gain
        for each in (None, canopy)
    )
    assert 0 < np.percentile(np.abs(db(scanned / crowns)), 99) < 0.5


def test_a_clearing_and_a_house_in_a_wood_hold_no_foliage():
    wood = shapely.box(20, -300, 320, 300) - shapely.box(40, -20, 290, 20)
    vegetation = Vegetation(kit.placed([wood]), np.array([15.0]))
    tracer = town([(shapely.box(300, -9, 310, 9), 2)], extra={"vegetation": vegetation}, **MIRRORS)
    assert db(free_space(400) / gain_at(tracer, mast(), (400, 0), 6)) == pytest.approx(loss_db(40), abs=0.05)


def test_a_vast_forest_takes_little_memory():
    forest = raster.Crowns(np.array([shapely.box(0, 0, 2500, 2500)]), np.zeros(1), np.full(1, 20.0))
    fine, _ = raster.foliage_rasters(forest, np.zeros(0, object))
    assert fine.cell_m == 1 and fine.tiles.nbytes < 2e6
    apart = raster.Crowns(shapely.box([0, 3e5], 0, [90, 3e5 + 90], 90), np.zeros(2), np.full(2, 20.0))
    assert raster.foliage_rasters(apart, np.zeros(0, object))[0].cell_m == 8


def test_the_loss_can_be_set():
    scene = town(extra=planted([(50, 0, 10, 0, 12)])).scene
    own = dataclasses.replace(scene.vegetation, loss_db_per_m=2.0, max_loss_db=30.0)
    gain = gain_at(Tracer(dataclasses.replace(scene, vegetation=own)), mast(), (100, 0), 6)
    assert db(free_space(100) / gain) == pytest.approx(30 * (1 - np.exp(-40 / 30)), abs=0.1)


def belt(near_m, far_m, top_m):
    return {"vegetation": Vegetation(kit.placed([shapely.box(near_m, -900, far_m, 900)]), np.array([top_m]))}


OVER = {"model": "physical", "ground": "none", "walls": "specular", "radius_m": 600}


@pytest.mark.parametrize(("range_m", "top_m"), [(330, 10.0), (400, 10.0), (550, 16.0)])
def test_a_wave_goes_over_a_belt_of_trees_as_over_a_knife_edge(range_m, top_m):
    tracer = town(extra=belt(100, 300, top_m), **OVER)
    edges_m = np.array([100, 300])
    v = fresnel_parameter(top_m - 6 + 4.5 * edges_m / range_m, edges_m, range_m - edges_m, frequency_mhz=3500)
    wanted = 10 ** (-knife_edge_loss_db(v.max()) / 10) + 10 ** (-loss_db(200) / 10)
    paths = tracer.paths(mast(), kit.points((range_m, 0)), vertices=True)
    assert db((abs(paths.gain) ** 2).sum() / free_space(range_m)) == pytest.approx(db(wanted), abs=0.3)
    over = np.argmax(abs(paths.gain))
    bend = paths.vertices[paths.starts[over] + 1] - (*kit.ORIGIN, 0)
    assert bend == pytest.approx((edges_m[v.argmax()], 0, top_m), abs=0.6)
    back = gain_at(tracer, mast(range_m, 0, 1.5), (0, 0), 6)
    assert db(back / free_space(range_m)) == pytest.approx(db(wanted), abs=0.3)


def test_the_wave_over_the_trees_pays_for_a_higher_roof_too():
    screen = [(shapely.box(50, -900, 50.1, 900), 25)]
    bare, wooded = (
        gain_at(town(screen, extra=each, **OVER), mast(), (330, 0)) for each in (None, belt(100, 300, 14))
    )
    assert 20 < db(bare / wooded) < loss_db(100)


def test_trees_never_add_power_and_leave_no_step_at_their_tops():
    blocks, grid = kit.random_blocks(5), square(80)
    bare, wooded = (
        town(blocks, model="physical", extra=extra).field(mast(), grid).gain
        for extra in (None, planted(grove(6, 120, blocks)))
    )
    assert np.nanmax(db((wooded + 1e-30) / (bare + 1e-30))) < 0.3
    tracer = town(extra=belt(100, 300, 10.0), **OVER)
    rising_db = db([gain_at(tracer, mast(), (400, 0), height_m)[0] for height_m in np.arange(1.5, 25, 0.05)])
    assert np.abs(np.diff(rising_db)).max() < 1.5
