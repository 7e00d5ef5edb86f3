"""Marches a ray through the foliage in plan, and keeps the stretches under it as chords.

One march serves every receiver on the ray: each only cuts the chords with its own line in the vertical plane.
"""

import math
from typing import NamedTuple

import numpy as np

from raymap.engine.city.terrain import altitude_m
from raymap.engine.foliage.raster import BASE_SHIFT, FULL_COVER, TILE, TOP_SHIFT, UNITS_PER_M
from raymap.engine.mechanisms.knife_edges import Spot, spot_of
from raymap.engine.records import NONE, OPEN, Foliage, FoliageRaster, Job, Record
from raymap.engine.support.geometry import greater, lesser, mix
from raymap.engine.support.scalars import int64, unsigned
from raymap.jit import inner
from raymap.physics.vegetation import Woodland

# Which chords count: those that reach the ground, those that do not, or both.
WOODS, CROWNS, ALL = 1, 2, 3

_SHADE_STEPS, _DEEPEST = 1024, 7.0  # the loss is within 0.1% of its limit at this many times limit / rate
MOST_CHORDS = 2**14
_MOST_GAP_CELLS = 2.5  # that a chord closes up
_ALIKE_M, _ALIKE_PER_M = 0.5, 0.003  # heights that differ by less, at a range, are one chord's
# A place is a whole number: its tile, its cell, its weight between cells, and the rest.
_WEIGHT_SHIFT, _CELL_SHIFT, _TILE_SHIFT = 20, 24, 28
_WEIGHTS = 2 ** (_CELL_SHIFT - _WEIGHT_SHIFT)
_PER_COVER, _M_PER_UNIT = 1 / (FULL_COVER * _WEIGHTS**2), 1 / (UNITS_PER_M * _WEIGHTS**2)
_GROUND_ERROR_M, _LONGEST_HILL_STEPS = 0.2, 16

_CHORD = np.dtype(
    [
        ("start_m", "f8"), ("end_m", "f8"),
        ("ground_m", "f8"), ("ground_slope", "f8"),  # the line of the ground, from range 0
        ("base_m", "f8"), ("top_m", "f8"),
        ("ceiling_m", "f8"),  # the highest altitude of this and all earlier chords
        ("kind", "i8"),
    ]
)  # fmt: skip
_STATE = np.dtype(
    [
        ("count", "i8"),
        ("cursor", "i8"),  # the number of chords that start before the last receiver
        ("edge", "i8"), ("edge_depth_m", "f8"),  # the last hull edge asked for, and the depth up to it
    ]
)  # fmt: skip


class Profile(NamedTuple):
    """The foliage along one ray."""

    state: Record
    chords: np.ndarray


class Ray(NamedTuple):
    """The point at a range is `(x + ux × range, y + uy × range)`."""

    x: float
    y: float
    ux: float
    uy: float


class _Run(NamedTuple):
    """The samples that will make the next chord: their length of full cover, and sums weighted by that."""

    solid_m: float
    range_m2: float
    base_m2: float
    top_m2: float
    gap_m: float
    cover: float  # of the last
    thinning: bool


_NO_RUN = _Run(0.0, 0.0, 0.0, 0.0, 0.0, 0.0, False)


def profile_space() -> Profile:
    return Profile(np.zeros(1, _STATE)[0], np.empty(MOST_CHORDS, _CHORD))


def shade_table(woodland: Woodland) -> tuple[np.ndarray, float]:
    """The `shade` and `steps_per_m` of a `Foliage`."""
    steps_per_m = _SHADE_STEPS * woodland.rate_db_per_m / (_DEEPEST * woodland.most_db)
    return 10 ** (-woodland.loss_db(np.arange(_SHADE_STEPS + 2) / steps_per_m) / 40), steps_per_m


@inner
def shade_at(foliage: Foliage, depth_m: float) -> float:
    position = lesser(depth_m * foliage.steps_per_m, float(_SHADE_STEPS))
    step = int(position)
    return mix(foliage.shade[unsigned(step)], foliage.shade[unsigned(step + 1)], position - step)


@inner
def keep_chords(profile: Profile, count: int) -> None:
    profile.state.count, profile.state.cursor, profile.state.edge = count, count, NONE


@inner
def _ground_m(job: Job, ray: Ray, range_m: float) -> float:
    return altitude_m(job.ground, ray.x + ray.ux * range_m, ray.y + ray.uy * range_m)


