"""The files of the difference between two maps."""

import math
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from raymap.io.outputs.geotiff import write_geotiff
from raymap.studies.coverage.difference import Difference
from raymap.views.colour_scales import usual_limits
from raymap.views.layers import MapLayer
from raymap.views.plots.difference import REACH_LABELS, change_figure

_MOST_PICTURED_CELLS = 2_000_000


def write_data(result: Difference, folder: Path) -> None:
    grid, crs, credit = result.grid, result.crs, result.scene.credit
    write_geotiff(
        folder / "change.tif", result.change_db, grid, crs, unit="dB", bands=["change_db"], credit=credit
    )
    reach = np.select([result.gained, result.lost, np.isfinite(result.change_db)], [1, -1, 0], np.nan)
    write_geotiff(folder / "reach.tif", reach, grid, crs, unit="1", bands=["reach_change"], credit=credit)


def figures(result: Difference) -> dict[str, Figure]:
    change, reach = map_layers(result)
    return {"change.png": change_figure(result.scene, change, reach)}


def plot(result: Difference, axes: Axes) -> None:
    change, reach = map_layers(result)
    change_figure(result.scene, change, reach, axes)


def map_layers(result: Difference) -> list[MapLayer]:
    stride = math.ceil(math.sqrt(result.change_db.size / _MOST_PICTURED_CELLS))
    some, grid = np.s_[::stride, ::stride], result.grid.thinned(stride)
    limit_db = usual_limits(np.abs(result.change_db[some]), step=1)[1]
    reach = np.select([result.gained[some], result.lost[some]], [0, 1], np.nan)
    return [
        MapLayer("Change in power", "dB", result.change_db[some], grid, None, (-limit_db, limit_db), "RdBu"),
        MapLayer("Reached by one map", "", reach, grid, colormap="Dark2", labels=REACH_LABELS),
    ]
