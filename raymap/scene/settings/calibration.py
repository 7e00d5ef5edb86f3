"""The `[calibration]` section: corrections to the traced level, as `raymap calibrate` writes them."""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from raymap.scene.frozen import FrozenDict
from raymap.scene.settings.base import Section, Table

Correction = Annotated[float, Field(ge=-200, le=200)]
Weight = Annotated[float, Field(ge=-60, le=30)]


class KrigingSettings(Section):
    """The residuals' covariance, and knots as rows of metres east, metres north and weight."""

    patch_db: tuple[Annotated[float, Field(ge=0, le=1000)], ...] = Field(max_length=8)
    patch_m: tuple[Annotated[float, Field(ge=1)], ...]
    fan_db: float = Field(ge=0, le=1000)
    fan_deg: float = Field(gt=0)
    fan_decades: float = Field(gt=0)
    knots: tuple[tuple[float, float, float], ...] = Field(min_length=1, max_length=10_000)

    @model_validator(mode="after")
    def _check_patches(self) -> Self:
        if len(self.patch_db) != len(self.patch_m):
            raise ValueError("patch_db and patch_m differ in length. Give one deviation for each size")
        return self


class SiteCorrection(Section):
    """One surveyed transmitter. All but its offset holds only while it stands at `lat` and `lon`."""

    offset_db: Correction = 0.0
    lat: float | None = Field(default=None, ge=-90, le=90)
    lon: float | None = Field(default=None, ge=-180, le=180)
    bearing_db: tuple[Correction, ...] = ()  # at even steps clockwise from true north
    distance_m: tuple[Annotated[float, Field(gt=0)], ...] = ()
    distance_db: tuple[Correction, ...] = ()
    kriging: KrigingSettings | None = None

    @model_validator(mode="after")
    def _check_tables(self) -> Self:
        if len(self.distance_m) != len(self.distance_db):
            raise ValueError("distance_m and distance_db differ in length. Give one level for each distance")
        if any(far <= near for near, far in pairwise(self.distance_m)):
            raise ValueError("distance_m is out of order. List the distances from near to far")
        if (self.lat is None) != (self.lon is None):
            raise ValueError("only one of lat and lon is given. Give both or neither")
        return self


class CalibrationSettings(Section):
    offset_db: Correction = 0.0
    reflected_db: Weight = 0.0
    corner_db: Weight = 0.0
    roof_db: Weight = 0.0
    scattered_db: Weight = 0.0
    diffraction_scale: float = Field(default=1.0, ge=0.1, le=3)
    empirical_model: Literal["38901-umi", "38901-uma"] = "38901-umi"
    floor_db: float | None = Field(default=None, ge=-100, le=30)
    blend: float = Field(default=0.0, ge=0, le=1)
    shadow_loss_db: float = Field(default=0.0, ge=-60, le=60)
    slope_db_per_decade: float = Field(default=0.0, ge=-60, le=60)
    clutter_db_per_m: float = Field(default=0.0, ge=-1, le=1)
    nearest_m: float = Field(default=1.0, gt=0)
    farthest_m: float = Field(default=1000.0, gt=0)
    sigma_db: float | None = Field(default=None, gt=0, le=100)
    transmitter: Table[SiteCorrection] = Field(default_factory=FrozenDict)

    @property
    def active(self) -> bool:
        return bool(self.model_fields_set)
