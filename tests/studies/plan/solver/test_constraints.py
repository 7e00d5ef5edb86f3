"""Capacity and backhaul, against every subset judged by plain definitions."""

import itertools
import math

import numpy as np
import pytest
from scipy.sparse import csr_array

from raymap.studies.plan.solver import cuts, relaxation, solve
from raymap.studies.plan.solver.backhaul import Backhaul
from raymap.studies.plan.solver.capacity import Capacity
from raymap.studies.plan.solver.clock import Clock
from raymap.studies.plan.solver.problem import CoverProblem

OPTIONS, ELEMENTS = 8, 24

KINDS = {
    "two hops": {"hops": 2},
    "four hops, with costs": {"hops": 4, "costs": True},
    "any hops": {"hops": math.inf},
    "hops past a fixed post": {"hops": 3, "fixed": 1},
    "hops for a count": {"hops": 3, "share": 1, "max_count": 3},
    "capacity": {"limit": 0.22},
    "too little capacity": {"limit": 0.08, "costs": True},
    "capacity beside a fixed post": {"limit": 0.25, "fixed": 1},
    "capacity and two servers": {"limit": 0.2, "twice": True, "share": 0.6},
    "everything": {
        "hops": 3,
        "limit": 0.25,
        "fixed": 1,
        "twice": True,
        "costs": True,
        "aims": 2,
        "budget": 7,
    },
}


def random_problem(
    seed, *, hops=None, limit=None, fixed=0, costs=False, twice=False, aims=1, share=0.8, **more
):
    """Posts along a street, with the hub at one end and most of the demand at the other."""
    random, posts = np.random.default_rng(seed), OPTIONS // aims
    post, along = np.arange(OPTIONS) // aims, np.append(np.sort(random.random(posts)), random.random(fixed))
    places = random.random(ELEMENTS) ** 0.6
    radios = np.append(along[post], along[posts:])
    reach = (abs(radios[:, None] - places) < 0.35) & (random.random((OPTIONS + fixed, ELEMENTS)) < 0.6)
    weight, need = random.uniform(0.1, 5, ELEMENTS), random.integers(1, 2 + twice, ELEMENTS)
    need = np.maximum(need - reach[OPTIONS:].sum(axis=0) * bool(limit), 0).astype(np.int32)
    if hops:
        links = np.triu((abs(along[:, None] - along) < 0.45) & (random.random((len(along),) * 2) < 0.7), 1)
        standing, at_hub = np.arange(len(along)) >= posts, np.arange(len(along)) < 1 + seed % 2
        more["backhaul"] = Backhaul(csr_array(links | links.T), at_hub, standing, post, hops)
    usable = np.isfinite(more["backhaul"].least_hops[post]) if hops else np.ones(OPTIONS, bool)
    if hops:
        more["backhaul"] = Backhaul(more["backhaul"].links, at_hub, standing, post[usable], hops)
    if limit:
        more["capacity"] = Capacity(limit * weight.sum(), csr_array(reach[OPTIONS:]))
    cost = random.uniform(1, 4, OPTIONS).round(seed % 3) if costs else np.ones(OPTIONS)
    reach = reach[:OPTIONS][usable]
    goal = share * weight[reach.sum(axis=0) >= need].sum()
    return CoverProblem(csr_array(reach), weight, need, cost[usable], post[usable], goal, **more)


def connected(backhaul, chosen):
    built = backhaul.standing.copy()
    built[backhaul.node[chosen]] = True
    fed, links = built & backhaul.at_hub, backhaul.links.toarray()
    for _ in range(min(backhaul.max_hops, len(built)) - 1):
        fed = fed | (built & links[fed].any(axis=0))
    return fed[backhaul.node[chosen]].all()


