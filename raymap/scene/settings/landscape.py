"""The `[buildings]`, `[vegetation]` and `[terrain]` sections, and what `[sites]` shares with them."""

import re
from typing import Any, ClassVar, Literal

from pydantic import Field, field_validator

from raymap.scene.settings.base import Section

MAX_HEIGHT_M = 1000.0

HeightUnit = Literal["m", "dm", "cm", "mm", "ft"]


class FileSettings(Section):
    """Things that have a height. `file` is a path, a folder or a list; from Python, also data in memory."""

    section: ClassVar[str]  # its name, for messages
    file: Any
    crs: str | None = None
    height_unit: HeightUnit | None = None
    credit: str = ""

    @field_validator("height_unit", "surface_unit", mode="before", check_fields=False)
    @classmethod
    def _name_unit(cls, typed: object) -> object:
        name = re.sub(r"^(?:(d)eci|(c)enti|(m)illi)?met(?:re|er)s?$", r"\1\2\3m", str(typed).strip().lower())
        return None if typed is None else "ft" if name in ("foot", "feet") else name


class FeatureSettings(FileSettings):
    layer: str | None = None
    height_column: str | None = None
    columns: dict[str, str] = Field(default_factory=dict)
    where: dict[str, Any] = Field(default_factory=dict)


class _StandingSettings(FeatureSettings):
    default_height_m: float | None = Field(None, gt=0, le=MAX_HEIGHT_M)


class VegetationSettings(_StandingSettings):
    section: ClassVar[Literal["vegetation"]] = "vegetation"
    crown_column: str | None = None
    trunk_column: str | None = None
    trunk_unit: Literal["m", "cm", "mm", "in"] | None = None
    crown_diameter_m: float | None = Field(None, gt=0, le=100)
    crown_base_m: float | None = Field(None, ge=0, le=100)
    loss_db_per_m: float | None = Field(None, ge=0, le=100)
    max_loss_db: float | None = Field(None, ge=0, le=200)


class BuildingSettings(_StandingSettings):
    section: ClassVar[Literal["buildings"]] = "buildings"
    ground_column: str | None = None
    storeys_column: str | None = None
    storey_height_m: float = Field(3.0, gt=0, le=20)
    material: str = "concrete"
    material_column: str | None = None
    axis_order: Literal["east-first", "north-first"] | None = None
    surface_file: Any = None
    surface_crs: str | None = None
    surface_unit: HeightUnit | None = None
    above_ground: bool = False
    nodata: float | None = None


class TerrainSettings(FileSettings):
    section = "terrain"
    nodata: float | None = None


class SiteSettings(FeatureSettings):
    """The keys of `[sites]` that are not those of a transmitter."""

    section = "sites"
    name_column: str | None = None
    cost_column: str | None = None
    fixed_column: str | None = None
    max_move_m: float = Field(5.0, ge=0, le=1000)
    margin_m: float = Field(0.0, ge=0)


class ExistingSettings(SiteSettings):
    """`[existing]` has the keys of `[sites]`."""

    section = "existing"
