"""Patches of a raster's cells."""

import numpy as np
from scipy import ndimage


def nearest_known(values: np.ndarray, unknown: np.ndarray) -> np.ndarray:
    """`values` may be a stack of layers."""
    return values[..., *ndimage.distance_transform_edt(unknown, return_distances=False, return_indices=True)]


def specks(mask: np.ndarray, least_cells: float) -> np.ndarray:
    """The cells of the mask's patches that are smaller than this."""
    patches, _ = ndimage.label(mask)
    return mask & (np.bincount(patches.ravel()) < least_cells)[patches]
