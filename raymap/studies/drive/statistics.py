"""Outage, level crossings and fade durations, gathered block by block, beside theory."""

import math
from collections import Counter
from typing import NamedTuple

import numpy as np

from raymap.fading import theory
from raymap.studies.drive.recording import Recording, Samples
from raymap.studies.paths.query import power_of

THRESHOLDS_DB = np.arange(-20, 5.1, 2.5)  # against the local mean
LEVELS_DBM = np.arange(-200.0, 101.0)

_STEADY_K_DB = 40  # above this there is no fading to speak of
_WEAKEST_K_DB = -20
_OUTAGE_PROBES = 4000
_OVERVIEW_POINTS = 2000


class Fades(NamedTuple):
    """The fades below each of `thresholds_db` while moving, on one kind of stretch."""

    thresholds_db: np.ndarray
    duration_s: float
    crossing_rate_hz: np.ndarray
    theory_crossing_rate_hz: np.ndarray
    fade_duration_s: np.ndarray
    theory_fade_duration_s: np.ndarray


class Outage(NamedTuple):
    """The share of the time below each level. Stretches whose level is unknown are left out."""

    levels_dbm: np.ndarray
    share: np.ndarray
    theory_share: np.ndarray
    share_without_fading: np.ndarray


class Overview(NamedTuple):
    """A recording in brief: samples at even steps, and the extremes of the level from each to the next."""

    samples: Samples
    lowest_dbm: np.ndarray
    highest_dbm: np.ndarray
    outage_share: float


def is_known(samples: Samples) -> np.ndarray:
    """Outdoors and on the map, the lack of a level is an outage. Elsewhere it is only unknown."""
    return np.isfinite(samples.mean_dbm) | (samples.on_map & ~samples.indoors)


def _whole_k_db(samples: Samples) -> np.ndarray:
    return np.rint(samples.k_factor_db.clip(_WEAKEST_K_DB, _STEADY_K_DB)).astype(np.intp)


def _theory_k_db(whole_k_db: int) -> float:
    return whole_k_db if whole_k_db > _WEAKEST_K_DB else -math.inf


