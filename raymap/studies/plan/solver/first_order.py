"""A bound for a city, whose linear program HiGHS cannot finish in time that grows like its area.

Any prices on the rows (Lagrange multipliers) give a true bound.
These come from the primal-dual hybrid gradient method, with the diagonal steps of Pock and Chambolle (2011)
and restarts from the mean, so a step costs two products.
"""

import math
from collections.abc import Callable

import numpy as np

from raymap.studies.plan.solver.clock import Clock
from raymap.studies.plan.solver.highs import LinearProgram

_STEPS_PER_ROUND, _MOST_ROUNDS = 100, 40
_SETTLED = 1e-4  # the gain of a round, as a share of the bound, below which it has settled


def lagrangian_bound(program: LinearProgram, clock: Clock, found: Callable[[float], None]) -> np.ndarray:
    """Variables that are near the best. `found` gets values that the minimum is not under."""
    objective, matrix, limits = program
    step, price_step = (1 / np.maximum(abs(matrix).sum(axis=axis), 1e-12) for axis in (0, 1))
    transposed, best, balance = matrix.T, -math.inf, 1.0
    values, prices = np.zeros(len(objective)), np.zeros(len(limits))
    for _ in range(_MOST_ROUNDS):
        start, start_prices, total, total_prices, steps = values, prices, 0 * values, 0 * prices, 0
        while steps < _STEPS_PER_ROUND and (clock.left_s or not steps):
            before, values = (
                values,
                np.clip(values - step / balance * (objective + transposed @ prices), 0, 1),
            )
            prices = np.maximum(prices + price_step * balance * (matrix @ (2 * values - before) - limits), 0)
            total, total_prices, steps = total + values, total_prices + prices, steps + 1
        values, prices = total / steps, total_prices / steps
        bound = float(np.minimum(objective + transposed @ prices, 0).sum() - (limits * prices).sum())
        gain, best = bound - best, max(best, bound)
        found(best)
        if abs(gain) < _SETTLED * abs(best) or not clock.left_s:
            break
        moved = ((values - start) ** 2 / step).sum()
        price_moved = ((prices - start_prices) ** 2 / price_step).sum()
        if moved and price_moved:  # so that both go at the same pace
            balance = math.sqrt(balance * math.sqrt(price_moved / moved))
    return values
