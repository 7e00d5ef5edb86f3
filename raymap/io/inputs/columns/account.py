"""Tells which columns of a table were read, what stood in for those that it lacks, and which are unused."""

import difflib
import re
from collections import defaultdict
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np

from raymap.io.formats.tables.columns import parse_numbers, plain_name
from raymap.io.formats.tables.headers import Term, find_headers, mentions, plain_names
from raymap.io.inputs.columns.reader import Column, ColumnReader, Guess
from raymap.remedies import Message
from raymap.scene.notes import Note, listed

_UNIT_NAMES = {"m": "metres", "ft": "feet", "in": "inches", "dbm": "dBm", "hz": "Hz", "khz": "kHz"}
_UNIT_NAMES |= {"mhz": "MHz", "ghz": "GHz"}
_IDENTIFIER = r"\b(id|fid|gid|objectid|ref|version)\b"
_DIGIT = re.compile(r"\d")
_NEAR = 0.82  # a letter or two in ten
_SHORTEST_TYPO = 5
_MOST_HINTS = 10
_SAMPLE_ROWS = 1000


class Account(NamedTuple):
    """`read_columns` is by key."""

    read_columns: dict[str, str]
    unused_columns: list[str]
    notes: tuple[Note, ...]

    @property
    def facts(self) -> dict[str, Any]:
        return {"read_columns": self.read_columns, "unused_columns": self.unused_columns}


def account_of(
    reader: ColumnReader,
    wanted: Collection[str],
    *,
    defaults: Mapping[str, Any] | None = None,
    brief: bool = False,
) -> Account:
    """There are no notes where every column is used, and is called by its key or named by the user.

    Near misses are sought for the `wanted` keys. `defaults` stood in for columns, without the user's say.
    A `brief` account is for files with many attributes: it lists unused columns only where something is
    wanted, and only those with numbers.
    """
    used = reader.also_used | reader.chosen
    unused, notes = [name for name in reader.names if name not in used], _reading_notes(reader)

    def tell(key: str, names: Collection[str], *parts: object) -> None:
        if names:
            notes.append(Note(key, len(names), Message(f"{reader.source}:", *parts), tuple(names)))

    if defaults and (unused or notes):
        stood = (f"{key} = {str(value).removesuffix('.0')}" for key, value in defaults.items())
        tell("default_keys", defaults, f"for want of a column, {', '.join(stood)}.")
    shown = [name for name in unused if wanted and _holds_numbers(reader, name)] if brief else unused
    tell("unused_columns", shown, f"did not use {listed(shown, 20)}.")
    near = near_misses(reader, unused, wanted)
    tell("similar_columns", near, *list(near.values())[:_MOST_HINTS])
    return Account({key: column.name for key, column in reader.found.items()}, unused, tuple(notes))


def near_misses(reader: ColumnReader, names: Collection[str], wanted: Collection[str]) -> dict[str, Message]:
    """By header, a hint for each column with figures that misspells a wanted key, or seems to be about it."""
    terms, hints = {key: reader.terms[key] for key in wanted if key not in reader.mapped}, {}
    spellings = {name: key for key, term in terms.items() for name in _spellings(key, term)}
    for name in names:
        about = (
            k for k, term in terms.items() if mentions(name, term.hints) or find_headers([name], k, term)
        )
        key = _misspelt_key(name, terms, spellings) or next(about, None)
        if key and _DIGIT.search(" ".join(map(str, reader.table[name].dropna().iloc[:_SAMPLE_ROWS]))):
            hints[name] = _hint(reader, key, name)
    return hints


def _spellings(key: str, term: Term) -> tuple[str, ...]:
    names = plain_names(" ".join((key, *term.ranks, term.vague)))
    return (*names, *(name + key.rpartition("_")[2] for name in names if term.units))


def _misspelt_key(name: str, terms: Mapping[str, Term], spellings: Mapping[str, str]) -> str | None:
    plain = plain_name(name[:100])
    alike = [each for each in spellings if each[:2] == plain[:2] or each[-3:] == plain[-3:]]
    near = difflib.get_close_matches(plain, alike, n=1, cutoff=_NEAR) if len(plain) >= _SHORTEST_TYPO else []
    return next(
        (key for key in map(spellings.get, near) if key and not mentions(name, terms[key].unless)), None
    )


def _hint(reader: ColumnReader, key: str, name: str) -> Message:
    units, watts = reader.terms[key].units, key.replace("_dbm", "_w")
    if units == "length" and reader.holds_codes(name):
        return Message(f"{name} looks like a class or a code, so it is not read as {key}.")
    sentence = f"Then use {{{key}}}" + (f", or {{{watts}}} for watts." if units == "power" else ".")
    return Message(
        f"Did you mean {key} by {name}?", reader.naming.remedy(sentence, **{key: name, watts: name})
    )


def _reading_notes(reader: ColumnReader) -> list[Note]:
    groups: dict[str, dict[str, Column]] = defaultdict(dict)
    for key, column in reader.found.items():
        groups[reader.terms[key].note][key] = column
    notes = []
    for note_key, columns in groups.items():
        if note_key and any(_is_surprising(key, column) for key, column in columns.items()):
            fed = tuple(f"{key} from {_described(column)}" for key, column in columns.items())
            message = Message(f"{reader.source}: read {', '.join(fed)}.")
            if "height_m" in columns and columns["height_m"].guess and "height_unit" in reader.naming.keys:
                message = Message(message, reader.naming.remedy("{height_m} and {height_unit} change that."))
            notes.append(Note(note_key, len(fed), message, fed))
    return notes


def _is_surprising(key: str, column: Column) -> bool:
    own_names = plain_names(f"{key} {key.removesuffix('_m')} {key}_s")
    is_plain = column.is_mapped or plain_name(column.name) in own_names
    return not is_plain or bool(column.fillers) or column.guess not in (None, Guess("m"))


def _described(column: Column) -> str:
    unit, reason = column.guess or ("", "")
    taken = f" (taken as {_UNIT_NAMES.get(unit, unit)}{reason and ', '}{reason})" if unit else ""
    less = f" less {column.less}" if column.less else ""
    return " or else ".join((column.name + less + taken, *column.fillers))


def _holds_numbers(reader: ColumnReader, name: str) -> bool:
    cells = reader.table[name].dropna().iloc[:_SAMPLE_ROWS].map(str)
    return not mentions(name, _IDENTIFIER) and 2 * np.isfinite(parse_numbers(cells)).sum() > sum(cells != "")
