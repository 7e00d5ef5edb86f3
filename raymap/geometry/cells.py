"""Fills the holes in a raster, and merges its cells."""

import numpy as np
from rasterio.fill import fillnodata
from scipy.ndimage import minimum_filter

_MOST_SEARCHED = 10**9  # cells, in filling holes. The middles of larger ones are filled in coarser cells


def filled(altitude_m: np.ndarray) -> np.ndarray:
    """Without its holes, unless it is all one. GDAL looks along rows and columns, so may take two passes."""
    if (holes := np.isnan(altitude_m)).sum() * max(holes.shape) > _MOST_SEARCHED:
        coarse_m = filled(altitude_m[::2, ::2].copy()).repeat(2, axis=0).repeat(2, axis=1)
        far = minimum_filter(holes, 9)
        altitude_m[far] = coarse_m[: holes.shape[0], : holes.shape[1]][far]
    while 0 < (known := ~np.isnan(altitude_m)).sum() < known.size:
        altitude_m = fillnodata(altitude_m, known, max_search_distance=max(altitude_m.shape))
        if np.sum(~np.isnan(altitude_m)) == known.sum():
            altitude_m = np.nan_to_num(altitude_m, nan=float(np.nanmean(altitude_m)))
    return altitude_m


def merged_cells(values: np.ndarray, combine: np.ufunc, step: int) -> np.ndarray:
    """One value for each square of `step` cells a side."""
    for axis, size in enumerate(values.shape):
        values = combine.reduceat(values, np.arange(0, size, step), axis)
    return values
