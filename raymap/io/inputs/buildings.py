"""Buildings from features: which of them stand in the way, how tall they are, and of what material."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import shapely
from pyproj import CRS

from raymap.errors import InputError
from raymap.io.formats.city_models.solids import footprint_of, is_wall
from raymap.io.formats.features import Features, shapes_of
from raymap.io.formats.tables.columns import plain_name
from raymap.io.formats.tables.headers import Naming
from raymap.io.formats.vector import simple_parts, source_name
from raymap.io.inputs.building_tags import (
    cut_out_parts,
    is_part,
    is_tagged,
    raised_m,
    roof_m,
    without_obstacle,
)
from raymap.io.inputs.columns.account import Account, account_of
from raymap.io.inputs.columns.reader import Column, ColumnReader, read_heights
from raymap.io.inputs.columns.terms import ALTITUDES, HEIGHT, STOREYS, TEXT
from raymap.io.inputs.height_doubts import check_building_heights, code_notes
from raymap.io.inputs.polygons import matching, shapes_on_map, valid_polygons
from raymap.remedies import Message, Remedy
from raymap.scene.landscape import Buildings
from raymap.scene.notes import Note, counted, listed, tally
from raymap.scene.settings.landscape import BuildingSettings

if TYPE_CHECKING:
    from raymap.io.inputs.surface.model import SurfaceModel

DEFAULT_HEIGHT_M = 10.0
_ENOUGH_KNOWN = 10  # heights, for their median to stand for the rest
_SHED_M2, _SHED_HEIGHT_M = 40.0, 6.0
_OTHER_NAMES = {"timber": "wood", "timberframing": "wood", "steel": "metal", "aluminium": "metal"}
_OTHER_NAMES |= {"bricks": "brick", "mirror": "glass", "reinforcedconcrete": "concrete", "stone": "marble"}
# The keys of `[buildings] columns`.
_TERMS = {"height_m": HEIGHT, **ALTITUDES, "storeys": STOREYS, "material": TEXT._replace(note="")}


class BuildingsRead(NamedTuple):
    buildings: Buildings
    feature: np.ndarray  # for each polygon, the number of the feature that it came from
    heights: Column | None
    account: Account
    notes: tuple[Note, ...]


def make_buildings(
    features: Features,
    settings: BuildingSettings,
    crs: CRS,
    materials: Iterable[str],
    surface: "SurfaceModel | None" = None,
) -> BuildingsRead:
    source = source_name(settings.file)
    kept, notes = without_obstacle(features.frame, source)
    features = features._replace(
        frame=features.frame[kept & matching(features.frame, settings.where, source)]
    )
    features, solid_m = _flatten_solids(features)
    table = features.frame
    polygons, owners, repairs = valid_polygons(shapes_on_map(features, crs), source)

    if len(kept) and not len(polygons):
        reasons = (note.message for note in notes + repairs)
        raise InputError(
            f"{source} holds no usable building.", *reasons, "Check that it is the file you meant."
        )

    reader = ColumnReader(table, _TERMS, source, Naming.of(settings), table.crs)
    heights, is_of_osm = read_heights(reader), features.from_osm or is_tagged(table)
    if heights and not is_of_osm:
        notes += check_building_heights(reader, heights.values[owners], polygons, crs) + code_notes(reader)
    measured_m = np.where(heights.known, heights.values, solid_m) if heights else solid_m
    storeys_m = reader.values("storeys") * settings.storey_height_m + roof_m(table, settings)
    known_m = np.where(np.isnan(measured_m), storeys_m, measured_m)

    parts = is_part(table)

    polygons, owners, part_notes = cut_out_parts(
        polygons, owners, known_m, parts, raised_m(table, settings), source
    )
    own_m, used = known_m[owners], np.unique(owners)
    if surface is not None and len(polygons):
        from raymap.io.inputs.surface.heights import survey_heights

        polygons, owners, own_m, surveyed, found = survey_heights(
            surface, polygons, owners, known_m, table.index.to_numpy()
        )
        used, part_notes = np.unique(owners[~surveyed]), part_notes + found
    height_m, guess_notes = _fill_heights(own_m, polygons, owners, settings)
    if from_storeys := int(np.sum(np.isnan(measured_m[used]) & ~np.isnan(known_m[used]))):
        storeys = f"storeys of {settings.storey_height_m:g} m, in {reader.found['storeys'].name}"
        guess_notes += tally(source, "heights_from_storeys", from_storeys, "height", f"{{}} from {storeys}.")
    material, material_notes = _materials(reader, settings, materials)
    buildings = Buildings(polygons, height_m, np.isnan(own_m), material[owners])
    wanted = (
        ["height_m", *{"storeys"} - reader.found.keys()] if np.isnan(own_m).any() and not is_of_osm else []
    )
    account = account_of(reader, wanted, brief=True)
    notes = features.notes + notes + repairs + part_notes + account.notes + guess_notes + material_notes
    return BuildingsRead(buildings, table.index.to_numpy()[owners], heights, account, notes)


def _flatten_solids(features: Features) -> tuple[Features, np.ndarray]:
    """Footprints and heights of the shapes that are 3D bodies. The Z of a mere outline is an altitude."""
    shapes = shapes_of(features.frame)
    height_m = np.full(len(shapes), np.nan)
    for place in np.flatnonzero(shapely.has_z(shapes) & (shapely.get_num_geometries(shapes) > 3)):
        faces, _ = simple_parts(shapes[place : place + 1], "polygon")
        if is_wall(faces).sum() >= 3:
            shapes[place] = footprint_of(faces)
            height_m[place] = np.ptp(shapely.get_coordinates(faces, include_z=True)[:, 2])
    if np.isnan(height_m).all():
        return features, height_m
    crs = features.frame.crs
    unit_m = crs.axis_info[0].unit_conversion_factor if crs is not None and crs.is_projected else 1.0
    frame = features.frame.set_geometry(list(shapes), crs=crs)
    return features._replace(frame=frame), np.where(height_m > 0, height_m * unit_m, np.nan)


def _fill_heights(
    own_m: np.ndarray, polygons: np.ndarray, owners: np.ndarray, settings: BuildingSettings
) -> tuple[np.ndarray, tuple[Note, ...]]:
    """Each polygon's height: its own, else the default, else what is usual in the file."""
    height_m = own_m.copy()
    unknown = np.isnan(height_m)
    if not unknown.any():
        return height_m, ()
    others_m = own_m[~unknown][np.unique(owners[~unknown], return_index=True)[1]]
    usual_m = round(float(np.median(others_m)), 1) if len(others_m) >= _ENOUGH_KNOWN else DEFAULT_HEIGHT_M
    default_m = settings.default_height_m or usual_m
    height_m[unknown] = default_m
    count = len(np.unique(owners[unknown]))
    source = source_name(settings.file)
    message = f"{source}: {counted(count, 'building')} without a height, taken as {default_m:g} m"
    if settings.default_height_m is not None:
        return height_m, (Note("guessed_heights", count, f"{message}."),)
    sheds = unknown & (np.bincount(owners, shapely.area(polygons))[owners] < _SHED_M2)
    if len(others_m) >= _ENOUGH_KNOWN and sheds.any() and default_m > _SHED_HEIGHT_M:
        height_m[sheds] = _SHED_HEIGHT_M
        message += f" ({_SHED_HEIGHT_M:g} m if under {_SHED_M2:g} m²)"
    naming = "" if len(others_m) else ", and {buildings.height_column} names a column that was not recognised"
    remedy = Remedy(f"{{buildings.default_height_m}} changes that{naming}.")
    return height_m, (Note("guessed_heights", count, Message(f"{message}.", remedy)),)


def _materials(
    reader: ColumnReader, settings: BuildingSettings, names: Iterable[str]
) -> tuple[np.ndarray, tuple[Note, ...]]:
    """Each feature's material: from its column where that names a known one, else the section's."""
    column = reader.find("material") if "material" in reader.mapped or not is_tagged(reader.table) else None
    if column is None:
        return np.full(len(reader.table), settings.material, object), ()
    spelt, cells = _OTHER_NAMES | {plain_name(name): name for name in names}, column.values
    found = {
        cell: spelt.get(plain_name(cell)) if cell else settings.material for cell in dict.fromkeys(cells)
    }
    material = np.array([found[cell] or settings.material for cell in cells], object)
    unknown, count = [cell for cell in found if found[cell] is None], sum(not found[cell] for cell in cells)
    text = f"{{}} of an unknown {column.name} ({listed(unknown)}), taken as {settings.material}."
    advice = "A [materials.NAME] table defines one."
    return material, tally(reader.source, "unknown_materials", count, "building", text, advice)
