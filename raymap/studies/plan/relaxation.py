"""True bounds from HiGHS, on a model far smaller than the problem.

Patches are pooled into groups. A group earns, up to its whole weight, what each chosen option
reaches of it, even where two options reach the same patch. No plan earns less here than it covers, so
every bound on the model holds for the problem. The model is exact at a solution whose groups are each
all covered or all short; the others are split and the model is solved again.
"""

import math
import time
from typing import NamedTuple

import numpy as np
from scipy import optimize, sparse

from raymap.studies.plan.problem import CoverProblem

_UNPOOLED_PATCHES = 1000  # up to so many, each patch is its own group and the model is exact
_TOLERANCE = 1e-6
_CLOSE_ENOUGH = 2e-4  # of all the weight: where splitting groups for a fractional solution stops
_ERROR_SPLIT = 0.8  # the share of the overestimate that one round of splitting removes
_OPTIMAL, _INFEASIBLE = 0, 2


class Answer(NamedTuple):
    """`bound` is the least cost or the most weight possible; `amounts` is None without a solution."""

    bound: float
    amounts: np.ndarray | None


class Relaxation:
    """Finds the cheapest way to the goal, or with `maximise` the most weight within the limits."""

    def __init__(self, problem: CoverProblem, *, maximise: bool) -> None:
        self.problem = problem
        self.maximise = maximise
        patches = len(problem.weight)
        self.group = np.arange(patches) if patches <= _UNPOOLED_PATCHES else np.zeros(patches, int)
        self._reach = problem.reached_by.astype(np.float64)

    def fractional(self, deadline: float) -> Answer:
        """The linear programme's bound, tightened until it settles or time is up."""
        answer = self._solve(whole=False, deadline=math.inf)
        while answer.amounts is not None and self.split(answer.amounts, _CLOSE_ENOUGH):
            tighter = self._solve(whole=False, deadline=deadline)
            if tighter.amounts is None and tighter.bound != math.inf:
                break
            answer = tighter
        return answer

    def split(self, amounts: np.ndarray, close_enough: float = _TOLERANCE) -> bool:
        """Split the groups that most overestimate `amounts`; False if there is nothing to gain."""
        weight, group = self.problem.weight, self.group
        served = self._reach @ amounts / self.problem.need
        short = served < 1 - _TOLERANCE
        surplus = np.bincount(group, weight * np.maximum(served - 1, 0))
        error = np.minimum(surplus, np.bincount(group, weight * (1 - served) * short))
        if error.sum() <= close_enough * weight.sum():
            return False
        worst = np.argsort(-error, kind="stable")
        count = np.searchsorted(np.cumsum(error[worst]), _ERROR_SPLIT * error.sum()) + 1
        new_group = np.full(len(error), -1)
        new_group[worst[:count]] = len(error) + np.arange(count)
        self.group = np.where(short & (new_group[group] >= 0), new_group[group], group)
        return True

    def whole(self, deadline: float, to_beat: float) -> Answer:
        """The best whole solution that costs at most, or covers at least, `to_beat`."""
        return self._solve(whole=True, deadline=deadline, to_beat=to_beat)

    def _solve(self, *, whole: bool, deadline: float, to_beat: float | None = None) -> Answer:
        """Variables: how much of each option is built, then how much of each group is covered."""
        problem, options = self.problem, len(self.problem.cost)
        group_weight = np.bincount(self.group, problem.weight)
        unit = problem.weight.sum() / 1000  # weights in thousandths of the whole suit HiGHS's tolerances
        covered = np.concatenate([np.zeros(options), group_weight / unit])
        spent = np.concatenate([problem.cost, np.zeros(len(group_weight))])
        objective, scale = (-covered, -unit) if self.maximise else (spent, 1.0)
        limits = [(np.arange(len(spent)) < options, problem.max_count), (spent, problem.budget)]
        if not self.maximise:
            limits.append((-covered, -problem.enough / unit))
        if to_beat is not None:
            limits.append((objective, to_beat / scale))
        constraints = [optimize.LinearConstraint(row, ub=limit) for row, limit in limits if limit < math.inf]
        result = optimize.milp(
            objective,
            constraints=[*constraints, *self._structure(group_weight)],
            integrality=np.concatenate([np.ones(options), self._all_or_nothing()]) if whole else None,
            bounds=optimize.Bounds(0, 1),
            options={"time_limit": max(deadline - time.monotonic(), 0), "mip_rel_gap": 0},
        )
        if result.status == _INFEASIBLE:
            return Answer(math.inf * scale, None)
        bound = result.fun if result.status == _OPTIMAL else result.get("mip_dual_bound") if whole else None
        usable = result.x is not None and (whole or result.status == _OPTIMAL)
        return Answer((-math.inf if bound is None else bound) * scale, result.x[:options] if usable else None)

    def _structure(self, group_weight: np.ndarray) -> list[optimize.LinearConstraint]:
        """A group is covered no more than options reach it, and a post takes one option at most."""
        problem, groups = self.problem, len(group_weight)
        share = problem.weight / problem.need / group_weight[self.group]
        pooling = sparse.csr_array((share, (self.group, np.arange(len(share)))))
        earning = sparse.hstack([-(pooling @ self._reach), sparse.eye_array(groups)])
        options = np.arange(len(problem.cost))
        shape = (problem.post.max() + 1, len(options) + groups)
        posts = sparse.csr_array((np.ones(len(options)), (problem.post, options)), shape=shape)
        return [optimize.LinearConstraint(earning, ub=0), optimize.LinearConstraint(posts, ub=1)]

    def _all_or_nothing(self) -> np.ndarray:
        """The groups of one patch that needs several servers, which half of them must not half cover."""
        return (np.bincount(self.group) == 1) & (np.bincount(self.group, self.problem.need) > 1)
