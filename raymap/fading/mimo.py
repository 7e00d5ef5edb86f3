"""Correlation between antennas (3GPP TS 36.101, B.2.3), and the capacity that it leaves."""

import functools

import numpy as np
from numpy.typing import ArrayLike

from raymap.errors import InputError
from raymap.fading.arguments import Seed, generator
from raymap.fading.spectral import complex_normal
from raymap.physics.checks import choice, whole

ANTENNA_COUNTS = (1, 2, 4)
# The correlation between the outermost antennas: α at the base station, β at the user.
LEVELS = {"low": (0.0, 0.0), "medium": (0.3, 0.9), "high": (0.9, 0.9)}
# By the antennas at the base station and at the user. It keeps the rounded tables positive definite.
_ADJUSTMENTS = {
    (4, 2, "high"): 1e-4,
    (4, 4, "high"): 1.2e-4,
    (2, 4, "medium"): 1e-4,
    (4, 4, "medium"): 1.2e-4,
}
_TABLE_SNR_DB = np.linspace(-40, 100, 281)


def _antenna_count(name: str, count: int) -> int:
    if count not in ANTENNA_COUNTS:
        raise InputError(f"{name} is {count!r}; it must be 1, 2 or 4.")
    return int(count)


def _array_correlation(antennas: int, outermost: float) -> np.ndarray:
    place = np.linspace(0, 1, antennas)
    return outermost ** (np.subtract.outer(place, place) ** 2)


def spatial_correlation(
    tx_antennas: int, rx_antennas: int, level: str = "low", *, link: str = "downlink", adjusted: bool = True
) -> np.ndarray:
    """`R_tx ⊗ R_rx`, the covariance of the channel matrix's stacked columns: the receiver's index is fastest.

    `level` is "low", "medium" or "high". In the "downlink" the base station transmits, in the "uplink"
    the user. `adjusted` gives the published tables, four of which differ from the product by 0.01%.

    >>> spatial_correlation(tx_antennas=2, rx_antennas=2, level="medium")[0].round(2).tolist()
    [1.0, 0.9, 0.3, 0.27]
    """
    counts = _antenna_count("tx_antennas", tx_antennas), _antenna_count("rx_antennas", rx_antennas)
    level = choice("correlation level", level, LEVELS)
    order = 1 if choice("link", link, ("downlink", "uplink")) == "downlink" else -1
    matrix = np.kron(*map(_array_correlation, counts, LEVELS[level][::order]))
    base_station, user = counts[::order]
    adjustment = _ADJUSTMENTS.get((base_station, user, level), 0) if adjusted else 0
    return (matrix + adjustment * np.eye(len(matrix))) / (1 + adjustment)


def correlation_root(correlation: ArrayLike) -> np.ndarray:
    """The symmetric square root, which mixes independent gains into correlated ones."""
    values, vectors = np.linalg.eigh(np.asarray(correlation))
    return (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.conj().T


def correlate(independent: np.ndarray, root: np.ndarray) -> np.ndarray:
    """Mix gains shaped (tx, rx, ...) into the same shape."""
    # einsum, unlike a matrix product, starts no threads, which would cost more than this small sum.
    stacked = np.ascontiguousarray(independent).reshape(len(root), independent.size // len(root))
    return np.einsum("ij,jk->ik", root, stacked.view(float)).view(complex).reshape(independent.shape)


def correlated_matrices(
    count: int,
    *,
    tx_antennas: int,
    rx_antennas: int,
    level: str = "low",
    link: str = "downlink",
    seed: Seed = None,
) -> np.ndarray:
    """Independent draws of a Rayleigh channel matrix, shaped (count, rx, tx), each entry of unit power."""
    root = correlation_root(spatial_correlation(tx_antennas, rx_antennas, level, link=link))
    independent = complex_normal(generator(seed), int(tx_antennas), int(rx_antennas), whole("count", count))
    return correlate(independent, root).T


@functools.lru_cache(maxsize=32)
def _capacity_table(tx: int, rx: int, level: str, link: str, draws: int, seed: int) -> np.ndarray:
    matrices = correlated_matrices(draws, tx_antennas=tx, rx_antennas=rx, level=level, link=link, seed=seed)
    modes = np.linalg.svd(matrices, compute_uv=False) ** 2
    modes *= rx / modes.sum(axis=1).mean()  # the mean power is known, so its sampling error can go
    return np.array([np.log2(1 + snr * modes).sum() / draws for snr in 10 ** (_TABLE_SNR_DB / 10)])


def ergodic_capacity(
    snr_db: ArrayLike,
    *,
    tx_antennas: int,
    rx_antennas: int,
    level: str = "low",
    link: str = "downlink",
    draws: int = 20_000,
    seed: int = 0,
) -> np.ndarray:
    """`E log2 det(I + snr/tx H H*)` in bit/s/Hz: only the receiver knows the Rayleigh channel.

    `snr_db` is the mean at each receiving antenna. It may be a whole raster, and NaN stays NaN.

    >>> round(float(ergodic_capacity(10, tx_antennas=1, rx_antennas=1)), 1)
    2.9
    """
    table = _capacity_table(tx_antennas, rx_antennas, level, link, whole("draws", draws, 1, 1e7), seed)
    snr_db = np.asarray(snr_db, dtype=float)
    # Capacity is in proportion to the power below the table, and to its logarithm above it.
    weak = 10 ** (np.minimum(snr_db - _TABLE_SNR_DB[0], 0) / 10)
    strong = np.maximum(snr_db - _TABLE_SNR_DB[-1], 0) * min(tx_antennas, rx_antennas) * np.log2(10) / 10
    return np.exp(np.interp(snr_db, _TABLE_SNR_DB, np.log(table))) * weak + strong
