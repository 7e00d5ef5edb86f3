"""The levels in a drive test: their column, their quantity, and the rows that hold a true reading."""

from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from raymap.errors import InputError, unknown_name
from raymap.io.formats.tables.columns import parse_numbers, plain_name
from raymap.io.formats.tables.headers import Fit, Term, find_headers
from raymap.io.formats.tables.reader import rows_note
from raymap.io.inputs.cells.values import implied_technology, technology_of
from raymap.io.inputs.cells.vocabulary import CELL_POWER, LEVELS, SERVING_LEVEL, SHEET
from raymap.io.inputs.columns.account import near_misses
from raymap.io.inputs.columns.reader import ColumnReader
from raymap.remedies import Message, Remedy
from raymap.scene.measurements import Quantity
from raymap.scene.notes import Note, counted, listed

# A phone reports less than the limits allow: an RSRP of -156 to -31 dBm, and on 2G and 3G -120 to -25.
_REPORTED = {"rsrp_dbm": (-156.5, -30.5), "power_dbm": (-120.5, -24.5)}
_WITH_RSRP = ("4G", "5G")


class Levels(NamedTuple):
    """`values`, `kept` and `technologies` have an entry for each row. An unknown technology is ""."""

    column: str
    quantity: Quantity
    values: np.ndarray
    kept: np.ndarray
    technologies: np.ndarray
    notes: tuple[Note, ...]


class Wanted(NamedTuple):
    """What the user asks for, as typed."""

    column: str | None = None
    quantity: str | None = None
    technology: str | None = None


def read_levels(reader: ColumnReader, wanted: Wanted) -> Levels:
    table, source = reader.table, reader.source
    technologies, asked = row_technologies(reader), _asked_technology(wanted.technology)
    for key in LEVELS:
        if (header := reader.mapped.get(key)) and wanted.column is None:
            wanted = Wanted(header.name, key, wanted.technology)
    column, quantity, notes = _choose_levels(reader, level_columns(reader, technologies, asked), wanted)
    reader.also_used.add(column)
    values = _parse(table[column])
    chosen, chosen_notes = _choose_rows(technologies, asked, column, quantity, source)
    # Under raymap's own name the levels may be simulated, or of a test transmitter close by.
    is_of_phone = (quantity == "rsrp_dbm" and column.lower() != quantity) or (
        technologies.any() and (quantity == "rsrp_dbm" or _is_serving_level(column))
    )
    limits = _REPORTED[quantity] if is_of_phone and quantity in _REPORTED else LEVELS[quantity].limits
    kept = chosen.copy()
    kept[chosen] = _usable(values[chosen], quantity, limits, f"{source}, column {column!r}")
    dropped = table.index[chosen & ~kept].tolist()
    notes += chosen_notes + rows_note("unmeasured_samples", Path(source), dropped, f"with no usable {column}")
    notes += _mixture_notes(technologies[kept], source)
    return Levels(column, quantity, values, kept, technologies, notes)


def row_technologies(reader: ColumnReader) -> np.ndarray:
    for header in reader.headers("technology"):
        column = reader.read("technology", header)
        if column.known.sum() > column.unusable.sum():
            reader.found["technology"] = column
            return np.where(column.known, column.values, "")
    return np.full(len(reader.table), "", object)


