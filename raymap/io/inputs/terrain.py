"""Ground altitudes from a raster in any CRS and resolution, or from a laser scan."""

import numpy as np
import shapely
from pyproj import CRS

from raymap.errors import InputError
from raymap.geometry.cells import filled
from raymap.io.formats.limits import MAX_TERRAIN_CELLS
from raymap.io.formats.raster import Raster
from raymap.remedies import Message, Remedy
from raymap.scene.grid import Bounds
from raymap.scene.landscape import Buildings, Terrain
from raymap.scene.notes import Note, tally

_FINEST_M = 1.0
_LEAST_TELLING_M2, _MOST_SAMPLED = 40.0, 500
_BESIDE_M, _WALL_M = 2.0, 2.5


def load_terrain(
    raster: Raster, crs: CRS, needed: Bounds, mapped: Bounds
) -> tuple[Terrain, tuple[Note, ...]]:
    """The ground within `needed`, in cells no finer than the file's. It has to reach `mapped`."""
    grid = raster.grid_over(needed, crs, finest_m=_FINEST_M, most_cells=MAX_TERRAIN_CELLS)
    reaches = raster.touching(mapped, crs)
    excerpt = raster.excerpt(needed, crs, grid.cell_m) if grid and reaches else None
    if grid is None or excerpt is None:
        raise raster.misses("terrain", mapped, crs)
    holes = np.isnan(excerpt.values_m)
    if holes.all():
        raise InputError(f"{raster.name} has only nodata under the map. Use a terrain that covers it.")
    text = "filled {} of nodata from the ground round them."
    notes = raster.notes + tally(raster.name, "filled_terrain_cells", holes.sum(), "cell", text)
    if (outside := _share_outside(raster, crs, mapped)) > 0.005:
        message = f"{raster.name} leaves {outside:.0%} of the map uncovered; its edge is continued there."
        notes += (Note("terrain_uncovered_percent", round(100 * outside), message),)
    excerpt = excerpt._replace(values_m=filled(excerpt.values_m))
    return Terrain(grid, excerpt.on(grid, crs, smooth=True)), notes


def _share_outside(raster: Raster, crs: CRS, area: Bounds) -> float:
    x, y = np.meshgrid(*(np.linspace(area[axis], area[axis + 2], 101)[1::2] for axis in (0, 1)))
    return 1 - float(raster.covers(np.column_stack([x.ravel(), y.ravel()]), crs).mean())


def check_bare_ground(terrain: Terrain, buildings: Buildings, name: str) -> tuple[Note, ...]:
    """A surface model steps up at every wall, which no hillside does."""
    footprints = buildings.footprints[shapely.area(buildings.footprints) > _LEAST_TELLING_M2]
    footprints = footprints[shapely.within(footprints, shapely.box(*terrain.grid.bounds))]
    footprints = footprints[:: max(1, len(footprints) // _MOST_SAMPLED)]
    if not len(footprints):
        return ()

    def altitudes_m(points: np.ndarray) -> np.ndarray:
        cells = terrain.grid.cells_at(shapely.get_coordinates(points))
        places = np.ravel_multi_index(cells, terrain.grid.shape, mode="clip")
        return terrain.altitude_m.take(places).reshape(points.shape)

    rings = shapely.get_exterior_ring(
        shapely.buffer(footprints, _BESIDE_M + terrain.grid.cell_m, quad_segs=2)
    )
    beside = shapely.line_interpolate_point(
        rings[:, None], np.linspace(0, 1, 24, endpoint=False), normalized=True
    )
    in_open = np.ones(beside.shape, bool)
    in_open.flat[shapely.STRtree(buildings.footprints).query(beside.ravel(), "intersects")[0]] = False
    seen = in_open.any(axis=1)
    street_m = np.nanmedian(np.where(in_open, altitudes_m(beside), np.nan)[seen], axis=1)
    step_m = altitudes_m(shapely.point_on_surface(footprints[seen])) - street_m
    if 2 * (count := int(np.sum(step_m > _WALL_M))) <= len(step_m):
        return ()
    message = Message(
        f"{name} looks like a surface model: it rises {np.median(step_m):.0f} m at the footprints, so "
        "buildings stand on their own roofs.",
        Remedy("Give it as {buildings.surface_file}, and the bare ground as {terrain.file}."),
    )
    return (Note("terrain_is_surface", count, message),)
