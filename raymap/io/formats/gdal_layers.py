"""The vector formats that GDAL reads: GeoPackage, shapefile, FlatGeobuf, MapInfo, GML, GPX and others.

GDAL can also open files that only point at a server. It is given nothing but formats known to hold
their own data.
"""

import re
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import geopandas as gpd
import pyogrio
from pyogrio.errors import DataLayerError, DataSourceError
from pyproj.exceptions import CRSError
from shapely.errors import ShapelyError

from raymap.errors import InputError
from raymap.io.formats.features import Features, Kind, NothingFound, Selection, VectorFormat, choose_layer
from raymap.io.formats.limits import MAX_ROWS, check_limit, refusing
from raymap.io.formats.paths import sidecar
from raymap.io.formats.safe_xml import is_xml, iterate_xml, root_tag
from raymap.io.formats.text import code_page_note, decode, is_mostly_utf8, read_text

_DAMAGE = (DataSourceError, DataLayerError, CRSError, ShapelyError, ValueError, LookupError)
_TYPE_WORDS: dict[Kind, str] = {"polygon": "Polygon|Surface|TIN", "line": "Line|Curve$", "point": "Point"}


def read_gdal(path: Path, request: Selection, source: str) -> Features:
    with reporting_damage(source):
        options = _shapefile_options(path, source) if path.suffix.lower() == ".shp" else {}
        layer, notes = choose_layer(source, _layers(path, request), request)
        if request.most is None and request.area is None:
            count = pyogrio.read_info(path.absolute(), layer=layer)["features"]
            check_limit(source, count, MAX_ROWS, "features")
        most = request.most and request.most + 1
        frame = pyogrio.read_dataframe(
            path.absolute(), layer=layer, bbox=request.area, max_features=most, on_invalid="fix", **options
        )
    if not isinstance(frame, gpd.GeoDataFrame):
        raise NothingFound(source, request.kind, f" in its layer {layer!r}")
    if options.get("encoding", "UTF-8") != "UTF-8":
        notes += (code_page_note(source, options["encoding"].lower()),)
    frame.index += 1
    return Features(frame, notes, layer, complete=len(frame) != most)


def read_gdal_xml(path: Path, request: Selection, source: str) -> Features:
    """GPX and GML, from a checked UTF-8 copy that has nothing beside it for GDAL to follow."""
    text = re.sub(r"\A\s*<\?xml[^>]*>", "", read_text(path))
    for element in iterate_xml(text, source):
        element.clear()
    tag = root_tag(text[:65_536])
    is_gml = "opengis.net/gml" in text[:4096] and tag.endswith(("FeatureCollection", "CityModel"))
    if (tag != "gpx" and not is_gml) or re.search(r"<(OGR|GDAL)|WFS_Capabilities", text[:65_536]):
        raise InputError(f"{source}: XML that starts with <{tag}> is not read. Save it as a GeoPackage.")
    # Without its address, the schema of a web service cannot be fetched.
    text = re.sub(r"""\s[\w.-]{1,99}:schemaLocation\s*=\s*("[^"]*"|'[^']*')""", "", text)
    with tempfile.TemporaryDirectory(prefix="raymap-") as scratch:
        copy = Path(scratch, "features.gml" if is_gml else "features.gpx")
        copy.write_text('<?xml version="1.0"?>' + text, encoding="utf-8")
        return read_gdal(copy, request._replace(area=None, most=None), source)


@contextmanager
def reporting_damage(source: str) -> Iterator[None]:
    """Turn GDAL's errors into raymap's. What it warns of, such as broken rings, is counted later."""
    with refusing(_DAMAGE, f"Cannot read {source}"), warnings.catch_warnings(action="ignore"):
        yield


def _layers(path: Path, request: Selection) -> list[str]:
    """The layers that may hold the kind of feature wanted."""
    layers = [(name, kind) for name, kind in pyogrio.list_layers(path.absolute()) if kind is not None]
    if request.layer is not None or len(layers) == 1:
        return [name for name, _ in layers]
    typed = [
        name for name, kind in layers if re.search(f"{_TYPE_WORDS[request.kind]}|Unknown|Geometry", kind)
    ]
    return [
        name
        for name in typed
        if len(
            pyogrio.read_dataframe(
                path.absolute(), layer=name, max_features=1, read_geometry=False, fid_as_index=True
            )
        )
    ]


def _shapefile_options(path: Path, source: str) -> dict[str, str]:
    if sidecar(path, ".shx") is None:
        raise InputError(f"{source} lacks its .shx file. Keep the .shp, .shx, .dbf and .prj files together.")
    table = sidecar(path, ".dbf")
    if table is None or sidecar(path, ".cpg"):
        return {}
    with table.open("rb") as file:
        header = file.read(32)
        file.seek(int.from_bytes(header[8:10], "little"))
        records = file.read(2**22)
    if is_mostly_utf8(records):
        return {"encoding": "UTF-8"}
    names_code_page = header[29:30] not in (b"\0", b"\x57")
    guessed = None if names_code_page else decode(records).guessed_encoding
    return {"encoding": guessed.upper()} if guessed else {}


def _is_mapinfo(head: str, suffix: str) -> bool:
    is_mapinfo = suffix in (".tab", ".mif") and re.match(r"!table|version\s+\d", head, re.IGNORECASE)
    names_others = re.search(r"<|open\s+table|isseamless", head[:4096], re.IGNORECASE)
    return bool(is_mapinfo and not names_others)


_SIGNATURE = rb"SQLite format 3\x00|\x00\x00\x27\x0a|fgb\x03fgb"  # GeoPackage, shapefile, FlatGeobuf
FORMAT = VectorFormat(read_gdal, (".shp", ".gpkg", ".fgb", ".tab", ".mif"), _SIGNATURE, _is_mapinfo)
XML_FORMAT = VectorFormat(read_gdal_xml, (".gml", ".gpx"), is_text=lambda head, _: is_xml(head))
