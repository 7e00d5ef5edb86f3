"""A network whose cells can be set at will, judged on a sample of the demand without any tracing."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from raymap.scene.model import Scene
from raymap.studies.demand import Places
from raymap.studies.goal import needed_dbm
from raymap.studies.load import Cells, Loads, power_table, settle
from raymap.studies.tune.choices import UNCHANGED, Choices, Setting

_AIMS_AT_EVERY_POWER = 10


class Outcome(NamedTuple):
    covered_percent: float
    load: np.ndarray


class Trial:
    """A place is covered if its best server has the level, reliably and both ways, and the SINR."""

    def __init__(self, scene: Scene, places: Places, choices: Sequence[Choices]) -> None:
        goal, network = scene.plan, scene.network
        self.choices, self.settings = choices, [UNCHANGED] * len(choices)
        self.work = (
            0  # in pairs of a place and a cell, so that a search's effort does not depend on the clock
        )
        self._cells = Cells.of([each.radio for each in choices], network)
        self._percent = places.share_of(100).astype(np.float32)
        self._least_sinr = 0.0 if goal.target_sinr_db is None else 10 ** (goal.target_sinr_db / 10)
        self._offered_mbps = None
        if network.traffic_mbps is not None and (self._least_sinr or goal.max_load):
            self._offered_mbps = places.share_of(network.traffic_mbps)
        self._load = np.full(len(choices), network.load)
        self._sent_mw = [(10 ** (each.values[2] / 10)).astype(np.float32) for each in choices]
        self._needed_mw = [
            [10 ** (needed_dbm(each.radio_at((0, 0, cut)), goal) / 10) for cut in range(len(each.values[2]))]
            for each in choices
        ]
        self._gain_ranges = [(each.gain.min(axis=(0, 1)), each.gain.max(axis=(0, 1))) for each in choices]
        self._table = power_table([(each.places, each.gain[0, 0]) for each in choices], len(places.weight))
        self._cell_of_pair = np.repeat(np.arange(len(choices)), np.diff(self._table.indptr))
        self._has_level = np.zeros(self._table.nnz, bool)
        for cell in range(len(choices)):
            self.set(cell, UNCHANGED)

    @property
    def is_coupled(self) -> bool:
        """Whether a change shifts the loads, so that `estimates` are not exact."""
        return self._offered_mbps is not None

    @property
    def pairs(self) -> int:
        return self._table.nnz

    def set(self, cell: int, setting: Setting) -> None:
        (turn, tilt, cut), own, pairs = setting, self.choices[cell], self._pairs_of(cell)
        self.settings[cell] = setting
        self._table.data[pairs] = power_mw = own.gain[turn, tilt] * self._sent_mw[cell][cut]
        self._has_level[pairs] = power_mw >= self._needed_mw[cell][cut] * own.margin

    def outcome(self) -> Outcome:
        settled = self._settle(self._offered_mbps)
        self._load = settled.load
        return Outcome(float(self._percent @ self._covered(settled)), settled.load)

    def estimates(self, cell: int, load: np.ndarray) -> np.ndarray:
        """The percent gained by each setting of one cell, if every `load` stayed; -inf where not tried.

        Every aim is tried at three powers, and the best aims at all of them.
        """
        own, now = self.choices[cell], self.settings[cell]
        serves_from_mw, spares_up_to_mw = self._thresholds_mw(cell, load)
        (weakest, strongest), sent_mw = self._gain_ranges[cell], self._sent_mw[cell]
        # Most places stay covered, or stay uncovered, whatever this cell does.
        may_spoil = (strongest * sent_mw[0] > spares_up_to_mw) & (weakest * sent_mw[-1] <= spares_up_to_mw)
        at_stake = np.flatnonzero(may_spoil | (strongest * sent_mw[0] >= serves_from_mw))
        gain = own.gain.reshape(-1, len(own.places)).take(at_stake, axis=1)
        serves_from_mw, spares_up_to_mw = serves_from_mw[at_stake], spares_up_to_mw[at_stake]
        percent, margin = self._percent[own.places[at_stake]], own.margin[at_stake]
        covered = np.full((len(gain), len(sent_mw)), -np.inf)

        def judge(aims: slice | np.ndarray, cut: int) -> None:
            least_mw, tried = np.maximum(serves_from_mw, self._needed_mw[cell][cut] * margin), gain[aims]
            holds = (tried >= least_mw / sent_mw[cut]) | (tried <= spares_up_to_mw / sent_mw[cut])
            covered[aims, cut] = np.einsum("ap,p->a", holds, percent)

        first_cuts = {0, now[2], covered.shape[1] - 1}
        for cut in first_cuts:
            judge(slice(None), cut)
        best_aims = np.union1d(np.argsort(-covered.max(axis=1), kind="stable")[:_AIMS_AT_EVERY_POWER], [0])
        for cut in set(range(covered.shape[1])) - first_cuts:
            judge(best_aims, cut)
        self.work += gain.size // 4
        covered = covered.reshape(*own.gain.shape[:2], -1)
        return covered - covered[now]

    def _thresholds_mw(self, cell: int, load: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """At a cell's places: the power from which it serves with the SINR, and up to which another does."""
        cells, at, activity = self._cells, self.choices[cell].places, np.minimum(load, 1)
        self._table.data[self._pairs_of(cell)] = 0
        self._load = load
        others = self._settle(None)
        covered, best_mw = self._covered(others)[at], others.power_mw[at]
        serves_from_mw = best_mw if cells.serves[cell] else np.full(len(at), np.inf, np.float32)
        spares_up_to_mw = serves_from_mw
        if self._least_sinr:
            on_channel = cells.frequency_mhz == cells.frequency_mhz[cell]
            floor_mw = cells.noise_mw[cell] + (self._table @ (activity * on_channel).astype(np.float32))[at]
            serves_from_mw = np.maximum(serves_from_mw, self._least_sinr * floor_mw)
            with np.errstate(divide="ignore", invalid="ignore"):  # for an idle cell, or no other server
                room_mw = best_mw * (1 / self._least_sinr - 1 / others.sinr[at]) / np.float32(activity[cell])
            spares_up_to_mw = np.fmin(
                spares_up_to_mw, np.where(on_channel[others.server[at]], room_mw, np.inf)
            )
        self.set(cell, self.settings[cell])
        return serves_from_mw, np.where(covered, spares_up_to_mw, np.float32(-1))

    def _settle(self, offered_mbps: np.ndarray | None) -> Loads:
        self.work += self.pairs * (1 if offered_mbps is None else 2) + 20_000
        return settle(self._table, self._cells, offered_mbps, self._load)

    def _covered(self, settled: Loads) -> np.ndarray:
        place, covered = self._table.indices, np.zeros(len(self._percent), bool)
        covered[place[self._has_level & (settled.server[place] == self._cell_of_pair)]] = True
        return covered & (settled.sinr >= self._least_sinr)

    def _pairs_of(self, cell: int) -> slice:
        return slice(*self._table.indptr[cell : cell + 2])
