"""The `[[transmitter]]` and `[[receiver]]` sections."""

import re
from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from raymap.scene.bands import BANDS, band_name
from raymap.scene.settings.base import Section, Table

Polarisation = Literal["vertical", "horizontal", "slant"]
Mount = Literal["listed", "pole", "facade", "roof"]

MAX_PCI = 1007
IDENTITY_KEYS = ("cell_name", "node_id", "cell_id", "pci")  # by which a drive test knows a cell


class AntennaSettings(Section):
    """The keys that shape a pattern. None leaves the antenna's own value."""

    antenna: str = "isotropic"
    gain_dbi: float | None = Field(None, ge=-50, le=70)
    electrical_tilt_deg: float | None = Field(None, ge=-90, le=90)
    horizontal_beamwidth_deg: float | None = Field(None, ge=2, le=360)
    vertical_beamwidth_deg: float | None = Field(None, ge=2, le=180)
    front_to_back_db: float | None = Field(None, ge=0, le=100)
    array_rows: int | None = Field(None, ge=1, le=32)
    array_columns: int | None = Field(None, ge=1, le=32)
    spacing_wavelengths: float | None = Field(None, ge=0.1, le=2)
    beam_azimuth_deg: float | None = Field(None, ge=-90, le=90)
    horizontal_beams: int | None = Field(None, ge=1, le=64)
    vertical_beams: int | None = Field(None, ge=1, le=64)
    mirror_pattern: bool | None = None
    antenna_columns: Table[str] | None = None


class RadioSettings(AntennaSettings):
    name: str | None = None
    lat: float | None = None
    lon: float | None = None
    x: float | None = None
    y: float | None = None
    azimuth_deg: float = 0.0
    tilt_deg: float = Field(0.0, ge=-90, le=90)


class TransmitterSettings(RadioSettings):
    height_m: float = Field(6.0, gt=0)
    frequency_mhz: float = Field(3500.0, ge=100, le=100_000)
    power_dbm: float = Field(30.0, ge=-100, le=120)
    eirp_dbm: float | None = Field(None, ge=-100, le=120)
    polarisation: Polarisation = "vertical"
    band: tuple[str, ...] = ()
    bandwidth_mhz: float | None = Field(None, gt=0, le=10_000)
    sectors: int = Field(1, ge=1, le=12)
    part_of: str | None = None
    cost: float = Field(1.0, ge=0)
    fixed: bool = False
    cell_name: str | None = None
    node_id: str | None = None
    cell_id: str | None = None
    pci: int | None = Field(None, ge=0, le=MAX_PCI)
    radius_m: float | None = Field(None, gt=0, le=1e6)
    uplink_loss_db: float = Field(0.0, ge=-30, le=100)
    existing: bool = False
    mount: Mount = "listed"

    @field_validator("band", mode="before")
    @classmethod
    def _name_bands(cls, typed: object) -> tuple[str, ...]:
        names = typed if isinstance(typed, list | tuple) else re.split("[,;+/]", str(typed))
        return tuple(dict.fromkeys(band_name(name) for name in names if str(name).strip()))

    @model_validator(mode="after")
    def _check_frequency_in_band(self) -> Self:
        if "frequency_mhz" not in self.model_fields_set:
            return self
        for name in self.band:
            if not BANDS[name].holds(self.frequency_mhz):
                lowest_mhz, highest_mhz = BANDS[name][:2]
                raise ValueError(
                    f"frequency_mhz = {self.frequency_mhz:g} is outside band {name}, whose downlink is "
                    f"{lowest_mhz:g} to {highest_mhz:g} MHz. Change it, or leave it out for the band's centre"
                )
        return self

    @model_validator(mode="after")
    def _check_one_power(self) -> Self:
        if self.eirp_dbm is not None and "power_dbm" in self.model_fields_set:
            raise ValueError(
                f"it has both power_dbm = {self.power_dbm:g} and eirp_dbm = {self.eirp_dbm:g}. "
                "Leave one out: the antenna's gain gives the other"
            )
        return self


class ReceiverSettings(RadioSettings):
    height_m: float = Field(1.5, ge=0)
