"""What stands between two antennas: a section through the ground, roofs and foliage along the line."""

from typing import NamedTuple

import numpy as np
import shapely

from raymap.physics.constants import wavelength_m
from raymap.scene.ground import ground_m
from raymap.scene.model import Scene
from raymap.scene.radios import Receiver, Transmitter
from raymap.studies.paths.clearance import Clearance, Prisms, bulge_m, crowns_of, roofs_of

_SAMPLES = 201
_MOST_RADII = 10.0  # more room than this makes no difference


class VerticalProfile(NamedTuple):
    """Distances are along the ground from the transmitter, and the rest are altitudes."""

    distance_m: np.ndarray
    ground_m: np.ndarray
    sight_m: np.ndarray  # of the straight line between the antennas, which sags over a curved Earth
    fresnel_m: np.ndarray  # the radius of the first Fresnel zone about it
    roofs: np.ndarray  # rows of start, end and top
    foliage: np.ndarray  # rows of start, end, base and top
    clearance: float  # the least room from ground and buildings, in Fresnel radii; negative if they block
    foliage_m: float  # how much of the line is in foliage
    is_clear: bool  # whether a plan would take it as a hop at this frequency, which trees also prevent


class _Sight(NamedTuple):
    """The straight line, by distance along the ground."""

    length_m: float
    ends_m: np.ndarray
    wavelength_m: float

    def altitude_m(self, distance_m: np.ndarray) -> np.ndarray:
        chord_m = np.interp(distance_m, [0, self.length_m], self.ends_m)
        return chord_m - bulge_m(self.length_m, distance_m / self.length_m)

    def fresnel_m(self, distance_m: np.ndarray) -> np.ndarray:
        share = np.clip(distance_m / self.length_m, 0, 1)
        slant_m = np.hypot(self.length_m, np.ptp(self.ends_m))
        return np.sqrt(self.wavelength_m * slant_m * share * (1 - share))

    def room_over(self, roofs: np.ndarray) -> float:
        """In Fresnel radii. Where it is negative, it says how deep the line runs under them."""
        distance_m = np.linspace(roofs[:, 0], roofs[:, 1], _SAMPLES)
        room = (self.altitude_m(distance_m) - roofs[:, 2]) / np.maximum(self.fresnel_m(distance_m), 1e-6)
        return float(room.min(initial=np.inf))


def vertical_profile(scene: Scene, transmitter: Transmitter, receiver: Receiver) -> VerticalProfile:
    xy = np.array([(transmitter.x, transmitter.y), (receiver.x, receiver.y)], float)
    if np.hypot(*(xy[1] - xy[0])) < 0.01:  # at the foot of the mast, any direction will do
        xy[1, 0] = xy[0, 0] + 0.01
    line, frequency_mhz = shapely.LineString(xy), transmitter.frequency_mhz
    ends_m = ground_m(scene.terrain, *xy.T) + np.array([transmitter.height_m, receiver.height_m])
    start, end = np.column_stack([xy, ends_m])
    sight = _Sight(line.length, ends_m, wavelength_m(frequency_mhz))
    distance_m = np.linspace(0, line.length, _SAMPLES)
    sight_m, fresnel_m = sight.altitude_m(distance_m), sight.fresnel_m(distance_m)
    ground = ground_m(scene.terrain, *np.linspace(xy[0], xy[1], _SAMPLES).T)

    near = line.buffer(_MOST_RADII * fresnel_m.max())
    buildings, crowns = roofs_of(scene, near), crowns_of(scene, near)
    roofs, foliage = _section(line, buildings)[:, [0, 1, 3]], _section(line, crowns)
    # Foliage that stands on the ground is drawn from there.
    foliage[:, 2] = np.maximum(foliage[:, 2], np.interp(foliage[:, :2], distance_m, ground).min(axis=1))
    clear_share = Clearance(scene, frequency_mhz, buildings).clear_share(start, end, _MOST_RADII)
    return VerticalProfile(
        distance_m=distance_m,
        ground_m=ground,
        sight_m=sight_m,
        fresnel_m=fresnel_m,
        roofs=roofs,
        foliage=foliage,
        clearance=min(clear_share, sight.room_over(roofs)),
        foliage_m=_length_within(shapely.linestrings(distance_m, sight_m), foliage),
        is_clear=bool(Clearance(scene, frequency_mhz, buildings, crowns).is_clear(start[None], end[None])[0]),
    )


def _section(line: shapely.LineString, prisms: Prisms) -> np.ndarray:
    """For each stretch of the line within a prism, a row of start, end, bottom and top."""
    parts, prism = shapely.get_parts(shapely.intersection(line, prisms.outlines), return_index=True)
    kept = shapely.length(parts) > 0
    ends_m = [shapely.line_locate_point(line, shapely.get_point(parts[kept], end)) for end in (0, -1)]
    spans_m = np.sort(np.column_stack(ends_m), axis=1)
    return np.column_stack([spans_m, prisms.bottom_m[prism[kept]], prisms.top_m[prism[kept]]])


def _length_within(sight: shapely.Geometry, foliage: np.ndarray) -> float:
    """Where crowns overlap, the line counts once."""
    start_m, end_m, base_m, top_m = foliage.T
    return float(sight.intersection(shapely.union_all(shapely.box(start_m, base_m, end_m, top_m))).length)
