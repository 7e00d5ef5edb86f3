"""Layers and buildings as the JSON that `web/map.js` draws, bounded in size."""

import base64
import math
import zlib
from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely

from raymap.scene.grid import Bounds, Grid, widened
from raymap.scene.model import Scene
from raymap.scene.projection import WGS84, reproject
from raymap.views.colour_scales import colours_of, usual_limits
from raymap.views.foliage import foliage_outlines
from raymap.views.layers import MapLayer, touching
from raymap.views.plots.painter import PAINTER

MAX_LAYER_CELLS = 2_500_000
MAX_PAGE_CELLS = 8_000_000
MAX_POINTS = 50_000
MAX_VERTICES = 400_000
MAX_STEPS = 6000  # between a layer's lowest and highest values: 0.1 dB for a map of levels
MAX_CATEGORIES = 65_535
MARGIN_M = 150.0
_FOLIAGE_DETAIL_M = 0.2


def pack_layers(layers: Sequence[MapLayer]) -> list[dict[str, Any]]:
    """The layers of one page, which share its allowance of cells."""
    rasters = max(1, sum(layer.grid is not None for layer in layers))
    return [pack_layer(layer, min(MAX_LAYER_CELLS, MAX_PAGE_CELLS // rasters)) for layer in layers]


def pack_layer(layer: MapLayer, max_cells: int = MAX_LAYER_CELLS) -> dict[str, Any]:
    """One layer. Where it is too large, every `stride`-th cell or point is kept, with its true value."""
    values = np.asarray(layer.values)
    if layer.grid is not None:
        values, grid, stride = _thin_raster(values, layer.grid, max_cells)
        place: dict[str, Any] = {"grid": grid._asdict()}
    else:
        xy = np.asarray(layer.xy, float).reshape(-1, 2)
        placed = np.isfinite(xy).all(axis=1)
        stride = max(1, math.ceil(placed.sum() / MAX_POINTS))
        values, place = values[placed][::stride], {"xy": xy[placed][::stride].round(2).ravel().tolist()}
    values = values.astype(np.float32).ravel()
    codes, first, step = _category_codes(values) if layer.labels is not None else _number_codes(values)
    return {
        "title": layer.title,
        "unit": layer.unit,
        "labels": layer.labels,
        "limits": [float(limit) for limit in layer.limits or usual_limits(values)],
        "colours": _colours(layer),
        "stride": stride,
        "first": first,
        "step": step,
        "codes": _deflate(codes),
        **place,
    }


def _thin_raster(values: np.ndarray, grid: Grid, max_cells: int) -> tuple[np.ndarray, Grid, int]:
    stride = max(1, math.ceil(math.sqrt(values.size / max_cells)))
    row, column = (min(stride // 2, size - 1) for size in values.shape)
    kept = values[row::stride, column::stride]
    # Each larger cell is centred on the cell whose value it shows.
    west = grid.west + (column + (1 - stride) / 2) * grid.cell_m
    north = grid.north - (row + (1 - stride) / 2) * grid.cell_m
    return kept, Grid(float(west), float(north), float(grid.cell_m * stride), *kept.shape), stride


def _number_codes(values: np.ndarray) -> tuple[np.ndarray, float, float]:
    """Codes from 1, with 0 for blank; the value of code 1; and the step, a power of ten."""
    finite = np.isfinite(values)
    known = values[finite]
    low, high = (float(known.min()), float(known.max())) if known.size else (0.0, 0.0)
    step = 10.0 ** math.ceil(math.log10(max(high - low, abs(high) / 100, 1e-12) / MAX_STEPS))
    first = math.floor(low / step) * step
    codes = np.zeros(values.shape, np.uint16)
    codes[finite] = (known - first) / step + 1.5
    return codes, first, step


def _category_codes(values: np.ndarray) -> tuple[np.ndarray, float, float]:
    named = (values >= 0) & (values < MAX_CATEGORIES)
    return np.where(named, values + 1, 0).astype(np.uint16), 0.0, 1.0


def _colours(layer: MapLayer) -> list[list[int]]:
    if layer.colours:
        from matplotlib.colors import to_rgb  # slow to import

        return [[round(255 * part) for part in to_rgb(colour)] for colour in layer.colours]
    if layer.labels is not None:
        return colours_of(layer.colormap, categories=len(layer.labels))
    return PAINTER.ramps.get(layer.colormap) or colours_of(layer.colormap, categories=None)


def _deflate(codes: np.ndarray) -> str:
    """Differences between neighbours, zigzagged, as a plane of low bytes and one of high bytes.

    Maps are smooth, so run-length and Huffman coding alone then do as well as a slower search.
    """
    steps = np.diff(codes, prepend=np.uint16(0)).view(np.int16)
    zigzag = ((steps << 1) ^ (steps >> 15)).view(np.uint16)
    packer = zlib.compressobj(1, strategy=zlib.Z_RLE)
    planes = [packer.compress(plane.astype(np.uint8).tobytes()) for plane in (zigzag, zigzag >> 8)]
    return base64.b64encode(b"".join([*planes, packer.flush()])).decode("ascii")


def extent(scene: Scene, layers: Sequence[MapLayer]) -> Bounds:
    """What a map shows at first: its rasters, else its points and radios with some room round them."""
    if grids := [layer.grid.bounds for layer in layers if layer.grid is not None]:
        corners, room_m = np.reshape(grids, (-1, 2)), 0.0
    else:
        radios = [(radio.x, radio.y) for radio in scene.transmitters]
        radios += [(radio.x, radio.y) for radio in scene.receivers]
        points = [np.reshape(xy, (-1, 2)) for xy in (radios, *(layer.xy for layer in layers))]  # type: ignore[arg-type]
        corners, room_m = np.concatenate(points), 40.0
        corners = corners[np.isfinite(corners).all(axis=1)]
    if not corners.size:
        corners = np.zeros((1, 2))
    (west, south), (east, north) = corners.min(axis=0) - room_m, corners.max(axis=0) + room_m
    return float(west), float(south), float(east), float(north)


def pack_place(scene: Scene, bounds: Bounds, *, margin_m: float = MARGIN_M) -> dict[str, Any]:
    """The background of a map: the buildings and trees in and round `bounds`, and where on Earth it is."""
    area, origin = widened(bounds, margin_m), (bounds[0], bounds[3])
    buildings, left_out = _pack_outlines(scene.buildings.footprints, area, origin)
    foliage = shapely.simplify(foliage_outlines(scene.vegetation, area), _FOLIAGE_DETAIL_M)
    return {
        "bounds": [float(edge) for edge in bounds],
        "indoor": scene.map.indoor,
        "lattice": _lattice(scene, area),
        **buildings,
        "buildings_left_out": left_out,
        "foliage": _pack_outlines(foliage, area, origin)[0],
    }


def _pack_outlines(
    footprints: np.ndarray, area: Bounds, origin: tuple[float, float]
) -> tuple[dict[str, Any], int]:
    """Rings in decimetres, each vertex as a step from the one before. Of too many, the largest stay.

    Also returns how many were left out.
    """
    near = footprints[touching(footprints, area)]
    by_size = near[np.argsort(-shapely.area(near))]
    kept = by_size[np.cumsum(shapely.get_num_coordinates(by_size)) <= MAX_VERTICES]
    rings = shapely.get_rings(shapely.orient_polygons(kept))
    decimetres = np.rint((shapely.get_coordinates(rings) - origin) * 10).astype(np.int64)
    return {
        "ring_sizes": shapely.get_num_coordinates(rings).tolist(),
        "ring_steps_dm": np.diff(decimetres, axis=0, prepend=0).ravel().tolist(),
    }, len(near) - len(kept)


def _lattice(scene: Scene, area: Bounds, size: int = 17) -> dict[str, Any] | None:
    """Longitudes and latitudes at evenly spaced points, for the page to interpolate between."""
    if scene.crs.geodetic_crs is None:
        return None
    x, y = np.meshgrid(np.linspace(area[0], area[2], size), np.linspace(area[1], area[3], size))
    lon, lat = reproject(np.column_stack([x.ravel(), y.ravel()]), scene.crs, WGS84).T
    if not np.isfinite([lon, lat]).all():
        return None
    lon = np.unwrap(lon, period=360)
    return {"area": list(area), "size": size, "lon": lon.round(7).tolist(), "lat": lat.round(7).tolist()}
