"""Map pictures, and the pieces that every map shares: buildings, trees, radios, scale bar and legend."""

import math
from collections.abc import Sequence

import numpy as np
import shapely
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.offsetbox import AnchoredOffsetbox, AuxTransformBox, TextArea, VPacker
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path
from matplotlib.patheffects import withStroke

from raymap.scene.grid import Bounds
from raymap.scene.model import Scene
from raymap.scene.radios import Receiver, Transmitter
from raymap.views.colour_scales import POWER_COLORMAP, colour_count, usual_limits
from raymap.views.foliage import foliage_outlines
from raymap.views.layers import MapLayer, touching
from raymap.views.plots.given_axes import frame_map, needs_room

INK, FAINT_INK, GROUND = "#1d232b", "#68717d", "#f4f2ee"
_ROOF, _WALL = "#d3d7dd", "#8b939e"
_DARK_GROUND, _DARK_ROOF, _DARK_WALL = "#2a2f37", "#474e59", "#69727f"
_LEAF, _LEAF_EDGE = "#bcd9ae", "#3fa65b"
_HALO = [withStroke(linewidth=2.5, foreground="white")]
_MOST_NAMES = 12
# The layout is fixed, in inches: matplotlib's own would draw every figure twice.
_MAP_IN, _SIDE_IN, _LEGEND_IN, _TOP_IN, _BOTTOM_IN = 8.0, 0.3, 1.25, 0.85, 0.4
_DPI = 125


def map_figure(scene: Scene, layer: MapLayer, *, subtitle: str, axes: Axes | None = None) -> Figure:
    """A finished picture of a raster layer. Its first axes are the map's, to draw more on."""
    assert layer.grid is not None
    figure, axes = map_axes(scene, layer.grid.bounds, layer.title, subtitle, axes)
    colours = draw_layer(axes, layer)
    dark = layer.colormap == POWER_COLORMAP  # on a pale ground, nodata would look like the strongest level
    axes.set_facecolor(_DARK_GROUND if dark else GROUND)
    draw_buildings(axes, scene, over_levels=True, dark=dark)
    draw_radios(axes, scene.transmitters)
    draw_scale_bar(axes)
    if layer.labels is None:
        draw_legend(axes, colours, f"{layer.title} ({layer.unit})" if layer.unit else layer.title)
    elif len(layer.labels) <= _MOST_NAMES:
        _draw_categories(axes, colours, layer.labels)
    return figure


def map_axes(
    scene: Scene, bounds: Bounds, title: str, subtitle: str = "", axes: Axes | None = None
) -> tuple[Figure, Axes]:
    """An empty north-up map in the scene's CRS, with its titles, its credit and room for a legend.

    It has a page of its own, unless `axes` are given.
    """
    if axes is not None:
        axes.set_facecolor(GROUND)
        return frame_map(axes, bounds, title, [subtitle, scene.credit]), axes
    west, south, east, north = bounds
    across_m, up_m = max(east - west, (north - south) * 0.75), max(north - south, (east - west) * 0.3)
    width_in, height_in = (_MAP_IN * side_m / max(across_m, up_m) for side_m in (across_m, up_m))
    page = np.array([_SIDE_IN + width_in + _LEGEND_IN, _BOTTOM_IN + height_in + _TOP_IN])
    figure = Figure(figsize=tuple(page), dpi=_DPI, facecolor="white")
    axes = figure.add_axes(tuple(np.divide([_SIDE_IN, _BOTTOM_IN, width_in, height_in], np.tile(page, 2))))
    axes.set(xticks=[], yticks=[], facecolor=GROUND, autoscale_on=False)
    axes.set_xlim((west + east - across_m) / 2, (west + east + across_m) / 2)
    axes.set_ylim((south + north - up_m) / 2, (south + north + up_m) / 2)
    axes.spines[:].set(color=_WALL, linewidth=0.6)

    def write(text: str, y_in: float, size: float, colour: str, weight: str = "normal") -> None:
        x, y = np.divide([_SIDE_IN, y_in], page)
        figure.text(x, y, text, size=size, color=colour, weight=weight, parse_math=False)

    write(title, page[1] - 0.42, 15, INK, "bold")
    write(subtitle, page[1] - 0.68, 9.5, FAINT_INK)
    write("  ·  ".join(filter(None, [scene.crs.name, scene.credit])), 0.17, 8, FAINT_INK)
    return figure, axes


def draw_layer(axes: Axes, layer: MapLayer) -> ScalarMappable:
    """Paint a raster or points, and return the colour scale for `draw_legend`."""
    colormap, values = colormaps[layer.colormap], np.asarray(layer.values, np.float32)
    if layer.labels is None:
        colours = ScalarMappable(Normalize(*(layer.limits or usual_limits(values))), colormap)
    else:
        count = colour_count(layer.colormap, len(layer.labels))
        values = np.where(values >= 0, values % count, np.nan)
        colours = ScalarMappable(Normalize(0, count - 1), colormap)
    if layer.grid is None:
        x, y = np.asarray(layer.xy).T
        axes.scatter(x, y, c=colours.to_rgba(values), s=9, linewidths=0, zorder=3)
    else:
        west, south, east, north = layer.grid.bounds
        image = _painted(values, colours)
        axes.imshow(image, extent=(west, east, south, north), interpolation="nearest", aspect="auto")
    return colours


