"""Feeds, which say where a gain's power came from.

A feed is a place in one row of values. The row starts with the antenna's gain in each direction of departure.
Then come the secondary sources, each a weighted mean of what lights it. A tile has one value. A corner has
one for each knot, since its power leaves the transmitter more steeply for a nearer receiver. The low bits of
a feed are how far it lies towards the next value.
"""

import math
from typing import NamedTuple

import numpy as np

from raymap.engine.records import CORNER, TERM, FedGains, Record
from raymap.engine.support.geometry import arctangent, lesser, mix
from raymap.engine.support.scalars import int64, single, unsigned
from raymap.engine.tubes.pruning import knot_position
from raymap.jit import inner

BEARINGS, SLOPES = 1440, 257  # the slopes are half a degree apart near the horizon
DIRECTIONS = BEARINGS * SLOPES
PART_BITS = 8
MOST_VALUES = 2 ** (32 - PART_BITS)
_PARTS = 2**PART_BITS
_COUNTS = np.dtype([("terms", "i8"), ("values", "i8")])


class Terms(NamedTuple):
    """The weighted means of a batch of sources, whose own values are numbered from 0."""

    counts: Record
    rows: np.ndarray


def term_space(size: int) -> Terms:
    return Terms(np.zeros(1, _COUNTS)[0], np.empty(size, TERM))


def gain_space(size: int) -> FedGains:
    return FedGains(np.empty(size, np.uint32), np.empty(size, np.uint32), np.empty(size, np.float32))


def part_of(gains: FedGains, rows: slice) -> FedGains:
    return FedGains(gains.receiver[rows], gains.feed[rows], gains.gain[rows])


@inner
def direction_feed(east: float, north: float, slope: float) -> int:
    bearing = int(arctangent(east, north) * (BEARINGS / (2 * math.pi)) + BEARINGS + 0.5)
    bearing -= BEARINGS * (bearing >= BEARINGS)
    steepness = lesser(slope / (1 + abs(slope)), 0.9999)
    return bearing * (SLOPES * _PARTS) + int((steepness + 1) * ((SLOPES - 1) * _PARTS / 2))


def unit_vectors(directions: np.ndarray) -> np.ndarray:
    """The east, north and upward parts of some directions of departure."""
    bearing, slope = np.array(np.divmod(directions, SLOPES), np.float32)
    bearing_rad, steepness = bearing * (2 * math.pi / BEARINGS), 2 * slope / (SLOPES - 1) - 1
    level = 1 - np.abs(steepness)
    vectors = np.array([np.sin(bearing_rad) * level, np.cos(bearing_rad) * level, steepness])
    return vectors / np.sqrt(level * level + steepness * steepness)


@inner
def knot_feed(launch: Record, range_m: float) -> int:
    knot, part = knot_position(launch, range_m)
    return int64(launch.feed) + knot * _PARTS + int(part * (_PARTS - 1))


@inner
def source_feed(launch: Record, range_m: float) -> int:
    """That of a secondary source, for what it lights at this range."""
    return knot_feed(launch, range_m) if launch.kind == CORNER else int64(launch.feed)


@inner
def fed_gain(weakness: np.ndarray, feed: int) -> float:
    """Values are kept as weakness, which interpolates well."""
    index, part = unsigned(feed >> PART_BITS), single(feed & (_PARTS - 1)) * single(1 / _PARTS)
    value = mix(weakness[index], weakness[index + unsigned(1)], part)
    return single(1) / (value * value)


@inner
def add_term(terms: Terms, feed: int, share: float, own: bool) -> None:
    """To the value in hand. Terms are counted even when there is no room, so that enough can be made."""
    term = terms.rows[min(terms.counts.terms, len(terms.rows) - 1)]
    term.value, term.feed, term.share, term.own = terms.counts.values, feed, share, own
    terms.counts.terms += 1


@inner
def end_value(terms: Terms) -> int:
    """Returns its feed within the batch."""
    terms.counts.values += 1
    return (terms.counts.values - 1) << PART_BITS
