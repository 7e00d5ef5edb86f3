"""`target_sinr_db` and `max_load`, against every subset judged by a fixed point that is worked out here."""

import dataclasses
import functools
import itertools
import json

import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely

import raymap
from raymap.studies.plan import interference, powers
from raymap.studies.plan.result import CAUSES, COVERED, NO_DEMAND
from raymap.studies.plan.solver import solve
from tests.studies.plan.town import POSTS, X, Y, blocks, frame, names, town

CACHE = {}
LAMPS = [POSTS[index] for index in (0, 1, 2, 4, 5, 6, 8)]
COSTS = [2, 1, 3, 1, 2.5, 1, 2]
LEVEL_DBM = -75
BANDWIDTH_HZ = 18e6  # what is occupied of 20 MHz
NOISE_MW = 1.380649e-20 * 290 * BANDWIDTH_HZ * 10**0.7


def live_town(plan, traffic_mbps=None, *, mast=True, costs=False, **sections):
    cells = frame(shapely.points([(79, 36)]), name=["mast"], height_m=[30], power_dbm=[24])
    return town(
        LAMPS,
        columns={"cost": COSTS} if costs else None,
        plan={"target_dbm": LEVEL_DBM, "percent_of": "demand", **plan},
        network={"bandwidth_mhz": 20, **({"traffic_mbps": traffic_mbps} if traffic_mbps else {})},
        **({"existing": {"file": cells}} if mast else {}),
        **sections,
    )


@functools.cache
def received_mw():
    """By name, at each place outdoors."""
    scene = live_town({})
    outdoors = raymap.predict(scene).layer("outdoors")
    alone = {
        each.name: raymap.predict(dataclasses.replace(scene, transmitters=(each,)))
        for each in scene.transmitters
    }
    return {
        name: np.nan_to_num(10 ** (each.power_dbm[outdoors].astype(float) / 10))
        for name, each in alone.items()
    }


@functools.cache
def network(cells, traffic_mbps):
    """Each place's level and SINR, and each cell's load and traffic."""
    power = np.array([received_mw()[name] for name in cells])
    server, signal = power.argmax(axis=0), power.max(axis=0)
    offered = (traffic_mbps or 0) / len(signal) * (signal >= 0.1 * NOISE_MW)
    load = np.full(len(cells), 0.0 if traffic_mbps else 1.0)
    for _ in range(60):
        activity = np.minimum(load, 1)
        sinr = signal / (NOISE_MW + activity @ power - activity[server] * signal)
        rate_mbps = np.minimum(0.6 * np.log2(1 + np.maximum(sinr, 0.1)), 4.4) * BANDWIDTH_HZ / 1e6
        load = np.bincount(server, offered / rate_mbps, len(cells)) if traffic_mbps else load
    return signal, sinr, load, np.bincount(server, offered, len(cells))


def every_plan(keys, traffic_mbps, mast, costs):
    """The share covered and the cost of each subset that keeps the limits."""
    plans = {}
    for size in range(keys.get("max_sites", len(LAMPS)) + 1):
        for subset in itertools.combinations(range(len(LAMPS)), size):
            if not (cells := (*["mast"] * mast, *(f"p{index}" for index in subset))):
                plans[frozenset()] = 0, 0
                continue
            signal, sinr, load, _ = network(cells, traffic_mbps)
            good = (signal >= 10 ** (LEVEL_DBM / 10)) & (sinr >= 10 ** (keys.get("target_sinr_db", -99) / 10))
            if load.max() <= keys.get("max_load", np.inf):
                plans[frozenset(cells)] = 100 * good.mean(), sum(COSTS[i] if costs else 1 for i in subset)
    return plans


CASES = {
    "SINR": ({"target_sinr_db": 6, "coverage_percent": 75}, None, False, False),
    "SINR beside a mast, where more posts do harm": (
        {"target_sinr_db": 8, "coverage_percent": 99},
        None,
        True,
        False,
    ),
    "SINR under load": ({"target_sinr_db": 4, "coverage_percent": 87}, 80, True, True),
    "load": ({"max_load": 0.53, "coverage_percent": 90}, 80, True, False),
    "load, with costs": ({"max_load": 0.47, "coverage_percent": 80}, 80, True, True),
    "load, with no network": ({"max_load": 0.262, "coverage_percent": 90}, 60, False, False),
    "both, for a count": ({"max_load": 0.6, "target_sinr_db": 5, "max_sites": 3}, 80, True, False),
}


