"""How far a scene's prediction is from a drive test, beside the empirical models."""

import os
import time
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, ClassVar, NamedTuple

import numpy as np

from raymap.compute.executor import thread_count
from raymap.compute.progress import Progress, silent
from raymap.errors import InputError, RaymapWarning
from raymap.models.field import Field, Points, to_dbm
from raymap.models.predictor import Predictor
from raymap.remedies import Message
from raymap.scene.measurements import Measurements
from raymap.scene.model import Scene, unchecked_copy
from raymap.scene.notes import Note, counted
from raymap.scene.settings.calibration import CalibrationSettings
from raymap.studies.result import Result
from raymap.studies.surveys.baselines import line_db
from raymap.studies.surveys.matching import BEST_SERVER
from raymap.studies.surveys.survey import Survey, bin_samples, may_serve, require_bins

RIVALS = ("free-space", "winner2-b1", "winner2-c2", "38901-umi", "38901-uma", "p1411", "street")
_FEWEST_BINS = 3
_DISTANCE_EDGES_M = (0, 50, 100, 200, 400, 800, 1600, 3200, np.inf)


class Traced(NamedTuple):
    """A transmitter's field at the bins that it may serve."""

    transmitter: int
    members: np.ndarray
    points: Points
    field: Field


class Served(NamedTuple):
    """What each bin gets from its own transmitter, or else from the strongest."""

    level_db: np.ndarray  # NaN where no path arrives
    transmitter: np.ndarray
    outdoors: np.ndarray
    line_of_sight: np.ndarray

    def take(self, which: np.ndarray) -> "Served":
        return Served(*(column[which] for column in self))


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Comparison(Result):
    """Measured and predicted levels in the bins of `survey`. A positive error is a prediction too strong."""

    kind: ClassVar[str] = "comparison"

    survey: Survey
    """The measurements, averaged in `bins`."""
    served: Served
    """What the scene predicts in each bin, with its line of sight."""
    predicted_db: Mapping[str, np.ndarray]
    """Each model's level in each bin, in the survey's own quantity. The scene's model is first."""

    @property
    def model(self) -> str:
        """The key of the scene's own prediction."""
        return next(iter(self.predicted_db))

    @property
    def error_db(self) -> np.ndarray:
        """The scene's prediction less the measurement, in each bin."""
        return self.predicted_db[self.model] - self.survey.bins.level_db

    @property
    def distance_m(self) -> np.ndarray:
        """The distance on the map from each bin to its transmitter."""
        return np.hypot(*offsets_from(self.scene, self.survey, self.served).T)

    def summary(self) -> dict[str, Any]:
        """Bias, standard deviation and RMSE in dB, and correlation, as in `summary.json`."""
        bins, clear, distance_m = self.survey.bins, self.served.line_of_sight, self.distance_m
        rings = {
            f"{near:g}-{far:g} m" if far < np.inf else f"over {near:g} m": (distance_m >= near)
            & (distance_m < far)
            for near, far in pairwise(_DISTANCE_EDGES_M)
        }
        servers = self.served.transmitter
        cells = {self.scene.transmitters[index].name: servers == index for index in np.unique(servers)}
        models = self._by_model(np.ones(len(clear), bool))
        return {
            **models[self.model],
            "samples": int(bins.samples.sum()),
            "measurements": self.survey.source,
            "quantity": self.survey.quantity,
            "bin_m": self.survey.bin_m,
            "models": models,
            "by_sight": self._by_group({"los": clear, "nlos": ~clear}),
            "by_distance": self._by_group(rings),
            "by_transmitter": self._by_group(cells),
        }

    def _by_model(self, members: np.ndarray) -> dict[str, dict[str, Any]]:
        measured_db = self.survey.bins.level_db[members]
        return {
            name: error_figures(level_db[members], measured_db)
            for name, level_db in self.predicted_db.items()
        }

    def _by_group(self, groups: Mapping[str, np.ndarray]) -> dict[str, Any]:
        return {name: self._by_model(members) for name, members in groups.items() if members.any()}


def compare(
    scene: Scene,
    measurements: Measurements | str | os.PathLike[str],
    *,
    bin_m: float = 5.0,
    threads: int | None = None,
    progress: Progress = silent,
) -> Comparison:
    """Hold a scene against a drive test: a file, or what `load_measurements` made of one.

    Samples are averaged in dB in squares of `bin_m`. Every model is scored on the same outdoor bins.
    """
    started, threads = time.perf_counter(), thread_count(threads)
    survey, served = outdoor_survey(scene, bin_samples(scene, measurements, bin_m), threads, progress)
    reason = "that no path reaches. Turn trace.diffraction on for them"
    survey, served = without(survey, served, np.isnan(served.level_db), "unreached_samples", reason)
    require_bins(survey, _FEWEST_BINS, "a comparison")
    predicted_db, notes = {"raymap": served.level_db}, list(survey.notes)
    for done, model in enumerate(RIVALS):
        progress("Other models", done, len(RIVALS))
        try:
            with warnings.catch_warnings(record=True, action="always", category=RaymapWarning) as caught:
                predicted_db[model] = model_db(scene, survey, served, model, threads)
            notes += [Note(f"{model}_out_of_range", 1, Message(warning.message)) for warning in caught[:1]]
        except InputError as error:
            notes.append(Note(f"{model}_out_of_range", 1, Message(f"{model} is left out:", error)))
    predicted_db["fitted-line"] = _fitted_line_db(scene, survey, served)
    if scene.calibration.active:
        message = "The scene is calibrated. If it was fitted to these samples, the error shown is optimistic."
        notes.append(Note("calibrated_scene", 1, message))
    return Comparison(
        scene=scene,
        survey=survey,
        served=served,
        predicted_db=predicted_db,
        notes=tuple(notes),
        timings_s={"compare": time.perf_counter() - started},
    )


