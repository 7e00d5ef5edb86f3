"""One channel that joins time, delay and space, and filters a signal."""

import math

import numpy as np
from numpy.typing import ArrayLike

from raymap.errors import InputError
from raymap.fading.arguments import Seed, cycles_per_sample
from raymap.fading.filtering import filter_block
from raymap.fading.placement import delay_line, place_taps
from raymap.fading.profiles import DelayProfile, delay_profile
from raymap.fading.taps import TapProcess, TapRecord
from raymap.physics.checks import above, at_least, finite

_KNOTS_PER_CYCLE = 500  # straight lines between them are within -90 dB of the gains
_BLOCK_SAMPLES = 2**16
_BLOCK_GAINS = 2**19


class Channel:
    """A fading multipath channel between arrays of 1, 2 or 4 antennas, of unit expected power gain.

    `profile` is a `DelayProfile` or a name that `delay_profile` knows, such as "EVA", or "TDL-C" with a
    `delay_spread_s`. It is put on the sample grid by `placement` (see `place_taps`). The correlation `level`
    and `link` are those of `spatial_correlation`.

    A `TapRecord` in place of the profile is replayed. It brings its own fading and antennas, and its
    delays are interpolated by sincs.

    >>> channel = Channel("EVA", doppler_hz=70, sample_rate_hz=7.68e6, tx_antennas=2, rx_antennas=4, seed=0)
    >>> channel.filter(np.ones((2, 1000))).shape
    (4, 1000)
    """

    def __init__(
        self,
        profile: str | DelayProfile | TapRecord,
        *,
        sample_rate_hz: float,
        doppler_hz: float | None = None,
        delay_spread_s: float | None = None,
        tx_antennas: int = 1,
        rx_antennas: int = 1,
        level: str = "low",
        link: str = "downlink",
        method: str = "xiao",
        placement: str = "sinc",
        seed: Seed = None,
    ):
        self.sample_rate_hz = float(above("sample_rate_hz", sample_rate_hz))
        """The rate of the signal that `filter` takes."""
        self._source: TapRecord | TapProcess
        if isinstance(profile, TapRecord):
            for name, value in (("doppler_hz", doppler_hz), ("delay_spread_s", delay_spread_s)):
                if value is not None:
                    raise InputError(
                        f"{name} is {value}, but a recorded channel has its own fading. Leave it out."
                    )
            self._source, self.delays_s = profile, profile.delays_s
            self._source_units_per_s, self._duration_s = 1.0, profile.duration_s
            cycles = profile.sample_rate_hz / 2 / self.sample_rate_hz
        elif doppler_hz is None:
            raise InputError("doppler_hz is missing; give the maximum Doppler shift, or 0.")
        else:
            cycles = cycles_per_sample(doppler_hz, sample_rate_hz)
            profile = delay_profile(profile, delay_spread_s=delay_spread_s)
            placed = place_taps(profile, sample_rate_hz=sample_rate_hz, placement=placement)
            self._source = TapProcess(
                placed,
                tx_antennas=tx_antennas,
                rx_antennas=rx_antennas,
                level=level,
                link=link,
                method=method,
                seed=seed,
            )
            self.delays_s = placed.delays_s
            """The delay of each tap."""
            self._source_units_per_s, self._duration_s = doppler_hz, math.inf
        self.rx_antennas, self.tx_antennas = self.gains(0).shape[1:3]
        self._line = delay_line(self.delays_s, self.sample_rate_hz)
        self._spacing = max(int(1 / max(cycles * _KNOTS_PER_CYCLE, 1 / _BLOCK_SAMPLES)), 1)
        self.seek(0)

    @property
    def latency_samples(self) -> int:
        """How late `filter`'s output is: 15 samples with sincs, and 0 if all taps are on the grid."""
        return self._line.latency

    @property
    def time_s(self) -> float:
        """When the next sample enters."""
        return self._sample / self.sample_rate_hz

    def seek(self, time_s: float) -> None:
        """Move to the sample nearest a time, and empty the delay line."""
        self._sample = round(float(at_least("time_s", time_s)) * self.sample_rate_hz)
        self._history = np.zeros((self.tx_antennas, 2, self._line.lags.max() + self._line.latency))

    def gains(self, time_s: ArrayLike) -> np.ndarray:
        """The taps at `delays_s`, shaped (time, rx, tx, delay)."""
        return self._source.at(finite("time_s", time_s) * self._source_units_per_s)

    def frequency_response(self, time_s: ArrayLike, frequency_hz: ArrayLike) -> np.ndarray:
        """What `filter` does to baseband frequencies, less its latency: (time, rx, tx, frequency)."""
        response = self._line.response(finite("frequency_hz", frequency_hz).ravel() / self.sample_rate_hz)
        return np.einsum("nrtd,df->nrtf", self.gains(time_s), response)

    def filter(self, signal: ArrayLike) -> np.ndarray:
        """Pass the next block, shaped (tx, time), and return as many samples, shaped (rx, time).

        Blocks join without a seam. A one-dimensional signal suits one transmitting antenna, and comes back
        one-dimensional if one antenna receives.
        """
        sent = np.atleast_2d(signal)
        if sent.ndim > 2 or len(sent) != self.tx_antennas:
            raise InputError(
                f"signal has the shape {np.shape(signal)}; it must be ({self.tx_antennas}, samples), "
                "with a row for each transmitting antenna."
            )
        end_s = (self._sample + sent.shape[1] - 1) / self.sample_rate_hz
        if end_s > self._duration_s:
            raise InputError(
                f"The signal runs to {end_s:g} s, but the recorded channel ends at {self._duration_s:g} s."
            )
        received = np.empty((self.rx_antennas, sent.shape[1]), complex)
        taps = self.rx_antennas * self.tx_antennas * len(self.delays_s)
        block = min(_BLOCK_SAMPLES, self._spacing * max(_BLOCK_GAINS // taps, 1))
        for start in range(0, sent.shape[1], block):
            received[:, start : start + block] = self._filter_block(sent[:, start : start + block])
        return received[0] if np.ndim(signal) == 1 and self.rx_antennas == 1 else received

    def _filter_block(self, sent: np.ndarray) -> np.ndarray:
        samples = sent.shape[1]
        first_knot, offset = divmod(self._sample, self._spacing)
        knot_samples = (first_knot + np.arange((offset + samples - 1) // self._spacing + 2)) * self._spacing
        knots = np.moveaxis(self.gains(knot_samples / self.sample_rate_hz), 0, -1).astype(np.complex64, "C")
        parts = np.empty((self.tx_antennas, 2, self._history.shape[2] + samples), np.float32)
        parts[..., :-samples] = self._history
        parts[:, 0, -samples:], parts[:, 1, -samples:] = sent.real, sent.imag
        received = np.empty((self.rx_antennas, samples), complex)
        weights = self._line.weights.astype(np.float32)
        filter_block(parts, self._line.starts, weights, knots, offset, self._spacing, received)
        self._history, self._sample = parts[..., samples:], self._sample + samples
        return received
