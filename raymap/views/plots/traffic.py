"""The links of traffic: on the map at one moment, and against distance."""

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure

from raymap.physics.tr37885 import tr37885_blockage, tr37885_loss_db
from raymap.scene.grid import Bounds
from raymap.studies.drive import Drive
from raymap.studies.drive.traffic.census import BLOCKED_DB
from raymap.studies.drive.traffic.fleet import Fleet
from raymap.studies.drive.traffic.moments import Moment
from raymap.views.plots import heatmap
from raymap.views.plots.chart_style import BLUE, GREEN, ORANGE, bounds_round, chart_figure, label
from raymap.views.plots.drive import draw_fixed_radios

_STATES = {
    "clear": ("line of sight", GREEN),
    "blocked": ("behind a vehicle", ORANGE),
    "shadowed": ("behind buildings", BLUE),
}
_COLOURS = ListedColormap(colormaps["YlOrRd"](np.linspace(0.2, 1, 128)))  # weak links recede
_MOST_LINES = 5000
_SCALE_DB = 60  # above the outage level


def traffic_bounds(fleet: Fleet) -> Bounds:
    return bounds_round(np.concatenate([motion.vertices for motion in fleet.motions]), share=0.03)


class LinkArtist:
    """The vehicles on a map, and a line for each link that is above the outage level.

    It is dashed behind a vehicle. In a close view, vehicles have their true size.
    """

    def __init__(self, axes: Axes, fleet: Fleet, *, close: bool) -> None:
        scene, self.fleet = fleet.scene, fleet
        heatmap.draw_buildings(axes, scene)
        draw_fixed_radios(axes, scene)
        heatmap.draw_scale_bar(axes)
        scale_bar = axes.artists[-1]
        limits_dbm = scene.output.limits_dbm or (scene.drive.outage_dbm, scene.drive.outage_dbm + _SCALE_DB)
        style = {"cmap": _COLOURS, "norm": Normalize(*limits_dbm), "linewidths": 1.3 if close else 0.8}
        self.lines = LineCollection([], zorder=3, **style)
        self.dashes = LineCollection([], linestyles=(0, (2, 1.5)), zorder=3, **style)
        self.bodies = PolyCollection(
            [], facecolors="#19b5e8", edgecolors=heatmap.INK, linewidths=0.5, zorder=4
        )
        (self.dots,) = axes.plot([], [], "o", ms=2.5, color=heatmap.INK, mew=0, zorder=4.5)
        for collection in (self.lines, self.dashes, self.bodies):
            axes.add_collection(collection, autolim=False)
        self.bodies.set_visible(close)
        self.moving = (self.lines, self.dashes, self.bodies, self.dots, scale_bar)

    def show(self, moment: Moment) -> None:
        rows, fleet = moment.rows, self.fleet
        among = fleet.moves(np.maximum(rows["transmitter"], rows["receiver"]))
        repeated = fleet.reciprocal & among & (rows["transmitter"] > rows["receiver"])
        rows = rows[~repeated & (rows["mean_dbm"] >= fleet.scene.drive.outage_dbm)]
        rows = rows[np.argsort(rows["mean_dbm"])[-_MOST_LINES:]]
        blocked = rows["blockage_db"] >= BLOCKED_DB
        for collection, own in ((self.lines, rows[~blocked]), (self.dashes, rows[blocked])):
            collection.set_segments(list(moment.xy[np.column_stack([own["transmitter"], own["receiver"]])]))
            collection.set_array(own["mean_dbm"])
        self.bodies.set_verts(list(moment.outlines))
        self.dots.set_data(*moment.xy[: fleet.vehicles].T)


def caption(fleet: Fleet, moment: Moment) -> str:
    parts = [
        f"{moment.time_s:.1f} s",
        f"{np.isfinite(moment.xy[: fleet.vehicles, 0]).sum():,} vehicles",
        f"{moment.heard.sum():,} of {len(moment.rows):,} links above {fleet.scene.drive.outage_dbm:g} dBm",
    ]
    if fleet.scene.drive.blockage:
        parts.append(f"{(moment.rows['blockage_db'] >= BLOCKED_DB).sum():,} behind a vehicle (dashed)")
    return "  ·  ".join(parts)


