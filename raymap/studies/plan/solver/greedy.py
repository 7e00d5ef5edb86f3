"""Building a plan by always taking what adds the most for its cost, and dropping what it can spare."""

import heapq
import math
from collections.abc import Callable, Iterator, Sequence, Set

import numpy as np

from raymap.studies.plan.solver.backhaul import Backhaul, Routes
from raymap.studies.plan.solver.capacity import Overload
from raymap.studies.plan.solver.choice import Choice
from raymap.studies.plan.solver.clock import Clock
from raymap.studies.plan.solver.problem import ROUNDING, CoverProblem

_RELAY_DISCOUNT = 0.7  # off the price of a relay that itself covers as much as the best option
_PLENTY_BONUS = 0.05  # among options that would all be full, those with more demand in reach come first
_SURPLUS_WORTH = 0.02  # of demand that is covered beyond the goal, while a cell is overloaded
_GREEDY_TRIES = 8  # additions in a row that do harm, after which a greedy plan ends


def greedy_order(
    problem: CoverProblem, start: Sequence[int] = (), among: Sequence[int] | None = None
) -> Iterator[tuple[int, float]]:
    """Options that add the most for their cost, each with the weight covered once it is added.

    Relays come before the posts that need them.
    """
    if problem.is_plain:
        yield from _plain_order(problem, start, among)
        return
    partial = PartialPlan(problem, start, among)
    while options := partial.best_addition():
        for option in options:
            partial.change(add=[option])
            yield option, partial.covered


def _plain_order(
    problem: CoverProblem, start: Sequence[int], among: Sequence[int] | None
) -> Iterator[tuple[int, float]]:
    """An element that needs two servers gives half its weight to each, or the first would never be chosen."""
    count = problem.servers(start)
    covered, spent = problem.covered(start), problem.spent(start)
    posts = set(problem.post[list(start)])
    share = problem.weight / np.maximum(problem.need, 1)
    least_cost = _least_cost(problem)

    def entry(option: int) -> tuple[float, int]:
        elements = problem.elements(option)
        gain = share[elements][count[elements] < problem.need[elements]].sum()
        return -float(gain) / max(problem.cost[option], least_cost), option

    # Gains only fall, so an option whose fresh gain still leads the heap is the best.
    heap = sorted(map(entry, range(len(problem.cost)) if among is None else among))
    while heap and len(posts) < problem.max_count:
        score, option = entry(heapq.heappop(heap)[1])
        affordable = spent + problem.cost[option] <= problem.budget * (1 + ROUNDING)
        if score == 0 or problem.post[option] in posts or not affordable:
            continue
        if heap and (score, option) > heap[0]:
            heapq.heappush(heap, (score, option))
            continue
        elements = problem.elements(option)
        count[elements] += 1
        covered += float(problem.weight[elements][count[elements] == problem.need[elements]].sum())
        spent += problem.cost[option]
        posts.add(problem.post[option])
        yield option, covered


def _least_cost(problem: CoverProblem) -> float:
    """What stands for a cost of nothing in a ratio."""
    return ROUNDING * float(min(problem.cost[problem.cost > 0], default=1))


