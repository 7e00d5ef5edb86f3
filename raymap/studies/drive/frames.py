"""The maps of a drive's film: a square that follows the first vehicle."""

import collections
import math
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from raymap.fading.spectral import complex_normal
from raymap.models.field import to_dbm
from raymap.models.predictor import Predictor
from raymap.physics.constants import wavelength_m
from raymap.physics.materials import power_of
from raymap.scene.grid import Grid
from raymap.scene.model import Scene, unchecked_copy
from raymap.scene.radios import Transmitter
from raymap.scene.reach import in_reach, query_radius_m
from raymap.studies.drive.local_mean import direct_share_of
from raymap.studies.drive.motion import Motion
from raymap.studies.drive.recording import Recording

FRAMES_PER_S = 10

# A moving receiver's map stands still, so it is traced this many frames wide and used again.
_RASTER_FRAMES = 2


class Frame(NamedTuple):
    """The level on `grid` at one moment. With a moving receiver it is that of the strongest cell."""

    time_s: float
    x: float
    y: float
    heading_deg: float  # from true north
    grid: Grid
    mean_dbm: np.ndarray
    faded_dbm: np.ndarray | None


class _Raster(NamedTuple):
    grid: Grid
    mean_dbm: np.ndarray
    direct_share: np.ndarray


def frame_times_s(scene: Scene, motion: Motion) -> np.ndarray:
    """Real time if `film_frames` allow it, and faster otherwise."""
    real_time = math.floor((motion.end_s - motion.start_s) * FRAMES_PER_S) + 1
    return np.linspace(motion.start_s, motion.end_s, min(real_time, scene.drive.film_frames))


def as_one_way(scene: Scene, recording: Recording) -> Scene:
    """A pair is shown as a drive of its transmitter; or of its receiver, if only that moves."""
    if scene.drive.moves != "both":
        return scene
    mover, fixed, source = recording.ends.mover, recording.ends.fixed, recording.ends.source
    if recording.uplink:
        one_way = replace(scene, transmitters=(mover,), receivers=())  # type: ignore[arg-type]
        return unchecked_copy(
            one_way, drive={"moves": "transmitter"}, map={"receiver_height_m": fixed.height_m}
        )
    one_way = replace(scene, transmitters=(source,), receivers=(mover,))  # type: ignore[arg-type]
    return unchecked_copy(one_way, drive={"moves": "receiver"})


def frames(scene: Scene, recording: Recording, *, faded: bool, threads: int) -> Iterator[Frame]:
    scene = as_one_way(scene, recording)
    tracer = _FrameTracer(scene, faded)
    moments = recording.at(frame_times_s(scene, recording.vehicle.motion))
    places = list(zip(moments.x.tolist(), moments.y.tolist(), moments.heading_deg.tolist(), strict=True))
    follow = tracer.follow_transmitter if scene.drive.moves == "transmitter" else tracer.follow_receiver
    for index, raster in enumerate(follow(places, threads)):
        faded_dbm = _faded_dbm(scene, raster, moments.distance_m[index]) if faded else None
        yield Frame(float(moments.time_s[index]), *places[index], raster.grid, raster.mean_dbm, faded_dbm)


def _faded_dbm(scene: Scene, raster: _Raster, distance_m: float) -> np.ndarray:
    """Cells lie many wavelengths apart, so each fades alone. They are drawn anew every half wavelength."""
    if scene.drive.fading == "none":
        return raster.mean_dbm
    draw = int(2 * distance_m / wavelength_m(scene.transmitters[0].frequency_mhz))
    scattered = complex_normal(np.random.default_rng([scene.drive.seed, draw]), *raster.grid.shape)
    share = raster.direct_share.clip(0, 1)
    gain = np.sqrt(share) + np.sqrt(1 - share) * scattered
    return (raster.mean_dbm + 10 * np.log10(power_of(gain))).astype(np.float32)


