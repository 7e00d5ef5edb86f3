"""What the tabs that run a long job share: one job at a time, about the scene that is open."""

import threading
from collections.abc import Callable
from typing import Generic

from raymap.views.live.jobs import BackgroundWork, Outcome
from raymap.views.live.project import Project
from raymap.views.live.server import Reply, Request, json_reply
from raymap.views.live.workspace import Workspace


class StatusRequest(Request):
    seen_tick: int = -1


class JobActions(Generic[Outcome]):
    def __init__(self, workspace: Workspace) -> None:
        self.workspace = workspace
        self._job: BackgroundWork[Outcome] | None = None
        self._project: Project | None = None  # that the job is about
        self._starting, self._saving = threading.Lock(), threading.Lock()

    def cancel(self, _: Request) -> Reply:
        self.stop()
        return json_reply({})

    def stop(self) -> None:
        if self._job:
            self._job.cancel()

    def _begin(self, work: Callable[[BackgroundWork[Outcome]], Outcome], project: Project) -> Reply:
        with self._starting:
            self.stop()
            self._job, self._project = BackgroundWork(work, after=self._job), project
        return json_reply({})

    def _current(self) -> BackgroundWork[Outcome] | None:
        """A dropped file makes another scene, of which the job says nothing."""
        if self._project is not self.workspace.project:
            self.stop()
            return None
        return self._job
