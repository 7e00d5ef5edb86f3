import numpy as np
import pytest
from pytest import approx
from scipy.special import fresnel

import raymap
from raymap import physics

ENDS = {"a": [(0, 0, 0), (20, 0, 0)], "b": [(0, 100, 0), (20, 100, 0)]}
CROSSING_BUS = ["bus", (0, 40, -20), (20, 40, 20)]
STREET = [(-100, 12, 200, 30), (-100, -30, 30, -12), (50, -30, 200, -12)]


def loss_db(traffic, blockers, **keys):
    links = raymap.drive(traffic(ENDS | blockers, blockage=True, **keys)).links()
    return links[(links.transmitter == "a") & (links.receiver == "b")].blockage_db.to_numpy()


def edge_db(height_m, at_m=40):
    return physics.knife_edge_loss_db(
        physics.fresnel_parameter(height_m, at_m, 100 - at_m, frequency_mhz=5900)
    )


@pytest.mark.parametrize("height_m", [1.2, 1.5, 2, 3.4, 9])
def test_a_long_thin_body_is_a_knife_edge(traffic, height_m):
    wall = {"vehicle_types": {"wall": {"length_m": 1500, "width_m": 0.001, "height_m": height_m}}}
    found = loss_db(traffic, {"w": ["wall", (0, 40, -1), (20, 40, 1)]}, link_rate_hz=0.1, **wall)
    assert found == approx(edge_db(height_m - 1.5), abs=0.02)


def test_a_tall_body_that_moves_in_is_an_upright_knife_edge(traffic):
    wall = {"vehicle_types": {"wall": {"length_m": 1000, "width_m": 0.001, "height_m": 1000}}}
    found = loss_db(traffic, {"w": ["wall", (0, 40, -502), (20, 40, -497)]}, **wall)
    inside_m = np.linspace(-2, 3, len(found))
    assert found == approx(np.where(inside_m > -0.6, edge_db(inside_m), 0), abs=0.1)


@pytest.mark.parametrize(("length_m", "height_m"), [(2.5, 3.4), (12, 3.4), (2, 1.6), (0.5, 1.7)])
def test_a_screen_loses_what_fresnels_integral_does_on_average(traffic, length_m, height_m):
    screen = {"vehicle_types": {"screen": {"length_m": length_m, "width_m": 0.001, "height_m": height_m}}}
    found = loss_db(traffic, {"s": ["screen", (0, 40, -length_m / 2), (20, 40, length_m / 2)]}, **screen)

    def up_to(offset_m):
        sine, cosine = fresnel(physics.fresnel_parameter(offset_m, 40, 60, frequency_mhz=5900))
        return 0.5 + (cosine - 1j * sine) / (1 - 1j)

    left_m = np.linspace(0, length_m, len(found))
    exact = abs(1 - (up_to(left_m) - up_to(left_m - length_m)) * up_to(height_m - 1.5)) ** 2
    assert 10 * np.log10(np.mean(10 ** (found / -10))) == approx(10 * np.log10(exact.mean()), abs=1.5)


@pytest.mark.parametrize(
    "track",
    [
        CROSSING_BUS[1:],
        [(0, -20, 4), (20, 120, -4)],
        [(0, -30, 1.4), (20, 130, 1.4)],
        [(0, 20, 9), (10, 50, 0), (20, 60, -9)],
    ],
    ids=["across", "changing lanes", "alongside", "turning"],
)
def test_a_bus_comes_and_goes_without_a_step(traffic, track):
    found = loss_db(traffic, {"bus": ["bus", *track]}, link_rate_hz=200)
    assert found[0] == found[-1] == 0 and found.max() > 1 and abs(np.diff(found)).max() < 0.35


def test_grazing_roofs_in_a_row_lose_as_knife_edges_in_a_row(traffic):
    """n evenly spaced grazing edges leave 1 / (n + 1) of the field (Lee, 1978)."""
    wall = {"vehicle_types": {"wall": {"length_m": 1500, "width_m": 0.001, "height_m": 1.5}}}
    walls = {f"w{x}": ["wall", (0, x, -1), (20, x, 1)] for x in (25, 50, 75)}
    assert loss_db(traffic, walls, link_rate_hz=0.1, **wall) == approx(20 * np.log10(4), abs=0.05)


def test_types_and_their_sizes(traffic):
    scene = traffic(ENDS, vehicle_types={"Van": {"height_m": 2.5}, "bus": {"length_m": 18}})
    sizes = {
        name: tuple(scene.drive.vehicle_type(name).model_dump().values())
        for name in ("van", "BUS", "bus_bus", "truck@7", "tractor")
    }
    assert list(sizes.values()) == [(5, 2, 2.5), (18, 2.5, 3.4), (18, 2.5, 3.4), (13, 2.6, 3), (5, 2, 1.6)]
    again = scene.with_settings({"drive.seed": 1})
    assert again.drive.vehicle_type("bus") == scene.drive.vehicle_type("bus")


