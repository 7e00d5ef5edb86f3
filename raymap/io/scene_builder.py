"""Reads the files that a scene names, and puts them all in the map's CRS."""

from pathlib import Path
from typing import Any

import numpy as np
import shapely
from pyproj import CRS

from raymap.errors import InputError
from raymap.io import scene_radios as radios
from raymap.io.buildings import make_buildings
from raymap.io.features import Features, shapes_of
from raymap.io.map_crs import Spread, choose_map_crs, local_crs, spread_of
from raymap.io.osm import CREDIT
from raymap.io.points import PointTable
from raymap.io.polygons import read_area, read_start
from raymap.io.scene_check import Checked, check_document
from raymap.io.scene_document import Document
from raymap.io.sites import Post, make_posts, read_sites, select, site_names
from raymap.io.vector import source_name
from raymap.io.vegetation import make_vegetation
from raymap.scene.grid import Bounds
from raymap.scene.landscape import Buildings, Terrain, Vegetation
from raymap.scene.model import DEFAULT_RADIUS_M, Scene
from raymap.scene.notes import Note
from raymap.scene.placing import Obstacles
from raymap.scene.projection import WGS84, crs_name, reproject_bounds
from raymap.scene.route import Route
from raymap.scene.settings.drive import DriveSettings
from raymap.scene.settings.map import MapSettings
from raymap.scene.settings.radios import RadioSettings, ReceiverSettings, TransmitterSettings

_MARGIN_M = 500.0  # what lies this far beyond the map can still reflect into it


def build_scene(document: Document, name: str, folder: Path) -> Scene:
    return _Builder(check_document(document), folder).build(document, name)


def _box_round(points: list[Any], margin_m: float) -> Bounds:
    xy = np.concatenate([np.reshape(each, (-1, 2)) for each in points])
    (west, south), (east, north) = xy.min(axis=0) - margin_m, xy.max(axis=0) + margin_m
    return float(west), float(south), float(east), float(north)


def _spread(features: Features | None) -> Spread | None:
    if features is None:
        return None
    corners = shapely.bounds(shapes_of(features.frame))[:, :2]
    return spread_of(features.frame.crs, corners, complete=features.complete)


