"""Valid polygons in the map's CRS, from outlines as they were drawn."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import shapely
from pyproj import CRS

from raymap.errors import InputError
from raymap.io.formats.features import Features, Kind, Selection, shapes_of
from raymap.io.formats.tables.columns import named_column
from raymap.io.formats.tables.headers import Naming
from raymap.io.formats.vector import read_request, simple_parts
from raymap.scene.grid import Bounds
from raymap.scene.notes import Note, listed, tally
from raymap.scene.projection import reproject_bounds, reproject_shapes
from raymap.scene.settings.landscape import BuildingSettings, VegetationSettings

_Settings = BuildingSettings | VegetationSettings

READ_WHOLE = 20_000  # of a file with more features, only those near the map are used
_SMALLEST_M2 = 1e-6  # a wall a millimetre thick is a real obstacle


def read_section(
    settings: _Settings, kind: Kind = "polygon", *, area: Bounds | None = None, most: int | None = None
) -> Features:
    """The section's file, as its keys say to read it. See `Selection`."""
    order = settings.axis_order if isinstance(settings, BuildingSettings) else None
    request = Selection(
        kind, settings.section, settings.layer, area, most, Naming.of(settings), axis_order=order
    )
    return read_request(settings.file, request, settings.crs)


def read_area(
    start: Features, settings: _Settings, area: Bounds, crs: CRS, kind: Kind = "polygon"
) -> Features:
    """`start`, which was read first, if that is a whole small file; else the features that touch `area`."""
    if start.complete and len(start.frame) <= READ_WHOLE:
        return start
    return read_near(start, settings, area, crs, kind)


def read_near(
    start: Features, settings: _Settings, area: Bounds, crs: CRS, kind: Kind = "polygon"
) -> Features:
    """The features that touch `area`."""
    own_crs = start.frame.crs or crs
    box = reproject_bounds(area, crs, own_crs)
    if not np.isfinite(box).all():
        return start._replace(frame=start.frame.iloc[:0])
    if start.complete:
        near = shapely.intersects(shapely.envelope(shapes_of(start.frame)), shapely.box(*box))
        return start._replace(frame=start.frame[near])
    found = read_section(settings, kind, area=box)
    return found._replace(frame=found.frame.set_crs(start.frame.crs, allow_override=True))


def matching(table: Any, where: Mapping[str, Any], source: str) -> np.ndarray:
    """True for the rows that have, in each column of `where`, its value or one of its values."""
    kept = np.ones(len(table), bool)
    for typed, values in where.items():
        cells = table[named_column(table.columns, "column", typed, source)].map(_comparable)
        kept &= cells.isin(
            [_comparable(v) for v in (values if isinstance(values, list) else [values])]
        ).to_numpy()
        if len(table) and not kept.any():
            raise InputError(
                f"{source}: no row is left with {typed} = {values!r}. It has {listed(cells.unique())}."
            )
    return kept


def _comparable(value: object) -> str:
    return str(value).strip().casefold().removesuffix(".0")


def valid_polygons(shapes: np.ndarray, source: str) -> tuple[np.ndarray, np.ndarray, tuple[Note, ...]]:
    """Simple valid polygons from shapes in metres, the shape that each came from, and what was mended."""
    parts, owners = simple_parts(shapes, "polygon")
    finite = np.isfinite(shapely.bounds(parts)).all(axis=1)
    parts, owners = parts[finite], owners[finite]
    invalid = ~shapely.is_valid(parts)
    parts[invalid] = shapely.make_valid(parts[invalid], method="structure", keep_collapsed=False)
    vertices = shapely.get_num_coordinates(parts)
    parts = shapely.remove_repeated_points(parts)
    mended = owners[invalid | (shapely.get_num_coordinates(parts) < vertices)]
    parts, places = simple_parts(parts, "polygon")
    large = shapely.area(parts) >= _SMALLEST_M2
    parts, owners = parts[large], owners[places][large]
    repaired, dropped = len(np.intersect1d(mended, owners)), len(shapes) - len(np.unique(owners))
    text = "repaired {} (crossed sides or repeated vertices)."
    notes = tally(source, "repaired_outlines", repaired, "outline", text)
    return (
        parts,
        owners,
        notes + tally(source, "dropped_outlines", dropped, "outline", "dropped {} with no area."),
    )


def shapes_on_map(features: Features, crs: CRS) -> np.ndarray:
    """Flat shapes in the map's CRS, which is also taken to be theirs where they have none."""
    return reproject_shapes(shapes_of(features.frame), features.frame.crs or crs, crs)
