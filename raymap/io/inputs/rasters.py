"""Opens the rasters and laser scans that a scene's sections name. Only their headers are read."""

from typing import Any, NamedTuple

from raymap.errors import InputError
from raymap.io.formats.raster import Raster, open_raster
from raymap.io.formats.tiles import is_raster, is_scan
from raymap.io.inputs.scan.layers import Part, Scan
from raymap.scene.settings.landscape import BuildingSettings, TerrainSettings, VegetationSettings


class Rasters(NamedTuple):
    surface: Raster | None
    terrain: Raster | None
    canopy: Raster | None


class _Named(NamedTuple):
    """What a section says of its raster, and the part that it takes of a scan."""

    source: Any
    crs: str | None
    unit: str | None
    nodata: float | None
    crs_key: str
    part: Part


def open_rasters(
    buildings: BuildingSettings | None = None,
    terrain: TerrainSettings | None = None,
    vegetation: VegetationSettings | None = None,
) -> Rasters:
    """Sections that name the same scan share one reading of it, and the CRS and unit that any gives."""
    surface, ground, canopy = _surface(buildings) if buildings else None, None, None
    if terrain:
        ground = _Named(
            terrain.file, terrain.crs, terrain.height_unit, terrain.nodata, "[terrain] crs", "ground_m"
        )
    if vegetation and is_raster(vegetation.file):
        canopy = _Named(
            vegetation.file, vegetation.crs, vegetation.height_unit, None, "[vegetation] crs", "canopy_m"
        )
    scans: dict[tuple[object, ...], Scan] = {}

    def opened(own: _Named) -> Raster:
        if not is_scan(own.source):
            return open_raster(
                own.source, crs=own.crs, height_unit=own.unit, nodata=own.nodata, crs_key=own.crs_key
            )
        alike = [other for other in (own, surface, ground, canopy) if other and other.source == own.source]
        placed = next((other for other in alike if other.crs), own)
        unit = next((other.unit for other in alike if other.unit), None)
        if (key := (str(own.source), placed.crs, unit)) not in scans:
            scans[key] = Scan(own.source, placed.crs, unit, placed.crs_key)
        return scans[key].part(own.part)

    return Rasters(*(opened(named) if named else None for named in (surface, ground, canopy)))


def _surface(settings: BuildingSettings) -> _Named | None:
    """The section's `file`, or its `surface_file`."""
    crs, unit, nodata = settings.surface_crs, settings.surface_unit, settings.nodata
    if not is_raster(settings.file):
        named = _Named(settings.surface_file, crs, unit, nodata, "[buildings] surface_crs", "solid_m")
        return None if settings.surface_file is None else named
    if settings.surface_file is not None:
        raise InputError(
            "[buildings] file is a raster or a scan, so surface_file has no footprints to measure. Leave it "
            "out, or give footprints as file. The bare ground belongs in [terrain]."
        )
    crs, unit = settings.crs or crs, settings.height_unit or unit
    return _Named(settings.file, crs, unit, nodata, "[buildings] crs", "surface_m")
