import dataclasses
import itertools
import json
import os

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely

import raymap
from raymap.io.outputs import trace_cache
from raymap.io.outputs.trace_cache import TraceCache
from raymap.studies.plan.result import COVERED, NO_DEMAND, OUT_OF_REACH
from tests.studies.plan.town import MAP, POSTS, TARGET_DBM, TRACE, X, Y, blocks, frame, names, town


def reached(scene, transmitters):
    return (
        raymap.predict(dataclasses.replace(scene, transmitters=tuple(transmitters))).power_dbm >= TARGET_DBM
    )


@pytest.fixture(scope="module")
def each_reaches():
    scene = town()
    return np.array([reached(scene, [each]).ravel() for each in scene.transmitters])


def every_subset(each_reaches, need=1):
    """All choices of posts, and the percentage that each covers."""
    subsets = np.array(list(itertools.product([0, 1], repeat=len(each_reaches))))
    covered = (subsets @ each_reaches >= need).sum(axis=1)
    return subsets, 100 * covered / covered.max()


@pytest.mark.parametrize(("percent", "need"), [(60, 1), (90, 1), (100, 1), (80, 2)])
def test_fewest_posts_equal_exhaustive_search(each_reaches, percent, need):
    subsets, covered = every_subset(each_reaches, need)
    plan = raymap.plan(town(plan={"coverage_percent": percent, "min_servers": need}))
    assert plan.chosen == plan.lower_bound == subsets[covered >= percent].sum(axis=1).min()
    picked = np.all(subsets == [f"p{number}" in names(plan) for number in range(len(POSTS))], axis=1)
    assert percent <= plan.covered_percent == pytest.approx(covered[picked].item())
    assert plan.curve.covered_percent[plan.chosen] == pytest.approx(plan.covered_percent)


def test_cheapest_posts_beside_a_fixed_one_equal_exhaustive_search(each_reaches):
    subsets, covered = every_subset(each_reaches)
    cost = np.array([0, 3, 1, 2, 1, 9, 7.5, 2, 1])
    plan = raymap.plan(
        town(columns={"cost": cost + np.eye(9)[0] * 50}, plan={"fixed_sites": ["p0"], "coverage_percent": 85})
    )
    summary = plan.summary()
    assert (
        summary["cost"]
        == summary["cost_lower_bound"]
        == (subsets @ cost)[(covered >= 85) & (subsets[:, 0] == 1)].min()
    )
    assert plan.sites().fixed.tolist() == [True] + [False] * summary["new_sites"]


@pytest.mark.parametrize("limit", [{"max_sites": 3}, {"budget": 3.5}])
def test_most_coverage_for_a_limit_equals_exhaustive_search(each_reaches, limit):
    subsets, covered = every_subset(each_reaches)
    plan = raymap.plan(town(plan=limit))
    assert plan.covered_percent == pytest.approx(covered[subsets.sum(axis=1) <= 3].max())
    assert plan.summary()["upper_bound_percent"] == pytest.approx(plan.covered_percent)
    assert plan.chosen == 3 and {note.key for note in plan.notes} <= {"cut_off_interference_percent"}


def test_a_target_that_cannot_be_met_gives_the_best_and_says_so(each_reaches):
    plan = raymap.plan(town(POSTS[:2], plan={"percent_of": "demand"}))
    outdoors = np.sum(plan.status != NO_DEMAND)
    assert outdoors == np.sum(raymap.predict(town()).layer("outdoors"))
    assert plan.covered_percent == pytest.approx(100 * each_reaches[:2].any(axis=0).sum() / outdoors)
    assert not plan.summary()["target_met"]
    assert "95% cannot be met" in plan.notes[-1].message


def test_a_level_that_nothing_reaches_still_gives_its_files(tmp_path):
    plan = raymap.plan(town(plan={"target_dbm": 20}))
    plan.save(tmp_path)
    assert (plan.chosen, plan.covered_percent) == (0, 0)
    assert "cannot be met" in plan.notes[-1].message
    assert (
        gpd.read_file(tmp_path / "gaps.gpkg", layer="gaps").area.sum()
        == 16 * np.sum(plan.status == OUT_OF_REACH)
        > 0
    )


def test_fixed_sites_may_be_enough_or_all_there_is():
    plan = raymap.plan(town(POSTS[:3], radio={"fixed": True}))
    assert (plan.chosen, plan.lower_bound, plan.covered_percent, plan.summary()["new_sites"]) == (
        3,
        3,
        100,
        0,
    )


def test_weighted_points_draw_the_post_to_them():
    points = shapely.points([(5, 5), (150, 116), (30, 35)])
    for weights, expected in (([9, 1, 5], "p0"), ([1, 9, 5], "p8")):
        scene = town(
            [POSTS[0], *[(-500, 0)] * 7, POSTS[8]],
            demand=frame(points, Weight=weights),
            plan={"max_sites": 1},
        )
        plan = raymap.plan(scene)
        assert (names(plan), plan.covered_percent) == ({expected}, 90)
        assert [note.count for note in plan.notes if note.key == "unused_demand"] == [1]


