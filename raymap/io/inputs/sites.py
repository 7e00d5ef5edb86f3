"""The rows of a sites file as posts: a name, a position and a transmitter's settings for each."""

from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from raymap.errors import InputError
from raymap.io.formats.archive import is_workbook
from raymap.io.formats.limits import MAX_TRANSMITTERS, check_limit
from raymap.io.formats.points import PointTable, read_points
from raymap.io.formats.tables.headers import Naming, find_headers
from raymap.io.formats.vector import source_name
from raymap.io.inputs.cells.joined_sheets import with_other_sheets
from raymap.io.inputs.cells.sheet import SiteRules, read_sheet
from raymap.io.inputs.cells.sheet_columns import TERMS
from raymap.io.inputs.cells.vocabulary import CHANNEL_TECHNOLOGIES, SHEET
from raymap.io.inputs.columns.reader import Column, ColumnReader
from raymap.io.inputs.polygons import matching
from raymap.remedies import Remedy
from raymap.scene.notes import Note
from raymap.scene.settings.landscape import SiteSettings
from raymap.scene.settings.radios import TransmitterSettings


class Post(NamedTuple):
    name: str
    xy: np.ndarray  # in the map's CRS
    settings: TransmitterSettings
    attributes: Mapping[str, Any]


def read_sites(settings: SiteSettings) -> PointTable:
    file, naming = settings.file, Naming.of(settings)
    points = read_points(file, crs=settings.crs, layer=settings.layer, theme="sites", naming=naming)
    has_sheets = isinstance(file, str | Path) and any(note.key == "chosen_layer" for note in points.notes)
    if has_sheets and Path(file).is_file() and is_workbook(Path(file)):
        points = with_other_sheets(points, Path(file), naming)
    return select(points, matching(points.table, settings.where, source_name(file)))


def select(points: PointTable, kept: np.ndarray) -> PointTable:
    return points._replace(table=points.table[kept], x=points.x[kept], y=points.y[kept])


def find_names(reader: ColumnReader) -> Column | None:
    """The column that the user names, or else the first usual one that tells most rows apart."""
    headers, table = reader.headers("name"), reader.table
    if "name" not in reader.mapped:
        if any(find_headers(reader.names, key, SHEET[key]) for key in CHANNEL_TECHNOLOGIES):
            headers += find_headers(reader.names, "cell_name", SHEET["cell_name"])
        headers = [header for header in headers if 4 * table[header.name].map(str).nunique() > len(table)]
    for header in headers[:1]:
        reader.found["name"] = reader.read("name", header)
    return reader.found.get("name")


def row_names(reader: ColumnReader, prefix: str) -> list[str]:
    """A row without a name is called by its number."""
    names = column.values if (column := find_names(reader)) else [None] * len(reader.table)
    numbered = zip(reader.table.index, names, strict=True)
    return unique_names([name or f"{prefix}-{row}" for row, name in numbered])


def name_reader(table: pd.DataFrame, settings: SiteSettings) -> ColumnReader:
    return ColumnReader(table, TERMS, source_name(settings.file), Naming.of(settings))


def unique_names(names: list[str]) -> list[str]:
    """Later bearers of a name get `-2`, `-3`, ..."""
    taken, uses, unique = set(names), Counter[str](), []
    for name in names:
        uses[name] += 1
        if uses[name] > 1:
            while f"{name}-{uses[name]}" in taken:
                uses[name] += 1
            taken.add(name := f"{name}-{uses[name]}")
        unique.append(name)
    return unique


def make_posts(
    points: PointTable, wanted: np.ndarray, xy: np.ndarray, prefix: str, rules: SiteRules
) -> tuple[list[Post], list[str], tuple[Note, ...]]:
    """The `wanted` rows, and the names of the others. `xy` is of all the rows. See `row_names`."""
    source, places = source_name(rules.settings.file), np.flatnonzero(wanted)
    remedy = Remedy("Set {map.bounds}, or cut the file to the area.")
    check_limit(source, len(places), MAX_TRANSMITTERS, "sites", remedy)
    chosen, reader = select(points, wanted), name_reader(points.table, rules.settings)
    names = np.array(row_names(reader, prefix), object)
    sheet = read_sheet(chosen, rules, reader.found.get("name"))
    for fault in sheet.faults:
        raise InputError(fault)
    table = chosen.table
    records = table.astype(object).where(table.notna(), None).to_dict("records") or [{}] * len(table)
    rows = zip(places, sheet.rows, records, strict=True)
    posts = [Post(names[place], xy[place], settings, record) for place, settings, record in rows]
    return posts, names[~wanted].tolist(), sheet.notes
