"""Demand as a weight in each cell of the map."""

import functools
import itertools
import math
from typing import NamedTuple

import numpy as np
import shapely
from rasterio.features import rasterize

from raymap.errors import InputError
from raymap.scene.demand import Demand
from raymap.scene.grid import Grid, Window
from raymap.scene.model import Scene
from raymap.scene.notes import Note, counted
from raymap.scene.placing import Obstacles
from raymap.scene.route import step_lengths_m

_NUDGE_M = 1e-4
_PIECES_PER_CELL = 4  # a street is cut so finely that each piece lies nearly all in one cell
_MOST_CELLS = 16_000_000  # of a map whose demand is spread cell by cell


class CellDemand(NamedTuple):
    weight: np.ndarray
    need: np.ndarray  # int32: how many posts must reach the cell
    notes: tuple[Note, ...] = ()


class Places(NamedTuple):
    """The cells of a map that have demand, row by row."""

    row: np.ndarray
    column: np.ndarray
    weight: np.ndarray
    need: np.ndarray  # how many posts must reach each

    def within(self, window: Window) -> tuple[np.ndarray, tuple[np.ndarray, np.ndarray]]:
        """The indices of those in a window, and their rows and columns there."""
        rows, columns = window
        first, last = np.searchsorted(self.row, [rows.start, rows.stop])
        column = self.column[first:last]
        inside = (first + np.flatnonzero((column >= columns.start) & (column < columns.stop))).astype(
            np.int32
        )
        return inside, (self.row[inside] - rows.start, self.column[inside] - columns.start)

    def share_of(self, total: float) -> np.ndarray:
        return self.weight * (total / (self.weight.sum() or 1))


class _Pieces(NamedTuple):
    """Bits of features, each in one cell."""

    feature: np.ndarray
    xy: np.ndarray
    size: np.ndarray  # area, length, or 1


def cell_demand(scene: Scene, grid: Grid) -> CellDemand:
    """Without features, every cell that the map gives a level weighs its area."""
    servable = _servable(scene, grid)
    need = np.full(grid.shape, scene.plan.min_servers, np.int32)
    if scene.demand is None:
        return CellDemand(servable * float(grid.cell_m**2), need)
    demand, features = scene.demand, len(scene.demand.geometries)
    feature, xy, size = _pieces(demand, grid)
    row, column = np.floor([(grid.north - xy[:, 1]) / grid.cell_m, (xy[:, 0] - grid.west) / grid.cell_m])
    kept = (row >= 0) & (row < grid.rows) & (column >= 0) & (column < grid.columns)
    cell = np.where(kept, row * grid.columns + column, 0).astype(np.intp)
    kept &= servable.ravel()[cell]
    feature, cell, size = feature[kept], cell[kept], _weighted(demand, feature[kept], size[kept])
    weight = np.bincount(cell, size, grid.rows * grid.columns).reshape(grid.shape)
    if not weight.any():
        raise _weightless_error(scene)
    if demand.servers is not None:
        need[:] = 1
        np.maximum.at(need.ravel(), cell, demand.servers[feature])
    return CellDemand(weight, need, _lost_note(features - len(np.unique(feature))))


def demand_places(scene: Scene, grid: Grid, most: int) -> Places:
    """As `cell_demand`, if that gives at most `most` places. Else a place stands for a square of cells."""
    cells = grid.rows * grid.columns
    if cells <= _MOST_CELLS:
        weight, need, _ = cell_demand(scene, grid)
        row, column = np.nonzero(weight)
        places = Places(row, column, weight[row, column], need[row, column])
        return places if len(row) <= most else _pooled(places, most)
    stride = math.ceil(math.sqrt(cells / min(most, _MOST_CELLS)))
    if scene.demand is not None:
        return _pooled(_sparse_demand(scene, scene.demand, grid, stride), most)
    weight, need, _ = cell_demand(scene, grid.thinned(stride))
    row, column = np.nonzero(weight)
    return Places(row * stride, column * stride, weight[row, column], need[row, column])


def _sparse_demand(scene: Scene, demand: Demand, grid: Grid, stride: int) -> Places:
    """For a map too large to hold: features are cut into pieces of about `stride` cells, in no order."""
    feature, xy, size = _pieces(demand, grid.thinned(stride))
    row, column = grid.cells_at(xy)
    kept = (row >= 0) & (row < grid.rows) & (column >= 0) & (column < grid.columns)
    if not scene.map.indoor:
        x, y = grid.axes()
        centres = np.column_stack([x[column[kept]], y[row[kept]]])
        kept[kept] = (
            Obstacles(scene.buildings).enclosing(centres, np.full(len(centres), scene.map.receiver_height_m))
            < 0
        )
    feature, size = feature[kept], _weighted(demand, feature[kept], size[kept])
    if not size.any():
        raise _weightless_error(scene)
    need = np.full(len(size), scene.plan.min_servers) if demand.servers is None else demand.servers[feature]
    return Places(row[kept], column[kept], size, need)


