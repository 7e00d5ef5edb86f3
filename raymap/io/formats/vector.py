"""Polygons, lines or points from any vector file, table or archive."""

import contextlib
from pathlib import Path
from typing import TypeAlias

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from raymap.errors import InputError
from raymap.io.formats.archive import unpacked
from raymap.io.formats.detect import VECTOR_FORMATS, find_format
from raymap.io.formats.features import (
    DIMENSIONS,
    Features,
    Kind,
    NothingFound,
    Selection,
    choose_layer,
    shapes_of,
)
from raymap.io.formats.limits import MAX_VERTICES, check_limit
from raymap.io.formats.paths import main_file
from raymap.io.formats.tables.reader import read_table, rows_note
from raymap.io.formats.tables.shapes import table_features
from raymap.io.formats.text import read_decoded
from raymap.io.formats.tiled_features import read_tiles
from raymap.io.formats.tiles import TABLE_SUFFIXES, VECTOR_SUFFIXES, Files, files_name, is_folder
from raymap.io.formats.unread import refuse_unread, unread_format
from raymap.remedies import Message, Remedy
from raymap.scene.notes import Note, counted, tally
from raymap.scene.projection import WGS84, parse_crs

Source: TypeAlias = Files | pd.DataFrame

_TEXT_FORMATS = ("osm", "kml", "xml", "json")
_FARTHEST = 1e9  # no coordinate on Earth is larger, in any unit
_COLLECTION = shapely.GeometryType.GEOMETRYCOLLECTION


def read_features(source: Source, kind: Kind, *, layer: str | None = None, crs: object = None) -> Features:
    """The features of one kind. `crs` overrides the file's own; the frame's is None where unknown."""
    return read_request(source, Selection(kind, layer=layer), crs)


def read_request(source: Source, request: Selection, crs: object = None) -> Features:
    """As `read_features`, for a theme or a part of a file."""
    name, request = source_name(source), request._replace(crs=None if crs is None else parse_crs(crs))
    if isinstance(source, gpd.GeoDataFrame) and source.active_geometry_name:
        features = Features(source.set_axis(range(1, len(source) + 1)).rename(columns=str))
    elif isinstance(source, pd.DataFrame):
        table = source.set_axis(range(1, len(source) + 1)).rename(columns=str)
        features = table_features(table, request, name)
    elif not isinstance(source, str | Path) or is_folder(Path(source)):
        return read_tiles(source, request, lambda file, asked: read_request(file, asked, crs))
    else:
        with np.errstate(invalid="ignore"):  # shapes with NaN are counted below
            features = _read_file(main_file(Path(source)), request, name)
    vertices = int(shapely.get_num_coordinates(shapes_of(features.frame)).sum())
    check_limit(name, vertices, MAX_VERTICES, "vertices")
    return _with_crs(_of_kind(features, request, name), request, name)


def source_name(source: Source) -> str:
    """What messages call it."""
    return "the data frame" if isinstance(source, pd.DataFrame) else files_name(source)


def simple_parts(shapes: np.ndarray, kind: Kind) -> tuple[np.ndarray, np.ndarray]:
    """The single shapes of one kind within `shapes`, and the place of the shape that each came from."""
    parts, owners = shapely.get_parts(shapes, return_index=True)
    while np.any(shapely.get_type_id(parts) >= shapely.GeometryType.MULTIPOINT):
        parts, places = shapely.get_parts(parts, return_index=True)
        owners = owners[places]
    kept = (shapely.get_dimensions(parts) == DIMENSIONS[kind]) & ~shapely.is_empty(parts)
    return parts[kept], owners[kept]


def _read_file(path: Path, request: Selection, name: str) -> Features:
    found = find_format(path)
    if found == "archive":
        return _read_archive(path, request, name)
    if found == "unread":
        refuse_unread(path, name)
    if found == "pafx":
        raise InputError(
            f"{name} is an antenna's pattern (.pafx).", Remedy("Give it as {transmitter.antenna}.")
        )
    if found in ("raster", "scan"):
        raise NothingFound(name, request.kind, f": it is a {'raster' if found == 'raster' else 'laser scan'}")
    if found == "table":
        return table_features(read_table(path, sheet=request.layer, naming=request.naming), request, name)
    features = VECTOR_FORMATS[found].read(path, request, name)
    if len(features.frame) and features.frame.geometry.isna().all():  # records with positions in columns
        with contextlib.suppress(NothingFound):
            features = table_features(pd.DataFrame(features.frame), request, name)
    if found in _TEXT_FORMATS:
        return features._replace(notes=read_decoded(path)[1] + features.notes)
    return features


def _read_archive(path: Path, request: Selection, name: str) -> Features:
    """The files in an archive are its layers."""
    with unpacked(path) as files:
        members, unread = _members(files)
        if len(members) == 1 and (not unread or _has_known_suffix(members[0])):
            named_file = request.layer is not None and request.layer.lower() == members[0].stem.lower()
            whole = request._replace(layer=None) if named_file and members[0].suffix != ".gpkg" else request
            return _read_file(members[0], whole, name)
        layers = {_layer_name(member, members): member for member in members}
        if request.layer is None:
            layers = {layer: file for layer, file in layers.items() if _holds(file, request, name)}
        if unread and not layers:
            raise NothingFound(name, request.kind, f": {unread[0].removesuffix('.')}")
        layer, notes = choose_layer(name, list(layers), request)
        features = _read_file(layers[layer], request._replace(layer=None), f"{name}/{layers[layer].name}")
        return features._replace(notes=notes + features.notes, layer=layer)


