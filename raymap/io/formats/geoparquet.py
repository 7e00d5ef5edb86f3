"""GeoParquet, as Overture Maps and others publish it."""

import json
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS
from pyproj.exceptions import CRSError

from raymap.errors import import_extra
from raymap.io.formats.features import Features, Selection, VectorFormat, with_shapes
from raymap.io.formats.limits import MAX_ROWS, check_limit, refusing
from raymap.io.formats.tables.columns import find_column
from raymap.io.formats.tables.position_columns import GEOMETRY_NAMES
from raymap.scene.grid import Bounds

_BATCH_ROWS = 20_000


def read_geoparquet(path: Path, request: Selection, source: str) -> Features:
    arrow = import_extra("pyarrow", "formats")
    errors = (arrow.ArrowException, OSError, ValueError, LookupError, TypeError, CRSError)
    with (
        refusing(errors, f"Cannot read {source}", "Export it as GeoParquet with WKB."),
        path.open("rb") as file,
    ):
        return _read(import_extra("pyarrow.parquet", "formats").ParquetFile(file), request, source)


def _read(file: Any, request: Selection, source: str) -> Features:
    schema = file.schema_arrow
    geometry, encoding, crs = _geometry_column(schema)
    flat = [field.name for field in schema if not field.type.num_fields or field.name == geometry]
    most = request.most or MAX_ROWS
    tables, shapes, count = [pd.DataFrame()], [np.zeros(0, object)], 0
    for batch in file.iter_batches(_BATCH_ROWS, _row_groups(file.metadata, request.area), flat):
        table = batch.drop_columns([geometry] if geometry else []).to_pandas(ignore_metadata=True)
        table = table.reindex(range(len(batch)))  # it may have no columns left
        found = _shapes(batch.column(geometry), encoding) if geometry else np.full(len(batch), None)
        if geometry and request.area:
            inside = shapely.intersects(shapely.envelope(found), shapely.box(*request.area))
            table, found = table[inside], found[inside]
        tables.append(table)
        shapes.append(found)
        if (count := count + len(table)) > most:
            break
    check_limit(source, count, MAX_ROWS, "features")
    table = pd.concat(tables[1:] or tables, ignore_index=True)
    table.index += 1
    return Features(with_shapes(table, np.concatenate(shapes), crs), complete=count <= most)


def _shapes(column: Any, encoding: str) -> np.ndarray:
    """From WKB, or from GeoArrow's nested lists of coordinates, whose `encoding` names their geometry."""
    column = getattr(column, "storage", column)
    if encoding == "wkb":
        return shapely.from_wkb(column.to_numpy(zero_copy_only=False), on_invalid="fix")
    arrow = import_extra("pyarrow", "formats")
    field = arrow.field("shape", column.type, metadata={"ARROW:extension:name": f"geoarrow.{encoding}"})
    shapes, given = np.full(len(column), None), column.is_valid().to_numpy(zero_copy_only=False)
    if given.any():
        table = arrow.table([column.drop_null()], schema=arrow.schema([field]))
        shapes[given] = gpd.GeoDataFrame.from_arrow(table).geometry.to_numpy()
    return shapes


def _geometry_column(schema: Any) -> tuple[str | None, str, CRS | None]:
    """By the specification, no `crs` key means longitude and latitude, and a null one means unknown."""
    if b"geo" not in (schema.metadata or {}):
        return find_column(schema.names, GEOMETRY_NAMES), "wkb", None
    described = json.loads(schema.metadata[b"geo"])
    name = described["primary_column"]
    column = described["columns"][name]
    crs = column.get("crs", "OGC:CRS84")
    return name, str(column.get("encoding", "WKB")).lower(), CRS.from_user_input(crs) if crs else None


def _row_groups(metadata: Any, area: Bounds | None) -> list[int]:
    """The groups of rows that may touch `area`, by the statistics of a `bbox` column."""

    def may_touch(group: Any, west: float, south: float, east: float, north: float) -> bool:
        columns = map(group.column, range(group.num_columns))
        known = {c.path_in_schema: c.statistics for c in columns if c.statistics and c.statistics.has_min_max}
        sides: list[Any] = [known.get(f"bbox.{side}") for side in ("xmin", "ymin", "xmax", "ymax")]
        if any(side is None for side in sides):
            return True
        xmin, ymin, xmax, ymax = sides
        return xmin.min <= east and ymin.min <= north and xmax.max >= west and ymax.max >= south

    groups = range(metadata.num_row_groups)
    return [group for group in groups if area is None or may_touch(metadata.row_group(group), *area)]


FORMAT = VectorFormat(read_geoparquet, (".parquet",), signature=b"PAR1")
