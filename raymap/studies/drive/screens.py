"""The loss of straight paths behind vehicles, each a box that waves pass over and round.

A box is a screen with three knife edges: its roof and its two sides. In its shadow their powers add, as in
ITU-R P.526's screen of finite width. As any one edge clears the path, the loss falls smoothly to nothing.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from raymap.jit import formula, kernel
from raymap.physics.knife_edge import knife_edge_loss_db

# A box's middle on the ground, and the unit vector along it. `there` is 0 while the vehicle is away.
BOX = np.dtype([(name, "f8") for name in ("x", "y", "z", "ahead_x", "ahead_y", "there")])
SIZE = np.dtype([(name, "f8") for name in ("length_m", "width_m", "height_m")])
# A path lies `fraction` of the way from one tick of the boxes to the next. Its own vehicles do not block it.
PATH = np.dtype(
    [
        *((name, "f8") for name in ("x", "y", "z", "far_x", "far_y", "far_z", "wavelength_m", "fraction")),
        *((name, "i8") for name in ("tick", "own", "far_own")),
    ]
)

_CLEAR_V, _DEEP_V, _V_STEP = -0.78, 5.0, 0.005  # an edge costs nothing below the first
_NEAREST_M = 0.25  # to an antenna: the Fresnel parameter has no bound there
_ENTRY_M = 0.5  # a box that passes an antenna counts in full once it reaches this far along the path
_ROOF_BAND_M = 1.0  # the roof counts this far to either side of the path


class _Sight(NamedTuple):
    """A path in its own frame: x runs along it on the map, and y to its left."""

    length_m: float
    wavelength_m: float
    roof_m: float  # a box's, above the path's start
    slope: float


@functools.cache
def _edge_powers() -> np.ndarray:
    v = np.arange(_CLEAR_V, _DEEP_V + 2 * _V_STEP, _V_STEP)
    return np.minimum(10 ** (knife_edge_loss_db(v) / -10), 1)


def loss_behind_db(paths: np.ndarray, boxes: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """For `paths` in the order of their ticks, among `boxes` shaped (tick, vehicle)."""
    loss_db = np.zeros(len(paths))
    _fill_losses(paths, boxes, sizes, _edge_powers(), loss_db)
    return loss_db


@formula
def _past_edge(powers: np.ndarray, v: float) -> float:
    if v <= _CLEAR_V:
        return 1.0
    steps = (min(v, _DEEP_V) - _CLEAR_V) / _V_STEP
    low = int(steps)
    return (powers[low] + (powers[low + 1] - powers[low]) * (steps - low)) * (_DEEP_V / max(v, _DEEP_V)) ** 2


@formula
def _fresnel(sight: _Sight, x: float, offset_m: float) -> float:
    return offset_m * math.sqrt(2 * sight.length_m / (sight.wavelength_m * x * (sight.length_m - x)))


@formula
def _within(
    start: float, step: float, low: float, high: float, span: tuple[float, float]
) -> tuple[float, float]:
    """The part of `span`, a range of t, in which `start + step t` lies between `low` and `high`."""
    if step == 0:
        return span if low <= start <= high else (1.0, 0.0)
    first, last = (low - start) / step, (high - start) / step
    return max(span[0], min(first, last)), min(span[1], max(first, last))


@formula
def _screen_power(powers: np.ndarray, sight: _Sight, corners: tuple[complex, ...]) -> float:
    """The share of the power that passes a box. Of each edge, the end deepest in the path counts."""
    left = right = roof = leftmost_m = rightmost_m = farthest_m = -math.inf
    nearest_m = math.inf
    for side in range(4):
        start, step = corners[side - 1], corners[side] - corners[side - 1]
        span = _within(start.real, step.real, _NEAREST_M, sight.length_m - _NEAREST_M, (0.0, 1.0))
        for t in span:
            if span[0] <= span[1]:
                x, y = start.real + step.real * t, start.imag + step.imag * t
                left, right = max(left, _fresnel(sight, x, y)), max(right, _fresnel(sight, x, -y))
                leftmost_m, rightmost_m = max(leftmost_m, y), max(rightmost_m, -y)
                nearest_m, farthest_m = min(nearest_m, x), max(farthest_m, x)
    if min(left, right) <= _CLEAR_V:
        return 1.0
    band_m = _ROOF_BAND_M - min(leftmost_m, rightmost_m, 0.0)
    for side in range(4):
        start, step = corners[side - 1], corners[side] - corners[side - 1]
        span = _within(start.real, step.real, _NEAREST_M, sight.length_m - _NEAREST_M, (0.0, 1.0))
        span = _within(start.imag, step.imag, -band_m, band_m, span)
        for t in span:
            if span[0] <= span[1]:
                x = start.real + step.real * t
                roof = max(roof, _fresnel(sight, x, sight.roof_m - sight.slope * x))
    past_left, past_right = _past_edge(powers, left), _past_edge(powers, right)
    # Round something narrow, the two sides' waves arrive in phase.
    sides = past_left + past_right + 2 * math.sqrt(past_left * past_right) * math.exp(-(left**2) - right**2)
    power = 1 - (1 - _past_edge(powers, roof)) * max(1 - sides, 0.0)
    return power ** min(min(farthest_m - _NEAREST_M, sight.length_m - _NEAREST_M - nearest_m) / _ENTRY_M, 1.0)


@formula
def _box_power(
    powers: np.ndarray, path: np.record, before: np.record, after: np.record, size: np.record
) -> float:
    part, line = path.fraction, complex(path.far_x - path.x, path.far_y - path.y)
    length_m, there = abs(line), before.there + (after.there - before.there) * part
    turn = line.conjugate() / length_m
    x, y = before.x + (after.x - before.x) * part, before.y + (after.y - before.y) * part
    middle = complex(x - path.x, y - path.y) * turn
    clear_m = (size.length_m + size.width_m) / 2 - _CLEAR_V * math.sqrt(path.wavelength_m * length_m / 8)
    if there == 0 or abs(middle.imag) > clear_m or abs(middle.real - length_m / 2) > length_m / 2 + clear_m:
        return 1.0
    ahead = (
        complex(before.ahead_x, before.ahead_y) * (1 - part) + complex(after.ahead_x, after.ahead_y) * part
    )
    ahead *= turn / max(abs(ahead), 1e-9)
    front, side = ahead * size.length_m / 2, ahead * 1j * size.width_m / 2
    corners = (middle + front + side, middle + front - side, middle - front - side, middle - front + side)
    roof_m = before.z + (after.z - before.z) * part + size.height_m - path.z
    sight = _Sight(length_m, path.wavelength_m, roof_m, (path.far_z - path.z) / length_m)
    return _screen_power(powers, sight, corners) ** there


@kernel
def _fill_losses(
    paths: np.ndarray, boxes: np.ndarray, sizes: np.ndarray, powers: np.ndarray, loss_db: np.ndarray
) -> None:
    tick, order, east_m, reach_m = -1, np.zeros(0, np.int64), np.zeros(0), 0.0
    for index in range(len(paths)):
        path = paths[index]
        if path.tick != tick:
            tick, east_m, reach_m = path.tick, np.full(len(sizes), np.inf), 0.0
            for box in range(len(sizes)):
                before, after = boxes[tick, box], boxes[tick + 1, box]
                if before.there + after.there > 0:
                    east_m[box] = before.x
                    reach_m = max(reach_m, sizes[box].length_m + sizes[box].width_m + abs(after.x - before.x))
            order = np.argsort(east_m)
            east_m = east_m[order]
        length_m = math.hypot(path.far_x - path.x, path.far_y - path.y)
        if length_m <= 2 * _NEAREST_M:
            continue
        margin_m = reach_m + math.sqrt(path.wavelength_m * length_m)
        first = np.searchsorted(east_m, min(path.x, path.far_x) - margin_m)
        last = np.searchsorted(east_m, max(path.x, path.far_x) + margin_m)
        # Losses in a row do not add in dB: n grazing edges leave 1 / (n + 1) of the field, as here.
        weakness = 1.0
        for box in order[first:last]:
            if box != path.own and box != path.far_own:
                power = _box_power(powers, path, boxes[tick, box], boxes[tick + 1, box], sizes[box])
                weakness += 1 / math.sqrt(power) - 1
        loss_db[index] = 20 * math.log10(weakness)
