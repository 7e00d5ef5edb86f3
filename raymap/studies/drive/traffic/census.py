"""The links' statistics by distance, gathered window by window."""

import math

import numpy as np
import pandas as pd

from raymap.studies.drive.traffic.fleet import Fleet

STATES = ("clear", "blocked", "shadowed")  # in line of sight; in it but for a vehicle; out of it
BLOCKED_DB = 1.0  # a link that vehicles cost this much counts as blocked

_LEVELS_DBM = np.arange(-250.0, 101.0, 0.5)
_RINGS, _RING_M = 1000, 5.0
_MOST_BANDS = 30


class Census:
    """Rows are counted in narrow rings of distance, which the tables merge into bands.

    Links between vehicles are kept apart from those with fixed radios, whose power and height are others.
    """

    def __init__(self, fleet: Fleet) -> None:
        self.fleet, self.ring_m = fleet, _RING_M * math.ceil(min(fleet.longest_m, 1e5) / _RING_M / _RINGS)
        rings = min(math.ceil(fleet.longest_m / self.ring_m), _RINGS)
        self._levels = np.zeros((2, rings, len(STATES), len(_LEVELS_DBM)), np.int32)
        # The rows whose level is known, those of them above the outage level, and the sum of their blockage.
        self._sums = np.zeros((3, 2, rings, len(STATES)))
        self.rows = self.indoors = self.without_signal = 0
        self.max_doppler_hz = 0.0

    def add(self, rows: np.ndarray) -> None:
        heard, inside = np.isfinite(rows["mean_dbm"]), rows["indoors"]
        self.rows, self.indoors = self.rows + len(rows), self.indoors + int(inside.sum())
        self.without_signal += int((~heard & ~inside).sum())
        self.max_doppler_hz = max(self.max_doppler_hz, float(np.abs(rows["doppler_hz"]).max(initial=0)))
        rows, shape = (
            rows[heard | ~inside],
            self._sums.shape[1:],
        )  # outdoors, the lack of a level is an outage
        fixed = ~self.fleet.moves(np.maximum(rows["transmitter"], rows["receiver"]))
        ring = np.minimum(rows["distance_m"] // self.ring_m, shape[1] - 1).astype(np.intp)
        state = np.where(rows["los"], rows["blockage_db"] >= BLOCKED_DB, STATES.index("shadowed"))
        cell = np.ravel_multi_index((fixed, ring, state), shape)
        above = rows["power_dbm"] >= self.fleet.scene.drive.outage_dbm
        for sums, weights in zip(self._sums, (None, above, rows["blockage_db"]), strict=True):
            sums += np.bincount(cell, weights, sums.size).reshape(shape)
        heard = np.isfinite(rows["mean_dbm"])
        level = np.rint(np.interp(rows["mean_dbm"][heard], _LEVELS_DBM, range(len(_LEVELS_DBM)))).astype(
            np.intp
        )
        np.add.at(self._levels.reshape(-1, len(_LEVELS_DBM)), (cell[heard], level), 1)

    def figures(self) -> dict[str, float]:
        """Of all links together."""
        (clear, blocked, shadowed), above, blockage_db = self._sums.sum(axis=(1, 2))
        known = (clear + blocked + shadowed) or math.nan
        figures = {
            "outage_percent": 100 * (1 - above.sum() / known),
            "los_percent": 100 * (clear + blocked) / known,
        }
        if self.fleet.scene.drive.blockage:
            figures["blocked_percent"] = 100 * blocked / known
            figures["mean_blockage_db"] = blockage_db[STATES.index("blocked")] / (blocked or math.nan)
        return {name: float(value) for name, value in figures.items()}

    def by_distance(self, *, fixed: bool = False) -> pd.DataFrame:
        """A row for each band of distance that has links between vehicles, or with `fixed` radios."""
        starts, width_m = self._bands(fixed)
        counts, above, blockage_db = np.add.reduceat(self._sums[:, int(fixed)], starts, axis=1)
        levels, links = np.add.reduceat(self._levels[int(fixed)], starts), counts.sum(axis=1)
        with np.errstate(invalid="ignore"):
            table = {
                "from_m": starts * self.ring_m,
                "to_m": np.minimum(
                    starts * self.ring_m + width_m, self.fleet.longest_m if fixed else self.fleet.reach_m
                ),
                "links": links.astype(int),
                "above_outage_percent": 100 * above.sum(axis=1) / links,
                "los_percent": 100 * counts[:, :2].sum(axis=1) / links,
                "blocked_percent": 100 * counts[:, 1] / links,
                "mean_blockage_db": blockage_db[:, 1] / counts[:, 1],
            }
            for index, state in enumerate(STATES):
                table[f"{state}_links"] = counts[:, index].astype(int)
                table[f"{state}_above_outage_percent"] = 100 * above[:, index] / counts[:, index]
                for name, share in (("low", 0.1), ("median", 0.5), ("high", 0.9)):
                    table[f"{state}_{name}_dbm"] = _quantile_dbm(levels[:, index], share)
        return pd.DataFrame(table)[links > 0].reset_index(drop=True)

    def _bands(self, fixed: bool) -> tuple[np.ndarray, float]:
        """The first ring of each band, and their round width."""
        used = np.flatnonzero(self._sums[0, int(fixed)].any(axis=1)).max(initial=0) + 1
        rings = next(rings for rings in (1, 2, 4, 5, 10, 20, 40) if used <= rings * _MOST_BANDS)
        return np.arange(0, used, rings), rings * self.ring_m


def _quantile_dbm(counts: np.ndarray, share: float) -> np.ndarray:
    """Of each row's histogram; NaN if it is empty."""
    below = counts.cumsum(axis=1)
    return np.where(below[:, -1] > 0, _LEVELS_DBM[(below >= share * below[:, -1:]).argmax(axis=1)], np.nan)
