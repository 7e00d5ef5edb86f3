"""SPLAT!'s pair of files, `NAME.az` and `NAME.el`, which hold relative field strengths."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from raymap.errors import InputError
from raymap.io.formats.paths import sidecar
from raymap.io.formats.text import read_text
from raymap.io.inputs.antennas.samples import checked_cut
from raymap.io.inputs.antennas.text import MAX_CUTS_BYTES, numbers_in, text_lines
from raymap.scene.antenna import Antenna, Cut
from raymap.scene.notes import Note
from raymap.scene.patterns import pattern_from_cuts, with_mechanical_tilt

SUFFIXES = (".az", ".el")

_WEAKEST_FIELD = 1e-3  # of the peak: a null is written as 0
_HIGHEST_DEG = -10.0  # where an elevation file starts
_FLAT = Cut(np.zeros(1), np.zeros(1))


class _File(NamedTuple):
    heading: list[float]
    angle_deg: np.ndarray
    field: np.ndarray


def is_splat(path: Path, text: str) -> bool:
    """Only the name tells the two files apart. Another format under such a name has no pairs of numbers."""
    return path.suffix.lower() in SUFFIXES and bool(re.search(r"(?m)^\W*[\d.]+[ \t\xa0,]+[\d.]", text))


def read_splat(path: Path) -> Antenna:
    """From either file of the pair. A cut whose file is absent is flat, as in SPLAT!."""
    azimuth_file, elevation_file = (
        path if path.suffix.lower() == suffix else sidecar(path, suffix) for suffix in SUFFIXES
    )
    horizontal, rotation_deg = _horizontal(azimuth_file) if azimuth_file else (_FLAT, 0.0)
    vertical, tilt_deg, towards_deg = _vertical(elevation_file) if elevation_file else (_FLAT, 0.0, 0.0)
    notes = [
        Note(f"guessed_{name}_cut", 1, f"{path.name} has no {suffix} file beside it: its {name} cut is flat.")
        for name, suffix, file in (("horizontal", ".az", azimuth_file), ("vertical", ".el", elevation_file))
        if file is None
    ]
    aims = [f"turned {rotation_deg:g}° clockwise"] if rotation_deg else []
    aims += [f"tilted {tilt_deg:g}° down towards {towards_deg:g}°"] if tilt_deg else []
    if aims:
        message = f"{path.name}: the pattern is {' and '.join(aims)}. azimuth_deg and tilt_deg add to that."
        notes.append(Note("aimed_pattern", 1, message))
    pattern_dbi = pattern_from_cuts(horizontal, vertical, limited=False)  # SPLAT! multiplies the fields
    antenna = Antenna(path.stem, pattern_dbi, notes=tuple(notes))
    return with_mechanical_tilt(antenna, tilt_deg, towards_deg) if tilt_deg else antenna


def _horizontal(path: Path) -> tuple[Cut, float]:
    """The first line turns the pattern clockwise."""
    rows = _rows(path)
    heading, angle_deg, field = _checked(rows, path, has_heading=len(rows[0]) == 1)
    rotation_deg = heading[0]
    samples = checked_cut(angle_deg, field, "horizontal", path)
    # Between samples it is the field that is interpolated, not its decibels.
    angle_deg = np.union1d(samples.angle_deg, np.arange(360))
    turned_deg = (angle_deg + rotation_deg) % 360
    return checked_cut(turned_deg, _decibels(samples.at(angle_deg)), "horizontal", path), rotation_deg


def _vertical(path: Path) -> tuple[Cut, float, float]:
    """The first line is a mechanical tilt and its azimuth. Angles grow downwards, from 10° above."""
    rows = _rows(path)
    starts_with_sample = len(rows) > 1 and rows[0][0] <= _HIGHEST_DEG < rows[1][0] and rows[0][-1] <= 1
    heading, angle_deg, field = _checked(rows, path, has_heading=not starts_with_sample)
    if wrong := [angle for angle in (heading[0], *angle_deg) if not abs(angle) <= 90]:
        raise InputError(f"{path} has the elevation {wrong[0]:g}. Give degrees downwards, from -10 to 90.")
    angle_deg, first = np.unique(angle_deg, return_index=True)
    front_deg = np.union1d(angle_deg, np.arange(-90, 90.5, 0.5))
    gain_db = _decibels(np.interp(front_deg, angle_deg, field[first]))
    return checked_cut(front_deg, gain_db, "vertical", path), heading[0], heading[1]


def _rows(path: Path) -> list[list[float]]:
    """A semicolon starts a comment."""
    rows: list[list[float]] = []
    for line in text_lines(re.sub(r";.*", "", read_text(path, limit=MAX_CUTS_BYTES))):
        numbers = numbers_in(line.text)
        if not rows and path.suffix.lower() == ".az" and re.fullmatch(r"-?\d+,\d+", line.text):
            numbers = [float(line.text.replace(",", "."))]  # the rotation, with a decimal comma
        if numbers is None and not rows:
            continue  # a title
        if numbers is None or not (len(numbers) == 2 or (len(numbers) == 1 and not rows)):
            raise InputError(
                f"{path}, line {line.number}: {line.text[:40]!r} is not an angle and a relative field. "
                "Give two numbers with a space between them."
            )
        rows.append(numbers)
    if len(rows) < 2:
        raise InputError(f"{path} holds no pattern. Give lines of an angle and a relative field.")
    return rows


def _checked(rows: list[list[float]], path: Path, *, has_heading: bool) -> _File:
    heading = [*(rows[0] if has_heading else ()), 0.0, 0.0][:2]
    angle_deg, field = np.array(rows[has_heading:]).T
    if not np.abs(heading).max() <= 360:
        raise InputError(f"{path} starts with the angle {max(heading, key=abs):g}. Give 0 to 360 degrees.")
    if not (field.min() >= 0 and 0 < field.max() < np.inf):
        raise InputError(
            f"{path} has values from {field.min():g} to {field.max():g}. "
            "Give relative field strengths from 0 to 1, not dB."
        )
    return _File(heading, angle_deg, field / field.max())


def _decibels(field: np.ndarray) -> np.ndarray:
    return 20 * np.log10(np.maximum(field, _WEAKEST_FIELD))
