"""Arguments that the generators, channels and links share."""

from collections.abc import Sequence

import numpy as np

from raymap.errors import InputError
from raymap.physics.checks import above, at_least, finite, single, whole

Seed = int | Sequence[int] | np.random.Generator | np.random.SeedSequence | None
Batch = int | tuple[int, ...]


def generator(seed: Seed) -> np.random.Generator:
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise InputError(f"seed is {seed!r}; it must be a whole number, 0 or more.") from None


def batch_shape(batch: Batch) -> tuple[int, ...]:
    return tuple(whole("batch", size) for size in np.atleast_1d(batch))


def empty_gains(*shape: int) -> np.ndarray:
    try:
        return np.empty(shape, complex)
    except (MemoryError, ValueError):
        sizes = " × ".join(f"{size:,}" for size in shape)
        raise InputError(f"{sizes} gains do not fit in memory. Take them in blocks from a stream.") from None


def cycles_per_sample(
    doppler_hz: float, sample_rate_hz: float, shift: str = "doppler_hz", rate: str = "sample_rate_hz"
) -> float:
    """A Doppler shift over a rate, which must be high enough to carry it. `shift` and `rate` name them."""
    rate_hz = single(rate, above(rate, sample_rate_hz))
    shift_hz = single(shift, at_least(shift, doppler_hz))
    if shift_hz >= rate_hz / 2:
        raise InputError(
            f"{shift} is {shift_hz:.10g}; it must be below half the sample rate, {rate_hz / 2:.10g} Hz. "
            f"Lower it, or raise {rate} above {2 * shift_hz:.10g}."
        )
    return shift_hz / rate_hz


def direct_share(k_factor_db: float) -> float:
    """`K/(K + 1)`, the share of the power in the direct ray. Minus infinity is Rayleigh fading."""
    if k_factor_db in (-np.inf, np.inf):
        return float(k_factor_db > 0)
    return float(1 / (1 + 10 ** (-np.clip(finite("k_factor_db", k_factor_db), -300, 300) / 10)))
