"""The shapes in a table: a pair of coordinate columns, or a column of WKT, WKB or GeoJSON."""

import contextlib
import json
import re
import warnings
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from raymap.errors import InputError
from raymap.io.formats.features import Features, NothingFound, Selection, declared_crs, with_shapes
from raymap.io.formats.geojson import to_shape
from raymap.io.formats.tables.columns import find_column, is_blank, parse_degrees, parse_numbers
from raymap.io.formats.tables.headers import find_headers
from raymap.io.formats.tables.position_columns import (
    BOTH_DEGREES,
    CELLMAPPER_HEADER,
    Axes,
    columns_with_hemispheres,
    find_axes,
    named_axes,
)
from raymap.scene.notes import Note, listed
from raymap.scene.projection import WGS84

_SHAPE = re.compile(
    r"(srid=\d+;)?(multi)?(point|linestring|polygon|geometrycollection)\s*z?m?\s*\(|0[01][0-9a-f]{40}|\{.*\"coordinates\"",
    re.IGNORECASE,
)
_DEEPEST_COLLECTION = 20


class _Placed(NamedTuple):
    shapes: np.ndarray
    crs: CRS | None
    columns: tuple[str, ...]

    @property
    def rows(self) -> int:
        return int(shapely.is_geometry(self.shapes).sum())


def table_features(table: pd.DataFrame, request: Selection, source: str) -> Features:
    """A row without a usable position gets no shape."""
    table, kind = _with_known_header(table), request.kind
    best: _Placed | None = None
    for placed in _candidates(table, request, source):
        if best is None or placed.rows > 2 * best.rows:
            best = placed
        if 2 * best.rows >= len(table):
            break
    if best is None:
        among = listed(list(table.columns))
        if kind != "point":
            raise NothingFound(source, kind, f": no columns of WKT among {among}")
        remedy = request.naming.remedy("Name them in {lat} and {lon}, or {x} and {y}.")
        raise NothingFound(
            source, kind, f": no columns of lat and lon, x and y, or WKT among {among}", remedy
        )
    frame = with_shapes(table, best.shapes, best.crs or _crs_column(table))
    frame.attrs = dict(table.attrs) | {"position_columns": best.columns}
    return Features(
        frame, tuple(table.attrs.get("notes", ())), named_degrees=bool(best.crs and best.crs.is_geographic)
    )


def _with_known_header(table: pd.DataFrame) -> pd.DataFrame:
    header = CELLMAPPER_HEADER[: len(table.columns)]
    if "subtype" not in header or list(table.columns) != [f"column_{n + 1}" for n in range(len(header))]:
        return table
    named = table.set_axis(header, axis="columns")
    if not named["technology"].isin(("GSM", "UMTS", "CDMA", "LTE", "NR")).any():
        return table
    message = f"The log has no header, and is read as CellMapper's: {', '.join(header)}."
    named.attrs["notes"] = (*table.attrs.get("notes", ()), Note("guessed_header", 1, message))
    return named


def _ranked_axes(table: pd.DataFrame, request: Selection) -> list[Axes]:
    pairs = find_axes(map(str, table.columns)) if request.kind == "point" else []
    if request.theme != "sites":  # a survey may also give the mast's position on each row
        pairs.sort(key=lambda axes: (axes.is_loose, bool(axes.qualifier), not axes.is_of_receiver))
    if request.crs is not None and request.crs.is_projected:
        pairs.sort(key=lambda axes: axes.named_degrees)
    elif pairs and not pairs[0].named_degrees and _crs_column(table) is None:
        grid = pairs[0]
        own = [axes for axes in pairs if axes.named_degrees and _restates(table, axes, grid, request)]
        return [axes._replace(is_loose=False) for axes in own[:1]] + pairs
    return pairs


def _restates(table: pd.DataFrame, degrees: Axes, grid: Axes, request: Selection) -> bool:
    """Whether degrees place the same things as a grid that has no name, and so should be preferred."""
    is_own = (
        degrees.is_of_site if request.theme == "sites" else degrees.is_of_receiver or not degrees.qualifier
    )
    if not is_own or 2 * np.sum(np.abs(parse_numbers(table[grid.north])) > 90) <= len(table):
        return False
    places, grid_places = (
        len(table[list(axes[:2])].astype(str).drop_duplicates()) for axes in (degrees, grid)
    )
    return 2 * places > grid_places


