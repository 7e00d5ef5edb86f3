"""The `[tune]` section: what may be changed of the cells on air."""

import re
from typing import Annotated, Literal

from pydantic import Field, field_validator

from raymap.scene.settings.base import Section, typed_words

Adjustment = Literal["azimuth", "tilt", "power"]
_Tilt = Annotated[float, Field(ge=-90, le=90)]


class TuneSettings(Section):
    change: tuple[Adjustment, ...] = Field(("azimuth", "tilt", "power"), min_length=1)
    max_azimuth_change_deg: float = Field(60.0, ge=0, le=180)
    tilt_range_deg: tuple[_Tilt, _Tilt] = (0.0, 12.0)
    max_power_cut_db: float = Field(10.0, ge=0, le=60)
    max_changes: int | None = Field(None, ge=0)
    locked_cells: tuple[str, ...] = ()

    @field_validator("change", mode="before")
    @classmethod
    def _name_changes(cls, typed: object) -> object:
        """`tilt_deg`, as the list of changes has it, is `tilt`."""
        if (names := typed_words(typed)) is None:
            return typed
        return [re.sub(r"_(deg|dbm?)$", "", name) for name in names]

    @field_validator("tilt_range_deg", "locked_cells", mode="before")
    @classmethod
    def _split(cls, typed: object) -> object:
        parts = [part.strip() for part in str(typed).split(",")] if isinstance(typed, str | int) else typed
        return [str(p) if type(p) is int else p for p in parts] if isinstance(parts, list | tuple) else typed

    @field_validator("tilt_range_deg")
    @classmethod
    def _check_order(cls, tilts_deg: tuple[float, float]) -> tuple[float, float]:
        if tilts_deg[0] > tilts_deg[1]:
            raise ValueError("give the least tilt first, such as [0, 12]")
        return tilts_deg