def level_columns(reader: ColumnReader, technologies: np.ndarray, asked: str = "") -> dict[str, Quantity]:
    """The columns of levels, likeliest first, each with what it holds."""

    def names(key: str, term: Term, fit: Fit = Fit.NAME) -> list[str]:
        headers = [] if key in reader.mapped else find_headers(reader.names, key, term)
        return [header.name for header in headers if header.fit == fit]

    has_rsrp = asked in _WITH_RSRP or (not asked and np.isin(technologies, _WITH_RSRP).any())
    # Not a floor, or bars.
    serving = [n for n in names("level", SERVING_LEVEL) if _holds_levels(reader.table[n], (-200, -20))]
    rsrp, gains, losses, wide = (names(quantity, term) for quantity, term in LEVELS.items())
    rsrp += [name for name in serving if has_rsrp or ("rsrp" in plain_name(name) and not technologies.any())]
    rsrp.sort(key=lambda name: bool(asked) and is_of_nr(name) != (asked == "5G"))
    usual = asked or Counter(technologies).most_common(1)[0][0]
    own = names("rscp", CELL_POWER) + names("rscp", CELL_POWER, Fit.STEM)
    own.sort(key=lambda name: bool(usual) and implied_technology(name) != usual)
    powers = serving + own + wide if technologies.any() else own + wide + serving
    loose = [(quantity, names(quantity, term, Fit.STEM)) for quantity, term in LEVELS.items()]
    ranked = list(zip(LEVELS, (rsrp + loose[0][1], gains, losses, powers), strict=True)) + loose
    found: dict[str, Quantity] = {}
    for quantity, columns in ranked:
        if quantity != "rsrp_dbm" or has_rsrp or not asked:
            found |= {name: quantity for name in columns if name not in found}
    # One of raymap's own four names comes before any other spelling.
    return dict(sorted(found.items(), key=lambda item: plain_name(item[0]) != plain_name(item[1])))


def measured_column(reader: ColumnReader) -> str | None:
    """The column of received levels, if this is a log. A power above 0 dBm is what a site transmits."""
    # A cell sheet may have a column of statistics, such as `UL RSSI`.
    is_of_cells = find_headers(reader.names, "azimuth", SHEET["azimuth_deg"]._replace(vague=""))
    for name, quantity in level_columns(reader, row_technologies(reader)).items():
        terms = (LEVELS[quantity], CELL_POWER, SERVING_LEVEL)
        is_named = any(find_headers([name], quantity, term._replace(stems="")) for term in terms)
        values = _parse(reader.table[name])
        is_received = "power" not in name.lower() or np.sum(values < 0) > np.sum(values >= 0)
        if is_received and (is_named or (not is_of_cells and _within(values, terms[0].limits).any())):
            return name
    return None


def is_of_nr(column: str) -> bool:
    return implied_technology(column) == "5G"


def _is_serving_level(column: str) -> bool:
    return bool(find_headers([column], "level", SERVING_LEVEL))


def _asked_technology(typed: str | None) -> str:
    if typed is not None and not technology_of(typed):
        raise unknown_name("technology", typed, ("2G", "3G", "4G", "5G"))
    return technology_of(typed or "")


def _choose_levels(
    reader: ColumnReader, known: dict[str, Quantity], wanted: Wanted
) -> tuple[str, Quantity, tuple[Note, ...]]:
    table, source = reader.table, reader.source
    stated = None if wanted.quantity is None else _named_quantity(wanted.quantity)
    if (column := wanted.column) is not None:
        measured = stated or known.get(column) or ("rsrp_dbm" if "rsrp" in plain_name(column) else None)
        if measured is None:
            raise InputError(
                f"{source}: what does {column!r} hold: {', '.join(LEVELS)}?", Remedy("Give {quantity}.")
            )
        return column, measured, ()
    choices = [column for column, held in known.items() if stated in (None, held)] or list(known)
    if not choices:
        raise InputError(
            f"{source} has no column of levels among: "
            f"{listed(list(table.columns), 30) or 'positions alone'}. "
            f"Name one {', '.join(LEVELS)}.",
            Remedy("Or give {column} and {quantity}."),
            *list(near_misses(reader, reader.names, LEVELS).values())[:3],
        )
    # An export often has a column for every technology, and a site list its transmitted power.
    filled = [name for name in choices if _holds_levels(table[name], LEVELS[known[name]].limits)]
    choices = filled or choices[:1]
    column, quantity = choices[0], stated or known[choices[0]]
    if len(choices) == 1 and plain_name(column) == plain_name(quantity):
        return column, quantity, ()
    among = f"of {listed(choices)}, " if len(choices) > 1 else ""
    message = Message(
        f"{source}: {among}read {column} as {quantity}.", Remedy("{column} and {quantity} change that.")
    )
    return column, quantity, (Note("chosen_levels", 1, message),)


