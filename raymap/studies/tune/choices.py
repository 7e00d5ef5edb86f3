"""The settings that each cell may take, and its level at the demand for every aim."""

import functools
import math
from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from raymap.compute.executor import for_each_transmitter
from raymap.compute.memory import memory_bytes
from raymap.compute.progress import Progress
from raymap.errors import InputError
from raymap.models.aims import sharing_groups
from raymap.models.field import Points
from raymap.models.predictor import Predictor, TracedPost
from raymap.remedies import Remedy
from raymap.scene.antenna import Antenna, is_sector
from raymap.scene.grid import Grid, Window
from raymap.scene.model import Scene
from raymap.scene.radios import Transmitter
from raymap.scene.settings.tune import TuneSettings
from raymap.studies.demand import Places
from raymap.studies.goal import sigmas_of_margin

KEYS = ("azimuth_deg", "tilt_deg", "power_dbm")
Setting = tuple[int, int, int]  # an index into the values of each of the KEYS
UNCHANGED: Setting = (0, 0, 0)

_POWER_STEP_DB = 1.0
_MOST_STEPS = 18  # of a key, in one direction
_LEAST_SHARE, _MOST_SHARE = 1e-5, 1.2  # of a place's best gain: a spline swings wildly beside a null


class Choices(NamedTuple):
    """One cell's. For each of the KEYS, the present value comes first, and then the nearest."""

    radio: Transmitter
    values: tuple[np.ndarray, ...]
    places: np.ndarray  # indices of those that it reaches
    gain: np.ndarray  # by azimuth, tilt and place
    margin: np.ndarray  # by place: the ratio by which the level must beat the target to be reliable

    def radio_at(self, setting: Setting) -> Transmitter:
        keys: dict[str, Any] = {
            key: float(values[index]) for key, values, index in zip(KEYS, self.values, setting, strict=True)
        }
        return replace(self.radio, **keys)


def allowed_values(radio: Transmitter, settings: TuneSettings) -> tuple[np.ndarray, ...]:
    """Only a sector is turned or tilted, in steps that are a small part of its beam."""
    is_locked = not {radio.name, radio.site}.isdisjoint(settings.locked_cells) or settings.max_changes == 0
    change = set() if is_locked else set(settings.change) & ({"power"} | _aimed_keys(radio.antenna))
    turn_deg, tilt_deg = _steps_deg(radio.antenna)
    turns = _ladder(0, settings.max_azimuth_change_deg * ("azimuth" in change), turn_deg)[1:]
    azimuths = np.round((radio.azimuth_deg + np.outer(turns, (1, -1)).ravel()) % 360, 6)
    tilts = _ladder(*settings.tilt_range_deg, tilt_deg) if "tilt" in change else np.zeros(0)
    tilts = tilts[np.argsort(np.abs(tilts - radio.tilt_deg), kind="stable")]
    cuts = _ladder(0, settings.max_power_cut_db * ("power" in change), _POWER_STEP_DB)[1:]
    others = azimuths, tilts, radio.power_dbm - cuts
    return tuple(
        np.array(list(dict.fromkeys([getattr(radio, key), *values.tolist()])), float)
        for key, values in zip(KEYS, others, strict=True)
    )


def _aimed_keys(antenna: Antenna) -> set[str]:
    return {"azimuth", "tilt"} if is_sector(antenna) else set()


@functools.lru_cache(maxsize=256)
def _steps_deg(antenna: Antenna) -> tuple[float, float]:
    turn_deg = 5 * np.clip(round(antenna.horizontal_beamwidth_deg / 30), 1, 3)
    return float(turn_deg), float(np.clip(round(antenna.vertical_beamwidth_deg / 6), 1, 3))


def _ladder(first: float, last: float, step: float) -> np.ndarray:
    """Both ends, and whole steps from the first."""
    step *= max(math.ceil((last - first) / step / _MOST_STEPS), 1)
    return np.append(np.arange(first, last - 1e-9, step), last)


