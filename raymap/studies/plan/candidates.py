"""What a plan chooses from."""

import dataclasses
import math
from collections.abc import Sequence

import shapely

from raymap.compute.progress import Progress, silent
from raymap.compute.windows import check_memory, map_grid
from raymap.errors import InputError
from raymap.scene.grid import Grid, enclosing, widened
from raymap.scene.model import Scene, unchecked_copy
from raymap.studies.demand import CellDemand, cell_demand
from raymap.studies.network import check_serving_band
from raymap.studies.plan.hops import HopNetwork
from raymap.studies.plan.link_budget import uplink_notes
from raymap.studies.plan.posts import Option, Post, aims, gather_posts, without_banned
from raymap.studies.plan.screening import screening_of
from raymap.studies.plan.traces import Traces, TraceStore

_BYTES_PER_CELL = 100
_TOWN_MARGIN_M = 10.0


class Candidates:
    """The posts, their options and the demand, on the one grid that every later trace uses."""

    def __init__(self, scene: Scene, store: TraceStore, progress: Progress = silent) -> None:
        check_serving_band(scene.transmitters, scene.network)
        scene = _bounded_by_town(scene)
        posts, self.notes = gather_posts(scene)
        self.scene = scene
        grid = map_grid(self.scene_of(posts))  # with the banned ones, so that a ban keeps the traces
        check_memory(scene, grid, _BYTES_PER_CELL, "a plan")
        pinned = {"bounds": scene.map.bounds or grid.bounds, "radius_m": scene.radius_m}
        self.scene = unchecked_copy(scene, map=pinned)
        self.screening = screening_of(self.scene)
        self.traces = Traces(self.screening.scene, map_grid(self.scene), store)
        # The chosen posts are judged by these.
        self.exact = Traces(self.scene, self.traces.grid, store) if self.screening.loss_db else self.traces
        self.demand: CellDemand = cell_demand(self.scene, self.traces.grid)
        self.posts = without_banned(posts, scene.plan)
        self.fixed = [post for post in self.posts if post.fixed]
        counted = sum(not post.existing for post in self.fixed)
        self.most_new_posts = (scene.plan.max_sites or math.inf) - counted
        if self.most_new_posts < 0:
            raise InputError(
                f"plan.max_sites = {scene.plan.max_sites} counts the {counted} fixed sites too. Raise it."
            )
        self.network = HopNetwork(scene, scene.hubs, self.posts, progress) if scene.hubs else None
        self.notes += self.demand.notes + (self.network.notes if self.network else ())
        self.notes += uplink_notes(self.posts, scene.plan) + self.screening.notes
        self.options: list[Option] = []
        self.cut_off: list[Option] = []  # traced all the same, to tell what the lack of backhaul costs
        for option in self._all_options():
            usable = self.network is None or self.network.connects(option.post)
            (self.options if usable else self.cut_off).append(option)
        self.equipped = [*(option.post for option in self.options), *self.fixed]
        traced = [*self.equipped, *(option.post for option in self.cut_off)]
        self.transmitters = [each for post in traced for each in post.transmitters]

    def scene_of(self, posts: Sequence[Post]) -> Scene:
        transmitters = tuple(each for post in posts for each in post.transmitters)
        return dataclasses.replace(self.scene, transmitters=transmitters)

    def _all_options(self) -> list[Option]:
        numbers: dict[tuple[float, float], int] = {}
        options = [
            Option(numbers.setdefault(post.xy, len(numbers)), aimed)
            for post in self.posts
            if not post.fixed
            for aimed in aims(post, self.scene.plan)
        ]
        return sorted(options, key=lambda option: option.number)


def _bounded_by_town(scene: Scene) -> Scene:
    """Made candidates fill the town. Where nothing says what to cover, the land round it is no demand."""
    made = [each for each in scene.transmitters if each.settings.mount != "listed"]
    if scene.map.bounds or scene.demand or not made:
        return scene
    town = enclosing((each.x, each.y) * 2 for each in scene.transmitters if not each.settings.existing)
    if len(scene.buildings.footprints):
        town = enclosing([town, tuple(shapely.total_bounds(scene.buildings.footprints))])
    bounds = Grid.snapped(widened(town, _TOWN_MARGIN_M), scene.cell_m).bounds
    return unchecked_copy(scene, map={"bounds": bounds, "radius_m": scene.radius_m})
