"""The coordinate system that a GML `srsName` stands for, and which of its axes a file puts first."""

import re
from collections.abc import Sequence

import numpy as np
import shapely
from pyproj import CRS

from raymap.io.formats.city_models.solids import is_wall
from raymap.remedies import Message, Remedy
from raymap.scene.notes import Note
from raymap.scene.projection import WGS84, crs_name, reproject

_BEYOND_AREA_DEG = 3.0  # systems are used somewhat outside their official areas
_CLEARLY = 0.5
_WRITTEN_EAST_FIRST = (2180,)  # Poland's survey does, against the definition of its system


def system_name(srs_name: str) -> str:
    """As PROJ knows it: `EPSG:25832+5783`. German surveys have names of their own."""
    if zone := re.search(r"ETRS89_UTM(3[123])", srs_name):
        return f"EPSG:258{zone[1]}"
    if strip := re.search(r"DE_DHDN_3GK([2-5])", srs_name):
        return f"EPSG:{31464 + int(strip[1])}"
    codes = re.findall(r"(?i)epsg(?:\.xml#|/[\d.]+/|:[\d.]*:|:)(\d{4,6})(?:\+(\d{4,6}))?", srs_name)
    found = [code for pair in codes for code in pair if code]
    return "EPSG:" + "+".join(found[:2]) if found else srs_name


def is_north_first(
    srs_name: str, crs: CRS | None, shells: Sequence[Sequence[np.ndarray]], source: str
) -> tuple[bool, tuple[Note, ...]]:
    """Files disagree with the standard and each other, so their coordinates are asked before their label.

    `shells` are the outer rings of the faces of some buildings.
    """
    if crs is None:
        return False, ()
    rings = [ring for shell in shells for ring in shell]
    points = rings[0][0, :2], rings[0][0, 1::-1]
    east_fits, north_fits = (_is_in_area(point, crs) for point in points)
    if east_fits != north_fits:
        return north_fits, ()
    if crs.is_geographic:
        east_skew, north_skew = _skew(rings, latitude=1), _skew(rings, latitude=0)
        if min(east_skew, north_skew) < _CLEARLY * max(east_skew, north_skew) - 1e-3:
            return north_skew < east_skew, ()
    if crs.axis_info[0].direction != "north":
        return False, ()
    is_short_form = srs_name.upper().startswith("EPSG:") or "epsg.xml" in srs_name
    winding = _winding(shells)
    is_east = is_short_form or (winding > 0 if winding else crs.to_epsg() in _WRITTEN_EAST_FIRST)
    taken, other = ("east", "north") if is_east else ("north", "east")
    lon, lat = reproject(points[not is_east], crs, WGS84)[0]
    message = Message(
        f"{source}: its coordinates fit {crs_name(crs)} in either order. Taken as {taken} first, "
        f"which is at lat {lat:.3f}, lon {lon:.3f}.",
        Remedy("If that is wrong, set {buildings.axis_order}.", axis_order=f"{other}-first"),
    )
    return not is_east, (Note("guessed_axis_order", 1, message),)


def _is_in_area(xy: np.ndarray, crs: CRS) -> bool:
    lon, lat = xy if crs.is_geographic else reproject(xy, crs, WGS84)[0]
    if not (np.isfinite(lon) and abs(lat) <= 90):
        return False
    west, south, east, north = crs.area_of_use.bounds if crs.area_of_use else (-180, -90, 180, 90)
    width = east - west + 360 * (east < west) + 2 * _BEYOND_AREA_DEG
    within_lon = (lon - west + _BEYOND_AREA_DEG) % 360 <= width
    return bool(within_lon and south - _BEYOND_AREA_DEG <= lat <= north + _BEYOND_AREA_DEG)


def _winding(shells: Sequence[Sequence[np.ndarray]]) -> int:
    """1 if most roofs run anticlockwise and their floors clockwise, as with east first; -1 for the mirror."""
    turns = []
    for shell in shells:
        rings = [shapely.LinearRing(ring) for ring in shell if not is_wall(shapely.Polygon(ring))]
        rings.sort(key=lambda ring: ring.coords[0][2])
        turns.append(int(rings[-1].is_ccw) - int(rings[0].is_ccw) if rings else 0)
    return round(float(np.mean(turns)))


def _skew(rings: Sequence[np.ndarray], latitude: int) -> float:
    """How far corners are from square if this column is the latitude. The wrong one stretches them."""
    skews = [np.zeros(0)]
    for ring in rings:
        lat, lon = ring[:, latitude], ring[:, 1 - latitude]
        sides = np.diff(lon) * np.cos(np.radians(lat[0])) + 1j * np.diff(lat)
        sides = sides[sides != 0]
        if len(sides) >= 4:
            skews.append(np.abs(np.sin(2 * np.angle(sides / np.roll(sides, 1)))))
    found = np.concatenate(skews)
    return float(np.median(found)) if len(found) else 0.0
