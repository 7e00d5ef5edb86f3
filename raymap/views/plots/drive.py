"""A drive's route on the map, its level in time, its Doppler spectrogram and its statistics."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from raymap.scene.model import Scene
from raymap.studies.drive import Drive, Recording
from raymap.studies.drive.ends import fixed_radios
from raymap.studies.drive.fades import Fades
from raymap.studies.drive.statistics import Overview
from raymap.views.plots import heatmap
from raymap.views.plots.chart_style import BLUE, GREEN, ORANGE, bounds_round, chart_figure, label

_MOST_PANELS = 4
_SPECTRA, _SPECTRUM_SAMPLES, _SPECTRUM_RANGE_DB = 500, 96, 35
_SPECTRUM_SPAN = 1.3  # times the largest Doppler shift
_WHOSE_LEVEL = {
    "transmitter": "at the strongest receiver",
    "receiver": "from the serving cell",
    "both": "of each recorded pair",
}


def draw_fixed_radios(axes: Axes, scene: Scene) -> None:
    cells, posts = fixed_radios(scene)
    heatmap.draw_radios(axes, cells, marker="^")
    heatmap.draw_radios(axes, posts, marker="o")


def route_levels(drive: Drive) -> list[tuple[np.ndarray, np.ndarray]]:
    """Each vehicle's line, and the local mean along it at whichever receiver hears it best."""
    best: dict[object, tuple[np.ndarray, np.ndarray]] = {}
    for recording, (samples, *_) in zip(drive.recordings, drive.overviews, strict=True):
        line, before_dbm = best.get(
            recording.vehicle.motion, (np.column_stack([samples.x, samples.y]), np.nan)
        )
        best[recording.vehicle.motion] = line, np.fmax(before_dbm, samples.mean_dbm)
    return list(best.values())


def route_figure(drive: Drive, axes: Axes | None = None) -> Figure:
    scene, routes = drive.scene, route_levels(drive)
    radios = [radio for kind in fixed_radios(scene) for radio in kind]
    shown = [line for line, _ in routes] + [np.reshape([(radio.x, radio.y) for radio in radios], (-1, 2))] * (
        len(radios) < 13
    )
    whose = _WHOSE_LEVEL[scene.drive.moves]
    subtitle = f"{scene.name}  ·  {scene.trace.model} model  ·  local mean {whose}"
    figure, axes = heatmap.map_axes(scene, bounds_round(np.concatenate(shown)), "Route", subtitle, axes)
    heatmap.draw_buildings(axes, scene)
    steps = np.concatenate([np.stack([line[:-1], line[1:]], axis=1) for line, _ in routes])
    level_dbm = np.concatenate([level_dbm[:-1] for _, level_dbm in routes])
    axes.add_collection(
        LineCollection([line for line, _ in routes], color=heatmap.FAINT_INK, linewidths=6, zorder=3)
    )
    coloured = LineCollection(
        list(steps), array=level_dbm, cmap=heatmap.POWER_COLORMAP, linewidths=4.5, zorder=4
    )
    coloured.set(capstyle="round", clim=heatmap.usual_limits(level_dbm, step=10))
    axes.add_collection(coloured, autolim=False)
    axes.plot(
        *np.transpose([line[0] for line, _ in routes]),
        "s",
        ms=7,
        mfc=GREEN,
        mec="white",
        zorder=5,
        label="start",
    )
    if len(handovers := drive.handovers):
        axes.plot(
            handovers["x"],
            handovers["y"],
            "X",
            ms=9,
            mfc=BLUE,
            mec="white",
            zorder=5,
            label="handover",
        )
    axes.legend(loc="lower right", fontsize=9, edgecolor="none")
    draw_fixed_radios(axes, scene)
    heatmap.draw_scale_bar(axes)
    heatmap.draw_legend(axes, coloured, "Local mean (dBm)")
    return figure


def _level_limits_dbm(overview: Overview) -> tuple[float, float]:
    """A range that holds the local mean and most of the fades about it."""
    mean_dbm = overview.samples.mean_dbm[np.isfinite(overview.samples.mean_dbm)]
    low, high = (mean_dbm.min(), mean_dbm.max()) if len(mean_dbm) else (-100, -60)
    return float(max(low, high - 100) - 25), float(high + 10)


