"""The `[plan]` section: which of the scene's transmitters to build."""

from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from raymap.scene.frozen import FrozenDict
from raymap.scene.settings.base import Section, Table

MAX_SERVERS = 8
_USUAL_CROSS_CHECK = ("eclipse", "physical", "38901-umi")


class PlanSettings(Section):
    target_dbm: float = Field(-80.0, ge=-250, le=100)
    coverage_percent: float | None = Field(None, gt=0, le=100)
    percent_of: Literal["reachable", "demand"] = "reachable"
    max_sites: int | None = Field(None, ge=1)
    budget: float | None = Field(None, ge=0)
    min_servers: int = Field(1, ge=1, le=MAX_SERVERS)

    reliability_percent: float | None = Field(None, ge=50, lt=100)
    sigma_db: float = Field(8.0, ge=0.01, le=30)
    cross_check: tuple[str, ...] | None = None
    uplink_power_dbm: float | None = Field(None, ge=-100, le=120)
    uplink_target_dbm: float | None = Field(None, ge=-250, le=100)
    max_demand_per_site: float | None = Field(None, gt=0)
    target_sinr_db: float | None = Field(None, ge=-30, le=60)
    max_load: float | None = Field(None, gt=0, le=100)

    backhaul_file: str | None = None
    backhaul_layer: str | None = None
    backhaul_crs: str | None = None
    backhaul_columns: Table[str] = Field(default_factory=FrozenDict)
    backhaul_max_m: float = Field(200.0, gt=0, le=20_000)
    backhaul_max_hops: int | None = Field(None, ge=1)
    backhaul_frequency_mhz: float = Field(60_000.0, ge=100, le=300_000)
    backhaul_hub_height_m: float | None = Field(None, gt=0, le=1000)

    demand_file: str | None = None
    demand_kind: Literal["streets", "polygons", "points"] | None = None
    demand_layer: str | None = None
    demand_crs: str | None = None
    demand_columns: Table[str] = Field(default_factory=FrozenDict)
    weight_column: str | None = None
    servers_column: str | None = None

    fixed_sites: tuple[str, ...] = ()
    banned_sites: tuple[str, ...] = ()
    choose_azimuths: bool = True
    azimuth_step_deg: float = Field(60.0, ge=5, le=360)

    screening_loss_db: float | None = Field(None, ge=60, le=400)
    time_limit_s: float = Field(45.0, ge=0)
    improve_sinr: bool = False

    @field_validator("cross_check", "banned_sites", mode="before")
    @classmethod
    def _split_names(cls, typed: object) -> object:
        """`--set` gives one name, or two with a comma, as text; and names made of digits as numbers."""
        if isinstance(typed, str):
            return [name.strip() for name in typed.split(",") if name.strip()]
        names = [typed] if type(typed) is int else typed
        return [str(n) if type(n) is int else n for n in names] if isinstance(names, list | tuple) else typed

    @model_validator(mode="after")
    def _check_uplink(self) -> Self:
        if self.uplink_power_dbm is not None and self.uplink_target_dbm is None:
            raise ValueError(
                f"uplink_power_dbm = {self.uplink_power_dbm:g} needs uplink_target_dbm, the level that the "
                "post must receive. Add it, such as -95"
            )
        if self.uplink_target_dbm is not None and self.uplink_power_dbm is None:
            raise ValueError(
                f"uplink_target_dbm = {self.uplink_target_dbm:g} needs uplink_power_dbm, the phone's power. "
                "Add it, such as 23"
            )
        return self

    @property
    def other_models(self) -> tuple[str, ...]:
        """Those that check the plan: by default three, if it promises a reliability."""
        usual = _USUAL_CROSS_CHECK if self.reliability_percent else ()
        return usual if self.cross_check is None else self.cross_check

    @property
    def minds_interference(self) -> bool:
        """Whether it asks for an SINR or limits the load."""
        return self.target_sinr_db is not None or self.max_load is not None

    @property
    def goal_percent(self) -> float:
        """A limit on its own asks for as much coverage as it allows."""
        limited = self.max_sites is not None or self.budget is not None
        return self.coverage_percent or (100.0 if limited else 95.0)
