"""Units, as headers and cells spell them."""

import functools
import math
import re

import numpy as np
import pandas as pd

from raymap.io.formats.tables.columns import LENGTH_UNITS_M, name_words, parse_numbers, plain_name

_WATTS = ("w", "watt", "watts", "вт", "瓦")
_LINEAR_POWERS = ("mw", "kw", *_WATTS)
# Each unit's factor to the first. Those of power, gain, loss and level are decibels to add.
UNITS: dict[str, dict[str, float]] = {
    "length": LENGTH_UNITS_M,
    "frequency": {"mhz": 1, "ghz": 1e3, "khz": 1e-3, "hz": 1e-6, "m": 1, "g": 1e3, "мгц": 1, "ггц": 1e3},
    "angle": dict.fromkeys(
        ("deg", "°", "degree", "degrees", "o", "gr", "grad", "degres", "grados", "град", "度"), 1
    ),
    "power": {"dbm": 0, "дбм": 0, "dbw": 30, "mw": 0, "kw": 60, "0.1dbm": 0} | dict.fromkeys(_WATTS, 30),
    "gain": {"dbi": 0, "db": 0, "дби": 0, "dbd": 2.15},
    "loss": {"db": 0, "дб": 0},
    "level": {"dbm": 0, "дбм": 0},
}
_ALSO_WORDS = ("in", "mt", "o", "g")  # these are units only at the end of a header
_NUMBER = r"(\d+(?:[.,]\d+)?)"
_RANGE = re.compile(rf"{_NUMBER}\s*[a-z']*\.?\s*(?:-|–|to|tot|bis|à|a)\s*{_NUMBER}\s*([a-z']*)\.?")
_BOUND = re.compile(
    r"^(?:[<>≤≥]=?|up to|over|under|tot|bis|über|ca\.?)\s*|\s*(?:\+|en hoger|and over|or more)$"
)


@functools.cache
def spelt_units(units: str | None) -> dict[str, str]:
    """Each unit by its spelling in a header."""
    return {plain: unit for unit in (UNITS[units] if units else ()) if (plain := plain_name(unit))}


def stated_unit(header: str, units: str | None) -> str | None:
    """The last unit among the words of any header. In German, a `DM` without brackets is a diameter."""
    spelt, words = spelt_units(units), name_words(header)
    likely = [word for word in words[:-1] if word not in _ALSO_WORDS] + words[-1:]
    likely = likely[1:] if words[:1] == ["foot"] else likely  # as of a wall
    likely += re.findall("(?:cm|ft|feet)$", plain_name(header))
    found = [spelt[word] for word in likely if word in spelt and (word != "dm" or "(dm)" in header)]
    return found[-1] if found else None


def parse_quantity(column: pd.Series, units: str, bare: str | None) -> np.ndarray:
    """In the first of `UNITS[units]`. A cell's own unit comes before `bare`; with neither it is NaN."""
    if units not in ("length", "frequency", "angle"):
        return _parse_decibels(column, units, bare)
    factors, bare_factor = UNITS[units], UNITS[units][bare] if bare else math.nan
    values = parse_numbers(column, factors, bare_factor)
    if units != "length":
        return values.round(9)
    if not pd.api.types.is_numeric_dtype(column):
        others = column[np.isnan(values)].map(str).map(functools.cache(_one_number))
        values[np.isnan(values)] = parse_numbers(others, factors, bare_factor)
    return values


def _one_number(cell: str) -> str:
    """A class such as `10-15 m` counts as its middle, and `>20` as its bound."""
    text = _BOUND.sub("", cell[:64].strip().lower())
    if match := _RANGE.fullmatch(text):
        middle = sum(float(number.replace(",", ".")) for number in match.groups()[:2]) / 2
        return f"{middle:.2f} {match[3]}".strip()
    return text


def _parse_decibels(column: pd.Series, units: str, bare: str | None) -> np.ndarray:
    values = np.full(len(column), np.nan)
    is_text = not pd.api.types.is_numeric_dtype(column)
    typed = " ".join(set(map(plain_name, set(map(str, column))))) if is_text else ""
    for unit, added_db in UNITS[units].items():
        if unit == bare or unit in typed:
            numbers = parse_numbers(column, {unit: 1.0}, 1.0 if unit == bare else math.nan)
            if unit in _LINEAR_POWERS:
                numbers = 10 * np.log10(np.where(numbers > 0, numbers, np.nan))
            elif unit.startswith("0.1"):
                numbers = numbers / 10
            values = np.where(np.isnan(numbers), values, numbers + added_db)
    return values
