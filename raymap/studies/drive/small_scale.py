"""Small-scale fading on one link, of unit mean power and a function of the place alone."""

from typing import NamedTuple

import numpy as np

from raymap.fading.profiles import DelayProfile, delay_profile
from raymap.fading.taps import TapProcess
from raymap.scene.settings.drive import DriveSettings
from raymap.studies.drive.blockage import Shade
from raymap.studies.drive.local_mean import NOMINAL_SPREAD_S, LocalMean, direction_deg
from raymap.studies.drive.multipath import CARRY, Multipath, add_waves, blend_weights
from raymap.studies.drive.stations import Place, Stations


class Pose(NamedTuple):
    """Where the moving antenna is at each sample, and the far one: a single place if that is fixed."""

    distance_m: np.ndarray
    place: Place
    xyz: np.ndarray
    heading_deg: np.ndarray  # from true north
    far_xyz: np.ndarray
    far_distance_m: np.ndarray | float = 0.0
    far_heading_deg: np.ndarray | float = 0.0


class Draw(NamedTuple):
    """Which fading a link has."""

    uplink: bool  # whether the mover transmits
    key: tuple[int, ...]  # with the seed, it fixes the numbers
    # Two ends that both may move are put in one order, so that both directions get the same channel.
    mover_first: bool | None = None
    between_vehicles: bool = False


def generator_of(settings: DriveSettings) -> str:
    return "xiao" if settings.fading in ("paths", "none") else settings.fading


def tap_profile(settings: DriveSettings, traced_taps: int) -> DelayProfile:
    """A standard's fading taps, or evenly spaced ones of equal power, which traced shares then weigh."""
    if settings.delay_profile in ("flat", "traced"):
        return DelayProfile(np.arange(traced_taps) * settings.tap_spacing_ns * 1e-9, np.zeros(traced_taps))
    if not settings.scales_delays:
        return delay_profile(settings.delay_profile)
    spread_s = NOMINAL_SPREAD_S if settings.delay_spread_ns is None else settings.delay_spread_ns / 1e9
    profile = delay_profile(settings.delay_profile, delay_spread_s=spread_s)
    return DelayProfile(profile.delays_s, 10 * np.log10(profile.fading_powers))


def fitted_scale(profile: DelayProfile, spread_s: np.ndarray, direct_share: np.ndarray) -> float:
    """The factor on the profile's delays that, with the direct path, gives the traced spreads: its median."""
    scattered = 1 - direct_share.astype(float).clip(0, 1)
    variance = scattered * (profile.powers @ profile.delays_s**2) - (scattered * profile.mean_delay_s) ** 2
    known = np.isfinite(spread_s) & (variance > 0)
    return float(np.median(spread_s[known] / np.sqrt(variance[known]))) if known.any() else 0.0


