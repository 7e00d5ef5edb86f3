"""A trace that keeps each gain with its feed, and does not add them up."""

import math
import threading
from collections import deque
from typing import NamedTuple

import numpy as np

from raymap.engine.departures.feeds import (
    DIRECTIONS,
    MOST_VALUES,
    PART_BITS,
    direction_feed,
    gain_space,
    part_of,
    unit_vectors,
)
from raymap.engine.departures.thinning import thinned
from raymap.engine.mechanisms.radials import RadialSums
from raymap.engine.receivers.accumulator import Accumulator
from raymap.engine.receivers.deposit import LaneSums, deposit, receiver_z_m, with_spare_sums
from raymap.engine.records import TERM, VECTOR, Block, FedGains, Foliage, Job, Options
from raymap.engine.support.reference import by_reference
from raymap.engine.support.scalars import double, int64
from raymap.engine.support.tables import join
from raymap.engine.trace import MECHANISMS, Trace
from raymap.jit import entry

MOST_GAINS = 40_000_000  # before thinning, which keeps about half. Each takes 12 bytes
_ROOM_GAINS = 2**20
_FROM_SOURCES = (MECHANISMS.index("corner"), MECHANISMS.index("scattered"))

# Fresh memory costs as much as listing the gains does, so up to 75 MB is kept for the next trace.
_spare_rooms: deque[FedGains] = deque(maxlen=6)


class Ledger(NamedTuple):
    """All that the gain at each receiver needs, but for the antenna."""

    tubes: dict[int, FedGains]  # by mechanism
    radials: dict[int, FedGains]  # the direct path, and the one over the roofs
    terms: np.ndarray  # in the order in which they are to be worked out
    values: int
    directions: np.ndarray  # those that are used
    vectors: np.ndarray  # and their unit vectors
    outdoors: np.ndarray
    line_of_sight: np.ndarray
    guessed: np.ndarray

    @property
    def nbytes(self) -> int:
        listed = sum(
            column.nbytes for table in (*self.tubes.values(), *self.radials.values()) for column in table
        )
        return listed + self.terms.nbytes + self.vectors.nbytes


class _TooLargeError(Exception):
    pass


class _Bookkeeper:
    """The recorder of a trace."""

    ordered = False

    def __init__(self, job: Job) -> None:
        self.job, self.lock, self.own = job, threading.Lock(), threading.local()
        self.gains: dict[int, list[FedGains]] = {}
        self.terms: list[np.ndarray] = []
        self.rooms: list[FedGains] = []
        self.count, self.values = 0, DIRECTIONS

    def begin(self, sums: Accumulator, mechanism: str) -> None:
        self.mechanism = MECHANISMS.index(mechanism)

    def deposit(self, share: int, block: Block, launches: np.ndarray, sums: LaneSums) -> int:
        room = getattr(self.own, "room", sums.fed)
        if len(room.gain) < _ROOM_GAINS // 8:
            room = self._new_room(0)
        deposit(self.job, block, launches, sums._replace(fed=room))
        if (count := int(sums.work["hits"])) + VECTOR > len(room.gain):
            room = self._new_room(count + VECTOR)
            deposit(self.job, block, launches, with_spare_sums(sums)._replace(fed=room))
        gains = part_of(room, slice(count))
        if self.mechanism in _FROM_SOURCES:
            gains = thinned(self.job.radio, gains, sums.gain, is_final=False)
        self.own.room = part_of(room, slice(len(gains.gain), None))
        with self.lock:
            self.gains.setdefault(self.mechanism, []).append(gains)
            self.count += count
        if self.count > MOST_GAINS:
            raise _TooLargeError
        return 0

    def _new_room(self, least: int) -> FedGains:
        if least > _ROOM_GAINS:
            return gain_space(4 * least)
        try:
            room = _spare_rooms.pop()
        except IndexError:
            room = gain_space(_ROOM_GAINS)
        self.rooms.append(room)
        return room

    def tables(self, sums: Accumulator) -> dict[int, FedGains]:
        """Thinned and joined, by mechanism. The bookkeeper is spent afterwards."""
        quanta, joined = sums.quanta(), {}
        for mechanism, parts in self.gains.items():
            if mechanism in _FROM_SOURCES:
                parts = [thinned(self.job.radio, part, quanta, is_final=True) for part in parts]
            joined[mechanism] = FedGains(*map(np.concatenate, zip(*parts, strict=True)))
        _spare_rooms.extend(self.rooms)
        return joined

    def file_terms(self, terms: np.ndarray, values: int) -> int:
        terms = join([terms], TERM)
        with self.lock:
            first, self.values = self.values, self.values + values
            self.terms.append(terms)
        if self.values >= MOST_VALUES - 1:
            raise _TooLargeError
        terms["value"] += first
        terms["feed"] += terms["own"] * np.uint32(first << PART_BITS)
        return first << PART_BITS


def trace_ledger(job: Job, foliage: Foliage | None, options: Options) -> Ledger | None:
    """The job's antenna must be the same all round. None if the ledger would be too large."""
    job.radio["keeps_feeds"] = True
    keeper = _Bookkeeper(job)
    trace = Trace(job, foliage, options._replace(guesses=True), keeper, keeper.file_terms)
    try:
        trace.run()
    except _TooLargeError:
        return None
    sums, tubes = trace.sums.radial_sums, keeper.tables(trace.sums)
    radials = {MECHANISMS.index(name): _radials(job, sums, name == "roof") for name in ("direct", "roof")}
    terms, used = join(keeper.terms, TERM), np.zeros(DIRECTIONS + 2, bool)
    _mark_directions(terms["feed"].copy(), used)
    for mechanism, gains in (*tubes.items(), *radials.items()):
        if mechanism not in _FROM_SOURCES:
            _mark_directions(gains.feed, used)
    directions = np.flatnonzero(used[:DIRECTIONS])
    masks = sums.outdoors, trace.sums.finish(options.threads).line_of_sight, sums.guessed
    return Ledger(tubes, radials, terms, keeper.values, directions, unit_vectors(directions), *masks)


def _radials(job: Job, sums: RadialSums, over_roofs: bool) -> FedGains:
    gains = gain_space(len(sums.outdoors))
    listed = part_of(gains, slice(_list_radials(job, sums, over_roofs, gains)))
    return FedGains(*map(np.copy, listed))


@entry
def _list_radials(given_job: Job, sums: RadialSums, over_roofs: bool, gains: FedGains) -> int:
    """The direct paths, or those over the roofs. Returns their number."""
    job, count = by_reference(given_job), 0
    radio, receivers, gain = job.radio, job.receivers, sums.roof if over_roofs else sums.direct
    lattice = receivers.lattice
    for index in range(len(gain)):
        if gain[index] > 0 and sums.outdoors[index]:
            row, column = divmod(index, lattice.columns)
            east_m = (
                receivers.x[index] if len(receivers.x) else lattice.x + column * lattice.cell_m
            ) - radio.x
            north_m = (receivers.y[index] if len(receivers.x) else lattice.y - row * lattice.cell_m) - radio.y
            rise_m = receiver_z_m(radio, receivers, int64(index)) - radio.z_m
            slope = double(sums.slope[index]) if over_roofs else rise_m / math.hypot(east_m, north_m)
            gains.receiver[count], gains.gain[count] = index, gain[index]
            gains.feed[count] = direction_feed(east_m, north_m, slope)
            count += 1
    return count


@entry
def _mark_directions(feeds: np.ndarray, used: np.ndarray) -> None:
    for feed in feeds:
        index = min(int64(feed) >> PART_BITS, DIRECTIONS)
        used[index] = used[index + 1] = True
