"""The live network, and transmitters with a reach of their own."""

import numpy as np
import pandas as pd
import pytest
import shapely

import raymap
from raymap.compute import districts
from raymap.io.scene_file.document import write_scene
from tests.studies.plan.town import CRS, MAP, TRACE, X, Y, blocks, frame, names, town


def sheet(places, **columns):
    return frame(shapely.points(places), **columns)


def live(existing, **sections):
    return raymap.make_scene(blocks(), existing=existing, **{"map": MAP, "trace": TRACE, **sections})


def test_existing_cells_are_read_as_sites_are(tmp_path):
    file = tmp_path / "cells.csv"
    rows = f"A;{X + 55};{Y + 60};25;120;40;1300\nB;{X + 105};{Y + 10};8,5;240;20;6300\n"
    file.write_text("Cell name;X;Y;Antenna height (m);Azimuth;Power (W);EARFCN\n" + rows)
    table = {"file": file, "crs": CRS, "antenna": "38901"}
    listed = raymap.make_scene(blocks(), sites=table, map=MAP, trace=TRACE)
    assert live(table).transmitters == listed.transmitters
    assert [(each.band, each.settings.existing) for each in live(table).transmitters] == [
        ("B3", True),
        ("B20", True),
    ]


def test_messages_name_the_section_that_holds_the_file():
    cells = sheet([(55, 60)], azimuth=[120])
    advice = " ".join(note.message for note in live(cells).notes)
    assert "[existing] height_m" in advice and "[sites]" not in advice
    with pytest.raises(raymap.InputError, match=r"existing\.columns"):
        live({"file": cells, "columns": {"azimut_x": "azimuth"}})
    with pytest.raises(raymap.InputError, match=r"\[existing\] radius_m = -1"):
        live({"file": cells, "radius_m": -1})


def test_a_live_cell_in_a_building_goes_on_its_roof_unless_it_is_low_on_a_wall():
    places = [(31, 36), (19, 36), (19, 40), (31, 84)]
    scene = live(sheet(places, name=["deep", "edge", "wall", "over"], height=[3, 18, 6, 21]))
    assert [each.height_m for each in scene.transmitters] == [23, 23, 6, 21]
    assert [round(each.x - X) for each in scene.transmitters] == [31, 19, 17, 31]
    assert {note.key: note.names for note in scene.notes}["cells_raised_to_roofs"] == ("deep", "edge")


def test_cells_outside_the_map_count_if_they_reach_it(tmp_path):
    places = [(-50, 60), (-200, 60), (-3000, 58), (-3000, 900)]
    cells = sheet(places, name=["near", "short", "long", "too far"], radius_m=[None, None, 3100, 2000])
    scene = live({"file": cells, "height_m": 30, "power_dbm": 60})
    assert [each.name for each in scene.transmitters] == ["near", "long"]
    coverage = raymap.predict(scene)
    column = np.nonzero(coverage.best_server == 1)[1]
    assert column.max() == 100 // 4 - 1
    write_scene(scene.with_settings({}).document, tmp_path / "again.toml")
    assert len(raymap.load_scene(tmp_path / "again.toml").transmitters) == 2


@pytest.mark.parametrize(
    "area", [{"cell_m": 4, "radius_m": 20}, MAP | {"radius_m": 20}, MAP | {"radius_m": None}]
)
def test_a_radius_of_its_own_gives_what_the_maps_would(area, monkeypatch):
    monkeypatch.setattr(districts, "_FEW_BUILDINGS", 0)
    radio = {"x": X + 55, "y": Y + 60}
    own = raymap.make_scene(blocks(), [radio | {"radius_m": 80}], map=area, trace=TRACE)
    shared = raymap.make_scene(blocks(), [radio], map=area | {"radius_m": 80}, trace=TRACE)
    np.testing.assert_array_equal(raymap.predict(own).power_dbm, raymap.predict(shared).power_dbm)


def test_a_plan_keeps_live_cells_at_no_cost_and_beyond_its_limit(tmp_path):
    columns = {"name": ["low", "high", "far"], "band": ["B20", "n78", "B20"], "radius_m": [200, 30, 2700]}
    cells = {"file": sheet([(31, 36), (31, 36), (-2600, 60)], **columns), "height_m": 24, "power_dbm": 10}
    plan = raymap.plan(town(existing=cells, plan={"max_sites": 1}))
    assert {"low", "far"} < names(plan) and plan.summary()["new_sites"] == plan.summary()["cost"] == 1
    plan.save(tmp_path)
    sites = pd.read_csv(tmp_path / "sites.csv")
    assert sites["existing"].tolist() == [True, True, False] and set(sites["mount"]) == {"listed"}
    planned = raymap.load_scene(tmp_path / "planned.toml")
    assert [each.settings.existing for each in planned.transmitters] == [True] * 3 + [False]
    np.testing.assert_array_equal(raymap.predict(planned).sinr_db, plan.coverage.sinr_db)
    covered = plan.coverage.power_dbm >= plan.scene.plan.target_dbm
    assert np.array_equal(plan.status == 0, covered)


def test_a_calibration_of_live_cells_holds_among_candidates_of_the_same_name():
    cells = {"file": sheet([(31, 36)], name=["p0"]), "height_m": 24}
    calibration = {"transmitter": {"p0": {"offset_db": -7}}}
    plain, corrected = (
        raymap.plan(town(existing=cells, plan={"budget": 0}, **more)).coverage.power_dbm
        for more in ({}, {"calibration": calibration})
    )
    assert np.nanmedian(corrected - plain) == pytest.approx(-7, abs=0.01)


def test_a_drive_hears_a_cell_as_far_as_its_own_radius():
    cell = {"x": X, "y": Y, "radius_m": 500}
    route = {"moves": "receiver", "waypoints": [{"x": X + x, "y": Y} for x in (490, 510)], "speed_kmh": 50}
    scene = raymap.make_scene(None, [cell], map={"crs": CRS, "radius_m": 50}, drive=route)
    table = raymap.drive(scene).table()
    assert table["x"][table["mean_dbm"].notna()].max() == pytest.approx(X + 500, abs=2)
