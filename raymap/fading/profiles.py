"""Power delay profiles: LTE's EPA, EVA and ETU (3GPP TS 36.101, B.2), NR's TDL, or the user's own."""

import math

import numpy as np
from numpy.typing import ArrayLike

from raymap.errors import InputError
from raymap.fading import tdl
from raymap.fading.arguments import direct_share
from raymap.physics.checks import above, at_least, choice, finite, require, single

_LONGEST_DELAY_S = 0.1
_WIDEST_SPREAD_S = 1e-3


def checked_delays_s(delays_s: ArrayLike) -> np.ndarray:
    delays_s = np.array(at_least("delays_s", delays_s), ndmin=1)
    return require("delays_s", delays_s, delays_s <= _LONGEST_DELAY_S, "in seconds, and at most 0.1")


class DelayProfile:
    """Taps that fade independently. `powers` are their shares of the total, whatever `powers_db` sum to.

    With `k_factor_db` the first tap, at delay 0, is Rician. `direct_share` is then its direct path's share of
    the whole profile's power.

    >>> round(DelayProfile([0, 1e-6], [0, 0]).rms_delay_spread_s * 1e9)
    500
    """

    def __init__(self, delays_s: ArrayLike, powers_db: ArrayLike, *, k_factor_db: float = -math.inf):
        self.delays_s = checked_delays_s(delays_s)
        """The delay of each tap."""
        self.powers_db = np.array(finite("powers_db", powers_db), ndmin=1)
        """The power of each tap, as it was given."""
        if self.delays_s.ndim > 1 or self.delays_s.shape != self.powers_db.shape or not self.delays_s.size:
            raise InputError(
                f"A profile has {self.delays_s.size} delays and {self.powers_db.size} powers; "
                "it needs two flat lists of the same length, with at least one tap."
            )
        powers = 10 ** ((self.powers_db - self.powers_db.max()) / 10)
        self.powers = powers / powers.sum()
        """Each tap's share of the total power."""
        self.k_factor_db = k_factor_db
        """The Rician K factor of the first tap."""
        self.direct_share = float(self.powers[0]) * direct_share(k_factor_db)
        """The direct path's share of the total power."""
        if self.direct_share and self.delays_s[0]:
            raise InputError(
                f"k_factor_db is {k_factor_db:g}, but the first delay is {self.delays_s[0]:g} s. "
                "The direct path comes first: count the delays from it."
            )
        for array in (self.delays_s, self.powers_db, self.powers):
            array.flags.writeable = False

    def __repr__(self) -> str:
        rician = f", k_factor_db={self.k_factor_db}" if self.direct_share else ""
        return f"DelayProfile(delays_s={self.delays_s.tolist()}, powers_db={self.powers_db.tolist()}{rician})"

    @property
    def fading_powers(self) -> np.ndarray:
        """Each tap's share of the total power, less the direct path."""
        return np.append(self.powers[0] - self.direct_share, self.powers[1:])

    @property
    def mean_delay_s(self) -> float:
        """The mean of the delays, weighted by power."""
        return float(self.powers @ self.delays_s)

    @property
    def rms_delay_spread_s(self) -> float:
        """The standard deviation of the delays, weighted by power."""
        return float(np.sqrt(self.powers @ (self.delays_s - self.mean_delay_s) ** 2))

    def frequency_correlation(self, offset_hz: ArrayLike) -> np.ndarray:
        """`E H(f + offset) H*(f)`."""
        return np.exp(-2j * np.pi * np.multiply.outer(offset_hz, self.delays_s)) @ self.powers


def _in_ns(delays_ns: ArrayLike, powers_db: ArrayLike) -> DelayProfile:
    return DelayProfile(np.divide(delays_ns, 1e9), powers_db)


PROFILES = {
    "EPA": _in_ns([0, 30, 70, 90, 110, 190, 410], [0, -1, -2, -3, -8, -17.2, -20.8]),
    "EVA": _in_ns(
        [0, 30, 150, 310, 370, 710, 1090, 1730, 2510], [0, -1.5, -1.4, -3.6, -0.6, -9.1, -7, -12, -16.9]
    ),
    "ETU": _in_ns([0, 50, 120, 200, 230, 500, 1600, 2300, 5000], [-1, -1, -1, 0, 0, 0, -3, -5, -7]),
    **{name: _in_ns(*np.transpose(taps)) for name, taps in tdl.FIXED.items()},
}


def _scaled(name: str, delay_spread_s: float) -> DelayProfile:
    delays, powers_db = np.transpose(tdl.SCALED[name])
    if name not in tdl.WITH_DIRECT_PATH:
        return DelayProfile(delays * delay_spread_s, powers_db)
    first_db = 10 * np.log10(np.sum(10 ** (powers_db[:2] / 10)))
    k_factor_db = round(float(powers_db[0] - powers_db[1]), 2)
    return DelayProfile(delays[1:] * delay_spread_s, [first_db, *powers_db[2:]], k_factor_db=k_factor_db)


def profile_name(name: str) -> str:
    """A standard profile's name as the standard spells it."""
    return choice("delay profile", name, [*PROFILES, *tdl.SCALED])


def delay_profile(profile: str | DelayProfile, *, delay_spread_s: float | None = None) -> DelayProfile:
    """A standard profile by its name. A `DelayProfile` is passed through.

    "TDL-A" to "TDL-E" need `delay_spread_s`, the rms delay spread in seconds. "EPA", "EVA", "ETU",
    "TDL-A30", "TDL-B100" and "TDL-C300" have fixed delays.

    >>> round(delay_profile("TDL-C", delay_spread_s=300e-9).rms_delay_spread_s * 1e9)
    300
    """
    name = None if isinstance(profile, DelayProfile) else profile_name(profile)
    if name in tdl.SCALED:
        if delay_spread_s is None:
            raise InputError(f"{name} needs a delay spread. Give delay_spread_s, such as 100e-9.")
        spread_s = above("delay_spread_s", delay_spread_s)
        require("delay_spread_s", spread_s, spread_s <= _WIDEST_SPREAD_S, "in seconds, and at most 0.001")
        return _scaled(name, single("delay_spread_s", spread_s))
    if delay_spread_s is not None:
        raise InputError(
            f"delay_spread_s is {delay_spread_s}, but {name or 'this profile'} has fixed delays. "
            "Leave it out, or choose one of TDL-A to TDL-E."
        )
    return profile if isinstance(profile, DelayProfile) else PROFILES[str(name)]
