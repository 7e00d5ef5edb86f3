"""Reliability, uplink, capacity, backhaul and exposure, through `raymap.plan`."""

import dataclasses
import itertools
import json

import geopandas as gpd
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import shapely

import raymap
from raymap.fading.shadowing import shadowing_at
from raymap.studies.plan.result import CAUSES, COVERED, NO_DEMAND
from tests.studies.plan.town import POSTS, TARGET_DBM, TRACE, X, Y, blocks, frame, names, town

CACHE = {}
STREET = TRACE | {"model": "street"}


def planned(scene=town, **keys):
    return raymap.plan(scene(plan={"cross_check": [], **keys}), cache=CACHE)


def street(**arguments):
    return town(trace=STREET, radio={"power_dbm": 30}, **arguments)


def alone(scene):
    return [raymap.predict(dataclasses.replace(scene, transmitters=(each,))) for each in scene.transmitters]


@pytest.fixture(scope="module")
def hubs(tmp_path_factory):
    path = tmp_path_factory.mktemp("hubs") / "hubs.gpkg"
    frame(shapely.points([(2, 10)]), name=["<b>hub</b>"], height_m=[6]).to_file(path)
    return path


@pytest.fixture(scope="module")
def street_maps():
    return alone(street())


def test_the_promised_reliability_is_kept_under_correlated_shadowing(street_maps):
    plan = planned(street, reliability_percent=90, coverage_percent=90)
    outdoors, covered = plan.status != NO_DEMAND, plan.status == COVERED
    maps = [street_maps[int(name[1:])] for name in sorted(names(plan))]
    level_dbm, sigma_db = (
        np.array([each.layer(name)[outdoors] for each in maps]) for name in ("power_dbm", "sigma_db")
    )
    xy = plan.coverage.grid.centres()[outdoors]
    # One field for all the posts is the worst case: no post makes up for another.
    fields = np.array([shadowing_at(xy, decorrelation_m=10, seed=seed) for seed in range(300)])
    heard = (level_dbm + sigma_db * fields[:, None] >= TARGET_DBM).any(axis=1)
    chance = heard.mean(axis=0)[covered[outdoors]]
    assert np.sort(chance)[0] > 0.9 - 3.5 * np.sqrt(0.09 / 300) and np.percentile(chance, 10) > 0.89
    assert 100 * heard.mean() == pytest.approx(plan.summary()["expected_covered_percent"], abs=0.6)
    assert plan.chosen > planned(street, coverage_percent=90).chosen


def test_a_model_without_a_sigma_takes_the_stated_one():
    plan = planned(reliability_percent=97.725, sigma_db=3)
    assert np.array_equal(plan.status, planned(target_dbm=TARGET_DBM + 6.005).status)
    assert plan.summary()["assumed_sigma_db"] == 3 and "sigma of 3 dB" in plan.notes[0].message


def test_the_uplink_has_the_antennas_gain_and_shows_where_it_limits():
    def with_gain(plan):
        return town(radio={"gain_dbi": 4}, plan=plan | {"percent_of": "demand", "coverage_percent": 60})

    plan = planned(with_gain, uplink_power_dbm=10, uplink_target_dbm=-62)
    level_dbm = plan.coverage.power_dbm  # from 18 dBm, so the post hears the phone 8 dB lower
    assert np.array_equal(plan.status == COVERED, level_dbm - 8 >= -62)
    heard = level_dbm >= -62
    assert np.array_equal(plan.cause[heard] == list(CAUSES).index("uplink"), level_dbm[heard] < -54)
    assert set(plan.sites().limiting_link) == {"uplink"} and "too weak an uplink" in plan.verdict()
    assert set(planned(with_gain, uplink_power_dbm=23, uplink_target_dbm=-95).sites().limiting_link) == {
        "downlink"
    }


def fed(subset, most_m, most_hops):
    """The blocks are far taller than the posts, and the zone at 60 GHz is under 0.3 m."""
    places, walls = {"hub": (2, 10)} | {post: POSTS[post] for post in subset}, blocks().translate(-X, -Y)
    graph = nx.empty_graph(places)
    for first, second in itertools.combinations(places, 2):
        line = shapely.LineString([places[first], places[second]])
        if line.length <= most_m and not walls.intersects(line).any():
            graph.add_edge(first, second)
    return len(nx.single_source_shortest_path_length(graph, "hub", most_hops)) == len(places)