def _members(files: list[Path]) -> tuple[list[Path], list[str]]:
    """The files that may be layers, and what to say of those that are not read, the largest first."""
    members = sorted({file.parent for file in files if file.parent.suffix.lower() == ".gdb"})
    members += [file for file in files if file.suffix.lower() in VECTOR_SUFFIXES]
    members = members or [file for file in files if file.suffix.lower() in TABLE_SUFFIXES] or files
    formats = {member: find_format(member) for member in members}
    largest_first = sorted(members, key=lambda member: -member.stat().st_size)
    unread = [
        known.message(member.name)
        for member in largest_first
        if formats[member] == "unread" and (known := unread_format(member))
    ]
    return [member for member in members if formats[member] not in ("archive", "unread")], unread


def _has_known_suffix(member: Path) -> bool:
    return member.suffix.lower() in VECTOR_SUFFIXES | TABLE_SUFFIXES


def _layer_name(member: Path, members: list[Path]) -> str:
    is_unique = sum(other.stem == member.stem for other in members) == 1
    return member.stem if is_unique else f"{member.parent.name}/{member.name}"


def _holds(member: Path, request: Selection, name: str) -> bool:
    try:
        sample = _read_file(member, request._replace(area=None, most=100), f"{name}/{member.name}")
    except NothingFound:
        return False
    except InputError:  # a damaged layer, unless it is a description of the others, as JSON often is
        return _has_known_suffix(member) and member.suffix.lower() != ".json"
    return len(simple_parts(shapes_of(sample.frame), request.kind)[0]) > 0


def _of_kind(features: Features, request: Selection, name: str) -> Features:
    """Leave out, and count, the features that have no usable shape or one of another kind."""
    frame, shapes = features.frame, shapes_of(features.frame)
    xy, owners = shapely.get_coordinates(shapes, return_index=True)
    usable = np.bincount(owners, minlength=len(shapes)) > 0
    usable[owners[~np.all(np.abs(xy) < _FARTHEST, axis=1)]] = False
    wanted = usable & (shapely.get_dimensions(shapes) == DIMENSIONS[request.kind])
    mixed = np.flatnonzero(usable & (shapely.get_type_id(shapes) == _COLLECTION))
    wanted[mixed[simple_parts(shapes[mixed], request.kind)[1]]] = True
    if not wanted.any() and request.area is None and features.complete:
        others = sorted(set(frame.geom_type[usable]))
        unusable = f": none of its {counted(len(frame), 'row')} has a usable position" if len(frame) else ""
        raise NothingFound(name, request.kind, f", only {' and '.join(others)}" if others else unusable)
    noun, fault = ("row", "position") if "notes" in frame.attrs else ("feature", "shape")
    notes = rows_note(
        "unplaced_rows", Path(name), frame.index[~usable].tolist(), f"with no usable {fault}", noun
    )
    count = np.sum(usable & ~wanted)
    notes += tally(name, "other_features", count, "feature", f"left out {{}} other than {request.kind}s.")
    return features._replace(frame=frame[wanted], notes=features.notes + notes)


def _with_crs(features: Features, request: Selection, name: str) -> Features:
    frame, notes, stated = features.frame, features.notes, request.crs
    own = frame.crs
    # GeoPackage has placeholders for "unknown".
    if own is not None and (not (own.is_projected or own.is_geographic) or "undefined" in own.name.lower()):
        own = None
    bounds = shapely.bounds(shapes_of(frame))
    on_earth = np.all(np.abs(bounds) <= (360, 90, 360, 90), axis=1)
    in_degrees = 2 * on_earth.sum() >= len(frame)
    if own is not None and own.is_geographic and not in_degrees:
        own = None  # GeoJSON in metres, or a wrong label
    if stated is None and own is None and len(frame) and in_degrees and _look_like_degrees(bounds[on_earth]):
        own = WGS84
        message = f"{name} names no coordinate system; read as longitude and latitude."
        notes += (Note("guessed_crs", 1, Message(message, request.naming.remedy("{crs} sets another."))),)
    crs = own if stated is None or features.named_degrees else stated
    frame = frame.set_crs(None if crs is None else parse_crs(crs), allow_override=True)
    return features._replace(frame=frame, notes=notes)


def _look_like_degrees(bounds: np.ndarray) -> bool:
    """Local metres can be as small as degrees, but are rounder and spread wider."""
    size = np.median(np.max(bounds[:, 2:] - bounds[:, :2], axis=1))
    spread = np.ptp(np.percentile(bounds[:, :2], (10, 90), axis=0), axis=0).max()
    is_fine = np.any(np.abs(bounds - np.round(bounds, 2)) > 1e-9)
    return bool(is_fine and size < 0.5 and spread < 20)
