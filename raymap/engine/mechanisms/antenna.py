"""The transmitter's gain in a direction."""

import math

import numpy as np

from raymap.engine.city.terrain import bilinear
from raymap.engine.records import Job, Record
from raymap.engine.support.geometry import arctangent, clamp, mix
from raymap.engine.support.scalars import double, int32, unsigned
from raymap.jit import entry, inner

NEPERS_PER_DB = math.log(10) / 10
_SHORT_OF_ONE = 1 - 2.0**-22  # also in single precision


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
def antenna_gain(radio: Record, pattern_dbi: np.ndarray, ux: float, uy: float, slope: float) -> float:
    """Linear gain along a unit vector in plan, rising by `slope`."""
    if not radio.directional:
        return radio.peak_gain
    rise, turn = _place_in_pattern(radio, ux, uy, slope)
    gain_dbi = bilinear(pattern_dbi, rise * (pattern_dbi.shape[0] - 1), turn * (pattern_dbi.shape[1] - 1))
    return math.exp(gain_dbi * NEPERS_PER_DB)


@inner
def departure_gain(job: Job, event: Record, slope: float) -> float:
    """For a fresh arrival or illumination."""
    ux, uy = double(event.departure_x), double(event.departure_y)
    return antenna_gain(job.radio, job.tables.pattern_dbi, ux, uy, double(slope))


@inner
def _within(table: np.ndarray, row: float, column: float) -> float:
    """As `bilinear`, in single precision and only short of the far edges."""
    top, left = unsigned(int32(row)), unsigned(int32(column))
    bottom, right = top + unsigned(table.shape[0] > 1), left + unsigned(table.shape[1] > 1)
    across = column - np.floor(column)
    first = mix(table[top, left], table[top, right], across)
    return mix(first, mix(table[bottom, left], table[bottom, right], across), row - np.floor(row))


@entry
def _fill_gains(
    radio: Record, pattern_dbi: np.ndarray, vectors: tuple[np.ndarray, ...], found: np.ndarray
) -> None:
    """The first loop is vectorised. It leaves the places in the pattern in `found`."""
    (east, north, up), row, column = vectors, found[0], found[1]
    last_row = (pattern_dbi.shape[0] - 1) * _SHORT_OF_ONE
    last_column = (pattern_dbi.shape[1] - 1) * _SHORT_OF_ONE
    for at in range(len(row)):
        rise, turn = _place_in_pattern(radio, double(east[at]), double(north[at]), double(up[at]))
        row[at], column[at] = clamp(rise, 0.0, 1.0) * last_row, clamp(turn, 0.0, 1.0) * last_column
    for at in range(len(row)):
        row[at] = _within(pattern_dbi, row[at], column[at])


def gains_dbi(radio: Record, pattern_dbi: np.ndarray, *vectors: np.ndarray) -> np.ndarray:
    """Along some vectors of any length, given by their east, north and upward parts."""
    found = np.empty((2, len(vectors[0])), np.float32)
    _fill_gains(
        radio, pattern_dbi, tuple(np.require(part, np.float32, ["C", "W"]) for part in vectors), found
    )
    return found[0]
