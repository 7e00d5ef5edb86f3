"""How much demand a set of posts can carry: a maximum flow from the places to the posts that reach them."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

_FLOW_UNITS = 2**30  # SciPy's flows are 32-bit integers


class Capacity(NamedTuple):
    limit: float  # of each post
    fixed_reach: sparse.csr_array  # the posts that are built already, by elements


class Overload(NamedTuple):
    """Regions whose posts are all full. The demand of every other element is carried."""

    region: np.ndarray  # of each element, or -1
    excess: np.ndarray  # of each region: the demand that its posts cannot carry


def tokens(count: int) -> np.ndarray:
    """Random 64-bit numbers, whose sums tell sets apart."""
    return np.random.default_rng(0).integers(2**64, size=count, dtype=np.uint64)


def overload(reach: sparse.csr_array, demand: np.ndarray, limits: np.ndarray) -> Overload:
    """`reach` is posts by elements. The flow only finds the minimum cut, so its rounding hardly matters."""
    region = np.full(len(demand), -1)
    if (reach @ demand <= limits).all():
        return Overload(region, np.zeros(0))
    asking = np.flatnonzero(demand)
    _, first, kind = np.unique((tokens(len(limits)) @ reach)[asking], return_index=True, return_inverse=True)
    served_by, weight = reach[:, asking[first]].T.tocsr(), np.bincount(kind, demand[asking])
    network = _network(served_by, weight, limits)
    source, sink = network.shape[0] - 2, network.shape[0] - 1
    spare = (network - csgraph.maximum_flow(network, source, sink).flow) > 0
    blocked = np.sort(csgraph.breadth_first_order(spare, source, return_predecessors=False)[1:])
    if not len(blocked):
        return Overload(region, np.zeros(0))
    label = np.full(source, -1)
    label[blocked] = csgraph.connected_components(network[blocked][:, blocked], directed=False)[1]
    region[asking] = label[kind]
    return Overload(region, np.bincount(label[blocked], np.append(weight, -limits)[blocked]).clip(0))


def _network(served_by: sparse.csr_array, weight: np.ndarray, limits: np.ndarray) -> sparse.csr_array:
    """The nodes are the kinds of element, the posts, the source and the sink, in that order."""
    kinds, posts = served_by.shape
    per_weight, source = _FLOW_UNITS / weight.sum(), kinds + posts
    rooms = [
        np.full(served_by.nnz, _FLOW_UNITS + 1),
        np.ceil(np.minimum(limits * per_weight, _FLOW_UNITS)),
        np.floor(weight * per_weight),
    ]
    ends = [served_by.indices + kinds, np.full(posts, source + 1), np.arange(kinds)]
    last = served_by.nnz + posts + kinds
    starts = [served_by.indptr, served_by.nnz + 1 + np.arange(posts), [last, last]]
    entries = tuple(np.concatenate(each).astype(np.int32) for each in (rooms, ends, starts))
    return sparse.csr_array(entries, shape=(source + 2, source + 2))
