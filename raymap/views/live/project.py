"""A scene with all that the page shows beside it, put together from a scene and from dropped files."""

import contextlib
import functools
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from raymap.compute.windows import map_grid
from raymap.errors import InputError
from raymap.io.formats.tiles import is_raster
from raymap.io.inputs.measurements import load_measurements
from raymap.io.inspection.describe import Drawing
from raymap.io.scene_file.load import make_scene
from raymap.io.scene_file.vary import vary
from raymap.scene.grid import widened
from raymap.scene.model import DEFAULT_RADIUS_M, Scene
from raymap.scene.placing import ROOF_MAST_M
from raymap.scene.projection import exact_crs, reproject_shapes
from raymap.scene.settings.radios import AntennaSettings
from raymap.views.live.drafts import Drafts
from raymap.views.live.dropped import Dropped, Use
from raymap.views.live.maps import Mapper
from raymap.views.live.new_posts import NewPosts, Placing, find_new_posts
from raymap.views.live.posts import has_candidates, lamp_posts, lamps_beside_buildings, own_posts
from raymap.views.live.streets import is_openstreetmap, own_streets, read_streets

FIRST_MAP_M = 2000.0  # the longest side of a map that is made from dropped files
_FIRST_CELL_M = 2.0
_FIRST_MARGIN_M = 50.0
_ROOM_M = 4.0  # between the first mast and any wall
_SECTIONS: dict[Use, str] = {
    "buildings": "buildings",
    "cells": "existing",
    "terrain": "terrain",
    "vegetation": "vegetation",
}
_PLAN_PREFIXES: dict[Use, str] = {"demand": "demand", "hubs": "backhaul"}
_OF_A_PLAN_FILE = {
    "demand": ("demand_kind", "demand_layer", "weight_column", "servers_column"),
    "hubs": ("backhaul_layer",),
}


class Project:
    """`files` holds the dropped file for each use, and `antennas` all the dropped patterns."""

    def __init__(
        self, scene: Scene, lamps: Path | None, files: Mapping[Use, Dropped], antennas: Sequence[Dropped]
    ) -> None:
        self.scene, self.mapper = scene, Mapper()
        self.drafts = Drafts(
            scene, [AntennaSettings.model_validate({"antenna": str(f.path)}) for f in antennas]
        )
        self.bounds = map_grid(scene).bounds
        self.centre = np.reshape(self.bounds, (2, 2)).mean(axis=0)
        self.equipped, self.own_posts = own_posts(self.drafts, self.centre)
        self.lamps, self.lamp_posts = self._lamps(lamps, files)
        streets, survey = files.get("streets"), files.get("measurements")
        self.streets = read_streets(streets.path, streets.table.get("crs")) if streets else own_streets(scene)
        self.listed_xy = self._listed_xy()
        self.new_posts = functools.lru_cache(maxsize=4)(self._new_posts)
        self.measurements = load_measurements(survey.path, crs=survey.table.get("crs")) if survey else None

    def _listed_xy(self) -> list[tuple[float, float]]:
        """Where the user's own candidates stand. Transmitters that a scene lists for its [plan] are some."""
        own = [(each.x, each.y) for each in self.scene.transmitters if not each.settings.existing]
        are_posts = self.own_posts or ("plan" in self.scene.document and len(own) > 1)
        return (own if are_posts else []) + [(post["x"], post["y"]) for post in self.lamp_posts]

    def _new_posts(self, placing: Placing) -> NewPosts | None:
        return find_new_posts(self.scene, self.streets, self.bounds, placing, self.listed_xy)

    def _lamps(self, named: Path | None, files: Mapping[Use, Dropped]) -> tuple[dict[str, Any] | None, list]:
        """Their `[sites]` table, and the posts."""
        if "posts" in files:
            return files["posts"].table, lamp_posts(files["posts"].table, self.scene)
        if path := named or (None if self.own_posts else lamps_beside_buildings(self.scene)):
            return {"file": str(path.resolve())}, lamp_posts({"file": str(path)}, self.scene)
        if "buildings" in files and is_openstreetmap(files["buildings"].path):
            table = {"file": str(files["buildings"].path), "columns": {"antenna": "none"}}
            with contextlib.suppress(InputError):  # no lamps are mapped
                return table, lamp_posts(table, self.scene)
        return None, []


