"""The files of `raymap compare`."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from raymap.io.formats.tables.safe_text import write_csv
from raymap.scene.projection import WGS84, reproject
from raymap.studies.surveys.comparison import Comparison, error_figures
from raymap.views.colour_scales import POWER_COLORMAP, usual_limits
from raymap.views.layers import MapLayer
from raymap.views.plots.comparison import (
    draw_scatter,
    error_figure,
    residual_figure,
    residual_layer,
    scatter_figure,
)


def write_data(result: Comparison, folder: Path) -> None:
    bins = result.survey.bins
    lon, lat = reproject(bins.xy, result.scene.crs, WGS84).round(7).T
    names = np.array([transmitter.name for transmitter in result.scene.transmitters], object)
    columns = {
        "transmitter": names[result.served.transmitter],
        "x": bins.xy[:, 0].round(2),
        "y": bins.xy[:, 1].round(2),
        "lat": lat,
        "lon": lon,
        "samples": bins.samples,
        "distance_m": result.distance_m.round(1),
        "los": result.served.line_of_sight.astype(int),
        "measured": bins.level_db.round(2),
        "error_db": result.error_db.round(2),
    }
    write_csv(
        folder / "bins.csv", columns | {name: level.round(2) for name, level in result.predicted_db.items()}
    )


def figures(result: Comparison, method: str = "") -> dict[str, Figure]:
    caption = _caption(result, method)
    return {
        "scatter.png": scatter_figure(result, caption),
        "errors.png": error_figure(result, caption),
        "residuals.png": residual_figure(result, caption),
    }


def plot(result: Comparison, axes: Axes, method: str = "") -> None:
    draw_scatter(axes, result, _caption(result, method))


def _caption(result: Comparison, method: str) -> str:
    score = error_figures(result.predicted_db[result.model], result.survey.bins.level_db)
    return f"{method}RMSE {score['rmse_db']:.1f} dB, bias {score['bias_db']:+.1f} dB, {score['count']:,} bins"


def map_layers(result: Comparison) -> list[MapLayer]:
    bins, unit = result.survey.bins, "dBm" if result.survey.quantity.endswith("dbm") else "dB"
    levels = {"Measured": bins.level_db, "Predicted": result.predicted_db[result.model]}
    limits = usual_limits(np.concatenate(list(levels.values())), 5)
    return [
        residual_layer(result),
        *(
            MapLayer(title, unit, level, None, bins.xy, limits, POWER_COLORMAP)
            for title, level in levels.items()
        ),
    ]
