"""A scan's tiles, read once for the map's area, as the rasters that each section takes."""

import functools
import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from affine import Affine
from pyproj import CRS

from raymap.errors import InputError
from raymap.io.formats import las
from raymap.io.formats.limits import MAX_SCAN_CELLS, MAX_SCANNED_KM2, SMALLER_MAP, check_limit
from raymap.io.formats.raster import (
    Excerpt,
    Keys,
    Raster,
    RasterFile,
    members_of,
    tile_members,
    unit_in_metres,
)
from raymap.io.formats.tiles import Files, files_name, tile_files
from raymap.io.inputs.scan.cells import Cells
from raymap.io.inputs.scan.cover import find_cover
from raymap.io.inputs.scan.ground import bare_ground_m
from raymap.remedies import Message, Remedy
from raymap.scene.grid import Bounds, Grid, enclosing, intersection, widened
from raymap.scene.notes import Note, tally
from raymap.scene.projection import parse_crs, reproject_bounds

Part = Literal["ground_m", "surface_m", "solid_m", "canopy_m"]

_MARGIN_M = 30.0  # read beyond the area, so that what stands on its edge is recognised
_WIDE_M, _DENSE_PER_M2, _DEGREE_M = 1500.0, 4.0, 111_000.0


class Survey(NamedTuple):
    """What was found in an area."""

    grid: Grid
    crs: CRS
    layers: dict[str, np.ndarray]  # by `Part`
    classes: dict[int, int]  # the number of points in each
    notes: tuple[Note, ...]


class Scan:
    """Only the headers are read at first.

    Where the `whole` is wanted, its bounds stand for the map's, so a stray point must not stretch them.
    """

    def __init__(self, source: Files, keys: Keys, *, whole: bool = False) -> None:
        files, notes = tile_files(source, rasters=True)
        stated = keys.stated_crs(with_heights=True)
        horizontal = functools.cache(parse_crs)  # it is slow, and tiles share a system
        tiles, counts, assumed_m = [], [], set()
        for file, place, member in members_of(files, "scan"):
            header = las.read_header(member)
            if header.count:
                own = stated or header.crs
                if not (unit_m := _unit_m(keys.unit, stated, header)):
                    unit_m = own.axis_info[0].unit_conversion_factor if own and own.is_projected else 1.0
                    assumed_m.add(unit_m)
                tiles.append(
                    RasterFile(file, place, own and horizontal(own), _one_cell(header.bounds), (1, 1), unit_m)
                )
                counts.append(header.count)
        name = files_name(source)
        if not tiles:
            raise InputError(f"{name} holds no points. Download or export it again.")
        if assumed_m - {1.0}:
            remedy = Remedy(f"If they are not, set {{{keys.unit_key}}}.", height_unit="m", surface_unit="m")
            message = Message(f"{name}: altitudes are taken to be in feet, like x and y.", remedy)
            notes += (Note("assumed_height_unit", 1, message),)
        self.outline = Raster.of(name, _trimmed(tiles, counts) if whole else tiles, keys, notes)
        self.points = sum(counts)
        self.expected: list[Bounds] = []  # areas that will be asked for, and so are read in the same pass
        self.survey: Survey | None = None

    def part(self, part: Part) -> "ScanLayer":
        return ScanLayer(
            self.outline.name, self.outline.tiles, self.outline.keys, self.outline.file_notes, self, part
        )

    def extent(self, area: Bounds, crs: CRS) -> Bounds | None:
        """The part of the area that its tiles span."""
        boxes = [
            reproject_bounds(tile.bounds, tile.crs or crs, crs) for tile in self.outline.touching(area, crs)
        ]
        return intersection(area, enclosing(boxes)) if boxes else None

    def surveyed(self, extent: Bounds, crs: CRS) -> Survey:
        known = self.survey
        if known and known.crs == crs and intersection(extent, widened(known.grid.bounds, 1e-3)) == extent:
            return known
        area = self.extent(widened(enclosing([extent, *self.expected]), _MARGIN_M), crs) or extent
        cell_m = math.ceil(math.sqrt((area[2] - area[0]) * (area[3] - area[1]) / MAX_SCAN_CELLS))
        cells = Cells(Grid.snapped(area, cell_m), crs)
        for tile, member in tile_members(self.outline.touching(area, crs), "scan"):
            own = tile.crs or crs
            cells.add_tile(las.read_points(member), own, tile.unit_m, reproject_bounds(tile.bounds, own, crs))
        if not cells.classes:
            raise InputError(
                f"{self.outline.name} has no points near the map, although the bounds in its header reach "
                "there, as when a stray point stretches them.",
                Remedy(f"Use a scan that covers the map, or check {{{self.outline.keys.crs_key}}}."),
            )
        cells.coarsen_if_sparse()
        ground_m = bare_ground_m(cells)
        if np.isnan(ground_m).all() or cells.classes.keys() <= {3, 4, 5, 6}:
            raise InputError(
                f"{self.outline.name} has no ground points near the map. Use a whole scan that covers it."
            )
        layers = {"ground_m": ground_m, **find_cover(cells, ground_m)._asdict()}
        classes = dict(sorted(cells.classes.items()))
        self.survey = Survey(cells.grid, crs, layers, classes, _notes(self.outline.name, cells))
        return self.survey