@inner
def _even_ground(job: Job, ray: Ray, start_m: float, end_m: float) -> tuple[float, float, float]:
    """How far a straight line will do for the ground, and its altitudes at the two ends."""
    step_m, first_m = job.radio.hill_step_m, _ground_m(job, ray, start_m)
    end_m = min(end_m, start_m + _LONGEST_HILL_STEPS * step_m)
    last_m = _ground_m(job, ray, end_m)
    while end_m - start_m > step_m:
        middle_m = _ground_m(job, ray, (start_m + end_m) / 2)
        if abs(middle_m - (first_m + last_m) / 2) < _GROUND_ERROR_M:
            break
        end_m, last_m = (start_m + end_m) / 2, middle_m
    return end_m, first_m, last_m


@inner
def _add_chords(job: Job, profile: Profile, ray: Ray, run: _Run) -> None:
    """Pack the run's foliage solid about its centre, which undoes the raster's blur at its ends."""
    state, chords, per_m = profile.state, profile.chords, 1 / run.solid_m
    start_m, base_m, top_m = run.range_m2 * per_m - run.solid_m / 2, run.base_m2 * per_m, run.top_m2 * per_m
    last_m = start_m + run.solid_m
    while start_m < last_m and state.count < len(chords):
        end_m, first_z_m, last_z_m = (
            _even_ground(job, ray, start_m, last_m) if job.radio.hilly else (last_m, 0.0, 0.0)
        )
        chord = chords[unsigned(state.count)]
        chord.start_m, chord.end_m, chord.top_m = start_m, end_m, top_m
        chord.kind, chord.base_m = (CROWNS, base_m) if base_m > 0 else (WOODS, OPEN)
        chord.ground_slope = (last_z_m - first_z_m) / (end_m - start_m)
        chord.ground_m = first_z_m - chord.ground_slope * start_m
        earlier_m = chords[state.count - 1].ceiling_m if state.count else OPEN
        chord.ceiling_m = greater(earlier_m, greater(first_z_m, last_z_m) + top_m)
        state.count += 1
        start_m = end_m


@inner
def _breaks_run(run: _Run, sample: tuple[float, float, float], range_m: float, cell_m: float) -> bool:
    cover, base_m, top_m = sample
    if cover == 0 or run.gap_m > _MOST_GAP_CELLS * cell_m or (run.thinning and cover > run.cover):
        return True
    unlike = abs(top_m * run.solid_m - cover * run.top_m2) + abs(base_m * run.solid_m - cover * run.base_m2)
    return unlike > (_ALIKE_M * cell_m + _ALIKE_PER_M * range_m) * run.solid_m


@inner
def _extended(run: _Run, sample: tuple[float, float, float], from_m: float, length_m: float) -> _Run:
    cover, base_m, top_m = sample
    return _Run(
        run.solid_m + cover * length_m,
        run.range_m2 + cover * length_m * (from_m + length_m / 2),
        run.base_m2 + base_m * length_m,
        run.top_m2 + top_m * length_m,
        run.gap_m + (1 - cover) * length_m,
        cover,
        cover < run.cover - 0.02,
    )


@inner
def _word_at(tiles: np.ndarray, tile: int, north: int, east: int) -> int:
    """Between the centres of four cells."""
    row, column = unsigned((north >> _CELL_SHIFT) & (TILE - 1)), unsigned((east >> _CELL_SHIFT) & (TILE - 1))
    up, right = (
        unsigned((north >> _WEIGHT_SHIFT) & (_WEIGHTS - 1)),
        unsigned((east >> _WEIGHT_SHIFT) & (_WEIGHTS - 1)),
    )
    at, one, down, left = unsigned(tile), unsigned(1), unsigned(_WEIGHTS) - up, unsigned(_WEIGHTS) - right
    lower = tiles[at, row, column] * left + tiles[at, row, column + one] * right
    upper = tiles[at, row + one, column] * left + tiles[at, row + one, column + one] * right
    return lower * down + upper * up


@inner
def _unpacked(word: int) -> tuple[float, float, float]:
    """The cover, and its products with the base and the top."""
    base, top = int64(word >> unsigned(BASE_SHIFT)) & 0xFFFFFF, int64(word >> unsigned(TOP_SHIFT))
    return (int64(word) & 0xFFFF) * _PER_COVER, base * _M_PER_UNIT, top * _M_PER_UNIT


@inner
def _fixed(cells: float) -> int:
    return int(cells * 2.0**_CELL_SHIFT)


@inner
def _steps_within(place: int, step: int, per_step: float) -> int:
    """How many steps start within this tile along one axis, counting the present one."""
    within = place & (2**_TILE_SHIFT - 1)
    return int((2**_TILE_SHIFT - 1 - within if step >= 0 else within) * per_step) + 1


