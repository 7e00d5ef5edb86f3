"""Tiles, districts, memory, resuming and clusters."""

import dataclasses
import gc
import socket
import tracemalloc

import numpy as np
import pytest

import raymap
from raymap.compute import districts, executor, sweep, tiles, windows
from raymap.io.outputs.tile_folder import TileFolder
from raymap.scene.grid import Grid
from raymap.scene.landscape import Terrain
from tests.studies.coverage.towns import X, Y, assert_same_layers, street_grid, town


@pytest.fixture(scope="module")
def city():
    return street_grid(14, 24, output={"line_of_sight": True})


@pytest.fixture
def small_tiles(monkeypatch):
    monkeypatch.setattr(tiles, "TILE_CELLS", 48)


@pytest.fixture
def small_districts(monkeypatch):
    monkeypatch.setattr(districts, "_FEW_BUILDINGS", 0)
    monkeypatch.setattr(districts, "_BLOCK_M", 200.0)


def interrupt_after(count):
    def progress(stage, done, total):
        if done == count:
            raise KeyboardInterrupt

    return progress


def test_tiles_and_strips_leave_no_seams(city, monkeypatch, small_districts):
    untiled = raymap.predict(city, threads=1)
    monkeypatch.setattr(tiles, "TILE_CELLS", 37)
    monkeypatch.setattr(sweep, "_STRIP_CELLS", 100)
    monkeypatch.setattr(sweep, "_STRIP_WINDOWS", 1)
    totals = set()
    tiled = raymap.predict(city, threads=3, progress=lambda stage, done, total: totals.add(total))
    assert len(untiled.tiles) == 1 < len(tiled.tiles)
    assert totals.pop() > len(city.transmitters)  # some stand in two strips
    assert_same_layers(untiled, tiled)


@pytest.mark.parametrize("hilly", [False, True])
def test_districts_give_the_levels_of_the_whole_scene(city, hilly, request):
    if hilly:
        grid = Grid(X - 400, Y + 1000, 10, 140, 140)
        x, y = np.moveaxis(grid.centres() - [X, Y], -1, 0)
        city = dataclasses.replace(city, terrain=Terrain(grid, 50 + x / 30 + 4 * np.sin(y / 70)))
    whole = raymap.predict(city).power_dbm
    request.getfixturevalue("small_districts")
    sizes = [len(district.scene.buildings.footprints) for district in districts.districts(city)]
    assert min(sizes) < len(city.buildings.footprints) / 2
    by_district = raymap.predict(city).power_dbm
    np.testing.assert_array_equal(np.isnan(by_district), np.isnan(whole))
    assert np.nanmax(abs(by_district - whole)[whole > -100]) < 0.5


def test_memory_after_200_lamps_is_within_a_tenth_of_that_after_10(monkeypatch):
    monkeypatch.setattr(executor, "_AHEAD", 1)  # or the peak depends on how far the thread has got ahead
    scene = street_grid(5, 200, radius_m=300, cell_m=2, trace={"diffraction": False})
    scene = dataclasses.replace(
        scene, map=scene.map.model_copy(update={"bounds": (X, Y, X + 200, Y + 200), "cell_m": 0.5})
    )
    raymap.predict(dataclasses.replace(scene, transmitters=scene.transmitters[:2]))
    peak_bytes = {}

    def measure(stage, done, total):
        peak_bytes[done] = tracemalloc.get_traced_memory()[1]

    gc.collect()
    tracemalloc.start()
    try:
        raymap.predict(scene, threads=1, progress=measure)
    finally:
        tracemalloc.stop()
    assert peak_bytes[199] < 1.1 * peak_bytes[10]


def test_a_map_too_large_for_memory_is_refused_unless_its_tiles_go_to_disk(city, tmp_path, monkeypatch):
    monkeypatch.setattr(windows, "memory_bytes", lambda: 1_000_000)
    with pytest.raises(raymap.InputError, match=r"too large for memory.*TileFolder"):
        raymap.predict(city, threads=1)
    assert raymap.predict(city, threads=1, tiles=TileFolder(tmp_path, city)).summary()["transmitters"] == 24


def test_an_interrupted_run_resumes(city, tmp_path, small_tiles):
    with pytest.raises(KeyboardInterrupt):
        raymap.predict(city, tiles=TileFolder(tmp_path, city), progress=interrupt_after(20))
    saved = sorted(tmp_path.iterdir())
    saved[0].write_bytes(saved[0].read_bytes()[:-500])  # as after a power cut
    totals = set()
    resumed = raymap.predict(city, tiles=TileFolder(tmp_path, city), progress=lambda *at: totals.add(at[2]))
    assert totals.pop() < 16
    assert [note.key for note in resumed.notes] == ["resumed_tiles", "cut_off_interference_percent"]
    assert resumed.notes[0].count == len(saved) - 1
    assert_same_layers(resumed, raymap.predict(city))


def test_tiles_of_a_changed_scene_are_not_reused(tmp_path):
    masts, block = [{"x": 0, "y": 0}, {"x": 9, "y": 0}], (20, 0, 30, 10, 12)
    scene = town([block], masts, map={"radius_m": 40})
    (tmp_path / "tile-notes.txt").write_text("mine", encoding="utf-8")
    for changed in (
        town([(*block[:4], 13)], masts, map={"radius_m": 40}),
        town([block], [masts[0], masts[1] | {"antenna": "dipole"}], map={"radius_m": 40}),
        town([block], masts, map={"radius_m": 40}, network={"load": 0.5}),
    ):
        raymap.predict(scene, tiles=TileFolder(tmp_path, scene))
        assert len(TileFolder(tmp_path, town([block], masts, map={"radius_m": 40}))) == 1
        assert len(TileFolder(tmp_path, changed)) == 0
    assert [path.name for path in tmp_path.iterdir()] == ["tile-notes.txt"]


@pytest.fixture
def cluster():
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with distributed.LocalCluster(n_workers=0, threads_per_worker=1, processes=True, **options) as local:
        yield local


def test_a_cluster_gives_the_same_map_when_a_worker_is_killed_midway(city, cluster, small_districts):
    expected = raymap.predict(city)
    cluster.scale(2)
    cluster.sync(lambda: cluster)  # awaiting it starts the workers
    victim = next(iter(cluster.workers.values())).process.process
    exit_codes = []

    def kill_one(stage, done, total):
        if done == 8:
            cluster.sync(victim.kill)
            cluster.sync(victim.join)
            exit_codes.append(victim.exitcode)

    assert_same_layers(raymap.predict(city, scheduler=cluster.scheduler_address, progress=kill_one), expected)
    assert exit_codes[0] not in (None, 0)
    alone = dataclasses.replace(city, transmitters=city.transmitters[:1])
    assert_same_layers(raymap.predict(alone, scheduler=cluster.scheduler_address), raymap.predict(alone))


def test_a_scheduler_without_workers_says_so(city, cluster, monkeypatch):
    # Only the wait for workers is cut short: connecting may take long on a busy machine.
    client = pytest.importorskip("distributed").Client
    wait = client.wait_for_workers
    monkeypatch.setattr(client, "wait_for_workers", lambda self, count, timeout: wait(self, count, 0.01))
    with pytest.raises(raymap.InputError, match="has no workers"):
        raymap.predict(city, scheduler=cluster.scheduler_address)


def test_an_address_where_no_scheduler_answers_says_so(city, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(executor, "_PATIENCE_S", 0.5)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        with pytest.raises(raymap.InputError, match="No Dask scheduler answers"):
            raymap.predict(city, scheduler=f"tcp://127.0.0.1:{reserved.getsockname()[1]}")
