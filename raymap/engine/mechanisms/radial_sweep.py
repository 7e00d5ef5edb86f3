"""Gives every outdoor receiver a radial.

A cell takes the nearest of a fan of radials, unless that disagrees with the tubes about line of sight.
Then, like any point, it gets a radial of its own.
"""

import math
from typing import NamedTuple

import numpy as np

from raymap.engine.mechanisms.knife_edges import Spot
from raymap.engine.mechanisms.radials import (
    NO_SHADOW,
    RadialSums,
    Shadow,
    Sweep,
    WedgeCells,
    aim_at_point,
    note_details,
    serve,
    shadow_at,
    start_radial,
)
from raymap.engine.receivers.deposit import receiver_z_m
from raymap.engine.records import NONE, Job, Receivers, Record
from raymap.engine.support.geometry import clamp
from raymap.engine.support.reference import by_reference
from raymap.engine.support.scalars import flag, int64, unsigned
from raymap.jit import entry, inner

_SIDES = 4
_PARTS_A_THREAD = 2 * _SIDES  # small enough for threads to finish together


class Part(NamedTuple):
    """One of the pieces that a sweep is cut into. No level depends on how it is cut."""

    number: int
    total: int


def sweep_parts(threads: int) -> list[Part]:
    total = _PARTS_A_THREAD * threads if threads > 1 else _SIDES
    return [Part(number, total) for number in range(total)]


@inner
def points_of_part(receivers: Receivers, part: Part) -> tuple[int, int]:
    """Its first point and its end."""
    return len(receivers.x) * part.number // part.total, len(receivers.x) * (part.number + 1) // part.total


class Side(NamedTuple):
    """A quarter of the lattice, in cells from the transmitter: `out` along its axis, `aside` across it."""

    first_out: float
    outs: int
    out_step: int  # in the index
    first_aside: float
    asides: int
    aside_step: int
    first_index: int


@inner
def side_of(radio: Record, receivers: Receivers, side: int) -> Side:
    """East, west, south, north."""
    lattice = receivers.lattice
    east, south = (lattice.x - radio.x) / lattice.cell_m, (radio.y - lattice.y) / lattice.cell_m
    out, outs, step = (east, lattice.columns, 1) if side < 2 else (south, lattice.rows, lattice.columns)
    aside, asides, aside_step = (
        (south, lattice.rows, lattice.columns) if side < 2 else (east, lattice.columns, 1)
    )
    first = 0
    if side % 2:
        out, first, step = -(out + outs - 1), (outs - 1) * step, -step
    behind = int(clamp(math.floor(-out) + 1.0, 0.0, outs))
    return Side(out + behind, outs - behind, step, aside, asides, aside_step, first + behind * step)


@inner
def offset_m(receivers: Receivers, side: int, out: float, aside: float) -> tuple[float, float]:
    out_m, aside_m = (-out if side % 2 else out) * receivers.lattice.cell_m, aside * receivers.lattice.cell_m
    return (out_m, -aside_m) if side < 2 else (aside_m, -out_m)


@inner
def wedges_of_part(radio: Record, receivers: Receivers, wedges: int, part: Part) -> tuple[int, int, int]:
    """A part's side, first wedge and end. Wedge i starts at the slope i / `wedges`."""
    pieces = part.total // _SIDES
    side, piece = part.number // pieces, part.number % pieces
    quarter = side_of(radio, receivers, side)
    if quarter.outs == 0:
        return side, 0, 0
    last_out, last_aside = quarter.first_out + quarter.outs - 1, quarter.first_aside + quarter.asides - 1
    least = clamp(min(quarter.first_aside / quarter.first_out, quarter.first_aside / last_out), -1.0, 1.0)
    most = clamp(max(last_aside / quarter.first_out, last_aside / last_out), -1.0, 1.0)
    first, end = max(math.floor(least * wedges) - 1, -wedges), min(math.floor(most * wedges) + 2, wedges)
    count = end - first
    return side, first + count * piece // pieces, first + count * (piece + 1) // pieces


@inner
def _place_in_wedge(quarter: Side, step: int, slopes: tuple[float, float]) -> float:
    """Which cell of a line lies between two slopes, or NONE. A wedge is at most a cell wide."""
    out = quarter.first_out + step
    place = np.ceil(slopes[0] * out - quarter.first_aside)
    inside = (place < slopes[1] * out - quarter.first_aside) & (place >= 0) & (place < quarter.asides)
    return place if inside else NONE


