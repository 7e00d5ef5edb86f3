"""The coverage map: each transmitter is traced in its window, and the windows are gathered in tiles."""

import functools
import time
from collections.abc import Mapping

import numpy as np

from raymap.compute.districts import districts
from raymap.compute.executor import Unit, for_each_post, thread_count
from raymap.compute.progress import Progress, silent
from raymap.compute.sweep import Sweep
from raymap.compute.tiles import Layers, Tile, TileStore
from raymap.compute.windows import check_memory, map_grid
from raymap.models.aims import sharing_groups
from raymap.models.table import has_paths
from raymap.remedies import Message, Remedy
from raymap.scene.grid import Grid, Window
from raymap.scene.model import Scene
from raymap.scene.notes import Note, counted
from raymap.studies.coverage.decibels import overwrite_with_dbm
from raymap.studies.coverage.placement import usable_windows
from raymap.studies.coverage.result import MOST_RAY_SOURCES, Coverage
from raymap.studies.coverage.seams import Seams
from raymap.studies.coverage.traffic import CellLoads, FirstPass, Trace, Watcher, watched
from raymap.studies.coverage.windows import OpenTile, trace_windows
from raymap.studies.network import check_serving_band

_TRACE_BYTES_PER_CELL = 40
_LAYER_BYTES_PER_CELL = 28


def predict(
    scene: Scene,
    *,
    threads: int | None = None,
    scheduler: str | None = None,
    progress: Progress = silent,
    tiles: TileStore | None = None,
) -> Coverage:
    """Map the received power and, with several transmitters, best server, SINR and throughput.

    With `[network] traffic_mbps`, SINR and throughput are those under the loads that the traffic causes.
    The numbers are the same for any `threads` (default: all cores) and on a Dask cluster, whose
    address is `scheduler`. `progress(stage, done, total)` is called as transmitters finish.
    For a map too large for memory pass `tiles=raymap.TileFolder(folder, scene)`: finished tiles then
    go to disk, and those that an interrupted run left there are not traced again.
    """
    return watched_map(scene, threads=threads, scheduler=scheduler, progress=progress, tiles=tiles)


def watched_map(
    scene: Scene,
    *watchers: Watcher,
    threads: int | None,
    scheduler: str | None,
    progress: Progress,
    tiles: TileStore | None = None,
) -> Coverage:
    """As `predict`. In a map of several transmitters, the watchers get each one's window."""
    started = time.perf_counter()
    threads, grid = thread_count(threads), map_grid(scene)
    windows, notes = usable_windows(scene, grid)
    check_serving_band(scene.transmitters, scene.network)
    _check_size(scene, grid, windows, threads=threads, in_memory=tiles is None)
    store: Mapping[Tile, Layers]
    loads = None
    if len(scene.transmitters) == 1 and scene.network.traffic_mbps is None:
        store = {Tile.of(windows[0]): _trace_alone(scene, grid, threads, scheduler, progress)}
    else:
        store = tiles = {} if tiles is None else tiles
        if tiles:
            message = f"Resumed: {counted(len(tiles), 'tile')} came from an earlier run."
            notes += (Note("resumed_tiles", len(tiles), message),)
        trace = _window_tracer(scene, grid, threads, scheduler)
        if scene.network.traffic_mbps is not None:
            first = FirstPass(trace)
            loads, trace = first.loads(scene, grid, windows, progress), first.again
            notes += loads.notes(scene)
        open_tile = functools.partial(OpenTile, scene, loads=loads.load if loads else None)
        seams = Seams(scene, grid, windows)
        Sweep(grid, windows, watched(trace, seams.watch, *watchers), open_tile).fill(tiles, progress)
        notes += seams.notes(tiles, loads)
    return Coverage(
        scene=scene,
        grid=grid,
        tiles=store,
        traced=tuple(windows),
        loads=loads,
        notes=notes + _notes_on_outputs(scene, len(windows)) + _notes_on_probability(scene, store),
        timings_s={"predict": time.perf_counter() - started},
    )


def cell_loads(scene: Scene, *, threads: int | None = None, progress: Progress = silent) -> CellLoads:
    """The loads of the scene's map under its `traffic_mbps`, without the map."""
    grid = map_grid(scene)
    windows, _ = usable_windows(scene, grid)
    _check_size(scene, grid, windows, threads=thread_count(threads), in_memory=False)
    return FirstPass(_window_tracer(scene, grid, threads, None)).loads(scene, grid, windows, progress)


def _window_tracer(scene: Scene, grid: Grid, threads: int | None, scheduler: str | None) -> Trace:
    work, groups = functools.partial(trace_windows, grid), sharing_groups(scene.transmitters)
    return functools.partial(for_each_post, work, scene, groups, threads=threads, scheduler=scheduler)


def _trace_alone(scene: Scene, grid: Grid, threads: int, scheduler: str | None, progress: Progress) -> Layers:
    """One transmitter has all the threads, and its gain becomes the map without a copy."""
    transmitter = scene.transmitters[0]
    progress("Tracing", 0, 1)
    if scheduler is None:
        [traced] = trace_windows(grid, Unit((transmitter,), next(districts(scene)).scene, threads=threads))
    else:
        [(_, traced)] = _window_tracer(scene, grid, threads, scheduler)([0])
    progress("Tracing", 1, 1)
    cells = np.require(traced.gain, np.float32, ["C", "W"])
    overwrite_with_dbm(cells.reshape(-1), float(transmitter.power_dbm))
    return {"power_dbm": cells, "outdoors": traced.outdoors, **traced.requested}


def _check_size(
    scene: Scene, grid: Grid, windows: Mapping[int, Window], *, threads: int, in_memory: bool
) -> None:
    largest = max((grid.part(*window) for window in windows.values()), key=lambda w: w.rows * w.columns)
    cell_bytes = _TRACE_BYTES_PER_CELL + 50 * scene.output.mechanisms + 180 * scene.output.delay_spread
    cell_bytes += 60 * scene.map.indoor
    check_memory(scene, largest, cell_bytes * min(threads, len(windows)), "a transmitter's window")
    if in_memory and len(windows) > 1:
        reached = min(len(windows) * largest.rows * largest.columns / (grid.rows * grid.columns), 1)
        remedy = Message(
            "Raise map.cell_m.", Remedy("Or pass a raymap.TileFolder(folder, scene) as {tiles}.")
        )
        check_memory(scene, grid, _LAYER_BYTES_PER_CELL * reached, "a map", remedy)


def _notes_on_outputs(scene: Scene, traced: int) -> tuple[Note, ...]:
    lacking = [name for name in ("mechanisms", "delay_spread", "rays") if getattr(scene.output, name)]
    if lacking and not has_paths(scene):
        message = f"The model {scene.trace.model} has no paths, so the output lacks {', '.join(lacking)}."
        return (Note("outputs_without_paths", len(lacking), message),)
    if scene.output.rays and traced > MOST_RAY_SOURCES:
        message = f"Rays are given for the first {MOST_RAY_SOURCES} transmitters only."
        return (Note("transmitters_without_rays", traced - MOST_RAY_SOURCES, message),)
    return ()


def _notes_on_probability(scene: Scene, tiles: Mapping[Tile, Layers]) -> tuple[Note, ...]:
    if scene.output.probability_dbm is None or "sigma_db" in next(iter(tiles.values())):
        return ()
    message = (
        f"The model {scene.trace.model} gives no uncertainty, so the output lacks probability.tif. "
        'Set trace.model = "street", or calibrate the scene.'
    )
    return (Note("probability_without_sigma", 1, message),)
