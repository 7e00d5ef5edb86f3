"""Chooses the map's CRS."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely
from pyproj import CRS

from raymap.errors import InputError
from raymap.io.formats.features import Features, shapes_of
from raymap.remedies import Remedy
from raymap.scene.grid import Bounds
from raymap.scene.projection import WGS84, crs_name, in_true_metres, parse_crs, reproject, utm_zone

_TOLERATED_SCALE = 0.02  # in a system that the user chose: under 0.2 dB
_ONE_PLACE_DEG = 3.0


class Spread(NamedTuple):
    """Where some data lies. Data of a whole region has no one place."""

    crs: CRS
    lon: float
    lat: float
    is_local: bool = True


def spread_of(crs: CRS | None, xy: np.ndarray | Bounds, *, complete: bool = True) -> Spread | None:
    """From points in `crs`; None where that is unknown. Strays do not move it."""
    points = np.reshape(xy, (-1, 2))
    if crs is None or not len(points):
        return None
    typical = np.percentile(points, (50, 5, 95), axis=0)
    (lon, lat), low, high = reproject(typical, crs, WGS84)
    if not (np.isfinite(lon) and abs(lat) <= 90):
        raise InputError(
            f"({typical[0, 0]:.10g}, {typical[0, 1]:.10g}) is no place in {crs_name(crs)}.",
            Remedy(
                "Set {crs} to their true system.", otherwise="Name their true system in the section's crs."
            ),
        )
    return Spread(crs, lon, lat, complete and bool(np.abs(high - low).max() < _ONE_PLACE_DEG))


def spread_of_features(features: Features) -> Spread | None:
    corners = shapely.bounds(shapes_of(features.frame))[:, :2]
    return spread_of(features.frame.crs, corners, complete=features.complete)


def choose_map_crs(typed: str | None, spreads: Sequence[Spread]) -> CRS | None:
    """`[map] crs`; else that of the first data, if it is in true metres there; else the local UTM zone."""
    place = next((spread for spread in spreads if spread.is_local), spreads[0] if spreads else None)
    if typed is not None:
        return _checked(parse_crs(typed, "[map] crs"), place)
    if place is None:
        return None
    own = spreads[0].crs
    return own if in_true_metres(own, place.lon, place.lat) else utm_zone(place.lon, place.lat)


def local_crs(x: float, y: float) -> CRS:
    """Plain metres with north up, for a scene that is nowhere in particular."""
    return CRS(f"+proj=tmerc +lat_0=0 +lon_0=0 +x_0={round(x, -4)} +y_0={round(y, -4)} +datum=WGS84 +units=m")


def _checked(crs: CRS, place: Spread | None) -> CRS:
    in_metres = crs.is_projected and crs.axis_info[0].unit_conversion_factor == 1
    in_metres = in_metres and "pseudo-mercator" not in crs.name.lower()
    if in_metres and (place is None or in_true_metres(crs, place.lon, place.lat, _TOLERATED_SCALE)):
        return crs
    where = f" at lat {place.lat:.3f}, lon {place.lon:.3f}" if place else ""
    better = crs_name(utm_zone(place.lon, place.lat)) if place else "a UTM zone"
    raise InputError(
        f"[map] crs = {crs_name(crs)!r} is not in true metres{where}. Leave it out, or use {better}."
    )
