"""Woods, trees and rows of trees as polygons with a base and a top. Missing sizes are estimated."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from raymap.io.formats.features import Features, Kind
from raymap.io.formats.tables.headers import mentions
from raymap.io.formats.vector import simple_parts, source_name
from raymap.io.inputs.columns.account import account_of
from raymap.io.inputs.columns.reader import ColumnReader, read_heights
from raymap.io.inputs.height_doubts import code_notes
from raymap.io.inputs.polygons import matching, shapes_on_map, valid_polygons
from raymap.io.inputs.vegetation.columns import TALLEST_TREE_M, read_tree_columns, wood_reader
from raymap.io.inputs.vegetation.features import Plants, standing
from raymap.remedies import Remedy
from raymap.scene.landscape import Vegetation
from raymap.scene.notes import Note, listed, tally
from raymap.scene.settings.landscape import VegetationSettings

WOOD_HEIGHT_M, TREE_HEIGHT_M = 15.0, 10.0
_WIDEST_CROWN_HEIGHTS = 4.0
_RADIUS = "radius|rayon|radio|raggio|straal"
_CROWN_PER_HEIGHT, _TALLEST_ESTIMATE_M, _HIGHEST_USUAL_BASE_M = 0.6, 30.0, 4.0
_CROWN_SIDES = 24


class Sizes(NamedTuple):
    """NaN where a tree has none."""

    height_m: np.ndarray
    crown_m: np.ndarray  # its diameter
    base_m: np.ndarray
    trunk_m: np.ndarray  # its diameter at breast height
    notes: tuple[Note, ...]


class Crowns(NamedTuple):
    """Parallel arrays, one entry for each polygon."""

    outlines: np.ndarray
    height_m: np.ndarray
    base_m: np.ndarray
    guessed: np.ndarray  # the height
    notes: tuple[Note, ...]


class ReadVegetation(NamedTuple):
    vegetation: Vegetation
    guessed: np.ndarray  # for each polygon, its height
    counts: dict[Kind, int]  # of polygons
    notes: tuple[Note, ...]


def make_vegetation(plants: Plants, settings: VegetationSettings, crs: CRS) -> ReadVegetation:
    source = source_name(settings.file)
    plants, notes = standing(plants, source)
    parts = {}
    for kind, features in _chosen(plants, settings, source).items():
        parts[kind] = (
            _woods(features, settings, crs) if kind == "polygon" else _trees(features, kind, settings, crs)
        )
        notes = (*features.notes, *notes, *parts[kind].notes)
    outlines, height_m, base_m, guessed = (
        np.concatenate([part[field] for part in parts.values()]) for field in range(4)
    )
    text, remedy = (
        "{} no taller than the crown's base, and so without foliage.",
        Remedy("Check {vegetation.crown_base_m}."),
    )
    notes += tally(source, "crowns_below_base", int(np.sum(base_m >= height_m)), "tree", text, remedy)
    vegetation = Vegetation(
        outlines, height_m, np.minimum(base_m, height_m), None, settings.loss_db_per_m, settings.max_loss_db
    )
    counts = {kind: len(part.outlines) for kind, part in parts.items()}
    return ReadVegetation(vegetation, guessed, counts, tuple(dict.fromkeys(notes)))


def usual_base_m(height_m: np.ndarray, settings: VegetationSettings) -> np.ndarray:
    """Street trees are pruned to let people and traffic pass."""
    if settings.crown_base_m is not None:
        return np.full_like(height_m, settings.crown_base_m)
    return np.minimum(height_m / 3, _HIGHEST_USUAL_BASE_M)


def _chosen(plants: Plants, settings: VegetationSettings, source: str) -> Plants:
    """The rows that `where` keeps, of all kinds together."""
    if not settings.where:
        return plants
    table = pd.concat([pd.DataFrame(features.frame) for features in plants.values()])
    ends = np.cumsum([len(features.frame) for features in plants.values()])
    kept = np.split(matching(table, settings.where, source), ends[:-1])
    return {
        kind: features._replace(frame=features.frame[rows])
        for (kind, features), rows in zip(plants.items(), kept, strict=True)
    }


def _woods(features: Features, settings: VegetationSettings, crs: CRS) -> Crowns:
    """They reach the ground, unless they are given a base."""
    source, frame = source_name(settings.file), features.frame
    polygons, owners, notes = valid_polygons(shapes_on_map(features, crs), source)
    reader = wood_reader(frame, settings)
    heights, default_m = read_heights(reader), settings.default_height_m or WOOD_HEIGHT_M
    height_m = reader.values("height_m")[owners]
    bases = reader.find("crown_base_m", unit=heights.unit if heights else None)
    notes += _column_notes(reader, features, ["height_m"])
    count, text = (
        len(np.unique(owners[np.isnan(height_m)])),
        f"{{}} without a height, taken as {default_m:g} m.",
    )
    notes += tally(source, "guessed_vegetation_heights", count, "wood", text)
    base_m = np.full(len(owners), settings.crown_base_m or 0.0)
    if bases:
        base_m = np.where(bases.known[owners], bases.values[owners], base_m)
    return Crowns(polygons, np.nan_to_num(height_m, nan=default_m), base_m, np.isnan(height_m), notes)


def _trees(features: Features, kind: Kind, settings: VegetationSettings, crs: CRS) -> Crowns:
    source, frame = source_name(settings.file), features.frame
    if frame.empty:
        return Crowns(np.zeros(0, object), np.zeros(0), np.zeros(0), np.zeros(0, bool), ())
    reader = read_tree_columns(frame, settings)
    given = _plausible(reader, _column_notes(reader, features, ["height_m", "crown_diameter_m"]))
    sizes = _completed(given, settings, source, "tree" if kind == "point" else "tree row")
    shapes, owners = simple_parts(shapes_on_map(features, crs), kind)
    placed = np.isfinite(shapely.bounds(shapes)).all(axis=1)
    shapes, owners = shapes[placed], owners[placed]
    radius_m = sizes.crown_m[owners] / 2
    outlines = _discs(shapes, radius_m) if kind == "point" else shapely.buffer(shapes, radius_m, quad_segs=6)
    return Crowns(
        outlines, sizes.height_m[owners], sizes.base_m[owners], np.isnan(given.height_m)[owners], sizes.notes
    )


def _column_notes(reader: ColumnReader, features: Features, needed: list[str]) -> tuple[Note, ...]:
    wanted = [key for key in needed if key not in reader.found and not features.from_osm]
    return account_of(reader, wanted, brief=True).notes + (() if features.from_osm else code_notes(reader))


def _plausible(reader: ColumnReader, notes: tuple[Note, ...]) -> Sizes:
    """Without the sizes that are out of range, or that do not fit the tree's height."""
    height_m, crown_m, base_m = map(reader.values, ("height_m", "crown_diameter_m", "crown_base_m"))
    if (crowns := reader.found.get("crown_diameter_m")) and mentions(crowns.name, _RADIUS):
        crown_m = 2 * crown_m
    too_wide = crown_m > _WIDEST_CROWN_HEIGHTS * np.fmin(height_m, TALLEST_TREE_M)
    too_high = base_m > height_m
    out_of_range = [column.unusable & ~np.isnan(column.numbers) for column in reader.found.values()]
    faulty = reader.table.index[np.any([too_wide, too_high, *out_of_range], axis=0)].tolist()
    text = f"ignored a size that no tree has in {{}}: {listed(faulty, 5)}. If many, check the units."
    notes += tally(reader.source, "implausible_tree_sizes", len(faulty), "row", text)
    trunk_m = _first_known(reader.values("trunk_diameter_m"), reader.values("girth_m") / np.pi)
    return Sizes(
        height_m, np.where(too_wide, np.nan, crown_m), np.where(too_high, np.nan, base_m), trunk_m, notes
    )