def error_figures(predicted_db: np.ndarray, measured_db: np.ndarray) -> dict[str, Any]:
    """Bias, standard deviation, RMSE and correlation, which is None where a level never varies."""
    error_db = predicted_db - measured_db
    varies = min(np.ptp(predicted_db), np.ptp(measured_db)) > 1e-6
    return {
        "count": len(error_db),
        "bias_db": round(float(error_db.mean()), 2) + 0.0,
        "std_db": round(float(error_db.std()), 2),
        "rmse_db": round(float(np.sqrt(np.mean(error_db**2))), 2),
        "correlation": round(float(np.corrcoef(predicted_db, measured_db)[0, 1]), 3) if varies else None,
    }


def trace_bins(
    scene: Scene, survey: Survey, threads: int | None, progress: Progress = silent
) -> list[Traced]:
    predictor = Predictor(unchecked_copy(scene, map={"indoor": False}))
    bins, traces = survey.bins, []
    for index, transmitter in enumerate(scene.transmitters):
        progress("Tracing", index, len(scene.transmitters))
        members = np.flatnonzero(may_serve(scene, index, bins.xy, bins.transmitter))
        if len(members):
            points = Points(bins.xy[members], scene.map.receiver_height_m)
            field = predictor.field(transmitter, points, mechanisms=True, threads=threads)
            traces.append(Traced(index, members, points, field))
    return traces


def strongest(scene: Scene, survey: Survey, traces: list[Traced]) -> Served:
    count = len(survey.bins.xy)
    served = Served(np.full(count, np.nan), np.full(count, BEST_SERVER), *np.zeros((2, count), bool))
    best = np.full(count, -np.inf)
    for index, members, points, field in traces:
        transmitter, gain_db = scene.transmitters[index], to_dbm(field.gain.astype(float), 0.0)
        # Where no path arrives from any, the nearest is the server.
        last_resort = -1000 - np.hypot(*(points.xy - (transmitter.x, transmitter.y)).T)
        rank = np.fmax(gain_db + transmitter.power_dbm, last_resort)
        wins = rank > best[members]
        won = members[wins]
        best[won], served.transmitter[won] = rank[wins], index
        served.level_db[won] = gain_db[wins] + survey.reference_db[index]
        served.outdoors[won], served.line_of_sight[won] = field.outdoors[wins], field.line_of_sight[wins]
    return served


def outdoor_survey(
    scene: Scene, survey: Survey, threads: int | None, progress: Progress
) -> tuple[Survey, Served]:
    served = strongest(scene, survey, trace_bins(scene, survey, threads, progress))
    return without(survey, served, ~served.outdoors, "indoor_samples", "inside buildings")


def without(
    survey: Survey, served: Served, unwanted: np.ndarray, key: str, reason: str
) -> tuple[Survey, Served]:
    """Leave some bins out, and count their samples in a note."""
    count = int(survey.bins.samples[unwanted].sum())
    notes = (Note(key, count, f"Left out {counted(count, 'sample')} {reason}."),) if count else ()
    return replace(survey, bins=survey.bins.take(~unwanted), notes=survey.notes + notes), served.take(
        ~unwanted
    )


def model_db(scene: Scene, survey: Survey, served: Served, model: str, threads: int | None) -> np.ndarray:
    """What `trace.model = model` gives from each bin's server."""
    plain = replace(unchecked_copy(scene, trace={"model": model}), calibration=CalibrationSettings())
    assigned = replace(survey, bins=survey.bins._replace(transmitter=served.transmitter))
    return strongest(plain, assigned, trace_bins(plain, assigned, threads)).level_db


def offsets_from(scene: Scene, survey: Survey, served: Served) -> np.ndarray:
    """Each bin's position from its server, along the map's axes."""
    return survey.bins.xy - np.array([(radio.x, radio.y) for radio in scene.transmitters])[served.transmitter]


def _fitted_line_db(scene: Scene, survey: Survey, served: Served) -> np.ndarray:
    offset_m, level_db = offsets_from(scene, survey, served), survey.bins.level_db.copy()
    for index in np.unique(served.transmitter):
        own = served.transmitter == index
        level_db[own] = line_db(offset_m[own], level_db[own], offset_m[own], bearing=False)
    return level_db
