"""Checks a scene's tables against their settings, with messages that name the key and the remedy."""

import difflib
import typing
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple, TypeVar

import pandas as pd
from pydantic import BaseModel, ValidationError

from raymap.errors import InputError, unknown_name
from raymap.io.formats.tables.columns import plain_name
from raymap.io.inputs.radio_positions import POSITION_KEYS, check_position
from raymap.io.scene_file.document import RADIO_SECTIONS, TILED_KEYS, Document, is_path_list
from raymap.models.table import MODELS
from raymap.physics.materials import MATERIALS
from raymap.scene.settings.base import Section
from raymap.scene.settings.calibration import CalibrationSettings
from raymap.scene.settings.drive import DriveSettings
from raymap.scene.settings.indoor import IndoorSettings
from raymap.scene.settings.landscape import (
    BuildingSettings,
    SiteSettings,
    TerrainSettings,
    VegetationSettings,
)
from raymap.scene.settings.map import MapSettings
from raymap.scene.settings.network import NetworkSettings
from raymap.scene.settings.output import OutputSettings
from raymap.scene.settings.plan import PlanSettings
from raymap.scene.settings.radios import RadioSettings, ReceiverSettings, TransmitterSettings
from raymap.scene.settings.trace import Material, TraceSettings

Model = TypeVar("Model", bound=BaseModel)
Radio = TypeVar("Radio", bound=RadioSettings)

# The sections that a `Scene` holds as they are.
STUDY_SECTIONS: dict[str, type[Section]] = {
    "map": MapSettings,
    "trace": TraceSettings,
    "indoor": IndoorSettings,
    "network": NetworkSettings,
    "output": OutputSettings,
    "plan": PlanSettings,
    "drive": DriveSettings,
    "calibration": CalibrationSettings,
}
SECTIONS: dict[str, type[Section]] = {
    "buildings": BuildingSettings,
    "terrain": TerrainSettings,
    "vegetation": VegetationSettings,
    "materials": Material,
    "transmitter": TransmitterSettings,
    "sites": SiteSettings,
    "receiver": ReceiverSettings,
    **STUDY_SECTIONS,
}
TOP_KEYS = ("name", "credit")


class Checked(NamedTuple):
    """A scene's settings, before any of its files is read."""

    buildings: BuildingSettings | None
    terrain: TerrainSettings | None
    vegetation: VegetationSettings | None
    sites: SiteSettings | None
    site_defaults: dict[str, Any]
    transmitters: list[TransmitterSettings]
    receivers: list[ReceiverSettings]
    materials: dict[str, Material]
    studies: dict[str, Any]

    @property
    def moves(self) -> str | None:
        """The kind of radio that a drive moves; None without a route."""
        return _moves(self.studies["drive"])

    @property
    def material_names(self) -> list[str]:
        return [*MATERIALS, *self.materials]


def check_document(document: Document) -> Checked:
    for name, value in document.items():
        if name not in SECTIONS and name not in TOP_KEYS:
            raise _unknown_key(
                name, [*SECTIONS, *TOP_KEYS], "section" if isinstance(value, dict | list) else "key"
            )
        expected = str if name in TOP_KEYS else list if name in RADIO_SECTIONS else dict
        if not isinstance(value, expected):
            shape = {str: "text in quotes", list: f"[[{name}]] tables", dict: f"a [{name}] table"}[expected]
            raise InputError(f"{name} = {value!r:.60} should be {shape}.")
    materials = {
        name: check_section(Material, table, f"[materials.{name}]")
        for name, table in document.get("materials", {}).items()
    }
    names = [*MATERIALS, *materials]
    buildings = _file_section(BuildingSettings, document, "buildings")
    if buildings:
        material = _spelt(buildings.material, names, "[buildings] material")
        buildings = buildings.model_copy(update={"material": material})
    studies: dict[str, Any] = {
        name: check_section(model, document.get(name, {}), f"[{name}]")
        for name, model in STUDY_SECTIONS.items()
    }
    studies["trace"] = _with_known_names(studies["trace"], names)
    moves = _moves(studies["drive"])
    transmitters = _check_radios(TransmitterSettings, document, "transmitter", moves)
    if not transmitters and "sites" not in document:
        raise InputError("The scene has no transmitter. Add a [[transmitter]] with a position, or [sites].")
    sites, site_defaults = check_sites(document["sites"]) if "sites" in document else (None, {})
    return Checked(
        buildings,
        _file_section(TerrainSettings, document, "terrain"),
        _file_section(VegetationSettings, document, "vegetation"),
        sites,
        site_defaults,
        transmitters,
        _check_radios(ReceiverSettings, document, "receiver", moves),
        materials,
        studies,
    )


def check_section(model: type[Model], table: Any, label: str) -> Model:
    try:
        return model.model_validate(_as_typed(model, table, label))
    except ValidationError as error:
        faults = error.errors()
        # A misspelt key also shows as a missing one.
        fault = next((fault for fault in faults if fault["type"] == "extra_forbidden"), faults[0])
        raise InputError(f"{label} {_explain(fault, model)}") from None


def _as_typed(model: type[BaseModel], table: Any, label: str) -> Any:
    """Take a number for text, as in `crs = 3067`, and a choice in any case. Do not take `true` for 1."""
    if not isinstance(table, dict):
        return table
    table = dict(table)
    for key in table.keys() & model.model_fields.keys():
        value, kinds = table[key], _kinds(model.model_fields[key].annotation)
        if isinstance(value, bool):
            if bool not in kinds and (float in kinds or int in kinds):
                raise InputError(f"{label} {key} = {str(value).lower()}: it should be a number.")
        elif isinstance(value, int) and kinds - {type(None)} == {str}:
            table[key] = str(value)
        elif isinstance(value, str) and value.strip().lower() in kinds:
            table[key] = value.strip().lower()
    return table


