"""Where a vehicle is at each moment."""

import math
from collections.abc import Collection
from dataclasses import dataclass, field

import numpy as np

from raymap.errors import InputError
from raymap.scene.route import Route, distances_along_m
from raymap.scene.settings.drive import DriveSettings

# The heading is that of the chord this far before and behind, so that it swings round a corner.
_HEADING_REACH_M = 1.0
_MOMENT_S = 1e-6
_GAP_STEPS = 2.5  # a regular record that skips more steps than this has lost its vehicle


@dataclass(frozen=True, eq=False)
class Motion:
    """A line, and a timetable of distances along it. Speed is constant between the timetable's entries."""

    name: str
    vertices: np.ndarray
    vertex_m: np.ndarray
    timetable_s: np.ndarray
    timetable_m: np.ndarray
    vehicle_type: str = ""
    from_bumper: bool = False  # whether the line is that of the vehicle's front, and not of its middle
    vertex_facing_deg: np.ndarray | None = None  # without jumps at north
    gaps_s: np.ndarray = field(default_factory=lambda: np.zeros(0))  # when it leaves and is back, in turn

    @property
    def length_m(self) -> float:
        return float(self.vertex_m[-1])

    @property
    def start_s(self) -> float:
        return float(self.timetable_s[0])

    @property
    def end_s(self) -> float:
        return float(self.timetable_s[-1])

    @property
    def top_speed_m_per_s(self) -> float:
        return float((np.diff(self.timetable_m) / np.diff(self.timetable_s)).max())

    def distance_m(self, time_s: np.ndarray) -> np.ndarray:
        return np.interp(time_s, self.timetable_s, self.timetable_m)

    def speed_m_per_s(self, time_s: np.ndarray) -> np.ndarray:
        leg = np.searchsorted(self.timetable_s[1:-1], time_s, side="right")
        times_s, distances_m = self.timetable_s, self.timetable_m
        return (distances_m[leg + 1] - distances_m[leg]) / (times_s[leg + 1] - times_s[leg])

    def xy(self, distance_m: np.ndarray) -> np.ndarray:
        return np.stack([np.interp(distance_m, self.vertex_m, axis) for axis in self.vertices.T], axis=-1)

    def heading_deg(self, distance_m: np.ndarray) -> np.ndarray:
        """Clockwise from the map's north. At a stop it stays as it was."""
        chord = self.xy(distance_m + _HEADING_REACH_M) - self.xy(distance_m - _HEADING_REACH_M)
        return np.degrees(np.arctan2(chord[..., 0], chord[..., 1]))

    def facing_deg(self, distance_m: np.ndarray) -> np.ndarray:
        """Where the body points: as recorded, or else along the line."""
        if self.vertex_facing_deg is None:
            return self.heading_deg(distance_m)
        return np.interp(distance_m, self.vertex_m, self.vertex_facing_deg)

    def is_there(self, time_s: np.ndarray) -> np.ndarray:
        edges_s = np.concatenate([[self.start_s], self.gaps_s, [self.end_s]])
        edges_s += np.resize([-_MOMENT_S, _MOMENT_S], len(edges_s))
        return np.searchsorted(edges_s, time_s) % 2 == 1

    def between(self, start_s: float, end_s: float) -> "Motion":
        """The line and the timetable of that time alone."""
        time_s = np.unique(self.timetable_s.clip(start_s, end_s))
        xy = self.xy(self.distance_m(time_s))
        along_m = distances_along_m(xy)
        farther = np.concatenate([[True], np.diff(along_m) > 0])
        return Motion(self.name, xy[farther], along_m[farther], time_s, along_m)


def span_s(motions: Collection[Motion]) -> float:
    """From the first vehicle's start to the last one's end."""
    return max(motion.end_s for motion in motions) - min(motion.start_s for motion in motions)


def sample_numbers(motion: Motion, rate_hz: float) -> range:
    """Sample n is taken at n / rate, for all vehicles alike."""
    first = math.ceil(motion.start_s * rate_hz - 1e-6)
    return range(first, max(math.floor(motion.end_s * rate_hz + 1e-6), first) + 1)


def make_motion(route: Route, settings: DriveSettings) -> Motion:
    """Time a route by `speed_kmh`, or else by its own times, and add the stops."""
    along_m = distances_along_m(route.xy)
    if not route.carries_radio and route.time_s is not None:  # the traffic keeps its own times
        settings = settings.model_copy(update={"speed_kmh": None, "stops": ()})
    time_s: np.ndarray
    if settings.speed_kmh is not None:
        time_s = along_m / (settings.speed_kmh / 3.6)
    elif route.time_s is not None:
        time_s = route.time_s
    else:
        raise InputError(f"Route {route.name!r} has no times. Set [drive] speed_kmh, such as 30.")

    stops = [(stop.at_m, stop.duration_s) for stop in settings.stops]
    if route.stop_s is not None:
        stops += [(at_m, wait_s) for at_m, wait_s in zip(along_m, route.stop_s, strict=True) if wait_s > 0]
    timetable_m = along_m
    for at_m, wait_s in stops:
        if at_m > along_m[-1] + 1e-6:
            raise InputError(
                f"[drive] stops: at_m = {at_m:g} lies beyond the end of route {route.name!r}, "
                f"which is {along_m[-1]:.1f} m long. Move the stop or remove it."
            )
        time_s, timetable_m = _with_stop(time_s, timetable_m, min(at_m, along_m[-1]), wait_s)

    later = np.concatenate([[True], np.diff(time_s) > 0])
    if later.sum() < 2:
        raise InputError(f"Route {route.name!r} takes no time. Give it at least two different points.")
    farther = np.concatenate([[True], np.diff(along_m) > 0])
    facing_deg = None
    if route.facing_deg is not None and np.isfinite(route.facing_deg).all():
        facing_deg = np.unwrap(route.facing_deg[farther], period=360)
    return Motion(
        route.name,
        np.asfortranarray(route.xy[farther]),
        along_m[farther],
        time_s[later],
        timetable_m[later],
        route.vehicle_type,
        from_bumper=route.facing_deg is not None,
        vertex_facing_deg=facing_deg,
        gaps_s=_gaps_s(time_s, along_m, route) if settings.speed_kmh is None and not stops else np.zeros(0),
    )


def _gaps_s(time_s: np.ndarray, along_m: np.ndarray, route: Route) -> np.ndarray:
    """A simulator lists a vehicle at every step while it is on the map. A logger may pause at a stop."""
    step_s = np.diff(time_s)
    usual_s = np.median(step_s)
    if len(step_s) < 4 or np.isclose(step_s, usual_s, rtol=0.01).mean() < 0.75:
        return np.zeros(0)
    gap = (step_s > _GAP_STEPS * usual_s) & ((np.diff(along_m) > 1) | (route.facing_deg is not None))
    return np.column_stack([time_s[:-1][gap], time_s[1:][gap]]).ravel()


def _with_stop(
    time_s: np.ndarray, distance_m: np.ndarray, at_m: float, wait_s: float
) -> tuple[np.ndarray, np.ndarray]:
    after = int(np.searchsorted(distance_m, at_m))
    leg = slice(max(after - 1, 0), after + 1)
    arrival_s = np.interp(at_m, distance_m[leg], time_s[leg])
    return (
        np.concatenate([time_s[:after], [arrival_s, arrival_s + wait_s], time_s[after:] + wait_s]),
        np.insert(distance_m, after, [at_m, at_m]),
    )
