"""The `[map]` section: where levels are wanted."""

from pydantic import Field, field_validator

from raymap.scene.grid import Bounds
from raymap.scene.settings.base import Section

_FARTHEST_M = 1e8  # more than any projected coordinate on Earth


class MapSettings(Section):
    crs: str | None = None
    bounds: Bounds | None = None
    radius_m: float | None = Field(None, gt=0, le=_FARTHEST_M)
    cell_m: float | None = Field(None, ge=0.001, le=10_000)
    receiver_height_m: float = Field(1.5, ge=0, le=10_000)
    indoor: bool = False

    @field_validator("crs", mode="before")
    @classmethod
    def _allow_bare_code(cls, typed: object) -> object:
        return f"EPSG:{typed}" if type(typed) is int else typed

    @field_validator("bounds")
    @classmethod
    def _check_order(cls, bounds: Bounds | None) -> Bounds | None:
        if bounds is None:
            return None
        if bounds[0] >= bounds[2] or bounds[1] >= bounds[3]:
            raise ValueError("give [west, south, east, north], with west below east and south below north")
        if max(map(abs, bounds)) > _FARTHEST_M:
            raise ValueError("give [west, south, east, north] in the metres of the map's CRS")
        return bounds
