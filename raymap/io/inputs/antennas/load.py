"""Antennas by name or from a vendor's file."""

import functools
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from pydantic import Field, ValidationError

from raymap.errors import InputError, unknown_name
from raymap.io.formats.archive import is_archive, is_pafx, is_workbook
from raymap.io.formats.limits import check_file
from raymap.io.formats.paths import sidecar
from raymap.io.formats.text import read_decoded
from raymap.io.formats.unread import refuse_unread
from raymap.io.inputs.antennas import pafx, splat
from raymap.io.inputs.antennas.basta import parse_basta
from raymap.io.inputs.antennas.text import (
    MAX_CUTS_BYTES,
    is_msi,
    is_radio_mobile,
    parse_msi,
    parse_radio_mobile,
)
from raymap.scene import patterns
from raymap.scene.antenna import ISOTROPIC, Antenna
from raymap.scene.notes import Note
from raymap.scene.settings.radios import AntennaSettings
from raymap.scene.settings.sections import reason_of

MAX_PATTERN_BYTES = 100 * 10**6  # a whole sphere in steps of half a degree takes 16 MB

_ALIASES = {"sector": "38901", "tr38901": "38901", "omni": "collinear"}
_FILE_KEYS = {"electrical_tilt_deg", "mirror_pattern", "antenna_columns"}

_Shape = tuple[tuple[str, Any], ...]
_Version = tuple[tuple[int, ...], ...]


class _TunedSettings(AntennaSettings):
    frequency_mhz: float | None = Field(None, gt=0)


def load_antenna(antenna: str | Path, /, **settings: object) -> Antenna:
    """A built-in antenna by name, or the pattern in an MSI, .pafx, Radio Mobile, SPLAT!, BASTA or CSV file.

    `settings` are the antenna keys of a scene file, and `frequency_mhz` to choose among a file's patterns:

    >>> load_antenna("38901", vertical_beamwidth_deg=10, electrical_tilt_deg=4).tilt_deg
    4.0
    """
    for key in settings.keys() - _TunedSettings.model_fields.keys():
        raise unknown_name("antenna key", key, _TunedSettings.model_fields)
    try:
        checked = _TunedSettings.model_validate({"antenna": str(antenna), **settings})
    except ValidationError as error:
        fault = error.errors()[0]
        raise InputError(f"{fault['loc'][0]} = {fault['input']!r}: {reason_of(fault)}.") from None
    return resolve_antenna(checked, Path(), checked.frequency_mhz)


def resolve_antenna(settings: AntennaSettings, folder: Path, frequency_mhz: float | None = None) -> Antenna:
    """The antenna that a radio's keys describe, at its frequency. Equal keys give the same object."""
    given = ((key, getattr(settings, key)) for key in AntennaSettings.model_fields if key != "antenna")
    shape = tuple((key, value) for key, value in given if value is not None)
    if name := built_in_name(settings.antenna):
        return _built_in(name, shape)
    path = Path(folder, settings.antenna)
    if re.fullmatch(r"[\w -]*", settings.antenna) and not path.is_file():
        error = unknown_name("antenna", settings.antenna, patterns.BUILT_INS)
        raise InputError(error, "Or give the path of a pattern file.")
    check_file(path, MAX_PATTERN_BYTES)
    path, version = path.absolute(), _version(path)
    entries = _index(path, version)
    choice = pafx.choose(entries, path, frequency_mhz, settings.electrical_tilt_deg) if entries else None
    return _from_file(path, version, shape, choice)


def built_in_name(typed: str) -> str | None:
    """The built-in antenna that `typed` spells; None if it may be a file."""
    name = re.sub(r"[ .]", "", typed.lower())
    name = _ALIASES.get(name, name)
    return name if name in patterns.BUILT_INS else None


