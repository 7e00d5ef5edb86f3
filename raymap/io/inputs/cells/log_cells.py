"""Which cell each sample of a drive test is from."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from raymap.io.formats.tables.columns import each_cell, parse_numbers, plain_name
from raymap.io.formats.tables.headers import Fit, find_headers
from raymap.io.formats.tables.units import parse_quantity
from raymap.io.inputs.cells.log_levels import is_of_nr
from raymap.io.inputs.cells.values import (
    band_mhz,
    bands_of,
    identity_of,
    implied_technology,
    look_like_earfcns,
)
from raymap.io.inputs.cells.vocabulary import CELL_LABEL, CHANNEL_TECHNOLOGIES, LOG, OWN_CELL_NAMES
from raymap.io.inputs.columns.account import account_of
from raymap.io.inputs.columns.reader import ColumnReader
from raymap.remedies import Message, Remedy
from raymap.scene.channel_numbers import channel_of
from raymap.scene.measurements import CellIdentity
from raymap.scene.notes import Note
from raymap.scene.settings.radios import MAX_PCI

_KEYS = ("cell_name", "eci", "node_id", "cell_id", "pci", *CHANNEL_TECHNOLOGIES, "frequency_mhz", "band")
# What else is needed to know a cell, where the user names the column of one of these.
_COMPANIONS = {"cell_id": ("node_id",), "pci": (*CHANNEL_TECHNOLOGIES, "frequency_mhz")}


class Cells(NamedTuple):
    """An entry for each sample in the two arrays."""

    labels: np.ndarray
    identities: np.ndarray | None
    must_match: bool
    notes: tuple[Note, ...] = ()


def read_cells(
    reader: ColumnReader, technologies: np.ndarray, level_column: str, cell_column: str | None
) -> Cells:
    """`cell_column` is the one that the user names, if any."""
    table, source = reader.table, reader.source
    columns = identity_columns(reader, of_nr=is_of_nr(level_column))
    if cell_column:
        keys = [key for key in _KEYS if find_headers([cell_column], key, LOG[key])]
        needed = [other for key in keys for other in _COMPANIONS.get(key, ()) if other in columns]
        columns = {key: columns[key] for key in needed} | dict.fromkeys(keys, cell_column)
    named = cell_column or _named_column(table)
    identities = _identities(reader, columns, named, technologies)
    is_own = plain_name(named) in OWN_CELL_NAMES
    labels, used = _labels(identities, columns, named, keep_names=is_own and "node_id" not in columns)
    notes: tuple[Note, ...] = ()
    if used and not is_own and used != [cell_column]:
        message = f"{source}: cells are told apart by {' and '.join(used)}."
        notes = (Note("chosen_cells", 1, Message(message, Remedy("{cell_column} chooses another."))),)
    if not any(labels):
        reader.also_used.update(columns.values())
        notes += account_of(reader, ("cell_id", "pci"), brief=True).notes
    return Cells(np.array(labels, object), identities, is_own or cell_column is not None, notes)


def identity_columns(reader: ColumnReader, of_nr: bool = False) -> dict[str, str]:
    """By key, the best column that is not empty. A log of two radios has columns for each."""
    columns: dict[str, str] = {}
    for key in _KEYS:
        for header in sorted(reader.headers(key), key=lambda header: is_of_nr(header.name) != of_nr):
            texts = set(each_cell(reader.table[header.name], identity_of)) - {""}
            is_meant = header.fit == Fit.NAME or (key == "cell_name") != all(map(str.isdecimal, texts))
            if texts and is_meant:
                columns[key] = header.name
                break
    if of_nr and is_of_nr(columns.get("pci", "")):  # the other columns are the 4G cell's
        return {key: name for key, name in columns.items() if is_of_nr(name) or key in reader.mapped}
    return columns


def _identities(
    reader: ColumnReader, columns: dict[str, str], named: str | None, technologies: np.ndarray
) -> np.ndarray:
    table, blank = reader.table, [""] * len(reader.table)
    cell_names, wholes, nodes, numbers, pcis = (
        each_cell(table[columns[key]], identity_of) if key in columns else blank
        for key in ("cell_name", "eci", "node_id", "cell_id", "pci")
    )
    if not {"node_id", "cell_id"} <= columns.keys():
        numbers = [whole or local for whole, local in zip(wholes, numbers, strict=True)]
    names = each_cell(table[named], _name_of) if named else blank
    frequencies_mhz = _frequencies_mhz(reader, columns, technologies)
    rows = map(CellIdentity, names, cell_names, nodes, numbers, map(_pci_of, pcis), frequencies_mhz)
    return np.fromiter(rows, object, len(table))


def _pci_of(text: str) -> int | None:
    return int(text) if text.isdecimal() and len(text) < 5 and int(text) <= MAX_PCI else None


def _named_column(table: pd.DataFrame) -> str | None:
    found = (header.name for header in find_headers(table.columns, "cell", CELL_LABEL))
    return next((name for name in found if any(each_cell(table[name], _name_of))), None)


def _name_of(text: str) -> str:
    return " ".join(text.split()) if identity_of(text) else ""


def _frequencies_mhz(
    reader: ColumnReader, columns: dict[str, str], technologies: np.ndarray
) -> list[float | None]:
    """From the first column of channel numbers that fits each row's technology; else from one of MHz."""
    table, frequency_mhz = reader.table, np.full(len(reader.table), np.nan)
    bands = table[columns["band"]] if "band" in columns else pd.Series([""] * len(table))
    near_mhz = each_cell(bands, lambda text: band_mhz(bands_of(text)))
    for key in sorted(columns.keys() & CHANNEL_TECHNOLOGIES.keys(), key=lambda key: (key == "nr_arfcn", key)):
        own, numbers = CHANNEL_TECHNOLOGIES[key], parse_numbers(table[columns[key]])
        implied = implied_technology(columns[key])
        # Phones write 0 for a channel that they do not know.
        places = np.flatnonzero(np.isnan(frequency_mhz) & (numbers > 0))
        asked = [(numbers[place], own or technologies[place] or implied, near_mhz[place]) for place in places]
        found = {each: channel.frequency_mhz for each in set(asked) if (channel := channel_of(*each))}
        frequency_mhz[places] = [found.get(each, np.nan) for each in asked]
    if name := columns.get("frequency_mhz"):
        unit = next((header.unit for header in reader.headers("frequency_mhz") if header.name == name), None)
        stated_mhz = parse_quantity(table[name], "frequency", unit or "mhz")
        if unit is None and "pci" in columns and look_like_earfcns(stated_mhz):
            return _frequencies_mhz(reader, {"earfcn": name} | columns | {"frequency_mhz": ""}, technologies)
        frequency_mhz = np.where(np.isnan(frequency_mhz), stated_mhz, frequency_mhz)
    return [each if 100 <= each <= 100_000 else None for each in frequency_mhz.tolist()]


def _labels(
    identities: np.ndarray, columns: dict[str, str], named: str | None, keep_names: bool
) -> tuple[list[str], list[str]]:
    """A label for each sample, and the columns in it: the named one, unless it confuses cells."""
    names = [each.name for each in identities]
    full = [each.label for each in identities]
    pairs = {pair for pair in zip(names, full, strict=True) if pair[1]}
    is_text = named is not None and named == columns.get("cell_name") and all(name for name, _ in pairs)
    if keep_names or is_text or len({name for name, _ in pairs if name}) == len(pairs):
        return names, [named] if named else []
    keys = ["pci", *_COMPANIONS["pci"]]
    if columns.keys() & {"eci", "cell_id"}:
        has_parts = {"node_id", "cell_id"} <= columns.keys()
        keys = ["node_id", "cell_id"] if has_parts or "eci" not in columns else ["eci"]
    labels = [label or name for label, name in zip(full, names, strict=True)]
    return labels, [columns[key] for key in keys if key in columns]
