"""A sheet of charts as a figure."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from raymap.studies.curves.charts import Chart, Series, Sheet


def _draw_series(axes: Axes, x: np.ndarray, series: Series, colour: str, *, log: bool) -> None:
    values = np.asarray(series.values, dtype=float)
    values = np.where(values > 0, values, np.nan) if log else values
    if series.style == "bars":
        axes.bar(x, values, color=colour)
    elif series.style == "theory":
        marker = "_" if len(x) < 3 else ""
        axes.plot(x, values, "--", color=colour, linewidth=1.1, marker=marker, label=series.label, zorder=3)
    elif series.style == "points" or len(x) < 3:
        axes.plot(x, values, "o", color=colour, markersize=4, label=series.label)
        if series.interval:
            axes.vlines(
                x[np.isfinite(values)], *np.array(series.interval)[:, np.isfinite(values)], color=colour
            )
    else:
        axes.plot(x, values, color=colour, linewidth=1.4, label=series.label)
        if series.interval:
            axes.fill_between(x, *series.interval, color=colour, alpha=0.15, linewidth=0)


def _several_theories(chart: Chart) -> bool:
    return sum(series.style == "theory" for series in chart.series) > 1


def _add_legend(axes: Axes, chart: Chart) -> None:
    entries = list(zip(*axes.get_legend_handles_labels(), strict=True))
    if _several_theories(chart):  # each has its measurement's colour, so one entry explains them all
        entries = [
            entry for entry, series in zip(entries, chart.series, strict=True) if series.style != "theory"
        ]
        entries.append((Line2D([], [], color="grey", linestyle="--"), "theory (a bound, if coded)"))
    axes.legend(*zip(*entries, strict=True), fontsize="x-small" if len(entries) > 7 else "small")


def _draw_chart(axes: Axes, chart: Chart) -> None:
    x = np.asarray(chart.x)
    drawn = 0
    for series in chart.series:
        drawn += series.style != "theory"
        colour = "black" if series.style == "theory" and not _several_theories(chart) else f"C{drawn - 1}"
        _draw_series(axes, x, series, colour, log=chart.y_axis.log)
    axes.set(title=chart.title, xlabel=chart.x_axis.label, ylabel=chart.y_axis.label, axisbelow=True)
    if chart.x_axis.log:
        axes.set_xscale("log")
    if chart.y_axis.limits:
        axes.set_ylim(chart.y_axis.limits)
    if chart.y_axis.log and len(x):
        axes.set_yscale("log")
    if x.dtype.kind == "U":
        axes.set_xticks(range(len(x)), x, rotation=40, ha="right", rotation_mode="anchor")
    axes.grid(alpha=0.3)
    if len(chart.series) > 1:
        _add_legend(axes, chart)


def sheet_figure(sheet: Sheet) -> Figure:
    count = len(sheet.charts)
    columns = 2 if count == 4 else min(count, 3 if count < 7 else 4)
    rows = math.ceil(count / columns)
    figure = Figure(
        figsize=(8, 5.5) if count == 1 else (4.2 * columns, 3.4 * rows + 0.3), layout="constrained"
    )
    figure.suptitle(sheet.title, parse_math=False)
    for index, chart in enumerate(sheet.charts, start=1):
        _draw_chart(figure.add_subplot(rows, columns, index), chart)
    return figure
