"""Foliage from a raster of its heights above the ground."""

import math

import numpy as np
import rasterio.features
import shapely
from pyproj import CRS

from raymap.errors import InputError
from raymap.geometry.cells import merged_cells
from raymap.io.formats.raster import Raster
from raymap.io.inputs.vegetation.crowns import TALLEST_TREE_M, WOOD_HEIGHT_M, usual_base_m
from raymap.remedies import Message, Remedy
from raymap.scene.grid import Bounds, Grid
from raymap.scene.landscape import Canopy, Vegetation
from raymap.scene.notes import Note, tally
from raymap.scene.settings.landscape import VegetationSettings

LOWEST_M = 2.0  # below this are grass, cars and the scan's noise
_MOST_CELLS = 25_000_000
# The polygons that stand for a canopy: blocks of cells, and steps of height.
_BLOCK_M, _MOST_BLOCKS, _STEP_M = 2.0, 60_000, 3.0


def load_canopy(
    raster: Raster, settings: VegetationSettings, area: Bounds, crs: CRS
) -> tuple[Vegetation | None, tuple[Note, ...]]:
    """The part of it in an area; None if that has no foliage."""
    if (grid := raster.grid_over(area, crs, finest_m=0.5, most_cells=_MOST_CELLS)) is None:
        return None, raster.notes
    height_m, notes = _foliage_heights(raster.read(grid, crs), settings, raster.name)
    base_m = usual_base_m(height_m, settings)
    leafy = height_m > base_m
    if not leafy.any():
        return None, raster.notes + notes
    canopy = Canopy(grid, height_m * leafy, base_m * leafy)
    outlines, top_m = _blocks(canopy)
    bottom_m = np.minimum(usual_base_m(top_m, settings), top_m)
    vegetation = Vegetation(outlines, top_m, bottom_m, canopy, settings.loss_db_per_m, settings.max_loss_db)
    return vegetation, raster.notes + notes


def _foliage_heights(
    values_m: np.ndarray, settings: VegetationSettings, name: str
) -> tuple[np.ndarray, tuple[Note, ...]]:
    """0 where there is none."""
    raised, too_tall = values_m > 0, values_m > TALLEST_TREE_M
    if raised.any() and np.all(values_m[raised] == 1):
        height_m = settings.default_height_m or WOOD_HEIGHT_M
        fault = f"{name} only marks where trees are; taken as {height_m:g} m."
        message = Message(fault, Remedy("{vegetation.default_height_m} sets it."))
        return raised * np.float32(height_m), (
            Note("guessed_vegetation_heights", int(raised.sum()), message),
        )
    # One value, such as 255, is a mark for missing data.
    if 2 * too_tall.sum() > np.sum(values_m > LOWEST_M) and np.ptp(values_m[too_tall]) > 0:
        raise InputError(
            f"{name} has values round {np.median(values_m[too_tall]):.0f}, too tall for trees. "
            "Give heights above the ground, not altitudes.",
            Remedy('If they are in "ft", "dm" or "cm", say so in {vegetation.height_unit}.'),
        )
    foliage, text = (
        (values_m > LOWEST_M) & ~too_tall,
        f"left out {{}} over {TALLEST_TREE_M:g} m, too tall for trees.",
    )
    notes = tally(name, "implausible_tree_sizes", too_tall.sum(), "cell", text)
    if foliage.all():
        doubt = (
            f"{name} has foliage on every cell. Check that it holds heights above the ground, not altitudes."
        )
        notes += (Note("unbroken_canopy", 1, doubt),)
    return np.where(foliage, values_m, np.float32(0)), notes


def _blocks(canopy: Canopy) -> tuple[np.ndarray, np.ndarray]:
    """Polygons that hold all of the foliage, and their tops."""
    grid, cells = canopy.grid, np.count_nonzero(canopy.height_m)
    merged = max(round(_BLOCK_M / grid.cell_m), math.ceil(math.sqrt(cells / _MOST_BLOCKS)))
    top_m = merged_cells(canopy.height_m, np.maximum, merged)
    steps = np.ceil(top_m / _STEP_M).astype(np.uint8)
    blocks = Grid(grid.west, grid.north, grid.cell_m * merged, *steps.shape)
    shapes, step = zip(*rasterio.features.shapes(steps, steps > 0, transform=blocks.transform), strict=True)
    outlines = np.array([shapely.geometry.shape(shape) for shape in shapes], object)
    return outlines, np.minimum(np.array(step) * _STEP_M, float(top_m.max()))
