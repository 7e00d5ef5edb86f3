"""CSV files and Excel workbooks, as people save them."""

import csv
import functools
import hashlib
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from io import StringIO
from itertools import chain, filterfalse, islice
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from raymap.errors import InputError
from raymap.io.formats.archive import is_old_workbook, is_zip
from raymap.io.formats.limits import MAX_COLUMNS, MAX_ROWS, check_file, check_limit
from raymap.io.formats.tables.columns import decimal_mark, named_column
from raymap.io.formats.tables.headers import Naming
from raymap.io.formats.tables.position_columns import OPEN_ENDED_HEADER, names_a_position
from raymap.io.formats.tables.safe_text import from_text
from raymap.io.formats.tables.workbooks import read_sheets
from raymap.io.formats.text import read_decoded
from raymap.io.formats.unread import refuse_unread
from raymap.remedies import Message
from raymap.scene.notes import Note, listed, tally

_SEPARATORS = "\t;,| "  # in order of preference
_SAMPLE_ROWS = 200
_HEADER_ROWS = 50
_TOTAL = re.compile(r"((grand |sub-?)?totals?|sum|summe|gesamt|totale|yhteensä):?", re.IGNORECASE)
_NUMBER = re.compile(r"[-+−]?[\d.,]+(e[-+]?\d+)?", re.IGNORECASE)


class Row(NamedTuple):
    number: int
    cells: list[str]


def read_table(path: str | Path, *, sheet: str | None = None, naming: Naming | None = None) -> pd.DataFrame:
    """A table of trimmed text cells, indexed by each row's number in the file.

    The encoding, separator, sheet and header row are found; titles, comments and empty rows are left
    out. A table without a header gets `column_1`, `column_2`, ... Turn a column into numbers with
    `columns.parse_numbers`. `attrs["notes"]` holds what was guessed or dropped.
    """
    path = Path(path)
    check_file(path)
    refuse_unread(path)
    if is_zip(path) or is_old_workbook(path):
        with path.open("rb") as file:
            table, choice = _read_workbook(path, sheet, hashlib.file_digest(file, "sha256").digest())
        table = table.copy()
        table.attrs["notes"] += layer_note(choice, naming or Naming()) if choice else ()
        return table
    text, notes = read_decoded(path, noun="row")
    if "\0" in text:
        raise InputError(f"{path} is not a text table. Save it as CSV or .xlsx.")
    # A WKT outline can be longer than the module's default limit on a cell.
    csv.field_size_limit(max(csv.field_size_limit(), min(len(text), 2**31 - 1)))
    declared = re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE)
    separator = declared[1] if declared and declared[1] in _SEPARATORS else _find_separator(text)
    rows = _text_rows(text, separator, path)
    table = _tabulate(islice(rows, 1, None) if declared else rows, path)
    if separator == ",":
        table.attrs["decimal_mark"] = table.attrs["decimal_mark"] or "."
    table.attrs["notes"] += notes
    return table


def _find_separator(text: str) -> str:
    """The separator that cuts the most lines into the same number of cells."""
    lines = [line for line in text[: 2**20].split("\n") if line.strip()][:_SAMPLE_ROWS]

    def agreeing_lines(separator: str) -> float:
        rows = csv.reader((line.strip(" ") for line in lines), delimiter=separator, skipinitialspace=True)
        widths = Counter(len(row) for row in rows if len(row) > 1)
        # Spaces are inside cells of all kinds, so they separate only where little else could.
        return max(widths.values(), default=0) * (0.3 if separator == " " else 1)

    return max(_SEPARATORS, key=agreeing_lines)


def _text_rows(text: str, separator: str, path: Path) -> Iterator[Row]:
    check_limit(path, text.count("\n"), MAX_ROWS, "rows")
    lines = (line.lstrip(" ") for line in StringIO(text))
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    number = 1
    try:
        for cells in reader:
            # A quote left open would swallow the rows after it without a sign.
            if reader.line_num - number > 1 and _holds_rows(cells, separator):
                raise InputError(
                    f"{path}, row {number}: a quotation mark is never closed. Close or remove it."
                )
            yield Row(number, cells)
            number = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}, row {number}: {error}. Save it again as CSV.") from error


def _holds_rows(cells: list[str], separator: str) -> bool:
    """True where the last cell is several lines that are each cut alike."""
    counts = {line.count(separator) for line in cells[-1].strip().split("\n")[1:]}
    return len(counts) == 1 and counts != {0} and cells[-1].endswith("\n")


def sheets_without_positions(path: Path) -> dict[str, pd.DataFrame]:
    """The tables of a workbook whose headers name no position."""
    sheets = {name: rows for name, rows in _workbook_rows(path).items() if rows and not _has_positions(rows)}
    return {name: _tabulate(rows, path) for name, rows in sheets.items()}