@pytest.mark.parametrize("way", ["with annealing", "HiGHS alone", "by a sample"])
@pytest.mark.parametrize("case", CASES)
def test_plans_equal_exhaustive_search(case, way, monkeypatch):
    if way == "HiGHS alone":
        monkeypatch.setattr(solve, "anneal", lambda *_, **__: None)
    if way == "by a sample":
        monkeypatch.setattr(interference, "_SAMPLE_PLACES", 200)
    keys, traffic_mbps, mast, costs = CASES[case]
    plan = raymap.plan(live_town(keys, traffic_mbps, mast=mast, costs=costs), cache=CACHE)
    plans, summary = every_plan(*CASES[case]), plan.summary()
    goal = min(keys.get("coverage_percent", 100), max(share for share, _ in plans.values()))
    least = min(cost for share, cost in plans.values() if share >= goal)
    share, cost = plans[frozenset(names(plan))]
    assert plan.covered_percent == pytest.approx(share, abs=0.01)
    assert summary["target_met"] == (goal == keys.get("coverage_percent"))
    if summary["target_met"] or summary["optimal"]:
        assert share >= goal and cost == least == summary["cost_lower_bound"] > 0 and summary["optimal"]
    else:  # the kept levels' rounding leaves a place or two in doubt
        assert share - 1e-4 <= goal <= summary["upper_bound_percent"] + 1e-4 <= share + 0.25


@pytest.mark.parametrize("case", CASES)
def test_the_bounds_are_true_without_time_to_search(case):
    keys, traffic_mbps, mast, costs = CASES[case]
    scene = live_town(keys | {"time_limit_s": 0}, traffic_mbps, mast=mast, costs=costs)
    plan, plans = raymap.plan(scene, cache=CACHE), every_plan(*CASES[case]).values()
    summary, goal = plan.summary(), min(keys.get("coverage_percent", 100), plan.covered_percent - 0.01)
    assert all(summary["cost_lower_bound"] <= cost for share, cost in plans if share >= goal)
    assert summary["target_met"] or summary["upper_bound_percent"] >= max(share for share, _ in plans) - 0.01


def test_the_verdict_tells_what_is_taken_off_the_mast():
    plan = raymap.plan(
        live_town({"max_load": 0.6, "target_sinr_db": 3, "coverage_percent": 80}, 80), cache=CACHE
    )
    summary, cells = plan.summary(), tuple(post.name for post in plan.posts)
    (*_, old_load, old_mbps), (*_, load, mbps) = network(("mast",), 80), network(cells, 80)
    assert summary["before"]["highest_load"] == pytest.approx(old_load[0], rel=2e-3) and old_load[0] > 0.6
    assert summary["offloaded_mbps"] == pytest.approx(old_mbps[0] - mbps[0], rel=2e-3)
    assert plan.sites().load.tolist() == pytest.approx(load.tolist(), rel=2e-3)
    assert f"take {summary['offloaded_mbps']:.3g} Mbit/s off the existing cells" in plan.verdict()
    assert f"of {len(LAMPS)} posts and 1 existing site cover" in plan.verdict()
    heard = (plan.status != NO_DEMAND) & (plan.coverage.power_dbm >= LEVEL_DBM)
    assert np.array_equal(plan.status == COVERED, heard & (plan.coverage.sinr_db >= 3))
    assert np.array_equal(
        plan.cause == list(CAUSES).index("interference"), heard & (plan.coverage.sinr_db < 3)
    )


def test_traffic_alone_changes_no_plan():
    plain, loaded = (
        raymap.plan(live_town({"coverage_percent": 97}, each), cache=CACHE) for each in (None, 120)
    )
    assert names(plain) == names(loaded) and "highest_load" not in plain.summary()
    assert "The highest load" in loaded.verdict() and "load_met" not in loaded.summary()


def test_every_constraint_at_once_equals_exhaustive_search(tmp_path):
    frame(shapely.points([(2, 10)]), height_m=[6]).to_file(tmp_path / "hubs.gpkg")
    others = {"reliability_percent": 70, "sigma_db": 4, "cross_check": [], "max_demand_per_site": 5000}
    others |= {"uplink_power_dbm": 23, "uplink_target_dbm": -68, "coverage_percent": 75}
    others |= {"backhaul_file": tmp_path / "hubs.gpkg", "backhaul_max_m": 60, "backhaul_max_hops": 3}
    keys = others | {"target_sinr_db": 4, "max_load": 0.6}
    plan, lamps = (
        raymap.plan(live_town(keys, 80, costs=True), cache=CACHE),
        {f"p{n}" for n in range(len(LAMPS))},
    )
    assert plan.summary()["optimal"] and plan.summary()["target_met"]

    def works(subset):
        """By the plain planner, given no choice, and by the fixed point above."""
        cells = ("mast", *subset)
        signal, sinr, load, _ = network(cells, 80)
        if load.max() > 0.6 or np.mean((sinr >= 10**0.4) & (signal >= 10 ** (LEVEL_DBM / 10))) < 0.75:
            return False
        banned = {"banned_sites": sorted(lamps - set(subset))}
        if raymap.plan(live_town(others | banned | {"time_limit_s": 0}), cache=CACHE).unconnected:
            return False
        return raymap.plan(live_town(keys | banned | {"fixed_sites": subset}, 80), cache=CACHE).summary()[
            "target_met"
        ]

    subsets = (each for size in range(1, 8) for each in itertools.combinations(sorted(lamps), size))
    by_cost = sorted((sum(COSTS[int(name[1:])] for name in subset), subset) for subset in subsets)
    assert plan.summary()["cost"] == next(cost for cost, subset in by_cost if works(subset))


