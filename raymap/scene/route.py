"""Routes, in the map's CRS."""

from dataclasses import dataclass, replace

import numpy as np

from raymap.scene.frozen import Frozen


@dataclass(frozen=True, eq=False)
class Route(Frozen):
    """One vehicle's positions, with their times where the file has them.

    Times rise strictly, and count from the first fix of any vehicle. A repeated position is a stop.
    """

    name: str
    xy: np.ndarray  # (n, 2)
    time_s: np.ndarray | None = None
    stop_s: np.ndarray | None = None  # a wait at each position, on top of the times
    vehicle_type: str = ""
    # SUMO's `angle` at each position. Where it is given, the position is the front bumper, not the middle.
    facing_deg: np.ndarray | None = None
    carries_radio: bool = True  # one that `[drive] vehicles` leaves out can still block the others

    def with_fixes(self, xy: np.ndarray, time_s: np.ndarray | None = None) -> "Route":
        """The same vehicle with some of its positions, or with mended ones."""
        facing_deg = None
        if self.facing_deg is not None and self.time_s is not None and time_s is not None:
            order = np.argsort(self.time_s, kind="stable")
            facing_deg = self.facing_deg[order][np.searchsorted(self.time_s[order], time_s, "right") - 1]
        return replace(self, xy=xy, time_s=time_s, facing_deg=facing_deg)


def step_lengths_m(xy: np.ndarray) -> np.ndarray:
    return np.hypot(*np.diff(xy, axis=0).T)


def distances_along_m(xy: np.ndarray) -> np.ndarray:
    """How far each vertex lies along its line."""
    return np.concatenate([[0.0], np.cumsum(step_lengths_m(xy))])
