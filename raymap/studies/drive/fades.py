"""Level crossings and fade durations along a drive, beside theory.

Deep fades are shorter than a recording's samples, so they are counted on the same fading sampled finely.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from raymap.fading import theory
from raymap.physics.materials import power_of
from raymap.studies.drive.recording import Recording, Samples

THRESHOLDS_DB = np.arange(-20, 5.1, 2.5)  # against the local mean

_SAMPLES_PER_CYCLE = 32
_DEEP_FADE = 0.2  # in power
_STRETCH_SAMPLES = 2**13
_MOST_STRETCHES = 64
_STEADY_K_DB = 40  # above this there is no fading to speak of
_WEAKEST_K_DB = -20
_SHIFT_STEPS = 10
_SHIFTS = 15  # where both ends move, the direct ray's shift is up to √2 times the fading's


class Fades(NamedTuple):
    """The fades below each of `thresholds_db`, in `duration_s` of moving on one kind of stretch."""

    thresholds_db: np.ndarray
    """The depths of fade, relative to the local mean."""
    duration_s: float
    """The time that was counted."""
    crossing_rate_hz: np.ndarray
    """The level crossing rate at each threshold."""
    theory_crossing_rate_hz: np.ndarray
    """What theory gives for that rate."""
    fade_duration_s: np.ndarray
    """The average fade duration at each threshold."""
    theory_fade_duration_s: np.ndarray
    """What theory gives for that duration."""


def whole_k_db(samples: Samples) -> np.ndarray:
    """K in steps of 1 dB, which theory is worked out for."""
    return np.rint(samples.k_factor_db.clip(_WEAKEST_K_DB, _STEADY_K_DB)).astype(np.intp)


def theory_k_db(whole_db: int) -> float:
    return whole_db if whole_db > _WEAKEST_K_DB else -math.inf


def measure_fades(
    recordings: Sequence[Recording], doppler_hz: float, spectrum: str
) -> tuple[Fades | None, Fades | None]:
    """On shadowed stretches, and in line of sight. `doppler_hz` is the largest shift of the drive."""
    shadowed, sighted = _Tally(los=False), _Tally(los=True)
    if doppler_hz > 0:
        step_s = 1 / (_SAMPLES_PER_CYCLE * doppler_hz)
        for samples in _stretches(recordings, step_s):
            shadowed.add(samples, step_s)
            sighted.add(samples, step_s)
    return shadowed.fades(spectrum), sighted.fades(spectrum)


def _stretches(recordings: Sequence[Recording], step_s: float) -> Iterator[Samples]:
    """All of a short drive; of a long one, stretches spread evenly over it."""
    samples = min(_STRETCH_SAMPLES, recordings[0].block_samples)
    length_s = samples * step_s
    motions = [recording.vehicle.motion for recording in recordings]
    firsts = np.cumsum([0, *(math.ceil((each.end_s - each.start_s) / length_s) for each in motions)])
    for stretch in np.unique(np.linspace(0, firsts[-1], _MOST_STRETCHES, endpoint=False).astype(np.intp)):
        index = int(np.searchsorted(firsts, stretch, "right")) - 1
        start_s = motions[index].start_s + (stretch - firsts[index]) * length_s
        time_s = start_s + np.arange(samples) * step_s
        yield recordings[index].at(time_s[time_s <= motions[index].end_s])


def _lowest_power(gain: np.ndarray) -> np.ndarray:
    """After each sample, up to the next. In a deep fade the gain passes zero quickly, in a straight line."""
    step = np.diff(gain)
    nearest = np.clip(-(gain[:-1] * step.conj()).real / np.maximum(power_of(step), 1e-30), 0, 1)
    between = power_of(gain[:-1] + nearest * step)
    return np.where(between < _DEEP_FADE, between, power_of(gain[1:]))


class _Tally:
    """Theory is added up over the K, speed and direct Doppler shift that each moment really had."""

    def __init__(self, *, los: bool) -> None:
        self.los = los
        self.crossings, self.below_s = np.zeros((2, len(THRESHOLDS_DB)))
        # Seconds and wavelengths travelled, by K and by the direct ray's share of the largest shift.
        self.spent: dict[tuple[int, float], np.ndarray] = defaultdict(lambda: np.zeros(2))

    def add(self, samples: Samples, step_s: float) -> None:
        k_db = whole_k_db(samples)
        counted = (samples.los == self.los) & (samples.max_doppler_hz > 0) & (k_db < _STEADY_K_DB)
        counted &= np.isfinite(samples.mean_dbm)
        threshold = 10 ** (THRESHOLDS_DB[:, None] / 10)
        below, dips = power_of(samples.gain) < threshold, _lowest_power(samples.gain) < threshold
        self.crossings += (dips & ~below[:, :-1] & counted[1:] & counted[:-1]).sum(axis=1)
        self.below_s += step_s * (below & counted).sum(axis=1)

        doppler_hz = samples.fading_doppler_hz[counted]
        direct_hz = np.minimum(np.abs(samples.doppler_hz), samples.max_doppler_hz)[counted]
        shift = np.rint(_SHIFT_STEPS * (direct_hz / doppler_hz))
        kind = (k_db[counted] - _WEAKEST_K_DB) * _SHIFTS + shift.astype(np.intp) * self.los
        sums = np.stack([np.bincount(kind), np.bincount(kind, doppler_hz)], axis=1)
        for index in np.flatnonzero(sums[:, 0]).tolist():
            above_db, steps = divmod(index, _SHIFTS)
            self.spent[_WEAKEST_K_DB + above_db, steps / _SHIFT_STEPS] += step_s * sums[index]

    def fades(self, spectrum: str) -> Fades | None:
        if not self.spent:
            return None
        threshold = 10 ** (THRESHOLDS_DB / 20)
        crossings, below_s = np.zeros((2, len(threshold)))
        for (k_db, shift), (spent_s, wavelengths) in self.spent.items():
            k_factor_db = theory_k_db(k_db)
            below_s += spent_s * theory.envelope_cdf(threshold, k_factor_db=k_factor_db)
            crossings += wavelengths * theory.level_crossing_rate_hz(
                threshold, doppler_hz=1, spectrum=spectrum, k_factor_db=k_factor_db, direct_doppler_hz=shift
            )
        duration_s = float(sum(spent_s for spent_s, _ in self.spent.values()))
        return Fades(
            THRESHOLDS_DB,
            duration_s,
            crossing_rate_hz=self.crossings / duration_s,
            theory_crossing_rate_hz=crossings / duration_s,
            fade_duration_s=self.below_s / np.where(self.crossings > 0, self.crossings, np.nan),
            theory_fade_duration_s=below_s / np.where(crossings > 0, crossings, np.nan),
        )
