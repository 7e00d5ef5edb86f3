"""Strict JSON from values that may hold numpy types, paths and NaN."""

import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from raymap.remedies import Message, worded


def plain(value: Any) -> Any:
    """`value` in JSON's own types. NaN and infinity become None, and messages are worded."""
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, Message):
        return worded(value)
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, int | str) else str(value)


def write_json(path: Path, value: Any) -> None:
    """Non-ASCII text is escaped, so that a reader gets it right whatever encoding it assumes."""
    path.write_text(json.dumps(plain(value), indent=2) + "\n", encoding="utf-8")
