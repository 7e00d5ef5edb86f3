"""Finds the receivers inside a patch, by scan lines."""

import math
from typing import NamedTuple

import numpy as np

from raymap.engine.geometry import clamp
from raymap.engine.records import Lattice, Receivers, Record
from raymap.jit import inner


class Found(NamedTuple):
    """Receivers, and their offsets from a patch's source."""

    index: np.ndarray
    dx: np.ndarray
    dy: np.ndarray


class Scan(NamedTuple):
    """Lines of cells along a patch's longer axis: rows or columns."""

    first_line: int
    last_line: int
    first_place: int
    last_place: int
    by_rows: bool


class _Limit(NamedTuple):
    """What one side allows on a line: places from `low + low_step × line` to the like for high."""

    low: float
    low_step: float
    high: float
    high_step: float


def space_for(receivers: Receivers) -> Found:
    """Room for two of the longest lines."""
    size = 2 * max(receivers.lattice.rows, receivers.lattice.columns, len(receivers.x), 256) + 8
    return Found(np.empty(size, np.uint32), np.empty(size, np.float32), np.empty(size, np.float32))


@inner
def scan_of(patch: Record, receivers: Receivers) -> Scan:
    lattice = receivers.lattice
    pad, per_m = 0.5 if len(receivers.x) else 0.0, 1 / lattice.cell_m
    left = math.ceil(clamp((patch.west - lattice.x) * per_m - pad, 0.0, lattice.columns))
    right = math.floor(clamp((patch.east - lattice.x) * per_m + pad, -1.0, lattice.columns - 1.0))
    top = math.ceil(clamp((lattice.y - patch.north) * per_m - pad, 0.0, lattice.rows))
    bottom = math.floor(clamp((lattice.y - patch.south) * per_m + pad, -1.0, lattice.rows - 1.0))
    if bottom - top <= right - left:
        return Scan(top, bottom, left, right, True)
    return Scan(left, right, top, bottom, False)


@inner
def _limit(patch: Record, side: int, lattice: Lattice, by_rows: bool, pad: float) -> _Limit:
    per_column, per_row = patch.side_x[side] * lattice.cell_m, -patch.side_y[side] * lattice.cell_m
    size = abs(per_column) + abs(per_row)
    at_origin = patch.side_x[side] * (lattice.x - patch.x) + patch.side_y[side] * (lattice.y - patch.y)
    at_origin += patch.side_c[side] + pad * size
    per_place, per_line = (per_column, per_row) if by_rows else (per_row, per_column)
    inverse = -1 / math.copysign(max(abs(per_place), 1e-14 * size), per_place)
    if inverse < 0:
        return _Limit(at_origin * inverse, per_line * inverse, 1e30, 0.0)
    return _Limit(-1e30, 0.0, at_origin * inverse, per_line * inverse)


@inner
def _span(limits: tuple[_Limit, _Limit, _Limit, _Limit], scan: Scan, line: int) -> tuple[int, int]:
    """The first place inside, and the one after the last."""
    low, high = scan.first_place - 0.5, scan.last_place + 0.5
    for limit in limits:
        from_here, to_here = limit.low + limit.low_step * line, limit.high + limit.high_step * line
        low, high = from_here if from_here > low else low, to_here if to_here < high else high
    low = low if low < scan.last_place + 0.5 else scan.last_place + 0.5
    return int(low + 1), int((high if high > low else low) + 1)


@inner
def _inside(patch: Record, dx: float, dy: float) -> bool:
    inside = True
    for side in range(4):
        inside &= patch.side_x[side] * dx + patch.side_y[side] * dy + patch.side_c[side] > 0
    return inside


@inner
def _add_points(patch: Record, receivers: Receivers, cell: int, found: Found, count: int) -> int:
    for point in range(receivers.starts[cell], receivers.starts[cell + 1]):
        dx, dy = receivers.x[point] - patch.x, receivers.y[point] - patch.y
        found.index[count], found.dx[count], found.dy[count] = point, dx, dy
        count += _inside(patch, dx, dy)
    return count


@inner
def cover(patch: Record, receivers: Receivers, scan: Scan, line: int, found: Found) -> tuple[int, int]:
    """Collect receivers from `line` on, while there is room. Returns their count and the next line."""
    lattice, points, count = receivers.lattice, len(receivers.x) > 0, 0
    pad = 0.5 if points else 0.0
    limits = (
        _limit(patch, 0, lattice, scan.by_rows, pad),
        _limit(patch, 1, lattice, scan.by_rows, pad),
        _limit(patch, 2, lattice, scan.by_rows, pad),
        _limit(patch, 3, lattice, scan.by_rows, pad),
    )
    origin_x, origin_y = lattice.x - patch.x, lattice.y - patch.y
    while line <= scan.last_line and count < 256:
        first, end = _span(limits, scan, line)
        for place in range(first, end):
            row, column = (line, place) if scan.by_rows else (place, line)
            if points:
                count = _add_points(patch, receivers, row * lattice.columns + column, found, count)
            else:
                at = np.uint64(count)
                found.index[at] = row * lattice.columns + column
                found.dx[at], found.dy[at] = origin_x + column * lattice.cell_m, origin_y - row * lattice.cell_m
                count += 1
        line += 1
    return count, line
