import json
import tracemalloc
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.special import j0

import raymap
from raymap import InputError, fading, physics
from raymap.studies.drive import link_table
from raymap.studies.drive.traffic import links as link_module

WAVELENGTH_M = 299_792_458 / 5.9e9
COLUMNS = [
    "time_s",
    "transmitter",
    "receiver",
    "distance_m",
    "mean_dbm",
    "power_dbm",
    "los",
    "blockage_db",
    "doppler_hz",
]
CLOSING = {"a": [(0, -100, 0), (4, -40, 0)], "b": [(0, 100, 0), (4, 40, 0)]}
# Two streets that cross at the origin, and vehicles that meet there, stand, and come late.
BLOCKS = [(10, 10, 80, 80), (-80, 10, -10, 80), (10, -80, 80, -10), (-80, -80, -10, -10)]
CROSSING = {
    "east": [(0, -60, -2), (8, 20, -2)],
    "north": [(0, 2, -70), (8, 2, 26)],
    "parked": [(0, -5, 50), (8, -5, 50)],
    "late": [(3, 70, 3), (6, 40, 3)],
}
WALL = [(-500, 10, 500, 20)]
FORMULA = {"model": "37885-urban"}


def between(links, transmitter, receiver):
    return links[(links.transmitter == transmitter) & (links.receiver == receiver)].reset_index(drop=True)


def xy_at(scene, name, time_s):
    route = next(route for route in scene.routes if route.name == name)
    return [float(np.interp(time_s, route.time_s, axis)) for axis in route.xy.T]


def test_two_cars_closing_have_friis_level_and_both_speeds_shift(traffic):
    links = raymap.drive(traffic(CLOSING)).links()
    assert list(links.columns) == COLUMNS and len(links) == 2 * 41
    link = between(links, "a", "b")
    assert link.distance_m.to_numpy() == approx(200 - 30 * link.time_s, abs=1e-3)
    assert link.doppler_hz.to_numpy() == approx(590.4, abs=0.05)
    assert link.mean_dbm.to_numpy() == approx(
        -physics.free_space_loss_db(link.distance_m, frequency_mhz=5900), abs=1e-3
    )


def test_links_are_those_within_reach_while_both_are_there(traffic, at):
    away = [(time_s, 0, 20 + time_s) for time_s in range(31) if not 10 < time_s < 20]
    vehicles = {"still": [(0, 0, 0), (30, 0, 0)], "passing": [(5, -200, 60), (25, 200, 60)], "away": away}
    scene = traffic(vehicles, map={"radius_m": 100}, link_rate_hz=2)
    result = raymap.drive(scene)
    links = result.links()
    assert between(links, "still", "passing").time_s.tolist() == np.arange(11, 19.1, 0.5).tolist()
    steps_s = np.arange(0, 30.1, 0.5)
    assert between(links, "away", "still").time_s.tolist() == steps_s[abs(steps_s - 15) >= 5].tolist()
    assert links.time_s.is_monotonic_increasing and "vehicles_away" in [note.key for note in result.notes]


def test_a_fixed_transmitter_has_its_own_reach(traffic, at):
    cells = [at(0, 0, name="near"), at(1000, 0, name="macro", radius_m=1070)]
    result = raymap.drive(
        traffic(CLOSING, cells=cells, map={"radius_m": 70.5}, link_rate_hz=1, pairs=[["macro", "b"]])
    )
    heard = result.links().groupby(["transmitter", "receiver"]).time_s.agg(list).to_dict()
    late = [2, 3, 4]
    assert heard == {
        ("macro", "a"): late,
        ("macro", "b"): [0, 1, *late],
        ("near", "a"): late,
        ("near", "b"): late,
    }
    assert np.isfinite(result.recordings[0].samples().mean_dbm).all()


