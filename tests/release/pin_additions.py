"""Wrote `format-1-62cfd85/`: small files that use the keys which that release added to format 1.

python -m tests.release.pin_additions
"""

import shutil
import warnings

import geopandas as gpd
import pandas as pd
import rasterio.features

import raymap
from tests.release.pin import PLACE, check_portable
from tests.release.use import DRAFT, LATER, TOWN, X, Y, command, live_page

TREES = """
[vegetation]
file = "trees.csv"
crs = "EPSG:32635"
crown_column = "spread"
crown_base_m = 3
loss_db_per_m = 0.5
max_loss_db = 20

[trace]
model = "street"
surroundings = "urban"
"""
SCENES = {
    "street.toml": f"""{PLACE}{TREES}
[output]
probability_dbm = -60

[network]
tdd_downlink_share = 0.74

[sites]
file = "cells.csv"
crs = "EPSG:32635"
antenna = "38901"
columns = {{ azimuth_deg = "Kurs" }}
""",
    "brief.toml": f"""{PLACE}{TREES}
[sites]
file = "lamps.csv"
eirp_dbm = 30

[plan]
demand_file = "survey.csv"
demand_kind = "points"
target_dbm = -62
reliability_percent = 80
cross_check = ["p1411"]
uplink_power_dbm = 23
uplink_target_dbm = -90
max_demand_per_site = 90
backhaul_file = "hubs.csv"
backhaul_max_m = 150
backhaul_max_hops = 2
banned_sites = ["e"]
""",
}


def write_surface_model():
    """The roofs' heights above the ground."""
    blocks = gpd.read_file(TOWN / "buildings.geojson")
    place = {"crs": "EPSG:32635", "transform": rasterio.Affine(2, 0, X - 80, 0, -2, Y + 80)}
    roofs = zip(blocks.geometry, [21, 12, 7, 15], strict=True)
    height_m = rasterio.features.rasterize(roofs, (80, 80), transform=place["transform"], dtype="uint8")
    with rasterio.open(LATER / "surface.tif", "w", "GTiff", 80, 80, 1, dtype="uint8", **place) as raster:
        raster.write(height_m, 1)


def write_inputs():
    write_surface_model()
    for name in ("buildings.geojson", "lamps.csv", "survey.csv"):
        shutil.copy(TOWN / name, LATER)
    cells = {"Cell Name": ["north", "west"], "x": [X - 2, X + 62], "y": [Y - 3, Y + 3], "Kurs": [0, 270]}
    cells |= {"Height (m)": [8, 10], "EIRP (dBm)": [40, 38], "PCI": [7, 8], "Band": "n78", "Bandwidth": 40}
    trees = {"species": "Tilia", "x": [X - 30, X + 4], "y": [Y, Y + 30], "height": [12, 9], "spread": [8, 6]}
    hubs = {"name": ["west", "north"], "x": [X - 70, X + 2], "y": [Y + 2, Y + 60], "height": 7}
    for name, table in (("cells", cells), ("trees", trees), ("hubs", hubs)):
        pd.DataFrame(table).to_csv(LATER / f"{name}.csv", index=False)
    for name, text in SCENES.items():
        (LATER / name).write_text(text.lstrip(), encoding="utf-8")


def write_outputs():
    command("coverage", LATER / "street.toml", "--out", LATER / "map")
    command("plan", LATER / "brief.toml", "--no-cache", "--out", LATER / "plan")
    command("calibrate", LATER / "street.toml", LATER / "survey.csv", "--out", LATER / "calibrated")
    with live_page(LATER / "street.toml", LATER / "edited") as ask:
        assert ask("/api/save", {"draft": DRAFT | {"model": "street"}, "file": "edited.toml"})[0] == 200
    kept = ("*.toml", "map/summary.json", "plan/summary.json", "plan/*.csv", "coverage.tif", "sigma.tif")
    kept += ("map/probability.tif", "map/sinr.tif", "map/best_server.tif")
    for file in sorted(LATER.glob("*/*")):
        if not any(map(file.match, kept)):
            file.unlink()


if __name__ == "__main__":
    warnings.simplefilter("ignore", raymap.RaymapWarning)
    LATER.mkdir()
    write_inputs()
    write_outputs()
    check_portable(LATER)
