"""A result's figures and a scene's settings as tables for people to read."""

import math
import re
from collections.abc import Iterator, Mapping
from numbers import Integral, Real
from pathlib import PureWindowsPath
from typing import Any, NamedTuple

import numpy as np

from raymap.scene.model import Scene
from raymap.scene.notes import listed

MAX_HEADLINES = 7
MAX_ROWS = 200
MAX_ITEMS = 12
UNITS = {
    "dbm": "dBm", "db": "dB", "dbi": "dBi", "m": "m", "km": "km", "m2": "m²", "km2": "km²", "s": "s",
    "ms": "ms", "ns": "ns", "hz": "Hz", "mhz": "MHz", "deg": "°", "kmh": "km/h", "percent": "%",
    "mbps": "Mbit/s",
}  # fmt: skip
ACRONYMS = {"sinr", "snr", "rsrp", "rmse", "rms", "crs", "los", "nlos", "mae", "mimo"}
INPUT_SECTIONS = ("buildings", "terrain", "vegetation", "existing", "sites", "candidates")


class Table(NamedTuple):
    title: str
    header: list[str]  # empty for a list of names and values
    rows: list[list[str]]
    left_out: int = 0


class Figure(NamedTuple):
    label: str
    value: str
    unit: str


def label_and_unit(key: object) -> tuple[str, str]:
    """`median_sinr_db` gives "Median SINR" and "dB". Users' own names are left as they are."""
    if not re.fullmatch(r"[a-z][a-z0-9]*(_[a-z0-9]+)*", str(key)):
        return str(key), ""
    words = str(key).split("_")
    unit = UNITS[words.pop()] if len(words) > 1 and words[-1] in UNITS and words[-2] != "per" else ""
    label = " ".join(word.upper() if word in ACRONYMS else word for word in words)
    return label[0].upper() + label[1:], unit


def heading(key: object) -> str:
    label, unit = label_and_unit(key)
    return f"{label} ({unit})" if unit else label


def show(value: Any) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, Real):
        return _show_number(value)
    if isinstance(value, Mapping):
        return show([f"{key}: {show(item)}" for key, item in value.items()])
    if isinstance(value, list | tuple | np.ndarray):
        more = f" and {len(value) - MAX_ITEMS} more" if len(value) > MAX_ITEMS else ""
        return ", ".join(show(item) for item in value[:MAX_ITEMS]) + more or "–"
    return "–" if value is None else str(value)


def _show_number(value: Real) -> str:
    number = float(value)
    if not math.isfinite(number):
        return "–"
    if isinstance(value, Integral):
        return f"{int(number):,}".replace(",", "\u202f") if abs(number) >= 10_000 else str(value)
    return f"{number:.3g}" if abs(number) < 1 else f"{number:.2f}".rstrip("0").rstrip(".")


def _is_records(value: Any) -> bool:
    return isinstance(value, list | tuple) and bool(value) and all(isinstance(v, Mapping) for v in value)


def headline_figures(summary: Mapping[str, Any]) -> list[Figure]:
    """The summary's first plain numbers."""
    return [_figure(key, summary[key]) for key in _headline_keys(summary)]


def _headline_keys(summary: Mapping[str, Any]) -> list[str]:
    return [key for key, value in summary.items() if isinstance(value, Real)][:MAX_HEADLINES]


def _figure(key: str, value: Real) -> Figure:
    label, unit = label_and_unit(key)
    if unit == "s" and 0 < float(value) < 1e-4:
        return Figure(label, show(float(value) * 1e9), "ns")
    return Figure(label, show(value), unit)


def summary_tables(summary: Mapping[str, Any], *, whole: bool = False) -> list[Table]:
    """The rest of the summary, after its `headline_figures`; or the whole of it."""
    shown = [] if whole else _headline_keys(summary)
    return list(_tables("Figures", {key: value for key, value in summary.items() if key not in shown}, ""))


def _tables(title: str, values: Mapping[str, Any], prefix: str) -> Iterator[Table]:
    if values and _is_records(list(values.values())) and prefix:
        yield _records(title, [{"": name, **row} for name, row in values.items()])
        return
    nested = {key: v for key, v in values.items() if isinstance(v, Mapping) or _is_records(v)}
    plain = [(key, value) for key, value in values.items() if key not in nested]
    if plain:
        rows = [[heading(key), show(value)] for key, value in plain[:MAX_ROWS]]
        yield Table(title, [], rows, len(plain) - len(rows))
    for key, value in list(nested.items())[:MAX_ROWS]:
        name = prefix + heading(key)
        yield from (
            _tables(name, value, f"{name}: ") if isinstance(value, Mapping) else [_records(name, value)]
        )


def _records(title: str, records: list[Mapping[str, Any]], total: int = 0) -> Table:
    shown = records[:MAX_ROWS]
    keys = list(dict.fromkeys(key for record in shown for key in record))
    rows = [[show(record.get(key)) for key in keys] for record in shown]
    return Table(title, [heading(key) for key in keys], rows, max(len(records), total) - len(shown))


def settings_tables(scene: Scene, settings: Mapping[str, Any]) -> list[Table]:
    """The summary's `settings` and the scene's input files, under their names in the scene file."""
    document = scene.document
    sections = {name: document[name] for name in INPUT_SECTIONS if name in document} | dict(settings)
    radios = sections.pop("transmitter", [])
    tables = [
        Table(f"[{name}]", [], [[key, _setting(key, v)] for key, v in keys.items() if v is not None])
        for name, keys in sections.items()
    ]
    if radios:
        tables.insert(0, _records("Transmitters", radios, len(scene.transmitters)))
    return tables


def _setting(key: str, value: Any) -> str:
    if key in ("file", "route", "antenna") or key.endswith("_file"):
        if isinstance(value, list):
            return listed([_setting(key, each) for each in value], 3)
        if not isinstance(value, str):
            return "given in memory"
        # A report is sent to others, who need not see its author's folders. This splits at / and \.
        return PureWindowsPath(value).name
    if isinstance(value, list | tuple) and len(value) > MAX_ITEMS:
        return f"{len(value)} entries"
    return show(value)
