"""Diffraction at a knife edge (ITU-R P.526)."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from raymap.errors import InputError, unknown_name
from raymap.physics.constants import wavelength_m


def _exact_db(v: np.ndarray) -> np.ndarray:
    """The Fresnel integral from |v| on, along the line at 45° where it falls without oscillating.

    SciPy has it, but importing that would add a twelfth to the time of the `coverage` command.
    """
    depth, tail = np.abs(v), np.zeros(v.shape, complex)
    half_span = 18 / (6 + 2.2 * depth)  # the integrand has died away at twice this
    for node, weight in zip(*np.polynomial.legendre.leggauss(48), strict=True):
        along = (node + 1) * half_span
        tail += weight * half_span * np.exp(-np.pi * along * (along / 2 + depth * np.sqrt(1j)))
    shadowed = tail * np.exp(-0.5j * np.pi * v**2) / np.sqrt(2)
    return -20 * np.log10(np.abs(np.where(v < 0, 1 - shadowed, shadowed)))


def _lee_db(v: np.ndarray) -> np.ndarray:
    amplitude = np.piecewise(
        v,
        [v <= -1, (v > -1) & (v <= 0), (v > 0) & (v <= 1), (v > 1) & (v <= 2.4)],
        [
            1.0,
            lambda v: 0.5 - 0.62 * v,
            lambda v: 0.5 * np.exp(-0.95 * v),
            lambda v: 0.4 - np.sqrt(0.1184 - (0.38 - 0.1 * v) ** 2),
            lambda v: 0.225 / v,
        ],
    )
    return 20 * np.log10(1 / amplitude)


def _itu_db(v: np.ndarray) -> np.ndarray:
    # 20 lg(sqrt(x² + 1) + x) is a scaled arcsinh, which does not cancel for negative x.
    return np.where(v <= -0.78, 0.0, 6.9 + 20 / np.log(10) * np.arcsinh(v - 0.1))


KNIFE_EDGE_METHODS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "exact": _exact_db,
    "lee": _lee_db,
    "itu": _itu_db,
}


def knife_edge_loss_db(v: ArrayLike, method: str = "exact") -> np.ndarray:
    """Loss beyond free space behind a knife edge, for the Fresnel parameter `v`.

    `method` is "exact" (Fresnel integrals), "lee" (Lee's piecewise fit, 1985) or "itu" (P.526).

    >>> round(float(knife_edge_loss_db(0)), 2)
    6.02
    """
    formula = KNIFE_EDGE_METHODS.get(method.lower())
    if formula is None:
        raise unknown_name("knife-edge method", method, KNIFE_EDGE_METHODS)
    return formula(np.asarray(v, dtype=float))[()]


def fresnel_parameter(
    height_m: ArrayLike, d1_m: ArrayLike, d2_m: ArrayLike, *, frequency_mhz: float
) -> np.ndarray:
    """`v` for an edge `height_m` above the straight path, `d1_m` and `d2_m` from its two ends."""
    before_m, after_m = np.asarray(d1_m, dtype=float), np.asarray(d2_m, dtype=float)
    for name, value in (("d1_m", before_m), ("d2_m", after_m), ("frequency_mhz", frequency_mhz)):
        if not np.all(np.greater(value, 0)):
            raise InputError(f"{name} is {np.min(value):g}; it must be above 0.")
    return np.asarray(height_m) * np.sqrt(2 / wavelength_m(frequency_mhz) * (1 / before_m + 1 / after_m))
