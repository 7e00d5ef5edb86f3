"""Where the street model's constants come from: each survey left out of the fit, and each ingredient's worth.

Levels are taken at the measured points, not from a raster.
"""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy.optimize import least_squares, minimize_scalar

import raymap
from benchmarks.timing import table
from raymap.models.aims import each_anew
from raymap.models.field import Points
from raymap.models.interface import Query
from raymap.models.predictor import Predictor
from raymap.models.street.constants import Constants
from raymap.models.street.expectation import Link, expected_db
from raymap.models.street.model import Links

DUKE, MANHATTAN, LOW, HIGH = "duke-abcd", "manhattan", "chengdu-east-low", "chengdu-east-high"
SHIPPED = Constants()


class Site(NamedTuple):
    """One transmitter's measurements, with what the trace says of each."""

    link: Link
    clear_db: np.ndarray
    measured_db: np.ndarray
    is_absolute: bool


def traced_sites(folder: Path, constants: Constants) -> list[Site]:
    buildings, levels, sites = (
        gpd.read_file(folder / "buildings.gpkg"),
        pd.read_csv(folder / "levels.csv"),
        [],
    )
    column = "path_gain_db" if "path_gain_db" in levels else "rsrp_dbm"
    for row in pd.read_csv(folder / "sites.csv").to_dict("records"):
        radius_m, x, y = row.pop("radius_m"), row["x"], row["y"]
        near = buildings.cx[x - radius_m - 150 : x + radius_m + 150, y - radius_m - 150 : y + radius_m + 150]
        scene = raymap.make_scene(near, [row], map={"radius_m": radius_m}, trace={"model": "street"})
        own = levels[(levels.cell == row["name"]) & (np.hypot(levels.x - x, levels.y - y) < radius_m)]
        own = own.dropna(subset=column)
        query = Query(scene.transmitters[0], Points(own[["x", "y"]].to_numpy(), 1.5))
        tracer, measured_db = Predictor(scene).tracer, own[column].to_numpy()

        def keep(
            chosen: np.ndarray, link: Link, clear_db: np.ndarray, _: object, all_db: np.ndarray = measured_db
        ) -> None:
            sites.append(Site(link, clear_db, all_db[chosen], column == "path_gain_db"))

        Links(tracer, query, constants, each_anew).for_each(keep, query.transmitter)
    return sites


def scored(sites: Sequence[Site], constants: Constants) -> np.ndarray:
    """Rows of predicted, measured and sigma. Without an absolute level, each site's means are taken out."""
    parts = []
    for site in sites:
        loss_db, sigma_db = expected_db(site.link, constants)
        levels_db = np.array([site.clear_db - loss_db, site.measured_db])
        parts.append(
            [*(levels_db if site.is_absolute else levels_db - levels_db.mean(axis=1)[:, None]), sigma_db]
        )
    return np.hstack(parts)


def fitted(surveys: Sequence[Sequence[Site]]) -> Constants:
    """The two constants of the level by least squares, then the spread by likelihood. Surveys weigh alike."""

    def with_level(values: np.ndarray) -> Constants:
        return SHIPPED._replace(law_share=float(values[0]), clear_m=float(values[1]))

    def errors(values: np.ndarray) -> np.ndarray:
        rows = [scored(sites, with_level(values)) for sites in surveys]
        return np.concatenate([(row[0] - row[1]) / np.sqrt(row.shape[1]) for row in rows])

    level = with_level(least_squares(errors, [0.5, 50], bounds=([0, 10], [1, 500]), diff_step=1e-2).x)

    def surprise(far_sigma_db: float) -> float:
        rows = [scored(sites, level._replace(far_sigma_db=float(far_sigma_db))) for sites in surveys]
        return sum(np.mean(np.log(row[2]) + ((row[0] - row[1]) / row[2]) ** 2 / 2) for row in rows)

    return level._replace(far_sigma_db=float(minimize_scalar(surprise, bounds=(3.5, 15)).x))


def figures(surveys: dict[str, list[Site]], constants: Constants) -> list[str]:
    duke, manhattan, low, high = (scored(surveys[name], constants) for name in (DUKE, MANHATTAN, LOW, HIGH))
    duke_db, manhattan_db = duke[0] - duke[1], manhattan[0] - manhattan[1]
    return [
        f"{np.sqrt(np.mean(duke_db**2)):.2f}",
        f"{100 * np.mean(duke_db <= 1.2816 * duke[2]):.0f}",
        f"{np.sqrt(np.mean(manhattan_db**2)):.2f}, {manhattan_db.mean():+.1f}",
        ", ".join(f"{np.corrcoef(rows[:2])[0, 1]:.3f}" for rows in (low, high)),
    ]


def _changed(surveys: dict[str, list[Site]], change: Callable[[Link], Link]) -> dict[str, list[Site]]:
    return {
        name: [site._replace(link=change(site.link)) for site in sites] for name, sites in surveys.items()
    }


def report(folder: Path) -> str:
    def traced(constants: Constants) -> dict[str, list[Site]]:
        return {name: traced_sites(folder / name, constants) for name in (DUKE, MANHATTAN, LOW, HIGH)}

    surveys, scores = (
        traced(SHIPPED),
        ("Duke RMSE", "Duke kept, %", "Manhattan RMSE, bias", "Chengdu correlation"),
    )
    fits = {"As shipped": SHIPPED}
    for label, names in (
        ("Both", (DUKE, MANHATTAN)),
        ("Manhattan alone", (MANHATTAN,)),
        ("Duke alone", (DUKE,)),
    ):
        fits[label] = fitted([surveys[name] for name in names])
    fit_rows = [
        (
            label,
            f"{fit.law_share:.2f}",
            f"{fit.clear_m:.0f}",
            f"{fit.far_sigma_db:.1f}",
            *figures(surveys, fit),
        )
        for label, fit in fits.items()
    ]
    without = {
        "Measured streets: the trace alone": (surveys, SHIPPED._replace(law_share=0.0)),
        "The trace's shadows": (
            _changed(surveys, lambda link: link._replace(shadow_db=0 * link.shadow_db)),
            SHIPPED,
        ),
        "Trust in short lines of sight": (surveys, SHIPPED._replace(clear_m=1e-3)),
        "Depolarisation": (surveys, SHIPPED._replace(depolarised_db=0.0)),
        "The law for masts above the roofs": (
            _changed(surveys, lambda link: link._replace(below_roofs=1.0)),
            SHIPPED,
        ),
        "The blur of shadows": (traced(SHIPPED._replace(blur_m=0.0)), SHIPPED),
        "Spill into the antenna's nulls": (traced(SHIPPED._replace(spill_share=0.0)), SHIPPED),
    }
    worth_rows = [(label, *figures(*case)) for label, case in without.items()]
    fit_table = table(("Fitted to", "`law_share`", "`clear_m`", "`far_sigma_db`", *scores), fit_rows)
    return "\n".join([fit_table, table(("Without", *scores), worth_rows)])
