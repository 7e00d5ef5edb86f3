"""Features in JSON: GeoJSON whole or one to a line, and the formats that are told apart by their keys."""

import contextlib
import json
import re
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from pyproj import CRS
from shapely.errors import ShapelyError

from raymap.io.formats.city_models.cityjson import city_features
from raymap.io.formats.features import Features, Selection, VectorFormat, declared_crs, make_frame, polygon
from raymap.io.formats.limits import refusing
from raymap.io.formats.osm import overpass_features
from raymap.io.formats.text import read_text
from raymap.scene.projection import WGS84

# What JSON of the wrong shape raises when it is used as if it had the right one.
_WRONG_SHAPE = (
    LookupError,
    TypeError,
    ValueError,
    AttributeError,
    ArithmeticError,
    RecursionError,
    ShapelyError,
)
_ESRI_WEB_MERCATOR = 102100
_BETWEEN_DOCUMENTS = re.compile(r"[\s\x1e]*")


def read_json_features(path: Path, request: Selection, source: str) -> Features:
    documents = _parse_documents(read_text(path), source)
    fault = f"{source} is not GeoJSON, CityJSON, Esri or Overpass JSON"
    with refusing(_WRONG_SHAPE, fault, "Export it as GeoJSON."):
        first = documents[0]
        if "CityObjects" in first:
            return city_features(documents, request.crs)
        if "elements" in first:
            return overpass_features(first["elements"], request)
        if "geometryType" in first and "features" in first:
            return _esri_features(first)
        return _geojson_features(documents)


def to_shape(geometry: Any) -> shapely.Geometry | None:
    """A GeoJSON geometry; None where it is missing or broken."""
    with contextlib.suppress(*_WRONG_SHAPE):
        match geometry["type"].lower():
            case "polygon":
                return polygon(_arrays(geometry["coordinates"]))
            case "multipolygon":
                return shapely.MultiPolygon([polygon(_arrays(p)) for p in geometry["coordinates"]])
            case "linestring":
                return shapely.LineString(*_arrays([geometry["coordinates"]]))
            case "multilinestring":
                return shapely.MultiLineString(_arrays(geometry["coordinates"]))
            case "point":
                return shapely.Point([float(number) for number in geometry["coordinates"][:2]])
            case "multipoint":
                return shapely.MultiPoint(*_arrays([geometry["coordinates"]]))
            case "geometrycollection":
                return shapely.GeometryCollection([to_shape(part) for part in geometry["geometries"]])
    return None


def _arrays(lines: list[list[list[float]]]) -> list[np.ndarray]:
    """Positions may have a fourth number, and only some of them a third."""
    width = min(3, *(min(map(len, line)) for line in lines))
    try:
        return [np.array(line, float)[:, :width] for line in lines]
    except ValueError:
        return [np.array([position[:width] for position in line], float) for line in lines]


def _parse_documents(text: str, source: str) -> list[Any]:
    """The one value of a JSON file, or each value of a sequence. A list is taken as a sequence."""
    decoder, documents, place = json.JSONDecoder(strict=False), [], 0
    with refusing((ValueError, RecursionError), f"{source} is not valid JSON"):
        while (gap := _BETWEEN_DOCUMENTS.match(text, place)) and gap.end() < len(text):
            document, place = decoder.raw_decode(text, gap.end())
            documents += document if isinstance(document, list) else [document]
    return documents


def _geojson_features(documents: list[Any]) -> Features:
    features = [feature for document in documents for feature in document.get("features", [document])]
    features = [feature for feature in features if isinstance(feature, dict)]
    shapes = [to_shape(feature.get("geometry", feature)) for feature in features]
    from_osm = "openstreetmap" in str(documents[0].get("copyright")).lower()
    frame = make_frame([_attributes(feature) for feature in features], shapes, _geojson_crs(documents[0]))
    return Features(frame, from_osm=from_osm)


def _esri_features(document: dict[str, Any]) -> Features:
    """The answer of an ArcGIS server to a query."""
    features, reference = document["features"], document.get("spatialReference") or {}
    code = reference.get("latestWkid") or reference.get("wkid") or reference.get("wkt")
    crs = declared_crs(3857 if code == _ESRI_WEB_MERCATOR else code)
    shapes = [_esri_shape(feature.get("geometry") or {}) for feature in features]
    return Features(make_frame([feature.get("attributes") or {} for feature in features], shapes, crs))


def _esri_shape(geometry: dict[str, Any]) -> shapely.Geometry | None:
    if "x" in geometry:
        return to_shape({"type": "Point", "coordinates": [geometry["x"], geometry.get("y")]})
    lines = to_shape(
        {"type": "MultiLineString", "coordinates": geometry.get("rings") or geometry.get("paths")}
    )
    return shapely.build_area(shapely.node(lines)) if lines and "rings" in geometry else lines


def _attributes(feature: dict[str, Any]) -> dict[str, Any]:
    if not {"geometry", "properties", "coordinates"} & feature.keys():
        return feature  # a plain record, whose position is in its columns
    attributes = dict(feature.get("properties") or {})
    if isinstance(attributes.get("tags"), dict):
        attributes |= attributes.pop("tags")
    if "id" in feature:
        attributes.setdefault("id", feature["id"])
    return attributes


def _geojson_crs(document: dict[str, Any]) -> CRS | None:
    """RFC 7946 fixes WGS 84, but older files name their own. A link to one is never followed."""
    if not isinstance(declared := document.get("crs"), dict):
        return WGS84
    properties = declared.get("properties") or {}
    return declared_crs(properties.get("name") or properties.get("code"))


def _is_json(head: str, suffix: str) -> bool:
    return suffix in (".json", ".geojson") or bool(re.match(r'\x1e?(\{\s*["}]|\[\s*[{\[\]])', head))


FORMAT = VectorFormat(read_json_features, (".geojson", ".geojsonl", ".json", ".jsonl"), is_text=_is_json)
