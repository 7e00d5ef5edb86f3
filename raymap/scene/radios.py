"""Transmitters and receivers, placed on the map."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from raymap.scene.antenna import ISOTROPIC, Antenna
from raymap.scene.bands import BANDS
from raymap.scene.frozen import Frozen, FrozenDict
from raymap.scene.settings.radios import Polarisation, ReceiverSettings, TransmitterSettings


class _Aimed(Frozen):
    """An antenna turned about the vertical, then tilted about its own horizontal axis."""

    antenna: Antenna
    azimuth_deg: float
    tilt_deg: float

    def own_frame(self, azimuth_deg: ArrayLike, elevation_deg: ArrayLike) -> tuple[np.ndarray, ...]:
        """The forward, rightward and upward parts of a direction, as the antenna sees it."""
        turn = np.radians(np.asarray(azimuth_deg, float) - self.azimuth_deg)
        elevation, tilt = np.radians(np.asarray(elevation_deg, float)), np.radians(self.tilt_deg)
        ahead, up = np.cos(elevation) * np.cos(turn), np.sin(elevation)
        return (
            ahead * np.cos(tilt) - up * np.sin(tilt),
            np.cos(elevation) * np.sin(turn),
            ahead * np.sin(tilt) + up * np.cos(tilt),
        )

    def gain_dbi(self, azimuth_deg: ArrayLike, elevation_deg: ArrayLike) -> np.ndarray:
        """The gain towards an azimuth from true north and an elevation above the horizon."""
        ahead, right, up = self.own_frame(azimuth_deg, elevation_deg)
        return self.antenna.gain_dbi(
            np.degrees(np.arctan2(right, ahead)), np.degrees(np.arcsin(np.clip(up, -1, 1)))
        )


@dataclass(frozen=True)
class Transmitter(_Aimed):
    """One cell: an antenna at a place, on one carrier."""

    name: str
    """Its name in results, such as "lamp-n78-2" for a post's second sector on n78."""
    x: float
    """The easting in the map's CRS, in metres."""
    y: float
    """The northing in the map's CRS, in metres."""
    height_m: float = 6.0
    """The antenna's height above the ground."""
    frequency_mhz: float = 3500.0
    """The carrier's centre frequency."""
    power_dbm: float = 30.0
    """The power into the antenna."""
    antenna: Antenna = ISOTROPIC
    """The gain pattern, before it is aimed."""
    azimuth_deg: float = 0.0
    """The boresight, clockwise from true north."""
    tilt_deg: float = 0.0
    """The mechanical tilt. Positive is down."""
    polarisation: Polarisation = "vertical"
    """That of the electric field."""
    attributes: Mapping[str, Any] = field(default_factory=FrozenDict, compare=False)
    """Its row of the sites file, if any."""
    band: str | None = None
    """The LTE or NR band, such as "B3" or "n78", if one is given."""
    bandwidth_mhz: float | None = None
    """The channel's width, if it has its own."""
    site: str | None = None
    """The name of the post that it shares with other sectors and bands."""
    settings: TransmitterSettings = field(
        default=TransmitterSettings.model_validate({}), compare=False, repr=False
    )
    """The table that the post's transmitters were made from."""
    radius_m: float | None = None
    """Its own reach, in place of the map's."""


@dataclass(frozen=True)
class Receiver(_Aimed):
    """An antenna that listens at a fixed point."""

    name: str
    """Its name in results."""
    x: float
    """The easting in the map's CRS, in metres."""
    y: float
    """The northing in the map's CRS, in metres."""
    height_m: float = 1.5
    """The antenna's height above the ground."""
    antenna: Antenna = ISOTROPIC
    """The gain pattern, before it is aimed."""
    azimuth_deg: float = 0.0
    """The boresight, clockwise from true north."""
    tilt_deg: float = 0.0
    """The mechanical tilt. Positive is down."""
    settings: ReceiverSettings = field(default=ReceiverSettings.model_validate({}), compare=False, repr=False)
    """The table that it was made from."""


def make_transmitters(
    settings: TransmitterSettings,
    name: str,
    x: float,
    y: float,
    antenna_at: Callable[[float], Antenna],
    attributes: Mapping[str, Any] | None = None,
) -> list[Transmitter]:
    """One transmitter for each band and sector of a post, named like "post-n78-2".

    `antenna_at` gives the antenna at a frequency in MHz, since a file may hold a pattern for each band.
    """

    def tuned(band: str | None) -> Transmitter:
        given = "frequency_mhz" in settings.model_fields_set
        frequency_mhz = BANDS[band].centre_mhz if band and not given else settings.frequency_mhz
        antenna = antenna_at(frequency_mhz)
        return Transmitter(
            f"{name}-{band}" if len(settings.band) > 1 else name,
            x,
            y,
            height_m=settings.height_m,
            frequency_mhz=frequency_mhz,
            power_dbm=fed_power_dbm(settings, antenna),
            antenna=antenna,
            azimuth_deg=settings.azimuth_deg,
            tilt_deg=settings.tilt_deg,
            polarisation=settings.polarisation,
            attributes=attributes or FrozenDict(),
            band=band,
            bandwidth_mhz=settings.bandwidth_mhz,
            site=settings.part_of or name,
            settings=settings,
            radius_m=settings.radius_m,
        )

    carriers = [tuned(band) for band in settings.band or (None,)]
    if settings.sectors == 1:
        return carriers
    return [
        replace(
            carrier,
            name=f"{carrier.name}-{sector + 1}",
            azimuth_deg=(settings.azimuth_deg + sector * 360 / settings.sectors) % 360,
        )
        for carrier in carriers
        for sector in range(settings.sectors)
    ]


def fed_power_dbm(settings: TransmitterSettings, antenna: Antenna) -> float:
    """The power into the antenna. An EIRP is what leaves it at the peak of the beam."""
    if settings.eirp_dbm is None:
        return settings.power_dbm
    return round(settings.eirp_dbm - antenna.peak_gain_dbi, 4)  # patterns are in single precision


def make_receiver(settings: ReceiverSettings, name: str, x: float, y: float, antenna: Antenna) -> Receiver:
    return Receiver(name, x, y, settings.height_m, antenna, settings.azimuth_deg, settings.tilt_deg, settings)
