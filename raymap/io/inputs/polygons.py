"""Valid polygons in the map's CRS, from outlines as they were drawn."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import shapely
from pyproj import CRS

from raymap.errors import InputError
from raymap.io.formats.features import Features, Kind, Request, Theme, shapes_of
from raymap.io.formats.tables.columns import named_column
from raymap.io.formats.tables.headers import Naming
from raymap.io.formats.vector import read_request, simple_parts
from raymap.scene.grid import Bounds
from raymap.scene.notes import Note, counted, listed
from raymap.scene.projection import reproject_bounds, reproject_shapes
from raymap.scene.settings.landscape import BuildingSettings, FeatureSettings

READ_WHOLE = 20_000  # of a file with more features, only those near the map are used
_SMALLEST_M2 = 1e-6  # a wall a millimetre thick is a real obstacle


def read_start(settings: FeatureSettings, theme: Theme) -> Features:
    """A whole file, or enough of a large one to tell where it lies."""
    return read_section(settings, Request("polygon", theme, most=READ_WHOLE))


def read_section(settings: FeatureSettings, request: Request) -> Features:
    """The section's file, as its keys say to read it."""
    request = request._replace(
        layer=settings.layer,
        naming=Naming.of(settings, f"{request.theme}.columns"),
        axis_order=settings.axis_order if isinstance(settings, BuildingSettings) else None,
    )
    return read_request(settings.file, request, settings.crs)


def read_area(
    start: Features, settings: FeatureSettings, theme: Theme, area: Bounds, crs: CRS, kind: Kind = "polygon"
) -> Features:
    """What `read_start` gave if that is a whole small file; else the features that touch `area`."""
    if start.complete and len(start.frame) <= READ_WHOLE:
        return start
    return read_near(start, settings, theme, area, crs, kind)


def read_near(
    start: Features, settings: FeatureSettings, theme: Theme, area: Bounds, crs: CRS, kind: Kind = "polygon"
) -> Features:
    """The features that touch `area`."""
    own_crs = start.frame.crs or crs
    box = reproject_bounds(area, crs, own_crs)
    if not np.isfinite(box).all():
        return start._replace(frame=start.frame.iloc[:0])
    if start.complete:
        near = shapely.intersects(shapely.envelope(shapes_of(start.frame)), shapely.box(*box))
        return start._replace(frame=start.frame[near])
    found = read_section(settings, Request(kind, theme, area=box))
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
    counts = {
        "repaired_outlines": (
            len(np.intersect1d(mended, owners)),
            "repaired {} (crossed sides or repeated vertices)",
        ),
        "dropped_outlines": (len(shapes) - len(np.unique(owners)), "dropped {} with no area"),
    }
    notes = (
        Note(key, n, f"{source}: {text.format(counted(n, 'outline'))}.")
        for key, (n, text) in counts.items()
        if n
    )
    return parts, owners, tuple(notes)


def shapes_on_map(features: Features, crs: CRS) -> np.ndarray:
    """Flat shapes in the map's CRS, which is also taken to be theirs where they have none."""
    return reproject_shapes(shapes_of(features.frame), features.frame.crs or crs, crs)
