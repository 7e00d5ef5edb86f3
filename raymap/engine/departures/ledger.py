"""A trace that keeps each gain with its feed, and does not add them up."""

import math
import threading
from typing import NamedTuple

import numpy as np

from raymap.engine.departures.feeds import DIRECTIONS, MOST_VALUES, PART_BITS, direction_feed, unit_vectors
from raymap.engine.mechanisms.radials import RadialSums
from raymap.engine.receivers.accumulator import Accumulator
from raymap.engine.receivers.deposit import LaneSums, deposit, receiver_z_m
from raymap.engine.records import FED_GAIN, TERM, Block, Foliage, Job, Options
from raymap.engine.support.reference import by_reference
from raymap.engine.support.scalars import double, int64
from raymap.engine.support.tables import join
from raymap.engine.trace import MECHANISMS, Trace
from raymap.jit import entry

MOST_GAINS = 20_000_000  # 240 MB


class Ledger(NamedTuple):
    """All that the gain at each receiver needs, but for the antenna."""

    gains: list[tuple[int, np.ndarray]]  # tables of them, each with its mechanism
    terms: np.ndarray  # in the order in which they are to be worked out
    values: int
    directions: np.ndarray  # those that are used
    vectors: np.ndarray  # and their unit vectors
    outdoors: np.ndarray
    line_of_sight: np.ndarray
    guessed: np.ndarray

    @property
    def nbytes(self) -> int:
        return sum(table.nbytes for _, table in self.gains) + self.terms.nbytes + self.vectors.nbytes


class _TooLargeError(Exception):
    pass


class _Bookkeeper:
    """The recorder of a trace."""

    ordered = False

    def __init__(self, job: Job) -> None:
        self.job, self.lock, self.own = job, threading.Lock(), threading.local()
        self.gains: list[tuple[int, np.ndarray]] = []
        self.terms: list[np.ndarray] = []
        self.count, self.values = 0, DIRECTIONS

    def begin(self, sums: Accumulator, mechanism: str) -> None:
        self.mechanism = MECHANISMS.index(mechanism)

    def deposit(self, share: int, block: Block, launches: np.ndarray, sums: LaneSums) -> int:
        if not hasattr(self.own, "room"):
            self.own.room = np.empty(2**17, FED_GAIN)
        deposit(self.job, block, launches, sums._replace(fed=self.own.room))
        if (count := sums.work["hits"]) >= len(self.own.room):
            self.own.room = np.empty(2 * count, FED_GAIN)
            deposit(self.job, block, launches, sums._replace(fed=self.own.room, direct=sums.direct.copy()))
        self.keep(self.mechanism, join([self.own.room[:count]], FED_GAIN))
        return 0

    def keep(self, mechanism: int, gains: np.ndarray) -> None:
        with self.lock:
            self.gains.append((mechanism, gains))
            self.count += len(gains)
        if self.count > MOST_GAINS:
            raise _TooLargeError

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
    sums = trace.sums.radial_sums
    try:
        trace.run()
        for mechanism, over_roofs in (("direct", False), ("roof", True)):
            gains = np.empty(len(sums.outdoors), FED_GAIN)
            keeper.keep(MECHANISMS.index(mechanism), gains[: _list_radials(job, sums, over_roofs, gains)])
    except _TooLargeError:
        return None
    terms, used = join(keeper.terms, TERM), np.zeros(DIRECTIONS + 2, bool)
    for table in (terms, *(gains for _, gains in keeper.gains)):
        _mark_directions(table["feed"], used)
    directions = np.flatnonzero(used[:DIRECTIONS])
    in_sight = trace.sums.finish(options.threads).line_of_sight
    vectors = unit_vectors(directions)
    return Ledger(
        keeper.gains, terms, keeper.values, directions, vectors, sums.outdoors, in_sight, sums.guessed
    )


@entry
def _list_radials(given_job: Job, sums: RadialSums, over_roofs: bool, gains: np.ndarray) -> int:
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
            gains[count].receiver, gains[count].gain = index, gain[index]
            gains[count].feed = direction_feed(east_m, north_m, slope)
            count += 1
    return count


@entry
def _mark_directions(feeds: np.ndarray, used: np.ndarray) -> None:
    for feed in feeds:
        index = min(int64(feed) >> PART_BITS, DIRECTIONS)
        used[index] = used[index + 1] = True
