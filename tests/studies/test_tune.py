"""Tuning, against brute force and fresh maps."""

import functools
import itertools
import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import shapely
from scipy import sparse

import raymap
from raymap.studies.load import Cells, settle
from tests.studies.plan.town import MAP, TRACE, X, Y, blocks, frame, town

PANEL = {"antenna": "38901", "vertical_beamwidth_deg": 15, "power_dbm": 15}
GOAL = {"target_dbm": -75, "target_sinr_db": 6}
ALLOWED = {"max_azimuth_change_deg": 40, "tilt_range_deg": [0, 9], "max_power_cut_db": 8}


def network(seed=0, tune=ALLOWED, plan=GOAL, **sections):
    azimuths_deg = np.random.default_rng(seed).uniform(0, 360, 3).round()
    places = [(55, 60, 8), (105, 12, 10), (131, 84, 26)]
    cells = [
        {"name": name, "x": X + x, "y": Y + y, "height_m": height_m, "azimuth_deg": azimuth_deg, **PANEL}
        for name, (x, y, height_m), azimuth_deg in zip("abc", places, azimuths_deg, strict=True)
    ]
    area = {"bounds": MAP["bounds"], "cell_m": 8}
    return raymap.make_scene(
        blocks(), cells, plan=plan, tune=tune, **{"map": area, "trace": TRACE, **sections}
    )


def covered_percent(scene):
    coverage = raymap.predict(scene)
    covered = (coverage.power_dbm >= GOAL["target_dbm"]) & (coverage.sinr_db >= GOAL["target_sinr_db"])
    return 100 * covered[coverage.layer("outdoors")].mean()


def brute_force_percent(scene, turns_deg, tilts_deg, cuts_db):
    """Every mix of these settings, each aim traced on its own."""
    outdoors, options = raymap.predict(scene).layer("outdoors"), []
    for radio in scene.transmitters:
        aims = [
            replace(radio, azimuth_deg=radio.azimuth_deg + a, tilt_deg=t)
            for a in turns_deg
            for t in tilts_deg
        ]
        maps = [raymap.predict(replace(scene, transmitters=(aim,))).power_dbm[outdoors] for aim in aims]
        options.append(np.nan_to_num([10 ** ((each - cut) / 10) for each in maps for cut in cuts_db]))
    cells, best = Cells.of(scene.transmitters, scene.network), 0
    for first, second in itertools.product(*(range(len(each)) for each in options[:2])):
        touched = (first > 0) + (second > 0)
        if touched > (most := scene.tune.max_changes or 3):
            continue
        power_mw = np.stack(np.broadcast_arrays(options[0][first], options[1][second], options[2]), -1)
        power_mw = power_mw[: 1 if touched == most else None]
        signal_mw = power_mw.max(-1)
        if total_mbps := scene.network.traffic_mbps:
            offered_mbps = np.full(outdoors.sum(), total_mbps / outdoors.sum())
            sinr = np.array([settle(sparse.csc_array(each), cells, offered_mbps).sinr for each in power_mw])
        else:
            sinr = signal_mw / (power_mw.sum(-1) - signal_mw + cells.noise_mw[0])
        covered = (signal_mw >= 10 ** (GOAL["target_dbm"] / 10)) & (
            sinr >= 10 ** (GOAL["target_sinr_db"] / 10)
        )
        best = max(best, covered.mean(-1).max())
    return 100 * best


@functools.cache
def tuned():
    return raymap.tune(network())


@pytest.mark.parametrize(("seed", "most"), [(0, None), (1, 1), (2, 2)])
def test_tuning_is_as_good_as_brute_force(seed, most):
    scene = network(seed, ALLOWED | {"max_changes": most})
    tuning = raymap.tune(scene) if seed else tuned()
    best = brute_force_percent(scene, (0, -40, -20, 20, 40), (0, 9), (0, 4, 8))
    assert tuning.summary()["before_percent"] + 2 < best < tuning.summary()["after_percent"] + 1
    assert tuning.changes()["name"].nunique() <= (most or 3)


def test_tuning_under_traffic_is_as_good_as_brute_force():
    scene = network(3, ALLOWED | {"change": ["azimuth", "power"]}, network={"traffic_mbps": 70})
    summary, best = raymap.tune(scene).summary(), brute_force_percent(scene, (0, -40, 40), (0,), (0, 8))
    assert summary["before_percent"] + 3 < best < summary["after_percent"] + 1


def test_an_engineer_can_stop_after_any_change():
    tuning = tuned()
    scene, shares = tuning.scene, [tuning.summary()["before_percent"]]
    assert shares[0] == pytest.approx(covered_percent(scene))
    for name, key, before, after, percent in tuning.changes().itertuples(index=False):
        assert getattr(scene.transmitters["abc".index(name)], key) == before
        low, high = {"azimuth_deg": (-40, 40), "tilt_deg": (0, 9), "power_dbm": (-8, 0)}[key]
        assert low <= (after - before + 180) % 360 - 180 <= high
        scene = scene.with_settings({f"transmitter.{name}.{key}": after})
        shares.append(covered_percent(scene))
        assert percent == pytest.approx(shares[-1], abs=1)
    assert scene.transmitters == tuning.tuned.transmitters
    assert (
        shares[-1] == pytest.approx(tuning.summary()["after_percent"])
        and np.diff(shares)[0] > np.diff(shares)[-1]
    )


