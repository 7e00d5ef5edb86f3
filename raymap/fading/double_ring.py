"""Rayleigh fading between two radios that both move among scatterers (Akki and Haber, 1986)."""

import math

import numpy as np
from numpy.typing import ArrayLike

from raymap.fading.arguments import Batch, Seed, batch_shape, empty_gains, generator
from raymap.fading.theory import spectrum_of
from raymap.jit import formula, kernel
from raymap.physics.checks import finite

# Each wave pairs an angle at one end with an angle at the other. Fibonacci numbers spread the pairs so
# evenly that a single sequence has the right autocorrelation: random pairs would need thousands of waves.
_WAVES, _STRIDE = 233, 144
_RUN = 512  # samples at a time, which stay in the processor's cache


class DoubleRing:
    """Complex Rayleigh gains of unit power, as a function of the wavelengths that each end has travelled.

    The autocorrelation is the product of the two ends' own: `J0(2π f1 τ) J0(2π f2 τ)`. The gain goes on
    fading while one end waits. `method` gives only the spectrum at each end, which is Jakes' or flat.

    >>> DoubleRing(batch=3, seed=0).at([0.0, 0.1], [5.0, 5.0]).shape
    (3, 2)
    """

    def __init__(self, method: str = "xiao", *, batch: Batch = (), seed: Seed = None):
        self.batch, random = batch_shape(batch), generator(seed)
        wave, rows = np.arange(_WAVES), math.prod(self.batch)
        offsets = random.random((2, rows, 1))
        quantiles = np.array([(wave + offsets[0]) / _WAVES, (wave * _STRIDE / _WAVES + offsets[1]) % 1])
        self._shifts = 1 - 2 * quantiles if spectrum_of(method) == "flat" else np.cos(np.pi * quantiles)
        self._phase_cycles = random.random((rows, _WAVES))

    def at(self, wavelengths: ArrayLike, other_wavelengths: ArrayLike) -> np.ndarray:
        """The gains, shaped `batch + wavelengths.shape`."""
        places = np.array(
            np.broadcast_arrays(finite("wavelengths", wavelengths), finite("wavelengths", other_wavelengths))
        )
        gains = empty_gains(len(self._phase_cycles), places[0].size)
        _sum_waves(self._shifts, self._phase_cycles, places.reshape(2, -1), gains)
        return gains.reshape(self.batch + places.shape[1:])


@formula
def _phasor(cycles: float) -> tuple[float, float]:
    """The cosine and sine, to 1e-5, by series that vectorise where the library's functions do not."""
    half = math.pi * (cycles - np.floor(cycles + 0.5))
    square = half * half
    sine = half * (1 + square * (-1 / 6 + square * (1 / 120 + square * (-1 / 5040 + square / 369_000))))
    cosine = 1 + square * (-1 / 2 + square * (1 / 24 + square * (-1 / 720 + square / 41_400)))
    return 1 - 2 * sine * sine, 2 * sine * cosine


@kernel
def _sum_waves(shifts: np.ndarray, phase_cycles: np.ndarray, places: np.ndarray, gains: np.ndarray) -> None:
    for start in range(0, places.shape[1], _RUN):
        here, there = places[0, start : start + _RUN].copy(), places[1, start : start + _RUN].copy()
        for row in range(len(gains)):
            real, imag = np.zeros(len(here)), np.zeros(len(here))
            for wave in range(_WAVES):
                near, far, phase = shifts[0, row, wave], shifts[1, row, wave], phase_cycles[row, wave]
                for sample in range(len(here)):
                    cosine, sine = _phasor(near * here[sample] + far * there[sample] + phase)
                    real[sample] += cosine
                    imag[sample] += sine
            for sample in range(len(here)):
                gains[row, start + sample] = complex(real[sample], imag[sample]) / math.sqrt(_WAVES)
