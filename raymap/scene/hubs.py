"""The points with fibre, which a plan's backhaul must reach."""

from dataclasses import dataclass

import numpy as np

from raymap.scene.frozen import Frozen


@dataclass(frozen=True, eq=False)
class Hubs(Frozen):
    """Parallel, one entry for each hub."""

    names: tuple[str, ...]
    xy: np.ndarray  # (n, 2), in the map's CRS
    height_m: np.ndarray  # of the antenna above the ground; NaN where the file gives none
