"""Bit error rates in theory, for a receiver that knows the channel."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from raymap.fading.arguments import direct_share
from raymap.link.modulation import constellation
from raymap.physics.checks import at_least, finite, require

# The message bits in error on all the code's detours of each Hamming weight.
DISTANCE_SPECTRUM = {10: 36, 12: 211, 14: 1404, 16: 11633, 18: 77433, 20: 502690, 22: 3322763}


def _tails(modulation: str) -> Iterator[tuple[float, float]]:
    """The exact error rate is the sum of `weight × Q(sqrt(2 × gain × Eb/N0))` over these pairs.

    Noise that crosses a boundary between two levels changes one bit, for the worse or for the better.
    """
    shape = constellation(modulation)
    wrong = (shape.labels[:, None] != shape.labels).sum(axis=2)
    for steps in range(1, shape.levels):
        added = np.trace(wrong, steps) - np.trace(wrong[:-1, :-1], steps - 1)
        weight = 2 * added / (shape.levels * shape.bits_per_axis)
        yield weight, ((2 * steps - 1) * shape.half_spacing) ** 2 * shape.bits


def awgn_ber(ebn0_db: ArrayLike, modulation: str = "qpsk") -> np.ndarray:
    """The exact rate without fading."""
    from scipy.special import erfc

    ratio = 10 ** (finite("ebn0_db", ebn0_db) / 10)
    return np.sum([weight * erfc(np.sqrt(gain * ratio)) / 2 for weight, gain in _tails(modulation)], axis=0)


def fading_ber(
    ebn0_db: ArrayLike, modulation: str = "qpsk", *, k_factor_db: float = -math.inf, branches: ArrayLike = 1.0
) -> np.ndarray:
    """The exact rate in flat Rayleigh or Rician fading, by Craig's integral for Q.

    `branches` are the mean powers of independent branches under maximum-ratio combining. For correlated
    antennas in Rayleigh fading, give the eigenvalues of their correlation matrix.

    >>> fading_ber([10, 20], "bpsk").round(6).tolist()
    [0.023269, 0.002481]
    """
    powers, share = np.ravel(at_least("branches", branches)), direct_share(k_factor_db)
    return combined_ber(ebn0_db, modulation, share * powers, (1 - share) * powers)


def combined_ber(
    ebn0_db: ArrayLike, modulation: str, direct: np.ndarray, scattered: np.ndarray
) -> np.ndarray:
    """`fading_ber` for branches that each have their own steady and fading power."""
    nodes, node_weights = np.polynomial.legendre.leggauss(96)
    sine_squared = np.sin((nodes + 1) * np.pi / 4) ** 2
    ratio = 10 ** (finite("ebn0_db", ebn0_db)[..., None, None] / 10)

    def mean_tail(gain: float) -> np.ndarray:
        exponent = gain * ratio / sine_squared[:, None]
        widened = 1 + scattered * exponent
        return np.prod(np.exp(-direct * exponent / widened) / widened, axis=-1) @ node_weights / 4

    return np.sum([weight * mean_tail(gain) for weight, gain in _tails(modulation)], axis=0)


def viterbi_ber_bound(channel_ber: ArrayLike) -> np.ndarray:
    """The union bound after hard decoding, if coded bits fail independently at the rate `channel_ber`.

    It is summed over the seven nearest distances, is tight below about 1e-4, and is capped at 1/2.
    """
    from scipy.special import bdtrc

    chance = at_least("channel_ber", channel_ber)
    require("channel_ber", chance, chance <= 1, "at most 1")
    # With ties split evenly, an even distance fails as often as the odd one below it.
    terms = [
        bits * bdtrc(distance // 2 - 1, distance - 1, chance) for distance, bits in DISTANCE_SPECTRUM.items()
    ]
    return np.minimum(np.sum(terms, axis=0), 0.5)
