"""The `[[transmitter]]` and `[[receiver]]` sections."""

from typing import Literal

from pydantic import Field

from raymap.scene.settings.base import Section

Polarisation = Literal["vertical", "horizontal", "slant"]


class RadioSettings(Section):
    name: str | None = None
    lat: float | None = None
    lon: float | None = None
    x: float | None = None
    y: float | None = None
    antenna: str = "isotropic"
    azimuth_deg: float = 0.0
    tilt_deg: float = Field(0.0, ge=-90, le=90)


class TransmitterSettings(RadioSettings):
    height_m: float = Field(6.0, gt=0)
    frequency_mhz: float = Field(3500.0, ge=100, le=100_000)
    power_dbm: float = 30.0
    polarisation: Polarisation = "vertical"


class ReceiverSettings(RadioSettings):
    height_m: float = Field(1.5, ge=0)
