"""The pictures of a film of traffic: the whole town, beside a close view of its busiest place."""

import warnings

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from scipy.spatial import KDTree

from raymap.scene.grid import Bounds, widened
from raymap.studies.drive.traffic.fleet import Fleet
from raymap.studies.drive.traffic.moments import Moment
from raymap.views.plots import heatmap
from raymap.views.plots.traffic import LinkArtist, caption, traffic_bounds

_PAGE_IN = np.array([14.5, 8.0])
_SIDE_IN, _BOTTOM_IN, _LEFTS_IN = 6.5, 0.5, (0.25, 6.95)  # of the two square maps
_CLOSE_M = 200.0  # unless `film_size_m` is set
_PLACES = 5000  # of vehicles, among which the busiest is sought


class TrafficPainter:
    """Draws what stands still once, and for each frame only what moves."""

    def __init__(self, fleet: Fleet, dpi: int) -> None:
        self.fleet, scene = fleet, fleet.scene
        self.figure = Figure(figsize=tuple(_PAGE_IN), dpi=dpi, facecolor="white")
        self.canvas = FigureCanvasAgg(self.figure)
        west, south, east, north = traffic_bounds(fleet)
        side_m = max(east - west, north - south)
        whole = widened(((west + east) / 2, (south + north) / 2) * 2, side_m / 2)
        given = "film_size_m" in scene.drive.model_fields_set
        close_m = scene.drive.film_size_m if given else min(_CLOSE_M, side_m / 2)
        close = widened(_busiest(fleet, close_m / 2) * 2, close_m / 2)
        self.maps = [
            self._map(left_in, bounds) for left_in, bounds in zip(_LEFTS_IN, (whole, close), strict=True)
        ]
        self.maps[0].add_patch(
            Rectangle(close[:2], close_m, close_m, fill=False, ec=heatmap.INK, lw=0.8, zorder=2.5)
        )
        self.artists = [LinkArtist(axes, fleet, close=axes is self.maps[1]) for axes in self.maps]
        heatmap.draw_legend(self.maps[1], self.artists[1].lines, "Local mean (dBm)")
        left = _LEFTS_IN[0] / _PAGE_IN[0]
        self.figure.text(left, 0.95, scene.name, size=15, weight="bold", color=heatmap.INK, parse_math=False)
        self.figure.text(left, 0.025, scene.credit, size=8, color=heatmap.FAINT_INK, parse_math=False)
        self.caption = self.figure.text(left, 0.9, "", size=11, color=heatmap.INK)
        with warnings.catch_warnings(action="ignore"):  # names in a script that the font lacks
            self.canvas.draw()
        self.still = self.canvas.copy_from_bbox(self.figure.bbox)

    def _map(self, left_in: float, bounds: Bounds) -> Axes:
        box = tuple(np.divide([left_in, _BOTTOM_IN, _SIDE_IN, _SIDE_IN], np.tile(_PAGE_IN, 2)))
        axes = self.figure.add_axes(box, xlim=bounds[::2], ylim=bounds[1::2], autoscale_on=False)
        axes.set(xticks=[], yticks=[], facecolor=heatmap.GROUND)
        axes.spines[:].set(color=heatmap.FAINT_INK, linewidth=0.6)
        return axes

    def paint(self, moment: Moment) -> np.ndarray:
        """(rows, columns, 3) bytes."""
        self.canvas.restore_region(self.still)
        for axes, artist in zip(self.maps, self.artists, strict=True):
            artist.show(moment)
            for part in artist.moving:
                axes.draw_artist(part)
        self.caption.set_text(caption(self.fleet, moment))
        self.figure.draw_artist(self.caption)
        return np.asarray(self.canvas.buffer_rgba())[..., :3].copy()


def _busiest(fleet: Fleet, radius_m: float) -> tuple[float, float]:
    """The middle of the square in which vehicles spend the most time."""
    step_s = sum(motion.end_s - motion.start_s for motion in fleet.motions) / _PLACES
    xy = np.concatenate(
        [each.xy(each.distance_m(np.arange(each.start_s, each.end_s, step_s))) for each in fleet.motions]
    )
    tree = KDTree(xy)
    best = xy[tree.query_ball_point(xy, 0.8 * radius_m, p=np.inf, return_length=True).argmax()]
    near = xy[tree.query_ball_point(best, 0.8 * radius_m, p=np.inf)]
    x, y = ((near.min(axis=0) + near.max(axis=0)) / 2).tolist()
    return x, y
