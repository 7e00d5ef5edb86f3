"""Coordinate systems: choosing the map's, and moving between them."""

import functools
import math

import numpy as np
from pyproj import CRS, Geod, Transformer

WGS84 = CRS.from_epsg(4326)
_EARTH = Geod(ellps="WGS84")
_TRUE_METRES = 0.005  # national grids stray by 0.1 to 0.3%


@functools.lru_cache(maxsize=64)
def _transformer(source: str, target: str) -> Transformer:
    return Transformer.from_crs(source, target, always_xy=True)


def reproject(xy: np.ndarray, source: CRS, target: CRS) -> np.ndarray:
    """(n, 2) points, east first: longitude comes before latitude."""
    xy = np.asarray(xy, float).reshape(-1, 2)
    if source.srs == target.srs:
        return xy
    # A list, since pyproj takes an array of one element for a scalar.
    x, y = (xy[:, 0].tolist(), xy[:, 1].tolist()) if len(xy) == 1 else xy.T
    return np.column_stack(_transformer(source.srs, target.srs).transform(x, y))


def utm_zone(lon: float, lat: float) -> CRS:
    return CRS.from_epsg((32600 if lat >= 0 else 32700) + int((lon + 180) // 6) % 60 + 1)


def _steps(crs: CRS, x: float, y: float) -> tuple[np.ndarray, np.ndarray]:
    """The true azimuth and length of one unit along each axis of the grid."""
    lon, lat = reproject(np.array([[x, y], [x, y], [x + 1, y], [x, y + 1]]), crs, WGS84).T
    azimuth_deg, _, length_m = _EARTH.inv(lon[:2], lat[:2], lon[2:], lat[2:])
    return azimuth_deg, length_m


def in_true_metres(crs: CRS, lon: float, lat: float) -> bool:
    """Whether lengths on this grid are metres on the ground at that place, with north to the left of east."""
    if not crs.is_projected or "pseudo-mercator" in crs.name.lower():
        return False
    azimuth_deg, length_m = _steps(crs, *reproject(np.array([lon, lat]), WGS84, crs)[0])
    upright = math.sin(math.radians(azimuth_deg[0] - azimuth_deg[1])) > 0
    return upright and bool(np.all(np.abs(length_m - 1) < _TRUE_METRES))


def true_north_deg(crs: CRS, x: float, y: float) -> float:
    """The bearing of true north, clockwise from the grid's."""
    return float(np.nan_to_num(-_steps(crs, x, y)[0][1]))
