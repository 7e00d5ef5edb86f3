"""What one receiver records. Samples are computed when asked for, so a long drive takes little memory."""

import functools
import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from raymap.fading.profiles import DelayProfile
from raymap.physics.checks import finite
from raymap.physics.materials import power_of
from raymap.scene.settings.drive import DriveSettings
from raymap.studies.drive.blockage import Blockage, Shade
from raymap.studies.drive.ends import Ends
from raymap.studies.drive.handover import Service, blocked_floor_dbm
from raymap.studies.drive.local_mean import NOMINAL_SPREAD_S, LocalMean
from raymap.studies.drive.motion import sample_numbers
from raymap.studies.drive.multipath import Multipath
from raymap.studies.drive.small_scale import Draw, Pose, SmallScale, fitted_scale
from raymap.studies.drive.stations import Stations, Vehicle

_VALUES_IN_A_BLOCK = 2**21
_MOST_SAMPLES_IN_A_BLOCK = 2**16
_NUDGE_M = 0.005  # for the slope of the range along the route
_SPREAD_PROBES = 2000


class Samples(NamedTuple):
    """Arrays by sample. Levels are NaN where nothing arrives."""

    time_s: np.ndarray
    """The time in the drive."""
    distance_m: np.ndarray
    """How far the vehicle has travelled."""
    x: np.ndarray
    """The vehicle's easting in the map's CRS, in metres."""
    y: np.ndarray
    """The vehicle's northing in the map's CRS, in metres."""
    speed_kmh: np.ndarray
    """The vehicle's speed."""
    heading_deg: np.ndarray
    """Its heading, clockwise from true north."""
    link: np.ndarray
    """The index of the fixed radio: the receiver, or the serving cell."""
    mean_dbm: np.ndarray
    """The local mean power."""
    power_dbm: np.ndarray
    """The power with fading."""
    sinr_db: np.ndarray
    """The SINR of the local means; NaN unless the receiver moves."""
    los: np.ndarray
    """Whether there is line of sight."""
    indoors: np.ndarray
    """Whether the vehicle is inside a building."""
    on_map: np.ndarray
    """Whether the vehicle is within the area that was traced."""
    k_factor_db: np.ndarray
    """The Rician K factor; -inf without a direct path."""
    doppler_hz: np.ndarray
    """The shift along the straight line between the radios."""
    max_doppler_hz: np.ndarray
    """The largest shift of any path."""
    gain: np.ndarray
    """The complex fading gain at the carrier, between the first antennas."""
    taps: np.ndarray
    """The complex gains of the delay line, shaped (sample, rx, tx, delay)."""
    range_m: np.ndarray
    """The distance between the two antennas."""
    blockage_db: np.ndarray
    """What vehicles in the way have taken from `mean_dbm`."""
    fading_doppler_hz: np.ndarray
    """The two ends' largest shifts added in squares: how fast the link fades."""


class Pace(NamedTuple):
    """How the ends move, by sample, and whether they have a link."""

    speed_m_per_s: np.ndarray
    far_speed_m_per_s: np.ndarray | float
    doppler_hz: np.ndarray
    on_map: np.ndarray


@dataclass(frozen=True, eq=False)
class Links:
    """What was traced, for all vehicles: an entry for each fixed radio."""

    settings: DriveSettings
    stations: Stations
    means: list[LocalMean]
    multipaths: list[Multipath | None]
    floors_dbm: list[np.ndarray] | None
    profile: DelayProfile
    blockage: Blockage | None
    _latest: dict[tuple[int, Draw], SmallScale] = field(default_factory=dict)

    @property
    def tap_shape(self) -> tuple[int, int, int]:
        return self.settings.rx_antennas, self.settings.tx_antennas, len(self.profile.delays_s)

    def fading(self, link: int, draw: Draw) -> SmallScale:
        """The one last used is kept, with the stretch that it has worked out."""
        key = (link, draw)
        fading = self._latest.get(key) or SmallScale(
            self.settings, self.stations, self.means[link], self.multipaths[link], self.profile, draw
        )
        self._latest.clear()
        self._latest[key] = fading
        return fading


