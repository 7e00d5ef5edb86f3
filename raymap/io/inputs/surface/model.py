"""A surface model and the ground under it, a block of cells at a time."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import shapely
from pyproj import CRS
from scipy import ndimage

from raymap.errors import InputError
from raymap.geometry.cells import filled
from raymap.io.formats.limits import MAX_SURFACE_CELLS, SMALLER_MAP, check_limit
from raymap.io.formats.raster import Raster
from raymap.remedies import Message, Remedy
from raymap.scene.grid import Bounds, Grid
from raymap.scene.notes import Note

STANDING_M = 2.0  # anything lower is a car, a hedge or noise

_BLOCK_SIDE = 2048
_FINE_M, _USUAL_M = 0.5, 1.0  # finer rasters are thinned to the first, or to the second for a large area
_MOST_FINE_M2 = 1.5e6
_SAMPLE_CELLS = 250_000
_OFF_GROUND_M = 4.0
_TALLEST_USUAL_M = 350.0  # above the median roof of any town


class Block(NamedTuple):
    """Altitudes, or heights over a ground of zeros. The surface is NaN where either is unknown."""

    grid: Grid
    surface_m: np.ndarray
    ground_m: np.ndarray

    @property
    def wall_cost(self) -> float:
        """The squared misfit, in cells, that is worth a wall: 2 m³, but never so little that noise is."""
        return max(2.0 / self.grid.cell_m**3, 0.4)

    def to_cells(self, shapes: np.ndarray) -> np.ndarray:
        corner, cell_m = (self.grid.west, self.grid.north), self.grid.cell_m
        return shapely.transform(shapes, lambda xy: (xy - corner) / (cell_m, -cell_m))

    def to_map(self, shapes: np.ndarray) -> np.ndarray:
        corner, cell_m = (self.grid.west, self.grid.north), self.grid.cell_m
        return shapely.transform(shapes, lambda xy: xy * (cell_m, -cell_m) + corner)

    def base_m(self, outlines: np.ndarray) -> np.ndarray:
        """The mean ground at the vertices of outlines in cells, which the tracer adds their heights to."""
        xy, owner = shapely.get_coordinates(outlines, return_index=True)
        ground_m = ndimage.map_coordinates(self.ground_m, xy.T[::-1] - 0.5, order=1, mode="nearest")
        return np.bincount(owner, ground_m, len(outlines)) / np.bincount(owner, minlength=len(outlines))


class SurfaceModel(NamedTuple):
    """With no `terrain`, the raster holds heights above the ground, or is a scan. `crs` is the map's."""

    raster: Raster
    terrain: Raster | None
    crs: CRS

    def grid_over(self, area: Bounds) -> Grid:
        grid = self.raster.grid_over(area, self.crs, finest_m=_FINE_M)
        if grid is None:
            raise self.raster.misses("surface model", area, self.crs)
        if (area_m2 := grid.rows * grid.columns * grid.cell_m**2) > _MOST_FINE_M2:
            grid = self.raster.grid_over(area, self.crs, finest_m=_USUAL_M) or grid
        size = f"The map needs {area_m2 / 1e6:,.0f} km² of {self.raster.name}"
        check_limit(size, grid.rows * grid.columns, MAX_SURFACE_CELLS, "cells of roofs", SMALLER_MAP)
        return grid

    def read(self, grid: Grid) -> Block:
        surface_m, ground_m = self.raster.read(grid, self.crs), np.zeros(grid.shape, np.float32)
        terrain = self.raster.ground or self.terrain
        if terrain is None or np.isnan(surface_m).all():
            return Block(grid, surface_m, ground_m)
        excerpt = terrain.excerpt(grid.bounds, self.crs, grid.cell_m)
        if excerpt is None or np.isnan(excerpt.values_m).all():
            return Block(grid, surface_m * np.nan, ground_m)
        excerpt = excerpt._replace(values_m=filled(excerpt.values_m))
        surface_m[np.isnan(excerpt.on(grid, self.crs))] = np.nan  # a hill beyond its edge is no building
        return Block(grid, surface_m, excerpt.on(grid, self.crs, smooth=True))

    def sample(self, grid: Grid, most_cells: int) -> Block:
        step = math.ceil(math.sqrt(grid.rows * grid.columns / most_cells))
        return self.read(Grid.from_corner(grid.bounds, grid.cell_m * step))

    def check_ground(self, grid: Grid) -> tuple[Note, ...]:
        """Streets must come out at about zero, or altitudes and heights have been confused."""
        if self.raster.ground:
            return ()
        block, name = self.sample(grid, _SAMPLE_CELLS), self.raster.name
        height_m = (block.surface_m - block.ground_m)[~np.isnan(block.surface_m)]
        if not len(height_m):
            both = f"{name} and the terrain {self.terrain.name} share" if self.terrain else f"{name} has"
            raise InputError(f"{both} no cell with data near the map. Use rasters that cover it.")
        low_m, middle_m = np.percentile(height_m, (2, 50))
        if self.terrain:
            _check_against_terrain(name, self.terrain.name, low_m, middle_m)
            self._check_unit(height_m)
            return ()
        # A raster of buildings' heights may have nodata for all the ground.
        has_ground = (
            len(height_m) > 0.7 * self.raster.covers(block.grid.centres().reshape(-1, 2), self.crs).sum()
        )
        remedy = Remedy("Give the bare ground as {terrain.file}, or give heights above the ground.")
        if low_m > (_OFF_GROUND_M if has_ground else 10 * _OFF_GROUND_M):
            raise InputError(f"{name} holds altitudes: even its low places are at {low_m:.0f} m.", remedy)
        self._check_unit(height_m)
        if (share := np.mean(np.abs(height_m) < 0.5)) < 0.2 and has_ground:
            message = Message(f"{name} may hold altitudes: only {share:.0%} of it is near 0 m.", remedy)
            return (Note("doubtful_surface", 1, message),)
        return ()

    def _check_unit(self, height_m: np.ndarray) -> None:
        if (standing := height_m > STANDING_M).any() and (
            usual_m := np.median(height_m[standing])
        ) > _TALLEST_USUAL_M:
            raise InputError(
                f"By {self.raster.name}, most buildings are about {usual_m:.0f} m tall: it holds "
                "altitudes, or is not in metres.",
                Remedy(f'If it is in "cm" or "dm", say so in {{{self.raster.keys.unit_key}}}.'),
            )


def blocks_of(grid: Grid) -> Iterator[Grid]:
    """Parts of about equal size, each small enough to work on in memory."""

    def spans(size: int) -> list[slice]:
        edges = np.linspace(0, size, -(-size // _BLOCK_SIDE) + 1).astype(int).tolist()
        return [slice(*pair) for pair in pairwise(edges)]

    return (grid.part(rows, columns) for rows in spans(grid.rows) for columns in spans(grid.columns))


def _check_against_terrain(name: str, terrain: str, low_m: float, middle_m: float) -> None:
    if middle_m < -STANDING_M:
        fault = f"lies {-middle_m:.0f} m below"
    elif low_m > _OFF_GROUND_M:
        fault = f"lies at least {low_m:.0f} m above"
    else:
        return
    raise InputError(
        f"{name} {fault} the terrain {terrain}. With a [terrain] it must hold altitudes, in the same datum: "
        "check the unit of each.",
        Remedy("If it holds heights above the ground, set {buildings.above_ground}.", above_ground=True),
    )
