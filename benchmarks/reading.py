"""How long a scene takes to load: Helsinki, a made-up city in each format at two sizes, and a workbook."""

import tempfile
import time
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

import raymap
from benchmarks.timing import table

HELSINKI = Path(__file__).parents[1] / "scenes" / "helsinki.toml"
BLOCK_M = 40


def save_city(folder: Path, buildings: int) -> None:
    """Twelve-sided buildings on a grid, in degrees, and a site at random for every tenth."""
    rng = np.random.default_rng(0)
    side = int(np.ceil(np.sqrt(buildings)))
    origin = np.array([380_000, 6_670_000])
    centres = origin + BLOCK_M * np.column_stack(np.divmod(np.arange(buildings), side))
    outlines = shapely.buffer(shapely.points(centres), 12, quad_segs=3)
    city = gpd.GeoDataFrame({"height": rng.uniform(8, 30, buildings)}, geometry=outlines, crs=3067).to_crs(
        4326
    )
    city.to_file(folder / "city.gpkg")
    city.to_file(folder / "city.geojson")
    city.to_parquet(folder / "city.parquet")
    city.to_csv(folder / "city.csv", index=False)
    x, y = (origin + rng.uniform(0, side * BLOCK_M, (buildings // 10, 2))).T
    sites = {"x": x, "y": y, "height_m": rng.uniform(4, 8, len(x)), "azimuth": rng.uniform(0, 360, len(x))}
    gpd.GeoDataFrame(sites).to_csv(folder / "sites.csv", index=False)


def load_s(folder: Path, suffix: str) -> float:
    start = time.process_time()
    raymap.make_scene(folder / f"city.{suffix}", sites={"file": folder / "sites.csv", "crs": 3067})
    return time.process_time() - start


def save_wide_workbook(path: Path, rows: int = 1000, counters: int = 250) -> None:
    """A network's export: a few columns about each cell, and many counters."""
    rng = np.random.default_rng(0)
    cells = {
        "Cell Name": [f"cell-{row}" for row in range(rows)],
        "Latitude": rng.uniform(60.1, 60.2, rows).round(6),
        "Longitude": rng.uniform(24.9, 25.0, rows).round(6),
        "Azimuth": rng.integers(0, 360, rows),
        "EARFCN": 1300,
    }
    others = {f"Counter {number} (per hour)": rng.integers(0, 10_000, rows) for number in range(counters)}
    pd.DataFrame(cells | others).to_excel(path, index=False)


def compare_with_pandas(path: Path) -> str:
    readers = {
        "pandas.read_excel": pd.read_excel,
        "raymap.make_scene": lambda file: raymap.make_scene(sites=file),
        "raymap.inspect": raymap.inspect,
    }
    times_s = {}
    for name, read in readers.items():
        path = path.rename(path.with_stem(name))  # raymap remembers the last workbook that it read
        start = time.process_time()
        read(path)
        times_s[name] = time.process_time() - start
    rows = [[name, f"{s:.2f}", f"{s / times_s['pandas.read_excel']:.2f}"] for name, s in times_s.items()]
    return table([f"A wide workbook of {path.stat().st_size / 1e6:.1f} MB", "CPU seconds", "Ratio"], rows)


def compare_sizes(small: Path, large: Path) -> str:
    save_city(small, 12_500)
    save_city(large, 50_000)
    rows = []
    for suffix in ("gpkg", "parquet", "geojson", "csv"):
        small_s, large_s = load_s(small, suffix), load_s(large, suffix)
        rows.append([suffix, f"{small_s:.2f}", f"{large_s:.2f}", f"{large_s / small_s:.1f}"])
    return table(["CPU seconds", "12,500 buildings, 1,250 sites", "Four times as many", "Ratio"], rows)


def report() -> str:
    raymap.load_scene(HELSINKI)
    start = time.process_time()
    raymap.load_scene(HELSINKI)
    parts = [f"Helsinki loads in {time.process_time() - start:.3f} CPU seconds, when warm.\n"]
    with tempfile.TemporaryDirectory() as small, tempfile.TemporaryDirectory() as large:
        save_wide_workbook(Path(small, "wide.xlsx"))
        parts += [compare_with_pandas(Path(small, "wide.xlsx")), compare_sizes(Path(small), Path(large))]
    return "\n".join(parts)
