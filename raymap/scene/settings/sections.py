"""The sections of a scene file, and the check of a table against one, with messages that name the key."""

import difflib
import functools
import typing
from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from raymap.errors import InputError
from raymap.scene.settings.base import Section
from raymap.scene.settings.calibration import CalibrationSettings
from raymap.scene.settings.candidates import CandidateSettings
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
from raymap.scene.settings.radios import ReceiverSettings, TransmitterSettings
from raymap.scene.settings.trace import Material, TraceSettings
from raymap.scene.settings.tune import TuneSettings

Model = TypeVar("Model", bound=BaseModel)

# The sections that a `Scene` holds as they are.
STUDY_SECTIONS: dict[str, type[Section]] = {
    "map": MapSettings,
    "trace": TraceSettings,
    "indoor": IndoorSettings,
    "network": NetworkSettings,
    "output": OutputSettings,
    "plan": PlanSettings,
    "tune": TuneSettings,
    "drive": DriveSettings,
    "calibration": CalibrationSettings,
}
SECTIONS: dict[str, type[Section]] = {
    "buildings": BuildingSettings,
    "terrain": TerrainSettings,
    "vegetation": VegetationSettings,
    "materials": Material,
    **STUDY_SECTIONS,
    "transmitter": TransmitterSettings,
    "sites": SiteSettings,
    "existing": SiteSettings,
    "candidates": CandidateSettings,
    "receiver": ReceiverSettings,
}


def check_section(model: type[Model], table: Any, label: str) -> Model:
    """The settings in a table. An error begins with `label`, such as "[trace]"."""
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
        value, kinds = table[key], _kinds_of_key(model, key)
        if isinstance(value, bool):
            if bool not in kinds and (float in kinds or int in kinds):
                raise InputError(f"{label} {key} = {str(value).lower()}: it should be a number.")
        elif isinstance(value, int) and kinds - {type(None)} == {str}:
            table[key] = str(value)
        elif isinstance(value, str) and value.strip().lower() in kinds:
            table[key] = value.strip().lower()
    return table


@functools.cache
def _kinds_of_key(model: type[BaseModel], key: str) -> set[Any]:
    return _kinds(model.model_fields[key].annotation)


def _kinds(annotation: Any) -> set[Any]:
    """The types and literal values within an annotation."""
    inner = typing.get_args(annotation)
    if typing.get_origin(annotation) is typing.Annotated:
        inner = inner[:1]
    return set().union(*map(_kinds, inner)) if inner else {annotation}


def reason_of(fault: Mapping[str, Any]) -> str:
    """Why pydantic refused a value, as a clause in a user's words."""
    reason = fault["msg"].removeprefix("Value error, ").replace("Input should", "it should").rstrip(".")
    return reason.partition(", unable to")[0].partition(" or instance of")[0].replace("dictionary", "table")


def _explain(fault: Mapping[str, Any], model: type[BaseModel]) -> str:
    keys = [key for key in fault["loc"] if isinstance(key, str) and key.isidentifier()]
    if fault["type"] == "extra_forbidden":
        for key in keys[:-1]:
            kinds = _kinds_of_key(model, key) if key in model.model_fields else set()
            model = next((kind for kind in kinds if hasattr(kind, "model_fields")), model)
        return str(unknown_key(str(fault["loc"][-1]), model.model_fields, "key"))
    key = ".".join(keys)
    if fault["type"] == "missing":
        return f"{key} has too few values." if isinstance(fault["loc"][-1], int) else f"needs the key {key}."
    reason = reason_of(fault)
    return f"{key} = {fault['input']!r:.80}: {reason}." if key else f"is not usable: {reason}."


def unknown_key(key: str, allowed: Iterable[str], what: str) -> InputError:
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
