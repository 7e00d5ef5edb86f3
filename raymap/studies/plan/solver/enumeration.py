"""The proof where no relaxation is tight: every plan that could be better is judged, if there are few."""

import itertools
from collections.abc import Iterator

from raymap.studies.plan.solver.clock import Clock
from raymap.studies.plan.solver.incumbent import SLACK, Incumbent
from raymap.studies.plan.solver.problem import ROUNDING, CoverProblem

_MOST_PLANS = 40_000


def enumerate_plans(incumbent: Incumbent, value: float, clock: Clock) -> list[int] | None:
    """The best plan that beats `value`, if any. It tightens the bound as far as it gets."""
    problem = incumbent.problem
    budget = problem.budget * (1 + ROUNDING) if incumbent.maximises else value * (1 - SLACK)
    plans = list(itertools.islice(_plans(problem, budget), _MOST_PLANS + 1))
    if len(plans) > _MOST_PLANS:
        return None
    best = None
    for cost, plan in sorted(plans):
        if not clock.left_s:
            return best
        if not incumbent.maximises:
            incumbent.tighten(cost)
        in_reach = problem.weight[problem.servers(plan) >= problem.need].sum()
        if in_reach >= (value if incumbent.maximises else problem.enough) and incumbent.beats(plan, value):
            best, value = plan, incumbent.value_of(plan)
            if not incumbent.maximises:
                break
    incumbent.tighten(value)
    return best


def _plans(problem: CoverProblem, budget: float) -> Iterator[tuple[float, list[int]]]:
    """Each within the budget and the count, with its cost. Those with fewer posts come first."""
    costs, posts = problem.cost.tolist(), problem.post.tolist()
    layer: list[tuple[float, list[int]]] = [(0.0, [])]
    yield layer[0]
    while layer and len(layer[0][1]) < problem.max_count:
        smaller, layer = layer, []
        for cost, plan in smaller:
            taken = {posts[option] for option in plan}
            for option in range(plan[-1] + 1 if plan else 0, len(costs)):
                if cost + costs[option] <= budget and posts[option] not in taken:
                    layer.append((cost + costs[option], [*plan, option]))
                    yield layer[-1]
