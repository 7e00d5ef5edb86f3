"""The pictures of a drive's film: the heatmap above, and the fading trace running under it."""

import math
import warnings

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.font_manager import findfont
from PIL import Image, ImageDraw, ImageFont

from raymap.physics.constants import wavelength_m
from raymap.scene.model import Scene
from raymap.studies.drive import Drive, Samples
from raymap.studies.drive.frames import Frame, as_one_way
from raymap.studies.drive.traffic.census import BLOCKED_DB
from raymap.views.plots import heatmap
from raymap.views.plots.chart_style import BLUE, ORANGE, label
from raymap.views.plots.drive import draw_level
from raymap.views.plots.film_map import ROUTE_COLOUR, MapPainter

# Left, bottom, width and height in inches.
_PAGE_IN = np.array([7.5, 10.0])
_MAP_IN, _RECENT_IN, _WHOLE_IN = (0.75, 3.65, 5.65, 5.65), (0.75, 2.3, 6.45, 1.15), (0.75, 0.6, 6.45, 1.15)
_CAPTION_IN = 0.43  # from the top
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
        motions = (
            drive.traffic.fleet.motions
            if drive.traffic
            else [each.vehicle.motion for each in drive.recordings]
        )
        self.others = {each for each in motions if each.name != self.recording.vehicle.motion.name}
        self.partners = [
            each for each in self.others if drive.traffic and each.name == self.recording.receiver
        ]
        self.figure = Figure(figsize=tuple(_PAGE_IN), dpi=dpi, facecolor="white")
        self.canvas = FigureCanvasAgg(self.figure)
        self.map, self.recent, self.whole = (
            self.figure.add_axes(tuple(np.divide(box, np.tile(_PAGE_IN, 2))))
            for box in (_MAP_IN, _RECENT_IN, _WHOLE_IN)
        )
        self.limits_dbm = colour_limits_dbm(as_one_way(self.scene, self.recording))
        left, bottom, right, _ = np.rint(self.map.bbox.extents).astype(int).tolist()
        below = self.canvas.get_width_height()[1] - bottom
        self.map_pixels = slice(below - (right - left), below), slice(left, right)
        route = self.recording.vehicle.motion.vertices
        self.map_painter = MapPainter(self.scene, route, self.limits_dbm, right - left, dpi)
        motion = self.recording.vehicle.motion
        recent_s = min(_RECENT_CYCLES / max(drive.max_doppler_hz, 1e-9), motion.end_s - motion.start_s)
        self.ago_s = np.linspace(-recent_s, 0, _RECENT_SAMPLES)
        with warnings.catch_warnings(action="ignore"):  # names in a script that the font lacks
            self._draw_still_parts()
        self.still = self.canvas.copy_from_bbox(self.figure.bbox)

    def _draw_still_parts(self) -> None:
        left = _MAP_IN[0] / _PAGE_IN[0]
        self.figure.text(
            left, 0.968, self.recording.name, size=15, weight="bold", color=heatmap.INK, parse_math=False
        )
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
        self.font = ImageFont.truetype(str(findfont("DejaVu Sans")), 10 * self.figure.dpi / 72)
        (self.dots,) = self.map.plot([], [], "o", ms=5, mfc=ROUTE_COLOUR, mec=heatmap.INK)
        (self.ring,) = self.map.plot([], [], "o", ms=13, mfc="none", mec="#19b5e8", mew=2)
        (self.arrow,) = self.map.plot([], [], ms=14, mfc="#19b5e8", mec="white", mew=1.2)
        (self.faded,) = self.recent.plot([], [], color=BLUE, linewidth=0.9)
        self.cursor = self.whole.axvline(self.recording.vehicle.motion.start_s, color=ORANGE, linewidth=1.5)

    def paint(self, frame: Frame) -> np.ndarray:
        """(rows, columns, 3) bytes."""
        self.canvas.restore_region(self.still)
        pixels = np.asarray(self.canvas.buffer_rgba())
        with warnings.catch_warnings(action="ignore"):
            pixels[self.map_pixels] = self.map_painter.paint(frame)
        self._draw_vehicles(frame)
        ago_s = self.ago_s[frame.time_s + self.ago_s >= self.recording.vehicle.motion.start_s]
        recent = self.recording.at(frame.time_s + ago_s)
        self.faded.set_data(ago_s, recent.power_dbm - recent.mean_dbm)
        self.cursor.set_xdata([frame.time_s] * 2)
        self.recent.draw_artist(self.faded)
        self.whole.draw_artist(self.cursor)
        picture = Image.fromarray(pixels).convert("RGB")
        corner = np.multiply((_MAP_IN[0], _CAPTION_IN), self.figure.dpi).tolist()
        ImageDraw.Draw(picture).text(corner, self._caption(recent), heatmap.INK, self.font)
        return np.asarray(picture)

    def _draw_vehicles(self, frame: Frame) -> None:
        west, south, east, north = frame.grid.bounds
        self.map.axis((west, east, south, north))
        for marks, motions in ((self.dots, self.others), (self.ring, self.partners)):
            driving = [each for each in motions if each.start_s <= frame.time_s <= each.end_s]
            places = [each.xy(each.distance_m(np.array(frame.time_s))) for each in driving]
            marks.set_data(*np.reshape(places, (-1, 2)).T)
            self.map.draw_artist(marks)
        self.arrow.set(data=([frame.x], [frame.y]), marker=(3, 0, -frame.heading_deg))
        self.map.draw_artist(self.arrow)

    def _caption(self, samples: Samples) -> str:
        """What holds at the last of the samples."""
        mean_dbm = samples.mean_dbm[-1]
        parts = [
            f"{samples.time_s[-1]:.1f} s",
            f"{samples.speed_kmh[-1]:.0f} km/h",
            f"mean {mean_dbm:.0f} dBm" if np.isfinite(mean_dbm) else "no signal",
            "indoors" if samples.indoors[-1] else "line of sight" if samples.los[-1] else "shadowed",
        ]
        if samples.blockage_db[-1] >= BLOCKED_DB:
            parts.append(f"vehicle blockage {samples.blockage_db[-1]:.0f} dB")
        if self.recording.transmitter is None and np.isfinite(mean_dbm):
            parts.append(f"served by {self.scene.transmitters[samples.link[-1]].name}")
        return "  ·  ".join(parts)
