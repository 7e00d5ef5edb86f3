"""A large scene as small ones, each with a block of its transmitters and what can matter to them.

Blocks are fixed squares of the map's CRS. So what a transmitter is traced among, and the order in which
transmitters come, do not depend on tiles, threads or workers.
"""

import dataclasses
import itertools
import math
from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np
import shapely

from raymap.scene.grid import Bounds, enclosing, widened
from raymap.scene.landscape import Buildings, Canopy, Terrain, Vegetation
from raymap.scene.model import Scene
from raymap.scene.reach import MARGIN_M, radius_of, reach_of

_BLOCK_M = 2000.0
_FEW_BUILDINGS = 2000  # up to this many, preparing them all once is quicker


class District(NamedTuple):
    scene: Scene
    indices: list[int]  # of its transmitters, among the whole scene's


def transmitter_order(scene: Scene) -> list[int]:
    """Block by block from the north-west, and from the north within each, so that tiles close early."""
    return [index for block in _blocks(scene) for index in block]


def districts(scene: Scene, wanted: Collection[int] | None = None) -> Iterator[District]:
    """The districts of the `wanted` transmitters, made one at a time in `transmitter_order`."""
    chosen = set(range(len(scene.transmitters)) if wanted is None else wanted)
    if math.isinf(_usual_radius_m(scene)) or len(scene.buildings.footprints) <= _FEW_BUILDINGS:
        yield District(scene, [index for index in transmitter_order(scene) if index in chosen])
        return
    buildings = shapely.STRtree(scene.buildings.footprints)
    woods = shapely.STRtree(scene.vegetation.outlines if scene.vegetation else [])
    for block in _blocks(scene):
        if chosen.isdisjoint(block):
            continue
        transmitters = tuple(scene.transmitters[index] for index in block)
        area = widened(enclosing(reach_of(scene, each) for each in transmitters), MARGIN_M + scene.cell_m)
        part = dataclasses.replace(
            scene,
            transmitters=transmitters,
            buildings=_buildings_in(area, scene.buildings, buildings),
            vegetation=scene.vegetation and _vegetation_in(area, scene.vegetation, woods),
            terrain=scene.terrain and _cropped(scene.terrain, area),
            origin=None,  # it holds the whole city
        )
        yield District(part, [index for index in block if index in chosen])


def _usual_radius_m(scene: Scene) -> float:
    """The map's, or else the largest of the transmitters' own; infinite if one is traced everywhere."""
    radii_m = (radius_of(scene, each) or math.inf for each in scene.transmitters)
    return scene.radius_m or max(radii_m, default=math.inf)


def _blocks(scene: Scene) -> list[list[int]]:
    side_m = max(_BLOCK_M, 2 * _usual_radius_m(scene))
    keys = {
        index: (-math.floor(each.y / side_m), math.floor(each.x / side_m))
        for index, each in enumerate(scene.transmitters)
    }
    ordered = sorted(keys, key=lambda index: (keys[index], -scene.transmitters[index].y))
    return [list(block) for _, block in itertools.groupby(ordered, key=keys.__getitem__)]


def _buildings_in(area: Bounds, buildings: Buildings, tree: shapely.STRtree) -> Buildings:
    box = shapely.box(*area)
    kept = np.sort(tree.query(box))
    if not len(kept):  # an empty district is still part of a scene that has some
        kept = tree.query_nearest(box, all_matches=False)
    arrays = {field.name: getattr(buildings, field.name)[kept] for field in dataclasses.fields(buildings)}
    return dataclasses.replace(buildings, **arrays)


def _vegetation_in(area: Bounds, vegetation: Vegetation, tree: shapely.STRtree) -> Vegetation | None:
    part = vegetation.those(np.sort(tree.query(shapely.box(*area))))
    if canopy := vegetation.canopy:
        window = canopy.grid.window(area)
        canopy = Canopy(canopy.grid.part(*window), canopy.height_m[window], canopy.base_m[window])
    return dataclasses.replace(part, canopy=canopy) if len(part.outlines) else None


def _cropped(terrain: Terrain, area: Bounds) -> Terrain:
    window = terrain.grid.window(widened(area, 2 * terrain.grid.cell_m))
    altitude_m = terrain.altitude_m[window]
    return Terrain(terrain.grid.part(*window), altitude_m) if min(altitude_m.shape) > 1 else terrain
