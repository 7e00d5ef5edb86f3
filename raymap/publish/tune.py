"""The files of `raymap tune`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from raymap.io.formats.tables.safe_text import write_csv
from raymap.io.outputs.staging import destination
from raymap.io.scene_file.as_tables import document_of
from raymap.io.scene_file.document import write_scene
from raymap.publish import coverage as coverage_files
from raymap.studies.tune import Tuning
from raymap.views.layers import MapLayer
from raymap.views.plots.painter import Drawing
from raymap.views.plots.tune import changes_figure, outcome_layer, tuning_figure
from raymap.views.reports import tables
from raymap.views.reports.report import Layout
from raymap.views.reports.tune import changes_table

REPLACES = coverage_files.REPLACES
_HEADLINE_KEYS = ("before_percent", "after_percent", "lost_percent", "changes", "changed_cells", "cells")


def write_data(tuning: Tuning, folder: Path) -> None:
    write_csv(folder / "changes.csv", tuning.changes())
    document = document_of(tuning.tuned, ("name",), listed=True)
    write_scene(document, folder / "tuned.toml", relative_to=destination(folder))
    coverage_files.write_data(tuning.after.coverage, folder)


def figures(tuning: Tuning) -> dict[str, Figure]:
    return {"tuning.png": tuning_figure(tuning), "changes.png": changes_figure(tuning)}


def drawings(tuning: Tuning) -> dict[str, Drawing]:
    return coverage_files.drawings(tuning.after.coverage)


def plot(tuning: Tuning, axes: Axes) -> None:
    tuning_figure(tuning, axes)


def map_layers(tuning: Tuning) -> list[MapLayer]:
    shown = {"Received power": "Level", "SINR": "SINR", "Load of the serving cell": "Load"}
    maps = [
        layer._replace(title=f"{shown[layer.title]} {when}")
        for when, state in (("before", tuning.before), ("after", tuning.after))
        for layer in coverage_files.map_layers(state.coverage)
        if layer.title in shown
    ]
    return [outcome_layer(tuning), *maps]


def report_layout(tuning: Tuning, summary: Mapping[str, Any]) -> Layout:
    values = {"verdict": tuning.verdict(), "changes": changes_table(tuning)}
    figures = tables.headline_figures({key: summary[key] for key in _HEADLINE_KEYS})
    return Layout(
        "report_tune.html", values | {"figures": figures}, placed_pictures=("tuning.png", "changes.png")
    )
