"""Pictures of a plan: what it covers, its backhaul, its loads, and coverage against cost."""

from collections.abc import Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator

from raymap.compute.windows import map_grid
from raymap.scene.antenna import is_sector
from raymap.scene.notes import counted
from raymap.scene.radios import Transmitter
from raymap.studies.plan.posts import Post
from raymap.studies.plan.result import Plan
from raymap.views.layers import MapLayer
from raymap.views.outcomes import OUTCOMES, cell_labels, demand_layer
from raymap.views.plots import heatmap

_HOP_COLOURS = ("#1f5fd6", "#12a08a", "#e08a00", "#8e44ad")
_WARNING = OUTCOMES["signal"].colour
_MOST_NUMBERS = 100
_MOST_BARS, _LONGEST_LABEL = 30, 30
_MOST_PIXELS = 2_000_000
_THIN_SHARE = 0.1  # demand in fewer of the cells is drawn as dots, since single cells are too small to see


def plan_figure(plan: Plan, axes: Axes | None = None) -> Figure:
    share, existing = plan.figures["covered_percent_of_demand"], plan.figures.get("existing_sites", 0)
    posts = counted(plan.chosen - existing, "post") + f" and {counted(existing, 'existing site')}" * bool(
        existing
    )
    subtitle = f"{posts}, covering {share:.1f}% of all the demand"
    return _demand_figure(plan, demand_layer(plan), plan.posts, f"Plan of {plan.scene.name}", subtitle, axes)


def before_figure(plan: Plan) -> Figure:
    share, built = (
        plan.figures["before"]["covered_percent_of_demand"],
        [post for post in plan.posts if post.fixed],
    )
    subtitle = f"{counted(len(built), 'site')}, covering {share:.1f}% of all the demand"
    return _demand_figure(plan, demand_layer(plan, plan.before), built, "Before the plan", subtitle, None)


def _demand_figure(
    plan: Plan, layer: MapLayer, posts: Sequence[Post], title: str, subtitle: str, axes: Axes | None
) -> Figure:
    scene, grid = plan.planned, map_grid(plan.planned)
    outcome, colours = layer.values, list(layer.colours or ())
    figure, axes = heatmap.map_axes(scene, grid.bounds, title, subtitle, axes)
    colormap = ListedColormap(colours)
    rows, columns = np.nonzero(outcome >= 0)
    if scene.demand is None or len(rows) > _THIN_SHARE * outcome.size:
        west, south, east, north = grid.bounds
        stride = int(np.ceil(np.sqrt(outcome.size / _MOST_PIXELS)))
        image = colormap(np.ma.masked_less(outcome[::stride, ::stride], 0), bytes=True)
        axes.imshow(image, extent=(west, east, south, north), interpolation="nearest", aspect="auto")
    else:
        x, y = grid.axes()
        size = np.clip(50_000 / len(rows), 1, 16)
        axes.scatter(x[columns], y[rows], size, colormap(outcome[rows, columns]), lw=0, zorder=3)
    handles = [
        Patch(color=colour, label=label) for colour, label in zip(colours, layer.labels or (), strict=True)
    ]
    _finish_map(axes, plan, posts, handles)
    _draw_aims(axes, [each for post in posts for each in post.transmitters])
    return figure


def load_figure(plan: Plan) -> Figure:
    """The busiest cells of a plan that has traffic."""
    assert plan.coverage and plan.coverage.loads
    after, labels = plan.coverage.loads.load, np.array(cell_labels(plan), object)
    before = np.full(len(after), np.nan)
    if plan.before and plan.before.loads:
        before[: len(plan.before.loads.load)] = plan.before.loads.load
    shown = np.sort(np.argsort(-np.fmax(before, after), kind="stable")[:_MOST_BARS])
    figure = Figure(figsize=(7, 1.6 + 0.2 * len(shown)), dpi=125, layout="constrained")
    axes, rows = figure.add_subplot(), np.arange(len(shown))
    if np.isfinite(before).any():
        axes.barh(rows, before[shown], 0.8, color="#c9ced8", label="before")
    axes.barh(rows, after[shown], 0.45, color=_HOP_COLOURS[0], label="with the plan")
    if limit := plan.scene.plan.max_load:
        axes.axvline(limit, color=_WARNING, lw=1, label=f"limit, {limit:g}")
    axes.set_yticks(rows, [label[:_LONGEST_LABEL] for label in labels[shown]], fontsize=8, parse_math=False)
    axes.set(xlabel="Load: over 1 is overloaded", ylim=(len(shown) - 0.4, -0.6))
    axes.set_title("Each cell's load" if len(shown) == len(after) else f"The {len(shown)} busiest cells")
    axes.grid(axis="x", alpha=0.3)
    axes.legend(loc="lower right")
    return figure


