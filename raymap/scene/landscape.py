"""Buildings, vegetation and terrain, in the map's CRS."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from pyproj import CRS

from raymap.scene.frozen import Frozen
from raymap.scene.grid import Grid


@dataclass(frozen=True, eq=False)
class Buildings(Frozen):
    """Parallel arrays, one entry for each polygon. Where polygons overlap, the taller one counts."""

    footprints: np.ndarray  # valid 2D shapely Polygons
    height_m: np.ndarray  # above the ground
    guessed: np.ndarray  # True where the height is the default
    material: np.ndarray  # names: an ITU-R P.2040 material, or a key of `Scene.materials`

    def as_table(self, crs: CRS) -> dict[str, Any] | None:
        """The `[buildings]` that gives them, with a data frame for its file."""
        if not len(self.footprints):
            return None
        default_m = float(self.height_m[self.guessed].max()) if self.guessed.any() else None
        height_m = np.where(self.guessed & (self.height_m == default_m), np.nan, self.height_m)
        frame = _frame(self.footprints, crs, height_m=height_m, material=self.material)
        return {"file": frame, "default_height_m": default_m, "material_column": "material"}


NO_BUILDINGS = Buildings(np.zeros(0, object), np.zeros(0), np.zeros(0, bool), np.zeros(0, object))


@dataclass(frozen=True, eq=False)
class Canopy(Frozen):
    """The top and the underside of the foliage over each cell of `grid`, above the ground; 0 where none."""

    grid: Grid
    height_m: np.ndarray
    base_m: np.ndarray


@dataclass(frozen=True, eq=False)
class Vegetation(Frozen):
    """Parallel arrays, one entry for each wood or crown. Foliage fills it from its base to its height.

    With a `canopy`, that is what is traced, and the polygons are a coarse copy of it.
    """

    outlines: np.ndarray  # valid 2D shapely Polygons
    height_m: np.ndarray
    base_m: np.ndarray = field(default_factory=lambda: np.zeros(0))  # if not given, the ground
    canopy: Canopy | None = None
    loss_db_per_m: float | None = None  # None: typical of the frequency
    max_loss_db: float | None = None

    def __post_init__(self) -> None:
        if not len(self.base_m):
            object.__setattr__(self, "base_m", np.zeros(len(self.outlines)))
        super().__post_init__()

    def as_table(self, crs: CRS) -> dict[str, Any] | None:
        """The `[vegetation]` that gives it, with the canopy or a data frame for its file."""
        if not len(self.outlines):
            return None
        file = self.canopy or _frame(self.outlines, crs, height_m=self.height_m, crown_base_m=self.base_m)
        return {"file": file, "loss_db_per_m": self.loss_db_per_m, "max_loss_db": self.max_loss_db}

    def those(self, chosen: np.ndarray) -> "Vegetation":
        return replace(
            self, outlines=self.outlines[chosen], height_m=self.height_m[chosen], base_m=self.base_m[chosen]
        )


@dataclass(frozen=True, eq=False)
class Terrain(Frozen):
    """Ground altitude at the centres of `grid`, without holes. Its edge values extend outwards."""

    grid: Grid
    altitude_m: np.ndarray

    def as_table(self, crs: CRS) -> dict[str, Any]:
        """The `[terrain]` that gives it, with itself for its file."""
        return {"file": self}


def _frame(shapes: np.ndarray, crs: CRS, **columns: np.ndarray) -> Any:
    import geopandas as gpd

    return gpd.GeoDataFrame(columns, geometry=shapes.copy(), crs=crs, copy=True)
