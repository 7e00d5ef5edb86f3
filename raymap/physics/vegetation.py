"""Loss in woodland (ITU-R P.833)."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from raymap.jit import kernel


class Woodland(NamedTuple):
    rate_db_per_m: float
    most_db: float


def typical_woodland(frequency_mhz: float) -> Woodland:
    """The rate runs through 0.2 dB/m at 1 GHz and 6 at 30; the limit is the St Petersburg fit."""
    return Woodland(0.2 * frequency_mhz / 1000, 1.37 * frequency_mhz**0.42)


@kernel
def woodland_db(depth_m: float, rate_db_per_m: float, most_db: float) -> float:
    return most_db * (1 - math.exp(-depth_m * rate_db_per_m / most_db))


def vegetation_loss_db(depth_m: ArrayLike, *, frequency_mhz: float) -> np.ndarray:
    """Excess loss over `depth_m` of typical woodland."""
    woodland = typical_woodland(frequency_mhz)
    return np.vectorize(woodland_db, otypes=[float])(np.asarray(depth_m, dtype=float), *woodland)[()]