def scene_with(base: Scene | None, files: Mapping[Use, Dropped]) -> Scene | None:
    """The scene with the dropped files in place of its own. None while nothing says where it is."""
    if scan := files.get("scan"):
        files = {"buildings": scan, "terrain": scan, "vegetation": scan, **files}
    sections: dict[str, Any] = {name: files[use].table for use, name in _SECTIONS.items() if use in files}
    if scan and not is_raster(files["buildings"].path):  # footprints take their heights from it
        heights = {f"surface_{key}": value for key, value in scan.table.items()}
        sections["buildings"] = sections["buildings"] | heights
    if base and not sections and files.keys().isdisjoint(_PLAN_PREFIXES):
        return base
    plan: dict[str, Any] = {}
    for use, prefix in _PLAN_PREFIXES.items():
        if use in files:
            plan |= dict.fromkeys(_OF_A_PLAN_FILE[use])
            plan |= {f"{prefix}_{key}": files[use].table.get(key) for key in ("file", "crs")}
    keys = {f"plan.{key}": value for key, value in plan.items()}
    if base:
        # Dropped cells take the place of those that the scene lists, but not of its candidates.
        without = [*sections, *["sites"] * ("cells" in files and not has_candidates(base))]
        return vary(base, {"map.crs": exact_crs(base.crs), **sections, **keys}, without)
    if placed := [files[use] for use in ("buildings", "cells", "posts") if use in files]:
        return make_scene(**_first_document(placed), **sections, overrides=keys)
    return None


def _first_document(placed: Sequence[Dropped]) -> dict[str, Any]:
    """Cells bring their own map. Else it is round the posts or the buildings, with one mast to begin."""
    document: dict[str, Any] = {
        "name": placed[0].path.name.partition(".")[0],
        "map": {"radius_m": DEFAULT_RADIUS_M, "cell_m": _FIRST_CELL_M},
        "trace": {"model": "street"},
    }
    if any(file.use == "cells" for file in placed):
        return document
    first, last = placed[0].drawing, placed[-1].drawing
    assert first and last
    shapes = reproject_shapes(last.shapes, last.crs, first.crs)
    xy = shapely.get_coordinates(shapely.centroid(shapes))
    centre = xy[np.argmin(np.hypot(*(xy - np.median(xy, axis=0)).T))]
    corners = np.reshape(widened(tuple(shapely.total_bounds(shapes)), _FIRST_MARGIN_M), (2, 2))
    bounds = np.clip(corners, centre - FIRST_MAP_M / 2, centre + FIRST_MAP_M / 2).round().ravel()
    document["map"] |= {"bounds": bounds.tolist()}
    if "unknown" not in first.crs.name.lower():
        document["map"] |= {"crs": exact_crs(first.crs)}
    mast = _first_mast(centre, first if placed[0].use in ("buildings", "scan") else None)
    return document | {"transmitters": [mast]}


def _first_mast(centre: np.ndarray, buildings: Drawing | None) -> dict[str, Any]:
    """In the open near the centre if there is room, else on the roof."""
    mast: dict[str, Any] = {"name": "mast", "x": round(centre[0], 2), "y": round(centre[1], 2)}
    if buildings is None or buildings.values is None:
        return mast
    near = shapely.dwithin(buildings.shapes, shapely.Point(centre), 300)
    blocked = shapely.union_all(shapely.buffer(buildings.shapes[near], _ROOM_M, quad_segs=2))
    if blocked.contains(shapely.Point(centre)):
        # Courtyards are filled, so that it comes out in a street.
        blocks = shapely.polygons(shapely.get_exterior_ring(shapely.get_parts(blocked)))
        x, y = shapely.shortest_line(shapely.Point(centre), shapely.union_all(blocks).boundary).coords[1]
        mast |= {"x": round(x, 2), "y": round(y, 2)}
    under = shapely.dwithin(buildings.shapes, shapely.Point(mast["x"], mast["y"]), 1)
    return mast | ({"height_m": buildings.values[under].max() + ROOF_MAST_M} if under.any() else {})
