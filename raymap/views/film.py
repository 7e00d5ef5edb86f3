"""The pictures of a drive's film: the heatmap above, and the fading trace running under it."""

import math
import warnings
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize, to_rgba_array
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from raymap.physics.constants import wavelength_m
from raymap.scene.model import Scene
from raymap.studies.drive import Drive
from raymap.studies.drive.frames import Frame
from raymap.views import heatmap
from raymap.views.chart_style import BLUE, ORANGE, label
from raymap.views.drive import draw_level, fixed_radios

# Left, bottom, width and height in inches.
_PAGE_IN = np.array([7.5, 10.0])
_MAP_IN, _RECENT_IN, _WHOLE_IN = (0.75, 3.65, 5.65, 5.65), (0.75, 2.3, 6.45, 1.15), (0.75, 0.6, 6.45, 1.15)
_SCALE_DB = 80
_RECENT_CYCLES, _RECENT_SAMPLES = 60, 900  # the running trace, in cycles of the largest Doppler shift
_FADING_LIMITS_DB = (-30, 10)


def colour_limits_dbm(scene: Scene) -> tuple[float, float]:
    """Down from the strongest transmitter's free-space level at 20 m, unless `[output]` sets the scale."""
    top_dbm = max(
        each.power_dbm
        + each.antenna.peak_gain_dbi
        + 20 * math.log10(wavelength_m(each.frequency_mhz) / (80 * math.pi))
        for each in scene.transmitters
    )
    top_dbm = 10 * round(top_dbm / 10)
    return scene.output.limits_dbm or (top_dbm - _SCALE_DB, top_dbm)


