"""Names without their spelling, and cells and numbers as people type them."""

import functools
import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from raymap.errors import InputError, unknown_name

_Value = TypeVar("_Value")

FOOT_M = 0.3048
LENGTH_UNITS_M = {
    **dict.fromkeys(
        ("m", "meter", "meters", "metre", "metres", "metern", "metros", "mt", "mts", "м", "米"), 1.0
    ),
    **dict.fromkeys(("ft", "feet", "foot", "'", "′", "’"), FOOT_M),
    **dict.fromkeys(("in", "inch", "inches", '"', "″"), FOOT_M / 12),
    **{
        name: size_m
        for prefix, size_m in (("deci", 0.1), ("centi", 0.01), ("milli", 0.001))
        for name in (f"{prefix[0]}m", *(prefix + stem for stem in ("metre", "metres", "meter", "meters")))
    },
}
_BLANKS = {"", "-", "--", "?", "n/a", "#n/a", "na", "nan", "null", "<null>", "none", "unknown", "<na>"}
_DASHES = str.maketrans("−–‐‑", "----")
_WIDE = {code + 0xFEE0: code for code in range(0x21, 0x7F)}  # as East Asian keyboards type ASCII
_AS_ASCII = _DASHES | _WIDE
_QUANTITY = re.compile(r"[~≈]?\s*([+-]?[\d.,]+(?:[eE][+-]?\d+)?)\s*(.*?)\.?")
_GROUPING_SPACE = re.compile(r"(?<=\d)[\s'’](?=\d{3}(?!\d))")
_ACCOUNTING_MINUS = re.compile(r"^(?:([\d.,]+)\s?-(?![\s\d])|\(([\d.,]+)\)$)")  # 74.0- and (74.0)
_FEET_AND_INCHES = re.compile(r"(\d+)\s*(?:'|′|’|ft)[\s-]*(\d+(?:\.\d+)?)\s*(?:\"|″|”|''|in)?")
_CONTROLS = re.compile(r"(?:\x1b\[[\d;]*m|[\x00-\x1f\x7f-\xa0])+")
# Degrees, minutes and seconds run together: 52N1337, 0210000E.
_PACKED_ANGLE = re.compile(r"(?=.*[NSEW])(\d{2,3})([NSEW])?(\d\d(?:\.\d+)?)(\d\d(?:\.\d+)?)?([NSEW])?")
_CASED_UNIT = re.compile(r"(?:dB[dimW]?|kHz|[mk]W)(?![a-z])")
_LONGEST_NUMBER = 64


def plain_name(name: object) -> str:
    """`"Höhe (m)"` becomes `"hohem"`: no case, accents, spaces or punctuation."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", str(name)).casefold()))


def name_words(name: object) -> list[str]:
    """`"poleHeight_FT"` becomes `["pole", "height", "ft"]`."""
    text = _CASED_UNIT.sub(lambda unit: unit[0].lower(), unicodedata.normalize("NFC", str(name)))
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text)
    return [plain_name(word) for word in re.findall(r"[^\W_]+", spaced)]


def find_column(columns: Iterable[str], names: Iterable[str]) -> str | None:
    """The column (of a table, or in a list) that spells the earliest of `names`, in any case."""
    spelt = {plain_name(column): column for column in reversed(list(columns))}
    return next((spelt[name] for name in map(plain_name, names) if name in spelt), None)


def named_column(columns: Iterable[str], what: str, typed: str, source: str) -> str:
    """The column that the user names, in any case. `what` is what an error calls it."""
    names = [name for name in columns if name != "geometry"]
    found = typed if typed in names else find_column(names, [typed])
    if found is None:
        raise InputError(f"{source}:", unknown_name(what, typed, names))
    return found


def is_blank(cell: Any) -> bool:
    """True for an empty cell, and for the usual ways of writing that there is no value."""
    return str(cell).strip().lower() in _BLANKS


def cell_text(cell: Any) -> str:
    """A cell as one line of text, "" if it is blank. Whole numbers with gaps are read as floats."""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return "" if is_blank(cell) else _CONTROLS.sub(" ", str(cell)).strip()


def each_cell(column: pd.Series, read: Callable[[str], _Value]) -> list[_Value]:
    """`read` of each cell's text, which is "" if blank. Each distinct text is read once."""
    read_once = functools.cache(lambda cell: read(cell_text(cell)))
    return [read_once(cell if isinstance(cell, float) else str(cell)) for cell in column.tolist()]


