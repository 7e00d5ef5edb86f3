"""How long a scene takes to load: Helsinki, and a made-up city in each format at two sizes."""

import tempfile
import time
from pathlib import Path

import geopandas as gpd
import numpy as np
import shapely

import raymap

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


def main() -> None:
    raymap.load_scene(HELSINKI)
    start = time.process_time()
    raymap.load_scene(HELSINKI)
    print(f"Helsinki, warm: {time.process_time() - start:.3f} s of processor time")
    with tempfile.TemporaryDirectory() as small, tempfile.TemporaryDirectory() as large:
        save_city(Path(small), 12_500)
        save_city(Path(large), 50_000)
        print(f"{'format':<10}{'12,500 + 1,250 sites':>22}{'50,000 + 5,000 sites':>22}{'ratio':>8}")
        for suffix in ("gpkg", "parquet", "geojson", "csv"):
            small_s, large_s = load_s(Path(small), suffix), load_s(Path(large), suffix)
            print(f"{suffix:<10}{small_s:>20.2f} s{large_s:>20.2f} s{large_s / small_s:>8.1f}")


if __name__ == "__main__":
    main()