def draw_level(axes: Axes, overview: Overview) -> None:
    """The level's range at each moment, its local mean, and the stretches in line of sight."""
    samples = overview.samples
    span: dict[str, Any] = {"transform": axes.get_xaxis_transform(), "linewidth": 0}
    axes.fill_between(
        samples.time_s, 0, 1, samples.los, color=GREEN, alpha=0.14, label="line of sight", **span
    )
    if samples.indoors.any():
        axes.fill_between(samples.time_s, 0, 1, samples.indoors, color="0.8", label="indoors", **span)
    if (overview.highest_dbm > overview.lowest_dbm).any():
        axes.fill_between(
            samples.time_s,
            overview.lowest_dbm,
            overview.highest_dbm,
            color=BLUE,
            linewidth=0.4,
            alpha=0.75,
            label="with fading",
        )
    else:
        axes.plot(samples.time_s, samples.power_dbm, color=BLUE, linewidth=0.7, label="with fading")
    axes.plot(samples.time_s, samples.mean_dbm, color=heatmap.INK, linewidth=1.1, label="local mean")
    axes.set_ylim(_level_limits_dbm(overview))
    axes.margins(x=0)


def level_figure(drive: Drive) -> Figure:
    shown = list(zip(drive.recordings, drive.overviews, strict=True))[:_MOST_PANELS]
    served = drive.scene.drive.moves == "receiver"
    rows = len(shown) * (1 + served)
    figure = chart_figure("Received level", 11, 1 + 2.7 * rows)
    panels = iter(figure.subplots(rows, sharex=True, squeeze=False).flat)
    for recording, overview in shown:
        axes = next(panels)
        draw_level(axes, overview)
        axes.axhline(
            drive.scene.drive.outage_dbm,
            color=ORANGE,
            linestyle="--",
            linewidth=1,
            label="outage level",
        )
        label(axes, y="Power (dBm)", title=recording.name)
        if served:
            _draw_service(next(panels), drive.scene, recording, overview)
    figure.axes[-1].set_xlabel("Time (s)", size=9)
    figure.legend(
        *figure.axes[0].get_legend_handles_labels(),
        loc="outside lower center",
        ncols=5,
        frameon=False,
        fontsize=9,
    )
    return figure


def _draw_service(axes: Axes, scene: Scene, recording: Recording, overview: Overview) -> None:
    axes.plot(overview.samples.time_s, overview.samples.sinr_db, color=heatmap.INK, linewidth=1.1)
    edges_s = np.append(recording.service.start_s, recording.vehicle.motion.end_s)
    for start_s, end_s, link in zip(edges_s, edges_s[1:], recording.service.link, strict=False):
        axes.axvspan(start_s, end_s, color=f"C{link % 10}", alpha=0.18, linewidth=0)
        if end_s - start_s > 0.07 * np.ptp(edges_s):
            style: dict[str, Any] = {
                "transform": axes.get_xaxis_transform(),
                "ha": "center",
                "size": 8.5,
                "parse_math": False,
            }
            axes.text((start_s + end_s) / 2, 0.93, scene.transmitters[link].name, **style)
    axes.margins(y=0.15)
    label(axes, y="SINR (dB)", title=f"Serving cell, with {len(edges_s) - 2} handovers")


def doppler_figure(drive: Drive) -> Figure:
    shown = list(zip(drive.recordings, drive.overviews, strict=True))[:_MOST_PANELS]
    figure = chart_figure("Doppler spectrogram", 11, 1 + 3 * len(shown))
    for axes, (recording, overview) in zip(
        figure.subplots(len(shown), squeeze=False).flat, shown, strict=True
    ):
        samples = overview.samples
        span_hz = _SPECTRUM_SPAN * max(samples.max_doppler_hz.max(), 1e-3)
        spectra_db, extent = _spectrogram(recording, 2 * span_hz)
        image = axes.imshow(
            spectra_db,
            extent=extent,
            origin="lower",
            aspect="auto",
            cmap="magma",
            vmin=-_SPECTRUM_RANGE_DB,
            vmax=0,
        )
        axes.plot(
            samples.time_s,
            samples.max_doppler_hz,
            samples.time_s,
            -samples.max_doppler_hz,
            color="white",
            linewidth=0.7,
            linestyle=":",
        )
        axes.set(ylim=(-span_hz, span_hz), xlim=extent[:2])
        label(axes, x="Time (s)", y="Shift (Hz)", title=f"{recording.name}; dotted: ± speed / wavelength")
        axes.grid(visible=False)
    figure.colorbar(image, ax=figure.axes, label="Share of the local mean (dB)", aspect=30, pad=0.01)
    return figure


