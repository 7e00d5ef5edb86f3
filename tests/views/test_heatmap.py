import numpy as np
import pytest
from matplotlib.figure import Figure

from raymap.scene.grid import Grid
from raymap.views.layers import MapLayer
from raymap.views.plots.heatmap import draw_layer


@pytest.mark.parametrize(
    ("values", "look"),
    [
        ([-np.inf, *np.arange(-6, 6, 0.37), -4, 4, np.inf], {"limits": (-4, 4)}),
        ([0, 0], {"labels": ("a",), "colormap": "viridis"}),
        ([0, 1, 2], {"labels": ("a", "b", "c"), "colormap": "tab20"}),
    ],
)
def test_a_raster_has_the_colours_of_its_legend(values, look):
    values = np.array([[*values, np.nan]])
    axes = Figure().add_subplot()
    colours = draw_layer(axes, MapLayer("", "", values, Grid(0, 0, 1, *values.shape), **look))
    assert np.array_equal(axes.images[0].get_array(), colours.to_rgba(values, bytes=True))
