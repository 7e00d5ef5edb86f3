"""Shoots tubes through the mesh.

A tube goes from triangle to triangle and splits exactly where a vertex stands inside it. So every
leg ends on one wall, nothing is too thin to be hit, and neighbouring legs tile without a seam.
"""

import math

import numpy as np

from raymap.engine.city.locate import side_ends
from raymap.engine.city.terrain import altitude_m
from raymap.engine.mechanisms.corner_arrivals import MOST_CREEPS, light_corner
from raymap.engine.mechanisms.grazing import graze, within_fresnel_zone
from raymap.engine.mechanisms.knife_edges import write_root
from raymap.engine.mechanisms.walls import meet_wall, roof_bound
from raymap.engine.records import CORNER, NONE, OVER_ROOFS, PRIMARY, STEEP, Block, Job, Leg, Record
from raymap.engine.support.geometry import cross, entry_m, ray
from raymap.engine.support.reference import by_reference
from raymap.engine.support.scalars import int64, unsigned
from raymap.engine.tubes.apertures import open_aperture, pass_corner
from raymap.engine.tubes.beams import set_reach
from raymap.engine.tubes.gain_samples import MOST_SAMPLES
from raymap.engine.tubes.patches import add_patch
from raymap.jit import entry, inner

_THINNEST_T = 1e-11
_FULL = -2  # in place of a wall: the block has no room


@inner
def _has_room(block: Block) -> bool:
    """Whether one more step of a tube fits, whatever it adds."""
    counts = block.counts
    return (
        counts.patches < len(block.patches)
        and counts.samples + MOST_SAMPLES <= len(block.samples)
        and counts.trail + 4 <= len(block.trail)
        and counts.arrivals + MOST_CREEPS < len(block.arrivals)
        and counts.illuminations < len(block.illuminations)
        and counts.beams + 4 <= len(block.beams)
        and counts.tubes + 4 <= len(block.tubes)
    )


@inner
def _diffracts(radio: Record, launch: Record) -> bool:
    return radio.diffraction and (launch.kind == PRIMARY or launch.kind == CORNER)


@inner
def _split(
    job: Job, block: Block, launch: Record, tube: Record, portal: Record, t: float, range_m: float
) -> None:
    """Stack the part of the tube beyond the ray `t` through the portal's apex, and keep the rest."""
    beam = block.beams[tube.beam]
    block.tubes[block.counts.tubes] = tube
    other = block.tubes[block.counts.tubes]
    block.counts.tubes += 1
    other.t0, other.starting, other.portal = t, False, portal.left if beam.anticlockwise else portal.right
    other.passed_m[int(not beam.anticlockwise)], tube.t1 = range_m, t
    if portal.corner != NONE and job.radio.diffraction:
        pass_corner(job.radio, launch, beam, tube, job.mesh.corners[portal.corner])
        pass_corner(job.radio, launch, beam, other, job.mesh.corners[portal.corner])
    if portal.corner != NONE and _diffracts(job.radio, launch):
        light_corner(job, block, launch, tube, portal.corner, t)
        if launch.kind == PRIMARY:
            graze(job, beam, tube, portal.corner)
            graze(job, beam, other, portal.corner)


@inner
def _follow(job: Job, block: Block, launch: Record, tube: Record) -> int:
    """Move the tube to its next wall and return that, or NONE once it is out of reach."""
    radio, beam = job.radio, block.beams[tube.beam]
    grazes = radio.diffraction and launch.kind == PRIMARY
    index, starting = tube.portal, tube.starting
    while index != NONE and min(tube.passed_m[0], tube.passed_m[1]) < beam.reach_m:
        portal = job.mesh.portals[unsigned(index)]
        if portal.wall != NONE and not starting:
            tube.portal = index
            return portal.wall
        starting = False
        dx, dy = portal.apex_x - beam.x, portal.apex_y - beam.y
        range_m, across = beam.range_x * dx + beam.range_y * dy, beam.across_x * dx + beam.across_y * dy
        past_first, past_last = across - tube.t0 * range_m, across - tube.t1 * range_m
        if past_first > 0 and past_last < 0:
            if not _has_room(block):
                return _FULL
            _split(job, block, launch, tube, portal, across / range_m, range_m)
        elif portal.corner != NONE:
            aside = past_last if past_first > 0 else -past_first
            if aside * beam.width_rad < radio.narrowest_m:
                pass_corner(radio, launch, beam, tube, job.mesh.corners[portal.corner])
            if grazes and within_fresnel_zone(radio, beam, aside, range_m):
                graze(job, beam, tube, portal.corner)
        goes_right = (past_first > 0) == beam.anticlockwise
        index, tube.passed_m[int(goes_right)] = portal.right if goes_right else portal.left, range_m
    return NONE


