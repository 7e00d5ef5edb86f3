"""What a vehicle in the way adds to the street model's loss, which already allows for unmapped ones."""

import numpy as np

from raymap.models.street.clutter import level_clutter_share
from raymap.models.street.constants import Constants
from raymap.models.street.expectation import street_length_m, unmet_chance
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
    in_clutter = is_below(np.minimum(*heights_m), constants.clutter_height_m, constants)
    kinds, kind = np.unique(heights_m[0] + 1j * heights_m[1], return_inverse=True)
    share = np.array([level_clutter_share(each.real, each.imag, constants) for each in kinds])[kind]
    unmet = unmet_chance(street_length_m(distance_m, share, constants), constants)
    return 1 - constants.law_share * in_clutter * (1 - unmet)
