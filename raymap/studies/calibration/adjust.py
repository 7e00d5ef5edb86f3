"""Fits what the tracer itself must know: each antenna's aim, the walls and the default building height."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from raymap.scene.model import Scene
from raymap.scene.radios import Transmitter
from raymap.studies.calibration import parameters
from raymap.studies.calibration.fit import Fit, Key, Problem, evenly, most_evident, settle_noise, solve
from raymap.studies.calibration.links import Link, Trial, adjustable_link, turned
from raymap.studies.calibration.parameters import Level, Prior
from raymap.studies.progress import Progress

_MOST_BINS, _FEWEST_BINS_EACH = 2000, 200  # paths are kept for no more, since each bin has hundreds
_SCAN_STEPS = 9


class Adjustment(NamedTuple):
    transmitters: tuple[Transmitter, ...]
    walls: Mapping[str, float]
    default_height_m: float | None = None

    def applied_to(self, scene: Scene) -> Scene:
        scene = replace(
            scene, transmitters=self.transmitters, trace=scene.trace.model_copy(update=self.walls)
        )
        return _with_default_height(scene, self.default_height_m)


class Adjuster:
    """Traces paths to the bins once for each trial height, and fits any selection of them."""

    def __init__(
        self,
        scene: Scene,
        xy: np.ndarray,
        server: np.ndarray,
        model: str,
        threads: int | None,
        progress: Progress,
    ) -> None:
        self._scene = scene
        surveyed = np.unique(server).tolist()
        self._priors: dict[Key, Prior] = {
            (name, None): prior for name, prior in parameters.wall_priors(scene).items()
        }
        for index in surveyed:
            if parameters.can_be_aimed(scene.transmitters[index]):
                self._priors["azimuth_change_deg", index] = parameters.AZIMUTH_CHANGE
                self._priors["tilt_change_deg", index] = parameters.TILT_CHANGE
        heights_m: Sequence[float | None] = parameters.trial_heights_m(scene) or (
            [None] if self._priors else []
        )
        most = max(_MOST_BINS // len(surveyed), _FEWEST_BINS_EACH)
        self._links: dict[Any, list[Link]] = {}
        for done, height_m in enumerate(heights_m):
            progress("Tracing paths", done, len(heights_m))
            trial = _with_default_height(scene, height_m)
            self._links[height_m] = [
                adjustable_link(trial, index, members, xy[members], model, threads)
                for index in surveyed
                for members in [_spread_out(np.flatnonzero(server == index), most)]
            ]

    def fit(self, gain_db: np.ndarray, block: np.ndarray) -> Adjustment:
        """Fit to the bins whose `gain_db` is not NaN."""
        if not self._links:
            return Adjustment(self._scene.transmitters, {})
        problems = {
            height_m: Problem(measured_links(links, gain_db), gain_db, block, self._priors)
            for height_m, links in self._links.items()
        }
        nearest = height_m = next(iter(problems))
        fit, noise_db = settle_noise(problems[nearest], _scanned_aims(problems[nearest]))
        if len(problems) > 1:
            nearest, height_m = _best_height_m(problems, fit, noise_db)
            fit, noise_db = settle_noise(problems[nearest], fit.values)
        fit = most_evident(problems[nearest], evenly(problems[nearest], noise_db), fit.values)
        transmitters = tuple(
            _aimed(radio, fit.trial(index)) for index, radio in enumerate(self._scene.transmitters)
        )
        walls = {name: round(fit.values[name, None], 3) for name, owner in self._priors if owner is None}
        return Adjustment(transmitters, walls, height_m)


def measured_links(links: list[Link], gain_db: np.ndarray) -> list[Link]:
    """Only the bins that have a measurement, and only the links that have such bins."""
    known = [~np.isnan(gain_db[link.members]) for link in links]
    return [link.take(which) for link, which in zip(links, known, strict=True) if which.any()]


def _spread_out(members: np.ndarray, most: int) -> np.ndarray:
    return members[np.linspace(0, len(members) - 1, min(most, len(members))).round().astype(int)]


def _with_default_height(scene: Scene, height_m: float | None) -> Scene:
    if height_m is None:
        return scene
    buildings = scene.buildings
    return replace(
        scene,
        buildings=replace(buildings, height_m=np.where(buildings.guessed, height_m, buildings.height_m)),
    )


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
            floor = 10 ** (
                (link.lines.shadowed_db + antenna_dbi + parameters.ENVIRONMENT["floor_db"].usual) / 10
            )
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


def _best_height_m(problems: Mapping[float, Problem], start: Fit, noise_db: float) -> tuple[float, float]:
    """The best of the trial heights, and the lowest point of a parabola through it and its neighbours."""
    own_m, heights_m = next(iter(problems)), sorted(problems)
    costs = (np.log(np.divide(heights_m, own_m)) / parameters.HEIGHT_LOG_SPREAD) ** 2 / 2
    for place, problem in enumerate(problems[height_m] for height_m in heights_m):
        costs[place] += solve(problem, Level.SITE, evenly(problem, noise_db), start.values).cost
    best = int(costs.argmin())
    if best in (0, len(heights_m) - 1):
        return heights_m[best], heights_m[best]
    curve, slope, _ = np.polyfit(np.log(heights_m[best - 1 : best + 2]), costs[best - 1 : best + 2], 2)
    return heights_m[best], round(float(np.exp(-slope / (2 * curve))), 1)
