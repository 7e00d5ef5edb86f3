"""Mends the faults of recorded tracks: times out of order or repeated, stale fixes and jumps."""

from collections import Counter

import numpy as np

from raymap.scene.route import Route, step_lengths_m

REPAIRS = {
    "route_unordered_times": "sorted {} out of order in time",
    "route_repeated_points": "dropped {} that only repeated the one before",
    "route_repeated_times": "gave {} with a repeated time a share of the interval to the next time",
    "route_stale_fixes": "dropped {} that held a stale position before a leap",
    "route_jumps": "dropped {} at GPS jumps, too far to be reached in time",
}

# A step is a jump if it is brief, fast, and much faster than the steps round it; or faster than any train.
_BRIEF_S = 10.0
_FAST_M_PER_S = 25.0
_FASTER_THAN_NEIGHBOURS = 4.0
_IMPOSSIBLE_M_PER_S = 340.0
_NEIGHBOURS = 9


def repair(route: Route) -> tuple[Route, Counter[str]]:
    """The route as it was most likely travelled, and how many points each of `REPAIRS` touched."""
    xy, time_s = route.xy, route.time_s
    counts: Counter[str] = Counter()
    if time_s is None:
        moved = np.concatenate([[True], step_lengths_m(xy) > 0])
        counts["route_repeated_points"] = int((~moved).sum())
        return route.with_fixes(xy[moved]), counts

    counts["route_unordered_times"] = int((np.diff(time_s) < 0).sum())
    order = np.argsort(time_s, kind="stable")
    xy, time_s = xy[order], time_s[order]

    new = np.concatenate([[True], (step_lengths_m(xy) > 0) | (np.diff(time_s) > 0)])
    counts["route_repeated_points"] = int((~new).sum())
    xy, time_s = xy[new], time_s[new]

    counts["route_repeated_times"] = int((np.diff(time_s) == 0).sum())
    if time_s[0] == time_s[-1]:  # one stamp for the whole file says nothing about speed
        return route.with_fixes(xy), counts
    time_s = _spread_repeats(time_s)

    for key, choose in (("route_stale_fixes", _fresh), ("route_jumps", _reachable)):
        kept = choose(xy, time_s)
        counts[key] = int((~kept).sum())
        xy, time_s = xy[kept], time_s[kept]
    return route.with_fixes(xy, time_s), counts


def _spread_repeats(time_s: np.ndarray) -> np.ndarray:
    """A logger may be faster than its clock: share each tick among the fixes that bear it."""
    stamps, first, tick, repeats = np.unique(
        time_s, return_index=True, return_inverse=True, return_counts=True
    )
    tick_s = np.diff(stamps)
    tick_s = np.append(tick_s, tick_s[-1])
    return time_s + (np.arange(len(time_s)) - first[tick]) / repeats[tick] * tick_s[tick]


def _fresh(xy: np.ndarray, time_s: np.ndarray) -> np.ndarray:
    """False for a phone's repeats of its last fix. Unlike a stop, they end in a leap to another hold."""
    step_m = step_lengths_m(xy)
    held = np.concatenate([[False], step_m == 0])
    moves = np.flatnonzero(step_m > 0)
    leaps = step_m[moves] / np.diff(time_s)[moves] > _FAST_M_PER_S
    between_holds = held[moves] & np.append(held, True)[moves + 2]
    if 2 * (leaps & between_holds).sum() > len(moves) > 1:  # the logger's habit, not an accident
        between_holds = held[moves]
    stale_place = np.append(leaps & between_holds, False)
    place = np.concatenate([[0], np.cumsum(step_m > 0)])
    return ~(held & stale_place[place])


def _speed_limits(speed: np.ndarray, step_s: np.ndarray) -> np.ndarray:
    moving = speed > 0
    padded = np.pad(speed[moving], _NEIGHBOURS // 2, mode="reflect")
    windows = np.lib.stride_tricks.sliding_window_view(padded, _NEIGHBOURS)
    usual = np.interp(np.arange(len(speed)), np.flatnonzero(moving), np.median(windows, axis=1))
    limit = np.clip(_FASTER_THAN_NEIGHBOURS * usual, _FAST_M_PER_S, _IMPOSSIBLE_M_PER_S)
    return np.where(step_s <= _BRIEF_S, limit, _IMPOSSIBLE_M_PER_S)


def _reachable(xy: np.ndarray, time_s: np.ndarray) -> np.ndarray:
    """Work outwards from the longest sound stretch, keeping each fix that the last one kept can reach."""
    step_s = np.diff(time_s)
    speed = step_lengths_m(xy) / step_s
    kept = np.ones(len(xy), bool)
    if not speed.any():
        return kept
    limit = _speed_limits(speed, step_s)
    jumps = np.flatnonzero(speed > limit)
    if len(jumps) in (0, len(speed)):  # with no sound step, the times are wrong rather than the places
        return kept
    starts = np.concatenate([[0], jumps + 1, [len(xy)]])
    anchor = int(starts[np.diff(starts).argmax()])
    places, times, limits = (xy[:, 0] + 1j * xy[:, 1]).tolist(), time_s.tolist(), limit.tolist()
    for fixes in (range(anchor + 1, len(xy)), range(anchor - 1, -1, -1)):
        last = anchor
        for fix in fixes:
            allowed_m = limits[last if fix > last else last - 1] * abs(times[fix] - times[last])
            if abs(places[fix] - places[last]) <= allowed_m:
                last = fix
            else:
                kept[fix] = False
    return kept
