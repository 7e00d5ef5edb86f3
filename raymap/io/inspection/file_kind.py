"""Tells what an input file is for: buildings, sites, an antenna, a route, and so on."""

import contextlib
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd

from raymap.errors import InputError
from raymap.io.formats.detect import find_format, unpacked_member
from raymap.io.formats.features import Features, NothingFound, Selection
from raymap.io.formats.points import PointTable, read_points
from raymap.io.formats.safe_xml import root_tag
from raymap.io.formats.tables.columns import find_column, name_words
from raymap.io.formats.text import read_head
from raymap.io.formats.tiles import Files, is_raster, is_scan, tile_files
from raymap.io.formats.vector import read_request
from raymap.io.inputs.antennas.load import read_pattern
from raymap.io.inputs.antennas.text import is_msi
from raymap.io.inputs.cells.log_cells import identity_columns
from raymap.io.inputs.cells.log_levels import measured_column
from raymap.io.inputs.cells.vocabulary import LEVELS, LOG
from raymap.io.inputs.columns.reader import ColumnReader
from raymap.io.inputs.routes.features import has_times
from raymap.io.inputs.routes.load import read_tracks
from raymap.io.inputs.vegetation.columns import describes_trees

FileKind = Literal[
    "buildings", "vegetation", "sites", "antenna", "route", "terrain", "scan", "measurements", "scene"
]

_ANTENNA_SUFFIXES = (".msi", ".pln", ".ant", ".prn", ".az", ".el")
_ROUTE_TAGS = ("fcd-export", "TrainingCenterDatabase")
_LONGEST_STEP_S = 600.0  # between the fixes of a journey, unlike the dates of a survey
_TREE_NAMES = {"tree", "trees", "arbres", "baume", "baeume", "baumkataster", "bomen", "arboles", "alberi"}
_CANOPY_NAMES = {"canopy", "chm", "cdsm", "vegetation", "veg"}
_SAMPLE = 2_000
_COLUMN_KEYS: dict[FileKind, str] = {
    "measurements": "rsrp|path_",
    "vegetation": "crown|trunk|girth|dbh",
    "buildings": "storeys|roof|ground|material",
    "route": "time|date|vehicle",
    "antenna": "angle|cut$|(horizontal|vertical)(_db.?)?$",
    "sites": "azimuth|.*tilt|eirp|erp|rs_|antenna|cost|fixed",
}


def find_kind(source: Files, layer: str | None = None) -> FileKind:
    """Tiles are of the kind of the first that holds anything."""
    if is_scan(source):
        return "scan"
    if is_raster(source):
        words = set(name_words(Path(source if isinstance(source, str | Path) else source[0]).stem))
        return "vegetation" if words & (_TREE_NAMES | _CANOPY_NAMES) else "terrain"
    *others, last = tile_files(source, rasters=False)[0]
    for path in others:
        with contextlib.suppress(NothingFound):
            return _kind_of_file(path, layer)
    return _kind_of_file(last, layer)


def _kind_of_file(path: Path, layer: str | None) -> FileKind:
    if kind := _kind_by_format(path):
        return kind
    polygons, missing = None, None
    try:
        polygons = read_request(path, Selection("polygon", "buildings", layer, most=_SAMPLE))
    except NothingFound as error:
        missing = error
    # A file of sites may also draw the area round them.
    if polygons and (polygons.from_osm or 5 * len(polygons.frame) >= _others(polygons)):
        return "vegetation" if not polygons.from_osm and _are_tagged_trees(polygons.frame) else "buildings"
    if kind := _points_or_lines(path, layer):
        return kind
    if find_format(path) == "table":
        with contextlib.suppress(InputError):
            read_pattern(path)
            return "antenna"
    if polygons:
        return "buildings"
    read_points(path, layer=layer, theme="sites")  # raises with what a table lacks
    raise missing or NothingFound(path, "polygon")


def _kind_by_format(path: Path) -> FileKind | None:
    found, suffix = find_format(path), path.suffix.lower()
    if found == "archive":
        with unpacked_member(path, ("kml", "xml")) as member:
            return _kind_by_format(member) if member else None
    if found == "pafx":
        return "antenna"
    if found not in ("table", "json", "xml", "kml"):
        return None
    head = read_head(path)
    if suffix == ".toml" or re.search(r"(?m)^\[(\[transmitter\]|sites)\]", head):
        return "scene"
    if suffix in _ANTENNA_SUFFIXES or (found == "table" and is_msi(head)):
        return "antenna"
    if found == "json" and re.search(r'"(Data_Set|BASTA)', head):
        return "antenna"
    if found in ("xml", "kml"):
        is_track = root_tag(head) in _ROUTE_TAGS or re.search(r"<(\w+:)?(trk|rte|Track)[\s>]", head)
        return "route" if is_track else None
    return None


def _are_tagged_trees(table: pd.DataFrame) -> bool:
    return "natural" in table and table["natural"].isin(("tree", "tree_row", "wood")).mean() > 0.5


def _others(features: Features) -> int:
    return sum(note.count for note in features.notes if note.key == "other_features")


def _points_or_lines(path: Path, layer: str | None) -> FileKind | None:
    points = lines = None
    with contextlib.suppress(NothingFound):
        points = read_points(path, layer=layer, theme="sites")
    # A drawn route comes with a marker at each end.
    if points is None or (len(points.x) < 10 and not points.from_osm):
        with contextlib.suppress(NothingFound):
            lines = read_request(path, Selection("line", layer=layer, most=_SAMPLE))
    if (
        points
        and not points.from_osm
        and (describes_trees(points.table.columns) or _are_tagged_trees(points.table))
    ):
        return "vegetation"
    if lines:
        return "route"
    return _kind_of_points(path, points, layer) if points else None


def _kind_of_points(path: Path, points: PointTable, layer: str | None) -> FileKind:
    """A journey with levels is a route, unless it names its quantity as raymap does, or its cells in full."""
    reader = ColumnReader(points.table, LOG, path.name)
    level, cells = measured_column(reader), identity_columns(reader)
    names_cells = not cells.keys().isdisjoint(("node_id", "pci"))
    if level and (names_cells or find_column([level], LEVELS)):
        return "measurements"
    # A network's export has times too: of each cell's last report, say.
    if not names_cells and is_journey(path, points, layer):
        return "route"
    return "measurements" if level else "vegetation" if _TREE_NAMES & set(name_words(path.stem)) else "sites"


def has_levels(path: Path) -> bool:
    try:
        return measured_column(ColumnReader(read_points(path).table, LOG, path.name)) is not None
    except InputError:  # a line, or a format that only routes have
        return False


def kind_for_columns(source: Files, layer: str | None, keys: Iterable[str]) -> FileKind:
    """Where the user names columns. Their keys tell the kind, or else the file does; points are sites."""
    for kind, pattern in _COLUMN_KEYS.items():
        if any(re.match(pattern, key.strip().lower()) for key in keys):
            return kind
    with contextlib.suppress(InputError):
        if (kind := find_kind(source, layer)) != "route":
            return kind
    return "sites"


def is_journey(path: Path, points: PointTable, layer: str | None) -> bool:
    """True where the points follow each other closely in time."""
    if has_times(list(points.table.columns)):
        with contextlib.suppress(InputError):
            time_s = read_tracks(path, layer=layer).routes[0].time_s
            steps_s = np.diff(time_s) if time_s is not None else np.zeros(1)
            return bool(
                np.mean((steps_s > 0) & (steps_s < _LONGEST_STEP_S)) > 0.3 and np.mean(steps_s < 0) < 0.2
            )
    return False
