"""Transmitters and receivers, placed on the map."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from raymap.scene.antenna import ISOTROPIC, Antenna
from raymap.scene.settings.radios import Polarisation


@dataclass(frozen=True)
class Transmitter:
    """`x` and `y` are in the map's CRS. `attributes` holds its row of the sites file, if any."""

    name: str
    x: float
    y: float
    height_m: float = 6.0
    frequency_mhz: float = 3500.0
    power_dbm: float = 30.0
    antenna: Antenna = ISOTROPIC
    azimuth_deg: float = 0.0
    tilt_deg: float = 0.0
    polarisation: Polarisation = "vertical"
    attributes: Mapping[str, Any] = field(default_factory=dict, compare=False)


@dataclass(frozen=True)
class Receiver:
    """A fixed point. `x` and `y` are in the map's CRS."""

    name: str
    x: float
    y: float
    height_m: float = 1.5
    antenna: Antenna = ISOTROPIC
    azimuth_deg: float = 0.0
    tilt_deg: float = 0.0
