"""A building's footprint and height, from its faces."""

from typing import Any

import numpy as np
import shapely
from pyproj import CRS
from pyproj.exceptions import CRSError

_FLAT = 0.5  # with less between top and bottom, the geometry is only a footprint


def is_wall(faces: Any) -> Any:
    """True for each face that covers nothing, seen from above."""
    return shapely.area(faces) <= 1e-4 * shapely.length(faces) ** 2


def footprint_of(faces: np.ndarray) -> shapely.Geometry:
    """What a solid's faces cover, seen from above; or if all are walls, what those enclose."""
    flat = shapely.force_2d(faces)
    if (walls := is_wall(flat)).all():
        return shapely.build_area(shapely.union_all(shapely.boundary(flat)))
    return shapely.union_all(shapely.make_valid(flat[~walls], method="structure", keep_collapsed=False))


def vertical_unit_m(declared: object, stated: CRS | None) -> float:
    """That of the system's heights if it has any, else of its grid. The user's system comes first."""
    try:
        own = CRS(declared) if declared else None
    except CRSError:
        own = None
    if stated is not None and (own is None or own.to_2d() != stated):
        own = stated
    if own is None or not (own.is_projected or len(own.axis_info) > 2):
        return 1.0
    return own.axis_info[-1].unit_conversion_factor


def height_cell(extent: float, unit_m: float) -> dict[str, float | str]:
    """The attribute for a solid of this height. In feet it says so, lest `height_unit` convert it again."""
    if not extent >= _FLAT:
        return {}
    return {"height_m": extent if unit_m == 1 else f"{extent * unit_m:.4f} m"}
