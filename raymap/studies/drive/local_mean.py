"""The local mean at every station, from one fixed radio."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from raymap.errors import InputError
from raymap.fading.arguments import direct_share
from raymap.fading.profiles import delay_profile
from raymap.fading.shadowing import shadowing_at
from raymap.models.field import Field, Points, decibels
from raymap.models.job import permittivity_of
from raymap.models.predictor import Predictor
from raymap.models.table import has_paths
from raymap.models.tracer import MECHANISMS, PathTable
from raymap.physics.materials import power_of, reflection_coefficients
from raymap.scene.model import Scene
from raymap.scene.radios import Transmitter
from raymap.scene.reach import in_reach, query_radius_m
from raymap.scene.settings.drive import DriveSettings
from raymap.studies.drive.ends import Ends
from raymap.studies.drive.stations import Stations
from raymap.studies.paths.query import DIRECT, path_blocks

# A model without paths has no K of its own. This is TR 38.901's mean for UMi and UMa in line of sight.
_URBAN_K_DB = 9.0
NOMINAL_SPREAD_S = 100e-9  # of a TDL profile, until the traced spread is known
_REFLECTED = MECHANISMS.index("reflected")
_GROUND_MARGIN = 1.1  # for slopes and antennas, which Fresnel's formula for level ground does not know


class LocalMean(NamedTuple):
    """Arrays by station. The last three are empty unless the drive needs them."""

    ends: Ends
    fixed_xyz: np.ndarray  # (3), or by station if that end moves too
    mean_dbm: np.ndarray  # NaN where nothing arrives
    direct_share: np.ndarray  # of the power: K / (K + 1)
    los: np.ndarray
    indoors: np.ndarray
    on_map: np.ndarray
    blockable_share: np.ndarray  # of the power, on the direct path and its reflection off the ground
    delay_spread_s: np.ndarray
    sigma_db: np.ndarray


class RouteTracer:
    """Traces from fixed radios to the stations."""

    def __init__(self, predictor: Predictor, stations: Stations, threads: int | None) -> None:
        self.scene, self.stations, self.threads = predictor.scene, stations, threads
        self.predictor, self.tracer = predictor, predictor.tracer
        self.traced = has_paths(self.scene)

    def local_mean(self, ends: Ends) -> LocalMean:
        """Within the fixed radio's reach, with the drive's shadowing."""
        x, y = self.stations.xy.T
        on_map = in_reach(ends.fixed, x, y, query_radius_m(self.scene), self.scene.map.bounds)
        mean = self._isotropic(ends, on_map)
        if self.scene.drive.shadowing:
            mean.mean_dbm[on_map] += mean.sigma_db[on_map] * self._shadowing(ends, on_map)
        self._add_movers_antenna(mean, by_paths=ends.mover.antenna.is_directional)
        return mean._replace(sigma_db=np.zeros(0))

    def expected(self, ends: Ends, on_map: np.ndarray, *, by_paths: bool) -> LocalMean:
        """The model's own level. With `by_paths`, the mover's antenna weighs each path by its direction."""
        mean = self._isotropic(ends, on_map)
        self._add_movers_antenna(mean, by_paths=by_paths)
        return mean

    def _isotropic(self, ends: Ends, on_map: np.ndarray) -> LocalMean:
        """Before the mover's antenna."""
        fixed, count, settings = ends.fixed, len(on_map), self.scene.drive
        altitude_m = self.tracer.altitude_m(np.array([[fixed.x, fixed.y]]))[0] + fixed.height_m
        mean = LocalMean(
            ends,
            np.array([fixed.x, fixed.y, altitude_m]),
            mean_dbm=np.full(count, np.nan, np.float32),
            direct_share=np.zeros(count, np.float32),
            los=np.zeros(count, bool),
            indoors=np.zeros(count, bool),
            on_map=on_map,
            blockable_share=np.zeros(count * settings.blockage, np.float32),
            delay_spread_s=np.full(count * settings.needs_delay_spread, np.nan, np.float32),
            sigma_db=np.zeros(count * settings.shadowing, np.float32),
        )
        if on_map.any():
            self._fill(mean, np.flatnonzero(on_map))
        return mean

    def _fill(self, mean: LocalMean, at: np.ndarray) -> None:
        ends, settings = mean.ends, self.scene.drive
        points = Points(self.stations.xy[at], ends.mover.height_m)
        field = self.predictor.field(
            ends.source,
            points,
            mechanisms=True,
            delay_spread=settings.needs_delay_spread,
            threads=self.threads,
        )
        mean.mean_dbm[at] = ends.source.power_dbm + decibels(field.gain)
        mean.direct_share[at] = direct_share_of(self.scene, field)
        mean.los[at], mean.indoors[at] = field.line_of_sight, ~field.outdoors
        if settings.blockage:
            mean.blockable_share[at] = self._blockable_share(ends.source, points, field)
        if settings.needs_delay_spread:
            mean.delay_spread_s[at] = field.delay_spread_s
        if settings.shadowing:
            if field.sigma_db is None:
                raise InputError(
                    "[drive] shadowing = true needs the shadowing's standard deviation, "
                    f"and the model {self.scene.trace.model} "
                    'gives none. Set [trace] model = "street", or calibrate the scene.'
                )
            mean.sigma_db[at] = field.sigma_db

    def _blockable_share(self, source: Transmitter, points: Points, field: Field) -> np.ndarray:
        """A field counts the ground among the walls that reflect, so Fresnel's formula tells them apart."""
        if field.mechanisms is None:
            return field.line_of_sight.astype(np.float32)
        lit, share = np.flatnonzero(field.line_of_sight), np.zeros(len(points.xy), np.float32)
        layers = field.mechanisms[:, lit]
        power = layers[DIRECT].copy()
        if (ground := self.tracer.scene.trace.ground_material) and len(lit):
            across_m = np.hypot(*(points.xy[lit] - (source.x, source.y)).T)
            incidence_deg = np.degrees(np.arctan2(across_m, source.height_m + points.height_m))
            permittivity = permittivity_of(self.scene, ground, source.frequency_mhz)
            te, tm = map(power_of, reflection_coefficients(permittivity, incidence_deg))
            kept = {"vertical": tm, "horizontal": te, "slant": (te + tm) / 2}[source.polarisation]
            power += np.minimum(layers[_REFLECTED], _GROUND_MARGIN * kept * power)
        share[lit] = power / np.maximum(layers.sum(axis=0), np.float32(1e-37))
        return share

    def _shadowing(self, ends: Ends, at: np.ndarray) -> np.ndarray:
        """One draw of what the map leaves out. Radios on one post share it, as they do obstacles."""
        settings, post = self.scene.drive, [round(abs(ends.fixed.x)), round(abs(ends.fixed.y))]
        random = np.random.default_rng([settings.seed, *post])
        return shadowing_at(self.stations.xy[at], decorrelation_m=settings.decorrelation_m, seed=random)

    def paths(self, ends: Ends, at: np.ndarray) -> Iterator[tuple[np.ndarray, PathTable]]:
        """Runs of the stations `at` with their paths, whose gains include the mover's antenna."""
        points = Points(self.stations.xy[at], ends.mover.height_m)
        for part, table in path_blocks(self.tracer, ends.source, points, threads=self.threads):
            gain_dbi = self._movers_gain_dbi(ends, at[part], table)
            yield at[part], table._replace(gain=table.gain * 10 ** (gain_dbi / 20))

    def _movers_gain_dbi(self, ends: Ends, at: np.ndarray, table: PathTable) -> np.ndarray:
        if not ends.mover.antenna.is_directional:
            return np.full(len(table.point), ends.mover.antenna.pattern_dbi[0, 0])
        bearing_deg = table.arrival_azimuth_deg - self.stations.heading_deg[at][table.point]
        return ends.mover.gain_dbi(bearing_deg, table.arrival_elevation_deg)

    def _add_movers_antenna(self, mean: LocalMean, *, by_paths: bool) -> None:
        """Weigh each path by the turning antenna. Where there are none, the straight line stands for them."""
        ends, stations, at = mean.ends, self.stations, np.flatnonzero(mean.on_map)
        ahead = mean.fixed_xyz - np.column_stack([stations.xy, stations.ground_m + ends.mover.height_m])
        azimuth_deg, elevation_deg = direction_deg(ahead, stations.north_deg)
        gain_dbi = np.asarray(ends.mover.gain_dbi(azimuth_deg - stations.heading_deg, elevation_deg), float)
        if self.traced and by_paths:
            points = Points(stations.xy[at], ends.mover.height_m)
            for part, table in path_blocks(self.tracer, ends.source, points, threads=self.threads):
                bare = power_of(table.gain)
                aimed = bare * 10 ** (self._movers_gain_dbi(ends, at[part], table) / 10)
                bare_sum, aimed_sum, direct_sum, blockable_sum = (
                    np.bincount(table.point, power, len(at[part]))
                    for power in (
                        bare,
                        aimed,
                        aimed * (table.mechanism == DIRECT),
                        aimed * is_blockable(table),
                    )
                )
                lit = aimed_sum > 0
                gain_dbi[at[part][lit]] = decibels(aimed_sum[lit] / bare_sum[lit])
                if given_k_db(self.scene.drive) is None:
                    mean.direct_share[at[part][lit]] = direct_sum[lit] / aimed_sum[lit]
                if self.scene.drive.blockage:
                    mean.blockable_share[at[part][lit]] = blockable_sum[lit] / aimed_sum[lit]
        mean.mean_dbm[:] += gain_dbi


