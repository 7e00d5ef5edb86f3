"""The woods, trees and rows of trees in a vector file."""

import re

import numpy as np
from pyproj import CRS

from raymap.errors import InputError
from raymap.io.formats.features import Features, Kind, NothingFound, is_layer_of
from raymap.io.formats.tables.columns import find_column, is_blank
from raymap.io.formats.tables.headers import Term, find_headers
from raymap.io.formats.vector import source_name
from raymap.io.inputs.polygons import READ_WHOLE, read_area, read_section
from raymap.io.inputs.vegetation.columns import describes_trees, names_a_size
from raymap.scene.grid import Bounds
from raymap.scene.notes import Note, tally
from raymap.scene.settings.landscape import VegetationSettings

Plants = dict[Kind, Features]  # woods are polygons, trees points and rows lines

_NATURAL: dict[Kind, str] = {"point": "tree", "line": "tree_row"}  # OpenStreetMap's tags
_STATE = Term(("status state condition species common_name spc_common common type",))
_GONE = re.compile(r"\b(stump|vacant|removed|felled|planting site|souche|abattu|gefällt|stumpf|stobbe)\b")


def read_plants(settings: VegetationSettings, most: int | None = READ_WHOLE) -> Plants:
    """A whole file, or `most` of each kind from a larger one."""
    found: Plants = {}
    faults = []
    for kind in ("polygon", "point", "line"):
        if found and not any(map(_may_hold_more, found.values())):
            break
        try:
            features = read_section(settings, kind, most=most)
        except InputError as fault:
            if not (found or isinstance(fault, NothingFound)):
                raise
            faults.append(fault)
            continue
        if not any(_is_other_layer(features, first) for first in found.values()):
            found[kind] = features
    if not found:
        name = source_name(settings.file)
        reason = next((fault for fault in faults[1:2] if getattr(fault, "has_reason", False)), "")
        raise InputError(
            reason or f"{name} holds no woods, trees or rows of trees. Check that it is the file you meant."
        )
    if len(found) > 1 and "polygon" in found and is_layer_of(found["polygon"].layer, "buildings"):
        del found["polygon"]
    # The start of a large file may have none of a kind.
    return dict(sorted(found.items(), key=lambda item: item[1].frame.empty))


def plants_near(start: Plants, settings: VegetationSettings, area: Bounds, crs: CRS) -> Plants:
    return {kind: read_area(each, settings, area, crs, kind) for kind, each in start.items()}


def standing(plants: Plants, source: str) -> tuple[Plants, tuple[Note, ...]]:
    """Without the points and lines that are something else, and the trees that are gone."""
    kept: Plants = {}
    others = gone = 0
    for place, (kind, features) in enumerate(plants.items()):
        frame = features.frame
        if kind != "polygon":
            wanted = _are_trees(features, kind, next(iter(plants.values())) if place else None)
            felled = wanted & _are_gone(features)
            others, gone, frame = others + np.sum(~wanted), gone + felled.sum(), frame[wanted & ~felled]
        notes = tuple(note for note in features.notes if note.key != "other_features" or len(plants) == 1)
        kept[kind] = features._replace(frame=frame, notes=notes)
    notes = tally(
        source, "other_features", others, "feature", "left out {} other than woods, trees or rows of trees."
    )
    notes += tally(source, "felled_trees", gone, "tree", "left out {} marked as a stump, felled or vacant.")
    return kept, notes


def _may_hold_more(features: Features) -> bool:
    return (
        features.from_osm
        or bool(features.layer)
        or any(note.key == "other_features" for note in features.notes)
    )


def _is_other_layer(features: Features, first: Features) -> bool:
    return features.layer != first.layer and not is_layer_of(features.layer, "vegetation")


def _are_trees(features: Features, kind: Kind, first: Features | None) -> np.ndarray:
    """Among features of a `first` kind, only those that say something of a tree."""
    frame = features.frame
    if (tag := find_column(frame.columns, ["natural"])) and frame[tag].isin(_NATURAL.values()).any():
        return (frame[tag] == _NATURAL[kind]).to_numpy()
    if first is None or features.layer != first.layer:
        return np.ones(len(frame), bool)
    telling = [name for name in frame.columns if describes_trees([name]) or names_a_size(name)]
    told = ~frame[telling].map(is_blank).to_numpy(bool).all(axis=1)
    # A table of outlines may give their centres too.
    return told & ~(frame.index.isin(first.frame.index) & ("position_columns" in frame.attrs))


def _are_gone(features: Features) -> np.ndarray:
    frame, gone = features.frame, np.zeros(len(features.frame), bool)
    for header in find_headers(frame.columns, "status", _STATE):
        cells = frame[header.name].astype(str)
        gone |= cells.isin([cell for cell in cells.unique() if _GONE.search(str(cell).lower())]).to_numpy()
    return gone
