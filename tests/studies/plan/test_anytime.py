"""Watching a search, stopping it, and what the verdict then says."""

import json
import signal
import threading
from dataclasses import replace

import pytest

import raymap
from raymap.studies.plan import study, verdict
from raymap.studies.plan.solver import solve
from tests.studies.plan.town import POSTS, TARGET_DBM, X, Y, blocks, names, town

CACHE = {}


def test_the_first_plan_comes_before_the_proof_and_the_last_is_the_result():
    seen = []
    plan = raymap.plan(
        town(), cache=CACHE, watch=lambda each: seen.append((each, threading.current_thread()))
    )
    (first, _), (last, _) = seen[0], seen[-1]
    assert {thread for _, thread in seen} == {threading.current_thread()}
    assert first.target_met and not first.optimal and first.lower_bound < plan.lower_bound
    assert first.gap_percent == pytest.approx(100 * (1 - first.lower_bound / len(first.posts)))
    assert set(last.posts) == set(plan.posts) and last.covered_percent == pytest.approx(plan.covered_percent)
    assert str(last).endswith("Proven to be the best.") and not plan.summary()["stopped"]


@pytest.mark.parametrize("keys", [{}, {"max_sites": 2}, {"improve_sinr": True}])
def test_a_stop_keeps_the_plan_that_was_shown(keys):
    stop, seen = threading.Event(), []
    plan = raymap.plan(town(plan=keys), cache=CACHE, stop=stop, watch=lambda s: (seen.append(s), stop.set()))
    assert set(plan.posts) == set(seen[0].posts) and plan.coverage is not None
    assert plan.summary()["stopped"] and not plan.summary()["optimal"] and "was stopped" in plan.verdict()


@pytest.fixture
def in_foreground():
    """A shell has its background jobs ignore Ctrl+C."""
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, earlier)


@pytest.mark.usefixtures("in_foreground")
@pytest.mark.parametrize(("presses", "is_saved"), [(1, True), (2, False)])
def test_ctrl_c_in_the_search_saves_the_best_plan_and_twice_aborts(
    run, tmp_path, monkeypatch, presses, is_saved
):
    def interrupted(incumbent, clock, *_):
        for _ in range(presses):
            signal.raise_signal(signal.SIGINT)
        assert not clock.left_s

    monkeypatch.setattr(solve, "_close_gap", interrupted)
    blocks().to_file(tmp_path / "blocks.gpkg")
    (tmp_path / "lamps.csv").write_text("x,y\n" + "".join(f"{X + x},{Y + y}\n" for x, y in POSTS))
    (tmp_path / "town.toml").write_text(
        '[buildings]\nfile = "blocks.gpkg"\n[map]\nradius_m = 60\ncell_m = 4\n[trace]\nmax_interactions = 1\n'
        f'[sites]\nfile = "lamps.csv"\npower_dbm = 18\n[plan]\ntarget_dbm = {TARGET_DBM}\n'
    )
    status, _, errors = run("plan", tmp_path / "town.toml", "--no-cache", "--out", tmp_path / "out")
    assert "Best so far: " in errors and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    assert (status == 0, (tmp_path / "out").exists()) == (is_saved, is_saved)
    if is_saved:
        summary = json.loads((tmp_path / "out" / "summary.json").read_bytes())
        assert summary["stopped"] and summary["target_met"]


def test_a_plan_that_falls_short_when_traced_afresh_is_repaired(monkeypatch):
    goal = raymap.plan(town(plan={"coverage_percent": 80}), cache=CACHE).covered_percent - 0.1

    def weaker(scene, **options):
        radios = tuple(replace(each, power_dbm=each.power_dbm - 1) for each in scene.transmitters)
        return raymap.predict(replace(scene, transmitters=radios), **options)

    monkeypatch.setattr(study, "watched_map", weaker)
    plan = raymap.plan(town(plan={"coverage_percent": goal}), cache=CACHE)
    assert plan.covered_percent >= goal and plan.chosen > plan.lower_bound and not plan.summary()["optimal"]


def test_an_unproven_upper_bound_does_not_stop_at_the_target():
    stop = threading.Event()
    stop.set()
    most = raymap.plan(town(plan={"max_sites": 2}), cache=CACHE).covered_percent
    hurried = raymap.plan(town(plan={"max_sites": 2, "coverage_percent": most + 1}), cache=CACHE, stop=stop)
    assert (
        hurried.summary()["upper_bound_percent"] == 100
        and "let the search run longer" in hurried.notes[-1].message
    )


def test_tiny_costs_give_the_same_plan_and_proof():
    costs = [3, 1, 2, 1, 9, 7.5, 2, 1, 4]
    plain, tiny = (
        raymap.plan(town(columns={"cost": [scale * cost for cost in costs]}), cache=CACHE)
        for scale in (1, 1e-6)
    )
    assert names(tiny) == names(plain) and tiny.summary()["optimal"]
    assert tiny.summary()["cost_lower_bound"] == pytest.approx(1e-6 * plain.summary()["cost"])


def test_the_verdict_lists_the_causes_and_says_what_the_bound_means():
    plan = raymap.plan(town(plan={"coverage_percent": 80}), cache=CACHE)
    _, bound, heading, *causes = plan.verdict().splitlines()
    assert bound == f"No plan can do it with fewer than {plan.chosen}." and heading.startswith("Not covered")
    assert len(causes) == sum(share > 0 for share in plan.summary()["uncovered_percent"].values())
    assert all(line.startswith("- ") for line in causes) and "\n" not in repr(plan)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"posts": POSTS[:1]}, "1 of 1 post covers"),
        ({"plan": {"max_sites": 2}}, "No plan within the limits covers more than"),
        ({"plan": {"fixed_sites": ["p0"]}}, "counting the 1 already built"),
        ({"radio": {"fixed": True}}, "No new post is needed"),
        ({"plan": {"target_dbm": 20}}, "the candidates reach none of it"),
        (
            {"posts": POSTS[:2], "columns": {"cost": [0.5, 1.5]}, "plan": {"coverage_percent": 100}},
            "It costs 2, and no plan can do it for less than 2.",
        ),
    ],
)
def test_the_verdict_fits_the_case(arguments, words):
    assert words in raymap.plan(town(**arguments), cache=CACHE).verdict()


def test_a_bound_of_nothing_is_not_given_as_a_bound():
    plan = raymap.plan(town(), cache=CACHE)
    summary = plan.summary() | {"optimal": False, "lower_bound": 0, "cost_lower_bound": 0}
    assert verdict.quality(summary, plan.scene.plan, has_costs=False).startswith("No lower bound is known.")


def test_a_share_that_just_misses_the_target_is_not_rounded_up_to_it():
    plan = raymap.plan(town(), cache=CACHE)
    summary = plan.summary() | {"target_met": False, "covered_percent_of_reachable": 94.998}
    assert "94.99% of what" in verdict.achievement(summary, plan.scene.plan)
