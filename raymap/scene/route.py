"""Routes, in the map's CRS."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Route:
    """One vehicle's positions, with their times where the file has them."""

    name: str
    xy: np.ndarray
    time_s: np.ndarray | None = None
