"""An anytime search: a greedy plan at once, then a local search beside HiGHS, until plan and bound meet.

The two run in rounds. Each starts from what both knew at the end of the last round, and the local search's
plans are taken first. So a search that ends by proof gives one plan, however the threads were timed.
"""

import functools
import itertools
import math
import time
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from raymap.compute.progress import Progress, silent
from raymap.studies.plan.solver.annealing import anneal
from raymap.studies.plan.solver.clock import Clock
from raymap.studies.plan.solver.enumeration import enumerate_plans
from raymap.studies.plan.solver.greedy import greedy, without_redundant
from raymap.studies.plan.solver.incumbent import Incumbent, LeastCost, MostCovered, rounded_up
from raymap.studies.plan.solver.problem import CoverProblem
from raymap.studies.plan.solver.relaxation import Relaxation
from raymap.studies.plan.solver.ruin_recreate import ruin_and_recreate
from raymap.studies.plan.solver.tabu import tabu_search

_COVERAGE_SHARE = 0.8  # of the time, the most that goes to covering more before spending less
_COUNTING_SHARE = 0.3  # and to the bound on the number of posts, where their costs differ
_FIRST_EFFORT = 0.2  # of its usual patience: the first local search need only give HiGHS a good start
_CITY_POSTS = 1200  # with more, HiGHS gets no further than a loose bound


class Solution(NamedTuple):
    chosen: list[int]
    greedy: list[int]
    covered: float  # up to the goal; negative if it overloads a cell
    most_covered: float  # no plan in the limits covers more, up to the goal; negative if all overload a cell
    least_cost: float  # no plan that meets the goal, or else covers as much as this one, is cheaper
    fewest: int  # nor has any such plan fewer posts
    optimal: bool


def solve(
    problem: CoverProblem,
    time_limit_s: float,
    progress: Progress = silent,
    *,
    start: Sequence[int] = (),
    threads: int = 2,
    watch: Callable[[Solution], None] = lambda _: None,
    stopped: Callable[[], bool] = lambda: False,
) -> Solution:
    """`watch` gets the first plan, and each better plan or bound. Once `stopped()`, the search ends."""
    if not (len(problem.cost) and len(problem.weight)):
        covered, is_overloaded = problem.covered([]), problem.excess_load([]) > 0
        merit = -math.inf if is_overloaded else covered
        watch(
            nothing := Solution(
                [], [], merit, covered if len(problem.cost) else merit, 0, 0, not is_overloaded
            )
        )
        return nothing
    search, started, shown = _Search(problem), time.monotonic(), None

    def show() -> None:
        nonlocal shown
        if search.has_plan and (solution := search.solution()) != shown:
            watch(shown := solution)

    def report() -> None:
        if time_limit_s < math.inf:
            elapsed_s = min(time.monotonic() - started, time_limit_s)
            progress("Choosing posts", int(elapsed_s), math.ceil(time_limit_s))
        show()

    clock = Clock(time_limit_s, report, threads).until(stopped)
    search.start(clock, start)
    show()
    search.improve(clock)
    show()
    return search.solution()


class _Search:
    """First it covers more, until the goal is met. Then it spends less."""

    def __init__(self, problem: CoverProblem) -> None:
        self._problem, self._cost_unit = problem.in_own_units()
        self._cover: MostCovered | None = None
        self._cost: LeastCost | None = None
        self._greedy: list[int] = []
        self._fewest = 0.0
        self._has_one_cost = np.ptp(self._problem.cost) == 0 and self._problem.cost[0] > 0

    @property
    def has_plan(self) -> bool:
        return self._cover is not None

    def start(self, clock: Clock, start: Sequence[int]) -> None:
        self._greedy = without_redundant(self._problem, greedy(self._problem, clock, start))
        self._cover = MostCovered(self._problem, self._greedy)
        if self._cover.is_settled():
            self._cost = LeastCost(self._problem, self._greedy)

    def improve(self, clock: Clock) -> None:
        assert self._cover
        problem, cover = self._problem, self._cover
        if self._cost is None:
            _close_gap(cover, clock.part(_COVERAGE_SHARE))
            if cover.value < 0:
                cover.best = (spared := without_redundant(problem, cover.chosen)), cover.value_of(spared)
                if cover.value < 0:
                    return
            if cover.value < problem.enough:
                problem = problem.but(goal=cover.value)
            self._cost = LeastCost(problem, cover.chosen)
        counting = [] if self._has_one_cost or not cover.chosen else [functools.partial(self._count, problem)]
        _close_gap(self._cost, clock, *counting)

    def solution(self) -> Solution:
        assert self._cover
        cover, cost = self._cover, self._cost
        chosen, covered = cover.best
        most_covered = covered if cover.is_settled() else cover.bound
        if cost is None:
            return Solution(chosen, self._greedy, covered, most_covered, 0, 0, False)
        optimal = bool(cover.is_settled() and cost.is_settled())
        chosen, spent = cost.best
        least = min(cost.bound, spent)
        fewest = round(least if self._has_one_cost else self._fewest)
        return Solution(chosen, self._greedy, covered, most_covered, least * self._cost_unit, fewest, optimal)

    def _count(self, problem: CoverProblem, clock: Clock) -> None:
        """The linear relaxation's bound on the number of posts, whatever they cost."""
        by_count = problem.but(cost=np.ones_like(problem.cost), budget=math.inf)

        def tighten(bound: float) -> None:
            self._fewest = max(self._fewest, rounded_up(bound, 1))

        _linear_bound(Relaxation(by_count, maximise=False), tighten, clock.part(_COUNTING_SHARE))


