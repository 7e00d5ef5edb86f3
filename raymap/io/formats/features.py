"""What every reader of vector files is asked for, and what it gives back."""

import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from raymap.errors import InputError, unknown_name
from raymap.io.formats.limits import MAX_COLUMNS, check_limit
from raymap.io.formats.tables.columns import find_column, plain_name
from raymap.io.formats.tables.headers import Naming
from raymap.io.formats.tables.reader import layer_note
from raymap.remedies import Remedy
from raymap.scene.grid import Bounds
from raymap.scene.notes import Note, listed
from raymap.scene.projection import parse_crs

Kind = Literal["polygon", "line", "point"]
Theme = Literal["buildings", "vegetation", "sites", "any"]

DIMENSIONS: dict[Kind, int] = {"point": 0, "line": 1, "polygon": 2}

_LAYER_WORDS: dict[Theme, str] = {
    "buildings": "build|bldg|footprint|bati|gebaude|gebaeude|gebouw|pand|edifi|rakennu|bygg|budov|budyn|lod",
    "vegetation": "veget|tree(?!t)|wood|forest|canopy|wald|foret|bae?um|arbre|arbol|bomen",
    "sites": "site|lamp|light|pole|post|mast|tower|transmitter|antenna",
    "any": "^tracks$",
}


class Selection(NamedTuple):
    """Formats with an index give no more than `most` features, from `area` (in the file's CRS)."""

    kind: Kind
    theme: Theme = "any"
    layer: str | None = None
    area: Bounds | None = None
    most: int | None = None
    naming: Naming = Naming()  # of a table's positions, where the user names their columns
    crs: CRS | None = None  # the system that the user names, which tells a 3D model's unit and axes
    axis_order: str | None = None  # of CityGML, where the user states it


class Features(NamedTuple):
    """`frame` is indexed by each feature's number in the file, or its row in a table."""

    frame: gpd.GeoDataFrame
    notes: tuple[Note, ...] = ()
    layer: str | None = None
    complete: bool = True  # False where `Selection.most` cut the reading short
    from_osm: bool = False
    named_degrees: bool = False  # from columns called lat and lon, which no `crs` key can make metres


class VectorFormat(NamedTuple):
    """How a format is read and recognised. `detect.VECTOR_FORMATS` lists them all."""

    read: Callable[[Path, Selection, str], Features]  # the text is what messages call the file
    suffixes: tuple[str, ...]  # of the members to read in an archive
    signature: bytes | None = None  # a pattern for the first 32 bytes of a binary file
    is_text: Callable[[str, str], bool] | None = None  # given the start of a text file, and its suffix


class NothingFound(InputError):
    """A sound file, which holds no features of the kind that was asked for."""

    def __init__(self, source: object, kind: Kind, found: str = "", remedy: Remedy | None = None) -> None:
        super().__init__(
            f"{source} holds no {kind}s{found}.", remedy or "Check that it is the file you meant."
        )
        self.has_reason = found.startswith(":")  # one that holds whatever kind is asked for


def make_frame(
    records: Sequence[Mapping[str, Any]], shapes: Sequence[Any], crs: CRS | None
) -> gpd.GeoDataFrame:
    """Features from their attributes and shapes, numbered from 1."""
    names = {name for record in records for name in record}
    check_limit("The features", len(names), MAX_COLUMNS, "attributes", "Delete those you do not need.")
    table = pd.DataFrame(list(records), index=range(1, len(records) + 1), dtype=object)
    return with_shapes(table, shapes, crs)


def with_shapes(table: pd.DataFrame, shapes: Sequence[Any] | np.ndarray, crs: CRS | None) -> gpd.GeoDataFrame:
    geometry = gpd.GeoSeries(np.array(shapes, dtype=object), index=table.index, crs=crs)
    return gpd.GeoDataFrame(table.drop(columns="geometry", errors="ignore"), geometry=geometry)


def declared_crs(declared: object) -> CRS | None:
    """The system that a file names; None where that is missing or unusable."""
    try:
        return parse_crs(declared)
    except InputError:
        return None


def shapes_of(frame: gpd.GeoDataFrame) -> np.ndarray:
    return np.array(frame.geometry.array, dtype=object)


def polygon(rings: Sequence[Any]) -> shapely.Polygon:
    """From an outer ring and holes, which need not be closed. Empty if the outer one is too short."""
    if not rings or len(rings[0]) < 3:
        return shapely.Polygon()
    holes = [shapely.linearrings(ring) for ring in rings[1:] if len(ring) >= 3]
    return shapely.polygons(shapely.linearrings(rings[0]), holes or None)


def is_layer_of(name: str | None, theme: Theme) -> bool:
    return bool(name and re.search(_LAYER_WORDS[theme], plain_name(name)))


def choose_layer(source: object, names: Sequence[str], request: Selection) -> tuple[str, tuple[Note, ...]]:
    """The layer that was asked for, or the only one, or the only one whose name fits the theme."""
    if request.layer is not None:
        name = request.layer if request.layer in names else find_column(names, [request.layer])
        if name is None:
            raise InputError(f"{source}:", unknown_name("layer", request.layer, names))
        return name, ()
    if not names:
        raise NothingFound(source, request.kind)
    if len(names) == 1:
        return names[0], ()
    words = _LAYER_WORDS[request.theme]
    fitting = [name for name in names if is_layer_of(name, request.theme)]
    if len(fitting) > 1:  # "buildings" before "building_plots"
        fitting = [name for name in fitting if re.fullmatch(rf"({words})(ing|ment)?s?", plain_name(name))]
    if len(fitting) != 1:
        raise InputError(
            f"{source} has {len(names)} layers of {request.kind}s: {listed(names, 30)}.",
            request.naming.remedy("Name one in {layer}."),
        )
    return fitting[0], layer_note(
        f"{source}: read the layer {fitting[0]!r} of {listed(names)}.", request.naming
    )