def traffic_figure(fleet: Fleet, moment: Moment, axes: Axes | None = None) -> Figure:
    bounds = traffic_bounds(fleet)
    figure, axes = heatmap.map_axes(fleet.scene, bounds, "Links", caption(fleet, moment), axes)
    artist = LinkArtist(axes, fleet, close=max(bounds[2] - bounds[0], bounds[3] - bounds[1]) < 600)
    artist.show(moment)
    heatmap.draw_legend(axes, artist.lines, "Local mean (dBm)")
    return figure


def distance_figure(drive: Drive, fleet: Fleet) -> Figure:
    among, fixed = drive.by_distance(), drive.by_distance(fixed=True)
    figure = chart_figure("Links against distance", 12, 5)
    levels, shares = figure.subplots(1, 2)
    _draw_levels(levels, among if len(among) else fixed)
    if len(among):
        _draw_tr37885(levels, fleet, among)
    levels.axhline(drive.scene.drive.outage_dbm, color=heatmap.FAINT_INK, linestyle=":", label="outage level")
    whose = "Between vehicles" if len(among) else "With fixed radios"
    label(
        levels, x="Distance (m)", y="Local mean (dBm)", title=f"{whose}: median, and 10% to 90% of the links"
    )
    _draw_shares(shares, among, fixed)
    above = f"Links above the outage level of {drive.scene.drive.outage_dbm:g} dBm, with fading"
    label(shares, x="Distance (m)", y="Share of the links (%)", title=above)
    for axes in (levels, shares):
        axes.set_xlim(left=0)
        if axes.get_legend_handles_labels()[0]:
            axes.legend(frameon=False, fontsize=8.5, ncols=2 if axes is levels else 1)
    return figure


def _middles_m(table: pd.DataFrame) -> np.ndarray:
    return (table["from_m"] + table["to_m"]).to_numpy() / 2


def _draw_levels(axes: Axes, table: pd.DataFrame) -> None:
    for state, (name, colour) in _STATES.items():
        low, median, high = (table[f"{state}_{part}_dbm"] for part in ("low", "median", "high"))
        if median.notna().any():
            axes.fill_between(_middles_m(table), low, high, color=colour, alpha=0.15, linewidth=0)
            axes.plot(_middles_m(table), median, "o-", ms=3, color=colour, linewidth=1.4, label=name)


def _draw_tr37885(axes: Axes, fleet: Fleet, table: pd.DataFrame) -> None:
    """With the power that is sent, and both antennas' peak gains."""
    sender, distance_m = (
        fleet.sender,
        np.linspace(max(table["from_m"].min(), 3), max(table["to_m"].max(), 3), 200),
    )
    sent_dbm = sender.power_dbm + sender.antenna.peak_gain_dbi + fleet.listener.antenna.peak_gain_dbi
    clear_db, shadowed_db = (
        tr37885_loss_db(distance_m, frequency_mhz=sender.frequency_mhz, los=los) for los in (True, False)
    )
    losses_db = {
        "clear": clear_db,
        "blocked": clear_db + tr37885_blockage(distance_m).mean_db,
        "shadowed": shadowed_db,
    }
    for state, (name, colour) in _STATES.items():
        if state != "blocked" or fleet.scene.drive.blockage:
            axes.plot(
                distance_m,
                sent_dbm - losses_db[state],
                "--",
                color=colour,
                linewidth=1,
                label=f"TR 37.885, {name}",
            )


def _draw_shares(axes: Axes, among: pd.DataFrame, fixed: pd.DataFrame) -> None:
    for table, name, line in ((among, "between vehicles: all", "o-"), (fixed, "with fixed radios", "^--")):
        if len(table):
            style = {"color": heatmap.INK, "ms": 3.5, "linewidth": 2 if table is among else 1, "zorder": 3}
            axes.plot(_middles_m(table), table["above_outage_percent"], line, label=name, **style)  # type: ignore[arg-type]
    for state, (name, colour) in _STATES.items():
        if among[f"{state}_links"].any():
            axes.plot(
                _middles_m(among),
                among[f"{state}_above_outage_percent"],
                color=colour,
                linewidth=1.2,
                label=name,
            )
    axes.set_ylim(-2, 102)