def parse_numbers(
    column: pd.Series, units: Mapping[str, float] | None = None, bare: float = 1.0
) -> np.ndarray:
    """Floats, NaN where a cell holds no number. Takes decimal commas and grouped thousands.

    A number may be followed by one of `units` (lower case) and is then multiplied by its factor;
    one without a unit is multiplied by `bare`.
    """
    if pd.api.types.is_numeric_dtype(column):
        values = column.to_numpy(dtype=float, na_value=np.nan) * bare
        return np.where(np.isfinite(values), values, np.nan)
    mark = decimal_mark(map(str, column.iloc[:5000])) or column.attrs.get("decimal_mark")
    factors = {"": bare, **(units or {})}
    return _parse_each(column, lambda text: _quantity(text, mark, factors))


def parse_lengths_m(column: pd.Series) -> np.ndarray:
    """Metres from cells such as `12`, `12,5 m`, `16 ft` and `7'4"`."""
    return parse_numbers(column, LENGTH_UNITS_M)


def parse_degrees(column: pd.Series) -> np.ndarray:
    """Signed degrees from cells such as `60,17`, `24.9 W` and `60°10'12.5"N`; NaN where there are none."""
    return parse_numbers(column) if pd.api.types.is_numeric_dtype(column) else _parse_each(column, degrees)


def degrees(text: str) -> float:
    """One angle, in decimal degrees or in degrees, minutes and seconds."""
    text = text.translate(_AS_ASCII).strip().upper().replace(",", ".")
    if packed := _PACKED_ANGLE.fullmatch(text):
        text = " ".join(filter(None, packed.groups()))
    try:
        return float(text)
    except ValueError:
        if len(text) > _LONGEST_NUMBER:
            return math.nan
    text = _with_leading_minus(text)
    # In 60d10m12s the last letter is seconds, not south.
    text = re.sub(r"(\d\s*M\s*[\d.]+\s*)S", r"\1 ", text.replace("DEG", "°"))
    text = re.sub(r"(?<=\d)\s*[DM]", " ", text)
    sides = re.findall(r"[A-Z]", text)
    parts = [float(part) for part in re.findall(r"[0-9]+(?:\.[0-9]+)?", text)]
    whole = all(part.is_integer() for part in parts[:-1]) and all(part <= 60 for part in parts[1:])
    if not (1 <= len(parts) <= 3 and whole and sides in ([], ["N"], ["S"], ["E"], ["W"])):
        return math.nan
    if re.search(r"\.\d*\.", text):
        return math.nan
    sign = -1 if text.startswith("-") or sides in (["S"], ["W"]) else 1
    return sign * sum(part / 60**place for place, part in enumerate(parts))


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The point or comma that these cells use for fractions; None if, like `1,234`, none shows it."""
    votes = {".": 0, ",": 0}
    for cell in cells:
        match = _QUANTITY.fullmatch(cell[:_LONGEST_NUMBER])
        if match and len(match[2]) <= 6 and (mark := _own_mark(match[1])):
            votes[mark] += 1
    return max(votes, key=votes.__getitem__) if any(votes.values()) else None


def _with_leading_minus(text: str) -> str:
    return _ACCOUNTING_MINUS.sub(r"-\1\2", text)


def _own_mark(number: str) -> str | None:
    """The decimal mark that a number shows by itself."""
    marks = re.findall(r"[.,]", number)
    if not marks:
        return None
    if len(set(marks)) == 2:
        return marks[-1]
    if not re.fullmatch(r"[+-]?[1-9]\d{0,2}([.,]\d{3})+", number):
        return marks[0] if len(marks) == 1 else None
    return None if len(marks) == 1 else ".,".replace(marks[0], "")


def _quantity(text: str, mark: str | None, factors: Mapping[str, float]) -> float:
    if len(text) > _LONGEST_NUMBER:
        return math.nan
    if mark != ",":
        try:
            return float(text) * factors[""]
        except ValueError:
            pass
    text = unicodedata.normalize("NFKC", text).translate(_DASHES).strip().lower()
    if "ft" in factors and (match := _FEET_AND_INCHES.fullmatch(text)):
        return (float(match[1]) + float(match[2]) / 12) * factors["ft"]
    match = _QUANTITY.fullmatch(_with_leading_minus(_GROUPING_SPACE.sub("", text)))
    if match is None or match[2] not in factors:
        return math.nan
    number = match[1]
    mark = _own_mark(number) or mark or ("," if "," in number else ".")
    if mark == "," and "," not in number and number.count(".") > 1 and not _own_mark(number):
        return math.nan  # a date
    try:
        return float(number.replace(".,".replace(mark, ""), "").replace(",", ".")) * factors[match[2]]
    except ValueError:
        return math.nan


def _parse_each(column: pd.Series, parse: Callable[[str], float]) -> np.ndarray:
    """Parse each distinct cell once."""
    codes, cells = pd.factorize(np.array([str(cell) for cell in column.to_numpy(object)], dtype=object))
    values = np.array([parse(cell) for cell in cells], dtype=float)[codes]
    return np.where(np.isfinite(values), values, np.nan)