def _kinds(annotation: Any) -> set[Any]:
    """The types and literal values within an annotation."""
    inner = typing.get_args(annotation)
    if typing.get_origin(annotation) is typing.Annotated:
        inner = inner[:1]
    return set().union(*map(_kinds, inner)) if inner else {annotation}


def _explain(fault: Mapping[str, Any], model: type[BaseModel]) -> str:
    keys = [key for key in fault["loc"] if isinstance(key, str) and key.isidentifier()]
    if fault["type"] == "extra_forbidden":
        for key in keys[:-1]:
            kinds = _kinds(model.model_fields[key].annotation) if key in model.model_fields else set()
            model = next((kind for kind in kinds if hasattr(kind, "model_fields")), model)
        return str(_unknown_key(str(fault["loc"][-1]), model.model_fields, "key"))
    key = ".".join(keys)
    if fault["type"] == "missing":
        return f"{key} has too few values." if isinstance(fault["loc"][-1], int) else f"needs the key {key}."
    reason = fault["msg"].removeprefix("Value error, ").replace("Input should", "it should").rstrip(".")
    reason = reason.partition(", unable to")[0].partition(" or instance of")[0].replace("dictionary", "table")
    return f"{key} = {fault['input']!r:.80}: {reason}." if key else f"is not usable: {reason}."


def _unknown_key(key: str, allowed: Iterable[str], what: str) -> InputError:
    """Suggests the key with its unit, else the section where the key belongs, else the nearest."""
    choices = list(allowed)
    homes = [f"[{name}]" for name, model in SECTIONS.items() if key in model.model_fields]
    nearest = [
        choice for choice in choices if choice.rpartition("_")[0] in (key, key.rpartition("_")[0] or key)
    ]
    if homes and not nearest:
        return InputError(f"Unknown {what} {key!r}. It belongs in {' or '.join(homes)}.")
    nearest = difflib.get_close_matches(key, nearest or choices, n=1, cutoff=0 if nearest else 0.6)
    hint = f"Did you mean {nearest[0]!r}?" if nearest else f"Choose from: {', '.join(choices)}."
    return InputError(f"Unknown {what} {key!r}. {hint}")


def _file_section(model: type[Model], document: Document, name: str) -> Model | None:
    if name not in document:
        return None
    settings = check_section(model, document[name], f"[{name}]")
    for key in TILED_KEYS:
        file = document[name].get(key, "")
        in_memory = isinstance(file, pd.DataFrame) and key == "file" and name != "terrain"
        if not (isinstance(file, str) or is_path_list(file) or in_memory):
            raise InputError(f"[{name}] {key} = {file!r:.60} should be a path in quotes, or a list of them.")
    return settings


def check_sites(table: dict[str, Any]) -> tuple[SiteSettings, dict[str, Any]]:
    """The section's own keys, and those that are defaults for its transmitters."""
    radio_keys = [key for key in TransmitterSettings.model_fields if key not in POSITION_KEYS]
    for key in table.keys() - {*SiteSettings.model_fields, *radio_keys}:
        if key.endswith("_column") and not difflib.get_close_matches(
            key, SiteSettings.model_fields, cutoff=0.85
        ):
            raise InputError(
                f"[sites] Unknown key {key!r}. Write it as columns.{key.removesuffix('_column')}."
            )
        raise InputError(f"[sites] {_unknown_key(key, [*SiteSettings.model_fields, *radio_keys], 'key')}")
    defaults = {key: value for key, value in table.items() if key in radio_keys}
    checked = check_section(TransmitterSettings, defaults, "[sites]")
    own = {key: value for key, value in table.items() if key not in defaults}
    settings = _file_section(SiteSettings, {"sites": own}, "sites")
    assert settings is not None
    return settings, checked.model_dump(exclude_unset=True)


def _check_radios(model: type[Radio], document: Document, name: str, moves: str | None) -> list[Radio]:
    """The radio that a drive moves needs no position, nor even a table."""
    radios, carried = [], moves in (name, "both")
    implied = moves == name or (carried and name == "transmitter")  # vehicles can listen on that antenna
    for place, table in enumerate(document.get(name) or [{}] * implied, 1):
        label = f"[[{name}]] {table.get('name', place) if isinstance(table, dict) else place!r}"
        radios.append(check_section(model, table, f"{label}:"))
        check_position(radios[-1], label, optional=place == 1 and carried)
    return radios


def _with_known_names(trace: Any, materials: list[str]) -> TraceSettings:
    names = {"model": _spelt(trace.model, list(MODELS), "[trace] model")}
    if trace.ground is not None:
        names["ground"] = _spelt(trace.ground, ["none", *materials], "[trace] ground")
    return trace.model_copy(update={key: name for key, name in names.items() if name != getattr(trace, key)})


def _spelt(typed: str, names: list[str], what: str) -> str:
    """The name that `typed` spells, whatever its case and punctuation. Later names win."""
    name = {plain_name(name): name for name in names}.get(plain_name(typed))
    if name is None:
        raise unknown_name(what, typed, names)
    return name


def _moves(drive: DriveSettings) -> str | None:
    return drive.moves if drive.route or drive.waypoints else None
