"""What raymap understands of an input file."""

import functools
import os
import typing
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely
from pyproj import CRS

from raymap.errors import InputError, unknown_name
from raymap.io.formats.features import Kind
from raymap.io.formats.osm import CREDIT
from raymap.io.formats.points import read_points
from raymap.io.formats.raster import Raster
from raymap.io.formats.tiles import Files
from raymap.io.inputs import measurements
from raymap.io.inputs.antennas import load as pattern
from raymap.io.inputs.building_tags import is_building
from raymap.io.inputs.buildings import make_buildings
from raymap.io.inputs.cells.sheet import SiteRules, read_sheet
from raymap.io.inputs.map_crs import Spread, choose_map_crs, local_crs, spread_of, spread_of_features
from raymap.io.inputs.polygons import read_section
from raymap.io.inputs.rasters import open_rasters
from raymap.io.inputs.routes import load as route
from raymap.io.inputs.scan.layers import ScanLayer
from raymap.io.inputs.sites import find_names, name_reader, read_sites
from raymap.io.inputs.surface.model import SurfaceModel
from raymap.io.inputs.surface.outlines import trace_buildings
from raymap.io.inputs.surface.roofs import surroundings
from raymap.io.inputs.vegetation.canopy import LOWEST_M, load_canopy
from raymap.io.inputs.vegetation.crowns import make_vegetation
from raymap.io.inputs.vegetation.features import read_plants
from raymap.io.inspection.file_kind import FileKind, find_kind, has_levels, is_journey, kind_for_columns
from raymap.io.scene_file.check import check_sites
from raymap.io.scene_file.load import load_scene
from raymap.physics.materials import MATERIALS
from raymap.remedies import LOG_ARGUMENTS, Message, Remedy, name_the_crs
from raymap.scene.antenna import ISOTROPIC, Antenna
from raymap.scene.grid import Bounds, Grid, intersection, widened
from raymap.scene.landscape import Buildings, Vegetation
from raymap.scene.notes import Note
from raymap.scene.projection import WGS84, crs_name, reproject, reproject_bounds
from raymap.scene.radios import make_transmitters
from raymap.scene.settings.landscape import BuildingSettings, TerrainSettings, VegetationSettings
from raymap.scene.settings.radios import TransmitterSettings
from raymap.scene.settings.sections import check_section

Facts = dict[str, Any]

_MEASUREMENT_KEYS = (*LOG_ARGUMENTS, "crs", "layer", "columns")
_KIND_OF_KEY = {"surface_file": "buildings", "terrain": "buildings"}
_KIND_OF_KEY |= dict.fromkeys(LOG_ARGUMENTS, "measurements")
_KIND_OF_KEY |= dict.fromkeys(
    VegetationSettings.model_fields.keys() - BuildingSettings.model_fields.keys(), "vegetation"
)
_TILED_KINDS = ("buildings", "vegetation", "sites", "terrain", "scan")
_SURVEYED = ("heights_from_surface", "split_buildings", "empty_footprints")
_PLANT_NAMES: dict[Kind, str] = {"polygon": "woods", "point": "trees", "line": "tree_rows"}
_MOST_TRACED_M = 2000.0
_BACKDROP_CELLS, _PREVIEW_CELLS = 2_000_000, 25_000_000


class Drawing(NamedTuple):
    """Shapes in a metric `crs`, coloured by `values`: one for each, or a raster over the only one."""

    crs: CRS
    shapes: np.ndarray
    values: np.ndarray | None = None
    label: str = "Height (m)"
    credit: str = ""
    backdrop: tuple[Grid, np.ndarray] | None = None  # a raster of the same values, under the outlines
    vegetation: Vegetation | None = None  # drawn as on maps


class Inspection(NamedTuple):
    facts: Facts
    subject: Drawing | Antenna  # for a preview


def inspect(path: Files, *, kind: str | None = None, **keys: Any) -> dict[str, Any]:
    """What raymap reads in a file: its `kind`, the facts of that kind, and `notes` on what it guessed.

    `path` may be a folder or a list of tiles. `kind` overrides the guess at what the file is for.
    `keys` are those of the file's section in a scene, such as `layer`, `crs` or `height_unit`.
    """
    return examine(path, kind, keys).facts


