"""The engine on a square kilometre of Helsinki: each model, threads, hills, points, pruning, memory."""

import dataclasses
import itertools
import subprocess
import sys
import tempfile
import timeit
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import numpy as np
import rasterio

import raymap
from benchmarks.threads import projection
from benchmarks.timing import HELSINKI, best_s, table
from raymap.compute.windows import map_grid
from raymap.models.field import Points
from raymap.models.tracer import Tracer
from raymap.models.world import world_of
from raymap.scene.grid import Grid

PHYSICAL = ["trace.model=physical", "trace.walls=specular"]
ROUGH = ["trace.model=physical", "trace.walls=mixed"]
CASES = {
    "Eclipse, direct and mirror paths": ["trace.diffraction=false"],
    "Eclipse, with diffraction (the default)": [],
    "Eclipse, scattering walls, with diffraction": ["trace.walls=scatter"],
    "Eclipse, mixed walls, with diffraction": ["trace.walls=mixed"],
    "Physical, smooth walls, with diffraction": PHYSICAL,
    "Physical, mixed walls, with diffraction (its default)": ROUGH,
    "Street": ["trace.model=street"],
    "TR 38.901 UMi": ["trace.model=38901-umi"],
    "Eclipse at 700 MHz": ["transmitter.frequency_mhz=700"],
    "Eclipse from a 30 m mast, with diffraction": ["transmitter.height_m=30"],
}
_PEAK_MEMORY = """
import re, sys, raymap
raymap.predict(raymap.load_scene(sys.argv[1], sys.argv[2:]))
print(int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]) / 2**10)
"""  # on Linux; getrusage would count what this process had when it forked


def peak_mb(overrides: list[str]) -> str:
    line = [sys.executable, "-c", _PEAK_MEMORY, str(HELSINKI), *overrides]
    found = subprocess.run(line, capture_output=True, text=True, check=False)
    return f"{float(found.stdout):.0f}" if found.returncode == 0 else "not measured"


def in_turns_s(runs: Sequence[Callable[[], object]], repeats: int) -> np.ndarray:
    """The best time of each. They take turns, so that a busy spell of the machine slows all alike."""
    for run in runs:
        run()
    return np.min([[timeit.timeit(run, number=1) for run in runs] for _ in range(repeats)], axis=0)


def models() -> str:
    scenes = [raymap.load_scene(HELSINKI, overrides) for overrides in CASES.values()]
    runs = [partial(raymap.predict, scene, threads=count) for scene in scenes for count in (1, 2)]
    times_s = in_turns_s(runs, 7).reshape(-1, 2)
    default_s, rows = times_s[list(CASES.values()).index([]), 1], []
    for (name, overrides), scene, (one_s, two_s) in zip(CASES.items(), scenes, times_s, strict=True):
        (serial_s, eight_s), (_, sixteen_s) = projection(scene, 8), projection(scene, 16)
        rows.append(
            (
                name,
                f"{two_s:.3f}",
                f"{two_s / default_s:.2f}",
                f"{one_s / two_s:.2f}",
                f"{100 * serial_s / one_s:.0f}",
                f"{one_s / eight_s:.1f}, {one_s / sixteen_s:.1f}",
                peak_mb(overrides),
            )
        )
    header = ("Model", "Seconds", "Against the default", "Two threads against one", "Serial, %")
    return table((*header, "Projected for 8, 16 cores", "Peak MB of the process"), rows)


def hills(scene_file: Path) -> str:
    rows = []
    for model, frequency_mhz in itertools.product(("eclipse", "physical", "street"), (3500, 700, 450)):
        hilly = raymap.load_scene(
            scene_file, {"trace.model": model, "transmitter.frequency_mhz": frequency_mhz}
        )
        flat = dataclasses.replace(hilly, terrain=None, buildings=dataclasses.replace(hilly.buildings))
        flat_s, hilly_s = in_turns_s([partial(raymap.predict, scene) for scene in (flat, hilly)], 2)
        rows.append(
            (f"`{model}`", frequency_mhz, f"{flat_s:.3f}", f"{hilly_s:.3f}", f"{hilly_s / flat_s:.1f}")
        )
    return table(("Model", "MHz", "Flat, s", "On the hillside, s", "Ratio"), rows)


def write_raster(grid: Grid, cells: np.ndarray) -> None:
    with tempfile.TemporaryDirectory() as folder:
        profile = {"height": grid.rows, "width": grid.columns, "count": 1, "transform": grid.transform}
        with rasterio.open(Path(folder, "map.tif"), "w", dtype="float32", **profile) as file:
            file.write(cells, 1)


def parts() -> str:
    eclipse, physical = raymap.load_scene(HELSINKI), raymap.load_scene(HELSINKI, PHYSICAL)
    grid = map_grid(eclipse)
    cells = raymap.predict(eclipse).power_dbm
    rows, columns = np.nonzero(np.isfinite(cells))
    chosen = np.random.default_rng(0).choice(len(rows), 10_000, replace=False)
    points = Points(np.column_stack(grid.transform @ (columns[chosen] + 0.5, rows[chosen] + 0.5)), 1.5)

    def prepare() -> None:
        world_of(dataclasses.replace(eclipse, buildings=dataclasses.replace(eclipse.buildings)))

    def paths(scene: raymap.Scene) -> None:
        Tracer(scene).paths(scene.transmitters[0], points, threads=2)

    rough = raymap.load_scene(HELSINKI, ROUGH)
    work = {
        "Preparing the walls, once for a scene": prepare,
        "Filling the raster once, in memory": lambda: np.full(grid.shape, 1, np.float32),
        "Writing the raster once, as a plain GeoTIFF": lambda: write_raster(grid, cells),
        "Paths to 10,000 receivers, Eclipse": lambda: paths(eclipse),
        "Paths to 10,000 receivers, physical, smooth walls": lambda: paths(physical),
        "Paths to 10,000 receivers, physical, mixed walls": lambda: paths(rough),
    }
    return table(("Work", "Seconds"), [(name, f"{best_s(run, 3):.4f}") for name, run in work.items()])


def pruning() -> str:
    """What the floor of 150 dB moves, against one 20 dB lower."""
    rows = []
    for name, overrides in (("Eclipse", []), ("Physical, smooth walls", PHYSICAL)):
        pruned, full = (
            30
            - raymap.predict(raymap.load_scene(HELSINKI, [*overrides, f"trace.max_loss_db={most}"])).power_dbm
            for most in (150, 170)
        )
        rows.append((name, *(f"{np.abs(pruned - full)[full < most].max():.2f}" for most in (110, 120, 130))))
    return table(("Largest change, dB, where the loss is under", "110 dB", "120 dB", "130 dB"), rows)