@pytest.mark.parametrize(
    ("keys", "traffic_mbps", "causes", "words"),
    [
        ({"target_sinr_db": 25}, None, ["target_sinr_db"], "lower plan.target_sinr_db"),
        ({"max_load": 0.5}, 2000, ["max_load"], "plan.max_load = 0.5 cannot be kept"),
        ({"max_load": 0.55, "max_sites": 1}, 80, ["max_load", "max_sites"], "raise plan.max_sites"),
        ({"max_load": 0.9, "target_sinr_db": 0, "target_dbm": -45}, 20, ["signal"], "At -45 dBm"),
    ],
)
def test_an_impossible_request_names_its_cause(keys, traffic_mbps, causes, words):
    plan = raymap.plan(live_town({"coverage_percent": 85} | keys, traffic_mbps), cache=CACHE)
    assert not plan.summary()["target_met"] and plan.summary()["limited_by"] == causes
    assert words in plan.notes[-1].message and "cannot be" in plan.notes[-1].message


def test_a_network_with_no_candidates_is_judged_as_it_is():
    plan = raymap.plan(
        live_town({"max_load": 0.6, "banned_sites": [f"p{n}" for n in range(7)]}, 120), cache=CACHE
    )
    assert "No plan can keep every cell's load within 0.6" in plan.verdict() and not plan.summary()["optimal"]


def test_a_limit_on_load_needs_traffic():
    with pytest.raises(raymap.InputError, match=r"max_load = 0\.8 needs network\.traffic_mbps"):
        raymap.plan(live_town({"max_load": 0.8}))


def test_a_plan_that_fails_when_traced_afresh_is_repaired(monkeypatch):
    keys = {"max_load": 0.53, "coverage_percent": 90}
    tight = raymap.plan(live_town(keys, 80), cache=CACHE).summary()["highest_load"] - 0.002
    real = powers.settle

    def flattering(*arguments):
        loads = real(*arguments)
        return loads._replace(load=0.99 * loads.load)

    monkeypatch.setattr(powers, "settle", flattering)
    summary = raymap.plan(live_town(keys | {"max_load": tight}, 80), cache=CACHE).summary()
    assert summary["target_met"] and summary["highest_load"] <= tight


def test_the_planned_scene_gives_the_plans_sinr_and_loads(run, tmp_path):
    blocks().to_file(tmp_path / "blocks.gpkg")
    frame([shapely.LineString([(2, y), (158, y)]) for y in (10, 60)]).to_file(tmp_path / "streets.gpkg")
    (tmp_path / "lamps.csv").write_text(
        "id,x,y\n" + "".join(f"123456789{n},{X + x},{Y + y}\n" for n, (x, y) in enumerate(LAMPS))
    )
    (tmp_path / "cells.csv").write_text(f"name,x,y,height_m,power_dbm\n<i>mast,{X + 79},{Y + 36},30,24\n")
    (tmp_path / "town.toml").write_text(
        '[buildings]\nfile = "blocks.gpkg"\n[map]\nradius_m = 90\ncell_m = 4\n[trace]\nmax_interactions = 2\n'
        '[sites]\nfile = "lamps.csv"\npower_dbm = 18\n[existing]\nfile = "cells.csv"\nradius_m = 200\n'
        "[network]\ntraffic_mbps = 80\nbandwidth_mhz = 20\n"
        '[plan]\ndemand_file = "streets.gpkg"\ntarget_sinr_db = 3\nmax_load = 0.7\ncoverage_percent = 80\n'
    )
    out, again = tmp_path / "deep" / "plan", tmp_path / "again"
    assert run("plan", tmp_path / "town.toml", "--out", out, "--no-cache")[0] == 0
    assert run("coverage", out / "planned.toml", "--out", again)[0] == 0
    with rasterio.open(out / "sinr.tif") as first, rasterio.open(again / "sinr.tif") as second:
        np.testing.assert_array_equal(first.read(1), second.read(1))
    loads, summary = pd.read_csv(again / "cells.csv").load, json.loads((out / "summary.json").read_bytes())
    assert loads.max() == pytest.approx(summary["highest_load"], abs=1e-4) and loads.max() <= 0.7
    report = (out / "report.html").read_text("utf-8")
    assert "Before and after" in report and "<i>mast" not in report and (out / "before.png").exists()
