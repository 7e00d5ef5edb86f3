"""Every link within reach at every step, worked out a window of time at a time."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from scipy.spatial import KDTree

from raymap.compute.progress import Progress
from raymap.fading.double_ring import DoubleRing
from raymap.models.table import sums_paths
from raymap.physics.materials import power_of
from raymap.studies.drive.blockage import Blockage, Shade, Sightlines
from raymap.studies.drive.link_table import ROW
from raymap.studies.drive.motion import sample_numbers
from raymap.studies.drive.small_scale import generator_of
from raymap.studies.drive.traffic.fleet import Fixes, Fleet, closing_m_per_s
from raymap.studies.drive.traffic.legs import Spacing
from raymap.studies.drive.traffic.means import MeanTracer

_SPACING = Spacing(longest_m=48.0, doubtful_m=1.6)
_SHARP_SPACING = Spacing(longest_m=8.0, doubtful_m=0.4)  # for models whose walls mirror narrow beams
_WINDOW_S = 20.0  # each costs every vehicle one more trace
_ROWS_IN_A_WINDOW = 2_000_000
_PROBES = 25  # moments at which the links are counted beforehand
_PROGRESS_STEPS = 1000


class Schedule:
    """Step n is at n / `link_rate_hz`, for all vehicles alike."""

    def __init__(self, fleet: Fleet) -> None:
        self.fleet, self.rate_hz = fleet, fleet.scene.drive.link_rate_hz
        spans = [sample_numbers(motion, self.rate_hz) for motion in fleet.motions]
        self.starts, self.stops = np.array([(span.start, span.stop) for span in spans]).T
        self.vehicle_steps = int((self.stops - self.starts).sum())
        # At moments spread evenly over all vehicles' steps, so that a short rush counts.
        counted = np.append(0, np.cumsum(self.stops - self.starts))
        chosen = (np.arange(_PROBES) + 0.5) * (math.sqrt(5) - 1) / 2 % 1 * self.vehicle_steps
        vehicle = np.searchsorted(counted, chosen, "right") - 1
        steps = self.starts[vehicle] + (chosen - counted[vehicle]).astype(int)
        rows, vehicles = np.transpose([self._count(step) for step in steps.tolist()])
        self.expected_rows = round(self.vehicle_steps * np.mean(rows / np.maximum(vehicles, 1)))
        busiest = max(rows.max(), vehicles.max() + len(fleet.ends) - fleet.vehicles, 1)
        self.window_steps = max(min(round(_WINDOW_S * self.rate_hz), int(_ROWS_IN_A_WINDOW // busiest)), 1)

    def windows(self) -> Iterator[range]:
        """Those in which any vehicle is on its way."""
        step = int(self.starts.min())
        while (self.stops > step).any():
            step = max(step, int(self.starts[self.stops > step].min()))
            yield range(step, min(step + self.window_steps, int(self.stops.max())))
            step += self.window_steps

    def fixes(self, steps: range) -> Fixes:
        """Of the nodes that are there, node by node."""
        firsts, lasts = np.maximum(self.starts, steps.start), np.minimum(self.stops, steps.stop)
        spans = {
            node: np.arange(firsts[node], lasts[node]) for node in np.flatnonzero(firsts < lasts).tolist()
        }
        spans |= dict.fromkeys(range(self.fleet.vehicles, len(self.fleet.ends)), np.array(steps))
        fixes = Fixes.joined([self.fleet.fixes(node, span / self.rate_hz) for node, span in spans.items()])
        return fixes.take(np.flatnonzero(fixes.there))

    def links(self, fixes: Fixes) -> np.ndarray:
        """(2, n) indices of a transmitter and a receiver. A link that is the same both ways comes once."""
        fleet, (vehicles, cells, posts) = self.fleet, self._kinds(fixes)
        moving = KDTree(self._places(fixes, vehicles))
        among = vehicles[moving.query_pairs(fleet.reach_m, output_type="ndarray")].T
        down, up = (self._near(fixes, fixed, moving, vehicles) for fixed in (cells, posts))
        parts = [among, down, up[::-1]]
        links = np.concatenate(parts if fleet.reciprocal else [*parts, among[::-1]], axis=1)
        sent, heard = antennas_xyz(fleet, fixes, links)
        links = links[:, np.linalg.norm(heard - sent, axis=1) <= fleet.reaches_m[fixes.node[links[0]]]]
        return links[:, np.lexsort([links[0], *fixes.node[links[::-1]]])]

    def _kinds(self, fixes: Fixes) -> list[np.ndarray]:
        firsts = np.searchsorted(fixes.node, [self.fleet.vehicles, self.fleet.first_post])
        return np.split(np.arange(len(fixes.node)), firsts)

    def _places(self, fixes: Fixes, some: np.ndarray) -> np.ndarray:
        """Time is a third axis, on which steps are out of each other's reach."""
        step = np.rint((fixes.time_s[some] - fixes.time_s[:1]) * self.rate_hz)
        return np.column_stack([fixes.xy[some], step * 2 * self.fleet.longest_m])

    def _near(self, fixes: Fixes, fixed: np.ndarray, moving: KDTree, vehicles: np.ndarray) -> np.ndarray:
        """(2, n): fixed radios, and the vehicles within their reach."""
        found = moving.query_ball_point(self._places(fixes, fixed), self.fleet.reaches_m[fixes.node[fixed]])
        near = np.fromiter(itertools.chain.from_iterable(found), int)
        return np.array([fixed.repeat([len(each) for each in found]), vehicles[near]])

    def _count(self, step: int) -> tuple[int, int]:
        """The rows of one step, without listing them, and its vehicles."""
        fixes = self.fixes(range(step, step + 1))
        places, vehicles = self._places(fixes, np.arange(len(fixes.node))), self._kinds(fixes)[0]
        near = KDTree(places[vehicles]).query_ball_point(
            places, self.fleet.reaches_m[fixes.node], return_length=True
        )
        return int(near.sum()) - len(vehicles), len(vehicles)


