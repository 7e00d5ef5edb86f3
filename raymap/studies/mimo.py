"""MIMO: ergodic capacity against SINR, and the channel matrix of a point's traced paths."""

import functools

import numpy as np
from numpy.typing import ArrayLike

from raymap import fading

_CHANNELS = 2**15
_QUANTILES = 2**10
_TABLE_SINR_DB = np.arange(-60.0, 200.5, 0.5)


def ergodic_capacity_bps_hz(
    sinr_db: ArrayLike, *, tx_antennas: int, rx_antennas: int, correlation: str = "low"
) -> np.ndarray:
    """The mean of log2 det(I + SINR H H* / tx_antennas) over correlated Rayleigh channels H."""
    table = _capacity_table(tx_antennas, rx_antennas, correlation)
    return np.interp(np.asarray(sinr_db), _TABLE_SINR_DB, table)


@functools.cache
def _capacity_table(tx_antennas: int, rx_antennas: int, correlation: str) -> np.ndarray:
    covariance = fading.spatial_correlation(
        tx_antennas=tx_antennas, rx_antennas=rx_antennas, level=correlation
    )
    values, vectors = np.linalg.eigh(covariance)
    white = np.random.default_rng(0).normal(size=(_CHANNELS, len(values), 2)) @ [1, 1j]
    channels = (white @ (vectors * np.sqrt(np.maximum(values, 0))).T).reshape(-1, tx_antennas, rx_antennas)
    channels /= np.sqrt(np.mean(np.abs(channels) ** 2))
    mode_gains = np.linalg.svd(channels, compute_uv=False) ** 2
    # Capacity is a sum over modes, so nearly equal gains can stand for each other.
    typical = np.exp(np.log(np.sort(mode_gains, axis=None)).reshape(_QUANTILES, -1).mean(axis=1))
    per_antenna = 10 ** (_TABLE_SINR_DB[:, None] / 10) / tx_antennas
    return mode_gains.shape[1] * np.log2(1 + per_antenna * typical).mean(axis=1)
