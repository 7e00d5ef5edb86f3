"""A plan, as `plan` returns it."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np
import shapely

from raymap.scene.hubs import Hubs
from raymap.scene.model import Scene
from raymap.scene.projection import WGS84, reproject
from raymap.studies.coverage.result import Coverage
from raymap.studies.coverage.traffic import CellLoads
from raymap.studies.plan import verdict
from raymap.studies.plan.hops import Hop
from raymap.studies.plan.posts import Post
from raymap.studies.plan.verdict import CAUSES as CAUSES
from raymap.studies.result import Result
from raymap.studies.tune import Tuning

if TYPE_CHECKING:
    import geopandas

# What became of each cell's demand. Cells without any are NO_DEMAND.
STATUSES = ("covered", "left out", "out of reach")
NO_DEMAND, COVERED, LEFT_OUT, OUT_OF_REACH = range(-1, 3)


def percent(part: float, whole: float) -> float:
    return round(100 * float(part / whole), 6) if whole else 0.0


class Curve(NamedTuple):
    """Coverage as posts are built: the fixed ones at once, the chosen ones best first, then others."""

    posts: np.ndarray
    covered_percent: np.ndarray
    names: tuple[str, ...]  # of the post that each step adds


class Before(NamedTuple):
    """The network without the plan's new posts."""

    status: np.ndarray  # as in a `Plan`
    cause: np.ndarray
    loads: (
        CellLoads | None
    )  # with traffic: of the first transmitters of `Plan.planned`, which are the fixed ones


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Plan(Result):
    """The posts to equip. `scene` holds the candidates, and `planned` the chosen ones alone."""

    kind: ClassVar[str] = "plan"

    planned: Scene
    """The scene of the chosen and existing posts."""
    coverage: Coverage | None
    """The map of `planned`; None if no post is chosen."""
    status: np.ndarray
    """For each cell of the map, an index: 0 covered, 1 left out, 2 out of reach, or -1 without demand."""
    curve: Curve
    """The coverage in percent as the posts are built, best first."""
    covered_percent: float
    """The share of the demand that is covered. It is of the reachable demand, unless `percent_of = "demand"`.
    """
    lower_bound: int
    """No plan with fewer posts meets the target or, where this one misses it, does as well."""
    posts: tuple[Post, ...]
    """The chosen posts, with the fixed and existing ones."""
    figures: dict[str, Any]
    """The rest of the summary."""
    cause: np.ndarray = field(default_factory=lambda: np.zeros((0, 0), np.int8))
    """For each cell of the map, why it is not covered: an index into the summary's `uncovered_percent`.

    It is -1 where the cell is covered or has no demand.
    """
    curve_cost: tuple[float, ...] = ()
    """The cost of the posts so far, at each step of the curve, in the currency of their `cost`."""
    post_figures: dict[str, Any] = field(default_factory=dict)
    """Further columns of `sites()`, with a value for each post."""
    hubs: Hubs | None = None
    """The backhaul hubs, as they were used."""
    hops: tuple[Hop, ...] = ()
    """The backhaul links. `backhaul()` gives them as a table."""
    unconnected: tuple[tuple[Post, str], ...] = ()
    """The candidates that cannot reach a hub, and why."""
    has_costs: bool = False
    """Whether some candidate costs other than 1."""
    before: Before | None = None
    """The network without the new posts, if the plan extends a live one."""
    tuning: Tuning | None = None
    """What `[tune]` changed, if that helped."""

    def __repr__(self) -> str:
        return f"<Plan of {self.scene.name}: {self.achievement()} {self.quality()}>"

    @property
    def chosen(self) -> int:
        """The number of posts, the fixed ones included."""
        return len(self.posts)

    def verdict(self) -> str:
        """A few lines: what the plan achieves, how near the best it is, and a list of what stops the rest."""
        return "\n".join([self.achievement(), *self.loading(), self.quality(), *verdict.rest(self.summary())])

    def achievement(self) -> str:
        """The share of all the demand comes first."""
        return verdict.achievement(self.summary(), self.scene.plan)

    def loading(self) -> list[str]:
        """With traffic, sentences on the loads and on what the new posts take off the existing cells."""
        return verdict.loading(self.summary(), self.scene.plan)

    def quality(self) -> str:
        """What the bounds prove."""
        return verdict.quality(self.summary(), self.scene.plan, has_costs=self.has_costs)

    def site_columns(self) -> dict[str, Any]:
        """The plan's own columns of `sites`."""
        posts = self.posts
        xy = np.reshape([post.xy for post in posts], (-1, 2))
        lon, lat = reproject(xy, self.scene.crs, WGS84).T.round(7)
        return {
            "name": [post.name for post in posts],
            "order": np.arange(len(posts)) + 1,
            **{"x": xy[:, 0], "y": xy[:, 1], "lat": lat, "lon": lon},
            "height_m": [post.transmitters[0].height_m for post in posts],
            "azimuth_deg": [post.transmitters[0].azimuth_deg for post in posts],
            "cells": [len(post.transmitters) for post in posts],
            "cost": [post.cost for post in posts],
            "fixed": [post.fixed for post in posts],
            "existing": [post.existing for post in posts],
            "mount": [post.mount for post in posts],
            **self.post_figures,
        }

    def sites(self) -> "geopandas.GeoDataFrame":
        """A row for each post, in the order of the curve, with the columns of its row in the sites file.

        Where such a column has the name of one of the plan's own, the plan's gets the prefix `plan_`.
        """
        import geopandas

        posts, own = self.posts, self.site_columns()
        rows = [post.transmitters[0].attributes for post in posts]
        original = {
            key: [row.get(key) for row in rows] for key in dict.fromkeys(key for row in rows for key in row)
        }
        taken = {key.lower() for key in original}
        columns = {_unused_name(key, taken): values for key, values in own.items()} | original
        points = geopandas.points_from_xy(own["x"], own["y"])
        return geopandas.GeoDataFrame(columns, geometry=points, crs=self.scene.crs)

    def backhaul(self) -> "geopandas.GeoDataFrame":
        """A line for each hop, from the hub outwards."""
        import geopandas

        hops = self.hops
        start, end = np.reshape([(hop.start, hop.end) for hop in hops], (-1, 2, 3)).transpose(1, 0, 2)
        columns = {
            "from": np.array([hop.source for hop in hops], object),
            "to": np.array([hop.site for hop in hops], object),
            "hub": np.array([hop.hub for hop in hops], object),
            "hop": np.array([hop.number for hop in hops], int),
            "length_m": np.round([hop.length_m for hop in hops], 2),
            "from_height_m": start[:, 2],
            "to_height_m": end[:, 2],
        }
        lines = shapely.linestrings(np.stack([start[:, :2], end[:, :2]], axis=1))
        return geopandas.GeoDataFrame(columns, geometry=lines, crs=self.scene.crs)

    def summary(self) -> dict[str, Any]:
        """The posts, their cost, the coverage in percent and the bounds, as in `summary.json`."""
        return {
            "chosen": self.chosen,
            "lower_bound": self.lower_bound,
            "covered_percent": self.covered_percent,
            **self.figures,
        }


def _unused_name(name: str, taken: set[str]) -> str:
    return _unused_name(f"plan_{name}", taken) if name in taken else name
