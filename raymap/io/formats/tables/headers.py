"""What a table's headers mean. Each kind of input declares its quantities as `Term`s.

Names are separated by spaces, and compared without case, accents or punctuation. A header is one of
them, perhaps between qualifiers, perhaps with a unit: `Tx Ant. Azimuth (°)`.
"""

import functools
import math
import re
from collections.abc import Callable, Collection, Iterable, Mapping
from enum import IntEnum
from typing import Any, NamedTuple

import pandas as pd

from raymap.io.formats.tables.columns import name_words, plain_name
from raymap.io.formats.tables.units import spelt_units, stated_unit
from raymap.remedies import Remedy

_LONGEST_HEADER = 100


class Fit(IntEnum):
    """How a header matches a term, from the surest down."""

    NAME = 0
    VAGUE = 1
    WORD = 2
    STEM = 3


class Header(NamedTuple):
    name: str
    unit: str | None = None  # as in units.UNITS
    fit: Fit = Fit.NAME
    rank: int = 0
    rest: str = ""  # what it says beside the word or stem that matched
    typed_key: str = ""  # under which the user names it


class Term(NamedTuple):
    """One quantity: what its column may be called, and what its cells hold."""

    ranks: tuple[str, ...] = ()  # of names, from the best down
    vague: str = ""  # names that may mean something else
    qualifiers: str = ""  # words that may stand beside a name, and do not change its meaning
    words: str = ""  # a header with one of these words matches too,
    stems: str = ""  # and so does one in which this pattern is found,
    unless: str = ""  # unless this one is found as well
    hints: str = ""  # a pattern for headers that are never read, but are named as near misses

    units: str | None = None  # a key of units.UNITS
    sizes: tuple[tuple[float, str], ...] = ()  # the unit of bare numbers whose median is below each figure
    limits: tuple[float, float] = (-math.inf, math.inf)
    zero_is_blank: bool = False
    parse: Callable[[pd.Series, Header], list[Any]] | None = None  # for text: "" if blank, None if unusable
    fills_gaps: bool = False  # from other columns of the same quantity
    refuses_rivals: bool = False  # several columns that only mention it are an error
    note: str = "read_columns"  # the key of the note that names its column; "" if its kind does that


class Naming(NamedTuple):
    """What the user says of a table's columns."""

    setting: str = "columns"  # where: a scene key such as `sites.columns`, or else an argument
    columns: Mapping[str, str] = {}
    units: Mapping[str, str] = {}  # as in {"height": "ft"}
    keys: Collection[str] = ()  # the section's, which may have shorthands such as `height_column`

    @classmethod
    def of(cls, settings: Any, setting: str = "") -> "Naming":
        """From a section's table of columns, and its keys such as `height_column` and `height_unit`."""
        setting = setting or f"{settings.section}.columns"
        given = {key: value for key, value in settings if value is not None}
        columns = {key: value for key, value in given.items() if key.endswith("_column")}
        units = {key.removesuffix("_unit"): value for key, value in given.items() if key.endswith("_unit")}
        return cls(setting, columns | given[setting.partition(".")[2]], units, type(settings).model_fields)

    @property
    def section(self) -> str:
        return self.setting.partition(".")[0]

    def remedy(self, sentence: str, **columns: str) -> Remedy:
        """As `Remedy`, for keys of this table: `remedy("Set {power_w}.", power_w="P")`."""
        keys = {key: self._key(key) for key in re.findall(r"\{(\w+)\}", sentence)}
        values = {keys[key].rpartition(".")[2]: column for key, column in columns.items() if key in keys}
        return Remedy(sentence.format(**{key: f"{{{full}}}" for key, full in keys.items()}), **values)

    def _key(self, key: str) -> str:
        """`crs` and `layer` stand beside the table of columns, as `demand_crs` beside `demand_columns`."""
        own = next((each for each in (f"{key.removesuffix('_m')}_column", key) if each in self.keys), "")
        if own.endswith(("_column", "_unit")):
            return f"{self.section}.{own}"
        return (
            self.setting.removesuffix("columns") + key if key in ("crs", "layer") else f"{self.setting}.{key}"
        )


def find_headers(columns: Iterable[str], key: str, term: Term) -> list[Header]:
    """The columns that could hold `key`, best first: by fit and rank, then the least qualified."""
    found = filter(None, (_match(column, key, term) for column in columns))
    return [header for _, header in sorted(found, key=lambda entry: entry[0])]


def mentions(header: str, pattern: str) -> bool:
    """Whether `pattern` is found in a header, either run together or as separate words."""
    plain, words = _spelling(header)
    return bool(pattern and (re.search(pattern, plain) or re.search(pattern, " ".join(words))))


@functools.cache
def plain_names(names: str) -> tuple[str, ...]:
    return tuple(map(plain_name, names.split()))


def _match(column: str, key: str, term: Term) -> tuple[tuple[Any, ...], Header] | None:
    """The header, after its place in the order of preference."""
    (plain, words), units = _spelling(column), spelt_units(term.units)
    pattern, places = _pattern((*term.ranks, term.vague), term.qualifiers, term.units)
    match = pattern.fullmatch(plain) if places else None
    if plain == plain_names(key)[0]:
        rank = places[match["name"]][0] if match else 0
        return (Fit.NAME, -1), Header(column, units.get(key.rpartition("_")[2]), rank=rank)
    if match:
        (rank, place), unit = places[match["name"]], units.get(match["unit"])
        fit, beside = Fit(rank == len(term.ranks)), match["before"] + match["after"] + (match["last"] or "")
        # Of "RSCP (0)" and "RSCP (1)", the first is the serving cell's.
        order = (fit, rank, len(beside), unit is None, place, beside.endswith("1"))
        return order, Header(column, unit, fit, rank)
    if not set(words).isdisjoint(plain_names(term.words)):
        known = plain_names(f"{term.words} {term.qualifiers}")
        fit, rest = Fit.WORD, "".join(word for word in words if word not in known)
    elif term.stems and re.search(term.stems, plain):
        fit, rest = Fit.STEM, re.sub(term.stems, "", plain, count=1)
    else:
        return None
    if mentions(column, term.unless):
        return None
    return (fit, len(rest)), Header(column, stated_unit(column, term.units), fit, rest=rest)


@functools.lru_cache(maxsize=8192)
def _spelling(header: str) -> tuple[str, list[str]]:
    return plain_name(header[:_LONGEST_HEADER]), name_words(header[:_LONGEST_HEADER])


@functools.cache
def _pattern(
    ranks: tuple[str, ...], qualifiers: str, units: str | None
) -> tuple[re.Pattern[str], dict[str, tuple[int, int]]]:
    """What a plain header must match, and each name's rank and place in it."""
    places: dict[str, tuple[int, int]] = {}
    for rank, names in enumerate(ranks):
        for place, name in enumerate(plain_names(names)):
            places.setdefault(name, (rank, place))
    beside = f"(?:{'|'.join(plain_names(qualifiers))}){{0,3}}?"
    names, unit = ("|".join(sorted(each, key=len, reverse=True)) for each in (places, spelt_units(units)))
    return re.compile(
        f"(?P<before>{beside})(?P<name>{names})(?P<after>{beside})(?:(?P<unit>{unit})(?P<last>{beside}))?"
    ), places
