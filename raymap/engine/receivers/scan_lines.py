"""Finds the cells inside a patch, by scan lines."""

import math
from typing import NamedTuple

from raymap.engine.records import BATCH_LINES, Lattice, Receivers, Record
from raymap.engine.support.geometry import clamp, greater, lesser
from raymap.engine.support.scalars import int32, int64
from raymap.jit import inner


class Scan(NamedTuple):
    """Lines of cells along a patch's longer axis, rows or columns, and the places on them."""

    first_line: int
    last_line: int
    first_place: int
    last_place: int
    by_rows: bool


class Limit(NamedTuple):
    """What one side allows on a line: places from `low + low_step × line` to the like for high."""

    low: float
    low_step: float
    high: float
    high_step: float


Limits = tuple[Limit, Limit, Limit, Limit]


@inner
def scan_of(patch: Record, lattice: Lattice, pad: float) -> Scan:
    """A `pad` of 0.5 takes in every cell that the patch touches, and 0 those whose centres it holds."""
    per_m = 1 / lattice.cell_m
    left = math.ceil(clamp((patch.west - lattice.x) * per_m - pad, 0.0, float(lattice.columns)))
    right = math.floor(clamp((patch.east - lattice.x) * per_m + pad, -1.0, lattice.columns - 1.0))
    top = math.ceil(clamp((lattice.y - patch.north) * per_m - pad, 0.0, float(lattice.rows)))
    bottom = math.floor(clamp((lattice.y - patch.south) * per_m + pad, -1.0, lattice.rows - 1.0))
    if bottom - top <= right - left:
        return Scan(top, bottom, left, right, True)
    return Scan(left, right, top, bottom, False)


@inner
def _limit(patch: Record, side: int, lattice: Lattice, by_rows: bool, pad: float) -> Limit:
    per_column, per_row = patch.side_x[side] * lattice.cell_m, -patch.side_y[side] * lattice.cell_m
    size = abs(per_column) + abs(per_row)
    at_origin = patch.side_x[side] * (lattice.x - patch.x) + patch.side_y[side] * (lattice.y - patch.y)
    at_origin += patch.side_c[side] + pad * size
    per_place, per_line = (per_column, per_row) if by_rows else (per_row, per_column)
    inverse = -1 / math.copysign(greater(abs(per_place), 1e-14 * size), per_place)
    if inverse < 0:
        return Limit(at_origin * inverse, per_line * inverse, 1e30, 0.0)
    return Limit(-1e30, 0.0, at_origin * inverse, per_line * inverse)


@inner
def limits_of(patch: Record, lattice: Lattice, by_rows: bool, pad: float) -> Limits:
    side = int64(0)
    return (
        _limit(patch, side, lattice, by_rows, pad),
        _limit(patch, side + 1, lattice, by_rows, pad),
        _limit(patch, side + 2, lattice, by_rows, pad),
        _limit(patch, side + 3, lattice, by_rows, pad),
    )


@inner
def _narrowed(limit: Limit, line: float, low: float, high: float) -> tuple[float, float]:
    return greater(low, limit.low + limit.low_step * line), lesser(high, limit.high + limit.high_step * line)


@inner
def _span(limits: Limits, scan: Scan, line: float) -> tuple[int, int]:
    """The first place inside on a line, and the number of them."""
    first, last = scan.first_place + 0.5, scan.last_place + 1.5
    low, high = _narrowed(limits[0], line, -1e30, 1e30)
    low, high = _narrowed(limits[1], line, low, high)
    low, high = _narrowed(limits[2], line, low, high)
    low, high = _narrowed(limits[3], line, low, high)
    low = clamp(low + 1, first, last)
    return int32(low), int32(clamp(high + 1, low, last)) - int32(low)


@inner
def find_spans(limits: Limits, scan: Scan, work: Record) -> None:
    """The loop is vectorised."""
    for step in range(min((scan.last_line - scan.first_line + 4) & ~3, BATCH_LINES)):
        work.first[step], work.length[step] = _span(limits, scan, float(int32(scan.first_line + step)))


@inner
def holds(patch: Record, dx: float, dy: float) -> bool:
    inside = True
    for side in range(4):
        inside &= patch.side_x[side] * dx + patch.side_y[side] * dy + patch.side_c[side] > 0
    return inside


@inner
def _holds_point(patch: Record, receivers: Receivers, cell: int) -> bool:
    for point in range(receivers.starts[cell], receivers.starts[cell + 1]):
        if holds(patch, receivers.x[point] - patch.x, receivers.y[point] - patch.y):
            return True
    return False


@inner
def holds_any(patch: Record, receivers: Receivers) -> bool:
    """Whether a receiver lies in the patch. Most patches are slivers that fall between them."""
    pad, columns = 0.5 if len(receivers.x) else 0.0, receivers.lattice.columns
    scan = scan_of(patch, receivers.lattice, pad)
    if scan.first_line > scan.last_line or scan.first_place > scan.last_place:
        return False
    limits = limits_of(patch, receivers.lattice, scan.by_rows, pad)
    for line in range(scan.first_line, scan.last_line + 1):
        first, length = _span(limits, scan, float(line))
        if length and not pad:
            return True
        for place in range(first, first + length):
            if _holds_point(
                patch, receivers, line * columns + place if scan.by_rows else place * columns + line
            ):
                return True
    return False
