"""Kriging of the residuals round one transmitter.

Shadowing is taken as the sum of two random fields with exponential covariance. Patches are round,
like what lies near the receiver. Fans widen with distance, like shadows and errors in the antenna's
pattern. Positions are metres east and north of the transmitter.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve, cholesky, solve_triangular
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

MOST_KNOTS = 3000  # the solution costs their cube
_GROUP_BINS = 250
_FOOT_M = 20.0  # fans stop narrowing this near the mast
_PAIRS_AT_ONCE = 2**20


class Covariance(NamedTuple):
    """Standard deviations, and the separations at which correlation falls to 1/e."""

    patch_db: float
    patch_m: float
    fan_db: float
    fan_deg: float
    fan_decades: float  # of distance
    noise_db: float = 0.0  # what no neighbour tells of a bin
    fading_db: float = 0.0  # the same, but averaged away by the bin's samples

    def between(self, first_m: np.ndarray, second_m: np.ndarray) -> np.ndarray:
        patches = np.exp(-cdist(first_m / self.patch_m, second_m / self.patch_m))
        fans = np.exp(-cdist(self._fanned(first_m), self._fanned(second_m)))
        return self.patch_db**2 * patches + self.fan_db**2 * fans

    def of_bins(self, offset_m: np.ndarray, samples: np.ndarray) -> np.ndarray:
        return self.between(offset_m, offset_m) + np.diag(self.noise_db**2 + self.fading_db**2 / samples)

    def _fanned(self, offset_m: np.ndarray) -> np.ndarray:
        range_m = np.hypot(np.hypot(*offset_m.T), _FOOT_M)[:, None]
        return np.hstack(
            [offset_m / range_m / np.radians(self.fan_deg), np.log10(range_m) / self.fan_decades]
        )


class Residuals(NamedTuple):
    """Measured less modelled level, in bins."""

    offset_m: np.ndarray  # (n, 2)
    value_db: np.ndarray
    samples: np.ndarray


def fit_covariance(residuals: Residuals) -> Covariance:
    """The most probable covariance, with each parameter expected within a factor e of a usual value."""
    spread_db = max(float(np.sqrt(np.mean(residuals.value_db**2))), 0.1)
    usual = np.log(Covariance(0.65 * spread_db, 40, 0.65 * spread_db, 15, 0.4, *[0.3 * spread_db] * 2))
    groups = _neighbourhoods(residuals.offset_m)
    groups = groups[:: -(-len(residuals.value_db) // MOST_KNOTS)]

    def cost(shift: np.ndarray) -> float:
        covariance, total = Covariance(*np.exp(usual + shift)), shift @ shift / 2
        for group in groups:
            root = cholesky(
                covariance.of_bins(residuals.offset_m[group], residuals.samples[group]), lower=True
            )
            white = solve_triangular(root, residuals.value_db[group], lower=True)
            total += white @ white / 2 + np.log(np.diag(root)).sum()
        return total

    best = minimize(cost, np.zeros(len(usual)), method="SLSQP", bounds=[(-3, 3)] * len(usual), tol=0.05)
    return Covariance(*np.exp(usual + best.x).tolist())


class Whitener:
    """Turns correlated errors into independent ones of unit variance, neighbourhood by neighbourhood."""

    def __init__(self, covariance: Covariance, residuals: Residuals) -> None:
        self._groups = [
            (
                group,
                np.linalg.inv(
                    cholesky(
                        covariance.of_bins(residuals.offset_m[group], residuals.samples[group]), lower=True
                    )
                ),
            )
            for group in _neighbourhoods(residuals.offset_m)
        ]

    def __call__(self, error_db: np.ndarray) -> np.ndarray:
        white = np.empty_like(error_db)
        for group, matrix in self._groups:
            white[group] = matrix @ error_db[group]
        return white


def solve_knots(covariance: Covariance, residuals: Residuals) -> np.ndarray:
    """Rows of east, north and weight, from which `kriged_db` gives the correction anywhere."""
    offset_m, value_db, samples = _thinned(residuals)
    return np.column_stack([offset_m, cho_solve(cho_factor(covariance.of_bins(offset_m, samples)), value_db)])


def kriged_db(covariance: Covariance, knots: np.ndarray, offset_m: np.ndarray) -> np.ndarray:
    """The correction at (n, 2) positions. It fades to nothing away from the knots."""
    batches = np.array_split(offset_m, 1 + len(offset_m) * len(knots) // _PAIRS_AT_ONCE)
    return np.concatenate([covariance.between(batch, knots[:, :2]) @ knots[:, 2] for batch in batches])


def _neighbourhoods(offset_m: np.ndarray) -> list[np.ndarray]:
    """Compact groups of bins. Treating them as independent makes the cost linear in the survey's size."""
    waiting, groups = [np.arange(len(offset_m))], []
    while waiting:
        group = waiting.pop()
        if len(group) <= _GROUP_BINS:
            groups.append(group)
        else:
            longer_side = np.ptp(offset_m[group], axis=0).argmax()
            waiting += np.array_split(group[np.argsort(offset_m[group, longer_side], kind="stable")], 2)
    return groups


def _thinned(residuals: Residuals) -> Residuals:
    """At most `MOST_KNOTS` residuals, by averaging them in the smallest squares that will do."""
    square_m, square = 4.0, np.arange(len(residuals.value_db))
    while square.max() >= MOST_KNOTS:
        square_m *= 1.25
        square = np.unique(residuals.offset_m // square_m, axis=0, return_inverse=True)[1].ravel()
    bins, east, north, value, samples = (
        np.bincount(square, column) for column in (None, *residuals.offset_m.T, *residuals[1:])
    )
    return Residuals(np.column_stack([east, north]) / bins[:, None], value / bins, samples)