def _named_quantity(typed: str) -> Quantity:
    for quantity, term in LEVELS.items():
        if find_headers([typed], quantity, term):
            return quantity
    if find_headers([typed], "rscp", CELL_POWER):
        return "power_dbm"
    raise unknown_name("quantity", typed, LEVELS)


def _choose_rows(
    technologies: np.ndarray, asked: str, column: str, quantity: Quantity, source: str
) -> tuple[np.ndarray, tuple[Note, ...]]:
    """Levels of different technologies are different quantities, except that 4G and 5G share RSRP."""
    counts = Counter(filter(None, technologies))
    implied = implied_technology(column) or ("4G" if quantity == "rsrp_dbm" else "")
    if asked and not counts and asked != implied:
        raise InputError(f"{source} does not say which rows are {asked}.", Remedy("Leave out {technology}."))
    wanted: tuple[str, ...] = ()
    if asked:
        # Beside a 4G cell, a phone logs the 5G one in columns of its own.
        wanted = _WITH_RSRP if asked == "5G" and is_of_nr(column) else (asked,)
    elif quantity == "rsrp_dbm" and counts.keys() & _WITH_RSRP:
        wanted = _WITH_RSRP
    elif _is_serving_level(column):
        wanted = tuple(name for name, _ in counts.most_common(1))
    if not wanted or not counts:
        return np.ones(len(technologies), bool), ()
    # In a column that changes its meaning, a row of no known technology says nothing.
    chosen = np.isin(technologies, wanted if asked or _is_serving_level(column) else (*wanted, ""))
    if not chosen.any():
        raise InputError(
            f"{source} has no {asked} rows, only {_tally(technologies)}.", Remedy("Change {technology}.")
        )
    message = Message(
        f"{source}: left out other technologies, {_tally(technologies[~chosen])}.",
        Remedy("{technology} chooses one."),
    )
    count = int(np.sum(~chosen))
    return chosen, (Note("other_technology_samples", count, message),) if count else ()


def _mixture_notes(technologies: np.ndarray, source: str) -> tuple[Note, ...]:
    if (kinds := len(set(technologies) - {""})) < 2:
        return ()
    message = Message(f"{source}: kept {_tally(technologies)}.", Remedy("{technology} keeps one."))
    return (Note("mixed_technologies", kinds, message),)


def _tally(technologies: np.ndarray) -> str:
    counts = sorted(Counter(technologies).items())
    return " and ".join(f"{counted(count, 'row')} of {name or 'none'}" for name, count in counts)


def _parse(column: pd.Series) -> np.ndarray:
    return parse_numbers(column, {"dbm": 1.0, "db": 1.0})


def _holds_levels(column: pd.Series, limits: tuple[float, float]) -> bool:
    return bool(_within(_parse(column), limits).any())


def _within(values: np.ndarray, limits: tuple[float, float]) -> np.ndarray:
    return (values > limits[0]) & (values < limits[1]) & (values != 0)


def _usable(values: np.ndarray, quantity: Quantity, limits: tuple[float, float], where: str) -> np.ndarray:
    usable = _within(values, limits)
    reversed_sign = _within(-values, limits) & ~usable
    # One value over and over, among others that are plausible, is a code for no reading.
    is_code = usable.any() and len(np.unique(values[reversed_sign])) == 1
    if reversed_sign.sum() > usable.sum() and not is_code:
        rule, others, instead = {
            "path_loss_db": ("A loss is positive.", "gains", "path_gain_db"),
            "path_gain_db": ("A gain is negative.", "losses", "path_loss_db"),
        }.get(quantity, ("A received level is negative: restore the minus signs.", "losses", "path_loss_db"))
        remedy = Remedy(f"If they are {others}, give {{quantity}}.", quantity=instead)
        median = np.median(values[reversed_sign])
        raise InputError(f"{where}: the levels have the wrong sign (median {median:+g}).", rule, remedy)
    if not usable.any():
        low, high = map(int, limits)
        raise InputError(
            f"{where}: no samples, since no row has a number between {low} and {high}.",
            Remedy("Check {column}."),
        )
    return usable
