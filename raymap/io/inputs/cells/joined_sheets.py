"""Workbooks that have their sites on one sheet, and the sectors or cells of those sites on others."""

from pathlib import Path

import numpy as np
import pandas as pd

from raymap.io.formats.points import PointTable
from raymap.io.formats.tables.columns import each_cell, plain_name
from raymap.io.formats.tables.headers import Fit, Term, find_headers
from raymap.io.formats.tables.reader import rows_note, sheets_without_positions
from raymap.io.inputs.cells.values import identity_of
from raymap.io.inputs.cells.vocabulary import FREQUENCY_KEYS, POWER_KEYS, SHEET
from raymap.remedies import Message, Remedy
from raymap.scene.notes import Note

_OF_RADIOS = ("height_m", "azimuth_deg", "tilt_deg", "gain_dbi", "band", "pci", *POWER_KEYS, *FREQUENCY_KEYS)
_SITE = Term(("site site_id site_name site_code name id",))


def with_other_sheets(points: PointTable, path: Path) -> PointTable:
    """A row for each row of the sheets about radios. Sheets that are alike, as for LTE and NR, are one."""
    groups: list[dict[str, pd.DataFrame]] = []
    for name, sheet in sheets_without_positions(path).items():
        if keys := _radio_keys(sheet):
            alike = (g for g in groups if 2 * len(keys & _radio_keys(next(iter(g.values())))) > len(keys))
            if (group := next(alike, None)) is None:
                groups.append(group := {})
            group[name] = sheet
    # Cells may name only their sectors, which may come on a later sheet.
    for group in groups * 2:
        if group and (pairs := _shared_columns(points.table, sheet := pd.concat(group.values()))):
            points = _joined(points, sheet, pairs, " and ".join(map(repr, group)), path)
            group.clear()
    return points


def _radio_keys(sheet: pd.DataFrame) -> set[str]:
    return {
        key for key in _OF_RADIOS if any(h.fit <= Fit.VAGUE for h in find_headers(sheet, key, SHEET[key]))
    }


def _labels(table: pd.DataFrame, names: list[str]) -> pd.MultiIndex:
    return pd.MultiIndex.from_arrays(
        [each_cell(table[n], lambda t: identity_of(t).casefold()) for n in names]
    )


def _shared_columns(table: pd.DataFrame, sheet: pd.DataFrame) -> dict[str, str]:
    """The sheet's columns that refer to the table's rows, each with its column there."""
    spelt = {plain_name(name): name for name in table}
    same = [(name, spelt[plain_name(name)]) for name in sheet if plain_name(name) in spelt]
    sites = [
        (a.name, b.name)
        for a in find_headers(sheet, "site", _SITE)
        for b in find_headers(table, "site", _SITE)
    ]
    for pairs in (same, *([pair] for pair in sites)):
        shared = {
            own: other
            for own, other in pairs
            if not _radio_keys(sheet[[own]])
            and _labels(sheet, [own]).isin(_labels(table, [other]).drop([("",)], errors="ignore")).mean()
            > 0.5
        }
        if shared and (_labels(table, [*shared.values()]).is_unique or _labels(sheet, [*shared]).is_unique):
            return shared
    return {}


def _joined(
    points: PointTable, sheet: pd.DataFrame, shared: dict[str, str], name: str, path: Path
) -> PointTable:
    table = points.table
    own = _labels(sheet, list(shared)).to_frame(index=False).assign(own=np.arange(len(sheet)))
    other = _labels(table, list(shared.values())).to_frame(index=False).assign(other=np.arange(len(table)))
    own_rows, other_rows = other.merge(own)[["own", "other"]].to_numpy().T
    joined = sheet.drop(columns=list(shared)).iloc[own_rows]
    sites = (
        table.iloc[other_rows]
        .set_axis(joined.index)
        .rename(columns=lambda n: f"{n} (site)" if n in joined else n)
    )
    joined = pd.concat([sites, joined], axis=1)
    joined.attrs = table.attrs
    message = f"{path.name}: joined the sheet {name} to the sites by {' and '.join(shared)}."
    notes: tuple[Note, ...] = (
        Note("joined_sheets", 1, Message(message, Remedy("{sites.layer} reads one sheet alone."))),
    )
    notes += rows_note(
        "rows_without_site", path, np.delete(sheet.index, own_rows).tolist(), f"of {name} with no site"
    )
    notes += rows_note(
        "sites_without_rows", path, np.delete(table.index, other_rows).tolist(), f"not in {name}", "site"
    )
    notes = (*(note for note in points.notes if note.key != "chosen_layer"), *notes)
    return points._replace(table=joined, x=points.x[other_rows], y=points.y[other_rows], notes=notes)