class PartialPlan:
    """A plan in the making, which takes an option only together with the relays that it needs.

    With interference its figures are from a sample of the demand.
    """

    def __init__(self, problem: CoverProblem, start: Sequence[int], among: Sequence[int] | None = None):
        self.problem, self.choice = problem, Choice(problem, start)
        self._offered = np.isin(np.arange(len(problem.cost)), among) if among is not None else True
        self._cost = np.maximum(problem.cost, _least_cost(problem))
        self._needs_several = problem.need.max(initial=0) > 1
        self._known_overload: Overload | None = None

    @property
    def options(self) -> list[int]:
        return self.choice.options

    @property
    def covered(self) -> float:
        in_reach = float(self._demand().sum()) if self.problem.interference else self.choice.covered
        return in_reach - (self._overload.excess.sum() if self.problem.capacity else 0)

    @property
    def excess(self) -> float:
        return self.problem.excess_load(self.options, roughly=True)

    @property
    def score(self) -> float:
        return self.problem.score(self.covered, self.excess)

    def change(self, add: Sequence[int] = (), remove: Sequence[int] = ()) -> None:
        for option in remove:
            self.choice.remove(option)
        for option in add:
            self.choice.add(option)
        self._known_overload = None

    def take_out(self, options: Sequence[int]) -> None:
        """With those that they relay for."""
        self.change(remove=options)
        self.change(remove=self.problem.stranded(self.options))

    def restore(self, options: Set[int]) -> None:
        self.change(add=sorted(options - set(self.options)), remove=sorted(set(self.options) - options))

    def neighbours(self, count: int, random: np.random.Generator) -> list[int]:
        """One of its options at random, and then some that share demand with the last, or else any."""
        problem, options = self.problem, self.options
        starts, entries = problem.reached_by.indptr, problem.reached_by.indices
        picked: list[int] = []
        near: list[int] = []
        for _ in range(min(count, len(options))):
            others = [each for each in near if each not in picked] or sorted(set(options) - set(picked))
            picked.append(others[random.integers(len(others))])
            if len(elements := problem.elements(picked[-1])):
                shared = elements[random.integers(len(elements), size=4)]
                rivals = np.concatenate([entries[starts[each] : starts[each + 1]] for each in shared])
                near = sorted(set(rivals.tolist()).intersection(options))
        return picked

    def climb(
        self, bias: np.ndarray | None = None, tries: int = 1, tick: Callable[[], None] = lambda: None
    ) -> None:
        """Add what promises most while that raises the score. It ends after `tries` failures in a row."""
        bias, failures = np.ones(len(self._cost)) if bias is None else bias, 0
        while failures < tries and (score := self.score) < self.problem.enough:
            tick()
            if not (options := self.best_addition(bias)):
                return
            self.change(add=options)
            failures = 0 if self.score > score else failures + 1
            if failures:
                self.change(remove=options)
                bias[options[-1]] = 0

    def best_addition(self, bias: np.ndarray | float = 1) -> list[int]:
        """Relays, then the option that they lead to; none if nothing within the limits adds anything."""
        problem = self.problem
        room = problem.budget * (1 + ROUNDING) - problem.spent(self.options)
        free = self._offered & ~self.choice.post_taken[problem.post] & (problem.cost <= room)
        if len(self.options) >= problem.max_count or not free.any():
            return []
        gain = self._gains() * bias
        gain[~free | (gain < ROUNDING * problem.goal)] = 0
        if not gain.any():
            return []
        if problem.backhaul is None:
            return [int(np.argmax(gain / self._cost))]
        return self._best_route(problem.backhaul, gain, free, room)

    def _best_route(self, backhaul: Backhaul, gain: np.ndarray, free: np.ndarray, room: float) -> list[int]:
        problem, worth = self.problem, gain / self._cost
        as_relay = np.where(free, self._cost * (1 - _RELAY_DISCOUNT * worth / worth.max()), math.inf)
        price = np.full(len(backhaul.at_hub), math.inf)
        np.minimum.at(price, backhaul.node, as_relay)
        price[list(backhaul.built(self.options))] = 0
        routes = Routes(backhaul, price)
        score = gain / (self._cost + routes.price[backhaul.node])
        while score[option := int(score.argmax())] > 0:
            nodes = [node for node in routes.relays(backhaul.node[option]) if price[node] > 0]
            route = [*(int(np.where(backhaul.node == n, as_relay, math.inf).argmin()) for n in nodes), option]
            fits = len(self.options) + len(route) <= problem.max_count and problem.spent(route) <= room
            if fits and len(set(problem.post[route])) == len(route):
                return route
            score[option] = 0
        return []

    @property
    def _overload(self) -> Overload:
        if self._known_overload is None:
            self._known_overload = self.problem.overload(self.options, self._demand())
        return self._known_overload

    def _demand(self) -> np.ndarray:
        return self.problem.clear_weight(self.options, roughly=True) * (self.choice.missing <= 0)

    def _gains(self) -> np.ndarray:
        """What each option adds to the score. With a capacity or interference these are estimates."""
        problem, gain = self.problem, self.choice.gain
        if self._needs_several:
            gain = problem.sum_by_option(
                problem.weight / np.where(self.choice.missing > 0, self.choice.missing, np.inf)
            )
        if (interference := problem.interference) is None:
            return self._carried(gain)
        options = tuple(sorted(self.options))
        spoilt, excess = interference.network.forecast(options, self.choice.missing, interference.max_load)
        gain, lacking = self._carried(gain - spoilt * interference.minds_sinr), problem.enough - self.covered
        useful = np.minimum(gain, lacking) - min(lacking, 0)
        return useful + _SURPLUS_WORTH * gain - interference.price * excess

    def _carried(self, gain: np.ndarray) -> np.ndarray:
        """An option carries no more than its capacity, and also relieves the full posts round it."""
        problem = self.problem
        if problem.capacity is None:
            return gain
        limit, (region, excess) = problem.capacity.limit, self._overload
        full = np.flatnonzero(region >= 0)
        relief = (problem.weight[full] * np.minimum(excess / limit, 1)[region[full]]) @ problem.reached_by[
            full
        ]
        return np.minimum(gain + relief, limit) + _PLENTY_BONUS * np.minimum(gain, 2 * limit)


def greedy(problem: CoverProblem, clock: Clock, start: Sequence[int] = ()) -> list[int]:
    """It always runs to its end, so that there is a plan however short the time."""
    if problem.interference:
        # A first post alone would draw far too much traffic, so the level comes first.
        partial = PartialPlan(problem, start or greedy(problem.but(interference=None), clock))
        partial.climb(tries=_GREEDY_TRIES, tick=clock.tick)
        return partial.options
    chosen = list(start)
    if problem.covered(chosen) < problem.enough:
        for option, covered in greedy_order(problem, start):
            clock.tick()
            chosen.append(option)
            if covered >= problem.enough:
                break
    return chosen


def without_redundant(
    problem: CoverProblem, chosen: Sequence[int], among: Sequence[int] | None = None
) -> list[int]:
    """Drop, dearest first, each option that the goal or the coverage reached can do without."""
    count, kept = problem.servers(chosen), list(chosen)
    least, is_counted = (
        min(problem.merit(chosen), problem.enough),
        not (problem.capacity or problem.interference),
    )
    slack = problem.weight[count >= problem.need].sum() - least
    dearest_first = sorted(chosen if among is None else among, key=lambda option: -problem.cost[option])

    def holds(options: list[int]) -> bool:
        if problem.interference:  # the sample rules out most, at far less cost
            margin = ROUNDING * problem.weight.sum()
            if PartialPlan(problem, options).score < PartialPlan(problem, kept).score - margin:
                return False
        return is_counted or problem.merit(options) >= least

    # A relay is spare only once the posts behind it have gone.
    for option in dearest_first * (2 if problem.backhaul else 1):
        elements = problem.elements(option)
        loss = problem.weight[elements][count[elements] == problem.need[elements]].sum()
        if loss > slack or option not in kept:
            continue
        others = [each for each in kept if each != option]
        if problem.stranded(others) or not holds(others):
            continue
        kept, slack = others, slack - loss
        count[elements] -= 1
    return sorted(kept)
