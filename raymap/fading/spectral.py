"""Generators that shape Gaussian noise in frequency and take an inverse DFT.

One DFT is periodic and of fixed length. An endless sequence fades from each to the next by cosine and
sine weights, whose squares add to 1, so that it stays Gaussian with unit expected power throughout.
"""

import functools
from collections.abc import Callable

import numpy as np

from raymap.fading.grid import MARGIN, POINTS_PER_CYCLE, SEGMENT

LENGTH = 2 * SEGMENT
# km, the bin of the maximum Doppler shift. Young's filter needs about 600 to be within 1% of J0 at every lag.
EDGE_BIN = LENGTH // POINTS_PER_CYCLE


def complex_normal(random: np.random.Generator, *shape: int) -> np.ndarray:
    """Circular Gaussian numbers of unit power."""
    return (random.standard_normal((*shape, 2)) * np.sqrt(0.5)).view(complex)[..., 0]


def _jakes_powers() -> np.ndarray:
    """The Jakes spectrum at bins 0 to km - 1. It is infinite at km."""
    return 1 / np.sqrt(1 - (np.arange(EDGE_BIN) / EDGE_BIN) ** 2)


def _unit_filter(powers: np.ndarray) -> np.ndarray:
    """Amplitudes for bins -km to km, of unit total power, from the powers of bins 0 to km."""
    mirrored = np.concatenate([powers[:0:-1], powers])
    return np.sqrt(mirrored / mirrored.sum())


@functools.cache
def smith_filter() -> np.ndarray:
    powers = _jakes_powers()
    return _unit_filter(np.append(powers, 2 * powers[-1] - powers[-2]))


@functools.cache
def young_filter() -> np.ndarray:
    powers = _jakes_powers() / 2
    powers[0] = 0
    edge = EDGE_BIN / 2 * (np.pi / 2 - np.arctan((EDGE_BIN - 1) / np.sqrt(2 * EDGE_BIN - 1)))
    return _unit_filter(np.append(powers, edge))


def _padded_inverse_dft(band: np.ndarray) -> np.ndarray:
    spectrum = np.zeros(LENGTH, complex)
    spectrum[np.arange(-EDGE_BIN, EDGE_BIN + 1)] = band  # leaves the zeros in the middle, around fs/2
    return np.fft.ifft(spectrum, norm="forward")


def _smith(random: np.random.Generator) -> np.ndarray:
    """Two conjugate-symmetric spectra, whose real transforms are put in quadrature."""
    positive_bins = complex_normal(random, 2, EDGE_BIN + 1)
    positive_bins[:, 0] = positive_bins[:, 0].real * np.sqrt(2)
    in_phase, quadrature = np.fft.irfft(positive_bins * smith_filter()[EDGE_BIN:], LENGTH, norm="forward")
    return (in_phase + 1j * quadrature) * np.sqrt(0.5)


def _smith_single(random: np.random.Generator) -> np.ndarray:
    return _padded_inverse_dft(complex_normal(random, 2 * EDGE_BIN + 1) * smith_filter())


def _young(random: np.random.Generator) -> np.ndarray:
    a, b = random.standard_normal((2, 2 * EDGE_BIN + 1)) * np.sqrt(0.5)
    return _padded_inverse_dft((a - 1j * b) * young_filter())


@functools.cache
def _flat_rotations() -> tuple[np.ndarray, np.ndarray]:
    """What delays the band by each fraction of its own sample, and what centres the result on 0 Hz."""
    bins = np.arange(2 * EDGE_BIN)
    delays = np.exp(2j * np.pi * np.outer(np.arange(LENGTH // len(bins)), bins) / LENGTH)
    centre = np.exp(-2j * np.pi * bins.mean() * np.arange(LENGTH) / LENGTH)
    return delays / np.sqrt(len(bins)), centre


def _flat(random: np.random.Generator) -> np.ndarray:
    """Equal bins up to fm, and no others: short transforms of the band alone, interleaved."""
    delays, centre = _flat_rotations()
    return np.fft.ifft(complex_normal(random, 2 * EDGE_BIN) * delays, norm="forward").T.ravel() * centre


TRANSFORMS: dict[str, Callable[[np.random.Generator], np.ndarray]] = {
    "smith": _smith,
    "smith-single": _smith_single,
    "young": _young,
    "flat": _flat,
}


@functools.cache
def _fade_weights() -> tuple[np.ndarray, np.ndarray]:
    # The margins, which neighbouring segments share, hold one transform alone.
    angle = np.clip((np.arange(SEGMENT + MARGIN) - MARGIN) / (SEGMENT - MARGIN), 0, 1) * np.pi / 2
    return np.cos(angle[:SEGMENT]), np.sin(angle)


def spectral_segment(method: str, ending: np.random.Generator, beginning: np.random.Generator) -> np.ndarray:
    """The second half of one transform, fading into the first half of the next."""
    fade_out, fade_in = _fade_weights()
    points = TRANSFORMS[method](beginning)[: SEGMENT + MARGIN] * fade_in
    points[:SEGMENT] += TRANSFORMS[method](ending)[SEGMENT:] * fade_out
    return points
