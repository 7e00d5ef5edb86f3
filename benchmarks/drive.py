"""Drives and point queries in central Helsinki: speed, memory, and how well reciprocity holds.

python -m benchmarks.drive [drive] [film] [hour] [receivers] [reciprocity]
"""

import multiprocessing
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import psutil
import shapely

import raymap
from raymap.io.outputs.film import write_mp4
from raymap.models.field import Points
from raymap.models.predictor import Predictor
from raymap.scene.route import Route, distances_along_m
from raymap.views.plots.film import Painter

SCENE = Path(__file__).parents[1] / "scenes" / "helsinki-car.toml"
Row = tuple[str, str, str]  # what, measured, target


def car_scene(length_m: float, **overrides: object) -> raymap.Scene:
    """The car drives its route to and fro at 30 km/h, and one lamp post listens."""
    keys = {key.replace("__", "."): value for key, value in overrides.items()}
    scene = raymap.load_scene(SCENE, {"drive.speed_kmh": 30, "drive.animation": False, **keys})
    leg = scene.routes[0].xy
    xy = np.concatenate([leg, leg[::-1]] * (int(length_m / distances_along_m(leg)[-1]) + 1))
    along_m = distances_along_m(xy)
    end = [np.interp(length_m, along_m, axis) for axis in xy.T]
    route = Route("car", np.vstack([xy[along_m < length_m], end]))
    return replace(scene, routes=(route,), receivers=scene.receivers[:1])


def seconds(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def drive() -> Iterator[Row]:
    driven_s = 2000 / (30 / 3.6)
    cases = {
        "xiao": {},
        "physical model": {"trace__model": "physical"},
        "coherent paths": {"drive__fading": "paths"},
        "EVA, 2 x 2": {"drive__delay_profile": "eva", "drive__tx_antennas": 2, "drive__rx_antennas": 2},
    }
    for name, overrides in cases.items():
        raymap.drive(car_scene(20, **overrides))
        scene = car_scene(2000, **overrides)
        taken_s = seconds(lambda scene=scene: raymap.drive(scene))
        yield f"2 km at 1 kHz, {name}", f"{driven_s / taken_s:.0f} x real time", "50 x"
    with tempfile.TemporaryDirectory() as folder:
        scene = car_scene(2000)
        taken_s = seconds(lambda: raymap.drive(scene).save(folder))
    yield "  xiao, with every file and plot", f"{driven_s / taken_s:.0f} x real time", ""


def film() -> Iterator[Row]:
    frames = 100
    result = raymap.drive(car_scene(880, drive__film_frames=frames))
    painter = Painter(result, 96)
    painter.paint(next(result.frames()))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "drive.mp4")
        taken_s = seconds(lambda: write_mp4(path, map(painter.paint, result.frames()), 10))
    yield "Film, 500 m at 2 m, traced and encoded", f"{frames / taken_s:.1f} frames/s", "10"
    yield "  traced only", f"{frames / seconds(lambda: list(result.frames())):.1f} frames/s", ""


def _save_an_hour() -> None:
    with tempfile.TemporaryDirectory() as folder:
        raymap.drive(car_scene(30_000)).save(folder)


def hour() -> Iterator[Row]:
    """In a process of its own, watched from outside."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        started, job, peak = time.perf_counter(), pool.submit(_save_an_hour), 0
        while not job.done():
            peak = max(peak, *(child.memory_info().rss for child in psutil.Process().children()))
            time.sleep(0.02)
        job.result()
    yield "An hour at 1 kHz, saved: peak memory", f"{peak / 1e6:.0f} MB", "1000 MB"
    yield "  time", f"{time.perf_counter() - started:.0f} s", ""


def receivers() -> Iterator[Row]:
    for model in ("eclipse", "physical"):
        scene = car_scene(20, trace__model=model)
        lamp = scene.receivers[0]
        scene = replace(scene, transmitters=(replace(scene.transmitters[0], x=lamp.x, y=lamp.y, height_m=6),))
        xy = np.random.default_rng(0).uniform(-400, 400, (40_000, 2)) + np.array([lamp.x, lamp.y])
        xy = xy[~shapely.intersects_xy(shapely.union_all(scene.buildings.footprints), *xy.T)][:10_000]
        raymap.trace_paths(scene, xy[:10])
        started = time.perf_counter()
        paths = raymap.trace_paths(scene, xy).summary()["paths"]
        yield f"10,000 receivers, {model}: {paths:,} paths", f"{time.perf_counter() - started:.2f} s", "2 s"


def reciprocity() -> Iterator[Row]:
    """The drive's mean, against a trace from the car itself at places that are not stations."""
    mirrors = {"trace__diffraction": False, "trace__walls": "specular"}
    cases = {"mirrors only": mirrors, "with diffraction": {}, "physical model": {"trace__model": "physical"}}
    for name, overrides in cases.items():
        scene = car_scene(880, **overrides)
        samples = raymap.drive(scene).recordings[0].at(np.linspace(0.37, 105, 100))
        car, lamp, predictor = scene.transmitters[0], scene.receivers[0], Predictor(scene)
        point = Points(np.array([[lamp.x, lamp.y]]), lamp.height_m)
        gain = np.array(
            [
                predictor.field(replace(car, x=x, y=y), point).gain[0]
                for x, y in zip(samples.x, samples.y, strict=True)
            ]
        )
        reached = (gain > 0) | np.isfinite(samples.mean_dbm)
        forward_dbm = car.power_dbm + 10 * np.log10(np.maximum(gain, 1e-30))
        error_db = np.nan_to_num(np.abs(samples.mean_dbm - forward_dbm), nan=np.inf)[reached]
        median, high = np.percentile(error_db, [50, 90], method="higher")
        figures = f"{np.mean(error_db <= 0.5):.0%} within 0.5 dB; "
        figures += f"median {median:.2f}, 90% {high:.2f}, worst {error_db.max():.1f} dB"
        yield f"Mean against point query, {name}", figures, ""


def print_parts(*all_parts: Callable[[], Iterator[Row]], width: int) -> None:
    """Those that the command line names, or all."""
    parts = {part.__name__: part for part in all_parts}
    print(f"{'':{width}}{'Target':10}Measured")
    for name in sys.argv[1:] or parts:
        for what, measured, target in parts[name]():
            print(f"{what:{width}}{target:10}{measured}", flush=True)


if __name__ == "__main__":
    print_parts(drive, film, hour, receivers, reciprocity, width=48)