@inner
def _leg(job: Job, beam: Record, tube: Record, launch_index: int, wall_index: int) -> Leg:
    if wall_index == NONE:
        exit_x, exit_y = beam.range_x / beam.reach_m, beam.range_y / beam.reach_m
    else:
        wall = job.mesh.walls[wall_index]
        away_m = max((wall.x - beam.x) * wall.normal_x + (wall.y - beam.y) * wall.normal_y, 1e-12)
        exit_x, exit_y = wall.normal_x / away_m, wall.normal_y / away_m
    (ax, ay), (bx, by) = ray(beam, tube.t0), ray(beam, tube.t1)
    end0_m, end1_m = 1 / max(exit_x * ax + exit_y * ay, 1e-9), 1 / max(exit_x * bx + exit_y * by, 1e-9)
    start0_m, start1_m = entry_m(beam, tube.t0), entry_m(beam, tube.t1)
    return Leg(
        launch_index,
        tube.t0,
        tube.t1,
        start0_m,
        start1_m,
        end0_m,
        end1_m,
        exit_x,
        exit_y,
        wall_index,
    )


@inner
def _end_leg(job: Job, block: Block, launch: Record, tube: Record, leg: Leg) -> None:
    beam = block.beams[tube.beam]
    # The radial sweep has the paths over roofs that do not reflect.
    if beam.outdoors and (launch.kind != OVER_ROOFS or (beam.reflections > 0 and beam.high0 > -STEEP)):
        left = 1.0
        if launch.kind == OVER_ROOFS:
            left = roof_bound(job, block, beam, leg, min(leg.end0_m, beam.reach_m))
        add_patch(job, block, launch, beam, tube, leg, left)
    if leg.wall != NONE and tube.aperture_m == 0 and min(leg.end0_m, leg.end1_m) < beam.reach_m:
        meet_wall(job, block, launch, tube, leg)


@inner
def _first_beam(job: Job, launch: Record, beam: Record, root: int) -> None:
    triangle = job.mesh.triangles[launch.triangle]
    area = cross(launch.u0_x, launch.u0_y, launch.u1_x, launch.u1_y)
    beam.x, beam.y, beam.entry_x, beam.entry_y = launch.x, launch.y, 0.0, 0.0
    beam.u0_x, beam.u0_y, beam.u1_x, beam.u1_y = launch.u0_x, launch.u0_y, launch.u1_x, launch.u1_y
    beam.across_x, beam.across_y = -launch.u0_y / area, launch.u0_x / area
    # The bisector, scaled; unlike the sum of the two dual vectors, it stays exact in the thinnest tube.
    scale = 1 / (1 + launch.u0_x * launch.u1_x + launch.u0_y * launch.u1_y)
    beam.range_x, beam.range_y = (launch.u0_x + launch.u1_x) * scale, (launch.u0_y + launch.u1_y) * scale
    beam.width_rad = math.asin(area)
    beam.low0 = beam.low1 = -STEEP
    beam.high0 = beam.high1 = -STEEP if launch.kind == OVER_ROOFS else STEEP
    beam.vertical0 = beam.vertical1 = beam.horizontal0 = beam.horizontal1 = 1.0
    beam.floor_m = triangle.roof_m
    beam.outdoors, beam.anticlockwise, beam.mirrored = triangle.height_m < job.radio.receiver_m, True, False
    beam.hill_m, beam.hill_z_m, beam.hemmed = 0.0, -STEEP, False
    beam.reflections, beam.trail, beam.hull = 0, root, root
    set_reach(job.radio, launch, beam, 0.0, 1.0)


