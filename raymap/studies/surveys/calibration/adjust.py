"""Fits what the tracer itself must know: each antenna's aim, the walls and the default building height."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from raymap.scene.antenna import is_sector
from raymap.scene.model import Scene, unchecked_copy
from raymap.scene.radios import Transmitter
from raymap.studies.surveys.calibration import parameters
from raymap.studies.surveys.calibration.fit import (
    Fit,
    Key,
    Problem,
    evenly,
    most_evident,
    settle_noise,
    solve,
)
from raymap.studies.surveys.calibration.links import Link, Trial, adjustable_link, turned
from raymap.studies.surveys.calibration.parameters import Level, Prior

_MOST_BINS, _FEWEST_BINS_EACH = 2000, 200  # paths are kept for no more, since each bin has hundreds
_SCAN_STEPS = 9
_MOST_ANCHORS, _LATTICE_STEP = 4, 0.1
_MOST_HALVINGS, _CLEARLY_WORSE = 2, 3.0  # in the logarithm of the evidence: odds of 20 to 1


class Adjustment(NamedTuple):
    transmitters: tuple[Transmitter, ...]
    walls: Mapping[str, float]
    default_height_m: float | None = None

    def applied_to(self, scene: Scene) -> Scene:
        if self.default_height_m is not None:
            scene = _with_default_height(scene, self.default_height_m)
        return replace(unchecked_copy(scene, trace=self.walls), transmitters=self.transmitters)


def _with_default_height(scene: Scene, default_m: float) -> Scene:
    """As `[buildings] default_height_m` would give it, without reading their file again."""
    old, origin = scene.buildings, scene.origin
    buildings = replace(old, height_m=np.where(old.guessed, default_m, old.height_m))
    if origin and origin.gave("buildings", old):
        table = {**origin.tables["buildings"], "default_height_m": default_m}
        origin = origin.giving({**origin.tables, "buildings": table}, buildings=buildings)
    return replace(scene, buildings=buildings, origin=origin)


class _Anchor(NamedTuple):
    """A scene for which paths are traced."""

    default_height_m: float | None
    walls: tuple[tuple[str, float], ...] = ()


class Adjuster:
    """Fits any selection of the bins. Paths hold no measurement, so the folds share those already traced."""

    def __init__(
        self, scene: Scene, xy: np.ndarray, server: np.ndarray, model: str, threads: int | None
    ) -> None:
        self._scene, self._xy, self._model, self._threads = scene, xy, model, threads
        self._heights_m, self._walls = parameters.trial_heights_m(scene), parameters.wall_priors(scene)
        surveyed = np.unique(server).tolist()
        most = max(_MOST_BINS // len(surveyed), _FEWEST_BINS_EACH)
        self._members = {index: _spread_out(np.flatnonzero(server == index), most) for index in surveyed}
        self._priors: dict[Key, Prior] = {(name, None): prior for name, prior in self._walls.items()}
        for index in surveyed:
            if is_sector(scene.transmitters[index].antenna):
                self._priors["azimuth_change_deg", index] = parameters.AZIMUTH_CHANGE
                self._priors["tilt_change_deg", index] = parameters.TILT_CHANGE
        self._links: dict[_Anchor, list[Link]] = {}

    def fit(self, gain_db: np.ndarray, block: np.ndarray) -> Adjustment:
        """Fit to the bins whose `gain_db` is not NaN."""
        if not (self._priors or self._heights_m):
            return Adjustment(self._scene.transmitters, {})

        def problem_at(anchor: _Anchor) -> Problem:
            return Problem(measured_links(self._traced(anchor), gain_db), gain_db, block, self._priors)

        anchor = _Anchor(next(iter(self._heights_m), None))
        fit, noise_db = settle_noise(problem_at(anchor), _scanned_aims(problem_at(anchor)))
        if self._heights_m:
            anchor = _Anchor(
                _best_height_m(lambda height_m: problem_at(_Anchor(height_m)), self._heights_m, fit, noise_db)
            )
        for _ in range(_MOST_ANCHORS):
            problem = problem_at(anchor)
            fit, noise_db = settle_noise(problem, fit.values)
            fit = most_evident(problem, evenly(problem, noise_db), fit.values)
            walls = {name: round(fit.values[name, None], 3) for name in self._walls}
            if self._rescales_well(anchor, walls):
                break
            anchor = anchor._replace(walls=tuple((name, _on_lattice(share)) for name, share in walls.items()))
        radios = tuple(
            _aimed(radio, fit.trial(index)) for index, radio in enumerate(self._scene.transmitters)
        )
        return Adjustment(radios, walls, anchor.default_height_m)

    def _traced(self, anchor: _Anchor) -> list[Link]:
        if anchor not in self._links:
            scene = Adjustment(
                self._scene.transmitters, dict(anchor.walls), anchor.default_height_m
            ).applied_to(self._scene)
            self._links[anchor] = [
                adjustable_link(scene, index, members, self._xy[members], self._model, self._threads)
                for index, members in self._members.items()
            ]
        return self._links[anchor]

    def _rescales_well(self, anchor: _Anchor, walls: Mapping[str, float]) -> bool:
        """A scattered path stands for many, which met other numbers of walls, so it holds only nearby.

        A fit leans towards the walls that were traced, so it is done only when no other anchor is nearer.
        """
        traced = self._scene.trace.model_copy(update=dict(anchor.walls))
        return traced.scattered_share == 0 or all(
            abs(share - getattr(traced, name)) <= abs(share - _on_lattice(share))
            for name, share in walls.items()
        )


def _on_lattice(share: float) -> float:
    return float(np.clip(round(share / _LATTICE_STEP) * _LATTICE_STEP, _LATTICE_STEP, 1 - _LATTICE_STEP))


def measured_links(links: list[Link], gain_db: np.ndarray) -> list[Link]:
    """Only the bins that have a measurement, and only the links that have such bins."""
    known = [~np.isnan(gain_db[link.members]) for link in links]
    return [link.take(which) for link, which in zip(links, known, strict=True) if which.any()]


def _spread_out(members: np.ndarray, most: int) -> np.ndarray:
    return members[np.linspace(0, len(members) - 1, min(most, len(members))).round().astype(int)]


def _aimed(transmitter: Transmitter, trial: Trial) -> Transmitter:
    if not (trial.azimuth_change_deg or trial.tilt_change_deg):
        return transmitter
    radio = turned(transmitter, trial)
    return replace(
        radio, azimuth_deg=round(radio.azimuth_deg % 360, 1), tilt_deg=round(radio.tilt_deg, 1) + 0.0
    )


def _scanned_aims(problem: Problem) -> dict[Key, float]:
    """A start for each antenna, since side lobes would trap an optimiser that set out from far off."""
    start: dict[Key, float] = {}
    for link in problem.links:

        def misfit(trial: Trial, link: Link = link) -> float:
            mechanisms, antenna_dbi = link.gains(trial)
            floor = 10 ** ((link.lines.shadowed_db + antenna_dbi + parameters.GENERAL["floor_db"].usual) / 10)
            return float(
                np.var(problem.gain_db[link.members] - 10 * np.log10(mechanisms.sum(axis=0) + floor))
            )

        best = Trial()
        for name in ("azimuth_change_deg", "tilt_change_deg"):
            if prior := problem.priors.get((name, link.transmitter)):
                changes = np.linspace(-2.5, 2.5, _SCAN_STEPS) * prior.spread
                best = min((best._replace(**{name: change}) for change in changes), key=misfit)
                start[name, link.transmitter] = getattr(best, name)
    return start


def _best_height_m(
    problem_at: Callable[[float], Problem], heights_m: Sequence[float], start: Fit, noise_db: float
) -> float:
    """The best of the trial heights; then of those between it and any neighbour that is clearly worse."""

    def cost(height_m: float) -> float:
        problem = problem_at(height_m)
        surprise = np.log(height_m / heights_m[0]) / parameters.HEIGHT_LOG_SPREAD
        return solve(problem, Level.SITE, evenly(problem, noise_db), start.values).cost + surprise**2 / 2

    costs = {height_m: cost(height_m) for height_m in heights_m}
    for _ in range(_MOST_HALVINGS):
        best_m = min(costs, key=costs.__getitem__)
        for pair in [pair for pair in pairwise(sorted(costs)) if best_m in pair]:
            if abs(costs[pair[0]] - costs[pair[1]]) > _CLEARLY_WORSE:
                between_m = round(math.sqrt(pair[0] * pair[1]), 1)
                costs[between_m] = cost(between_m)
    return min(costs, key=costs.__getitem__)
