"""One trace of a post, weighed by other antennas and aims, against a fresh trace of each."""

import gc
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
import shapely

import raymap
from raymap.engine.departures import ledger, thinning
from raymap.engine.trace import Trace
from raymap.models.predictor import Predictor
from raymap.scene.landscape import Terrain, Vegetation
from raymap.scene.model import unchecked_copy
from raymap.views.live.maps import Mapper
from tests.engine import kit
from tests.engine.kit import db, mast, square

BLOCKS, GRID = kit.random_blocks(2, 12), square(80, 2)
SECTOR = raymap.load_antenna("38901")
PANEL = raymap.load_antenna(
    "sector", horizontal_beamwidth_deg=65, vertical_beamwidth_deg=7, electrical_tilt_deg=4
)
BEAM = raymap.load_antenna("38901", horizontal_beamwidth_deg=12, vertical_beamwidth_deg=10)
AIMS = [(40, 0), (200, 8)]
MATTERS_DB = -110  # a plan's usual target, from 30 dBm
ARRAYS = tracemalloc.DomainFilter(True, np.lib.tracemalloc_domain)


def predictor(model, extra=None, **sections):
    return Predictor(unchecked_copy(kit.town(BLOCKS, model=model, extra=extra).scene, **sections))


def share_within_1_db(predictor, radio, where=GRID):
    post, errors_db = predictor.post(radio, where), []
    assert post.nbytes > 0
    for azimuth_deg, tilt_deg in AIMS:
        aimed = replace(radio, azimuth_deg=azimuth_deg, tilt_deg=tilt_deg)
        fresh, weighed = predictor.field(aimed, where), post.field(aimed)
        assert np.array_equal(weighed.outdoors, fresh.outdoors)
        assert np.array_equal(weighed.line_of_sight, fresh.line_of_sight)
        matters = db(fresh.gain) > MATTERS_DB
        errors_db.append(db(weighed.gain[matters] / fresh.gain[matters]))
    return np.mean(np.abs(np.concatenate(errors_db)) < 1)


@pytest.mark.parametrize("model", ["eclipse", "physical", "street"])
@pytest.mark.parametrize("antenna", [SECTOR, PANEL, BEAM])
@pytest.mark.parametrize("height_m", [6, 30])
def test_another_aim_is_within_a_decibel_of_a_fresh_trace(model, antenna, height_m):
    assert share_within_1_db(predictor(model), mast(height_m=height_m, antenna=antenna)) >= 0.95


@pytest.mark.parametrize("model", ["physical", "street"])
def test_among_trees_on_a_hill_indoors_and_at_points(model):
    wide = square(301, 2)
    x, y = kit.centres(wide).transpose(2, 0, 1)
    land = {"terrain": Terrain(wide, (0.05 * x + 1.5 * np.sin(y / 30)).astype(np.float32))}
    land["vegetation"] = Vegetation(kit.placed([shapely.box(-70, 20, 10, 45)]), np.array([12.0]))
    each, radio = predictor(model, land, map={"indoor": True}), mast(height_m=15, antenna=PANEL)
    assert share_within_1_db(each, radio) >= 0.95
    assert share_within_1_db(each, radio, kit.points(kit.outdoor_points(BLOCKS, 0, 200))) >= 0.95


def test_mechanisms_are_weighed_too():
    each, radio = predictor("physical"), mast(antenna=SECTOR)
    aimed = replace(radio, azimuth_deg=120)
    fresh, weighed = (
        each.field(aimed, GRID, mechanisms=True),
        each.post(radio, GRID, mechanisms=True).field(aimed),
    )
    assert weighed.mechanisms.sum(axis=0) == pytest.approx(weighed.gain, rel=1e-4)
    assert np.abs(weighed.mechanisms - fresh.mechanisms)[:, fresh.outdoors].sum() < 0.05 * fresh.gain.sum()
    shares = [field.mechanisms[:, fresh.outdoors] / field.gain[fresh.outdoors] for field in (fresh, weighed)]
    assert np.abs(shares[0] - shares[1]).mean() < 0.02


def test_it_is_the_same_on_any_number_of_threads():
    each, radio = predictor("physical"), mast(antenna=PANEL, azimuth_deg=70)
    one, three = (each.post(radio, GRID, threads=threads).field(radio).gain for threads in (1, 3))
    assert np.array_equal(one, three)