def examine(path: Files, kind: str | None, keys: dict[str, Any]) -> Inspection:
    if kind is not None and kind.lower() not in _EXAMINERS:
        raise unknown_name("kind", kind, typing.get_args(FileKind))
    keys = _nested(keys)
    implied = next((_KIND_OF_KEY[key] for key in keys if key in _KIND_OF_KEY), None)
    source = str(path) if isinstance(path, str | os.PathLike) else [str(each) for each in path]
    if not source:
        raise InputError("There is no file to inspect. Name one, or a folder of tiles.")
    is_scene = isinstance(source, str) and source.lower().endswith(".toml")
    if not (kind or is_scene or implied) and "columns" in keys:
        implied = kind_for_columns(source, keys.get("layer"), keys["columns"])
    kind = kind.lower() if kind else "scene" if is_scene else implied or find_kind(source, keys.get("layer"))
    if kind in _TILED_KINDS:
        facts, subject = _EXAMINERS[kind](source, keys)
    elif isinstance(source, str):
        facts, subject = _EXAMINERS[kind](Path(source), keys)
    else:
        raise InputError(f"Files of the kind {kind!r} are not tiles. Inspect one at a time.")
    return Inspection({"kind": kind, **facts}, subject)


def _nested(keys: Facts) -> Facts:
    """`columns.azimuth_deg`, as the command line gives it, becomes a table."""
    columns = {
        key.removeprefix("columns."): str(value) for key, value in keys.items() if key.startswith("columns.")
    }
    others = {key: value for key, value in keys.items() if not key.startswith("columns.")}
    return others | {"columns": columns} if columns else keys


def _buildings(path: Files, keys: Facts) -> Inspection:
    """A surface model's `terrain` is given beside the keys of `[buildings]`."""
    keys = dict(keys)
    ground = keys.pop("terrain", None)
    settings = check_section(BuildingSettings, {**keys, "file": path}, "[buildings]")
    bare = TerrainSettings(file=ground) if ground and not settings.above_ground else None
    surface, terrain, _ = open_rasters(settings, bare, whole=settings.surface_file is None)
    if surface and settings.surface_file is None:
        return _traced_buildings(SurfaceModel(surface, terrain, _raster_crs(surface)), settings)
    features = read_section(settings)
    crs = _metric_crs(spread_of_features(features))
    model = SurfaceModel(surface, terrain, crs) if surface else None
    read = make_buildings(features, settings, crs, MATERIALS, model)
    buildings = read.buildings
    # Of a footprint that its roofs have split, the largest piece speaks for it.
    order = np.argsort(-shapely.area(buildings.footprints)) if model else np.arange(len(read.feature))
    first = order[np.unique(read.feature[order], return_index=True)[1]]
    facts = {
        "count": int(is_building(features.frame).sum()) or len(first),
        **_place(features.frame.crs, crs, buildings.footprints),
        "layer": features.layer,
        **_outlines(buildings),
        **_heights(buildings.height_m[first], buildings.guessed[first]),
        "height_column": read.heights and read.heights.name,
        "height_unit": read.heights and (read.heights.unit or "m"),
        **read.account.facts,
        **{key: sum(note.count for note in read.notes if note.key == key) for key in _SURVEYED if model},
        "notes": _messages(read.notes, features.frame.crs, "buildings"),
    }
    return Inspection(
        facts, _building_drawing(buildings, crs, model)._replace(credit=CREDIT * features.from_osm)
    )


def _traced_buildings(model: SurfaceModel, settings: BuildingSettings) -> Inspection:
    area, cut_notes = _middle(model)
    buildings, notes = trace_buildings(model, area, settings.material)
    shapes = buildings.footprints if len(buildings.footprints) else np.array([shapely.box(*area)])
    facts = {
        "count": next(note.count for note in notes if note.key == "traced_buildings"),
        **_place(model.raster.crs, model.crs, shapes),
        **_outlines(buildings),
        **_heights(buildings.height_m, buildings.guessed),
        "notes": _messages(notes + cut_notes, model.raster.crs, "buildings"),
    }
    return Inspection(facts, _building_drawing(buildings, model.crs, model))


def _middle(model: SurfaceModel) -> tuple[Bounds, tuple[Note, ...]]:
    """As much of it as is traced in a short while."""
    whole = reproject_bounds(model.raster.bounds, model.raster.crs or model.crs, model.crs)
    tiles = [reproject_bounds(tile.bounds, tile.crs or model.crs, model.crs) for tile in model.raster.tiles]
    middle = shapely.box(*whole).centroid
    nearest = min((shapely.box(*tile) for tile in tiles), key=middle.distance)  # tiles may lie far apart
    x, y = (middle if middle.intersects(nearest) else nearest.centroid).coords[0]
    if (area := intersection(whole, widened((x, y, x, y), _MOST_TRACED_M / 2)) or whole) == whole:
        return whole, ()
    return area, (Note("partly_inspected", 1, f"Only the middle {_MOST_TRACED_M:g} m were traced for this."),)


