"""Laser scans: how well roofs are told from trees without classes, and what reading one costs."""

import subprocess
import sys
import tempfile
from pathlib import Path

import laspy
import numpy as np
import shapely

import raymap
from benchmarks.timing import table
from raymap.scene.grid import Grid

GRID = Grid(85_000, 447_641, 1.0, 228, 72)
MAST = {"x": 85_040, "y": 447_595}
LOAD = """
import re, sys, time, raymap
file = sys.argv[1]
mast, start = {"x": 85_040, "y": 447_595, "height_m": 30}, time.process_time()
raymap.make_scene({"file": file, "crs": 28992}, [mast], terrain=file, vegetation=file, map={"radius_m": 100})
peak_kb = re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]
print(f"{time.process_time() - start:.0f} {int(peak_kb) / 1024:.0f}")
"""


def found(path: Path) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """At each square metre: whether it is a roof, whether it is a tree, and the ground's altitude."""
    scene = raymap.make_scene({"file": path, "crs": 28992}, [MAST], terrain=path, vegetation=path)
    xy, canopy = GRID.centres().reshape(-1, 2), scene.vegetation.canopy
    return (
        shapely.contains_xy(shapely.union_all(scene.buildings.footprints), *xy.T),
        canopy.height_m[canopy.grid.cells_at(xy)] > 0,
        scene.terrain.altitude_m[scene.terrain.grid.cells_at(xy)],
    )


def scores(delft: Path, folder: Path) -> str:
    """Against the scan with its classes: the area that both find, as a share of what either does."""
    truth, rows = found(delft), []
    for label, classes, share, returns in [
        ("Only the ground classified", [2], 1, True),
        ("Nothing classified", [], 1, True),
        ("Only the ground, and first returns alone", [2], 1, False),
        ("Only the ground, and a quarter of the pulses", [2], 0.25, True),
        ("Only the ground, and a tenth of the pulses", [2], 0.1, True),
    ]:
        scan = laspy.read(delft)
        scan.classification = np.where(np.isin(scan.classification, classes), scan.classification, 1)
        times, pulse = np.unique(scan.gps_time, return_inverse=True)
        kept = (np.random.default_rng(0).random(len(times)) < share)[pulse]
        scan = scan[kept & (returns | (np.asarray(scan.return_number) == 1))]
        if not returns:
            scan.number_of_returns[:] = 1
        scan.write(folder / "hidden.las")
        *masks, ground_m = found(folder / "hidden.las")
        shares = (f"{np.sum(a & b) / np.sum(a | b):.0%}" for a, b in zip(masks, truth, strict=False))
        rows.append([label, *shares, f"{np.percentile(np.abs(ground_m - truth[2]), 95):.2f} m"])
    return table(["Scan", "Roofs", "Trees", "95% of the ground within"], rows)


def costs(delft: Path, folder: Path) -> str:
    """Delft is repeated over a square round the mast, of which the scene needs the middle 1.2 km."""
    rows, scan = [], laspy.read(delft)
    for side_m in (1200, 2400):
        with laspy.open(folder / "wide.laz", "w", header=scan.header) as file:
            for east_m in range(-side_m // 2, side_m // 2, GRID.columns):
                for north_m in range(-side_m // 2, side_m // 2 + GRID.rows, GRID.rows):
                    copy = scan.points.copy()
                    copy["X"] += round(east_m / scan.header.x_scale)
                    copy["Y"] += round(north_m / scan.header.y_scale)
                    file.write_points(copy)
            count = file.header.point_count
            assert file.header.x_max - file.header.x_min >= side_m
        command = [sys.executable, "-c", LOAD, str(folder / "wide.laz")]
        rows.append([f"{count / 1e6:.0f} million", *subprocess.check_output(command, text=True).split()])
    return table(["Points", "CPU seconds", "Peak MB"], rows)


def report(delft: Path) -> str:
    with tempfile.TemporaryDirectory() as scratch:
        return f"{scores(delft, Path(scratch))}\n{costs(delft, Path(scratch))}"
