"""The channel between one transmitter and one receiver."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from raymap.physics.checks import above, finite
from raymap.scene.radios import Receiver, Transmitter

_TAILS = 16  # samples of a pulse's ringing that are kept on each side
_TERMS_AT_ONCE = 2**20


@dataclass(frozen=True, eq=False, repr=False)
class Link:
    """The paths from one transmitter to one receiver."""

    transmitter: Transmitter
    """Where the paths start."""
    receiver: Receiver
    """Where the paths end."""
    figures: pd.Series
    """The link's row of `Paths.receivers`."""
    paths: pd.DataFrame
    """The link's rows of `Paths.table`."""
    vertices: list[np.ndarray]
    """For each path, (n, 3): x, y and altitude in metres, from transmitter to receiver."""

    @property
    def gain(self) -> np.ndarray:
        """Each path's complex amplitude gain at the carrier, with both antennas."""
        return self.paths["gain_real"].to_numpy() + 1j * self.paths["gain_imag"].to_numpy()

    @property
    def delay_s(self) -> np.ndarray:
        """The delay of each path."""
        return self.paths["delay_s"].to_numpy()

    def frequency_response(self, offset_hz: ArrayLike) -> np.ndarray:
        """`Σ gain exp(-2πj offset delay)`, at offsets from the carrier."""
        offset_hz = finite("offset_hz", offset_hz)
        parts = [
            np.exp(-2j * np.pi * np.outer(part, self.delay_s)) @ self.gain for part in self._cut(offset_hz)
        ]
        return np.concatenate(parts).reshape(offset_hz.shape)

    def impulse_response(self, bandwidth_mhz: float) -> tuple[np.ndarray, np.ndarray]:
        """Delays in seconds, a sample apart, and the complex taps seen through this bandwidth."""
        rate_hz = float(above("bandwidth_mhz", bandwidth_mhz)) * 1e6
        arrival = self.delay_s * rate_hz
        if not len(arrival):
            return np.zeros(0), np.zeros(0, complex)
        sample = np.arange(np.floor(arrival.min()) - _TAILS, np.ceil(arrival.max()) + _TAILS + 1)
        parts = [np.sinc(np.subtract.outer(part, arrival)) @ self.gain for part in self._cut(sample)]
        return sample / rate_hz, np.concatenate(parts)

    def _cut(self, values: np.ndarray) -> list[np.ndarray]:
        return np.array_split(values.ravel(), values.size * len(self.paths) // _TERMS_AT_ONCE + 1)

    def __repr__(self) -> str:
        return f"<Link from {self.transmitter.name!r} to {self.receiver.name!r}: {len(self.paths)} paths>"