class Painter:
    """Draws what stands still once, and for each frame only what moves."""

    def __init__(self, drive: Drive, dpi: int) -> None:
        self.scene, self.recording, self.overview = drive.scene, drive.recordings[0], drive.overviews[0]
        self.others = {each.vehicle.motion for each in drive.recordings} - {self.recording.vehicle.motion}
        self.figure = Figure(figsize=tuple(_PAGE_IN), dpi=dpi, facecolor="white")
        self.canvas = FigureCanvasAgg(self.figure)
        self.map, self.recent, self.whole = (
            self.figure.add_axes(tuple(np.divide(box, np.tile(_PAGE_IN, 2))))
            for box in (_MAP_IN, _RECENT_IN, _WHOLE_IN)
        )
        self.limits_dbm = colour_limits_dbm(self.scene)
        colours = colormaps[heatmap.POWER_COLORMAP](np.arange(256))
        self.palette = (np.vstack([colours, to_rgba_array(heatmap.GROUND)]) * 255).astype(np.uint8)
        motion = self.recording.vehicle.motion
        recent_s = min(_RECENT_CYCLES / max(drive.max_doppler_hz, 1e-9), motion.end_s - motion.start_s)
        self.ago_s = np.linspace(-recent_s, 0, _RECENT_SAMPLES)
        with warnings.catch_warnings(action="ignore"):  # names in a script that the font lacks
            self._draw_still_parts()
        self.still = self.canvas.copy_from_bbox(self.figure.bbox)

    def _draw_still_parts(self) -> None:
        style: dict[str, Any] = {"color": heatmap.INK, "parse_math": False}
        left = _MAP_IN[0] / _PAGE_IN[0]
        self.figure.text(left, 0.968, self.recording.name, size=15, weight="bold", **style)
        self.figure.text(left, 0.008, self.scene.credit, size=8, color=heatmap.FAINT_INK, parse_math=False)
        self.map.set(xticks=[], yticks=[], autoscale_on=False, frame_on=False)
        colours = ScalarMappable(Normalize(*self.limits_dbm), heatmap.POWER_COLORMAP)
        heatmap.draw_legend(self.map, colours, "Local mean (dBm)")
        label(self.recent, x="Seconds before now", y="Fading (dB)")
        self.recent.set(xlim=(self.ago_s[0], 0), ylim=_FADING_LIMITS_DB)
        self.recent.axhline(0, color=heatmap.INK, linewidth=0.8)
        self.recent.xaxis.labelpad = 1
        draw_level(self.whole, self.overview)
        label(self.whole, x="Time (s)", y="Power (dBm)")
        self.canvas.draw()
        self.caption = self.figure.text(left, 0.944, "", size=10, **style)
        (self.faded,) = self.recent.plot([], [], color=BLUE, linewidth=0.9)
        self.cursor = self.whole.axvline(self.recording.vehicle.motion.start_s, color=ORANGE, linewidth=1.5)

    def paint(self, frame: Frame) -> np.ndarray:
        """(rows, columns, 3) bytes."""
        self.canvas.restore_region(self.still)
        pixels = np.asarray(self.canvas.buffer_rgba())
        self._paste_heatmap(pixels, frame.mean_dbm)
        with warnings.catch_warnings(action="ignore"):
            self._draw_map(frame)
            self._draw_trace(frame)
        return pixels[..., :3].copy()

    def _paste_heatmap(self, pixels: np.ndarray, level_dbm: np.ndarray) -> None:
        """Straight into the canvas, which is several times faster than `imshow`."""
        padded = np.pad(level_dbm, 1, mode="edge")
        beside = np.fmax.reduce([padded[:-2, 1:-1], padded[2:, 1:-1], padded[1:-1, :-2], padded[1:-1, 2:]])
        level_dbm = np.where(np.isnan(level_dbm), beside, level_dbm)  # no gap between cells and walls
        low, high = self.limits_dbm
        colour = np.nan_to_num(((level_dbm - low) / (high - low) * 255).clip(0, 255), nan=256).astype(np.intp)
        left, bottom, right, top = np.rint(self.map.bbox.extents).astype(int)
        rows, columns = (
            ((np.arange(size) + 0.5) * len(colour) / size).astype(np.intp)
            for size in (top - bottom, right - left)
        )
        image = self.palette.view(np.uint32)[:, 0][colour].take(rows, axis=0).take(columns, axis=1)
        pixels.view(np.uint32)[len(pixels) - top : len(pixels) - bottom, left:right, 0] = image

    def _draw_map(self, frame: Frame) -> None:
        axes, (west, south, east, north) = self.map, frame.grid.bounds
        axes.set(xlim=(west, east), ylim=(south, north))
        before = set(axes.get_children())
        heatmap.draw_buildings(axes, self.scene, filled=False if self.scene.map.indoor else None)
        samples = self.overview.samples
        axes.add_artist(
            Line2D(samples.x, samples.y, color="#7fe0ff", linewidth=1.1, linestyle=(0, (3, 2)), zorder=3)
        )
        radios, marker = fixed_radios(self.scene)
        heatmap.draw_radios(axes, radios, marker=marker)
        driving = [
            each.xy(each.distance_m(np.array(frame.time_s)))
            for each in self.others
            if each.start_s <= frame.time_s <= each.end_s
        ]
        axes.plot(*np.reshape(driving, (-1, 2)).T, "o", ms=5, mfc="#7fe0ff", mec=heatmap.INK, zorder=5)
        arrow = (3, 0, -frame.heading_deg)
        axes.plot(frame.x, frame.y, marker=arrow, ms=14, mfc="#19b5e8", mec="white", mew=1.2, zorder=6)
        heatmap.draw_scale_bar(axes)
        for artist in sorted(
            (each for each in axes.get_children() if each not in before), key=lambda each: each.zorder
        ):
            axes.draw_artist(artist)
            artist.remove()

    def _draw_trace(self, frame: Frame) -> None:
        ago_s = self.ago_s[frame.time_s + self.ago_s >= self.recording.vehicle.motion.start_s]
        samples = self.recording.at(frame.time_s + ago_s)
        self.faded.set_data(ago_s, samples.power_dbm - samples.mean_dbm)
        self.cursor.set_xdata([frame.time_s] * 2)
        mean_dbm = samples.mean_dbm[-1]
        parts = [
            f"{frame.time_s:.1f} s",
            f"{samples.speed_kmh[-1]:.0f} km/h",
            f"mean {mean_dbm:.0f} dBm" if np.isfinite(mean_dbm) else "no signal",
            "indoors" if samples.indoors[-1] else "line of sight" if samples.los[-1] else "shadowed",
        ]
        if self.recording.transmitter is None and np.isfinite(mean_dbm):
            parts.append(f"served by {self.scene.transmitters[samples.link[-1]].name}")
        self.caption.set_text("  ·  ".join(parts))
        for artist in (self.faded, self.cursor, self.caption):
            self.figure.draw_artist(artist)
