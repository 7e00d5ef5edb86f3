"""The transmitter's gain in a direction."""

import math

import numpy as np

from raymap.engine.city.terrain import bilinear
from raymap.engine.records import Job, Record
from raymap.engine.support.geometry import arctangent
from raymap.engine.support.scalars import double
from raymap.jit import entry, inner

NEPERS_PER_DB = math.log(10) / 10


@inner
def _place_in_pattern(radio: Record, east: float, north: float, up: float) -> tuple[float, float]:
    """The elevation and the azimuth as the antenna sees them, each from 0 to 1."""
    ahead = east * radio.azimuth_sine + north * radio.azimuth_cosine
    right = east * radio.azimuth_cosine - north * radio.azimuth_sine
    own_up = up * radio.tilt_cosine + ahead * radio.tilt_sine
    ahead = ahead * radio.tilt_cosine - up * radio.tilt_sine
    turn = arctangent(right, ahead) * (0.5 / math.pi)
    rise = arctangent(own_up, math.sqrt(ahead * ahead + right * right)) * (1 / math.pi) + 0.5
    return rise, turn + 1 if turn < 0 else turn


@inner
def _pattern_at(pattern_dbi: np.ndarray, rise: float, turn: float) -> float:
    return bilinear(pattern_dbi, rise * (pattern_dbi.shape[0] - 1), turn * (pattern_dbi.shape[1] - 1))


@inner
def antenna_gain(radio: Record, pattern_dbi: np.ndarray, ux: float, uy: float, slope: float) -> float:
    """Linear gain along a unit vector in plan, rising by `slope`."""
    if not radio.directional:
        return radio.peak_gain
    rise, turn = _place_in_pattern(radio, ux, uy, slope)
    return math.exp(_pattern_at(pattern_dbi, rise, turn) * NEPERS_PER_DB)


@inner
def departure_gain(job: Job, event: Record, slope: float) -> float:
    """For a fresh arrival or illumination."""
    ux, uy = double(event.departure_x), double(event.departure_y)
    return antenna_gain(job.radio, job.tables.pattern_dbi, ux, uy, double(slope))


@entry
def _fill_gains(
    radio: Record, pattern_dbi: np.ndarray, vectors: tuple[np.ndarray, ...], found: np.ndarray
) -> None:
    """The first loop is vectorised. It leaves the angles in `found`."""
    (east, north, up), rise, turn = vectors, found[0], found[1]
    for at in range(len(rise)):
        rise[at], turn[at] = _place_in_pattern(radio, double(east[at]), double(north[at]), double(up[at]))
    for at in range(len(rise)):
        rise[at] = _pattern_at(pattern_dbi, double(rise[at]), double(turn[at]))


def gains_dbi(radio: Record, pattern_dbi: np.ndarray, *vectors: np.ndarray) -> np.ndarray:
    """Along some vectors of any length, given by their east, north and upward parts."""
    found = np.empty((2, len(vectors[0])), np.float32)
    _fill_gains(
        radio, pattern_dbi, tuple(np.require(part, np.float32, ["C", "W"]) for part in vectors), found
    )
    return found[0]
