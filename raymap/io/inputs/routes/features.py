"""Routes from tables of fixes, and from the lines or points of any vector file."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from raymap.errors import InputError
from raymap.io.formats.features import NothingFound, Selection
from raymap.io.formats.points import read_points
from raymap.io.formats.tables.columns import parse_numbers
from raymap.io.formats.tables.headers import Naming, Term, find_headers
from raymap.io.formats.tables.times import parse_times_s
from raymap.io.formats.vector import read_request
from raymap.io.inputs.columns.account import account_of
from raymap.io.inputs.columns.reader import Column, ColumnReader
from raymap.io.inputs.columns.terms import TEXT
from raymap.io.inputs.routes.tracks import Tracks, by_vehicle, join_continuations, join_parts
from raymap.scene.route import Route

_MOVERS = ("vehicle", "track", "trip", "route", "car", "device", "ue")
# The keys of `[drive] columns`.
_TERMS = {
    "time": TEXT._replace(
        ranks=("time_s timestamp datetime time timestep_time t t_s utc when",),
        words="time timestamp datetime elapsed seconds epoch unixtime utc zeit uhrzeit zeitstempel heure "
        "temps hora tiempo ora aika tid",
    ),
    "date": TEXT._replace(ranks=("date day datum fecha",)),
    "vehicle": TEXT._replace(ranks=(" ".join(f"{mover} {mover}_id {mover}_name" for mover in _MOVERS),)),
    "type": TEXT._replace(ranks=("vehicle_type veh_type vtype type",)),
}
_LABEL = Term(("name id",))  # these name a vehicle only where several share a moment
_SUMO_ANGLE = Term(("vehicle_angle",))  # SUMO's floating car data as a table
_VERTEX_TIMES = TEXT._replace(ranks=("coordTimes times timestamps time_s time coordinateProperties",))


def read_feature_tracks(
    path: Path, *, crs: str | None, layer: str | None, columns: Mapping[str, str]
) -> Tracks:
    """Lines where the file has them, and otherwise its points in their order."""
    naming = Naming("drive.columns", columns)
    try:
        features = read_request(path, Selection("line", layer=layer, naming=naming), crs)
    except NothingFound:
        return _fixes(path, crs, layer, naming)
    frame = features.frame
    reader = ColumnReader(frame, _TERMS | {"time": _VERTEX_TIMES}, path.name, naming)
    vehicles = reader.headers("vehicle") + find_headers(reader.names, "name", _LABEL)
    names = reader.read("vehicle", vehicles[0]).values if vehicles else [None] * len(frame)
    times = next((frame[header.name] for header in reader.headers("time")), [None] * len(frame))
    routes = []
    for shape, name, cell, kind in zip(frame.geometry, names, times, _texts(reader, "type"), strict=True):
        parts = [shapely.get_coordinates(part) for part in shapely.get_parts(shape)]
        is_timed = (stamps := _vertex_stamps(cell)) and len(stamps) == sum(map(len, parts))
        xy = np.concatenate(parts) if is_timed else join_parts(parts)
        time_s = parse_times_s(stamps, path) if is_timed else None
        routes.append(Route(name or "", xy, time_s, vehicle_type=kind))
    return Tracks(join_continuations(routes), frame.crs, features.notes)


def _vertex_stamps(cell: Any) -> list[Any]:
    """The list of times that converters from GPX put beside a line: one list, or one for each part."""
    if isinstance(cell, str):
        try:
            cell = json.loads(cell)
        except (ValueError, RecursionError):
            return []
    if isinstance(cell, dict):
        cell = cell.get("times")
    if not isinstance(cell, list | np.ndarray):
        return []
    return [stamp for part in cell for stamp in (part if isinstance(part, list | np.ndarray) else [part])]


def _fixes(path: Path, crs: str | None, layer: str | None, naming: Naming) -> Tracks:
    points = read_points(path, crs=crs, layer=layer, naming=naming)
    reader = ColumnReader(points.table, _TERMS, path.name, naming)
    time_s = _table_times_s(reader)
    angles = [
        parse_numbers(points.table[each.name]) for each in find_headers(reader.names, "angle", _SUMO_ANGLE)
    ]
    facing_deg = angles[0] if angles else None
    routes = by_vehicle(_vehicles(reader, time_s), points.xy, time_s, _texts(reader, "type"), facing_deg)
    account = account_of(reader, ["time"] if time_s is None else [], brief=True)
    return Tracks(routes, points.crs, points.notes + account.notes)


def has_times(columns: list[str]) -> bool:
    return any(find_headers(columns, key, _TERMS[key]) for key in ("time", "date"))


def _texts(reader: ColumnReader, key: str) -> list[str]:
    column = reader.find(key)
    return [text or "" for text in column.values] if column else [""] * len(reader.table)


def _table_times_s(reader: ColumnReader) -> np.ndarray | None:
    """From the first column whose times run on. A clock's time goes with the date beside it."""
    table, dates = reader.table, reader.headers("date")[:1]
    for header in reader.headers("time") + ([] if "time" in reader.mapped else dates):
        cells, used = table[header.name], {"time": header}
        if dates and dates != [header] and cells.astype(str).str.match(r"\d\d?:\d\d").any():
            day = table[dates[0].name].astype(str).str.replace(r"[ T]00:00:00.*", "", regex=True)
            cells, used["date"] = day + " " + cells.astype(str), dates[0]
        time_s = parse_times_s(cells, f"{reader.source}, column {header.name!r}")
        if np.isfinite(time_s).mean() > 0.5 and np.nanmax(time_s) > np.nanmin(time_s):
            reader.found |= {
                key: Column(each, time_s, np.isnan(time_s), time_s) for key, each in used.items()
            }
            return time_s
        if header.typed_key:
            fault = f"{reader.source}: {header.name} holds no times that run on."
            raise InputError(fault, reader.naming.remedy('Name another column, or "none", in {time}.'))
    return None


def _vehicles(reader: ColumnReader, time_s: np.ndarray | None) -> list[str]:
    table, headers = reader.table, reader.headers("vehicle")[:1]
    if not headers and "vehicle" not in reader.mapped and time_s is not None:
        for label in find_headers(reader.names, "name", _LABEL)[:1]:
            labels = table[label.name].to_numpy(str)
            spans = pd.Series(time_s).groupby(labels).agg(["min", "max"]).sort_values("min")
            overlap = (spans["min"].to_numpy()[1:] < spans["max"].to_numpy()[:-1]).any()
            headers = [label] if overlap and 2 * len(spans) <= len(table) else []
    if not headers or table[headers[0].name].nunique() == len(table):
        return [""] * len(table)
    reader.found["vehicle"] = reader.read("vehicle", headers[0])
    return [str(name) for name in table[headers[0].name]]
