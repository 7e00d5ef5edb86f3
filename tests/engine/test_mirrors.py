"""Direct and mirror paths against closed forms, brute force and symmetry."""

import numpy as np
import pytest
import shapely

from tests.engine import kit
from tests.engine.images import image_gains
from tests.engine.kit import MIRRORS, db, free_space, gain_at, mast, square, town


@pytest.mark.parametrize("spacing_deg", [0.25, 1, 10])
def test_open_ground_is_free_space_without_holes(spacing_deg):
    grid = square(500)
    field = town(ray_spacing_deg=spacing_deg, radius_m=500).field(mast(0.5, 0.5), grid)
    length_m = np.hypot(np.linalg.norm(kit.centres(grid) - 0.5, axis=-1), 4.5)
    assert np.abs(db(field.gain) - db(free_space(length_m))).max() < 0.001
    assert field.line_of_sight.all()


def test_canyon_is_the_sum_over_its_19_images():
    walls = [(shapely.box(-5000, 10, 5000, 30), 200), (shapely.box(-5000, -30, 5000, -10), 200)]
    grid, order = square(200), np.arange(-9, 10)
    field = town(walls, radius_m=200, **MIRRORS).field(mast(0, 3), grid)
    street = np.abs(kit.centres(grid)[..., 1]) < 10
    x, y = kit.centres(grid)[street].T[..., None]
    length_m = np.sqrt(x**2 + (y - 20 * order - 3 * (-1.0) ** order) ** 2 + 4.5**2)
    assert (
        np.abs(db(field.gain[street]) - db((0.5 ** abs(order) * free_space(length_m)).sum(axis=1))).max()
        < 0.01
    )


@pytest.mark.parametrize(
    ("seed", "height_m", "receiver_m"), [(0, 6, 1.5), (1, 30, 1.5), (2, 2, 12), (3, 15, 1.5)]
)
def test_eclipse_agrees_with_brute_force(seed, height_m, receiver_m):
    blocks = kit.random_blocks(seed, 5)
    xy = kit.outdoor_points(blocks, seed, 40)
    wanted = image_gains(blocks, (0, 0, height_m), np.insert(xy, 2, receiver_m, axis=1), 3)
    got = gain_at(town(blocks, max_interactions=3, **MIRRORS), mast(height_m=height_m), xy, receiver_m)
    assert np.count_nonzero(wanted) > 20
    np.testing.assert_allclose(got, wanted, rtol=1e-3)


@pytest.mark.parametrize(
    ("seed", "height_m", "receiver_m", "polarisation"),
    [(4, 6, 1.5, "vertical"), (5, 35, 1.5, "vertical"), (6, 20, 1.5, "horizontal"), (7, 5, 14, "vertical")],
)
def test_physical_agrees_with_vector_fields_in_3d(seed, height_m, receiver_m, polarisation):
    blocks = kit.random_blocks(seed, 4)
    xy = kit.outdoor_points(blocks, seed, 40)
    receivers, vertical = np.insert(xy, 2, receiver_m, axis=1), polarisation == "vertical"
    wanted = image_gains(blocks, (0, 0, height_m), receivers, 3, physical=True, vertical=vertical)
    tracer = town(blocks, model="physical", max_interactions=3, **MIRRORS)
    transmitter = mast(height_m=height_m, polarisation=polarisation)
    np.testing.assert_allclose(gain_at(tracer, transmitter, xy, receiver_m), wanted, rtol=0.03)
    paths = tracer.paths(transmitter, kit.points(xy, receiver_m))
    np.testing.assert_allclose(np.bincount(paths.point, abs(paths.gain) ** 2, len(xy)), wanted, rtol=2e-3)


@pytest.mark.parametrize("model", ["eclipse", "physical"])
def test_swapping_the_radios_changes_nothing(model):
    blocks = kit.random_blocks(8, 8)
    tracer, xy = town(blocks, model=model, radius_m=300, **MIRRORS), kit.outdoor_points(blocks, 8, 30)
    there = gain_at(tracer, mast(), xy)
    back = [gain_at(tracer, mast(*each, 1.5), (0, 0), 6)[0] for each in xy]
    assert np.count_nonzero(there) > 20
    np.testing.assert_allclose(back, there, rtol=0.02, atol=1e-14)


@pytest.mark.parametrize(("settings", "within_db"), [(MIRRORS, 0.001), ({}, 0.3)])
def test_moving_and_turning_the_scene_changes_nothing(settings, within_db):
    blocks = kit.random_blocks(9, 8)
    xy, turn = kit.outdoor_points(blocks, 9, 300), np.exp(0.647j)

    def moved(xy):
        z = (xy[:, 0] + 1j * xy[:, 1]) * turn + (1234.56 - 789.01j)
        return np.column_stack([z.real, z.imag])

    other = town([(shapely.transform(outline, moved), height_m) for outline, height_m in blocks], **settings)
    before = gain_at(town(blocks, **settings), mast(), xy)
    after = gain_at(other, mast(*moved(np.zeros((1, 2)))[0]), moved(xy))
    np.testing.assert_allclose(after, before, rtol=10 ** (within_db / 10) - 1)


@pytest.mark.parametrize("settings", [{}, {"model": "physical"}, {"walls": "scatter"}])
def test_no_more_arrives_than_was_sent(settings):
    tracer = town([(shapely.box(0.01, -5, 9, 5), 9)], **settings)
    transmitter, near = mast(height_m=1.5, frequency_mhz=100), [(0, 0), (0, 1e-3), (-0.1, 0), (0.005, 0)]
    assert gain_at(tracer, transmitter, near).max() == 1
    assert abs(tracer.paths(transmitter, kit.points(near)).gain).max() <= 1 + 1e-6


@pytest.mark.parametrize("model", ["eclipse", "physical"])
def test_any_number_of_threads_gives_the_same_bits(model):
    tracer = town(kit.random_blocks(10, 10), model=model)
    maps = [tracer.field(mast(), square(90), threads=threads).gain for threads in (1, 2, 2, 5)]
    assert all(np.array_equal(each, maps[0]) for each in maps)


def test_rays_reflect_at_equal_angles():
    lines = town([(shapely.box(-500, 10, 500, 30), 20)], ray_spacing_deg=30).rays(mast())
    first = lines[0] - kit.ORIGIN
    assert len(lines) == 12
    assert first[1] == pytest.approx([10 * np.tan(np.radians(15)), 10], abs=1e-4)
    assert np.degrees(np.arctan2(*(first[2] - first[1]))) == pytest.approx(165)
