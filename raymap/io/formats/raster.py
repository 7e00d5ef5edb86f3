"""A raster of heights or altitudes, in one file or many tiles, read by the window.

raster = open_raster(settings.file, Keys(settings.crs, settings.height_unit))
grid = raster.grid_over(area, map_crs, finest_m=1.0, most_cells=25_000_000)  # None if it misses the area
height_m = raster.read(grid, map_crs)  # NaN where it has no data
"""

import functools
import itertools
import math
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import rasterio
from affine import Affine
from pyproj import CRS
from rasterio import warp
from rasterio.enums import MaskFlags
from rasterio.errors import RasterioError
from rasterio.windows import Window
from scipy.ndimage import map_coordinates

from raymap.errors import InputError, RaymapWarning
from raymap.io.formats.archive import unpacked
from raymap.io.formats.detect import find_format
from raymap.io.formats.limits import MAX_WINDOW_CELLS, SMALLER_MAP, check_limit, refusing
from raymap.io.formats.tables.columns import FOOT_M, LENGTH_UNITS_M
from raymap.io.formats.text import read_head
from raymap.io.formats.tiles import Files, files_name, tile_files
from raymap.io.formats.unread import refuse_unread
from raymap.remedies import Remedy, in_scene_file
from raymap.scene.grid import Bounds, Grid, enclosing, intersection
from raymap.scene.notes import Note
from raymap.scene.projection import WGS84, parse_crs, reproject, reproject_bounds

_LOWEST_M, _HIGHEST_M = -500.0, 9000.0  # beyond these, a value is an undeclared nodata such as -9999
_USUAL_NODATA = (-9999, -32768, -32767, 32767, 65535)
_PLANE = "EPSG:3857"  # any system serves to warp between two grids that share one
_BLOCK_CELLS = 2**20
_SLOW_CELLS = 500_000_000
_CACHE_BYTES = 2**26  # GDAL's own default is a twentieth of the machine's memory
_ROUNDING = 1e-6  # of a cell


class Keys(NamedTuple):
    """What a section says of its files, in place of their own word; and what it calls those keys."""

    crs: str | None = None
    unit: str | None = None
    nodata: float | None = None
    crs_key: str = "terrain.crs"
    unit_key: str = "terrain.height_unit"

    def stated_crs(self, *, with_heights: bool = False) -> CRS | None:
        key = in_scene_file(self.crs_key, None)
        return None if self.crs is None else parse_crs(self.crs, key, with_heights=with_heights)


_NO_KEYS = Keys()


class RasterFile(NamedTuple):
    """What a file's header says. `member` is its place among the rasters of an archive."""

    file: Path
    member: int
    crs: CRS | None
    transform: Affine
    shape: tuple[int, int]
    unit_m: float

    @property
    def bounds(self) -> Bounds:
        return _bounds(self.transform, self.shape)