class FadeTally:
    """Theory is added up over the K, speed and direct Doppler shift that each moment really had."""

    def __init__(self, rate_hz: float, *, los: bool) -> None:
        self.rate_hz, self.los = rate_hz, los
        self.crossings, self.below = np.zeros((2, len(THRESHOLDS_DB)))
        # By K in dB, and by the direct ray's shift in tenths of the maximum.
        self.samples, self.doppler_hz = Counter[tuple[int, int]](), Counter[tuple[int, int]]()
        self.last = np.full(1, -1)

    def begin(self) -> None:
        self.last = np.full(1, -1)

    def add(self, samples: Samples) -> None:
        k_db = _whole_k_db(samples)
        counted = (samples.los == self.los) & (samples.speed_kmh > 0) & (k_db < _STEADY_K_DB)
        counted &= np.isfinite(samples.mean_dbm)
        # How many thresholds each sample clears; -1 where it is not counted.
        cleared = np.where(counted, np.searchsorted(10 ** (THRESHOLDS_DB / 10), power_of(samples.gain)), -1)
        before, self.last = np.concatenate([self.last, cleared[:-1]]), cleared[-1:]
        falling = (cleared >= 0) & (before > cleared)

        def at_or_below(steps: np.ndarray) -> np.ndarray:
            return np.bincount(steps, minlength=len(THRESHOLDS_DB) + 1).cumsum()[:-1]

        self.crossings += at_or_below(cleared[falling]) - at_or_below(before[falling])
        self.below += at_or_below(cleared[counted])
        doppler_hz = samples.max_doppler_hz[counted]
        tenths = np.rint(10 * np.abs(samples.doppler_hz[counted]) / doppler_hz).astype(np.intp).clip(0, 10)
        kind = (k_db[counted] - _WEAKEST_K_DB) * 11 + tenths * self.los
        counts, sums_hz = np.bincount(kind), np.bincount(kind, doppler_hz)
        for index in np.flatnonzero(counts).tolist():
            key = (index // 11 + _WEAKEST_K_DB, index % 11)
            self.samples[key] += int(counts[index])
            self.doppler_hz[key] += sums_hz[index]

    def fades(self, spectrum: str) -> Fades | None:
        if not self.samples:
            return None
        threshold, count = 10 ** (THRESHOLDS_DB / 20), self.samples.total()
        rate_hz, share = np.zeros((2, len(threshold)))
        for (k_db, tenths), sum_hz in self.doppler_hz.items():
            k_factor_db = _theory_k_db(k_db)
            rate_hz += (sum_hz / count) * theory.level_crossing_rate_hz(
                threshold,
                doppler_hz=1,
                spectrum=spectrum,
                k_factor_db=k_factor_db,
                direct_doppler_hz=tenths / 10,
            )
            share += (
                theory.envelope_cdf(threshold, k_factor_db=k_factor_db) * self.samples[k_db, tenths] / count
            )
        duration_s = count / self.rate_hz
        return Fades(
            THRESHOLDS_DB,
            duration_s,
            self.crossings / duration_s,
            rate_hz,
            self.below / self.rate_hz / np.where(self.crossings > 0, self.crossings, np.nan),
            share / np.where(rate_hz > 0, rate_hz, np.nan),
        )


class Tally:
    """The statistics of all recordings together."""

    def __init__(self, rate_hz: float, outage_dbm: float, samples: int) -> None:
        self.shadowed, self.sighted = FadeTally(rate_hz, los=False), FadeTally(rate_hz, los=True)
        self.outage_dbm = outage_dbm
        self.levels_dbm = np.union1d(LEVELS_DBM, [outage_dbm])
        self.powers, self.means = np.zeros((2, len(self.levels_dbm) + 1))
        self.probe_step, self.seen = max(samples // _OUTAGE_PROBES, 1), 0
        self.probes: list[np.ndarray] = []

    def add(self, recording: Recording) -> Overview:
        step = math.ceil(len(recording) / _OVERVIEW_POINTS)
        time_s = np.array(recording.numbers[::step]) / recording.sample_rate_hz
        lowest_dbm, highest_dbm = np.full((2, len(time_s)), np.nan)
        done = known = out = 0
        self.shadowed.begin()
        self.sighted.begin()
        for samples in recording.blocks():
            point = np.arange(done, done + len(samples.time_s)) // step
            firsts = np.flatnonzero(np.diff(point, prepend=-1))
            for extreme, level_dbm in ((np.fmin, lowest_dbm), (np.fmax, highest_dbm)):
                level_dbm[point[firsts]] = extreme(
                    level_dbm[point[firsts]], extreme.reduceat(samples.power_dbm, firsts)
                )
            counted = is_known(samples)
            done, known = done + len(point), known + counted.sum()
            out += (counted & ~(samples.power_dbm >= self.outage_dbm)).sum()
            self._add_block(samples, counted)
        brief = recording.at(time_s)._replace(taps=np.zeros((len(time_s), 0, 0, 0)))
        return Overview(brief, lowest_dbm, highest_dbm, out / known if known else math.nan)

    def _add_block(self, samples: Samples, known: np.ndarray) -> None:
        self.shadowed.add(samples)
        self.sighted.add(samples)
        power_dbm, mean_dbm = (
            np.nan_to_num(level, nan=-1e3) for level in (samples.power_dbm, samples.mean_dbm)
        )
        for counts, level_dbm in ((self.powers, power_dbm), (self.means, mean_dbm)):
            counts += np.bincount(
                np.searchsorted(self.levels_dbm, level_dbm[known], "right"), minlength=len(counts)
            )
        probed = np.arange(-self.seen % self.probe_step, len(known), self.probe_step)
        probed = probed[known[probed]]
        self.probes.append(np.stack([mean_dbm[probed], _whole_k_db(samples)[probed]]))
        self.seen += len(known)

    def outage(self, *, fading: bool) -> Outage:
        total = max(self.powers.sum(), 1)
        share, unfaded = self.powers.cumsum()[:-1] / total, self.means.cumsum()[:-1] / total
        return Outage(self.levels_dbm, share, self._theory_share() if fading else unfaded, unfaded)

    def _theory_share(self) -> np.ndarray:
        mean_dbm, k_db = np.concatenate(self.probes, axis=1)
        margin_db, below = np.arange(-60, 15, 0.1), np.zeros(len(self.levels_dbm))
        for whole_k_db in np.unique(k_db):
            cdf = theory.envelope_cdf(10 ** (margin_db / 20), k_factor_db=_theory_k_db(whole_k_db))
            margins_db = np.subtract.outer(self.levels_dbm, mean_dbm[k_db == whole_k_db])
            below += np.interp(margins_db, margin_db, cdf, left=0, right=1).sum(axis=1)
        return below / max(len(k_db), 1)
