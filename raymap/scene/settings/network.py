"""The `[network]` section: from received power to SINR, throughput and capacity."""

from typing import Literal

from pydantic import Field, field_validator

from raymap.scene.bands import band_name
from raymap.scene.settings.base import Section


class NetworkSettings(Section):
    bandwidth_mhz: float | None = Field(None, gt=0, le=10_000)
    noise_figure_db: float = Field(7.0, ge=0, le=50)
    load: float = Field(1.0, ge=0, le=1)
    tdd_downlink_share: float = Field(1.0, gt=0, le=1)
    serving_band: str | None = None
    polygon_levels_dbm: tuple[float, ...] = Field((), max_length=32)
    tx_antennas: Literal[1, 2, 4] | None = None
    rx_antennas: Literal[1, 2, 4] | None = None
    correlation: Literal["low", "medium", "high"] = "low"
    traffic_mbps: float | None = Field(None, ge=0, le=1e9)

    @field_validator("serving_band", mode="before")
    @classmethod
    def _name_band(cls, typed: object) -> str | None:
        return None if typed is None else band_name(typed)

    @field_validator("polygon_levels_dbm", mode="before")
    @classmethod
    def _allow_one_level(cls, typed: object) -> object:
        return (typed,) if isinstance(typed, int | float) else typed

    @property
    def wants_capacity(self) -> bool:
        return self.tx_antennas is not None or self.rx_antennas is not None