def carried(problem, chosen):
    """By Hall's theorem: the least, over sets of posts, of their capacity and all that the others reach."""
    reach = problem.reach.toarray()[chosen]
    demand = problem.weight * (reach.sum(axis=0) >= problem.need)
    if problem.capacity is None:
        return demand.sum()
    reach = np.vstack([reach, problem.capacity.fixed_reach.toarray()])
    full = np.arange(2 ** len(reach))[:, None] >> np.arange(len(reach)) & 1
    return (full.sum(axis=1) * problem.capacity.limit + ((1 - full) @ reach > 0) @ demand).min()


def every_plan(problem):
    """The coverage (up to the goal), cost and size of every allowed subset."""
    plans = {}
    for size in range(int(min(len(problem.cost), problem.max_count)) + 1):
        for chosen in map(list, itertools.combinations(range(len(problem.cost)), size)):
            allowed = problem.cost[chosen].sum() <= problem.budget and len(set(problem.post[chosen])) == size
            if allowed and (problem.backhaul is None or connected(problem.backhaul, chosen)):
                plans[*chosen,] = (
                    min(carried(problem, chosen), problem.goal),
                    problem.cost[chosen].sum(),
                    size,
                )
    return plans


def check(problem, found, *, optimal):
    plans = every_plan(problem)
    (covered, cost, size), own = np.transpose(list(plans.values())), plans[*sorted(found.chosen),]
    as_good = covered >= own[0] - 1e-6
    assert min(problem.covered(found.chosen), problem.goal) == pytest.approx(own[0])
    assert found.most_covered >= covered.max() - 1e-6
    assert found.least_cost <= cost[as_good].min() + 1e-6
    assert found.fewest <= size[as_good].min()
    assert found.optimal or not optimal
    if found.optimal:
        assert own[:2] == pytest.approx((covered.max(), cost[as_good].min()))


@pytest.mark.parametrize("kind", KINDS)
def test_answer_equals_exhaustive_search(kind):
    for seed in range(2):
        problem = random_problem(seed, **KINDS[kind])
        check(problem, solve.solve(problem, 30), optimal=True)


@pytest.mark.parametrize("way", ["HiGHS alone", "aggregated and without layers", "as a city"])
@pytest.mark.parametrize("kind", KINDS)
def test_every_way_to_a_bound_is_true(kind, way, monkeypatch):
    monkeypatch.setattr(solve, "ruin_and_recreate", lambda *_, **__: None)
    if way == "as a city":
        monkeypatch.setattr(solve, "_CITY_POSTS", 0)
    if way == "aggregated and without layers":
        monkeypatch.setattr(relaxation, "_UNAGGREGATED_ELEMENTS", 0)
        monkeypatch.setattr(cuts, "_MOST_LAYERS", 0)
    for seed in range(2, 4):
        problem = random_problem(seed, **KINDS[kind])
        exact = way == "HiGHS alone" or (way != "as a city" and problem.need.max() < 2)
        check(problem, solve.solve(problem, 30), optimal=exact)


def test_prices_come_close_to_the_linear_programme_from_below():
    problem = random_problem(1, costs=True)
    exact, priced = [], []
    relaxation.Relaxation(problem, maximise=False).solve_lp(Clock(), exact.append)
    relaxation.Relaxation(problem, maximise=False).lagrangian(Clock(), priced.append)
    assert 0.99 * exact[-1] < max(priced) <= exact[-1] + 1e-9


@pytest.mark.parametrize("kind", KINDS)
def test_a_city_too_large_to_price_element_by_element_has_a_true_bound(kind, monkeypatch):
    monkeypatch.setattr(solve, "_CITY_POSTS", 0)
    monkeypatch.setattr(relaxation, "_UNAGGREGATED_ELEMENTS", 0)
    monkeypatch.setattr(relaxation, "_MOST_LAGRANGIAN_PAIRS", 20)
    monkeypatch.setattr(relaxation, "_PAIRS_AT_ONCE", 20)
    problem = random_problem(2, **KINDS[kind])
    check(problem, solve.solve(problem, 30), optimal=False)
