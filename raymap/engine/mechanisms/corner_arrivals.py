"""Notes the rays that light corners, and those that creep on from there along a shadowed face."""

import math

import numpy as np

from raymap.engine.city.terrain import altitude_m
from raymap.engine.departures.feeds import source_feed
from raymap.engine.mechanisms.antenna import departure_gain
from raymap.engine.mechanisms.grazing import SHARP_RAD, grazed_gain, solid_side
from raymap.engine.mechanisms.knife_edges import Spot, detour_v, edge_gain, lesser_edge_gain, obstruction
from raymap.engine.mechanisms.polarisation import level_gain
from raymap.engine.records import KNOTS, KNOTS_M, NONE, PRIMARY, TYPICAL_KNOT, Block, Job, Record
from raymap.engine.support.geometry import heading, in_area
from raymap.engine.support.scalars import double, int64
from raymap.engine.tubes.gain_samples import clutter_gain
from raymap.engine.tubes.gains import on_middle_ray, secondary_gain
from raymap.engine.tubes.pruning import may_matter, spreading
from raymap.engine.tubes.relief import NEARBY_M, receivers_near_m
from raymap.engine.tubes.slopes import reaching_ranges_m, slope_bounds
from raymap.jit import inner

MOST_CREEPS = 12
DIFFRACTED = 0.05  # about the most that a corner passes on, a few metres into its shadow
_SEPARATE_V = 0.7  # two corners closer than this in Fresnel units act as one edge


@inner
def receiver_beyond_m(job: Job, arrival: Record, range_m: float) -> float:
    """The altitude of a receiver this far past the corner, straight on, which is where most power goes."""
    if not job.radio.hilly:
        return job.radio.receiver_m
    corner, range_m = job.mesh.corners[arrival.corner], min(range_m, KNOTS_M[-2])
    x, y = corner.x - arrival.from_x * range_m, corner.y - arrival.from_y * range_m
    return altitude_m(job.ground, x, y) + job.radio.receiver_m


@inner
def _bend_over_roofs(job: Job, trail: np.ndarray, beam: Record, arrival: Record, range_m: float) -> None:
    """Set what the roofs that the ray has passed leave for receivers beyond a corner at this range."""
    hull = int64(beam.hull)
    gain = 1.0 if trail[hull].hull == NONE else 0.0
    for knot in range(KNOTS):
        if gain < 1:  # once a path is clear, those to farther receivers are too
            end = Spot(range_m + KNOTS_M[knot], receiver_beyond_m(job, arrival, KNOTS_M[knot]))
            end = on_middle_ray(trail, hull, double(arrival.t), end)
            gain = obstruction(job.radio, job.tables.knife_edge, trail, hull, end).gain
        arrival.over_roofs[knot] = gain


@inner
def _rank(job: Job, arrival: Record) -> None:
    """Set the power at the corner, as a receiver a typical way beyond it would see it."""
    rise_m = job.mesh.corners[arrival.corner].ground_m + job.radio.receiver_m - arrival.z_m
    arrival.power = arrival.strength / (arrival.caustic_m * arrival.lead_m + rise_m**2 + 1e-3)
    arrival.power *= arrival.over_roofs[TYPICAL_KNOT]
    if arrival.fresh:
        slope = max(rise_m / (arrival.lead_m + KNOTS_M[TYPICAL_KNOT]), arrival.low)
        arrival.power *= departure_gain(job, arrival, slope)


@inner
def _creep(job: Job, arrival: Record) -> bool:
    """Move the arrival to the far end of the face in its shadow, if there is a corner there."""
    corner, table = job.mesh.corners[arrival.corner], job.tables.knife_edge
    ahead0 = -(arrival.from_x * corner.face_x[0] + arrival.from_y * corner.face_y[0])
    ahead1 = -(arrival.from_x * corner.face_x[1] + arrival.from_y * corner.face_y[1])
    face = int(ahead1 > ahead0)
    if corner.next[face] == NONE or job.mesh.corners[corner.next[face]].floor_m != corner.floor_m:
        return False
    following = job.mesh.corners[corner.next[face]]
    length_m = math.sqrt((following.x - corner.x) ** 2 + (following.y - corner.y) ** 2)
    back_x = arrival.from_x * arrival.caustic_m + corner.x - following.x
    back_y = arrival.from_y * arrival.caustic_m + corner.y - following.y
    straight_m = math.sqrt(back_x**2 + back_y**2)
    v = detour_v(max(arrival.caustic_m + length_m - straight_m, 0.0), job.radio.wavelength_m)
    if v < _SEPARATE_V:
        arrival.strength *= lesser_edge_gain(table, v)
        arrival.from_x, arrival.from_y = back_x / straight_m, back_y / straight_m
        arrival.caustic_m = straight_m
    else:
        arrival.strength *= edge_gain(table, v) * length_m / (arrival.caustic_m + length_m)
        arrival.from_x, arrival.from_y = -corner.face_x[face], -corner.face_y[face]
        arrival.caustic_m = length_m
        arrival.interactions += 1
    arrival.lead_m += length_m
    arrival.earlier_m += length_m
    if arrival.via == NONE:
        arrival.via, arrival.via_face = arrival.corner, face
    arrival.corner = corner.next[face]
    return arrival.interactions <= job.radio.interactions


