"""A single carrier in flat fading."""

import math

import numpy as np
from numpy.typing import ArrayLike

from raymap.fading.arguments import Seed, cycles_per_sample, direct_share, generator
from raymap.fading.process import METHODS
from raymap.fading.sequences import rayleigh
from raymap.fading.spectral import complex_normal
from raymap.link.simulation import Arrival, ErrorRate, Modem, Progress, count_errors
from raymap.link.theory import fading_ber
from raymap.physics.checks import choice, whole

FLAT_CHANNELS = (*METHODS, "independent", "awgn")


def flat_error_rate(
    ebn0_db: ArrayLike,
    *,
    modulation: str = "qpsk",
    coding: str = "none",
    method: str = "young",
    doppler_hz: float = 70.0,
    symbol_rate_hz: float = 10_000.0,
    k_factor_db: float = -math.inf,
    frames: int = 100,
    frame_symbols: int = 10_000,
    seed: Seed = None,
    progress: Progress | None = None,
) -> ErrorRate:
    """Measure the bit error rate, with a receiver that knows the channel.

    `method` is a generator's name, "independent" for a new fade at every symbol, or "awgn" for none.
    `coding` is "none", "convolutional", or "interleaved" for the code and an interleaver as long as the
    frame. Eb is the mean energy of a message bit. Each frame meets a fresh channel.

    >>> curve = flat_error_rate([10], frames=20, seed=0)
    >>> bool(curve.low[0] < curve.theory[0] < curve.high[0])
    True
    """
    method, random = choice("fading method", method, FLAT_CHANNELS), generator(seed)
    count = whole("frame_symbols", frame_symbols, 1, 1e7)
    modem = Modem(modulation, coding, count)
    k_factor_db = math.inf if method == "awgn" else k_factor_db
    direct = direct_share(k_factor_db)
    if method in METHODS:
        cycles_per_sample(doppler_hz, symbol_rate_hz, rate="symbol_rate_hz")

    def carry(symbols: np.ndarray, _frame: int) -> Arrival:
        if method in METHODS:
            scatter = rayleigh(
                count, doppler_hz=doppler_hz, sample_rate_hz=symbol_rate_hz, method=method, seed=random
            )
        else:
            scatter = complex_normal(random, count)
        gains = math.sqrt(direct) + math.sqrt(1 - direct) * scatter[None]
        return Arrival(gains * symbols, gains)

    def theory(ebn0_db: np.ndarray) -> np.ndarray:
        return fading_ber(ebn0_db, modulation, k_factor_db=k_factor_db)

    return count_errors(ebn0_db, modem, carry, theory, whole("frames", frames, 2, 1e7), random, progress)
