"""An antenna's gain in every direction."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Antenna:
    """A gain pattern in the antenna's own frame, before it is turned and tilted.

    `pattern_dbi` has evenly spaced rows from elevation -90° to 90°, and evenly spaced columns from
    0° to 360° clockwise from boresight, both ends included. It is interpolated bilinearly in dB.
    """

    name: str
    pattern_dbi: np.ndarray


ISOTROPIC = Antenna("isotropic", np.zeros((2, 2), np.float32))
