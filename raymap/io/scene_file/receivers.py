"""Fixed receivers from a table or a vector file."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from raymap.errors import InputError
from raymap.io.formats.limits import check_limit
from raymap.io.formats.points import read_points
from raymap.io.formats.tables.columns import (
    FOOT_M,
    find_column,
    is_blank,
    parse_lengths_m,
    parse_numbers,
    plain_name,
)
from raymap.io.inputs.antennas.load import built_in_name
from raymap.io.scene_file.vary import vary
from raymap.scene.model import Scene

MAX_RECEIVERS = 1_000_000

_COLUMNS = {
    "name": ("receiver", "name", "id", "label"),
    "height_m": (
        "height_m",
        "height",
        "receiver_height_m",
        "antenna_height_m",
        "antenna_height",
        "height_ft",
    ),
    "antenna": ("antenna",),
    "azimuth_deg": ("azimuth_deg", "azimuth"),
    "tilt_deg": ("tilt_deg", "tilt"),
}


def with_receivers(scene: Scene, path: str | Path) -> Scene:
    """The scene with a file's points for its `[[receiver]]` tables.

    Columns may give each a name, height, antenna, azimuth and tilt. The default height is the map's.
    """
    path = Path(path)
    points = read_points(path)
    check_limit(path, len(points.table), MAX_RECEIVERS, "receivers", "For an area, use raymap coverage.")
    height_m = scene.map.receiver_height_m
    tables: list[dict[str, Any]] = [
        {"x": x, "y": y, "height_m": height_m} for x, y in points.xy_in(scene.crs).tolist()
    ]
    for key, names in _COLUMNS.items():
        if column := find_column(points.table.columns, names):
            for table, cell in zip(tables, _cells(points.table[column], key, path), strict=True):
                table |= {} if cell is None else {key: cell}
    try:
        rebuilt = vary(scene, {"receiver": tables, "map.crs": scene.crs.srs})
    except InputError as error:
        raise InputError(f"{path}:", error) from error
    return replace(rebuilt, notes=tuple(dict.fromkeys((*rebuilt.notes, *points.notes))))


def _cells(column: pd.Series, key: str, path: Path) -> list[Any]:
    """None where blank."""
    texts = [None if is_blank(cell) else str(cell).strip() for cell in column]
    if key == "name":
        return texts
    if key == "antenna":
        return [
            text if text is None or built_in_name(text) else str(path.absolute().parent / text)
            for text in texts
        ]
    if key == "height_m":
        numbers = parse_lengths_m(column, FOOT_M if plain_name(column.name).endswith("ft") else 1.0)
    else:
        numbers = parse_numbers(column, {"°": 1.0, "deg": 1.0})
    for row, text, number in zip(column.index, texts, numbers, strict=True):
        if text is not None and np.isnan(number):
            raise InputError(
                f"{path}, row {row}: {column.name} = {text!r} is not a number. Correct it, or leave it empty."
            )
    return [None if text is None else number for text, number in zip(texts, numbers.tolist(), strict=True)]