@inner
def _steps_in_lattice(quarter: Side, slopes: tuple[float, float]) -> int:
    """After so many lines, the wedge has left by a side."""
    out = math.inf
    if slopes[0] > 0:
        out = (quarter.first_aside + quarter.asides) / slopes[0]
    elif slopes[1] < 0:
        out = (quarter.first_aside - 1) / slopes[1]
    return int(clamp(out - quarter.first_out + 1, 0.0, float(quarter.outs)))


@inner
def list_wedge(
    job: Job, wedge: WedgeCells, outdoors: np.ndarray, side: int, slopes: tuple[float, float]
) -> int:
    """List the outdoor cells between two slopes, and count them.

    Which lines hold one is unpredictable, so no branch depends on that. The first and last loops vectorise.
    """
    quarter, count = side_of(job.radio, job.receivers, side), unsigned(0)
    indices, steps, places, ranges_m = wedge.cell, wedge.step, wedge.place, wedge.range_m
    lines, cell_m = _steps_in_lattice(quarter, slopes), job.receivers.lattice.cell_m
    for step in range(lines):
        places[step] = _place_in_wedge(quarter, step, slopes)
    for step in range(lines):
        place = places[step]
        index = quarter.first_index + step * quarter.out_step + max(place, 0) * quarter.aside_step
        indices[count], steps[count], places[count] = index, step, place
        count += unsigned((place != NONE) & outdoors[unsigned(index)])
    for at in range(int64(count)):
        out, aside = quarter.first_out + steps[at], quarter.first_aside + places[at]
        ranges_m[at] = cell_m * math.sqrt(out * out + aside * aside)
    return int64(count)


@inner
def _sweep_wedge(
    job: Job,
    sweeps: tuple[Sweep, Sweep],
    sums: RadialSums,
    side: int,
    slopes: tuple[float, float],
) -> None:
    """Serve the cells between two slopes from the radial in their middle."""
    receivers, shadow, direct, roof = job.receivers, NO_SHADOW, sums.direct, sums.roof
    quarter, wedge = side_of(job.radio, receivers, side), sweeps[0].wedge
    count, indices, ranges_m = list_wedge(job, wedge, sums.outdoors, side, slopes), wedge.cell, wedge.range_m
    if count:
        middle_x, middle_y = offset_m(receivers, side, 1.0, (slopes[0] + slopes[1]) / 2)
        start_radial(job, sweeps[0], middle_x, middle_y)
    for at in range(count):
        index = unsigned(indices[at])
        wanted = Spot(ranges_m[at], receiver_z_m(job.radio, receivers, int64(index)))
        shadow = shadow_at(job, sweeps[0], shadow, wanted)
        if shadow.gain > 0 and direct[index] == 0:
            roof[index] = shadow.gain + shadow.per_m * (wanted.range_m - shadow.until_m)
            note_details(job, sweeps[0], sums, int64(index), wanted)
        elif serve(job, sweeps[0], sums, int64(index), wanted, flag(False)):
            shadow = NO_SHADOW if job.radio.hilly else Shadow(wanted.range_m, 1.0 * roof[index], 0.0)
        else:
            out, aside = quarter.first_out + wedge.step[at], quarter.first_aside + wedge.place[at]
            dx, dy = offset_m(receivers, side, out, aside)
            start_radial(job, sweeps[1], dx, dy)
            serve(job, sweeps[1], sums, int64(index), wanted, flag(True))


@entry
def sweep_lattice(
    given_job: Job,
    sweeps: tuple[Sweep, Sweep],
    given_sums: RadialSums,
    part: Part,
) -> None:
    """Radials are a cell apart at the rim of the map."""
    job, sums = by_reference(given_job), by_reference(given_sums)
    both = (by_reference(sweeps[0]), by_reference(sweeps[1]))
    wedges = math.ceil(job.radio.span_m / job.receivers.lattice.cell_m)
    side, first, end = wedges_of_part(job.radio, job.receivers, wedges, part)
    for wedge in range(first, end):
        _sweep_wedge(job, both, sums, side, (wedge / wedges, (wedge + 1) / wedges))


@entry
def sweep_points(given_job: Job, given_sweep: Sweep, given_sums: RadialSums, part: Part) -> None:
    job, sweep, sums = by_reference(given_job), by_reference(given_sweep), by_reference(given_sums)
    first, end = points_of_part(job.receivers, part)
    for index in range(first, end):
        if sums.outdoors[index]:
            serve(job, sweep, sums, index, aim_at_point(job, sweep, index), flag(True))
