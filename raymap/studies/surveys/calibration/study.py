"""The calibration study: one fit for each fold of spatial blocks, and one to every bin."""

import os
import time
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple

import numpy as np

from raymap.compute.executor import thread_count
from raymap.compute.progress import Progress, silent
from raymap.errors import InputError
from raymap.physics.p1411 import ROOFTOP_M
from raymap.remedies import Remedy
from raymap.scene.measurements import Measurements
from raymap.scene.model import Scene
from raymap.scene.notes import Note
from raymap.scene.settings.calibration import CalibrationSettings
from raymap.studies.surveys.baselines import kriged_line_db, line_db
from raymap.studies.surveys.calibration import parameters
from raymap.studies.surveys.calibration.adjust import Adjuster, Adjustment
from raymap.studies.surveys.calibration.correct import Corrector
from raymap.studies.surveys.calibration.parameters import Level
from raymap.studies.surveys.comparison import (
    Comparison,
    Served,
    model_db,
    offsets_from,
    outdoor_survey,
    trace_bins,
)
from raymap.studies.surveys.survey import Survey, bin_samples, require_bins

_FEWEST_BINS = 20
_MOST_FOLDS = 50


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Calibration(Comparison):
    """`scene` is the calibrated one. Every prediction is from a fit that did not see the bin's block."""

    kind: ClassVar[str] = "calibration"

    level: Level
    """How much was fitted: "physical", "environment", "site" or "empirical"."""
    fitted: Mapping[str, float]
    """The fitted values by their scene keys, whose names carry the units."""
    fold: np.ndarray
    """The index of each bin's fold in the cross-validation."""
    block_m: float
    """The side of the squares that were dealt into folds."""

    def summary(self) -> dict[str, Any]:
        """The cross-validated errors in dB and the fitted values, as in `summary.json`."""
        figures = super().summary()
        models = figures["models"]
        errors = {
            "cross_validated_rmse_db": figures["rmse_db"],
            "unkriged_rmse_db": models["calibrated"]["rmse_db"],
        }
        if "calibrated-kriged" in models:
            errors["kriged_rmse_db"] = models["calibrated-kriged"]["rmse_db"]
        rival = "kriged-line" if "calibrated-kriged" in models else "line"
        settings = self.scene.calibration
        sites = {
            radio.name: {
                "offset_db": round(settings.offset_db + settings.transmitter[radio.name].offset_db, 2),
                "azimuth_deg": radio.azimuth_deg,
                "tilt_deg": radio.tilt_deg,
            }
            for radio in self.scene.transmitters
            if radio.name in settings.transmitter
        }
        return {
            **errors,
            f"better_than_{rival.replace('-', '_')}_db": round(
                models[rival]["rmse_db"] - figures["rmse_db"], 2
            ),
            "folds": int(self.fold.max()) + 1,
            "block_m": self.block_m,
            **figures,
            "level": self.level.name.lower(),
            "parameters": dict(self.fitted),
            "transmitters": sites,
        }


class _Fitted(NamedTuple):
    adjustment: Adjustment
    corrector: Corrector
    fits: list[tuple[Level, CalibrationSettings]]  # without kriging, then with


def calibrate(
    scene: Scene,
    measurements: Measurements | str | os.PathLike[str],
    *,
    krige: bool = False,
    bin_m: float = 5.0,
    block_m: float = 50.0,
    folds: int = 5,
    threads: int | None = None,
    progress: Progress = silent,
) -> Calibration:
    """Fit a scene to a drive test: a file, or what `load_measurements` made of one.

    The result's `scene` is calibrated, and `save` writes it as `calibrated.toml`. With `krige`, it also
    follows the residuals near the samples. Errors are cross-validated: squares of `block_m` are dealt
    into `folds`, and each fold is predicted by a whole calibration, traced anew, that did not see it.
    """
    started, threads = time.perf_counter(), thread_count(threads)
    _check_options(block_m, folds)
    notes = (
        [Note("recalibrated", 1, "The scene's [calibration] is replaced.")]
        if scene.calibration.active
        else []
    )
    scene = replace(scene, calibration=CalibrationSettings())
    survey = bin_samples(scene, measurements, bin_m)
    survey, blind = outdoor_survey(scene, survey, threads, progress)
    require_bins(survey, _FEWEST_BINS, "a calibration")
    block, used_m = _blocks(survey, block_m, folds)
    if used_m != block_m:
        notes.append(
            Note(
                "smaller_blocks",
                1,
                f"The survey is small, so the cross-validation blocks are only {used_m:g} m wide, "
                "and the errors may be optimistic.",
            )
        )
    fold = block % folds
    heights_m = [scene.transmitters[index].height_m for index in blind.transmitter]
    model = "38901-uma" if np.median(heights_m) > ROOFTOP_M else "38901-umi"
    adjuster = Adjuster(scene, survey.bins.xy, blind.transmitter, model, threads)
    gain_db = survey.bins.level_db - survey.reference_db[blind.transmitter]

    def fit_to(known: np.ndarray) -> _Fitted:
        known_db = np.where(known, gain_db, np.nan)
        adjustment = adjuster.fit(known_db, block)
        adjusted = adjustment.applied_to(scene)
        corrector = Corrector(
            adjusted, survey, trace_bins(adjusted, survey, threads), blind.transmitter, model
        )
        return _Fitted(adjustment, corrector, corrector.fit(known_db, block, krige=krige))

    held_out_db = np.empty((1 + krige, len(fold)))
    for index in range(folds):
        progress("Fitting", index, folds + 1)
        _, corrector, fits = fit_to(fold != index)
        for row, (_, settings) in zip(held_out_db, fits, strict=True):
            row[fold == index] = corrector.served(settings).level_db[fold == index]
    progress("Fitting", folds, folds + 1)
    adjustment, _, fits = fit_to(np.ones(len(fold), bool))
    level, settings = fits[-1]
    error_db = np.sqrt(np.nanmean((held_out_db[-1] - survey.bins.level_db) ** 2))
    settings = settings.model_copy(update={"sigma_db": float(np.clip(round(error_db, 2), 0.01, 100))})
    predicted_db = dict(reversed(list(zip(("calibrated", "calibrated-kriged"), held_out_db, strict=False))))
    shapes_db = {model: model_db(scene, survey, blind, model, threads), "uncalibrated": blind.level_db}
    fitted = _fitted_values(adjustment, settings)
    return Calibration(
        scene=replace(adjustment.applied_to(scene), calibration=settings),
        survey=survey,
        served=blind,
        predicted_db=predicted_db | _rivals_db(scene, survey, blind, fold, shapes_db, krige),
        level=level,
        fitted=fitted,
        fold=fold,
        block_m=used_m,
        notes=(*survey.notes, *notes, *_bound_notes(scene, fitted)),
        timings_s={"calibrate": time.perf_counter() - started},
    )


