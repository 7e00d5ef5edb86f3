"""How much of a hop's first Fresnel zone is clear of the ground, roofs and trees.

The planner's backhaul and the page's vertical profile both ask here, so they give one answer.
"""

import math
from typing import NamedTuple

import numpy as np
import shapely

from raymap.physics.constants import wavelength_m
from raymap.scene.ground import ground_m, mean_ground_m, roof_altitudes_m
from raymap.scene.landscape import Terrain
from raymap.scene.model import Scene

CLEAR_SHARE = 0.6  # of the zone's radius
EARTH_RADIUS_M = 4 / 3 * 6_371_000.0  # as it seems to a wave that the standard atmosphere bends (ITU-R P.530)
_CANOPY_PIECE_M = 16.0  # on hills a wood is cut into pieces of this size, each with a level top
_FLAT_PIECE_M = 250.0  # over a piece of this size the Earth is flat to 4 mm
_DEEP_M = 1e5
_FEWEST_GROUND_SAMPLES, _GROUND_SAMPLES_AT_ONCE = 32, 500_000


class Prisms(NamedTuple):
    """Parallel arrays. Those that stand on the ground reach deep below it."""

    outlines: np.ndarray
    bottom_m: np.ndarray  # altitudes
    top_m: np.ndarray


def bulge_m(length_m: np.ndarray | float, t: np.ndarray) -> np.ndarray:
    """How far the Earth rises towards a straight hop, at the share `t` of its length."""
    return length_m**2 * t * (1 - t) / (2 * EARTH_RADIUS_M)


def roofs_of(scene: Scene, near: shapely.Geometry | None = None) -> Prisms:
    """The buildings, or at least their parts in the area `near`."""
    outlines, building = _in_pieces(scene.buildings.footprints, None, near)
    top_m = roof_altitudes_m(scene.buildings, scene.terrain, building)
    return Prisms(outlines, top_m - _DEEP_M, top_m)


def crowns_of(scene: Scene, near: shapely.Geometry | None = None) -> Prisms:
    """The same for the vegetation, which follows the ground."""
    if (woods := scene.vegetation) is None:
        return Prisms(np.zeros(0, object), np.zeros(0), np.zeros(0))
    outlines, wood = _in_pieces(woods.outlines, scene.terrain, near)
    foot_m, base_m = mean_ground_m(scene.terrain, outlines), woods.base_m[wood]
    return Prisms(outlines, foot_m + np.where(base_m > 0, base_m, -_DEEP_M), foot_m + woods.height_m[wood])


