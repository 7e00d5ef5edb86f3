"""Choosing posts as a weighted partial cover, with capacity, backhaul and interference if asked for."""

import dataclasses
import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, Self

import numpy as np
from scipy.sparse import csr_array, vstack

from raymap.jit import kernel
from raymap.studies.plan.solver.backhaul import Backhaul
from raymap.studies.plan.solver.capacity import Capacity, Overload, overload
from raymap.studies.plan.solver.interference import Conditions, Interference

ROUNDING = 1e-9  # the relative slack in comparing sums of weights or costs
_FINEST_STEP = 100_000  # the most parts into which a common step divides the least value
_COST_BITS = 32


@dataclass(frozen=True, eq=False)
class CoverProblem:
    """Cover as much weight as possible up to `goal`; having reached it, spend as little as possible.

    An option is one way to equip a post, and a post takes one at most. An element is all the demand that
    the same options reach. It is covered when `need` of the chosen options reach it, and with a
    `capacity` only so far as the posts that reach it can carry its weight between them. With `interference`,
    only its part that has the SINR counts, and no cell may be overloaded.
    """

    reach: csr_array  # options by elements, boolean
    weight: np.ndarray  # of each element
    need: (
        np.ndarray
    )  # of each element, int32; 0 only with a capacity or interference, where the fixed posts are enough
    cost: np.ndarray  # of each option
    post: np.ndarray  # of each option
    goal: float
    max_count: float = math.inf
    budget: float = math.inf
    capacity: Capacity | None = None
    backhaul: Backhaul | None = None
    interference: Interference | None = None

    @property
    def is_plain(self) -> bool:
        """Whether coverage is all that ties the options together."""
        return self.capacity is None and self.backhaul is None and self.interference is None

    @functools.cached_property
    def reached_by(self) -> csr_array:
        """Elements by options."""
        return self.reach.T.tocsr()

    @functools.cached_property
    def share(self) -> np.ndarray:
        """The part of each element's need that one option meets."""
        return (self.need > 0) / np.maximum(self.need, 1)

    @property
    def enough(self) -> float:
        return self.goal * (1 - ROUNDING)

    @functools.cached_property
    def cost_step(self) -> float:
        return _common_step(self.cost)

    @functools.cached_property
    def weight_step(self) -> float:
        return 0.0 if self.capacity or self.interference else _common_step(self.weight)

    def but(self, **changes: Any) -> Self:
        """A copy with other limits or costs. It shares the reach, which is most of a city's memory."""
        other = dataclasses.replace(self, **changes)
        vars(other)["reached_by"] = self.reached_by
        return other

    def in_own_units(self) -> tuple[Self, float]:
        """The same problem whatever the currency, with no cost between 0 and 1; and the unit of its costs."""
        unit = self.cost_step or float(self.cost[self.cost > 0].min(initial=math.inf))
        if unit == math.inf:
            return self, 1.0
        if self.cost_step:
            cost, budget = np.round(self.cost / unit), np.floor(self.budget / unit * (1 + ROUNDING))
        else:  # the last bits of a ratio depend on the currency
            fraction, exponent = np.frexp(self.cost / unit)
            cost, budget = (
                np.ldexp(np.round(fraction * 2**_COST_BITS), exponent - _COST_BITS),
                self.budget / unit,
            )
        return self.but(cost=cost, budget=float(budget)), unit

    def sum_by_option(self, values: np.ndarray) -> np.ndarray:
        """For each option, the sum of `values` over the elements that it reaches."""
        return _row_sums(self.reach.indptr, self.reach.indices, np.asarray(values, float))

    def sum_by_element(self, values: np.ndarray) -> np.ndarray:
        """For each element, the sum of `values` over the options that reach it."""
        return _row_sums(self.reached_by.indptr, self.reached_by.indices, np.array(values, float))

    def elements(self, option: int) -> np.ndarray:
        return self.reach.indices[self.reach.indptr[option] : self.reach.indptr[option + 1]]

    def servers(self, chosen: Sequence[int]) -> np.ndarray:
        """How many of the chosen options reach each element."""
        count = np.zeros(len(self.weight), np.int32)
        for option in chosen:
            count[self.elements(option)] += 1
        return count

    def covered(self, chosen: Sequence[int]) -> float:
        demand = self.clear_weight(chosen) * (self.servers(chosen) >= self.need)
        excess = self.overload(chosen, demand).excess.sum() if self.capacity else 0
        return float(demand.sum() - excess)

    def conditions(self, chosen: Sequence[int], roughly: bool = False) -> Conditions:
        assert self.interference
        return self.interference.network.judge(tuple(sorted(chosen)), roughly)

    def clear_weight(self, chosen: Sequence[int], roughly: bool = False) -> np.ndarray:
        """Of each element, the weight that has the SINR. A sample's errors may take it below 0."""
        if self.interference and self.interference.minds_sinr:
            return self.weight - self.conditions(chosen, roughly).spoilt
        return self.weight

    def excess_load(self, chosen: Sequence[int], roughly: bool = False) -> float:
        """Over the limit, summed over the cells."""
        return self.interference.excess(self.conditions(chosen, roughly).load) if self.interference else 0.0

    def score(self, covered: float, excess_load: float) -> float:
        """What a local search raises. It is `enough` once nothing is lacking."""
        return min(covered, self.enough) - (self.interference.price * excess_load if self.interference else 0)

    def merit(self, chosen: Sequence[int]) -> float:
        """The weight covered; negative for a plan that overloads a cell, which is worse than any other."""
        covered, excess = self.covered(chosen), self.excess_load(chosen)
        return self.score(covered, excess) - 2 * float(self.weight.sum()) if excess else covered

    def overload(
        self, chosen: Sequence[int], demand: np.ndarray, amounts: np.ndarray | float = 1
    ) -> Overload:
        """Where the chosen options, built in these amounts, and the fixed posts cannot carry `demand`."""
        assert self.capacity
        limit, fixed_reach = self.capacity
        reach = vstack([self.reach[np.array(chosen, int)], fixed_reach], format="csr")
        limits = np.full(reach.shape[0], float(limit))
        limits[: len(chosen)] *= amounts
        return overload(reach, np.maximum(demand, 0), limits)

    def stranded(self, chosen: Sequence[int]) -> list[int]:
        return self.backhaul.stranded(chosen) if self.backhaul else []

    def connected(self, chosen: Sequence[int]) -> list[int]:
        stranded = self.stranded(chosen)
        return [option for option in chosen if option not in stranded]

    def spent(self, chosen: Sequence[int]) -> float:
        return math.fsum(self.cost[list(chosen)])

    def allows(self, chosen: Sequence[int]) -> bool:
        within_limits = len(chosen) <= self.max_count and self.spent(chosen) <= self.budget * (1 + ROUNDING)
        return (
            within_limits and len(set(self.post[list(chosen)])) == len(chosen) and not self.stranded(chosen)
        )


@kernel
def _row_sums(starts: np.ndarray, columns: np.ndarray, values: np.ndarray) -> np.ndarray:
    """SciPy's product would first copy the whole boolean matrix into floats."""
    sums = np.zeros(len(starts) - 1)
    for row in range(len(sums)):
        total = 0.0
        for entry in range(starts[row], starts[row + 1]):
            total += values[columns[entry]]
        sums[row] = total
    return sums


def _common_step(values: np.ndarray) -> float:
    """What every sum of the values is a multiple of, at any scale; 0 if there is no such step."""
    if not len(values := values[values > 0]):
        return 0.0
    ratios, parts = values / values.min(), 1
    while len(odd := np.flatnonzero(abs(ratios * parts - np.round(ratios * parts)) > 1e-13 * ratios * parts)):
        finer = math.lcm(parts, Fraction(ratios[odd[0]]).limit_denominator(_FINEST_STEP).denominator)
        if finer == parts or finer > _FINEST_STEP:
            return 0.0
        parts = finer
    return float(values.min() / parts)