def backhaul_figure(plan: Plan) -> Figure:
    assert plan.hubs
    scene, bounds = plan.planned, np.reshape(map_grid(plan.planned).bounds, (2, 2))
    corners = np.vstack([bounds, plan.hubs.xy - 10, plan.hubs.xy + 10])
    area = (*corners.min(axis=0), *corners.max(axis=0))
    subtitle = (
        f"{counted(len(plan.hops), 'hop')} from {counted(plan.figures['backhaul']['hubs_used'], 'hub')}"
    )
    figure, axes = heatmap.map_axes(scene, area, f"Backhaul of {scene.name}", subtitle)
    handles: list[Artist] = []
    for number, colour in enumerate(_HOP_COLOURS, 1):
        last = number == len(_HOP_COLOURS)
        hops = [hop for hop in plan.hops if hop.number == number or (last and hop.number > number)]
        if hops:
            lines = LineCollection(
                [(hop.start[:2], hop.end[:2]) for hop in hops], color=colour, lw=1.6, zorder=4
            )
            lines.set_label(f"hop {number}{'+' * last}")
            handles.append(axes.add_collection(lines))
    handles += axes.plot(*plan.hubs.xy.T, "s", ms=6, color=heatmap.INK, zorder=6, label="hub")
    if plan.unconnected:
        x, y = np.transpose([post.xy for post, _ in plan.unconnected])
        handles += axes.plot(x, y, "x", ms=4, mew=1, color=_WARNING, zorder=5, label="cut off")
    _finish_map(axes, plan, plan.posts, handles)
    return figure


def _finish_map(axes: Axes, plan: Plan, posts: Sequence[Post], handles: Sequence[Artist]) -> None:
    heatmap.draw_buildings(axes, plan.planned, over_levels=True)
    candidates = np.array([(each.x, each.y) for each in plan.scene.transmitters])
    axes.plot(*candidates.T, ".", ms=2.5, mew=0, color=heatmap.INK, zorder=4)
    marks = _draw_posts(axes, posts)
    heatmap.draw_scale_bar(axes)
    handles = [
        *handles,
        *marks,
        Line2D([], [], ls="", marker=".", ms=3, color=heatmap.INK, label="candidate"),
    ]
    axes.legend(
        handles=handles, loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=8, handlelength=1
    )


def _draw_posts(axes: Axes, posts: Sequence[Post]) -> list[Line2D]:
    """Numbered as in the bill of posts, where there is room."""
    few, halo = len(posts) <= _MOST_NUMBERS, [withStroke(linewidth=2.5, foreground="white")]
    marks, size, edge = [], 8 if few else 3.5, 1 if few else 0.5
    for kind, existing, fill in (("chosen", False, "white"), ("existing", True, heatmap.INK)):
        if places := [post.xy for post in posts if post.existing == existing]:
            x, y = np.transpose(places)
            marks += axes.plot(x, y, "^", ms=size, mfc=fill, mec=heatmap.INK, mew=edge, zorder=5, label=kind)
    for number, post in enumerate(posts if few else (), 1):
        label = axes.annotate(str(number), post.xy, (5, 4), textcoords="offset points", size=9, zorder=7)
        label.set(color=heatmap.INK, path_effects=halo)
    return marks


def _draw_aims(axes: Axes, transmitters: Sequence[Transmitter]) -> None:
    aims = [(each.x, each.y, each.azimuth_deg) for each in transmitters if is_sector(each.antenna)]
    if aims:
        x, y, azimuth_deg = np.transpose(aims)
        east, north = np.sin(np.radians(azimuth_deg)), np.cos(np.radians(azimuth_deg))
        axes.quiver(x, y, east, north, units="inches", scale=3, width=0.018, color=heatmap.INK, zorder=4)


def curve_figure(plan: Plan) -> Figure:
    """In shares of all the demand, and by posts where each costs 1."""
    figure = Figure(figsize=(7, 4.2), dpi=125, layout="constrained")
    axes, figures, (posts, percent, _) = figure.add_subplot(), plan.figures, plan.curve
    cost = np.array(plan.curve_cost)
    reachable = figures["reachable_percent_of_demand"]
    scale = reachable / 100 if plan.scene.plan.percent_of == "reachable" else 1
    by_cost = bool(np.any(np.diff(cost) != 1))
    x, least = (cost, figures["cost_lower_bound"]) if by_cost else (posts, plan.lower_bound)
    built, further = posts <= plan.chosen, posts >= plan.chosen
    axes.plot(x[built], scale * percent[built], "o-", ms=3.5, label="the plan, best post first")
    axes.plot(
        x[further], scale * percent[further], ".--", color=heatmap.FAINT_INK, zorder=1, label="further posts"
    )
    axes.axhline(reachable, color=heatmap.FAINT_INK, lw=1, label=f"within reach, {reachable:.1f}%")
    target = scale * plan.scene.plan.goal_percent
    axes.axhline(target, color=_WARNING, lw=1, label=f"target, {target:.1f}%")
    axes.axvline(least, color=heatmap.INK, lw=1, ls=":", label=f"lower bound, {least:,.6g}")
    axes.set(xlabel="Cost" if by_cost else "Posts", ylabel="Covered, of all the demand (%)", ylim=(0, 102))
    axes.set_title("Coverage against cost" if by_cost else "Coverage against the number of posts")
    axes.xaxis.set_major_locator(MaxNLocator(integer=not by_cost))
    axes.grid(alpha=0.3)
    axes.legend(loc="best")
    return figure
