"""Buildings from a surface model alone: whatever stands on the ground, with straight walls."""

from collections.abc import Iterator

import numpy as np
import shapely
from rasterio.features import shapes
from scipy import ndimage

from raymap.errors import InputError
from raymap.geometry.levels import Detail, find_levels, medians
from raymap.geometry.masks import nearest_known, specks
from raymap.geometry.pieces import cut_by_level, window_round
from raymap.geometry.walls import straight_outline
from raymap.io.inputs.surface.model import STANDING_M, Block, SurfaceModel, blocks_of
from raymap.remedies import Remedy
from raymap.scene.grid import Bounds
from raymap.scene.landscape import NO_BUILDINGS, Buildings
from raymap.scene.notes import Note, counted, tally

_DETAIL = Detail(wall_cost_m3=3.0, least_area_m2=8.0, least_width_m=0.8)
_SMALLEST_M2 = 6.0  # anything smaller is a pole or a van; and a smaller yard is a light well
_LARGEST_GAP_M2 = 100.0  # of nodata that is filled. Wet and glass roofs leave gaps; water leaves more


def trace_buildings(model: SurfaceModel, area: Bounds, material: str) -> tuple[Buildings, tuple[Note, ...]]:
    grid, name = model.grid_over(area), model.raster.name
    notes = model.raster.notes + model.check_ground(grid)
    polygons, heights_m, gaps = [], [], 0
    for part in blocks_of(grid):
        block = model.read(part)
        gaps += int(np.isnan(block.surface_m).sum())
        for pieces, roof_m in _buildings_in(_without_gaps(block)):
            polygons.append(block.to_map(pieces))
            heights_m.append(np.maximum(roof_m - block.base_m(pieces), STANDING_M))
    if not polygons and model.raster.ground:
        return NO_BUILDINGS, (*notes, Note("traced_buildings", 0, f"{name} has no buildings near the map."))
    if not polygons:
        raise InputError(
            f"Nothing in {name} stands {STANDING_M:g} m above the ground near the map.",
            Remedy("It must be a surface model, with the roofs, and {terrain.file} only the bare ground."),
        )
    footprints, height_m = np.concatenate(polygons), np.concatenate(heights_m).round(2)
    message = (
        f"{name}: traced {counted(len(polygons), 'building')} with {counted(len(footprints), 'roof')} from "
        f"cells of {grid.cell_m:.2g} m."
    )
    message += (
        "" if model.raster.ground else " Any trees in it count as buildings; footprints tell them apart."
    )
    notes += (Note("traced_buildings", len(polygons), message),)
    text = (
        f"{{}} without data. Gaps under {_LARGEST_GAP_M2:g} m² are filled from their edges, and larger ones "
        "taken as open ground."
    )
    notes += tally(name, "surface_nodata_cells", gaps, "cell", text)
    count = len(footprints)
    return Buildings(footprints, height_m, np.zeros(count, bool), np.full(count, material, object)), notes


def _without_gaps(block: Block) -> Block:
    unknown = np.isnan(block.surface_m)
    if unknown.all() or not (gaps := specks(unknown, _LARGEST_GAP_M2 / block.grid.cell_m**2)).any():
        return block
    return block._replace(surface_m=np.where(gaps, nearest_known(block.surface_m, unknown), block.surface_m))


def _buildings_in(block: Block) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """For each building, its pieces in cells and the altitudes of their roofs."""
    standing = block.surface_m - block.ground_m > STANDING_M
    if not standing.any():
        return
    least_cells = _SMALLEST_M2 / block.grid.cell_m**2
    standing &= ~specks(standing, least_cells)
    zones, _ = ndimage.label(standing | specks(~standing, least_cells))
    levels = find_levels(block.surface_m, zones * standing, block.grid.cell_m, _DETAIL)
    roof_m = medians(block.surface_m[standing], levels[standing], levels.max() + 1)
    for found, zone in shapes(zones, zones > 0):
        staircase = shapely.geometry.shape(found)
        window = window_round(staircase, zones.shape)
        outline = straight_outline(staircase, block.wall_cost)
        own = levels[window] * (zones[window] == zone)
        if outline.is_empty or not own.any():
            continue
        pieces, level = cut_by_level(outline, own, window, block.wall_cost)
        yield pieces, roof_m[level]
