"""What every section of the scene file shares."""

import re
from typing import Annotated, TypeVar

from pydantic import AfterValidator, BaseModel, ConfigDict

from raymap.scene.frozen import FrozenDict

_Value = TypeVar("_Value")
Table = Annotated[dict[str, _Value], AfterValidator(FrozenDict)]  # a table whose keys the user chooses


class Section(BaseModel):
    """Immutable settings that refuse unknown keys, NaN and infinity."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


def typed_words(typed: object) -> list[str] | None:
    """A list's words in lower case, also from the text that `--set` gives. None if it is no list."""
    words = re.findall(r"\w+", typed) if isinstance(typed, str) else typed
    return [str(word).strip().lower() for word in words] if isinstance(words, list | tuple) else None