def _first_known(*choices: np.ndarray | float | None) -> np.ndarray:
    found = np.asarray(choices[0])
    for choice in choices[1:]:
        found = found if choice is None else np.where(np.isnan(found), choice, found)
    return found


def _completed(given: Sizes, settings: VegetationSettings, source: str, noun: str) -> Sizes:
    """A tree's own size, else the scene's default, else an estimate from its other sizes."""
    by_trunk_m, by_crown_m = 19 * np.sqrt(given.trunk_m), given.crown_m / _CROWN_PER_HEIGHT
    estimate_m = np.minimum(_first_known(by_trunk_m, by_crown_m, TREE_HEIGHT_M), _TALLEST_ESTIMATE_M)
    height_m = _first_known(given.height_m, settings.default_height_m, estimate_m)
    by_trunk_m = np.minimum(17 * given.trunk_m ** (2 / 3), 1.2 * height_m)
    crown_m = _first_known(given.crown_m, settings.crown_diameter_m, by_trunk_m, _CROWN_PER_HEIGHT * height_m)
    base_m, notes = _first_known(given.base_m, usual_base_m(height_m, settings)), given.notes
    for key, what, own_m, taken_m, remedy in (
        ("guessed_tree_heights", "a height", given.height_m, height_m, "default_height_m"),
        ("guessed_crowns", "a crown diameter", given.crown_m, crown_m, "crown_diameter_m"),
    ):
        if len(guesses_m := taken_m[np.isnan(own_m)]):
            low, high = f"{guesses_m.min():.3g}", f"{guesses_m.max():.3g}"
            taken = f"taken as {low} m" if low == high else f"estimated at {low} to {high} m"
            advice = None if getattr(settings, remedy) else Remedy(f"{{vegetation.{remedy}}} changes that.")
            name = key if noun == "tree" else f"{key}_in_rows"
            notes += tally(source, name, len(guesses_m), noun, f"{{}} without {what}, {taken}.", advice)
    return Sizes(height_m, crown_m, base_m, given.trunk_m, notes)


def _discs(points: np.ndarray, radius_m: np.ndarray) -> np.ndarray:
    turn = np.exp(2j * np.pi * (np.arange(_CROWN_SIDES + 1) % _CROWN_SIDES) / _CROWN_SIDES)
    xy = shapely.get_coordinates(points)[:, None] + radius_m[:, None, None] * np.column_stack(
        [turn.real, turn.imag]
    )
    return np.asarray(shapely.polygons(xy), object)
