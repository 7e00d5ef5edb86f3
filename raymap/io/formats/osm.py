"""OpenStreetMap data as XML, Overpass JSON or PBF: the features of one theme, with their tags."""

import json
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np
import pyogrio
import shapely

from raymap.io.formats.features import Features, Selection, VectorFormat, make_frame, shapes_of
from raymap.io.formats.gdal_layers import reporting_damage
from raymap.io.formats.limits import MAX_ROWS, check_limit, refusing
from raymap.io.formats.safe_xml import is_xml, iterate_xml, root_tag
from raymap.io.formats.text import read_text
from raymap.scene.projection import WGS84

CREDIT = "© OpenStreetMap contributors"

_Tags = dict[str, str]
_Line = list[tuple[float, float]]

# A feature is wanted if it has one of these keys, with one of the values if any are listed.
_WANTED: dict[str, dict[str, tuple[str, ...]]] = {
    "buildings": {"building": (), "building:part": ()},
    "vegetation": {"natural": ("wood",), "landuse": ("forest", "orchard"), "landcover": ("trees",)},
    "vegetation point": {"natural": ("tree",)},
    "vegetation line": {"natural": ("tree_row",)},
    "point": {"highway": ("street_lamp",)},
    "line": {"highway": ()},
}
# Of a building's thousands of possible tags, only these are kept.
_SHAPE_TAGS = {
    "name",
    "height",
    "est_height",
    "min_height",
    "layer",
    "location",
    "material",
    "levels",
    "wall",
}
_SHAPE_TAGS |= {"natural", "landuse", "landcover", "parking"}
_GDAL_LAYERS = {"polygon": "multipolygons", "line": "lines", "point": "points"}
_GDAL_SETTINGS = "closed_ways_are_polygons=building,building:part,natural,landuse,landcover\n" + "".join(
    f"[{layer}]\nosm_id=yes\nall_tags=yes\n"
    for layer in ("points", "lines", "multipolygons", "multilinestrings", "other_relations")
)


def read_osm_xml(path: Path, request: Selection, source: str) -> Features:
    with refusing((KeyError, ValueError), f"{source}: an element is broken", "Download the file again."):
        return overpass_features(list(_xml_elements(read_text(path), source)), request)


def overpass_features(elements: list[dict[str, Any]], request: Selection) -> Features:
    """From elements in any order, whose ways name their nodes or carry their own positions."""
    nodes = {e["id"]: _position(e) for e in elements if e["type"] == "node" and "lat" in e}
    ways = {e["id"]: _way_line(e, nodes) for e in elements if e["type"] == "way"}
    wanted = {(e["type"], e["id"]): e for e in elements if _is_wanted(e.get("tags", {}), request)}
    records, shapes = [], []
    for (kind, number), element in wanted.items():
        if kind == "node" and request.kind == "point" and number in nodes:
            shapes.append(shapely.Point(nodes[number]))
        elif kind == "way" and request.kind == "line" and len(ways[number]) > 1:
            shapes.append(shapely.LineString(ways[number]))
        elif kind == "way" and request.kind == "polygon":
            shapes.append(_way_area(ways[number]))
        elif kind == "relation" and request.kind == "polygon" and element["tags"].get("type") != "building":
            shapes.append(_relation_area(element.get("members", []), ways))
        else:
            continue
        records.append(_record(number, element["tags"], request))
    return Features(make_frame(records, shapes, WGS84), from_osm=True)