@inner
def march(job: Job, raster: FoliageRaster, profile: Profile, ray: Ray, from_m: float, to_m: float) -> None:
    """Add the chords between two ranges: a sample for each cell, or one for a tile that is all alike."""
    steps, tiles, tile_of = math.ceil((to_m - from_m) / raster.cell_m), raster.tiles, raster.tile_of
    if steps < 1:
        return
    step_m, per_m, run, done = (to_m - from_m) / steps, 1 / raster.cell_m, _NO_RUN, 0
    first_m, offset = from_m + step_m / 2, 0.5 / _WEIGHTS - 0.5
    east = _fixed((ray.x + ray.ux * first_m - raster.west) * per_m + offset)
    north = _fixed((ray.y + ray.uy * first_m - raster.south) * per_m + offset)
    step_east, step_north = _fixed(ray.ux * step_m * per_m), _fixed(ray.uy * step_m * per_m)
    per_east, per_north = 1 / (abs(step_east) + 1e-3), 1 / (abs(step_north) + 1e-3)
    while done < steps:
        row, column = unsigned(north >> _TILE_SHIFT), unsigned(east >> _TILE_SHIFT)
        within = row < unsigned(tile_of.shape[0]) and column < unsigned(tile_of.shape[1])
        tile, stride = int64(tile_of[row, column]) if within else ~0, 1
        if tile < 0:
            stride = min(
                _steps_within(east, step_east, per_east), _steps_within(north, step_north, per_north)
            )
            tile, stride = ~tile, min(stride, steps - done)
        word = _word_at(tiles, tile, north, east)
        if word or run.solid_m > 0:
            sample, range_m = _unpacked(word), from_m + done * step_m
            if run.solid_m > 0 and _breaks_run(run, sample, range_m, raster.cell_m):
                _add_chords(job, profile, ray, run)
                run = _NO_RUN
            if word:
                run = _extended(run, sample, range_m, stride * step_m)
        done, east, north = done + stride, east + stride * step_east, north + stride * step_north
    if run.solid_m > 0:
        _add_chords(job, profile, ray, run)


@inner
def _chords_before(profile: Profile, range_m: float) -> int:
    state, chords = profile.state, profile.chords
    while state.cursor < state.count and chords[unsigned(state.cursor)].start_m < range_m:
        state.cursor += 1
    while state.cursor > 0 and chords[unsigned(state.cursor - 1)].start_m >= range_m:
        state.cursor -= 1
    return state.cursor


@inner
def straight_depth_m(foliage: Foliage, profile: Profile, start: Spot, end: Spot, kinds: int) -> float:
    """The length of a straight line that is within these kinds of foliage."""
    slope = (end.z_m - start.z_m) / greater(end.range_m - start.range_m, 1e-9)
    z_m, depth_m, enough_m = start.z_m - slope * start.range_m, 0.0, _SHADE_STEPS / foliage.steps_per_m
    for index in range(_chords_before(profile, end.range_m) - 1, -1, -1):
        chord = profile.chords[unsigned(index)]
        near_m, far_m = greater(chord.start_m, start.range_m), lesser(chord.end_m, end.range_m)
        if far_m <= near_m or depth_m > enough_m or lesser(z_m + slope * far_m, start.z_m) > chord.ceiling_m:
            break
        climb = slope - chord.ground_slope
        first_m, second_m = z_m - chord.ground_m + climb * near_m, z_m - chord.ground_m + climb * far_m
        low_m, high_m = lesser(first_m, second_m), greater(first_m, second_m)
        if high_m <= chord.base_m or low_m >= chord.top_m or not chord.kind & kinds:
            continue
        if chord.base_m <= low_m and high_m <= chord.top_m:
            depth_m += far_m - near_m
        else:
            inside_m = lesser(high_m, chord.top_m) - greater(low_m, chord.base_m)
            depth_m += (far_m - near_m) * inside_m / (high_m - low_m)
    return depth_m * math.sqrt(1 + slope * slope) if depth_m > 0 else 0.0


@inner
def string_depth_m(foliage: Foliage, profile: Profile, trail: np.ndarray, last: int, end: Spot) -> float:
    """The same for the taut string from the transmitter that leaves node `last` for `end`."""
    state, kinds = profile.state, int64(ALL)
    if last != state.edge:
        depth_m, node = 0.0, last
        while trail[node].hull != NONE and node != state.edge:
            before = int64(trail[node].hull)
            depth_m += straight_depth_m(foliage, profile, spot_of(trail[before]), spot_of(trail[node]), kinds)
            node = before
        state.edge, state.edge_depth_m = last, depth_m + (state.edge_depth_m if node == state.edge else 0.0)
    return state.edge_depth_m + straight_depth_m(foliage, profile, spot_of(trail[last]), end, kinds)
