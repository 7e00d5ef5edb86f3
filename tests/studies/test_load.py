"""Loads, against a fixed point that is worked out place by place."""

import math

import numpy as np
import pandas as pd
import pytest
import shapely
from scipy import optimize, sparse

import raymap
from raymap.scene.radios import Transmitter
from raymap.scene.settings.network import NetworkSettings
from raymap.studies import demand
from raymap.studies.coverage import traffic
from raymap.studies.load import Cells, settle
from tests.studies.plan.town import CRS, MAP, TRACE, X, Y, blocks, frame, town

NOISE_MW = 10 ** (-94.42 / 10)  # in 18 MHz
CELLS = [{"x": X + 55, "y": Y + 60}, {"x": X + 105, "y": Y + 10}, {"x": X + 150, "y": Y + 110}]
STREETS = frame(
    [shapely.LineString([(0, 60), (160, 60)]), shapely.LineString([(55, 0), (55, 120)])], weight=[3, 1]
)


def reference(power_mw, channels, offered_mbps):
    """A root of load - needed(load), for 20 MHz LTE cells; and each place's SINR."""

    def sinrs(load):
        for row in power_mw:
            best = max(range(len(row)), key=row.__getitem__)
            rivals = [k for k in range(len(row)) if k != best and channels[k] == channels[best]]
            yield best, row[best] / (NOISE_MW + sum(min(load[k], 1) * row[k] for k in rivals))

    def needed(load):
        total = np.zeros(len(channels))
        for (best, sinr), mbps, row in zip(sinrs(np.abs(load)), offered_mbps, power_mw, strict=True):
            if row[best] >= 0.1 * NOISE_MW:
                total[best] += mbps / (18 * min(0.6 * math.log2(1 + max(sinr, 0.1)), 4.4))
        return total

    load = optimize.fsolve(lambda load: load - needed(load), needed(np.ones(len(channels))))
    assert load == pytest.approx(needed(load), abs=1e-7)
    return load, np.array([sinr for _, sinr in sinrs(load)])


@pytest.mark.parametrize("total_mbps", [20, 150, 260, 2000])
@pytest.mark.parametrize("start", [0, 1])
def test_loads_are_the_fixed_point(total_mbps, start):
    random = np.random.default_rng(total_mbps)
    power_mw = 10 ** random.uniform(-12, -7, (150, 6)) * (random.random((150, 6)) < 0.6)
    channels, offered_mbps = [1800] * 4 + [2600] * 2, total_mbps * random.dirichlet(np.ones(150))
    cells = Cells.of([Transmitter("", 0, 0, frequency_mhz=each) for each in channels], NetworkSettings())
    settled = settle(sparse.csc_array(power_mw.astype(np.float32)), cells, offered_mbps, start)
    load, sinr = reference(power_mw, channels, offered_mbps)
    assert settled.load == pytest.approx(load, rel=1e-3) and settled.sinr == pytest.approx(sinr, rel=2e-3)
    assert settled.traffic_mbps.sum() == pytest.approx(offered_mbps[power_mw.max(1) >= NOISE_MW / 10].sum())


def test_the_first_of_equals_serves_and_a_barred_band_only_interferes():
    radios = [Transmitter("", 0, 0, frequency_mhz=1850, band=band) for band in ("n3", "B3", "B3")]
    cells = Cells.of(radios, NetworkSettings(serving_band="B3"))
    settled = settle(sparse.csc_array(np.array([[3.0, 1, 1], [1, 0, 0]])), cells, None, 0.5)
    assert settled.server.tolist() == [1, -1] and settled.sinr == pytest.approx([0.5, 0])


def loaded(cells=CELLS, total_mbps=120, **more):
    network = {"traffic_mbps": total_mbps}
    return raymap.make_scene(blocks(), cells, **{"map": MAP, "trace": TRACE, "network": network, **more})


