"""The local means of many links, traced leg by leg on threads or on a cluster."""

import functools
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from raymap.compute.executor import for_each_transmitter
from raymap.fading.shadowing import shadowing_at
from raymap.scene.model import Scene
from raymap.scene.placing import Obstacles
from raymap.scene.radios import Transmitter
from raymap.scene.reach import radius_of
from raymap.studies.drive.traffic.fleet import Fixes, Fleet
from raymap.studies.drive.traffic.legs import Leg, Means, Spacing, leg_means

Outcome = TypeVar("Outcome")

_LEG_M = 500.0  # at most, so that a leg's district stays small
_STANDING_M = 1e-3
_BELOW_STRONGER_DB = 1.25


class Crew(NamedTuple):
    """Who traces."""

    threads: int
    scheduler: str | None


class MeanTracer:
    """Links are pairs of indices into fixes: the transmitter's, and the receiver's at the same moment."""

    def __init__(self, fleet: Fleet, crew: Crew) -> None:
        self.fleet, self.crew, self.obstacles = fleet, crew, Obstacles(fleet.scene.buildings)

    def indoors(self, fixes: Fixes, height_m: np.ndarray) -> np.ndarray:
        """`height_m` is by node."""
        return self.obstacles.enclosing(fixes.xy, height_m[fixes.node]) >= 0

    def means(
        self, fixes: Fixes, links: np.ndarray, spacing: Spacing, report: Callable[[float], None]
    ) -> Means:
        """For (2, n) links. `report` hears of the share that is done."""
        fleet, (sender, listener) = self.fleet, links
        spacing = spacing._replace(longest_m=fleet.scene.drive.mean_step_m or spacing.longest_m)
        # As in any drive, a link with a fixed radio is traced from there.
        forward = np.where(fleet.moves(fixes.node[listener]), links, links[::-1])
        twice = np.flatnonzero(fleet.moves(fixes.node[links]).all(axis=0) & fleet.reciprocal)
        wanted = np.concatenate([forward, forward[::-1, twice]], axis=1)
        rows = np.zeros((len(Means._fields), wanted.shape[1]), np.float32)
        rows[0] = np.nan
        for index, found in self.run(leg_means, fixes, wanted, spacing, report):
            rows[:, index] = found
        rows, backward = np.split(rows, [len(sender)], axis=1)
        rows[:, twice] = _both_ways(rows[:, twice], backward)
        means = Means(*rows)
        if fleet.scene.drive.shadowing:
            means.mean_dbm[:] += means.sigma_db * self._shadowing(fixes, links)
        return means._replace(los=means.los > 0.5)

    def run(
        self,
        work: Callable[[Leg, Scene], Outcome],
        fixes: Fixes,
        wanted: np.ndarray,
        spacing: Spacing,
        report: Callable[[float], None],
        leg_m: float = _LEG_M,
    ) -> Iterator[tuple[np.ndarray, Outcome]]:
        """For (2, n) sources and targets: which of them each leg has, and what `work` makes of it."""
        scene, found = self.fleet.scene, list(self._legs(fixes, wanted, spacing, leg_m))
        if not found:
            return
        indices, legs = zip(*found, strict=True)
        staged = replace(scene, transmitters=tuple(_covering(scene, leg) for leg in legs), routes=())
        jobs = [functools.partial(_in_district, work, leg) for leg in legs]
        for done, (number, outcome) in enumerate(
            for_each_transmitter(jobs, staged, **self.crew._asdict()), 1
        ):
            yield indices[number], outcome
            report(done / len(legs))

    def _legs(
        self, fixes: Fixes, wanted: np.ndarray, spacing: Spacing, leg_m: float
    ) -> Iterator[tuple[np.ndarray, Leg]]:
        fleet, (source, target) = self.fleet, wanted
        outdoors = np.flatnonzero(~self.indoors(fixes, fleet.sending_m)[source])  # no ray leaves a building
        step = np.rint(fixes.distance_m / _STANDING_M)
        order = outdoors[np.lexsort([step[source[outdoors]], fixes.node[source[outdoors]]])]
        leg_number = np.array([fixes.node, fixes.distance_m // leg_m])[:, source[order]]
        for index in (
            np.split(order, np.flatnonzero(np.diff(leg_number).any(axis=0)) + 1) if len(order) else ()
        ):
            firsts = np.flatnonzero(np.diff(step[source[index]], prepend=-1))
            places, starts = fixes.take(source[index[firsts]]), np.append(firsts, len(index))
            ends, targets = fleet.ends[places.node[0]], fixes.take(target[index])
            yield (
                index,
                Leg(ends, places, targets, starts, fleet.north_deg, spacing),
            )

    def _shadowing(self, fixes: Fixes, links: np.ndarray) -> np.ndarray:
        """One field over the map. A link takes its sum at the two ends, scaled to a variance of 1."""
        settings = self.fleet.scene.drive
        field = shadowing_at(fixes.xy, decorrelation_m=settings.decorrelation_m, seed=settings.seed)
        alike = np.exp(np.hypot(*np.subtract(*fixes.xy[links]).T) / -settings.decorrelation_m)
        return field[links].sum(axis=0) / np.sqrt(2 + 2 * alike)


def _in_district(work: Callable[[Leg, Scene], Outcome], leg: Leg, _: Transmitter, district: Scene) -> Outcome:
    return work(leg, district)


def _covering(scene: Scene, leg: Leg) -> Transmitter:
    """A transmitter whose reach, and so whose district, holds the source's all along its leg."""
    low, high = leg.places.xy.min(axis=0), leg.places.xy.max(axis=0)
    (x, y), radius_m = ((low + high) / 2).tolist(), radius_of(scene, leg.ends.source)
    return replace(leg.ends.source, x=x, y=y, radius_m=radius_m and radius_m + float((high - low).max()) / 2)


def _both_ways(forward: np.ndarray, backward: np.ndarray) -> np.ndarray:
    """A link's traces from its two ends differ in shadow, where each misses some paths.

    Their mean in dB is taken, but never much less than the stronger: a trace invents no path.
    """
    forward = np.where(np.isnan(forward[0]), backward, forward)
    backward = np.where(np.isnan(backward[0]), forward, backward)
    rows = (forward + backward) / 2
    rows[0] = np.maximum(rows[0], np.maximum(forward[0], backward[0]) - _BELOW_STRONGER_DB)
    rows[-1] = np.maximum(forward[-1], backward[-1])
    return rows
