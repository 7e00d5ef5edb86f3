"""Routes from GPX, KML, TCX, SUMO, tables, vector files and the scene's own waypoints."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from pyproj import CRS, Geod

from raymap.errors import InputError, unknown_name
from raymap.io.formats.archive import is_archive, unpacked
from raymap.io.formats.limits import check_file, check_limit
from raymap.io.inputs.routes.features import read_feature_tracks
from raymap.io.inputs.routes.repair import REPAIRS, repair
from raymap.io.inputs.routes.tracks import Tracks
from raymap.io.inputs.routes.xml_tracks import read_sumo_location, read_xml_tracks, xml_format
from raymap.remedies import Message, Remedy, name_the_crs
from raymap.scene.notes import Note, tally
from raymap.scene.projection import WGS84, parse_crs, reproject
from raymap.scene.route import Route, step_lengths_m
from raymap.scene.settings.drive import DriveSettings

MAX_ROUTE_BYTES = 500 * 10**6
MAX_ROUTE_POINTS = 5_000_000

_EARTH = Geod(ellps="WGS84")
_AREA_MARGIN_DEG = 3.0
_NAME_THE_NETWORK = Remedy("Set {drive.network_file} to its .net.xml, or run SUMO with --fcd-output.geo.")


def load_routes(settings: DriveSettings, folder: Path, crs: CRS) -> tuple[tuple[Route, ...], list[Note]]:
    """The scene's routes in the map's CRS, repaired, and what was done to them."""
    if settings.waypoints:
        return (_waypoint_route(settings, crs),), []
    if not settings.route:
        return (), []
    path = folder / settings.route
    tracks = read_tracks(path, crs=settings.crs, layer=settings.layer, columns=settings.columns)
    if tracks.network_metres:
        tracks = _off_the_network(tracks, settings, folder, crs)

    routes, counts = [], Counter[str]()
    for route in _chosen(tracks.routes, settings, path):
        xy = route.xy if tracks.crs is None else reproject(route.xy, tracks.crs, crs)
        placed = np.isfinite(xy).all(axis=1)
        if not placed.any():
            raise InputError(
                f"{path}: route {route.name!r} lies outside {crs.name}.", Remedy("Check {drive.crs}.")
            )
        counts["route_jumps"] += int((~placed).sum())
        route, repairs = repair(_kept(replace(route, xy=xy), placed))
        routes.append(route)
        counts += repairs
    notes = list(tracks.notes)
    for key, count in counts.items():
        notes += tally(path.name, key, count, "point", f"{REPAIRS[key]}.")
    return _from_zero(routes), notes


def read_tracks(
    path: Path, *, crs: str | None = None, layer: str | None = None, columns: Mapping[str, str] | None = None
) -> Tracks:
    """A file's routes, each with its own name and at least two usable points."""
    check_file(path, MAX_ROUTE_BYTES)
    tracks = _read_any(path, crs, layer, columns or {})
    points = sum(len(route.xy) for route in tracks.routes)
    check_limit(path, points, MAX_ROUTE_POINTS, "points", "Cut it to the vehicles and hours you need.")
    usable = [_usable(route, tracks.crs) for route in tracks.routes]
    routes = [route for route in usable if len(route.xy) > 1]
    if not routes:
        raise InputError(f"{path} holds no route. Give a track, a line, or a table of two positions or more.")
    dropped = points - sum(len(route.xy) for route in routes)
    text = "dropped {} with no position, no time or no neighbour."
    notes = tracks.notes + tally(path.name, "route_broken_points", dropped, "point", text)
    return tracks._replace(routes=_named(routes, path.name.partition(".")[0] or "route"), notes=notes)


def describe(tracks: Tracks) -> dict[str, Any]:
    """What `raymap inspect` shows: the file as recorded, with the first vehicle's length."""
    vehicles = [
        {
            "name": route.name,
            "count": len(route.xy),
            "length_m": _length_m(route.xy, tracks.crs),
            "duration_s": None if route.time_s is None else float(np.ptp(route.time_s)),
        }
        for route in tracks.routes
    ]
    times_s = [route.time_s for route in tracks.routes if route.time_s is not None]
    advice = []
    if tracks.network_metres:
        advice.append(Message("x and y are a SUMO network's own metres.", _NAME_THE_NETWORK))
    elif tracks.crs is None:
        advice.append(Message("The file has no CRS, so it is taken to be the map's.", name_the_crs("drive")))
    if not times_s:
        advice.append(Message("The route has no times.", Remedy("Set {drive.speed_kmh}.")))
    return {
        "kind": "route",
        "count": sum(len(route.xy) for route in tracks.routes),
        "crs": None if tracks.crs is None else tracks.crs.to_string(),
        "length_m": vehicles[0]["length_m"],
        "duration_s": float(np.ptp(np.concatenate(times_s))) if times_s else None,
        "vehicles": len(vehicles),
        "routes": vehicles,
        "notes": [*(note.message for note in tracks.notes), *advice],
    }


def _read_any(path: Path, crs: str | None, layer: str | None, columns: Mapping[str, str]) -> Tracks:
    if is_archive(path):
        with unpacked(path) as files:
            for file in files:
                if root_tag := xml_format(file):
                    check_limit(
                        path, file.stat().st_size, MAX_ROUTE_BYTES, "unpacked bytes", "Cut it shorter."
                    )
                    return read_xml_tracks(file, root_tag)
    elif root_tag := xml_format(path):
        return read_xml_tracks(path, root_tag)
    return read_feature_tracks(path, crs=crs, layer=layer, columns=columns)


