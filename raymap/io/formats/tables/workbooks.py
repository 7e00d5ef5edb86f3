"""The cells of Excel workbooks, new and old, as text."""

import datetime
import functools
import re
from pathlib import Path

from raymap.errors import InputError, import_extra
from raymap.io.formats.archive import is_zip, zip_members

NumberedRows = list[tuple[int, list[str]]]

_THREE_DECIMALS = re.compile(r"-?\d+\.\d{3}")


def read_sheets(path: Path) -> dict[str, NumberedRows]:
    """The rows of each sheet that are not empty, with their numbers."""
    calamine = import_extra("python_calamine", "formats")
    if is_zip(path):
        zip_members(path)  # refuses what is unsafe to unpack
    try:
        with path.open("rb") as file:  # so that the contents tell the format, and not the name
            book = calamine.CalamineWorkbook.from_filelike(file)
        names = [each.name for each in book.sheets_metadata if each.typ == calamine.SheetTypeEnum.WorkSheet]
        sheets = {name: book.get_sheet_by_name(name) for name in names}
        cells = {
            name: enumerate(page.to_python(), page.start[0] + 1)
            for name, page in sheets.items()
            if page.start
        }
    except (KeyboardInterrupt, MemoryError):
        raise
    except BaseException as error:  # a panic of the library's Rust code is no Exception
        raise InputError(
            f"{path} is not a readable workbook ({error}). Save it as .xlsx or CSV, without a password, and "
            "without stray cells far from the table."
        ) from error
    as_text = functools.lru_cache(maxsize=None, typed=True)(_as_text)
    return {
        name: [
            (number, list(map(as_text, row)))
            for number, row in cells.get(name, ())
            if row.count("") < len(row)
        ]
        for name in names
    }


def _as_text(value: object) -> str:
    if isinstance(value, float):
        text = repr(value).removesuffix(".0")
        # A fourth decimal keeps 60.171 from ever being taken for thousands.
        return text + "0" if _THREE_DECIMALS.fullmatch(text) else text
    # A date alone is its midnight, like those of the other moments in its column.
    return f"{value} 00:00:00" if type(value) is datetime.date else str(value)
