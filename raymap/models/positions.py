"""Where receivers are, seen from a transmitter."""

from collections.abc import Callable

import numpy as np

from raymap.engine.mechanisms.antenna import gains_dbi
from raymap.engine.support.threads import in_parallel
from raymap.jit import default_threads
from raymap.models.field import Points
from raymap.models.interface import Query
from raymap.models.job import aimed_radio, pattern_of
from raymap.models.tracer import Tracer
from raymap.scene.grid import Grid
from raymap.scene.radios import Transmitter

_BLOCK = 2**16  # receivers at a time, since a formula needs a dozen temporary doubles for each


def for_blocks(
    work: Callable[[np.ndarray, Points], None], tracer: Tracer, query: Query, wanted: np.ndarray
) -> None:
    """Call `work` on the receivers at which `wanted` holds, some at a time, with their flat indices."""

    def run(start: int) -> None:
        chosen = start + np.flatnonzero(wanted.ravel()[start : start + _BLOCK])
        if len(chosen):
            work(chosen, select(tracer, query.where, chosen))

    in_parallel(run, range(0, wanted.size, _BLOCK), query.threads or default_threads())


def select(tracer: Tracer, where: Grid | Points, chosen: np.ndarray) -> Points:
    """Some of the receivers, by their flat indices."""
    if isinstance(where, Points):
        return Points(where.xy[chosen], where.height_m)
    (x, y), row = where.axes(), chosen // where.columns
    return Points(np.array([x[chosen - row * where.columns], y[row]]).T, tracer.scene.map.receiver_height_m)


def offsets_m(tracer: Tracer, transmitter: Transmitter, points: Points) -> tuple[np.ndarray, ...]:
    """How far east, north and up each point is from the antenna."""
    foot = np.array([[transmitter.x, transmitter.y]], float)
    up_m = tracer.altitude_m(points.xy) + points.height_m - tracer.altitude_m(foot) - transmitter.height_m
    return points.xy[:, 0] - transmitter.x, points.xy[:, 1] - transmitter.y, up_m


def antenna_dbi(
    tracer: Tracer, transmitter: Transmitter, offset_m: tuple[np.ndarray, ...]
) -> np.ndarray | float:
    """The antenna's gain along straight lines."""
    if not transmitter.antenna.is_directional:
        return transmitter.antenna.peak_gain_dbi
    return gains_dbi(aimed_radio(tracer.scene, transmitter), pattern_of(transmitter.antenna), *offset_m)


def receiver_height_m(tracer: Tracer, where: Grid | Points) -> float:
    return where.height_m if isinstance(where, Points) else tracer.scene.map.receiver_height_m