class Excerpt(NamedTuple):
    """Cells on the raster's own grid, in metres, with NaN where there is no data."""

    values_m: np.ndarray
    transform: Affine
    crs: CRS

    def places(self, xy: np.ndarray, crs: CRS) -> np.ndarray:
        """The rows and columns, with fractions, of (n, 2) points."""
        x, y = reproject(xy, crs, self.crs).T
        if self.crs.is_geographic:
            x = x + _turns(x, (self.transform @ (self.values_m.shape[1] / 2, 0))[0])
        return np.array((~self.transform @ (x, y))[::-1])

    def on(self, grid: Grid, crs: CRS, *, smooth: bool = False) -> np.ndarray:
        """The value at each cell's centre. `smooth` is bilinear, and continues the edges outwards."""
        if (self.crs.srs, self.values_m.shape) == (crs.srs, grid.shape) and self.transform.almost_equals(
            grid.transform, _ROUNDING
        ):
            return self.values_m
        result = np.empty(grid.shape, np.float32)
        for rows in _bands(slice(0, grid.rows), _BLOCK_CELLS // grid.columns):
            places = self.places(grid.part(rows, slice(0, grid.columns)).centres(), crs) - 0.5
            mode = "nearest" if smooth else "grid-constant"
            found = map_coordinates(self.values_m, places, order=int(smooth), mode=mode, cval=np.nan)
            result[rows] = found.reshape(-1, grid.columns)
        return result


@dataclass(frozen=True)
class Raster:
    """Tiles without a CRS are taken to be in the `crs` that a method is given, which is the map's."""

    name: str
    tiles: tuple[RasterFile, ...]  # where they overlap, the first with data counts
    keys: Keys
    file_notes: tuple[Note, ...]

    @staticmethod
    def of(name: str, tiles: Sequence[RasterFile], keys: Keys, notes: tuple[Note, ...]) -> "Raster":
        """Tiles that name no CRS take that of the first that does."""
        named = next((tile.crs for tile in tiles if tile.crs is not None), None)
        return Raster(name, tuple(tile._replace(crs=tile.crs or named) for tile in tiles), keys, notes)

    @property
    def notes(self) -> tuple[Note, ...]:
        """Of all that has been read so far."""
        return self.file_notes

    @property
    def ground(self) -> "Raster | None":
        """The bare ground, where the files hold that too."""
        return None

    def expect(self, area: Bounds) -> None:
        """Tells files without an index, which are read in one pass, of an area that will be asked for."""

    @property
    def crs(self) -> CRS | None:
        return self.tiles[0].crs

    @property
    def bounds(self) -> Bounds:
        """In its own CRS. Longitudes may run past 180°."""
        first, own = self.tiles[0].bounds, self.crs or WGS84
        boxes = [_box_in(tile.bounds, tile.crs or own, own) for tile in self.tiles]
        if self.crs is not None and own.is_geographic:
            boxes = [_shifted(box, float(_turns(box[0], first[0]))) for box in boxes]
        return enclosing(boxes)

    def grid_over(
        self, area: Bounds, crs: CRS, *, finest_m: float, most_cells: float = math.inf
    ) -> Grid | None:
        """The part of `area` that it covers, in square cells that line up with its own where they can.

        They are a whole multiple of its own: the largest that is within `finest_m`, or what keeps their
        number within `most_cells`.
        """
        if (frame := self._frame(area, crs)) is None:
            return None
        source_m = _cell_m(frame, crs)
        self._check_size(area, crs, source_m)
        covered = reproject_bounds(frame.bounds, frame.crs or crs, crs)
        if (shared := intersection(area, covered)) is None:
            return None
        west, south, east, north = shared
        least_m = math.sqrt((east - west) * (north - south) / most_cells)
        cell_m = source_m * max(1, math.floor(finest_m / source_m + 1e-4), math.ceil(least_m / source_m))
        west = covered[0] + math.floor((west - covered[0]) / cell_m) * cell_m
        north = covered[3] - math.floor((covered[3] - north) / cell_m) * cell_m
        rows, columns = (
            max(2, math.ceil(side / cell_m - _ROUNDING)) for side in (north - south, east - west)
        )
        return Grid(west, north, cell_m, rows, columns)

    def read(self, grid: Grid, crs: CRS) -> np.ndarray:
        """The value in metres at the centre of each of the grid's cells, and NaN where there is none."""
        excerpt = self.excerpt(grid.bounds, crs, grid.cell_m)
        return np.full(grid.shape, np.nan, np.float32) if excerpt is None else excerpt.on(grid, crs)

    def excerpt(self, area: Bounds, crs: CRS, cell_m: float) -> Excerpt | None:
        """Its cells under `area` and two more all round, thinned to no coarser than `cell_m`."""
        frame = self._frame(area, crs)
        if frame is None:
            return None
        return self._mosaic(frame, crs, max(1, int(cell_m / _cell_m(frame, crs) + _ROUNDING)))

    def overview(self, crs: CRS, most_cells: int) -> tuple[Excerpt, tuple[int, int]]:
        """All of it, thinned if it is huge; and its rows and columns before that."""
        frame = _part(self.tiles[0], *_span(self.tiles[0].transform, self.bounds))
        step = math.ceil(math.sqrt(math.prod(frame.shape) / most_cells))
        return self._mosaic(frame, crs, step), frame.shape

    def covers(self, xy: np.ndarray, crs: CRS) -> np.ndarray:
        """True for the (n, 2) points that lie on a tile, whether it has data there or not."""
        covered = np.zeros(len(xy), bool)
        for tile in self.touching((*xy.min(axis=0), *xy.max(axis=0)), crs):
            cells = Excerpt(np.broadcast_to(0.0, tile.shape), tile.transform, tile.crs or crs)
            places = cells.places(xy, crs).T
            covered |= np.all((places >= 0) & (places <= tile.shape), axis=1)
        return covered

    def misses(self, what: str, area: Bounds, crs: CRS) -> InputError:
        """The error for a raster that lies elsewhere than the map."""

        def place(bounds: Bounds, system: CRS) -> str:
            lon, lat = reproject(np.reshape(bounds, (2, 2)).mean(axis=0), system, WGS84)[0]
            return f"lat {lat:.3f}, lon {lon:.3f}"

        return InputError(
            f"The {what} {self.name} misses the map: it lies round {place(self.bounds, self.crs or crs)}, "
            f"and the map round {place(area, crs)}.",
            Remedy(f"Use one that covers the map, or check {{{self.keys.crs_key}}}."),
        )

    def touching(self, area: Bounds, crs: CRS) -> list[RasterFile]:
        """The tiles under an area. Those in degrees are moved by whole turns to meet it."""
        systems = {own.srs: own for own in (tile.crs or crs for tile in self.tiles)}
        boxes = {name: _box_in(area, crs, own) for name, own in systems.items()}
        return [
            tile._replace(transform=Affine.translation(turn, 0) @ tile.transform)
            for tile in self.tiles
            for turn in ((0, 360, -360) if tile.crs and tile.crs.is_geographic else (0,))
            if intersection(_shifted(tile.bounds, turn), boxes[(tile.crs or crs).srs])
        ]

    def _check_size(self, area: Bounds, crs: CRS, cell_m: float) -> None:
        """Every cell under the area has to be unpacked, however few are kept."""
        tiles = self.touching(area, crs)
        windows = (_under(tile.transform, tile.shape, _box_in(area, crs, tile.crs or crs)) for tile in tiles)
        cells = sum((rows.stop - rows.start) * (columns.stop - columns.start) for rows, columns in windows)
        size = f"The map needs {cells * cell_m**2 / 1e6:,.0f} km² of {self.name}, in cells of {cell_m:.2g} m"
        check_limit(size, cells, MAX_WINDOW_CELLS, "cells", SMALLER_MAP)
        if cells > _SLOW_CELLS:
            warnings.warn(f"{size}. Reading that may take minutes.", RaymapWarning, stacklevel=1)

    def _frame(self, area: Bounds, crs: CRS) -> RasterFile | None:
        """The covered cells round an area, on the grid of the finest tile there."""
        tiles = self.touching(area, crs)
        if not tiles:
            return None
        first = min(tiles, key=lambda tile: round(_cell_m(tile, crs), 1))
        own = first.crs or crs
        covered = enclosing(_box_in(tile.bounds, tile.crs or crs, own) for tile in tiles)
        limits = ((0, 0), first.shape) if len(tiles) == 1 else _span(first.transform, covered)
        wanted = _span(first.transform, _box_in(area, crs, own)) + np.array([[-2], [2]])
        return _part(first, *wanted.clip(*limits))

    def _mosaic(self, frame: RasterFile, crs: CRS, step: int) -> Excerpt:
        shape = max(1, frame.shape[0] // step), max(1, frame.shape[1] // step)
        transform = frame.transform @ Affine.scale(frame.shape[1] / shape[1], frame.shape[0] / shape[0])
        excerpt = Excerpt(np.full(shape, np.nan, np.float32), transform, frame.crs or crs)
        for tile, member in tile_members(self.touching(frame.bounds, excerpt.crs), "raster"):
            with _opened(member, tile.file) as dataset:
                _paste(excerpt, tile, dataset, self.keys.nodata)
        return excerpt


def open_raster(source: Files, keys: Keys = _NO_KEYS) -> Raster:
    """A file, an archive, a folder or a list of those. Only their headers are read."""
    files, notes = tile_files(source, rasters=True)
    stated, tiles = keys.stated_crs(), []
    for file, place, member in members_of(files, "raster"):
        with _opened(member, file) as dataset:
            own, unit_m = stated or _own_crs(dataset), _unit_m(dataset, keys.unit)
            tiles.append(RasterFile(file, place, own, dataset.transform, dataset.shape, unit_m))
    return Raster.of(files_name(source), tiles, keys, notes)


def unit_in_metres(name: str | None) -> float | None:
    """From a name such as `dm`, `metres above sea level` or `ftUS`."""
    if re.search("ft|foot|feet", text := (name or "").lower()):
        return FOOT_M
    words = re.findall("[a-z]+", text.replace(" in ", " "))
    return next(filter(None, map(LENGTH_UNITS_M.get, words)), None)


def members_of(files: Sequence[Path], wanted: str) -> Iterator[tuple[Path, int, Path]]:
    """Each file of this format, unpacked if need be: the file that was named, its place in that, its path."""
    for file in files:
        with unpacked(file) if find_format(file) == "archive" else nullcontext([file]) as inside:
            inside = [each for each in inside if each.stat().st_size]
            inside = [each for each in inside if each.suffix.lower() not in (".ovr", ".msk")]
            if not (members := [each for each in inside if find_format(each) == wanted]):
                refuse_unread(file)
                if wanted == "scan":
                    raise InputError(f"{file} is not a LAS or LAZ file. Download or export it again.")
                raise InputError(f"{file} is not a GeoTIFF, ASCII grid or SRTM tile. Save it as a GeoTIFF.")
            yield from ((file, place, member) for place, member in enumerate(members))


def tile_members(tiles: Sequence[RasterFile], wanted: str) -> Iterator[tuple[RasterFile, Path]]:
    """Each tile and its path. An archive is unpacked once."""
    for file, group in itertools.groupby(tiles, lambda tile: tile.file):
        own = list(group)
        for _, place, member in members_of([file], wanted):
            yield from ((tile, member) for tile in own if tile.member == place)


@contextmanager
def _opened(file: Path, name: Path) -> Iterator[Any]:
    """Only drivers that read nothing but the file are tried: a virtual raster could name a server."""
    for beside in (Path(f"{file}.{suffix}") for suffix in ("msk", "ovr", "MSK", "OVR")):
        if beside.is_file() and find_format(beside) != "raster":  # GDAL opens these with any driver
            raise InputError(f"{beside} is not a TIFF, as a mask or overview should be. Delete it.")
    is_ascii = read_head(file).lower().startswith("ncols")
    driver = "AAIGrid" if is_ascii else {".hgt": "SRTMHGT", ".xyz": "XYZ"}.get(file.suffix.lower(), "GTiff")
    with (
        refusing((RasterioError, UnicodeError), f"Cannot read {name}"),
        warnings.catch_warnings(action="ignore"),
        rasterio.Env(GDAL_CACHEMAX=_CACHE_BYTES),
        rasterio.open(file.absolute(), driver=driver, OVERVIEW_LEVEL="NONE") as dataset,
    ):
        if dataset.transform.is_identity or dataset.transform.is_degenerate:
            raise InputError(f"{name} does not say where it lies. Export it as a georeferenced GeoTIFF.")
        if dataset.count >= 3 and dataset.dtypes[0] == "uint8":
            raise InputError(
                f"{name} is a colour picture. Use an elevation model, with altitudes in one band."
            )
        yield dataset


def _own_crs(dataset: Any) -> CRS | None:
    if dataset.crs and (dataset.crs.is_projected or dataset.crs.is_geographic):
        return _named(dataset.crs.to_wkt())
    on_earth = np.all(np.abs(_bounds(dataset.transform, dataset.shape)) <= (361, 91, 361, 91))
    return WGS84 if max(dataset.res) < 0.02 and on_earth else None


@functools.lru_cache(maxsize=16)  # finding a system's code is slow, and tiles share one
def _named(wkt: str) -> CRS:
    return parse_crs(rasterio.CRS.from_wkt(wkt).to_string())


def _unit_m(dataset: Any, stated: str | None) -> float:
    """By the key, else the band's unit, else the CRS's last axis: its height, or its northing."""
    axis = dataset.crs and CRS(dataset.crs.to_wkt()).axis_info[-1].unit_name
    tagged = {key.lower().rstrip("s"): text for key, text in (dataset.tags() | dataset.tags(1)).items()}
    names = stated, dataset.units[0], tagged.get("unit"), axis
    return next(filter(None, map(unit_in_metres, names)), 1.0)


def _bounds(transform: Affine, shape: tuple[int, int]) -> Bounds:
    """Unlike rasterio's, right for rasters that are turned or upside down."""
    x, y = zip(*(transform @ (column, row) for column in (0, shape[1]) for row in (0, shape[0])), strict=True)
    return min(x), min(y), max(x), max(y)


def _box_in(box: Bounds, source: CRS, target: CRS) -> Bounds:
    """A box that crosses 180° runs on past it."""
    west, south, east, north = box if source.srs == target.srs else reproject_bounds(box, source, target)
    return west, south, east + 360 * (east < west), north


def _turns(lon: Any, near_lon: float) -> np.ndarray:
    """What brings longitudes to within half a turn of another."""
    return 360 * np.round((near_lon - lon) / 360)


def _shifted(box: Bounds, east_by: float) -> Bounds:
    return box[0] + east_by, box[1], box[2] + east_by, box[3]


def _span(transform: Affine, box: Bounds) -> np.ndarray:
    """The first row and column that a box touches, and those after its last."""
    corners = np.array([(~transform @ (x, y))[::-1] for x in box[::2] for y in box[1::2]])
    return np.array(
        [np.floor(corners.min(axis=0) + _ROUNDING), np.ceil(corners.max(axis=0) - _ROUNDING)], int
    )


def _under(transform: Affine, shape: tuple[int, ...], box: Bounds) -> tuple[slice, slice]:
    rows, columns = _span(transform, box).clip(0, shape).T.tolist()
    return slice(*rows), slice(*columns)


def _part(tile: RasterFile, low: np.ndarray, high: np.ndarray) -> RasterFile:
    """The tile's grid, cut or continued."""
    rows, columns = np.maximum(high - low, 1).tolist()
    moved = tile.transform @ Affine.translation(int(low[1]), int(low[0]))
    return tile._replace(transform=moved, shape=(rows, columns))


def _cell_m(tile: RasterFile, crs: CRS) -> float:
    """The shorter side of a cell in the middle."""
    row, column = tile.shape[0] / 2, tile.shape[1] / 2
    corners = [tile.transform @ corner for corner in ((column, row), (column + 1, row), (column, row + 1))]
    xy = reproject(np.array(corners), tile.crs or crs, crs)
    return round(float(np.hypot(*(xy[1:] - xy[0]).T).min()), 6)


def _bands(rows: slice, size: int) -> Iterator[slice]:
    size = max(size, 1)
    return (slice(first, min(first + size, rows.stop)) for first in range(rows.start, rows.stop, size))


def _paste(excerpt: Excerpt, tile: RasterFile, dataset: Any, nodata: float | None) -> None:
    """Fill the excerpt's empty cells from the tile's cell at each centre, a band of rows at a time."""
    own = tile.crs or excerpt.crs
    is_alike = own.srs == excerpt.crs.srs
    step = math.sqrt(abs(excerpt.transform.determinant / tile.transform.determinant)) if is_alike else 1
    skip = max(1, int(step / 4))  # GDAL skips cells faster, and that moves a sample by little
    rows, columns = _under(excerpt.transform, excerpt.values_m.shape, _box_in(tile.bounds, own, excerpt.crs))
    for some in _bands(
        rows, int(_BLOCK_CELLS * min(skip / step, 1) ** 2) // max(columns.stop - columns.start, 1)
    ):
        band = excerpt.values_m[some, columns]
        place = excerpt.transform @ Affine.translation(columns.start + _ROUNDING, some.start + _ROUNDING)
        window = Window.from_slices(
            *_under(tile.transform, tile.shape, _box_in(_bounds(place, band.shape), excerpt.crs, own))
        )
        if not (band.size and window.width and window.height):
            continue
        shape = max(1, window.height // skip), max(1, window.width // skip)
        corner = tile.transform @ Affine.translation(window.col_off, window.row_off)
        warped = np.full(band.shape, np.nan, np.float32)
        warp.reproject(
            _read_m(dataset, window, shape, tile.unit_m, nodata),
            warped,
            src_transform=corner @ Affine.scale(window.width / shape[1], window.height / shape[0]),
            src_crs=_PLANE if is_alike else own,
            dst_transform=place,
            dst_crs=_PLANE if is_alike else excerpt.crs,
            dst_nodata=np.nan,
        )
        np.copyto(band, warped, where=np.isnan(band))


def _read_m(
    dataset: Any, window: Window, shape: tuple[int, int], unit_m: float, nodata: float | None
) -> np.ndarray:
    values = dataset.read(1, window=window, out_shape=shape, out_dtype="float32")
    if MaskFlags.per_dataset in dataset.mask_flag_enums[0]:
        values[dataset.read_masks(1, window=window, out_shape=shape) == 0] = np.nan
    # In small units, an undeclared nodata would pass for a height.
    marks = (dataset.nodata, nodata, *(_USUAL_NODATA if unit_m < 0.2 else ()))
    with np.errstate(over="ignore", invalid="ignore"):
        values[np.isin(values, np.array(marks, np.float32))] = np.nan
        values_m = (values * np.float32(dataset.scales[0]) + np.float32(dataset.offsets[0])) * unit_m
    return np.where((values_m > _LOWEST_M) & (values_m < _HIGHEST_M), values_m, np.nan)
