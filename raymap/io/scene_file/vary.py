"""A scene with some keys changed. It is built anew, from whatever of the old one still holds."""

import os
import re
from collections.abc import Collection, Iterable, Mapping, Set
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

from raymap.errors import InputError
from raymap.io.scene_file.as_tables import RADIO_FIELDS, document_of
from raymap.io.scene_file.builder import build_scene
from raymap.io.scene_file.document import LIST_SECTIONS, Document, Overrides, changes_of, prepared
from raymap.io.scene_file.load import with_own_frames
from raymap.scene.frozen import FrozenDict
from raymap.scene.model import Scene
from raymap.scene.origin import Origin, Reading
from raymap.scene.radios import Receiver, Transmitter
from raymap.scene.settings.radios import AntennaSettings

_Radio = TypeVar("_Radio", Transmitter, Receiver)

# For each part of a scene, the sections and keys that put it out of date.
_LANDSCAPE = {
    "buildings": {"buildings", "materials"},
    "terrain": {"terrain", "buildings"},
    "vegetation": {"vegetation", "terrain", "buildings"},
}
_OTHER_DATA = {
    "routes": {"drive.route", "drive.waypoints"},
    "demand": {"plan.demand_file"},
    "hubs": {"plan.backhaul_file"},
}


def own_document(scene: Scene) -> Document:
    """See `Scene.document`."""
    return with_own_frames(document_of(scene))


def vary(scene: Scene, settings: Overrides, without: Collection[str] = ()) -> Scene:
    """See `Scene.with_settings`. The sections in `without` are taken away first."""
    origin = scene.origin or Origin(Path.cwd(), notes=scene.notes)
    changes = {key: _found(key, value) for key, value in changes_of(settings)}
    keys = _named_keys(changes.items()) | set(without)
    document = document_of(scene, without, with_data=False)
    for name in LIST_SECTIONS:
        is_new = f"{name}.file" in keys or name in changes
        if name in keys - set(without) and not is_new and _is_replaced(scene, "transmitters"):
            raise InputError(
                f"This scene lists its transmitters one by one, as a planned one does, and has no [{name}]. "
                f"Write transmitter.KEY in place of {name}.KEY."
            )
    document = with_own_frames(prepared(document, changes, origin.folder))
    readings = _readings_that_hold(scene, keys, document)
    footprints = origin.footprints if "buildings" in readings else None
    earlier = origin._replace(demand=None, readings=readings, footprints=footprints)
    return _with_replaced_parts(build_scene(document, scene.name, earlier), scene, keys)


def _found(key: str, value: Any) -> Any:
    """As with `--set`, a file is looked for in the working folder before the scene's."""
    is_path = key.lower().endswith(("file", "route", "antenna")) and isinstance(value, str | os.PathLike)
    return Path(value).absolute() if is_path and os.path.isfile(value) else value  # noqa: PTH113


def _named_keys(changes: Iterable[tuple[str, Any]]) -> set[str]:
    """Each `section` and `section.key`, without the name of a radio that may stand between them."""
    keys = set()
    for dotted, value in changes:
        section, *rest = re.sub(r"\s|\[\d+\]", "", dotted).lower().split(".")
        inner = [str(key).lower() for key in value] if isinstance(value, Mapping) else rest[-1:]
        keys |= {section, *(f"{section}.{key}" for key in inner)}
    return keys


def _is_replaced(scene: Scene, field: str) -> bool:
    """Whether a study or `dataclasses.replace` has changed it since the scene was built."""
    return not (scene.origin and scene.origin.gave(field, getattr(scene, field)))


def _readings_that_hold(scene: Scene, keys: Set[str], document: Document) -> dict[str, Reading]:
    earlier = scene.origin.readings if scene.origin else {}
    if scene.materials.keys() == document.get("materials", {}).keys():
        keys = keys - {"materials"}  # buildings hold only the names
    readings = {}
    for part, causes in _LANDSCAPE.items():
        value = getattr(scene, part)
        if part not in earlier or _is_replaced(scene, part):
            if part not in keys:  # no file can give it again
                readings[part] = Reading(value, (), scene.crs, None)
        elif keys.isdisjoint(causes):
            readings[part] = earlier[part]._replace(value=value)  # calibration changes guessed heights
    if "terrain" in keys and "buildings" in readings and readings["buildings"].areas is not None:
        del readings["buildings"]  # their heights may be a surface's above that terrain
    return readings


def _with_replaced_parts(varied: Scene, scene: Scene, keys: Set[str]) -> Scene:
    """With what was put into the scene after it was built, and that no table can hold."""
    parts: dict[str, Any] = {
        part: getattr(scene, part)
        for part, causes in _OTHER_DATA.items()
        if _is_replaced(scene, part) and keys.isdisjoint(causes)
    }
    for section, field in RADIO_FIELDS.items():
        if _is_replaced(scene, field):
            old = {radio.name: radio for radio in getattr(scene, field)}
            named = {key.partition(".")[2] for key in keys if key.startswith(f"{section}.")}
            parts[field] = tuple(_restored(new, old.get(new.name), named) for new in getattr(varied, field))
    if varied.crs != scene.crs and (placed := [part for part, value in parts.items() if value]):
        raise InputError(
            f"map.crs cannot change, since this scene's {' and '.join(placed)} were set after reading. "
            "Set it on the scene that this one came from."
        )
    assert varied.origin
    by_hand = [part for part in _LANDSCAPE if _is_replaced(scene, part) and part not in keys]
    built = FrozenDict({name: part for name, part in varied.origin.built.items() if name not in by_hand})
    return replace(varied, **parts, origin=varied.origin._replace(built=built))


def _restored(new: _Radio, old: _Radio | None, named: Set[str]) -> _Radio:
    """With its post, its row of the sites file and, unless keys change that, its very antenna."""
    if old is None:
        return new
    retuned = old.antenna.file is not None and not named.isdisjoint({"frequency_mhz", "band"})
    kept = ["attributes", *["site"] * ("part_of" not in named)] if isinstance(old, Transmitter) else []
    if named.isdisjoint(AntennaSettings.model_fields) and not retuned:
        kept.append("antenna")
    return replace(new, **{key: getattr(old, key) for key in kept})
