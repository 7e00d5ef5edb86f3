"""Small-scale fading on one link, of unit mean power and a function of the place alone."""

from typing import NamedTuple

import numpy as np

from raymap.fading.profiles import DelayProfile, delay_profile
from raymap.fading.taps import TapProcess
from raymap.scene.settings.drive import DriveSettings
from raymap.studies.drive.local_mean import LocalMean, direction_deg
from raymap.studies.drive.multipath import Multipath, add_waves, blend_weights
from raymap.studies.drive.stations import Place, Stations


class Pose(NamedTuple):
    """Where the moving antenna is at each sample."""

    distance_m: np.ndarray
    place: Place
    xyz: np.ndarray
    heading_deg: np.ndarray  # from true north


def tap_profile(settings: DriveSettings, traced_taps: int) -> DelayProfile:
    """A standard's taps, or evenly spaced ones of equal power, which the traced shares then weigh."""
    if settings.delay_profile in ("flat", "traced"):
        return DelayProfile(np.arange(traced_taps) * settings.tap_spacing_ns * 1e-9, np.zeros(traced_taps))
    return delay_profile(settings.delay_profile)


class SmallScale:
    """Arrays have their elements half a wavelength apart, on a level line across the boresight."""

    def __init__(
        self,
        settings: DriveSettings,
        stations: Stations,
        mean: LocalMean,
        multipath: Multipath | None,
        profile: DelayProfile,
        key: tuple[int, ...],
    ) -> None:
        self.settings, self.stations, self.mean, self.multipath = settings, stations, mean, multipath
        self.uplink = settings.moves == "transmitter"
        antennas = (settings.tx_antennas, settings.rx_antennas)
        self.shape = (*(antennas if self.uplink else antennas[::-1]), len(profile.delays_s))
        self.process = TapProcess(
            profile,
            tx_antennas=settings.tx_antennas,
            rx_antennas=settings.rx_antennas,
            level=settings.correlation,
            link="uplink" if self.uplink else "downlink",
            method="xiao" if settings.fading in ("paths", "none") else settings.fading,
            seed=(settings.seed, *key),
        )

    def taps(self, pose: Pose) -> np.ndarray:
        """Shaped (sample, rx, tx, delay)."""
        if self.settings.fading == "none":
            return self._swap_ends(np.ones((len(pose.xyz), *self.shape), complex))
        if self.settings.fading == "paths" and self.multipath is not None:
            return self._swap_ends(self._coherent(pose, self.multipath))
        return self._swap_ends(self._rician(pose))

    def _swap_ends(self, taps: np.ndarray) -> np.ndarray:
        """Between the order (mover, fixed) used here and (rx, tx)."""
        return taps.swapaxes(1, 2) if self.uplink else taps

    def _scattered(self, distance_m: np.ndarray) -> np.ndarray:
        return self._swap_ends(self.process.at(distance_m / self.mean.ends.wavelength_m))

    def _rician(self, pose: Pose) -> np.ndarray:
        share = pose.place.interpolate(self.mean.direct_share).clip(0, 1)
        taps = self._scattered(pose.distance_m) * np.sqrt(1 - share)[:, None, None, None]
        if self.multipath is not None:
            tap_shares = pose.place.interpolate(self.multipath.tap_shares).clip(0)
            used = tap_shares.shape[1]
            taps[..., :used] *= np.sqrt(tap_shares * self.shape[2])[:, None, None]
            taps[..., used:] = 0
        lit = np.flatnonzero(share)
        taps[lit, :, :, 0] += np.sqrt(share[lit])[:, None, None] * self._direct(
            pose.xyz[lit], pose.heading_deg[lit]
        )
        return taps

    def _direct(self, xyz: np.ndarray, heading_deg: np.ndarray) -> np.ndarray:
        """The straight line's own phase, which carries its Doppler shift."""
        ends, towards_m = self.mean.ends, self.mean.fixed_xyz - xyz
        cycles = -(np.linalg.norm(towards_m, axis=1) / ends.wavelength_m)[:, None, None]
        if self.shape[:2] != (1, 1):
            azimuth_deg, elevation_deg = direction_deg(towards_m, self.stations.north_deg)
            _, mover_side, _ = ends.mover.own_frame(azimuth_deg - heading_deg, elevation_deg)
            _, fixed_side, _ = ends.fixed.own_frame(azimuth_deg + 180, -elevation_deg)
            moving, fixed = np.ogrid[: self.shape[0], : self.shape[1]]
            cycles = cycles + (mover_side[:, None, None] * moving + fixed_side[:, None, None] * fixed) / 2
        return np.exp(2j * np.pi * cycles)

    def _coherent(self, pose: Pose, multipath: Multipath) -> np.ndarray:
        taps = np.zeros((len(pose.xyz), *self.shape), complex)
        stations, ends = self.stations, self.mean.ends
        weights = blend_weights(multipath, *pose.place)
        for station, weight in zip((pose.place.before, pose.place.before + 1), weights, strict=True):
            origin = np.column_stack([stations.xy[station], stations.ground_m[station] + ends.mover.height_m])
            cycles = (pose.xyz - origin) / ends.wavelength_m
            add_waves(multipath.starts, multipath.waves, station, cycles, weight, ends.wavelength_m, taps)
        # Indoors there is a level but there are no paths.
        pathless = ~weights.any(axis=0) & self.mean.indoors[pose.place.nearest]
        taps[pathless] = self._scattered(pose.distance_m[pathless])
        return taps
