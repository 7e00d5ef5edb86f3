"""What SINR and load ask of every plan, even if no new post interfered. The bounds rest on these."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from raymap.scene.settings.plan import PlanSettings
from raymap.studies.load import settle
from raymap.studies.network import LOWEST_SINR, shannon_bps_hz
from raymap.studies.plan.powers import LOAD_DOUBT, SINR_DOUBT, Column, Powers
from raymap.studies.plan.solver.interference import Requirement

_MOST_PAIRS = 20_000_000  # of an option and a place. A larger plan does without these, and has a looser bound


class Helps(NamedTuple):
    """The places that one option could help."""

    clears: np.ndarray  # to their SINR
    takes: np.ndarray  # from a cell that would be overloaded
    pairs: int


class Requirements:
    """Gathers what each option could do at best, beside the fixed posts."""

    def __init__(self, powers: Powers, settings: PlanSettings, counts: np.ndarray) -> None:
        """`counts` marks the places that a plan could cover."""
        self._powers, self._settings, self._weight = powers, settings, powers.places.weight * counts
        table, self._cells, _ = powers.network([])
        activity = powers.settings.load if powers.offered_mbps is None else 0.0
        self._best = best = settle(
            table, self._cells, None, activity
        )  # no plan gives these cells a higher SINR
        self._heard_mw = {
            frequency_mhz: table @ (activity * (self._cells.frequency_mhz == frequency_mhz))
            for frequency_mhz in np.unique(powers.cells.frequency_mhz)
        }
        self._least_sinr = 0 if settings.target_sinr_db is None else 10 ** (settings.target_sinr_db / 10)
        self._unclear = counts & (best.sinr * SINR_DOUBT < self._least_sinr)
        self._load = np.zeros(len(counts))  # that each place puts on a cell which must shed some
        self._to_shed: np.ndarray = np.zeros(len(self._cells.serves))
        if settings.max_load and powers.offered_mbps is not None:
            usable = np.flatnonzero(best.sinr >= LOWEST_SINR * SINR_DOUBT)
            server = best.server[usable]
            throughput_mbps = (
                shannon_bps_hz(best.sinr[usable] * SINR_DOUBT) * self._cells.downlink_mhz[server]
            )
            load = powers.offered_mbps[usable] / throughput_mbps
            self._to_shed = np.bincount(server, load, len(self._to_shed)) - settings.max_load * LOAD_DOUBT
            self._load[usable] = load * (self._to_shed[server] > 0)
        self._helps: list[Helps] | None = []
        self._pairs = 0

    def helps(self, option: int, columns: Sequence[Column]) -> Helps:
        clears, takes, cells = (
            [np.zeros(0, np.int32)],
            [np.zeros(0, np.int32)],
            self._powers.cells_of([option]),
        )
        for cell in np.flatnonzero(cells.serves).tolist():
            place, power_mw = columns[cell][0], columns[cell][1] * SINR_DOUBT
            may_serve = power_mw >= self._best.power_mw[place]
            floor_mw = cells.noise_mw[cell] + self._heard_mw[cells.frequency_mhz[cell]][place]
            clears.append(place[may_serve & self._unclear[place] & (power_mw >= self._least_sinr * floor_mw)])
            takes.append(place[may_serve & (self._load[place] > 0)])
        cleared, taken = (np.unique(np.concatenate(places)) for places in (clears, takes))
        return Helps(cleared, taken, len(cleared) + len(taken))

    def add(self, helps: Helps) -> None:
        """Those of each option in turn."""
        self._pairs += helps.pairs
        if self._helps is None or self._pairs > _MOST_PAIRS:
            self._helps = None
        else:
            self._helps.append(helps)

    def gathered(self) -> tuple[Requirement, ...]:
        found, places = self._on_capacity(), len(self._weight)
        if self._helps is not None and self._unclear.any():
            reach, clear = (
                _matrix([each.clears for each in self._helps], places),
                self._weight[~self._unclear].sum(),
            )
            found.append(
                Requirement(reach, self._weight * self._unclear, np.zeros(places, int), np.array([-clear]), 1)
            )
        if self._helps is not None and self._load.any():
            reach = _matrix([each.takes for each in self._helps], places)
            found.append(Requirement(reach, self._load, np.maximum(self._best.server, 0), self._to_shed))
        return tuple(found)

    def _on_capacity(self) -> list[Requirement]:
        """Even at their peak rate, the cells must carry what is offered where they are heard."""
        powers, max_load = self._powers, self._settings.max_load
        if not max_load or powers.offered_mbps is None:
            return []
        posts = [powers.cells_of([post]) for post in range(powers.options + len(powers.fixed))]
        peak_mhz = np.array([cells.downlink_mhz[cells.serves].sum() for cells in posts], float)
        new_mbps, fixed_mbps = np.split(
            max_load * LOAD_DOUBT * shannon_bps_hz(np.array(np.inf)) * peak_mhz, [powers.options]
        )
        own = sparse.eye_array(powers.options, format="csr"), new_mbps, np.zeros(powers.options, int)
        heard_mbps = powers.offered_mbps[self._best.sinr >= LOWEST_SINR * SINR_DOUBT].sum()
        found = [Requirement(*own, np.array([heard_mbps - fixed_mbps.sum()]))]
        if 10 ** (self._settings.target_dbm / 10) >= LOWEST_SINR * powers.cells.noise_mw.max():
            per_weight = (
                powers.offered_mbps.sum() / powers.places.weight.sum()
            )  # whatever is covered is heard
            found.append(Requirement(*own, np.array([-fixed_mbps.sum()]), per_weight))
        return found


def _matrix(rows: Sequence[np.ndarray], places: int) -> sparse.csr_array:
    starts = np.cumsum([0, *map(len, rows)]).astype(np.int32)
    return sparse.csr_array((np.ones(starts[-1], bool), np.concatenate(rows), starts), (len(rows), places))
