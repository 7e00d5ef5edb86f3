"""Chooses the column for each quantity of a table, and reads it in raymap's units."""

import re
from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
from pyproj import CRS

from raymap.errors import InputError, unknown_name
from raymap.io.formats.tables.columns import each_cell, find_column, named_column, parse_numbers
from raymap.io.formats.tables.headers import Fit, Header, Naming, Term, find_headers, mentions
from raymap.io.formats.tables.position_columns import POSITION_KEYS
from raymap.io.formats.tables.units import UNITS, parse_quantity, stated_unit
from raymap.io.inputs.columns.terms import CODE_WORDS, STOREYS
from raymap.scene.notes import listed
from raymap.scene.settings.landscape import MAX_HEIGHT_M

_UNNAMED = Naming()
_NO_COLUMN = ("", "none")
# The keys that `height_unit` and `trunk_unit` speak for.
_UNIT_KEYS = dict.fromkeys(("height_m", "top_m", "ground_m"), "height")
_UNIT_KEYS |= dict.fromkeys(("trunk_diameter_m", "girth_m"), "trunk")
_SPELT_OUT = re.compile(r"\d\s*[a-z–'-]")
_SAME_QUANTITY = (0.8, 1.25)  # the median ratio of two columns that measure one thing
_TALLEST_STOREY = 7.5  # a larger ratio of height to storeys means feet
_ENOUGH_ROWS = 10


class Guess(NamedTuple):
    """The unit of bare numbers, where nothing states one."""

    unit: str
    reason: str = ""


class Column(NamedTuple):
    """The arrays have an entry for each row."""

    header: Header  # with the unit that it or the user states
    values: np.ndarray  # NaN, or None among text, where there is no usable one
    unusable: np.ndarray  # filled, but not with what the column should hold
    numbers: np.ndarray  # as `values`, with those that are out of range
    guess: Guess | None = None
    fillers: tuple[str, ...] = ()  # the columns that filled its gaps
    less: str = ""  # the column that was subtracted from it

    @property
    def name(self) -> str:
        return self.header.name

    @property
    def unit(self) -> str | None:
        """That of its bare numbers."""
        return self.guess.unit if self.guess else self.header.unit

    @property
    def is_mapped(self) -> bool:
        return bool(self.header.typed_key)

    @property
    def known(self) -> np.ndarray:
        return pd.notna(self.values)


