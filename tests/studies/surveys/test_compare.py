import json

import numpy as np
import pandas as pd
import pytest

import raymap
from raymap.io.scene_file.document import write_scene
from raymap.scene.projection import WGS84, reproject

LOSS_AT_100_M_DB = 83.33


def compare(scene, table, **options):
    return raymap.compare(scene, raymap.load_measurements(pd.DataFrame(table), **options))


def counts(result):
    return {note.key: note.count for note in result.notes}


@pytest.fixture
def field(town):
    """Open ground, and four places 100 m from a mast of their own height."""
    mast = {"x": town.origin[0], "y": town.origin[1], "height_m": 1.5}
    x, y = (town.origin + np.array([[100, 0], [0, 100], [-100, 0], [0, -100]])).T
    return raymap.make_scene(None, [mast], map={"crs": "EPSG:32635", "radius_m": 120}), {"x": x, "y": y}


@pytest.mark.parametrize(
    ("column", "true_level", "sign"),
    [
        ("power_dbm", 30 - LOSS_AT_100_M_DB, 1),
        ("rsrp_dbm", 30 - LOSS_AT_100_M_DB, 1),
        ("path_gain_db", -LOSS_AT_100_M_DB, 1),
        ("path_loss_db", -LOSS_AT_100_M_DB, -1),
    ],
)
def test_errors_against_free_space(field, column, true_level, sign):
    scene, places = field
    summary = compare(scene, places | {column: sign * (true_level - np.array([0, 0, 8, 8]))}).summary()
    figures = [summary[key] for key in ("count", "bias_db", "std_db", "rmse_db")]
    assert figures == pytest.approx([4, 4, 4, 32**0.5], abs=0.02)
    assert summary["by_sight"].keys() == {"los"}
    # TR 38.901 UMi in line of sight, beyond its break point of 11.7 m.
    umi_db = 32.4 + 40 * 2 + 20 * np.log10(3.5) - 19 * np.log10(4 * 0.5 * 0.5 * 3.5e9 / 3e8)
    assert summary["models"]["38901-umi"]["bias_db"] == pytest.approx(4 + LOSS_AT_100_M_DB - umi_db, abs=0.05)


def test_rsrp_is_one_subcarrier_of_a_stated_bandwidth(town):
    scene = town.scene(network={"bandwidth_mhz": 100})
    table = town.survey(scene, 20).rename(columns={"power_dbm": "rsrp_dbm"})
    assert compare(scene, table).summary()["bias_db"] == pytest.approx(-10 * np.log10(273 * 12), abs=0.02)


def test_repeated_samples_count_once_and_the_rest_are_counted(town):
    scene = town.scene()
    table = town.survey(scene, 30)
    repeats = pd.concat([table[:1].assign(power_dbm=table.power_dbm[0] + change) for change in (-6, 6) * 20])
    x, y = (town.origin + np.array([[20, 20], [21, 21], [300, 0]])).T
    result = compare(scene, pd.concat([table, repeats, pd.DataFrame({"x": x, "y": y, "power_dbm": -90})]))
    assert [result.summary()[key] for key in ("count", "samples", "rmse_db")] == [30, 70, 0]
    assert (counts(result)["indoor_samples"], counts(result)["off_map_samples"]) == (2, 1)


def test_bins_that_no_path_reaches_are_counted(town):
    result = compare(town.scene(trace={"max_interactions": 0}), town.survey(town.scene(), 100))
    assert result.served.line_of_sight.all()
    assert counts(result)["unreached_samples"] == 100 - result.summary()["count"] > 0


def test_samples_go_to_their_cell_or_else_to_the_strongest(town):
    scene = town.scene({"name": "East", "x": town.origin[0] + 50, "y": town.origin[1], "power_dbm": 36})
    first, second = (
        town.survey(scene, 60, transmitter=index).query("x > @town.origin[0] - 50") for index in (0, 1)
    )
    labelled = pd.concat(
        [first.assign(cell="mast"), second.assign(cell="EAST"), first[:3].assign(cell="other")]
    )
    result = compare(scene, labelled)
    assert result.summary()["rmse_db"] < 0.05
    assert (result.summary()["count"], counts(result)["other_cell_samples"]) == (2 * len(first), 3)
    best = compare(scene, first.assign(power_dbm=np.maximum(first.power_dbm, second.power_dbm))).summary()
    assert best["rmse_db"] < 0.05 and best["by_transmitter"].keys() == {"mast", "East"}


def test_cells_that_match_nothing(field):
    scene, places = field
    table = places | {"power_dbm": -60.0}
    with pytest.raises(raymap.InputError, match=r"cells \(A, B\) match no transmitter.*cell_column=.none"):
        compare(scene, table | {"cell": list("AABB")})
    assert compare(scene, table | {"cell": list("AABB")}, cell_column="none").summary()["count"] == 4
    assert counts(compare(scene, table | {"CellID": [1, 1, 2, 2]}))["unmatched_cells"] == 2


def test_bad_surveys_are_explained(field):
    scene, places = field
    lon, lat = reproject(np.column_stack([places["x"], places["y"]]), scene.crs, WGS84).T
    for table, cause in (
        ({"lat": lat[:2], "lon": lon[:2]}, "too few samples.*2 usable bins"),
        ({"lat": lat + 1, "lon": lon}, r"far from the scene.*111\.\d km"),
        ({"lat": lon, "lon": lat}, "swapped"),
        ({"x": places["x"] + 9e4, "y": places["y"]}, "crs="),
    ):
        with pytest.raises(raymap.InputError, match=cause):
            compare(scene, table | {"power_dbm": -60.0})


def test_the_command(town, run, tmp_path):
    scene = town.scene(mast={"name": "=mast"})
    write_scene(scene.document, tmp_path / "town.toml")
    town.survey(scene, 80).to_csv(tmp_path / "drive.csv", index=False)
    arguments = "compare", tmp_path / "town.toml", tmp_path / "drive.csv", "--out", tmp_path / "out"
    status, printed, _ = run(*arguments, "--set", "transmitter.power_dbm=33")
    assert status == 0 and "winner2-b1" in printed
    assert json.loads((tmp_path / "out" / "summary.json").read_text("utf-8"))["bias_db"] == 3
    assert {file.stem for file in (tmp_path / "out").glob("*.png")} == {"scatter", "errors", "residuals"}
    assert set(pd.read_csv(tmp_path / "out" / "bins.csv").transmitter) == {"'=mast"}
    status, _, message = run(*arguments, "--bin-m", "0")
    assert status == 2 and "bin_m = 0" in message


def test_small_local_metres_are_not_degrees_and_low_radios_lose_only_a_rival():
    scene = raymap.make_scene(transmitters=[{"x": 0, "y": 0, "height_m": 1}])
    turn_rad = np.linspace(0, 6, 8)
    result = compare(scene, {"x": 9 * np.sin(turn_rad), "y": 9 * np.cos(turn_rad), "path_loss_db": 62.43})
    assert (result.summary()["count"], result.summary()["bias_db"]) == (8, pytest.approx(0, abs=0.05))
    assert "winner2-b1_out_of_range" in counts(result) and "38901-umi" in result.predicted_db
