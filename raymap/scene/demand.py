"""Where a plan should give coverage."""

from dataclasses import dataclass

import numpy as np
import shapely

from raymap.scene.frozen import Frozen


@dataclass(frozen=True, eq=False)
class Demand(Frozen):
    """Parallel arrays, one entry for each point, street or polygon, in the map's CRS."""

    geometries: np.ndarray
    weight: np.ndarray | None = None  # of each whole feature; else its area, its length, or 1
    servers: np.ndarray | None = None  # how many posts must reach it; else `[plan] min_servers`

    @property
    def unit(self) -> str:
        """What is counted where there are no weights."""
        return ("points", "m of street", "m²")[shapely.get_dimensions(self.geometries).max()]
