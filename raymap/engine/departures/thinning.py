"""Thins a ledger by Russian roulette, which leaves the expected level as it is for every antenna.

Most of what corners and walls give a receiver comes in a few gains, and the rest in very many. Of those
weak ones, only a sample is kept, and each stands for the others.
"""

import numpy as np

from raymap.engine.departures.feeds import part_of
from raymap.engine.records import FedGains, Record
from raymap.engine.support.scalars import int64, single, unsigned
from raymap.jit import entry, inner

WEAK_SHARE = 5e-4  # of all that the receiver gets from corners and walls


def thinned(radio: Record, gains: FedGains, quanta: np.ndarray, *, is_final: bool) -> FedGains:
    """`quanta` are the receivers' sums so far. The table is overwritten.

    Sums only grow, so an early pass drops nothing that the final one would keep.
    """
    weak_per_quantum = single(WEAK_SHARE / radio["quanta_per_gain"])
    return part_of(gains, slice(_thin(gains, gains.gain.view(np.uint32), quanta, weak_per_quantum, is_final)))


@inner
def _draw(bits: int) -> float:
    """From 0 to 1. It is a hash of the gain itself, so the order of the gains does not matter."""
    return single((bits * 0x9E3779B1) & 0xFFFFFFFF) * single(2.0**-32)


@entry
def _thin(
    gains: FedGains, bits: np.ndarray, quanta: np.ndarray, weak_per_quantum: float, is_final: bool
) -> int:
    receivers, feeds, values, count = gains.receiver, gains.feed, gains.gain, unsigned(0)
    for at in range(len(values)):
        receiver, gain = receivers[at], values[at]
        weak = single(quanta[receiver]) * weak_per_quantum
        kept = gain > weak * _draw(int64(bits[at]))
        receivers[count], feeds[count] = receiver, feeds[at]
        values[count] = weak if is_final & (weak > gain) else gain
        count += unsigned(kept)
    return int64(count)
