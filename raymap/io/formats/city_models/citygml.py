"""CityGML 1 to 3, streamed: the footprint and height of each building and each part of one."""

import copy
import itertools
import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

import numpy as np
import shapely

from raymap.errors import InputError
from raymap.io.formats.city_models.gml_axes import is_north_first, system_name
from raymap.io.formats.city_models.solids import footprint_of, height_cell, is_wall, vertical_unit_m
from raymap.io.formats.features import (
    Features,
    NothingFound,
    Selection,
    VectorFormat,
    declared_crs,
    make_frame,
    polygon,
)
from raymap.io.formats.gdal_layers import read_gdal_xml
from raymap.io.formats.limits import MAX_ROWS, MAX_TEXT_BYTES, check_limit
from raymap.io.formats.safe_xml import is_xml, root_tag, stream_xml
from raymap.io.formats.tables.columns import FOOT_M
from raymap.scene.grid import Bounds
from raymap.scene.notes import Note, tally

_LOD_ORDER = "21340"  # LoD3 and 4 add only openings and rooms, and LoD0 has no height
_SURFACES = {"Polygon", "PolygonPatch", "Triangle", "Rectangle"}
_NOT_THE_SHELL = re.compile(
    "Installation|Room$|Furniture$|BuildingUnit$|^Storey$|^Window|^Door|[aA]ppearance|Implicit"
)
_MEMBERS = {"cityObjectMember", "featureMember", "surfaceDataMember", "appearanceMember"}
_SAMPLE = 20  # buildings that settle the order of the axes
_MOST_PASSES = 5  # for links that lead to further links
_RAISED_M = 2.5
_LINKS = re.compile(r"lod\d|(?:surface|solid)Member|baseSurface|exterior|bound|.*[bB]uildingPart")
_HREF = "{http://www.w3.org/1999/xlink}href"
_FAULTS = {
    "broken_links": "in {}, links lead to parts or surfaces that the file does not hold.",
    "walls_alone": "in {}, the finest level of detail has only walls, so a coarser one such as LoD1 is used.",
    "shapeless_buildings": "left out {} without any surface.",
}

_Face = list[np.ndarray]  # rings of (n, 3) points, the outer one first


class _Body(NamedTuple):
    """A building or a part of one, in the file's order of axes."""

    attributes: dict[str, Any]
    faces: list[_Face]

    @property
    def points(self) -> np.ndarray:
        return _points(self.faces)


class _Building(NamedTuple):
    srs_name: str
    own: _Body
    parts: list[_Body]

    @property
    def bodies(self) -> list[_Body]:
        return [body for body in (self.own, *self.parts) if body.faces]


def read_citygml(path: Path, request: Selection, source: str) -> Features:
    if request.kind != "polygon" or request.theme == "vegetation":
        return _other_objects(path, request, source)
    faults: Counter[str] = Counter()
    stream = _buildings(path, source, faults)
    first = list(itertools.islice(stream, _SAMPLE))
    if not first:
        return _other_objects(path, request, source)
    srs_name = first[0].srs_name
    crs, unit_m = declared_crs(system_name(srs_name)), vertical_unit_m(system_name(srs_name), request.crs)
    shells = [[face[0] for face in body.faces] for building in first for body in building.bodies]
    swapped, notes = request.axis_order == "north-first", tuple[Note, ...]()
    if request.axis_order is None:
        swapped, notes = is_north_first(srs_name, request.crs or crs, shells, source)
    axes = [1, 0] if swapped else [0, 1]
    records: list[dict[str, Any]] = []
    shapes, complete = [], True
    for building in itertools.chain(first, stream):
        if request.most is not None and len(records) > request.most:
            complete = False
            break
        if request.area is None or _touches(building, request.area, axes):
            for record, shape in _features(building, unit_m):
                records.append(record)
                shapes.append(shape)
            check_limit(source, len(records), MAX_ROWS, "buildings")
    placed = shapely.transform(np.array(shapes, object), lambda xy: xy[:, axes])
    for key, count in faults.items():
        notes += tally(source, key, count, "building", _FAULTS[key])
    return Features(make_frame(records, list(placed), crs), notes, complete=complete)


def _other_objects(path: Path, request: Selection, source: str) -> Features:
    """GDAL reads the simplest of the other themes, such as plant cover."""
    missing = NothingFound(source, request.kind, ": it is CityGML, of which raymap reads the buildings")
    if path.stat().st_size > MAX_TEXT_BYTES:
        raise missing
    try:
        return read_gdal_xml(path, request, source)
    except InputError as error:
        raise missing from error


