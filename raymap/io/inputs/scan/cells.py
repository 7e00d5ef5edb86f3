"""Gathers a scan's points into cells, so that memory follows the grid and not the file."""

import math
from collections import Counter
from collections.abc import Iterable

import numpy as np
from pyproj import CRS

from raymap.geometry.cells import merged_cells
from raymap.io.formats.las import Returns
from raymap.scene.grid import Bounds, Grid, widened
from raymap.scene.projection import reproject

# The classes of the LAS standard. Countries give their own meanings to others, so those are unclassified.
_GROUND = (2, 8, 9, 10, 11)  # with key points, water, rails and roads
_BUILDING = (6,)
_VEGETATION = (3, 4, 5)
_NOISE = (7, 18)
_NO_OBSTACLE = (13, 14, 15, 16, 17, 26)  # wires, pylons and bridges; 26 is the Dutch class for bridges
# A tile is classified for a thing if it has a point of one of these classes.
_PROOF = {"has_ground": (2, 8), "has_buildings": _BUILDING, "has_trees": (4, 5)}
_LEAST_HIT = 0.78  # the share of cells that hold a pulse, if they get 1.5 each at random
_COVER_CELLS = 6  # the side of a square that is scanned if it holds any point

# How each layer combines its values. `low_m`, `sum_m` and `pulses` are of last returns alone.
_LAYERS: dict[str, np.ufunc] = {
    **dict.fromkeys(("top_m", "ground_top_m", "roof_m", "tree_m", *_PROOF), np.fmax),
    **dict.fromkeys(("low_m", "ground_low_m"), np.fmin),
    **dict.fromkeys(("sum_m", "pulses", "early_returns"), np.add),
}


class Cells(dict[str, np.ndarray]):
    """The layers by name. An altitude is NaN where no point gave one."""

    def __init__(self, grid: Grid, crs: CRS) -> None:
        self.grid, self.crs = grid, crs
        self.classes: Counter[int] = Counter()
        self.noise = self.astray = 0
        for name, combine in _LAYERS.items():
            empty = False if name in _PROOF else np.float32(0 if combine is np.add else np.nan)
            self[name] = np.full(grid.shape, empty)

    def add_tile(self, chunks: Iterable[Returns], own: CRS, unit_m: float, extent: Bounds) -> None:
        """`extent` is where the tile lies on the map."""
        seen = np.zeros(256, bool)
        for points in chunks:
            seen[points.classification] = True
            xy, box = reproject(points.xy, own, self.crs), widened(extent, self.grid.cell_m)
            row, column = self.grid.cells_at(xy)
            inside = (row >= 0) & (row < self.grid.rows) & (column >= 0) & (column < self.grid.columns)
            self.astray += int(np.any((xy[~inside] < box[:2]) | (xy[~inside] > box[2:]), axis=1).sum())
            is_noise = points.is_withheld | np.isin(points.classification, _NOISE)
            self.noise += int(np.sum(inside & is_noise))
            self.classes += dict(enumerate(np.bincount(points.classification[inside]).tolist()))
            kept = inside & ~is_noise & ~np.isin(points.classification, _NO_OBSTACLE)
            place, z_m = (row * self.grid.columns + column)[kept], (points.z[kept] * unit_m).astype("f4")
            self._add(place, z_m, points.classification[kept], points.is_last[kept])
        for name, classes in _PROOF.items():
            self[name][self.grid.window(extent)] |= seen.take(classes).any()

    def _add(self, place: np.ndarray, z_m: np.ndarray, classes: np.ndarray, is_last: np.ndarray) -> None:
        is_ground, ones = np.isin(classes, _GROUND), np.ones_like(z_m)
        shares = {
            "top_m": (z_m, np.ones_like(is_last)),
            "ground_top_m": (z_m, is_ground),
            "ground_low_m": (z_m, is_ground),
            "roof_m": (z_m, np.isin(classes, _BUILDING)),
            "tree_m": (z_m, np.isin(classes, _VEGETATION)),
            "low_m": (z_m, is_last),
            "sum_m": (z_m, is_last),
            "pulses": (ones, is_last),
            "early_returns": (ones, ~is_last),
        }
        for name, (values, chosen) in shares.items():
            _LAYERS[name].at(self[name].ravel(), place[chosen], values[chosen])

    def coarsen_if_sparse(self) -> None:
        """Merge cells until most of those that were scanned hold a pulse."""
        hit = merged_cells((self["pulses"] > 0).astype(np.uint8), np.add, _COVER_CELLS)
        share = float(np.median(hit[hit > 0])) / _COVER_CELLS**2 if hit.any() else 1
        if share < _LEAST_HIT:
            step = math.ceil(math.sqrt(math.log(1 - _LEAST_HIT) / math.log(1 - share)))
            self.update({name: merged_cells(self[name], combine, step) for name, combine in _LAYERS.items()})
            self.grid = Grid.from_corner(self.grid.bounds, self.grid.cell_m * step)