def test_a_formula_is_exact_at_every_step(traffic):
    links = raymap.drive(traffic(CROSSING, boxes=BLOCKS, trace=FORMULA)).links()
    loss_db = physics.tr37885_loss_db(links.distance_m, frequency_mhz=5900, los=links.los)
    assert links.mean_dbm.to_numpy() == approx(-loss_db, abs=0.01)
    link = between(links, "east", "parked")  # the line clears the corner at (-10, 10) from here on
    assert link.los.tolist() == (-60 + 10 * link.time_s > -11.5).where(link.time_s < 7.4, link.los).tolist()


@pytest.fixture(scope="module")
def crossing(traffic, at):
    radios = {
        "cells": [at(-8, -30, name="mast", height_m=8, power_dbm=10)],
        "receivers": [{}, at(30, 8, name="post", height_m=5)],
    }
    scene = traffic(CROSSING, boxes=BLOCKS, trace={"model": "street"}, map={"radius_m": 120}, **radios)
    return scene, raymap.drive(scene, threads=1)


def traced_dbm(scene, row):
    """By `trace_paths`, from the transmitter of that moment, or from the fixed receiver."""
    fixed = {radio.name: radio for radio in (*scene.transmitters[1:], *scene.receivers[1:])}

    def placed(name, radio):
        if name in fixed:
            return fixed[name]
        (x, y), ahead = (
            xy_at(scene, name, row.time_s),
            np.subtract(xy_at(scene, name, 99), xy_at(scene, name, 0)),
        )
        return replace(radio, x=x, y=y, azimuth_deg=radio.azimuth_deg + np.degrees(np.arctan2(*ahead)))

    sender, listener = (
        placed(row.transmitter, scene.transmitters[0]),
        placed(row.receiver, scene.receivers[0]),
    )
    if row.receiver in fixed:
        site = [{key: getattr(each, key) for key in ("x", "y", "height_m")} for each in (listener, sender)]
        sender, listener = replace(sender, **site[0]), replace(listener, **site[1])
    return raymap.trace_paths(
        replace(scene, transmitters=(sender,), receivers=(listener,))
    ).receivers.power_dbm[0]


def test_means_agree_with_a_direct_trace(crossing):
    scene, result = crossing
    links = result.links()
    assert set(links.transmitter) == {*CROSSING, "mast"} and set(links.receiver) == {*CROSSING, "post"}
    assert not len(between(links, "mast", "post"))
    rows = links[links.time_s == 4.3].set_index(["transmitter", "receiver"], drop=False)
    error_db = pd.Series(
        [abs(row.mean_dbm - traced_dbm(scene, row)) for row in rows.itertuples()], rows.index
    )
    fixed = (rows.transmitter == "mast") | (rows.receiver == "post")
    assert error_db[fixed].max() < 0.05
    assert max(min(error_db[a, b], error_db[b, a]) for a, b in rows.index[~fixed]) < 1.5


def test_a_link_is_the_same_in_both_directions(crossing):
    links = crossing[1].links()
    there, back = (between(links, *names)[COLUMNS[3:]] for names in (("east", "north"), ("north", "east")))
    assert len(there) == 81 and there.equals(back)


def test_threads_change_no_number(crossing):
    assert raymap.drive(crossing[0], threads=3).links().equals(crossing[1].links())


def test_a_cluster_gives_the_same_links(traffic):
    distributed = pytest.importorskip("distributed")
    scene, stages = traffic(CROSSING, boxes=BLOCKS, trace=FORMULA, link_rate_hz=1), []
    with distributed.LocalCluster(n_workers=1, processes=False, dashboard_address=None) as cluster:
        result = raymap.drive(
            scene, scheduler=cluster.scheduler_address, progress=lambda *told: stages.append(told)
        )
    assert stages[-1] == ("Tracing the links", 1000, 1000)
    assert result.links().equals(raymap.drive(scene).links())