def _scan(path: Files, keys: Facts) -> Inspection:
    """The keys are those of `[buildings]`, and the heights are those of the roofs."""
    settings = check_section(BuildingSettings, {**keys, "file": path}, "[buildings]")
    if not isinstance(surface := open_rasters(settings, whole=True).surface, ScanLayer):
        raise InputError(f"{path} is not a LAS or LAZ file. Inspect it as another kind.")
    model = SurfaceModel(surface, None, _raster_crs(surface))
    (facts, drawing), (area, _) = _traced_buildings(model, settings), _middle(model)
    survey, box = surface.scan.surveyed(area, model.crs), np.array([shapely.box(*area)])
    woods, _ = load_canopy(surface.scan.part("canopy_m"), VegetationSettings(file=path), area, model.crs)
    facts = {
        "buildings": facts.pop("count"),
        **facts,
        **_place(surface.crs, model.crs, box),
        "points": surface.scan.points,
        "tiles": len(surface.tiles),
        "classes": {str(number): count for number, count in survey.classes.items()},
        "cell_m": survey.grid.cell_m,
        "min_ground_m": round(float(survey.layers["ground_m"].min()), 2),
        "max_ground_m": round(float(survey.layers["ground_m"].max()), 2),
        "canopy_area_m2": round(np.sum(survey.layers["canopy_m"] > LOWEST_M) * survey.grid.cell_m**2),
    }
    assert isinstance(drawing, Drawing)
    drawing = (
        drawing._replace(backdrop=None) if facts["buildings"] else Drawing(model.crs, shapely.boundary(box))
    )
    return Inspection(facts, drawing._replace(vegetation=woods))


def _outlines(buildings: Buildings) -> Facts:
    rings = shapely.get_rings(buildings.footprints)
    return {
        "polygons": len(buildings.footprints),
        "walls": int(shapely.get_num_coordinates(rings).sum()) - len(rings),
        "footprint_area_m2": round(float(shapely.area(buildings.footprints).sum())),
    }


def _building_drawing(buildings: Buildings, crs: CRS, model: SurfaceModel | None) -> Drawing:
    drawing = Drawing(crs, buildings.footprints, buildings.height_m)
    if model is None or not len(buildings.footprints):
        return drawing
    block = model.sample(model.grid_over(surroundings(buildings.footprints)), _BACKDROP_CELLS)
    return drawing._replace(backdrop=(block.grid, block.surface_m - block.ground_m))


def _raster_crs(raster: Raster) -> CRS:
    return _metric_crs(spread_of(raster.crs, np.array(raster.bounds)))


def _vegetation(path: Files, keys: Facts) -> Inspection:
    settings = check_section(VegetationSettings, {**keys, "file": path}, "[vegetation]")
    if canopy := open_rasters(vegetation=settings, whole=True).canopy:
        return _canopy(canopy, settings)
    plants = read_plants(settings, most=None)
    first = next(iter(plants.values()))
    crs = _metric_crs(spread_of_features(first))
    woods, guessed, counts, notes = make_vegetation(plants, settings, crs)
    if not len(woods.outlines):
        raise InputError(
            f"{path} holds no tree, and no wood with an area. Check that it is the file you meant."
        )
    surveyed = "polygon" not in counts and not guessed.all()  # an inventory is described by its own heights
    facts = {
        "count": len(woods.outlines),
        **{name: counts.get(kind, 0) for kind, name in _PLANT_NAMES.items()},
        **_place(first.frame.crs, crs, woods.outlines),
        **_heights(woods.height_m[~guessed] if surveyed else woods.height_m, guessed),
        "notes": _messages(notes, first.frame.crs, "vegetation"),
    }
    specks = shapely.length(woods.outlines) < max(facts["size_m"]) / 100  # too small to see as polygons
    shapes = np.where(specks, shapely.centroid(woods.outlines), woods.outlines)
    return Inspection(facts, Drawing(crs, shapes, woods.height_m, credit=CREDIT * first.from_osm))


