"""Ruin and recreate, for backhaul or capacity: take out a few neighbouring posts, and build the gap again.

A swap of one post for another seldom keeps a tree whole, so tabu search would hardly move.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from raymap.studies.plan.solver.clock import Clock
from raymap.studies.plan.solver.greedy import PartialPlan, without_redundant
from raymap.studies.plan.solver.problem import ROUNDING, CoverProblem

_PATIENCE_PER_OPTION = 12  # trials without a better plan, after which the search ends
_MOST_TAKEN_OUT = 3
_NOISE = 0.15  # the spread of the random factor on each option's gain
_TOLERATED_LOSS = 0.02  # a trial may well lose this share of what a post covers on average


class _Search:
    def __init__(self, problem: CoverProblem, start: Sequence[int], seed: int) -> None:
        self.problem, self.random = problem, np.random.default_rng(seed)
        self.partial = PartialPlan(problem, problem.connected(start))
        self._cheapest = float(problem.cost.min()) * (1 - ROUNDING) - ROUNDING
        self._fill(1, math.inf)
        self.covered, self.spent = self.partial.covered, problem.spent(self.partial.options)
        self.per_cost = self.covered / (self.spent or math.inf)
        self.tolerance = _TOLERATED_LOSS * self.covered / max(len(self.partial.options), 1)

    def attempt(self) -> bool:
        """True if the trial is kept."""
        problem, partial, before = self.problem, self.partial, set(self.partial.options)
        leaving = partial.neighbours(int(self.random.integers(1, _MOST_TAKEN_OUT + 1)), self.random)
        partial.take_out(leaving)
        bias = self.random.lognormal(0, _NOISE, len(problem.cost))
        bias[leaving[:1]] /= 10  # or the same gap would mostly be filled in the same way
        was_enough = self.covered >= problem.enough
        self._fill(
            bias, self.spent + self.tolerance / (self.per_cost or math.inf) if was_enough else math.inf
        )
        covered, spent = partial.covered, problem.spent(partial.options)
        gain = covered - self.covered + was_enough * self.per_cost * (self.spent - spent)
        if (covered >= problem.enough or not was_enough) and gain >= -self.random.exponential(self.tolerance):
            self.covered, self.spent = covered, spent
            return True
        partial.restore(before)
        return False

    def _fill(self, bias: np.ndarray | float, most_cost: float) -> None:
        problem, partial = self.problem, self.partial
        while (
            partial.covered < problem.enough and problem.spent(partial.options) < most_cost - self._cheapest
        ):
            if not (options := partial.best_addition(bias)):
                break
            partial.change(add=options)


def ruin_and_recreate(
    problem: CoverProblem,
    start: Sequence[int],
    found: Callable[[list[int]], None],
    *,
    seed: int,
    effort: float,
    clock: Clock,
) -> None:
    """`found` gets each plan that is better than those before it. `start` need not hang together."""
    if not clock.left_s:
        return
    search = _Search(problem, start, seed)

    def merit() -> tuple[float, float]:
        return min(search.covered, problem.enough), -search.spent

    found(without_redundant(problem, search.partial.options))
    record, idle, margin = merit(), 0, ROUNDING * problem.weight.sum()
    while idle < effort * _PATIENCE_PER_OPTION * len(problem.cost) and clock.left_s:
        idle += 1
        if search.attempt() and merit() > record:
            if merit()[0] > record[0] + margin or merit()[1] > record[1]:
                idle = 0
                found(without_redundant(problem, search.partial.options))
            record = merit()
