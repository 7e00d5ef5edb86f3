"""Rasters and tables that are in a small unit, and do not say so."""

import numpy as np
import pytest
from affine import Affine

import raymap

CELLS = Affine(1, 0, 386_000, 0, -1, 6_672_030)


@pytest.mark.parametrize(("unit", "value"), [("dm", 65), ("CM", 650), ("Centimetres", 650), ("mm", 6500)])
def test_height_unit_names_it(geotiff, scene_of, blocks, unit, value):
    keys = {"file": geotiff("a.tif", np.pad(np.full((10, 10), value), 10), CELLS), "height_unit": unit}
    footprints = {"file": blocks(height=[value]), "height_unit": unit}
    assert scene_of(vegetation=keys).vegetation.canopy.height_m.max() == pytest.approx(6.5)
    assert scene_of(terrain=keys).terrain.altitude_m.max() == pytest.approx(6.5)
    assert scene_of(keys).buildings.height_m == pytest.approx([6.5])
    assert scene_of(footprints).buildings.height_m == pytest.approx([6.5])


@pytest.mark.parametrize("section", ["buildings", "vegetation"])
def test_centimetres_are_not_taken_for_metres(geotiff, scene_of, section):
    file = geotiff("a.tif", np.pad(np.full((10, 10), 650) + np.arange(10), 10), CELLS)
    with pytest.raises(raymap.InputError, match='"cm"') as error:
        scene_of(**{section: file})
    assert error.value.remedy_keys == (f"{section}.height_unit",)