def test_memory_does_not_grow_with_the_duration(traffic, monkeypatch):
    monkeypatch.setattr(link_table, "_IN_MEMORY_BYTES", 1)

    def peak_bytes(duration_s):
        vehicles = {f"car{n}": [(0, 9 * n, 0), (duration_s, 9 * n, 1)] for n in range(10)}
        scene = traffic(vehicles, fading="none", link_rate_hz=50, map={"radius_m": 100})
        tracemalloc.start()
        raymap.drive(scene, threads=1)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    assert peak_bytes(100) < 1.1 * peak_bytes(20)


def test_windows_join_without_a_seam(traffic, monkeypatch):
    scene = traffic(CROSSING, boxes=BLOCKS, trace=FORMULA, link_rate_hz=2)
    whole = raymap.drive(scene).links()
    monkeypatch.setattr(link_module, "_WINDOW_S", 1.5)
    pd.testing.assert_frame_equal(raymap.drive(scene).links(), whole, atol=1e-3)


@pytest.mark.parametrize("listening", [{"antenna": "sector"}, {}], ids=["both", "the transmitter's"])
def test_antennas_turn_with_their_vehicles(traffic, listening):
    vehicles = {"a": [(0, -60, 0), (6, 0, 0)], "b": [(0, 30, -30), (6, 30, 30)]}
    scene = traffic(
        vehicles,
        boxes=[(-80, 35, 80, 45)],
        trace={"diffraction": False},
        radio={"antenna": "sector"},
        receivers=[listening],
    )
    rows = raymap.drive(scene).links().iloc[5::23]
    assert rows.mean_dbm.tolist() == approx([traced_dbm(scene, row) for row in rows.itertuples()], abs=1)


def test_hills_hide_and_lengthen_links(traffic, tmp_path):
    import rasterio

    x_m = np.arange(-200, 200, 4) + 2
    altitude_m = np.tile(np.maximum(30 - abs(x_m) / 4, 0), (100, 1)).astype("float32")
    place = {"crs": "EPSG:32635", "transform": rasterio.Affine(4, 0, 499_800, 0, -4, 6_670_200)}
    with rasterio.open(
        tmp_path / "hill.tif", "w", width=100, height=100, count=1, dtype="float32", **place
    ) as file:
        file.write(altitude_m, 1)
    vehicles = {"low": [(0, -100, 0), (10, -100, 0)], "over": [(0, -60, 0), (10, 40, 0)]}
    scene = traffic(vehicles, trace=FORMULA, sections={"terrain": str(tmp_path / "hill.tif")}, link_rate_hz=1)
    link = between(raymap.drive(scene).links(), "low", "over")
    assert link.los[:6].all() and not link.los[7:].any()
    assert link.distance_m[2] == approx(np.hypot(60, 15), abs=0.01)
    assert link.doppler_hz[2] == approx(-np.hypot(10, 2.5) / WAVELENGTH_M, rel=1e-3)


def test_a_vehicle_inside_a_building_has_no_level_and_is_no_outage(traffic):
    vehicles = {"a": [(0, 0, 0), (4, 0, 0)], "b": [(0, 20, 7), (4, 20, 23)]}
    result = raymap.drive(traffic(vehicles, boxes=WALL, trace=FORMULA, link_rate_hz=1, outage_dbm=-150))
    assert between(result.links(), "b", "a").mean_dbm.isna().tolist() == [False, True, True, True, False]
    assert (
        result.summary()["outage_percent"] == 0
        and {note.key: note.count for note in result.notes}["links_indoors"] == 6
    )


