"""Smooth values at receivers, from a trace of a coarse lattice that is fixed to the map's CRS.

A cubic B-spline weighs the sixteen nodes round each receiver. So a level has no step and no detail finer than
outlines are sure; and a point gets the same as a map's cell there.
"""

import numpy as np

from raymap.jit import formula, kernel
from raymap.models.field import Points
from raymap.scene.grid import Grid, widened

SPACING_M = 4.0
_SIDE = 4  # of the square of nodes round a receiver
_POINTS_MARGIN_M = 48.0  # what is blurred into a point comes from this near
_FLOW = 0.2  # the most that two neighbours exchange in a step: more would be unstable
_FULL_SHADOW_DB = 20.0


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


def interpolated(lattice: Grid, table: np.ndarray, xy: np.ndarray) -> np.ndarray:
    """The layers of a (rows, columns, layers) table at some points, along a first axis."""
    row, column = (lattice.north - xy[:, 1]) / SPACING_M - 0.5, (xy[:, 0] - lattice.west) / SPACING_M - 0.5
    found = np.empty((table.shape[2], len(xy)), np.float32)
    _spline(table, row, column, found)
    return found


@formula
def _find_flows(here_db: np.ndarray, there_db: np.ndarray, rate: np.ndarray, flow_db: np.ndarray) -> None:
    for at in range(len(there_db)):
        depth_db = min(max(min(here_db[at], there_db[at]), 0.0), _FULL_SHADOW_DB)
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
def _weights(part: float) -> tuple[float, float, float, float]:
    first, last = (1 - part) ** 3 / 6, part**3 / 6
    second = 2 / 3 - part * part + 3 * last
    return first, second, 1 - first - second - last, last


@kernel
def _spline(table: np.ndarray, row: np.ndarray, column: np.ndarray, found: np.ndarray) -> None:
    for at in range(len(row)):
        top, left = int(row[at]), int(column[at])
        down, across = _weights(row[at] - top), _weights(column[at] - left)
        for layer in range(table.shape[2]):
            total = 0.0
            for step in range(_SIDE):
                nodes = table[np.uint64(top - 1 + step), left - 1 : left + 3, layer]
                total += down[step] * (
                    across[0] * nodes[0] + across[1] * nodes[1] + across[2] * nodes[2] + across[3] * nodes[3]
                )
            found[layer, at] = total
