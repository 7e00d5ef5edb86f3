"""Time-varying taps between arrays of antennas: drawn from a model, or recorded."""

import numpy as np
from numpy.typing import ArrayLike

from raymap.errors import InputError
from raymap.fading.arguments import Seed, empty_gains, generator
from raymap.fading.double_ring import DoubleRing
from raymap.fading.grid import LEAD, MARGIN, interpolate
from raymap.fading.mimo import correlate, correlation_root, spatial_correlation
from raymap.fading.process import FadingProcess
from raymap.fading.profiles import DelayProfile, checked_delays_s, delay_profile
from raymap.physics.checks import above, finite, require

_DIRECT_SHIFT = 0.7  # of the largest Doppler shift (TR 38.901, 7.7.2)


class TapProcess:
    """A profile's taps with TS 36.101 correlation, as a function of the distance travelled.

    Like `FadingProcess`, it can be read anywhere and in any blocks. A profile's direct path has 0.7 of the
    largest Doppler shift, and reaches all antennas in phase.

    With `both_move` the taps fade as a `DoubleRing`, and `at` also takes the other end's travel.

    >>> TapProcess("EVA", tx_antennas=4, rx_antennas=2, level="high", seed=0).at([0, 0.1, 0.2]).shape
    (3, 2, 4, 9)
    """

    def __init__(
        self,
        profile: str | DelayProfile,
        *,
        tx_antennas: int = 1,
        rx_antennas: int = 1,
        level: str = "low",
        link: str = "downlink",
        method: str = "xiao",
        both_move: bool = False,
        seed: Seed = None,
    ):
        self.profile, self.both_move = delay_profile(profile), both_move
        self._root = correlation_root(spatial_correlation(tx_antennas, rx_antennas, level, link=link))
        shape = (tx_antennas, rx_antennas, len(self.profile.powers))
        random = generator(seed)
        self._process: DoubleRing | FadingProcess = (DoubleRing if both_move else FadingProcess)(
            method, batch=shape, seed=random
        )
        self._direct_cycles = random.random() if self.profile.direct_share else 0.0

    def at(self, wavelengths: ArrayLike, other_wavelengths: ArrayLike = 0.0) -> np.ndarray:
        """Gains shaped (place, rx, tx, delay). Each pair's expected power, summed over delays, is 1."""
        if isinstance(self._process, DoubleRing):
            gains = self._process.at(np.ravel(wavelengths), np.ravel(other_wavelengths))
        elif np.any(other_wavelengths):
            raise InputError("other_wavelengths is given, but only one end moves. Set both_move=True.")
        else:
            gains = self._process.at(np.ravel(wavelengths))
        gains = correlate(gains, self._root)
        taps = gains.transpose(3, 1, 0, 2) * np.sqrt(self.profile.fading_powers)
        if share := self.profile.direct_share:
            cycles = _DIRECT_SHIFT * np.ravel(wavelengths) + self._direct_cycles
            taps[..., 0] += np.sqrt(share) * np.exp(2j * np.pi * cycles)[:, None, None]
        return taps


class TapRecord:
    """Taps sampled in time, as `raymap drive` saves them: shaped (time, rx, tx, delay).

    `sample_rate_hz` is that of the taps. Between samples they are interpolated, to -40 dB or better
    where there are six samples or more to a Doppler cycle. Only the stretch in use is read, so `taps` may
    be a memory map.
    """

    def __init__(self, taps: ArrayLike, delays_s: ArrayLike, sample_rate_hz: float):
        self.taps = np.asarray(taps)
        """The complex gains, shaped (time, rx, tx, delay)."""
        self.delays_s = checked_delays_s(delays_s)
        """The delay of each tap."""
        self.sample_rate_hz = float(above("sample_rate_hz", sample_rate_hz))
        """The rate at which the taps were sampled."""
        if self.taps.ndim != 4 or self.taps.shape[3:] != self.delays_s.shape or not self.taps.size:
            raise InputError(
                f"taps has the shape {self.taps.shape}; it must be (time, rx, tx, {self.delays_s.size}), "
                "with one tap for each of delays_s, and not empty."
            )
        if not np.issubdtype(self.taps.dtype, np.number):
            raise InputError(f"taps holds {self.taps.dtype}; it must hold complex numbers.")

    @property
    def duration_s(self) -> float:
        """The length of the record."""
        return len(self.taps) / self.sample_rate_hz

    def at(self, time_s: ArrayLike) -> np.ndarray:
        """The taps at times from the record's start. Outside it, the first or last are held."""
        positions = np.clip(finite("time_s", time_s).ravel() * self.sample_rate_hz, 0, len(self.taps) - 1)
        gains = empty_gains(self.taps[0].size, len(positions))
        if len(positions):
            first, last = int(positions.min()), int(positions.max())
            for points, out in zip(self._stretch(first, last), gains, strict=True):
                interpolate(points, positions - first, out)
        return gains.T.reshape(len(positions), *self.taps.shape[1:])

    def _stretch(self, first: int, last: int) -> np.ndarray:
        """A row of points for each tap. At the record's ends, a mirror image continues the slope."""
        start, stop = first - LEAD, last + 1 + MARGIN - LEAD
        points = self.taps[max(start, 0) : stop].astype(complex).reshape(-1, self.taps[0].size)
        require("A recorded tap", points, np.isfinite(points), "a finite number")
        missing = max(-start, 0), max(stop - len(self.taps), 0)
        return np.ascontiguousarray(np.pad(points, (missing, (0, 0)), "reflect", reflect_type="odd").T)
