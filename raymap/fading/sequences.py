"""Rayleigh and Rician gains at a sample rate, whole or in blocks."""

import math
from collections.abc import Iterator

import numpy as np

from raymap.fading.arguments import Batch, Seed, batch_shape, cycles_per_sample, direct_share, generator
from raymap.fading.process import FadingProcess
from raymap.physics.checks import finite, whole


class FadingStream:
    """An endless fading sequence, taken in blocks.

    The blocks join into the sequence that `rayleigh` or `rician` gives for the same arguments and seed,
    however they are cut.

    >>> stream = FadingStream(doppler_hz=70, sample_rate_hz=30.72e6, seed=0)
    >>> [len(block) for block in stream.blocks(70_000, block_samples=30_720)]
    [30720, 30720, 8560]
    """

    def __init__(
        self,
        *,
        doppler_hz: float,
        sample_rate_hz: float,
        method: str = "xiao",
        k_factor_db: float = -math.inf,
        direct_doppler_hz: float = 0.0,
        direct_phase_deg: float | None = None,
        batch: Batch = (),
        sinusoids: int = 100,
        seed: Seed = None,
    ):
        random = generator(seed)
        self._step = cycles_per_sample(doppler_hz, sample_rate_hz)
        self._process = FadingProcess(method, batch=batch, sinusoids=sinusoids, seed=random)
        self._direct_share = direct_share(k_factor_db)
        shift_hz = float(finite("direct_doppler_hz", direct_doppler_hz))
        shift = cycles_per_sample(abs(shift_hz), sample_rate_hz, "direct_doppler_hz")
        self._direct_step_rad = 2 * math.pi * math.copysign(shift, shift_hz)
        if direct_phase_deg is None:
            self._direct_phase_rad = random.uniform(-np.pi, np.pi, (*self._process.batch, 1))
        else:
            self._direct_phase_rad = np.radians(finite("direct_phase_deg", direct_phase_deg))
        self._taken = 0

    def take(self, samples: int) -> np.ndarray:
        """The next gains, shaped `batch + (samples,)`."""
        first, count = self._taken, whole("samples", samples)
        gains = self._process._evenly(first, count, self._step)
        self._taken += count
        if self._direct_share:
            gains *= math.sqrt(1 - self._direct_share)
            direct = math.sqrt(self._direct_share) * np.exp(1j * self._direct_phase_rad)
            if self._direct_step_rad:
                direct = direct * np.exp(1j * self._direct_step_rad * np.arange(first, first + count))
            gains += direct
        return gains

    def blocks(self, samples: int, *, block_samples: int = 2**18) -> Iterator[np.ndarray]:
        """The next `samples` gains, a block at a time."""
        total, size = whole("samples", samples), whole("block_samples", block_samples, 1)
        return (self.take(min(size, total - start)) for start in range(0, total, size))


def rayleigh(
    samples: int,
    *,
    doppler_hz: float,
    sample_rate_hz: float,
    method: str = "xiao",
    batch: Batch = (),
    sinusoids: int = 100,
    seed: Seed = None,
) -> np.ndarray:
    """Complex Rayleigh gains, centred on 0 Hz and shaped `batch + (samples,)`.

    Their *expected* power is 1: a short sequence may lie in a fade. `doppler_hz` is the maximum shift,
    and 0 gives a constant random gain. `method` is "clarke", "pop-beaulieu" or "xiao", which sum
    `sinusoids` terms, or "smith", "smith-single", "young" or "flat", which take inverse DFTs.

    >>> rayleigh(1000, doppler_hz=70, sample_rate_hz=10_000, method="young", batch=2, seed=0).shape
    (2, 1000)
    """
    return FadingStream(
        doppler_hz=doppler_hz,
        sample_rate_hz=sample_rate_hz,
        method=method,
        batch=batch,
        sinusoids=sinusoids,
        seed=seed,
    ).take(samples)


def rician(
    samples: int,
    *,
    k_factor_db: float,
    doppler_hz: float,
    sample_rate_hz: float,
    method: str = "xiao",
    direct_doppler_hz: float = 0.0,
    direct_phase_deg: float | None = None,
    batch: Batch = (),
    sinusoids: int = 100,
    seed: Seed = None,
) -> np.ndarray:
    """`rayleigh` plus a direct ray that is `k_factor_db` stronger, of unit expected power together.

    A ray that arrives at θ from the direction of travel has `direct_doppler_hz = doppler_hz × cos θ`.
    Its phase at the start is random unless given.
    """
    return FadingStream(
        doppler_hz=doppler_hz,
        sample_rate_hz=sample_rate_hz,
        method=method,
        k_factor_db=k_factor_db,
        direct_doppler_hz=direct_doppler_hz,
        direct_phase_deg=direct_phase_deg,
        batch=batch,
        sinusoids=sinusoids,
        seed=seed,
    ).take(samples)


def rayleigh_from_uniform(
    samples: int, *, terms: int = 48, batch: Batch = (), seed: Seed = None
) -> np.ndarray:
    """Independent Rayleigh envelopes of unit mean square, by the textbook route.

    The mean of `terms` uniform numbers is nearly Gaussian, and the length of a pair of those is Rayleigh.
    """
    random, terms = generator(seed), whole("terms", terms, 1)
    pairs = np.zeros((2, *batch_shape(batch), whole("samples", samples)))
    for _ in range(terms):
        pairs += random.uniform(-1, 1, pairs.shape)
    return np.hypot(*pairs) * math.sqrt(1.5 / terms)  # each term has variance 1/3, and each sum needs 1/2
