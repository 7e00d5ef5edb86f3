"""Weighs a ledger by an antenna."""

import math

import numpy as np

from raymap.engine.departures.feeds import DIRECTIONS, fed_gain, part_of
from raymap.engine.departures.ledger import Ledger
from raymap.engine.mechanisms.antenna import NEPERS_PER_DB, gains_dbi
from raymap.engine.receivers.deposit import MOST_QUANTA
from raymap.engine.records import FedGains, Record
from raymap.engine.support.geometry import lesser
from raymap.engine.support.scalars import int64
from raymap.engine.support.threads import in_parallel
from raymap.engine.trace import MECHANISMS, Gains
from raymap.jit import entry

_GAINS_A_LANE = 2_000_000  # fewer are not worth a thread


def weigh(
    ledger: Ledger, traced: Record, radio: Record, pattern_dbi: np.ndarray, mechanisms: bool, threads: int
) -> Gains:
    """The gains for the antenna of `radio`. The ledger is that of the radio `traced`."""
    weakness = np.empty(ledger.values + 1, np.float32)  # few of the directions are used
    weakness[DIRECTIONS:] = 1
    below_db = np.float32(10 * math.log10(traced["peak_gain"])) - gains_dbi(
        radio, pattern_dbi, *ledger.vectors
    )
    weakness[ledger.directions] = np.exp(np.minimum(below_db, 150) * np.float32(NEPERS_PER_DB / 2))
    _work_out(ledger.terms, weakness)
    lanes = min(threads, 1 + sum(len(gains.gain) for gains in ledger.tubes.values()) // _GAINS_A_LANE)
    # Whole quanta, as in any trace, so that the order of the gains does not matter.
    quanta = np.zeros((lanes, len(MECHANISMS) if mechanisms else 1, len(ledger.outdoors)), np.int64)
    radial, per_gain = np.zeros(quanta.shape[1:], np.float32), radio["quanta_per_gain"]

    def add(lane: int) -> None:
        for mechanism, gains in ledger.tubes.items():
            own = part_of(gains, slice(*(len(gains.gain) * end // lanes for end in (lane, lane + 1))))
            _add_quanta(own, weakness, per_gain, quanta[lane, mechanism * mechanisms])

    in_parallel(add, range(lanes), lanes)
    for mechanism, gains in ledger.radials.items():  # the deepest shadows are far less than a quantum
        _add_gains(gains, weakness, radial[mechanism * mechanisms])
    layers = quanta.sum(axis=0).astype(np.float32) / per_gain + radial
    layers *= ledger.outdoors * np.float32((radio["wavelength_m"] / (4 * math.pi)) ** 2)
    total = layers.sum(axis=0)
    gain = np.minimum(total, np.float32(radio["peak_gain"]))  # no more arrives than was sent
    shares = layers * (gain / np.maximum(total, np.float32(1e-37))) if mechanisms else None
    return Gains(gain, ledger.line_of_sight, ledger.outdoors, shares, None)


@entry
def _work_out(terms: np.ndarray, weakness: np.ndarray) -> None:
    """Each source's terms stand together."""
    total = shares = 0.0
    for index in range(len(terms)):
        term = terms[index]
        total, shares = total + term.share * fed_gain(weakness, int64(term.feed)), shares + term.share
        if index + 1 == len(terms) or terms[index + 1].value != term.value:
            weakness[term.value] = math.sqrt((shares + 1e-300) / (total + 1e-300))
            total = shares = 0.0


@entry
def _add_quanta(gains: FedGains, weakness: np.ndarray, per_gain: float, quanta: np.ndarray) -> None:
    for at in range(len(gains.gain)):
        gain = gains.gain[at] * fed_gain(weakness, int64(gains.feed[at]))
        quanta[gains.receiver[at]] += int64(lesser(gain * per_gain, MOST_QUANTA))


@entry
def _add_gains(gains: FedGains, weakness: np.ndarray, sums: np.ndarray) -> None:
    for at in range(len(gains.gain)):
        sums[gains.receiver[at]] += gains.gain[at] * fed_gain(weakness, int64(gains.feed[at]))
