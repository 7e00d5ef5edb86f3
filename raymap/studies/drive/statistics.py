"""A drive's outage beside theory, and its level in brief, gathered block by block."""

import math
from typing import NamedTuple

import numpy as np

from raymap.compute.progress import Progress
from raymap.fading import theory
from raymap.studies.drive.fades import theory_k_db, whole_k_db
from raymap.studies.drive.recording import Recording, Samples

_LEVELS_DBM = np.arange(-200.0, 101.0)
_OUTAGE_PROBES = 4000
_OVERVIEW_POINTS = 2000


class Outage(NamedTuple):
    """The share of the time below each level. Stretches whose level is unknown are left out."""

    levels_dbm: np.ndarray
    """The levels at which the shares are given."""
    share: np.ndarray
    """The outage probability with fading, from 0 to 1."""
    theory_share: np.ndarray
    """The outage probability that the local means and K factors predict, from 0 to 1."""
    share_without_fading: np.ndarray
    """The outage probability of the local mean alone, from 0 to 1."""


class Overview(NamedTuple):
    """A recording in brief: samples at even steps, and the extremes of the level from each to the next."""

    samples: Samples
    lowest_dbm: np.ndarray
    highest_dbm: np.ndarray
    outage_share: float


def _is_known(samples: Samples) -> np.ndarray:
    """Outdoors and on the map, the lack of a level is an outage. Elsewhere it is only unknown."""
    return np.isfinite(samples.mean_dbm) | (samples.on_map & ~samples.indoors)


class Tally:
    """The statistics of all recordings together."""

    def __init__(self, outage_dbm: float, samples: int, progress: Progress) -> None:
        self.samples, self.progress = samples, progress
        self.outage_dbm = outage_dbm
        self.levels_dbm = np.union1d(_LEVELS_DBM, [outage_dbm])
        self.powers, self.means = np.zeros((2, len(self.levels_dbm) + 1))
        self.probe_step, self.seen = max(samples // _OUTAGE_PROBES, 1), 0
        self.probes = [np.zeros((2, 0))]

    def add(self, recording: Recording) -> Overview:
        step = math.ceil(len(recording) / _OVERVIEW_POINTS)
        time_s = np.array(recording.numbers[::step]) / recording.sample_rate_hz
        lowest_dbm, highest_dbm = np.full((2, len(time_s)), np.nan)
        done = known = out = 0
        for samples in recording.blocks():
            point = np.arange(done, done + len(samples.time_s)) // step
            firsts = np.flatnonzero(np.diff(point, prepend=-1))
            for extreme, level_dbm in ((np.fmin, lowest_dbm), (np.fmax, highest_dbm)):
                level_dbm[point[firsts]] = extreme(
                    level_dbm[point[firsts]], extreme.reduceat(samples.power_dbm, firsts)
                )
            counted = _is_known(samples)
            done, known = done + len(point), known + counted.sum()
            out += (counted & ~(samples.power_dbm >= self.outage_dbm)).sum()
            self._add_block(samples, counted)
            self.progress("Fading", self.seen, self.samples)
        brief = recording.at(time_s)._replace(taps=np.zeros((len(time_s), 0, 0, 0)))
        return Overview(brief, lowest_dbm, highest_dbm, out / known if known else math.nan)

    def _add_block(self, samples: Samples, known: np.ndarray) -> None:
        power_dbm, mean_dbm = (
            np.nan_to_num(level, nan=-1e3) for level in (samples.power_dbm, samples.mean_dbm)
        )
        for counts, level_dbm in ((self.powers, power_dbm), (self.means, mean_dbm)):
            counts += np.bincount(
                np.searchsorted(self.levels_dbm, level_dbm[known], "right"), minlength=len(counts)
            )
        probed = np.arange(-self.seen % self.probe_step, len(known), self.probe_step)
        probed = probed[known[probed]]
        self.probes.append(np.stack([mean_dbm[probed], whole_k_db(samples)[probed]]))
        self.seen += len(known)

    def outage(self, *, fading: bool) -> Outage:
        total = self.powers.sum() or math.nan
        share, unfaded = self.powers.cumsum()[:-1] / total, self.means.cumsum()[:-1] / total
        return Outage(self.levels_dbm, share, self._theory_share() if fading else unfaded, unfaded)

    def _theory_share(self) -> np.ndarray:
        mean_dbm, k_db = np.concatenate(self.probes, axis=1)
        margin_db, below = np.arange(-60, 15, 0.1), np.zeros(len(self.levels_dbm))
        for whole_db in np.unique(k_db):
            cdf = theory.envelope_cdf(10 ** (margin_db / 20), k_factor_db=theory_k_db(whole_db))
            margins_db = np.subtract.outer(self.levels_dbm, mean_dbm[k_db == whole_db])
            below += np.interp(margins_db, margin_db, cdf, left=0, right=1).sum(axis=1)
        return below / (len(k_db) or math.nan)
