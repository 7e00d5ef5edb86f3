"""What a vehicle in the way adds to the street model's loss, which already allows for unmapped ones."""

import numpy as np

from raymap.models.street.constants import Constants
from raymap.models.street.mast import is_below
from raymap.models.street.model import is_open
from raymap.scene.model import Scene


def traced_weight(
    scene: Scene, distance_m: np.ndarray, heights_m: tuple[np.ndarray | float, np.ndarray | float]
) -> np.ndarray:
    """The weight of the trace in the expected loss of links in line of sight.

    The rest is that of measured streets, which had their traffic. So a known vehicle counts by this much.
    """
    if scene.trace.model != "street" or is_open(scene):
        return np.ones_like(distance_m)
    constants = Constants()
    in_clutter = 1 - is_below(constants.clutter_height_m, np.minimum(*heights_m), constants)
    return 1 - constants.law_share * in_clutter * (1 - np.exp(distance_m / -constants.clear_m))
