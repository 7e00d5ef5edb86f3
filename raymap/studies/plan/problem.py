"""Choosing posts as a weighted partial cover, and the greedy answer to it."""

import functools
import heapq
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

ROUNDING = 1e-9  # the relative slack in comparing sums of weights or costs


@dataclass(frozen=True, eq=False)
class CoverProblem:
    """Cover as much weight as possible up to `goal`; having reached it, spend as little as possible.

    An option is one way to equip a post, and a post takes one at most. A patch is all the demand that
    the same options reach. It is covered when `need` of the chosen options reach it.
    """

    reach: csr_array  # options by patches, boolean
    weight: np.ndarray  # of each patch
    need: np.ndarray  # of each patch, int32
    cost: np.ndarray  # of each option
    post: np.ndarray  # of each option
    goal: float
    max_count: float = math.inf
    budget: float = math.inf

    @functools.cached_property
    def reached_by(self) -> csr_array:
        """Patches by options."""
        return self.reach.T.tocsr()

    @property
    def enough(self) -> float:
        return self.goal * (1 - ROUNDING)

    @functools.cached_property
    def cost_step(self) -> float:
        return _common_step(self.cost)

    @functools.cached_property
    def weight_step(self) -> float:
        return _common_step(self.weight)

    def patches(self, option: int) -> np.ndarray:
        return self.reach.indices[self.reach.indptr[option] : self.reach.indptr[option + 1]]

    def servers(self, chosen: Sequence[int]) -> np.ndarray:
        """How many of the chosen options reach each patch."""
        count = np.zeros(len(self.weight), np.int32)
        for option in chosen:
            count[self.patches(option)] += 1
        return count

    def covered(self, chosen: Sequence[int]) -> float:
        return float(self.weight[self.servers(chosen) >= self.need].sum())

    def spent(self, chosen: Sequence[int]) -> float:
        return math.fsum(self.cost[list(chosen)])

    def allows(self, chosen: Sequence[int]) -> bool:
        within_limits = len(chosen) <= self.max_count and self.spent(chosen) <= self.budget * (1 + ROUNDING)
        return within_limits and len(set(self.post[list(chosen)])) == len(chosen)

    def merit(self, chosen: Sequence[int]) -> tuple[float, float, int]:
        """Higher is better."""
        return min(self.covered(chosen), self.enough), -self.spent(chosen), -len(chosen)


def _common_step(values: np.ndarray) -> float:
    """What every sum of the values is a multiple of; 0 unless they are equal, or whole hundredths."""
    if len(values) and np.ptp(values) == 0:
        return float(values[0])
    hundredths = np.round(values * 100)
    if not np.allclose(values * 100, hundredths, rtol=ROUNDING, atol=0) or hundredths.max(initial=0) > 2**53:
        return 0.0
    return float(np.gcd.reduce(hundredths.astype(np.int64))) / 100


def greedy_order(
    problem: CoverProblem, start: Sequence[int] = (), among: Sequence[int] | None = None
) -> Iterator[tuple[int, float]]:
    """Options that add the most for their cost, each with the weight covered once it is added.

    A patch that needs two servers gives half its weight to each, or the first would never be chosen.
    """
    count = problem.servers(start)
    covered, spent = problem.covered(start), problem.spent(start)
    posts = set(problem.post[list(start)])
    share = problem.weight / problem.need
    least_cost = ROUNDING * (problem.cost.max(initial=0) or 1)

    def entry(option: int) -> tuple[float, int]:
        patches = problem.patches(option)
        gain = share[patches][count[patches] < problem.need[patches]].sum()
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
        patches = problem.patches(option)
        count[patches] += 1
        covered += float(problem.weight[patches][count[patches] == problem.need[patches]].sum())
        spent += problem.cost[option]
        posts.add(problem.post[option])
        yield option, covered


def greedy(problem: CoverProblem) -> list[int]:
    chosen: list[int] = []
    if problem.goal > 0:
        for option, covered in greedy_order(problem):
            chosen.append(option)
            if covered >= problem.enough:
                break
    return chosen


def without_spares(problem: CoverProblem, chosen: Sequence[int]) -> list[int]:
    """Drop, dearest first, each option that the goal or the coverage reached can do without."""
    count = problem.servers(chosen)
    slack = max(problem.covered(chosen) - problem.enough, 0)
    kept = []
    for option in sorted(chosen, key=lambda option: -problem.cost[option]):
        patches = problem.patches(option)
        loss = problem.weight[patches][count[patches] == problem.need[patches]].sum()
        if loss <= slack:
            slack -= loss
            count[patches] -= 1
        else:
            kept.append(option)
    return sorted(kept)
