"""`trace_paths` and `raymap paths`, against geometry done by hand and against the map."""

import json

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import raymap
from raymap.studies.paths import query

# On the central meridian of UTM zone 35, where the map's north is true north.
ORIGIN = np.array([500_000.0, 6_670_000.0])
LIGHT_M_PER_S = 299_792_458
WAVELENGTH_M = LIGHT_M_PER_S / 3.5e9
WALL = [(-300, 30, 400, 32)]
BLOCKS = [(-60, 12, -8, 60), (10, 14, 70, 70), (-70, -50, 20, -11), (38, -60, 70, -13)]


def at(x, y, **keys):
    return {"x": ORIGIN[0] + x, "y": ORIGIN[1] + y, **keys}


def scene_of(boxes=(), receivers=(), transmitters=None, map=None, sections=None, **trace):
    shapes = [shapely.box(*np.add(box, np.tile(ORIGIN, 2))) for box in boxes]
    return raymap.make_scene(
        gpd.GeoDataFrame({"height": [25.0] * len(shapes)}, geometry=shapes, crs=32635) if shapes else None,
        transmitters or [at(0, 0, name="mast", height_m=5, power_dbm=30)],
        receivers=receivers,
        map={"crs": "EPSG:32635", **(map or {})},
        trace=trace,
        **(sections or {}),
    )


@pytest.fixture(scope="module")
def echo():
    """A direct path of 80 m, and one of 100 m off a wall, with 0.32 of its power."""
    return raymap.trace_paths(scene_of(WALL, [at(80, 0, name="corner", height_m=5)], diffraction=False))


def test_each_path_has_its_geometry(echo):
    link = echo.link("corner")
    assert link.paths["interactions"].tolist() == ["none", "wall"]
    np.testing.assert_allclose(link.delay_s * LIGHT_M_PER_S, [80, 100], atol=1e-3)
    np.testing.assert_allclose(link.paths["power_dbm"], [30 - 81.39, 30 - 83.33 - 3.01], atol=0.01)
    np.testing.assert_allclose(link.paths["departure_azimuth_deg"], [90, 53.13], atol=0.01)
    np.testing.assert_allclose(link.paths["arrival_azimuth_deg"], [270, 306.87], atol=0.01)
    np.testing.assert_allclose(
        link.vertices[1] - [*ORIGIN, 0], [[0, 0, 5], [40, 30, 5], [80, 0, 5]], atol=0.01
    )
    assert np.angle(link.gain[0] * np.exp(2j * np.pi * 80 / WAVELENGTH_M)) == pytest.approx(0, abs=0.05)


def test_spreads_and_k_factor(echo):
    figures, strong, weak = echo.link().figures, 1 / 1.32, 0.32 / 1.32
    assert figures["k_factor_db"] == pytest.approx(-10 * np.log10(0.32), abs=0.01)
    assert figures["delay_spread_s"] == pytest.approx(np.sqrt(strong * weak) * 20 / LIGHT_M_PER_S, rel=1e-3)
    length = abs(strong + weak * (0.8 + 0.6j))
    assert figures["arrival_azimuth_spread_deg"] == pytest.approx(
        np.degrees(np.sqrt(-2 * np.log(length))), rel=1e-3
    )
    assert figures["arrival_elevation_spread_deg"] == pytest.approx(0, abs=1e-3)


def test_angular_spread_has_no_seam_at_north():
    scene = scene_of([(30, -400, 32, 300)], [at(-10, -80), at(10, 80)], diffraction=False)
    across_north, plain = raymap.trace_paths(scene).receivers["departure_azimuth_spread_deg"][::-1]
    turned = raymap.trace_paths(scene_of([(-32, -400, -30, 300)], [at(10, 80)], diffraction=False))
    assert turned.table["departure_azimuth_deg"].round().tolist() == [7, 319]
    assert turned.receivers["departure_azimuth_spread_deg"][0] == pytest.approx(plain, rel=1e-3)
    assert across_north < 20


def test_the_frequency_response_ripples_with_the_echo(echo):
    link, period_hz = echo.link(), LIGHT_M_PER_S / 20
    size = np.abs(link.frequency_response(np.linspace(0, period_hz, 2001)))
    assert size[0] == pytest.approx(size[-1], rel=1e-3)
    assert size.max() / size.min() == pytest.approx((1 + 0.32**0.5) / (1 - 0.32**0.5), rel=1e-3)
    assert 30 + 20 * np.log10(size[0]) == pytest.approx(link.figures["coherent_power_dbm"])


