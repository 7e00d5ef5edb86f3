"""The vertical profile, against geometry worked by hand."""

from dataclasses import replace

import numpy as np
import pytest
import shapely

import raymap
from raymap.compute.progress import silent
from raymap.models.world import world_of
from raymap.scene.grid import Grid
from raymap.scene.hubs import Hubs
from raymap.scene.landscape import Terrain, Vegetation
from raymap.studies.paths.vertical_profile import vertical_profile
from raymap.studies.plan.hops import HopNetwork
from raymap.studies.plan.posts import Post

X, Y = 500_000, 6_650_000


@pytest.fixture
def scene(town_file):
    return raymap.load_scene(town_file)


def profile_of(scene, heights_m, east_m=60):
    mast = replace(scene.transmitters[0], height_m=heights_m[0], frequency_mhz=299.792458)  # 1 m waves
    return vertical_profile(scene, mast, raymap.Receiver("spot", X + east_m, Y, heights_m[1]))


@pytest.mark.parametrize(("height_m", "clearance"), [(23, 3 / 5), (18, -2 / 4)])
def test_the_room_over_a_roof_is_counted_in_fresnel_radii(scene, height_m, clearance):
    profile = profile_of(scene, (height_m, height_m))
    assert sorted(profile.roofs.tolist()) == [[40, 50, 20], [70, 80, 20]]  # with the courtyard between
    assert profile.fresnel_m.max() == pytest.approx(5) and profile.clearance == pytest.approx(
        clearance, abs=1e-4
    )


def test_on_a_slope_a_roof_stands_where_the_tracer_puts_it(scene):
    grid = Grid(X - 200, Y + 200, 10, 40, 40)
    slope = Terrain(grid, 100 + 0.1 * (grid.centres()[..., 0] - X))
    profile = profile_of(replace(scene, terrain=slope), (6, 1.5))
    assert profile.ground_m == pytest.approx(96 + 0.1 * profile.distance_m)
    assert profile.sight_m[[0, -1]] == pytest.approx([102, 107.5])
    world = world_of(replace(scene, terrain=slope))
    traced_m = world.mesh.triangles["roof_m"][world.mesh.triangles["height_m"] == 20] + world.datum_m
    assert profile.roofs[:, 2] == pytest.approx(traced_m[:2], abs=1e-3)


@pytest.mark.parametrize(("height_m", "within_m"), [(2, 0), (5, 14), (11, 10), (13, 0)])
def test_foliage_counts_between_its_base_and_top_and_once_where_it_overlaps(scene, height_m, within_m):
    crowns = shapely.box(X + np.array([-30, -24]), Y - 4, X + np.array([-20, -16]), Y + 4)
    trees = Vegetation(crowns, np.array([12.0, 8]), np.array([3.0, 3]))
    profile = profile_of(replace(scene, vegetation=trees), (height_m, height_m), east_m=-5)
    assert profile.foliage.tolist() == [[10, 20, 3, 12], [16, 24, 3, 8]]
    assert profile.foliage_m == pytest.approx(within_m)


def test_a_hub_in_a_building_on_a_slope_is_put_above_its_level_roof(scene):
    grid = Grid(X - 200, Y + 200, 10, 40, 40)
    scene = replace(scene, terrain=Terrain(grid, 100 + 0.5 * (grid.centres()[..., 0] - X)))
    hubs = Hubs(("hub",), np.array([[X + 1.0, Y]]), np.array([21.0]))  # over 20 m, yet under the roof
    placed = HopNetwork(scene, hubs, [Post(scene.transmitters)], silent).hubs
    roof_m = profile_of(scene, (6, 1.5)).roofs[0, 2]
    assert 100.5 + placed.height_m == pytest.approx([roof_m + 2]) and placed.height_m > 25


def test_the_foot_of_the_mast_has_a_profile(scene):
    assert profile_of(scene, (6, 1.5), east_m=-40).clearance > 1
