"""How much of a straight path runs low enough to meet unmapped things."""

import numpy as np

from raymap.models.field import Points
from raymap.models.street.constants import Constants
from raymap.models.street.mast import is_below
from raymap.models.tracer import Tracer
from raymap.scene.radios import Transmitter

# Stretches of a path, shortest at its ends, where it comes down.
_ENDS = (1 - np.cos(np.linspace(0, np.pi, 25))) / 2
_MIDDLES, _SHARES = (_ENDS[:-1] + _ENDS[1:]) / 2, np.diff(_ENDS)


def level_clutter_share(mast_m: float, receiver_m: float, constants: Constants) -> float:
    """On level ground, where it is the same for every receiver."""
    height_m = mast_m + (receiver_m - mast_m) * _MIDDLES
    return float((_SHARES * is_below(height_m, constants.clutter_height_m, constants)).sum())


def clutter_share(tracer: Tracer, mast: Transmitter, points: Points, constants: Constants) -> np.ndarray:
    """On terrain, for each point."""
    foot = np.array([[mast.x, mast.y]], float)
    mast_m, receiver_m = (
        tracer.altitude_m(foot) + mast.height_m,
        tracer.altitude_m(points.xy) + points.height_m,
    )
    total = np.zeros(len(points.xy), np.float32)
    for part, share in zip(_MIDDLES, _SHARES, strict=True):
        height_m = mast_m + (receiver_m - mast_m) * part - tracer.altitude_m(foot + (points.xy - foot) * part)
        total += share * is_below(height_m.astype(np.float32), constants.clutter_height_m, constants)
    return total
