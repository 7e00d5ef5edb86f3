"""True bounds from HiGHS, on a relaxation far smaller than the problem.

Elements are aggregated into groups. A group earns, up to its whole weight, what each chosen option
reaches of it, even where two options reach the same element. No plan earns less here than it covers, so
every bound on the model holds for the problem. The model is exact at a solution whose groups are each
all covered or all short; the others are split and the model is solved again.
Interference is not linear, so the model keeps only what it requires at the least.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np
from scipy import sparse

from raymap.studies.plan.solver.clock import Clock
from raymap.studies.plan.solver.cuts import CapacityCuts, ConnectivityCuts, RequirementCuts, RingCuts, Rows
from raymap.studies.plan.solver.first_order import lagrangian_bound
from raymap.studies.plan.solver.highs import Answer, LinearProgram, minimise
from raymap.studies.plan.solver.incumbent import SLACK
from raymap.studies.plan.solver.problem import CoverProblem

_UNAGGREGATED_ELEMENTS = 1000  # up to so many, each element is its own group and the model is exact
_TOLERANCE = 1e-6
_CLOSE_ENOUGH = 2e-4  # of all the weight: where splitting groups for a fractional solution stops
_ERROR_SPLIT = 0.8  # the share of the overestimate that one round of splitting removes
_CAPACITY_ROUNDS = 8  # fractional solutions overload some new region almost for ever
_MOST_RING_PAIRS = 5_000_000  # of options and elements; beyond it, the rings' rows take too much memory
_MOST_LAGRANGIAN_PAIRS = 3_000_000  # of options and groups
_COST_ERROR = 1e-7  # of the cost ceiling: more than HiGHS's tolerances can add to a bound
_MOST_HASHES = 64
_PAIRS_AT_ONCE = 4_000_000
_PARTS = 1000  # costs and weights in thousandths of the whole suit HiGHS's tolerances


class Relaxation:
    """Finds the cheapest way to the goal, or with `maximise` the most weight within the limits.

    The bounds that it gives are costs or weights, and the values are how much of each option is built.
    """

    def __init__(self, problem: CoverProblem, *, maximise: bool) -> None:
        self.problem = problem
        self.maximise = maximise
        self.cost_ceiling = float(problem.cost.sum())  # that of a known plan: dearer ones are of no interest
        elements = len(problem.weight)
        self.group = np.zeros(elements, int) if elements > _UNAGGREGATED_ELEMENTS else np.arange(elements)
        self._free = (problem.need == 0).astype(float)  # what each element has without any option
        self._capacity = CapacityCuts(problem) if problem.capacity else None
        self._backhaul = ConnectivityCuts(problem.backhaul) if problem.backhaul else None
        self._required = (
            [RequirementCuts(each) for each in problem.interference.requirements]
            if problem.interference
            else []
        )
        self._rings = None
        if problem.backhaul and problem.reach.nnz <= _MOST_RING_PAIRS:
            shares = sparse.diags_array(problem.share) @ problem.reached_by
            self._rings = RingCuts(problem.backhaul, shares, self._free)

    def solve_lp(self, clock: Clock, found: Callable[[float], None]) -> None:
        """Refine the linear program until it settles. `found` gets each bound, one even without time."""
        (bound, amounts), rounds = self._solve(clock.part(math.inf)), 0
        found(bound)
        while amounts is not None and clock.left_s:
            learnt = self._separate_rings(amounts) | self._separate_requirements(amounts)
            if not (split := self._split(amounts, _CLOSE_ENOUGH)) and rounds < _CAPACITY_ROUNDS:
                learnt, rounds = learnt | self._separate_overloads(amounts), rounds + 1
            if not (split or learnt):
                break
            bound, amounts = self._solve(clock)
            found(bound)

    def lagrangian(self, clock: Clock, found: Callable[[float], None]) -> None:
        """Nearly the same bounds, by a first-order method with as many groups as memory allows."""
        self._group_alike(clock)
        learns = self._rings or self._capacity or self._required
        for share in (0.25, 1) if learns else (1,):
            if not clock.left_s:
                return
            program, scale = self._program()
            values = lagrangian_bound(program, clock.part(share), lambda bound: found(bound * scale))  # noqa: B023
            if share < 1:
                self._separate_rings(amounts := values[: len(self.problem.cost)])
                self._separate_overloads(amounts)
                self._separate_requirements(amounts)

    def solve_mip(self, clock: Clock, cutoff: float | None, start: list[int]) -> Answer:
        """The best whole solution that costs at most, or covers at least, `cutoff`; else, from `start`."""
        # As a row, a cutoff settles a plain cover soonest. With backhaul it is twice as quick as a bound.
        step, most = self.problem.cost_step, math.inf
        if cutoff is not None and self.problem.backhaul and step > SLACK * cutoff and not self.maximise:
            most = cutoff + step / 2
        program, scale = self._program(cutoff if most == math.inf else None)
        options = len(self.problem.cost)
        integral = np.concatenate([np.ones(options, bool), self._all_or_nothing()])
        built = np.isin(np.arange(options), start) if cutoff is None else None
        bound, amounts = self._scaled(minimise(program, clock, integral, built, most / abs(scale)), scale)
        return Answer(bound, None if amounts is None else amounts.round().clip(0))

    def tighten(self, amounts: np.ndarray) -> bool:
        """Correct the model where it flatters a whole solution; False if there is nothing to gain."""
        chosen = np.flatnonzero(amounts).tolist()
        stranded = bool(self._backhaul and self._backhaul.separate(chosen))
        learnt = stranded | self._split(amounts, _TOLERANCE) | self._separate_overloads(amounts)
        return learnt | self._separate_requirements(amounts)

    def _in_reach(self, amounts: np.ndarray) -> np.ndarray:
        """Each element's servers as a share of its need."""
        return self.problem.share * self.problem.sum_by_element(amounts) + self._free

    def _split(self, amounts: np.ndarray, close_enough: float) -> bool:
        """Split the groups that most overestimate `amounts`, by the ceiling that holds each element down."""
        weight, group = self.problem.weight, self.group
        rings = self._rings.ceilings(amounts) if self._rings else []
        ceilings = np.array([np.ones(len(weight)), self._in_reach(amounts), *rings])
        lowest = ceilings.min(axis=0)
        error = np.min([np.bincount(group, weight * (ceiling - lowest)) for ceiling in ceilings], axis=0)
        if error.sum() <= close_enough * weight.sum():
            return False
        worst = np.argsort(-error, kind="stable")
        count = np.searchsorted(np.cumsum(error[worst]), _ERROR_SPLIT * error.sum()) + 1
        self._divide(np.isin(group, worst[:count]) * (ceilings < lowest + _TOLERANCE).argmax(axis=0))
        return self.group.max() > group.max()

    def _group_alike(self, clock: Clock) -> None:
        """Elements stay together while they agree on their first option in random orders: a MinHash."""
        problem, random = self.problem, np.random.default_rng(0)
        if problem.reach.nnz <= _MOST_LAGRANGIAN_PAIRS:
            self.group = np.arange(len(problem.weight))
            return
        options_of, first = np.diff(problem.reached_by.indptr), np.zeros(len(problem.weight), int)
        for _ in range(_MOST_HASHES):
            pairs = (np.bincount(self.group, options_of) / np.bincount(self.group)).sum()
            if pairs > _MOST_LAGRANGIAN_PAIRS / 2 or not clock.left_s:
                return
            for option in random.permutation(len(problem.cost)):
                first[problem.elements(option)] = option
            self._divide(first)

    def _divide(self, label: np.ndarray) -> None:
        self.group = np.unique(label * (self.group.max() + 1) + self.group, return_inverse=True)[1]

    def _separate_overloads(self, amounts: np.ndarray) -> bool:
        if self._capacity is None:
            return False
        in_reach = np.minimum(self._in_reach(amounts), 1)
        if np.array_equal(amounts, amounts.round()):
            in_reach = np.floor(in_reach + _TOLERANCE)  # too few servers serve nothing
        if (region := self._capacity.separate(amounts, in_reach)) is not None:
            self._divide(region)
        return region is not None

    def _separate_requirements(self, amounts: np.ndarray) -> bool:
        return sum(each.separate(amounts) for each in self._required) > 0

    def _separate_rings(self, amounts: np.ndarray) -> bool:
        if self._rings is None:
            return False
        aggregation = self._aggregation()
        return self._rings.separate(
            amounts, aggregation, np.minimum(aggregation @ self._in_reach(amounts), 1)
        )

    def _solve(self, clock: Clock) -> Answer:
        program, scale = self._program()
        return self._scaled(minimise(program, clock), scale)

    def _scaled(self, answer: Answer, scale: float) -> Answer:
        bound, values = answer
        error = 0 if self.maximise else _COST_ERROR * self.cost_ceiling
        return Answer(bound * scale - error, None if values is None else values[: len(self.problem.cost)])

    def _program(self, cutoff: float | None = None) -> tuple[LinearProgram, float]:
        """With the factor from its objective to a cost or a weight.

        Variables: how much of each option is built, how much of each group is covered, and then any others.
        """
        problem, options = self.problem, len(self.problem.cost)
        group_weight = np.bincount(self.group, problem.weight)
        unit = problem.weight.sum() / _PARTS
        counted = "served" if problem.capacity else "covered"
        sizes = {"built": options, "covered": len(group_weight), counted: len(group_weight)}
        sizes |= self._backhaul.variables if self._backhaul else {}
        uncovered = {counted: -group_weight[None] / unit}
        objective, scale = (uncovered, -unit) if self.maximise else self._spending(self.cost_ceiling)
        totals = [Rows({"built": np.ones((1, options))}, problem.max_count)]
        if problem.budget < math.inf:
            spent, cost_unit = self._spending(problem.budget)
            totals.append(Rows(spent, problem.budget / cost_unit))
        if not self.maximise:
            totals.append(Rows(uncovered, -problem.enough / unit))
        if cutoff is not None:
            totals.append(Rows(objective, cutoff / scale))
        rows = [*(each for each in totals if each.limit < math.inf), *self._structure(group_weight)]
        rows += [each for cuts in self._required for each in cuts.rows(counted, group_weight)]
        blocks = [_side_by_side(each.terms, sizes) for each in rows]
        limits = [
            np.broadcast_to(each.limit, block.shape[0]) for each, block in zip(rows, blocks, strict=True)
        ]
        matrix = sparse.vstack(blocks, format="csr")
        return LinearProgram(
            _side_by_side(objective, sizes).toarray()[0], matrix, np.concatenate(limits)
        ), scale

    def _spending(self, most: float) -> tuple[dict[str, np.ndarray], float]:
        """The cost as a row, and its unit. A cost far over `most` is cut down, so that it drowns no other."""
        most = max(most, 1)
        unit = 2.0 ** math.floor(math.log2(most / _PARTS))  # a power of two keeps whole costs exact
        return {"built": np.minimum(self.problem.cost, 2 * most)[None] / unit}, unit

    def _structure(self, group_weight: np.ndarray) -> Iterator[Rows]:
        """A group is covered no more than options reach it, and a post takes one option at most."""
        problem, aggregation = self.problem, self._aggregation()
        yield Rows(
            {"built": -self._group_shares(aggregation), "covered": sparse.eye_array(len(group_weight))},
            aggregation @ self._free,
        )
        options = np.arange(len(problem.cost))
        yield Rows({"built": sparse.csr_array((np.ones(len(options)), (problem.post, options)))}, 1)
        if self._capacity:
            yield from self._capacity.rows(self.group, group_weight)
        if self._backhaul:
            yield from self._backhaul.rows()
        if self._rings:
            yield from self._rings.rows(aggregation)

    def _group_shares(self, aggregation: sparse.csr_array) -> sparse.csr_array:
        """Groups by options: how much of each group an option covers. In blocks, to bound the memory."""
        reach, weighted = self.problem.reach, (aggregation @ sparse.diags_array(self.problem.share)).T.tocsr()
        step = math.ceil(reach.shape[0] * _PAIRS_AT_ONCE / max(reach.nnz, _PAIRS_AT_ONCE))
        blocks = [reach[first : first + step] @ weighted for first in range(0, reach.shape[0], step)]
        return sparse.vstack(blocks, format="csr").T.tocsr()

    def _aggregation(self) -> sparse.csr_array:
        """Groups by elements: each element's share of its group."""
        weight, group = self.problem.weight, self.group
        return sparse.csr_array((weight / np.bincount(group, weight)[group], (group, np.arange(len(group)))))

    def _all_or_nothing(self) -> np.ndarray:
        """The groups of one element that needs several servers, which half of them must not half cover."""
        return (np.bincount(self.group) == 1) & (np.bincount(self.group, self.problem.need) > 1)


def _side_by_side(terms: dict[str, sparse.sparray | np.ndarray], sizes: dict[str, int]) -> sparse.csr_array:
    rows = next(iter(terms.values())).shape[0]
    blocks = [sparse.csr_array(terms.get(name, (rows, size))) for name, size in sizes.items()]
    return sparse.hstack(blocks, format="csr")
