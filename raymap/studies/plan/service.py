"""What the chosen posts give each cell, and how much of the demand each of them carries."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from raymap.compute.progress import Progress, silent
from raymap.studies.demand import CellDemand
from raymap.studies.plan.link_budget import BOTH_WAYS, RELIABLE, Links
from raymap.studies.plan.posts import Post
from raymap.studies.plan.reach import Reach
from raymap.studies.plan.solver.capacity import tokens
from raymap.studies.plan.solver.clock import Clock
from raymap.studies.plan.solver.highs import LinearProgram, minimise
from raymap.studies.plan.traces import NO_SIGNAL, Traces


class Service(NamedTuple):
    """Maps, but for `load` and `assumes_sigma`."""

    hears: np.ndarray  # enough posts give the downlink
    linked: np.ndarray  # enough posts hold both links
    spoilt: np.ndarray  # they do, but the SINR is too low
    served: np.ndarray  # the weight that they carry
    chance: np.ndarray  # that the links hold, of the last post that the cell needs
    load: np.ndarray  # for each post
    assumes_sigma: bool


def serve(
    posts: Sequence[Post],
    demand: CellDemand,
    traces: Traces,
    confirmed: np.ndarray,
    sinr_db: np.ndarray | None = None,
    progress: Progress = silent,
) -> Service:
    """`confirmed` is where the plan's own map, traced afresh, has the level. `sinr_db` is of that map."""
    weight, need, _ = demand
    downlinks, servers, best = np.zeros((3, *weight.shape), np.int32)
    strongest = np.full(weight.shape, NO_SIGNAL, np.int16)
    chances = np.zeros((need.max(), *weight.shape), np.float32)  # the highest first
    reaches, assumes_sigma = [], False
    for index, post in enumerate(posts):
        links = Links(post, traces)
        window, grade, strength, chance = links.window, links.grade(), links.strength(), links.chance()
        downlinks[window] += grade >= RELIABLE
        servers[window] += (reached := grade == BOTH_WAYS)
        stronger = reached & (strength > strongest[window])
        best[window][stronger], strongest[window][stronger] = index, strength[stronger]
        for layer in chances:
            layer[window], chance = np.maximum(layer[window], chance), np.minimum(layer[window], chance)
        reaches.append(Reach(window, np.packbits(reached)))
        assumes_sigma |= links.assumes_sigma
    linked = confirmed & (servers >= need)
    least_db = traces.scene.plan.target_sinr_db
    spoilt = linked & (False if least_db is None or sinr_db is None else ~(sinr_db >= least_db))
    served = weight * (linked & ~spoilt)
    load = np.bincount(best.ravel(), served.ravel(), len(posts))[: len(posts)]
    if (limit := traces.scene.plan.max_demand_per_site) and load.max(initial=0) > limit:
        served, load = _share_out(served, best, reaches, limit, progress)
    chance = np.take_along_axis(chances, need[None] - 1, 0)[0]
    return Service(confirmed & (downlinks >= need), linked, spoilt, served, chance, load, assumes_sigma)


def _share_out(
    asked: np.ndarray, best: np.ndarray, reaches: Sequence[Reach], limit: float, progress: Progress
) -> tuple[np.ndarray, np.ndarray]:
    """Carry as much as the limit allows, and of that as much as possible on the strongest post."""
    signature = best.astype(np.uint64)
    for reach, token in zip(reaches, tokens(len(reaches)), strict=True):
        signature[reach.window] += reach.cells * token
    cells = np.flatnonzero(asked)
    _, first, kind = np.unique(signature.ravel()[cells], return_index=True, return_inverse=True)
    kind_of_first, weight = np.full(asked.shape, -1), asked.ravel()[cells]
    kind_of_first.ravel()[cells[first]] = np.arange(len(first))
    reached = [kinds[kinds >= 0] for kinds in (kind_of_first[each.window][each.cells] for each in reaches)]
    post, place = np.repeat(np.arange(len(reached)), list(map(len, reached))), np.concatenate(reached)

    # No chain of moves is longer than there are posts, so this preference never costs any demand.
    worth = 1 + (best.ravel()[cells[first]][place] == post) / (len(reaches) + 1)
    rows, flows = np.append(place, len(first) + post), np.tile(np.arange(len(post)), 2)
    totals = sparse.csr_array((np.ones(len(rows)), (rows, flows)), (len(first) + len(reaches), len(post)))
    kind_weight = np.bincount(kind, weight)
    most = np.append(kind_weight, np.full(len(reaches), limit))
    # Each variable is the share of one kind that one post carries.
    whole = kind_weight[place]
    shares = sparse.csr_array(sparse.diags_array(1 / most) @ totals @ sparse.diags_array(whole))
    program = LinearProgram(-worth * whole / whole.mean(), shares, np.ones(len(most)))
    clock = Clock(report=lambda: progress("Assigning the demand to posts", 0, 1))
    [(_, carrying)] = clock.together(lambda clock: minimise(program, clock))
    carried, load = np.split(np.minimum(totals @ (carrying * whole), most), [len(first)])

    # The cells of one kind are served one after another, so that one at most is served in part.
    order = np.argsort(kind, kind="stable")
    ahead = np.cumsum(weight[order]) - weight[order] - (np.cumsum(kind_weight) - kind_weight)[kind[order]]
    served = np.zeros(asked.shape)
    served.ravel()[cells[order]] = np.clip(carried[kind[order]] - ahead, 0, weight[order])
    return served, load
