"""Pictures of a prediction against measurements."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from raymap.studies.surveys.comparison import Comparison, error_figures
from raymap.views.layers import MapLayer
from raymap.views.plots import heatmap
from raymap.views.plots.chart_style import bounds_round

_OWN, _SHADOWED, _RIVAL = "#d9531e", "#2f6690", "#aab2bd"


def residual_layer(result: Comparison) -> MapLayer:
    limit_db = 5 * float(np.ceil(np.percentile(np.abs(result.error_db), 98) / 5 + 1e-9))
    xy, limits = result.survey.bins.xy, (-limit_db, limit_db)
    return MapLayer(
        "Predicted minus measured", "dB", result.error_db, xy=xy, limits=limits, colormap="coolwarm"
    )


def residual_figure(result: Comparison, caption: str) -> Figure:
    radios = [result.scene.transmitters[index] for index in np.unique(result.served.transmitter)]
    xy = np.vstack([result.survey.bins.xy, [(radio.x, radio.y) for radio in radios]])
    figure, axes = heatmap.map_axes(result.scene, bounds_round(xy, share=0), "Residuals", caption)
    colours = heatmap.draw_layer(axes, residual_layer(result))
    heatmap.draw_buildings(axes, result.scene)
    heatmap.draw_radios(axes, radios)
    heatmap.draw_scale_bar(axes)
    heatmap.draw_legend(axes, colours, "Predicted minus measured (dB)")
    return figure


def scatter_figure(result: Comparison, caption: str) -> Figure:
    figure = _page((6.4, 6.4))
    draw_scatter(figure.subplots(), result, caption)
    return figure


def draw_scatter(axes: Axes, result: Comparison, caption: str) -> None:
    clear = result.served.line_of_sight
    measured_db, predicted_db = result.survey.bins.level_db, result.predicted_db[result.model]
    for chosen, colour, label in ((~clear, _SHADOWED, "Non-line of sight"), (clear, _OWN, "Line of sight")):
        if chosen.any():
            label = f"{label}: {chosen.sum():,} bins"
            axes.scatter(measured_db[chosen], predicted_db[chosen], 10, colour, alpha=0.5, lw=0, label=label)
    limits = min(measured_db.min(), predicted_db.min()) - 3, max(measured_db.max(), predicted_db.max()) + 3
    axes.plot(limits, limits, color=heatmap.INK, lw=0.8)
    level = "level (dBm)" if result.survey.quantity.endswith("dbm") else "path gain (dB)"
    axes.set(
        xlim=limits, ylim=limits, aspect="equal", xlabel=f"Measured {level}", ylabel=f"Predicted {level}"
    )
    axes.legend(frameon=False, loc="lower right", markerscale=2)
    _finish(axes, caption)


def error_figure(result: Comparison, caption: str) -> Figure:
    """The errors' distribution, and every model's RMSE beside it."""
    figure = _page((11, 4.4))
    spread, ranking = figure.subplots(1, 2)
    spread.hist(result.error_db, int(np.clip(np.sqrt(len(result.error_db)), 5, 50)), color=_OWN, rwidth=0.9)
    spread.axvline(0, color=heatmap.INK, lw=0.8)
    spread.set(xlabel="Predicted minus measured (dB)", ylabel="Bins")
    _finish(spread, caption)

    measured_db = result.survey.bins.level_db
    scores = {name: error_figures(level_db, measured_db) for name, level_db in result.predicted_db.items()}
    names = sorted(scores, key=lambda name: -scores[name]["rmse_db"])
    colours = [_OWN if name == result.model else _RIVAL for name in names]
    bars = ranking.barh(names, [scores[name]["rmse_db"] for name in names], 0.65, color=colours)
    labels = [f"{scores[name]['rmse_db']:.1f} (bias {scores[name]['bias_db']:+.1f})" for name in names]
    ranking.bar_label(bars, labels, padding=4, size=9)
    ranking.margins(x=0.35)
    ranking.set_xlabel("RMSE (dB)")
    _finish(ranking, "Every model, on the same bins")
    return figure


def _page(size_in: tuple[float, float]) -> Figure:
    return Figure(figsize=size_in, dpi=125, layout="constrained", facecolor="white")


def _finish(axes: Axes, title: str) -> None:
    axes.set_title(title, loc="left", size=10.5, color=heatmap.INK)
    axes.spines[["top", "right"]].set_visible(False)
