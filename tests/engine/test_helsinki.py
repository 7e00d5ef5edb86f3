"""Real footprints: the reference maps of an independent 3D tracer, and what pruning costs."""

import runpy

import numpy as np
import pytest

import raymap


@pytest.mark.parametrize(("case", "least_percent"), [("lamp", 98), ("rooftop", 95)])
def test_maps_agree_with_the_reference(shared, run, tmp_path, case, least_percent):
    scene = shared / "reference" / f"{case}.toml"
    assert run("coverage", scene, "--out", tmp_path)[0] == 0
    found = runpy.run_path(str(scene.with_name("compare.py")))["agreement"](scene, tmp_path / "coverage.tif")
    assert found["within_1_db_percent"] >= least_percent
    assert found["holes_percent"] < 1


@pytest.mark.parametrize("model", [[], ["trace.model=physical", "trace.walls=specular"]])
def test_pruning_moves_no_cell_that_matters_by_half_a_decibel(scenes, model):
    """Cells matter down to -95 dBm, the noise of a 20 MHz receiver."""
    pruned, full = (
        raymap.predict(raymap.load_scene(scenes / "helsinki.toml", [*model, *floor])).power_dbm
        for floor in ([], ["trace.max_loss_db=170"])
    )
    assert 0 < np.abs(pruned - full)[full > -95].max() < 0.5
