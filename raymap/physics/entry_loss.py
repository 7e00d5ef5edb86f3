"""Loss on the way into a building: ITU-R P.2109, and clause 7.4.3 of 3GPP TR 38.901."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from raymap.physics.checks import above, at_least, choice, finite, require, warn_outside

INDOOR_LOSS_DB_PER_M = 0.5


class EntryFit(NamedTuple):
    """The coefficients of P.2109, under its own letters."""

    r: float
    s: float
    t: float
    u: float
    v: float
    w: float
    x: float
    y: float
    z: float


P2109_BUILDINGS = {
    "traditional": EntryFit(12.64, 3.72, 0.96, 9.6, 2.0, 9.1, -3.0, 4.5, -2.0),
    "thermally-efficient": EntryFit(28.19, -3.00, 8.48, 13.5, 3.8, 27.8, -2.9, 9.4, -2.1),
}


class Facade(NamedTuple):
    """Windows in concrete."""

    glass_share: float
    glass_db: float
    glass_db_per_ghz: float
    std_db: float


TR38901_BUILDINGS = {"low-loss": Facade(0.3, 2, 0.2, 4.4), "high-loss": Facade(0.7, 23, 0.3, 6.5)}


def _normal_quantile(probability: ArrayLike) -> np.ndarray:
    chance = finite("probability", probability)
    require("probability", chance, (chance > 0) & (chance < 1), "between 0 and 1")
    if np.all(chance == 0.5):  # the median, which maps use, need not wait for scipy
        return np.zeros(chance.shape)
    from scipy.special import ndtri

    return ndtri(chance)


def p2109_entry_loss_db(
    frequency_mhz: ArrayLike,
    *,
    building: str = "traditional",
    probability: ArrayLike = 0.5,
    elevation_deg: ArrayLike = 0.0,
) -> np.ndarray:
    """The loss that is not exceeded with `probability`, anywhere in a building: depth is included.

    `building` is "traditional" or "thermally-efficient"; `elevation_deg` is the path's, at the facade.

    >>> round(float(p2109_entry_loss_db(3500)), 2)
    15.72
    """
    fit = P2109_BUILDINGS[choice("P.2109 building", building, P2109_BUILDINGS)]
    g = np.log10(above("frequency_mhz", frequency_mhz) / 1000)
    warn_outside("ITU-R P.2109", "frequency_mhz", frequency_mhz, (80, 100_000))
    quantile = _normal_quantile(probability)
    slant_db = 0.212 * np.abs(finite("elevation_deg", elevation_deg))
    a_db = fit.r + fit.s * g + fit.t * g**2 + slant_db + quantile * (fit.u + fit.v * g)
    b_db = fit.w + fit.x * g + quantile * (fit.y + fit.z * g)
    return 10 * np.log10(10 ** (a_db / 10) + 10 ** (b_db / 10) + 10**-0.3)


def tr38901_entry_loss_db(
    frequency_mhz: ArrayLike,
    *,
    building: str = "low-loss",
    indoor_m: ArrayLike = 0.0,
    probability: ArrayLike = 0.5,
) -> np.ndarray:
    """The loss through a "low-loss" or "high-loss" facade and `indoor_m` beyond it.

    It is the value not exceeded with `probability`: pass uniform random numbers to draw from the model.

    >>> round(float(tr38901_entry_loss_db(3500, building="high-loss")), 2)
    26.85
    """
    facade = TR38901_BUILDINGS[choice("TR 38.901 building", building, TR38901_BUILDINGS)]
    ghz = above("frequency_mhz", frequency_mhz) / 1000
    warn_outside("TR 38.901", "frequency_mhz", frequency_mhz, (500, 100_000))
    glass = facade.glass_share * 10 ** (-(facade.glass_db + facade.glass_db_per_ghz * ghz) / 10)
    concrete = (1 - facade.glass_share) * 10 ** (-(5 + 4 * ghz) / 10)
    inside_db = INDOOR_LOSS_DB_PER_M * at_least("indoor_m", indoor_m)
    return 5 - 10 * np.log10(glass + concrete) + inside_db + facade.std_db * _normal_quantile(probability)