def _workbook_rows(path: Path) -> dict[str, list[Row]]:
    return {name: [Row(*row) for row in rows] for name, rows in read_sheets(path).items()}


def _has_positions(rows: list[Row]) -> bool:
    texts = (filterfalse(_NUMBER.fullmatch, row.cells[:MAX_COLUMNS]) for row in rows[:_HEADER_ROWS])
    return any(names_a_position(list(cells)) for cells in texts)


@functools.lru_cache(maxsize=1)  # telling what a file is for takes several readings
def _read_workbook(path: Path, sheet: str | None, _digest: bytes) -> tuple[pd.DataFrame, str]:
    """The named sheet, else the first that has positions, else the longest; and what to say of that."""
    sheets = _workbook_rows(path)
    filled = {name: rows for name, rows in sheets.items() if rows}
    if sheet is not None:
        return _tabulate(sheets[named_column(sheets, "sheet", sheet, str(path))], path), ""
    placed = (name for name, rows in filled.items() if len(filled) == 1 or _has_positions(rows))
    name = next(placed, None) or max(filled, key=lambda name: len(filled[name]), default="")
    choice = f"{path.name}: read the sheet {name!r} of {len(filled)}." if len(filled) > 1 else ""
    return _tabulate(filled.get(name, []), path), choice


def _tabulate(raw_rows: Iterable[Row], path: Path) -> pd.DataFrame:
    trimmed = (Row(number, [from_text(cell.strip()) for cell in cells]) for number, cells in raw_rows)
    rows = (row for row in trimmed if any(row.cells))
    head = list(islice(rows, _HEADER_ROWS))
    if not head:
        raise InputError(f"{path} holds no rows. Export it again.")
    header, start = _find_header(head)
    check_limit(path, len(header), MAX_COLUMNS, "columns", "Delete those you do not need.")
    kept, overlong, totals = {}, [], []
    for number, cells in chain(head[start:], rows):
        if cells == header or (cells[0].startswith("#") and not any(cells[1:]) and len(header) > 1):
            continue
        if _TOTAL.fullmatch(next(filter(None, cells))):
            totals.append(number)
        elif any(cells[len(header) :]) and not OPEN_ENDED_HEADER.issubset(header):
            overlong.append(number)
        else:
            kept[number] = cells[: len(header)] + [""] * (len(header) - len(cells))
    if overlong and not kept:
        raise InputError(
            f"{path}, row {overlong[0]}: more cells than the header's {len(header)}. "
            "If commas are both separators and decimal marks, save it with semicolons."
        )
    table = pd.DataFrame(list(kept.values()), index=list(kept), columns=_unique_names(header), dtype=object)
    table.attrs["decimal_mark"] = decimal_mark(chain.from_iterable(islice(kept.values(), _SAMPLE_ROWS)))
    table.attrs["notes"] = rows_note("overlong_rows", path, overlong, "with more cells than the header")
    table.attrs["notes"] += rows_note("total_rows", path, totals, "of totals")
    return table


def _find_header(rows: list[Row]) -> tuple[list[str], int]:
    """The header's cells, and the place of the first row below it."""

    def words(row: Row) -> int:
        return sum(bool(cell) and not _NUMBER.fullmatch(cell) for cell in row.cells)

    def likeness(row: Row) -> tuple[bool, bool, int]:
        filled = sum(map(bool, row.cells))
        return _has_positions([row]), words(row) == filled >= width / 2, words(row)

    width = Counter(sum(map(bool, row.cells)) for row in rows).most_common(1)[0][0]
    place = max(range(len(rows)), key=lambda place: likeness(rows[place]))
    if any(likeness(rows[place])[:2]) or words(rows[place]) > words(rows[-1]):
        return rows[place].cells, place + 1
    return [""] * max(len(row.cells) for row in rows), 0


def _unique_names(header: list[str]) -> list[str]:
    names: list[str] = []
    for place, cell in enumerate(header, 1):
        name = " ".join(cell.lstrip("#").split()) or f"column_{place}"
        while name in names:
            name = f"{name}_{place}"
        names.append(name)
    return names


def rows_note(key: str, path: Path, rows: list[int], fault: str, noun: str = "row") -> tuple[Note, ...]:
    """A note on skipped rows, or none if there are none."""
    return tally(path.name, key, len(rows), noun, f"skipped {{}} {fault}: {listed(rows)}.")


def layer_note(choice: str, naming: Naming) -> tuple[Note, ...]:
    return (Note("chosen_layer", 1, Message(choice, naming.remedy("{layer} chooses another."))),)
