"""The sums that a trace builds up for its receivers.

Each thread adds whole numbers of a small quantum of gain to a row of its own. Sums of integers do not
depend on their order, so the result is the same however the work is shared.
"""

import threading
from typing import NamedTuple

import numpy as np

from raymap.engine.departures.feeds import gain_space
from raymap.engine.mechanisms.radials import RadialSums
from raymap.engine.receivers.deposit import LENGTH_SCALE, LaneSums
from raymap.engine.receivers.layout import count_of, positions_of
from raymap.engine.records import HIT, WORK, Options, Receivers, Record
from raymap.engine.support.scalars import single
from raymap.engine.support.tables import aligned_record
from raymap.engine.support.threads import in_parallel
from raymap.jit import entry
from raymap.jit.together import Call

_PART = 2**14  # receivers added up at a time: these stay in the processor's cache
_PARTS_A_TASK = 8
_MOST_LANE_BYTES = 2**30  # beyond two lanes, fewer threads trace a large map rather than take more
_MOST_KEPT, _KEPT_BYTES = 2, 2**28  # sums kept for the thread's next map: the street model uses two sizes
_NO_HITS = (np.zeros(0, np.float32), np.zeros(0, HIT), gain_space(0))

_spare = threading.local()


class Totals(NamedTuple):
    gain: np.ndarray  # received over transmitted power; 0 indoors
    line_of_sight: np.ndarray


class _Rows(NamedTuple):
    quanta: np.ndarray  # a row for each lane
    direct: np.ndarray  # shared, since direct tubes never overlap
    roof: np.ndarray


@entry
def _add_up(radio: Record, rows: _Rows, outdoors: np.ndarray, totals: Totals, start: int) -> None:
    """Add up some parts of the rows, and leave them zeroed."""
    # However close the radios, no more arrives than was sent.
    scale, most = single((radio.wavelength_m / (4 * np.pi)) ** 2), single(radio.peak_gain)
    quantum = single(1) / radio.quanta_per_gain
    for first in range(start, start + _PARTS_A_TASK * _PART, _PART):
        part = slice(first, first + _PART)
        gain, seen, outside = totals.gain[part], totals.line_of_sight[part], outdoors[part]
        quanta, direct, roof = rows.quanta[0, part], rows.direct[part], rows.roof[part]
        for lane in range(1, len(rows.quanta)):
            addend = rows.quanta[lane, part]
            for at in range(len(gain)):
                quanta[at] += addend[at]
                addend[at] = 0
        for at in range(len(gain)):
            total = (single(quanta[at]) * quantum + direct[at] + roof[at]) * scale
            gain[at] = (total if total < most else most) if outside[at] else single(0)
            seen[at] = (direct[at] > 0) & outside[at]
        for at in range(len(gain)):
            quanta[at] = direct[at] = roof[at] = 0


def _spare_rows() -> dict[tuple[int, ...], _Rows]:
    """This thread's, by shape, the oldest first."""
    return vars(_spare).setdefault("rows", {})


def _keep(rows: _Rows) -> None:
    kept = _spare_rows()
    kept[rows.quanta.shape] = rows
    while len(kept) > _MOST_KEPT or sum(part.nbytes for each in kept.values() for part in each) > _KEPT_BYTES:
        del kept[next(iter(kept))]


def _zeroed_rows(lanes: int, count: int) -> _Rows:
    """Fresh memory costs more in page faults than the depositing of a sparse map."""
    if (rows := _spare_rows().pop((lanes, count), None)) is not None:
        return rows
    return _Rows(np.zeros((lanes, count), np.int64), *np.zeros((2, count), np.float32))


class Accumulator:
    """Gains relative to the level at 1 m: the tubes' by lane, the direct path's and the radial sweep's."""

    def __init__(self, radio: Record, receivers: Receivers, outdoors: np.ndarray, options: Options):
        self.radio, self.receivers, self.outdoors, count = radio, receivers, outdoors, count_of(receivers)
        lengths = options.lengths
        lanes = min(options.threads, max(_MOST_LANE_BYTES // (8 * count * (1 + 2 * lengths)), 2))
        self._rows = _zeroed_rows(lanes, count)
        _, self.direct, self.roof = self._rows
        self.lanes = [
            LaneSums(
                row, self.direct, np.zeros((2 * lengths, count), np.int64), *_NO_HITS, aligned_record(WORK)
            )
            for row in self._rows.quanta
        ]
        self.radial_sums = RadialSums(
            outdoors,
            self.direct,
            self.roof,
            length_m=np.zeros(count * lengths, np.float32),
            slope=np.zeros(count * bool(radio["keeps_feeds"]), np.float32),
            guessed=np.zeros(count * options.guesses, bool),
            treetop_m=np.zeros((2, len(receivers.x))),
        )

    def quanta(self, chosen: np.ndarray | slice = slice(None)) -> np.ndarray:
        """What the tubes have brought so far, but for the direct path."""
        return self._rows.quanta[:, chosen].sum(axis=0)

    def gain(self, quanta: np.ndarray) -> np.ndarray:
        return quanta.astype(np.float32) / self.radio["quanta_per_gain"]

    def so_far(self, chosen: np.ndarray | slice = slice(None)) -> np.ndarray:
        return self.gain(self.quanta(chosen)) + self.direct[chosen] + self.roof[chosen]

    def length_spread_m(self) -> np.ndarray:
        """The standard deviation of the paths' lengths, weighted by power."""
        radio, powers = self.radio, np.arange(3)[:, None]
        x, y, z_m = positions_of(self.receivers, radio["receiver_m"])
        direct_m = np.sqrt((x - radio["x"]) ** 2 + (y - radio["y"]) ** 2 + (z_m - radio["z_m"]) ** 2)
        sums = np.vstack([self.quanta(), sum(lane.lengths for lane in self.lanes)])
        sums = sums / (LENGTH_SCALE**powers * radio["quanta_per_gain"])
        sums += self.direct * direct_m**powers + self.roof * self.radial_sums.length_m.astype(float) ** powers
        with np.errstate(invalid="ignore"):
            return np.sqrt(np.maximum(sums[2] / sums[0] - (sums[1] / sums[0]) ** 2, 0))

    def finish(self, threads: int) -> Totals:
        """Add everything up. The accumulator is spent afterwards."""
        kernel, (*arguments, totals, _) = self.call()
        starts = range(0, len(self.outdoors), _PARTS_A_TASK * _PART)
        in_parallel(lambda start: kernel(*arguments, totals, start), starts, threads)
        _keep(self._rows)
        return totals

    def call(self) -> Call:
        totals = Totals(np.empty(len(self.outdoors), np.float32), np.empty(len(self.outdoors), bool))
        return _add_up, (self.radio, self._rows, self.outdoors, totals, 0)
