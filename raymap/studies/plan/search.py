"""Tabu search: swap one post for another to cover more, and drop one whenever the goal is met."""

import math
import time
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from raymap.jit import inner, kernel
from raymap.studies.plan.problem import ROUNDING, CoverProblem, without_spares

_NONE = -1
_PATIENCE_MOVES = 1200  # without a better plan, the search ends
_STALE_MOVES = 60  # without more coverage, a few posts are thrown out
_KICKED_OUT = 3


class _Arrays(NamedTuple):
    """A `CoverProblem` and a choice of options, as the kernels take them."""

    option_starts: np.ndarray
    patches: np.ndarray
    patch_starts: np.ndarray
    options: np.ndarray
    weight: np.ndarray
    cost: np.ndarray
    post: np.ndarray
    missing: np.ndarray  # for each patch, its need less its servers
    gain: np.ndarray  # for each option, the weight of its patches that miss one server
    post_taken: np.ndarray


@inner
def _spread(arrays: _Arrays, patch: int, amount: float, totals: np.ndarray) -> None:
    for entry in range(arrays.patch_starts[patch], arrays.patch_starts[patch + 1]):
        totals[arrays.options[entry]] += amount


@kernel
def _switch(arrays: _Arrays, option: int, step: int) -> float:
    """Add (step 1) or remove (step -1) an option, and return the change in covered weight."""
    change = 0.0
    arrays.post_taken[arrays.post[option]] = step > 0
    for entry in range(arrays.option_starts[option], arrays.option_starts[option + 1]):
        patch = arrays.patches[entry]
        before = arrays.missing[patch]
        after = before - step
        arrays.missing[patch] = after
        if before == 1 or after == 1:
            weight = arrays.weight[patch]
            _spread(arrays, patch, weight if after == 1 else -weight, arrays.gain)
            if min(before, after) == 0:
                change += step * weight
    return change


@kernel
def _swap_changes(arrays: _Arrays, leaving: int, room: float) -> np.ndarray:
    """For each option, the change in covered weight if it replaces `leaving`; -inf where it may not."""
    change = arrays.gain.copy()
    loss = 0.0
    for entry in range(arrays.option_starts[leaving], arrays.option_starts[leaving + 1]):
        patch = arrays.patches[entry]
        if arrays.missing[patch] == 0:
            loss += arrays.weight[patch]
            _spread(arrays, patch, arrays.weight[patch], change)
        elif arrays.missing[patch] == 1:
            _spread(arrays, patch, -arrays.weight[patch], change)
    for option in range(len(change)):
        taken = arrays.post_taken[arrays.post[option]] and arrays.post[option] != arrays.post[leaving]
        allowed = option != leaving and not taken and arrays.cost[option] <= room + arrays.cost[leaving]
        change[option] = change[option] - loss if allowed else -np.inf
    return change


class Choice:
    """A set of options that knows what each change to it would do."""

    def __init__(self, problem: CoverProblem, options: Sequence[int]) -> None:
        self.problem = problem
        self.options = list(options)
        self.covered = problem.covered(options)
        missing = problem.need - problem.servers(options)
        post_taken = np.zeros(problem.post.max(initial=0) + 1, bool)
        post_taken[problem.post[self.options]] = True
        self._arrays = _Arrays(
            problem.reach.indptr,
            problem.reach.indices,
            problem.reached_by.indptr,
            problem.reached_by.indices,
            problem.weight,
            problem.cost,
            problem.post,
            missing,
            problem.reach @ (problem.weight * (missing == 1)),
            post_taken,
        )

    def add(self, option: int) -> None:
        self.options.append(option)
        self.covered += _switch(self._arrays, option, 1)

    def remove(self, option: int) -> None:
        self.options.remove(option)
        self.covered += _switch(self._arrays, option, -1)

    def loss(self, option: int) -> float:
        patches = self.problem.patches(option)
        return float(self.problem.weight[patches][self._arrays.missing[patches] == 0].sum())

    def gains(self, room: float) -> np.ndarray:
        """What adding each option would cover; -inf if its post is taken or it costs over `room`."""
        free = ~self._arrays.post_taken[self.problem.post] & (self.problem.cost <= room)
        return np.where(free, self._arrays.gain, -np.inf)

    def swap_changes(self, leaving: int, room: float) -> np.ndarray:
        return _swap_changes(self._arrays, leaving, room)


class _Search:
    def __init__(self, problem: CoverProblem, start: Sequence[int]) -> None:
        self.problem = problem
        self.choice = Choice(problem, start)
        self.budget = problem.budget * (1 + ROUNDING)
        self.move = 0
        self.frozen_until = np.zeros(len(problem.cost), int)
        self.random = np.random.default_rng(0)

    @property
    def room(self) -> float:
        return self.budget - self.problem.spent(self.choice.options)

    def undercut(self, cost: float) -> None:
        """From now on look only at plans cheaper than `cost`."""
        self.budget = cost - max(self.problem.cost_step / 2, ROUNDING * cost)
        while self.room < 0:
            paid = [option for option in self.choice.options if self.problem.cost[option] > 0]
            self._remove(min(paid, key=lambda option: self.choice.loss(option) / self.problem.cost[option]))

    def kick(self) -> None:
        for option in self.random.permutation(self.choice.options)[:_KICKED_OUT]:
            self._remove(int(option))

    def step(self, record: float) -> None:
        """Add an option if one fits, else make the best swap. A frozen one moves only to beat `record`."""
        self.move += 1
        frozen = self.frozen_until > self.move
        if len(self.choice.options) < self.problem.max_count:
            gains = np.where(frozen, -np.inf, self.choice.gains(self.room))
            if gains.max() > -np.inf:
                self._add(int(np.argmax(gains / np.maximum(self.problem.cost, ROUNDING))))
                return
        best_change, leaving, entering, room = -math.inf, _NONE, _NONE, self.room
        for option in self.choice.options:
            changes = self.choice.swap_changes(option, room)
            changes[(frozen | frozen[option]) & (changes <= record - self.choice.covered)] = -np.inf
            if changes.max() > best_change:
                best_change, leaving, entering = changes.max(), option, int(changes.argmax())
        if leaving != _NONE:
            self._remove(leaving)
            self._add(entering)

    def _add(self, option: int) -> None:
        self.choice.add(option)
        self.frozen_until[option] = self.move + self.random.integers(2, 4 + len(self.choice.options) // 4)

    def _remove(self, option: int) -> None:
        self.choice.remove(option)
        self.frozen_until[option] = self.move + self.random.integers(5, 25)


def improve(problem: CoverProblem, start: Sequence[int], *, deadline: float, good_cost: float) -> list[int]:
    """A plan at least as good as `start`. Stops early at one that meets the goal for `good_cost`."""
    best = without_spares(problem, start)
    search = _Search(problem, start)
    margin = ROUNDING * problem.weight.sum()
    record, record_move, best_move = -math.inf, 0, 0
    patience = min(_PATIENCE_MOVES, 10 * len(problem.cost))
    while search.move - best_move < patience and time.monotonic() < deadline:
        choice = search.choice
        if choice.covered > record + margin:
            record, record_move = choice.covered, search.move
            found = without_spares(problem, choice.options)
            if problem.merit(found) > problem.merit(best):
                best, best_move = found, search.move
            if choice.covered >= problem.enough:
                if problem.spent(best) <= good_cost * (1 + ROUNDING):
                    break
                search.undercut(problem.spent(best))
                record = choice.covered
        if search.move - record_move >= _STALE_MOVES:
            search.kick()
            record_move = search.move
        search.step(record + margin)
    return best
