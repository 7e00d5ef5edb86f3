"""The path straight over roofs and hills, which reaches every outdoor receiver.

A radial keeps the upper hull of its profile as it goes.
"""

import math
from typing import NamedTuple

import numpy as np

from raymap.engine.city.locate import side_towards
from raymap.engine.city.terrain import altitude_m
from raymap.engine.mechanisms.antenna import antenna_gain
from raymap.engine.mechanisms.clutter import oxygen_gain
from raymap.engine.mechanisms.knife_edges import (
    Obstruction,
    Spot,
    first_slope,
    join_hull,
    obstruction,
    spot_of,
    tangent,
    write_root,
)
from raymap.engine.receivers.deposit import receiver_z_m
from raymap.engine.records import CROSSED, HILL, NONE, OPEN, TRAIL, Job, Record
from raymap.engine.support.geometry import cross
from raymap.engine.support.scalars import flag, int32, int64, unsigned
from raymap.jit import inner

_SMOOTH_SHARE, _SMOOTH_RATIO = 0.25, 1.6  # of the distance from the last edge; in gain
LEAST_GAIN = 1e-24  # keeps the deepest shadow within single precision
_RADIAL = np.dtype(
    [
        ("ux", "f8"), ("uy", "f8"),
        ("wall_m", "f8"), ("hill_m", "f8"),  # the ranges of the next wall and the next ground sample
        ("portal", "i8"), ("last", "i8"), ("hull", "i8"), ("indoors", "i8"),
        ("edge", "i8"),  # the main one before the last receiver, if that was in shadow
    ]
)  # fmt: skip


class WedgeCells(NamedTuple):
    """The cells of a lattice that share a radial, from the transmitter outwards."""

    cell: np.ndarray
    step: np.ndarray  # its line across the wedge
    place: np.ndarray  # on that line
    range_m: np.ndarray


class Sweep(NamedTuple):
    """A radial under way, with its profile."""

    radial: Record
    trail: np.ndarray
    triangle: int  # the transmitter's
    wedge: WedgeCells


class RadialSums(NamedTuple):
    """For each receiver."""

    outdoors: np.ndarray
    direct: np.ndarray  # from the tubes; edges near the path dim it, and hills block it
    roof: np.ndarray
    length_m: np.ndarray  # of the path over the roofs, or empty
    slope: np.ndarray  # at which it leaves the transmitter, or empty
    guessed: np.ndarray  # whether the main edge that shadows it has a guessed height; or empty
    treetop_m: np.ndarray  # [range or altitude, receiver], where that path bends over one; or no receivers


class Shadow(NamedTuple):
    """A stretch of a radial along which the gain over the roofs is taken as linear."""

    until_m: float
    gain: float  # there
    per_m: float


NO_SHADOW = Shadow(0.0, 0.0, 0.0)


def sweep_space(job: Job, triangle: int) -> Sweep:
    samples = int(2 * job.radio["span_m"] / job.radio["hill_step_m"]) if job.radio["hilly"] else 0
    trail, lattice = np.empty(len(job.mesh.walls) + samples + 8, TRAIL), job.receivers.lattice
    lines = max(lattice.rows, lattice.columns) + 1
    wedge = WedgeCells(
        np.empty(lines, np.int64), np.empty(lines, np.int32), np.empty(lines, np.int32), np.empty(lines)
    )
    return Sweep(np.zeros(1, _RADIAL)[0], trail, triangle, wedge)


@inner
def _find_wall(job: Job, radial: Record, index: int, starting: bool) -> None:
    radio = job.radio
    while index != NONE:
        portal = job.mesh.portals[unsigned(index)]
        if portal.wall != NONE and not starting:
            wall = job.mesh.walls[portal.wall]
            away_m = (wall.x - radio.x) * wall.normal_x + (wall.y - radio.y) * wall.normal_y
            radial.portal = index
            radial.wall_m = max(away_m, 1e-9) / max(
                radial.ux * wall.normal_x + radial.uy * wall.normal_y, 1e-15
            )
            return
        starting = False
        apex_left = cross(radial.ux, radial.uy, portal.apex_x - radio.x, portal.apex_y - radio.y) > 0
        index = portal.right if apex_left else portal.left
    radial.wall_m = math.inf


