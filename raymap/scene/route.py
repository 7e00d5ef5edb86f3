"""Routes, in the map's CRS."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Route:
    """One vehicle's positions, with their times where the file has them.

    Times rise strictly, and count from the first fix of any vehicle. A repeated position is a stop.
    """

    name: str
    xy: np.ndarray  # (n, 2)
    time_s: np.ndarray | None = None
    stop_s: np.ndarray | None = None  # a wait at each position, on top of the times


def step_lengths_m(xy: np.ndarray) -> np.ndarray:
    return np.hypot(*np.diff(xy, axis=0).T)


def distances_along_m(xy: np.ndarray) -> np.ndarray:
    """How far each vertex lies along its line."""
    return np.concatenate([[0.0], np.cumsum(step_lengths_m(xy))])