def test_one_point_can_ask_for_two_servers():
    points = shapely.points([(30, 10), (34, 10)])
    chosen = [raymap.plan(town(demand=frame(points, servers=servers))).chosen for servers in ([1, 1], [1, 2])]
    assert chosen == [1, 2]


@pytest.mark.parametrize(
    "shapes",
    [
        [shapely.LineString([(0, 10), (30, 10)]), shapely.LineString([(158, 110), (158, 100)])],
        [shapely.box(0, 0, 24, 16), shapely.box(152, 104, 160, 120)],
    ],
    ids=["streets by length", "polygons by area"],
)
def test_demand_from_a_file_in_degrees(tmp_path, shapes):
    frame(shapes).to_crs(4326).to_file(tmp_path / "demand.geojson")
    plan = raymap.plan(
        town(POSTS[:1], plan={"demand_file": tmp_path / "demand.geojson", "percent_of": "demand"})
    )
    assert plan.covered_percent == pytest.approx(75, abs=0.01)


def test_a_sector_is_turned_towards_the_demand():
    radio = {"antenna": "38901", "horizontal_beamwidth_deg": 30, "power_dbm": 5}
    plan = raymap.plan(town([(57, 58)], radio=radio, demand=frame(shapely.points([(57, 2)]))))
    assert (plan.sites().azimuth_deg.tolist(), plan.covered_percent) == ([180], 100)


def test_sinr_pass_raises_sinr_and_keeps_the_target():
    plain, better = (
        raymap.plan(town(radio={"antenna": "38901"}, plan={"coverage_percent": 60, "improve_sinr": improve}))
        for improve in (False, True)
    )
    gain_db = better.summary()["mean_sinr_db"] - plain.summary()["mean_sinr_db"]
    assert 0.1 < gain_db == pytest.approx(better.summary()["sinr_gain_db"], abs=0.02)
    assert better.chosen == plain.chosen
    assert better.covered_percent >= 60


def test_unusable_posts_are_listed_and_the_run_goes_on():
    plan = raymap.plan(
        town([*POSTS[:2], (18, 30), (31, 36), (-20, 50), (9000, 0)], plan={"coverage_percent": 100})
    )
    assert {name for note in (*plan.scene.notes, *plan.notes) for name in note.names} == {
        "p2",
        "p3",
        "p4",
        "p5",
    }
    assert names(plan) == {"p0", "p1", "p2"}


def test_a_post_listed_twice_is_equipped_once():
    plan = raymap.plan(town([POSTS[0]] * 2, columns={"cost": [2, 1]}))
    assert (names(plan), len(plan.planned.transmitters)) == ({"p1"}, 1)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"plan": {"fixed_sites": ["p77"]}}, "fixed_sites names p77"),
        ({"plan": {"fixed_sites": ["p0", "p1"], "max_sites": 1}}, "counts the 2 fixed sites"),
        ({"demand": frame(shapely.points([(5, 5)]), weight=["many"])}, "row 1: weight is 'many'"),
        (
            {"demand": frame(shapely.points([(5, 5)]), users=[1]), "plan": {"weight_column": "user"}},
            "mean 'users'",
        ),
        ({"demand": frame(shapely.points([(900, 5)]))}, "no weight outdoors on the map"),
    ],
)
def test_bad_settings_are_named(arguments, message):
    with pytest.raises(raymap.InputError, match=message):
        raymap.plan(town(**arguments))


def test_only_what_changed_is_traced_again():
    cache = {}

    def traced(**changes):
        return raymap.plan(town(**{"posts": POSTS[:3], **changes}), cache=cache).summary()["traced"]

    assert traced() == 3
    assert (
        traced(plan={"target_dbm": -70, "max_sites": 1}, network={"load": 0.5}, columns={"cost": [1, 2, 3]})
        == 0
    )
    assert traced(columns={"power_dbm": [18, 18, 21]}) == 1
    assert traced(posts=[*POSTS[:2], (110, 7)]) == 1
    for radio in ({"height_m": 7}, {"frequency_mhz": 1800}, {"antenna": "dipole"}, {"gain_dbi": 3}):
        assert traced(radio=radio) == 3
    assert traced(buildings=blocks(21)) == 3
    assert traced(buildings=blocks().assign(geometry=blocks().translate(0.1, 0))) == 3
    assert traced(trace=TRACE | {"reflection": 0.4}) == 3
    assert traced(map=MAP | {"receiver_height_m": 2}) == 3


