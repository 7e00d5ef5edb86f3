"""A scene as the tables of a scene file: the reverse of building it."""

import contextlib
import dataclasses
import functools
from collections.abc import Collection
from pathlib import Path
from typing import Any

from raymap.errors import InputError
from raymap.io.inputs.antennas.load import resolve_antenna
from raymap.io.scene_file.document import POST_SECTIONS, Document, plain
from raymap.scene.antenna import Antenna
from raymap.scene.bands import BANDS
from raymap.scene.model import Scene
from raymap.scene.origin import LANDSCAPE, Origin
from raymap.scene.projection import exact_crs
from raymap.scene.radios import Receiver, Transmitter, fed_power_dbm
from raymap.scene.settings.radios import AntennaSettings
from raymap.scene.settings.sections import STUDY_SECTIONS

RADIO_FIELDS = {"transmitter": "transmitters", "receiver": "receivers"}  # the scene's field for each section
_DEMAND_KEYS = ("demand_file", "demand_kind", "demand_layer", "demand_crs", "demand_columns", "weight_column")
_SHAPE_KEYS = tuple(AntennaSettings.model_fields)


def document_of(
    scene: Scene, without: Collection[str] = (), *, listed: bool = False, with_data: bool = True
) -> Document:
    """The tables that load as this scene, less the sections and top keys in `without`.

    Radios keep the tables that they came from until one is replaced, or `listed` asks for a table and an
    x and y for each. `with_data`, a landscape or a pattern that no file gives stands in place of its path.
    """
    origin = scene.origin or Origin(Path())
    tables = {**origin.tables, "materials": scene.materials or None}
    for name in STUDY_SECTIONS:
        keys = getattr(scene, name).model_dump(exclude_unset=True, exclude_none=True)
        tables[name] = keys if keys or name in tables else None
    if origin.demand is not None:
        tables["plan"] = {**(tables["plan"] or {}), "demand_file": origin.demand}
    placed: Document = {}
    for section, field in RADIO_FIELDS.items():
        if listed or not origin.gave(field, getattr(scene, field)):
            typed = () if listed else origin.built.get(field, ())
            placed[section] = radio_tables(getattr(scene, field), typed, with_data=with_data) or None
    for section in LANDSCAPE:
        if with_data and not origin.gave(section, part := getattr(scene, section)):
            placed[section] = part and part.as_table(scene.crs)
    if placed:
        tables["map"] = {"crs": exact_crs(scene.crs), **(tables["map"] or {})}  # that of their x and y
    replaced = [tables.pop(name) for name in POST_SECTIONS if name in tables and "transmitter" in placed]
    if replaced or placed.keys() & LANDSCAPE:
        # The top key takes over every credit, since files that gave one may be gone.
        tables |= {name: tables[name] | {"credit": None} for name in LANDSCAPE if name in tables}
        placed["credit"] = scene.credit or None
    for key in ("name", "credit"):
        if not origin.gave(key, getattr(scene, key)):
            placed[key] = getattr(scene, key) or None
    return plain({name: table for name, table in (tables | placed).items() if name not in without})


def network_document(scene: Scene, without: Collection[str] = (), *, listed: bool = False) -> Document:
    """For transmitters that are all on air: of `[plan]`, only the demand that spreads any traffic is kept."""
    document = document_of(scene, without, listed=listed)
    demand = {key: value for key, value in document.pop("plan", {}).items() if key in _DEMAND_KEYS}
    return document | {"plan": demand} if demand and scene.network.traffic_mbps is not None else document


def radio_tables(radios: Collection[Any], typed: Collection[Any] = (), *, with_data: bool) -> list[Document]:
    """A table for each, even for a sector or a row of `[sites]`. One that stands as `typed` keeps its lat."""
    unmoved = {(id(radio.settings), radio.x, radio.y) for radio in typed if radio.settings.lat is not None}
    antenna_keys, tables = functools.cache(_antenna_keys), []
    for radio in radios:
        typed_keys = radio.settings.model_fields_set
        table: Document = dict.fromkeys(("name", "lat", "lon", "x", "y"))  # so that these come first
        table |= radio.settings.model_dump(exclude_unset=True, exclude={"sectors", *_SHAPE_KEYS})
        shape = tuple((key, getattr(radio.settings, key)) for key in _SHAPE_KEYS if key in typed_keys)
        frequency_mhz = getattr(radio, "frequency_mhz", radio.antenna.frequency_mhz)
        keys = antenna_keys(radio.antenna, shape, frequency_mhz)
        table |= _own_keys(radio, has_gain=keys is not None)
        table |= ({"antenna": radio.antenna} if with_data else {}) if keys is None else keys
        unused = ("x", "y") if (id(radio.settings), radio.x, radio.y) in unmoved else ("lat", "lon")
        tables.append({key: value for key, value in table.items() if value is not None and key not in unused})
    return tables


def _own_keys(radio: Transmitter | Receiver, *, has_gain: bool) -> Document:
    """Each of its fields that is a key too. Those that its other keys imply are None.

    An EIRP implies the power only if the table `has_gain`, by keys that give the antenna.
    """
    keys = type(radio.settings).model_fields.keys() - {"antenna"}
    table = {each.name: getattr(radio, each.name) for each in dataclasses.fields(radio) if each.name in keys}
    if isinstance(radio, Transmitter):
        settings = radio.settings
        by_eirp = settings.eirp_dbm is not None and fed_power_dbm(settings, radio.antenna) == radio.power_dbm
        table["power_dbm" if by_eirp and has_gain else "eirp_dbm"] = None
        table["part_of"] = None if radio.site == radio.name else radio.site
        if radio.band in BANDS and radio.frequency_mhz == BANDS[radio.band].centre_mhz:
            table["frequency_mhz"] = None
    return table


def _antenna_keys(antenna: Antenna, typed: tuple[Any, ...], frequency_mhz: float | None) -> Document | None:
    """The typed keys if they still give this pattern, else its own name or file if that does."""
    for keys in (dict(typed), {"antenna": str(antenna.file or antenna.name)}):
        with contextlib.suppress(InputError):
            if resolve_antenna(AntennaSettings(**keys), Path(), frequency_mhz).has_pattern_of(antenna):
                return keys
    return None
