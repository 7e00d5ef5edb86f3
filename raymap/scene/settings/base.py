"""What every section of the scene file shares."""

from typing import Annotated, TypeVar

from pydantic import AfterValidator, BaseModel, ConfigDict

from raymap.scene.frozen import FrozenDict

_Value = TypeVar("_Value")
Table = Annotated[dict[str, _Value], AfterValidator(FrozenDict)]  # a table whose keys the user chooses


class Section(BaseModel):
    """Immutable settings that refuse unknown keys, NaN and infinity."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)