@inner
def start_radial(job: Job, sweep: Sweep, dx: float, dy: float) -> None:
    radio, radial, triangle = job.radio, sweep.radial, job.mesh.triangles[sweep.triangle]
    length_m = math.sqrt(dx * dx + dy * dy)
    radial.ux, radial.uy = dx / length_m, dy / length_m
    radial.last, radial.hull = 0, 0
    radial.indoors = triangle.height_m >= radio.receiver_m
    radial.hill_m = radio.hill_step_m if radio.hilly else math.inf
    write_root(sweep.trail[0], radio.x, radio.y, radio.z_m, radio.z_m - radio.height_m)
    _find_wall(job, radial, triangle.exit[side_towards(triangle, radio.x, radio.y, dx, dy)], flag(False))


@inner
def add_node(radio: Record, sweep: Sweep, spot: Spot, ground_m: float, kind: int) -> None:
    radial, node = sweep.radial, sweep.trail[sweep.radial.last + 1]
    node.nearness0 = node.nearness1 = 1 / spot.range_m
    node.top_m, node.ground_m = spot.z_m, ground_m
    node.kind = kind
    node.parent, node.room_m = radial.last, 0.0
    radial.last += 1
    if spot.z_m > OPEN:
        join_hull(radio, sweep.trail, radial.last, radial.hull, spot.range_m)
        radial.hull = radial.last


@inner
def _note_obliquity(radio: Record, radial: Record, wall: Record, node: Record) -> None:
    """The path may slide as far as the edge's nearer end, so that there is no step between two edges."""
    x, y = radio.x + radial.ux * radial.wall_m - wall.x, radio.y + radial.uy * radial.wall_m - wall.y
    along_m = cross(x, y, wall.normal_x, wall.normal_y)
    node.sine0 = cross(wall.normal_x, wall.normal_y, radial.ux, radial.uy)
    node.room_m = min(along_m - wall.edge_m[0], wall.edge_m[1] - along_m)


@inner
def advance(job: Job, sweep: Sweep, range_m: float) -> float:
    """Take in the profile up to an outdoor receiver. Returns its range, moved out of any building."""
    radio, radial = job.radio, sweep.radial
    while (
        min(radial.wall_m, radial.hill_m) < range_m or (radial.indoors and radial.wall_m < range_m + 2)
    ) and (radial.last + 1 < len(sweep.trail)):
        if radial.hill_m < radial.wall_m:
            ground_m = altitude_m(
                job.ground, radio.x + radial.ux * radial.hill_m, radio.y + radial.uy * radial.hill_m
            )
            spot, kind = Spot(radial.hill_m, OPEN if radial.indoors else ground_m), int64(HILL)
            add_node(radio, sweep, spot, ground_m, kind)
            radial.hill_m += radio.hill_step_m
        else:
            wall, kind = job.mesh.walls[job.mesh.portals[radial.portal].wall], int64(CROSSED)
            add_node(
                radio, sweep, Spot(radial.wall_m, max(wall.near_roof_m, wall.far_roof_m)), wall.ground_m, kind
            )
            sweep.trail[radial.last].wall = job.mesh.portals[radial.portal].wall
            if radio.physical:
                _note_obliquity(radio, radial, wall, sweep.trail[radial.last])
            range_m = max(range_m, radial.wall_m + 1e-9)
            radial.indoors = wall.far_height_m >= radio.receiver_m
            _find_wall(job, radial, int32(radial.portal), flag(True))
    return range_m


@inner
def _string_length_m(sweep: Sweep, end: Spot) -> float:
    trail, length_m = sweep.trail, 0.0
    last = tangent(trail, sweep.radial.hull, end)
    while last != NONE:
        start = spot_of(trail[last])
        length_m += math.sqrt((end.range_m - start.range_m) ** 2 + (end.z_m - start.z_m) ** 2)
        end, last = start, trail[last].hull
    return length_m


@inner
def _departure_slope(sweep: Sweep, end: Spot) -> float:
    return first_slope(sweep.trail, tangent(sweep.trail, sweep.radial.hull, end), end)