def test_the_impulse_response_transforms_to_the_frequency_response(echo):
    link, offset_hz = echo.link(), np.linspace(-30e6, 30e6, 7)
    delay_s, taps = link.impulse_response(bandwidth_mhz=100)
    assert delay_s[np.abs(taps).argmax()] == pytest.approx(270e-9)
    transformed = np.exp(-2j * np.pi * np.outer(offset_hz, delay_s)) @ taps
    np.testing.assert_allclose(transformed, link.frequency_response(offset_hz), atol=0.05 * abs(link.gain[0]))


def test_the_coherent_sum_has_the_two_ray_nulls():
    mast = [at(0, 0, height_m=10, power_dbm=0, polarisation="horizontal")]
    range_m = np.arange(60, 480, 0.25)
    paths = raymap.trace_paths(
        scene_of(transmitters=mast, model="physical"), ORIGIN + np.outer(range_m, [1, 0])
    )
    direct_m, bounced_m = np.hypot(range_m, 8.5), np.hypot(range_m, 11.5)
    permittivity = 5.24 - 17.98j * 0.0462 * 3.5**0.7822 / 3.5  # ITU-R P.2040 concrete
    sine, root = 11.5 / bounced_m, np.sqrt(permittivity - (range_m / bounced_m) ** 2)
    field = sum(
        share * np.exp(-2j * np.pi * length_m / WAVELENGTH_M) / length_m
        for share, length_m in ((1, direct_m), ((sine - root) / (sine + root), bounced_m))
    )
    level_dbm = paths.receivers["coherent_power_dbm"].to_numpy()
    np.testing.assert_allclose(level_dbm, 20 * np.log10(np.abs(field) * WAVELENGTH_M / (4 * np.pi)), atol=0.2)
    last_null_m = range_m[range_m > 250][level_dbm[range_m > 250].argmin()]
    assert last_null_m == pytest.approx(2 * 10 * 1.5 / WAVELENGTH_M, abs=1)


@pytest.mark.parametrize("model", ["eclipse", "physical"])
def test_the_power_sum_agrees_with_the_map(model):
    scene = scene_of(BLOCKS, map={"radius_m": 90, "cell_m": 2}, model=model, max_interactions=4)
    coverage = raymap.predict(scene)
    row, column = np.random.default_rng(0).permutation(np.argwhere(np.isfinite(coverage.power_dbm)))[:200].T
    x, y = coverage.grid.axes()
    paths = raymap.trace_paths(scene, np.column_stack([x[column], y[row]]), max_paths=10**6)
    summed_mw = (10 ** (paths.table["power_dbm"] / 10)).groupby(paths.table["receiver"]).sum()
    summed_dbm = 10 * np.log10(summed_mw[paths.receivers["receiver"]].to_numpy())
    np.testing.assert_allclose(summed_dbm, paths.receivers["power_dbm"], atol=1e-3)
    assert np.mean(np.abs(summed_dbm - coverage.power_dbm[row, column]) < 0.5) >= 0.98


def test_a_receivers_antenna_weighs_each_path(echo):
    aimed = [at(80, 0, height_m=5, antenna="38901", azimuth_deg=270), at(80, 0, height_m=5)]
    paths = raymap.trace_paths(scene_of(WALL, aimed, diffraction=False))
    added_db = paths.link(0).paths["gain_db"] - echo.table["gain_db"]
    np.testing.assert_allclose(added_db, [8, 8 - 12 * (36.87 / 65) ** 2], atol=0.05)
    np.testing.assert_allclose(paths.link(1).gain, echo.link().gain)


def test_several_transmitters_heights_and_blocks(monkeypatch):
    monkeypatch.setattr(query, "_ONE_BLOCK_POINTS", 1)
    monkeypatch.setattr(query, "_FIRST_BLOCK_POINTS", 1)
    masts = [at(0, 0, name="a", height_m=5, power_dbm=0), at(0, 100, name="b", height_m=5, power_dbm=10)]
    places = np.array([(40, 0, 35), (60, 80, 5), (-30, 0, 45), (0, 700, 5)])
    paths = raymap.trace_paths(scene_of([], [at(x, y, height_m=z) for x, y, z in places.tolist()], masts))
    for name, power_dbm, mast in (("a", 0, (0, 0, 5)), ("b", 10, (0, 100, 5))):
        expected_dbm = power_dbm - 43.33 - 20 * np.log10(np.linalg.norm(places - mast, axis=1))
        for table in (paths.receivers, paths.table):
            np.testing.assert_allclose(
                table["power_dbm"][table["transmitter"] == name], expected_dbm, atol=0.01
            )
    np.testing.assert_allclose(paths.link(2, "b").vertices[0][-1], [*ORIGIN, 0] + places[2], atol=0.01)


