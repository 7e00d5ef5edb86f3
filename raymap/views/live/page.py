"""The live map's page, with what it starts from."""

import functools
import hashlib
import json
import re
from collections.abc import Callable
from typing import Any, NamedTuple, get_args

import numpy as np

from raymap.errors import InputError
from raymap.io.outputs.json_file import plain
from raymap.models.table import MODELS
from raymap.scene.bands import BANDS
from raymap.scene.grid import widened
from raymap.scene.model import Scene
from raymap.scene.notes import counted
from raymap.scene.projection import exact_crs, true_north_deg
from raymap.scene.settings.tune import Adjustment
from raymap.studies.network import NetworkLayers
from raymap.views.colour_scales import colours_of
from raymap.views.live import uploads
from raymap.views.live.brief import PLAN_KEYS
from raymap.views.live.drafts import MAX_TRANSMITTERS
from raymap.views.live.dropped import USES
from raymap.views.live.maps import LOOKS, SERVER_COLORMAP, target_dbm
from raymap.views.live.new_posts import Placing
from raymap.views.live.posts import is_fixed, is_named, post_name
from raymap.views.live.project import Project
from raymap.views.live.server import Reply
from raymap.views.live.streets import pack_streets
from raymap.views.live.wording import antenna_title, model_choice, on_page
from raymap.views.live.workspace import Workspace
from raymap.views.map_data import pack_place
from raymap.views.pages import module_names, template, web_text

MAX_POSTS = 20_000
DRAWN_MARGIN_M = 3000.0


class Basemap(NamedTuple):
    url: str
    credit: str = ""

    @property
    def origin(self) -> str:
        origin = re.match(r"https?://[a-z0-9.-]+(:[0-9]+)?(?=/)", self.url, re.IGNORECASE | re.ASCII)
        if not (origin and all(f"{{{axis}}}" in self.url for axis in "xyz")):
            raise InputError(f"basemap = {self.url!r} is not like https://example.org/{{z}}/{{x}}/{{y}}.png.")
        return origin[0]


def pages(workspace: Workspace, basemap: Basemap | None) -> dict[str, Callable[[], Reply]]:
    scripts = {f"/{name}": functools.partial(_script, name) for name in module_names()}
    return {"/": functools.partial(_page, workspace, basemap), **scripts}


def _script(name: str) -> Reply:
    return Reply("text/javascript; charset=utf-8", web_text(name).encode())


def _page(workspace: Workspace, basemap: Basemap | None) -> Reply:
    project = workspace.project
    data = {"files": workspace.listing(), "uses": USES, "max_file_bytes": uploads.MAX_FILE_BYTES}
    shared = {
        "style": web_text("page.css", "live.css", "panels.css"),
        "most_file_mb": uploads.MAX_FILE_BYTES // 10**6,
        "most_total_mb": uploads.MAX_TOTAL_BYTES // 10**6,
    }
    if project is None:
        html = template("start.html").render(data=data, **shared)
    else:
        credits = [project.scene.credit, basemap and f"Base map: {basemap.credit or basemap.origin}"]
        html = template("live.html").render(
            name=project.scene.name,
            folder=workspace.folder,
            notes=list(map(workspace.plain, _notes(project))),
            credit=" · ".join(filter(None, credits)),
            data=data | _map_data(project) | _plan_data(project) | {"basemap": basemap and basemap.url},
            **shared,
        )
    return Reply("text/html; charset=utf-8", html.encode(errors="replace"))


def _notes(project: Project) -> list[str]:
    notes = [on_page(note.message) for note in project.scene.notes]
    if project.own_posts:
        notes.append(
            f"The scene's {counted(len(project.own_posts), 'site')} are shown as lamp posts to equip."
        )
    if len(project.own_posts) + len(project.lamp_posts) > MAX_POSTS:
        notes.append(f"Only the {MAX_POSTS:,} lamp posts nearest to the centre are shown.")
    return notes


