"""The cells of a map."""

from typing import NamedTuple

from affine import Affine

Bounds = tuple[float, float, float, float]  # west, south, east, north


class Grid(NamedTuple):
    """North-up square cells in the map's CRS."""

    west: float
    north: float
    cell_m: float
    rows: int
    columns: int

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows, self.columns

    @property
    def bounds(self) -> Bounds:
        south, east = self.north - self.rows * self.cell_m, self.west + self.columns * self.cell_m
        return self.west, south, east, self.north

    @property
    def transform(self) -> Affine:
        return Affine(self.cell_m, 0.0, self.west, 0.0, -self.cell_m, self.north)
