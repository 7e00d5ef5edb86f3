"""Real footprints: the reference maps of an independent 3D tracer, and what pruning costs."""

import dataclasses
import runpy

import numpy as np
import pytest
import shapely

import raymap
from raymap.scene.grid import Grid
from raymap.scene.landscape import Terrain
from tests.engine import kit
from tests.engine.images import image_gains


@pytest.mark.parametrize(("case", "least_percent"), [("lamp", 98), ("rooftop", 95)])
def test_maps_agree_with_the_reference(shared, run, tmp_path, case, least_percent):
    scene = shared / "reference" / f"{case}.toml"
    assert run("coverage", scene, "--out", tmp_path)[0] == 0
    found = runpy.run_path(str(scene.with_name("compare.py")))["agreement"](scene, tmp_path / "coverage.tif")
    assert found["within_1_db_percent"] >= least_percent
    assert found["holes_percent"] < 1


def test_real_outlines_agree_with_brute_force(scenes):
    """It needs no outside data. Unlike a random town's, these outlines touch, overlap and have niches."""
    scene = raymap.load_scene(scenes / "helsinki.toml")
    lamp = scene.transmitters[0]
    outlines = shapely.transform(scene.buildings.footprints, lambda xy: xy - (lamp.x, lamp.y))
    near = shapely.dwithin(outlines, shapely.Point(0, 0), 70)
    blocks = [
        (shapely.Polygon(part.exterior), height_m)
        for outline, height_m in zip(outlines[near], scene.buildings.height_m[near], strict=True)
        for part in shapely.get_parts(outline)
    ]
    xy = np.random.default_rng(0).uniform(-90, 90, (120, 2))
    xy = xy[~shapely.intersects_xy(shapely.union_all([outline for outline, _ in blocks]), *xy.T)]
    wanted = image_gains(blocks, (0, 0, 6), np.insert(xy, 2, 1.5, axis=1), 1, physical=True)
    tracer = kit.town(blocks, model="physical", max_interactions=1, **kit.MIRRORS)
    paths = tracer.paths(kit.mast(), kit.points(xy, 1.5))
    assert (wanted > 0).sum() > 30 and (wanted == 0).sum() > 5
    np.testing.assert_allclose(np.bincount(paths.point, abs(paths.gain) ** 2, len(xy)), wanted, rtol=0.01)


@pytest.mark.parametrize("model", [[], ["trace.model=physical", "trace.walls=specular"]])
def test_pruning_moves_no_cell_that_matters_by_half_a_decibel(scenes, model):
    """Cells matter down to -95 dBm, the noise of a 20 MHz receiver."""
    pruned, full = (
        raymap.predict(raymap.load_scene(scenes / "helsinki.toml", [*model, *floor])).power_dbm
        for floor in ([], ["trace.max_loss_db=170"])
    )
    assert 0 < np.abs(pruned - full)[full > -95].max() < 0.5


def test_shadows_are_no_weaker_than_the_reference_with_edges(shared, run, tmp_path):
    scene = shared / "reference" / "lamp-edges.toml"
    assert run("coverage", scene, "--out", tmp_path)[0] == 0
    found = runpy.run_path(str(scene.with_name("compare.py")))["agreement"](scene, tmp_path / "coverage.tif")
    assert found["shadow_not_weaker_percent"] >= 90


def test_a_hill_in_a_far_corner_changes_nothing_in_the_centre(scenes):
    """Tubes high over the roofs must not light the corners under them just because some ground is as high."""
    flat = raymap.load_scene(scenes / "helsinki.toml", {"map.cell_m": 4, "transmitter.frequency_mhz": 900})
    grid = Grid(385_200, 6_672_700, 20.0, 75, 75)
    altitude_m = np.zeros(grid.shape, np.float32)
    altitude_m[10:14, 11:15] = 80
    hilly = dataclasses.replace(flat, terrain=Terrain(grid, altitude_m))
    without_dbm, with_dbm = (raymap.predict(scene).power_dbm[100:, 100:] for scene in (flat, hilly))
    assert np.mean(np.abs(with_dbm - without_dbm)[np.isfinite(without_dbm)] < 1) > 0.9


def test_every_layer_is_the_same_on_any_number_of_threads(scenes):
    layers = {
        "map.cell_m": 4,
        "trace.model": "physical",
        "output.mechanisms": True,
        "output.delay_spread": True,
    }
    scene = raymap.load_scene(scenes / "helsinki.toml", layers)
    one, *others = (raymap.predict(scene, threads=threads) for threads in (1, 3, 16))
    for other in others:
        for name in ("power_dbm", "mechanism_shares", "delay_spread_ns"):
            assert np.array_equal(one.layer(name), other.layer(name), equal_nan=True)
