"""What vehicles in the way take from a link: its direct path, and that path's reflection off the ground."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from raymap.models.street.traffic import traced_weight
from raymap.models.table import has_paths
from raymap.scene.ground import ground_m
from raymap.scene.model import Scene
from raymap.studies.drive.local_mean import LocalMean, given_k_db
from raymap.studies.drive.motion import Motion
from raymap.studies.drive.screens import BOX, PATH, SIZE, loss_behind_db
from raymap.studies.drive.stations import Place, Stations, Vehicle

_TICKS_PER_S = 20  # vehicles are placed this often, and move in straight lines in between
_TICKS_AT_ONCE = 512
_BESIDE_M = 100.0  # a vehicle whose route stays this far from all paths is left out


class Sightlines(NamedTuple):
    """Links at some moments. Each member is an array by moment, or one value for all."""

    time_s: np.ndarray
    xyz: np.ndarray
    far_xyz: np.ndarray
    own: np.ndarray | int  # the number of the vehicle at that end; any other number for a fixed radio
    far_own: np.ndarray | int
    wavelength_m: np.ndarray | float
    heights_m: tuple[np.ndarray | float, np.ndarray | float]


class Shade(NamedTuple):
    """Arrays by moment."""

    loss_db: np.ndarray  # of the local mean
    direct_share: np.ndarray  # of the power that is left
    passed: np.ndarray  # the share of its power that a blocked path keeps
    left: np.ndarray  # the same for all paths together

    @classmethod
    def none(cls, direct_share: np.ndarray) -> "Shade":
        return cls(np.zeros(len(direct_share)), direct_share, *np.ones((2, len(direct_share))))


class Blockage:
    """All the vehicles of a drive, numbered in the order of `motions`."""

    def __init__(self, scene: Scene, motions: Sequence[Motion]) -> None:
        self.scene, self.motions = scene, motions
        self.numbers = {motion.name: number for number, motion in enumerate(motions)}
        bodies = [scene.drive.vehicle_type(motion.vehicle_type) for motion in motions]
        self.sizes = np.array([(body.length_m, body.width_m, body.height_m) for body in bodies], SIZE)
        # The least and greatest x, y and time of each.
        self._low = np.array([(*each.vertices.min(axis=0), each.start_s) for each in motions])
        self._high = np.array([(*each.vertices.max(axis=0), each.end_s) for each in motions])

    def shade(self, lines: Sightlines, direct_share: np.ndarray, blockable_share: np.ndarray) -> Shade:
        passed = 10 ** (self.loss_db(lines, np.flatnonzero(blockable_share > 0)) / -10)
        left = 1 - blockable_share.astype(float).clip(0, 1) * (1 - passed)
        weight = traced_weight(self.scene, np.linalg.norm(lines.far_xyz - lines.xyz, axis=1), lines.heights_m)
        settings = self.scene.drive
        if settings.k_factor_db is None:
            traced = has_paths(self.scene) and given_k_db(settings) is None
            total = left if traced else 1 - direct_share.astype(float) * (1 - passed)
            direct_share = (direct_share * passed / total).clip(0, 1)
        return Shade(weight * 10 * np.log10(1 / left), direct_share, passed, left)

    def on_route(self, vehicle: Vehicle, stations: Stations, mean: LocalMean, time_s: np.ndarray) -> Shade:
        """Of the link between a vehicle and a fixed radio."""
        motion, ends = vehicle.motion, mean.ends
        distance_m = motion.distance_m(time_s)
        place = vehicle.place(distance_m)
        xyz = np.column_stack(
            [motion.xy(distance_m), place.interpolate(stations.ground_m) + ends.mover.height_m]
        )
        heights_m = ends.mover.height_m, ends.fixed.height_m
        lines = Sightlines(
            time_s, xyz, mean.fixed_xyz, self.numbers[motion.name], -1, ends.wavelength_m, heights_m
        )
        return self.between_stations(lines, mean, place)

    def between_stations(self, lines: Sightlines, mean: LocalMean, place: Place) -> Shade:
        return self.shade(
            lines, place.interpolate(mean.direct_share).clip(0, 1), place.interpolate(mean.blockable_share)
        )

    def loss_db(self, lines: Sightlines, wanted: np.ndarray) -> np.ndarray:
        """That of the direct path itself, at the moments `wanted`; 0 at the others."""
        loss_db = np.zeros(len(lines.time_s))
        wanted = wanted[np.argsort(lines.time_s[wanted], kind="stable")]
        paths = _as_paths(lines, wanted)
        firsts = np.flatnonzero(np.diff(paths["tick"], prepend=-np.inf))[::_TICKS_AT_ONCE]
        for some, part in zip(np.split(wanted, firsts)[1:], np.split(paths, firsts)[1:], strict=True):
            ticks = np.union1d(part["tick"], part["tick"] + 1)
            time_s = ticks / _TICKS_PER_S
            near = self._near(part, time_s)
            column = np.full(len(self.motions) + 1, -1)
            column[near] = np.arange(len(near))
            for end in ("own", "far_own"):
                part[end] = column[part[end].clip(-1, len(self.motions))]
            part["tick"] = np.searchsorted(ticks, part["tick"])
            boxes = np.empty((len(ticks), len(near)), BOX)
            for index, number in enumerate(near):
                boxes[:, index] = self._boxes(number, time_s)
            loss_db[some] = loss_behind_db(part, boxes, self.sizes[near])
        return loss_db

    def outlines(self, time_s: np.ndarray) -> np.ndarray:
        """The bodies' corners on the map, shaped (time, vehicle, 4, 2). They are NaN while it is away."""
        boxes = np.stack([self._boxes(number, time_s) for number in range(len(self.motions))], axis=1)
        middle = np.where(boxes["there"], boxes["x"] + 1j * boxes["y"], np.nan)
        length_m, width_m = self.sizes["length_m"][:, None], self.sizes["width_m"][:, None]
        offsets = (length_m * [1, 1, -1, -1] + 1j * width_m * [1, -1, -1, 1]) / 2
        corners = middle[..., None] + (boxes["ahead_x"] + 1j * boxes["ahead_y"])[..., None] * offsets
        return np.stack([corners.real, corners.imag], axis=-1)

    def _boxes(self, number: int, time_s: np.ndarray) -> np.ndarray:
        """Where one vehicle's body is."""
        motion, boxes = self.motions[number], np.empty(len(time_s), BOX)
        distance_m = motion.distance_m(time_s)
        facing_rad = np.radians(motion.facing_deg(distance_m))
        ahead = np.array([np.sin(facing_rad), np.cos(facing_rad)])
        x, y = motion.xy(distance_m).T - motion.from_bumper * ahead * self.sizes["length_m"][number] / 2
        boxes["x"], boxes["y"], boxes["z"] = x, y, ground_m(self.scene.terrain, x, y)
        (boxes["ahead_x"], boxes["ahead_y"]), boxes["there"] = ahead, motion.is_there(time_s)
        return boxes

    def _near(self, paths: np.ndarray, time_s: np.ndarray) -> np.ndarray:
        x, y = np.append(paths["x"], paths["far_x"]), np.append(paths["y"], paths["far_y"])
        margin = np.outer(_BESIDE_M + self.sizes["length_m"] + self.sizes["width_m"], [1, 1, 0])
        low, high = np.array([(x.min(), y.min(), time_s[0]), (x.max(), y.max(), time_s[-1])])
        return np.flatnonzero(((self._high + margin >= low) & (self._low - margin <= high)).all(axis=1))


def _as_paths(lines: Sightlines, wanted: np.ndarray) -> np.ndarray:
    paths, count = np.empty(len(wanted), PATH), len(lines.time_s)
    paths["x"], paths["y"], paths["z"] = lines.xyz[wanted].T
    paths["far_x"], paths["far_y"], paths["far_z"] = np.broadcast_to(lines.far_xyz, (count, 3))[wanted].T
    for name in ("own", "far_own", "wavelength_m"):
        paths[name] = np.broadcast_to(getattr(lines, name), count)[wanted]
    paths["tick"], paths["fraction"] = np.divmod(np.round(lines.time_s[wanted] * _TICKS_PER_S, 9), 1)
    return paths
