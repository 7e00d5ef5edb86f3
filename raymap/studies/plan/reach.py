"""From the cells that each option reaches to a `CoverProblem`."""

import functools
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from raymap.compute.memory import memory_bytes
from raymap.compute.progress import Progress, silent
from raymap.errors import InputError
from raymap.scene.grid import Window
from raymap.studies.plan.batches import in_batches
from raymap.studies.plan.candidates import Candidates
from raymap.studies.plan.interference import make_interference
from raymap.studies.plan.link_budget import BOTH_WAYS, Links
from raymap.studies.plan.posts import Option
from raymap.studies.plan.result import percent
from raymap.studies.plan.solver.capacity import Capacity, tokens
from raymap.studies.plan.solver.problem import ROUNDING, CoverProblem

_BYTES_PER_PAIR = 14  # of an option and an element that it reaches, at the solver's peak

# What a cell must get past to be reachable: the three grades of a link, and then the posts' way to a hub.
HURDLES = ("signal", "reliability", "uplink", "backhaul")


class Reach(NamedTuple):
    """The cells of a window whose links hold, eight to a byte."""

    window: Window
    bits: np.ndarray

    @property
    def cells(self) -> np.ndarray:
        rows, columns = (side.stop - side.start for side in self.window)
        return np.unpackbits(self.bits, count=rows * columns).view(bool).reshape(rows, columns)


class Task(NamedTuple):
    """The problem that remains once the fixed posts are counted, and the weights that it leaves out."""

    problem: CoverProblem
    cleared: np.ndarray  # how many of the HURDLES each cell gets past, with all the candidates together
    already_covered: float
    whole: float  # the weight that percentages are of
    wanted: float  # the weight that the target asks for

    @property
    def reachable(self) -> np.ndarray:
        return self.cleared == len(HURDLES)

    @property
    def has_costs(self) -> bool:
        return bool((self.problem.cost != 1).any())

    def upper_bound_percent(self, most_covered: float) -> float:
        """From the solver's bound. That looks no further than the goal, so there it says nothing."""
        most = self.problem.weight.sum() if most_covered >= self.problem.enough else max(most_covered, 0)
        return percent(self.already_covered + most, self.whole)

    def is_enough(self, covered: float) -> bool:
        """Whether this much of the problem's weight meets the target."""
        return bool(
            covered >= 0
            and self.whole > 0
            and self.already_covered + covered >= self.wanted * (1 - 2 * ROUNDING)
        )


def make_task(candidates: Candidates, progress: Progress = silent, threads: int = 1) -> Task:
    settings, options, (weight, need, _) = candidates.scene.plan, candidates.options, candidates.demand
    reaches, fixed_reaches, cleared = _survey(candidates, progress, threads)
    wanted, need = np.where(cleared == len(HURDLES), weight, 0), need.copy()
    for reach in fixed_reaches:
        need[reach.window] -= reach.cells & (need[reach.window] > 0)
    # What fixed posts reach stays in the problem if they can fill up or be drowned out.
    limit, already_covered, interferes = settings.max_demand_per_site, 0.0, settings.minds_interference
    if limit is None and not interferes:
        already_covered, wanted = float(weight[need == 0].sum()), wanted * (need > 0)
    element, first_cells, element_weight, element_need = _elements(
        [*reaches, *fixed_reaches * bool(limit)], wanted, need
    )

    def links(option: int) -> tuple[Window, np.ndarray]:
        return reaches[option].window, reaches[option].cells

    whole = weight.sum() if settings.percent_of == "demand" else already_covered + element_weight.sum()
    problem = CoverProblem(
        reach=_reach_matrix(reaches, first_cells, len(element_weight)),
        weight=element_weight,
        need=element_need,
        cost=np.array([option.post.cost for option in options], float),
        post=np.array([option.number for option in options], np.intp),
        goal=min(whole * settings.goal_percent / 100 - already_covered, element_weight.sum()),
        max_count=candidates.most_new_posts,
        budget=math.inf if settings.budget is None else settings.budget,
        capacity=Capacity(limit, _reach_matrix(fixed_reaches, first_cells, len(element_weight)))
        if limit
        else None,
        backhaul=candidates.network.graph([option.post for option in options])
        if candidates.network
        else None,
        interference=make_interference(candidates, element, links, progress, threads) if interferes else None,
    )
    return Task(problem, cleared, already_covered, float(whole), float(whole * settings.goal_percent / 100))