def _kept(route: Route, kept: np.ndarray) -> Route:
    return route.with_fixes(route.xy[kept], None if route.time_s is None else route.time_s[kept])


def _usable(route: Route, crs: CRS | None) -> Route:
    usable = (np.abs(route.xy) < 1e9).all(axis=1)
    if crs is not None and crs.is_geographic:
        # A logger without a fix writes zeros.
        usable &= (np.abs(route.xy) <= (360, 90)).all(axis=1) & route.xy.any(axis=1)
    if route.time_s is not None:
        timed = np.abs(route.time_s) < 1e12
        if 2 * (usable & timed).sum() <= usable.sum():
            route = route.with_fixes(route.xy)
        else:
            usable &= timed
    return _kept(route, usable)


def _named(routes: list[Route], fallback: str) -> list[Route]:
    names = [route.name or fallback for route in routes]
    uses, seen = Counter(names), Counter[str]()
    named = []
    for route, name in zip(routes, names, strict=True):
        seen[name] += 1
        named.append(replace(route, name=name if uses[name] == 1 else f"{name} ({seen[name]})"))
    return named


def _chosen(routes: list[Route], settings: DriveSettings, path: Path) -> list[Route]:
    """With blockage the other vehicles follow, without radios."""
    by_name = {route.name: route for route in routes}
    for name in settings.vehicles:
        if name not in by_name:
            raise unknown_name(f"vehicle of {path.name} in [drive] vehicles:", name, list(by_name)[:50])
    chosen = [by_name.pop(name) for name in dict.fromkeys(settings.vehicles)]
    others = [replace(route, carries_radio=False) for route in by_name.values() if settings.blockage]
    return chosen + others if chosen else routes


def _from_zero(routes: list[Route]) -> tuple[Route, ...]:
    starts_s = [route.time_s[0] for route in routes if route.time_s is not None and route.carries_radio]
    start_s = min(starts_s, default=0.0)
    return tuple(
        route if route.time_s is None else replace(route, time_s=route.time_s - start_s) for route in routes
    )


def _length_m(xy: np.ndarray, crs: CRS | None) -> float:
    if crs is None:
        return float(step_lengths_m(xy).sum())
    return float(_EARTH.line_length(*reproject(xy, crs, WGS84).T))


def _off_the_network(tracks: Tracks, settings: DriveSettings, folder: Path, crs: CRS) -> Tracks:
    """Undo a SUMO network's shift. Without the network, x and y must be real coordinates already."""
    given = parse_crs(settings.crs, "[drive] crs") if settings.crs else None
    if settings.network_file:
        offset, network_crs = read_sumo_location(folder / settings.network_file)
        routes = [replace(route, xy=route.xy - offset) for route in tracks.routes]
        return tracks._replace(routes=routes, crs=given or network_crs)
    if given is None and not _in_area_of_use(tracks.routes[0].xy[0], crs):
        x, y = tracks.routes[0].xy[0]
        raise InputError(
            f"{folder / str(settings.route)}: x = {x:g}, y = {y:g} are a SUMO network's own metres, with no "
            "georeference.",
            _NAME_THE_NETWORK,
        )
    return tracks._replace(crs=given)


def _in_area_of_use(xy: np.ndarray, crs: CRS) -> bool:
    if crs.area_of_use is None:
        return True
    west, south, east, north = crs.area_of_use.bounds
    lon, lat = reproject(xy, crs, WGS84)[0]
    margin = _AREA_MARGIN_DEG
    return bool(abs(xy[0]) > 1e5 or (west - margin < lon < east + margin and south + 1 < lat < north))


def _waypoint_route(settings: DriveSettings, crs: CRS) -> Route:
    waypoints = settings.waypoints
    if len(waypoints) < 2:
        raise InputError("[drive] waypoints has one point. Give at least two.")
    source = parse_crs(settings.crs, "[drive] crs") if settings.crs else crs
    xy = np.concatenate(
        [
            reproject(np.array([point.lon, point.lat]), WGS84, crs)
            if point.x is None
            else reproject(np.array([point.x, point.y]), source, crs)
            for point in waypoints
        ]
    )
    if not np.isfinite(xy).all():
        number = int(np.isfinite(xy).all(axis=1).argmin()) + 1
        raise InputError(f"[drive] waypoint {number} lies outside {crs.name}. Check its lat and lon.")
    stop_s = np.array([point.stop_s for point in waypoints])
    if all(point.time_s is None for point in waypoints):
        return Route("waypoints", xy, None, stop_s)
    time_s = np.array([point.time_s for point in waypoints], float)
    wrong = np.flatnonzero(~(np.diff(time_s, prepend=-np.inf) > 0))
    if len(wrong):
        raise InputError(
            f"[drive] waypoint {wrong[0] + 1} has time_s = {waypoints[wrong[0]].time_s}.",
            "Give every waypoint a time later than the one before.",
            Remedy("Or give none a time, and set {drive.speed_kmh}."),
        )
    return Route("waypoints", xy, time_s - time_s[0], stop_s)
