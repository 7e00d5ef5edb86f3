"""The `[candidates]` section: places for new radios, which raymap finds itself."""

from typing import Any, Literal

from pydantic import Field, field_validator

from raymap.scene.settings.base import Section, typed_words

Support = Literal["streets", "facades", "roofs"]

_OTHER_NAMES = {"poles": "streets", "walls": "facades", "façades": "facades", "rooftops": "roofs"}


class CandidateSettings(Section):
    """The keys of `[candidates]` that are not those of a transmitter."""

    on: tuple[Support, ...] = Field(("streets",), min_length=1)
    spacing_m: float = Field(30.0, gt=0, le=100_000)
    streets_file: Any = None
    streets_layer: str | None = None
    streets_crs: str | None = None
    roof_mast_m: float = Field(3.0, ge=0.5, le=100)
    pole_cost: float | None = Field(None, ge=0)
    facade_cost: float | None = Field(None, ge=0)
    roof_cost: float | None = Field(None, ge=0)

    @field_validator("on", mode="before")
    @classmethod
    def _name_supports(cls, typed: object) -> object:
        """Users write the singular too."""
        if (names := typed_words(typed)) is None:
            return typed
        plurals = (f"{name.removesuffix('s')}s" for name in names)
        return tuple(dict.fromkeys(_OTHER_NAMES.get(name, name) for name in plurals))