class _Crossings(NamedTuple):
    """Hops, each paired with a prism. A place along a hop is t, from 0 to 1."""

    start: np.ndarray  # x + iy
    span: np.ndarray  # to the other end
    over_m: np.ndarray  # how far the start is over the prism's top, square to the hop
    under_m: np.ndarray  # and under its bottom
    rise_m: np.ndarray  # of the hop, likewise
    zone_m2: np.ndarray  # the square of the radius that must be clear is this times t (1 - t)

    def intrusion(self, first: np.ndarray, step: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Whether the prism enters the zone above a segment, and the share of the segment where it is worst.

        The squared distance from the hop less the squared radius is convex, and made of three parabolas: over
        the prism, beside it and under it. So its least value is at one of their vertices.
        """
        start, along = (first - self.start) / self.span, step / self.span
        t, dt = start.real, along.real
        side_m, dside_m = start.imag * np.abs(self.span), along.imag * np.abs(self.span)
        over_m, under_m, dz_m = (
            self.over_m + self.rise_m * t,
            self.under_m - self.rise_m * t,
            self.rise_m * dt,
        )
        slope, curve = side_m * dside_m + self.zone_m2 * dt * (t - 0.5), dside_m**2 + self.zone_m2 * dt**2
        parabolas = (0, 0), (over_m * dz_m, dz_m**2), (-under_m * dz_m, dz_m**2)
        share = np.clip([-(slope + b) / np.maximum(curve + a, 1e-30) for b, a in parabolas], 0, 1)
        gap_m = np.maximum(np.maximum(over_m + dz_m * share, under_m - dz_m * share), 0)
        at = t + dt * share
        spare_m2 = (side_m + dside_m * share) ** 2 + gap_m**2 - self.zone_m2 * at * (1 - at)
        return spare_m2.min(axis=0) < 0, np.take_along_axis(share, spare_m2.argmin(axis=0)[None], 0)[0]


class Clearance:
    """Prisms are cleared above, below or to the side. They are the scene's roofs and crowns, unless given."""

    def __init__(self, scene: Scene, frequency_mhz: float, *prisms: Prisms) -> None:
        self._terrain, self._wavelength_m = scene.terrain, wavelength_m(frequency_mhz)
        kinds = prisms or (roofs_of(scene), crowns_of(scene))
        self._prisms = Prisms(*map(np.concatenate, zip(*kinds, strict=True)))
        self._centres = shapely.bounds(self._prisms.outlines) @ (0.5, 0.5j, 0.5, 0.5j)
        self._tree = shapely.STRtree(self._prisms.outlines)
        rings, prism = shapely.get_rings(self._prisms.outlines, return_index=True)
        xy, ring = shapely.get_coordinates(rings, return_index=True)
        corner, joined = xy @ (1, 1j), np.diff(ring) == 0
        self._edge_start, self._edge_step = corner[:-1][joined], np.diff(corner)[joined]
        self._first_edge = np.searchsorted(prism[ring[1:][joined]], np.arange(len(self._prisms.top_m) + 1))

    def is_clear(self, start: np.ndarray, end: np.ndarray) -> np.ndarray:
        """For hops between (n, 3) points of x, y and altitude. One along a post is always clear."""
        clear, apart = np.ones(len(start), bool), np.hypot(*(end - start)[:, :2].T) > 1e-3
        if apart.any():
            clear[apart] = self._clears_prisms(start[apart], end[apart], CLEAR_SHARE)
            left = apart & clear
            clear[left] = self._ground_share(start[left], end[left]) >= CLEAR_SHARE
        return clear

    def clear_share(self, start: np.ndarray, end: np.ndarray, most: float) -> float:
        """How many Fresnel radii, up to `most`, are clear round one hop. 0 or less if the line is blocked."""
        starts, ends = np.tile(start, (32, 1)), np.tile(end, (32, 1))
        low, high = 0.0, min(most, float(self._ground_share(starts[:1], ends[:1])[0]))
        while high - low > 1e-5:  # each round narrows it 32 times
            shares = np.linspace(low, high, 33)
            clear = int(self._clears_prisms(starts, ends, shares[1:]).sum())
            low, high = shares[clear], shares[min(clear + 1, 32)]
        return float(min(low, high))

    def _ground_share(self, start: np.ndarray, end: np.ndarray) -> np.ndarray:
        """The least room under each hop, in Fresnel radii, sampled twice in each cell of the terrain."""
        step = end - start
        length_m, first_zone_m2 = np.hypot(*step[:, :2].T), self._wavelength_m * np.linalg.norm(step, axis=1)
        cell_m = self._terrain.grid.cell_m if self._terrain else math.inf
        samples = np.maximum(np.ceil(2 * length_m / cell_m), _FEWEST_GROUND_SAMPLES)[:, None]
        share, at_once = np.empty(len(start)), math.ceil(_GROUND_SAMPLES_AT_ONCE / samples.max(initial=1))
        for first in range(0, len(start), at_once):
            hops = slice(first, first + at_once)
            t = np.minimum(np.arange(1, samples[hops].max()), samples[hops] - 1) / samples[hops]
            x, y, z_m = start[hops].T[..., None] + step[hops].T[..., None] * t
            room_m = z_m - bulge_m(length_m[hops, None], t) - ground_m(self._terrain, x, y)
            share[hops] = (room_m / np.sqrt(first_zone_m2[hops, None] * t * (1 - t))).min(axis=1)
        return share

    def _clears_prisms(self, start: np.ndarray, end: np.ndarray, share: np.ndarray | float) -> np.ndarray:
        zone_m2 = share**2 * self._wavelength_m * np.linalg.norm(end - start, axis=1)
        lines = shapely.linestrings(np.stack([start[:, :2], end[:, :2]], axis=1))
        hop, prism = self._tree.query(lines, "dwithin", np.sqrt(zone_m2) / 2)
        pairs = self._crossings(start[hop], end[hop], zone_m2[hop], prism)

        # The worst place is either the worst on the hop's own line, if that is inside the outline, or on it.
        intrudes, t = pairs.intrusion(pairs.start, pairs.span)
        worst = pairs.start + t * pairs.span
        clear = np.ones(len(start), bool)
        clear[hop[intrudes & shapely.intersects_xy(self._prisms.outlines[prism], worst.real, worst.imag)]] = (
            False
        )
        edges = np.diff(self._first_edge)[prism] * (intrudes & clear[hop])
        pair = np.repeat(np.arange(len(hop)), edges)
        edge = self._first_edge[prism][pair] + np.arange(len(pair)) - (np.cumsum(edges) - edges)[pair]
        by_edge = _Crossings(*(values[pair] for values in pairs))
        clear[hop[pair[by_edge.intrusion(self._edge_start[edge], self._edge_step[edge])[0]]]] = False
        return clear

    def _crossings(
        self, start: np.ndarray, end: np.ndarray, zone_m2: np.ndarray, prism: np.ndarray
    ) -> _Crossings:
        """Over a curved Earth a hop's altitude sags, so each prism meets its tangent at that place."""
        step, origin = end - start, start[:, :2] @ (1, 1j)
        span = step[:, :2] @ (1, 1j)
        t = np.clip(((self._centres[prism] - origin) / span).real, 0, 1)
        sag_m = np.abs(span) ** 2 / (2 * EARTH_RADIUS_M)
        z_m, rise_m = start[:, 2] - sag_m * t**2, step[:, 2] - sag_m * (1 - 2 * t)
        heights_m = z_m - self._prisms.top_m[prism], self._prisms.bottom_m[prism] - z_m, rise_m
        over_m, under_m, rise_m = np.multiply(heights_m, np.abs(span) / np.linalg.norm(step, axis=1))
        return _Crossings(origin, span, over_m, under_m, rise_m, zone_m2)


def _in_pieces(
    outlines: np.ndarray, hills: Terrain | None, near: shapely.Geometry | None
) -> tuple[np.ndarray, np.ndarray]:
    """Halve each until none is much longer than a piece. Also gives the outline that each piece is from."""
    owner = np.arange(len(outlines))
    while True:
        if near is not None:
            kept = shapely.intersects(near, outlines)
            outlines, owner = outlines[kept], owner[kept]
        west, south, east, north = shapely.bounds(outlines).T
        piece_m = np.full(len(outlines), _FLAT_PIECE_M)
        if hills is not None:
            on_hills = shapely.intersects(shapely.envelope(outlines), shapely.box(*hills.grid.bounds))
            piece_m[on_hills] = np.clip(hills.grid.cell_m, _CANOPY_PIECE_M, _FLAT_PIECE_M)
        large = np.maximum(east - west, north - south) > piece_m * math.sqrt(2)
        if not large.any():
            return outlines, owner
        wide, x, y = east - west > north - south, (west + east) / 2, (south + north) / 2
        first = shapely.box(west, south, np.where(wide, x, east), np.where(wide, north, y))
        second = shapely.box(np.where(wide, x, west), np.where(wide, south, y), east, north)
        halves = shapely.intersection(np.tile(outlines[large], 2), np.append(first[large], second[large]))
        parts, half = shapely.get_parts(halves, return_index=True)
        solid = shapely.area(parts) > 0
        outlines = np.append(outlines[~large], parts[solid])
        owner = np.append(owner[~large], np.tile(owner[large], 2)[half[solid]])