def _pooled(places: Places, most: int) -> Places:
    """In the smallest squares that leave at most `most`, each at one of its places."""
    for side in itertools.count(max(math.isqrt(len(places.row) // most), 1)):
        square = places.row // side * (places.column.max() + 1) + places.column // side
        squares, square = np.unique(square, return_inverse=True)
        if len(squares) <= most:
            break
    # A draw in proportion to weight, since the heaviest place or a fixed corner would shift the demand.
    draw = np.random.default_rng(0).exponential(size=len(square)) / np.maximum(places.weight, 1e-300)
    order = np.lexsort([draw, square])
    drawn = order[np.diff(square[order], prepend=-1) > 0]
    by_rows = np.lexsort([places.column[drawn], places.row[drawn]])
    pooled = Places(*(values[drawn[by_rows]] for values in places))
    return pooled._replace(weight=np.bincount(square, places.weight)[by_rows])


def _weighted(demand: Demand, feature: np.ndarray, size: np.ndarray) -> np.ndarray:
    """A feature's weight is shared among its pieces by their size."""
    return (
        size if demand.weight is None else size * demand.weight[feature] / np.bincount(feature, size)[feature]
    )


def _weightless_error(scene: Scene) -> InputError:
    return InputError(
        f"{scene.plan.demand_file or 'The demand'} has no weight outdoors on the map. "
        "Check plan.demand_crs and map.bounds, or set map.indoor = true."
    )


def _lost_note(count: int) -> tuple[Note, ...]:
    message = (
        f"Left out {counted(count, 'feature')} of the demand that lie off the map or inside buildings. "
        "With map.indoor = true, those inside count."
    )
    return (Note("unused_demand", count, message),) if count else ()


def _servable(scene: Scene, grid: Grid) -> np.ndarray:
    blocks = scene.buildings.footprints[scene.buildings.height_m > scene.map.receiver_height_m]
    if scene.map.indoor or not len(blocks):
        return np.ones(grid.shape, bool)
    # A centre that lies right on a wall may get a level, so it must not be ruled out here.
    outlines = [block.__geo_interface__ for block in blocks]
    nudges = itertools.product((-_NUDGE_M, _NUDGE_M), repeat=2)
    grids = (grid._replace(west=grid.west + x, north=grid.north + y) for x, y in nudges)
    roofs = (rasterize(outlines, grid.shape, transform=each.transform, dtype=np.uint8) for each in grids)
    return functools.reduce(np.minimum, roofs) == 0


def _pieces(demand: Demand, grid: Grid) -> _Pieces:
    parts, owner = shapely.get_parts(demand.geometries, return_index=True)
    dimensions = shapely.get_dimensions(parts)
    points = dimensions == 0
    found = [_Pieces(owner[points], shapely.get_coordinates(parts[points]), np.ones(points.sum()))]
    found.append(_street_pieces(parts[dimensions == 1], owner[dimensions == 1], grid))
    found += [_area_pieces(parts[index], owner[index], grid) for index in np.flatnonzero(dimensions == 2)]
    return _Pieces(*map(np.concatenate, zip(*found, strict=True)))


def _street_pieces(lines: np.ndarray, owner: np.ndarray, grid: Grid) -> _Pieces:
    clipped, whole = shapely.get_parts(shapely.clip_by_rect(lines, *grid.bounds), return_index=True)
    xy, line = shapely.get_coordinates(
        shapely.segmentize(clipped, grid.cell_m / _PIECES_PER_CELL), return_index=True
    )
    length_m = step_lengths_m(xy)
    real = (np.diff(line) == 0) & (length_m > 0)
    return _Pieces(owner[whole[line[1:][real]]], ((xy[1:] + xy[:-1]) / 2)[real], length_m[real])


def _area_pieces(polygon: shapely.Polygon, owner: int, grid: Grid) -> _Pieces:
    """The cells whose centres it holds; a polygon smaller than a cell keeps a point of its own."""
    x, y = np.meshgrid(*grid.part(*grid.window(polygon.bounds)).axes())
    inside = shapely.intersects_xy(polygon, x, y)
    xy, area_m2 = np.column_stack([x[inside], y[inside]]), grid.cell_m**2
    if not len(xy) and polygon.area > 0:
        xy, area_m2 = shapely.get_coordinates(polygon.point_on_surface()), polygon.area
    return _Pieces(np.full(len(xy), owner), xy, np.full(len(xy), area_m2, float))
