"""A drive test over the map, with the errors that `compare` finds."""

from typing import Any

from raymap.errors import InputError
from raymap.scene.measurements import Measurements
from raymap.scene.model import Scene
from raymap.scene.projection import reproject
from raymap.studies.surveys.comparison import compare
from raymap.views.colour_scales import POWER_COLORMAP
from raymap.views.layers import MapLayer
from raymap.views.live.wording import on_page
from raymap.views.map_data import pack_layer

_ERROR_LIMITS_DB = (-20.0, 20.0)  # fixed, so that the dots pale as the scene gets better
_FIGURES = ("count", "samples", "bias_db", "std_db", "rmse_db")


def describe_survey(scene: Scene, measured: Measurements) -> dict[str, Any]:
    """The first layer colours the dots. Samples that cannot be compared are shown as they are."""
    unit = "dBm" if measured.quantity.endswith("dbm") else "dB"
    try:
        result = compare(scene, measured)
    except InputError as error:
        xy = reproject(measured.xy, measured.crs or scene.crs, scene.crs)
        samples = MapLayer("Measured", unit, measured.values, xy=xy, colormap=POWER_COLORMAP)
        return {"layers": [pack_layer(samples)], "figures": None, "notes": [on_page(error)]}
    bins, summary = result.survey.bins, result.summary()
    layers = [
        MapLayer(
            "Predicted minus measured", "dB", result.error_db, None, bins.xy, _ERROR_LIMITS_DB, "coolwarm"
        ),
        MapLayer("Measured", unit, bins.level_db, xy=bins.xy),
    ]
    return {
        "layers": list(map(pack_layer, layers)),
        "figures": {key: summary[key] for key in _FIGURES},
        "notes": [on_page(note.message) for note in result.survey.notes],
    }
