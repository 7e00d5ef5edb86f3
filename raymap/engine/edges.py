"""Knife edges: one, or a row of them along a taut string (Deygout's method)."""

import functools
import math
from typing import NamedTuple

import numpy as np

from raymap.engine.geometry import mix, node_m
from raymap.engine.records import HILL, NONE, Record
from raymap.jit import inner
from raymap.physics.knife_edge import knife_edge_loss_db

CLEAR_V = -0.8  # an edge this far below the path takes nothing from the local mean
_DEEP_V = 8.0  # from here on, gain falls as 1/v²
_STEPS_PER_V = 80


class Spot(NamedTuple):
    """A point in the vertical plane of an unfolded path."""

    range_m: float
    z_m: float


class Obstruction(NamedTuple):
    gain: float
    blocked: bool
    edge: int  # the main one's node


@functools.cache
def knife_edge_table(method: str) -> np.ndarray:
    v = CLEAR_V + np.arange(round((_DEEP_V - CLEAR_V) * _STEPS_PER_V) + 2) / _STEPS_PER_V
    return np.minimum(10 ** (-knife_edge_loss_db(v, method) / 10), 1)


@inner
def edge_gain(table: np.ndarray, v: float) -> float:
    if not v > CLEAR_V:
        return 1.0
    if v >= _DEEP_V:
        return table[-2] * _DEEP_V**2 / (v * v)
    position = (v - CLEAR_V) * _STEPS_PER_V
    index = int(position)
    return mix(table[index], table[index + 1], position - index)


@inner
def lesser_edge_gain(table: np.ndarray, v: float) -> float:
    """A second edge adds nothing at grazing, so that the two faces of a thin wall act as one edge."""
    return min(1.0, edge_gain(table, v) * (1 + 3 / (1 + v * v))) if v > 0 else 1.0


@inner
def _length_m(start: Spot, end: Spot) -> float:
    return math.sqrt((end.range_m - start.range_m) ** 2 + (end.z_m - start.z_m) ** 2)


@inner
def above(start: Spot, edge: Spot, end: Spot) -> bool:
    rise_m, run_m = end.z_m - start.z_m, end.range_m - start.range_m
    return (edge.z_m - start.z_m) * run_m > rise_m * (edge.range_m - start.range_m)


@inner
def detour_m(start: Spot, edge: Spot, end: Spot) -> float:
    """How much longer the way over the edge is; negative where the edge is below the path."""
    extra_m = abs(_length_m(start, edge) + _length_m(edge, end) - _length_m(start, end))
    return extra_m if above(start, edge, end) else -extra_m


@inner
def detour_v(extra_m: float, wavelength_m: float) -> float:
    """The Fresnel parameter. Unlike the form with heights, this one holds at steep angles."""
    return math.copysign(2 * math.sqrt(abs(extra_m) / wavelength_m), extra_m)


@inner
def spot_of(node: Record, t: float) -> Spot:
    return Spot(node_m(node, t), node.top_m)


@inner
def tangent(trail: np.ndarray, hull: int, t: float, end: Spot) -> int:
    """The last node that a taut string from the transmitter to `end` touches."""
    while trail[hull].hull != NONE:
        if above(spot_of(trail[trail[hull].hull], t), spot_of(trail[hull], t), end):
            break
        hull = trail[hull].hull
    return hull


@inner
def _worst_edge(trail: np.ndarray, last: int, t: float, start: Spot, end: Spot) -> tuple[int, float]:
    worst, worst_m = np.int64(NONE), -np.inf
    while trail[last].hull != NONE:
        edge = spot_of(trail[last], t)
        if edge.range_m <= start.range_m:
            break
        if edge.range_m < end.range_m:
            extra_m = detour_m(start, edge, end)
            if extra_m > worst_m:
                worst, worst_m = np.int64(last), extra_m
        last = trail[last].hull
    return int(worst), worst_m


@inner
def obstruction(radio: Record, table: np.ndarray, trail: np.ndarray, hull: int, t: float, end: Spot) -> Obstruction:
    """The gain over the worst edge of a hull, and over the worst on each side of that one."""
    start = Spot(0.0, radio.z_m)
    main, extra_m = _worst_edge(trail, hull, t, start, end)
    if main == NONE:
        return Obstruction(1.0, False, main)
    edge = spot_of(trail[main], t)
    gain = edge_gain(table, detour_v(extra_m, radio.wavelength_m))
    if extra_m > 0:
        before_m = _worst_edge(trail, trail[main].hull, t, start, edge)[1]
        after_m = _worst_edge(trail, hull, t, edge, end)[1]
        gain *= lesser_edge_gain(table, detour_v(before_m, radio.wavelength_m))
        gain *= lesser_edge_gain(table, detour_v(after_m, radio.wavelength_m))
    elif trail[main].kind == HILL:
        gain = mix(1.0, gain, _prominence(radio, edge, end))
    return Obstruction(gain, extra_m > 0, main)


@inner
def _prominence(radio: Record, hill: Spot, end: Spot) -> float:
    """From 0 for level ground, which is no edge, to 1 for a hill that reaches the line of sight."""
    part = hill.range_m / end.range_m
    foot_m = mix(radio.z_m - radio.height_m, end.z_m - radio.receiver_m, part)
    return max(0.0, (hill.z_m - foot_m) / mix(radio.height_m, radio.receiver_m, part))


@inner
def string_z_m(trail: np.ndarray, last: int, t: float, end: Spot, range_m: float) -> float:
    """The altitude at `range_m` of the string that leaves node `last` for `end`."""
    start = spot_of(trail[last], t)
    while start.range_m > range_m and trail[last].hull != NONE:
        last = trail[last].hull
        start, end = spot_of(trail[last], t), start
    return mix(start.z_m, end.z_m, (range_m - start.range_m) / max(end.range_m - start.range_m, 1e-9))
