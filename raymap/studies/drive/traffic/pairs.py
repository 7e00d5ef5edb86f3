"""The `pairs`: links that are recorded as any drive is, though their far end may move too."""

import difflib
import functools
import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from raymap.compute.progress import Progress
from raymap.errors import InputError, unknown_name
from raymap.models.predictor import Predictor
from raymap.scene.model import Scene
from raymap.studies.drive import checks
from raymap.studies.drive.blockage import Blockage, Shade, Sightlines
from raymap.studies.drive.ends import Ends, heard_by
from raymap.studies.drive.handover import Service
from raymap.studies.drive.local_mean import LocalMean, RouteTracer
from raymap.studies.drive.motion import Motion
from raymap.studies.drive.multipath import MAX_TAPS, WAVE, Multipath, trace_multipath, trimmed
from raymap.studies.drive.recording import Links, Pace, Recording
from raymap.studies.drive.small_scale import Draw, Pose, tap_profile
from raymap.studies.drive.stations import Stations, Vehicle
from raymap.studies.drive.traffic.fleet import Fixes, Fleet, closing_m_per_s
from raymap.studies.drive.traffic.legs import Leg, Spacing
from raymap.studies.drive.traffic.links import antennas_xyz
from raymap.studies.drive.traffic.means import MeanTracer

# Between stations, of the two ends' travel together. With paths, each station costs a trace.
_STEP_M, _PATHS_STEP_M = 0.25, 1.0
_SPACING = Spacing(longest_m=8.0, doubtful_m=0.25)
_PATHS_LEG_M = 20.0  # short, so that the threads share the work


class Pair(NamedTuple):
    """Its samples give the place of `mover`: the transmitter, unless that is fixed."""

    fleet: Fleet
    sender: int
    listener: int

    @property
    def uplink(self) -> bool:
        return self.sender < self.fleet.vehicles

    @property
    def mover(self) -> int:
        return self.sender if self.uplink else self.listener

    @property
    def other(self) -> int:
        return self.listener if self.uplink else self.sender

    @property
    def ends(self) -> Ends:
        fleet = self.fleet
        return (
            heard_by(fleet.sender, fleet.listener) if self.other < fleet.vehicles else fleet.ends[self.other]
        )

    @property
    def reach_m(self) -> float:
        return float(self.fleet.reaches_m[self.sender])

    @property
    def motions(self) -> list[Motion]:
        return [self.fleet.motions[node] for node in (self.mover, self.other) if node < self.fleet.vehicles]

    def timetable_s(self) -> np.ndarray:
        """When either end changes speed, while both are on their way."""
        start_s, end_s = max(each.start_s for each in self.motions), min(each.end_s for each in self.motions)
        return np.unique(np.concatenate([each.timetable_s for each in self.motions]).clip(start_s, end_s))

    def travel_m(self, time_s: np.ndarray) -> np.ndarray:
        """Of both ends together."""
        return np.sum([motion.distance_m(time_s) for motion in self.motions], axis=0)

    def shared_motion(self) -> Motion:
        return self.motions[0].between(*self.timetable_s()[[0, -1]])

    def top_speed_m_per_s(self) -> float:
        """The largest sum of the two speeds."""
        time_s = self.timetable_s()
        long_enough = np.diff(time_s) > 1e-9
        return float((np.diff(self.travel_m(time_s)) / np.diff(time_s))[long_enough].max(initial=0))


def pairs_of(fleet: Fleet) -> list[Pair]:
    numbers = list(enumerate(fleet.names))
    senders = {name: node for node, name in numbers[: fleet.first_post]}
    listeners = {name: node for node, name in (*numbers[: fleet.vehicles], *numbers[fleet.first_post :])}
    pairs = []
    for names in fleet.scene.drive.pairs:
        where = f"[drive] pairs has {list(names)}"
        # A fixed radio only sends or only listens, so it may be named in either place.
        first, second = names
        if not (first in senders and second in listeners) and second in senders and first in listeners:
            first, second = second, first
        for name, role, known in ((first, "transmitter", senders), (second, "receiver", listeners)):
            if name not in known:
                raise InputError(
                    f"{where}.", unknown_name(f"vehicle or fixed {role}", name, _likeliest(name, known))
                )
        pair = Pair(fleet, senders[first], listeners[second])
        if pair.sender == pair.listener or pair.mover >= fleet.vehicles:
            raise InputError(f"{where}. Name two different vehicles, or a vehicle and a fixed radio.")
        if len(pair.timetable_s()) < 2:
            spans = " and ".join(
                f"{each.name!r} from {each.start_s:g} to {each.end_s:g} s" for each in pair.motions
            )
            raise InputError(
                f"{where}, which are never on the road at the same time: {spans}. Choose another pair."
            )
        pairs.append(pair)
    return list(dict.fromkeys(pairs))


