"""The wave that goes over a canopy.

It bends once over the treetop that stands most in the way, and over any roofs and hills that rise above that.
Other treetops are no further edges, since the thin top of a crown lets a grazing wave through. Nor are lower
roofs: the crowns and walls round them scatter this wave into their shadows. It may come down through the last
few crowns, where that loses less than bending steeply over them.
"""

from typing import NamedTuple

import numpy as np

from raymap.engine.foliage.chords import ALL, MOST_CHORDS, Profile, shade_at, straight_depth_m
from raymap.engine.mechanisms.knife_edges import Spot, detour_m, join_hull, obstruction, spot_of, write_root
from raymap.engine.mechanisms.radials import Sweep, gain_over_edges
from raymap.engine.records import HILL, NONE, TRAIL, Foliage, Job, Record
from raymap.engine.support.geometry import mix
from raymap.engine.support.scalars import int64
from raymap.jit import inner

_MOST_TRIES = 4
_APART_M = 0.01  # an edge stands at least this far from either radio
_STATE = np.dtype([("edges", "i8")])


class Treetops(NamedTuple):
    """The hull of a radial's treetops so far: both ends of each chord."""

    state: Record
    trail: np.ndarray
    profile: Profile
    string: Sweep  # working space: the path over the treetop


def treetop_space(profile: Profile, string: Sweep) -> Treetops:
    return Treetops(np.zeros(1, _STATE)[0], np.empty(2 * MOST_CHORDS + 2, TRAIL), profile, string)


@inner
def start_treetops(radio: Record, treetops: Treetops) -> None:
    treetops.state.edges = 0
    write_root(treetops.trail[0], radio.x, radio.y, radio.z_m, 0.0)


@inner
def _write_edge(radio: Record, trail: np.ndarray, index: int, top: Spot) -> None:
    """As the edge that follows node `index - 1`."""
    trail[index].top_m, trail[index].kind, trail[index].room_m = top.z_m, HILL, 0.0
    join_hull(radio, trail, index, index - 1, top.range_m)


@inner
def _top_of(chord: Record, range_m: float) -> Spot:
    return Spot(max(range_m, _APART_M), chord.ground_m + chord.ground_slope * range_m + chord.top_m)


@inner
def _hull_before(radio: Record, treetops: Treetops, range_m: float) -> int:
    """Take in the chords up to a receiver, and return the last edge. Receivers come nearest first."""
    state, profile = treetops.state, treetops.profile
    while state.edges < 2 * profile.state.count:
        chord, is_end = profile.chords[state.edges // 2], state.edges % 2
        edge_m = chord.end_m if is_end else chord.start_m
        if edge_m > range_m - _APART_M and not is_end:
            break
        _write_edge(radio, treetops.trail, state.edges + 1, _top_of(chord, min(edge_m, range_m - _APART_M)))
        if edge_m > range_m - _APART_M:  # the receiver is under this chord, so the edge holds for it alone
            return state.edges + 1
        state.edges += 1
    return state.edges


@inner
def _main_treetop(trail: np.ndarray, node: int, solid: np.ndarray, last: int, end: Spot) -> int:
    """Of the hull that ends in `node`, the one that most lengthens the string over roofs and hills; or 0."""
    main, most_m = int64(0), 0.0
    while node != 0:
        top = spot_of(trail[node])
        while solid[last].range_m > top.range_m:
            end, last = spot_of(solid[last]), int64(solid[last].hull)
        extra_m = detour_m(spot_of(solid[last]), top, end)
        if extra_m > most_m:
            main, most_m = node, extra_m
        node = int64(trail[node].hull)
    return main


@inner
def _higher_edge(radio: Record, solid: np.ndarray, node: int, top: Spot, end: Spot) -> int:
    """The last from `node` back that stands further above the straight line than the treetop; or the root."""
    slope = (end.z_m - radio.z_m) / end.range_m
    while node != 0 and solid[node].top_m - top.z_m <= slope * (solid[node].range_m - top.range_m):
        node = int64(solid[node].hull)
    return node


@inner
def _join_string(radio: Record, string: Sweep, solid: np.ndarray, last: int, top: Spot, end: Spot) -> None:
    """Copy the higher edges of the hull that ends in node `last`, with the treetop among them."""
    trail, last = string.trail, _higher_edge(radio, solid, last, top, end)
    count, node = 1, last
    while node != 0:
        count, node = count + 1, _higher_edge(radio, solid, int64(solid[node].hull), top, end)
    place, node = NONE, last
    for index in range(count, 0, -1):
        if place == NONE and solid[node].range_m <= top.range_m:
            place = index
        else:
            trail[index] = solid[node]
            node = _higher_edge(radio, solid, int64(solid[node].hull), top, end)
    trail[0] = solid[0]
    for index in range(1, count + 1):
        if index == place:
            _write_edge(radio, trail, index, top)
        else:
            join_hull(radio, trail, index, index - 1, trail[index].range_m)
    string.radial.hull = count


@inner
def _gain_over(job: Job, string: Sweep, sweep: Sweep, last: int, top: Spot, end: Spot) -> float:
    _join_string(job.radio, string, sweep.trail, last, top, end)
    found = obstruction(job.radio, job.tables.knife_edge, string.trail, string.radial.hull, end)
    return gain_over_edges(job, string, end, found.gain)


@inner
def _depth_above_m(chord: Record, radio: Spot) -> float:
    """The foliage of a chord that stands over a radio."""
    if not chord.start_m <= radio.range_m + _APART_M < chord.end_m:
        return 0.0
    height_m = radio.z_m - chord.ground_m - chord.ground_slope * radio.range_m
    return max(chord.top_m - max(chord.base_m, height_m), 0.0)


@inner
def over_treetops(
    job: Job, foliage: Foliage, treetops: Treetops, sweep: Sweep, last: int, end: Spot
) -> tuple[float, Spot]:
    """The wave's gain and its treetop. `last` is the last edge of the roofs and hills that `sweep` touches.

    The path is left in `treetops.string`.
    """
    string, chords, mast = treetops.string, treetops.profile.chords, Spot(0.0, job.radio.z_m)
    string.radial.ux, string.radial.uy = sweep.radial.ux, sweep.radial.uy
    node, best, best_top, through_m = _hull_before(job.radio, treetops, end.range_m), 0.0, mast, end.range_m
    for _ in range(_MOST_TRIES):
        node = _main_treetop(treetops.trail, node, sweep.trail, last, end)
        if node == 0:
            break
        top, chord = spot_of(treetops.trail[node]), chords[(node - 1) // 2]
        entry = Spot(
            through_m, mix(top.z_m, end.z_m, (through_m - top.range_m) / (end.range_m - top.range_m))
        )
        depth_m = straight_depth_m(foliage, treetops.profile, entry, end, int64(ALL))
        left = shade_at(foliage, depth_m + _depth_above_m(chord, mast) + _depth_above_m(chord, end)) ** 4
        gain = left * _gain_over(job, string, sweep, last, top, end)
        if gain > best:
            best, best_top = gain, top
        node, through_m = (node - 1) // 2 * 2, chord.start_m
    if best > 0:
        _join_string(job.radio, string, sweep.trail, last, best_top, end)
    return best, best_top
