"""The ground's altitude in map coordinates, for geometry that needs no trace. It is 0 without a terrain."""

import numpy as np
import shapely

from raymap.scene.landscape import Buildings, Terrain


def ground_m(terrain: Terrain | None, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    if terrain is None:
        return np.zeros(np.shape(x))
    from scipy.ndimage import map_coordinates  # slow to import

    grid = terrain.grid
    cells = [(grid.north - y) / grid.cell_m - 0.5, (x - grid.west) / grid.cell_m - 0.5]
    return map_coordinates(terrain.altitude_m, cells, float, order=1, mode="nearest")


def mean_ground_m(terrain: Terrain | None, outlines: np.ndarray) -> np.ndarray:
    """Over the vertices of each outline."""
    xy, outline = shapely.get_coordinates(outlines, return_index=True)
    return np.bincount(outline, ground_m(terrain, *xy.T)) / np.bincount(outline)


def roof_altitudes_m(buildings: Buildings, terrain: Terrain | None, chosen: np.ndarray) -> np.ndarray:
    """As the tracer has them: level, at each building's height above the mean ground of its vertices."""
    return mean_ground_m(terrain, buildings.footprints[chosen]) + buildings.height_m[chosen]
