"""Planning from the page: one plan at a time, by `plan`, with the traces that `raymap plan` keeps."""

import shutil
from collections.abc import Callable
from typing import Any, Literal, NamedTuple

import numpy as np
import shapely
from scipy.ndimage import maximum_filter

from raymap.errors import InputError
from raymap.io.outputs.json_file import plain
from raymap.io.outputs.trace_cache import TraceCache
from raymap.studies.plan import Plan, plan
from raymap.studies.plan.so_far import PlanSoFar
from raymap.views.layers import MapLayer
from raymap.views.live.brief import Brief, plan_settings, scene_to_plan
from raymap.views.live.job_actions import JobActions, StatusRequest
from raymap.views.live.jobs import BackgroundWork
from raymap.views.live.maps import LEVEL, LOOKS
from raymap.views.live.new_posts import Placing
from raymap.views.live.project import Project
from raymap.views.live.server import Reply, Request, json_reply, route
from raymap.views.live.wording import on_page
from raymap.views.map_data import pack_layer
from raymap.views.outcomes import demand_layer

_CONTENT_TYPES = {"sites.csv": "text/csv", "report.html": "text/html"}


class DownloadRequest(Request):
    file: Literal["sites.csv", "report.html"]


class PlacingRequest(Request):
    placing: Placing


class _Planned(NamedTuple):
    plan: Plan
    described: dict[str, Any]
    files: dict[str, bytes]  # filled when the first is asked for


class PlanActions(JobActions[_Planned]):
    def routes(self) -> dict[str, Callable[[bytes], Reply]]:
        return {
            "/api/plan": route(Brief, self.start),
            "/api/plan/candidates": route(PlacingRequest, self.candidates),
            "/api/plan/status": route(StatusRequest, self.status),
            "/api/plan/stop": route(Request, self.keep_best),
            "/api/plan/cancel": route(Request, self.cancel),
            "/api/plan/download": route(DownloadRequest, self.download),
        }

    def candidates(self, request: PlacingRequest) -> Reply:
        """The new posts that a brief with this placing would choose from."""
        found = self.workspace.opened().new_posts(request.placing)
        return json_reply({"posts": found.on_page() if found else [], "new_posts": found and found.summary()})

    def start(self, brief: Brief) -> Reply:
        project = self.workspace.opened()
        plan_settings(project, brief)  # a mistyped value is refused at once, and leaves the last plan

        def work(job: BackgroundWork[_Planned]) -> _Planned:
            made = plan(
                scene_to_plan(project, brief),
                cache=TraceCache(),
                progress=job.progress,
                watch=lambda so_far: job.report(so_far=_sketch(so_far)),
                stop=job.stop,
            )
            return _Planned(made, self._described(made, project, brief), {})

        return self._begin(work, project)

    def status(self, request: StatusRequest) -> Reply:
        if (job := self._current()) is None:
            return json_reply({"state": "none"})
        status = job.status(request.seen_tick)
        if status["state"] == "done" and job.outcome:
            return json_reply(status | {"plan": job.outcome.described})
        return json_reply(
            status | {"stopping": job.stop.is_set(), "error": self.workspace.plain(status.get("error", ""))}
        )

    def keep_best(self, _: Request) -> Reply:
        """The search ends, and the job goes on to check the best plan so far."""
        if job := self._current():
            job.stop.set()
        return json_reply({})

    def download(self, request: DownloadRequest) -> Reply:
        if not ((job := self._current()) and job.outcome):
            raise InputError("There is no plan to download. Press Plan first.")
        made, _, files = job.outcome
        with self._saving:
            if not files:
                made.save(folder := self.workspace.scratch.new_folder())
                files |= {name: (folder / name).read_bytes() for name in _CONTENT_TYPES}
                shutil.rmtree(folder)
        return Reply(_CONTENT_TYPES[request.file], files[request.file])

    def _described(self, made: Plan, project: Project, brief: Brief) -> dict[str, Any]:
        notes = [note for note in made.scene.notes if note not in project.scene.notes]
        described = {
            "verdict": made.verdict(),
            "shortfall": [on_page(note.message) for note in made.notes if note.key == "target_not_met"],
            "summary": made.summary(),
            "percent_of": made.scene.plan.percent_of,
            "posts": _posts(made, project, brief),
            "hops": [[hop.start[:2], hop.end[:2]] for hop in made.hops],
            "unconnected": {post.name: why for post, why in made.unconnected},
            "curve": made.curve._asdict(),
            "notes": [
                self.workspace.plain(note.message)
                for note in (*made.notes, *notes)
                if note.key != "target_not_met"
            ],
        }
        return plain(described) | {"layers": _layers(made)}


def _sketch(so_far: PlanSoFar) -> dict[str, Any]:
    posts = [{"name": post.name, "x": post.xy[0], "y": post.xy[1]} for post in so_far.posts]
    return plain(so_far._asdict() | {"posts": posts, "text": str(so_far)})


def _posts(made: Plan, project: Project, brief: Brief) -> list[dict[str, Any]]:
    """Each with its `radios`, as a draft holds them."""
    sources = {radio.name: source for source, radio in enumerate(project.scene.transmitters)}
    sources |= {radio.name: radio.source for radio in brief.draft.transmitters}
    source, antenna = (brief.like.source, brief.like.antenna) if brief.like else (0, 0)
    served = made.post_figures["demand_served"]
    return [
        {
            "name": post.name,
            "x": post.xy[0],
            "y": post.xy[1],
            "served_percent": 100 * served[index] / made.figures["total_demand"],
            "exposure_flag": made.post_figures["exposure_flag"][index],
            "radios": [
                project.drafts.as_draft(radio, sources.get(radio.name, source), antenna)
                for radio in post.transmitters
            ],
        }
        for index, post in enumerate(made.posts)
    ]


def _demand(made: Plan, layer: MapLayer) -> dict[str, Any]:
    if made.scene.demand and shapely.get_dimensions(made.scene.demand.geometries).max() < 2:
        # Streets and points are one cell wide, which is too little to see.
        layer = layer._replace(
            values=np.where(layer.values < 0, maximum_filter(layer.values, 3), layer.values)
        )
    return pack_layer(layer)


def _layers(made: Plan) -> list[dict[str, Any]]:
    layers = [_demand(made, demand_layer(made))]
    if made.before:
        layers.append(_demand(made, demand_layer(made, made.before)))
    if made.coverage:
        look = LOOKS[LEVEL]
        level = MapLayer(
            LEVEL, look.unit, made.coverage.power_dbm, made.coverage.grid, None, look.limits, look.colormap
        )
        layers.append(pack_layer(level))
    return layers