@pytest.mark.parametrize("speeds", [(15, 10), (12, 12), (15, 0), (0, 9)])
def test_in_shadow_the_autocorrelation_is_the_product_of_two_bessel_functions(traffic, speeds):
    vehicles = {"a": [(0, 0, 0), (10, 10 * speeds[0], 0)], "b": [(0, 50, 30), (10, 50 - 10 * speeds[1], 30)]}
    result = raymap.drive(
        traffic(vehicles, boxes=WALL, trace=FORMULA, pairs=[["a", "b"]], sample_rate_hz=4000)
    )
    gain, lag_s = result.recordings[0].samples().gain, np.arange(40) / 4000
    expected = np.prod([j0(2 * np.pi * speed / WAVELENGTH_M * lag_s) for speed in speeds], axis=0)
    assert fading.autocorrelation(gain, 40).real == approx(expected, abs=0.05)
    assert np.mean(abs(gain) ** 2) == approx(1, abs=0.06) and np.mean(abs(gain) ** 2 < 0.1) == approx(
        0.095, abs=0.015
    )
    fades = result.shadowed_fades
    assert fades.crossing_rate_hz[2:9] == approx(fades.theory_crossing_rate_hz[2:9], rel=0.1)


def test_a_pair_is_its_rows_of_the_links_and_the_same_both_ways(traffic, at):
    keys = {
        "boxes": BLOCKS,
        "trace": FORMULA,
        "cells": [at(-8, -30, name="mast", height_m=8)],
        "sample_rate_hz": 1000,
    }
    pairs = [["east", "north"], ["north", "east"], ["late", "mast"]]
    result, plain = (
        raymap.drive(traffic(CROSSING, pairs=pairs, **keys)),
        raymap.drive(traffic(CROSSING, **keys)),
    )
    assert [each.name for each in result.recordings] == ["east to north", "north to east", "mast to late"]
    assert [len(each) for each in result.recordings] == [8001, 8001, 3001]
    for recording in result.recordings:
        rows, alone = (
            between(each.links(), recording.transmitter, recording.receiver) for each in (result, plain)
        )
        assert recording.at(rows.time_s).power_dbm == approx(rows.power_dbm, abs=1e-3)
        assert np.median(abs(rows.power_dbm - alone.power_dbm)) < 0.01
    there, back = (each.samples() for each in result.recordings[:2])
    assert there.gain == approx(back.gain) and there.mean_dbm == approx(back.mean_dbm)


def test_a_mimo_channel_is_transposed_on_the_way_back(traffic):
    keys = {
        "tx_antennas": 2,
        "rx_antennas": 2,
        "delay_profile": "tdl-a30",
        "correlation": "medium",
        "trace": FORMULA,
    }
    vehicles = {"a": [(0, 0, 0), (0.5, 4, 1)], "b": [(0, 50, 9), (0.5, 47, 6)]}
    there, back = raymap.drive(traffic(vehicles, pairs=[["a", "b"], ["b", "a"]], **keys)).recordings
    assert there.samples().taps == approx(back.samples().taps.swapaxes(1, 2))


def test_coherent_paths_follow_both_ends(traffic):
    """A mirror's path and the direct one, against the image of each moment."""
    vehicles = {"a": [(0, -20, 0), (1, -10, 2)], "b": [(0, 30, -6), (1, 24, 1)]}
    keys = {"boxes": WALL, "trace": {"diffraction": False}, "fading": "paths", "pairs": [["a", "b"]]}
    samples = raymap.drive(traffic(vehicles, **keys)).recordings[0].samples()
    a, b = -20 + (10 + 2j) * samples.time_s, 30 - 6j + (-6 + 7j) * samples.time_s
    direct, mirrored = (
        np.exp(-2j * np.pi * abs(a - end) / WAVELENGTH_M) / abs(a - end) for end in (b, b.conj() + 20j)
    )
    waves = np.column_stack([direct, mirrored]) / np.sqrt(abs(direct) ** 2 + abs(mirrored) ** 2 / 2)[:, None]
    fit = np.linalg.lstsq(waves, samples.gain)[0]
    assert abs(fit) == approx([1, 0.5**0.5], abs=0.02) and abs(waves @ fit - samples.gain).max() < 0.05


