"""The altitude of the ground."""

import math

import numpy as np

from raymap.engine.records import Ground
from raymap.engine.support.geometry import clamp, mix
from raymap.engine.support.scalars import unsigned
from raymap.jit import entry, inner

_RELIEF_CELL_M, _MOST_RELIEF_CELLS, _RELIEF_LEVELS = 8.0, 400, 7


def make_ground(altitude_m: np.ndarray, west: float, north: float, cell_m: float) -> Ground:
    merged = math.ceil(max(_RELIEF_CELL_M / cell_m, max(altitude_m.shape) / _MOST_RELIEF_CELLS))
    levels = []
    for sign in (-1, 1):
        # Between its samples the ground depends on the next ones too.
        most_m = spread_maxima(sign * altitude_m, 1)
        for axis, size in enumerate(altitude_m.shape):
            most_m = np.maximum.reduceat(most_m, np.arange(0, size, merged), axis)
        for level in range(_RELIEF_LEVELS):
            levels.append(sign * most_m)
            most_m = spread_maxima(most_m, 2**level)
    relief_m = np.reshape(levels, (2, _RELIEF_LEVELS, *most_m.shape)).transpose(2, 3, 1, 0)
    return Ground(
        altitude_m, west, north, cell_m, np.ascontiguousarray(relief_m, np.float32), merged * cell_m
    )


def spread_maxima(values: np.ndarray, by: int) -> np.ndarray:
    """The greatest of each cell and the eight that lie `by` cells away."""
    for axis, size in enumerate(values.shape):
        before, after = (values.take(np.arange(size) + step, axis, mode="clip") for step in (-by, by))
        values = np.maximum(values, np.maximum(before, after))
    return values


FLAT = make_ground(np.zeros((1, 1), np.float32), 0.0, 0.0, 1.0)


@inner
def relief_near_m(ground: Ground, x: float, y: float, radius_m: float) -> tuple[float, float]:
    """Bounds on the ground's altitude within a radius, or within the widest that is known."""
    rows, columns, levels, _ = ground.relief_m.shape
    per_m, level = 1 / ground.relief_cell_m, 0
    while (1 << level) - 1 < radius_m * per_m and level < levels - 1:
        level += 1
    row = int(clamp((ground.north - y) * per_m, 0.0, rows - 1.0))
    column = int(clamp((x - ground.west) * per_m, 0.0, columns - 1.0))
    return float(ground.relief_m[row, column, level, 0]), float(ground.relief_m[row, column, level, 1])


@inner
def bilinear(table: np.ndarray, row: float, column: float) -> float:
    """Edge values extend outwards."""
    rows, columns = table.shape
    row, column = clamp(row, 0.0, rows - 1.0), clamp(column, 0.0, columns - 1.0)
    top, left = int(row), int(column)
    row0, column0 = unsigned(top), unsigned(left)
    row1, column1 = unsigned(min(top + 1, rows - 1)), unsigned(min(left + 1, columns - 1))
    first = mix(float(table[row0, column0]), float(table[row0, column1]), column - left)
    second = mix(float(table[row1, column0]), float(table[row1, column1]), column - left)
    return mix(first, second, row - top)


@inner
def altitude_m(ground: Ground, x: float, y: float) -> float:
    per_m = 1 / ground.cell_m
    return bilinear(ground.altitude_m, (ground.north - y) * per_m - 0.5, (x - ground.west) * per_m - 0.5)


@entry
def _fill_altitudes(ground: Ground, x: np.ndarray, y: np.ndarray, found_m: np.ndarray) -> None:
    for index in range(len(x)):
        found_m[index] = altitude_m(ground, x[index], y[index])


def altitudes_m(ground: Ground, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    found_m = np.zeros(len(x))
    if ground.altitude_m.size > 1:
        _fill_altitudes(ground, x, y, found_m)
    return found_m


def altitudes_within(ground: Ground, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """The cells that the ground between a south-west and a north-east corner is interpolated from."""
    first = np.floor(np.array([ground.north - high[1], low[0] - ground.west]) / ground.cell_m - 0.5)
    last = np.ceil(np.array([ground.north - low[1], high[0] - ground.west]) / ground.cell_m - 0.5)
    (top, left), (bottom, right) = np.clip([first, last], 0, np.array(ground.altitude_m.shape) - 1).astype(
        int
    )
    return ground.altitude_m[top : bottom + 1, left : right + 1]
