"""What a result offers to a zoomable map, and which shapes a map shows."""

from typing import NamedTuple

import numpy as np
import shapely

from raymap.scene.grid import Bounds, Grid
from raymap.scene.radios import Transmitter


class MapLayer(NamedTuple):
    """A raster on `grid`, or values at the points `xy`. NaN is left blank."""

    title: str
    unit: str
    values: np.ndarray
    grid: Grid | None = None
    xy: np.ndarray | None = None
    limits: tuple[float, float] | None = None
    colormap: str = "viridis"
    labels: tuple[str, ...] | None = None  # for categories, such as the serving cell: values index these
    transmitters: tuple[Transmitter, ...] | None = None  # those on air, if not all of the scene's
    colours: tuple[str, ...] | None = None  # one for each label, in place of the colormap


def touching(shapes: np.ndarray, bounds: Bounds) -> np.ndarray:
    """Which shapes' boxes meet the bounds."""
    west, south, east, north = shapely.bounds(shapes).reshape(-1, 4).T
    return (east >= bounds[0]) & (north >= bounds[1]) & (west <= bounds[2]) & (south <= bounds[3])
