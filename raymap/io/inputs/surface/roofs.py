"""The heights of footprints, from a surface model."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import shapely
from rasterio.features import rasterize
from scipy import ndimage

from raymap.geometry.levels import Detail, find_levels, medians
from raymap.geometry.pieces import cut_by_level, window_round
from raymap.io.inputs.surface.model import STANDING_M, Block, SurfaceModel, blocks_of
from raymap.scene.grid import Bounds, Grid, widened

_DETAIL = Detail(wall_cost_m3=20.0, least_area_m2=25.0, least_width_m=2.0, least_rise_m=3.0)
_STEEPEST_ROOF = 1.5  # rise over run
_EAVES_M = 2.0  # how far a roof may reach beyond its footprint, with the error of both
_OVERHANG_M = 8.0  # how far a crown may reach over a roof
_CROWN_RISE_M = 3.0  # how much higher it may be there than outside
_BEND_M = 0.6  # the most by which a roof's slope changes from cell to cell, away from its ridges
_COARSE_M = 2.5  # in larger cells, every small roof looks rough
_LEAST_COVER = 0.3  # of a footprint, for its height to be measured


class Roofs(NamedTuple):
    """Parallel arrays. A height is NaN where the model has no data, and 0 where nothing stands."""

    polygons: np.ndarray
    footprint: np.ndarray  # the place of the footprint that each is a piece of
    height_m: np.ndarray
    under_trees: np.ndarray  # True where a crown over the footprint was left out


def measure_roofs(model: SurfaceModel, grid: Grid, footprints: np.ndarray) -> Roofs:
    """Each footprint, whole or cut where its roof steps. Those beyond the grid are not measured."""
    found = {
        place: Roofs(footprints[place : place + 1], np.array([place]), np.array([np.nan]), np.array([False]))
        for place in range(len(footprints))
    }
    tree = shapely.STRtree(footprints)
    for places, part in _groups(grid, footprints):
        block = model.read(part)
        near = tree.query(shapely.box(*part.bounds))
        near = near[np.argsort(-shapely.area(footprints[near]), kind="stable")]  # the small are drawn on top
        survey = _Survey(block, block.to_cells(footprints[near]))
        for zone in np.flatnonzero(np.isin(near, places)).tolist():
            pieces, height_m = survey.pieces_of(zone + 1)
            place, count = near[zone], len(pieces)
            polygons = block.to_map(pieces) if count > 1 else found[place].polygons
            trees = np.full(count, survey.under_trees[zone + 1])
            found[place] = Roofs(polygons, np.full(count, place), height_m, trees)
    return Roofs(*map(np.concatenate, zip(*found.values(), strict=True)))


def surroundings(footprints: np.ndarray) -> Bounds:
    """The area whose cells tell of these footprints."""
    return widened(tuple(shapely.total_bounds(footprints)), 2 * (_OVERHANG_M + _EAVES_M))


def _groups(grid: Grid, footprints: np.ndarray) -> Iterator[tuple[np.ndarray, Grid]]:
    """The footprints of each block, and cells that hold them whole."""
    x, y = shapely.get_coordinates(shapely.point_on_surface(footprints)).T
    for part in blocks_of(grid):
        west, south, east, north = part.bounds
        if len(places := np.flatnonzero((x >= west) & (x < east) & (y > south) & (y <= north))):
            yield places, grid.part(*grid.window(surroundings(footprints[places])))


class _Survey:
    """The levels of the roofs in one block. A footprint's zone is its place among them, from 1."""

    def __init__(self, block: Block, outlines: np.ndarray) -> None:
        self.block, self.outlines = block, outlines
        cell_m, self.above_m = block.grid.cell_m, block.surface_m - block.ground_m
        numbered = zip(outlines, range(1, len(outlines) + 1), strict=True)
        self.zones = rasterize(numbered, block.grid.shape, dtype="int32")
        known = self.zones * ~np.isnan(self.above_m)
        self.known_cells = self._by_zone(known)
        detail = _DETAIL._replace(least_step_m=min(_STEEPEST_ROOF * max(cell_m, 1), _DETAIL.least_rise_m))
        core = self._without_edges(known, detail.least_step_m)
        self.levels = find_levels(block.surface_m, core, cell_m, detail)
        inside, count = core > 0, self.levels.max() + 1
        self.height_m = medians(self.above_m[inside], self.levels[inside], count)
        self.zone_of = np.zeros(count, int)
        self.zone_of[self.levels[inside]] = core[inside]
        crowns = self._crowns()
        self.under_trees = self._by_zone(self.zone_of[crowns]) > 0
        self.levels[crowns[self.levels]] = 0

    def pieces_of(self, zone: int) -> tuple[np.ndarray, np.ndarray]:
        """Polygons in cells, and their heights."""
        outline = self.outlines[zone - 1]
        window = window_round(outline, self.zones.shape)
        own = self.levels[window] * (self.zones[window] == zone)
        if self.known_cells[zone] >= _LEAST_COVER * outline.area and own.any():
            pieces, level = cut_by_level(outline, own, window, self.block.wall_cost)
            height_m = self.height_m[level]
        else:
            pieces, height_m = np.array([outline]), np.array([self._plain_height_m(outline, window)])
        return pieces, np.where(height_m <= STANDING_M, 0.0, height_m.round(2))

    def _plain_height_m(self, outline: shapely.Polygon, window: tuple[slice, slice]) -> float:
        """For a footprint with few cells of its own: it is tiny, lies under others or has little data."""
        row, column = np.mgrid[window]
        cells_m = self.above_m[window][shapely.contains_xy(outline, column + 0.5, row + 0.5)]
        if not len(cells_m):
            column, row = shapely.get_coordinates(outline.point_on_surface()).astype(int).T
            cells_m = self.above_m[row.clip(0, len(self.zones) - 1), column.clip(0, self.zones.shape[1] - 1)]
        known_m = cells_m[~np.isnan(cells_m)]
        return float(np.median(known_m)) if len(known_m) >= _LEAST_COVER * outline.area else math.nan

    def _by_zone(self, zones: np.ndarray) -> np.ndarray:
        return np.bincount(zones.ravel(), minlength=len(self.outlines) + 1)

    def _without_edges(self, known: np.ndarray, step_m: float) -> np.ndarray:
        """Cells on an outline may mix the roof with the street, but a small footprint has few others."""
        inner = ndimage.minimum_filter(self.zones, 3) == ndimage.maximum_filter(self.zones, 3)
        is_small = self._by_zone(known * inner) < np.maximum(4, 0.2 * self.known_cells)
        surface_m = self.block.surface_m
        within_m = ndimage.minimum_filter(np.where(inner & (known > 0), surface_m, np.inf), 3)
        return known * (inner | is_small[known] | (np.abs(surface_m - within_m) < step_m))

    def _crowns(self) -> np.ndarray:
        """True for the levels that are trees: they hang over a lower roof, near something as tall outside,
        and are rough, are domed or carry on across the outline."""
        cells = np.bincount(self.levels.ravel())

        def share(mask: np.ndarray) -> np.ndarray:
            return np.bincount(self.levels[mask], minlength=len(cells)) / np.maximum(cells, 1)

        standing = self.height_m > STANDING_M
        lowest_m = np.full(len(self.outlines) + 1, np.inf)
        np.minimum.at(lowest_m, self.zone_of[standing], self.height_m[standing])
        is_minor = 2 * cells < np.bincount(self.zone_of, cells)[self.zone_of]
        planar, domed = _textures(self.block.surface_m)
        is_leafy = ((share(planar) < 0.5) | (share(domed) > 0.5)) & (self.block.grid.cell_m < _COARSE_M)
        spills = self._share_carried_on() > np.where(is_minor, 0.4, 0.6)
        is_over = self.height_m > lowest_m[self.zone_of]
        return is_over & (share(self._within_reach_of_crowns()) > 0.8) & (is_leafy | spills)

    def _share_carried_on(self) -> np.ndarray:
        """For each level, how much of the ground just beyond its eaves is covered about as high."""
        away, nearest = ndimage.distance_transform_edt(self.levels == 0, return_indices=True)
        eaves = _EAVES_M / self.block.grid.cell_m + 1  # from the middle of a cell that is not on the edge
        beyond = (away > eaves) & (away <= eaves + 1) & (self.zones == 0)
        within = tuple(nearest[:, beyond])
        as_high = self.block.surface_m[beyond] > self.block.surface_m[within] - _CROWN_RISE_M
        level, count = self.levels[within], len(self.height_m)
        return np.bincount(level, as_high, count) / np.maximum(np.bincount(level, minlength=count), 1)

    def _within_reach_of_crowns(self) -> np.ndarray:
        def side(reach_m: float) -> int:
            return 2 * math.ceil(reach_m / self.block.grid.cell_m) + 1

        outside = ~ndimage.maximum_filter(self.zones > 0, side(_EAVES_M)) & (self.above_m > STANDING_M)
        tops_m = np.where(outside, self.block.surface_m, -np.inf)
        tallest_m = ndimage.maximum_filter(tops_m, side(_EAVES_M + _OVERHANG_M))
        return self.block.surface_m < tallest_m + _CROWN_RISE_M


def _textures(surface_m: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """True for the cells of any small piece that is plane; and for those that curve gently down both ways."""
    across_m, along_m = (ndimage.correlate1d(surface_m, [1, -2, 1], axis) for axis in (0, 1))
    bend_m = np.nan_to_num(np.maximum(np.abs(across_m), np.abs(along_m)), nan=np.inf)
    planar = ndimage.maximum_filter(ndimage.maximum_filter(bend_m, 2) < _BEND_M, 3)
    return planar, (bend_m < _BEND_M) & (np.maximum(across_m, along_m) < -1e-3)
