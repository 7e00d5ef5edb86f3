"""What places a result's arrays on the map."""

from dataclasses import dataclass

from affine import Affine
from pyproj import CRS

from raymap.scene.grid import Grid
from raymap.studies.result import Result


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class GriddedResult(Result):
    grid: Grid
    """The map's cells."""

    @property
    def transform(self) -> Affine:
        """From (column, row) to (x, y) in metres, as rasterio takes it."""
        return self.grid.transform

    @property
    def crs(self) -> CRS:
        """The map's coordinate system."""
        return self.scene.crs
