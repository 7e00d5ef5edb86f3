"""The `[indoor]` section: the loss from a facade inwards. `[map] indoor` turns it on."""

from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from raymap.scene.settings.base import Section

EntryModel = Literal["38901-low-loss", "38901-high-loss", "p2109-traditional", "p2109-thermally-efficient"]


class IndoorSettings(Section):
    model: EntryModel = "38901-low-loss"
    probability: float = Field(0.5, gt=0, lt=1)
    wall_loss_db: float | None = Field(None, ge=0, le=200)
    loss_db_per_m: float = Field(0.5, ge=0, le=20)

    @field_validator("model", mode="before")
    @classmethod
    def _in_any_spelling(cls, typed: object) -> object:
        if not isinstance(typed, str):
            return typed
        return "-".join(typed.lower().replace(".", "").replace("_", " ").split())

    @model_validator(mode="after")
    def _has_one_wall_loss(self) -> Self:
        if self.wall_loss_db is not None and self.probability != 0.5:
            raise ValueError("probability has no effect on a fixed wall_loss_db. Leave one of the two out")
        return self
