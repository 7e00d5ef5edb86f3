"""Positions, with their other columns, from any table or vector file."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from raymap.io.formats.features import Selection, Theme, shapes_of
from raymap.io.formats.tables.headers import Naming
from raymap.io.formats.vector import Source, read_request, simple_parts
from raymap.scene.notes import Note
from raymap.scene.projection import reproject


class PointTable(NamedTuple):
    """The rows that have a position, indexed by their numbers in the file. `crs` is None if unknown."""

    table: pd.DataFrame
    x: np.ndarray
    y: np.ndarray
    crs: CRS | None
    notes: tuple[Note, ...]
    from_osm: bool = False

    @property
    def dropped(self) -> int:
        """How many rows were left out as broken, or for want of a position."""
        return sum(note.count for note in self.notes if note.key in ("unplaced_rows", "overlong_rows"))

    @property
    def xy(self) -> np.ndarray:
        return np.column_stack([self.x, self.y])

    def xy_in(self, crs: CRS) -> np.ndarray:
        """(n, 2) positions. Those in an unknown system are taken to be in `crs` already."""
        return reproject(self.xy, self.crs or crs, crs)


def read_points(
    source: Source,
    *,
    crs: object = None,
    layer: str | None = None,
    theme: Theme = "any",
    naming: Naming | None = None,
) -> PointTable:
    """`layer` names a layer or a sheet. Of an OpenStreetMap file, the street lamps are read."""
    features = read_request(source, Selection("point", theme, layer, naming=naming or Naming()), crs)
    frame = features.frame
    points, owners = simple_parts(shapes_of(frame), "point")
    table = pd.DataFrame(frame.drop(columns=frame.active_geometry_name)).iloc[owners]
    table.attrs = dict(frame.attrs)
    x, y = shapely.get_coordinates(points).T
    return PointTable(table, x, y, frame.crs, features.notes, features.from_osm)