def antennas_xyz(fleet: Fleet, fixes: Fixes, links: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where each link's transmitting and receiving antennas are."""
    sending, listening = (
        fixes.xyz(height_m[fixes.node]) for height_m in (fleet.sending_m, fleet.listening_m)
    )
    return sending[links[0]], listening[links[1]]


def link_rows(
    schedule: Schedule, tracer: MeanTracer, blockage: Blockage | None, progress: Progress
) -> Iterator[np.ndarray]:
    """The rows of each window, by time, then transmitter, then receiver."""
    done = 0.0
    for steps in schedule.windows():
        driven = np.minimum(schedule.stops, steps.stop) - np.maximum(schedule.starts, steps.start)
        share = driven.clip(0).sum() / schedule.vehicle_steps

        def report(part: float, done: float = done, share: float = share) -> None:
            progress("Tracing the links", round((done + part * share) * _PROGRESS_STEPS), _PROGRESS_STEPS)

        yield _window_rows(schedule, steps, tracer, blockage, report)
        report(1.0)
        done += share


def _window_rows(
    schedule: Schedule,
    steps: range,
    tracer: MeanTracer,
    blockage: Blockage | None,
    report: Callable[[float], None],
) -> np.ndarray:
    fleet, fixes = schedule.fleet, schedule.fixes(steps)
    rows = _rows(tracer, blockage, fixes, schedule.links(fixes), report)
    if fleet.reciprocal:
        back = rows[fleet.moves(rows["transmitter"]) & fleet.moves(rows["receiver"])]
        back["transmitter"], back["receiver"] = back["receiver"].copy(), back["transmitter"].copy()
        rows = np.concatenate([rows, back])
    return rows[np.lexsort([rows["receiver"], rows["transmitter"], rows["time_s"]])]


def _rows(
    tracer: MeanTracer,
    blockage: Blockage | None,
    fixes: Fixes,
    links: np.ndarray,
    report: Callable[[float], None],
) -> np.ndarray:
    fleet, rows = tracer.fleet, np.zeros(links.shape[1], ROW)
    means = tracer.means(fixes, links, _SHARP_SPACING if sums_paths(fleet.scene) else _SPACING, report)
    senders, listeners = map(fixes.take, links)
    sent, heard = antennas_xyz(fleet, fixes, links)
    wavelength_m, shade = fleet.wavelength_m[senders.node], Shade.none(means.direct_share.clip(0, 1))
    if blockage is not None:
        heights_m = fleet.sending_m[senders.node], fleet.listening_m[listeners.node]
        own, far_own = (np.where(fleet.moves(end.node), end.node, -1) for end in (senders, listeners))
        lines = Sightlines(senders.time_s, sent, heard, own, far_own, wavelength_m, heights_m)
        shade = blockage.shade(lines, shade.direct_share, means.blockable_share)
    range_m = np.linalg.norm(heard - sent, axis=1)
    rows["time_s"], rows["transmitter"], rows["receiver"] = senders.time_s, senders.node, listeners.node
    rows["distance_m"], rows["los"], rows["blockage_db"] = range_m, means.los, shade.loss_db
    rows["doppler_hz"] = closing_m_per_s(senders, listeners, heard - sent) / wavelength_m
    rows["mean_dbm"] = rows["power_dbm"] = means.mean_dbm - shade.loss_db
    rows["indoors"] = tracer.indoors(fixes, fleet.sending_m)[links[0]]
    rows["indoors"] |= tracer.indoors(fixes, fleet.listening_m)[links[1]]
    if fleet.scene.drive.fading != "none":
        direct = np.sqrt(shade.direct_share) * np.exp(-2j * np.pi * range_m / wavelength_m)
        gain = direct + np.sqrt(1 - shade.direct_share) * _scattered(
            fleet, (senders, listeners), wavelength_m
        )
        rows["power_dbm"] += 10 * np.log10(np.maximum(power_of(gain), 1e-20))
    return rows


def _scattered(fleet: Fleet, ends: Sequence[Fixes], wavelength_m: np.ndarray) -> np.ndarray:
    """Each link's own fading. A link's moments follow each other."""
    settings, nodes = fleet.scene.drive, np.array([end.node for end in ends])
    travel, gain = (
        np.array([end.distance_m for end in ends]) / wavelength_m,
        np.empty(nodes.shape[1], complex),
    )
    edges = np.flatnonzero(np.diff(nodes, prepend=-1, append=-1).any(axis=0))
    for start, stop in itertools.pairwise(edges):
        order = [0, 1] if fleet.moves(nodes[0, start]) else [1, 0]  # a vehicle first
        draw = fleet.draw(*nodes[order, start].tolist(), uplink=True)
        ring = DoubleRing(generator_of(settings), seed=(settings.seed, *draw.key))
        gain[start:stop] = ring.at(*travel[order if draw.mover_first else order[::-1], start:stop])
    return gain
