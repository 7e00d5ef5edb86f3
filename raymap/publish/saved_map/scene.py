"""As much of a saved map's scene as its folder tells: in `summary.json`, `cells.csv` or `planned.toml`."""

import functools
import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from raymap.errors import InputError
from raymap.io.formats.tables.columns import parse_numbers
from raymap.io.formats.tables.reader import read_table
from raymap.io.formats.tables.safe_text import from_text
from raymap.io.formats.text import read_text
from raymap.io.scene_file.document import read_document
from raymap.io.scene_file.load import load_scene
from raymap.publish.saved_map.rasters import Rasters
from raymap.remedies import Message
from raymap.scene.antenna import ISOTROPIC
from raymap.scene.bands import carrier
from raymap.scene.landscape import NO_BUILDINGS
from raymap.scene.model import Scene, unchecked_copy
from raymap.scene.notes import Note
from raymap.scene.projection import same_coordinates
from raymap.scene.radios import Transmitter, make_transmitters
from raymap.scene.settings.radios import TransmitterSettings
from raymap.scene.settings.sections import STUDY_SECTIONS, check_section
from raymap.studies.coverage.traffic import CellLoads

_SECTIONS = ("map", "trace", "indoor", "network", "output")
_NUMBERS = ("x", "y", "height_m", "frequency_mhz", "power_dbm", "azimuth_deg", "tilt_deg")
_BANDWIDTHS_MHZ = (1.4, 3, *range(5, 405, 5))
_WITHOUT_DATA = Note(
    "saved_without_data",
    1,
    "This scene only describes a saved map, and has no buildings or antenna patterns. "
    "To trace again, load the scene file.",
)
_WITHOUT_CARRIER = Note(
    "saved_without_carrier", 1, "The transmitter's band was not saved, so the map has no SINR or throughput."
)


class Known(NamedTuple):
    scene: Scene
    notes: tuple[Note, ...] = ()
    mapped_km2: float = 0.0  # if unknown
    has_buildings: bool = False
    has_carriers: bool = True


def describe_map(folder: Path, rasters: Rasters) -> Known:
    """Other commands may have written their own `summary.json` into the same folder since."""
    summary_file, planned_file = folder / "summary.json", folder / "planned.toml"
    try:
        summary = json.loads(read_text(summary_file)) if summary_file.is_file() else {}
        if "percentiles_dbm" in summary and summary["grid"]["cell_m"] == rasters.grid.cell_m:
            known = _from_summary(folder, summary, rasters)
        elif planned_file.is_file():
            known = _from_plan(planned_file, rasters)
            name = summary["scene"] if "chosen" in summary else folder.absolute().name
            known = known._replace(scene=replace(known.scene, name=name))
        else:
            message = f"{folder} has no summary.json of this map, so its settings are taken as the defaults."
            scene = _bare_scene(folder.absolute().name, {}, _cell_rows(folder), rasters)
            known = Known(scene, (Note("saved_without_summary", 1, message),), has_carriers=False)
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(
            f"{folder}: summary.json or planned.toml is not as raymap wrote it ({error!r:.100}). "
            "Restore it, or remove it to read the rasters alone."
        ) from error
    return _checked_against_servers(known, rasters)


def read_loads(folder: Path, scene: Scene, rasters: Rasters) -> CellLoads | None:
    """From `cells.csv`, if the map was made with traffic and the file is of this scene's transmitters."""
    layers = next(iter(rasters.tiles.values()))
    if "best_server" not in layers or (scene.network.traffic_mbps is None and "load" not in layers):
        return None
    rows = _cell_rows(folder)
    is_own = [str(row["name"]) for row in rows] == [each.name for each in scene.transmitters]
    if not (rows and is_own and rows[0].keys() >= set(CellLoads._fields)):
        return None
    return CellLoads(*(np.array([row[column] for row in rows], float) for column in CellLoads._fields))


def _from_summary(folder: Path, summary: Mapping[str, Any], rasters: Rasters) -> Known:
    """The summary lists only the first transmitters, and `cells.csv` all."""
    listed = summary["settings"]["transmitter"]
    cells = _cell_rows(folder) if len(listed) > 1 else []
    scene = _bare_scene(str(summary["scene"]), summary["settings"], cells or listed, rasters)
    notes = [Note(n["key"], n["count"], n["message"], tuple(n["names"])) for n in summary["notes"]]
    if len(listed) == 1 and "band" not in listed[0]:
        notes.append(_WITHOUT_CARRIER)
    scene = replace(scene, notes=tuple(dict.fromkeys([*notes, *scene.notes])))
    has_carriers = all(note.key != _WITHOUT_CARRIER.key for note in notes)
    is_whole = tuple(summary["grid"]["bounds"]) == rasters.grid.bounds  # not clipped in a GIS
    return Known(scene, mapped_km2=float(summary["mapped_km2"]) * is_whole, has_carriers=has_carriers)


