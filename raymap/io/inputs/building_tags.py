"""What OpenStreetMap's tags and Overture's columns say of a building's shape, in any format."""

import numpy as np
import pandas as pd
import shapely

from raymap.io.formats.tables.columns import find_column, is_blank, parse_lengths_m, parse_numbers
from raymap.io.formats.vector import simple_parts
from raymap.scene.notes import Note, tally
from raymap.scene.settings.landscape import BuildingSettings

_NO_WALLS = ("roof", "carport", "canopy")
_GONE = ("no", "demolished", "destroyed", "razed", "proposed", "false")
_PART = ("building:part", "building_p")  # a shapefile cuts names to ten letters
_OVERTURE_COLUMNS = {"min_floor", "has_parts", "is_underground"}
_TALLEST_ROOF_M = 100.0
_HEADROOM_M = 2.5
_LEFT_OVER_M = 0.2  # a narrower strip between an outline and its parts is a slip of the hand


def is_part(table: pd.DataFrame) -> np.ndarray:
    marked = ~np.isin(_tag(table, *_PART), ("", "no")) | _is_overture_part(table)
    return marked & np.isin(_tag(table, "building"), ("", "no"))


def _is_overture_part(table: pd.DataFrame) -> np.ndarray:
    """A part names its building in `building_id`. In a city's own file that is just every row's number."""
    if "building_id" not in table:
        return np.zeros(len(table), bool)
    parent, own = _tag(table, "building_id"), _tag(table, "id")
    named = (parent != "") & (parent != own)
    beside_outlines = not named.all() and ("min_height" in table or np.isin(parent[named], own).any())
    return named & bool(beside_outlines or _OVERTURE_COLUMNS & set(table.columns))


def roof_m(table: pd.DataFrame, settings: BuildingSettings) -> np.ndarray:
    """What the roof adds to the storeys. In a city's own file, `roof_height` is the whole building's."""
    is_overture = "num_floors" in table and {"id", "building_id", *_OVERTURE_COLUMNS} & set(table.columns)
    if not (is_overture or is_tagged(table) or {"building:levels", "building_l"} & set(table.columns)):
        return np.zeros(len(table))
    stated_m = parse_lengths_m(pd.Series(_tag(table, "roof:height", "roof_heigh")))
    levels_m = parse_numbers(pd.Series(_tag(table, "roof:levels", "roof_level"))) * settings.storey_height_m
    height_m = np.where(np.isnan(stated_m), levels_m, stated_m)
    return np.where((height_m > 0) & (height_m < _TALLEST_ROOF_M), height_m, 0.0)


def is_tagged(table: pd.DataFrame) -> bool:
    """True where a `building` column holds OpenStreetMap's tag, and not, say, a name."""
    usual = np.isin(_tag(table, "building"), ("yes", "house", "apartments", "residential"))
    return bool(usual.any() or ("building" in table and {"osm_id", "@id"} & set(table.columns)))


def is_building(table: pd.DataFrame) -> np.ndarray:
    """False for parts of buildings, and for the parks and squares that an export may hold too."""
    if is_tagged(table):
        return ~np.isin(_tag(table, "building"), ("", *_GONE))
    return ~is_part(table)


def raised_m(table: pd.DataFrame, settings: BuildingSettings) -> np.ndarray:
    """How far above the ground each feature starts, if it is mapped as a part or a bridge."""
    if not {"building", "building:part", "min_floor"} & set(table.columns) and not is_part(table).any():
        return np.zeros(len(table))
    floors = parse_numbers(pd.Series(_tag(table, "building:min_level", "min_floor")))
    stated_m = parse_lengths_m(pd.Series(_tag(table, "min_height")))
    return np.nan_to_num(np.where(np.isnan(stated_m), floors * settings.storey_height_m, stated_m))


def without_obstacle(table: pd.DataFrame, source: str) -> tuple[np.ndarray, tuple[Note, ...]]:
    """False for what does not block a street: roofs on posts, cellars, and areas that are not buildings."""
    parts = is_part(table)
    # Overture and Geofabrik keep the value of the building tag under other names.
    column = "class" if "is_underground" in table else "type" if "fclass" in table else "building"
    kind = np.where(parts, _tag(table, *_PART), _tag(table, column))
    has_height = (_tag(table, "height") != "") | ~np.isin(_tag(table, "building:levels"), ("", "0"))
    below = np.char.startswith(_tag(table, "layer"), "-") & ~has_height & is_tagged(table)
    below |= _tag(table, "location") == "underground"
    below |= np.isin(_tag(table, "is_underground"), ("true", "1"))
    reasons = {
        "not_buildings": (~is_building(table) & ~parts, "not tagged `building`"),
        "underground_buildings": (below, "under the ground"),
        "roofs_without_walls": (np.isin(kind, _NO_WALLS), "with a roof but no walls"),
    }
    kept = np.ones(len(table), bool)
    notes: tuple[Note, ...] = ()
    for key, (dropped, reason) in reasons.items():
        notes += tally(source, key, np.sum(dropped & kept), "outline", f"left out {{}} {reason}.")
        kept &= ~dropped
    return kept, notes


def cut_out_parts(
    polygons: np.ndarray,
    owners: np.ndarray,
    height_m: np.ndarray,
    parts: np.ndarray,
    base_m: np.ndarray,
    source: str,
) -> tuple[np.ndarray, np.ndarray, tuple[Note, ...]]:
    """Let parts take the place of the outline round them, which has the height of the tallest.

    The last three arrays are by feature, and `owners` gives each polygon's feature. A part without a
    height adds nothing to its outline, and one that hangs over open ground does not block it.
    """
    part, raised = parts[owners], base_m[owners] >= _HEADROOM_M
    if not (part.any() or raised.any()):
        return polygons, owners, ()
    centres = shapely.point_on_surface(polygons)
    hanging = raised & ~_within_any(centres, polygons[~raised])
    idle = part & np.isnan(height_m[owners]) & _within_any(centres, polygons[~part])
    kept = ~(hanging | idle)
    cutters = polygons[part & kept & ~np.isnan(height_m[owners])]
    outlines = np.flatnonzero(~part & kept)
    places, cutting = shapely.STRtree(cutters).query(polygons[outlines], "intersects")
    shapes = polygons.copy()
    for group in np.split(np.arange(len(places)), np.flatnonzero(np.diff(places)) + 1) if len(places) else []:
        outline = outlines[places[group[0]]]
        rest = shapely.get_parts(shapes[outline].difference(shapely.union_all(cutters[cutting[group]])))
        shapes[outline] = shapely.MultiPolygon(
            list(rest[shapely.area(rest) > shapely.length(rest) * _LEFT_OVER_M / 2])
        )
    count = len(np.unique(owners[hanging]))
    notes = tally(source, "raised_parts", count, "outline", "left out {} raised over open ground.")
    shapes, places = simple_parts(shapes[kept], "polygon")
    return shapes, owners[kept][places], notes


def _within_any(points: np.ndarray, polygons: np.ndarray) -> np.ndarray:
    return np.isin(np.arange(len(points)), shapely.STRtree(polygons).query(points, "intersects")[0])


def _tag(table: pd.DataFrame, *names: str) -> np.ndarray:
    """Lower-case values, and "" where there is none."""
    column = find_column(table.columns, names)
    if column is None:
        return np.full(len(table), "")
    return np.array(["" if is_blank(cell) else str(cell).strip().lower()[:40] for cell in table[column]], str)
