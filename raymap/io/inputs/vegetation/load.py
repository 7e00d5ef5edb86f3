"""A scene's vegetation, from whichever kind of file it names."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import shapely
from pyproj import CRS

from raymap.io.formats.vector import source_name
from raymap.io.inputs.vegetation.crowns import make_vegetation
from raymap.io.inputs.vegetation.features import Plants, plants_near
from raymap.physics.vegetation import EVIDENCE_MHZ
from raymap.remedies import Message, Remedy
from raymap.scene.grid import Bounds, widened
from raymap.scene.landscape import Vegetation
from raymap.scene.notes import Note
from raymap.scene.settings.landscape import VegetationSettings

if TYPE_CHECKING:
    from raymap.io.formats.raster import Raster

_CROWN_REACH_M = 50.0  # from a trunk outside the area


def load_vegetation(
    source: "Plants | Raster", settings: VegetationSettings, area: Bounds, crs: CRS
) -> tuple[Vegetation | None, tuple[Note, ...]]:
    """What touches an area, or None."""
    vegetation: Vegetation | None
    if isinstance(source, dict):
        read = make_vegetation(
            plants_near(source, settings, widened(area, _CROWN_REACH_M), crs), settings, crs
        )
        vegetation = read.vegetation.those(shapely.intersects(read.vegetation.outlines, shapely.box(*area)))
        notes, count = read.notes, sum(len(features.frame) for features in source.values())
    else:
        from raymap.io.inputs.vegetation.canopy import load_canopy  # what reads rasters is slow to import

        (vegetation, notes), count = load_canopy(source, settings, area, crs), 1
    if vegetation is None or not len(vegetation.outlines):
        message = Message(
            f"{source_name(settings.file)} has no vegetation near the map.", Remedy("Check {vegetation.crs}.")
        )
        return None, (*notes, Note("vegetation_outside_map", count, message))
    return vegetation, notes


def evidence_note(settings: VegetationSettings, frequencies_mhz: Sequence[float]) -> tuple[Note, ...]:
    low_mhz, high_mhz = EVIDENCE_MHZ
    beyond_mhz = [each for each in frequencies_mhz if not low_mhz <= each <= high_mhz]
    if not beyond_mhz or None not in (settings.loss_db_per_m, settings.max_loss_db):
        return ()
    message = Message(
        f"The typical loss in foliage rests on measurements from {low_mhz:g} MHz to "
        f"{high_mhz / 1000:g} GHz, and is extended to {beyond_mhz[0]:g} MHz.",
        Remedy("{vegetation.loss_db_per_m} and {vegetation.max_loss_db} set your own."),
    )
    return (Note("foliage_loss_extrapolated", len(beyond_mhz), message),)
