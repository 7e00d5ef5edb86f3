"""Where a radio stands among the buildings, and the nearest place outdoors."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import shapely

from raymap.scene.landscape import Buildings
from raymap.scene.radios import Receiver, Transmitter

CLEARANCE_M = 0.05  # how far from a wall a radio is put
ROOF_MAST_M = 3.0  # how far above a roof a radio is put
ON_WALL_M = 0.02  # coordinates are seldom typed more finely


class Obstacles:
    def __init__(self, buildings: Buildings) -> None:
        self.buildings = buildings

    @cached_property
    def _tree(self) -> shapely.STRtree:
        return shapely.STRtree(self.buildings.footprints)

    def enclosing(self, xy: np.ndarray, height_m: np.ndarray) -> np.ndarray:
        """For each point, the tallest building whose walls or inside it touches; -1 if it is in the open."""
        points, found = self._tree.query(shapely.points(xy), "dwithin", ON_WALL_M)
        roof_m = self.buildings.height_m[found]
        order = np.argsort(roof_m)
        order = order[roof_m[order] >= height_m[points[order]]]
        enclosing = np.full(len(xy), -1)
        enclosing[points[order]] = found[order]
        return enclosing

    def step_outdoors(self, xy: np.ndarray, height_m: float, most_m: float) -> np.ndarray | None:
        """The nearest place clear of buildings that reach `height_m`; None if that is beyond `most_m`."""
        point, reach_m = shapely.Point(xy), most_m + 2 * CLEARANCE_M
        near = self._tree.query(point, "dwithin", reach_m + CLEARANCE_M)
        taller = self.buildings.footprints[near[self.buildings.height_m[near] >= height_m]]
        blocked = shapely.union_all(shapely.buffer(taller, CLEARANCE_M, quad_segs=2))
        way_out = shapely.shortest_line(point, blocked.boundary)
        return np.array(way_out.coords[1]) if way_out.length <= most_m + 1.5 * CLEARANCE_M else None

    def distance_m(self, shapes: np.ndarray) -> np.ndarray:
        """From each shape to the nearest building; infinite if there is none."""
        distance_m = np.full(len(shapes), np.inf)
        finite = np.flatnonzero(np.isfinite(shapely.bounds(shapes)).all(axis=1))
        (found, _), distances = self._tree.query_nearest(
            shapes[finite], return_distance=True, all_matches=False
        )
        distance_m[finite[found]] = distances
        return distance_m


def enclosing_buildings(buildings: Buildings, radios: Sequence[Transmitter | Receiver]) -> np.ndarray:
    """For each radio, the building that it is inside; -1 if it is in the open."""
    places = np.array([(radio.x, radio.y, radio.height_m) for radio in radios], float).reshape(-1, 3)
    return Obstacles(buildings).enclosing(places[:, :2], places[:, 2])
