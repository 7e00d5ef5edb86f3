"""Where a vehicle is at each moment."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from raymap.errors import InputError
from raymap.scene.route import Route, distances_along_m
from raymap.scene.settings.drive import DriveSettings

# The heading is that of the chord this far before and behind, so that it swings round a corner.
_HEADING_REACH_M = 1.0


@dataclass(frozen=True, eq=False)
class Motion:
    """A line, and a timetable of distances along it. Speed is constant between the timetable's entries."""

    name: str
    vertices: np.ndarray
    vertex_m: np.ndarray
    timetable_s: np.ndarray
    timetable_m: np.ndarray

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


def span_s(motions: Collection[Motion]) -> float:
    """From the first vehicle's start to the last one's end."""
    return max(motion.end_s for motion in motions) - min(motion.start_s for motion in motions)


def make_motion(route: Route, settings: DriveSettings) -> Motion:
    """Time a route by `speed_kmh`, or else by its own times, and add the stops."""
    along_m = distances_along_m(route.xy)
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
    return Motion(
        route.name, np.asfortranarray(route.xy[farther]), along_m[farther], time_s[later], timetable_m[later]
    )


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
