"""Second opinions on the chosen posts: other models' levels, and the distance that exposure asks for."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import shapely

from raymap.errors import InputError
from raymap.physics.exposure import exposure_distance_m
from raymap.remedies import Message
from raymap.scene.model import Scene, unchecked_copy
from raymap.scene.notes import Note, counted, listed
from raymap.scene.radios import Transmitter
from raymap.scene.settings.calibration import CalibrationSettings
from raymap.studies.plan.candidates import Candidates
from raymap.studies.plan.link_budget import ON_AVERAGE, Links
from raymap.studies.plan.posts import Post
from raymap.studies.plan.reach import Task
from raymap.studies.plan.result import percent
from raymap.studies.plan.solver.problem import ROUNDING
from raymap.studies.plan.traces import Traces

Fill = Callable[[Traces, Sequence[Transmitter], str], int]


def cross_check(
    candidates: Candidates, task: Task, posts: Sequence[Post], fill: Fill
) -> tuple[list[dict[str, Any]], tuple[Note, ...]]:
    """Where other models, uncalibrated, give the level. The plan's margin is there to absorb their doubt."""
    scene, (weight, need, _) = candidates.scene, candidates.demand
    base = weight if scene.plan.percent_of == "demand" else weight * task.reachable
    rows, notes = [], []
    for model in scene.plan.other_models if posts else ():
        other = unchecked_copy(scene, trace={"model": model})
        other = dataclasses.replace(other, calibration=CalibrationSettings.model_validate({}))
        traces = Traces(other, candidates.traces.grid, candidates.traces.store)
        try:
            fill(traces, candidates.scene_of(posts).transmitters, f"Checking with {model}")
        except InputError as error:  # such as a height that the model does not take
            notes.append(
                Note("cross_check_skipped", 1, Message(f"The plan was not checked with {model}:", error))
            )
            continue
        servers = np.zeros(weight.shape, np.int32)
        for post in posts:
            links = Links(post, traces)
            servers[links.window] += links.grade() >= ON_AVERAGE
        covered = base[servers >= need].sum()
        rows.append(
            {
                "model": model,
                "covered_percent": percent(covered, task.whole),
                "covered_percent_of_demand": percent(weight[servers >= need].sum(), weight.sum()),
                "target_met": bool(
                    covered >= task.whole * scene.plan.goal_percent / 100 * (1 - 2 * ROUNDING)
                ),
            }
        )
    return rows, tuple(notes)


def screen_exposure(scene: Scene, posts: Sequence[Post]) -> tuple[dict[str, np.ndarray], tuple[Note, ...]]:
    """Columns for the posts. A facade is any building's outline, in plan and whatever its height."""
    distance_m = np.array([exposure_distance_m(_peak_eirp_dbm(post)) for post in posts])
    facade_m, outlines = (
        np.full(len(posts), np.nan),
        shapely.STRtree(shapely.boundary(scene.buildings.footprints)),
    )
    places = shapely.points(np.reshape([post.xy for post in posts], (-1, 2)))
    (found, _), nearest_m = outlines.query_nearest(places, return_distance=True, all_matches=False)
    facade_m[found] = nearest_m
    flagged = facade_m < distance_m
    names = tuple(post.name for post, flag in zip(posts, flagged, strict=True) if flag)
    message = (
        f"A facade is within the ICNIRP public distance of {counted(len(names), 'post')}: {listed(names)}. "
        "This screens and does not certify: have them assessed, or name them in plan.banned_sites."
    )
    columns = {
        "exposure_distance_m": distance_m.round(3),
        "nearest_facade_m": facade_m.round(3),
        "exposure_flag": flagged,
    }
    return columns, (Note("exposure", len(names), message, names),) if names else ()


def _peak_eirp_dbm(post: Post) -> dict[float, float]:
    """By frequency, of the strongest sector. The bands are taken to peak in the same direction."""
    peaks: dict[float, float] = {}
    for each in post.transmitters:
        eirp_dbm = each.power_dbm + each.antenna.peak_gain_dbi
        peaks[each.frequency_mhz] = max(peaks.get(each.frequency_mhz, eirp_dbm), eirp_dbm)
    return peaks