def lone_sector_percent(goal, power_dbm=15, **sections):
    """Three quarters of the demand are 55 m north of a sector that points east, and the rest south."""
    spots = frame(shapely.points([(55, 115), (55, 5)]), weight=[3, 1])
    cell = PANEL | {
        "x": X + 55,
        "y": Y + 60,
        "height_m": 1.5,
        "azimuth_deg": 90,
        "gain_dbi": 8,
        "power_dbm": power_dbm,
    }
    keys = {"map": MAP, "trace": {"model": "free-space"}, "tune": {"max_azimuth_change_deg": 120}, **sections}
    return raymap.tune(
        raymap.make_scene(blocks(), [cell], demand=spots, plan=goal, **keys)
    ).after.covered_percent


@pytest.mark.parametrize(("target_dbm", "expected"), [(-67, 75), (-63, 0)])
def test_reliability_and_demand_are_those_of_the_plan(target_dbm, expected):
    """On the beam the level is -55 dBm, and 90% takes a margin of 10.3 dB."""
    assert lone_sector_percent({"target_dbm": target_dbm, "reliability_percent": 90}) == expected


@pytest.mark.parametrize(("max_load", "expected"), [(None, 75), (0.8, 25)])
def test_no_cell_is_pushed_over_the_highest_load(max_load, expected):
    """On the beam the cell gives 21 Mbit/s: enough for a quarter of the traffic, but not for the rest."""
    goal = {"target_dbm": -95, "max_load": max_load}
    assert lone_sector_percent(goal, -20, network={"traffic_mbps": 40}) == expected


def test_the_command_tunes_the_live_cells_alone_and_writes_their_scene(run, town_file):
    rows = ["name,x,y,height,azimuth,eirp_dbm", "=a,499950,6650000,8,250,20", "b,500070,6650000,8,90,20"]
    town_file.with_name("cells.csv").write_text("\n".join(rows))
    keys = ["transmitter=", "existing.file=cells.csv", "existing.antenna=38901", "candidates.spacing_m=80"]
    keys += ["map.cell_m=8", "trace.max_interactions=1", "tune.locked_cells=b", "tune.tilt_range_deg=0,4"]
    out = town_file.parent / "out"
    status, _, told = run("tune", town_file, "--out", out, *(f"--set={key}" for key in keys))
    assert status == 0 and "Left out" in told and "up from" in told
    summary, changes = json.loads((out / "summary.json").read_text()), pd.read_csv(out / "changes.csv")
    assert list(changes) == ["name", "key", "before", "after", "covered_percent"]
    assert set(changes["name"]) == {"'=a"} and changes["covered_percent"].iloc[-1] == summary["after_percent"]
    again = raymap.tune(raymap.load_scene(out / "tuned.toml", {"tune.max_changes": 0}))
    assert again.summary()["before_percent"] == summary["after_percent"] > summary["before_percent"]
    assert again.changes().empty and "The changes" in (out / "report.html").read_text("utf-8")
    again.save(out / "again")


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"change": ["height"]}, "'azimuth', 'tilt' or 'power'"),
        ({"tilt_range_deg": [9, 2]}, "least tilt first"),
        ({"locked_cells": ["d"]}, "names d, but the cells are a, b, c"),
    ],
)
def test_a_wrong_request_is_explained(keys, words):
    with pytest.raises(raymap.InputError, match=words):
        raymap.tune(network(tune=keys))


def test_a_plan_tunes_its_new_posts_and_the_live_cells(tmp_path):
    cells = {"file": frame(shapely.points([(131, 84)]), name=["mast"]), "height_m": 26, **PANEL}
    keys = {"radio": PANEL | {"height_m": 12}, "existing": cells, "map": MAP | {"cell_m": 8}}
    goal = GOAL | {"max_sites": 2, "choose_azimuths": False}
    plain, plan = (raymap.plan(town(plan=goal, **keys, **more)) for more in ({}, {"tune": {}}))
    summary, changed = plan.summary(), set(plan.tuning.changes()["name"])
    gain = summary["covered_percent_of_demand"] - plain.summary()["covered_percent_of_demand"]
    assert gain == pytest.approx(summary["tuning"]["gain_percent_of_demand"], abs=1e-4) and gain > 3
    assert "mast" in changed and len(changed) > 1 and plain.tuning is None
    assert summary["covered_percent"] <= 100 and not summary["optimal"] and "Tuning covers" in plan.verdict()
    plan.save(tmp_path)
    planned = raymap.load_scene(tmp_path / "planned.toml")
    assert covered_percent(planned) == pytest.approx(summary["covered_percent_of_demand"], abs=0.5)
    assert set(pd.read_csv(tmp_path / "changes.csv")["name"]) == changed
