"""A folder or a list of files as one layer: which files are its tiles."""

import os
import re
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any, TypeAlias

from raymap.errors import InputError
from raymap.io.formats.archive import is_zip, zip_members
from raymap.io.formats.detect import VECTOR_FORMATS, find_format, unpacked_member
from raymap.io.formats.limits import MAX_TILES, check_limit
from raymap.io.formats.paths import main_file
from raymap.io.formats.text import read_head
from raymap.scene.notes import Note, counted, listed, tally

Files: TypeAlias = str | Path | Sequence[str | Path]

RASTER_SUFFIXES = frozenset({".tif", ".tiff", ".asc", ".hgt", ".xyz"})
SCAN_SUFFIXES = frozenset({".las", ".laz"})
VECTOR_SUFFIXES = frozenset({".gdb"}.union(*(vector.suffixes for vector in VECTOR_FORMATS.values())))
TABLE_SUFFIXES = frozenset({".csv", ".tsv", ".xlsx", ".xls"})
_ARCHIVE_SUFFIXES = frozenset({".zip", ".kmz", ".gz", ".bz2"})
_LAYER_SUFFIXES = RASTER_SUFFIXES | SCAN_SUFFIXES | VECTOR_SUFFIXES | TABLE_SUFFIXES | _ARCHIVE_SUFFIXES
_METADATA_SUFFIXES = frozenset({".xml", ".json"})  # these may be data, but often only describe it
_DATA_MARK = r'[<:](CityModel|FeatureCollection|osm)[\s>]|"(CityJSON|CityObjects|features|elements)"'


def files_name(source: Files) -> str:
    """What messages call it."""
    if isinstance(source, str | Path):
        return Path(source).name
    others = f" (with {counted(len(source) - 1, 'other')})" if len(source) > 1 else ""
    return Path(source[0]).name + others


def tile_files(source: Files, *, rasters: bool) -> tuple[list[Path], tuple[Note, ...]]:
    """Each file that is named, and the rasters or else the vector files in each folder that is."""
    files: list[Path] = []
    notes: tuple[Note, ...] = ()
    for path in _paths(source):
        if not is_folder(path):
            files.append(main_file(path))
            continue
        found = _layers_in(path)
        chosen = _of_kind(found, rasters)
        if not chosen:
            what = "GeoTIFF, ASCII grid, SRTM tile or laser scan" if rasters else "vector file or table"
            raise InputError(f"The folder {path} holds no {what}. Name the folder that holds the tiles.")
        files += chosen
        others = sorted(set(found).difference(chosen))
        names = [file.name for file in others if _suffix(file) not in _METADATA_SUFFIXES]
        text = f"left out {{}} of another kind: {listed(names, 3)}."
        notes += tally(path.name, "ignored_files", len(names), "file", text)
    check_limit(files_name(source), len(files), MAX_TILES, "tiles", "Name only those of your area.")
    return list(dict.fromkeys(files)), notes


def is_raster(source: object) -> bool:
    """True for a raster, a scan or their tiles. In a folder, the commoner kind nearest to the top decides."""
    if not isinstance(source, str | Path | list | tuple):
        return False
    path = _paths(source)[0]
    if not is_folder(path):
        return _format_within(main_file(path)) in ("raster", "scan")
    files = [file for file in _layers_in(path) if _suffix(file) not in _METADATA_SUFFIXES]
    depth = min((len(file.parts) for file in files), default=0)
    top = [file for file in files if len(file.parts) == depth]
    rasters = len(_of_kind(top, rasters=True))
    return rasters > 0 and rasters > sum(_suffix(file) in VECTOR_SUFFIXES for file in top)


def is_scan(source: Any) -> bool:
    return is_raster(source) and _format_within(tile_files(_paths(source)[0], rasters=True)[0][0]) == "scan"


def folders_of(source: Files) -> list[Path]:
    """Where to look for what the files refer to."""
    return list(dict.fromkeys(path if is_folder(path) else path.parent for path in _paths(source)))


def _paths(source: Files) -> list[Path]:
    return [Path(source)] if isinstance(source, str | Path) else [Path(each) for each in source]


def is_folder(path: Path) -> bool:
    return os.path.isdir(path) and path.suffix.lower() != ".gdb"  # noqa: PTH112 (no error for a long name)


def _layers_in(folder: Path) -> list[Path]:
    """The files that may hold data, at any depth. Hidden ones, and an editor's lock files, do not."""
    found: list[Path] = []
    for parent, folders, names in os.walk(folder):
        names += [name for name in folders if name.lower().endswith(".gdb")]
        folders[:] = [name for name in folders if name not in names and not name.startswith((".", "__"))]
        paths = (Path(parent, name) for name in names if not name.startswith((".", "~$")))
        found += [path for path in paths if path.suffix.lower() in _LAYER_SUFFIXES | _METADATA_SUFFIXES]
        check_limit(folder, len(found), 4 * MAX_TILES, "files", "Name the folder that holds the tiles.")
    return sorted(found)


def _suffix(file: Path) -> str:
    """The usual one for the data in a file that is packed, or has a general suffix."""
    suffix = file.suffix.lower()
    if suffix in (".gz", ".bz2"):
        return Path(file.stem).suffix.lower()
    if suffix in _METADATA_SUFFIXES and re.search(_DATA_MARK, read_head(file)[:4096]):
        return ".gml" if suffix == ".xml" else ".geojson"
    if suffix not in _ARCHIVE_SUFFIXES or not is_zip(file):
        return suffix
    inside = {Path(name).suffix.lower() for name in zip_members(file)}
    kinds = (
        VECTOR_SUFFIXES - _METADATA_SUFFIXES,
        RASTER_SUFFIXES,
        SCAN_SUFFIXES,
        TABLE_SUFFIXES,
        _METADATA_SUFFIXES,
    )
    return next((min(inside & kind) for kind in kinds if inside & kind), suffix)


def _of_kind(files: list[Path], rasters: bool) -> list[Path]:
    """Tables and metadata lie beside tiles as their index, so they count only where there is no other."""
    suffixes = [_suffix(file) for file in files]

    def having(wanted: Collection[str]) -> list[Path]:
        return [file for file, suffix in zip(files, suffixes, strict=True) if suffix in wanted]

    if rasters:
        return having(RASTER_SUFFIXES) or having(SCAN_SUFFIXES)
    vectors = having(VECTOR_SUFFIXES - _METADATA_SUFFIXES | {".zip"})
    return vectors or having(TABLE_SUFFIXES) or having(_METADATA_SUFFIXES)


def _format_within(path: Path) -> str:
    """As `find_format`, but an archive of rasters or scans is of their format."""
    if (found := find_format(path)) != "archive":
        return found
    if (suffix := _suffix(path)) in _LAYER_SUFFIXES - _ARCHIVE_SUFFIXES:
        return "raster" if suffix in RASTER_SUFFIXES else "scan" if suffix in SCAN_SUFFIXES else found
    with unpacked_member(path, ["raster"]) as member:
        return "raster" if member else found
