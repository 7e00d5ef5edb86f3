"""Tells a file's format from its contents, since names are often wrong."""

import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

from raymap.io.formats import gdal_layers, geojson, geoparquet, kml, osm
from raymap.io.formats.archive import is_archive, is_pafx, is_workbook, magic, unpacked
from raymap.io.formats.city_models import citygml
from raymap.io.formats.limits import MAX_INDEXED_BYTES, check_file
from raymap.io.formats.text import read_head
from raymap.io.formats.unread import unread_format

# A file is of the first format that recognises it, so general ones come last.
VECTOR_FORMATS = {
    "gdal": gdal_layers.FORMAT,
    "pbf": osm.PBF_FORMAT,
    "parquet": geoparquet.FORMAT,
    "osm": osm.XML_FORMAT,
    "kml": kml.FORMAT,
    "citygml": citygml.FORMAT,
    "xml": gdal_layers.XML_FORMAT,
    "json": geojson.FORMAT,
}
_LAS_SIGNATURE = rb"LASF.{20}\x01"
_TIFF_SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")


def find_format(path: Path) -> str:
    """One of `VECTOR_FORMATS`, "pafx", "archive", "raster", "scan" or "unread"; else "table"."""
    suffix = path.suffix.lower()
    if suffix == ".gdb" and path.is_dir():
        return "gdal"
    check_file(path, MAX_INDEXED_BYTES)
    start = magic(path)
    for name, vector in VECTOR_FORMATS.items():
        if vector.signature and re.match(vector.signature, start, re.DOTALL):
            return name
    if re.match(_LAS_SIGNATURE, start, re.DOTALL):
        return "scan"
    if unread_format(path):
        return "unread"
    if is_archive(path):
        return "pafx" if is_pafx(path) else "archive"
    if start.startswith(_TIFF_SIGNATURES) or suffix == ".hgt":
        return "raster"
    if is_workbook(path):
        return "table"
    head = read_head(path)
    for name, vector in VECTOR_FORMATS.items():
        if vector.is_text and vector.is_text(head, suffix):
            return name
    if suffix in (".las", ".laz"):  # a damaged one
        return "scan"
    is_xyz = suffix == ".xyz" and re.match(r"(-?[\d.]+[ \t,;]+){2}-?[\d.]+\s*\n", head)
    return "raster" if is_xyz or re.match(r"ncols\s+\d", head, re.IGNORECASE) else "table"


@contextmanager
def unpacked_member(path: Path, formats: Collection[str]) -> Iterator[Path | None]:
    """The one file of these formats in an archive; None if there are none or several."""
    with unpacked(path) as files:
        found = [file for file in files if file.stat().st_size and find_format(file) in formats]
        yield found[0] if len(found) == 1 else None
