import dataclasses
import math
from types import SimpleNamespace

import numpy as np
import pytest
import shapely
from pyproj import CRS

from raymap.scene.grid import Grid
from raymap.scene.landscape import NO_BUILDINGS, Buildings, Terrain, Vegetation
from raymap.scene.model import Scene
from raymap.scene.radios import Receiver, Transmitter
from raymap.studies.paths.clearance import Clearance
from raymap.studies.paths.vertical_profile import vertical_profile

OPEN = Scene("open", CRS(32635), NO_BUILDINGS, ())
MHZ = 5800
RADIUS_M = 0.6 * math.sqrt(299.792458 / MHZ * 100 * 100 / 200)  # half-way along a hop of 200 m


def built(outlines, height_m):
    count = len(outlines)
    walls = Buildings(np.array(outlines), np.array(height_m), np.zeros(count, bool), np.full(count, "brick"))
    return dataclasses.replace(OPEN, buildings=walls)


def roof(gap_m):
    return built([shapely.box(20, -50, 180, 50)], [10 - gap_m])  # its edges alone would be clear


def side_wall(gap_m):
    return built([shapely.box(90, gap_m, 110, 50)], [30])


def ridge(gap_m):
    altitude_m = np.zeros((3, 21))
    altitude_m[:, 10] = 10 - gap_m
    return dataclasses.replace(OPEN, terrain=Terrain(Grid(-5, 15, 10, 3, 21), altitude_m))


def wood(gap_m):
    return dataclasses.replace(
        OPEN, vegetation=Vegetation(np.array([shapely.box(-9, -9, 209, 9)]), np.array([10 - gap_m]))
    )


def wood_on_a_hill(gap_m):
    altitude_m = np.zeros((3, 21))
    altitude_m[:, 6:15] = 5
    woods = Vegetation(np.array([shapely.box(-9, -9, 209, 9)]), np.array([5 - gap_m]))
    return dataclasses.replace(OPEN, terrain=Terrain(Grid(-5, 15, 10, 3, 21), altitude_m), vegetation=woods)


def crown_above(gap_m):
    outlines = np.array([shapely.Point(100, 0).buffer(4)])
    trees = SimpleNamespace(outlines=outlines, height_m=np.array([20.0]), base_m=np.array([10 + gap_m]))
    return dataclasses.replace(OPEN, vegetation=trees)


@pytest.mark.parametrize("obstacle", [roof, side_wall, ridge, wood, wood_on_a_hill, crown_above])
def test_a_hop_needs_just_six_tenths_of_the_first_zone(obstacle):
    start, end = np.array([[0.0, 0, 10]]), np.array([[200.0, 0, 10]])
    clear = [Clearance(obstacle(share * RADIUS_M), MHZ).is_clear(start, end)[0] for share in (-1, 0.99, 1.01)]
    assert clear == [False, False, True]


def profile(scene, length_m=200.0, height_m=10.0):
    mast = Transmitter("mast", 0, 0, height_m, MHZ)
    return vertical_profile(scene, mast, Receiver("hub", length_m, 0, height_m))


@pytest.mark.parametrize("obstacle", [roof, side_wall, ridge, wood, wood_on_a_hill, crown_above])
def test_the_page_gives_the_planners_answer(obstacle):
    assert [profile(obstacle(share * RADIUS_M)).is_clear for share in (-1, 0.99, 1.01)] == [
        False,
        False,
        True,
    ]


def test_a_wall_beside_the_line_takes_its_share_of_the_zone():
    beside = profile(side_wall(0.3))
    assert not (len(beside.roofs) or beside.is_clear)
    assert beside.clearance == pytest.approx(0.3 / (RADIUS_M / 0.6), abs=1e-4)


LONG_M = 20_000.0
BULGE_M = LONG_M**2 / (8 * 8_494_667)  # 5.9 m half-way, on an Earth of 4/3 of its radius


def test_the_earth_blocks_two_low_masts_far_apart():
    ends = np.array([[[0, 0, 4.0]], [[LONG_M, 0, 4]]])
    assert not Clearance(OPEN, 60_000).is_clear(*ends)[0]
    seen = profile(OPEN, LONG_M, 4)
    assert seen.clearance < 0 and seen.sight_m.min() == pytest.approx(4 - BULGE_M, abs=1e-3)


@pytest.mark.parametrize(
    ("scene", "top_m", "t"),
    [
        (OPEN, 0, 0.5),
        (built([shapely.box(1999.5, -50, 2000.5, 50)], [30]), 30, 0.1),
        (built([shapely.box(500, -50, 19_000, 50)], [30]), 30, 0.5),
        (
            dataclasses.replace(
                OPEN, vegetation=Vegetation(np.array([shapely.box(900, -99, 12_000, 99)]), np.array([9]))
            ),
            9,
            0.5,
        ),
    ],
)
def test_the_bulge_lifts_the_ground_roofs_and_woods(scene, top_m, t):
    least_m = top_m + 4 * BULGE_M * t * (1 - t) + 0.6 * math.sqrt(299.792458 / MHZ * LONG_M * t * (1 - t))
    height_m = least_m + np.array([-0.02, 0.02])
    start, end = (np.column_stack([[x, x], [0, 0], height_m]) for x in (0, LONG_M))
    assert Clearance(scene, MHZ).is_clear(start, end).tolist() == [False, True]
    assert [profile(scene, LONG_M, each).is_clear for each in height_m] == [False, True]


def test_hops_among_random_buildings_agree_with_dense_sampling():
    random = np.random.default_rng(0)
    outlines = [
        shapely.MultiPoint(xy + random.uniform(0, 25, (5, 2))).convex_hull
        for xy in random.uniform(0, 150, (8, 2))
    ]
    height_m = random.uniform(4, 14, 8)
    start, end = random.uniform((0, 0, 4), (170, 170, 16), (2, 120, 3))
    t, least_share = np.linspace(0, 1, 402)[1:-1, None], []
    for first, last in zip(start, end, strict=True):
        xyz = first + t * (last - first)
        gap_m = np.hypot(
            shapely.distance(shapely.points(xyz[:, None, :2]), outlines), (xyz[:, 2:] - height_m).clip(0)
        )
        least_share.append((gap_m / np.sqrt(299.792458 / 900 * math.dist(first, last) * t * (1 - t))).min())
    least_share = np.array(least_share)
    sure = abs(least_share - 0.6) > 0.02
    clear = Clearance(built(outlines, height_m), 900).is_clear(start, end)
    assert np.array_equal(clear[sure], least_share[sure] > 0.6)
    assert clear.sum() > 20 and np.sum((least_share > 0) & ~clear) > 5