def test_figures_count_the_paths_that_are_not_listed(echo):
    paths = raymap.trace_paths(echo.scene, max_paths=1)
    pd.testing.assert_frame_equal(paths.receivers, echo.receivers)
    assert paths.table["mechanism"].tolist() == ["direct"] and paths.notes[0][:2] == ("paths_not_listed", 1)


def test_a_calibration_scales_the_paths(echo):
    scene = scene_of(
        WALL, [at(80, 0, height_m=5)], sections={"calibration": {"offset_db": -4}}, diffraction=False
    )
    np.testing.assert_allclose(
        raymap.trace_paths(scene).table["power_dbm"], echo.table["power_dbm"] - 4, atol=0.01
    )


@pytest.mark.parametrize("indoor", [False, True])
def test_receivers_indoors_or_out_of_reach_are_reported(tmp_path, indoor):
    scene = scene_of(BLOCKS, [at(30, 30, name="office"), at(300, 0)], map={"radius_m": 100, "indoor": indoor})
    paths = raymap.trace_paths(scene)
    assert paths.receivers["power_dbm"].notna().tolist() == [indoor, False]
    assert [note[:2] for note in paths.notes] == [("receivers_indoors", 1), ("links_out_of_reach", 1)]
    paths.save(tmp_path)
    assert json.loads((tmp_path / "paths.geojson").read_text(encoding="utf-8"))["features"] == []


def test_what_cannot_be_traced_says_why(echo):
    with pytest.raises(raymap.InputError, match="`receivers`"):
        raymap.trace_paths(scene_of())
    with pytest.raises(raymap.InputError, match="has no paths"):
        raymap.trace_paths(scene_of(receivers=[at(9, 9)], model="38901-umi"))
    with pytest.raises(raymap.InputError, match="Did you mean 'corner'"):
        echo.link("coner")


def test_the_command_with_receivers_from_a_file(run, tmp_path):
    scene = (
        '[map]\ncrs = "EPSG:32635"\n[trace]\nmodel = "physical"\n[[transmitter]]\nx = 500000\ny = 6670000\n'
    )
    (tmp_path / "open.toml").write_text(scene, encoding="utf-8")
    rows = "Name;X;Y;Height\n=tori;500100;6670000;6,0\nkatto;500000;6670050;20 ft\n;499950;6670000;\n"
    (tmp_path / "points.csv").write_text(rows, encoding="utf-16")
    arguments = (
        "paths",
        tmp_path / "open.toml",
        "--receivers",
        tmp_path / "points.csv",
        "--out",
        tmp_path / "out",
    )
    assert run(*arguments)[0] == 0
    receivers, paths = (pd.read_csv(tmp_path / "out" / name) for name in ("receivers.csv", "paths.csv"))
    assert list(receivers.columns[:3]) == ["receiver", "transmitter", "power_dbm"]
    assert receivers["receiver"][0] == "'=tori" and receivers["height_m"].tolist() == [6, 6.096, 1.5]
    assert paths["interactions"].tolist() == ["none", "ground"] * 3
    np.testing.assert_allclose(
        20 * np.log10(np.hypot(paths["gain_real"], paths["gain_imag"])), paths["gain_db"], atol=1e-3
    )
    lines = gpd.read_file(tmp_path / "out" / "paths.geojson").to_crs(32635).geometry
    lengths_m = [np.linalg.norm(np.diff(line.coords, axis=0), axis=1).sum() for line in lines]
    np.testing.assert_allclose(lengths_m, paths["length_m"], atol=0.01)
    assert {"paths.png", "delay_profile.png", "impulse_response.csv"} <= {
        file.name for file in (tmp_path / "out").iterdir()
    }

    (tmp_path / "points.csv").write_text(rows.replace("20 ft", "tall"), encoding="utf-8")
    status, _, message = run(*arguments)
    assert status == 2 and "points.csv, row 3: Height is 'tall'" in message
