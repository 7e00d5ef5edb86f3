"""Backhaul as a graph: which posts hang together, and the cheapest way to join another."""

import functools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from raymap.jit import kernel


@dataclass(frozen=True, eq=False)
class Backhaul:
    """A node is an antenna's place, which the aims of one post share. Every chosen one must reach a hub."""

    links: csr_array  # nodes by nodes, symmetric
    at_hub: np.ndarray  # for each node, whether a hub is one hop away
    standing: np.ndarray  # for each node, whether it is built already: it may relay, and needs no hub
    node: np.ndarray  # of each option
    max_hops: float = math.inf

    @functools.cached_property
    def neighbours(self) -> list[frozenset[int]]:
        return [frozenset(row.tolist()) for row in np.split(self.links.indices, self.links.indptr[1:-1])]

    @functools.cached_property
    def least_hops(self) -> np.ndarray:
        """For each node, if all were built; infinite for those that cannot be connected."""
        hops = self.hops(range(len(self.at_hub)))
        return np.array([hops.get(node, math.inf) for node in range(len(self.at_hub))])

    @functools.cached_property
    def _hub_nodes(self) -> set[int]:
        return set(np.flatnonzero(self.at_hub).tolist())

    def built(self, chosen: Sequence[int]) -> set[int]:
        return {*self.node[list(chosen)].tolist(), *np.flatnonzero(self.standing).tolist()}

    def hops(self, built: Iterable[int], sources: set[int] | None = None) -> dict[int, int]:
        """The fewest hops to each node that is within the limit. `sources`, or those at a hub, have one."""
        left, count = set(built), 1
        ring, hops = left & (sources or self._hub_nodes), dict[int, int]()
        while ring and count <= self.max_hops:
            hops |= dict.fromkeys(ring, count)
            left -= ring
            ring = {other for node in ring for other in self.neighbours[node] & left}
            count += 1
        return hops

    def stranded(self, chosen: Sequence[int]) -> list[int]:
        """The chosen options that reach no hub through the others."""
        hops = self.hops(self.built(chosen))
        return [option for option in chosen if self.node[option] not in hops]

    def missing_relays(self, chosen: Sequence[int], stranded: int) -> np.ndarray:
        """Nodes that are not built, one of which is on every route from a stranded option to a hub."""
        built = self.built(chosen)
        steps = np.full(len(self.at_hub), math.inf)
        for node, count in self.hops(built, {int(self.node[stranded])}).items():
            others = list(self.neighbours[node] - built)
            steps[others] = np.minimum(steps[others], count)
        hops = steps + self.least_hops
        return np.flatnonzero(np.isfinite(hops) & (hops <= self.max_hops))


@kernel
def _one_hop_further(
    starts: np.ndarray, neighbours: np.ndarray, through: np.ndarray, price: np.ndarray
) -> bool:
    """Lower each node's `price` to that `through` its cheapest neighbour. False if none falls."""
    fell = False
    for node in range(len(price)):
        if through[node] < np.inf:
            for entry in range(starts[node], starts[node + 1]):
                if through[node] < price[neighbours[entry]]:
                    price[neighbours[entry]], fell = through[node], True
    return fell


class Routes:
    """The cheapest relays between each node and a hub within the hop limit, by Bellman and Ford."""

    def __init__(self, backhaul: Backhaul, price: np.ndarray) -> None:
        """`price` is that of each node as a relay: 0 if it is built, and infinite if it may not be."""
        self._backhaul, self._price = backhaul, price
        links = backhaul.links
        self._within = [np.where(backhaul.at_hub, 0, math.inf)]  # one hop, two hops, ...
        while len(self._within) < backhaul.max_hops:
            further = self._within[-1].copy()
            if not _one_hop_further(links.indptr, links.indices, self._within[-1] + price, further):
                break
            self._within.append(further)
        self.price = self._within[-1]

    def relays(self, node: int) -> list[int]:
        """Those on the way to a node of finite price, from the hub outwards."""
        links, way = self._backhaul.links, []
        for level in range(len(self._within) - 1, 0, -1):
            if self._within[level][node] < self._within[level - 1][node]:
                others = links.indices[links.indptr[node] : links.indptr[node + 1]]
                node = int(others[np.argmin(self._within[level - 1][others] + self._price[others])])
                way.append(node)
        return way[::-1]
