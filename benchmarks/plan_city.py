"""A city's plan: 500 candidates a square kilometre, with reliability, uplink and backhaul.

python -m benchmarks.plan_city [KM2 ...] [KEY=VALUE ...]      (default: 1 10)

The city is that of `benchmarks.city`, and the keys change its scene as `--set` does. Each size is one run of
`raymap plan`, from its files to its report, with time for choosing in proportion to its area. The cells, the
radius, the model, its interactions and the screening are those of `scenes/helsinki-brief.toml`.
For a quick run, give `map.cell_m=10 map.radius_m=150`.
"""

import itertools
import json
import math
import sys
import tempfile
import tomllib
from pathlib import Path

import geopandas
import numpy as np
import psutil
import shapely

from benchmarks import city

CANDIDATES_PER_KM2, HUBS_PER_KM2, CHOOSING_S_PER_KM2 = 500, 9, 8
HELSINKI = tomllib.loads((Path(__file__).parents[1] / "scenes" / "helsinki-brief.toml").read_text("utf-8"))
BRIEF = [
    *(f"map.{key}={HELSINKI['map'][key]}" for key in ("cell_m", "radius_m")),
    *(f"trace.{key}={value}" for key, value in HELSINKI["trace"].items()),
    f"plan.screening_loss_db={HELSINKI['plan']['screening_loss_db']}",
    *("sites.power_dbm=37", "plan.target_dbm=-80", "plan.reliability_percent=90", "plan.cross_check=[]"),
    *("plan.uplink_power_dbm=23", "plan.uplink_target_dbm=-95"),
    *("plan.backhaul_file=hubs.gpkg", "plan.backhaul_max_m=200", "plan.backhaul_max_hops=3"),
]


def write_brief(area_km2: float, folder: Path) -> Path:
    """The hubs are at the lamps nearest to the points of a square lattice."""
    scene_file = city.write_city(area_km2, folder, CANDIDATES_PER_KM2)
    lamps, across = geopandas.read_file(folder / "lamps.gpkg"), math.ceil(math.sqrt(HUBS_PER_KM2 * area_km2))
    steps_m = (np.arange(across) + 0.5) * 1000 * math.sqrt(area_km2) / across
    lattice = shapely.points(city.CORNER + list(itertools.product(steps_m, repeat=2)))
    hubs = lamps.iloc[lamps.sindex.nearest(lattice, return_all=False)[1]]
    hubs.assign(height_m=8).to_file(folder / "hubs.gpkg")
    return scene_file


def measure(area_km2: float, overrides: list[str]) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        keys = [*BRIEF, f"plan.time_limit_s={CHOOSING_S_PER_KM2 * area_km2}", *overrides]
        flags = ["--cache", str(folder / "traces"), *(f"--set={key}" for key in keys)]
        scene_file, before = write_brief(area_km2, folder), psutil.Process().cpu_times()
        time_s, peak_bytes = city.run_command(scene_file, folder / "out", "plan", flags)
        after = psutil.Process().cpu_times()
        summary = json.loads((folder / "out" / "summary.json").read_bytes())
    return {
        "km2": area_km2,
        "candidates": summary["candidates"],
        "total s": time_s,
        "CPU s": after.children_user + after.children_system - before.children_user - before.children_system,
        **{f"{stage} s": summary["timings_s"][stage] for stage in ("trace", "solve", "check")},
        "peak MB": peak_bytes / 1e6,
        "greedy": summary["greedy_sites"],
        "posts": summary["chosen"],
        "bound": summary["lower_bound"],
        "covered %": summary["covered_percent"],
    }


def main(arguments: list[str]) -> None:
    overrides = [each for each in arguments if "=" in each]
    measure(0.05, overrides)  # compiles the kernels, if they are not cached
    rows = [
        measure(float(km2), overrides) for km2 in [each for each in arguments if "=" not in each] or (1, 10)
    ]
    print(*(f"{name:>10}" for name in rows[0]))
    for row in rows:
        print(*(f"{round(value, 1):>10,}" for value in row.values()))
    for small, large in itertools.pairwise(rows):
        area, took, used = (large[key] / small[key] for key in ("km2", "total s", "CPU s"))
        print(f"{area:g} times the area took {took:.1f} times as long, and {used:.1f} times the CPU", end=" ")
        print("(target: 12 for 10, in under 4,000 MB)")


if __name__ == "__main__":
    main(sys.argv[1:])
