"""Buildings and ground as triangles, shaped (n, 3, 3), whose normals face the open air."""

import math
from collections.abc import Callable

import numpy as np
import shapely

from raymap.scene.grid import Bounds, Grid

MAX_GROUND_POINTS_ACROSS = 1000


def building_triangles(footprints: np.ndarray, base_m: np.ndarray, roof_m: np.ndarray) -> np.ndarray:
    """Walls from `base_m` up to flat roofs at `roof_m`."""
    footprints = shapely.orient_polygons(shapely.remove_repeated_points(footprints))
    return np.concatenate([_walls(footprints, base_m, roof_m), _roofs(footprints, roof_m)])


def _walls(footprints: np.ndarray, base_m: np.ndarray, roof_m: np.ndarray) -> np.ndarray:
    rings, building_of_ring = shapely.get_rings(footprints, return_index=True)
    xy, ring = shapely.get_coordinates(rings, return_index=True)
    low, high = (np.column_stack([xy, z[building_of_ring[ring]]]) for z in (base_m, roof_m))
    start = np.flatnonzero(ring[:-1] == ring[1:])
    return _quads(low[start], low[start + 1], high[start + 1], high[start])


def _roofs(footprints: np.ndarray, roof_m: np.ndarray) -> np.ndarray:
    pieces, building = shapely.get_parts(
        shapely.constrained_delaunay_triangles(footprints), return_index=True
    )
    xy = shapely.get_coordinates(shapely.orient_polygons(pieces)).reshape(-1, 4, 2)[:, :3]
    return np.dstack([xy, np.repeat(roof_m[building, None], 3, axis=1)])


def ground_triangles(
    bounds: Bounds, terrain: Grid | None, altitude_m: Callable[[np.ndarray], np.ndarray]
) -> np.ndarray:
    """The ground within `bounds`, with vertices at the centres of the terrain's cells."""
    west, south, east, north = bounds
    inner_x, inner_y = (np.empty(0), np.empty(0)) if terrain is None else terrain.axes()
    xy = np.dstack(np.meshgrid(_between(west, inner_x, east), _between(south, inner_y[::-1], north)))
    points = np.dstack([xy, altitude_m(xy.reshape(-1, 2)).reshape(xy.shape[:2])])
    corners = points[:-1, :-1], points[:-1, 1:], points[1:, 1:], points[1:, :-1]
    return _quads(*(corner.reshape(-1, 3) for corner in corners))


def _between(low: float, inner: np.ndarray, high: float) -> np.ndarray:
    inner = inner[(inner > low) & (inner < high)]
    return np.concatenate([[low], inner[:: max(1, math.ceil(len(inner) / MAX_GROUND_POINTS_ACROSS))], [high]])


def _quads(a: np.ndarray, b: np.ndarray, c: np.ndarray, d: np.ndarray) -> np.ndarray:
    return np.concatenate([np.stack([a, b, c], axis=1), np.stack([a, c, d], axis=1)])
