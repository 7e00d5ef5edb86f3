"""The part of the map that matters to a transmitter."""

import math

import numpy as np

from raymap.scene.grid import Bounds, enclosing, widened
from raymap.scene.model import Scene
from raymap.scene.radios import Receiver, Transmitter

MARGIN_M = 150.0  # walls this far outside the map still count
_FARTHEST_QUERY_M = 10_000.0


def radius_of(scene: Scene, transmitter: Transmitter) -> float | None:
    """How far a transmitter is traced; None for as far as the map's bounds."""
    return transmitter.radius_m or scene.radius_m


def reach_of(scene: Scene, transmitter: Transmitter) -> Bounds:
    """The square in which a transmitter is traced; without a radius, everywhere."""
    return widened((transmitter.x, transmitter.y) * 2, radius_of(scene, transmitter) or math.inf)


def traced_area(scene: Scene, transmitter: Transmitter, receivers: Bounds) -> Bounds:
    """The transmitter's part of the map, even for a few points, so that they get the map's levels."""
    reach, bounds = reach_of(scene, transmitter), scene.map.bounds
    if bounds is not None:
        reach = tuple(np.clip(reach, bounds[:2] * 2, bounds[2:] * 2))
    return enclosing([reach, receivers, (transmitter.x, transmitter.y) * 2])


def query_radius_m(scene: Scene) -> float:
    """How far paths and drives reach. Without a `radius_m` that is further than a map does."""
    return scene.map.radius_m or _FARTHEST_QUERY_M


def in_reach(
    radio: Transmitter | Receiver, x: np.ndarray, y: np.ndarray, radius_m: float | None, bounds: Bounds | None
) -> np.ndarray:
    """Which points are in the square round a radio, and within the bounds. `x` and `y` broadcast.

    A transmitter's own radius takes the place of `radius_m`.
    """
    if isinstance(radio, Transmitter):
        radius_m = radio.radius_m or radius_m
    west, south, east, north = bounds or (-math.inf, -math.inf, math.inf, math.inf)
    across = (x >= west) & (x <= east) & (np.abs(x - radio.x) <= (radius_m or math.inf))
    return across & ((y >= south) & (y <= north) & (np.abs(y - radio.y) <= (radius_m or math.inf)))