def _buildings(path: Path, source: str, faults: Counter[str]) -> Iterator[_Building]:
    """Those that have surfaces. `faults` counts the keys of `_FAULTS`."""
    for srs_name, element, targets in _linked_buildings(path, source):
        found: set[str] = set()
        try:
            own, parts = _bodies(element, targets, found)
        except (ValueError, IndexError) as error:
            raise InputError(
                f"{source}: the building {_identifier(element)!r} has coordinates that are not three "
                f"numbers to a point ({error}). Export it again."
            ) from error
        building = _Building(srs_name, own, parts)
        faults.update(found if building.bodies else ["shapeless_buildings"])
        if building.bodies:
            yield building


def _linked_buildings(path: Path, source: str) -> Iterator[tuple[str, Element, dict[str, Element]]]:
    """Each building with its system, and the elements that it may link to, by their identifiers.

    Those that link beyond themselves wait for further passes. The others are forgotten once they are read.
    """
    srs_name, waiting, loose_parts = "", [], []
    for element in stream_xml(path, source):
        srs_name = srs_name or element.get("srsName", "")
        if element.tag == "Building":
            wanted = _links(element)
            targets = _identified(element) if wanted else {}
            if wanted <= targets.keys():
                yield srs_name, element, targets
            else:
                waiting.append(copy.copy(element))
        elif element.tag in _MEMBERS:
            loose_parts += element.findall("BuildingPart")
        if element.tag == "Building" or element.tag in _MEMBERS:
            element.clear()
    targets, sought = _identified(*waiting, *loose_parts), set[str]()
    for _ in range(_MOST_PASSES):
        if not (
            wanted := _links(*waiting, *loose_parts, *map(targets.get, sought & targets.keys())) - sought
        ):
            break
        sought |= wanted
        targets |= _fetched(path, source, wanted - targets.keys())
    orphans = [part for part in loose_parts if _identifier(part) not in sought]
    yield from ((srs_name, element, targets) for element in (*waiting, *orphans))


def _fetched(path: Path, source: str, wanted: set[str]) -> dict[str, Element]:
    found: dict[str, Element] = {}
    for element in stream_xml(path, source) if wanted else ():
        if _identifier(element) in wanted:
            found |= _identified(element)
        elif element.tag in _MEMBERS:
            element.clear()
    return found


def _identified(*roots: Element) -> dict[str, Element]:
    return {
        name: each for root in roots for each in root.iter() if each.attrib and (name := _identifier(each))
    }


def _links(*roots: Any) -> set[str]:
    return {name for root in roots for each in root.iter() if (name := _link(each))}


def _link(element: Element) -> str:
    """What it stands for, if that is a part or a piece of geometry."""
    is_link = _HREF in element.attrib and not len(element) and _LINKS.match(element.tag)
    return element.attrib[_HREF].rpartition("#")[2] if is_link else ""


def _tells_height(attribute: str) -> bool:
    return bool(re.search("(?i)height|storeys|hoehe", attribute))


def _identifier(element: Element) -> str:
    return next((value for key, value in element.attrib.items() if key.endswith("}id")), "")


def _bodies(building: Element, targets: dict[str, Element], faults: set[str]) -> tuple[_Body, list[_Body]]:
    """The building's own, and those of its parts, which share its attributes."""
    elements, bodies, inherited = [building], [], dict[str, Any]()
    for element in elements:
        by_lod, parts = _surfaces(element, targets, faults)
        elements += [part for part in parts if part not in elements]
        attributes = {**inherited, **_attributes(element), "gml_id": _identifier(element)}
        bodies.append(_Body(attributes, _best_faces(by_lod, faults)))
        inherited = inherited or {key: cell for key, cell in attributes.items() if not _tells_height(key)}
    return bodies[0], bodies[1:]


def _surfaces(
    body: Element, targets: dict[str, Element], faults: set[str]
) -> tuple[dict[str, list[Element]], list[Element]]:
    """Its own, by level of detail, and its parts. Each is taken once, however many links lead to it."""
    by_lod, parts, seen, stack = defaultdict(list), [], set(), [(child, "") for child in reversed(body)]
    while stack:
        element, lod = step = stack.pop()
        if step in seen:
            continue
        seen.add(step)
        lod = lod or (element.tag[3:4] if element.tag.startswith("lod") else "")
        if element.tag in _SURFACES:
            by_lod[lod].append(element)
        elif element.tag == "BuildingPart":
            parts.append(element)
        elif (name := _link(element)) in targets:
            stack.append((targets[name], lod))
        elif name:
            faults.add("broken_links")
        elif not _NOT_THE_SHELL.search(element.tag):
            stack += [(child, lod) for child in reversed(element)]
    return by_lod, parts