def test_an_interrupted_run_resumes_and_damaged_traces_are_redone(tmp_path):
    def interrupt(stage, done, total):
        if done == 5:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        raymap.plan(town(), cache=TraceCache(tmp_path), progress=interrupt)
    damaged = next(tmp_path.iterdir())
    damaged.write_bytes(damaged.read_bytes()[:-9])
    resumed, fresh = raymap.plan(town(), cache=TraceCache(tmp_path)), raymap.plan(town(), threads=1)
    assert resumed.summary() == fresh.summary() | {"traced": 5, "reused_traces": 4}
    assert resumed.posts == fresh.posts


def test_cache_drops_its_own_oldest_files_only(tmp_path, monkeypatch):
    monkeypatch.setattr(trace_cache, "MAX_CACHE_BYTES", 150)
    TraceCache(tmp_path)["old"] = bytes(100)
    (tmp_path / "notes.trace").write_bytes(bytes(100))
    for file in tmp_path.iterdir():
        os.utime(file, (0, 0))
    TraceCache(tmp_path)["new"] = bytes(100)
    assert [TraceCache(tmp_path).get(key) for key in ("old", "new")] == [None, bytes(100)]
    assert (tmp_path / "notes.trace").exists()


def test_a_cache_that_cannot_be_written_warns_and_the_plan_is_made(tmp_path):
    (tmp_path / "file").touch()
    with pytest.warns(raymap.RaymapWarning, match="stay in memory"):
        assert raymap.plan(town(POSTS[:1]), cache=TraceCache(tmp_path / "file")).covered_percent == 100


def test_a_cluster_gives_the_same_plan():
    distributed = pytest.importorskip("distributed")
    options = {"processes": False, "n_workers": 1, "dashboard_address": None, "protocol": "tcp://"}
    with distributed.LocalCluster(host="127.0.0.1", scheduler_port=0, **options) as cluster:
        assert (
            raymap.plan(town(), scheduler=cluster.scheduler_address).summary()
            == raymap.plan(town()).summary()
        )


def test_command_writes_a_scene_whose_map_is_the_reported_one(run, tmp_path):
    blocks().to_file(tmp_path / "blocks.gpkg")
    (tmp_path / "panel.csv").write_text("angle,h_dbi,v_dbi\n0,5,5\n180,-15,-15\n", "utf-8")
    rows = "".join(f"=Pylväs {n};{X + x};{Y + y};00{n};1;7\n" for n, (x, y) in enumerate(POSTS))
    (tmp_path / "lamps.csv").write_text("Name;x;y;asset;fid;ORDER\n" + rows, "utf-8")
    (tmp_path / "town.toml").write_text(
        '[buildings]\nfile = "blocks.gpkg"\n[map]\nradius_m = 40\ncell_m = 4\n'
        '[sites]\nfile = "lamps.csv"\nantenna = "panel.csv"\nsectors = 2\nband = "n78"\npower_dbm = 10\n'
        f"[trace]\nmax_interactions = 2\n[plan]\ntarget_dbm = {TARGET_DBM}\nazimuth_step_deg = 90\n"
        "coverage_percent = 70\n",
        "utf-8",
    )
    out = tmp_path / "deep" / "plan"
    status, _, errors = run("plan", tmp_path / "town.toml", "--out", out, "--cache", tmp_path / "cache")
    assert status == 0, errors
    assert run("coverage", out / "planned.toml", "--out", tmp_path / "again")[0] == 0
    with (
        rasterio.open(out / "coverage.tif") as first,
        rasterio.open(tmp_path / "again" / "coverage.tif") as again,
    ):
        assert first.transform == again.transform
        np.testing.assert_array_equal(first.read(1), again.read(1))
        covered_m2 = 16 * np.sum(again.read(1) >= TARGET_DBM)
    summary = json.loads((out / "summary.json").read_text("utf-8"))
    left_out_m2 = gpd.read_file(out / "gaps.gpkg", layer="left_out").area.sum()
    assert 70 <= summary["covered_percent"] == pytest.approx(100 * covered_m2 / (covered_m2 + left_out_m2))
    sites, table = gpd.read_file(out / "sites.gpkg"), pd.read_csv(out / "sites.csv", dtype=str)
    assert summary["lower_bound"] <= summary["chosen"] == len(sites) == len(table)
    assert sites.asset.tolist() == table.asset.tolist() == [f"00{name[-1]}" for name in sites.Name]
    assert table.Name[0].startswith("'=Pylväs")
    assert pd.read_csv(out / "curve.csv").covered_percent.is_monotonic_increasing


def test_cells_centred_on_a_wall_count_as_they_do_on_the_map():
    scene = town(buildings=frame([shapely.box(18, 22, 46, 50)], height=[20]), plan={"coverage_percent": 100})
    assert np.array_equal(raymap.plan(scene).status == COVERED, reached(scene, scene.transmitters))
