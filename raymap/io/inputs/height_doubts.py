"""Refuses to guess where heights are likelier to be altitudes, feet or codes than metres above the ground."""

import numpy as np
import shapely
from pyproj import CRS

from raymap.errors import InputError
from raymap.io.formats.tables.units import UNITS
from raymap.io.inputs.columns.reader import ColumnReader, Guess
from raymap.remedies import Message
from raymap.scene.notes import Note
from raymap.scene.projection import WGS84, reproject

_ENOUGH = 10
_HOUSE_M2 = 150.0
_HOUSE_M, _TERRACE_M, _BLOCK_M = 14.0, 21.0, 35.0  # the most that is usual for the smallest buildings
_TALL_MAST_M, _RARE_MAST_M, _TALLEST_MAST_M = 150.0, 300.0, 630.0
_LOW_CODE, _HIGHEST_CODE, _FEWEST_CODES = 2, 12, 4
_NAME_A_HEIGHT = 'Name a height above the ground (this one, if it is), or "none", in {height_m}.'
_UNITED_STATES = shapely.union(shapely.box(-125, 24.5, -66.9, 49), shapely.box(-170, 18, -141, 72))


def check_building_heights(
    reader: ColumnReader, height_m: np.ndarray, polygons: np.ndarray, crs: CRS
) -> tuple[Note, ...]:
    """Judged by the quarter with the smallest footprints, which are low in any town."""
    known = np.flatnonzero(~np.isnan(height_m))
    area_m2 = shapely.area(polygons[known])
    smallest = np.argsort(area_m2, kind="stable")[: max(_ENOUGH, len(known) // 4)]
    sample_m = height_m[known[smallest]]
    if len(sample_m) < _ENOUGH or len(np.unique(sample_m)) < _ENOUGH / 2:
        return ()
    usual_m = _HOUSE_M if np.median(area_m2[smallest]) < _HOUSE_M2 else _BLOCK_M
    xy = shapely.get_coordinates(polygons[0])[0]
    may_be_feet = _uses_feet(xy, crs) and not (
        np.median(sample_m) <= _TERRACE_M and _are_terraced(polygons[known[smallest]], polygons)
    )
    return _check(reader, sample_m, (usual_m, 4 * usual_m), "the smallest buildings", may_be_feet)


def _are_terraced(sample: np.ndarray, polygons: np.ndarray) -> bool:
    """Where houses stand wall to wall, even the narrowest may have six storeys."""
    near, _ = shapely.STRtree(polygons).query(sample, "dwithin", 1.0)
    return bool(np.mean(np.bincount(near) > 1) > 0.5)


def check_site_heights(reader: ColumnReader, xy: np.ndarray) -> tuple[Note, ...]:
    heights = reader.found.get("height_m")
    if heights is None or heights.known.sum() < _ENOUGH:
        return code_notes(reader)
    # Lamp posts in feet look like masts in metres.
    sample_m, uses_feet = heights.values[heights.known], _uses_feet(xy[0], reader.crs)
    return code_notes(reader) + _check(reader, sample_m, (12.0, _TALL_MAST_M), "the sites", uses_feet)


def code_notes(reader: ColumnReader) -> tuple[Note, ...]:
    """Small whole numbers without a unit, of which many are too low for anything that stands in a street."""
    heights = reader.found.get("height_m")
    if heights is None or heights.guess is None:
        return ()
    bare = heights.numbers[heights.known] / UNITS["length"][heights.guess.unit]
    are_small = (
        np.allclose(bare, bare.round()) and np.mean(bare <= _HIGHEST_CODE) > 0.9 if len(bare) else False
    )
    if len(bare) < _FEWEST_CODES or not are_small or np.mean(bare <= _LOW_CODE) < 0.1:
        return ()
    message = Message(
        f"{reader.source}: {heights.name} holds only whole numbers from {bare.min():g} to {bare.max():g},",
        "which look like class codes or counts rather than heights.",
        reader.naming.remedy("If they are, convert them to heights, or use {height_m}.", height_m="none"),
    )
    return (Note("coded_heights", len(bare), message),)


def mast_doubt(reader: ColumnReader) -> str | None:
    """Why these cannot be heights of antennas above the ground, even if their unit is stated."""
    heights = reader.found.get("height_m")
    if heights is None or heights.is_mapped or not len(known_m := heights.numbers[heights.numbers > 0]):
        return None
    typical_m = float(np.median(known_m))
    all_tall = len(known_m) >= _ENOUGH and np.percentile(known_m, 5) > _TALL_MAST_M
    # Under the key's own name, broadcast towers and drones are meant.
    if typical_m > _TALLEST_MAST_M or (heights.name != "height_m" and (all_tall or typical_m > _RARE_MAST_M)):
        fault = f"{reader.source}: by {heights.name}, the masts are about {typical_m:.0f} m tall"
    elif len(tall := np.flatnonzero(heights.values > _TALLEST_MAST_M)):
        row, tall_m = reader.table.index[tall[0]], heights.values[tall[0]]
        fault = f"{reader.source}, row {row}: by {heights.name}, the mast is {tall_m:g} m tall"
    else:
        return None
    return Message(
        f"{fault}, which looks like an altitude above the sea, as a GPS gives it.",
        reader.naming.remedy(_NAME_A_HEIGHT),
        reader.naming.remedy("If it is in centimetres, use {height_cm}.", height_cm=heights.name)
        if heights.guess
        else "",
    )


def _uses_feet(xy: np.ndarray, crs: CRS | None) -> bool:
    return crs is not None and bool(shapely.contains_xy(_UNITED_STATES, *reproject(xy, crs, WGS84)[0]))


def _check(
    reader: ColumnReader, sample_m: np.ndarray, limits_m: tuple[float, float], what: str, uses_feet: bool
) -> tuple[Note, ...]:
    """Above the first limit the sample may be in feet, and above the second it is of altitudes."""
    heights = reader.found.get("height_m")
    if heights is None or heights.guess != Guess("m") or heights.less:
        return ()
    typical_m, remedy = np.median(sample_m), reader.naming.remedy
    start = f"{reader.source}: by {heights.name}, {what} are about {typical_m:.0f} m tall"
    if not heights.is_mapped and np.percentile(sample_m, 5) > limits_m[1]:
        fault = f"{start}, which looks like an altitude or another unit."
        raise InputError(fault, remedy(_NAME_A_HEIGHT), remedy("Or give its unit in {height_unit}."))
    if not uses_feet or typical_m <= limits_m[0]:
        return ()
    message = Message(f"{start}, so the unit may be feet.", remedy('Give "ft" or "m" in {height_unit}.'))
    if heights.name != "height":  # OpenStreetMap, Overture and Microsoft spell it so, and use metres
        raise InputError(message)
    return (Note("doubtful_height_unit", 1, message),)