class SmallScale:
    """Arrays have their elements half a wavelength apart, on a level line across the boresight."""

    def __init__(
        self,
        settings: DriveSettings,
        stations: Stations,
        mean: LocalMean,
        multipath: Multipath | None,
        profile: DelayProfile,
        draw: Draw,
    ) -> None:
        self.settings, self.stations, self.mean, self.multipath = settings, stations, mean, multipath
        antennas = (settings.tx_antennas, settings.rx_antennas)
        moving, fixed = antennas if draw.uplink else antennas[::-1]
        self.uplink, self.shape = draw.uplink, (moving, fixed, len(profile.delays_s))
        self.mover_first = draw.uplink if draw.mover_first is None else draw.mover_first
        # Between vehicles both ends are users, whose antennas are as alike at "medium" as at "high".
        users = draw.between_vehicles and settings.correlation == "medium"
        self.process = TapProcess(
            profile,
            tx_antennas=moving if self.mover_first else fixed,
            rx_antennas=fixed if self.mover_first else moving,
            level="high" if users else settings.correlation,
            link="uplink" if self.mover_first else "downlink",
            method=generator_of(settings),
            both_move=draw.mover_first is not None,
            seed=(settings.seed, *draw.key),
        )

    def taps(self, pose: Pose, shade: Shade) -> np.ndarray:
        """Shaped (sample, rx, tx, delay). Elsewhere in this class the order is (mover, fixed)."""
        if self.settings.fading == "none":
            taps = np.ones((len(pose.xyz), *self.shape), complex)
        elif self.settings.fading == "paths" and self.multipath is not None:
            taps = self._coherent(pose, shade, self.multipath)
        else:
            taps = self._rician(pose, shade.direct_share)
        return taps.swapaxes(1, 2) if self.uplink else taps

    def _scattered(self, pose: Pose, at: np.ndarray | slice = slice(None)) -> np.ndarray:
        travel_m = np.array(np.broadcast_arrays(pose.distance_m, pose.far_distance_m))[:, at]
        mover, fixed = travel_m / self.mean.ends.wavelength_m
        if self.mover_first:
            return self.process.at(mover, fixed).swapaxes(1, 2)
        return self.process.at(fixed, mover) if self.process.both_move else self.process.at(mover)

    def _rician(self, pose: Pose, share: np.ndarray) -> np.ndarray:
        taps = self._scattered(pose) * np.sqrt(1 - share)[:, None, None, None]
        if self.multipath is not None:
            tap_shares = pose.place.interpolate(self.multipath.tap_shares).clip(0)
            used = tap_shares.shape[1]
            taps[..., :used] *= np.sqrt(tap_shares * self.shape[2])[:, None, None]
            taps[..., used:] = 0
        lit = np.flatnonzero(share)
        taps[lit, :, :, 0] += np.sqrt(share[lit])[:, None, None] * self._direct(pose, lit)
        return taps

    def _direct(self, pose: Pose, at: np.ndarray) -> np.ndarray:
        """The straight line's own phase, which carries its Doppler shift."""
        ends, towards_m = self.mean.ends, (pose.far_xyz - pose.xyz)[at]
        cycles = -(np.linalg.norm(towards_m, axis=1) / ends.wavelength_m)[:, None, None]
        if self.shape[:2] != (1, 1):
            azimuth_deg, elevation_deg = direction_deg(towards_m, self.stations.north_deg)
            far_heading_deg = np.broadcast_to(pose.far_heading_deg, len(pose.xyz))[at]
            _, mover_side, _ = ends.mover.own_frame(azimuth_deg - pose.heading_deg[at], elevation_deg)
            _, fixed_side, _ = ends.fixed.own_frame(azimuth_deg + 180 - far_heading_deg, -elevation_deg)
            moving, fixed = np.ogrid[: self.shape[0], : self.shape[1]]
            cycles = cycles + (mover_side[:, None, None] * moving + fixed_side[:, None, None] * fixed) / 2
        return np.exp(2j * np.pi * cycles)

    def _coherent(self, pose: Pose, shade: Shade, multipath: Multipath) -> np.ndarray:
        taps, carries = np.zeros((len(pose.xyz), *self.shape), complex), np.zeros(len(pose.xyz), CARRY)
        stations, ends = self.stations, self.mean.ends
        weights = blend_weights(multipath, *pose.place)
        kept = np.sqrt(np.column_stack([shade.passed, np.ones(len(taps))]) / shade.left[:, None])
        for station, weight in zip((pose.place.before, pose.place.before + 1), weights, strict=True):
            origin = np.column_stack([stations.xy[station], stations.ground_m[station] + ends.mover.height_m])
            carries["station"], carries["weights"] = station, weight[:, None] * kept
            carries["mover"] = (pose.xyz - origin) / ends.wavelength_m
            if self.mean.fixed_xyz.ndim > 1:
                carries["fixed"] = (pose.far_xyz - self.mean.fixed_xyz[station]) / ends.wavelength_m
            add_waves(multipath.starts, multipath.waves, carries, ends.wavelength_m, taps)
        # Indoors there is a level but there are no paths.
        pathless = ~weights.any(axis=0) & self.mean.indoors[pose.place.nearest]
        taps[pathless] = self._scattered(pose, pathless)
        return taps
