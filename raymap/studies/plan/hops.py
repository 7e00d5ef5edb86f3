"""The backhaul hops that the posts and hubs could make, and the tree of those that a plan uses."""

import dataclasses
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from raymap.compute.progress import Progress
from raymap.errors import InputError
from raymap.scene.ground import ground_m, roof_altitudes_m
from raymap.scene.hubs import Hubs
from raymap.scene.model import Scene
from raymap.scene.notes import Note, counted, listed
from raymap.scene.placing import ON_WALL_M
from raymap.studies.paths.clearance import Clearance
from raymap.studies.plan.posts import Post
from raymap.studies.plan.solver.backhaul import Backhaul

MAX_PAIRS = 3_000_000
_HOPS_AT_ONCE = 2000
_ROOF_MAST_M = 2.0


class Hop(NamedTuple):
    """From a hub or a post to a post that is further out. Ends are x, y and the height above the ground."""

    source: str
    site: str
    hub: str
    number: int  # 1 from the hub itself
    length_m: float
    start: tuple[float, float, float]
    end: tuple[float, float, float]


class HopNetwork:
    """A post's backhaul antenna is at the height of its highest cell."""

    def __init__(self, scene: Scene, hubs: Hubs, posts: Sequence[Post], progress: Progress) -> None:
        self.settings = settings = scene.plan
        places = dict.fromkeys(map(_place, posts))
        self._nodes = {place: node for node, place in enumerate(places)}
        count, post_ends = len(places), np.array([place[:3] for place in places])
        self.hubs, self.notes = _placed_hubs(scene, hubs, post_ends)
        self._ends = np.vstack([post_ends, np.column_stack([self.hubs.xy, self.hubs.height_m])])
        clearance = Clearance(scene, settings.backhaul_frequency_mhz)
        self._xyz = self._ends + np.outer(ground_m(scene.terrain, *self._ends[:, :2].T), (0, 0, 1))
        first, second = self._clear_pairs(count, clearance, progress).T
        entries = np.ones(2 * len(first), bool), (np.append(first, second), np.append(second, first))
        links = csr_array(entries, shape=(len(self._ends),) * 2)
        self._to_hubs = links[:count, count:]
        at_hub, standing = np.diff(self._to_hubs.indptr) > 0, np.array([place[3] for place in places])
        most_hops = settings.backhaul_max_hops or math.inf
        self._graph = Backhaul(links[:count, :count], at_hub, standing, np.zeros(0, int), most_hops)
        self.notes += self._notes_on(posts)

    def connects(self, post: Post) -> bool:
        """Whether it could reach a hub if every other were built."""
        return bool(np.isfinite(self._graph.least_hops[self._node(post)]))

    def graph(self, options: Sequence[Post]) -> Backhaul:
        return dataclasses.replace(self._graph, node=np.array([self._node(post) for post in options], int))

    def unconnected(self, posts: Sequence[Post]) -> list[tuple[Post, str]]:
        """The new posts that cannot reach a hub, each with the reason."""
        graph = self._graph
        unlimited = dataclasses.replace(graph, max_hops=math.inf).least_hops

        def reason(node: int) -> str:
            if np.isfinite(unlimited[node]):
                return f"needs {unlimited[node]:.0f} hops"
            return "no chain of hops to a hub" if graph.neighbours[node] else "no clear hop at all"

        return [(post, reason(self._node(post))) for post in posts if not (post.fixed or self.connects(post))]

    def tree(self, posts: Sequence[Post]) -> tuple[Hop, ...]:
        """Each post takes the fewest hops, and then the shortest. A fixed post has one only if it relays."""
        built = {self._node(post): post for post in posts}
        hops, found = self._graph.hops(built), {}

        def join(node: int) -> Hop:
            if node not in found:
                if hops[node] == 1:
                    hub = self._nearest(node, self._to_hubs[[node]].indices + len(self._nodes))
                    parent, names = hub, (self.hubs.names[hub - len(self._nodes)],) * 2
                else:
                    nearer = sorted(n for n in self._graph.neighbours[node] if hops.get(n) == hops[node] - 1)
                    parent = self._nearest(node, np.array(nearer))
                    names = built[parent].name, join(parent).hub
                length_m = math.dist(self._xyz[parent], self._xyz[node])
                start, end = (tuple(self._ends[each].tolist()) for each in (parent, node))
                found[node] = Hop(names[0], built[node].name, names[1], hops[node], length_m, start, end)
            return found[node]

        for node in sorted((node for node, post in built.items() if not post.fixed), key=hops.__getitem__):
            join(node)
        return tuple(found.values())

    def _node(self, post: Post) -> int:
        return self._nodes[_place(post)]

    def _nearest(self, node: int, others: np.ndarray) -> int:
        return int(others[np.linalg.norm(self._xyz[others] - self._xyz[node], axis=1).argmin()])

    def _clear_pairs(self, posts: int, clearance: Clearance, progress: Progress) -> np.ndarray:
        tree, most_m = KDTree(self._xyz), self.settings.backhaul_max_m * (1 + 1e-9)
        if (count := (tree.count_neighbors(tree, most_m) - tree.n) // 2) > MAX_PAIRS:
            raise InputError(
                f"plan.backhaul_max_m = {self.settings.backhaul_max_m:g} allows {count:,} hops, "
                f"and the limit is {MAX_PAIRS:,}. Lower it, or plan a part of the map at a time."
            )
        pairs = tree.query_pairs(most_m, output_type="ndarray")
        pairs = pairs[pairs[:, 0] < posts]
        clear = np.zeros(len(pairs), bool)
        for done in range(0, len(pairs), _HOPS_AT_ONCE):
            progress("Checking hops", done, len(pairs))
            block = slice(done, done + _HOPS_AT_ONCE)
            clear[block] = clearance.is_clear(self._xyz[pairs[block, 0]], self._xyz[pairs[block, 1]])
        return pairs[clear]

    def _notes_on(self, posts: Sequence[Post]) -> tuple[Note, ...]:
        seen = set(self._to_hubs.indices.tolist())
        idle = [name for hub, name in enumerate(self.hubs.names) if hub not in seen]
        cut_off = [post.name for post, _ in self.unconnected(posts)]
        return (
            *_note("hubs_without_hops", idle, "hub", "No candidate has a line-of-sight hop to {}"),
            *_note("sites_without_backhaul", cut_off, "candidate", "Left out {} that cannot reach a hub"),
            *_note(
                "fixed_with_own_backhaul",
                [post.name for post in posts if post.fixed],
                "fixed site",
                "Backhaul is assumed to exist for {}",
            ),
        )


def _place(post: Post) -> tuple[float, float, float, bool]:
    return *post.xy, max(each.height_m for each in post.transmitters), post.fixed


def _placed_hubs(scene: Scene, hubs: Hubs, posts: np.ndarray) -> tuple[Hubs, tuple[Note, ...]]:
    """Those within a hop of some post, each with a height that is above any roof that it stands under."""
    distance_m = KDTree(posts[:, :2]).query(hubs.xy)[0]
    near, settings = distance_m <= scene.plan.backhaul_max_m, scene.plan
    names = np.array(hubs.names, object)
    least_m = distance_m[~near].min(initial=math.inf)
    far = f"Left out {{}} beyond plan.backhaul_max_m, {least_m:,.0f} m or more from every candidate"
    notes = _note("hubs_out_of_range", list(names[~near]), "hub", far)
    names, xy, height_m = names[near], hubs.xy[near], hubs.height_m[near]
    usual_m, unknown = settings.backhaul_hub_height_m or float(np.median(posts[:, 2])), np.isnan(height_m)
    height_m[unknown] = usual_m
    hub, under = shapely.STRtree(scene.buildings.footprints).query(shapely.points(xy), "dwithin", ON_WALL_M)
    roof_m = np.zeros(len(xy))
    above_m = roof_altitudes_m(scene.buildings, scene.terrain, under) - ground_m(scene.terrain, *xy[hub].T)
    np.maximum.at(roof_m, hub, above_m)  # on a slope, a level roof is higher above its lower side
    inside = height_m <= roof_m
    height_m[inside] = roof_m[inside] + _ROOF_MAST_M
    if settings.backhaul_hub_height_m is None:
        guess = (
            f"Assumed the posts' median height, {usual_m:g} m, for {{}} "
            "without a height or plan.backhaul_hub_height_m"
        )
        notes += _note("guessed_hub_heights", list(names[unknown & ~inside]), "hub", guess)
    raised = f"Raised {{}} from inside a building to {_ROOF_MAST_M:g} m above its roof"
    return Hubs(tuple(names), xy, height_m), notes + _note("raised_hubs", list(names[inside]), "hub", raised)


def _note(key: str, names: list[str], noun: str, wording: str) -> tuple[Note, ...]:
    message = f"{wording.format(counted(len(names), noun))}: {listed(names)}."
    return (Note(key, len(names), message, tuple(names)),) if names else ()