def _canopy(raster: Raster, settings: VegetationSettings) -> Inspection:
    crs = _raster_crs(raster)
    woods, notes = load_canopy(raster, settings, reproject_bounds(raster.bounds, raster.crs or crs, crs), crs)
    if woods is None or woods.canopy is None:
        raise InputError(f"{raster.name} has no foliage over 2 m. Check that it is the file you meant.")
    grid, height_m = woods.canopy.grid, woods.canopy.height_m
    box, leafy = np.array([shapely.box(*grid.bounds)]), height_m > 0
    facts = {
        "count": int(leafy.sum()),
        **_place(raster.crs, crs, box),
        "cell_m": grid.cell_m,
        "cover_percent": round(100 * float(leafy.mean()), 1),
        **_heights(height_m[leafy], np.zeros(0)),
        "notes": _messages(notes, raster.crs, "vegetation"),
    }
    return Inspection(facts, Drawing(crs, box, np.where(leafy, height_m, np.nan)))


def _sites(path: Files, keys: Facts) -> Inspection:
    settings, defaults = check_sites({**keys, "file": path})
    points = read_sites(settings)
    crs = _metric_crs(spread_of(points.crs, points.xy))
    shapes = shapely.points(points.xy_in(crs))
    sheet = read_sheet(
        points, SiteRules(settings, defaults, Path.cwd()), find_names(name_reader(points.table, settings))
    )
    heights, height_m = sheet.heights, np.array([row.height_m for row in sheet.rows])
    radio, faults = _radio_facts(sheet.rows)
    stops = [Message("A run would stop.", fault) for fault in (*sheet.faults, *faults)]
    facts = {
        "count": len(shapes),
        **_place(points.crs, crs, shapes),
        "distinct_positions": len(np.unique(points.xy, axis=0)),
        "dropped_rows": points.dropped,
        **_heights(height_m, ~heights.known if heights else np.ones(len(shapes), bool)),
        "height_column": heights and heights.name,
        **radio,
        "columns": list(points.table.columns),
        **sheet.account.facts,
        "default_keys": sheet.default_keys,
        "notes": stops + _messages(points.notes + sheet.notes, points.crs, "sites"),
    }
    return Inspection(
        facts, Drawing(crs, shapes, height_m if heights else None, credit=CREDIT * points.from_osm)
    )


def _radio_facts(rows: list[TransmitterSettings]) -> tuple[Facts, list[str]]:
    """Of the transmitters that the rows make. An EIRP needs the antenna, whose faults are returned."""
    radios, faults = [], dict[str, None]()

    def antenna_at(row: TransmitterSettings, frequency_mhz: float) -> Antenna:
        try:
            return ISOTROPIC if row.eirp_dbm is None else pattern.resolve_antenna(row, Path(), frequency_mhz)
        except InputError as error:
            faults[error.message] = None
            return ISOTROPIC

    for row in rows:
        radios += make_transmitters(row, "", 0, 0, functools.partial(antenna_at, row))
    medians = {
        key: np.median([getattr(radio, key) for radio in radios]) for key in ("frequency_mhz", "power_dbm")
    }
    return {f"median_{key}": round(float(median), 2) for key, median in medians.items()}, list(faults)[:1]


def _route(path: Path, keys: Facts) -> Inspection:
    _take_only("route", keys, ("crs", "layer", "columns"))
    tracks = route.read_tracks(path, **keys)
    crs = _metric_crs(spread_of(tracks.crs, tracks.routes[0].xy))
    lines = [shapely.LineString(reproject(each.xy, tracks.crs or crs, crs)) for each in tracks.routes]
    facts = route.describe(tracks)
    if has_levels(path):
        levels = measurements.describe(measurements.load_measurements(path))
        facts |= {"measurements": levels, "notes": list(dict.fromkeys(facts["notes"] + levels["notes"]))}
    return Inspection(facts, Drawing(crs, np.array(lines, object)))


def _measurements(path: Path, keys: Facts) -> Inspection:
    _take_only("measurements", keys, _MEASUREMENT_KEYS)
    options: Facts = {key: v if key == "columns" else str(v) for key, v in keys.items() if v is not None}
    measured = measurements.load_measurements(path, **options)
    facts = measurements.describe(measured)
    if not options.keys() & {"crs", "layer", "columns"} and is_journey(path, read_points(path), None):
        journey = route.describe(route.read_tracks(path))
        facts = {**facts, "length_m": journey["length_m"], "duration_s": journey["duration_s"]}
    crs = _metric_crs(spread_of(measured.crs, measured.xy))
    shapes = shapely.points(reproject(measured.xy, measured.crs or crs, crs))
    return Inspection(facts, Drawing(crs, shapes, measured.values, measured.quantity))


def _antenna(path: Path, keys: Facts) -> Inspection:
    _take_only("antenna", keys, ("columns",))
    antenna = pattern.read_pattern(path, **keys)
    notes = [note.message for note in antenna.notes]
    return Inspection({**antenna.summary(), "gain_dbi": antenna.stated_gain_dbi, "notes": notes}, antenna)


