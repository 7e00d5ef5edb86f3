"""The placemarks of a KML file."""

import html
import re
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import shapely

from raymap.io.formats.features import Features, Selection, VectorFormat, choose_layer, make_frame, polygon
from raymap.io.formats.safe_xml import is_xml, parse_xml, root_tag
from raymap.io.formats.text import read_text
from raymap.scene.projection import WGS84

_TABLE_ROW = re.compile(r"<t[dh][^<>]*>([^<>]{1,100})</t[dh]>\s*<td[^<>]*>([^<>]*)</td>", re.IGNORECASE)


def read_kml(path: Path, request: Selection, source: str) -> Features:
    """Every placemark, or those of the folder that `layer` names."""
    root = parse_xml(read_text(path), source)
    if request.layer is not None:
        folders = {name_of(e): e for e in root.iter() if e.tag in ("Folder", "Document")}
        root = folders[choose_layer(source, list(folders), request)[0]]
    placemarks = list(root.iter("Placemark"))
    shapes = [_shape(placemark) for placemark in placemarks]
    return Features(make_frame([_attributes(placemark) for placemark in placemarks], shapes, WGS84))


def name_of(element: Element) -> str:
    return (element.findtext("name") or "").strip()


def position_texts(coordinates: str | None) -> list[str]:
    """Each `lon,lat,altitude` of a <coordinates>, without the spaces that some put round the commas."""
    return ",".join(part.strip() for part in (coordinates or "").split(",")).split()


def _attributes(placemark: Element) -> dict[str, Any]:
    # ArcGIS writes a feature's attributes as a table in its description.
    rows = _TABLE_ROW.findall(placemark.findtext("description") or "")
    attributes: dict[str, Any] = {key.strip(): html.unescape(value).strip() for key, value in rows}
    if name := placemark.findtext("name"):
        attributes["name"] = name.strip()
    attributes |= {data.get("name", ""): data.findtext("value") for data in placemark.iter("Data")}
    attributes |= {data.get("name", ""): data.text for data in placemark.iter("SimpleData")}
    # In any other mode the third coordinate is an altitude, or is ignored.
    heights_m = [
        position[2]
        for shape in placemark.iter()
        if (shape.findtext("altitudeMode") or "").strip() == "relativeToGround"
        for position in _positions(shape)
    ]
    if max(heights_m, default=0) > 0:
        attributes.setdefault("height_m", max(heights_m))
    return attributes


def _shape(placemark: Element) -> shapely.Geometry | None:
    parts: list[shapely.Geometry] = []
    for element in placemark.iter():
        if element.tag == "Polygon":
            rings = [*element.iterfind("outerBoundaryIs/*"), *element.iterfind("innerBoundaryIs/*")]
            parts.append(polygon([_positions(ring) for ring in rings]))
        elif element.tag == "LineString" and len(positions := _positions(element)) > 1:
            parts.append(shapely.LineString(positions))
        elif element.tag == "Point":
            parts += map(shapely.Point, _positions(element))
    return parts[0] if len(parts) == 1 else shapely.GeometryCollection(parts)


def _positions(element: Element) -> list[tuple[float, float, float]]:
    """Longitude, latitude and altitude; nothing at all if any of them is broken."""
    texts = position_texts(element.findtext(".//coordinates"))
    try:
        numbers = [[*map(float, position.rstrip(",").split(",")), 0.0] for position in texts]
        return [(position[0], position[1], position[2]) for position in numbers]
    except (ValueError, IndexError):
        return []


def _is_kml(head: str, suffix: str) -> bool:
    return is_xml(head) and root_tag(head) in ("kml", "Document", "Folder")


FORMAT = VectorFormat(read_kml, (".kml",), is_text=_is_kml)