class _Builder:
    """The steps share the map's CRS, and the notes that each of them leaves."""

    def __init__(self, checked: Checked, folder: Path) -> None:
        self.checked, self.folder = checked, folder
        self.map: MapSettings = checked.studies["map"]
        self.drive: DriveSettings = checked.studies["drive"]
        self.radius_m = self.map.radius_m or DEFAULT_RADIUS_M
        self.notes: list[Note] = []
        self.moves = self.drive.moves if self.drive.route or self.drive.waypoints else None
        self.transmitters = checked.transmitters or [TransmitterSettings()] * (self.moves == "transmitter")
        self.receivers = checked.receivers or [ReceiverSettings()] * (self.moves == "receiver")
        self._check_positions()
        self.footprints = checked.buildings and read_start(checked.buildings, "buildings")
        self.woods = checked.vegetation and read_start(checked.vegetation, "vegetation")
        self.sites = checked.sites and read_sites(checked.sites)
        self.crs = self._map_crs()

    def build(self, document: Document, name: str) -> Scene:
        routes = self._routes()
        names = radios.radio_names(self.transmitters, "transmitter", "tx")
        typed = [
            Post(n, self._place(r, routes), r, {}) for n, r in zip(names, self.transmitters, strict=True)
        ]
        listeners = [self._place(radio, routes) for radio in self.receivers]
        self._check_near_bounds(typed)
        others = [*listeners, *(route.xy for route in routes)]
        site_xy = self.sites.xy_in(self.crs) if self.sites else np.zeros((0, 2))
        wanted = self._within_bounds(site_xy)
        obstacles = Obstacles(self._buildings([*(post.xy for post in typed), site_xy[wanted], *others]))
        self._check_near_buildings(typed, obstacles)
        moving, standing = (typed[:1], typed[1:]) if self.moves == "transmitter" else ([], typed)
        posts = moving + self._keep(*radios.clear_of_walls(standing, obstacles))
        posts += self._site_posts(site_xy, wanted, obstacles, alone=not typed)
        places = [post.xy for post in posts]
        radios.check_receivers_near(self.receivers, listeners, _box_round(places, 0), self.crs)
        transmitters = radios.transmitters_of(posts, self.folder)
        receivers = radios.receivers_of(self.receivers, listeners, obstacles, self.folder)
        antennas = {id(radio.antenna): radio.antenna for radio in (*transmitters, *receivers)}
        self.notes += [note for antenna in antennas.values() for note in antenna.notes]
        needed = self._needed([*places, *others])
        return Scene(
            name=document.get("name") or name,
            crs=self.crs,
            buildings=obstacles.buildings,
            transmitters=transmitters,
            receivers=receivers,
            terrain=self._terrain(needed, self.map.bounds or _box_round(places, self.radius_m)),
            vegetation=self._vegetation(needed),
            routes=routes,
            materials=self.checked.materials,
            credit=self._credit(document),
            notes=tuple(dict.fromkeys(self.notes)),
            document=document,
            **self.checked.studies,
        )

    def _keep(self, value: Any, notes: Any) -> Any:
        self.notes += notes
        return value

    def _check_positions(self) -> None:
        if not self.transmitters and not self.checked.sites:
            raise InputError(
                "The scene has no transmitter. Add a [[transmitter]] with a position, or [sites]."
            )
        for section, settings in (("transmitter", self.transmitters), ("receiver", self.receivers)):
            for place, radio in enumerate(settings, 1):
                moves = place == 1 and self.moves == section
                radios.check_position(radio, f"[[{section}]] {radio.name or place!r}", optional=moves)

    def _map_crs(self) -> CRS:
        typed = [*self.transmitters, *self.receivers, *self.drive.waypoints]
        spreads = [_spread(self.footprints)]
        spreads += [Spread(WGS84, r.lon, r.lat) for r in typed if r.lon is not None and r.lat is not None][:1]
        if self.sites:
            spreads.append(spread_of(self.sites.crs, np.column_stack([self.sites.x, self.sites.y])))
        if spreads[0] is None and self.checked.terrain:
            from raymap.io.terrain import terrain_place

            ground = spread_of(*terrain_place(self.checked.terrain))
            spreads.insert(0, ground and ground._replace(is_local=not any(spreads)))
        spreads.append(_spread(self.woods))
        if not any(spreads) and self.drive.route:
            spreads.append(self._route_spread(self.drive.route))
        self._check_crs_known()
        crs = choose_map_crs(self.map.crs, [spread for spread in spreads if spread])
        if crs is None:
            crs = local_crs(*next(((r.x, r.y) for r in typed if r.x is not None and r.y is not None), (0, 0)))
            message = (
                "Nothing says where the scene is, so x and y are plain metres. [map] crs puts it on a map."
            )
            self.notes.append(Note("no_crs", 1, message))
        for section, data in (
            ("buildings", self.footprints),
            ("vegetation", self.woods),
            ("sites", self.sites),
        ):
            if data and (data.crs if isinstance(data, PointTable) else data.frame.crs) is None:
                source = source_name(getattr(self.checked, section).file)
                message = f"{source} names no coordinate system; taken as the map's, {crs_name(crs)}."
                self.notes.append(Note("assumed_crs", 1, f"{message} [{section}] crs sets another."))
        return crs

    def _route_spread(self, file: str) -> Spread | None:
        from raymap.io.route import read_tracks

        tracks = read_tracks(Path(file), crs=self.drive.crs, layer=self.drive.layer)
        return spread_of(tracks.crs, tracks.routes[0].xy)

    def _check_crs_known(self) -> None:
        if (
            self.checked.buildings
            and self.footprints
            and self.footprints.frame.crs is None
            and not self.map.crs
        ):
            x, y = self.footprints.frame.total_bounds[:2]
            raise InputError(
                f"{source_name(self.checked.buildings.file)} does not name its coordinate system (CRS), and "
                f'({x:.10g}, {y:.10g}) is not in degrees. Set [buildings] crs, as in crs = "EPSG:3067".'
            )

    def _routes(self) -> tuple[Route, ...]:
        if self.moves is None:
            return ()
        from raymap.io.route import load_routes

        return self._keep(*load_routes(self.drive, self.folder, self.crs))

    def _place(self, radio: RadioSettings, routes: tuple[Route, ...]) -> np.ndarray:
        xy = radios.position(radio, self.crs)
        return routes[0].xy[0] if xy is None else xy

    def _within_bounds(self, site_xy: np.ndarray) -> np.ndarray:
        if self.map.bounds is None or self.checked.sites is None:
            return np.isfinite(site_xy).all(axis=1)
        return radios.distance_to(self.map.bounds, site_xy) <= self.checked.sites.margin_m

    def _needed(self, places: list[Any]) -> Bounds:
        """The area whose buildings, woods and ground can matter."""
        if self.map.bounds:
            return _box_round([self.map.bounds, *places], _MARGIN_M)
        return _box_round(places, self.radius_m + _MARGIN_M)

    def _buildings(self, places: list[Any]) -> Buildings:
        settings, features = self.checked.buildings, self.footprints
        if settings is None or features is None:
            return Buildings(np.zeros(0, object), np.zeros(0), np.zeros(0, bool), np.zeros(0, object))
        places = [xy for xy in places if np.size(xy) and np.isfinite(xy).all()]
        if places or self.map.bounds:
            features = read_area(features, settings, "buildings", self._needed(places), self.crs)
        read = make_buildings(features, settings, self.crs, self.checked.material_names)
        if len(features.frame) and not len(read.buildings.footprints):
            reasons = " ".join(note.message for note in read.notes)
            raise InputError(
                f"{source_name(settings.file)} holds no usable building. {reasons} Check the file."
            )
        return self._keep(read.buildings, read.notes)

    def _check_near_bounds(self, posts: list[Post]) -> None:
        if (bounds := self.map.bounds) is None:
            return
        if np.all(np.abs(bounds) <= 180) and bounds[2] - bounds[0] < 1 and (self.map.cell_m or 1) >= 0.1:
            raise InputError(
                f"[map] bounds = {list(bounds)} look like degrees. Give metres in {crs_name(self.crs)}."
            )
        reach_m = self.map.radius_m or 5 * max(radios.NEAR_M, bounds[2] - bounds[0], bounds[3] - bounds[1])
        for post in posts:
            if (distance_m := radios.distance_to(bounds, post.xy)[0]) > max(reach_m, radios.NEAR_M):
                label = f"[[transmitter]] {post.name!r}"
                raise radios.far_error(label, post.settings, distance_m, "[map] bounds", bounds, self.crs)

    def _check_near_buildings(self, posts: list[Post], obstacles: Obstacles) -> None:
        """With bounds it is they that must be near the buildings: a mast may serve them from afar."""
        if self.checked.buildings is None or self.footprints is None:
            return
        frame, what = (
            self.footprints.frame,
            f"the nearest building of {source_name(self.checked.buildings.file)}",
        )
        area = reproject_bounds(tuple(frame.total_bounds), frame.crs or self.crs, self.crs)
        distances_m = obstacles.distance_m(shapely.points(np.reshape([post.xy for post in posts], (-1, 2))))
        if self.map.bounds is None:
            for post, distance_m in zip(posts, distances_m, strict=True):
                if distance_m > max(radios.NEAR_M, self.radius_m * 2**0.5):
                    raise radios.far_error(
                        f"[[transmitter]] {post.name!r}", post.settings, distance_m, what, area, self.crs
                    )
            return
        covered = shapely.box(*_box_round([self.map.bounds, *(post.xy for post in posts)], 0))
        if obstacles.distance_m(np.array([covered]))[0] > radios.NEAR_M:
            raise InputError(
                f"[map] bounds = {list(self.map.bounds)} lie far from {what}. Give bounds in {crs_name(self.crs)}, "
                f"in which the buildings span {[round(side) for side in area]}."
            )

    def _site_posts(
        self, xy: np.ndarray, wanted: np.ndarray, obstacles: Obstacles, *, alone: bool
    ) -> list[Post]:
        settings, sites = self.checked.sites, self.sites
        if settings is None or sites is None:
            return []
        if self.footprints and self.map.bounds is None:
            wanted = wanted & (obstacles.distance_m(shapely.points(xy)) <= self.radius_m + settings.margin_m)
        names = np.array(
            site_names(sites.table, settings, self.checked.site_defaults.get("name", "site")), object
        )
        self.notes += sites.notes + radios.names_note(
            "sites_outside_map", list(names[~wanted]), "Skipped {} outside the map"
        )
        posts = self._keep(
            *make_posts(
                select(sites, wanted),
                xy[wanted],
                list(names[wanted]),
                settings,
                self.checked.site_defaults,
                self.folder,
            )
        )
        posts = self._keep(*radios.sites_outdoors(posts, obstacles, settings.max_move_m))
        if not posts and (alone or not wanted.any()):
            fault = (
                "stand inside buildings. Raise [sites] height_m above the roofs, or max_move_m"
                if wanted.any()
                else (
                    f"lie outside the map; the first is at ({sites.x[0]:.10g}, {sites.y[0]:.10g}). "
                    "Check [sites] crs, [map] bounds, and that its two coordinates are not swapped"
                )
            )
            raise InputError(f"All the sites of {source_name(settings.file)} {fault}.")
        return posts

    def _terrain(self, needed: Bounds, mapped: Bounds) -> Terrain | None:
        if self.checked.terrain is None:
            return None
        from raymap.io.terrain import load_terrain

        return self._keep(*load_terrain(self.checked.terrain, self.crs, needed, mapped))

    def _vegetation(self, needed: Bounds) -> Vegetation | None:
        settings = self.checked.vegetation
        if settings is None or self.woods is None:
            return None
        features = read_area(self.woods, settings, "vegetation", needed, self.crs)
        woods = self._keep(*make_vegetation(features, settings, self.crs))
        near = shapely.intersects(woods.outlines, shapely.box(*needed))
        if not near.any():
            message = f"{source_name(settings.file)} has no vegetation near the map. Check [vegetation] crs."
            self.notes.append(Note("vegetation_outside_map", len(self.woods.frame), message))
            return None
        return Vegetation(woods.outlines[near], woods.height_m[near])

    def _credit(self, document: Document) -> str:
        files = (self.checked.buildings, self.checked.vegetation, self.checked.terrain, self.checked.sites)
        credits = [document.get("credit", ""), *(settings.credit for settings in files if settings)]
        from_osm = any(data and data.from_osm for data in (self.footprints, self.woods, self.sites))
        if from_osm and "openstreetmap" not in " ".join(credits).lower():
            credits.append(CREDIT)
        return "; ".join(dict.fromkeys(filter(None, credits)))
