"""Drive tests: a table or vector file with positions and levels, such as a phone's or a scanner's log."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from raymap.io.formats.points import read_points
from raymap.io.formats.tables.columns import named_column
from raymap.io.formats.tables.headers import Naming
from raymap.io.formats.vector import Source, source_name
from raymap.io.inputs.cells.log_cells import Cells, read_cells
from raymap.io.inputs.cells.log_levels import Wanted, read_levels
from raymap.io.inputs.cells.vocabulary import LOG
from raymap.io.inputs.columns.reader import ColumnReader
from raymap.scene.measurements import Measurements


def load_measurements(
    source: Source,
    *,
    column: str | None = None,
    quantity: str | None = None,
    cell_column: str | None = None,
    crs: object = None,
    layer: str | None = None,
    technology: str | None = None,
    columns: Mapping[str, str] | None = None,
) -> Measurements:
    """Read a drive test from a CSV file, a workbook, a vector file or a data frame.

    The levels are in `power_dbm`, `rsrp_dbm`, `path_gain_db` or `path_loss_db`, under any usual
    spelling; else name their `column`, and which `quantity` of those four it holds. `cell_column` names
    each sample's transmitter ("none" ignores it). `crs` is that of `x` and `y` columns, which are
    otherwise in the map's. `layer` names a layer or a sheet. `technology` keeps the rows of one, from
    "2G" to "5G"; without it, a phone's log gives those that have an RSRP. `columns` names any other
    column that is not recognised, by its key: `{"lat": "N", "lon": "O", "pci": "Code"}`.
    """
    name, naming = source_name(source), Naming(columns=columns or {})
    points = read_points(source, crs=crs, layer=layer, naming=naming)
    reader = ColumnReader(points.table, LOG, name, naming)
    column = column and named_column(reader.names, "column", column, name)
    levels = read_levels(reader, Wanted(column or None, quantity, technology))
    kept = levels.kept
    if cell_column is not None and cell_column.lower() == "none":
        cells = Cells(np.full(kept.sum(), ""), None, must_match=True)
    else:
        reader.table = points.table[kept]
        named = cell_column and named_column(reader.names, "column", cell_column, name)
        cells = read_cells(reader, levels.technologies[kept], levels.column, named)
    return Measurements(
        source=name,
        xy=points.xy[kept],
        crs=points.crs,
        quantity=levels.quantity,
        values=levels.values[kept],
        cell=cells.labels,
        cells_must_match=cells.must_match,
        notes=points.notes + levels.notes + cells.notes,
        identity=cells.identities,
    )


def describe(measured: Measurements) -> dict[str, Any]:
    """What `raymap inspect` shows."""
    cells, counts = np.unique(measured.cell[measured.cell != ""], return_counts=True)
    unit = measured.quantity.rpartition("_")[2]
    return {
        "kind": "measurements",
        "count": len(measured.values),
        "crs": measured.crs and measured.crs.to_string(),
        "quantity": measured.quantity,
        f"min_{unit}": float(measured.values.min()),
        f"median_{unit}": float(np.median(measured.values)),
        f"max_{unit}": float(measured.values.max()),
        "cells": dict(zip(cells.tolist(), counts.tolist(), strict=True)),
        "notes": [note.message for note in measured.notes],
    }
