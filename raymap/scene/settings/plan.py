"""The `[plan]` section: which of the scene's transmitters to build."""

from typing import Literal

from pydantic import Field

from raymap.scene.settings.base import Section

MAX_SERVERS = 8


class PlanSettings(Section):
    target_dbm: float = Field(-80.0, ge=-250, le=100)
    coverage_percent: float | None = Field(None, gt=0, le=100)
    percent_of: Literal["reachable", "demand"] = "reachable"
    max_sites: int | None = Field(None, ge=1)
    budget: float | None = Field(None, ge=0)
    min_servers: int = Field(1, ge=1, le=MAX_SERVERS)

    demand_file: str | None = None
    demand_kind: Literal["streets", "polygons", "points"] | None = None
    demand_layer: str | None = None
    demand_crs: str | None = None
    weight_column: str | None = None
    servers_column: str | None = None

    fixed_sites: tuple[str, ...] = ()
    choose_azimuths: bool = True
    azimuth_step_deg: float = Field(60.0, ge=5, le=360)

    time_limit_s: float = Field(45.0, ge=0)
    improve_sinr: bool = False

    @property
    def goal_percent(self) -> float:
        """A limit on its own asks for as much coverage as it allows."""
        limited = self.max_sites is not None or self.budget is not None
        return self.coverage_percent or (100.0 if limited else 95.0)