def test_shadowing_has_the_models_spread_in_both_directions(traffic):
    vehicles = {name: [(0, 0, y), (40, 400, y)] for name, y in zip("abcd", (0, 50, 100, 150), strict=True)}
    keys = {"trace": {"model": "p1411"}, "decorrelation_m": 3, "link_rate_hz": 2}
    plain, drawn = (raymap.drive(traffic(vehicles, shadowing=on, **keys)).links() for on in (False, True))
    assert (drawn.mean_dbm - plain.mean_dbm).std() == approx(5.06, rel=0.15)
    assert between(drawn, "a", "c").mean_dbm.equals(between(drawn, "c", "a").mean_dbm)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (
            {"pairs": [["east", "nort"]]},
            "pairs has .*Unknown vehicle or fixed receiver 'nort'. Did you mean 'north'",
        ),
        ({"pairs": [["east", "east"]]}, "two different vehicles"),
        ({"pairs": [["east", "north", "late"]]}, "a transmitter and a receiver"),
        ({"pairs": [["late", "gone"]]}, "never on the road at the same time"),
        ({"pairs": [["east", "north"]], "sample_rate_hz": 500}, "together reach 79.2 km/h.* at least 866 Hz"),
        ({"pairs": [["east", "north"]], "moves": "receiver"}, 'pairs needs moves = "both"'),
        ({"pairs": [["east", "north"]], "delay_profile": "tdl-c"}, "delay_spread_ns"),
        ({"vehicle_types": {"van": {"height_m": -1}}}, "vehicle_types.van.height_m = -1"),
        ({"map": {"bounds": [501_000, 6_670_000, 501_100, 6_670_100]}}, "off the map"),
    ],
)
def test_what_cannot_be_driven_is_refused(traffic, keys, message):
    with pytest.raises(InputError, match=message):
        raymap.drive(traffic(CROSSING | {"gone": [(0, 0, 0), (2, 9, 0)]}, **keys))


def test_too_many_links_are_refused_before_any_trace(traffic, monkeypatch):
    monkeypatch.setattr(link_module.MeanTracer, "means", None)
    vehicles = {f"car{n}": [(0, n, 0), (7200, n, 100)] for n in range(100)}
    with pytest.raises(InputError, match=r"about 712,809,900 rows of links; the limit is 500,000,000"):
        raymap.drive(traffic(vehicles))


def test_a_saved_drive_has_links_films_and_the_report(traffic, tmp_path):
    keys = {
        "animation": True,
        "film_format": "gif",
        "film_frames": 2,
        "film_size_m": 100,
        "sample_rate_hz": 900,
    }
    scene = traffic(CROSSING, boxes=BLOCKS, trace=FORMULA, pairs=[["east", "north"]], blockage=True, **keys)
    result = raymap.drive(scene)
    names = {path.name for path in result.save(tmp_path)}
    assert names >= {
        "links.csv",
        "drive.gif",
        "pair.gif",
        "distance.png",
        "links.png",
        "drive.csv",
        "channel.npz",
    }
    links, saved = result.links(), pd.read_csv(tmp_path / "links.csv")
    assert list(saved.columns) == COLUMNS and saved.power_dbm.to_numpy() == approx(links.power_dbm, abs=1e-3)
    assert "TR 37.885" in (tmp_path / "report.html").read_text("utf-8")
    bands = json.loads((tmp_path / "summary.json").read_text("utf-8"))["by_distance"]
    assert sum(band["links"] for band in bands) == len(links)
    for band in bands:
        own = links[links.distance_m.between(band["from_m"], band["to_m"], "left")]
        assert band["above_outage_percent"] == approx(100 * (own.power_dbm >= -100).mean())


def test_vehicles_that_never_meet_give_an_empty_table_and_a_note(traffic, tmp_path):
    result = raymap.drive(traffic(CLOSING, map={"radius_m": 50}))
    result.save(tmp_path)
    assert (tmp_path / "links.csv").read_text("utf-8").strip() == ",".join(COLUMNS)
    assert [note.key for note in result.notes] == ["no_links"]