def is_blockable(table: PathTable) -> np.ndarray:
    """Which paths keep to the straight line on the map, at or under the direct path."""
    return (table.mechanism == DIRECT) | ((table.mechanism == _REFLECTED) & (table.reflections == 0))


def given_k_db(settings: DriveSettings) -> float | None:
    """The K in line of sight, if `k_factor_db` or the delay profile sets one."""
    if settings.k_factor_db is not None or not settings.scales_delays:
        return settings.k_factor_db
    share = delay_profile(settings.delay_profile, delay_spread_s=NOMINAL_SPREAD_S).direct_share
    return 10 * math.log10(share / (1 - share)) if share else None


def direction_deg(towards_m: np.ndarray, north_deg: float) -> tuple[np.ndarray, np.ndarray]:
    """The azimuth from true north and the elevation of (n, 3) vectors on the map."""
    east, north, up = towards_m.T
    return np.degrees(np.arctan2(east, north)) - north_deg, np.degrees(np.arctan2(up, np.hypot(east, north)))


def direct_share_of(scene: Scene, field: Field) -> np.ndarray:
    """The direct path's share of the power, K / (K + 1), from a field that is split by mechanism."""
    k_factor_db = given_k_db(scene.drive)
    if k_factor_db is None and field.mechanisms is not None:
        total = np.maximum(field.mechanisms.sum(axis=0), np.float32(1e-37))
        return field.line_of_sight * field.mechanisms[DIRECT] / total
    if k_factor_db is None:
        k_factor_db = math.inf if scene.trace.model == "free-space" else _URBAN_K_DB
    return field.line_of_sight * direct_share(k_factor_db)
