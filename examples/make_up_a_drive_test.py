"""Writes scenes/helsinki/made-up-log.csv, the practice data of docs/guides/check-a-drive-test.md.

Nothing in it was measured. It is raymap's own prediction for a site that differs from its cell sheet, with
random shadowing and noise, so it says nothing of raymap's accuracy. Run it from the top of a checkout.
"""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

import raymap

FOLDER = "scenes/helsinki"
REACH_M = 250
STEP_M = 8
# What the guide's calibration should find. The sheet has 46 dBm, and the second sector at 140°.
POWER_DBM = 40
TURNED = {"made-up-centre-2": 165}
SHADOWING_DB, DECORRELATION_M, NOISE_DB = 3, 20, 2


def main() -> None:
    cells = pd.read_csv(f"{FOLDER}/made-up-cells.csv").query("name.str.contains('centre')")
    cells["azimuth_deg"] = cells["name"].map(TURNED).fillna(cells["azimuth_deg"])
    radio = {"band": "n78", "frequency_mhz": 3500, "power_dbm": POWER_DBM, "antenna": "38901"}
    scene = raymap.make_scene(
        f"{FOLDER}/buildings.gpkg",
        [cell | radio for cell in cells.to_dict("records")],
        map={"radius_m": REACH_M, "cell_m": 2},
        trace={"model": "street"},
    )
    coverage = raymap.predict(scene)

    streets = gpd.read_file(f"{FOLDER}/streets.gpkg")
    driven = streets.clip(shapely.Point(cells.iloc[0][["x", "y"]]).buffer(REACH_M - 10))
    lines = shapely.get_parts(shapely.line_merge(driven.union_all()))
    points = np.concatenate([line.interpolate(np.arange(0, line.length, STEP_M)) for line in lines])
    columns, rows = ~coverage.transform * shapely.get_coordinates(points).T
    at = rows.astype(int), columns.astype(int)

    rng = np.random.default_rng(0)
    apart_m = shapely.distance(points[:, None], points)
    covariance = SHADOWING_DB**2 * np.exp(-apart_m / DECORRELATION_M) + NOISE_DB**2 * np.eye(len(points))
    error_db = np.linalg.cholesky(covariance) @ rng.standard_normal(len(points))

    places = gpd.GeoSeries(points, crs=streets.crs).to_crs(4326)
    log = pd.DataFrame(
        {
            "Latitude": places.y.round(6),
            "Longitude": places.x.round(6),
            "Cell": cells["name"].to_numpy()[np.nan_to_num(coverage.best_server[at]).astype(int)],
            "RSRP": (coverage.layer("rsrp_dbm")[at] + error_db).round(),
        }
    )
    log.dropna().astype({"RSRP": int}).to_csv(f"{FOLDER}/made-up-log.csv", index=False, lineterminator="\n")


if __name__ == "__main__":
    main()
