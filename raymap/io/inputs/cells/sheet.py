"""A sites file as the settings of a transmitter for each row, with an account of its columns."""

from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from raymap.io.formats.points import PointTable
from raymap.io.formats.tables.columns import find_column
from raymap.io.inputs.cells.sheet_columns import TERMS, SheetReader, with_rivals
from raymap.io.inputs.cells.sheet_doubts import column_doubts, row_notes, unusable_message
from raymap.io.inputs.cells.sheet_rows import UNREADABLE, Row
from raymap.io.inputs.cells.values import implied_technology
from raymap.io.inputs.columns.account import Account, account_of
from raymap.io.inputs.columns.reader import Column
from raymap.io.inputs.columns.terms import ALTITUDES
from raymap.io.inputs.height_doubts import check_site_heights, mast_doubt
from raymap.remedies import Message, Remedy
from raymap.scene.notes import Note, tally
from raymap.scene.settings.landscape import SiteSettings
from raymap.scene.settings.radios import IDENTITY_KEYS, TransmitterSettings

# The keys that every transmitter needs, each with those that may be given in its place.
_RADIO_KEYS = {
    "height_m": (),
    "frequency_mhz": ("band",),
    "power_dbm": ("eirp_dbm",),
    "antenna": (),
    "azimuth_deg": (),
    "tilt_deg": (),
}
_UNAIMED_ANTENNAS = {"isotropic", "dipole", "collinear", "omni"}
_NEVER_SUGGESTED = (*IDENTITY_KEYS, "name", "eci", "technology", "antenna", "fixed", "sectors", *ALTITUDES)


class SiteRules(NamedTuple):
    """What a scene says of its sites. `defaults` are the transmitter keys of `[sites]`."""

    settings: SiteSettings
    defaults: Mapping[str, Any]
    folder: Path
    network_bandwidth_mhz: float | None = None


class Sheet(NamedTuple):
    """`default_keys` stood in for a column. `faults` are the messages that should stop a run."""

    rows: list[TransmitterSettings]
    heights: Column | None
    account: Account
    default_keys: dict[str, Any]
    notes: tuple[Note, ...]
    faults: tuple[str, ...]


def read_sheet(points: PointTable, rules: SiteRules, names: Column | None) -> Sheet:
    """A row's cells override the defaults. One that cannot be used is counted, and the default stands."""
    reader = SheetReader(points, rules.settings, rules.folder, rules.defaults)
    reader.find_all()
    heights, rows = reader.found.get("height_m"), _rows(reader, rules)
    unusable = _unusable_rows(rows, reader)
    used = {"height_m", *unusable}.union(*(row.used for row in set(rows)))
    reader.found = {key: column for key, column in reader.found.items() if key in used}
    faults = [mast_doubt(reader), *column_doubts(reader, unusable), *_row_faults(rows, reader, unusable)]

    reader.found = ({"name": names} if names else {}) | reader.found
    reader.also_used.update(find_column(reader.names, [name]) for name in rules.settings.where)
    defaults = _defaults_in_use(rows, rules.defaults)
    wanted = [key for key in TERMS if key not in (*with_rivals(reader.found), *_NEVER_SUGGESTED)]
    account = account_of(reader, wanted, defaults=_worth_telling(defaults, rows, rules))
    notes = account.notes + row_notes(reader, rows, unusable) + _missing_height_notes(reader, rules)
    notes += () if points.from_osm else check_site_heights(reader, points.xy)
    settings = [row.settings for row in rows]
    return Sheet(settings, heights, account, defaults, notes, tuple(filter(None, faults)))


def _rows(reader: SheetReader, rules: SiteRules) -> list[Row]:
    """Rows that are alike share one object."""
    headers = (reader.found[key].name for key in ("rs_power_dbm", "arfcn") if key in reader.found)
    implied = next(filter(None, map(implied_technology, headers)), "")
    columns = [
        np.where(column.known, column.values, np.array([None, UNREADABLE])[column.unusable.astype(int)])
        for column in reader.found.values()
    ]
    known: dict[tuple[Any, ...], Row] = {}
    rows = []
    for cells in zip(*columns, strict=True) if columns else [()] * len(reader.table):
        if cells not in known:
            given = {key: cell for key, cell in zip(reader.found, cells, strict=True) if cell is not None}
            known[cells] = Row({"technology": implied} | given, rules.defaults, rules.network_bandwidth_mhz)
        rows.append(known[cells])
    return rows


def _unusable_rows(rows: list[Row], reader: SheetReader) -> dict[str, list[int]]:
    """The numbers of the rows with an unusable cell, by its key."""
    unusable = defaultdict(list)
    for row, number in zip(rows, reader.table.index, strict=True):
        for key in sorted(row.unusable):
            unusable[key].append(number)
    return unusable


def _defaults_in_use(rows: list[Row], defaults: Mapping[str, Any]) -> dict[str, Any]:
    given = set[str]().union(*(row.given for row in set(rows)))
    in_use = {}
    for key, rivals in _RADIO_KEYS.items():
        if given.isdisjoint((key, *rivals)):
            stated = next((each for each in (key, *rivals) if each in defaults), key)
            in_use[stated] = defaults.get(stated, TransmitterSettings.model_fields[key].default)
    return in_use


def _worth_telling(defaults: Mapping[str, Any], rows: list[Row], rules: SiteRules) -> dict[str, Any]:
    """Not what the scene itself set, nor the aim of antennas that have none, nor the height's own note."""
    is_aimed = any(row.settings.antenna.lower() not in _UNAIMED_ANTENNAS for row in set(rows))
    untold = {*rules.defaults, "height_m", *(() if is_aimed else ("azimuth_deg", "tilt_deg"))}
    return {key: value for key, value in defaults.items() if key not in untold}


def _row_faults(rows: list[Row], reader: SheetReader, unusable: Mapping[str, list[int]]) -> list[Message]:
    remedy = reader.naming.remedy("{band} leaves out the file's bands.", band="none")
    faults = [
        Message(f"{reader.source}, row {number}: {row.fault}.", remedy)
        for row, number in zip(rows, reader.table.index, strict=True)
        if row.fault
    ][:1]
    if "cost" in unusable:  # the default would make these the cheapest posts
        fault = unusable_message(reader, "cost", unusable["cost"])
        faults.append(Message(f"{fault}. Give each a number of 0 or more, or leave it empty."))
    return faults


def _missing_height_notes(reader: SheetReader, rules: SiteRules) -> tuple[Note, ...]:
    heights = reader.found.get("height_m")
    count = int(np.sum(~heights.known)) if heights else len(reader.table)
    if heights is None and "height_m" in rules.defaults:
        return ()
    text = f"{{}} without a height, taken as {TransmitterSettings(**rules.defaults).height_m:g} m."
    remedy = Remedy(f"{{{rules.settings.section}.height_m}} changes that.")
    return tally(reader.source, "guessed_site_heights", count, "site", text, remedy)