def _check_options(block_m: float, folds: int) -> None:
    if not 2 <= folds <= _MOST_FOLDS:
        raise InputError(f"folds = {folds} is out of range. Give 2 to {_MOST_FOLDS}.")
    if not 0 < block_m < np.inf:
        raise InputError(f"block_m = {block_m:g} is out of range. Give a length above 0 m.")


def _blocks(survey: Survey, block_m: float, folds: int) -> tuple[np.ndarray, float]:
    """Each bin's block, and their size: halved until there is a block for each fold."""
    while True:
        squares, block = np.unique(survey.bins.xy // block_m, axis=0, return_inverse=True)
        if len(squares) >= folds:
            return block.ravel(), block_m
        if block_m <= survey.bin_m:
            raise InputError(
                f"{survey.source}: too few samples. They lie in {len(squares)} squares of {block_m:g} m, and "
                f"{folds} folds need one each.",
                Remedy("Measure at more places, or give fewer {folds}."),
            )
        block_m /= 2


def _rivals_db(
    scene: Scene,
    survey: Survey,
    blind: Served,
    fold: np.ndarray,
    shapes_db: Mapping[str, np.ndarray],
    krige: bool,
) -> dict[str, np.ndarray]:
    """The simple fits on the same folds, each transmitter by itself unless a fold holds all of its bins."""
    offset_m, level_db = offsets_from(scene, survey, blind), survey.bins.level_db
    shapes_db = {f"{name}+offset": shape for name, shape in shapes_db.items() if not np.isnan(shape).any()}
    rivals = {name: np.empty(len(fold)) for name in (*["kriged-line"] * krige, "line", *shapes_db)}
    for index, server in np.unique(np.column_stack([fold, blind.transmitter]), axis=0):
        own, others = blind.transmitter == server, fold != index
        known, wanted = own & others if (own & others).any() else others, own & ~others
        given = offset_m[known], level_db[known], offset_m[wanted]
        rivals["line"][wanted] = line_db(*given, bearing=True)
        if krige:
            rivals["kriged-line"][wanted] = kriged_line_db(*given)
        for name, shape_db in shapes_db.items():
            rivals[name][wanted] = shape_db[wanted] + np.mean(level_db[known] - shape_db[known])
    return rivals


def _fitted_values(adjustment: Adjustment, settings: CalibrationSettings) -> dict[str, float]:
    height = {"default_height_m": adjustment.default_height_m} if adjustment.default_height_m else {}
    general = settings.model_dump(exclude_unset=True, include=set(parameters.GENERAL))
    return {**adjustment.walls, **height, **general}


def _bound_notes(scene: Scene, fitted: Mapping[str, float]) -> list[Note]:
    """A physical parameter at its bound is standing in for something that the scene lacks."""
    bounds = {name: (prior.low, prior.high) for name, prior in parameters.wall_priors(scene).items()}
    if heights_m := parameters.trial_heights_m(scene):
        bounds["default_height_m"] = min(heights_m), max(heights_m)
    return [
        Note(
            f"{name}_at_bound",
            1,
            f"{name} = {fitted[name]:g} is at the end of its range: check the scene's data.",
        )
        for name, (low, high) in bounds.items()
        if not low < fitted[name] < high
    ]
