"""Tuning from the page: the draft's transmitters, one tuning at a time, by `tune`."""

import shutil
from collections.abc import Callable
from dataclasses import replace
from typing import Any, Literal

from raymap.errors import InputError
from raymap.io.outputs.json_file import plain
from raymap.scene.model import Scene
from raymap.scene.settings.plan import PlanSettings
from raymap.scene.settings.tune import Adjustment, TuneSettings
from raymap.studies.tune import Tuning, tune
from raymap.studies.tune.study import present_locks
from raymap.views.live.drafts import Draft
from raymap.views.live.job_actions import JobActions, StatusRequest
from raymap.views.live.project import Project
from raymap.views.live.server import Reply, Request, json_reply, route
from raymap.views.live.wording import checked

_CONTENT_TYPES = {"changes.csv": "text/csv", "report.html": "text/html"}


class TuneRequest(Request):
    draft: Draft
    goal: dict[Literal["target_dbm", "reliability_percent", "target_sinr_db"], float | None]
    change: tuple[Adjustment, ...]
    max_azimuth_change_deg: float
    tilt_range_deg: tuple[float, float]
    max_power_cut_db: float
    max_changes: float | None = None


class DownloadRequest(Request):
    file: Literal["changes.csv", "report.html"]


class TuneActions(JobActions[Tuning]):
    def routes(self) -> dict[str, Callable[[bytes], Reply]]:
        return {
            "/api/tune": route(TuneRequest, self.start),
            "/api/tune/status": route(StatusRequest, self.status),
            "/api/tune/cancel": route(Request, self.cancel),
            "/api/tune/download": route(DownloadRequest, self.download),
        }

    def start(self, request: TuneRequest) -> Reply:
        project = self.workspace.opened()
        scene = _scene_to_tune(project, request)
        return self._begin(lambda job: tune(scene, progress=job.progress), project)

    def status(self, request: StatusRequest) -> Reply:
        if (job := self._current()) is None:
            return json_reply({"state": "none"})
        status = job.status(request.seen_tick)
        if status["state"] == "done" and job.outcome:
            return json_reply(status | {"tuning": self._described(job.outcome)})
        return json_reply(status | {"error": self.workspace.plain(status.get("error", ""))})

    def download(self, request: DownloadRequest) -> Reply:
        if not ((job := self._current()) and job.outcome):
            raise InputError("There is no tuning to download. Press Tune first.")
        with self._saving:
            job.outcome.save(folder := self.workspace.scratch.new_folder())
        content = (folder / request.file).read_bytes()
        shutil.rmtree(folder)
        return Reply(_CONTENT_TYPES[request.file], content)

    def _described(self, tuning: Tuning) -> dict[str, Any]:
        return plain(
            {
                "verdict": tuning.verdict(),
                "summary": tuning.summary(),
                "changes": [step._asdict() for step in tuning.steps],
                "notes": [self.workspace.plain(note.message) for note in tuning.notes],
            }
        )


def _scene_to_tune(project: Project, request: TuneRequest) -> Scene:
    if not request.draft.transmitters:
        raise InputError("Add a transmitter first, or drop a sheet of cells on the page.")
    if not request.change:
        raise InputError("Allow at least one kind of change.")
    scene = project.drafts.scene_of(request.draft)
    allowed = request.model_dump(exclude={"draft", "goal"}) | {"locked_cells": list(present_locks(scene))}
    goal = scene.plan.model_dump(exclude_unset=True) | request.model_dump()["goal"]
    return replace(scene, tune=checked(TuneSettings, allowed), plan=checked(PlanSettings, goal))