def _likeliest(name: str, known: Iterable[str]) -> list[str]:
    return sorted(known, key=lambda each: -difflib.SequenceMatcher(None, each, name).ratio())[:20]


class PairRecording(Recording):
    """Its stations are moments, evenly spaced in the travel of both ends."""

    def __init__(self, links: Links, vehicle: Vehicle, pair: Pair) -> None:
        names = pair.fleet.names
        super().__init__(
            links, vehicle, Service(np.zeros(1), np.zeros(1, int)), names[pair.listener], names[pair.sender]
        )
        self.pair, self.leaves_reach = pair, not links.means[0].on_map.all()

    def _both(self, time_s: np.ndarray) -> tuple[Fixes, Fixes]:
        return self.pair.fleet.fixes(self.pair.mover, time_s), self.pair.fleet.fixes(self.pair.other, time_s)

    def _pose(self, time_s: np.ndarray, mean: LocalMean) -> Pose:
        (near, far), ends = self._both(time_s), mean.ends
        before_m = self.pair.travel_m(np.array(self.vehicle.motion.start_s))
        place = self.vehicle.place(near.distance_m + far.distance_m - before_m)
        xyz, far_xyz = near.xyz(ends.mover.height_m), far.xyz(ends.fixed.height_m)
        return Pose(near.distance_m, place, xyz, near.heading_deg, far_xyz, far.distance_m, far.heading_deg)

    def _pace(self, time_s: np.ndarray, pose: Pose, mean: LocalMean) -> Pace:
        (near, far), towards_m = self._both(time_s), pose.far_xyz - pose.xyz
        speeds = [motion.speed_m_per_s(time_s) for motion in self.pair.motions]
        doppler_hz = closing_m_per_s(near, far, towards_m) / mean.ends.wavelength_m
        there = near.there & far.there & (np.linalg.norm(towards_m, axis=1) <= self.pair.reach_m)
        return Pace(speeds[0], sum(speeds[1:]), doppler_hz, there)

    def _shade(self, blockage: Blockage, time_s: np.ndarray, pose: Pose, mean: LocalMean) -> Shade:
        pair, ends = self.pair, mean.ends
        far_own = pair.other if pair.other < pair.fleet.vehicles else -1
        heights_m = ends.mover.height_m, ends.fixed.height_m
        lines = Sightlines(time_s, pose.xyz, pose.far_xyz, pair.mover, far_own, ends.wavelength_m, heights_m)
        return blockage.between_stations(lines, mean, pose.place)

    def _draw(self, link: int) -> Draw:
        return self.pair.fleet.draw(self.pair.mover, self.pair.other, uplink=self.pair.uplink)


def record_pairs(
    pairs: Sequence[Pair], tracer: MeanTracer, blockage: Blockage | None, progress: Progress
) -> list[PairRecording]:
    settings = tracer.fleet.scene.drive
    step_m = settings.mean_step_m or (_PATHS_STEP_M if settings.needs_paths else _STEP_M)
    checks.check_stations(sum(np.ptp(pair.travel_m(pair.timetable_s())) for pair in pairs), step_m)
    traced = []
    for done, pair in enumerate(pairs):
        progress("Tracing the pairs", done, len(pairs))
        traced.append(_trace(pair, tracer, step_m))
        progress("Tracing the pairs", done + 1, len(pairs))
    taps = max((each.tap_shares.shape[1] for *_, each in traced if each is not None), default=1)
    profile = tap_profile(settings, taps)
    checks.check_channel_size(settings, [vehicle.motion for vehicle, *_ in traced], 1, len(profile.delays_s))
    return [
        PairRecording(Links(settings, stations, [mean], [multipath], None, profile, blockage), vehicle, pair)
        for pair, (vehicle, stations, mean, multipath) in zip(pairs, traced, strict=True)
    ]


