"""Checks a scene's tables as a whole: their shape, their files, and the names that they use."""

import difflib
from typing import Any, NamedTuple, TypeVar

import pandas as pd

from raymap.errors import InputError, unknown_name
from raymap.io.formats.tables.columns import plain_name
from raymap.io.inputs.radio_positions import POSITION_KEYS, check_position
from raymap.io.scene_file.candidates import CandidateRules
from raymap.io.scene_file.document import (
    LIST_SECTIONS,
    POST_SECTIONS,
    RADIO_SECTIONS,
    TILED_KEYS,
    Document,
    is_path_list,
)
from raymap.io.scene_file.site_lists import SiteList
from raymap.models.table import MODELS
from raymap.physics.materials import MATERIALS
from raymap.scene.settings.candidates import CandidateSettings
from raymap.scene.settings.drive import DriveSettings
from raymap.scene.settings.landscape import (
    BuildingSettings,
    ExistingSettings,
    SiteSettings,
    TerrainSettings,
    VegetationSettings,
)
from raymap.scene.settings.radios import RadioSettings, ReceiverSettings, TransmitterSettings
from raymap.scene.settings.sections import SECTIONS, STUDY_SECTIONS, Model, check_section, unknown_key
from raymap.scene.settings.trace import Material, TraceSettings

Radio = TypeVar("Radio", bound=RadioSettings)

TOP_KEYS = ("name", "credit")


class Checked(NamedTuple):
    """A scene's settings, before any of its files is read."""

    buildings: BuildingSettings | None
    terrain: TerrainSettings | None
    vegetation: VegetationSettings | None
    lists: list[SiteList]
    candidates: CandidateRules | None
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
            raise unknown_key(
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
    if not transmitters and document.keys().isdisjoint(POST_SECTIONS):
        raise InputError(
            "The scene has no transmitter. "
            "Add a [[transmitter]] with a position, or [sites], [existing] or [candidates]."
        )
    return Checked(
        buildings,
        _file_section(TerrainSettings, document, "terrain"),
        _file_section(VegetationSettings, document, "vegetation"),
        [SiteList(*check_sites(document[name], name)) for name in LIST_SECTIONS if name in document],
        _check_candidates(document["candidates"]) if "candidates" in document else None,
        transmitters,
        _check_radios(ReceiverSettings, document, "receiver", moves),
        materials,
        studies,
    )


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


def check_sites(table: dict[str, Any], name: str = "sites") -> tuple[SiteSettings, dict[str, Any]]:
    """The section's own keys, and those that are defaults for its transmitters."""
    for key in table.keys() - SiteSettings.model_fields.keys():
        if key.endswith("_column") and not difflib.get_close_matches(
            key, SiteSettings.model_fields, cutoff=0.85
        ):
            raise InputError(
                f"[{name}] Unknown key {key!r}. Write it as columns.{key.removesuffix('_column')}."
            )
    own, radio = _without_radio_keys(SiteSettings, table, name)
    settings = _file_section(ExistingSettings if name == "existing" else SiteSettings, {name: own}, name)
    assert settings is not None
    return settings, radio.model_dump(exclude_unset=True)


def _check_candidates(table: dict[str, Any]) -> CandidateRules:
    own, radio = _without_radio_keys(CandidateSettings, table, "candidates")
    return CandidateRules(check_section(CandidateSettings, own, "[candidates]"), radio)


def _without_radio_keys(
    model: type[Model], table: dict[str, Any], name: str
) -> tuple[dict[str, Any], TransmitterSettings]:
    """The keys of `model` in a table, and the transmitter that its other keys describe."""
    radio_keys = [key for key in TransmitterSettings.model_fields if key not in POSITION_KEYS]
    for key in table.keys() - {*model.model_fields, *radio_keys}:
        raise InputError(f"[{name}]", unknown_key(key, [*model.model_fields, *radio_keys], "key"))
    defaults = {key: value for key, value in table.items() if key in radio_keys}
    own = {key: value for key, value in table.items() if key not in defaults}
    return own, check_section(TransmitterSettings, defaults, f"[{name}]")


def _check_radios(model: type[Radio], document: Document, name: str, moves: str | None) -> list[Radio]:
    """The radio that a drive moves needs no position, nor even a table."""
    radios, carried = [], moves in (name, "both")
    implied = moves == name or (carried and name == "transmitter")  # vehicles can listen on that antenna
    tables: list[Any] = document.get(name) or [{}] * implied
    for place, table in enumerate(tables, 1):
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