class ColumnReader:
    """The columns of one table. `found` holds those that were chosen so far, by their keys in `terms`."""

    def __init__(
        self,
        table: pd.DataFrame,
        terms: Mapping[str, Term],
        source: str,
        naming: Naming = _UNNAMED,
        crs: CRS | None = None,
    ) -> None:
        self.table, self.terms, self.source, self.naming, self.crs = table, terms, source, naming, crs
        self.names = [name for name in table.columns if name != getattr(table, "active_geometry_name", None)]
        self.found: dict[str, Column] = {}
        self.also_used = {*table.attrs.get("position_columns", ()), *table.attrs.get("link_columns", ())}
        typed = [key for key in naming.columns if key.strip().lower() not in POSITION_KEYS]
        self.mapped = dict(self._mapping(key, naming.columns[key]) for key in typed)

    def _mapping(self, typed: str, name: str) -> tuple[str, Header | None]:
        """The key may be typed in any unit and spelling: `power_w`, `height`."""
        spelling = typed.removesuffix("_column")
        matches = [(h, key) for key, term in self.terms.items() for h in find_headers([spelling], key, term)]
        matches = [(header, key) for header, key in matches if header.fit <= Fit.VAGUE]
        if not matches:
            unknown = unknown_name("key", typed, [*POSITION_KEYS, *self.terms])
            raise InputError(f"{self.source}, {self.naming.setting}:", unknown)
        header, key = min(matches, key=lambda match: (match[1] != spelling, match[0].fit))
        if name.strip().lower() in _NO_COLUMN:
            return key, None
        what = typed if typed != spelling else f"column for {key}:"
        name = named_column(self.names, what, name, self.source)
        return key, Header(name, stated_unit(name, self.terms[key].units) or header.unit, typed_key=spelling)

    @property
    def chosen(self) -> set[str]:
        """The names of the columns in `found`."""
        return {name for each in self.found.values() for name in (each.name, each.less, *each.fillers)}

    def headers(self, key: str) -> list[Header]:
        """The column that the user names, or else those that could hold `key` and are free, best first."""
        if key in self.mapped:
            return [header] if (header := self.mapped[key]) else []
        named = (header.name for other, header in self.mapped.items() if header and other != "name")
        positions = self.table.attrs.get("position_columns", ())
        taken = () if key == "name" else {*self.chosen, *named, *positions}  # a name may be an identity too
        return find_headers((name for name in self.names if name not in taken), key, self.terms[key])

    def find(self, key: str, fits: Collection[Fit] = tuple(Fit), unit: str | None = None) -> Column | None:
        """The best column that holds what its name promises. `unit` is that of bare numbers, if unstated."""
        columns = [self.read(key, header, unit) for header in self.headers(key) if header.fit in fits]
        meant = [column for column in columns if column.is_mapped or self.is_meant(key, column)]
        # Failing that a sure name's, so that its cells are reported.
        meant = meant or [each for each in columns if each.header.fit == Fit.NAME and each.unusable.any()][:1]
        if not meant:
            return None
        self.found[key] = self._choose(key, meant)
        return self.found[key]

    def values(self, key: str) -> np.ndarray:
        """Of the column that `find` gives. Without one, all are NaN."""
        column = self.found.get(key) or self.find(key)
        return column.values if column else np.full(len(self.table), np.nan)

    def is_meant(self, key: str, column: Column) -> bool:
        term = self.terms[key]
        if term.parse:
            return bool(column.known.any())
        is_coded = term.units == "length" and self.holds_codes(column.name)
        return bool(np.any(column.numbers >= term.limits[0])) and not is_coded

    def holds_codes(self, name: str) -> bool:
        """Whether a column is called a class or a code, and does not spell it out as `10-15 m`."""
        is_called_so = mentions(name, CODE_WORDS) or find_column(self.names, [f"{name}_txt"])
        return bool(is_called_so) and not any(map(_SPELT_OUT.search, map(str, self.table[name].iloc[:200])))

    def _choose(self, key: str, columns: list[Column]) -> Column:
        """The first by name, or else the fullest, with its gaps filled from the others."""
        if columns[0].header.fit >= Fit.WORD and len(columns) > 1:
            if self.terms[key].refuses_rivals:
                names = listed(sorted((column.name for column in columns), key=self.names.index))
                remedy = self.naming.remedy(f"Name one of them in {{{key}}}.")
                raise InputError(f"{self.source}: {key} may be in {names}.", remedy)
            columns = sorted(columns, key=lambda column: -column.known.sum())
        best, *others = columns
        for other in others if self.terms[key].fills_gaps else ():
            if np.any(other.known & ~best.known) and _measure_one_thing(columns[0], other, self.terms[key]):
                values = np.where(best.known, best.values, other.values)
                best = best._replace(values=values, fillers=(*best.fillers, other.name))
        return best

    def read(self, key: str, header: Header, unit: str | None = None) -> Column:
        term, cells = self.terms[key], self.table[header.name]
        if term.parse:
            parsed = np.fromiter(term.parse(cells, header), object, len(cells))
            unusable = _filled(cells, pd.isna(parsed))
            parsed[parsed == ""] = None
            return Column(header, parsed, unusable, parsed)
        header = header._replace(unit=self.naming.units.get(_UNIT_KEYS.get(key, "")) or header.unit or unit)
        numbers, guess = self._numbers(key, header)
        unusable = _filled(cells, np.isnan(numbers))
        if term.zero_is_blank:
            numbers = np.where(numbers == 0, np.nan, numbers)
        unusable |= (numbers < term.limits[0]) | (numbers > term.limits[1])
        return Column(header, np.where(unusable, np.nan, numbers), unusable, numbers, guess)

    def _numbers(self, key: str, header: Header) -> tuple[np.ndarray, Guess | None]:
        """A cell's own unit comes first, then that of a column such as `EIRP_UNIT`, then the header's."""
        cells, units = self.table[header.name], self.terms[key].units
        if units is None:  # of a list such as OpenStreetMap's `4;5`, the first counts
            is_numeric = pd.api.types.is_numeric_dtype(cells)
            return parse_numbers(cells if is_numeric else cells.map(lambda c: str(c).partition(";")[0])), None
        if beside := find_column(self.names, [f"{header.name} unit", f"{header.name} units"]):
            self.also_used.add(beside)
            cells = cells.map(str) + " " + np.array(each_cell(self.table[beside], str), object)
        bare = None if header.unit else parse_numbers(cells)
        guess = self.guess_unit(key, header, bare) if bare is not None and np.isfinite(bare).any() else None
        unit = header.unit or (guess.unit if guess else next(iter(UNITS[units])))
        return parse_quantity(cells, units, unit), guess

    def guess_unit(self, key: str, header: Header, bare: np.ndarray) -> Guess | None:
        """None where the quantity has one usual unit."""
        term = self.terms[key]
        median = np.median(bare[bare > 0]) if np.any(bare > 0) else 0
        if term.sizes:
            return Guess(next(unit for most, unit in term.sizes if median < most))
        return self._length_unit(header, bare) if term.units == "length" else None

    def _length_unit(self, header: Header, bare: np.ndarray) -> Guess:
        if mentions(header.name, r"^heightroo(?!\s)"):
            return Guess("ft", "as New York publishes it")
        for storeys in find_headers(self.names, "storeys", STOREYS)[:1]:
            count = parse_numbers(self.table[storeys.name])
            if (both := (bare > 0) & (count > 0)).sum() >= _ENOUGH_ROWS:
                storey = np.median(bare[both] / count[both])
                reason = f"since a storey is {storey:.0f} of them"
                return Guess("ft", reason) if storey > _TALLEST_STOREY else Guess("m")
        return Guess("ft", "as the coordinates are") if is_in_feet(self.crs) else Guess("m")

    def refuse_unusable(self) -> None:
        """For tables in which a default would be a silent mistake."""
        for key, column in self.found.items():
            low, high = self.terms[key].limits
            limits = f" from {low:g} to {high:g}" if np.isfinite(low) else ""
            for row, cell in self.table[column.name][column.unusable & ~column.known].items():
                raise InputError(
                    f"{self.source}, row {row}: {column.name} is {str(cell)[:40]!r}. "
                    f"Give a number{limits} for {key}, or leave it empty."
                )


