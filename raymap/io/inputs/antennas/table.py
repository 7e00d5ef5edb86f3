"""Antenna patterns in CSV files and workbooks: two cuts, or a whole sphere."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from raymap.errors import InputError
from raymap.io.formats.tables.headers import Fit, Naming, Term, find_headers, mentions
from raymap.io.formats.tables.reader import read_table
from raymap.io.inputs.antennas.samples import checked_cut, checked_gain_dbi, pattern_from_sphere
from raymap.io.inputs.columns.account import account_of
from raymap.io.inputs.columns.reader import Column, ColumnReader
from raymap.io.inputs.columns.terms import TEXT
from raymap.scene.antenna import Antenna
from raymap.scene.patterns import pattern_from_cuts

_HORIZONTAL = "h hor horiz horizontal az azimuth phi"
_VERTICAL = "v ver vert vertical el elev elevation theta"
_LOSS = r"loss|\batt"
_LEVEL = rf"{_LOSS}|gain|value|level|\bdb[id]?\b"
_ANGLE = Term(units="angle", unless=_LEVEL, note="")
_GAIN = Term(units="gain", note="")
# The keys of `antenna_columns`.
_TERMS = {
    "cut": TEXT._replace(words="cut plane pattern type", unless=_LEVEL, note=""),
    "angle_deg": _ANGLE._replace(ranks=("angle deg degree degrees",), words="angle deg degree degrees"),
    "azimuth_deg": _ANGLE._replace(
        ranks=("azimuth phi",), words="az azimuth phi", stems="^h(or.*)?(angle|deg)"
    ),
    "elevation_deg": _ANGLE._replace(
        ranks=("elevation theta",), words="el elev elevation theta", stems="^v(er.*)?(angle|deg)"
    ),
    "horizontal_db": _GAIN._replace(ranks=("horizontal",), words=_HORIZONTAL),
    "vertical_db": _GAIN._replace(ranks=("vertical",), words=_VERTICAL),
    "gain_db": _GAIN._replace(ranks=("gain",), words="gain value level db dbi dbd loss att attenuation"),
}
_HEADERLESS = {"angle": "column_1", "horizontal": "column_2", "vertical": "column_3"}
_LAYOUTS = (
    "Give an MSI, .pafx, Radio Mobile, SPLAT! or BASTA file, or a table with the columns "
    "angle, horizontal, vertical; or cut, angle, gain; or azimuth, elevation, gain."
)


class _Samples(NamedTuple):
    """Angles turned to run clockwise or downwards, with the values as the file has them."""

    angle_deg: np.ndarray
    values_db: np.ndarray


def read_pattern_table(path: Path, columns: Mapping[str, str]) -> Antenna:
    table = read_table(path)
    columns = columns or (_HEADERLESS if list(table) == list(_HEADERLESS.values()) else {})
    reader = ColumnReader(table, _TERMS, str(path), Naming("transmitter.antenna_columns", columns))
    # Beside a plain `angle`, the columns `azimuth` and `elevation` hold the cuts; alone they are angles.
    if len(reader.names) == 3 and reader.find("angle_deg", [Fit.NAME]):
        angles = [reader.found["angle_deg"]]
    else:
        angles = _pair(reader, "azimuth_deg", "elevation_deg", "angle_deg")
    names_planes = reader.headers("horizontal_db") or reader.headers("vertical_db")
    levels = _pair(reader, "horizontal_db", "vertical_db", "gain_db")
    places = [reader.names.index(angle.name) for angle in angles]
    if not names_planes and places != sorted(places):
        levels.reverse()  # each gain goes with the angle beside it
    reader.refuse_unusable()
    if len(levels) == 2 and len(angles) in (1, 2):
        pairs = zip((angles[0], angles[-1]), levels, strict=True)
        cuts = [_samples(_angles_deg(angle), level.values) for angle, level in pairs]
        antenna = _from_cuts(cuts, levels[0], path)
    elif len(levels) == len(angles) == 1 and (planes := reader.find("cut")):
        antenna = _from_cuts(_split_by_plane(planes, angles[0], levels[0]), levels[0], path)
    elif len(levels) == 1 and len(angles) == 2:
        antenna = _from_sphere(angles, levels[0], path)
    else:
        found = ", ".join(repr(name[:30]) for name in reader.names[:6])
        remedy = reader.naming.remedy("Other headers can be named, as in {angle}.")
        raise InputError(f"{path} is not an antenna pattern: its columns are {found}. {_LAYOUTS}", remedy)
    return replace(antenna, notes=table.attrs["notes"] + account_of(reader, ()).notes)


def _pair(reader: ColumnReader, horizontal: str, vertical: str, either: str) -> list[Column]:
    """The column for each plane, horizontal first. One that names no plane takes a place that is free."""
    first, last = reader.find(horizontal), reader.find(vertical)
    headers = sorted(reader.headers(either), key=lambda header: reader.names.index(header.name))
    others = [column for header in headers if (column := reader.read(either, header)).known.any()]
    others = [] if first and last else others
    reader.found |= dict(zip((either, vertical), others, strict=False))
    return [column for column in (first, *others, last) if column]


def _angles_deg(column: Column, plane: str = "") -> np.ndarray:
    """Clockwise or downwards, as in MSI files, from the convention that the column or its plane names."""
    name = f"{column.name} {column.header.typed_key} {plane}"
    if mentions(name, r"\btheta\b"):
        return column.values - 90
    return -column.values if mentions(name, r"\b(phi|el|elev|elevation)\b") else column.values


def _samples(angle_deg: np.ndarray, values_db: np.ndarray) -> _Samples:
    given = ~np.isnan(angle_deg + values_db)
    return _Samples(angle_deg[given], values_db[given])


def _split_by_plane(planes: Column, angle: Column, level: Column) -> list[_Samples]:
    cuts = []
    for key in ("horizontal_db", "vertical_db"):
        names = [header.name for header in find_headers(set(planes.values[planes.known]), key, _TERMS[key])]
        rows = np.array([name in names for name in planes.values], bool)
        cuts.append(_samples(_angles_deg(angle, " ".join(names))[rows], level.values[rows]))
    return cuts


def _from_cuts(cuts: list[_Samples], level: Column, path: Path) -> Antenna:
    sign = _sign(np.concatenate([cut.values_db for cut in cuts]), level)
    horizontal, vertical = (
        checked_cut(cut.angle_deg, sign * cut.values_db, name, path)
        for cut, name in zip(cuts, ("horizontal", "vertical"), strict=True)
    )
    return _scaled(pattern_from_cuts(horizontal, vertical), level, path)


def _from_sphere(angles: list[Column], level: Column, path: Path) -> Antenna:
    rows = np.array([*map(_angles_deg, angles), level.values])
    azimuth_deg, down_deg, values_db = rows[:, ~np.isnan(rows).any(axis=0)]
    pattern_db = pattern_from_sphere(azimuth_deg, -down_deg, _sign(values_db, level) * values_db, path)
    return _scaled(pattern_db, level, path)


def _sign(values_db: np.ndarray, level: Column) -> int:
    """-1 for attenuations: positive values that are named so, or that start from 0 dB."""
    if level.unit in ("dbi", "dbd") or not len(values_db) or values_db.max() <= 0:
        return 1
    return -1 if mentions(level.name, _LOSS) or 0 <= values_db.min() < 0.5 else 1


def _scaled(pattern_db: np.ndarray, level: Column, path: Path) -> Antenna:
    """Values are gains in dBi if named so or if they rise above 0 dB; else they are relative to the peak."""
    peak_db = float(pattern_db.max())
    if level.unit in ("dbi", "dbd") or peak_db > 0.5:
        return Antenna(path.stem, pattern_db, checked_gain_dbi(peak_db, path))
    return Antenna(path.stem, pattern_db - np.float32(peak_db))
