"""Formats that raymap does not read, so that a message can name one and say what to save it as."""

import re
from pathlib import Path
from typing import NamedTuple

from raymap.errors import InputError
from raymap.io.formats.archive import is_zip, zip_members
from raymap.io.formats.text import read_head

_TO_FOOTPRINTS = "Save its footprints, with their heights, as a GeoPackage"
_FROM_DRAWING = f"{_TO_FOOTPRINTS}; QGIS opens drawings."
_FROM_MODEL = f"{_TO_FOOTPRINTS}, or convert it to CityJSON."
_FROM_CLOUD = "Convert it to LAS or LAZ, with PDAL or CloudCompare."
_TO_GEOPACKAGE = "Save it as a GeoPackage."
_TO_GEOTIFF = "If it holds heights, save it as a GeoTIFF."
_TO_TABLE = "Save its table as .xlsx or CSV."
_TO_PATTERN = "Get the pattern as an MSI or .pafx file, or save it as a table."
_UNPACK = "Unpack it and name the file you need."


class Unread(NamedTuple):
    """Known by its first bytes, the start of its text, a member of its zip, or else by its name."""

    name: str
    remedy: str
    signature: bytes = b""
    text: str = ""
    member: str = ""
    suffixes: tuple[str, ...] = ()

    def message(self, source: object) -> str:
        return f"{source} is {self.name}, a format that raymap does not read. {self.remedy}"


_XML = r"(?:<[?!][^<>]*>\s*)*<(?:\w+:)?"
_FORMATS = (
    Unread("a DWG drawing", _FROM_DRAWING, rb"AC10[0-3]\d\0"),
    Unread("a DXF drawing", _FROM_DRAWING, rb"AutoCAD Binary DXF", r"(?:999 *\r?\n.*\n *)*0 *\r?\nSECTION\s"),
    Unread("a DGN drawing", _FROM_DRAWING, suffixes=(".dgn",)),
    Unread("an E57 point cloud", _FROM_CLOUD, rb"ASTM-E57"),
    Unread("an IFC or STEP model", _FROM_MODEL, text=rf"ISO-10303-21;|{_XML}(?:ifcXML|iso_10303_28)"),
    Unread("a Revit model", _FROM_MODEL, suffixes=(".rvt",)),
    Unread("a SketchUp model", _FROM_MODEL, suffixes=(".skp",)),
    Unread("a Blender file", _FROM_MODEL, rb"BLENDER[-_\d]", suffixes=(".blend",)),
    Unread("an OBJ mesh", _FROM_MODEL, suffixes=(".obj",)),
    Unread("an STL mesh", _FROM_MODEL, text=r"solid\b.*\n\s*facet normal", suffixes=(".stl",)),
    Unread("a PLY mesh or point cloud", _FROM_MODEL, rb"ply\r?\nformat "),
    Unread("a glTF model", _FROM_MODEL, rb"glTF[\x01\x02]\0", suffixes=(".gltf",)),
    Unread("an FBX model", _FROM_MODEL, rb"Kaydara FBX", suffixes=(".fbx",)),
    Unread("a COLLADA model", _FROM_MODEL, text=rf"{_XML}COLLADA\b"),
    Unread("a Mitsuba or Sionna scene", _FROM_MODEL, text=rf"{_XML}scene\s+version"),
    Unread("a tile of 3D Tiles", _FROM_MODEL, rb"(?:b3dm|i3dm|pnts|cmpt)\x01\0"),
    Unread("TopoJSON", _TO_GEOPACKAGE, text=r'\{\s*"type"\s*:\s*"Topology"'),
    Unread("a set of map tiles", _TO_GEOPACKAGE, rb"PMTiles[\x02\x03]"),
    Unread("an Arrow or Feather file", "Save it as GeoParquet.", rb"ARROW1\0"),
    Unread("an OpenStreetMap o5m file", "Convert it to PBF, with osmconvert.", rb"\xff\xe0\x04o5m"),
    Unread("an Access database", _TO_TABLE, rb".{4}Standard (?:Jet|ACE)"),
    Unread(
        "a GIS project", "Name the file of one of its layers.", suffixes=(".qgz", ".qgs", ".mxd", ".aprx")
    ),
    Unread("a NetCDF or HDF file", _TO_GEOTIFF, rb"CDF[\x01\x02\x05]|\x89HDF\r\n"),
    Unread("an ERDAS raster", _TO_GEOTIFF, rb"EHFA_HEADER_TAG"),
    Unread("a JPEG 2000 picture", _TO_GEOTIFF, rb"\0\0\0\x0cjP  "),
    Unread("a PNG picture", _TO_GEOTIFF, rb"\x89PNG\r\n"),
    Unread("a JPEG picture", _TO_GEOTIFF, rb"\xff\xd8\xff"),
    Unread("a PDF document", "Get the data that it was made from.", rb"%PDF-"),
    Unread("a Word document", _TO_TABLE, rb"\{\\rtf", member="word/document.xml", suffixes=(".doc",)),
    Unread("an OpenDocument file", _TO_TABLE, member="META-INF/manifest.xml"),
    Unread("a binary Excel workbook (.xlsb)", _TO_TABLE, member="xl/workbook.bin"),
    Unread("an Excel 2003 XML workbook", _TO_TABLE, text=rf"{_XML}Workbook\b"),
    Unread("a Numbers spreadsheet", _TO_TABLE, member="Index/Document.iwa"),
    Unread(
        "a web page (HTML)",
        "If a download gave it, get the file itself. If it is a table, save it as .xlsx or CSV.",
        text=rf"(?i:<!doctype html|{_XML}(?:html|table)[\s>])",
    ),
    Unread("a Garmin FIT track", "Save it as GPX.", rb"[\x0c\x0e].{7}\.FIT"),
    Unread("an NSMA or TIA-804 antenna pattern", _TO_PATTERN, text=r"REVNUM:"),
    Unread("a 7-Zip archive", _UNPACK, rb"7z\xbc\xaf\x27\x1c"),
    Unread("a RAR archive", _UNPACK, rb"Rar!\x1a\x07"),
    Unread("an xz or Zstandard archive", _UNPACK, rb"\xfd7zXZ\0|\x28\xb5\x2f\xfd"),
    Unread("a tar archive", _UNPACK, rb".{257}ustar(?:\0|  \0)"),
    Unread(
        "a Git LFS pointer in place of its data",
        "Fetch the data with `git lfs pull`.",
        rb"version https://git-lfs",
    ),
)


def unread_format(path: Path) -> Unread | None:
    with path.open("rb") as file:
        start = file.read(512)
    head, members = read_head(path)[:4096], zip_members(path) if is_zip(path) else []
    for known in _FORMATS:
        if (
            (known.signature and re.match(known.signature, start, re.DOTALL))
            or (known.text and re.match(known.text, head))
            or known.member in members
            or path.suffix.lower() in known.suffixes
        ):
            return known
    return None


def refuse_unread(path: Path, source: object = None) -> None:
    """`source` is what the message calls the file, if not by its path."""
    if known := unread_format(path):
        raise InputError(known.message(source or path))
