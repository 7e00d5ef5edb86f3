"""The local means from one radio as it drives a leg of its route, by few traces.

One trace gives the exact level wherever the other vehicles are, at any moment. So only the source's own place
is interpolated, between stations. A stretch gets another station while its two ends disagree on many links.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from raymap.models.field import Points
from raymap.models.predictor import Predictor
from raymap.physics.path_loss import MAP_MODELS, model_loss_db
from raymap.scene.model import Scene
from raymap.studies.drive.ends import Ends
from raymap.studies.drive.local_mean import RouteTracer, direction_deg
from raymap.studies.drive.stations import Stations
from raymap.studies.drive.traffic.fleet import Fixes, turns_with_heading

_DOUBT_DB = 3.0  # midway between two stations that differ by this, the level may be 1.5 dB off
_SIGHT_STEP_M = 4.0  # a shorter glimpse may be missed


class Spacing(NamedTuple):
    longest_m: float  # between stations
    doubtful_m: float  # a stretch is halved if its length times its share of doubtful links is above this


class Means(NamedTuple):
    """Arrays by link and moment, as in `LocalMean`. They are stored as the rows of one array."""

    mean_dbm: np.ndarray
    direct_share: np.ndarray
    blockable_share: np.ndarray
    delay_spread_s: np.ndarray
    sigma_db: np.ndarray
    los: np.ndarray


class Leg(NamedTuple):
    """From the source at `places[i]`, the level is wanted at `targets[starts[i]:starts[i + 1]]`."""

    ends: Ends
    places: Fixes  # in the order of their distances along the route
    targets: Fixes
    starts: np.ndarray
    north_deg: float
    spacing: Spacing

    def source_at(self, place: int) -> Ends:
        (x, y), turn_deg = self.places.xy[place].tolist(), float(self.places.heading_deg[place])
        ends, here = self.ends, {"x": x, "y": y, "azimuth_deg": self.ends.fixed.azimuth_deg + turn_deg}
        return ends._replace(fixed=replace(ends.fixed, **here), source=replace(ends.source, **here))

    def stations(self, part: slice) -> Stations:
        targets = self.targets
        return Stations(targets.xy[part], targets.ground_m[part], targets.heading_deg[part], self.north_deg)


def leg_means(leg: Leg, district: Scene) -> np.ndarray:
    """The rows of `Means`, with a column for each target."""
    return _LegTracer(leg, district).run()


class _LegTracer:
    def __init__(self, leg: Leg, district: Scene) -> None:
        self.leg, self.predictor = leg, Predictor(district)
        self.formula = district.trace.model if district.trace.model in MAP_MODELS else None
        self.along_m = leg.places.distance_m
        self.place = np.repeat(np.arange(len(self.along_m)), np.diff(leg.starts))  # of each target's source
        self.source_xyz = leg.places.xyz(leg.ends.source.height_m)
        self.target_xyz = leg.targets.xyz(leg.ends.mover.height_m)
        self.los = np.zeros(len(self.place), bool)
        self.means = np.zeros((len(Means._fields), len(self.place)), np.float32)

    def run(self) -> np.ndarray:
        scene = self.predictor.scene
        if not len(scene.buildings.footprints) and scene.terrain is None:
            self.los[:] = True
        elif self.along_m[-1] > self.along_m[0]:
            self._halve(self._sight, self._settle_sight)
        self._halve(self._heard, self._settle_means)
        return self.means

    def _halve(
        self,
        look: Callable[[int, slice], np.ndarray],
        settle: Callable[[slice, np.ndarray, np.ndarray, float], bool],
    ) -> None:
        """Look from both ends of the leg, and from the middle of each stretch that `settle` refuses."""
        along_m, starts, last = self.along_m, self.leg.starts, len(self.along_m) - 1
        at_first = look(0, slice(0, starts[-1]))
        at_last = look(last, slice(0, starts[-1])) if along_m[last] > along_m[0] else at_first
        stretches = [(0, last, at_first, at_last)]
        while stretches:
            first, last, at_first, at_last = stretches.pop()
            part, length_m = slice(starts[first], starts[last + 1]), along_m[last] - along_m[first]
            fraction = (along_m[self.place[part]] - along_m[first]) / (length_m or 1)
            if settle(part, np.array([at_first, at_last]), fraction, length_m) or last - first < 2:
                continue
            off_middle_m = np.abs(along_m[first + 1 : last] - (along_m[first] + along_m[last]) / 2)
            middle = first + 1 + int(off_middle_m.argmin())
            seen = look(middle, part)
            before, after = (
                np.s_[..., : starts[middle + 1] - part.start],
                np.s_[..., starts[middle] - part.start :],
            )
            stretches.append((first, middle, at_first[before], seen[before]))
            stretches.append((middle, last, seen[after], at_last[after]))

    def _sight(self, place: int, part: slice) -> np.ndarray:
        points = Points(self.leg.targets.xy[part], self.leg.ends.mover.height_m)
        return self.predictor.tracer.sight(self.leg.source_at(place).source, points, threads=1).line_of_sight

    def _settle_sight(self, part: slice, seen: np.ndarray, fraction: np.ndarray, length_m: float) -> bool:
        """Line of sight costs little, so it is followed to the moment at which it changes."""
        self.los[part] = np.where(fraction < 0.5, *seen)
        between = (fraction > 0) & (fraction < 1)
        return length_m <= _SIGHT_STEP_M and not (between & (seen[0] != seen[1])).any()

    def _heard(self, place: int, part: slice) -> np.ndarray:
        """One trace, with its levels carried along straight lines to where the source is at their moments."""
        ends, count = self.leg.source_at(place), part.stop - part.start
        # From a low source all paths are nearly level, so the straight line serves for an upright dipole.
        from_above = ends.source.height_m > 2 * ends.mover.height_m
        by_paths = turns_with_heading(ends.mover) or (ends.mover.antenna.is_directional and from_above)
        tracer = RouteTracer(self.predictor, self.leg.stations(part), threads=1)
        mean = tracer.expected(ends, np.ones(count, bool), by_paths=by_paths)
        rows = np.zeros((len(Means._fields), count), np.float32)
        for row, name in zip(rows, Means._fields, strict=True):
            row[: len(getattr(mean, name))] = getattr(mean, name)
        if self.along_m[-1] == self.along_m[0]:
            self.los[part] = mean.los
        else:
            los = self.los[part] if self.formula else mean.los
            rows[0] += self._straight_db(self.place[part], part, los) - self._straight_db(
                place, part, mean.los
            )
        return rows

    def _straight_db(self, place: np.ndarray | int, part: slice, los: np.ndarray) -> np.ndarray:
        """What a straight line explains of the gain: all of it for a formula."""
        mover, source = self.leg.ends.mover, self.leg.ends.source
        towards_m = self.target_xyz[part] - self.source_xyz[place]
        square_m2 = (towards_m**2).sum(axis=1) - (source.height_m - mover.height_m) ** 2
        gain_db = -model_loss_db(
            self.formula or "free-space",
            np.sqrt(square_m2.clip(0)),
            frequency_mhz=source.frequency_mhz,
            tx_height_m=source.height_m,
            rx_height_m=max(mover.height_m, 0.01),
            los=los,
        )
        if source.antenna.is_directional or mover.antenna.is_directional:
            azimuth_deg, elevation_deg = direction_deg(towards_m, self.leg.north_deg)
            gain_dbi = source.gain_dbi(azimuth_deg - self.leg.places.heading_deg[place], elevation_deg)
            gain_dbi += mover.gain_dbi(azimuth_deg + 180 - self.leg.targets.heading_deg[part], -elevation_deg)
            gain_db += gain_dbi * (1 if self.formula else los)
        return gain_db

    def _settle_means(self, part: slice, heard: np.ndarray, fraction: np.ndarray, length_m: float) -> bool:
        (first, last), los = map(Means._make, heard), self.los[part]
        blend = heard[0] + (heard[1] - heard[0]) * fraction
        blend = np.where(np.isnan(blend), np.where(fraction < 0.5, *heard), blend)
        # The direct path comes and goes at once, so its share is that of a station which sees the same.
        like_first, like_last = first.los == los, last.los == los
        shares = np.s_[1:3]
        blend[shares] = np.where(
            like_first == like_last, blend[shares], np.where(like_first, *heard[:, shares])
        )
        blend[shares] *= los
        blend[-1] = los
        self.means[:, part] = blend

        nearness = 4 * fraction * (1 - fraction)  # to the middle
        apart_db = np.abs(np.nan_to_num(first.mean_dbm, nan=-1e3) - np.nan_to_num(last.mean_dbm, nan=-1e3))
        unseen = (nearness > 0) & ~like_first & ~like_last
        longest_m, doubtful_m = self.leg.spacing
        doubtful = np.mean(apart_db * nearness > _DOUBT_DB) * length_m > doubtful_m
        return length_m <= longest_m and not doubtful and not unseen.any()
