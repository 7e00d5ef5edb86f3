"""A set of options that knows what each change would do to the demand in its reach."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from raymap.jit import inner, kernel
from raymap.studies.plan.solver.problem import CoverProblem


class _Arrays(NamedTuple):
    """A `CoverProblem` and a choice of options, as the kernels take them."""

    option_starts: np.ndarray
    elements: np.ndarray
    element_starts: np.ndarray
    options: np.ndarray
    weight: np.ndarray
    cost: np.ndarray
    post: np.ndarray
    missing: np.ndarray  # for each element, its need less its servers
    gain: np.ndarray  # for each option, the weight of its elements that miss one server
    post_taken: np.ndarray


@inner
def _spread(arrays: _Arrays, element: int, amount: float, totals: np.ndarray) -> None:
    for entry in range(arrays.element_starts[element], arrays.element_starts[element + 1]):
        totals[arrays.options[entry]] += amount


@kernel
def _switch(arrays: _Arrays, option: int, step: int) -> float:
    """Add (step 1) or remove (step -1) an option, and return the change in covered weight."""
    change = 0.0
    arrays.post_taken[arrays.post[option]] = step > 0
    for entry in range(arrays.option_starts[option], arrays.option_starts[option + 1]):
        element = arrays.elements[entry]
        before = arrays.missing[element]
        after = before - step
        arrays.missing[element] = after
        if before == 1 or after == 1:
            weight = arrays.weight[element]
            _spread(arrays, element, weight if after == 1 else -weight, arrays.gain)
            if min(before, after) == 0:
                change += step * weight
    return change


@kernel
def _swap_changes(arrays: _Arrays, leaving: int, room: float) -> np.ndarray:
    """For each option, the change in covered weight if it replaces `leaving`; -inf where it may not."""
    change = arrays.gain.copy()
    loss = 0.0
    for entry in range(arrays.option_starts[leaving], arrays.option_starts[leaving + 1]):
        element = arrays.elements[entry]
        if arrays.missing[element] == 0:
            loss += arrays.weight[element]
            _spread(arrays, element, arrays.weight[element], change)
        elif arrays.missing[element] == 1:
            _spread(arrays, element, -arrays.weight[element], change)
    for option in range(len(change)):
        taken = arrays.post_taken[arrays.post[option]] and arrays.post[option] != arrays.post[leaving]
        allowed = option != leaving and not taken and arrays.cost[option] <= room + arrays.cost[leaving]
        change[option] = change[option] - loss if allowed else -np.inf
    return change


class Choice:
    """It leaves capacity and backhaul to its callers."""

    def __init__(self, problem: CoverProblem, options: Sequence[int]) -> None:
        self.problem = problem
        self.options = list(options)
        self.missing = missing = problem.need - problem.servers(options)
        self.covered = float(problem.weight[missing <= 0].sum())
        self.post_taken = post_taken = np.zeros(problem.post.max(initial=0) + 1, bool)
        post_taken[problem.post[self.options]] = True
        self.gain = problem.sum_by_option(problem.weight * (missing == 1))
        self._arrays = _Arrays(
            problem.reach.indptr,
            problem.reach.indices,
            problem.reached_by.indptr,
            problem.reached_by.indices,
            problem.weight,
            problem.cost,
            problem.post,
            missing,
            self.gain,
            post_taken,
        )

    def add(self, option: int) -> None:
        self.options.append(option)
        self.covered += _switch(self._arrays, option, 1)

    def remove(self, option: int) -> None:
        self.options.remove(option)
        self.covered += _switch(self._arrays, option, -1)

    def loss(self, option: int) -> float:
        elements = self.problem.elements(option)
        return float(self.problem.weight[elements][self.missing[elements] == 0].sum())

    def gains(self, room: float) -> np.ndarray:
        """What adding each option would cover; -inf if its post is taken or it costs over `room`."""
        free = ~self.post_taken[self.problem.post] & (self.problem.cost <= room)
        return np.where(free, self.gain, -np.inf)

    def swap_changes(self, leaving: int, room: float) -> np.ndarray:
        return _swap_changes(self._arrays, leaving, room)
