"""Walls as point sources."""

import numpy as np
import pytest
import shapely

from raymap.models.tracer import MECHANISMS
from tests.engine import kit
from tests.engine.kit import db, free_space, gain_at, mast, square, town

SCATTER = {"walls": "scatter", "diffraction": False}
PLATE = [(shapely.box(0, -1, 0.01, 1), 2)]  # 4 m²


def layer(tracer, transmitter, where, name="scattered"):
    return tracer.field(transmitter, where, mechanisms=True).mechanisms[MECHANISMS.index(name)]


@pytest.mark.parametrize("first_m", [25, 50, 100])
def test_power_falls_with_the_square_of_each_distance(first_m):
    second_m, angle_rad = np.array([20, 40, 80, 160, 80]), np.radians([5, 5, 5, 5, 60])
    xy = np.column_stack([-second_m * np.cos(angle_rad), second_m * np.sin(angle_rad)])
    got = layer(town(PLATE, **SCATTER), mast(-first_m, 0, 1), kit.points(xy, 1))
    wanted = free_space(1) * 0.5 * 4 * np.cos(angle_rad) / (np.pi * first_m**2 * second_m**2)
    assert np.abs(db(got / wanted)).max() < 0.25


def test_a_wall_returns_no_more_than_it_caught():
    angle_rad = np.radians(np.arange(-89.5, 90))
    xy = 100 * np.column_stack([-np.cos(angle_rad), np.sin(angle_rad)])
    level = layer(town(PLATE, reflection=1, **SCATTER), mast(-50, 0, 1), kit.points(xy, 1)) / free_space(1)
    # Lambert's cos(elevation), over the sphere's own, integrates to π/2.
    returned = level.sum() * np.radians(1) * 100**2 * np.pi / 2
    assert 0.93 < returned / (4 / 50**2) <= 1


@pytest.mark.parametrize("change", [{"ray_spacing_deg": 0.25}, {"step_m": 0.5}])
def test_the_map_does_not_depend_on_spacing_or_tile_size(change):
    blocks = kit.random_blocks(11, 8)
    coarse, fine = (layer(town(blocks, **SCATTER, **each), mast(), square(80)) for each in ({}, change))
    counted = db(np.maximum(coarse, fine)) > -135
    assert counted.sum() > 10_000
    assert np.percentile(np.abs(db(coarse[counted]) - db(fine[counted])), 95) < 1


@pytest.mark.parametrize("model", ["eclipse", "physical"])
def test_rough_walls_trade_mirrored_for_scattered_power(model):
    wall, where = [(shapely.box(20, -300, 30, 300), 30)], kit.points([(0, 25), (-30, -10)])

    def parts(**walls):
        tracer = town(wall, model=model, ground="none", diffraction=False, **walls)
        return [layer(tracer, mast(), where, name) for name in ("reflected", "scattered")]

    mirrored, scattered = parts(walls="mixed", diffuse_share=0.3)
    np.testing.assert_allclose(mirrored, 0.7 * parts(walls="specular")[0], rtol=1e-4)
    np.testing.assert_allclose(scattered, 0.3 * parts(walls="scatter")[1], rtol=0.03)


def test_outlines_from_a_scan_scatter_as_plain_ones():
    plain = kit.random_blocks(4)
    shaken = [
        (
            shapely.transform(outline.segmentize(1), lambda xy: xy + 0.03 * np.sin(xy[:, ::-1] * 7919)),
            height_m,
        )
        for outline, height_m in plain
    ]
    places = kit.outdoor_points(plain, 0, 100)
    tracers = [town(blocks, model="physical") for blocks in (plain, shaken)]
    walls = [len(tracer.for_mast(mast()).world.mesh.walls) for tracer in tracers]
    assert walls[1] < 1.5 * walls[0]
    plain_gain, scanned_gain = (gain_at(tracer, mast(), places) for tracer in tracers)
    assert np.median(np.abs(db(scanned_gain / plain_gain))) < 0.3
