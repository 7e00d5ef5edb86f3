"""Counting bit errors over independent frames, and how sure the count is."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from raymap.errors import InputError
from raymap.fading.spectral import complex_normal
from raymap.link.coding import TAIL_BITS, convolutional_encode, deinterleave, interleave, viterbi_decode
from raymap.link.modulation import constellation, demodulate, modulate
from raymap.link.theory import viterbi_ber_bound
from raymap.physics.checks import choice, finite, require

CODINGS = ("none", "convolutional", "interleaved")
_CONFIDENCE = 0.95
_MOST_POINTS = 1000

Progress = Callable[[str, int, int], None]


@dataclass(frozen=True)
class ErrorRate:
    """A measured curve, with its 95% confidence interval from `low` to `high`.

    Uncoded, `theory` is the exact rate. Coded, it is the union bound for independent errors, which a
    link reaches only if its interleaver spans many fades.
    """

    ebn0_db: np.ndarray
    """The values of Eb/N0."""
    ber: np.ndarray
    """The measured bit error rate at each, as a share of the bits."""
    low: np.ndarray
    """The lower end of that share's 95% confidence interval."""
    high: np.ndarray
    """The upper end of that share's 95% confidence interval."""
    theory: np.ndarray
    """The share of bits in error that theory gives."""
    errors: np.ndarray
    """The count of wrong bits at each Eb/N0."""
    bits: int
    """The count of message bits sent at each Eb/N0."""


class Arrival(NamedTuple):
    """A frame before noise, and the gains that the receiver believes. Both are (antenna, symbol)."""

    symbols: np.ndarray
    gains: np.ndarray


class Modem:
    """What turns a frame's message into `symbols` symbols, and back."""

    def __init__(self, modulation: str, coding: str, symbols: int):
        self.modulation, self.coding = modulation, choice("coding", coding, CODINGS)
        self._capacity = symbols * constellation(modulation).bits
        self.message_bits = self._capacity if self.coding == "none" else self._capacity // 2 - TAIL_BITS
        if self.message_bits < 1:
            raise InputError(f"A frame of {self._capacity} bits is too short to code; it needs 14 or more.")
        self.bits_per_symbol = self.message_bits / symbols
        self.rate_db = 10 * np.log10(self.message_bits / self._capacity)

    def send(self, message: np.ndarray) -> np.ndarray:
        bits = message if self.coding == "none" else convolutional_encode(message)
        bits = np.pad(bits, (0, self._capacity - len(bits)))
        return modulate(interleave(bits) if self.coding == "interleaved" else bits, self.modulation)

    def receive(self, symbols: np.ndarray) -> np.ndarray:
        bits = demodulate(symbols, self.modulation)
        if self.coding == "none":
            return bits
        bits = deinterleave(bits) if self.coding == "interleaved" else bits
        return viterbi_decode(bits[: len(bits) // 2 * 2])


def _frame_errors(
    modem: Modem, message: np.ndarray, arrival: Arrival, ebn0_db: np.ndarray, random: np.random.Generator
) -> list[np.intp]:
    """Combine the antennas by maximum ratio, and count at each noise level."""
    power = np.maximum(np.sum(np.abs(arrival.gains) ** 2, axis=0), 1e-300)
    clean = np.sum(arrival.gains.conj() * arrival.symbols, axis=0) / power
    noise = complex_normal(random, len(clean)) / np.sqrt(power * modem.bits_per_symbol)
    return [np.count_nonzero(modem.receive(clean + noise * 10 ** (-db / 20)) != message) for db in ebn0_db]


def confidence_interval(frame_errors: np.ndarray, frame_bits: int) -> tuple[np.ndarray, np.ndarray]:
    """Clopper and Pearson's interval for errors shaped (frame, point), widened for bursts.

    Errors come in bursts, so bits are not independent trials; frames are. The counts are divided by how
    much more the frames vary than a binomial would. A point with no errors takes the burst size of the
    point with the fewest.
    """
    from scipy.special import betaincinv, ndtri, stdtrit

    frames, errors = len(frame_errors), frame_errors.sum(axis=0)
    bits, seen, tail = frames * frame_bits, errors > 0, (1 - _CONFIDENCE) / 2
    binomial = np.maximum(errors / frames * (1 - errors / bits), 1e-300)
    burst = np.maximum(frame_errors.var(axis=0, ddof=1) / binomial, 1)
    if seen.any():
        burst[~seen] = burst[seen][np.argmin(errors[seen])]
    burst *= (stdtrit(frames - 1, tail) / ndtri(tail)) ** 2  # the variance is itself an estimate
    wrong, right = errors / burst, (bits - errors) / burst
    low = np.where(seen, betaincinv(wrong, right + 1, tail), 0)
    return low, np.where(right > 0, betaincinv(wrong + 1, right, 1 - tail), 1)


def count_errors(
    ebn0_db: ArrayLike,
    modem: Modem,
    carry: Callable[[np.ndarray, int], Arrival],
    uncoded_theory: Callable[[np.ndarray], np.ndarray],
    frames: int,
    random: np.random.Generator,
    progress: Progress | None,
) -> ErrorRate:
    """Send `frames` frames through `carry(symbols, frame)`. All points share the fades and the noise."""
    ebn0_db = finite("ebn0_db", ebn0_db).ravel()
    require("ebn0_db", ebn0_db, np.abs(ebn0_db) <= 300, "within ±300 dB")
    if not 0 < len(ebn0_db) <= _MOST_POINTS:
        raise InputError(f"ebn0_db has {len(ebn0_db)} values; give from 1 to {_MOST_POINTS}.")
    frame_errors = np.empty((frames, len(ebn0_db)), np.int64)
    for frame in range(frames):
        message = random.integers(2, size=modem.message_bits, dtype=np.uint8)
        frame_errors[frame] = _frame_errors(
            modem, message, carry(modem.send(message), frame), ebn0_db, random
        )
        if progress:
            progress("Sending frames", frame + 1, frames)
    theory = uncoded_theory(ebn0_db + modem.rate_db)
    if modem.coding != "none":
        theory = viterbi_ber_bound(theory)
    errors, bits = frame_errors.sum(axis=0), frames * modem.message_bits
    low, high = confidence_interval(frame_errors, modem.message_bits)
    return ErrorRate(ebn0_db, errors / bits, low, high, theory, errors, bits)
