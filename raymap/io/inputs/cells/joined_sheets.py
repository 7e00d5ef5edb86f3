"""Workbooks that have their sites on one sheet, and the sectors or cells of those sites on others."""

from pathlib import Path

import numpy as np
import pandas as pd

from raymap.io.formats.points import PointTable
from raymap.io.formats.tables.columns import each_cell, plain_name
from raymap.io.formats.tables.headers import Fit, Header, Naming, Term, find_headers
from raymap.io.formats.tables.reader import rows_note, sheets_without_positions
from raymap.io.inputs.cells.values import identity_of
from raymap.io.inputs.cells.vocabulary import FREQUENCY_KEYS, POWER_KEYS, SHEET, TILT_KEYS
from raymap.remedies import Message
from raymap.scene.notes import Note, listed

# What a sheet may say of a radio, each by any of these keys.
_TOPICS = (
    ("height_m",),
    ("azimuth_deg",),
    ("gain_dbi",),
    TILT_KEYS,
    POWER_KEYS,
    (*FREQUENCY_KEYS, "band", "pci"),
)
_SITE = Term(("site site_id site_name site_code name id",))


def with_other_sheets(points: PointTable, path: Path, naming: Naming) -> PointTable:
    """A row for each row of the sheets about radios, if they say what the sites' own sheet does not."""
    groups: list[dict[str, pd.DataFrame]] = []  # of sheets that are alike, as for LTE and NR
    for name, sheet in sheets_without_positions(path).items():
        if _topics(sheet) and not set(points.table.attrs["position_columns"]) <= set(sheet):
            group = next((each for each in groups if _repeats(sheet, next(iter(each.values())))), {})
            groups += [] if group else [group]
            group[name] = _with_headers_of(next(iter(group.values()), sheet), sheet)
    # Cells may name only their sectors, which may come on a later sheet.
    for group in groups * 2:
        sheet = pd.concat(group.values()) if group else None
        if (
            sheet is not None
            and not _repeats(sheet, points.table)
            and (shared := _links(points.table, sheet))
        ):
            points = _joined(points, sheet, shared, " and ".join(map(repr, group)), path, naming)
            group.clear()
    left = [name for group in groups for name in group]
    note = Note(
        "unused_sheets", len(left), f"{path.name}: did not use the sheet {listed(left)}.", tuple(left)
    )
    return points._replace(notes=(*points.notes, note)) if left else points


def _header(table: pd.DataFrame, key: str) -> Header | None:
    return next((each for each in find_headers(table, key, SHEET[key]) if each.fit <= Fit.VAGUE), None)


def _topics(table: pd.DataFrame) -> set[tuple[str, ...]]:
    return {keys for keys in _TOPICS if any(_header(table, key) for key in keys)}


def _repeats(sheet: pd.DataFrame, other: pd.DataFrame) -> bool:
    """Whether most of what it says of radios is in the other too. A site has a height of its own."""
    topics = _topics(sheet) - {_TOPICS[0]}
    return 2 * len(topics & _topics(other)) > len(topics)


def _with_headers_of(first: pd.DataFrame, sheet: pd.DataFrame) -> pd.DataFrame:
    pairs = ((_header(sheet, key), _header(first, key)) for key in SHEET)
    alike = {own.name: other.name for own, other in pairs if own and other and own.unit == other.unit}
    return sheet.rename(columns={own: other for own, other in alike.items() if other not in sheet})


def _labels(table: pd.DataFrame, names: list[str]) -> pd.Index:
    cells = (each_cell(table[name], lambda text: identity_of(text).casefold()) for name in names)
    return pd.Index(["\n".join(row) for row in zip(*cells, strict=True)])


def _links(table: pd.DataFrame, sheet: pd.DataFrame) -> dict[str, str]:
    """The sheet's columns that refer to the table's rows, each with its column there."""

    def refers(own: str, other: str) -> bool:
        known = set(_labels(table, [other])) - {""}
        return not _topics(sheet[[own]]) and _labels(sheet, [own]).isin(known).mean() > 0.5

    spelt = {plain_name(name): name for name in table}
    same = [(name, spelt[plain_name(name)]) for name in sheet if plain_name(name) in spelt]
    own_sites, sites = (find_headers(each, "site", _SITE) for each in (sheet, table))
    for pairs in (same, *([(own.name, other.name)] for own in own_sites for other in sites)):
        shared = dict(pair for pair in pairs if refers(*pair))
        if shared and (_labels(table, [*shared.values()]).is_unique or _labels(sheet, [*shared]).is_unique):
            return shared
    return {}


def _joined(
    points: PointTable, sheet: pd.DataFrame, links: dict[str, str], name: str, path: Path, naming: Naming
) -> PointTable:
    """A row that is a radio already stays one without a partner. A bare site does not."""
    table, are_radios = points.table, bool(_topics(points.table) - {_TOPICS[0]})
    left = pd.DataFrame({"link": _labels(table, [*links.values()]), "site": range(len(table))})
    right = pd.DataFrame({"link": _labels(sheet, [*links]), "row": range(len(sheet))})
    pairs = left.merge(right, how="left" if are_radios else "inner")
    sites, rows = pairs["site"].to_numpy(), pairs["row"].fillna(-1).to_numpy(int)
    own = sheet.drop(columns=list(links)).reset_index(drop=True).reindex(rows).reset_index(drop=True)
    theirs = table.iloc[sites].rename(columns=lambda column: f"{column} (site)" if column in own else column)
    joined = pd.concat([theirs.reset_index(drop=True), own], axis=1)
    joined.index, joined.attrs = np.where(rows < 0, table.index[sites], sheet.index[rows]), table.attrs
    joined.attrs["link_columns"] = (*table.attrs.get("link_columns", ()), *links.values())

    message = f"{path.name}: joined the sheet {name} to the sites by {' and '.join(links)}."
    lone_rows, lone_sites = np.delete(sheet.index, rows[rows >= 0]), np.delete(table.index, sites)
    notes = (
        *(note for note in points.notes if note.key != "chosen_layer"),
        Note("joined_sheets", 1, Message(message, naming.remedy("{layer} reads one sheet alone."))),
        *rows_note("rows_without_site", path, list(lone_rows), f"of {name} with no site"),
        *rows_note("sites_without_rows", path, list(lone_sites), f"not in {name}", "site"),
    )
    return points._replace(table=joined, x=points.x[sites], y=points.y[sites], notes=notes)