def trace_choices(
    scene: Scene,
    grid: Grid,
    windows: Mapping[int, Window],
    places: Places,
    *,
    threads: int | None,
    scheduler: str | None,
    progress: Progress,
) -> dict[int, Choices]:
    """For each transmitter that has a window. The cells of one post share a trace."""
    radios, (x, y) = scene.transmitters, grid.axes()
    values = {index: allowed_values(radios[index], scene.tune) for index in windows}
    reached = {index: places.within(window)[0] for index, window in windows.items()}
    _check_size(sum(len(values[i][0]) * len(values[i][1]) * len(reached[i]) for i in windows))
    usable = list(windows)
    groups = [[usable[each] for each in group] for group in sharing_groups([radios[i] for i in usable])]
    members, works = {cells[0]: cells for cells in groups}, {}
    for first, cells in members.items():
        xy = np.column_stack([x[places.column[reached[first]]], y[places.row[reached[first]]]])
        works[first] = functools.partial(_trace_post, xy, [(radios[cell], values[cell]) for cell in cells])
    choices: dict[int, Choices] = {}
    progress("Tracing every azimuth and tilt", 0, len(windows))
    with closing(
        for_each_transmitter(works, scene, members, threads=threads, scheduler=scheduler)
    ) as results:
        for first, traced in results:
            for cell, (gain, margin) in zip(members[first], traced, strict=True):
                heard = gain.any(axis=(0, 1))
                own = np.ascontiguousarray(gain[..., heard])
                choices[cell] = Choices(radios[cell], values[cell], reached[first][heard], own, margin[heard])
            progress("Tracing every azimuth and tilt", len(choices), len(windows))
    return dict(sorted(choices.items()))


def _trace_post(
    xy: np.ndarray,
    cells: Sequence[tuple[Transmitter, tuple[np.ndarray, ...]]],
    first: Transmitter,
    scene: Scene,
) -> list[tuple[np.ndarray, np.ndarray]]:
    """`Choices.gain` and `Choices.margin` of each cell."""
    if not len(xy):
        return [
            (np.zeros((len(values[0]), len(values[1]), 0), np.float32), np.zeros(0)) for _, values in cells
        ]
    post, traced = Predictor(scene).post(first, Points(xy, scene.map.receiver_height_m), threads=1), []
    for radio, (azimuths_deg, tilts_deg, _) in cells:
        present, gain = post.field(radio), _gains(post, radio, azimuths_deg, tilts_deg)
        gain[0, 0] = present.gain
        sigma_db = np.full(len(xy), scene.plan.sigma_db, np.float32)
        if present.sigma_db is not None:
            sigma_db = np.where(np.isfinite(present.sigma_db), present.sigma_db, sigma_db)
        traced.append((gain, 10 ** (sigmas_of_margin(scene.plan) * sigma_db / 10)))
    return traced


def _gains(
    post: TracedPost, radio: Transmitter, azimuths_deg: np.ndarray, tilts_deg: np.ndarray
) -> np.ndarray:
    """A level in dB changes smoothly as a beam moves, so every other step is interpolated."""
    turn_step_deg, tilt_step_deg = _steps_deg(radio.antenna)
    turns, by_turn = _spline((azimuths_deg - radio.azimuth_deg + 180) % 360 - 180, 2 * turn_step_deg)
    tilts, by_tilt = _spline(tilts_deg, 2 * tilt_step_deg)
    aims = [
        replace(radio, azimuth_deg=radio.azimuth_deg + turn, tilt_deg=tilt)
        for turn in turns
        for tilt in tilts
    ]
    known = np.reshape([post.field(aim).gain for aim in aims], (len(turns), len(tilts), -1))
    peak = known.max(axis=(0, 1))
    share = np.log(np.maximum(known / np.where(peak > 0, peak, 1), _LEAST_SHARE))
    share = by_tilt @ np.tensordot(by_turn, share, 1)
    return peak * np.minimum(np.exp(share), _MOST_SHARE)


def _spline(wanted: np.ndarray, spacing: float) -> tuple[np.ndarray, np.ndarray]:
    """The knots at which to take values, and the matrix that gives those at `wanted` from them."""
    count = max(math.ceil(np.ptp(wanted) / spacing - 1e-6) + 1, 4)
    if count >= len(wanted):
        return wanted, np.eye(len(wanted), dtype=np.float32)
    knots = np.linspace(wanted.min(), wanted.max(), count)
    return knots, CubicSpline(knots, np.eye(count))(wanted).astype(np.float32)


def _check_size(levels: int) -> None:
    if (needed_bytes := 4 * levels) > memory_bytes() / 2:
        raise InputError(
            f"The levels for every azimuth and tilt need {needed_bytes / 1e9:,.1f} GB, "
            "which is too much for memory.",
            Remedy("Tune a part of the map with {map.bounds}, or lower {tune.max_azimuth_change_deg}."),
        )