def _close_gap(incumbent: Incumbent, clock: Clock, *besides: Callable[[Clock], None]) -> None:
    """The first round solves the linear relaxation, and each later one mixed-integer programs."""
    problem, start = incumbent.problem, incumbent.chosen
    if incumbent.is_settled():
        for work in besides:
            clock.together(work)
        return
    relaxation = Relaxation(problem, maximise=incumbent.maximises)
    relaxation.cost_ceiling = problem.spent(start)

    def linear(clock: Clock) -> None:
        _linear_bound(relaxation, incumbent.tighten, clock.until(incumbent.is_settled))

    _, resumed, *_ = clock.together(linear, functools.partial(_search_locally, incumbent, start, 0), *besides)
    start = incumbent.chosen if resumed is None else resumed
    is_learning, clock = not _is_city(problem), clock.until(incumbent.is_settled)
    for seed in itertools.count(1):
        if not clock.left_s:
            return
        before = incumbent.bound, incumbent.value
        search = functools.partial(_search_locally, incumbent, start, seed)
        branch = functools.partial(_branch_and_bound, incumbent, relaxation, incumbent.best)
        resumed, amounts = clock.together(search, branch if is_learning else lambda _: None)
        start, tightened = incumbent.chosen, False
        if amounts is not None and not incumbent.is_settled():
            # The relaxation may flatter its solution, which the next search then repairs.
            start = np.flatnonzero(amounts).tolist()
            incumbent.offer(without_redundant(problem, start))
            tightened = relaxation.tighten(amounts)
        start = start if resumed is None else resumed
        if not tightened and before == (incumbent.bound, incumbent.value):
            if not is_learning:
                return
            is_learning = False  # solving again would give the same


def _search_locally(incumbent: Incumbent, start: list[int], seed: int, clock: Clock) -> list[int] | None:
    """Annealing returns the plan to go on from, which may overload a cell on its way to a better one."""
    problem, clock = incumbent.problem, clock.until(incumbent.is_settled)
    method = anneal if problem.interference else tabu_search if problem.is_plain else ruin_and_recreate
    return method(
        problem, start, incumbent.offer, seed=seed, effort=1 if seed else _FIRST_EFFORT, clock=clock
    )


def _branch_and_bound(
    incumbent: Incumbent, relaxation: Relaxation, best: tuple[list[int], float], clock: Clock
) -> np.ndarray | None:
    """Tighten the bound towards `best`, until the relaxation has a solution to learn from. Returns that."""
    problem, (start, value) = incumbent.problem, best
    relaxation.cost_ceiling = problem.spent(start)
    while clock.left_s:
        cutoff, beyond = incumbent.next_cutoff(value)
        bound, amounts = relaxation.solve_mip(clock, cutoff, start)
        incumbent.tighten(max(bound, beyond) if incumbent.maximises else min(bound, beyond))
        if amounts is None:
            if bound < math.inf:
                return None
        elif not problem.interference or incumbent.beats(np.flatnonzero(amounts).tolist(), value):
            return amounts
        elif not relaxation.tighten(
            amounts
        ):  # only interference spoils it, which the relaxation cannot learn
            plan = enumerate_plans(incumbent, value, clock)
            return None if plan is None else np.isin(np.arange(len(amounts)), plan).astype(float)
    return None


def _is_city(problem: CoverProblem) -> bool:
    return len(np.unique(problem.post)) > _CITY_POSTS


def _linear_bound(relaxation: Relaxation, tighten: Callable[[float], None], clock: Clock) -> None:
    if _is_city(relaxation.problem):
        relaxation.solve_lp(clock.part(0), tighten)
        relaxation.lagrangian(clock, tighten)
    else:
        relaxation.solve_lp(clock, tighten)
