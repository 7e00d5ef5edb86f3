"""Bounds on what a tube can still add. It is dropped when that is below its launch's `floor`."""

import math

import numpy as np

from raymap.engine.mechanisms.polarisation import level_gain
from raymap.engine.records import CORNER, KNOTS, KNOTS_M, Record
from raymap.engine.support.geometry import clamp, greater, mix
from raymap.jit import inner

_FADED = 0.05  # of the floor. A tube that was worth following ends only here, since many such add up.


@inner
def knot_before(range_m: float) -> int:
    knot = 0
    for later in range(1, KNOTS - 1):
        knot += KNOTS_M[later] <= range_m
    return knot


@inner
def knot_position(launch: Record, range_m: float) -> tuple[int, float]:
    """The knot before a range, and how far that is towards the next: linearly in 1/(range + soft)."""
    knot = knot_before(range_m)
    near_m, far_m = KNOTS_M[knot], KNOTS_M[knot + 1]
    part = (range_m - near_m) * (far_m + launch.soft_m) / ((far_m - near_m) * (range_m + launch.soft_m))
    return knot, clamp(part, 0.0, 1.0)


@inner
def spreading(launch: Record, range_m: float) -> float:
    """How a secondary source's wave thins out, but for its weakness."""
    padded_m = range_m + launch.soft_m
    return padded_m / ((range_m**2 + launch.soft_m**2) * (padded_m + launch.bend_m))


@inner
def may_matter(radio: Record, launch: Record, beam: Record, range_m: float, share: float) -> bool:
    """Whether this share of the beam can give anything the launch's floor, from this range on."""
    left = share * greater(level_gain(radio, beam, 0.0), level_gain(radio, beam, 1.0))
    if launch.kind < CORNER:
        return radio.peak_gain * left >= launch.floor * range_m**2
    knot, part = knot_position(launch, range_m)
    weakness = mix(float(launch.least_weakness[knot]), float(launch.least_weakness[knot + 1]), part)
    return left * spreading(launch, range_m) >= launch.floor * weakness * weakness


@inner
def is_faint(launch: Record, gains: np.ndarray, knot: int) -> bool:
    """Whether a source with these gains at the knots is below its floor by this one."""
    return gains[knot] * spreading(launch, KNOTS_M[knot]) < launch.floor


@inner
def fading_range_m(radio: Record, launch: Record, beam: Record) -> float:
    """The range from which a secondary source's beam brings nothing that matters.

    The radio's floor counts here, since open ground far from the source may be lit by nothing else.
    """
    scale = max(level_gain(radio, beam, 0.0), level_gain(radio, beam, 1.0)) / (_FADED * radio.floor)
    bend_m, range_m = launch.bend_m, math.inf
    for knot in range(KNOTS - 2, -1, -1):
        # Where the spreading, which is about 1 / (range² + bend × range), takes this knot's strength so low.
        area_m2 = scale / float(launch.least_weakness[knot]) ** 2
        range_m = min(range_m, math.sqrt(bend_m**2 / 4 + area_m2) - bend_m / 2)
        if range_m > KNOTS_M[knot]:
            break
        range_m = KNOTS_M[knot]
    return range_m + launch.soft_m
