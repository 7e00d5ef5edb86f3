"""The pictures of a tuning: what it gains where, and what each change adds."""

import math

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator
from scipy.ndimage import maximum_filter

from raymap.scene.antenna import is_sector
from raymap.scene.projection import true_north_deg
from raymap.studies.tune import Tuning
from raymap.views.layers import MapLayer
from raymap.views.plots import heatmap
from raymap.views.plots.chart_style import BLUE, chart_figure, label

OUTCOMES = {"covered": "#bfdcc8", "not covered": "#8e8e99", "gained": "#1f6fd6", "lost": "#d6452f"}
_TUNED = "#e08a00"
_MOST_CELLS = 2_000_000
_MOST_NAMED = 10


def outcome_layer(tuning: Tuning) -> MapLayer:
    """What becomes of each cell's demand, as an index into OUTCOMES."""
    before, after, grid = tuning.before.covered, tuning.after.covered, tuning.after.coverage.grid
    outcome = np.select([tuning.demand == 0, before & after, after, before], [-1, 0, 2, 3], 1).astype(np.int8)
    stride = math.ceil(math.sqrt(outcome.size / _MOST_CELLS))
    if tuning.scene.demand and tuning.scene.demand.unit != "m²":  # one cell is too thin to see
        outcome = np.where(outcome < 0, maximum_filter(outcome, 2 * stride + 1), outcome)
    values = np.where(outcome < 0, np.nan, outcome)[::stride, ::stride].astype(np.float32)
    return MapLayer("Demand", "", values, grid.thinned(stride), colormap="Set2", labels=tuple(OUTCOMES))


def tuning_figure(tuning: Tuning, axes: Axes | None = None) -> Figure:
    layer, scene = outcome_layer(tuning), tuning.scene
    assert layer.grid
    west, south, east, north = layer.grid.bounds
    shares = f"{tuning.before.covered_percent:.1f}% to {tuning.after.covered_percent:.1f}%"
    figure, axes = heatmap.map_axes(
        scene, layer.grid.bounds, f"Tuning: {shares}", f"{scene.name}  ·  {tuning.goal()}", axes
    )
    colours = ListedColormap(list(OUTCOMES.values()))(layer.values / (len(OUTCOMES) - 1), bytes=True)
    axes.imshow(colours, extent=(west, east, south, north), interpolation="nearest", aspect="auto")
    heatmap.draw_buildings(axes, scene, over_levels=True)
    _draw_aims(axes, tuning, 0.045 * max(east - west, north - south))
    heatmap.draw_radios(axes, scene.transmitters)
    heatmap.draw_scale_bar(axes)
    keys: list[Artist] = [Patch(color=colour, label=name) for name, colour in OUTCOMES.items()]
    keys += [
        Line2D([], [], color=c, lw=2, label=n) for n, c in (("aim before", heatmap.INK), ("changed", _TUNED))
    ]
    axes.legend(
        handles=keys, loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=8, handlelength=1
    )
    return figure


def _draw_aims(axes: Axes, tuning: Tuning, length_m: float) -> None:
    for old, new in zip(tuning.scene.transmitters, tuning.tuned.transmitters, strict=True):
        for radio, colour, width in [(new, _TUNED, 3.5)] * (new != old) + [(old, heatmap.INK, 1.2)]:
            if is_sector(radio.antenna):
                turn = math.radians(radio.azimuth_deg + true_north_deg(tuning.scene.crs, radio.x, radio.y))
                x, y = radio.x + length_m * math.sin(turn), radio.y + length_m * math.cos(turn)
                axes.plot([radio.x, x], [radio.y, y], color=colour, lw=width, zorder=4)
            elif colour == _TUNED:
                axes.plot(radio.x, radio.y, "o", ms=16, mfc="none", mec=colour, mew=2.5, zorder=4)


def changes_figure(tuning: Tuning) -> Figure:
    figure = chart_figure("What each change adds", 7, 4.4)
    axes = figure.subplots()
    covered = [tuning.before.covered_percent, *(step.covered_percent for step in tuning.steps)]
    axes.plot(covered, "o-", color=BLUE, ms=4)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    for number, step in enumerate(tuning.steps if len(tuning.steps) <= _MOST_NAMED else (), 1):
        text, place = f"{step.name[:20]}\n{step.key.partition('_')[0]}", (number, step.covered_percent)
        axes.annotate(text, place, (4, -20), textcoords="offset points", size=7.5, parse_math=False)
    label(axes, x="Changes made, best first", y="Demand covered (%)")
    return figure