def read_heights(reader: ColumnReader) -> Column | None:
    """From a column of heights, or else from the altitudes of the top and the ground. See `terms.ALTITUDES`.

    Where the user names the ground's column, that of heights holds altitudes too.
    """
    top = None if "top_m" in reader.mapped else reader.find("height_m")
    is_altitude = "ground_m" in reader.mapped
    if not (top and top.known.any()) and "height_m" not in reader.mapped and reader.headers("ground_m"):
        for header in [each for each in reader.headers("top_m") if each.fit == Fit.NAME][:1]:
            top, is_altitude = reader.read("top_m", header), True
    if top and is_altitude and (grounds := reader.headers("ground_m")):
        height_m = top.numbers - reader.read("ground_m", grounds[0], top.unit).numbers
        values = np.where((height_m > 0) & (height_m <= MAX_HEIGHT_M), height_m, np.nan)
        unusable = np.isnan(values) & ~np.isnan(height_m)
        reader.found["height_m"] = top._replace(
            values=values, unusable=unusable, numbers=height_m, less=grounds[0].name
        )
    return reader.found.get("height_m")


def is_in_feet(crs: CRS | None) -> bool:
    return crs is not None and crs.is_projected and "f" in crs.axis_info[0].unit_name.lower()


def _filled(cells: pd.Series, among: np.ndarray) -> np.ndarray:
    among[among] = each_cell(cells[among], bool)
    return among


def _measure_one_thing(best: Column, other: Column, term: Term) -> bool:
    """Names of one rank do. Any other must agree where both are filled, or else not be a rare rival."""
    if other.header.fit == Fit.NAME and other.header.rank == best.header.rank:
        return True
    if (both := other.known & (best.values > 0)).any():
        return bool(_SAME_QUANTITY[0] < np.median(other.values[both] / best.values[both]) < _SAME_QUANTITY[1])
    return not term.refuses_rivals or bool(other.known.sum() > best.known.sum())
