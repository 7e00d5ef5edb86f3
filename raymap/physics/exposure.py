"""The reference levels of ICNIRP (2020) for the whole body of the general public, in the far field."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike


def public_limit_w_per_m2(frequency_mhz: float) -> float:
    """From 30 MHz to 300 GHz."""
    return min(max(frequency_mhz / 200, 2.0), 10.0)


def exposure_distance_m(eirp_dbm_by_mhz: Mapping[float, float]) -> float:
    """Where the bands' power densities, each as a share of its limit, add up to one.

    >>> round(exposure_distance_m({3500: 47}), 3)
    0.632
    """
    return float(joint_distance_m(list(eirp_dbm_by_mhz.values()), list(eirp_dbm_by_mhz)))


def joint_distance_m(eirps_dbm: Sequence[ArrayLike], frequencies_mhz: Sequence[float]) -> np.ndarray:
    """The same for sources at one point, which may share a frequency. An EIRP may be one by direction."""
    area_m2 = sum(
        10 ** (np.asarray(dbm) / 10 - 3) / public_limit_w_per_m2(mhz)
        for dbm, mhz in zip(eirps_dbm, frequencies_mhz, strict=True)
    )
    return np.sqrt(area_m2 / (4 * np.pi))