def test_all_the_constraints_together_equal_exhaustive_search(street_maps, hubs):
    keys = {
        "reliability_percent": 80,
        "uplink_power_dbm": 23,
        "uplink_target_dbm": -67,
        "percent_of": "demand",
    }
    keys |= {"backhaul_file": hubs, "backhaul_max_m": 60, "backhaul_max_hops": 3, "max_demand_per_site": 3000}
    plan = planned(street, coverage_percent=70, **keys)
    reach = np.array([(each.probability(-60) >= 0.8)[plan.status != NO_DEMAND] for each in street_maps])

    def carried(subset):
        parts = (part for size in range(len(subset) + 1) for part in itertools.combinations(subset, size))
        return min(
            3000 * (len(subset) - len(part)) + 16 * reach[list(part)].any(axis=0).sum() for part in parts
        )

    subsets = (each for size in range(10) for each in itertools.combinations(range(9), size))
    best = next(each for each in subsets if carried(each) >= 0.7 * 16 * reach.shape[1] and fed(each, 60, 3))
    chosen, served = [int(name[1:]) for name in names(plan)], plan.sites().demand_served
    assert plan.chosen == plan.lower_bound == len(best) and fed(chosen, 60, 3)
    assert served.max() <= 3000 and served.sum() == pytest.approx(carried(chosen))
    assert plan.covered_percent == pytest.approx(100 * served.sum() / (16 * reach.shape[1]))
    assert plan.covered_percent + sum(plan.summary()["uncovered_percent"].values()) == pytest.approx(100)


def test_a_fixed_post_fills_up_too():
    def crowd(plan):
        return town(demand=frame(shapely.points([(30, 10), (34, 10)]), users=[30, 15]), plan=plan)

    plan = planned(crowd, fixed_sites=["p0"], max_demand_per_site=30, coverage_percent=100)
    assert (plan.chosen, plan.lower_bound, plan.covered_percent) == (2, 2, 100)
    assert plan.sites().demand_served.tolist() == pytest.approx([30, 15])
    assert planned(crowd, fixed_sites=["p0"], coverage_percent=100).chosen == 1


def far_corner(plan):
    return town(
        demand=frame(shapely.points([(158, 4)])), plan=plan | {"target_dbm": -50, "backhaul_max_m": 60}
    )


def test_relays_are_added_and_the_tree_is_saved(hubs, tmp_path):
    plan = planned(far_corner, backhaul_file=hubs, backhaul_max_hops=3)
    plan.save(tmp_path)
    sites, hops = pd.read_csv(tmp_path / "sites.csv"), gpd.read_file(tmp_path / "backhaul.gpkg")
    assert (sites.plan_name.tolist(), sites.relay_only.tolist()) == (["p1", "p2", "p3"], [True, True, False])
    assert hops[["from", "to", "hop"]].values.tolist() == [
        ["<b>hub</b>", "p1", 1],
        ["p1", "p2", 2],
        ["p2", "p3", 3],
    ]
    assert hops.length_m.tolist() == pytest.approx(hops.length.tolist(), abs=0.01)
    assert pd.read_csv(tmp_path / "unconnected.csv")[["name", "reason"]].values.tolist() == [
        ["p8", "needs 4 hops"]
    ]
    assert json.loads((tmp_path / "summary.json").read_bytes())["backhaul"]["relays"] == 2
    report = (tmp_path / "report.html").read_text("utf-8")
    assert "not a compliance assessment" in report and "<b>hub" not in report


def test_a_fixed_post_relays_for_nothing_and_needs_no_hub(hubs):
    plan = planned(far_corner, backhaul_file=hubs, fixed_sites=["p2", "p8"], backhaul_max_hops=3)
    assert (names(plan), [hop.site for hop in plan.hops]) == ({"p1", "p2", "p3", "p8"}, ["p1", "p2", "p3"])


def test_a_hub_inside_a_building_goes_on_its_roof_and_a_far_one_is_left_out(tmp_path):
    frame(shapely.points([(18, 22), (5000, 0)])).to_file(tmp_path / "hubs.gpkg")
    plan = planned(backhaul_file=tmp_path / "hubs.gpkg")
    assert plan.hubs.height_m.tolist() == [22]
    assert {"raised_hubs", "hubs_out_of_range"} <= {note.key for note in plan.notes}