def read_pattern(path: Path, columns: Mapping[str, str] | None = None) -> Antenna:
    """The pattern in a file, whose format is told from its contents. `columns` names a table's."""
    check_file(path, MAX_PATTERN_BYTES)
    refuse_unread(path)
    if is_pafx(path):
        return pafx.read_choice(path, pafx.choose(pafx.read_index(path), path, None, None))
    if is_workbook(path):
        return _read_table(path, columns)
    if is_archive(path):
        raise InputError(f"{path} is an archive. Unpack it and name the pattern file you need.")
    text, notes = read_decoded(path)
    if text.lstrip().startswith("{") or path.suffix.lower() == ".json":
        antenna = parse_basta(text, path)
    elif len(text) > MAX_CUTS_BYTES:
        return _read_table(path, columns)
    elif is_msi(text):
        antenna = parse_msi(text, path)
    elif splat.is_splat(path, text):
        antenna = splat.read_splat(path)
    elif is_radio_mobile(text):
        antenna = parse_radio_mobile(text, path)
    else:
        return _read_table(path, columns)
    return replace(antenna, notes=notes + antenna.notes)


def _read_table(path: Path, columns: Mapping[str, str] | None) -> Antenna:
    from raymap.io.inputs.antennas.table import read_pattern_table  # pandas is slow to import

    return read_pattern_table(path, columns or {})


def _version(path: Path) -> _Version:
    """For the caches: a file that has changed, or whose twin has, is read again."""
    suffixes = splat.SUFFIXES if path.suffix.lower() in splat.SUFFIXES else ()
    files = filter(None, [path, *(sidecar(path, suffix) for suffix in suffixes)])
    return tuple((each.st_mtime_ns, each.st_ctime_ns, each.st_size) for each in map(Path.stat, files))


@functools.lru_cache(maxsize=256)
def _index(path: Path, version: _Version) -> tuple[pafx.Entry, ...]:
    """The patterns to choose from; none where a file has just one."""
    return pafx.read_index(path) if is_pafx(path) else ()


@functools.lru_cache(maxsize=256)
def _built_in(name: str, shape: _Shape) -> Antenna:
    keys = patterns.built_in_keys(name)
    used = {key: value for key, value in shape if key in keys}
    antenna = ISOTROPIC if name == "isotropic" else patterns.built_in(name, **used)
    return _finished(antenna, dict(shape), keys)


@functools.lru_cache(maxsize=256)
def _from_file(path: Path, version: _Version, shape: _Shape, choice: pafx.Choice | None) -> Antenna:
    given = dict(shape)
    read = pafx.read_choice(path, choice) if choice else read_pattern(path, given.get("antenna_columns"))
    antenna = replace(read, file=path)
    if given.get("mirror_pattern"):
        antenna = patterns.mirrored(antenna)
    tilt_deg = given.get("electrical_tilt_deg")
    # A pattern that was measured at this very tilt stays as it is, even if it peaks a little off it.
    if tilt_deg is not None and not (choice and choice.entry.tilt_deg == tilt_deg):
        antenna = patterns.with_electrical_tilt(antenna, tilt_deg)
    if antenna.stated_gain_dbi is None and "gain_dbi" not in given:
        message = f"{path.name} gives no gain, so its peak is taken as 0 dBi. Set gain_dbi."
        antenna = replace(antenna, notes=(*antenna.notes, Note("guessed_antenna_gain", 1, message)))
    return _finished(antenna, given, _FILE_KEYS)


def _finished(antenna: Antenna, given: dict[str, Any], used: set[str]) -> Antenna:
    if "gain_dbi" in given:
        antenna = patterns.with_gain(antenna, given["gain_dbi"])
    # Not an error, since the defaults of [sites] apply to rows with every kind of antenna.
    if unused := [key for key, value in given.items() if value and key not in {*used, "gain_dbi"}]:
        message = f"The antenna {antenna.name!r} has no use for {', '.join(unused)}."
        antenna = replace(antenna, notes=(*antenna.notes, Note("unused_antenna_keys", len(unused), message)))
    return antenna
