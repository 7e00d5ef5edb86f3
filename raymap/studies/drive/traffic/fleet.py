"""The radios of a drive in which both ends move, and where they are."""

import zlib
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from raymap.scene.ground import ground_m
from raymap.scene.model import Scene
from raymap.scene.projection import true_north_deg
from raymap.scene.radios import Receiver, Transmitter
from raymap.scene.reach import query_radius_m, radius_of
from raymap.studies.drive.ends import Ends, check_outdoors, fixed_radios, heard_by
from raymap.studies.drive.motion import Motion
from raymap.studies.drive.small_scale import Draw

_SAME_HEIGHT_M = 0.5  # a vehicle's two antennas that are nearer than this count as one, midway
_NUDGE_S = 1e-4  # for velocities


class Fixes(NamedTuple):
    """Where some nodes are at some moments, an entry for each."""

    node: np.ndarray
    time_s: np.ndarray
    xy: np.ndarray
    ground_m: np.ndarray
    heading_deg: np.ndarray  # from true north; 0 for a fixed radio, whose azimuth counts from there
    distance_m: np.ndarray  # travelled
    velocity_m_per_s: np.ndarray  # (n, 3)
    there: np.ndarray  # whether it is on its way, and within the map's bounds

    def xyz(self, height_m: np.ndarray | float) -> np.ndarray:
        return np.column_stack([self.xy, self.ground_m + height_m])

    def take(self, index: np.ndarray) -> "Fixes":
        return Fixes(*(values[index] for values in self))

    @staticmethod
    def joined(parts: Sequence["Fixes"]) -> "Fixes":
        return Fixes(*map(np.concatenate, zip(*parts, strict=True)))


def turns_with_heading(radio: Transmitter | Receiver) -> bool:
    """Whether its gain depends on the azimuth, unlike an upright dipole's."""
    antenna = radio.antenna
    return bool(
        np.ptp(antenna.pattern_dbi, axis=1).max() > 1e-3 or (antenna.is_directional and radio.tilt_deg)
    )


def closing_m_per_s(one: Fixes, other: Fixes, towards_m: np.ndarray) -> np.ndarray:
    """How fast the line from one to the other shrinks."""
    along = (towards_m * (one.velocity_m_per_s - other.velocity_m_per_s)).sum(axis=1)
    return along / np.maximum(np.linalg.norm(towards_m, axis=1), 1e-12)


class Fleet:
    """Its nodes are numbered: the vehicles, then the fixed transmitters, then the fixed receivers.

    `ends[node]` is how that node is traced: it is the source, and vehicles are the movers that it reaches.
    """

    def __init__(self, scene: Scene, motions: Sequence[Motion]) -> None:
        self.scene, self.motions, self.vehicles = scene, motions, len(motions)
        self.north_deg = true_north_deg(scene.crs, *np.mean([each.vertices[0] for each in motions], axis=0))
        self.sender, self.listener, self.reciprocal = _carried(scene)
        cells, posts = fixed_radios(scene)
        check_outdoors(scene, posts)
        self.ends = [
            *[Ends(self.listener, self.sender, self.sender)] * len(motions),
            *(Ends(self.listener, cell, cell) for cell in cells),
            *(heard_by(self.sender, post) for post in posts),
        ]
        self.first_post = len(motions) + len(cells)
        driving, fixed = (
            [each.name for each in motions],
            [each.fixed.name for each in self.ends[len(motions) :]],
        )
        self.renamed = sorted(set(fixed).intersection(driving))
        self.names = driving + [f"{name} (fixed)" if name in self.renamed else name for name in fixed]
        self.sending_m = np.array([ends.fixed.height_m for ends in self.ends])
        self.listening_m = np.where(
            self.moves(np.arange(len(self.ends))), self.listener.height_m, self.sending_m
        )
        # Of the links that each node sends. A fixed receiver's source has the vehicles' radius.
        self.reaches_m = np.array(
            [radius_of(scene, each.source) or query_radius_m(scene) for each in self.ends]
        )
        self.reach_m, self.longest_m = float(self.reaches_m[0]), float(self.reaches_m.max())
        self.wavelength_m = np.array([ends.wavelength_m for ends in self.ends])

    def moves(self, node: np.ndarray) -> np.ndarray:
        return node < self.vehicles

    def fixes(self, node: int, time_s: np.ndarray) -> Fixes:
        count = len(time_s)
        if node >= self.vehicles:
            fixed = self.ends[node].fixed
            place = self._on_ground(np.array([[fixed.x, fixed.y]], float)).repeat(count, axis=0)
            still = np.zeros(count), np.zeros(count), np.zeros((count, 3)), np.ones(count, bool)
            return Fixes(np.full(count, node), time_s, place[:, :2], place[:, 2], *still)
        motion = self.motions[node]
        around_s = np.clip([time_s - _NUDGE_S, time_s + _NUDGE_S], motion.start_s, motion.end_s)
        before, after = (self._on_ground(motion.xy(motion.distance_m(each))) for each in around_s)
        velocity = (after - before) / np.maximum(around_s[1] - around_s[0], _NUDGE_S / 2)[:, None]
        distance_m = motion.distance_m(time_s)
        place, there = self._on_ground(motion.xy(distance_m)), motion.is_there(time_s)
        if bounds := self.scene.map.bounds:
            there &= ((place[:, :2] >= bounds[:2]) & (place[:, :2] <= bounds[2:])).all(axis=1)
        heading_deg = (motion.facing_deg(distance_m) - self.north_deg) % 360
        return Fixes(
            np.full(count, node), time_s, place[:, :2], place[:, 2], heading_deg, distance_m, velocity, there
        )

    def draw(self, mover: int, other: int, *, uplink: bool) -> Draw:
        """It follows from the names, so it is the same in both directions and whoever else drives."""
        between_vehicles = other < self.vehicles
        mover_first = not between_vehicles or self.names[mover] < self.names[other]
        names = (self.names[node] for node in ((mover, other) if mover_first else (other, mover)))
        key = tuple(zlib.crc32(name.encode(errors="replace")) for name in names)
        return Draw(uplink, key, mover_first, between_vehicles)

    def _on_ground(self, xy: np.ndarray) -> np.ndarray:
        return np.column_stack([xy, ground_m(self.scene.terrain, *xy.T)])


def _carried(scene: Scene) -> tuple[Transmitter, Receiver, bool]:
    """Every vehicle's radios, and whether a link between two is the same in both directions."""
    sender = scene.transmitters[0]
    aim = (sender.antenna, sender.azimuth_deg, sender.tilt_deg)
    listener = scene.receivers[0] if scene.receivers else Receiver(sender.name, 0, 0, sender.height_m, *aim)
    same = np.array_equal(sender.antenna.pattern_dbi, listener.antenna.pattern_dbi)
    same &= (listener.azimuth_deg, listener.tilt_deg) == aim[1:]
    all_round = not (turns_with_heading(sender) or turns_with_heading(listener))
    if abs(sender.height_m - listener.height_m) > _SAME_HEIGHT_M or not (same or all_round):
        return sender, listener, False
    height_m = (sender.height_m + listener.height_m) / 2
    return replace(sender, height_m=height_m), replace(listener, height_m=height_m), True
