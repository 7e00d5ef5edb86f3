"""Scenes from a file, or from data in memory."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from raymap.errors import InputError
from raymap.io.scene_file.builder import build_scene
from raymap.io.scene_file.document import Document, Overrides, map_paths, prepared, read_document
from raymap.scene.model import Scene
from raymap.scene.origin import Origin


def load_scene(path: str | Path, overrides: Overrides | None = None) -> Scene:
    """Read a scene file and the data that it names.

    `overrides` changes keys first: `["trace.step_m=2"]` or `{"trace.step_m": 2}`. Whatever was guessed,
    repaired or dropped is in the scene's `notes`. Bad input raises `InputError`.
    """
    path = Path(path)
    document, notes = read_document(path)
    folder = path.absolute().parent
    try:
        return build_scene(prepared(document, overrides, folder), path.stem, Origin(folder, notes=notes))
    except InputError as error:
        raise InputError(f"{path}:", error) from error.__cause__


def make_scene(
    buildings: Any = None,
    transmitters: Sequence[Mapping[str, Any]] | pd.DataFrame = (),
    *,
    receivers: Sequence[Mapping[str, Any]] = (),
    demand: pd.DataFrame | None = None,
    name: str | None = None,
    overrides: Overrides | None = None,
    **sections: Any,
) -> Scene:
    """Build a scene in memory. Each keyword is a section of the scene file, as a dict.

    `buildings`, `vegetation`, `sites` and `existing` may also be just a GeoDataFrame or a path, and
    `terrain` a path; in a dict, that is the `file`. A data frame of `transmitters` is read as `sites`, and
    `demand` takes the place of `[plan] demand_file`.

    >>> scene = make_scene(transmitters=[{"lat": 42.36, "lon": -71.06}], map={"radius_m": 200})
    >>> scene.crs.to_epsg()
    32619
    """
    if isinstance(transmitters, pd.DataFrame):
        sections["sites"], transmitters = {**sections.get("sites", {}), "file": transmitters}, ()
    radios = {"transmitter": transmitters or None, "receiver": receivers or None}
    document = prepared({"name": name, "buildings": buildings, **radios, **sections}, overrides, Path.cwd())
    file = document["buildings"].get("file") if isinstance(document.get("buildings"), dict) else None
    fallback = Path(file).name.partition(".")[0] if isinstance(file, str) else ""
    origin = Origin(Path.cwd(), None if demand is None else demand.copy())
    return build_scene(with_own_frames(document), fallback or "scene", origin)


def with_own_frames(document: Document) -> Document:
    """With copies of its data frames, so that the user's later edits do not reach a scene's variants."""
    return map_paths(document, lambda _, file: file.copy() if isinstance(file, pd.DataFrame) else file)
