"""Reads back what `publish/coverage.py` wrote, in this release or an earlier one."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
import shapely
from rasterio.features import geometry_mask

from raymap.compute.tiles import Layers, Tile, tiles_under
from raymap.compute.windows import window_of
from raymap.errors import InputError
from raymap.publish.coverage import RASTERS
from raymap.publish.saved_map.rasters import read_rasters
from raymap.publish.saved_map.scene import describe_map, read_loads
from raymap.scene.grid import Grid, Window, overlap
from raymap.scene.model import Scene
from raymap.scene.notes import Note
from raymap.studies.coverage.result import Coverage
from raymap.studies.coverage.saved import SavedCoverage

_ON_WALL_M = 1e-4
_UNKNOWN_AREA = Note(
    "unknown_mapped_area",
    1,
    "The saved files do not tell buildings from places that nothing reaches, so shares are of the cells "
    "that have a level.",
)


def load_coverage(folder: str | Path) -> Coverage:
    """The map that `raymap coverage`, `raymap plan` or `save` wrote in a folder, with every saved layer.

    It is read into memory, so it stays as it is when the folder is written again. Nothing is traced.
    """
    folder = _folder_of(Path(folder).expanduser())
    rasters = read_rasters(folder)
    known = describe_map(folder, rasters)
    scene, grid, tiles, notes = known.scene, rasters.grid, rasters.tiles, rasters.notes + known.notes
    mapped_cells = round(known.mapped_km2 * 1e6 / grid.cell_m**2)
    if known.has_buildings:
        mapped_cells = _mapped_cells(scene, grid, tiles)
    elif not known.mapped_km2:
        notes += (_UNKNOWN_AREA,)
    skipped = {name for note in scene.notes if note.key.startswith("transmitters_") for name in note.names}
    return SavedCoverage(
        scene=replace(scene, credit=scene.credit or rasters.credit),
        grid=grid,
        tiles=tiles,
        traced=tuple(index for index, each in enumerate(scene.transmitters) if each.name not in skipped),
        loads=read_loads(folder, scene, rasters),
        mapped_cells=mapped_cells,
        knows_carrier=known.has_carriers and len(scene.transmitters) == 1,
        notes=tuple(note for note in notes if note not in scene.notes),
    )


def _folder_of(path: Path) -> Path:
    power = RASTERS["power_dbm"]
    if path.is_file() and path.name in (power, "summary.json"):
        path = path.parent
    if not (path / power).is_file():
        fault = f"holds no {power}" if path.is_dir() else "is not a folder"
        raise InputError(
            f"{path} {fault}. Name the folder that raymap coverage, raymap plan or save() wrote."
        )
    return path


def _mapped_cells(scene: Scene, grid: Grid, tiles: Mapping[Tile, Layers]) -> int:
    """Those with a level, and those in some transmitter's window that are in the open or above a roof."""
    walled = scene.buildings.footprints[scene.buildings.height_m >= scene.map.receiver_height_m]
    tree, count = shapely.STRtree(walled), 0
    windows: dict[Tile, list[Window]] = {tile: [] for tile in tiles}
    for window in (window_of(scene, grid, each) for each in scene.transmitters):
        for tile in tiles_under(window, grid):
            windows.setdefault(tile, []).append(window)
    for tile, touching in windows.items():
        part = grid.part(*tile.window)
        cells = np.zeros(part.shape, bool)
        for window in touching:
            cells[overlap(tile.window, window)[0]] = True
        if len(near := walled[tree.query(shapely.box(*part.bounds))]):
            # A centre that lies on a wall is outdoors only if it has a level.
            cells &= geometry_mask(shapely.buffer(near, _ON_WALL_M, quad_segs=1), part.shape, part.transform)
        count += int(np.count_nonzero(cells | (tile in tiles and np.isfinite(tiles[tile]["power_dbm"]))))
    return count
