"""The outdoor path-loss models under the names that a map's `model` takes."""

import numpy as np
from numpy.typing import ArrayLike

from raymap.physics import p1411, tr38901, winner2
from raymap.physics.checks import above, choice, warn_outside
from raymap.physics.spreading import free_space_loss_db
from raymap.physics.tr37885 import tr37885_loss_db

# The scenarios in and out of sight. One that has a single case borrows the other from its sibling.
_WINNER2 = {
    "winner2-b1": ("B1", "B1"),
    "winner2-b2": ("B1", "B2"),
    "winner2-b5a": ("B5a", "B5f"),
    "winner2-b5c": ("B5c", "B1"),
    "winner2-b5f": ("B5a", "B5f"),
    "winner2-c1": ("C1", "C1"),
    "winner2-c2": ("C2", "C2"),
    "winner2-d1": ("D1", "D1"),
    "winner2-d2a": ("D2a", "D1"),
}
_TR38901 = {"38901-umi": "UMi", "38901-uma": "UMa"}
MAP_MODELS = ("free-space", *_WINNER2, *_TR38901, "p1411", "37885-urban")
"""The names of the formulas that `model_loss_db` and `[trace] model` take."""


def model_loss_db(
    name: str,
    distance_2d_m: ArrayLike,
    *,
    frequency_mhz: float,
    tx_height_m: ArrayLike,
    rx_height_m: ArrayLike,
    los: ArrayLike,
) -> np.ndarray:
    """The median loss of one of `MAP_MODELS`. Distances, heights and `los` broadcast.

    It warns of a frequency outside the model's range, but not of distances: every map has cells at
    the foot of its mast. There the formulas are extended, down to 1 m between the antennas.
    """
    name = choice("path-loss model", name, MAP_MODELS)
    above("frequency_mhz", frequency_mhz)
    ground_m = np.asarray(distance_2d_m, dtype=float)
    tx_m, rx_m = np.asarray(tx_height_m, dtype=float), np.asarray(rx_height_m, dtype=float)
    if name in _TR38901:
        warn_outside(name, "frequency_mhz", frequency_mhz, tr38901.FREQUENCY_RANGE_MHZ)
        model = tr38901.SCENARIOS[_TR38901[name]]
        return tr38901.median_loss_db(model, ground_m, frequency_mhz, (tx_m, rx_m), los)[()]
    direct_m = np.maximum(np.hypot(ground_m, tx_m - rx_m), 1)
    if name == "free-space":
        return free_space_loss_db(1, frequency_mhz=frequency_mhz) + 20 * np.log10(direct_m)
    if name == "37885-urban":
        clear_db, shadowed_db = (
            tr37885_loss_db(direct_m, frequency_mhz=frequency_mhz, los=sight) for sight in (True, False)
        )
        return np.where(los, clear_db, np.maximum(clear_db, shadowed_db))[()]
    if name == "p1411":
        mast_m = np.maximum(tx_m, rx_m)
        warn_outside(name, "frequency_mhz", frequency_mhz, p1411.case_for(mast_m.max(), False).range_mhz)
        below_db, above_db = (
            p1411.extended_loss_db(np.log10(direct_m), frequency_mhz, los=los, above_roofs=high)
            for high in (False, True)
        )
        return np.where(mast_m > p1411.ROOFTOP_M, above_db, below_db)[()]
    warn_outside(name, "frequency_mhz", frequency_mhz, winner2.FREQUENCY_RANGE_MHZ)
    clear, blocked = (winner2.SCENARIOS[scenario] for scenario in _WINNER2[name])
    assert clear.los and blocked.nlos
    geometry = winner2.Geometry(frequency_mhz, above("tx_height_m", tx_m), above("rx_height_m", rx_m))
    los_db = clear.los.loss_db(direct_m, geometry)
    # Extended towards the mast, the steeper line would cross the other and make shadows a gain.
    return np.where(los, los_db, np.maximum(los_db, blocked.nlos.loss_db(direct_m, geometry)))[()]
