import dataclasses
import itertools
import math
import threading
import time

import numpy as np
import pytest
from scipy.sparse import csr_array

from raymap.studies.plan.solver import highs, relaxation, solve
from raymap.studies.plan.solver.choice import Choice
from raymap.studies.plan.solver.clock import Clock
from raymap.studies.plan.solver.problem import CoverProblem

OPTIONS, ELEMENTS = 10, 60
SUBSETS = np.array(list(itertools.product([0, 1], repeat=OPTIONS)))


def random_problem(seed, *, costs=False, twice=False, aims=1, share=0.9, **limits):
    random = np.random.default_rng(seed)
    reach = random.random((OPTIONS, ELEMENTS)) < (0.4 if twice else 0.25)
    weight = random.uniform(0.1, 5, ELEMENTS) if seed % 2 else random.integers(1, 9, ELEMENTS).astype(float)
    need = random.integers(1, 3 if twice else 2, ELEMENTS).astype(np.int32)
    cost = random.uniform(1, 4, OPTIONS).round(seed % 4) if costs else np.ones(OPTIONS)
    goal = share * weight[reach.sum(axis=0) >= need].sum()
    return CoverProblem(csr_array(reach), weight, need, cost, np.arange(OPTIONS) // aims, goal, **limits)


def every_plan(problem):
    """The coverage (up to the goal), cost and size of every allowed subset."""
    covered = (SUBSETS @ problem.reach.toarray() >= problem.need) @ problem.weight
    cost, size = SUBSETS @ problem.cost, SUBSETS.sum(axis=1)
    per_post = SUBSETS @ (problem.post[:, None] == np.arange(OPTIONS))
    allowed = (size <= problem.max_count) & (cost <= problem.budget) & (per_post.max(axis=1) <= 1)
    return np.minimum(covered, problem.goal)[allowed], cost[allowed], size[allowed]


KINDS = {
    "fewest": {},
    "all": {"share": 1},
    "cheapest": {"costs": True},
    "two servers": {"twice": True, "share": 0.7},
    "one aim a post": {"aims": 2, "share": 0.85},
    "most for a count": {"share": 1, "max_count": 3},
    "most for a budget": {"share": 1, "costs": True, "budget": 7.5},
    "everything": {"costs": True, "twice": True, "aims": 2, "share": 0.6, "max_count": 4, "budget": 9},
}


@pytest.mark.parametrize("search", [True, False], ids=["with tabu search", "HiGHS alone"])
@pytest.mark.parametrize("kind", KINDS)
def test_answer_equals_exhaustive_search(kind, search, monkeypatch):
    if not search:
        monkeypatch.setattr(solve, "tabu_search", lambda *_, **__: None)
    for seed in range(4):
        problem = random_problem(seed, **KINDS[kind])
        covered, cost, size = every_plan(problem)
        best = covered >= covered.max() - 1e-9
        found = solve.solve(problem, 30)
        assert found.optimal
        assert problem.allows(found.chosen)
        assert min(problem.covered(found.chosen), problem.goal) == pytest.approx(covered.max())
        assert problem.spent(found.chosen) == pytest.approx(cost[best].min())
        assert found.least_cost <= cost[best].min() + 1e-9
        assert 0 < found.fewest <= size[best].min()


@pytest.mark.parametrize("time_limit_s", [0, 30])
@pytest.mark.parametrize("kind", KINDS)
def test_bounds_hold_with_aggregated_elements(kind, time_limit_s, monkeypatch):
    monkeypatch.setattr(relaxation, "_UNAGGREGATED_ELEMENTS", 0)
    for seed in range(2):
        problem = random_problem(seed, **KINDS[kind])
        covered, cost, size = every_plan(problem)
        found = solve.solve(problem, time_limit_s)
        as_good = covered >= min(problem.covered(found.chosen), problem.goal) - 1e-9
        assert found.most_covered >= covered.max() - 1e-9
        assert found.least_cost <= cost[as_good].min() + 1e-9
        assert found.fewest <= size[as_good].min()
        assert found.optimal or time_limit_s == 0 or problem.need.max() > 1


@pytest.mark.parametrize("kind", ["fewest", "cheapest", "most for a budget"])
def test_the_plan_and_its_proof_are_the_same_at_any_scale_of_cost_and_weight(kind):
    for seed in range(4):
        problem = random_problem(seed, **KINDS[kind])
        if seed == 3 and kind != "fewest":  # costs with no common step
            problem = dataclasses.replace(problem, cost=np.sqrt(problem.cost))
        plain = solve.solve(problem, 30)
        for scale in (1e-12, 1e-6, 0.37, 1e9):
            costs = {"cost": problem.cost * scale, "budget": problem.budget * scale}
            weights = {"weight": problem.weight * 2.0**-40, "goal": problem.goal * 2.0**-40}
            found = solve.solve(dataclasses.replace(problem, **costs, **weights), 30)
            assert found.optimal and (found.chosen, found.fewest) == (plain.chosen, plain.fewest)
            assert found.least_cost / scale == pytest.approx(plain.least_cost)


@pytest.mark.parametrize("factor", [1e-9, 0, 1e12])
def test_a_few_costs_of_another_order_do_not_falsify_the_proof(factor, monkeypatch):
    monkeypatch.setattr(solve, "tabu_search", lambda *_, **__: None)
    for seed in range(4):
        problem = random_problem(seed, costs=True, share=0.8)
        problem = dataclasses.replace(
            problem, cost=problem.cost * np.where(np.arange(OPTIONS) % 4, 1, factor)
        )
        covered, cost, _ = every_plan(problem)
        found, least = solve.solve(problem, 30), cost[covered >= problem.enough].min()
        assert found.optimal and found.least_cost <= least * (1 + 1e-9)
        assert problem.spent(found.chosen) == pytest.approx(least, rel=1e-6)


def scattered(options, elements, density, seed=0):
    """With no geometry to lean on, such a cover is hard to prove."""
    reach = np.random.default_rng(seed).random((options, elements)) < density
    reach = reach[:, reach.any(axis=0)]
    ones = np.ones(reach.shape[1])
    return CoverProblem(
        csr_array(reach), ones, ones.astype(np.int32), np.ones(options), np.arange(options), 0.95 * len(ones)
    )


@pytest.mark.parametrize("seed", range(3))
def test_a_proven_plan_is_the_same_whichever_thread_is_slow(seed, monkeypatch):
    def late(work):
        return lambda *arguments, **options: time.sleep(0.02) or work(*arguments, **options)

    problem = scattered(40, 60, 0.12, seed)
    plans = [solve.solve(problem, 60, threads=threads) for threads in (1, 2)]
    for module, name in ((solve, "tabu_search"), (relaxation, "minimise")):
        with monkeypatch.context() as patch:
            patch.setattr(module, name, late(getattr(module, name)))
            plans.append(solve.solve(problem, 60))
    assert plans[0].optimal and all(each == plans[0] for each in plans)


def test_plans_and_bounds_only_improve_and_a_stop_keeps_the_best():
    problem, seen = scattered(300, 600, 0.03), []
    found = solve.solve(problem, math.inf, watch=seen.append, stopped=lambda: len(seen) > 1)
    sizes, bounds = [len(each.chosen) for each in seen], [each.fewest for each in seen]
    assert sizes == sorted(sizes, reverse=True) and bounds == sorted(bounds) and 0 < bounds[0] < sizes[-1]
    assert found == seen[-1] and not found.optimal and problem.covered(found.chosen) >= problem.enough


def test_cancelling_interrupts_highs_itself():
    matrix, has_started = -scattered(300, 600, 0.03).reached_by.astype(float), threading.Event()
    program, answers = highs.LinearProgram(np.ones(300), matrix, -np.ones(matrix.shape[0])), []

    def cancel():
        if has_started.is_set():
            raise KeyboardInterrupt

    def endless(clock):
        threading.Timer(0.2, has_started.set).start()
        answers.append(highs.minimise(program, clock, np.ones(300, bool)))

    with pytest.raises(KeyboardInterrupt):
        Clock(math.inf, cancel).together(endless)
    [(bound, values)] = answers
    assert values is None or bound < values.sum() - 1


def test_beats_greedy_where_the_largest_set_is_a_trap():
    rows, blocks = [[1, 1, 1, 0, 0, 0], [0, 0, 0, 1, 1, 1]], np.tile(np.eye(3), 2)
    reach = csr_array(np.vstack([rows, blocks]).astype(bool))
    weight = np.array([1.0, 2, 4, 1, 2, 4])
    problem = CoverProblem(reach, weight, np.ones(6, np.int32), np.ones(5), np.arange(5), goal=14)
    found = solve.solve(problem, 30)
    assert (len(found.greedy), found.chosen, found.fewest) == (3, [0, 1], 2)


def test_predicted_swaps_equal_recounted_ones():
    problem = random_problem(1, twice=True)
    choice = Choice(problem, [0, 1, 2, 3])
    choice.add(7)
    choice.remove(1)
    assert choice.covered == pytest.approx(problem.covered([0, 2, 3, 7]))
    changes = choice.swap_changes(2, math.inf)
    for entering in (1, 4, 5, 6, 8, 9):
        assert choice.covered + changes[entering] == pytest.approx(problem.covered([0, 3, 7, entering]))