def _from_plan(path: Path, rasters: Rasters) -> Known:
    """A plan's summary is of its candidates and its demand, so the map's area follows from the buildings."""
    try:
        scene = load_scene(path)
        if same_coordinates(scene.crs, rasters.crs, rasters.grid.bounds):
            return Known(unchecked_copy(scene, map={"cell_m": rasters.grid.cell_m}), has_buildings=True)
        reason = f"{path} has another map.crs now."
    except InputError as error:
        reason = error.message
    document, _ = read_document(path)
    scene = _bare_scene(path.stem, document, document.get("transmitter", []), rasters)
    message = Message("The map is read without its buildings.", reason)
    return Known(scene, (Note("planned_scene_unread", 1, message),))


def _bare_scene(
    name: str, settings: Mapping[str, Any], rows: Sequence[Mapping[str, Any]], rasters: Rasters
) -> Scene:
    sections: dict[str, Any] = {}
    for section in _SECTIONS:
        model, table = STUDY_SECTIONS[section], settings.get(section, {})
        keys = {key: table[key] for key in model.model_fields if table.get(key) is not None}
        if section == "map":
            keys |= {"cell_m": rasters.grid.cell_m, "bounds": rasters.grid.bounds}
        sections[section] = check_section(model, keys, f"The saved map's [{section}]")
    transmitters = tuple(map(_transmitter, rows))
    return Scene(name, rasters.crs, NO_BUILDINGS, transmitters, notes=(_WITHOUT_DATA,), **sections)


def _transmitter(row: Mapping[str, Any]) -> Transmitter:
    """From its table, unchecked since it was traced as it is. Only the name of its antenna is known."""
    keys = {key: row[key] for key in TransmitterSettings.model_fields if row.get(key) not in (None, "")}
    keys |= {key: float(keys[key]) for key in _NUMBERS if key in keys}
    keys["band"] = (keys["band"],) if "band" in keys else ()
    keys.setdefault("part_of", row.get("site"))
    if "power_dbm" in keys:
        keys.pop("eirp_dbm", None)
    antenna = replace(ISOTROPIC, name=Path(keys.get("antenna", ISOTROPIC.name)).name)
    settings = TransmitterSettings.model_construct(**keys)
    return make_transmitters(settings, str(row["name"]), keys["x"], keys["y"], lambda _: antenna)[0]


def _cell_rows(folder: Path) -> list[dict[str, Any]]:
    """In the order of the servers' numbers, even if a spreadsheet has sorted them."""
    if not (path := folder / "cells.csv").is_file():
        return []
    table, numbers = read_table(path).map(from_text), ["server", "occupied_mhz", *_NUMBERS]
    numbers += [column for column in CellLoads._fields if column in table]
    remedy = "Restore the file, or remove it."
    for column in (*numbers, "name", "band", "antenna"):
        if column not in table:
            raise InputError(f"{path} has no column {column!r}. {remedy}")
    cells = table.assign(**{column: parse_numbers(table[column]) for column in numbers})
    for row, column in cells[numbers].isna().stack().loc[lambda is_bad: is_bad].index:
        raise InputError(f"{path}, row {row}: {column} = {table.at[row, column]!r} is not a number. {remedy}")
    if sorted(cells["server"]) != list(range(len(cells))):
        raise InputError(f"{path} does not have one row for each server, from 0 up. {remedy}")
    return [
        row
        | {"bandwidth_mhz": _bandwidth_mhz(row["occupied_mhz"], row["frequency_mhz"], row["band"] or None)}
        for row in cells.sort_values("server").to_dict("records")
    ]


@functools.cache
def _bandwidth_mhz(occupied_mhz: float, frequency_mhz: float, band: str | None) -> float:
    return min(
        _BANDWIDTHS_MHZ,
        key=lambda each: abs(carrier(frequency_mhz, each, band).occupied_hz / 1e6 - occupied_mhz),
    )


def _checked_against_servers(known: Known, rasters: Rasters) -> Known:
    servers = [
        int(layers["best_server"].max()) for layers in rasters.tiles.values() if "best_server" in layers
    ]
    if not known.scene.transmitters or max(servers, default=-1) < len(known.scene.transmitters):
        return known
    note = Note("unnamed_servers", 1, "best_server.tif has more servers than are listed, so none is named.")
    return Known(replace(known.scene, transmitters=()), (*known.notes, note), known.mapped_km2)