@pytest.mark.parametrize("cells", [CELLS, CELLS[:1]])
def test_a_map_has_the_sinr_of_its_loads(cells, tmp_path):
    coverage = raymap.predict(loaded(cells))
    outdoors = raymap.predict(loaded(total_mbps=None)).layer("outdoors")
    alone = [raymap.predict(loaded([each], None)).power_dbm[outdoors] for each in cells]
    power_mw = np.nan_to_num(10 ** (np.transpose(alone).astype(float) / 10))
    load, sinr = reference(power_mw, [0] * len(cells), np.full(len(power_mw), 120 / len(power_mw)))
    assert np.nan_to_num(10 ** (coverage.sinr_db[outdoors] / 10)) == pytest.approx(sinr, rel=2e-3)
    coverage.save(tmp_path)
    table = pd.read_csv(tmp_path / "cells.csv")
    assert table["load"].tolist() == pytest.approx(load, rel=1e-3)
    assert table["traffic_mbps"].sum() + coverage.summary()["unserved_mbps"] == pytest.approx(120, abs=0.01)
    assert ("overloaded_cells" in [note.key for note in coverage.notes]) == (load.max() > 1)
    assert "Busiest cells" in (tmp_path / "report.html").read_text("utf-8")
    saved = raymap.load_coverage(tmp_path)
    np.testing.assert_array_equal(saved.layer("load"), coverage.layer("load"))
    for column in ("load", "traffic_mbps"):
        assert saved.tally().cell_table()[column].tolist() == table[column].tolist()


def test_traffic_follows_the_demand():
    spots = frame(shapely.points([(55, 65), (104, 12)]), weight=[3, 1])
    assert raymap.predict(loaded(demand=spots)).loads.traffic_mbps == pytest.approx([90, 30, 0])


@pytest.mark.parametrize("streets", [None, STREETS])
@pytest.mark.parametrize("most_cells", [10**6, 10_000])
def test_a_map_too_large_to_hold_gets_nearly_the_same_loads(streets, most_cells, monkeypatch, tmp_path):
    scene = loaded(demand=streets, map=MAP | {"cell_m": 1})
    whole = raymap.predict(scene)
    monkeypatch.setattr(traffic, "_MOST_KEPT_BYTES", 150_000)
    np.testing.assert_array_equal(raymap.predict(scene).sinr_db, whole.sinr_db)
    monkeypatch.setattr(traffic, "_MOST_PAIRS", 20_000 if streets is None else 400)
    monkeypatch.setattr(demand, "_MOST_CELLS", most_cells)
    sampled = raymap.predict(scene, tiles=raymap.TileFolder(tmp_path, scene)).loads.load
    assert sampled == pytest.approx(whole.loads.load, abs=0.06) and (sampled != whole.loads.load).any()
    assert not raymap.TileFolder(tmp_path, loaded(demand=STREETS[:1], map=MAP | {"cell_m": 1}))


def test_a_planned_scene_keeps_its_traffic_and_demand(tmp_path):
    plan = raymap.plan(town(demand=STREETS, network={"traffic_mbps": 100}))
    plan.save(tmp_path)
    again = raymap.predict(raymap.load_scene(tmp_path / "planned.toml"))
    assert again.loads.load.tolist() == plan.coverage.loads.load.tolist()


def test_a_drive_meets_the_interference_of_the_maps_loads():
    route = {
        "moves": "receiver",
        "waypoints": [{"x": X + 70, "y": Y + y} for y in (42, 40)],
        "fading": "none",
        "speed_kmh": 50,
    }
    area = {"crs": CRS, "bounds": MAP["bounds"], "cell_m": 4}
    scene = raymap.make_scene(None, CELLS[:2], map=area, network={"traffic_mbps": 20}, drive=route)
    coverage, table = raymap.predict(scene), raymap.drive(scene).table()
    assert 0.05 < coverage.loads.load[1] < 0.5
    assert table["sinr_db"].iloc[0] == pytest.approx(coverage.sample(table[:1])["sinr_db"].iloc[0], abs=0.1)
