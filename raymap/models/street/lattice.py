"""Smooth values at receivers, from a trace of a coarse lattice that is fixed to the map's CRS.

A cubic B-spline weighs the sixteen nodes round each receiver. So a level has no step and no detail finer than
outlines are sure; and a point gets about the same as a map's cell there.
"""

from typing import Any

import numpy as np

from raymap.jit import formula, kernel
from raymap.models.field import Points
from raymap.scene.grid import Grid, widened

SPACING_M = 4.0
_POINTS_MARGIN_M = 48.0  # what is blurred into a point comes from this near
_FLOW = 0.2  # the most that two neighbours exchange in a step: more would be unstable
_NO_SHADOW_DB, _FULL_SHADOW_DB = np.float32(0), np.float32(20)


def lattice_round(where: Grid | Points) -> Grid:
    if isinstance(where, Grid):
        return Grid.snapped(widened(where.bounds, 2 * SPACING_M), SPACING_M)
    return Grid.snapped(widened((*where.xy.min(axis=0), *where.xy.max(axis=0)), _POINTS_MARGIN_M), SPACING_M)


def blur_shadows(shadow_db: np.ndarray, outdoors: np.ndarray, blur_m: float) -> None:
    """Let shadows run into each other through the open air, as unmapped things scatter every beam in them.

    It is a diffusion whose rate grows with the shadow's depth: what is in sight stays as it is.
    """
    rates = np.zeros((2, *outdoors.shape), np.float32)  # towards the next node east, and south
    rates[0, :, :-1], rates[1, :-1] = outdoors[:, :-1] & outdoors[:, 1:], outdoors[:-1] & outdoors[1:]
    rates *= _FLOW / _FULL_SHADOW_DB
    flat_db, steps = shadow_db.flatten(), round((blur_m / SPACING_M) ** 2 / (2 * _FLOW))
    _diffuse(flat_db, rates.reshape(2, -1), outdoors.shape[1], steps)
    shadow_db[:] = flat_db.reshape(shadow_db.shape)


def at_points(lattice: Grid, layer: np.ndarray, xy: np.ndarray) -> np.ndarray:
    found = np.empty(len(xy), np.float32)
    _spline_at_points(layer, *_places(lattice, xy[:, 0], xy[:, 1]), found)
    return found


def at_cells(lattice: Grid, layer: np.ndarray, grid: Grid, chosen: np.ndarray) -> np.ndarray:
    """The same for cells, by their rising flat indices. Whole rows cost far less than points."""
    (x, y), top = grid.axes(), chosen[0] // grid.columns
    row, column = _places(lattice, x, y[top : chosen[-1] // grid.columns + 1])
    found = np.empty((len(row), len(column)), np.float32)
    _spline_on_rows(layer, row, column, found)
    return found.ravel().take(chosen - top * grid.columns)


def _places(lattice: Grid, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return (lattice.north - y) / SPACING_M - 0.5, (x - lattice.west) / SPACING_M - 0.5


@formula
def _find_flows(here_db: np.ndarray, there_db: np.ndarray, rate: np.ndarray, flow_db: np.ndarray) -> None:
    for at in range(len(there_db)):
        depth_db = min(max(min(here_db[at], there_db[at]), _NO_SHADOW_DB), _FULL_SHADOW_DB)
        flow_db[at] = rate[at] * depth_db * (there_db[at] - here_db[at])


@kernel
def _diffuse(shadow_db: np.ndarray, rates: np.ndarray, columns: int, steps: int) -> None:
    """The rows lie end to end, so that the loops vectorise."""
    flows_db = np.zeros((2, columns + len(shadow_db)), np.float32)  # after a row of zeros
    east_db, west_db = flows_db[0, columns:], flows_db[0, columns - 1 :]
    south_db, north_db = flows_db[1, columns:], flows_db[1]
    for _ in range(steps):
        _find_flows(shadow_db, shadow_db[1:], rates[0], east_db)
        _find_flows(shadow_db, shadow_db[columns:], rates[1], south_db)
        for at in range(len(shadow_db)):
            shadow_db[at] += east_db[at] - west_db[at] + south_db[at] - north_db[at]


@formula
def _weights(place: float) -> tuple[Any, ...]:
    """Of the four nodes round a place, in single precision."""
    part = place - int(place)
    first, last = (1 - part) ** 3 / 6, part**3 / 6
    second = 2 / 3 - part * part + 3 * last
    return np.float32(first), np.float32(second), np.float32(1 - first - second - last), np.float32(last)


@formula
def _blend(weights: Any, nodes: Any) -> float:
    return weights[0] * nodes[0] + weights[1] * nodes[1] + weights[2] * nodes[2] + weights[3] * nodes[3]


@kernel
def _spline_at_points(layer: np.ndarray, row: np.ndarray, column: np.ndarray, found: np.ndarray) -> None:
    for at in range(len(row)):
        nodes, across = layer[int(row[at]) - 1 :, int(column[at]) - 1 :], _weights(column[at])
        lines = (
            _blend(across, nodes[0]),
            _blend(across, nodes[1]),
            _blend(across, nodes[2]),
            _blend(across, nodes[3]),
        )
        found[at] = _blend(_weights(row[at]), lines)


@kernel
def _spline_on_rows(layer: np.ndarray, row: np.ndarray, column: np.ndarray, found: np.ndarray) -> None:
    """Along the lattice's rows first, and then between them."""
    top = int(row[0]) - 1
    lines = np.empty((int(row[-1]) + 3 - top, len(column)), np.float32)
    for at in range(len(column)):
        nodes, across = layer[top:, int(column[at]) - 1 :], _weights(column[at])
        for line in range(len(lines)):
            lines[line, at] = _blend(across, nodes[line])
    for number in range(len(row)):
        near, down, cells = lines[int(row[number]) - 1 - top :], _weights(row[number]), found[number]
        for at in range(len(cells)):
            cells[at] = _blend(down, (near[0, at], near[1, at], near[2, at], near[3, at]))