class _FrameTracer:
    def __init__(self, scene: Scene, faded: bool) -> None:
        settings = scene.drive
        self.scene, self.faded, self.cell_m = scene, faded, settings.film_cell_m
        self.cells = max(round(settings.film_size_m / self.cell_m), 1)
        self.radius_m, height_m = query_radius_m(scene), scene.map.receiver_height_m
        if settings.moves == "receiver" and scene.receivers:
            height_m = scene.receivers[0].height_m
        # Only the frame is traced, and no finer than it is shown.
        area = {"bounds": None, "radius_m": settings.film_size_m / 2, "receiver_height_m": height_m}
        trace = {"step_m": max(scene.trace.step_m, self.cell_m)}
        self.predictor = Predictor(unchecked_copy(scene, map=area, trace=trace))

    def follow_transmitter(self, places: list[tuple[float, float, float]], threads: int) -> Iterator[_Raster]:
        """Frames are traced a few ahead of the one being shown, each on one thread."""
        mover, ahead = self.scene.transmitters[0], collections.deque[Future[_Raster]]()
        with ThreadPoolExecutor(threads) as pool:
            for index, (x, y, heading_deg) in enumerate(places):
                if index and places[index - 1] == places[index]:
                    ahead.append(ahead[-1])
                else:
                    here = replace(mover, x=x, y=y, azimuth_deg=mover.azimuth_deg + heading_deg)
                    ahead.append(pool.submit(self._raster, [here], self._grid(x, y, self.cells), 1))
                if len(ahead) > 2 * threads:
                    yield ahead.popleft().result()
            yield from (future.result() for future in ahead)

    def follow_receiver(self, places: list[tuple[float, float, float]], threads: int) -> Iterator[_Raster]:
        raster, spare = None, (_RASTER_FRAMES - 1) * self.cells
        for x, y, _ in places:
            grid = self._grid(x, y, self.cells)
            if raster is None or not all(0 <= step <= spare for step in self._offset(grid, raster.grid)):
                wide = self._grid(x, y, _RASTER_FRAMES * self.cells)
                half_m = wide.rows * self.cell_m / 2
                cells = [
                    each
                    for each in self.scene.transmitters
                    if max(abs(each.x - x), abs(each.y - y)) <= (each.radius_m or self.radius_m) + half_m
                ]
                raster = self._raster(cells, wide, threads)
            window = tuple(slice(step, step + self.cells) for step in self._offset(grid, raster.grid))
            yield _Raster(grid, raster.mean_dbm[window], raster.direct_share[window])

    def _grid(self, x: float, y: float, cells: int) -> Grid:
        west, north = round(x / self.cell_m) - cells // 2, round(y / self.cell_m) + cells // 2
        return Grid(west * self.cell_m, north * self.cell_m, self.cell_m, cells, cells)

    def _offset(self, grid: Grid, within: Grid) -> tuple[int, int]:
        return round((within.north - grid.north) / self.cell_m), round(
            (grid.west - within.west) / self.cell_m
        )

    def _raster(self, transmitters: list[Transmitter], grid: Grid, threads: int) -> _Raster:
        best_dbm, share = np.full(grid.shape, np.nan, np.float32), np.zeros(grid.shape, np.float32)
        x, y = grid.axes()
        for transmitter in transmitters:
            field = self.predictor.field(
                replace(transmitter, radius_m=None), grid, mechanisms=self.faded, threads=threads
            )
            level_dbm = to_dbm(field.gain, transmitter.power_dbm)
            on_map = in_reach(transmitter, x, y[:, None], self.radius_m, self.scene.map.bounds)
            stronger = ~(level_dbm <= best_dbm) & np.isfinite(level_dbm) & on_map
            np.copyto(best_dbm, level_dbm, where=stronger)
            if self.faded:
                np.copyto(share, direct_share_of(self.scene, field), where=stronger)
        return _Raster(grid, best_dbm, share)
