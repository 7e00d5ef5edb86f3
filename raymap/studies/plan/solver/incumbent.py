"""The best plan so far and the best bound, which the local search and HiGHS improve side by side."""

import math
from abc import ABC, abstractmethod

import numpy as np

from raymap.studies.plan.solver.problem import CoverProblem

SLACK = 1e-6  # a proof holds to this share of the cost or the weight, which is well above HiGHS's errors
_NARROW_GAP = 0.02  # between bound and plan, which HiGHS is asked to close in one go


class Incumbent(ABC):
    """A plan gives way only to one that a proof could tell from it.

    So once the bound has met the plan, nothing replaces it, however long the other thread runs on.
    """

    maximises: bool

    def __init__(self, problem: CoverProblem, chosen: list[int], bound: float) -> None:
        self.problem, self.bound = problem, bound
        self.best = chosen, self.value_of(chosen)  # in one piece, since other threads read it

    @property
    def chosen(self) -> list[int]:
        return self.best[0]

    @property
    def value(self) -> float:
        return self.best[1]

    @abstractmethod
    def value_of(self, chosen: list[int]) -> float: ...

    @abstractmethod
    def beats(self, chosen: list[int], value: float) -> bool:
        """Whether a plan is allowed, and better than one of this value."""

    def offer(self, chosen: list[int]) -> None:
        if self.beats(chosen, self.value):
            self.best = chosen, self.value_of(chosen)

    @abstractmethod
    def tighten(self, bound: float) -> None: ...

    @abstractmethod
    def is_settled(self) -> bool:
        """Whether there is nothing better to look for."""

    @abstractmethod
    def next_cutoff(self, value: float) -> tuple[float | None, float]:
        """What to ask of HiGHS, given a plan of this value; and the bound if it finds no such solution.

        None asks for the best that it can find, with that plan as a warm start.
        """


class MostCovered(Incumbent):
    """The value is the merit: the weight covered, up to the goal, and negative while a cell is overloaded."""

    maximises = True

    def __init__(self, problem: CoverProblem, chosen: list[int]) -> None:
        super().__init__(problem, chosen, problem.goal)
        self._step = max(problem.weight_step, SLACK * problem.weight.sum())

    def value_of(self, chosen: list[int]) -> float:
        return min(self.problem.merit(chosen), self.problem.goal)

    def beats(self, chosen: list[int], value: float) -> bool:
        if value >= self.problem.enough or not self.problem.allows(chosen):
            return False
        own = self.value_of(chosen)
        return own > value + self._step / 2 or own >= self.problem.enough

    def tighten(self, bound: float) -> None:
        self.bound = min(self.bound, bound)

    def is_settled(self) -> bool:
        enough = self.problem.enough
        return self.value >= enough or (
            self.value >= 0 and self.bound < enough and self.bound <= self.value + self._step / 2
        )

    def next_cutoff(self, value: float) -> tuple[float | None, float]:
        return min(value + self._step, self.problem.enough), value


class LeastCost(Incumbent):
    """The value is the cost of a plan that meets the goal."""

    maximises = False

    def __init__(self, problem: CoverProblem, chosen: list[int]) -> None:
        super().__init__(problem, chosen, 0)
        self.tighten(knapsack_bound(problem))

    def value_of(self, chosen: list[int]) -> float:
        return self.problem.spent(chosen)

    def beats(self, chosen: list[int], value: float) -> bool:
        problem, is_cheaper = self.problem, self.value_of(chosen) < value * (1 - SLACK)
        return is_cheaper and problem.allows(chosen) and problem.merit(chosen) >= problem.enough

    def tighten(self, bound: float) -> None:
        self.bound = max(self.bound, rounded_up(bound, self.problem.cost_step))

    def is_settled(self) -> bool:
        return self.bound >= self.value * (1 - SLACK)

    def next_cutoff(self, value: float) -> tuple[float | None, float]:
        """Asked at once to beat the best plan, HiGHS may run out of time, and then it tells little."""
        least, spent, step = self.bound, value, self.problem.cost_step
        if spent - least <= max(1.5 * step, _NARROW_GAP * spent):
            # With backhaul, a warm start settles the last step far sooner than a cutoff does.
            is_warm = self.problem.backhaul or step < 10 * SLACK * spent
            return None if is_warm else spent - step, spent
        raised = (spent - least) / 3
        cutoff = least + (math.floor(raised / step) * step if step else raised)
        return cutoff, cutoff + step


def rounded_up(cost: float, step: float) -> float:
    """The least multiple of `step` that a bound from HiGHS allows."""
    cost = max(cost, 0)
    return math.ceil(cost * (1 - SLACK / 2) / step) * step if step and cost < math.inf else cost


def knapsack_bound(problem: CoverProblem) -> float:
    """The least cost if no two options reached the same demand. It is loose, and known at once."""
    gain = problem.sum_by_option(problem.weight * problem.share)
    useful = np.flatnonzero(gain)
    order = useful[np.argsort(problem.cost[useful] / gain[useful])]
    gains, costs = (np.append(0, np.cumsum(values[order])) for values in (gain, problem.cost))
    return float(np.interp(problem.enough - problem.weight[problem.need == 0].sum(), gains, costs))