def _painted(values: np.ndarray, colours: ScalarMappable) -> np.ndarray:
    """As `colours.to_rgba(values, bytes=True)`, which takes several times as long."""
    (low, high), count = colours.get_clim(), colours.cmap.N
    table = np.vstack([colours.cmap(np.arange(count), bytes=True), np.zeros(4, np.uint8)]).view(np.uint32)
    steps = np.clip((values - np.float32(low)) * np.float32(count / (high - low or np.inf)), 0, count - 1)
    return table.take(np.fmin(steps, count).astype(np.intp), axis=0).view(np.uint8)  # NaN takes the last


def draw_buildings(axes: Axes, scene: Scene, *, over_levels: bool = False, dark: bool = False) -> None:
    """The trees and footprints in view. With `over_levels`, those where the map has levels stay clear."""
    draw_vegetation(axes, scene, over_levels=over_levels)
    (west, east), (south, north) = axes.get_xlim(), axes.get_ylim()
    footprints = scene.buildings.footprints
    in_view = touching(footprints, (west, south, east, north))
    mapped = scene.map.indoor | (scene.buildings.height_m < scene.map.receiver_height_m)
    clear = mapped & over_levels
    width = min(0.5, 600 / (east - west))  # lines would hide the streets of a whole city
    roof, wall = (_DARK_ROOF, _DARK_WALL) if dark else (_ROOF, _WALL)
    for chosen, face, edge in ((in_view & ~clear, roof, wall), (in_view & clear, "none", _ROOF)):
        if chosen.any():
            # Not add_patch, which walks every vertex to find the limits.
            axes.add_artist(PathPatch(_path_of(footprints[chosen]), fc=face, ec=edge, lw=width, zorder=2))


def draw_vegetation(axes: Axes, scene: Scene, *, over_levels: bool = False) -> None:
    (west, east), (south, north) = axes.get_xlim(), axes.get_ylim()
    if len(outlines := foliage_outlines(scene.vegetation, (west, south, east, north))):
        face, width = "none" if over_levels else _LEAF, min(0.7, 450 / (east - west))
        axes.add_artist(PathPatch(_path_of(outlines), fc=face, ec=_LEAF_EDGE, lw=width, zorder=0.9))


def _path_of(polygons: np.ndarray) -> Path:
    """Holes wind the other way, which keeps courtyards open."""
    xy, ring = shapely.get_coordinates(
        shapely.get_rings(shapely.orient_polygons(polygons)), return_index=True
    )
    codes = np.where(np.diff(ring, prepend=-1), Path.MOVETO, Path.LINETO)
    return Path(xy, codes)


def draw_radios(axes: Axes, radios: Sequence[Transmitter | Receiver], *, marker: str = "^") -> None:
    """Markers, with names where there are few. The sectors of a post share one."""
    names = {(each.x, each.y): getattr(each, "site", None) or each.name for each in radios}
    size = float(np.clip(22 / max(len(names), 1) ** 0.28, 1.5, 10))
    x, y = np.reshape(list(names), (-1, 2)).T
    axes.plot(x, y, marker, ms=size, mfc="white", mec=INK, mew=size / 8, zorder=5)
    style = {"size": 9, "color": INK, "path_effects": _HALO, "zorder": 6, "parse_math": False}
    for xy, name in names.items() if len(names) <= _MOST_NAMES else ():
        axes.annotate(name, xy, (8, 6), textcoords="offset points", **style)  # type: ignore[arg-type]


def draw_scale_bar(axes: Axes) -> None:
    """A round length of up to a fifth of the map's width, in its lower left corner."""
    across_m = float(np.ptp(axes.get_xlim()))
    decade_m = 10 ** math.floor(math.log10(across_m / 5))
    length_m = max(step * decade_m for step in (1, 2, 5) if step == 1 or step * decade_m <= across_m / 5)
    label = f"{length_m / 1000:g} km" if length_m >= 1000 else f"{length_m:g} m"
    bar = AuxTransformBox(axes.transData)  # in the map's metres, so it stays true when a user zooms
    bar.add_artist(Line2D([0, length_m], [0, 0], color=INK, linewidth=3.6, solid_capstyle="butt"))
    stack = VPacker(
        children=[TextArea(label, textprops={"size": 9, "color": INK}), bar], align="center", sep=4
    )
    box = AnchoredOffsetbox("lower left", pad=0.6, borderpad=0.85, child=stack, zorder=7)
    box.patch.set(facecolor="white", alpha=0.88, linewidth=0)
    axes.add_artist(box)


def draw_legend(axes: Axes, colours: ScalarMappable, label: str) -> None:
    """A colour bar to the right of the map."""
    inch, _ = _inch(axes)
    beside = None if needs_room(axes) else axes.inset_axes((1 + 0.2 * inch, 0, 0.2 * inch, 1))
    bar = axes.figure.colorbar(colours, cax=beside, ax=axes)
    bar.outline.set_visible(False)
    bar.ax.tick_params(labelsize=9, colors=INK, length=3, width=0.6)
    bar.set_label(label, size=10, color=INK, parse_math=False)


def _inch(axes: Axes) -> tuple[float, float]:
    """An inch, as a share of the map's width and of its height."""
    return axes.figure.dpi / axes.bbox.width, axes.figure.dpi / axes.bbox.height


def _draw_categories(axes: Axes, colours: ScalarMappable, labels: Sequence[str]) -> None:
    swatches = [Patch(color=colour) for colour in colours.to_rgba(np.arange(len(labels)))]
    short = [label if len(label) <= 14 else f"{label[:6]}…{label[-7:]}" for label in labels]
    legend = axes.legend(
        swatches, short, loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=8, handlelength=0.8
    )
    for text in legend.get_texts():
        text.set_parse_math(False)
