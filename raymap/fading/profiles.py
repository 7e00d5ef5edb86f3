"""Power delay profiles: EPA, EVA and ETU (3GPP TS 36.101, B.2), or the user's own."""

import numpy as np
from numpy.typing import ArrayLike

from raymap.errors import InputError
from raymap.physics.checks import at_least, choice, finite, require

_LONGEST_DELAY_S = 0.1


def checked_delays_s(delays_s: ArrayLike) -> np.ndarray:
    delays_s = np.array(at_least("delays_s", delays_s), ndmin=1)
    return require("delays_s", delays_s, delays_s <= _LONGEST_DELAY_S, "in seconds, and at most 0.1")


class DelayProfile:
    """Taps that fade independently. `powers` are their shares of the total, whatever `powers_db` sum to.

    >>> round(DelayProfile([0, 1e-6], [0, 0]).rms_delay_spread_s * 1e9)
    500
    """

    def __init__(self, delays_s: ArrayLike, powers_db: ArrayLike):
        self.delays_s = checked_delays_s(delays_s)
        self.powers_db = np.array(finite("powers_db", powers_db), ndmin=1)
        if self.delays_s.ndim > 1 or self.delays_s.shape != self.powers_db.shape or not self.delays_s.size:
            raise InputError(
                f"A profile has {self.delays_s.size} delays and {self.powers_db.size} powers; "
                "it needs two flat lists of the same length, with at least one tap."
            )
        powers = 10 ** ((self.powers_db - self.powers_db.max()) / 10)
        self.powers = powers / powers.sum()
        for array in (self.delays_s, self.powers_db, self.powers):
            array.flags.writeable = False

    def __repr__(self) -> str:
        return f"DelayProfile(delays_s={self.delays_s.tolist()}, powers_db={self.powers_db.tolist()})"

    @property
    def mean_delay_s(self) -> float:
        return float(self.powers @ self.delays_s)

    @property
    def rms_delay_spread_s(self) -> float:
        return float(np.sqrt(self.powers @ (self.delays_s - self.mean_delay_s) ** 2))

    def frequency_correlation(self, offset_hz: ArrayLike) -> np.ndarray:
        """`E H(f + offset) H*(f)`."""
        return np.exp(-2j * np.pi * np.multiply.outer(offset_hz, self.delays_s)) @ self.powers


def _in_ns(delays_ns: list[int], powers_db: list[float]) -> DelayProfile:
    return DelayProfile(np.divide(delays_ns, 1e9), powers_db)


PROFILES = {
    "EPA": _in_ns([0, 30, 70, 90, 110, 190, 410], [0, -1, -2, -3, -8, -17.2, -20.8]),
    "EVA": _in_ns(
        [0, 30, 150, 310, 370, 710, 1090, 1730, 2510], [0, -1.5, -1.4, -3.6, -0.6, -9.1, -7, -12, -16.9]
    ),
    "ETU": _in_ns([0, 50, 120, 200, 230, 500, 1600, 2300, 5000], [-1, -1, -1, 0, 0, 0, -3, -5, -7]),
}


def delay_profile(profile: str | DelayProfile) -> DelayProfile:
    """The profile "EPA", "EVA" or "ETU". A `DelayProfile` is passed through."""
    if isinstance(profile, DelayProfile):
        return profile
    return PROFILES[choice("delay profile", profile, PROFILES)]
