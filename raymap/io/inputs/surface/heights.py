"""What a surface model changes in a file's buildings, and what to say of that."""

from typing import NamedTuple

import numpy as np

from raymap.errors import InputError
from raymap.io.inputs.surface.model import STANDING_M, SurfaceModel
from raymap.io.inputs.surface.roofs import Roofs, measure_roofs, surroundings
from raymap.remedies import Remedy
from raymap.scene.notes import Note, counted, listed


class Surveyed(NamedTuple):
    """Parallel arrays by polygon, and the notes."""

    polygons: np.ndarray
    owners: np.ndarray
    height_m: np.ndarray  # the file's where the model has none, and NaN where neither has
    measured: np.ndarray
    notes: tuple[Note, ...]


def survey_heights(
    model: SurfaceModel, polygons: np.ndarray, owners: np.ndarray, own_m: np.ndarray, numbers: np.ndarray
) -> Surveyed:
    """`own_m` and `numbers` are each feature's height and number in its file.

    A footprint with nothing on it is left out, unless its file gives a height: it may be the newer.
    """
    grid, name = model.grid_over(surroundings(polygons)), model.raster.name
    notes = model.raster.notes + model.check_ground(grid)
    roofs = measure_roofs(model, grid, polygons)
    owners, measured, bare = owners[roofs.footprint], roofs.height_m > 0, roofs.height_m == 0
    if not measured.any():
        raise InputError(
            f"In {name}, nothing stands {STANDING_M:g} m above the ground on any footprint.",
            Remedy(
                "{buildings.surface_file} must hold their roofs, and {terrain.file} only the bare ground."
            ),
        )
    empty = bare & ~np.isin(owners, owners[measured])
    kept = ~bare | (empty & ~np.isnan(own_m[owners]))
    notes += _notes(name, roofs, numbers[owners], empty, kept)
    height_m = np.where(measured, roofs.height_m, own_m[owners])
    return Surveyed(roofs.polygons[kept], owners[kept], height_m[kept], measured[kept], notes)


def _notes(
    name: str, roofs: Roofs, numbers: np.ndarray, empty: np.ndarray, kept: np.ndarray
) -> tuple[Note, ...]:
    measured = roofs.height_m > 0
    stepped = np.bincount(roofs.footprint, measured)[roofs.footprint] > 1
    outcome = "left out" if not (empty & kept).any() else "left out, unless the file gives a height"
    cases = {
        "heights_from_surface": (measured, "measured the height of {count}"),
        "split_buildings": (stepped, "split {count} where the roof steps"),
        "overhung_buildings": (roofs.under_trees, "ignored trees or the like that reach over {count}"),
        "empty_footprints": (empty, "nothing stands on {count} (feature {which}); " + outcome),
        "trimmed_footprints": (~kept & ~empty, "cut open ground out of {count} (feature {which})"),
        "footprints_off_surface": (np.isnan(roofs.height_m), "no data for {count} (feature {which})"),
    }
    notes = []
    for key, (concerned, text) in cases.items():
        if which := np.unique(numbers[concerned]).tolist():
            message = text.format(count=counted(len(which), "footprint"), which=listed(which, 5))
            names = tuple(map(str, which)) if "{which}" in text else ()
            notes.append(Note(key, len(which), f"{name}: {message}.", names))
    return tuple(notes)