def _trace(
    pair: Pair, tracer: MeanTracer, step_m: float
) -> tuple[Vehicle, Stations, LocalMean, Multipath | None]:
    fleet, ends, timetable_s = pair.fleet, pair.ends, pair.timetable_s()
    travel_m = pair.travel_m(timetable_s)
    count = max(math.ceil(np.ptp(travel_m) / step_m), 1) + 1
    time_s = np.interp(np.linspace(travel_m[0], travel_m[-1], count), travel_m, timetable_s)
    vehicle = Vehicle(pair.shared_motion(), range(count), np.ptp(travel_m) / (count - 1) or step_m)
    near, far = fleet.fixes(pair.mover, time_s), fleet.fixes(pair.other, time_s)
    fixes, outward = Fixes.joined([near, far]), np.arange(2 * count).reshape(2, count)
    links = outward if pair.uplink else outward[::-1]
    # One station beyond the reach, so that there is a level up to its very edge.
    wanted = (
        np.linalg.norm(np.subtract(*antennas_xyz(fleet, fixes, links)), axis=1) <= pair.reach_m + 2 * step_m
    )
    means = tracer.means(fixes, links[:, wanted], _SPACING, lambda _: None)
    columns = {name: np.zeros(count, values.dtype) for name, values in means._asdict().items()}
    columns["mean_dbm"][:] = columns["delay_spread_s"][:] = np.nan
    for name, values in means._asdict().items():
        columns[name][wanted] = values
    indoors = (
        tracer.indoors(fixes, fleet.sending_m)[links[0]] | tracer.indoors(fixes, fleet.listening_m)[links[1]]
    )
    mean = LocalMean(ends, far.xyz(ends.fixed.height_m), indoors=indoors, on_map=wanted, **columns)
    multipath = None
    if fleet.scene.drive.needs_paths:
        multipath = _multipath(tracer, ends, fixes, np.flatnonzero(np.isfinite(mean.mean_dbm)))
    return vehicle, Stations(near.xy, near.ground_m, near.heading_deg, fleet.north_deg), mean, multipath


def _multipath(tracer: MeanTracer, ends: Ends, fixes: Fixes, at: np.ndarray) -> Multipath:
    """The paths from the far end's fixes, which follow the near end's, at the stations `at`."""
    count = len(fixes.node) // 2
    taps = MAX_TAPS if tracer.fleet.scene.drive.delay_profile == "traced" else 1
    waves, shares = [np.zeros(0, WAVE)] * count, np.zeros((count, taps), np.float32)
    work = functools.partial(_leg_paths, ends)
    for index, (found, tap_shares) in tracer.run(
        work, fixes, np.array([at + count, at]), _SPACING, lambda _: None, leg_m=_PATHS_LEG_M
    ):
        shares[at[index]] = tap_shares
        for station, own in zip(at[index], found, strict=True):
            waves[station] = own
    starts = np.append(0, np.cumsum([len(own) for own in waves]))
    return trimmed(Multipath(starts, np.concatenate(waves), shares), at)


def _leg_paths(ends: Ends, leg: Leg, district: Scene) -> tuple[list[np.ndarray], np.ndarray]:
    """Each target's waves and shares by tap. Paths cannot be interpolated, so every place is traced."""
    leg, predictor, waves, shares = leg._replace(ends=ends), Predictor(district), [], []
    for place, xyz in enumerate(leg.places.xyz(ends.fixed.height_m)):
        stations = leg.stations(slice(*leg.starts[place : place + 2]))
        tracer = RouteTracer(predictor, stations, threads=1)
        found = trace_multipath(tracer, leg.source_at(place), xyz, np.arange(len(stations.xy)))
        waves += np.split(found.waves, found.starts[1:-1])
        shares.append(found.tap_shares)
    return waves, np.concatenate(shares)
