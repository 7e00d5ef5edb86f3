"""OFDM with LTE's numerology: 15 kHz subcarriers and the normal cyclic prefix."""

import numpy as np

from raymap.errors import InputError

SUBCARRIER_HZ = 15_000.0
SUBFRAME_SYMBOLS = 14
# By the channel's bandwidth in MHz: the DFT's size and the resource blocks.
_SIZES = {1.4: (128, 6), 3: (256, 15), 5: (512, 25), 10: (1024, 50), 15: (1536, 75), 20: (2048, 100)}


class Numerology:
    """The layout of one subframe of 1 ms."""

    def __init__(self, bandwidth_mhz: float):
        if bandwidth_mhz not in _SIZES:
            allowed = ", ".join(map(str, _SIZES))
            raise InputError(f"bandwidth_mhz is {bandwidth_mhz!r}; it must be one of {allowed}.")
        self.size, blocks = _SIZES[bandwidth_mhz]
        self.sample_rate_hz = self.size * SUBCARRIER_HZ
        self.subcarriers = np.r_[-6 * blocks : 0, 1 : 6 * blocks + 1]  # the one at 0 Hz is unused
        self.prefixes = np.tile([160, 144, 144, 144, 144, 144, 144], 2) * self.size // 2048
        self.starts = np.cumsum(self.prefixes + self.size) - self.size  # of each symbol, after its prefix

    def modulate(self, symbols: np.ndarray) -> np.ndarray:
        """A subframe's samples, from its symbols in order of time and then frequency."""
        grid = np.zeros((SUBFRAME_SYMBOLS, self.size), complex)
        grid[:, self.subcarriers] = symbols.reshape(SUBFRAME_SYMBOLS, -1)
        waves = np.fft.ifft(grid, norm="ortho")
        return np.concatenate(
            [wave[np.arange(-prefix, self.size)] for wave, prefix in zip(waves, self.prefixes, strict=True)]
        )

    def demodulate(self, samples: np.ndarray, offset: int) -> np.ndarray:
        """Symbols shaped (antenna, time, frequency), from DFT windows that are `offset` samples late."""
        windows = samples[:, (self.starts + offset)[:, None] + np.arange(self.size)]
        return np.fft.fft(windows, norm="ortho")[..., self.subcarriers]
