"""The features of many tiles as one layer."""

from collections.abc import Callable, Sequence
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from raymap.io.formats.features import Features, NothingFound, Selection, shapes_of
from raymap.io.formats.limits import MAX_ROWS, check_limit
from raymap.io.formats.tiles import Files, files_name, tile_files
from raymap.remedies import Message
from raymap.scene.notes import Note, counted, listed, tally
from raymap.scene.projection import reproject_bounds

_Reader = Callable[[Path, Selection], Features]


def read_tiles(source: Files, request: Selection, read: _Reader) -> Features:
    """In the CRS of the first tile that has one. Features are numbered on from one tile to the next."""
    name, (files, notes) = files_name(source), tile_files(source, rasters=False)
    tiles: list[Features] = []
    faults: dict[str, NothingFound] = {}
    crs, count, complete = None, 0, True
    for file in files:
        if request.most is not None and count > request.most:
            complete = False
            break
        try:
            tile = read(file, request) if request.area is None else _read_area(file, request, crs, read)
        except NothingFound as fault:
            faults[file.name] = fault
            continue
        tiles.append(tile)
        crs, count, complete = crs or tile.frame.crs, count + len(tile.frame), complete and tile.complete
        check_limit(name, count, MAX_ROWS, "features")
    if not tiles:
        raise next(iter(faults.values()))
    frame, repeats = _joined([tile.frame for tile in tiles], crs, request)
    if faults:
        message = f"{name}: no {request.kind}s in {listed(list(faults), 3)}."
        notes += (Note("empty_tiles", len(faults), message),)
    notes += tally(
        name, "repeated_features", repeats, "feature", "left out {} that an earlier tile holds too."
    )
    from_osm = any(tile.from_osm for tile in tiles)
    return Features(frame, notes + _summed(tiles), tiles[0].layer, complete, from_osm)


def _read_area(file: Path, request: Selection, crs: CRS | None, read: _Reader) -> Features:
    """The area is in `crs`, and the tile's own is not known until some of it is read."""
    assert request.area is not None
    tile = read(file, request._replace(area=None, most=100))
    own = tile.frame.crs
    area = reproject_bounds(request.area, crs, own) if crs and own and own != crs else request.area
    if not tile.complete:
        tile = read(file, request._replace(area=area))
    near = shapely.intersects(shapely.envelope(shapes_of(tile.frame)), shapely.box(*area))
    frame = tile.frame[near].set_crs(own, allow_override=True)
    return tile._replace(frame=frame, notes=tile.notes if near.any() else ())


def _joined(
    frames: Sequence[gpd.GeoDataFrame], crs: CRS | None, request: Selection
) -> tuple[gpd.GeoDataFrame, int]:
    """Without, and with the count of, the features that lie on a border and so are in two tiles."""
    spelling: dict[str, str] = {}
    alike, last = [], 0
    for frame in frames:
        own = frame if frame.active_geometry_name == "geometry" else frame.rename_geometry("geometry")
        names = [spelling.get(column.lower(), column) for column in own.columns]
        spelling |= {column.lower(): column for column in names}
        own = own.set_axis(names, axis=1) if len(set(names)) == len(names) else own
        own = own.to_crs(crs) if own.crs and own.crs != crs else own.set_crs(crs, allow_override=True)
        alike.append(own.set_axis(own.index + last))
        last += int(max(own.index, default=0))
    joined = pd.concat([each for each in alike if len(each)] or alike[:1])
    joined.attrs = dict(frames[0].attrs)
    keys = pd.DataFrame({"shape": shapely.to_wkb(shapely.normalize(shapes_of(joined)))})
    if request.kind == "point":  # the sectors of a mast share a place
        keys["cells"] = pd.util.hash_pandas_object(
            joined.drop(columns="geometry").astype(str).assign(_=0), index=False
        ).to_numpy()
    else:  # so may a building and its part
        keys["cells"] = joined.drop(columns="geometry").notna().sum(axis=1).to_numpy()
    tile = pd.Series(np.repeat(np.arange(len(alike)), [len(each) for each in alike]))
    repeated = (tile > tile.groupby([keys["shape"], keys["cells"]]).transform("min")).to_numpy()
    return joined[~repeated], int(repeated.sum())


def _summed(tiles: Sequence[Features]) -> tuple[Note, ...]:
    """One note of each kind, in the words of the first tile that has it."""
    by_key: dict[str, list[Note]] = {}
    for note in (note for tile in tiles for note in tile.notes):
        by_key.setdefault(note.key, []).append(note)
    return tuple(
        first._replace(
            count=first.count + sum(note.count for note in rest),
            message=Message(
                first.message, f"Likewise in {counted(len(rest), 'other tile')}." if rest else ""
            ),
        )
        for first, *rest in by_key.values()
    )
