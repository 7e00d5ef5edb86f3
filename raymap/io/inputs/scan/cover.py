"""Tells roofs from trees: by their classes, or else by their returns and roughness."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from raymap.geometry.masks import nearest_known, specks
from raymap.io.inputs.scan.cells import Cells
from raymap.io.inputs.surface.model import STANDING_M

_SPIKE_M = 8.0  # above all but one of its neighbours, a cell holds a bird or noise
_STEEPEST_ROOF = 2.0  # rise over run
_ROUGHNESS = 0.25  # of a roof about a plane, in cells
_LEAST_PLANAR = 0.5  # of a roof's cells
_POROUS, _SOLID = 0.25, 0.05  # the most porosity of a roof's cell, and of all its surroundings
_LEAST_ROOF_M2, _LEAST_ROOF_CELLS, _LEAST_CROWN_M2 = 8.0, 4, 5.0
_GROWTH_CELLS = 4  # by which a roof is followed over steps and chimneys, and under crowns


class Cover(NamedTuple):
    """NaN where the scan has no points."""

    surface_m: np.ndarray  # the altitude of the roofs, and of the ground between them
    solid_m: np.ndarray  # the same with all else that stops every pulse, for footprints to choose from
    canopy_m: np.ndarray  # above the ground


class _Echoes(NamedTuple):
    """What came back from each cell, whatever its class."""

    top_m: np.ndarray
    low_m: np.ndarray  # of the last returns
    mean_m: np.ndarray  # likewise
    porosity: np.ndarray  # the share of the returns that were not their pulse's last
    roof_m: np.ndarray
    tree_m: np.ndarray


def find_cover(cells: Cells, ground_m: np.ndarray) -> Cover:
    cell_m, echoes = cells.grid.cell_m, _echoes(cells, ground_m)
    is_standing, is_opaque = (each > ground_m + STANDING_M for each in (echoes.top_m, echoes.low_m))
    found_m = _roofs_by_shape(echoes, is_standing, is_opaque, cell_m)
    roof_m = np.where(cells["has_buildings"], echoes.roof_m, found_m)
    # Eaves and walls lie beside a roof, and no higher.
    walls_m = ndimage.maximum_filter(np.nan_to_num(np.fmax(roof_m, found_m), nan=-np.inf), 3)
    is_built = echoes.top_m < walls_m + STANDING_M
    roof_m = np.where(is_built & np.isnan(roof_m) & ~cells["has_buildings"], echoes.top_m, roof_m)
    # A cell on a wall goes to the side that has most of its pulses.
    is_roof = (roof_m > ground_m) & (is_opaque | (echoes.mean_m > (roof_m + ground_m) / 2))

    # Where buildings have no class, they are often in those of vegetation, which then go by height alone.
    is_leafy = _crowns(is_standing & ~is_built, cell_m) | (cells["has_trees"] & cells["has_buildings"])
    tree_m = np.where(cells["has_trees"], echoes.tree_m, echoes.top_m)

    surface_m = np.where(is_roof, roof_m, np.where(np.isnan(echoes.top_m), np.nan, ground_m))
    solid_m = np.where(is_opaque & ~is_roof & ~cells["has_buildings"], echoes.low_m, surface_m)
    return Cover(surface_m, solid_m, np.where(is_leafy, np.fmax(tree_m - ground_m, 0), 0))


def _echoes(cells: Cells, ground_m: np.ndarray) -> _Echoes:
    """Without strays. A cell that the pulses happened to miss is like its neighbour; water stays empty."""
    third_m = ndimage.rank_filter(np.nan_to_num(cells["top_m"], nan=-np.inf), -3, 3, mode="mirror")
    top_m, roof_m, tree_m = (
        np.where((cells[name] > third_m + _SPIKE_M) & np.isfinite(third_m), third_m, cells[name])
        for name in ("top_m", "roof_m", "tree_m")
    )
    low_m = np.where(cells["low_m"] < ground_m - STANDING_M, top_m, np.fmin(cells["low_m"], top_m))
    with np.errstate(invalid="ignore"):
        mean_m = cells["sum_m"] / cells["pulses"]
        porosity = cells["early_returns"] / (cells["early_returns"] + cells["pulses"])
    layers = nearest_known(np.stack([top_m, low_m, mean_m, porosity, roof_m, tree_m]), np.isnan(top_m))
    layers[:, ndimage.binary_opening(np.isnan(top_m), np.ones((3, 3)))] = np.nan
    return _Echoes(*layers)


def _crowns(is_standing: np.ndarray, cell_m: float) -> np.ndarray:
    """Unlike a pole or a wire, a crown holds a square of cells."""
    cores = ndimage.binary_opening(is_standing, np.ones((2, 2))) if cell_m <= 2 else is_standing
    return is_standing & ndimage.binary_dilation(cores & ~specks(cores, _LEAST_CROWN_M2 / cell_m**2))


def _roofs_by_shape(
    echoes: _Echoes, is_standing: np.ndarray, is_opaque: np.ndarray, cell_m: float
) -> np.ndarray:
    """Their altitude, and NaN elsewhere. A roof stops each pulse at once, in a thin sheet of planes."""
    is_thin, is_hard = echoes.top_m - echoes.low_m < _STEEPEST_ROOF * cell_m, echoes.porosity < _POROUS
    is_plane = ndimage.minimum_filter(is_opaque, 3) & (_misfit_m(echoes.low_m) < _ROUGHNESS * cell_m)
    is_planar = ndimage.maximum_filter(is_plane, 3)
    sheets, _ = ndimage.label(is_opaque & is_thin & is_hard)
    size = np.maximum(np.bincount(sheets.ravel()), 1)

    def mean_of(values: np.ndarray) -> np.ndarray:
        return np.bincount(sheets.ravel(), values.ravel()) / size

    is_sheet = mean_of(is_planar) >= _LEAST_PLANAR
    if np.any(echoes.porosity > 0):  # roofs too narrow to show their planes still let no pulse through
        inner = ndimage.minimum_filter(is_standing, 3)  # pulses split on eaves too
        porous, counted = (
            mean_of(ndimage.uniform_filter(np.where(inner, each, 0.0), 3)) for each in (echoes.porosity, 1)
        )
        is_sheet |= (porous < _SOLID * counted) & (counted * size >= _LEAST_ROOF_CELLS)
    else:
        is_hard = is_thin
    is_roof = (is_sheet & (size >= max(_LEAST_ROOF_M2 / cell_m**2, _LEAST_ROOF_CELLS)))[sheets] & (sheets > 0)
    for _ in range(_GROWTH_CELLS):
        is_roof |= ndimage.maximum_filter(is_roof, 3) & is_opaque & (is_planar | is_hard)
    return np.where(is_roof, np.where(is_thin | is_hard, echoes.top_m, echoes.low_m), np.nan)


def _misfit_m(altitude_m: np.ndarray) -> np.ndarray:
    """The root mean square distance of each 3 × 3 cells from their best plane."""
    z_m = np.nan_to_num(altitude_m.astype(float))
    variance = ndimage.uniform_filter(z_m**2, 3) - ndimage.uniform_filter(z_m, 3) ** 2
    for axis in (0, 1):
        variance -= ndimage.prewitt(z_m, axis) ** 2 / 54
    return np.sqrt(np.maximum(variance, 0))
