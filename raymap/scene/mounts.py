"""Places for new radios: poles in the open, radios on facades, and masts on the edges of roofs."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely
from pyproj import CRS

from raymap.errors import InputError
from raymap.remedies import Remedy
from raymap.scene.grid import Bounds
from raymap.scene.ground import ground_m, roof_altitudes_m
from raymap.scene.landscape import Buildings, Terrain
from raymap.scene.projection import true_north_deg
from raymap.scene.settings.candidates import CandidateSettings
from raymap.scene.settings.radios import Mount, TransmitterSettings

MAX_CANDIDATES = 20_000
_MOST_TRIED = 15 * MAX_CANDIDATES  # thinning never leaves as few as the limit of so many
_NEAREST_SHARE = 0.75  # of the spacing: no two of a kind stand closer
_GAP_M = 2.0  # a narrower gap between buildings is no way in
_LARGEST_COURTYARD_M2 = 40_000.0  # a larger enclosure is a district, closed by bridges or a town wall
_WALL_TO_POLE_M = 1.2  # at least
_STREET_TO_POLE_M = 3.0  # from the street's middle
_KERB_M = 4.0  # from the buildings, where there are no streets to go by
_FARTHEST_POLE_M = 30.0  # from a building, likewise
_OUTSKIRTS_M = 50.0  # streets further outside the town run through land of which nothing is known
_BRACKET_M = 0.3  # from a facade to its radio
_PARAPET_M = 0.5  # from a roof's edge to its mast, and down to the highest radio on the wall
_VIEW_M = 3.0  # of open ground before a wall
_SMALLEST_WALL_M = 3.0  # in height and in length


class Spots(NamedTuple):
    """Places for one kind of mount. Arrays have an entry for each."""

    mount: Mount
    xy: np.ndarray
    height_m: np.ndarray
    azimuth_deg: np.ndarray | None = None  # away from the building, from true north

    def settings(self, radio: TransmitterSettings, rules: CandidateSettings) -> list[TransmitterSettings]:
        """`radio` as it is mounted at each. A facade leaves room for one sector only."""
        cost = getattr(rules, f"{self.mount}_cost")
        shared = {"mount": self.mount} | ({} if cost is None else {"cost": cost})
        shared |= {"sectors": 1} if self.mount == "facade" else {}
        if self.azimuth_deg is None:
            return [radio.model_copy(update=shared)] * len(self.xy)
        return [
            radio.model_copy(update=shared | {"height_m": height_m, "azimuth_deg": azimuth_deg})
            for height_m, azimuth_deg in zip(self.height_m.tolist(), self.azimuth_deg.tolist(), strict=True)
        ]


class _Walls(NamedTuple):
    """Points on walls that face open ground."""

    xy: np.ndarray
    outwards: np.ndarray  # unit vectors
    length_m: np.ndarray  # of the whole wall
    height_m: np.ndarray  # from the ground there to the roof


class Town:
    """Finds the places within `area`. `streets` are lines in the map's CRS, if there are any."""

    def __init__(
        self,
        buildings: Buildings,
        terrain: Terrain | None,
        streets: np.ndarray | None,
        area: Bounds,
        crs: CRS,
    ) -> None:
        self._buildings, self._terrain, self._streets = buildings, terrain, streets
        self._area, self._crs = area, crs
        self._tree = shapely.STRtree(buildings.footprints)
        self._near = np.sort(self._tree.query(shapely.box(*area), "dwithin", _FARTHEST_POLE_M))

    def spots(self, rules: CandidateSettings, height_m: float, taken_xy: Sequence = ()) -> list[Spots]:
        """For each kind in `rules.on`, from north to south. No pole goes next to a post at `taken_xy`."""
        spacing_m = rules.spacing_m
        finders = {
            "streets": lambda: self._poles(spacing_m, height_m, np.reshape(taken_xy, (-1, 2))),
            "facades": lambda: self._facades(spacing_m, height_m),
            "roofs": lambda: self._roofs(spacing_m, rules.roof_mast_m),
        }
        found = [find() for support, find in finders.items() if support in rules.on]
        if sum(len(each.xy) for each in found) > MAX_CANDIDATES:
            raise _too_many(spacing_m)
        return found

    def _poles(self, spacing_m: float, height_m: float, taken_xy: np.ndarray) -> Spots:
        xy = self._between_buildings(spacing_m) if self._streets is None else self._by_streets(spacing_m)
        if len(taken_xy):
            from scipy.spatial import KDTree  # slow to import

            xy = xy[KDTree(taken_xy).query(xy)[0] >= spacing_m / 2]
        xy = xy[_north_first(xy, _thinned(xy, spacing_m))].round(2)
        return Spots("pole", xy, np.full(len(xy), height_m))

    def _by_streets(self, spacing_m: float) -> np.ndarray:
        """Junctions come first, since a pole there looks down several streets."""
        assert self._streets is not None
        known = shapely.box(*self._area)
        if len(self._buildings.footprints):
            known &= self._outline.buffer(_OUTSKIRTS_M)
        pieces = shapely.get_parts(shapely.intersection(self._streets, known))
        pieces = pieces[shapely.length(pieces) > 0]
        lines = (
            shapely.get_parts(shapely.line_merge(shapely.multilinestrings(pieces))) if len(pieces) else pieces
        )
        middle, ahead = _along(lines, spacing_m)
        aside = _STREET_TO_POLE_M * ahead[:, ::-1] * (1, -1)
        xy = np.full(middle.shape, np.nan)
        for place in (middle + aside, middle - aside, middle):  # the last for an alley
            free = np.flatnonzero(np.isnan(xy[:, 0]) & self._is_on_map(place))
            free = free[self._is_open(place[free], _WALL_TO_POLE_M)]
            xy[free] = place[free]
        return xy[np.isfinite(xy[:, 0])]

    def _between_buildings(self, spacing_m: float) -> np.ndarray:
        """On lines round the blocks: at the kerb, then in alleys too narrow for one, then out in squares."""
        _check_length(self._buildings.footprints[self._near], spacing_m)
        step_m = float(np.clip(spacing_m, 10, _FARTHEST_POLE_M - _KERB_M - 1))
        found = []
        for away_m in (
            _KERB_M,
            1.5 * _WALL_TO_POLE_M,
            *np.arange(_KERB_M + step_m, _FARTHEST_POLE_M, step_m),
        ):
            widened = self._blocks.buffer(away_m - _GAP_M / 2, quad_segs=2)
            xy, _ = _along(shapely.get_rings(shapely.get_parts(widened)), spacing_m)
            found.append(xy[shapely.contains_xy(self._outline, *xy.T)] if away_m > _KERB_M else xy)
        xy = np.concatenate(found)
        xy = xy[self._is_on_map(xy)]
        return xy[self._is_open(xy, _WALL_TO_POLE_M)]

    def _facades(self, spacing_m: float, height_m: float) -> Spots:
        walls = self._walls(spacing_m)
        xy = walls.xy + _BRACKET_M * walls.outwards
        usable = np.flatnonzero(self._is_open(xy, _BRACKET_M / 3))
        usable = usable[np.argsort(-walls.length_m[usable], kind="stable")]
        own_m = np.minimum(height_m, (walls.height_m - _PARAPET_M).round(2))
        return self._facing_out(Spots("facade", xy, own_m), walls.outwards, usable, spacing_m)

    def _roofs(self, spacing_m: float, mast_m: float) -> Spots:
        walls = self._walls(spacing_m)
        xy, roof_m = walls.xy - _PARAPET_M * walls.outwards, np.zeros(len(walls.xy))
        spot, building = self._tree.query(shapely.points(xy), "intersects")
        np.maximum.at(roof_m, spot, self._buildings.height_m[building])
        highest_first = np.lexsort([-walls.length_m, -roof_m])[: np.count_nonzero(roof_m)]
        spots = Spots("roof", xy, (roof_m + mast_m).round(2))
        return self._facing_out(spots, walls.outwards, highest_first, spacing_m)

    def _facing_out(self, spots: Spots, outwards: np.ndarray, order: np.ndarray, spacing_m: float) -> Spots:
        """Two that face different ways may stand closer, as across a street."""
        order = order[self._is_on_map(spots.xy[order])]
        stance = np.column_stack([spots.xy, 0.3 * spacing_m * outwards])[order]
        kept = _north_first(spots.xy, order[_thinned(stance, spacing_m)])
        north_deg = true_north_deg(self._crs, *np.reshape(self._area, (2, 2)).mean(axis=0))
        azimuth_deg = (np.degrees(np.arctan2(*outwards[kept].T)) - north_deg).round(1) % 360
        return Spots(spots.mount, spots.xy[kept].round(2), spots.height_m[kept], azimuth_deg)

    def _walls(self, spacing_m: float) -> _Walls:
        footprints = self._buildings.footprints[self._near]
        _check_length(footprints, spacing_m)
        clockwise = shapely.get_exterior_ring(shapely.normalize(shapely.simplify(footprints, _BRACKET_M / 3)))
        corners, owner = shapely.get_coordinates(clockwise, return_index=True)
        step = np.diff(corners, axis=0)
        length_m = np.hypot(*step.T)
        walls = np.flatnonzero((np.diff(owner) == 0) & (length_m >= _SMALLEST_WALL_M))
        counts = np.maximum(np.round(length_m[walls] / spacing_m), 1).astype(int)
        wall = np.repeat(walls, counts)
        xy = corners[wall] + step[wall] * ((_count_up(counts) + 0.5) / np.repeat(counts, counts))[:, None]
        outwards = step[wall, ::-1] * (-1, 1) / length_m[wall, None]
        # A roof is level, so on a slope the uphill wall is lower, and may be buried.
        roof_m = roof_altitudes_m(self._buildings, self._terrain, self._near)[owner[wall]]
        height_m = roof_m - ground_m(self._terrain, *xy.T)
        kept = (height_m >= _SMALLEST_WALL_M) & self._is_open(xy + _VIEW_M * outwards, _GAP_M / 2)
        kept &= self._is_open(xy + _BRACKET_M * outwards, 0)
        return _Walls(xy[kept], outwards[kept], length_m[wall][kept], height_m[kept])

    def _is_on_map(self, xy: np.ndarray) -> np.ndarray:
        return shapely.contains_xy(shapely.box(*self._area), *xy.T)

    def _is_open(self, xy: np.ndarray, clear_m: float) -> np.ndarray:
        """Clear of every building, and in no courtyard."""
        points, is_open = shapely.points(xy), np.ones(len(xy), bool)
        is_open[self._tree.query(points, "dwithin", clear_m)[0]] = False
        is_open[self._courtyards.query(points, "dwithin", _GAP_M / 4)[0]] = False
        return is_open

    @functools.cached_property
    def _blocks(self) -> shapely.Geometry:
        """The buildings, widened so that narrow gaps close. A block may go on beyond the map's edge."""
        near = self._tree.query(shapely.box(*self._area), "dwithin", np.sqrt(_LARGEST_COURTYARD_M2))
        footprints = self._buildings.footprints[np.sort(near)]
        return shapely.disjoint_subset_union_all(shapely.buffer(footprints, _GAP_M / 2, join_style="mitre"))

    @functools.cached_property
    def _courtyards(self) -> shapely.STRtree:
        rings, block = shapely.get_rings(shapely.get_parts(self._blocks), return_index=True)
        holes = shapely.polygons(rings[np.diff(block, prepend=-1) == 0])
        return shapely.STRtree(holes[shapely.area(holes) <= _LARGEST_COURTYARD_M2])

    @functools.cached_property
    def _outline(self) -> shapely.Geometry:
        return shapely.convex_hull(shapely.geometrycollections(list(self._buildings.footprints)))


