"""The cutting planes that the side constraints add to the relaxation. Each holds for every allowed plan.

There are far too many to write down, so most are separated: added once a solution violates them.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from raymap.studies.plan.solver.backhaul import Backhaul
from raymap.studies.plan.solver.interference import Requirement
from raymap.studies.plan.solver.problem import CoverProblem

_TOLERANCE = 1e-6
_MOST_LAYERS = 8  # a hop limit up to this is written out in full
_MOST_RINGS = 12
_RING_SLACK = 0.02  # a ring's row is added for groups that break it by more than this
_COVER_SLACK = 1e-3  # a requirement's cut is added if it is tighter by this share of the part's weight


class Rows(NamedTuple):
    """The sum of each matrix times the variables of its name is at most `limit`."""

    terms: dict[str, sparse.sparray | np.ndarray]
    limit: np.ndarray | float


class CapacityCuts:
    """A region gets no more than the posts can carry, and from each no more than it reaches of it."""

    def __init__(self, problem: CoverProblem) -> None:
        self.problem = problem
        self._regions: dict[bytes, tuple[np.ndarray, np.ndarray, float]] = {}
        self._add(np.arange(len(problem.weight)))

    def rows(self, group: np.ndarray, group_weight: np.ndarray) -> Iterator[Rows]:
        assert self.problem.capacity
        limit, same = self.problem.capacity.limit, sparse.eye_array(len(group_weight))
        yield Rows({"served": same, "covered": -same}, 0)
        elements, carried, by_fixed = zip(*self._regions.values(), strict=True)
        groups = [np.unique(group[each]) for each in elements]
        starts, columns = np.cumsum([0, *map(len, groups)]), np.concatenate(groups)
        served = sparse.csr_array((group_weight[columns], columns, starts), (len(groups), len(group_weight)))
        yield Rows(
            {"served": served / limit, "built": -np.array(carried) / limit}, np.array(by_fixed) / limit
        )

    def separate(self, amounts: np.ndarray, in_reach: np.ndarray) -> np.ndarray | None:
        """Add the regions that are overloaded. If any is new, gives a label for each element to split by."""
        used = np.flatnonzero(amounts > _TOLERANCE)
        region, excess = self.problem.overload(used.tolist(), self.problem.weight * in_reach, amounts[used])
        added = [self._add(np.flatnonzero(region == label)) for label in np.flatnonzero(excess)]
        return region + 1 if any(added) else None

    def _add(self, elements: np.ndarray) -> bool:
        assert self.problem.capacity
        if (key := elements.tobytes()) in self._regions:
            return False
        (limit, fixed_reach), weight = self.problem.capacity, self.problem.weight[elements]
        carried = np.minimum(weight @ self.problem.reached_by[elements], limit)
        self._regions[key] = elements, carried, np.minimum(fixed_reach[:, elements] @ weight, limit).sum()
        return True


class ConnectivityCuts:
    """A post needs a neighbour that is nearer a hub."""

    def __init__(self, backhaul: Backhaul) -> None:
        self.backhaul, self._of_node = backhaul, _options_by_node(backhaul)
        self._separators: list[np.ndarray] = []
        self._layers = int(backhaul.max_hops) - 1 if backhaul.max_hops <= _MOST_LAYERS else 0
        self.variables = {f"within_{hops + 1}": len(backhaul.at_hub) for hops in range(self._layers)}

    def rows(self) -> Iterator[Rows]:
        """`within_2` is how far each node is built and at most two hops from a hub."""
        backhaul, built = self.backhaul, self._of_node
        links, at_hub = backhaul.links.astype(float), backhaul.at_hub.astype(float)
        standing, same = backhaul.standing.astype(float), sparse.eye_array(len(at_hub))
        for hops in range(1, self._layers + 1):
            yield Rows({f"within_{hops}": same, "built": -built}, standing)
            nearer = {f"within_{hops - 1}": -links} if hops > 1 else {}
            yield Rows({f"within_{hops}": same, **nearer}, at_hub)
        if self._layers:
            yield Rows({"built": built, f"within_{self._layers}": -links}, at_hub)
        else:
            yield Rows({"built": built - links @ built}, at_hub + links @ standing)
        if self._separators:
            yield Rows({"built": sparse.csr_array(np.array(self._separators)) @ built}, 0)

    def separate(self, chosen: list[int]) -> bool:
        """Forbid each stranded option without one of the relays that it lacks."""
        stranded = self.backhaul.stranded(chosen)
        for option in stranded:
            row = np.zeros(len(self.backhaul.at_hub))
            row[self.backhaul.missing_relays(chosen, option)], row[self.backhaul.node[option]] = -1, 1
            self._separators.append(row)
        return bool(stranded)


class RingCuts:
    """A place is covered only if, at each distance from the hubs, a post on some way to it is built.

    Without these, a small part of one relay would carry the small parts of many posts.
    """

    def __init__(self, backhaul: Backhaul, shares: sparse.csr_array, free: np.ndarray) -> None:
        """`shares` is what each option gives each element, and `free` what it has without any."""
        self.backhaul, self._of_node = backhaul, _options_by_node(backhaul)
        deepest = int(backhaul.least_hops[backhaul.node].max(initial=1))
        by_node, distances = shares @ self._of_node.T, range(1, deepest, math.ceil(deepest / _MOST_RINGS))
        # Elements by nodes: the most that each node gives, by itself or through all that lie behind it.
        self._through = [(by_node @ self._ring(hops)).minimum(1) for hops in distances]
        self._free = [free + through @ backhaul.standing for through in self._through]
        self._needed = np.zeros((len(distances), len(free)), bool)

    def ceilings(self, amounts: np.ndarray) -> list[np.ndarray]:
        """For each ring, the most that it lets each element be covered."""
        built = self._of_node @ amounts
        return [through @ built + free for through, free in zip(self._through, self._free, strict=True)]

    def separate(self, amounts: np.ndarray, aggregation: sparse.csr_array, earned: np.ndarray) -> bool:
        """Ask for the rows of the groups that have `earned` more than those allow."""
        before = self._needed.sum()
        for ceiling, needed in zip(self.ceilings(amounts), self._needed, strict=True):
            needed |= (aggregation @ ceiling < earned - _RING_SLACK) @ aggregation > 0
        return bool(self._needed.sum() > before)

    def rows(self, aggregation: sparse.csr_array) -> Iterator[Rows]:
        for through, free, needed in zip(self._through, self._free, self._needed, strict=True):
            if len(groups := np.flatnonzero(aggregation @ needed)):
                pooled, covered = (
                    aggregation[groups],
                    sparse.eye_array(aggregation.shape[0], format="csr")[groups],
                )
                yield Rows({"covered": covered, "built": -(pooled @ through @ self._of_node)}, pooled @ free)

    def _ring(self, hops: int) -> sparse.csr_array:
        """Nodes by nodes: for each, those of which one is built if it is.

        A node nearer than `hops` stands for itself. The route to any other has a last node at just that
        distance, and goes on through further ones alone.
        """
        backhaul, least = self.backhaul, self.backhaul.least_hops
        outwards = backhaul.links @ sparse.diags_array(((least > hops) & (least < math.inf)).astype(float))
        outwards.eliminate_zeros()
        ring, nearer = np.flatnonzero(least == hops), np.flatnonzero(least < hops)
        steps = csgraph.dijkstra(outwards, indices=ring, unweighted=True, limit=backhaul.max_hops - hops)
        place, behind = np.nonzero(np.isfinite(steps))
        pairs = np.append(behind, nearer), np.append(ring[place], nearer)
        return sparse.csr_array((np.ones(len(pairs[0])), pairs), backhaul.links.shape)


class RequirementCuts:
    """Benders cuts for a `Requirement`: a plan reaches no more than some items, and what each option adds."""

    def __init__(self, requirement: Requirement) -> None:
        self.requirement = requirement
        self._total = np.bincount(requirement.part, requirement.weight, len(requirement.least))
        self._cuts: list[tuple[np.ndarray, np.ndarray, sparse.csr_array]] = []  # parts, given, by option
        self.separate(np.zeros(requirement.reach.shape[0]))

    def separate(self, amounts: np.ndarray) -> bool:
        reach, weight, part, least, per_covered = self.requirement
        built = np.flatnonzero(amounts > _TOLERANCE)
        servers = amounts[built] @ reach[built]
        reached, known = (
            np.bincount(part, weight * np.minimum(servers, 1), len(least)),
            np.full(len(least), np.inf),
        )
        for parts, given, by_option in self._cuts:
            known[parts] = np.minimum(known[parts], given + by_option @ amounts)
        is_short = (reached < least) | (per_covered > 0)
        parts = np.flatnonzero(is_short & (reached < known - _COVER_SLACK * self._total))
        if len(parts):
            lacking = weight * (servers < 1 - _TOLERANCE)
            by_part = sparse.csr_array((lacking, (part, np.arange(len(part)))), (len(least), len(part)))[
                parts
            ]
            self._cuts.append(
                (parts, self._total[parts] - by_part.sum(axis=1), (reach @ by_part.T).T.tocsr())
            )
        return bool(len(parts))

    def rows(self, counted: str, group_weight: np.ndarray) -> Iterator[Rows]:
        """`counted` names the variables that hold each group's covered share."""
        *_, least, per_covered = self.requirement
        for parts, given, by_option in self._cuts:
            unit = self._total[parts] + abs(least[parts]) + per_covered * group_weight.sum()
            terms = {
                "built": -(sparse.diags_array(1 / unit) @ by_option),
                counted: np.outer(per_covered / unit, group_weight),
            }
            yield Rows(terms, (given - least[parts]) / unit + _TOLERANCE)


def _options_by_node(backhaul: Backhaul) -> sparse.csr_array:
    options = np.arange(len(backhaul.node))
    return sparse.csr_array(
        (np.ones(len(options)), (backhaul.node, options)), (len(backhaul.at_hub), len(options))
    )
