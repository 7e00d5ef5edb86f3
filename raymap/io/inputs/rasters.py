"""Opens the rasters and laser scans that a scene's sections name. Only their headers are read."""

from typing import Any, NamedTuple

from raymap.errors import InputError
from raymap.io.formats.raster import Keys, Raster, open_raster
from raymap.io.formats.tiles import is_raster, is_scan
from raymap.io.inputs.scan.layers import Part, Scan
from raymap.remedies import Remedy
from raymap.scene.settings.landscape import (
    BuildingSettings,
    FileSettings,
    TerrainSettings,
    VegetationSettings,
)


class Rasters(NamedTuple):
    surface: Raster | None
    terrain: Raster | None
    canopy: Raster | None


class _Named(NamedTuple):
    source: Any
    keys: Keys
    part: Part  # that the section takes of a scan


def open_rasters(
    buildings: BuildingSettings | None = None,
    terrain: TerrainSettings | None = None,
    vegetation: VegetationSettings | None = None,
    *,
    whole: bool = False,
) -> Rasters:
    """Sections that name the same scan share one reading of it, and the CRS and unit that any gives.

    `whole` says that no map tells which part of a scan is wanted.
    """
    named = [_surface(buildings) if buildings else None, None, None]
    if terrain:
        named[1] = _Named(terrain.file, _keys(terrain), "ground_m")
    if vegetation and is_raster(vegetation.file):
        named[2] = _Named(vegetation.file, _keys(vegetation), "canopy_m")
    scans: dict[tuple[object, ...], Scan] = {}

    def opened(own: _Named) -> Raster:
        if not is_scan(own.source):
            return open_raster(own.source, own.keys)
        alike = [other.keys for other in (own, *named) if other and other.source == own.source]
        keys = next((each for each in alike if each.crs), own.keys)
        keys = keys._replace(unit=next((each.unit for each in alike if each.unit), None))
        if (reading := (str(own.source), keys.crs, keys.unit)) not in scans:
            scans[reading] = Scan(own.source, keys, whole=whole)
        return scans[reading].part(own.part)

    return Rasters(*(opened(each) if each else None for each in named))


def _keys(settings: FileSettings) -> Keys:
    section, nodata = settings.section, getattr(settings, "nodata", None)
    return Keys(settings.crs, settings.height_unit, nodata, f"{section}.crs", f"{section}.height_unit")


def _surface(settings: BuildingSettings) -> _Named | None:
    """The section's `file`, or its `surface_file`."""
    crs, unit = settings.surface_crs, settings.surface_unit
    if not is_raster(settings.file):
        keys = Keys(crs, unit, settings.nodata, "buildings.surface_crs", "buildings.surface_unit")
        return None if settings.surface_file is None else _Named(settings.surface_file, keys, "solid_m")
    if settings.surface_file is not None:
        raise InputError(
            "[buildings] file is a raster or a scan, so surface_file has no footprints to measure.",
            Remedy("Leave out {buildings.surface_file}. The bare ground belongs in {terrain.file}."),
            "Or give footprints as the file.",
        )
    keys = _keys(settings)
    return _Named(settings.file, keys._replace(crs=keys.crs or crs, unit=keys.unit or unit), "surface_m")
