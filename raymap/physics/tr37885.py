"""3GPP TR 37.885, 6.2.1: the urban model of links between vehicles."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from raymap.physics.checks import above, choice

# The least mean loss and its standard deviation, by the antennas that the vehicle is taller than.
_BLOCKAGE_DB = {"both": (9.0, 4.5), "one": (5.0, 4.0)}


class Blockage(NamedTuple):
    """The loss that a vehicle in the way adds to that in line of sight."""

    mean_db: np.ndarray
    """The mean of the loss."""
    std_db: float
    """The standard deviation of the loss."""


def tr37885_loss_db(distance_m: ArrayLike, *, frequency_mhz: float, los: ArrayLike = True) -> np.ndarray:
    """The median loss over a straight distance, in line of sight or behind buildings.

    >>> tr37885_loss_db(100, frequency_mhz=5900, los=[True, False]).round(2).tolist()
    [86.2, 111.42]
    """
    decades = np.log10(above("distance_m", distance_m))
    band = np.log10(above("frequency_mhz", frequency_mhz) / 1000)
    return np.where(los, 38.77 + 16.7 * decades + 18.2 * band, 36.85 + 30 * decades + 18.9 * band)[()]


def tr37885_blockage(distance_m: ArrayLike, *, taller_than: str = "both") -> Blockage:
    """The loss in dB behind a vehicle that is taller than "both" antennas, or than "one" of them.

    >>> float(tr37885_blockage(100).mean_db)
    9.0
    """
    least_db, std_db = _BLOCKAGE_DB[choice("taller_than", taller_than, _BLOCKAGE_DB)]
    return Blockage(least_db + np.maximum(15 * np.log10(above("distance_m", distance_m)) - 41, 0), std_db)
