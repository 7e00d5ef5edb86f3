"""Buildings, vegetation and terrain, in the map's CRS."""

from dataclasses import dataclass

import numpy as np

from raymap.scene.grid import Grid


@dataclass(frozen=True, eq=False)
class Buildings:
    """Parallel arrays, one entry for each polygon. Where polygons overlap, the taller one counts."""

    footprints: np.ndarray  # valid 2D shapely Polygons
    height_m: np.ndarray  # above the ground
    guessed: np.ndarray  # True where the height is the default
    material: np.ndarray  # names: an ITU-R P.2040 material, or a key of `Scene.materials`


NO_BUILDINGS = Buildings(np.zeros(0, object), np.zeros(0), np.zeros(0, bool), np.zeros(0, object))


@dataclass(frozen=True, eq=False)
class Vegetation:
    """Parallel arrays, one entry for each polygon of woodland."""

    outlines: np.ndarray  # valid 2D shapely Polygons
    height_m: np.ndarray


@dataclass(frozen=True, eq=False)
class Terrain:
    """Ground altitude at the centres of `grid`, without holes. Its edge values extend outwards."""

    grid: Grid
    altitude_m: np.ndarray