@pytest.mark.parametrize("form", ["xml", "csv"])
def test_sumos_body_lies_behind_its_position_as_its_angle_says(street, tmp_path, form):
    def loss_behind(angle_deg):
        fixes = {"a": (0, 0, 0, "car"), "b": (100, 0, 0, "car"), "bus": (40, 5, angle_deg, "bus")}
        step = "".join(
            f'<vehicle id="{name}" x="{500_000 + x}" y="{6_670_000 + y}" angle="{angle}" type="{kind}"/>'
            for name, (x, y, angle, kind) in fixes.items()
        )
        text = "".join(f'<timestep time="{time_s}">{step}</timestep>' for time_s in (0, 1))
        (tmp_path / "fcd.xml").write_text(f"<fcd-export>{text}</fcd-export>", "utf-8")
        rows = [
            f"{time_s};{angle};{name};{kind};{500_000 + x};{6_670_000 + y}"
            for time_s in (0, 1)
            for name, (x, y, angle, kind) in fixes.items()
        ]
        header = "timestep_time;vehicle_angle;vehicle_id;vehicle_type;vehicle_x;vehicle_y"
        (tmp_path / "fcd.csv").write_text("\n".join([header, *rows]), "utf-8")
        keys = {"moves": "both", "blockage": True, "receivers": [], "trace": {"model": "free-space"}}
        return raymap.drive(street(tmp_path / f"fcd.{form}", **keys)).links().blockage_db[0]

    assert loss_behind(0) > 14 and loss_behind(180) == loss_behind(90) == 0


@pytest.mark.parametrize("moves", ["transmitter", "receiver"])
def test_a_bus_blocks_a_post_and_a_walker_who_alone_carries_a_radio(traffic, at, moves):
    vehicles = {"bus": CROSSING_BUS, "walker": [(1, 0, 0), (20, 0, 0.01)]}
    post = at(100, 0, height_m=1.5)
    keys = {"receivers": [post]} if moves == "transmitter" else {"radio": post}
    scene = traffic(vehicles, moves=moves, **keys).with_settings({"drive.vehicles": ["walker"]})
    plain, blocked = (raymap.drive(scene.with_settings({"drive.blockage": on})) for on in (False, True))
    assert len(blocked.recordings) == 1 and "blockage_db" not in plain.table()
    table = blocked.table()
    assert (table.mean_dbm + table.blockage_db).to_numpy() == approx(plain.table().mean_dbm)
    expected = loss_db(traffic, {"bus": CROSSING_BUS})[10:]
    assert blocked.links().blockage_db.to_numpy() == approx(expected, abs=0.1) and expected.max() > 15


def test_a_bus_causes_a_handover_and_shields_from_interference(traffic, at):
    vehicles = {"walker": [(0, 0, 0), (20, 0, 0.01)], "bus": CROSSING_BUS}
    cells = {"radio": at(100, 0, name="near"), "cells": [at(-200, 0, name="far")]}
    result = raymap.drive(
        traffic(vehicles, moves="receiver", blockage=True, sections={"network": {"load": 1}}, **cells)
    )
    handovers = result.handovers.query("receiver == 'walker'")
    assert handovers.to_cell.tolist() == ["far", "near"] and handovers.time_s.to_numpy() == approx(
        [7.4, 13.2], abs=0.4
    )
    free, blocked = (
        raymap.drive(result.scene.with_settings({"transmitter.power_dbm": 60, "drive.blockage": on}))
        for on in (False, True)
    )
    assert (
        free.recordings[0].at([10]).sinr_db == approx(6.02, abs=0.05)
        and blocked.recordings[0].at([10]).sinr_db > 10
    )


@pytest.mark.parametrize("fading", ["xiao", "paths"])
def test_walls_paths_pass_a_bus_and_the_grounds_does_not(traffic, fading):
    def middle(boxes):
        keys = {
            "trace": {"model": "physical", "walls": "specular"},
            "fading": fading,
            "pairs": [["a", "b"]],
            "sample_rate_hz": 1,
        }
        scene = traffic(ENDS | {"bus": CROSSING_BUS}, boxes=boxes, blockage=True, vehicles=["a", "b"], **keys)
        return scene, raymap.drive(scene).recordings[0].at([0, 10])

    direct_db = loss_db(traffic, {"bus": CROSSING_BUS})[100]
    assert middle([])[1].blockage_db == approx([0, direct_db], abs=0.01)
    scene, samples = middle(STREET)
    paths = raymap.trace_paths(scene, [[500_100, 6_670_000]]).table
    power, low = 10 ** (paths.gain_db / 10), paths.interactions.isin(["none", "ground"])
    left = (power[~low].sum() + power[low].sum() / 10 ** (direct_db / 10)) / power.sum()
    assert samples.blockage_db[1] == approx(-10 * np.log10(left), abs=0.4)
    assert samples.k_factor_db[0] - samples.k_factor_db[1] > 10


def test_the_street_model_does_not_count_traffic_twice(traffic):
    """Its measured streets had their vehicles, so a known one adds only to the traced part."""
    keys = {"boxes": [(0, 200, 10, 210)], "link_rate_hz": 0.1}
    urban, bare = (
        loss_db(
            traffic, {"bus": CROSSING_BUS}, trace={"model": "street", "surroundings": surroundings}, **keys
        )[1]
        for surroundings in ("urban", "open")
    )
    assert bare > 15 and urban / bare == approx(1 - 0.6 * (1 - np.exp(-100 / 75)), abs=0.03)
