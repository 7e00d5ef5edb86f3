"""The models on every measured survey.

The surveys' folder holds `score.py`, which predicts each site and reads the map at the measured places.
It is not part of the project.
"""

import runpy
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from benchmarks.street import DUKE, HIGH, LOW, MANHATTAN
from benchmarks.timing import table
from raymap.models.table import MODELS

MARTIN_LOW, MARTIN_HIGH, ISTANBUL = "martin-low", "martin-high", "istanbul"
BLIND = ("utah-pole", "lyngby")  # nothing is fitted to these
WITH_TREES = (MARTIN_LOW, MARTIN_HIGH, ISTANBUL)
_SLOW = {
    ("physical", MARTIN_HIGH),
    ("eclipse", MARTIN_HIGH),
}  # nine reflections among thousands of lit houses


def cell(figures: dict[str, float], survey: str) -> str:
    """Chengdu's levels are censored, so only their correlation means anything."""
    if survey in (LOW, HIGH):
        return f"{figures['correlation']:.2f}"
    bias, kept = figures["bias_db"], figures["kept_90_percent"]
    text = f"{figures['rmse_db']:.2f}" + ("" if np.isnan(bias) else f", {bias:+.1f}")
    return text + ("" if np.isnan(kept) else f" ({kept:.0f}%)")


def report(
    folder: Path, models: Sequence[str] = ("street", "physical", "eclipse", "p1411", "38901-umi")
) -> str:
    """RMSE and bias in dB, with the share of levels above `power_dbm - 1.28 sigma_db`."""
    scoring, rows = runpy.run_path(str(folder / "score.py")), []
    cases = [(name, False) for name in (*BLIND, DUKE, MANHATTAN, *WITH_TREES, LOW, HIGH)]
    for name, trees in cases + [(name, True) for name in WITH_TREES]:
        row = [f"`{name}`{', with trees' * trees}", "blind" if name in BLIND else "fitted"]
        for model in models:
            if (model, name) in _SLOW or (trees and not MODELS[model].has_paths):
                row.append("")
                continue
            predicted = scoring["predictions"](folder / name, {"trace": {"model": model}}, trees)
            row.append(cell(scoring["figures"](predicted), name))
        rows.append(row)
    return table(("Survey", "For `street`", *(f"`{model}`" for model in models)), rows)