@inner
def _describe(job: Job, launch: Record, beam: Record, arrival: Record, t: float) -> None:
    radio, corner = job.radio, job.mesh.corners[arrival.corner]
    range_m = math.sqrt((beam.x - corner.x) ** 2 + (beam.y - corner.y) ** 2)
    arrival.from_x, arrival.from_y = (beam.x - corner.x) / range_m, (beam.y - corner.y) / range_m
    arrival.caustic_m, arrival.lead_m, arrival.z_m = range_m, launch.lead_m + range_m, launch.z_m
    arrival.earlier_m, arrival.t, arrival.range_m = launch.earlier_m + range_m, t, range_m
    arrival.low, arrival.high = slope_bounds(beam, t, t)
    arrival.departure_x, arrival.departure_y = heading(launch, t)
    arrival.fresh, arrival.feed = launch.kind == PRIMARY, source_feed(launch, range_m)
    arrival.via, arrival.trail, arrival.origin = NONE, beam.trail, launch.origin
    arrival.interactions = launch.interactions + beam.reflections + 1
    strength = level_gain(radio, beam, t) * clutter_gain(job, launch, beam, t, range_m)
    if not arrival.fresh:
        rise_m = corner.ground_m + radio.receiver_m - launch.z_m
        strength *= secondary_gain(launch, t, range_m) * spreading(launch, range_m)
        strength *= range_m * arrival.lead_m + rise_m**2
    arrival.strength = strength


@inner
def light_corner(job: Job, block: Block, launch: Record, tube: Record, index: int, t: float) -> None:
    """Ray `t` of the tube passes through corner `index`."""
    radio, corner, counts, beam = job.radio, job.mesh.corners[index], block.counts, block.beams[tube.beam]
    dx, dy = corner.x - beam.x, corner.y - beam.y
    range_m = beam.range_x * dx + beam.range_y * dy
    if not may_matter(radio, launch, beam, range_m, DIFFRACTED):
        return
    solid = solid_side(corner, dx, dy)
    shadows = solid != 0
    all_round = radio.physical and corner.opening_rad > SHARP_RAD and launch.kind == PRIMARY
    if not (shadows or all_round) or not in_area(radio, corner.x, corner.y, 0.0):
        return
    if corner.floor_m != beam.floor_m or launch.interactions + beam.reflections >= radio.interactions:
        return
    lowest_m, highest_m = receivers_near_m(job, corner.x, corner.y, 2 * NEARBY_M)
    first_m, last_m = reaching_ranges_m(launch, slope_bounds(beam, t, t), lowest_m, highest_m)
    first_m = max(first_m, range_m)
    if first_m > last_m or not may_matter(radio, launch, beam, first_m, DIFFRACTED):
        return
    arrival = block.arrivals[counts.arrivals]
    arrival.corner = index
    _describe(job, launch, beam, arrival, t)
    for side in range(2):
        # This corner takes the place of an earlier one on its own side.
        if solid != (1 if (side == 1) == beam.anticlockwise else -1):
            arrival.strength *= grazed_gain(job, beam, tube, side, t, range_m + KNOTS_M[TYPICAL_KNOT])
    for _ in range(MOST_CREEPS):
        _bend_over_roofs(job, block.trail, beam, arrival, arrival.lead_m - launch.lead_m)
        _rank(job, arrival)
        if arrival.power * DIFFRACTED < launch.floor:
            return
        counts.arrivals += 1
        block.arrivals[counts.arrivals] = arrival
        arrival = block.arrivals[counts.arrivals]
        if not (shadows and _creep(job, arrival)):
            return
