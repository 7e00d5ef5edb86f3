"""Statistics measured from gains. Time is the last axis, and the rows of a batch are pooled.

Nothing is rescaled: thresholds are amplitudes, and generated gains have an rms of 1.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from raymap.errors import InputError
from raymap.physics.checks import above, at_least, whole


class Density(NamedTuple):
    """A density of unit area (for a spectrum, the power), at the centres of even bins."""

    centres: np.ndarray
    """The bins' centres: an envelope's amplitude, a phase in radians, or a frequency in Hz."""
    density: np.ndarray
    """The probability or the power, per unit of `centres`."""


def _rows(gains: ArrayLike) -> np.ndarray:
    array = np.atleast_1d(gains)
    if array.shape[-1] < 2 or not array.size:
        raise InputError(f"gains has the shape {array.shape}; statistics need at least 2 samples in time.")
    return array.reshape(-1, array.shape[-1])


def _histogram(values: np.ndarray, bins: int, limits: tuple[float, float] | None) -> Density:
    density, edges = np.histogram(values, whole("bins", bins, 1), limits, density=True)
    return Density((edges[1:] + edges[:-1]) / 2, density)


def envelope_distribution(gains: ArrayLike, *, bins: int = 60) -> Density:
    """The histogram of the envelope, from 0 to its peak."""
    envelope = np.abs(_rows(gains))
    return _histogram(envelope, bins, (0, envelope.max()))


def phase_distribution(gains: ArrayLike, *, bins: int = 36) -> Density:
    """The histogram of the phase in radians."""
    return _histogram(np.angle(_rows(gains)), bins, (-np.pi, np.pi))


def autocorrelation(gains: ArrayLike, lags: int) -> np.ndarray:
    """The unbiased mean of `g[n + lag] g*[n]`, for the lags 0 to `lags - 1`."""
    from scipy import fft

    rows = _rows(gains)
    samples = rows.shape[1]
    lags = whole("lags", lags, 1, samples)
    power = np.abs(fft.fft(rows, fft.next_fast_len(samples + lags))) ** 2
    return fft.ifft(power.mean(axis=0))[:lags] / (samples - np.arange(lags))


def doppler_spectrum(gains: ArrayLike, *, sample_rate_hz: float, bins: int = 1024) -> Density:
    """Power per Hz by Welch's method, in `bins` from -fs/2 to fs/2."""
    from scipy.signal import welch

    rows, rate_hz = _rows(gains), float(above("sample_rate_hz", sample_rate_hz))
    length = min(whole("bins", bins, 2), rows.shape[1])
    frequency_hz, density = welch(rows, rate_hz, nperseg=length, detrend=False, return_onesided=False)
    return Density(np.fft.fftshift(frequency_hz), np.fft.fftshift(density.mean(axis=0)))


def _fades(gains: ArrayLike, threshold: ArrayLike, sample_rate_hz: float) -> tuple[np.ndarray, np.ndarray]:
    """For each threshold, the fades that begin each second and the share of the time in one."""
    envelope, thresholds = np.abs(_rows(gains)), at_least("threshold", threshold)
    rate, share = np.empty(thresholds.shape), np.empty(thresholds.shape)
    for index, level in np.ndenumerate(thresholds):
        below = envelope < level
        begins = below[:, 1:] > below[:, :-1]
        rate[index] = np.count_nonzero(begins) / begins.size
        share[index] = np.count_nonzero(below) / below.size
    return rate * above("sample_rate_hz", sample_rate_hz), share


def level_crossing_rate_hz(gains: ArrayLike, threshold: ArrayLike, *, sample_rate_hz: float) -> np.ndarray:
    """Downward crossings of each threshold per second. Fades shorter than a sample may be missed."""
    return _fades(gains, threshold, sample_rate_hz)[0]


def average_fade_duration_s(gains: ArrayLike, threshold: ArrayLike, *, sample_rate_hz: float) -> np.ndarray:
    """The time below each threshold over the number of fades; NaN where none began."""
    rate_hz, share = _fades(gains, threshold, sample_rate_hz)
    return share / np.where(rate_hz > 0, rate_hz, np.nan)