def _terrain(path: Files, keys: Facts) -> Inspection:
    settings = check_section(TerrainSettings, {**keys, "file": path}, "[terrain]")
    raster = open_rasters(terrain=settings, whole=True).terrain
    assert raster
    own, crs = raster.crs, _raster_crs(raster)
    excerpt, shape = raster.overview(crs, _PREVIEW_CELLS)
    altitude_m = excerpt.values_m[:: -1 if excerpt.transform.e > 0 else 1]
    if np.isnan(altitude_m).all():
        raise InputError(f"{path} holds only nodata. Export or download it again.")
    facts: Facts = {"rows": shape[0], "columns": shape[1], "tiles": len(raster.tiles)}
    facts["min_m"], facts["max_m"] = (round(float(end(altitude_m)), 3) for end in (np.nanmin, np.nanmax))
    facts["nodata_cells"] = round(np.isnan(altitude_m).mean() * shape[0] * shape[1])
    bounds = reproject_bounds(raster.bounds, own or crs, crs)
    if not np.isfinite(bounds).all():
        raise InputError(
            f"{path} does not fit on one map. Cut it to your area.", Remedy("Or check {terrain.crs}.")
        )
    box = np.array([shapely.box(*bounds)])
    facts = {**_place(own, crs, box), **facts, "notes": _messages(raster.notes, own, "terrain")}
    return Inspection(facts, Drawing(crs, box, altitude_m, "Altitude (m)"))


def _scene(path: Path, keys: Facts) -> Inspection:
    scene = load_scene(path, keys)
    radios = shapely.points([(t.x, t.y) for t in scene.transmitters] + [(r.x, r.y) for r in scene.receivers])
    lines = [shapely.LineString(each.xy) for each in scene.routes if len(each.xy) > 1]
    shapes = np.concatenate([scene.buildings.footprints, np.array(lines, object), radios])
    values = np.concatenate([scene.buildings.height_m, np.full(len(lines) + len(radios), np.nan)])
    facts = {
        "crs": crs_name(scene.crs),
        "model": scene.trace.model,
        "buildings": len(scene.buildings.footprints),
        **{name: len(getattr(scene, name)) for name in ("transmitters", "receivers", "routes")},
        "terrain": scene.terrain is not None,
        "vegetation": scene.vegetation is not None,
        "notes": [note.message for note in scene.notes],
    }
    return Inspection(
        facts, Drawing(scene.crs, shapes, values, credit=scene.credit, vegetation=scene.vegetation)
    )


def _take_only(kind: str, keys: Facts, allowed: tuple[str, ...]) -> None:
    for key in keys.keys() - allowed:
        raise unknown_name(f"key for a file of the kind {kind!r}:", key, allowed)


def _metric_crs(spread: Spread | None) -> CRS:
    return choose_map_crs(None, [spread] if spread else []) or local_crs(0, 0)


def _place(own: CRS | None, crs: CRS, shapes: np.ndarray) -> Facts:
    """Where shapes in the map's `crs` lie. Without a CRS of their `own`, that is only in their units."""
    bounds = shapely.total_bounds(shapes)
    centre = reproject(np.reshape(bounds, (2, 2)).mean(axis=0), crs, WGS84)[0].round(6).tolist()
    placed = {"map_crs": crs_name(crs), "lat": centre[1], "lon": centre[0]} if own else {}
    return {
        "crs": crs_name(own) if own else None,
        **placed,
        "bounds": bounds.round(2).tolist(),
        "size_m": (bounds[2:] - bounds[:2]).round(1).tolist(),
    }


def _heights(height_m: np.ndarray, guessed: np.ndarray) -> Facts:
    percents = {"min": 0, "median": 50, "max": 100} if len(height_m) else {}
    facts = {
        f"{name}_height_m": round(float(np.percentile(height_m, at)), 2) for name, at in percents.items()
    }
    return facts | {"guessed_heights": int(guessed.sum())}


def _messages(notes: Iterable[Note], crs: object, section: str) -> list[str]:
    advice = Message("The file does not name its coordinate system.", name_the_crs(section))
    return [note.message for note in notes] + [advice] * (crs is None)


_EXAMINERS: dict[str, Callable[[Any, Facts], Inspection]] = {
    "buildings": _buildings,
    "vegetation": _vegetation,
    "sites": _sites,
    "route": _route,
    "measurements": _measurements,
    "antenna": _antenna,
    "terrain": _terrain,
    "scan": _scan,
    "scene": _scene,
}
