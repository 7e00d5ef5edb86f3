"""Reads the files that a scene names, and puts them all in the map's CRS."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd
import shapely

from raymap.errors import InputError
from raymap.io.formats.features import Features
from raymap.io.formats.vector import source_name
from raymap.io.inputs.buildings import make_buildings
from raymap.io.inputs.demand import load_demand
from raymap.io.inputs.hubs import load_hubs
from raymap.io.inputs.polygons import READ_WHOLE, read_area, read_near
from raymap.io.inputs.radio_positions import distance_to, far_error, position
from raymap.io.inputs.sites import Post
from raymap.io.inputs.vegetation.load import evidence_note, load_vegetation
from raymap.io.scene_file import radios
from raymap.io.scene_file.candidates import street_lines
from raymap.io.scene_file.check import check_document
from raymap.io.scene_file.document import Document
from raymap.io.scene_file.site_lists import SiteList
from raymap.io.scene_file.sources import credit_line, map_crs, read_sources
from raymap.remedies import Remedy
from raymap.scene.frozen import FrozenDict
from raymap.scene.grid import Bounds, widened
from raymap.scene.landscape import NO_BUILDINGS, Buildings, Terrain, Vegetation
from raymap.scene.model import DEFAULT_RADIUS_M, Scene
from raymap.scene.mounts import Town
from raymap.scene.notes import Note
from raymap.scene.origin import Origin, Reading
from raymap.scene.placing import Obstacles
from raymap.scene.projection import crs_name, reproject_bounds
from raymap.scene.route import Route
from raymap.scene.settings.landscape import SiteSettings
from raymap.scene.settings.map import MapSettings
from raymap.scene.settings.radios import RadioSettings
from raymap.scene.settings.sections import STUDY_SECTIONS

_Value = TypeVar("_Value")

_MARGIN_M = 500.0  # what lies this far beyond the map can still reflect into it
_NEAR_M = 2000.0  # whatever the radius, a transmitter this close to the data is not a mistake
_FARTHEST_RECEIVER_M = 200_000.0
_TOWN_MARGIN_M = 10.0  # without bounds, candidates stand this far round the buildings


def build_scene(document: Document, name: str, origin: Origin) -> Scene:
    """From tidied tables whose paths are absolute. What `origin` has read is used where it serves."""
    if isinstance(plan := document.get("plan"), dict) and isinstance(plan.get("demand_file"), pd.DataFrame):
        origin = origin._replace(demand=plan.pop("demand_file"))
    scene = _Builder(document, origin).build(name, origin.demand)
    assert scene.origin
    held = (*STUDY_SECTIONS, "materials", "origin")
    tables: Document = {name: {} if name in held else table for name, table in document.items()}
    parts = {name: part for name, part in vars(scene).items() if name not in held}
    return replace(scene, origin=scene.origin.giving(tables, **parts))


def _box_round(points: Iterable[Any], margin_m: float) -> Bounds:
    xy = np.concatenate([np.reshape(each, (-1, 2)) for each in points])
    (west, south), (east, north) = xy.min(axis=0) - margin_m, xy.max(axis=0) + margin_m
    return float(west), float(south), float(east), float(north)


class _Rows(NamedTuple):
    """Of a list of sites, before their other columns are read."""

    xy: np.ndarray
    radius_m: np.ndarray  # NaN for the map's
    wanted: np.ndarray


class _Builder:
    """The steps share the map's CRS, and the notes that each of them leaves."""

    def __init__(self, document: Document, origin: Origin) -> None:
        self.document, self.folder, self.earlier = document, origin.folder, origin
        self.readings: dict[str, Reading] = {}
        self.checked = check_document(document)
        self.sources = read_sources(self.checked, origin.footprints)
        self.crs, self.notes = map_crs(self.checked, self.sources)
        self.map: MapSettings = self.checked.studies["map"]
        self.radius_m = self.map.radius_m or DEFAULT_RADIUS_M
        self.routes = self._routes()

    def build(self, name: str, demand: pd.DataFrame | None) -> Scene:
        checked = self.checked
        listeners = [self._place(radio) for radio in checked.receivers]
        visited = [*listeners, *(route.xy for route in self.routes)]
        town = self._town_corners()
        posts, obstacles = self._posts_and_buildings([*visited, *town])
        places = [
            *town,
            self._spread([post.xy for post in posts], [post.settings.radius_m for post in posts]),
        ]
        needed = self._needed([*places, *visited])
        mapped = self.map.bounds or _box_round(places, self.radius_m)
        terrain = self._once(
            "terrain", (needed, mapped), lambda: self._terrain(needed, mapped, obstacles.buildings)
        )
        posts += self._candidates(town, obstacles.buildings, terrain, posts)
        self._check_receivers_near(listeners, _box_round(places, 0))
        transmitters = radios.transmitters_of(posts, self.folder)
        receivers = radios.receivers_of(
            checked.receivers, listeners, obstacles, self.folder, transmitters[0].frequency_mhz
        )
        antennas = {id(radio.antenna): radio.antenna for radio in (*transmitters, *receivers)}
        self.notes += [note for antenna in antennas.values() for note in antenna.notes]
        return Scene(
            name=self.document.get("name") or name,
            crs=self.crs,
            buildings=obstacles.buildings,
            transmitters=transmitters,
            receivers=receivers,
            terrain=terrain,
            vegetation=self._vegetation(needed, [each.frequency_mhz for each in transmitters]),
            routes=self.routes,
            demand=self._keep(*load_demand(checked.studies["plan"], self.folder, self.crs, demand)),
            hubs=self._keep(*load_hubs(checked.studies["plan"], self.folder, self.crs)),
            materials=checked.materials,
            credit=credit_line(self.document.get("credit", ""), checked, self.sources),
            notes=tuple(dict.fromkeys([*self.earlier.notes, *self.notes])),
            origin=self.earlier._replace(
                readings=FrozenDict(self.readings), footprints=self._some_footprints()
            ),
            **checked.studies,
        )

    def _keep(self, value: _Value, notes: Iterable[Note]) -> _Value:
        self.notes += notes
        return value

    def _once(self, section: str, areas: tuple[Bounds, ...] | None, read: Callable[[], _Value]) -> _Value:
        """The very object that the earlier scene has, if it serves, since the engine's mesh is kept by it."""
        reading, known = self.earlier.readings.get(section), len(self.notes)
        if reading and reading.serves(self.crs, areas):
            self.notes += reading.notes
        else:
            reading = Reading(read(), tuple(self.notes[known:]), self.crs, areas)
        self.readings[section] = reading
        return reading.value

    def _buildings_once(self, places: list[np.ndarray]) -> Buildings:
        placed = [xy for xy in places if np.size(xy) and np.isfinite(xy).all()]
        areas = (self._needed(placed),) if placed or self.map.bounds else ()

        def read() -> Buildings:
            if self.earlier.footprints is not None:
                self.sources = read_sources(self.checked)
            return self._buildings(places)

        buildings = self._once("buildings", areas, read)
        start, is_new = self.sources.footprints, self.sources.footprints is not self.earlier.footprints
        whole = start and start.complete and len(start.frame) <= READ_WHOLE
        if is_new and whole and not self.sources.surface:
            self.readings["buildings"] = self.readings["buildings"]._replace(areas=None)
        return buildings

    def _some_footprints(self) -> Features | None:
        """Without their columns, and of a large file only a sample."""
        if (start := self.sources.footprints) is None:
            return None
        step = math.ceil(max(len(start.frame), 1) / READ_WHOLE)
        return start._replace(frame=start.frame.iloc[::step][[start.frame.active_geometry_name]].copy())

    def _routes(self) -> tuple[Route, ...]:
        if self.checked.moves is None:
            return ()
        from raymap.io.inputs.routes.load import load_routes

        return self._keep(*load_routes(self.checked.studies["drive"], self.folder, self.crs))

    def _place(self, radio: RadioSettings) -> np.ndarray:
        xy = position(radio, self.crs)
        return self.routes[0].xy[0] if xy is None else xy

    def _posts_and_buildings(self, visited: list[np.ndarray]) -> tuple[list[Post], Obstacles]:
        """Each needs the other: posts say which buildings to read, and buildings where posts can stand."""
        checked = self.checked
        names = radios.radio_names(checked.transmitters, "transmitter", "tx")
        typed = [Post(n, self._place(r), r, {}) for n, r in zip(names, checked.transmitters, strict=True)]
        if self.map.bounds:
            self._check_bounds_in_metres(self.map.bounds)
        lists = [self._rows_of(each) for each in checked.lists]
        places = [self._spread([post.xy], [post.settings.radius_m]) for post in typed]
        places += [self._spread(rows.xy[rows.wanted], rows.radius_m[rows.wanted]) for rows in lists]
        obstacles = Obstacles(self._buildings_once([*places, *visited]))
        most_m = (checked.lists[-1].settings if checked.lists else SiteSettings(file="")).max_move_m
        posts = self._typed_posts(typed, obstacles, most_m)
        self._check_bounds_near_buildings(posts, obstacles)
        for site_list, rows in zip(checked.lists, lists, strict=True):
            posts += self._listed_posts(site_list, rows, obstacles)
        if not (posts or checked.candidates):
            raise InputError(
                "Every transmitter stands inside a building, below its roof. Raise height_m, or move them."
            )
        return posts, obstacles

    def _spread(self, xy: Any, radius_m: Any) -> np.ndarray:
        """Points that, with the map's radius round them, hold radios with a longer reach of their own."""
        xy = np.reshape(xy, (-1, 2))
        beyond_m = np.fmax(np.array(radius_m, float) - self.radius_m, 0)[:, None]
        return xy if self.map.bounds else np.concatenate([xy - beyond_m, xy + beyond_m])

    def _rows_of(self, site_list: SiteList) -> _Rows:
        """A list's posts stand on the map. Live cells count wherever they stand, if they reach it."""
        points = self.sources.lists[site_list.section]
        xy, radius_m = points.xy_in(self.crs), site_list.radii_m(points)
        if (bounds := self.map.bounds) is None:
            return _Rows(xy, radius_m, np.isfinite(xy.sum(axis=1)))
        wanted = distance_to(bounds, xy) <= site_list.settings.margin_m
        if site_list.is_existing:
            reach_m = np.nan_to_num(radius_m, nan=self.map.radius_m or _NEAR_M)[:, None]
            wanted |= ((xy + reach_m > bounds[:2]) & (xy - reach_m < bounds[2:])).all(axis=1)
        return _Rows(xy, radius_m, wanted)

    def _typed_posts(self, posts: list[Post], obstacles: Obstacles, most_m: float) -> list[Post]:
        """The candidates of a plan are moved or skipped like sites. Elsewhere a wrong place is an error."""
        faults = self._far_faults(posts, obstacles)
        if "plan" in self.document and not self.checked.moves and len(posts) > max(1, len(faults)):
            far = [posts[place].name for place in faults]
            self.notes += radios.names_note("sites_outside_map", far, "Skipped {} outside the map")
            near = [post for place, post in enumerate(posts) if place not in faults]
            return self._keep(*radios.sites_outdoors(near, obstacles, most_m))
        for fault in faults.values():
            raise fault
        moving = int(self.checked.moves in ("transmitter", "both"))
        return posts[:moving] + self._keep(*radios.clear_of_walls(posts[moving:], obstacles))

    def _far_faults(self, posts: list[Post], obstacles: Obstacles) -> dict[int, InputError]:
        """For each post that is too far from the bounds; or, if there are none, from the buildings."""
        xy = np.reshape([post.xy for post in posts], (-1, 2))
        if area := self.map.bounds:
            what, distance_m = "[map] bounds", distance_to(area, xy)
            reach_m = self.map.radius_m or 5 * max(_NEAR_M, area[2] - area[0], area[3] - area[1])
        elif self.checked.buildings:
            what, area = self._footprints_extent()
            distance_m, reach_m = self._distance_m(obstacles, shapely.points(xy)), self.radius_m * 2**0.5
        else:
            return {}
        own_m = np.array([post.settings.radius_m or 0 for post in posts]) * 2**0.5
        return {
            place: far_error(
                f"[[transmitter]] {post.name!r}", post.settings, distance_m[place], what, area, self.crs
            )
            for place, post in enumerate(posts)
            if distance_m[place] > max(reach_m, own_m[place], _NEAR_M)
        }

    def _listed_posts(self, site_list: SiteList, rows: _Rows, obstacles: Obstacles) -> list[Post]:
        xy, radius_m, wanted = rows
        if self.checked.buildings and not self.map.bounds:
            reach_m = np.fmax(radius_m, self.radius_m) + site_list.settings.margin_m
            wanted = wanted & (self._distance_m(obstacles, shapely.points(xy)) <= reach_m)
        points, bandwidth_mhz = (
            self.sources.lists[site_list.section],
            self.checked.studies["network"].bandwidth_mhz,
        )
        return self._keep(
            *site_list.posts(points, xy, wanted, obstacles, folder=self.folder, bandwidth_mhz=bandwidth_mhz)
        )

    def _town_corners(self) -> list[np.ndarray]:
        """Of the area for candidates, if there are to be any: the map, or else all that is known."""
        footprints, streets = self.sources.footprints, self.sources.streets
        if not self.checked.candidates:
            return []
        if self.map.bounds:
            area = self.map.bounds
        elif footprints and not footprints.complete:
            raise InputError(
                f"[candidates] cannot fill a file of over {READ_WHOLE:,} buildings, at any spacing_m.",
                Remedy("Give the area to plan in {map.bounds}."),
            )
        elif self.checked.buildings:
            area = widened(self._footprints_extent()[1], _TOWN_MARGIN_M)
        elif streets:
            area = widened(tuple(shapely.total_bounds(street_lines(streets, self.crs))), _TOWN_MARGIN_M)
        else:
            remedy = Remedy("Add [buildings], or give {candidates.streets_file}.")
            raise InputError("[candidates] has nothing to go by.", remedy)
        return list(np.reshape(area, (2, 2)))

    def _candidates(
        self, corners: list[np.ndarray], buildings: Buildings, terrain: Terrain | None, others: list[Post]
    ) -> list[Post]:
        if (rules := self.checked.candidates) is None:
            return []
        streets = self.sources.streets
        lines = self._keep(street_lines(streets, self.crs), streets.notes) if streets else None
        town = Town(buildings, terrain, lines, _box_round(corners, 0), self.crs)
        return self._keep(*rules.posts(town, others))

    def _needed(self, places: list[Any]) -> Bounds:
        """The area whose buildings, woods and ground can matter."""
        margin_m = max(_MARGIN_M, self.checked.studies["plan"].backhaul_max_m)  # a hub may be that far out
        if self.map.bounds:
            return _box_round([self.map.bounds, *places], margin_m)
        return _box_round(places, self.radius_m + margin_m)

    def _buildings(self, places: list[np.ndarray]) -> Buildings:
        settings, features = self.checked.buildings, self.sources.footprints
        if settings is None:
            return NO_BUILDINGS
        places = [xy for xy in places if np.size(xy) and np.isfinite(xy).all()]
        needed = self._needed(places) if places or self.map.bounds else None
        if self.sources.surface:
            return self._surveyed_buildings(needed) if needed else NO_BUILDINGS
        assert features is not None
        if needed:
            features = read_area(features, settings, needed, self.crs)
        read = make_buildings(features, settings, self.crs, self.checked.material_names)
        return self._keep(read.buildings, read.notes)

    def _surveyed_buildings(self, needed: Bounds) -> Buildings:
        from raymap.io.inputs.surface.model import SurfaceModel
        from raymap.io.inputs.surface.outlines import trace_buildings

        settings, sources = self.checked.buildings, self.sources
        assert settings and sources.surface
        sources.surface.expect(needed)
        model = SurfaceModel(sources.surface, None if settings.above_ground else sources.terrain, self.crs)
        if sources.footprints is None:
            return self._keep(*trace_buildings(model, needed, settings.material))
        features = read_near(sources.footprints, settings, needed, self.crs)
        read = make_buildings(features, settings, self.crs, self.checked.material_names, model)
        return self._keep(read.buildings, read.notes)

    def _distance_m(self, obstacles: Obstacles, shapes: np.ndarray) -> np.ndarray:
        """To the nearest building; or to a laser scan, which also tells where there is none."""
        if not self.sources.footprints and self.sources.surface and self.sources.surface.ground:
            return shapely.distance(shapes, shapely.box(*self._footprints_extent()[1]))
        return obstacles.distance_m(shapes)

    def _footprints_extent(self) -> tuple[str, Bounds]:
        footprints, surface = self.sources.footprints, self.sources.surface
        assert self.checked.buildings
        if footprints:
            bounds, crs = tuple(footprints.frame.total_bounds), footprints.frame.crs
        else:
            assert surface
            bounds, crs = surface.bounds, surface.crs
        area = reproject_bounds(bounds, crs or self.crs, self.crs)
        return f"the buildings of {source_name(self.checked.buildings.file)}", area

    def _check_bounds_in_metres(self, bounds: Bounds) -> None:
        if max(map(abs, bounds)) <= 180 and bounds[2] - bounds[0] < min(1, self.map.cell_m or 1):
            raise InputError(
                f"[map] bounds = {list(bounds)} look like degrees. Give metres in {crs_name(self.crs)}."
            )

    def _check_bounds_near_buildings(self, posts: list[Post], obstacles: Obstacles) -> None:
        if not (self.map.bounds and self.checked.buildings):
            return
        covered = shapely.box(*_box_round([self.map.bounds, *(post.xy for post in posts)], 0))
        if self._distance_m(obstacles, np.array([covered]))[0] > _NEAR_M:
            what, area = self._footprints_extent()
            raise InputError(
                f"[map] bounds = {list(self.map.bounds)} lie far from {what}, which span "
                f"{np.round(area).tolist()} in {crs_name(self.crs)}. Move the map and its transmitters there."
            )

    def _check_receivers_near(self, places: list[np.ndarray], area: Bounds) -> None:
        distance_m = distance_to(area, np.reshape(places, (-1, 2)))
        for place in np.flatnonzero(distance_m > _FARTHEST_RECEIVER_M).tolist():
            radio = self.checked.receivers[place]
            label = f"[[receiver]] {radio.name or place + 1!r}"
            raise far_error(label, radio, distance_m[place], "the transmitters", area, self.crs)

    def _terrain(self, needed: Bounds, mapped: Bounds, buildings: Buildings) -> Terrain | None:
        if (raster := self.sources.terrain) is None:
            return None
        from raymap.io.inputs.terrain import check_bare_ground, load_terrain

        terrain = self._keep(*load_terrain(raster, self.crs, needed, mapped))
        return self._keep(terrain, check_bare_ground(terrain, buildings, raster.name))

    def _vegetation(self, needed: Bounds, frequencies_mhz: list[float]) -> Vegetation | None:
        if (settings := self.checked.vegetation) is None:
            return self._once("vegetation", None, lambda: None)  # any that was put in by hand
        source = self.sources.canopy or self.sources.plants
        vegetation = self._once(
            "vegetation", (needed,), lambda: self._keep(*load_vegetation(source, settings, needed, self.crs))
        )
        return self._keep(vegetation, evidence_note(settings, frequencies_mhz) if vegetation else ())