def _spectrogram(
    recording: Recording, rate_hz: float
) -> tuple[np.ndarray, tuple[float, float, float, float]]:
    """The fading is sampled afresh at `rate_hz`, so that its spectrum fills the picture."""
    motion = recording.vehicle.motion
    longest = (motion.end_s - motion.start_s) * rate_hz / 40
    count = 2 * math.ceil(np.clip(longest, 32, _SPECTRUM_SAMPLES) / 2)
    offset_s, window = (np.arange(count) - count / 2) / rate_hz, np.hanning(count)
    half_s = min(count / rate_hz, motion.end_s - motion.start_s) / 2
    middles_s = np.linspace(motion.start_s + half_s, motion.end_s - half_s, _SPECTRA)
    parts = np.array_split(middles_s, 10)  # in parts, since each sample may have thousands of taps
    gain = np.concatenate([recording.at(np.add.outer(part, offset_s)).gain for part in parts]).reshape(
        -1, count
    )
    spectra = np.abs(np.fft.fftshift(np.fft.fft(gain * window), axes=1) / window.sum()).T
    edge_hz = rate_hz / count / 2
    extent = (motion.start_s, motion.end_s, -rate_hz / 2 - edge_hz, rate_hz / 2 - edge_hz)
    return 20 * np.log10(np.maximum(spectra, 1e-9)), extent


def statistics_figure(drive: Drive) -> Figure:
    figure = chart_figure("Outage and fades: measured (points) beside theory (lines)", 12, 4.2)
    outage, rates, durations = figure.subplots(1, 3)
    levels_dbm, share, theory_share, unfaded = drive.outage
    shown = (
        np.convolve(
            (share > 1e-4) & (share < 0.9999) | (np.diff(share, prepend=share[0]) > 1e-3), np.ones(5), "same"
        )
        > 0
    )
    outage.plot(
        levels_dbm[shown],
        unfaded[shown],
        color=heatmap.FAINT_INK,
        linestyle="--",
        linewidth=1,
        label="local mean alone",
    )
    outage.plot(levels_dbm[shown], theory_share[shown], color=BLUE, linewidth=1.2)
    outage.plot(levels_dbm[shown][::2], share[shown][::2], "o", color=BLUE, ms=3, label="with fading")
    outage.set(ylim=(1e-4, 1.3), yscale="log")
    label(outage, x="Level (dBm)", y="Outage probability", title="Outage")
    outage.legend(frameon=False, fontsize=9, loc="upper left")
    stretches = {
        "shadowed": (drive.shadowed_fades, BLUE),
        "line of sight": (drive.los_fades, GREEN),
    }
    for name, (fades, colour) in stretches.items():
        if fades is not None and fades.crossing_rate_hz.any():
            _draw_fades((rates, durations), fades, name, colour)
    label(
        rates,
        x="Threshold relative to the local mean (dB)",
        y="Crossings per second",
        title="Level-crossing rate",
    )
    label(
        durations, x="Threshold relative to the local mean (dB)", y="Seconds", title="Average fade duration"
    )
    for axes in (outage, rates, durations):
        if axes.get_yscale() == "log":
            axes.yaxis.set(major_formatter=StrMethodFormatter("{x:g}"), minor_formatter=NullFormatter())
    if rates.lines:
        rates.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        rates.legend(frameon=False, fontsize=9, loc="lower center")
    else:
        rates.text(
            0.5, 0.5, "No fades while moving", ha="center", transform=rates.transAxes, color=heatmap.FAINT_INK
        )
    return figure


def _draw_fades(panels: tuple[Axes, Axes], fades: Fades, name: str, colour: str) -> None:
    crossed = fades.crossing_rate_hz > 0
    rates = (fades.crossing_rate_hz, fades.theory_crossing_rate_hz)
    durations = (fades.fade_duration_s, fades.theory_fade_duration_s)
    for axes, (measured, theory) in zip(panels, (rates, durations), strict=True):
        axes.semilogy(fades.thresholds_db[crossed], theory[crossed], color=colour, linewidth=1.2, label=name)
        axes.plot(fades.thresholds_db[crossed], measured[crossed], "o", color=colour, ms=5)
