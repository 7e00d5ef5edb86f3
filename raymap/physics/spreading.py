"""How power spreads: in free space, and after the two extremes of what a wall does."""

import numpy as np
from numpy.typing import ArrayLike

from raymap.physics.checks import above, require
from raymap.physics.constants import wavelength_m


def free_space_loss_db(distance_m: ArrayLike, *, frequency_mhz: float) -> np.ndarray:
    """Friis' loss between isotropic antennas, `20 lg(4π d/λ)`.

    >>> round(float(free_space_loss_db(100, frequency_mhz=3500)), 2)
    83.33
    """
    above("frequency_mhz", frequency_mhz)
    return 20 * np.log10(4 * np.pi * above("distance_m", distance_m) / wavelength_m(frequency_mhz))


def reflection_loss_db(r1_m: ArrayLike, r2_m: ArrayLike, *, reflection: ArrayLike = 0.5) -> np.ndarray:
    """Loss by way of a mirror, against the level at 1 m: the power is `R/(r1 + r2)²`.

    The mirror keeps the share `reflection`, and the wave spreads on as before.
    """
    share = above("reflection", reflection)
    require("reflection", share, share <= 1, "a share of the power, at most 1")
    return 20 * np.log10(above("r1_m", r1_m) + above("r2_m", r2_m)) - 10 * np.log10(share)


def scattering_loss_db(r1_m: ArrayLike, r2_m: ArrayLike) -> np.ndarray:
    """Loss by way of a scatterer, against the level at 1 m: a new point source gives `1/(r1² r2²)`."""
    return 20 * np.log10(above("r1_m", r1_m) * above("r2_m", r2_m))
