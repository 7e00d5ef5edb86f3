"""Exposure, the uplink's losses, and the interference that a radius cuts off."""

import numpy as np
import pytest
import shapely

import raymap
from tests.studies.plan.town import CRS, X, Y, frame, town

ONE_M = 2.821  # where 1 kW falls to 10 W/m²
SECTOR = {"antenna": "38901"}


def open_plan(radios, plan=None, **area):
    placed = [{"x": X, "y": Y, "fixed": True} | each for each in radios]
    area = {"crs": CRS, "radius_m": 40, "cell_m": 10} | area
    return raymap.plan(
        raymap.make_scene(None, placed, map=area, trace={"model": "free-space"}, plan=plan or {})
    )


@pytest.mark.parametrize(
    ("radios", "expected_m"),
    [
        ([SECTOR, SECTOR | {"azimuth_deg": 20}], [3.861]),  # each is 0.284 dB down between them
        ([SECTOR | {"sectors": 3, "tilt_deg": 7.3}], [ONE_M * 1.002**0.5]),  # two more, 30 dB down
        ([{"band": ["B1", "n1"]}], [ONE_M * 2**0.5]),
        ([{}, {"x": X + 0.4, "height_m": 9}, {"x": X + 30}], [ONE_M * 2**0.5] * 2 + [ONE_M]),
        ([{"frequency_mhz": 800}, {}], [ONE_M * 3.5**0.5]),
    ],
)
def test_exposure_adds_the_sources_on_a_pole_direction_by_direction(radios, expected_m):
    plan = open_plan([each | {"eirp_dbm": 60} for each in radios])
    assert plan.sites()["exposure_distance_m"].tolist() == pytest.approx(expected_m, abs=0.005)


def test_exposure_adds_a_new_cell_to_the_fixed_one_on_its_pole():
    radios = [SECTOR | {"eirp_dbm": 60}, {"eirp_dbm": 60, "fixed": False, "frequency_mhz": 2600}]
    plan = open_plan(radios, {"target_dbm": -25})
    assert plan.sites()["exposure_distance_m"].tolist() == pytest.approx([3.99, 3.99], abs=0.005)


@pytest.mark.parametrize("power", ["power_dbm", "eirp_dbm"])
def test_the_uplink_passes_the_feeder(power):
    def reach(loss_db, phone_dbm):
        radio = {"columns": {"feeder_loss_db": "cable"}}
        plan = {"uplink_power_dbm": phone_dbm, "uplink_target_dbm": -70, "target_dbm": -90}
        return raymap.plan(town([(55, 60)], {"cable": [loss_db], power: [30]}, radio, plan=plan))

    lossy = reach(3, 10)
    assert lossy.summary()["uncovered_percent"]["uplink"] > 1
    assert np.array_equal(lossy.status == 0, reach(0, 7).status == 0)
    assert ("uplink_without_gain" in [note.key for note in lossy.notes]) == (power == "eirp_dbm")


def test_the_interference_that_the_radius_cuts_off_is_measured():
    radios = [{"x": X + x} for x in (50, 150)]
    bounds = [X, Y - 40, X + 200, Y + 40]
    short, whole = (open_plan(radios, bounds=bounds, cell_m=2, radius_m=r) for r in (70, 1000))
    [note] = [note for note in short.notes if note.key == "cut_off_interference_percent"]
    assert note.count == pytest.approx(
        100 * np.mean(short.coverage.sinr_db - whole.coverage.sinr_db > 3), abs=2
    )
    assert "radius_m = 1000" in note.message and note.count == pytest.approx(80, abs=2)
    assert [(note.key, note.count) for note in short.coverage.notes] == [(note.key, 100)]
    assert whole.notes == whole.coverage.notes == ()


def test_cells_on_other_channels_leave_no_seam():
    cells = frame(shapely.points([(50, 0), (150, 0)]), frequency_mhz=[1800, 2600])
    assert raymap.predict(raymap.make_scene(None, cells, map={"radius_m": 70, "cell_m": 4})).notes == ()
