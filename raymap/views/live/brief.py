"""A plan's brief, as the page gives it, and the scene that `plan` gets for it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Any

import numpy as np
import shapely
from pydantic import Field

from raymap.errors import InputError
from raymap.io.scene_file.document import POST_SECTIONS
from raymap.io.scene_file.vary import vary
from raymap.scene.demand import Demand
from raymap.scene.model import Scene, unchecked_copy
from raymap.scene.notes import Note, counted
from raymap.scene.projection import exact_crs
from raymap.scene.radios import Transmitter
from raymap.scene.settings.plan import PlanSettings
from raymap.scene.settings.radios import IDENTITY_KEYS
from raymap.views.live.drafts import MAX_TRANSMITTERS, Draft, DraftRadio
from raymap.views.live.new_posts import Placing
from raymap.views.live.posts import LAMP_PREFIX, post_name
from raymap.views.live.project import Project
from raymap.views.live.server import Request
from raymap.views.live.wording import checked

# The keys of [plan] that the page may set. None of them names a file.
PLAN_KEYS = (
    *("target_dbm", "coverage_percent", "reliability_percent", "max_sites", "budget", "time_limit_s"),
    *("uplink_power_dbm", "uplink_target_dbm", "max_demand_per_site", "backhaul_max_m", "backhaul_max_hops"),
    *("target_sinr_db", "max_load"),
)
NEAR_AREA_M = 100.0  # posts this far outside a drawn area are candidates too
_SAME_POST_M = 0.5
_NOT_EQUIPMENT = {
    "name",
    "part_of",
    "x",
    "y",
    "lat",
    "lon",
    "fixed",
    "existing",
    "mount",
    "cost",
    *IDENTITY_KEYS,
}
_CHANNEL = {"frequency_mhz", "band", "bandwidth_mhz"}

Coordinate = Annotated[float, Field(ge=-1e8, le=1e8)]


class Brief(Request):
    draft: Draft
    settings: dict[str, float | None] = Field(default_factory=dict)  # of PLAN_KEYS; None for no such limit
    area: tuple[tuple[Coordinate, Coordinate], ...] = Field((), max_length=1000)
    locked: frozenset[str] = frozenset()
    banned: frozenset[str] = frozenset()
    backhaul: bool = True  # where the scene has hubs
    keep_transmitters: bool = False  # the draft's stay on air, at no cost
    like: DraftRadio | None = None  # what a lamp post or a new post is equipped with
    placing: Placing = Placing()


def plan_settings(project: Project, brief: Brief) -> PlanSettings:
    """The scene's `[plan]` with the brief's keys, checked."""
    for key in brief.settings.keys() - PLAN_KEYS:
        raise InputError(f"The page cannot set plan.{key:.60}.")
    return checked(PlanSettings, project.scene.plan.model_dump(exclude_unset=True) | brief.settings)


def scene_to_plan(project: Project, brief: Brief) -> Scene:
    """Always on the page's own grid, so that another area, lock or ban finds the traces that were kept."""
    settings, drafted = plan_settings(project, brief), project.drafts.scene_of(brief.draft)
    if settings.max_load is not None and drafted.network.traffic_mbps is None:
        raise InputError(
            "A maximum load needs traffic. Set the traffic on the Map tab, or clear Maximum load."
        )
    scene = _with_candidates(project, brief, drafted)
    hubs = scene.hubs if brief.backhaul else None
    scene = replace(scene, plan=settings, trace=drafted.trace, network=drafted.network, hubs=hubs)
    scene = unchecked_copy(
        scene, map={"bounds": project.scene.map.bounds or project.bounds, "radius_m": scene.radius_m}
    )
    if brief.area:
        scene = _within(scene, _polygon(brief.area), brief.locked)
    has_posts = project.own_posts or project.lamps or project.new_posts(brief.placing)
    keeps_all = brief.keep_transmitters and has_posts
    if on_air := [radio for radio in drafted.transmitters if keeps_all or radio.settings.existing]:
        scene = replace(scene, transmitters=_with_kept(scene.transmitters, on_air))
    names = set(map(post_name, scene.transmitters))
    kept = {post_name(radio) for radio in drafted.transmitters if brief.keep_transmitters}
    locked, banned = brief.locked & names, (brief.banned & names) - brief.locked - kept
    if banned == names:
        raise InputError("Every post that could serve is banned. Allow some, or draw a larger area.")
    return unchecked_copy(
        scene, plan={"fixed_sites": tuple(sorted(locked)), "banned_sites": tuple(sorted(banned))}
    )


def _with_candidates(project: Project, brief: Brief, drafted: Scene) -> Scene:
    """The listed posts, and the new ones that the brief asks for."""
    scene = _with_listed(project, brief, drafted)
    if found := project.new_posts(brief.placing):
        new = _apart_from(found.transmitters(_equipment(project, brief.like)), scene.transmitters)
        scene = replace(scene, transmitters=(*scene.transmitters, *new))
    if not scene.transmitters:
        raise InputError("There are no posts to choose from. Drop a file of them, or add transmitters.")
    return scene