def block_length(values_per_sample: int) -> int:
    return int(np.clip(_VALUES_IN_A_BLOCK // values_per_sample, 1, _MOST_SAMPLES_IN_A_BLOCK))


class Recording:
    """A vehicle heard by a fixed receiver, a moving receiver on its serving cells, or one of the `pairs`."""

    def __init__(
        self, links: Links, vehicle: Vehicle, service: Service, receiver: str, transmitter: str | None
    ):
        self._links, self.vehicle, self.service = links, vehicle, service
        self.receiver = receiver
        """The receiver's name."""
        self.transmitter = transmitter
        """The transmitter's name; None where the serving cell changes."""
        self.sample_rate_hz = links.settings.sample_rate_hz
        """The rate of the samples."""
        self.numbers = sample_numbers(vehicle.motion, self.sample_rate_hz)
        """The samples' numbers. Divided by `sample_rate_hz`, they are the times in seconds."""
        self.block_samples = block_length(math.prod(links.tap_shape))
        """How many samples are made at a time."""

    @property
    def delays_s(self) -> np.ndarray:
        """The delay of each tap, after that of the straight line between the radios."""
        scale = self.delay_spread_s / NOMINAL_SPREAD_S if self._links.settings.needs_delay_spread else 1
        return self._links.profile.delays_s * scale

    @functools.cached_property
    def delay_spread_s(self) -> float:
        """What "tdl-a" to "tdl-e" are scaled by: as given, or traced. NaN for other profiles."""
        links, motion = self._links, self.vehicle.motion
        if not links.settings.needs_delay_spread:
            return (links.settings.delay_spread_ns or math.nan) / 1e9
        time_s = np.linspace(motion.start_s, motion.end_s, _SPREAD_PROBES)
        serving, (spread_s, share) = self.service.at(time_s), np.zeros((2, len(time_s)))
        for link in np.unique(serving):
            mean, served = links.means[link], serving == link
            station = self._pose(time_s[served], mean).place.nearest
            spread_s[served], share[served] = mean.delay_spread_s[station], mean.direct_share[station]
        return NOMINAL_SPREAD_S * fitted_scale(links.profile, spread_s, share)

    @property
    def name(self) -> str:
        """The link's name in files and plots, such as "car to lamp"."""
        return self.receiver if self.transmitter is None else f"{self.transmitter} to {self.receiver}"

    @property
    def ends(self) -> Ends:
        """Its radios; of several cells, the first that serves."""
        return self._links.means[self.service.link[0]].ends

    @property
    def uplink(self) -> bool:
        """Whether the samples' place is that of the transmitter."""
        return self._draw(0).uplink

    @property
    def tap_shape(self) -> tuple[int, int, int]:
        """Receiving antennas, transmitting antennas and delays."""
        return self._links.tap_shape

    def __len__(self) -> int:
        return len(self.numbers)

    def __repr__(self) -> str:
        return f"<Recording {self.name!r}: {len(self):,} samples>"

    def samples(self) -> Samples:
        """The whole recording at once."""
        return Samples(*map(np.concatenate, zip(*self.blocks(), strict=True)))

    def blocks(self) -> Iterator[Samples]:
        """The recording in order, in blocks of bounded size."""
        length = self.block_samples
        for start in self.numbers[::length]:
            yield self.at(np.arange(start, min(start + length, self.numbers.stop)) / self.sample_rate_hz)

    def at(self, time_s: ArrayLike) -> Samples:
        """Samples at any times, on or off the sample rate's grid."""
        time_s = np.asarray(time_s, float).ravel()
        link = self.service.at(time_s)
        edges = [0, *(np.flatnonzero(np.diff(link)) + 1), len(link)]
        runs = [
            self._on_link(int(link[start]) if len(link) else 0, time_s[start:stop])
            for start, stop in itertools.pairwise(edges)
        ]
        return runs[0] if len(runs) == 1 else Samples(*map(np.concatenate, zip(*runs, strict=True)))

    def cir(self, time_s: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """The channel impulse response at some times, with the axes of Sionna PHY less its batch.

        The gains `a` are shaped (1, rx antenna, 1, tx antenna, tap, time), and include the path loss, the
        antennas and any blockage. They are 0 where there is no level. The delays `tau` are `delays_s`,
        shaped (1, 1, tap). The response at an offset f from the carrier is the sum of `a exp(-j2πf tau)`.
        """
        samples = self.at(finite("time_s", time_s))
        sent_dbm = np.array([mean.ends.source.power_dbm for mean in self._links.means])[samples.link]
        amplitude = np.nan_to_num(10 ** ((samples.mean_dbm - sent_dbm) / 20))
        gains = np.ascontiguousarray(np.moveaxis(samples.taps, 0, -1) * amplitude)
        return gains[None, :, None], self.delays_s[None, None].copy()

    def table(self, samples: Samples) -> pd.DataFrame:
        """Some of this recording's samples, as rows of `drive.csv`."""

        def named(name: str) -> pd.Categorical:
            return pd.Categorical.from_codes(np.zeros(len(samples.link), np.int8), [name])

        if self.transmitter is None:
            transmitter = pd.Categorical([mean.ends.fixed.name for mean in self._links.means])[samples.link]
        else:
            transmitter = named(self.transmitter)
        return pd.DataFrame(
            {
                "time_s": samples.time_s,
                "receiver": named(self.receiver),
                "x": samples.x,
                "y": samples.y,
                "mean_dbm": samples.mean_dbm,
                "power_dbm": samples.power_dbm,
                "los": samples.los,
                "transmitter": transmitter,
                **({"sinr_db": samples.sinr_db} if self.transmitter is None else {}),
                "phase_deg": np.where(np.isnan(samples.mean_dbm), np.nan, np.angle(samples.gain, deg=True)),
                "k_factor_db": np.where(np.isneginf(samples.k_factor_db), np.nan, samples.k_factor_db),
                "doppler_hz": samples.doppler_hz,
                "speed_kmh": samples.speed_kmh,
                "heading_deg": samples.heading_deg,
                "distance_m": samples.distance_m,
                "indoors": samples.indoors,
                **({"blockage_db": samples.blockage_db} if self._links.blockage else {}),
            },
            copy=False,
        )

    def _pose(self, time_s: np.ndarray, mean: LocalMean) -> Pose:
        stations, motion = self._links.stations, self.vehicle.motion
        distance_m = motion.distance_m(time_s)
        place = self.vehicle.place(distance_m)
        altitude_m = place.interpolate(stations.ground_m) + mean.ends.mover.height_m
        heading_deg = (motion.heading_deg(distance_m) - stations.north_deg) % 360
        xyz = np.column_stack([motion.xy(distance_m), altitude_m])
        return Pose(distance_m, place, xyz, heading_deg, mean.fixed_xyz)

    def _pace(self, time_s: np.ndarray, pose: Pose, mean: LocalMean) -> Pace:
        motion, towards_m = self.vehicle.motion, pose.far_xyz - pose.xyz
        chord = motion.xy(pose.distance_m + _NUDGE_M) - motion.xy(pose.distance_m - _NUDGE_M)
        ahead = chord / np.maximum(np.hypot(*chord.T), 1e-12)[:, None]
        ground_m, before = self._links.stations.ground_m, pose.place.before
        climb = (ground_m[before + 1] - ground_m[before]) / self.vehicle.spacing_m
        along_m = ahead[:, 0] * towards_m[:, 0] + ahead[:, 1] * towards_m[:, 1] + climb * towards_m[:, 2]
        closing = along_m / np.maximum(np.linalg.norm(towards_m, axis=1), 1e-12)  # for each metre travelled
        speed_m_per_s = motion.speed_m_per_s(time_s)
        doppler_hz = speed_m_per_s / mean.ends.wavelength_m * closing
        return Pace(speed_m_per_s, 0.0, doppler_hz, mean.on_map[pose.place.nearest])

    def _shade(self, blockage: Blockage, time_s: np.ndarray, pose: Pose, mean: LocalMean) -> Shade:
        return blockage.on_route(self.vehicle, self._links.stations, mean, time_s)

    def _draw(self, link: int) -> Draw:
        return Draw(self._links.settings.moves == "transmitter", (self.vehicle.stations.start, link))

    def _floor_dbm(self, link: int, time_s: np.ndarray, pose: Pose) -> np.ndarray | float:
        links = self._links
        if links.floors_dbm is None:
            return np.nan
        if links.blockage is None:
            return pose.place.interpolate(links.floors_dbm[link])
        return blocked_floor_dbm(links.blockage, self.vehicle, links.stations, links.means, link, time_s)

    def _on_link(self, link: int, time_s: np.ndarray) -> Samples:
        links, mean = self._links, self._links.means[link]
        pose = self._pose(time_s, mean)
        pace = self._pace(time_s, pose, mean)
        place, on_map = pose.place, pace.on_map
        if links.blockage is None:
            shade = Shade.none(place.interpolate(mean.direct_share).clip(0, 1))
        else:
            shade = self._shade(links.blockage, time_s, pose, mean)
        mean_dbm = np.where(on_map, place.interpolate(mean.mean_dbm) - shade.loss_db, np.nan)
        taps = links.fading(link, self._draw(link)).taps(pose, shade)
        taps[np.isnan(mean_dbm)] = 0
        gain, share, los = taps[:, 0, 0].sum(axis=-1), shade.direct_share, mean.los[place.nearest] & on_map
        with np.errstate(divide="ignore"):
            k_factor_db = np.where(los, 10 * np.log10(share / (1 - share)), -np.inf)
        return Samples(
            time_s=time_s,
            distance_m=pose.distance_m,
            x=pose.xyz[:, 0],
            y=pose.xyz[:, 1],
            speed_kmh=pace.speed_m_per_s * 3.6,
            heading_deg=pose.heading_deg,
            link=np.full(len(time_s), link),
            mean_dbm=mean_dbm,
            power_dbm=mean_dbm + 10 * np.log10(np.maximum(power_of(gain), 1e-20)),
            sinr_db=mean_dbm - self._floor_dbm(link, time_s, pose),
            los=los,
            indoors=mean.indoors[place.nearest],
            on_map=on_map,
            k_factor_db=k_factor_db,
            doppler_hz=pace.doppler_hz,
            max_doppler_hz=(pace.speed_m_per_s + pace.far_speed_m_per_s) / mean.ends.wavelength_m,
            gain=gain,
            taps=taps,
            range_m=np.linalg.norm(pose.far_xyz - pose.xyz, axis=1),
            blockage_db=shade.loss_db * on_map,
            fading_doppler_hz=np.hypot(pace.speed_m_per_s, pace.far_speed_m_per_s) / mean.ends.wavelength_m,
        )
