"""All the generators side by side: accuracy, time and memory."""

import functools
import time
import tracemalloc
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from raymap.fading import statistics, theory
from raymap.fading.arguments import cycles_per_sample
from raymap.fading.process import METHODS
from raymap.fading.sequences import rayleigh
from raymap.physics.checks import above, whole

THRESHOLD = 0.3
_LAG_CYCLES = 10


class GeneratorScore(NamedTuple):
    """One sequence of one generator. Errors in percent are against theory, at a threshold of 0.3."""

    method: str
    """The generator's name."""
    mean_power: float
    """The mean power, as a ratio to the expected one."""
    envelope_error: float
    """The largest gap in probability between the envelope's distribution function and Rayleigh's."""
    autocorrelation_error: float
    """The largest error of the normalised autocorrelation, over ten Doppler cycles."""
    crossing_rate_error_percent: float
    """The error of the level crossing rate."""
    fade_duration_error_percent: float
    """The error of the average fade duration."""
    time_s: float
    """The processor time, the best of three runs."""
    memory_mb: float
    """The peak memory, with the sequence itself."""


def _time_s(make: Callable[[], np.ndarray]) -> float:
    start = time.process_time()
    make()
    return time.process_time() - start


def _peak_mb(make: Callable[[], np.ndarray]) -> float:
    was_tracing = tracemalloc.is_tracing()
    tracemalloc.start()
    tracemalloc.reset_peak()
    before = tracemalloc.get_traced_memory()[0]
    try:
        make()
        return (tracemalloc.get_traced_memory()[1] - before) / 1e6
    finally:
        if not was_tracing:
            tracemalloc.stop()


def _score(
    method: str, samples: int, doppler_hz: float, rate_hz: float, sinusoids: int, seed: int
) -> GeneratorScore:
    make = functools.partial(
        rayleigh,
        samples,
        doppler_hz=doppler_hz,
        sample_rate_hz=rate_hz,
        method=method,
        sinusoids=sinusoids,
        seed=seed,
    )
    gains, spectrum = make(), theory.spectrum_of(method)
    envelope = np.sort(np.abs(gains))
    lag_s = np.arange(min(round(_LAG_CYCLES * rate_hz / doppler_hz), samples // 2)) / rate_hz
    expected = theory.autocorrelation(lag_s, doppler_hz=doppler_hz, spectrum=spectrum)

    def error_percent(measure: Callable[..., np.ndarray], predict: Callable[..., np.ndarray]) -> float:
        measured = measure(gains, THRESHOLD, sample_rate_hz=rate_hz)
        return float(100 * (measured / predict(THRESHOLD, doppler_hz=doppler_hz, spectrum=spectrum) - 1))

    return GeneratorScore(
        method,
        float(np.mean(envelope**2)),
        float(np.abs(-np.expm1(-(envelope**2)) - (np.arange(samples) + 0.5) / samples).max()),
        float(np.abs(statistics.autocorrelation(gains, len(lag_s)) - expected).max()),
        error_percent(statistics.level_crossing_rate_hz, theory.level_crossing_rate_hz),
        error_percent(statistics.average_fade_duration_s, theory.average_fade_duration_s),
        min(_time_s(make) for _ in range(3)),
        _peak_mb(make),
    )


def compare_generators(
    samples: int = 2**21,
    *,
    doppler_hz: float = 70.0,
    sample_rate_hz: float = 10_000.0,
    sinusoids: int = 100,
    seed: int = 0,
) -> list[GeneratorScore]:
    """Measure one sequence from each of `METHODS`."""
    cycles_per_sample(float(above("doppler_hz", doppler_hz)), sample_rate_hz)
    samples = whole("samples", samples, 100, 2**25)
    return [_score(method, samples, doppler_hz, sample_rate_hz, sinusoids, seed) for method in METHODS]
