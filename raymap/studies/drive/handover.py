"""Which cell serves a moving receiver, and the interference that it meets there."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from raymap.compute.progress import Progress
from raymap.jit import kernel
from raymap.scene.model import Scene
from raymap.studies.coverage.study import cell_loads
from raymap.studies.drive.blockage import Blockage
from raymap.studies.drive.local_mean import LocalMean
from raymap.studies.drive.stations import Stations, Vehicle
from raymap.studies.network import may_serve, noise_mw

TICK_S = 0.01  # how often the receiver compares the cells
_NO_SIGNAL_DBM = -1000.0


class Service(NamedTuple):
    """From `start_s[i]` until the next, the link `link[i]` serves."""

    start_s: np.ndarray
    link: np.ndarray

    def at(self, time_s: np.ndarray) -> np.ndarray:
        return self.link[np.searchsorted(self.start_s[1:], time_s + 1e-9)]


def serve(
    scene: Scene, vehicle: Vehicle, stations: Stations, means: Sequence[LocalMean], blockage: Blockage | None
) -> Service:
    """Event A3 of 3GPP on the local means: a neighbour leads by the hysteresis for the time to trigger."""
    motion, own = vehicle.motion, slice(vehicle.stations.start, vehicle.stations.stop)
    allowed = [index for index, mean in enumerate(means) if may_serve(mean.ends.source, scene.network)]
    cells = np.array([index for index in allowed if np.isfinite(means[index].mean_dbm[own]).any()] or allowed)
    tick_s = np.arange(motion.start_s, motion.end_s, TICK_S)
    place = vehicle.place(motion.distance_m(tick_s))
    if blockage is None:
        level_dbm = np.column_stack([means[cell].mean_dbm[own] for cell in cells])
        before, fraction = place.before - own.start, place.fraction
    else:  # the level then depends on the time too, so each tick is a station
        level_dbm = np.zeros((len(tick_s) + 1, len(cells)), np.float32)
        for column, mean in enumerate(means[cell] for cell in cells):
            loss_db = blockage.on_route(vehicle, stations, mean, tick_s).loss_db
            level_dbm[:-1, column] = place.interpolate(mean.mean_dbm) - loss_db
        before, fraction = np.arange(len(tick_s)), np.zeros(len(tick_s))
    level_dbm = np.nan_to_num(level_dbm, nan=_NO_SIGNAL_DBM)
    wait = math.ceil(scene.drive.time_to_trigger_s / TICK_S - 1e-9)
    serving = _serving_cells(level_dbm, before, fraction, scene.drive.hysteresis_db, wait)
    changes = np.flatnonzero(np.diff(serving, prepend=-1))
    return Service(tick_s[changes], cells[serving[changes]])


@kernel
def _serving_cells(
    level_dbm: np.ndarray, before: np.ndarray, fraction: np.ndarray, hysteresis_db: float, wait: int
) -> np.ndarray:
    serving = np.empty(len(before), np.int32)
    now, led = np.empty(level_dbm.shape[1]), np.zeros(level_dbm.shape[1], np.int64)
    cell = int(np.argmax(level_dbm[0]))
    for tick in range(len(before)):
        for other in range(len(now)):
            low, high = level_dbm[before[tick], other], level_dbm[before[tick] + 1, other]
            if min(low, high) == _NO_SIGNAL_DBM:
                now[other] = high if fraction[tick] > 0.5 else low
            else:
                now[other] = low + (high - low) * fraction[tick]
        # A receiver that has lost its cell takes another at once.
        needed, target = 0 if now[cell] == _NO_SIGNAL_DBM else wait, cell
        for other in range(len(now)):
            led[other] = led[other] + 1 if now[other] > now[cell] + hysteresis_db else 0
            if led[other] > needed and now[other] > now[target]:
                target = other
        if target != cell:
            cell, led[:] = target, 0
        serving[tick] = cell
    return serving


def with_loads(scene: Scene, means: Sequence[LocalMean], threads: int, progress: Progress) -> list[LocalMean]:
    """Each cell with the network's `load`, or with the one that the traffic gives it on the scene's map."""
    loads = np.full(len(means), scene.network.load)
    if scene.network.traffic_mbps is not None and len(means) > 1:
        loads = np.minimum(cell_loads(scene, threads=threads, progress=progress).load, 1)
    return [
        mean._replace(ends=mean.ends._replace(load=load))
        for mean, load in zip(means, loads.tolist(), strict=True)
    ]


def floors_dbm(scene: Scene, means: Sequence[LocalMean]) -> list[np.ndarray]:
    """For each cell, by station: the noise, and the other cells on its frequency at their loads."""

    def power_mw(mean: LocalMean) -> np.ndarray:
        return mean.ends.load * np.nan_to_num(10 ** (mean.mean_dbm.astype(float) / 10))

    total_mw: dict[float, np.ndarray] = defaultdict(lambda: np.zeros(len(means[0].los)))
    for mean in means:
        total_mw[mean.ends.source.frequency_mhz] += power_mw(mean)
    floors = []
    for mean in means:
        cell = mean.ends.source
        others_mw = np.maximum(total_mw[cell.frequency_mhz] - power_mw(mean), 0)
        floor_mw = noise_mw(cell, scene.network) + others_mw
        floors.append((10 * np.log10(floor_mw)).astype(np.float32))
    return floors


def blocked_floor_dbm(
    blockage: Blockage,
    vehicle: Vehicle,
    stations: Stations,
    means: Sequence[LocalMean],
    link: int,
    time_s: np.ndarray,
) -> np.ndarray:
    """The same at some moments, where vehicles block the interference too."""
    cell, network = means[link].ends.source, blockage.scene.network
    place, others_mw = vehicle.place(vehicle.motion.distance_m(time_s)), np.zeros(len(time_s))
    for mean in means:
        if mean is not means[link] and mean.ends.source.frequency_mhz == cell.frequency_mhz:
            level_dbm = place.interpolate(mean.mean_dbm)
            if np.isfinite(level_dbm).any():
                level_dbm -= blockage.on_route(vehicle, stations, mean, time_s).loss_db
                others_mw += mean.ends.load * np.nan_to_num(10 ** (level_dbm / 10))
    return 10 * np.log10(noise_mw(cell, network) + others_mw)