@pytest.mark.parametrize(
    ("keys", "cause", "words"),
    [
        ({"target_dbm": -45}, "signal", "At -45 dBm"),
        ({"reliability_percent": 99}, "reliability", "reliability of 99%"),
        ({"uplink_power_dbm": 0, "uplink_target_dbm": -62}, "uplink", "plan.uplink_power_dbm"),
        ({"backhaul_max_m": 10}, "backhaul", "add hubs"),
        ({"backhaul_max_m": 1, "percent_of": "reachable"}, "backhaul", "add hubs"),
        ({"max_demand_per_site": 100}, "capacity", "max_demand_per_site = 100"),
        ({"max_sites": 1, "max_demand_per_site": 1e6}, "max_sites", "max_sites = 1"),
        ({"budget": 0.5, "max_sites": 9}, "budget", "budget = 0.5"),
    ],
)
def test_an_impossible_request_names_its_cause(hubs, keys, cause, words):
    backhaul = {"backhaul_file": hubs} if cause == "backhaul" else {}
    plan = planned(**{"percent_of": "demand", "coverage_percent": 85} | keys | backhaul)
    assert plan.summary()["limited_by"] == [cause]
    assert "cannot be met" in plan.notes[-1].message and words in plan.notes[-1].message


def test_a_plan_without_any_hop_still_gives_its_files(hubs, tmp_path):
    planned(backhaul_file=hubs, backhaul_max_m=1, max_demand_per_site=50).save(tmp_path)
    assert gpd.read_file(tmp_path / "backhaul.gpkg").empty
    assert set(gpd.read_file(tmp_path / "gaps.gpkg", layer="gaps").cause) >= {"backhaul"}


def test_better_sinr_keeps_backhaul_and_capacity(hubs):
    keys = {"backhaul_file": hubs, "backhaul_max_m": 60, "backhaul_max_hops": 3, "max_demand_per_site": 2500}
    plan = planned(coverage_percent=50, improve_sinr=True, **keys)
    assert plan.summary()["target_met"] and plan.sites().demand_served.max() <= 2500
    assert fed([int(name[1:]) for name in names(plan)], 60, 3)


def test_relays_that_break_a_limit_are_named(hubs):
    plan = planned(far_corner, backhaul_file=hubs, max_sites=2, coverage_percent=100)
    assert plan.summary()["limited_by"] == ["max_sites", "backhaul"]


def test_a_post_nearer_a_facade_than_its_exposure_distance_is_flagged():
    radio = {"power_dbm": 42, "gain_dbi": 5, "fixed": True}
    plan = raymap.plan(town([(16.5, 30), (10, 30)], radio=radio))
    sites = plan.sites()
    assert (sites.exposure_distance_m.tolist(), sites.nearest_facade_m.tolist()) == ([0.632] * 2, [0.5, 7])
    assert [note.names for note in plan.notes if note.key == "exposure"] == [("p0",)]


def test_other_models_judge_the_same_posts():
    plan = planned(
        street, reliability_percent=80, percent_of="demand", coverage_percent=50, cross_check="eclipse"
    )
    eclipse = dataclasses.replace(plan.planned, trace=town().trace)
    share = np.sum(raymap.predict(eclipse).power_dbm >= TARGET_DBM) / np.sum(plan.status != NO_DEMAND)
    [row] = plan.summary()["cross_check"]
    assert (row["model"], row["covered_percent"]) == ("eclipse", pytest.approx(100 * share))


def test_posts_are_locked_and_banned_without_tracing_again():
    def unbounded(plan):
        return town(map={"radius_m": 60, "cell_m": 4}, plan=plan | {"coverage_percent": 60})

    first = names(planned(unbounded))
    locked, banned = min({f"p{number}" for number in range(9)} - first - {"p3"}), first | {"p3"}
    again = planned(unbounded, fixed_sites=[locked], banned_sites=sorted(banned))
    assert locked in names(again) and not names(again) & banned
    assert again.summary()["traced"] == 0


@pytest.mark.parametrize(
    "stage", ["Checking hops", "Finding each candidate's coverage", "Choosing posts", "Ordering posts"]
)
def test_progress_cancels_at_any_stage(hubs, stage):
    def cancel(now, done, total):
        if now == stage:
            raise InterruptedError

    with pytest.raises(InterruptedError):
        raymap.plan(town(plan={"backhaul_file": hubs}), cache=CACHE, progress=cancel)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"reliability_percent": 0.9}, "reliability_percent.*50"),
        ({"uplink_power_dbm": 23}, "needs uplink_target_dbm"),
        ({"cross_check": ["eclips"]}, "cross_check.*eclipse"),
        ({"banned_sites": ["p77"]}, "banned_sites names p77"),
        ({"banned_sites": ["p1"], "fixed_sites": ["p1"]}, "both name p1"),
        ({"backhaul_file": "absent.gpkg"}, "absent.gpkg"),
    ],
)
def test_bad_keys_are_named(keys, message):
    with pytest.raises(raymap.InputError, match=message):
        planned(**keys)