def _candidates(table: pd.DataFrame, request: Selection, source: str) -> Iterator[_Placed]:
    """Each way of placing the rows, likeliest first."""
    kind, crs = request.kind, request.crs
    if kind == "point" and (named := named_axes(table, request.naming, source)):
        yield _from_axes(table, named, crs, source)
        return
    pairs = _ranked_axes(table, request)
    yield from (_from_axes(table, axes, crs, source) for axes in pairs if not axes.is_loose)
    written = [
        name for name in table.columns if any(_SHAPE.match(str(c)[:200]) for c in table[name].iloc[:50])
    ]
    # A table of footprints may give their centres too.
    for name in sorted(written, key=lambda name: kind not in str(table[name].iloc[0])[:60].lower()):
        yield _from_text(table[name])
    if kind != "point":
        return
    for header in find_headers(table.columns, "lat_lon", BOTH_DEGREES)[:1]:
        yield _from_pairs(table[header.name], crs, source)
    yield from (_from_axes(table, axes, crs, source) for axes in pairs if axes.is_loose)
    east, north, both = columns_with_hemispheres(table)
    if east and north:
        yield _from_axes(table, Axes(east, north, named_degrees=True), crs, source)
    if both:
        yield _from_pairs(table[both], crs, source)


def _from_pairs(column: pd.Series, crs: CRS | None, source: str) -> _Placed:
    halves = pd.DataFrame([_split_pair(str(cell)) for cell in column], column.index, ["lat", "lon"])
    return _from_axes(halves, Axes("lon", "lat", True), crs, source)._replace(columns=(str(column.name),))


def _split_pair(cell: str) -> list[str]:
    """`(60.17, 24.94)` or `60°10'N 24°56'E`, latitude first."""
    for separator in (";", r",\s", ",", r"(?<=[NS])\s", r"\s+", r"\s(?=[EW])"):
        if len(halves := re.split(separator, cell[:200].strip("()[] "))) == 2:
            return halves
    return ["", ""]


def _from_axes(table: pd.DataFrame, axes: Axes, crs: CRS | None, source: str) -> _Placed:
    east, north = table[axes.east], table[axes.north]
    x, y = parse_degrees(east), parse_degrees(north)
    given = np.isfinite(x) & np.isfinite(y)
    on_earth = (np.abs(x) <= 360) & (np.abs(y) <= 90)
    if axes.named_degrees and 2 * on_earth.sum() >= given.sum():
        # Loggers write 0, 0 before they have a fix.
        placed = on_earth & ((x != 0) | (y != 0))
        degrees = crs if crs is not None and crs.is_geographic else WGS84
        return _Placed(_points(np.where(x > 180, x - 360, x), y, placed), degrees, axes[:2])
    if axes.named_degrees and np.all((np.abs(x) <= 90) & (np.abs(y) <= 180) | ~given):
        row = np.flatnonzero(given & ~on_earth)[0]
        raise InputError(
            f"{source}, row {table.index[row]}: {axes.north} = {y[row]:g} is not a latitude. "
            f"Swap the columns {axes.north} and {axes.east}."
        )
    if 2 * on_earth.sum() <= given.sum() or not given.any():
        x, y = parse_numbers(east, {"m": 1}), parse_numbers(north, {"m": 1})
    return _Placed(_points(x, y, np.isfinite(x) & np.isfinite(y)), None, axes[:2])


def _points(x: np.ndarray, y: np.ndarray, placed: np.ndarray) -> np.ndarray:
    points = np.full(len(x), None)
    points[placed] = shapely.points(x[placed], y[placed])
    return points


def _from_text(column: pd.Series) -> _Placed:
    cells = [str(cell) for cell in column]
    code = next((match[1] for cell in cells[:50] if (match := re.match(r"(?i)srid=(\d+);", cell))), None)
    with warnings.catch_warnings(action="ignore"):
        shapes = np.array([_parse_shape(cell) for cell in cells], object)
    return _Placed(shapes, declared_crs(code or shapely.get_srid(shapes).max(initial=0)), (str(column.name),))


def _parse_shape(cell: str) -> shapely.Geometry | None:
    with contextlib.suppress(ValueError, RecursionError, NotImplementedError, shapely.errors.ShapelyError):
        if cell.startswith("{"):
            return to_shape(json.loads(cell))
        if cell.startswith("0"):
            return shapely.from_wkb(cell, on_invalid="fix")
        if cell.upper().count("COLLECTION") < _DEEPEST_COLLECTION:
            return shapely.from_wkt(cell.rpartition(";")[2], on_invalid="fix")
    return None


def _crs_column(table: pd.DataFrame) -> CRS | None:
    name = find_column(map(str, table.columns), ("crs", "epsg", "srid"))
    values = {str(cell) for cell in table[name] if not is_blank(cell)} if name else set()
    return declared_crs(*values) if len(values) == 1 else None
