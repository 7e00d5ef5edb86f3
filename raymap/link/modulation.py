"""Gray-coded BPSK and square QAM, of unit mean energy."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from raymap.errors import InputError
from raymap.physics.checks import choice, require


class Constellation(NamedTuple):
    axes: int
    bits_per_axis: int

    @property
    def bits(self) -> int:
        return self.axes * self.bits_per_axis

    @property
    def levels(self) -> int:
        return 1 << self.bits_per_axis

    @property
    def half_spacing(self) -> float:
        return math.sqrt(3 / (self.axes * (self.levels**2 - 1)))

    @property
    def labels(self) -> np.ndarray:
        """The bits of each level on an axis, from the highest level down. Neighbours differ in one."""
        level = np.arange(self.levels)
        return ((level ^ level >> 1)[:, None] >> np.arange(self.bits_per_axis)[::-1] & 1).astype(np.uint8)


CONSTELLATIONS = {
    "bpsk": Constellation(1, 1),
    "qpsk": Constellation(2, 1),
    "16qam": Constellation(2, 2),
    "64qam": Constellation(2, 3),
    "256qam": Constellation(2, 4),
}
MODULATIONS = tuple(CONSTELLATIONS)
"""The names that `modulation` takes, from "bpsk" to "256qam"."""


def constellation(modulation: str) -> Constellation:
    return CONSTELLATIONS[choice("modulation", modulation, CONSTELLATIONS)]


def checked_bits(bits: ArrayLike, multiple: int = 1) -> np.ndarray:
    array = np.asarray(bits)
    if array.ndim != 1 or len(array) % multiple:
        needed = "one row" + (f", of a multiple of {multiple} bits" if multiple > 1 else "")
        raise InputError(f"bits has the shape {array.shape}; it must be {needed}.")
    if array.dtype.kind not in "biuf":
        raise InputError(f"bits holds {array.dtype}; it must hold the numbers 0 and 1.")
    return require("A bit", array, (array == 0) | (array == 1), "0 or 1").astype(np.uint8)


def modulate(bits: ArrayLike, modulation: str = "qpsk") -> np.ndarray:
    """Complex symbols. The first half of a symbol's bits choose its real part, the rest its imaginary.

    >>> modulate([0, 1], "bpsk").real.tolist()
    [1.0, -1.0]
    """
    shape = constellation(modulation)
    gray = checked_bits(bits, shape.bits).reshape(-1, shape.bits_per_axis)
    level = np.bitwise_xor.accumulate(gray, axis=1) @ (1 << np.arange(shape.bits_per_axis)[::-1])
    amplitudes = (shape.levels - 1 - 2 * level) * shape.half_spacing
    return amplitudes.view(complex) if shape.axes == 2 else amplitudes.astype(complex)


def demodulate(symbols: ArrayLike, modulation: str = "qpsk") -> np.ndarray:
    """The bits of the point nearest to each equalised symbol."""
    shape = constellation(modulation)
    points = np.ascontiguousarray(symbols, dtype=complex).ravel()
    require("A symbol", points, np.isfinite(points), "a finite number")
    amplitudes = points.view(float) if shape.axes == 2 else points.real
    level = np.clip((shape.levels - amplitudes / shape.half_spacing) / 2, 0, shape.levels - 1)
    return shape.labels.take(level.astype(np.intp), axis=0).ravel()
