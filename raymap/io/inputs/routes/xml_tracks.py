"""GPX, KML, TCX and SUMO's floating car data."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np
import pandas as pd
from pyproj import CRS
from pyproj.exceptions import CRSError

from raymap.errors import InputError
from raymap.io.formats.archive import is_archive, unpacked
from raymap.io.formats.kml import name_of, position_texts
from raymap.io.formats.limits import check_file
from raymap.io.formats.safe_xml import iterate_xml, parse_xml
from raymap.io.formats.tables.columns import parse_numbers
from raymap.io.formats.tables.times import parse_times_s
from raymap.io.formats.text import read_decoded, read_head, read_text
from raymap.io.inputs.routes.tracks import Tracks, by_vehicle, join_continuations, join_parts
from raymap.remedies import Remedy
from raymap.scene.projection import WGS84
from raymap.scene.route import Route

_ROOT = re.compile(r"<(?:\w+:)?(gpx|kml|TrainingCenterDatabase|fcd-export)[\s>/]")


def xml_format(path: Path) -> str | None:
    """The root tag, if this is one of the XML formats read here."""
    head = read_head(path)
    match = _ROOT.search(head) if head.startswith("<") else None
    return match[1] if match else None


def read_xml_tracks(path: Path, root_tag: str) -> Tracks:
    text, notes = read_decoded(path)
    if root_tag == "fcd-export":
        return _sumo(text, path)._replace(notes=notes)
    read = {"gpx": _gpx, "kml": _kml, "TrainingCenterDatabase": _tcx}[root_tag]
    return Tracks(read(parse_xml(text, path), path), WGS84, notes)


def _xy(pairs: Iterable[Sequence[str | None]]) -> np.ndarray:
    cells = [cell or "" for pair in pairs for cell in (*pair, "", "")[:2]]
    return parse_numbers(pd.Series(cells, dtype=object)).reshape(-1, 2)


def _times_s(stamps: Sequence[str | None], path: Path) -> np.ndarray | None:
    return parse_times_s([stamp or "" for stamp in stamps], path) if any(stamps) else None


def _gpx(root: Element, path: Path) -> list[Route]:
    """Recorded tracks; failing those, planned routes; failing those, the waypoints in their order."""
    for group, point in (("trk", "trkpt"), ("rte", "rtept"), ("gpx", "wpt")):
        routes = []
        for element in root.iter(group):
            if points := list(element.iter(point)):
                xy = _xy((each.get("lon"), each.get("lat")) for each in points)
                # A planned point's time is when it was drawn, unless the times rise.
                time_s = _times_s([each.findtext("time") for each in points], path)
                planned = point != "trkpt" and time_s is not None and not (np.diff(time_s) > 0).all()
                routes.append(Route(name_of(element), xy, None if planned else time_s))
        if routes:
            return routes
    return []


def _tcx(root: Element, path: Path) -> list[Route]:
    points = list(root.iter("Trackpoint"))
    xy = _xy(
        [each.findtext(f"Position/{axis}Degrees") for axis in ("Longitude", "Latitude")] for each in points
    )
    return [Route("", xy, _times_s([each.findtext("Time") for each in points], path))]


def _kml(root: Element, path: Path) -> list[Route]:
    """Timed tracks; failing those, stamped points; failing those, lines; failing those, bare points."""
    marks = list(root.iter("Placemark"))
    if tracks := [_kml_track(mark, path) for mark in marks if mark.find(".//Track/coord") is not None]:
        return tracks
    points = [mark for mark in marks if mark.find("Point") is not None]
    xy = _xy((_kml_tuples(mark.findtext("Point/coordinates")) or [[]])[0] for mark in points)
    stamps = [mark.findtext("TimeStamp/when") for mark in points]
    lines = [
        Route(name_of(mark), join_parts([_xy(_kml_tuples(line.text)) for line in parts]))
        for mark in marks
        if (parts := mark.findall(".//LineString/coordinates"))
    ]
    # A logger's export has both the line and its points; a drawn line may have a start and an end marker.
    if lines and 2 * sum(map(bool, stamps)) <= max(4, sum(len(line.xy) for line in lines)):
        return join_continuations(lines)
    return [Route("", xy, _times_s(stamps, path))]


def _kml_tuples(text: str | None) -> list[list[str]]:
    return [point.split(",") for point in position_texts(text)]


def _kml_track(mark: Element, path: Path) -> Route:
    places = [(each.text or "").replace(",", " ").split() for each in mark.iterfind(".//Track/coord")]
    stamps = [each.text for each in mark.iterfind(".//Track/when")]
    if stamps and len(stamps) != len(places):
        raise InputError(
            f"{path}: track {name_of(mark)!r} has {len(places)} positions but {len(stamps)} times. "
            "Export it again."
        )
    return Route(name_of(mark), _xy(places), _times_s(stamps, path))


def _sumo(text: str, path: Path) -> Tracks:
    names, places, stamps, types, angles = [], [], [], [], []
    for element in iterate_xml(text, path):
        if element.tag == "timestep":
            for mover in element:
                if mover.tag in ("vehicle", "person") and not mover.get("vehicle"):  # not a passenger
                    names.append(mover.get("id", ""))
                    places.append((mover.get("x", ""), mover.get("y", "")))
                    stamps.append(element.get("time", ""))
                    types.append("pedestrian" if mover.tag == "person" else mover.get("type", ""))
                    angles.append(mover.get("angle", ""))
            element.clear()
    xy = _xy(places)
    # With --fcd-output.geo, x and y are degrees to six decimals; otherwise metres to two.
    fine = any(len(x.partition(".")[2]) >= 5 for x, _ in places[:100])
    on_earth = not (np.abs(xy) > (180, 90)).any()
    in_degrees = fine and on_earth and not (np.fmax.reduce(xy) - np.fmin.reduce(xy) > 3).any()
    time_s = parse_times_s(pd.Series(stamps, dtype=object, name="time_s"), path)
    routes = by_vehicle(names, xy, time_s, types, parse_numbers(pd.Series(angles, dtype=object)))
    return Tracks(routes, WGS84 if in_degrees else None, network_metres=not in_degrees)


def read_sumo_location(path: Path) -> tuple[np.ndarray, CRS | None]:
    """A SUMO network's `netOffset`, which it added to projected coordinates, and their CRS if it has one."""
    check_file(path)
    if is_archive(path):
        with unpacked(path) as files:
            text = read_text(files[0]) if files else ""
    else:
        text = read_text(path)
    location = next((element for element in iterate_xml(text, path) if element.tag == "location"), None)
    offset = _xy([("" if location is None else location.get("netOffset", "")).split(",")])[0]
    if location is None or np.isnan(offset).any():
        remedy = Remedy("Set {drive.network_file} to SUMO's .net.xml file.")
        raise InputError(f"{path} has no <location netOffset=...>.", remedy)
    projection = location.get("projParameter", "!")
    try:
        return offset, None if projection == "!" else CRS.from_user_input(projection)
    except CRSError as error:
        raise InputError(
            f"{path}: projParameter {projection!r} is not a projection. Run SUMO with --fcd-output.geo."
        ) from error
