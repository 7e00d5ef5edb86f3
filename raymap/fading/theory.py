"""What the statistics of fading should be. Envelopes and thresholds are relative to the rms envelope."""

import math

import numpy as np
from numpy.typing import ArrayLike

from raymap.fading.arguments import direct_share
from raymap.fading.process import METHODS
from raymap.physics.checks import above, at_least, choice, finite

__all__ = [
    "autocorrelation",
    "average_fade_duration_s",
    "doppler_cdf",
    "doppler_spectrum",
    "envelope_cdf",
    "envelope_pdf",
    "level_crossing_rate_hz",
    "phase_pdf",
    "spectrum_of",
]

_MEAN_SQUARE_SHIFT = {"jakes": 1 / 2, "flat": 1 / 3}  # in units of fm²


def spectrum_of(method: str) -> str:
    """The Doppler spectrum that a generator aims at: "jakes" or "flat"."""
    return "flat" if choice("fading method", method, METHODS) == "flat" else "jakes"


def _spectrum(name: str) -> str:
    return choice("Doppler spectrum", name, _MEAN_SQUARE_SHIFT)


def _k_factor(k_factor_db: float) -> float:
    share = min(direct_share(k_factor_db), 1 - 1e-9)
    return share / (1 - share)


def envelope_pdf(envelope: ArrayLike, *, k_factor_db: float = -math.inf) -> np.ndarray:
    """Rice's density, which without a direct ray is Rayleigh's `2ρ exp(-ρ²)`."""
    from scipy.special import i0e

    k = _k_factor(k_factor_db)
    scaled = at_least("envelope", envelope) * math.sqrt(k + 1)
    return 2 * math.sqrt(k + 1) * scaled * np.exp(-((scaled - math.sqrt(k)) ** 2)) * i0e(2 * scaled * k**0.5)


def envelope_cdf(envelope: ArrayLike, *, k_factor_db: float = -math.inf) -> np.ndarray:
    """The share of the time below `envelope`: the outage probability. Rayleigh's is `1 - exp(-ρ²)`."""
    from scipy.special import chndtr

    k = _k_factor(k_factor_db)
    return chndtr(2 * (k + 1) * at_least("envelope", envelope) ** 2, 2, 2 * k)


def phase_pdf(phase_rad: ArrayLike, *, k_factor_db: float = -math.inf) -> np.ndarray:
    """The density of the phase about that of the direct ray. Without one it is uniform."""
    from scipy.special import erfc

    k = _k_factor(k_factor_db)
    along = math.sqrt(k) * np.cos(finite("phase_rad", phase_rad))
    return (math.exp(-k) + math.sqrt(math.pi) * along * np.exp(along**2 - k) * erfc(-along)) / (2 * math.pi)


def autocorrelation(
    lag_s: ArrayLike,
    *,
    doppler_hz: float,
    spectrum: str = "jakes",
    k_factor_db: float = -math.inf,
    direct_doppler_hz: float = 0.0,
) -> np.ndarray:
    """The real part of `E g(t + τ) g*(t)`: `J0(2π fm τ)`, or `sinc(2 fm τ)` for the flat spectrum."""
    from scipy.special import j0

    lag_s, share = finite("lag_s", lag_s), direct_share(k_factor_db)
    cycles = at_least("doppler_hz", doppler_hz) * lag_s
    scattered = np.sinc(2 * cycles) if _spectrum(spectrum) == "flat" else j0(2 * np.pi * cycles)
    return (1 - share) * scattered + share * np.cos(2 * np.pi * direct_doppler_hz * lag_s)


def doppler_spectrum(frequency_hz: ArrayLike, *, doppler_hz: float, spectrum: str = "jakes") -> np.ndarray:
    """The scattered power's density per Hz, of unit area."""
    shift = finite("frequency_hz", frequency_hz) / above("doppler_hz", doppler_hz)
    inside = np.abs(shift) < 1
    if _spectrum(spectrum) == "flat":
        return inside / (2 * doppler_hz)
    return inside / (np.pi * doppler_hz * np.sqrt(1 - (shift * inside) ** 2))


def doppler_cdf(frequency_hz: ArrayLike, *, doppler_hz: float, spectrum: str = "jakes") -> np.ndarray:
    """The share of the scattered power below a frequency. Unlike the density, it is finite at ±fm."""
    shift = np.clip(finite("frequency_hz", frequency_hz) / above("doppler_hz", doppler_hz), -1, 1)
    return 0.5 + (shift / 2 if _spectrum(spectrum) == "flat" else np.arcsin(shift) / np.pi)


def level_crossing_rate_hz(
    threshold: ArrayLike,
    *,
    doppler_hz: float,
    spectrum: str = "jakes",
    k_factor_db: float = -math.inf,
    direct_doppler_hz: float = 0.0,
) -> np.ndarray:
    """Fades below `threshold` each second: `sqrt(2π) fm ρ exp(-ρ²)` for Rayleigh and Jakes.

    It is Rice's integral of the rising slope, over the phase against the direct ray.

    >>> round(float(level_crossing_rate_hz(0.3, doppler_hz=70)), 4)
    48.1086
    """
    from scipy.special import erf

    k = _k_factor(k_factor_db)
    scaled = at_least("threshold", threshold)[..., None] * math.sqrt(k + 1)
    phase_rad = (np.arange(512) + 0.5) * np.pi / 512
    density = 2 * scaled * np.exp(2 * scaled * math.sqrt(k) * np.cos(phase_rad) - scaled**2 - k)
    # At each phase the envelope's slope is Gaussian: the scatter spreads it, the direct ray shifts it.
    spread = (
        np.pi * at_least("doppler_hz", doppler_hz) * math.sqrt(2 * _MEAN_SQUARE_SHIFT[_spectrum(spectrum)])
    )
    spread = np.maximum(spread, 1e-100)[..., None]
    drift = 2 * np.pi * finite("direct_doppler_hz", direct_doppler_hz) * math.sqrt(k) * np.sin(phase_rad)
    ratio = drift / (math.sqrt(2) * spread)
    rising = spread / math.sqrt(2 * math.pi) * np.exp(-(ratio**2)) + drift / 2 * erf(ratio)
    return np.mean(density * np.where(rising > 1e-99, rising, 0), axis=-1)


def average_fade_duration_s(
    threshold: ArrayLike,
    *,
    doppler_hz: float,
    spectrum: str = "jakes",
    k_factor_db: float = -math.inf,
    direct_doppler_hz: float = 0.0,
) -> np.ndarray:
    """The outage probability over the crossing rate. Infinite where nothing moves."""
    rate_hz = level_crossing_rate_hz(
        threshold,
        doppler_hz=doppler_hz,
        spectrum=spectrum,
        k_factor_db=k_factor_db,
        direct_doppler_hz=direct_doppler_hz,
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        return envelope_cdf(threshold, k_factor_db=k_factor_db) / rate_hz