def _with_listed(project: Project, brief: Brief, drafted: Scene) -> Scene:
    """The scene's own posts and the lamps; without either, the transmitters on the map."""
    own = project.scene.transmitters if project.own_posts else ()
    if len(project.equipped) < MAX_TRANSMITTERS:  # so the draft holds all the live cells, as they were edited
        own = tuple(radio for radio in own if not radio.settings.existing)
    own = tuple(_fixed(radio, False) for radio in own)  # the page shows those as locked, and may free them
    if project.lamps is None:
        return replace(drafted, transmitters=own or drafted.transmitters)
    scene = _lamp_scene(project, project.lamps, brief.like)
    return replace(scene, transmitters=own + scene.transmitters)


def _equipment(project: Project, like: DraftRadio | None) -> dict[str, Any]:
    """The keys of a new post's radio. Of a live cell, which may be a mast's, only the channel is copied."""
    radio = project.drafts.transmitter(like) if like else project.scene.transmitters[0]
    copied = _CHANNEL if project.scene.transmitters[like.source if like else 0].settings.existing else None
    return radio.settings.model_dump(exclude_unset=True, include=copied, exclude=_NOT_EQUIPMENT)


def _lamp_scene(project: Project, lamps: dict[str, Any], like: DraftRadio | None) -> Scene:
    """Read as `[sites]`, so that the lamps' own heights and costs count."""
    base = project.scene
    area = {
        "crs": exact_crs(base.crs),
        "bounds": base.map.bounds or project.bounds,
        "radius_m": base.radius_m,
    }
    sites = _equipment(project, like) | lamps | {"name": LAMP_PREFIX}
    return vary(base, {"map": area, "sites": sites}, without=("transmitter", *POST_SECTIONS, "drive"))


def _fixed(radio: Transmitter, fixed: bool) -> Transmitter:
    return replace(radio, settings=radio.settings.model_copy(update={"fixed": fixed}))


def _points(radios: Sequence[Transmitter]) -> np.ndarray:
    return shapely.points(np.reshape([(radio.x, radio.y) for radio in radios], (-1, 2)))


def _with_kept(candidates: Sequence[Transmitter], kept: Sequence[Transmitter]) -> tuple[Transmitter, ...]:
    return (*(_fixed(radio, True) for radio in kept), *_apart_from(candidates, kept))


def _apart_from(candidates: Sequence[Transmitter], kept: Sequence[Transmitter]) -> list[Transmitter]:
    """A post that is already equipped is no longer a candidate."""
    if not kept:
        return list(candidates)
    names = set(map(post_name, kept))
    taken = shapely.dwithin(shapely.multipoints(_points(kept)), _points(candidates), _SAME_POST_M)
    return [
        each for each, used in zip(candidates, taken, strict=True) if not (used or post_name(each) in names)
    ]


def _polygon(corners: Sequence[tuple[float, float]]) -> shapely.Geometry:
    """An outline that crosses itself still encloses something."""
    area = shapely.Polygon(corners if len(corners) >= 3 else None)
    area = shapely.make_valid(area, method="structure", keep_collapsed=False)
    if not area.area:
        raise InputError("The area encloses nothing. Draw it again, with three corners or more.")
    return area


def _within(scene: Scene, area: shapely.Geometry, locked: frozenset[str]) -> Scene:
    """Only the area's demand counts, and only the posts that can matter to it are traced."""
    reach = area
    if scene.hubs:  # relays stand on the way to the fibre
        hubs = shapely.points(scene.hubs.xy)
        most_m = scene.plan.backhaul_max_m * (scene.plan.backhaul_max_hops or np.inf)
        ways = shapely.shortest_line(area, hubs)
        reach = shapely.union_all([area, *ways[shapely.length(ways) <= most_m]])
    near = shapely.dwithin(reach, _points(scene.transmitters), NEAR_AREA_M)
    kept = [
        each
        for each, is_near in zip(scene.transmitters, near, strict=True)
        if is_near or each.settings.fixed or each.settings.existing or post_name(each) in locked
    ]
    if not kept:
        raise InputError(f"No post stands in the area or within {NEAR_AREA_M:g} m of it. Draw it elsewhere.")
    posts = counted(len(set(map(post_name, kept))), "post")
    message = (
        f"Only a drawn area of {area.area / 1e6:.2g} km² is planned, from the {posts} that stand near it."
    )
    if scene.network.traffic_mbps is not None:
        message += " All the traffic is taken to be offered there."
    notes = (*scene.notes, Note("drawn_area", 1, message))
    return replace(scene, transmitters=tuple(kept), demand=_demand_within(scene.demand, area), notes=notes)


def _demand_within(demand: Demand | None, area: shapely.Geometry) -> Demand:
    """A feature that is cut keeps its share of its weight."""
    if demand is None:
        return Demand(np.array([area]))
    whole = shapely.make_valid(demand.geometries)
    parts = shapely.intersection(whole, area)
    kept = ~shapely.is_empty(parts) & (shapely.get_dimensions(parts) == shapely.get_dimensions(whole))
    if not kept.any():
        raise InputError("None of the demand lies in the area. Draw it elsewhere.")
    size = (shapely.get_num_coordinates, shapely.length, shapely.area)[shapely.get_dimensions(whole[kept][0])]
    return Demand(
        parts[kept],
        None if demand.weight is None else demand.weight[kept] * size(parts[kept]) / size(whole[kept]),
        None if demand.servers is None else demand.servers[kept],
    )