def _best_faces(by_lod: dict[str, list[Element]], faults: set[str]) -> list[_Face]:
    """Of the first level that has a plan and a height; else of the first with a height, or with faces."""
    levels: list[tuple[bool, list[_Face]]] = []
    for lod in _LOD_ORDER:
        if faces := [face for surface in by_lod[lod] if (face := _face(surface))]:
            if (is_tall := np.ptp(_points(faces)[:, 2]) > 0) and not all(map(is_wall, map(polygon, faces))):
                faults.update("walls_alone" for had_height, _ in levels if had_height)
                return faces
            levels.append((is_tall, faces))
    return max(levels, key=lambda level: level[0], default=(False, []))[1]


def _face(surface: Element) -> _Face:
    sides = sorted(surface, key=lambda side: side.tag not in ("exterior", "outerBoundaryIs"))
    return [ring for side in sides if len(ring := _ring(side)) >= 3]


def _ring(side: Element) -> np.ndarray:
    lists = [each for each in side.iter() if each.tag in ("posList", "pos", "coordinates") and each.text]
    if not lists:
        return np.zeros((0, 3))
    words = " ".join(each.text or "" for each in lists).replace(",", " ").split()
    dimension = 3
    if lists[0].tag == "pos":
        dimension = len(words) // len(lists)
    elif stated := lists[0].get("srsDimension"):
        dimension = int(stated)
    elif words[:3] != words[-3:] and words[:2] == words[-2:]:  # a ring ends where it starts
        dimension = 2
    points = np.array(words, float).reshape(-1, dimension)
    if dimension < 2 or not np.isfinite(points).all():
        raise ValueError(" ".join(words[:6]))
    return points[:, :3] if dimension > 2 else np.pad(points, ((0, 0), (0, 1)))


def _points(faces: list[_Face]) -> np.ndarray:
    return np.concatenate([face[0] for face in faces])


def _attributes(element: Element) -> dict[str, Any]:
    """The plain and the generic ones, and the stated height as `height_m`."""
    found: dict[str, Any] = {}
    for child in element:
        if child.tag == "genericAttribute" and len(child):  # version 3
            found[child[0].findtext("name", "")] = child[0].findtext("value")
        elif child.tag.endswith("Attribute") and "name" in child.attrib:
            found[child.attrib["name"]] = child.findtext("value")
        elif not len(child) and child.text and child.text.strip():
            found[child.tag] = child.text.strip()
    stated = [*element.findall("measuredHeight"), *element.findall("height/Height/value")]
    if heights_m := [height_m for each in stated if (height_m := _length_m(each)) > 0]:
        found["height_m"] = max(heights_m)
    return found


def _length_m(measure: Element) -> float:
    try:
        value = float((measure.text or "").replace(",", "."))
    except ValueError:
        return math.nan
    return value * (FOOT_M if re.search("(?i)ft|foot|feet|900[23]", measure.get("uom", "")) else 1.0)


def _touches(building: _Building, area: Bounds, axes: list[int]) -> bool:
    xy = np.concatenate([body.points for body in building.bodies])[:, axes]
    return bool(np.all(xy.min(axis=0) <= area[2:]) and np.all(xy.max(axis=0) >= area[:2]))


def _features(building: _Building, unit_m: float) -> Iterator[tuple[dict[str, Any], shapely.Geometry]]:
    """Each part, and whatever of the building's own shape they leave."""
    bodies = building.bodies
    shapes = [footprint_of(np.array([polygon(face) for face in body.faces], object)) for body in bodies]
    altitudes = [body.points[:, 2] for body in bodies]
    for place, body in enumerate(bodies):
        shape, z = shapes[place], altitudes[place]
        if body is building.own and len(bodies) > 1:
            shape = shape.difference(shapely.union_all(shapes[1:]))
            if shape.area <= 0.05 * shapes[0].area:
                continue
        # A tower that is modelled as standing on a podium still reaches down to the street.
        under = [
            other.min()
            for other, plan in zip(altitudes, shapes, strict=True)
            if (z.min() - other.min()) * unit_m > _RAISED_M
            and np.ptp(other) > 0
            and plan.intersection(shape).area > shape.area / 2
        ]
        extent = height_cell(float(z.max() - min(under, default=z.min())), unit_m)
        yield ({**body.attributes, **extent} if under else {**extent, **body.attributes}), shape


FORMAT = VectorFormat(
    read_citygml, (".gml", ".citygml"), is_text=lambda head, _: is_xml(head) and root_tag(head) == "CityModel"
)
