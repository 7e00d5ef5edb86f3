"""Rayleigh fading as a function of the distance travelled."""

import itertools
import math

import numpy as np
from numpy.typing import ArrayLike

from raymap.fading.arguments import Batch, Seed, batch_shape, empty_gains, generator
from raymap.fading.grid import POINTS_PER_CYCLE, SEGMENT, interpolate, resample
from raymap.fading.sinusoids import ANGLES, draw_sinusoids, sinusoid_segment
from raymap.fading.spectral import TRANSFORMS, spectral_segment
from raymap.physics.checks import choice, finite, require, whole

METHODS = (*ANGLES, *TRANSFORMS)
"""The names of the fading generators. `rayleigh` describes them."""
_REMEMBERED_ROWS = 512  # each keeps its latest segment, of 131 kB
_MOST_CYCLES = 1e12  # float64 still resolves a thousandth of a cycle


class FadingProcess:
    """Complex Rayleigh gains of unit expected power, at any place along a path.

    A place is given in wavelengths travelled, which is `doppler_hz × time_s` at a steady speed. The gain
    is a fixed, smooth function of the place: it follows changes of speed, freezes at a stop, and does
    not depend on what was asked before. Memory follows the request, not the length of the path.

    `method` is one of `METHODS`; the first three sum `sinusoids` terms. `batch` is the shape of an
    array of independent processes.

    >>> FadingProcess("young", batch=3, seed=0).at([0.0, 0.1, 0.1, 5000.0]).shape
    (3, 4)
    """

    def __init__(self, method: str = "xiao", *, batch: Batch = (), sinusoids: int = 100, seed: Seed = None):
        self.method = choice("fading method", method, METHODS)
        """The generator's name."""
        self.batch = batch_shape(batch)
        """The shape of the array of independent processes."""
        self.sinusoids = whole("sinusoids", sinusoids, 1, 100_000)
        """The number of terms, where the method sums sinusoids."""
        self._entropy = [METHODS.index(self.method), *generator(seed).integers(2**63, size=2).tolist()]
        self._latest: dict[int, tuple[int, np.ndarray]] = {}

    def at(self, wavelengths: ArrayLike) -> np.ndarray:
        """The gains at places in any order, shaped `batch + wavelengths.shape`."""
        places = finite("wavelengths", wavelengths)
        require("wavelengths", places, np.abs(places) < _MOST_CYCLES, f"within ±{_MOST_CYCLES:g}")
        positions = places.ravel() * POINTS_PER_CYCLE
        if np.all(positions[1:] >= positions[:-1]):
            gains = self._at_ascending(positions)
        else:
            ascending, order = np.unique(positions, return_inverse=True)
            gains = self._at_ascending(ascending)[:, order]
        return gains.reshape(self.batch + places.shape)

    def _at_ascending(self, positions: np.ndarray) -> np.ndarray:
        gains = empty_gains(math.prod(self.batch), len(positions))
        segments = np.floor(positions / SEGMENT)
        starts = np.flatnonzero(np.diff(segments, prepend=-np.inf))
        for start, stop in itertools.pairwise([*starts, len(positions)]):
            segment = int(segments[start])
            within = positions[start:stop] - segment * SEGMENT
            for row, out in enumerate(gains):
                interpolate(self._points(row, segment), within, out[start:stop])
        return gains

    def _evenly(self, first: int, count: int, cycles_per_sample: float) -> np.ndarray:
        """The same as `at((first + arange(count)) * cycles_per_sample)`, but faster."""
        gains = empty_gains(math.prod(self.batch), count)
        step = cycles_per_sample * POINTS_PER_CYCLE
        for row, out in enumerate(gains):
            done = 0
            while done < count:
                segment = math.floor((first + done) * step) // SEGMENT
                done += resample(
                    self._points(row, segment), segment * SEGMENT, first + done, step, out[done:]
                )
        return gains.reshape(*self.batch, count)

    def _random(self, *key: int) -> np.random.Generator:
        return np.random.default_rng(
            np.random.SeedSequence(self._entropy, spawn_key=[k % 2**64 for k in key])
        )

    def _points(self, row: int, segment: int) -> np.ndarray:
        latest = self._latest.get(row)
        if latest and latest[0] == segment:
            return latest[1]
        if self.method in ANGLES:
            points = sinusoid_segment(
                *draw_sinusoids(self.method, self.sinusoids, self._random(row)), segment
            )
        else:
            points = spectral_segment(self.method, self._random(row, segment), self._random(row, segment + 1))
        if row < _REMEMBERED_ROWS:
            self._latest[row] = segment, points
        return points
