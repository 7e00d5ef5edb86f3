"""The first reading of a scene's files, which settles the map's CRS."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from pyproj import CRS

from raymap.errors import InputError
from raymap.io.formats.features import Features
from raymap.io.formats.osm import CREDIT
from raymap.io.formats.points import PointTable
from raymap.io.formats.tiles import is_raster
from raymap.io.formats.vector import source_name
from raymap.io.inputs.map_crs import Spread, choose_map_crs, local_crs, spread_of, spread_of_features
from raymap.io.inputs.polygons import READ_WHOLE, read_section
from raymap.io.inputs.sites import read_sites
from raymap.io.inputs.vegetation.features import Plants, read_plants
from raymap.io.scene_file.check import Checked
from raymap.remedies import Message, Remedy, name_the_crs
from raymap.scene.notes import Note
from raymap.scene.projection import WGS84, crs_name

if TYPE_CHECKING:
    from raymap.io.formats.raster import Raster


class Sources(NamedTuple):
    """Each in its own CRS. Of a large file of polygons, only the start; of a raster, its headers."""

    footprints: Features | None
    plants: Plants
    lists: dict[str, PointTable]  # by section
    streets: Features | None  # for candidates
    surface: "Raster | None"
    terrain: "Raster | None"
    canopy: "Raster | None"

    @property
    def woods(self) -> Features | None:
        """The kind of vegetation that speaks for its file."""
        return next(iter(self.plants.values()), None)


def read_sources(checked: Checked, footprints: Features | None = None) -> Sources:
    """`footprints` stands for the start of the buildings' file, where an earlier scene has read that."""
    buildings, vegetation = checked.buildings, checked.vegetation
    traced = buildings is not None and footprints is None and is_raster(buildings.file)
    surface = terrain = canopy = None
    if (
        traced
        or (buildings and buildings.surface_file)
        or checked.terrain
        or (vegetation and is_raster(vegetation.file))
    ):
        from raymap.io.inputs.rasters import open_rasters  # slow to import

        surface, terrain, canopy = open_rasters(buildings, checked.terrain, vegetation)
    return Sources(
        footprints or (read_section(buildings, most=READ_WHOLE) if buildings and not traced else None),
        read_plants(vegetation) if vegetation and not canopy else {},
        {each.section: read_sites(each.settings) for each in checked.lists},
        checked.candidates.read_streets() if checked.candidates else None,
        surface,
        terrain,
        canopy,
    )


def map_crs(checked: Checked, sources: Sources) -> tuple[CRS, list[Note]]:
    """Buildings must say what their coordinates are, or the scene must. Other data may follow the map."""
    stated = checked.studies["map"].crs
    if checked.buildings and sources.footprints and sources.footprints.frame.crs is None and not stated:
        x, y = sources.footprints.frame.total_bounds[:2]
        raise InputError(
            f"{source_name(checked.buildings.file)} does not name its coordinate system (CRS), and "
            f"({x:.10g}, {y:.10g}) is not in degrees.",
            name_the_crs("buildings"),
        )
    surface, terrain = sources.surface, sources.terrain
    if surface and not (sources.footprints or surface.crs or stated or (terrain and terrain.crs)):
        raise InputError(
            f"{surface.name} does not name its coordinate system (CRS).", name_the_crs("buildings")
        )
    typed = [*checked.transmitters, *checked.receivers, *checked.studies["drive"].waypoints]
    in_degrees = [
        Spread(WGS84, point.lon, point.lat)
        for point in typed
        if point.lat is not None and point.lon is not None
    ]
    crs, notes = choose_map_crs(stated, _spreads(checked, sources, in_degrees[:1])), []
    if crs is None:
        crs = local_crs(*next(((point.x, point.y) for point in typed if point.x is not None), (0, 0)))
        message = "Nothing says where the scene is, so x and y are plain metres."
        notes.append(Note("no_crs", 1, Message(message, Remedy("{map.crs} puts it on a map."))))
    owners = {"buildings": sources.footprints, "vegetation": sources.woods}
    unplaced = {
        source_name(getattr(checked, section).file): f"{section}.crs"
        for section, data in owners.items()
        if data and data.frame.crs is None
    }
    for each in checked.lists:
        if sources.lists[each.section].crs is None:
            unplaced[source_name(each.settings.file)] = f"{each.section}.crs"
    if checked.candidates and sources.streets and sources.streets.frame.crs is None:
        unplaced[source_name(checked.candidates.settings.streets_file)] = "candidates.streets_crs"
    rasters = filter(None, (surface, terrain, sources.canopy))
    unplaced |= {raster.name: raster.keys.crs_key for raster in rasters if raster.crs is None}
    for name, key in unplaced.items():
        message = f"{name} names no coordinate system; taken as the map's, {crs_name(crs)}."
        notes.append(Note("assumed_crs", 1, Message(message, Remedy(f"{{{key}}} sets another."))))
    return crs, notes


def _spreads(checked: Checked, sources: Sources, typed: Sequence[Spread]) -> list[Spread]:
    """Where the scene's data lies, in the order in which each has a say in the map's CRS."""
    footprints, woods = sources.footprints, sources.woods
    spreads = [spread_of_features(footprints) if footprints else None]
    for raster in filter(None, (sources.surface, sources.terrain) if footprints is None else ()):
        ground = spread_of(raster.crs, raster.bounds)
        spreads.append(ground and ground._replace(is_local=False))
    spreads += typed
    spreads += [spread_of(sites.crs, sites.xy) for sites in sources.lists.values()]
    spreads.append(spread_of_features(sources.streets) if sources.streets else None)
    spreads.append(spread_of_features(woods) if woods else None)
    spreads.append(spread_of(sources.canopy.crs, sources.canopy.bounds) if sources.canopy else None)
    if not any(spreads) and (drive := checked.studies["drive"]).route:
        from raymap.io.inputs.routes.load import read_tracks

        tracks = read_tracks(Path(drive.route), crs=drive.crs, layer=drive.layer, columns=drive.columns)
        spreads.append(spread_of(tracks.crs, tracks.routes[0].xy))
    return [spread for spread in spreads if spread]


def credit_line(stated: str, checked: Checked, sources: Sources) -> str:
    files = (
        checked.buildings,
        checked.vegetation,
        checked.terrain,
        *(each.settings for each in checked.lists),
    )
    credits = [stated, *(settings.credit for settings in files if settings)]
    vectors = (sources.footprints, sources.woods, sources.streets, *sources.lists.values())
    if any(data and data.from_osm for data in vectors) and "openstreetmap" not in " ".join(credits).lower():
        credits.append(CREDIT)
    return "; ".join(dict.fromkeys(filter(None, credits)))
