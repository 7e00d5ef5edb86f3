"""Simulated annealing, for SINR and load: it moves posts within a budget until nothing is lacking.

Each plan that lacks nothing lowers the budget. The network judges every trial, so trials are dear.
"""

import dataclasses
import math
from collections.abc import Callable, Sequence

import numpy as np

from raymap.studies.plan.solver.clock import Clock
from raymap.studies.plan.solver.greedy import PartialPlan
from raymap.studies.plan.solver.interference import Interference
from raymap.studies.plan.solver.problem import ROUNDING, CoverProblem

_PATIENCE_PER_OPTION, _MOST_PATIENCE = 12, 1000  # trials without a better plan, after which the search ends
_TWO_AT_ONCE = 0.3  # the share of the trials that take out two posts
_NOISE = 0.15  # the spread of the random factor on each option's gain
_TOLERATED_LOSS = 0.04  # a trial may well lose this share of what is lacking, or of what a post covers
_TRIALS_AT_ONE_PRICE, _MOST_DOUBLINGS = 25, 6


class _Search:
    def __init__(self, problem: CoverProblem, start: Sequence[int], seed: int) -> None:
        self.random = np.random.default_rng(seed)
        self.plan = PartialPlan(problem, problem.connected(start))
        if (
            self.plan.score < problem.enough <= problem.merit(self.plan.options)
        ):  # the sample does it injustice
            highest = problem.conditions(self.plan.options, roughly=True).load.max(initial=0)
            self._ask(min(problem.goal, self.plan.covered), max(self._interference.max_load, highest))

    def attempt(self) -> None:
        plan, problem = self.plan, self.plan.problem
        before, score = set(plan.options), plan.score
        scale = min(problem.enough - score, problem.weight.sum() / max(len(before), 1))
        leaving = plan.neighbours(1 + (self.random.random() < _TWO_AT_ONCE), self.random)
        plan.take_out(leaving)
        bias = self.random.lognormal(0, _NOISE, len(problem.cost))
        bias[leaving[:1]] = 0
        plan.climb(bias)
        if plan.score < score - self.random.exponential(_TOLERATED_LOSS * scale):
            plan.restore(before)

    def undercut(self) -> None:
        """From now on look only at cheaper plans, and drop what is missed least for its cost."""
        plan, problem = self.plan, self.plan.problem
        spent = problem.spent(plan.options)
        plan.problem = problem.but(budget=spent - max(problem.cost_step / 2, 1e-5 * spent))
        before, losses = set(plan.options), {}
        for option in sorted(option for option in before if problem.cost[option] > 0):
            plan.take_out([option])
            losses[option] = (problem.enough - plan.score) / (spent - problem.spent(plan.options))
            plan.restore(before)
        plan.take_out([min(losses, key=lambda option: (losses[option], -problem.cost[option]))])
        plan.climb()

    def ask_more_than(self, problem: CoverProblem) -> None:
        """The sample of the demand flattered the plan, so make up for its error."""
        assert problem.interference
        plan, limit = self.plan, problem.interference.max_load
        exact, rough = (problem.conditions(plan.options, roughly).load for roughly in (False, True))
        lacking, over = problem.goal - problem.covered(plan.options), exact > limit
        self._ask(
            (plan.covered + lacking) * (1 + 2 * ROUNDING) if lacking > 0 else plan.problem.goal,
            (rough[over] * limit / exact[over]).min(initial=self._interference.max_load),
        )

    def mind_load_more(self) -> None:
        dearer = dataclasses.replace(self._interference, price=2 * self._interference.price)
        self.plan.problem = self.plan.problem.but(interference=dearer)

    @property
    def _interference(self) -> Interference:
        assert self.plan.problem.interference
        return self.plan.problem.interference

    def _ask(self, goal: float, max_load: float) -> None:
        interference = dataclasses.replace(self._interference, max_load=float(max_load))
        self.plan.problem = self.plan.problem.but(goal=goal, interference=interference)


def anneal(
    problem: CoverProblem,
    start: Sequence[int],
    found: Callable[[list[int]], None],
    *,
    seed: int,
    effort: float,
    clock: Clock,
) -> list[int]:
    """`found` gets each plan that may be the best so far. Returns the one to go on from."""
    search, patience = (
        _Search(problem, start, seed),
        effort * min(_PATIENCE_PER_OPTION * len(problem.cost), _MOST_PATIENCE),
    )
    plan, margin = search.plan, ROUNDING * problem.weight.sum()
    best, has_met, record, most_covered, idle, doublings = list(start), False, -math.inf, -math.inf, 0, 0
    while idle < patience and clock.left_s:
        options = sorted(plan.options)
        if plan.score >= plan.problem.enough:
            if problem.merit(options) < problem.enough:
                search.ask_more_than(problem)
            else:
                found(options)
                best, has_met, idle = options, True, 0
                if not problem.spent(options):
                    break
                search.undercut()
            record, idle = -math.inf, idle + 1
            continue
        if not has_met and not plan.excess and plan.covered > most_covered + margin:
            found(options)
            most_covered = plan.covered
        if plan.score > record + margin:
            record, idle = plan.score, 0
            if not has_met:
                best = options
                found(options)
        idle += 1
        if plan.excess and idle % _TRIALS_AT_ONE_PRICE == 0 and doublings < _MOST_DOUBLINGS:
            search.mind_load_more()
            record, doublings = plan.score, doublings + 1
        search.attempt()
    return best
