"""Greedy first, then tabu search, then HiGHS, which also says how far from the best the answer can be."""

import dataclasses
import math
import time
from typing import NamedTuple

import numpy as np

from raymap.studies.plan.problem import CoverProblem, greedy, without_spares
from raymap.studies.plan.relaxation import Relaxation
from raymap.studies.plan.search import improve
from raymap.studies.progress import Progress, silent

_SOLVER_SLACK = 1e-6  # HiGHS's bounds are good to about this share
_SEARCH_SHARE = 0.3  # of the time that is left, the most that one tabu search takes


class Solution(NamedTuple):
    chosen: list[int]
    greedy: list[int]
    most_covered: float  # no plan within the limits covers more, unless it passes the goal
    least_cost: float  # no plan that meets the goal, or else covers as much as this one, is cheaper
    fewest: int  # nor has any such plan fewer posts
    optimal: bool


def solve(problem: CoverProblem, time_limit_s: float, progress: Progress = silent) -> Solution:
    solver = _Solver(problem, time_limit_s, progress)
    first = solver.best
    most_covered = problem.goal if solver.meets_goal else solver.maximise()
    covered = min(problem.covered(solver.best), problem.goal)
    if covered <= 0:
        return Solution([], first, most_covered, 0, 0, most_covered <= 0)
    if solver.meets_goal:
        least_cost = solver.minimise()
        optimal = least_cost >= problem.spent(solver.best) * (1 - _SOLVER_SLACK)
    else:
        least_cost = solver.cost_bound(dataclasses.replace(problem, goal=covered))
        optimal = most_covered <= covered
    if np.ptp(problem.cost) == 0 and problem.cost[0] > 0:
        fewest = least_cost / problem.cost[0]
    else:
        by_count = dataclasses.replace(
            problem, goal=covered, cost=np.ones_like(problem.cost), budget=math.inf
        )
        fewest = solver.cost_bound(by_count)
    least_cost = min(least_cost, problem.spent(solver.best))
    return Solution(solver.best, first, most_covered, least_cost, math.ceil(fewest - _SOLVER_SLACK), optimal)


def _rounded_up(cost: float, step: float) -> float:
    cost = max(cost, 0)
    return math.ceil(cost * (1 - _SOLVER_SLACK) / step) * step if step and cost < math.inf else cost


class _Solver:
    def __init__(self, problem: CoverProblem, time_limit_s: float, progress: Progress) -> None:
        self.problem = problem
        self.time_limit_s = time_limit_s
        self.deadline = time.monotonic() + time_limit_s
        self.progress = progress
        self.best = without_spares(problem, greedy(problem))

    @property
    def meets_goal(self) -> bool:
        return self.problem.covered(self.best) >= self.problem.enough

    def maximise(self) -> float:
        """Cover more until the goal is met or nothing covers more. Returns the most possible."""
        problem = self.problem
        self._search(self.best)
        if self.meets_goal:
            return problem.goal
        relaxation = Relaxation(problem, maximise=True)
        most = min(relaxation.fractional(self._part_way(0.5)).bound, problem.goal)
        step = max(problem.weight_step, _SOLVER_SLACK * problem.weight.sum())
        while (covered := problem.covered(self.best)) + step / 2 < most and self._time_left():
            answer = relaxation.whole(self._part_way(0.8), to_beat=min(covered + step, problem.enough))
            most = min(most, answer.bound)
            if not self._learn(relaxation, answer.amounts):
                break
        covered = problem.covered(self.best)
        return most if most > covered + step / 2 else covered

    def minimise(self) -> float:
        """Spend less until nothing meets the goal for less. Returns the least possible."""
        problem, step = self.problem, self.problem.cost_step
        self._search(self.best)
        relaxation = Relaxation(problem, maximise=False)
        least = _rounded_up(relaxation.fractional(self._part_way(0.7)).bound, step)
        while least < (spent := problem.spent(self.best)) * (1 - _SOLVER_SLACK) and self._time_left():
            answer = relaxation.whole(self.deadline, to_beat=spent - (step or 10 * _SOLVER_SLACK * spent))
            least = max(least, min(_rounded_up(answer.bound, step), spent))
            if not self._learn(relaxation, answer.amounts):
                break
        return least

    def cost_bound(self, problem: CoverProblem) -> float:
        """The linear programme's bound for a variant of the problem."""
        bound = Relaxation(problem, maximise=False).fractional(self.deadline).bound
        return _rounded_up(bound, problem.cost_step)

    def _learn(self, relaxation: Relaxation, amounts: np.ndarray | None) -> bool:
        """Take what a whole solution of the model offers; False if solving again would give the same."""
        if amounts is None:
            return False
        before = self.best
        self._search(np.flatnonzero(amounts > 0.5).tolist())
        return relaxation.split(np.round(amounts)) or self.best is not before

    def _search(self, start: list[int]) -> None:
        self._time_left()
        found = improve(self.problem, start, deadline=self._part_way(_SEARCH_SHARE))
        if self.problem.allows(found) and self.problem.merit(found) > self.problem.merit(self.best):
            self.best = found

    def _part_way(self, share: float) -> float:
        now = time.monotonic()
        return now + share * (self.deadline - now)

    def _time_left(self) -> bool:
        left_s = self.deadline - time.monotonic()
        self.progress("Choosing posts", int(self.time_limit_s - max(left_s, 0)), math.ceil(self.time_limit_s))
        return left_s > 0
