"""Fixed receivers from a table or a vector file."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from raymap.errors import InputError
from raymap.io.formats.limits import check_limit
from raymap.io.formats.points import read_points
from raymap.io.formats.tables.headers import Naming
from raymap.io.inputs.cells.sheet_columns import antenna_term
from raymap.io.inputs.cells.vocabulary import SHEET
from raymap.io.inputs.columns.account import account_of
from raymap.io.inputs.columns.reader import ColumnReader
from raymap.io.inputs.columns.terms import NAME, RECEIVER_HEIGHT
from raymap.io.inputs.sites import find_names, unique_names
from raymap.io.scene_file.vary import vary
from raymap.scene.model import Scene

MAX_RECEIVERS = 1_000_000

_NAMES = ("receiver", "name id label receiver_name receiver_id rx rx_id", *NAME.ranks)
_TERMS = {"name": NAME._replace(ranks=_NAMES), "height_m": RECEIVER_HEIGHT} | {
    key: SHEET[key]._replace(qualifiers=RECEIVER_HEIGHT.qualifiers) for key in ("azimuth_deg", "tilt_deg")
}


def with_receivers(
    scene: Scene,
    path: str | Path,
    *,
    columns: Mapping[str, str] | None = None,
    crs: object = None,
    layer: str | None = None,
) -> Scene:
    """The scene with a file's points for its `[[receiver]]` tables.

    Columns may give each a name, height, antenna, azimuth and tilt. The default height is the map's.
    `columns` names any that is not recognised, by its key in any unit: `{"height_ft": "Z", "lat": "N"}`.
    `crs` is that of `x` and `y` columns, which are otherwise in the map's. `layer` names a layer or a sheet.
    """
    path, naming = Path(path), Naming(columns=columns or {})
    points = read_points(path, crs=crs, layer=layer, naming=naming)
    check_limit(path, len(points.table), MAX_RECEIVERS, "receivers", "For an area, use raymap coverage.")
    antenna = antenna_term([path.absolute().parent])
    reader = ColumnReader(points.table, _TERMS | {"antenna": antenna}, path.name, naming, points.crs)
    find_names(reader)
    wanted = [key for key in list(reader.terms)[1:] if not reader.find(key)]
    reader.refuse_unusable()
    height_m = scene.map.receiver_height_m
    tables: list[dict[str, Any]] = [
        {"x": x, "y": y, "height_m": height_m} for x, y in points.xy_in(scene.crs).tolist()
    ]
    for key, column in reader.found.items():
        cells = column.values[column.known].tolist()
        cells = unique_names(cells) if key == "name" else cells
        for row, cell in zip(column.known.nonzero()[0], cells, strict=True):
            tables[row][key] = cell
    defaults = {"height_m": height_m} if "height_m" in wanted else {}
    notes = points.notes + account_of(reader, wanted, defaults=defaults).notes
    try:
        rebuilt = vary(scene, {"receiver": tables, "map.crs": scene.crs.srs})
    except InputError as error:
        raise InputError(f"{path}:", error) from error
    return replace(rebuilt, notes=tuple(dict.fromkeys((*rebuilt.notes, *notes))))