@inner
def _leave_through(job: Job, block: Block, launch: Record, index: int, side: int) -> None:
    """Stack the part of the launch that leaves triangle `index` through this side."""
    triangle, beam = job.mesh.triangles[index], block.beams[0]
    right_x, right_y, left_x, left_y = side_ends(triangle, side, launch.x, launch.y)
    right0 = cross(right_x, right_y, beam.u0_x, beam.u0_y)
    right1 = cross(right_x, right_y, beam.u1_x, beam.u1_y)
    left0, left1 = cross(left_x, left_y, beam.u0_x, beam.u0_y), cross(left_x, left_y, beam.u1_x, beam.u1_y)
    if (right0 < 0 and right1 <= 0) or (left0 >= 0 and left1 >= 0):
        return
    t0, t1 = 0.0, 1.0
    if right0 * right1 < 0:
        t0, t1 = (right0 / (right0 - right1), t1) if right0 < 0 else (t0, right0 / (right0 - right1))
    if left0 * left1 < 0:
        root = left0 / (left0 - left1)
        t0, t1 = (t0, min(t1, root)) if left0 < 0 else (max(t0, root), t1)
    if t1 - t0 < _THINNEST_T:
        return
    tube = block.tubes[block.counts.tubes]
    block.counts.tubes += 1
    tube.t0, tube.t1, tube.beam, tube.portal, tube.starting = t0, t1, 0, triangle.exit[side], False
    tube.graze_m[0] = tube.graze_m[1] = tube.passed_m[0] = tube.passed_m[1] = 0.0
    open_aperture(tube)
    if _diffracts(job.radio, launch):
        left_corner = triangle.corner[(side + 1) % 3]
        along_face = launch.corner != NONE and left_corner == job.mesh.corners[launch.corner].next[1]
        if left_corner != NONE and t1 < 1 and not along_face:
            light_corner(job, block, launch, tube, left_corner, t1)
        for vertex in range(3):
            if launch.kind == PRIMARY:
                graze(job, beam, tube, triangle.corner[vertex])


@inner
def _set_out(job: Job, block: Block, launch: Record, launch_index: int) -> bool:
    """A corner's tubes leave through the far sides of the triangles round it; others through all three."""
    counts, index = block.counts, launch.triangle
    write_root(
        block.trail[counts.trail], launch.x, launch.y, launch.z_m, altitude_m(job.ground, launch.x, launch.y)
    )
    block.trail[counts.trail].wall = launch_index
    _first_beam(job, launch, block.beams[0], counts.trail)
    counts.trail += 1
    side, onward = int64(0), NONE
    while _has_room(block):
        if launch.corner != NONE:
            triangle = job.mesh.triangles[index]
            at = 0 if triangle.corner[0] == launch.corner else 1 if triangle.corner[1] == launch.corner else 2
            side, onward = (at + 1) % 3, triangle.exit[(at + 2) % 3]
        _leave_through(job, block, launch, index, side)
        if launch.corner == NONE:
            side += 1
            if side == 3:
                return True
        else:
            index = onward // 3
            if job.mesh.triangles[index].roof_m != block.beams[0].floor_m:
                return True
    return False


@inner
def _trace(job: Job, block: Block, launch: Record, launch_index: int) -> bool:
    """Follow one launch to the end, depth first. False if the block ran out of room."""
    counts, tube = block.counts, block.tubes[0]
    counts.tubes, counts.beams = 1, 1
    if not (_has_room(block) and _set_out(job, block, launch, launch_index)):
        return False
    while counts.tubes > 1:
        counts.tubes -= 1
        block.tubes[0] = block.tubes[counts.tubes]
        counts.beams = tube.beam + 1
        wall = _follow(job, block, launch, tube)
        if wall == _FULL or not _has_room(block):
            return False
        if tube.t1 - tube.t0 > _THINNEST_T:
            _end_leg(job, block, launch, tube, _leg(job, block.beams[tube.beam], tube, launch_index, wall))
    return True


@entry
def shoot(given_job: Job, given_block: Block, launches: np.ndarray) -> int:
    """Fill the block from the launches, and return how many of them it holds, whole."""
    job, block = by_reference(given_job), by_reference(given_block)
    counts = block.counts
    counts.patches = counts.samples = counts.trail = counts.arrivals = counts.illuminations = 0
    for index in range(len(launches)):
        before = (counts.patches, counts.trail, counts.arrivals, counts.illuminations)
        if not _trace(job, block, launches[index], index):
            counts.patches, counts.trail, counts.arrivals, counts.illuminations = before
            return index
    return len(launches)
