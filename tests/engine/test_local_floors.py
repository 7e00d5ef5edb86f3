"""Maps of towns with so many lit walls and corners that floors are raised, against the same without."""

import numpy as np
import pytest
import shapely

from raymap.engine import trace
from raymap.scene.landscape import Terrain
from tests.engine import kit
from tests.engine.kit import db, mast, square

STEPS_M = np.arange(-260, 261, 26.0)
GRID = square(270, 3)
COARSE = {"ray_spacing_deg": 2.5, "step_m": 4, "max_interactions": 3, "radius_m": 270}


def houses(keep=lambda x, y: True):
    random, places = np.random.default_rng(0), [(x, y) for x in STEPS_M for y in STEPS_M if x or y]
    return [
        (shapely.box(x - across_m, y - along_m, x + across_m, y + along_m), height_m)
        for (x, y), (across_m, along_m, height_m) in zip(
            places, random.uniform(4, 8, (len(places), 3)), strict=True
        )
        if keep(x, y)
    ]


@pytest.fixture
def with_and_without(monkeypatch):
    """The fields with raised floors and without, each with the number of patches that it took."""
    take, counts = trace.Trace._take, []
    monkeypatch.setattr(
        trace.Trace,
        "_take",
        lambda self, *given: (counts.append(given[1].counts["patches"]), take(self, *given))[1],
    )

    def both(tracer, radio, few_sources=trace.FEW_SOURCES):
        for few in (few_sources, np.inf):
            monkeypatch.setattr(trace, "FEW_SOURCES", few)
            counts.clear()
            yield tracer.field(radio, GRID, mechanisms=True), sum(counts)

    return both


@pytest.mark.parametrize("slope", [0, 0.06])
@pytest.mark.parametrize("model", [{"model": "eclipse"}, {"model": "physical", "walls": "scatter"}])
def test_a_suburb_takes_far_fewer_patches_for_the_same_map(with_and_without, model, slope):
    wide = square(450, 6)
    hill = {"terrain": Terrain(wide, (slope * kit.centres(wide)[..., 0]).astype(np.float32))}
    tracer = kit.town(houses(), extra=hill, **COARSE, **model)
    (quick, few), (full, many) = with_and_without(tracer, mast(height_m=30))
    change_db = db(quick.gain[full.outdoors] / full.gain[full.outdoors])
    assert few < 0.7 * many
    assert np.mean(np.abs(change_db) < 0.5) > 0.99 and abs(change_db.mean()) < 0.1


def test_open_ground_in_deep_shadow_keeps_what_a_distant_village_scatters(with_and_without):
    screen = (shapely.box(-8, -200, -6, 200), 120)
    tracer = kit.town(
        [screen, *houses(lambda x, y: x > 0 or abs(y) > 200)], model="physical", walls="scatter", **COARSE
    )
    (quick, few), (full, many) = with_and_without(tracer, mast(height_m=30), few_sources=0)
    x, y = kit.centres(GRID).transpose(2, 0, 1)
    lake = (x < -60) & (abs(y) < 150)
    assert few < many and np.median(full.mechanisms[-1][lake] / full.gain[lake]) > 0.5
    assert np.abs(db(quick.gain[lake] / full.gain[lake])).max() < 0.5


def test_the_map_is_the_same_on_any_number_of_threads():
    tracer = kit.town(houses(), **COARSE)
    assert np.array_equal(*(tracer.field(mast(height_m=30), GRID, threads=count).gain for count in (1, 3)))


def test_a_point_does_not_depend_on_the_others():
    tracer, xy = kit.town(houses(), **COARSE), kit.outdoor_points(houses(), 0, 40, half_m=250)
    together = kit.gain_at(tracer, mast(height_m=30), xy)
    assert kit.gain_at(tracer, mast(height_m=30), xy[:3]) == pytest.approx(together[:3], rel=1e-4)


def test_a_delay_spread_keeps_the_weak_paths(monkeypatch):
    tracer = kit.town(houses(), **COARSE)
    usual = tracer.field(mast(height_m=30), GRID, delay_spread=True)
    monkeypatch.setattr(trace, "FEW_SOURCES", np.inf)
    full = tracer.field(mast(height_m=30), GRID, delay_spread=True)
    assert np.array_equal(usual.delay_spread_s, full.delay_spread_s, equal_nan=True)
