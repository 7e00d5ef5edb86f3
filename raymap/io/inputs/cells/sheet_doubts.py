"""What looks wrong in a sites file, with the likely cause: in whole columns, and in single rows."""

from collections import defaultdict
from collections.abc import Iterator, Mapping

import numpy as np

from raymap.io.formats.tables.columns import plain_name
from raymap.io.formats.tables.headers import Naming
from raymap.io.inputs.cells.sheet_rows import Row
from raymap.io.inputs.cells.values import look_like_earfcns
from raymap.io.inputs.cells.vocabulary import CHANNEL_TECHNOLOGIES, POWER_KEYS
from raymap.io.inputs.columns.reader import Column, ColumnReader
from raymap.remedies import Message, Remedy
from raymap.scene.channel_numbers import channel_of
from raymap.scene.notes import Note, counted, listed

# Above these medians, bare numbers are not dBm: 5 kW, 1 MW, and 30 W in one subcarrier.
_MOST_DBM = {"power_dbm": 67.0, "eirp_dbm": 90.0, "erp_dbm": 90.0, "rs_power_dbm": 45.0}
_MOST_GAIN_DBI = 60.0
_MOST_TILT_DEG = 45.0
_REMARKS = {
    "band_not_of_channel": "the band of {} does not hold the channel number, which is followed.",
    "guessed_bands": "the band of {} is taken to be {}. A column of bands settles it.",
    "bandwidth_in_blocks": "the bandwidth of {} is too wide for LTE, and is taken as resource blocks.",
    "tilts_not_adding_up": "the total tilt of {} is not the sum of its two parts, which are followed.",
    "guessed_sector_antennas": 'no antenna is named for {}, so each has the sector "38901", shaped by its '
    "beamwidths and gain.",
    "unaimed_antennas": "the azimuth of {} has no effect, since the antenna is isotropic.",
    "eirp_without_gain": "the EIRP or ERP of {} is not reached, since the conducted power is followed and "
    "the antenna has no gain.",
    "upward_tilts": "the tilt of {} is negative, which is upwards.",
}


def column_doubts(reader: ColumnReader, unusable: Mapping[str, list[int]]) -> Iterator[str]:
    """A column that the scene names is taken at its word, and so is one called exactly as its key."""
    for key, column in reader.found.items():
        if column.is_mapped or column.name == key or reader.terms[key].parse or not column.known.any():
            continue
        if doubt := _doubt(key, column, len(unusable.get(key, ())), "pci" in reader.found):
            cause, *keys = doubt
            choices = " or ".join(f"{{{each}}}" for each in keys)
            yield Message(
                f"{reader.source}: {column.name} is about {cause}.",
                reader.naming.remedy(f"Use {choices}.", **dict.fromkeys(keys, column.name)),
                reader.naming.remedy(f"Or leave the column out, with {{{key}}}.", **{key: "none"}),
            )


def _doubt(key: str, column: Column, unusable: int, has_pci: bool) -> tuple[str, ...] | None:
    """The cause, and the keys under which the column would make sense."""
    values, guessed = column.values[column.known], column.guess.unit if column.guess else None
    median = float(np.median(values))
    if key == "rs_power_dbm" and median > _MOST_DBM[key]:
        return f"{median:g}, too much for one subcarrier: it looks like tenths of a dBm", "rs_power_01dbm"
    if guessed == "dbm" and median > _MOST_DBM[key]:
        return f"{median:g}, too much for dBm: it looks like watts", key.replace("_dbm", "_w"), key
    if (key, guessed) == ("frequency_mhz", "mhz") and has_pci and look_like_earfcns(values):
        return f"{median:g}, which looks like an EARFCN", "earfcn", key
    if (key, guessed) == ("frequency_mhz", "khz") and channel_of(round(median * 1000)):
        return f"{median * 1000:.0f}, which may be kHz or an NR-ARFCN", "frequency_khz", "nr_arfcn"
    if key in CHANNEL_TECHNOLOGIES and unusable >= len(values):
        cause = "which is no downlink channel of these cells: it may be the uplink's, or in MHz"
        return f"{median:g}, {cause}", "frequency_mhz"
    may_look_down = plain_name(column.name) in ("tilt", "tiltdeg")  # as from a ceiling
    is_tilt = key.endswith("tilt_deg") and abs(median) > _MOST_TILT_DEG and not may_look_down
    if is_tilt or (key == "azimuth_deg" and median > 360) or (key == "gain_dbi" and median > _MOST_GAIN_DBI):
        return f"{median:g}, which looks like tenths. Divide it by ten, unless it is right", key
    return None


def row_notes(reader: ColumnReader, rows: list[Row], unusable: Mapping[str, list[int]]) -> tuple[Note, ...]:
    """On unusable cells, on the rows' remarks, and on powers without a unit."""
    notes = []
    for key, numbers in unusable.items():
        message = f"{unusable_message(reader, key, numbers)}, so the default stands."
        notes.append(Note(f"unusable_{key}", len(numbers), message))
    remarks = defaultdict(list)
    for row, number in zip(rows, reader.table.index, strict=True):
        for remark in row.remarks.items():
            remarks[remark].append(number)
    for (name, detail), numbers in remarks.items():
        if name != "upward_tilts" or 2 * len(numbers) > len(rows):  # a few cells do look up
            text = _REMARKS[name].format(f"{counted(len(numbers), 'row')} ({listed(numbers, 5)})", detail)
            notes.append(
                Note(name, len(numbers), Message(f"{reader.source}: {text}", _remedy(name, reader.naming)))
            )
    for key in POWER_KEYS[:3]:
        if (column := reader.found.get(key)) and column.guess:
            watts, dbw = key.replace("_dbm", "_w"), key.replace("_dbm", "_dbw")
            remedy_keys = dict.fromkeys((watts, dbw), column.name)
            advice = reader.naming.remedy(f"If it is not dBm, use {{{watts}}} or {{{dbw}}}.", **remedy_keys)
            message = Message(f"{reader.source}: {column.name} has no unit.", advice)
            notes.append(Note("guessed_power_unit", 1, message))
    return tuple(notes)


def _remedy(remark: str, naming: Naming) -> Remedy | None:
    return {
        "guessed_sector_antennas": Remedy(f"{{{naming.section}.antenna}} changes that."),
        "unaimed_antennas": Remedy(f"For sectors, use {{{naming.section}.antenna}}.", antenna="38901"),
        "eirp_without_gain": naming.remedy("To follow it, name its column in {eirp_dbm} or {erp_dbm}."),
        "upward_tilts": naming.remedy("If the file means downwards, name its column in {uptilt_deg}."),
    }.get(remark)


def unusable_message(reader: ColumnReader, key: str, rows: list[int]) -> str:
    where = f"{reader.source}, column {reader.found[key].name}"
    return f"{where}: the {key} of {counted(len(rows), 'row')} cannot be used ({listed(rows)})"
