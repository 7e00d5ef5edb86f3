"""The bare ground of a scan: by its classes, or else by its shape."""

import numpy as np
from scipy import ndimage

from raymap.geometry.cells import filled
from raymap.geometry.masks import nearest_known, specks
from raymap.io.inputs.scan.cells import Cells

_RADII_M = (*range(1, 10), *range(10, 81, 2))  # the last is half of the widest building
_ROUGHNESS_M, _SLOPE, _WALL_M = 0.3, 0.15, 2.5  # ground may drop by the first two, and never by the third
_PIT_SIDE, _PIT_CELLS, _PIT_M = 9, 5, 2.0  # fewer cells than this, so far under all others in a square
_PIT_ROUNDS = 8
_LEAST_JOINED, _LEAST_HILL_CELLS = 0.3, 400


def bare_ground_m(cells: Cells) -> np.ndarray:
    """Without holes, unless it has no value at all."""
    ground_m = (cells["ground_low_m"] + cells["ground_top_m"]) / 2
    ground_m[cells["ground_top_m"] - cells["ground_low_m"] > _WALL_M * cells.grid.cell_m] = np.nan
    if (unclassified := ~cells["has_ground"] & (cells["pulses"] > 0)).any():
        found_m = _without_objects(_without_pits(cells["low_m"]), cells.grid.cell_m)
        ground_m[unclassified] = found_m[unclassified]
    return filled(ground_m)


def _without_pits(low_m: np.ndarray) -> np.ndarray:
    """Echoes from under the ground would drag down all that lies between them."""
    low_m = np.nan_to_num(low_m, nan=np.inf)
    for _ in range(_PIT_ROUNDS):
        lowest = low_m < ndimage.minimum_filter(low_m, _PIT_SIDE) + _PIT_M
        company = ndimage.uniform_filter(lowest, _PIT_SIDE, np.float32) * _PIT_SIDE**2
        pits = lowest & (company < _PIT_CELLS)
        if not pits.any() or pits.sum() == np.isfinite(low_m).sum():
            break
        low_m[pits] = np.inf
    return np.where(np.isfinite(low_m), low_m, np.nan)


def _without_objects(low_m: np.ndarray, cell_m: float) -> np.ndarray:
    """The simple morphological filter of Pingel, Clarke and McBride (2013).

    Ever wider openings wear a hill down by degrees, but take a building or a tree away in one step.
    """
    surface_m, is_object = nearest_known(low_m, np.isnan(low_m)), np.zeros(low_m.shape, bool)
    is_gentle = ndimage.morphological_gradient(surface_m, 3) < _WALL_M
    for radius in np.unique(np.ceil(np.divide(_RADII_M, cell_m)).astype(int)):
        opened_m = ndimage.grey_opening(surface_m, 2 * radius + 1)
        is_object |= surface_m - opened_m > min(_ROUGHNESS_M + _SLOPE * radius * cell_m, _WALL_M)
        surface_m = opened_m
    return np.where(is_object & ~_hilltops(is_object & is_gentle, is_gentle), np.nan, low_m)


def _hilltops(is_raised: np.ndarray, is_gentle: np.ndarray) -> np.ndarray:
    """The raised patches that slope down to the ground on much of their rim, where a roof has walls."""
    patches, count = ndimage.label(is_raised)
    is_rim, is_joined = (
        ndimage.maximum_filter(each, 3) & is_raised for each in (~is_raised, is_gentle & ~is_raised)
    )
    rim, joined = (np.bincount(patches[each], minlength=count + 1) for each in (is_rim, is_joined))
    return (joined > _LEAST_JOINED * rim)[patches] & ~specks(is_raised, _LEAST_HILL_CELLS)
