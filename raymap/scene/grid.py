"""The cells of a map."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from affine import Affine

Bounds = tuple[float, float, float, float]  # west, south, east, north
Window = tuple[slice, slice]  # rows and columns
_ROUNDING = 1e-6  # of a cell


def enclosing(boxes: Iterable[Bounds]) -> Bounds:
    west, south, east, north = zip(*boxes, strict=True)
    return min(west), min(south), max(east), max(north)


def intersection(first: Bounds, second: Bounds) -> Bounds | None:
    """None where they share no area."""
    west, south = max(first[0], second[0]), max(first[1], second[1])
    east, north = min(first[2], second[2]), min(first[3], second[3])
    return (west, south, east, north) if west < east and south < north else None


def widened(bounds: Bounds, margin_m: float) -> Bounds:
    return bounds[0] - margin_m, bounds[1] - margin_m, bounds[2] + margin_m, bounds[3] + margin_m


def overlap(first: Window, second: Window) -> tuple[Window, Window]:
    """The cells that two windows of one grid share, counted from the corner of each."""
    shared = [
        (max(a.start, b.start), max(min(a.stop, b.stop), a.start, b.start))
        for a, b in zip(first, second, strict=True)
    ]

    def within(window: Window) -> Window:
        rows, columns = (
            slice(start - side.start, stop - side.start)
            for (start, stop), side in zip(shared, window, strict=True)
        )
        return rows, columns

    return within(first), within(second)


class Grid(NamedTuple):
    """North-up square cells in the map's CRS."""

    west: float
    """The x of the western edge, in metres."""
    north: float
    """The y of the northern edge, in metres."""
    cell_m: float
    """The side of a cell."""
    rows: int
    """The number of cells from north to south."""
    columns: int
    """The number of cells from west to east."""

    @classmethod
    def from_corner(cls, bounds: Bounds, cell_m: float) -> "Grid":
        """Starts exactly at the north-west corner, and covers the bounds."""
        west, south, east, north = bounds
        rows, columns = (
            max(math.ceil(side / cell_m - _ROUNDING), 1) for side in (north - south, east - west)
        )
        return cls(float(west), float(north), float(cell_m), rows, columns)

    @classmethod
    def snapped(cls, bounds: Bounds, cell_m: float) -> "Grid":
        """Covers the bounds with cells on multiples of their size, so that separate maps line up."""
        west, north = math.floor(bounds[0] / cell_m + _ROUNDING), math.ceil(bounds[3] / cell_m - _ROUNDING)
        return cls.from_corner((west * cell_m, bounds[1], bounds[2], north * cell_m), cell_m)

    @property
    def shape(self) -> tuple[int, int]:
        """Rows and columns, as of a layer's array."""
        return self.rows, self.columns

    @property
    def bounds(self) -> Bounds:
        """West, south, east and north, in metres."""
        south, east = self.north - self.rows * self.cell_m, self.west + self.columns * self.cell_m
        return self.west, south, east, self.north

    @property
    def transform(self) -> Affine:
        """From (column, row) to (x, y) in metres, as rasterio takes it."""
        return Affine(self.cell_m, 0.0, self.west, 0.0, -self.cell_m, self.north)

    def axes(self) -> tuple[np.ndarray, np.ndarray]:
        """The x of each column's centre and the y of each row's."""
        return (
            self.west + (np.arange(self.columns) + 0.5) * self.cell_m,
            self.north - (np.arange(self.rows) + 0.5) * self.cell_m,
        )

    def centres(self) -> np.ndarray:
        """(rows, columns, 2)."""
        return np.stack(np.meshgrid(*self.axes()), axis=-1)

    def cells_at(self, xy: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The row and column of (n, 2) points, which may lie outside."""
        row, column = (self.north - xy[:, 1]) / self.cell_m, (xy[:, 0] - self.west) / self.cell_m
        return np.floor(row).astype(int), np.floor(column).astype(int)

    def window(self, bounds: Bounds) -> Window:
        """The rows and columns that the bounds touch; either may be empty."""

        def span(first_m: float, last_m: float, count: int) -> slice:
            first = min(max(math.floor(first_m / self.cell_m + _ROUNDING), 0), count)
            return slice(first, min(max(math.ceil(last_m / self.cell_m - _ROUNDING), first), count))

        west, south, east, north = bounds
        return span(self.north - north, self.north - south, self.rows), span(
            west - self.west, east - self.west, self.columns
        )

    def thinned(self, stride: int) -> "Grid":
        """Larger cells, each centred on every n-th of these."""
        shift_m, (rows, columns) = (stride - 1) * self.cell_m / 2, (math.ceil(n / stride) for n in self.shape)
        return Grid(self.west - shift_m, self.north + shift_m, self.cell_m * stride, rows, columns)

    def summary(self) -> dict[str, object]:
        """The grid as `summary.json` gives it."""
        return {"bounds": self.bounds, "cell_m": self.cell_m, "rows": self.rows, "columns": self.columns}

    def part(self, rows: slice, columns: slice) -> "Grid":
        """The grid of some of the rows and columns."""
        west, north = self.west + columns.start * self.cell_m, self.north - rows.start * self.cell_m
        return Grid(west, north, self.cell_m, rows.stop - rows.start, columns.stop - columns.start)
