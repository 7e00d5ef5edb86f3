"""The `[map]` section: where levels are wanted."""

from pydantic import Field

from raymap.scene.settings.base import Section


class MapSettings(Section):
    crs: str | None = None
    bounds: tuple[float, float, float, float] | None = None
    radius_m: float | None = Field(None, gt=0)
    cell_m: float | None = Field(None, gt=0)
    receiver_height_m: float = Field(1.5, ge=0)
    indoor: bool = False
