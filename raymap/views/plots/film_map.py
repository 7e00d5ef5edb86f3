"""The map of a film's frame, put together from pixels: matplotlib would take longer than the trace."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure
from PIL import Image

from raymap.scene.grid import Bounds, widened
from raymap.scene.model import Scene
from raymap.studies.drive.frames import Frame
from raymap.views.plots import heatmap
from raymap.views.plots.drive import draw_fixed_radios

ROUTE_COLOUR = "#7fe0ff"


class MapPainter:
    """Buildings, radios and the route are drawn on an overlay twice a frame's width, and cut from it."""

    def __init__(
        self, scene: Scene, route: np.ndarray, limits_dbm: tuple[float, float], pixels: int, dpi: int
    ) -> None:
        self.scene, self.route, self.limits_dbm, self.pixels, self.dpi = scene, route, limits_dbm, pixels, dpi
        colours = np.vstack(
            [colormaps[heatmap.POWER_COLORMAP](np.arange(256)), to_rgba_array(heatmap.GROUND)]
        )
        self.palette = (colours * 255).astype(np.uint8).view(np.uint32)[:, 0]
        self.overlay = self.scale_bar = Image.new("RGBA", (0, 0))
        self.corner = (np.inf, np.inf)

    def paint(self, frame: Frame) -> np.ndarray:
        """(pixels, pixels, 4) bytes."""
        west, _, east, north = frame.grid.bounds
        offset = np.array([west - self.corner[0], self.corner[1] - north]) * self.pixels / (east - west)
        if not ((offset >= 0) & (offset <= self.pixels)).all():
            offset = np.full(2, self.pixels // 2)
            self._draw_overlay(frame.grid.bounds)
        picture = self._heatmap(frame.mean_dbm)
        left, top = np.rint(offset).astype(int).tolist()
        picture.alpha_composite(self.overlay, source=(left, top, left + self.pixels, top + self.pixels))
        picture.alpha_composite(self.scale_bar)
        return np.asarray(picture)

    def _heatmap(self, level_dbm: np.ndarray) -> Image.Image:
        padded = np.pad(level_dbm, 1, mode="edge")
        beside = np.fmax.reduce([padded[:-2, 1:-1], padded[2:, 1:-1], padded[1:-1, :-2], padded[1:-1, 2:]])
        level_dbm = np.where(np.isnan(level_dbm), beside, level_dbm)  # no gap between cells and walls
        low, high = self.limits_dbm
        colour = np.nan_to_num(((level_dbm - low) / (high - low) * 255).clip(0, 255), nan=256).astype(np.intp)
        cells = Image.fromarray(self.palette[colour][..., None].view(np.uint8))
        return cells.resize((self.pixels, self.pixels), Image.Resampling.NEAREST)

    def _draw_overlay(self, view: Bounds) -> None:
        margin = self.pixels // 2
        bounds = widened(view, (view[2] - view[0]) * margin / self.pixels)
        self.corner = bounds[0], bounds[3]
        axes = self._clear_axes(bounds, self.pixels + 2 * margin)
        heatmap.draw_buildings(axes, self.scene, over_levels=True)
        axes.plot(*self.route.T, color=ROUTE_COLOUR, linewidth=1.1, linestyle=(0, (3, 2)), zorder=3)
        draw_fixed_radios(axes, self.scene)
        self.overlay = _rendered(axes)
        if not self.scale_bar.width:
            axes = self._clear_axes(view, self.pixels)
            heatmap.draw_scale_bar(axes)
            self.scale_bar = _rendered(axes)

    def _clear_axes(self, bounds: Bounds, pixels: int) -> Axes:
        figure = Figure(figsize=((pixels + 0.01) / self.dpi,) * 2, dpi=self.dpi, facecolor="none")
        axes = figure.add_axes((0, 0, 1, 1), xlim=bounds[::2], ylim=bounds[1::2], autoscale_on=False)
        axes.set_axis_off()
        return axes


def _rendered(axes: Axes) -> Image.Image:
    pixels, size = FigureCanvasAgg(axes.figure).print_to_buffer()  # type: ignore[arg-type]
    return Image.frombytes("RGBA", size, pixels)
