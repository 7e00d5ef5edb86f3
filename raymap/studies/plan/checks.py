"""A second opinion on the chosen posts: the levels that other models give."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from raymap.errors import InputError
from raymap.remedies import Message
from raymap.scene.model import unchecked_copy
from raymap.scene.notes import Note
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
        other = unchecked_copy(candidates.screening.scene, trace={"model": model})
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