def read_pbf(path: Path, request: Selection, source: str) -> Features:
    """GDAL decodes the file and joins up its ways."""
    most = request.most and request.most + 1
    patterns = (f'"{key}":"{value}' for key, values in _wanted(request).items() for value in values or [""])
    with tempfile.TemporaryDirectory(prefix="raymap-") as scratch, reporting_damage(source):
        settings = Path(scratch, "osmconf.ini")
        settings.write_text(_GDAL_SETTINGS, encoding="utf-8")
        found = pyogrio.read_dataframe(
            path.absolute(),
            layer=_GDAL_LAYERS[request.kind],
            where=" OR ".join(f"all_tags LIKE '%{pattern}%'" for pattern in patterns),
            bbox=request.area,
            max_features=most,
            on_invalid="fix",
            CONFIG_FILE=str(settings),
            TAGS_FORMAT="JSON",
        )
        tags = [json.loads(cell) if isinstance(cell, str) else cell for cell in found["all_tags"]]
    check_limit(source, len(found), MAX_ROWS, "features")
    numbers = found["osm_id"].fillna(found.get("osm_way_id", ""))
    kept = np.array([_is_wanted(each, request) for each in tags], bool)
    records = [_record(numbers.iloc[row], tags[row], request) for row in np.flatnonzero(kept)]
    frame = make_frame(records, shapes_of(found)[kept].tolist(), WGS84)
    return Features(frame, complete=len(found) != most, from_osm=True)


def _wanted(request: Selection) -> dict[str, tuple[str, ...]]:
    names = (f"{request.theme} {request.kind}", request.theme, request.kind, "buildings")
    return next(_WANTED[name] for name in names if name in _WANTED)


def _is_wanted(tags: _Tags, request: Selection) -> bool:
    return any(
        key in tags and (not values or tags[key] in values) for key, values in _wanted(request).items()
    )


def _record(number: object, tags: _Tags, request: Selection) -> _Tags:
    if request.kind == "polygon":
        tags = {key: tags[key] for key in tags if key in _SHAPE_TAGS or key.startswith(("building", "roof:"))}
    return {"osm_id": str(number), **tags}


def _xml_elements(text: str, source: str) -> Iterator[dict[str, Any]]:
    """Nodes, ways and relations as Overpass gives them in JSON, less those that an editor has deleted."""
    for element in iterate_xml(text, source):
        if element.tag not in ("node", "way", "relation"):
            continue
        if element.get("action") != "delete" and element.get("visible") != "false":
            members = [{**member.attrib, **_xml_line(member)} for member in element.iterfind("member")]
            tags = {tag.attrib["k"]: tag.attrib["v"] for tag in element.iterfind("tag")}
            yield {
                **element.attrib,
                "type": element.tag,
                "tags": tags,
                "members": members,
                **_xml_line(element),
            }
        element.clear()


def _xml_line(element: Element) -> dict[str, list[Any]]:
    points = [point.attrib for point in element.iterfind("nd")]
    if points and "lat" in points[0]:
        return {"geometry": points}
    return {"nodes": [point.get("ref") for point in points]}


def _position(point: dict[str, Any]) -> tuple[float, float]:
    return float(point["lon"]), float(point["lat"])


def _way_line(way: dict[str, Any], nodes: dict[Any, tuple[float, float]]) -> _Line:
    """An extract may lack the nodes that lie outside it."""
    if "geometry" in way:
        return [_position(point) for point in way["geometry"] if point and "lat" in point]
    return [nodes[node] for node in way.get("nodes", []) if node in nodes]


def _way_area(line: _Line) -> shapely.Polygon | None:
    return shapely.Polygon(line) if len(set(line)) >= 3 else None


def _relation_area(members: Iterable[dict[str, Any]], ways: dict[Any, _Line]) -> shapely.Geometry | None:
    """Rings may be cut into several ways. Those inside an odd number of others are holes."""
    lines = [_way_line(m, {}) or ways.get(m["ref"], []) for m in members if m["type"] == "way"]
    strings = [shapely.LineString(line) for line in lines if len(line) > 1 and np.isfinite(line).all()]
    return shapely.build_area(shapely.union_all(strings)) if strings else None


XML_FORMAT = VectorFormat(
    read_osm_xml, (".osm",), is_text=lambda head, _: is_xml(head) and root_tag(head) == "osm"
)
PBF_FORMAT = VectorFormat(read_pbf, (".pbf",), signature=rb"\x00\x00.*OSMHeader")