@dataclass(frozen=True)
class ScanLayer(Raster):
    """One part of a scan. Its cells are made in the map's CRS, when `grid_over` is given an area."""

    scan: Scan
    part: Part

    @property
    def notes(self) -> tuple[Note, ...]:
        return self.file_notes + (self.scan.survey.notes if self.scan.survey else ())

    @property
    def ground(self) -> Raster:
        return self.scan.part("ground_m")

    def expect(self, area: Bounds) -> None:
        self.scan.expected.append(area)

    def grid_over(
        self, area: Bounds, crs: CRS, *, finest_m: float, most_cells: float = math.inf
    ) -> Grid | None:
        if (extent := self.scan.extent(area, crs)) is None:
            return None
        if self.part != "ground_m":  # in coarser cells, houses cannot be told from trees
            area_km2 = round((extent[2] - extent[0]) * (extent[3] - extent[1]) / 1e6)
            check_limit(self.name, area_km2, MAX_SCANNED_KM2, "km² of buildings or trees", SMALLER_MAP)
        grid = self.scan.surveyed(extent, crs).grid
        return grid.part(*grid.window(extent))

    def excerpt(self, area: Bounds, crs: CRS, cell_m: float) -> Excerpt | None:
        if (extent := self.scan.extent(area, crs)) is None:
            return None
        survey = self.scan.survey or self.scan.surveyed(extent, crs)
        window = survey.grid.window(area)
        return Excerpt(survey.layers[self.part][window].copy(), survey.grid.part(*window).transform, crs)

    def overview(self, crs: CRS, most_cells: int) -> tuple[Excerpt, tuple[int, int]]:
        survey = self.scan.surveyed(reproject_bounds(self.bounds, self.crs or crs, crs), crs)
        return Excerpt(survey.layers[self.part], survey.grid.transform, crs), survey.grid.shape


def _one_cell(bounds: Bounds) -> Affine:
    west, south, east, north = widened(bounds, 1e-9)
    return Affine(east - west, 0, west, 0, south - north, north)


def _trimmed(tiles: list[RasterFile], counts: list[int]) -> list[RasterFile]:
    """Only a tile that is wide, spans most of the scan and has few points for that is worth a pass."""
    west, south, east, north = enclosing(tile.bounds for tile in tiles)
    tiles = list(tiles)
    for place, (tile, count) in enumerate(zip(tiles, counts, strict=True)):
        side = max(tile.transform.a, -tile.transform.e)
        side_m = side * (_DEGREE_M if tile.crs and tile.crs.is_geographic else 1)
        if 2 * side > max(east - west, north - south) and side_m > max(
            _WIDE_M, math.sqrt(count / _DENSE_PER_M2)
        ):
            for _, member in tile_members([tile], "scan"):
                tiles[place] = tile._replace(transform=_one_cell(las.bounds_without_strays(member, count)))
    return tiles


def _unit_m(height_unit: str | None, stated: CRS | None, header: las.Header) -> float | None:
    """Of altitudes, where the user or else the file states it."""

    def of_heights(crs: CRS | None) -> float | None:
        return crs.axis_info[2].unit_conversion_factor if crs and len(crs.axis_info) > 2 else None

    return unit_in_metres(height_unit) or of_heights(stated) or header.unit_m or of_heights(header.crs)


def _notes(name: str, cells: Cells) -> tuple[Note, ...]:
    scanned = cells["pulses"] > 0
    clues = "their returns and roughness" if cells["early_returns"].any() else "roughness alone"
    guesses = {
        "ground": (scanned, "the ground is unclassified, so it was found from the lowest points"),
        "buildings": (scanned, f"buildings are unclassified, so roofs were told from trees by {clues}"),
        "trees": (scanned & cells["has_buildings"], f"trees are unclassified, so they were found by {clues}"),
    }
    notes = tuple(
        Note(f"unclassified_{thing}", count, f"{name}: {guess}.")
        for thing, (where, guess) in guesses.items()
        if (count := int(np.sum(where & ~cells[f"has_{thing}"])))
    )
    notes += tally(name, "noise_points", cells.noise, "point", "left out {} marked as noise or withheld.")
    text = "left out {} far from the rest, or beyond the bounds in the header. If many, export it again."
    return notes + tally(name, "points_beyond_header", cells.astray, "point", text)