def test_where_it_cannot_share_it_traces_anew(monkeypatch):
    def is_fresh(each, radio, **asked):
        aimed = replace(radio, azimuth_deg=70)
        weighed = each.post(radio, GRID, **asked).field(aimed)
        return np.array_equal(weighed.gain, each.field(aimed, GRID, **asked).gain)

    pencil = raymap.load_antenna("38901", horizontal_beamwidth_deg=4, vertical_beamwidth_deg=10)
    assert not is_fresh(predictor("eclipse"), mast(antenna=SECTOR))
    assert is_fresh(predictor("eclipse"), mast(antenna=pencil))
    assert is_fresh(predictor("eclipse"), mast(antenna=SECTOR), delay_spread=True)
    assert is_fresh(predictor("38901-umi"), mast(antenna=SECTOR))
    monkeypatch.setattr(ledger, "MOST_GAINS", 1000)
    assert is_fresh(predictor("street"), mast(antenna=SECTOR))


@pytest.mark.parametrize("model", ["eclipse", "physical", "street"])
@pytest.mark.parametrize("shared", [False, True])
def test_a_trace_is_freed_without_the_garbage_collector(model, shared):
    """The command seldom collects, so a cycle of references would keep every candidate's trace."""
    each, radios = predictor(model), [mast(antenna=SECTOR)]
    list(each.fields(radios, GRID, shared=shared, threads=1))
    gc.disable()
    tracemalloc.start()
    try:
        list(each.fields(radios, GRID, shared=shared, threads=1))
        left = tracemalloc.take_snapshot().filter_traces([ARRAYS])
    finally:
        tracemalloc.stop()
        gc.enable()
    assert sum(array.size for array in left.traces) < 1000


@pytest.fixture
def traces(monkeypatch):
    """Counts the engine's runs that go beyond the direct path."""
    runs, run = [], Trace.run
    monkeypatch.setattr(
        Trace, "run", lambda self: (runs.extend([1][: self.job.radio["interactions"]]), run(self))
    )
    return runs


SECTORS = {"transmitter.antenna": "38901", "transmitter.sectors": 3, "map.cell_m": 2}


def test_the_sectors_of_a_post_share_a_trace_in_a_map(town_file, traces):
    scene = raymap.load_scene(town_file, SECTORS)
    coverage = raymap.predict(scene)
    assert len(traces) == 1
    alone = [raymap.predict(replace(scene, transmitters=(each,))).power_dbm for each in scene.transmitters]
    best_dbm = np.fmax.reduce(alone)
    assert np.mean(np.abs(coverage.power_dbm - best_dbm)[best_dbm > -90] < 1) > 0.95
    assert np.array_equal(raymap.predict(scene, threads=1).power_dbm, coverage.power_dbm, equal_nan=True)


def test_the_aims_of_a_post_share_a_trace_in_a_plan(town_file, traces):
    scene = raymap.load_scene(town_file, SECTORS | {"transmitter.sectors": 1})
    made = raymap.plan(scene)
    assert made.summary()["traced"] == 6
    assert len(traces) == 2  # the second is the check of the chosen aim


def test_a_sector_turns_at_full_quality_in_the_page(town_file, traces):
    scene, mapper = (
        raymap.load_scene(town_file, {"transmitter.antenna": "38901", "map.cell_m": 0.5}),
        Mapper(),
    )
    mapper.map(scene, quick=False)
    turned = [
        mapper.map(scene.with_settings({"transmitter.azimuth_deg": deg}), quick=True) for deg in (20, 40, 60)
    ]
    assert len(traces) == 2 and [each.grid.cell_m for each in turned] == [0.5] * 3
    fresh_dbm = raymap.predict(turned[-1].scene).power_dbm
    assert np.mean(np.abs(turned[-1].network.power_dbm - fresh_dbm)[fresh_dbm > -90] < 1) > 0.95
    assert mapper.map(scene.with_settings({"transmitter.x": 499_950}), quick=True).is_coarse


def test_thinning_leaves_far_fewer_gains_and_the_same_map(monkeypatch):
    each, radio = predictor("physical"), mast(antenna=BEAM, azimuth_deg=40)
    thin = each.post(radio, GRID)
    monkeypatch.setattr(thinning, "WEAK_SHARE", 0)
    whole = each.post(radio, GRID)
    full = whole.field(radio)
    change_db = db(thin.field(radio).gain[full.outdoors] / full.gain[full.outdoors])
    assert thin.nbytes < 0.7 * whole.nbytes
    assert np.mean(np.abs(change_db) < 1) > 0.995 and abs(change_db.mean()) < 0.02