def with_reach(task: Task, linked: np.ndarray, candidates: Candidates) -> Task:
    """Cells that only tuned settings or a deeper trace link are within reach too, and count in the target."""
    settings, weight = candidates.scene.plan, candidates.demand.weight
    cleared = np.where(linked, len(HURDLES), task.cleared).astype(task.cleared.dtype)
    whole = task.whole if settings.percent_of == "demand" else float(weight[cleared == len(HURDLES)].sum())
    return task._replace(cleared=cleared, whole=whole, wanted=whole * settings.goal_percent / 100)


def _survey(
    candidates: Candidates, progress: Progress, threads: int
) -> tuple[list[Reach], list[Reach], np.ndarray]:
    """The reach of each option and of each fixed post, and `Task.cleared`. A post counts by its best aim."""
    usable = len(candidates.options) + len(candidates.fixed)
    fixed = [Option(-1 - place, post) for place, post in enumerate(candidates.fixed)]
    options, need = [*candidates.options, *fixed, *candidates.cut_off], candidates.demand.need
    servers, reaches = np.zeros((len(HURDLES), *need.shape), np.uint16), list[Reach]()
    for own, best in _graded(options, candidates, threads):
        progress("Finding each candidate's coverage", len(reaches), len(options))
        has_backhaul = len(reaches) < usable
        reaches += own
        for hurdle in range(len(HURDLES) - (not has_backhaul)):
            servers[hurdle][own[0].window] += best >= min(hurdle + 1, BOTH_WAYS)
    cleared = (servers >= need).sum(axis=0, dtype=np.int8)
    return reaches[: len(candidates.options)], reaches[len(candidates.options) : usable], cleared


def _graded(
    options: Sequence[Option], candidates: Candidates, threads: int
) -> Iterator[tuple[list[Reach], np.ndarray]]:
    """Post by post: the reach of each of its options, and the best grade that any gives each cell."""

    def graded(own: list[Option]) -> tuple[list[Reach], np.ndarray]:
        links = [Links(option.post, candidates.traces) for option in own]
        grades = [each.grade() for each in links]
        reaches = [Reach(links[0].window, np.packbits(grade == BOTH_WAYS)) for grade in grades]
        return reaches, functools.reduce(np.maximum, grades)

    posts = [list(own) for _, own in itertools.groupby(options, lambda option: option.number)]
    return in_batches(graded, posts, threads)


def _elements(reaches: Sequence[Reach], weight: np.ndarray, need: np.ndarray) -> tuple[np.ndarray, ...]:
    """Merge cells that the same options reach, told by a sum of one random 64-bit number for each option.

    Returns a map of the elements' numbers, with -1 for none; that map with only the first cell of each; and
    their weights and needs.
    """
    signature = need.astype(np.uint64)
    for reach, token in zip(reaches, tokens(len(reaches)), strict=True):
        signature[reach.window] += reach.cells * token
    cells = np.flatnonzero(weight)
    _, first, element = np.unique(signature.ravel()[cells], return_index=True, return_inverse=True)
    order = np.argsort(first)  # as on the map, so that an option's elements are near each other in memory
    first_cells = cells[first[order]]
    element_of_first_cell = np.full(weight.shape, -1, np.int32)
    element_of_first_cell.ravel()[first_cells] = np.arange(len(first))
    element_weight = np.bincount(element, weight.ravel()[cells])[order].astype(float)
    element_of_cell = np.full(weight.shape, -1, np.int32)
    element_of_cell.ravel()[cells] = np.argsort(order)[element]
    return element_of_cell, element_of_first_cell, element_weight, need.ravel()[first_cells]


def _reach_matrix(reaches: Sequence[Reach], element_of_first_cell: np.ndarray, elements: int) -> csr_array:
    most_pairs = min(memory_bytes() // _BYTES_PER_PAIR, 2**31 - 1)
    rows, starts = [np.zeros(0, np.int32)], [0]
    for reach in reaches:
        reached = element_of_first_cell[reach.window][reach.cells]
        rows.append(reached[reached >= 0])
        starts.append(starts[-1] + len(rows[-1]))
        if starts[-1] > most_pairs:
            raise InputError(
                f"The candidates reach over {most_pairs:,} cells between them, which is too many for memory. "
                "Raise map.cell_m or plan.azimuth_step_deg, or plan a part of the map at a time."
            )
    entries = np.ones(starts[-1], bool), np.concatenate(rows), np.array(starts, np.int32)
    return csr_array(entries, shape=(len(reaches), elements))
