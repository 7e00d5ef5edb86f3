"""Whatever the footprints, every outdoor cell gets a level that could be true."""

import numpy as np
import pytest
import shapely
from hypothesis import assume, given
from hypothesis import strategies as st

from tests.engine import kit
from tests.engine.kit import free_space, mast, square, town

# On a coarse lattice, so that shared walls, touching corners and aligned radios are common.
PLACES = st.tuples(st.integers(-6, 6), st.integers(-6, 6)).map(lambda xy: (5.0 * xy[0], 5.0 * xy[1]))
OUTLINES = st.lists(PLACES, min_size=3, max_size=6).map(lambda xy: shapely.MultiPoint(xy).convex_hull)
BLOCKS = st.lists(
    st.tuples(OUTLINES.filter(lambda o: o.area > 0), st.sampled_from([1, 6, 20])), min_size=1, max_size=5
)


@pytest.mark.parametrize("model", ["eclipse", "physical"])
@given(blocks=BLOCKS, place=PLACES, height_m=st.sampled_from([1.5, 6, 25]))
def test_levels_are_finite_and_bounded(model, blocks, place, height_m):
    assume(
        not any(outline.intersects(shapely.Point(place)) and top_m >= height_m for outline, top_m in blocks)
    )
    grid = square(41, 2)
    field = town(blocks, model=model, radius_m=50).field(mast(*place, height_m), grid)
    length_m = np.hypot(np.linalg.norm(kit.centres(grid) - place, axis=-1), height_m - 1.5)
    assert (field.gain[field.outdoors] > 0).all()
    assert (field.gain <= 30 * free_space(length_m + 1e-3)).all()
