"""Coordinate systems: choosing the map's, and moving between them."""

import functools
import math
import re

import numpy as np
import shapely
from pyproj import CRS, Geod, Transformer
from pyproj.exceptions import CRSError, ProjError

from raymap.errors import InputError
from raymap.scene.grid import Bounds

WGS84 = CRS.from_epsg(4326)
_EARTH = Geod(ellps="WGS84")
_TRUE_METRES = 0.005  # national grids stray by 0.1 to 0.3%


def parse_crs(typed: object, key: str = "crs", *, with_heights: bool = False) -> CRS:
    """The system that `typed` names: "EPSG:3067", 3067, WKT or a PROJ string. By default, without heights."""
    text = str(typed).strip()
    code = re.fullmatch(r"(?:epsg)?[\s:_-]*(\d{4,6})", text, re.IGNORECASE)
    try:
        crs = typed if isinstance(typed, CRS) else CRS(f"EPSG:{code[1]}" if code else text)
    except (CRSError, ValueError):
        crs = None
    if crs is None or not (crs.is_projected or crs.is_geographic):
        raise InputError(f'{key} = {text[:80]!r} is not a coordinate system. Give one such as "EPSG:3067".')
    if with_heights:
        return crs
    return _by_epsg_code(crs.to_2d() if len(crs.axis_info) > 2 else crs)


def _by_epsg_code(crs: CRS) -> CRS:
    """The same system under its EPSG code, which every GIS knows, where a file spells it another way."""
    if crs.srs.startswith(("EPSG:", "OGC:", "+")):
        return crs
    code = crs.to_epsg(min_confidence=90)
    return CRS.from_epsg(code) if code else crs


def crs_name(crs: CRS) -> str:
    """Its code, such as `EPSG:3067`, where it has one."""
    authority = crs.to_authority()
    return ":".join(authority) if authority else crs.name


def exact_crs(crs: CRS) -> str:
    """Its code where that is an exact match, and otherwise its WKT."""
    return ":".join(crs.to_authority(min_confidence=100) or [crs.to_wkt()])


@functools.lru_cache(maxsize=64)
def _transformer(source: str, target: str) -> Transformer:
    try:
        return Transformer.from_crs(source, target, always_xy=True)
    except ProjError as error:
        raise InputError(
            f"Cannot convert from {CRS(source).name} to {CRS(target).name}. Set `crs` to the right system."
        ) from error


def reproject(xy: np.ndarray, source: CRS, target: CRS) -> np.ndarray:
    """(n, 2) points, east first: longitude comes before latitude."""
    xy = np.asarray(xy, float).reshape(-1, 2)
    if source.srs == target.srs:
        return xy
    # A list, since pyproj takes an array of one element for a scalar.
    x, y = (xy[:, 0].tolist(), xy[:, 1].tolist()) if len(xy) == 1 else xy.T
    return np.column_stack(_transformer(source.srs, target.srs).transform(x, y))


def reproject_shapes(shapes: np.ndarray, source: CRS, target: CRS) -> np.ndarray:
    """Shapely geometries, which lose any Z."""
    return shapely.transform(shapes, lambda xy: reproject(xy, source, target))


def reproject_bounds(bounds: Bounds, source: CRS, target: CRS) -> Bounds:
    """The box round a box, whose sides bend."""
    return _transformer(source.srs, target.srs).transform_bounds(*bounds)


def same_coordinates(first: CRS, second: CRS, bounds: Bounds) -> bool:
    """Whether both put the bounds within a millimetre. Two spellings of one CRS may be unequal."""
    corners = np.reshape(bounds, (2, 2))
    return bool(np.abs(reproject(corners, first, second) - corners).max() < 1e-3)


def utm_zone(lon: float, lat: float) -> CRS:
    return CRS.from_epsg((32600 if lat >= 0 else 32700) + int((lon + 180) // 6) % 60 + 1)


def _steps(crs: CRS, x: float, y: float) -> tuple[np.ndarray, np.ndarray]:
    """The true azimuth and length of one unit along each axis of the grid."""
    lon, lat = reproject(np.array([[x, y], [x, y], [x + 1, y], [x, y + 1]]), crs, WGS84).T
    azimuth_deg, _, length_m = _EARTH.inv(lon[:2], lat[:2], lon[2:], lat[2:])
    return azimuth_deg, length_m


def in_true_metres(crs: CRS, lon: float, lat: float, tolerance: float = _TRUE_METRES) -> bool:
    """Whether lengths on this grid are metres on the ground at that place, with north to the left of east."""
    if not crs.is_projected or "pseudo-mercator" in crs.name.lower():
        return False
    azimuth_deg, length_m = _steps(crs, *reproject(np.array([lon, lat]), WGS84, crs)[0])
    upright = math.sin(math.radians(azimuth_deg[0] - azimuth_deg[1])) > 0
    return upright and bool(np.all(np.abs(length_m - 1) < tolerance))


def true_north_deg(crs: CRS, x: float, y: float) -> float:
    """The bearing of true north, clockwise from the grid's."""
    return float(np.nan_to_num(-_steps(crs, x, y)[0][1]))