def _along(lines: np.ndarray, spacing_m: float) -> tuple[np.ndarray, np.ndarray]:
    """Evenly spaced points, the lines' ends first and the longer lines first; and the direction at each."""
    _check_length(lines, spacing_m)
    lines = lines[np.argsort(-shapely.length(lines), kind="stable")]
    length_m = shapely.length(lines)
    steps = np.maximum(np.round(length_m / spacing_m), 1).astype(int)
    line, step = np.repeat(np.arange(len(lines)), steps + 1), _count_up(steps + 1)
    order = np.argsort(step % steps[line] > 0, kind="stable")
    line, at_m = line[order], (step / steps[line] * length_m[line])[order]
    behind, here, ahead = (
        shapely.get_coordinates(shapely.line_interpolate_point(lines[line], np.maximum(at_m + shift_m, 0)))
        for shift_m in (-1, 0, 1)
    )
    return here, (ahead - behind) / np.maximum(np.hypot(*(ahead - behind).T), 1e-9)[:, None]


def _count_up(counts: np.ndarray) -> np.ndarray:
    """[2, 3] gives [0, 1, 0, 1, 2]."""
    return np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)


def _thinned(points: np.ndarray, spacing_m: float) -> np.ndarray:
    """The indices of those that are not too near an earlier one that was kept."""
    from scipy.spatial import KDTree

    tree, crowded, kept = KDTree(points), np.zeros(len(points), bool), list[int]()
    for index in range(len(points)):
        if not crowded[index]:
            kept.append(index)
            crowded[tree.query_ball_point(points[index], _NEAREST_SHARE * spacing_m)] = True
            if len(kept) > MAX_CANDIDATES:
                raise _too_many(spacing_m)
    return np.array(kept, int)


def _north_first(xy: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    return chosen[np.lexsort([xy[chosen, 0], -xy[chosen, 1]])]


def _check_length(shapes: np.ndarray, spacing_m: float) -> None:
    if shapely.length(shapes).sum() > _MOST_TRIED * spacing_m:
        raise _too_many(spacing_m)


def _too_many(spacing_m: float) -> InputError:
    return InputError(
        f"[candidates] spacing_m = {spacing_m:g} gives more than the limit of {MAX_CANDIDATES:,} candidates.",
        Remedy("Raise {candidates.spacing_m}, or plan a smaller area with {map.bounds}."),
    )
