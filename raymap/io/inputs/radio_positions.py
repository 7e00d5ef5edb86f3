"""The typed position of a radio, and what may have gone wrong where it is far from everything."""

import numpy as np
from pyproj import CRS

from raymap.errors import InputError
from raymap.io.formats.tables.position_columns import POSITION_KEYS
from raymap.remedies import Remedy
from raymap.scene.grid import Bounds
from raymap.scene.projection import WGS84, crs_name, reproject
from raymap.scene.settings.radios import RadioSettings

_SAME_TOWN_M = 20_000.0


def check_position(radio: RadioSettings, label: str, *, optional: bool = False) -> None:
    given = [key for key in POSITION_KEYS if getattr(radio, key) is not None]
    if given not in (["lat", "lon"], ["x", "y"]) and (given or not optional):
        raise InputError(f"{label} has {' and '.join(given) or 'no position'}. Give lat and lon, or x and y.")
    if radio.lat is not None and radio.lon is not None and (abs(radio.lat) > 90 or abs(radio.lon) > 180):
        swapped = abs(radio.lon) <= 90 and abs(radio.lat) <= 180
        remedy = "They look swapped: exchange them." if swapped else "Give degrees, or metres as x and y."
        raise InputError(f"{label}: {typed_position(radio)} is no place on Earth. {remedy}")
    if radio.x is not None and radio.y is not None and max(abs(radio.x), abs(radio.y)) > 1e8:
        raise InputError(f"{label}: {typed_position(radio)} is no place on Earth. Give metres.")


def position(radio: RadioSettings, crs: CRS) -> np.ndarray | None:
    """In the map's CRS; None for the radio that a drive moves, if it was given none."""
    if radio.lat is None:
        return None if radio.x is None else np.array([radio.x, radio.y])
    return reproject(np.array([radio.lon, radio.lat]), WGS84, crs)[0]


def typed_position(radio: RadioSettings) -> str:
    given = [f"{key} = {value:.10g}" for key in POSITION_KEYS if (value := getattr(radio, key)) is not None]
    return ", ".join(given) or "the start of its route"


def distance_to(area: Bounds, xy: np.ndarray) -> np.ndarray:
    """From each point to a box; infinite for one that could not be projected."""
    with np.errstate(invalid="ignore"):
        beyond = np.maximum(np.maximum(np.subtract(area[:2], xy), np.subtract(xy, area[2:])), 0)
    return np.nan_to_num(np.hypot(*np.reshape(beyond, (-1, 2)).T), nan=np.inf, posinf=np.inf)


def far_error(
    label: str, radio: RadioSettings, distance_m: float, what: str, area: Bounds, crs: CRS
) -> InputError:
    """For a radio that is `distance_m` from `what`, which lies in `area`."""
    centre = np.reshape(area, (2, 2)).mean(axis=0)
    lon, lat = reproject(centre, crs, WGS84)[0]
    place = f"lat {lat:.5f}, lon {lon:.5f}, or x {centre[0]:.0f}, y {centre[1]:.0f} in {crs_name(crs)}"
    remedy = _slip(radio, area, crs) or Remedy(
        f"That is round {place}. Move it there, or raise {{map.radius_m}}."
    )
    far = f"{distance_m / 1000:,.1f} km" if np.isfinite(distance_m) else "far"
    return InputError(f"{label} at {typed_position(radio)} is {far} from {what}.", remedy)


def _slip(radio: RadioSettings, area: Bounds, crs: CRS) -> str | None:
    """The remedy for the usual slip, if any, whose undoing brings the radio to `area`."""

    def arrives(system: CRS, *positions: tuple[float, float]) -> bool:
        return bool(distance_to(area, reproject(np.array(positions), system, crs)).min() < _SAME_TOWN_M)

    system, x, y = (crs, radio.x, radio.y) if radio.lat is None else (WGS84, radio.lon, radio.lat)
    if x is None or y is None or arrives(system, (x, y)):
        return None
    if arrives(system, (y, x)):
        return "They look swapped: exchange them."
    if arrives(system, (-x, y), (x, -y), (-x, -y)):
        return "A sign looks wrong: west and south are negative."
    return "They look like degrees: give them as lat and lon." if arrives(WGS84, (x, y), (y, x)) else None
