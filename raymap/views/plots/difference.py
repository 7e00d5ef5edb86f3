"""The picture of what changed from one map to another."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from raymap.scene.model import Scene
from raymap.views.layers import MapLayer
from raymap.views.plots import heatmap

REACH_LABELS = ("only after", "only before")


def change_figure(scene: Scene, change: MapLayer, reach: MapLayer, axes: Axes | None = None) -> Figure:
    """Cells that only one map reaches have no change in dB, so they get colours outside the scale."""
    figure = heatmap.map_figure(scene, change, subtitle=f"{scene.name}  ·  after minus before", axes=axes)
    if np.isfinite(reach.values).any():
        axes = axes or figure.axes[0]
        colours = heatmap.draw_layer(axes, reach).to_rgba(np.arange(len(REACH_LABELS)))
        swatches = [Patch(color=colour) for colour in colours]
        axes.legend(swatches, REACH_LABELS, title="Reached", loc="lower right", fontsize=9, edgecolor="none")
    return figure