def _map_data(project: Project) -> dict[str, Any]:
    scene, (x, y) = project.scene, project.centre
    found = project.new_posts(Placing())
    posts = sorted(
        project.own_posts + project.lamp_posts + (found.on_page() if found else []),
        key=lambda post: np.hypot(post["x"] - x, post["y"] - y),
    )
    draft = {"model": scene.trace.model, "transmitters": project.equipped}
    return {
        "place": pack_place(scene, project.bounds, margin_m=DRAWN_MARGIN_M),
        "streets": pack_streets(project.streets, scene, widened(project.bounds, DRAWN_MARGIN_M)),
        "draft": draft,
        "traffic_mbps": scene.network.traffic_mbps,
        # The browser keeps edits for one place, and restores them on the transmitters that they began from.
        "place_key": _key([scene.name, exact_crs(scene.crs)]),
        "draft_key": _key([draft, len(scene.transmitters)]),
        "template": project.drafts.radio(0),
        "posts": posts[:MAX_POSTS],
        "new_posts": found and found.summary(),
        "models": [model_choice(name, traced=model.has_paths) for name, model in MODELS.items()],
        "bands": {name: BANDS[name][:2] for name in sorted(BANDS, key=lambda name: (name[0], int(name[1:])))},
        "antennas": [
            {
                "key": _key([antenna.name, antenna.pattern_dbi.shape, float(antenna.pattern_dbi.sum())]),
                "name": antenna_title(antenna),
                "aimed": bool(np.ptp(antenna.pattern_dbi, axis=1).max() > 3),
            }
            for antenna in project.drafts.antennas
        ],
        "layers": [title for title, look in LOOKS.items() if look.field in NetworkLayers._fields],
        "looks": {title: {"stem": look.stem, "threshold": look.threshold} for title, look in LOOKS.items()},
        "server_colours": colours_of(SERVER_COLORMAP, categories=MAX_TRANSMITTERS),
        "max_transmitters": MAX_TRANSMITTERS,
        "threshold_dbm": target_dbm(scene),
        "true_north_deg": true_north_deg(scene.crs, x, y),
        "has_survey": project.measurements is not None,
        "save_as": f"{scene.name.removesuffix('-edited')}-edited.toml",
    }


def _plan_data(project: Project) -> dict[str, Any]:
    scene, hubs = project.scene, project.scene.hubs
    brief = {
        "settings": {key: getattr(scene.plan, key) for key in PLAN_KEYS},
        "area": [],
        "locked": sorted({post_name(radio) for radio in scene.transmitters if is_fixed(scene, radio)}),
        "banned": sorted(
            {post_name(radio) for radio in scene.transmitters if is_named(radio, scene.plan.banned_sites)}
        ),
        "backhaul": True,
        "keep_transmitters": False,
        "placing": Placing().model_dump(mode="json"),
    }
    places = zip(hubs.names, hubs.xy, strict=True) if hubs else ()
    return plain(
        {
            "brief": brief,
            "tune": _tune_form(scene),
            "brief_key": _key(brief),
            "hubs": [{"name": name, "x": x, "y": y} for name, (x, y) in places],
            "has_lamps": project.lamps is not None,
            "has_list": bool(project.listed_xy),
            "existing": [
                source for source, radio in enumerate(scene.transmitters) if radio.settings.existing
            ],
            "has_demand": scene.demand is not None,
        }
    )


def _tune_form(scene: Scene) -> dict[str, Any]:
    """What the fields of the Tune tab begin with."""
    allowed, (least_deg, most_deg) = scene.tune, scene.tune.tilt_range_deg
    return {
        **scene.plan.model_dump(include={"target_dbm", "reliability_percent", "target_sinr_db"}),
        **allowed.model_dump(include={"max_azimuth_change_deg", "max_power_cut_db", "max_changes"}),
        **{kind: kind in allowed.change for kind in get_args(Adjustment)},
        "least_tilt_deg": least_deg,
        "most_tilt_deg": most_deg,
    }


def _key(value: Any) -> str:
    return hashlib.sha256(json.dumps(value).encode()).hexdigest()[:16]
