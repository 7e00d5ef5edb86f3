"""The files of `raymap plan`."""

from dataclasses import replace
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from raymap.io.formats.tables.safe_text import write_csv
from raymap.io.outputs.staging import destination
from raymap.publish import coverage as coverage_files
from raymap.publish.plan_files import (
    write_backhaul,
    write_curve,
    write_gaps,
    write_planned_scene,
    write_sites,
)
from raymap.studies.coverage.result import Coverage
from raymap.studies.plan.result import Plan
from raymap.views.layers import MapLayer
from raymap.views.outcomes import cell_labels, demand_layer
from raymap.views.plots.painter import Drawing
from raymap.views.plots.plan import backhaul_figure, before_figure, curve_figure, load_figure, plan_figure
from raymap.views.reports.plan import plan_chapters, plan_marks
from raymap.views.reports.report import Layout

REPLACES = coverage_files.REPLACES


def write_data(plan: Plan, folder: Path) -> None:
    write_sites(plan, folder)
    write_curve(plan, folder / "curve.csv")
    write_gaps(plan, folder / "gaps.gpkg")
    write_planned_scene(plan.planned, folder / "planned.toml", relative_to=destination(folder))
    if plan.tuning:
        write_csv(folder / "changes.csv", plan.tuning.changes())
    if plan.hubs:
        write_backhaul(plan, folder)
    if plan.coverage is not None:
        coverage_files.write_data(plan.coverage, folder)


def drawings(plan: Plan) -> dict[str, Drawing]:
    return coverage_files.drawings(_numbered(plan, plan.coverage)) if plan.coverage else {}


def figures(plan: Plan) -> dict[str, Figure]:
    tree = {"backhaul.png": backhaul_figure(plan)} if plan.hubs else {}
    before = {"before.png": before_figure(plan)} if plan.before else {}
    loads = {"cell_loads.png": load_figure(plan)} if plan.coverage and plan.coverage.loads else {}
    return {"plan.png": plan_figure(plan), "curve.png": curve_figure(plan), **tree, **before, **loads}


def report_layout(plan: Plan, summary: object) -> Layout:
    placed = ("plan.png", "curve.png", "backhaul.png", "before.png", "cell_loads.png")
    return Layout("report_plan.html", plan_chapters(plan), plan_marks(plan), placed)


def plot(plan: Plan, axes: Axes) -> None:
    plan_figure(plan, axes)


def map_layers(plan: Plan) -> list[MapLayer]:
    maps = coverage_files.map_layers(_numbered(plan, plan.coverage)) if plan.coverage else []
    return [*maps, demand_layer(plan), *([demand_layer(plan, plan.before)] if plan.before else [])]


def _numbered(plan: Plan, coverage: Coverage) -> Coverage:
    """The map with its cells named after their posts' numbers in the bill."""
    labelled = zip(coverage.scene.transmitters, cell_labels(plan), strict=True)
    transmitters = tuple(replace(cell, name=label) for cell, label in labelled)
    return replace(coverage, scene=replace(coverage.scene, transmitters=transmitters))
