"""The search for the best settings: coordinate descent, restarted from random kicks; and their order."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from raymap.compute.progress import Progress
from raymap.studies.tune.choices import KEYS, UNCHANGED, Setting
from raymap.studies.tune.trial import Outcome, Trial

# In points of the demand.
_PRICE_OF_CHANGE = 0.05  # a smaller gain is not worth a visit, and may be chance in the sample
_PRICE_OF_STEP = 1e-4  # of equal settings, the nearest to the present one
_PRICE_OF_OVERLOAD = 1000.0  # for each unit of load
_LEAST_GAIN = 5e-5

_LOAD_ROUNDING = 1e-4
_NEIGHBOURS = 6  # that answer a kick or a change
_PATIENCE = 30  # kicks in a row that gain nothing
_MOST_WORK = 150_000_000  # on kicks: a few seconds
_CHECKED_PAIRS = 300_000  # a small network has more of its estimates checked under their own loads


class Step(NamedTuple):
    """One key of one cell is changed."""

    cell: int
    key: int  # an index into KEYS
    covered_percent: float  # of the sample, with the steps before


class Search:
    def __init__(
        self, trial: Trial, max_cells: int | None, max_load: float | None, progress: Progress
    ) -> None:
        self._trial, self._progress = trial, progress
        self._max_cells = math.inf if max_cells is None else max_cells
        self._shapes = [tuple(map(len, each.values)) for each in trial.choices]
        self._free = [
            c for c, own in enumerate(trial.choices) if max(self._shapes[c]) > 1 and len(own.places)
        ]
        self._xy = np.array([(each.radio.x, each.radio.y) for each in trial.choices])
        self._random = np.random.default_rng(0)
        self.first = trial.outcome()
        # A cell that is over the limit already may stay so, but gets no worse.
        self._most_load = np.maximum(self.first.load, max_load or np.inf) + _LOAD_ROUNDING

    def run(self) -> list[Setting]:
        """Leaves the trial at the best settings found."""
        trial = self._trial
        best, kept = self._descend(self._free), list(trial.settings)
        start, failures = trial.work, 0
        while self._free and failures < _PATIENCE and trial.work - start < _MOST_WORK:
            self._progress("Trying other settings", trial.work - start, _MOST_WORK)
            value = self._descend(self._kick())
            failures = 0 if value > best + _PRICE_OF_CHANGE else failures + 1
            if value > best + _LEAST_GAIN:
                best, kept = value, list(trial.settings)
            self._set_all(kept)
        self._descend(self._free)
        return list(trial.settings)

    def steps(self, final: Sequence[Setting]) -> Iterator[Step]:
        """From the present network to `final`, each time by the change that gains most."""
        trial = self._trial
        self._set_all([UNCHANGED] * len(final))
        gains = {(c, key): math.inf for c, own in enumerate(final) for key in range(len(KEYS)) if own[key]}
        covered, total, fresh = self.first.covered_percent, len(gains), set[tuple[int, int]]()
        while gains:
            self._progress("Ordering the changes", total - len(gains), total)
            cell, key = best = max(gains, key=gains.__getitem__)
            before = trial.settings[cell]
            trial.set(cell, _with(before, key, final[cell][key]))
            if best in fresh:
                covered, fresh = covered + gains.pop(best), set()
                near = self._nearest(cell)  # whose changes may be worth more now
                gains |= {other: math.inf for other in gains if other[0] in (cell, *near)}
                yield Step(cell, key, covered)
            else:
                gains[best] = trial.outcome().covered_percent - covered
                fresh.add(best)
                trial.set(cell, before)

    def _descend(self, cells: Sequence[int]) -> float:
        """Move the cell that gains most, until none gains. An old gain is checked only when it leads."""
        trial, turn = self._trial, itertools.count()
        now = trial.outcome()
        leads = {cell: (math.inf, -next(turn)) for cell in cells}  # of equals, the longest unseen
        moves: dict[int, Setting] = {}
        while True:
            is_full = len(self._touched()) >= self._max_cells
            open_cells = [
                cell
                for cell in cells
                if (trial.settings[cell] != UNCHANGED or not is_full)
                and (cell not in moves or leads[cell][0] > 0)
            ]
            if not open_cells:
                return self._value(now)
            cell = max(open_cells, key=leads.__getitem__)
            if cell in moves:
                trial.set(cell, moves[cell])
                now, moves, leads[cell] = trial.outcome(), {}, (0, -next(turn))
            else:
                if cells is self._free:
                    self._progress("Tuning", len(moves), len(cells))
                gain, moves[cell] = self._best_move(cell, now)
                leads[cell] = gain if gain > _LEAST_GAIN else 0, -next(turn)

    def _best_move(self, cell: int, now: Outcome) -> tuple[float, Setting]:
        trial, present = self._trial, self._trial.settings[cell]
        prices = _prices(np.indices(self._shapes[cell]))
        gains = trial.estimates(cell, now.load) - prices + prices[present]
        gains[present] = -np.inf
        count = max(min(_CHECKED_PAIRS // trial.pairs, 8), 2) if trial.is_coupled else 1
        best, value = (0.0, present), self._value(now)
        for flat in np.argsort(-gains.ravel(), kind="stable")[:count]:
            # Loads may turn a small estimated loss into a gain.
            if gains.flat[flat] > (-1 if count > 2 else _LEAST_GAIN):
                turn, tilt, cut = map(int, np.unravel_index(flat, gains.shape))
                trial.set(cell, (turn, tilt, cut))
                best = max(best, (self._value(trial.outcome()) - value, (turn, tilt, cut)))
        trial.set(cell, present)
        return best

    def _kick(self) -> list[int]:
        """Set a few neighbours at random, or back. Gives the cells that may answer, the others first."""
        random, trial = self._random, self._trial
        near = self._nearest(random.choice(self._free))
        kicked = random.permutation(near)[: int(min(random.integers(1, 4), self._max_cells))].tolist()
        for cell in kicked:
            turn, tilt, cut = (
                random.integers(self._shapes[cell]) * (random.random(len(KEYS)) < 0.7)
            ).tolist()
            trial.set(cell, (turn, tilt, cut))
        others = random.permutation([cell for cell in self._touched() if cell not in kicked]).tolist()
        while len(self._touched()) > self._max_cells:
            near.append(others.pop())
            trial.set(near[-1], UNCHANGED)
        return [*dict.fromkeys(cell for cell in near if cell not in kicked), *kicked]

    def _nearest(self, cell: int) -> list[int]:
        """It and its neighbours. Chance decides among the sectors of a post."""
        away_m = np.hypot(*(self._xy[self._free] - self._xy[cell]).T) + self._random.random(len(self._free))
        return np.array(self._free)[np.argsort(away_m)[:_NEIGHBOURS]].tolist()

    def _value(self, outcome: Outcome) -> float:
        overload = np.maximum(outcome.load - self._most_load, 0).sum()
        price = _prices(np.transpose(self._trial.settings)).sum() + _PRICE_OF_OVERLOAD * overload
        return outcome.covered_percent - float(price)

    def _touched(self) -> list[int]:
        return [cell for cell in self._free if self._trial.settings[cell] != UNCHANGED]

    def _set_all(self, settings: Sequence[Setting]) -> None:
        for cell, setting in enumerate(settings):
            if setting != self._trial.settings[cell]:
                self._trial.set(cell, setting)


def _prices(settings: np.ndarray) -> np.ndarray:
    """Of settings whose three indices lie along the first axis."""
    return (_PRICE_OF_CHANGE * (settings > 0) + _PRICE_OF_STEP * settings).sum(axis=0)


def _with(setting: Setting, key: int, index: int) -> Setting:
    turn, tilt, cut = (index if place == key else old for place, old in enumerate(setting))
    return turn, tilt, cut