@inner
def gain_over_edges(job: Job, sweep: Sweep, end: Spot, edges_gain: float) -> float:
    radio, radial = job.radio, sweep.radial
    gain = min(edges_gain, 0.25) / (end.range_m**2 + (end.z_m - radio.z_m) ** 2)
    slope = _departure_slope(sweep, end) if radio.directional else 0.0
    gain *= antenna_gain(radio, job.tables.pattern_dbi, radial.ux, radial.uy, slope)
    return max(gain * oxygen_gain(radio, end.range_m), LEAST_GAIN)


@inner
def note_shape(sweep: Sweep, sums: RadialSums, index: int, end: Spot) -> None:
    if len(sums.length_m):
        sums.length_m[index] = _string_length_m(sweep, end)
    if len(sums.slope):
        sums.slope[index] = _departure_slope(sweep, end)


@inner
def note_details(job: Job, sweep: Sweep, sums: RadialSums, index: int, end: Spot) -> None:
    """What else is wanted of a path over the roofs."""
    note_shape(sweep, sums, index, end)
    if len(sums.guessed) and sweep.radial.edge != NONE and sweep.trail[sweep.radial.edge].kind == CROSSED:
        sums.guessed[index] = job.mesh.walls[sweep.trail[sweep.radial.edge].wall].guessed


@inner
def _apply(job: Job, sweep: Sweep, sums: RadialSums, index: int, end: Spot, found: Obstruction) -> None:
    if sums.direct[index] > 0 and not found.blocked:
        sums.direct[index] *= found.gain if job.radio.diffraction else 1.0
        return
    sums.direct[index] = 0.0
    if job.radio.diffraction:
        sums.roof[index] = gain_over_edges(job, sweep, end, found.gain)
        note_details(job, sweep, sums, index, end)


@inner
def serve(job: Job, sweep: Sweep, sums: RadialSums, index: int, wanted: Spot, own_radial: bool) -> bool:
    """False where a neighbour's radial will not do."""
    end = Spot(advance(job, sweep, wanted.range_m), wanted.z_m)
    found = obstruction(job.radio, job.tables.knife_edge, sweep.trail, sweep.radial.hull, end)
    agrees = found.blocked != (sums.direct[index] > 0) or (
        found.blocked and sweep.trail[found.edge].kind == HILL
    )
    if own_radial or (agrees and not sweep.radial.indoors):
        sweep.radial.edge = found.edge if found.blocked else NONE
        _apply(job, sweep, sums, index, end, found)
        return True
    return False


@inner
def _look_ahead(job: Job, sweep: Sweep, shadow: Shadow, z_m: float) -> Shadow:
    """The stretch that follows this one, if the same edge casts its shadow and no wall comes between."""
    radial, last, from_m = sweep.radial, sweep.trail[sweep.radial.hull], shadow.until_m
    stride_m = _SMOOTH_SHARE * math.sqrt((from_m - last.range_m) ** 2 + (last.top_m - z_m) ** 2)
    end = Spot(min(from_m + min(stride_m, _SMOOTH_SHARE * from_m), radial.wall_m), z_m)
    found = obstruction(job.radio, job.tables.knife_edge, sweep.trail, radial.hull, end)
    if not (found.blocked and found.edge == radial.edge and end.range_m > from_m):
        return NO_SHADOW
    gain = gain_over_edges(job, sweep, end, found.gain)
    if not 1 / _SMOOTH_RATIO < gain / shadow.gain < _SMOOTH_RATIO:
        return NO_SHADOW
    return Shadow(end.range_m, gain, (gain - shadow.gain) / (end.range_m - from_m))


@inner
def shadow_at(job: Job, sweep: Sweep, shadow: Shadow, wanted: Spot) -> Shadow:
    """The stretch that holds a receiver, going on from the last. On level ground a shadow changes slowly."""
    if wanted.range_m <= shadow.until_m:
        return shadow
    if shadow.gain > 0 and wanted.range_m < sweep.radial.wall_m:
        shadow = _look_ahead(job, sweep, shadow, wanted.z_m)
    return shadow if wanted.range_m <= shadow.until_m else NO_SHADOW


@inner
def aim_at_point(job: Job, sweep: Sweep, index: int) -> Spot:
    receivers = job.receivers
    dx, dy = receivers.x[index] - job.radio.x, receivers.y[index] - job.radio.y
    start_radial(job, sweep, dx, dy)
    return Spot(math.sqrt(dx * dx + dy * dy), receiver_z_m(job.radio, receivers, index))
