"""Tabu search: swap one post for another to cover more, and drop one whenever the goal is met."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from raymap.studies.plan.solver.choice import Choice
from raymap.studies.plan.solver.clock import Clock
from raymap.studies.plan.solver.greedy import without_redundant
from raymap.studies.plan.solver.problem import ROUNDING, CoverProblem

_NONE = -1
_PATIENCE_MOVES = 1200  # without a better plan, the search ends
_STALE_MOVES = 60  # without more coverage, a few posts are thrown out
_KICKED_OUT = 3


class _Search:
    def __init__(self, problem: CoverProblem, start: Sequence[int], seed: int) -> None:
        self.problem = problem
        self.choice = Choice(problem, start)
        self.budget = problem.budget * (1 + ROUNDING)
        self.move = 0
        self.frozen_until = np.zeros(len(problem.cost), int)
        self.random = np.random.default_rng(seed)

    @property
    def room(self) -> float:
        return self.budget - self.problem.spent(self.choice.options)

    def undercut(self, cost: float) -> None:
        """From now on look only at plans cheaper than `cost`."""
        self.budget = cost - max(self.problem.cost_step / 2, ROUNDING * cost)
        while self.room < 0:
            paid = [option for option in self.choice.options if self.problem.cost[option] > 0]
            self._remove(min(paid, key=lambda option: self.choice.loss(option) / self.problem.cost[option]))

    def kick(self) -> None:
        for option in self.random.permutation(self.choice.options)[:_KICKED_OUT]:
            self._remove(int(option))

    def step(self, record: float) -> None:
        """Add an option if one fits, else make the best swap. A frozen one moves only to beat `record`."""
        self.move += 1
        frozen = self.frozen_until > self.move
        if len(self.choice.options) < self.problem.max_count:
            gains = np.where(frozen, -np.inf, self.choice.gains(self.room))
            if gains.max() > -np.inf:
                self._add(int(np.argmax(gains / np.maximum(self.problem.cost, ROUNDING))))
                return
        best_change, leaving, entering, room = -math.inf, _NONE, _NONE, self.room
        for option in self.choice.options:
            changes = self.choice.swap_changes(option, room)
            changes[(frozen | frozen[option]) & (changes <= record - self.choice.covered)] = -np.inf
            if changes.max() > best_change:
                best_change, leaving, entering = changes.max(), option, int(changes.argmax())
        if leaving != _NONE:
            self._remove(leaving)
            self._add(entering)

    def _add(self, option: int) -> None:
        self.choice.add(option)
        self.frozen_until[option] = self.move + self.random.integers(2, 4 + len(self.choice.options) // 4)

    def _remove(self, option: int) -> None:
        self.choice.remove(option)
        self.frozen_until[option] = self.move + self.random.integers(5, 25)


def tabu_search(
    problem: CoverProblem,
    start: Sequence[int],
    found: Callable[[list[int]], None],
    *,
    seed: int,
    effort: float,
    clock: Clock,
) -> None:
    """`found` gets each plan that covers more than those before it, or meets the goal for less."""
    search = _Search(problem, start, seed)
    margin = ROUNDING * problem.weight.sum()
    record, record_move, best, best_move = -math.inf, 0, -math.inf, 0
    patience = effort * min(_PATIENCE_MOVES, 10 * len(problem.cost))
    while search.move - best_move < patience and clock.left_s:
        choice = search.choice
        if choice.covered > record + margin:
            record, record_move = choice.covered, search.move
            if choice.covered >= problem.enough or choice.covered > best:
                found(plan := without_redundant(problem, choice.options))
                best, best_move = max(best, choice.covered), search.move
            if choice.covered >= problem.enough:
                if not problem.spent(plan):
                    return
                search.undercut(problem.spent(plan))
                record = choice.covered
        if search.move - record_move >= _STALE_MOVES:
            search.kick()
            record_move = search.move
        search.step(record + margin)
