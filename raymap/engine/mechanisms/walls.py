"""What becomes of a tube at a wall: a part reflects, a part passes over, a part is scattered."""

import math

import numpy as np

from raymap.engine.mechanisms.grazing import graze_wall_ends
from raymap.engine.mechanisms.knife_edges import Spot, join_hull, obstruction
from raymap.engine.mechanisms.wall_illumination import light_wall
from raymap.engine.records import (
    CORNER,
    CROSSED,
    NONE,
    OPEN,
    OVER_ROOFS,
    PRIMARY,
    REFLECTED,
    SCATTER,
    Block,
    Job,
    Leg,
    Record,
)
from raymap.engine.support.geometry import cross, in_area, mix
from raymap.engine.support.scalars import double, int64
from raymap.engine.tubes.apertures import fits_mirror
from raymap.engine.tubes.beams import may_mirror, mirror, set_reach, weaken
from raymap.engine.tubes.gain_samples import skyline_after
from raymap.engine.tubes.pruning import may_matter
from raymap.engine.tubes.relief import landing_m, receivers_under_m
from raymap.engine.tubes.slopes import extend_shadow, keep_above, keep_below, reaching_ranges_m, slope_bounds
from raymap.jit import inner

_ROOF_REFLECTIONS = 2  # before and after the roofs together
_ROOF_LOOKAHEAD_M = 60.0  # a receiver this far behind the last roof bounds what bends down into a street
_HIGH_REFLECTIONS = 1  # after more, a tube that can only light walls above the receivers is dropped
_LONGEST_DESCENT_M = 100.0  # a diffracted or scattered tube over roofs must come down within this

# The ways on from a wall.
MIRROR, OVER, OVER_AFTER_GROUND = range(3)


@inner
def _ground_path_clears(radio: Record, top_m: float) -> bool:
    """Whether a ray can rise over this roof from the ground and still be as low as the receivers."""
    return radio.has_ground and not radio.hilly and OPEN < top_m < radio.receiver_m


@inner
def _keep_on_wall(radio: Record, launch: Record, beam: Record, wall: Record, leg: Leg) -> None:
    """After the ground bounce a ray is followed as if it went on down, so roofs are mirrored too."""
    keep_below(launch, beam, leg, -wall.near_roof_m if beam.mirrored else wall.far_roof_m)
    if wall.near_roof_m > OPEN and not beam.mirrored:
        keep_above(launch, beam, leg, wall.near_roof_m)
    elif _ground_path_clears(radio, wall.far_roof_m):
        keep_above(launch, beam, leg, -wall.far_roof_m)


@inner
def _stands_in_view(radio: Record, beam: Record, wall: Record, leg: Leg) -> bool:
    """Whether the transmitter sees the wall, rising above its own height, over the roofs before it."""
    slope = 2 * (wall.far_roof_m - radio.z_m) / (leg.end0_m + leg.end1_m)
    return beam.reflections == 0 and slope > 0 and mix(beam.high0, beam.high1, leg.t0) < 0


@inner
def _reaches_string(radio: Record, trail: np.ndarray, beam: Record, wall: Record) -> bool:
    """Past the highest edge so far, a path over roofs is no lower than that edge or the receivers."""
    highest_m, node = radio.z_m, beam.hull
    while node != NONE and highest_m < radio.lowest_m:
        highest_m, node = max(highest_m, trail[node].top_m), trail[node].hull
    return wall.far_roof_m > min(highest_m, radio.lowest_m)


@inner
def _possible(radio: Record, launch: Record, beam: Record, wall: Record, way: int) -> bool:
    if way == OVER:
        return not (beam.mirrored or (beam.hemmed and wall.far_height_m >= radio.receiver_m))
    if way == OVER_AFTER_GROUND:
        clears = _ground_path_clears(radio, max(wall.near_roof_m, wall.far_roof_m))
        return clears and launch.kind == PRIMARY and (beam.mirrored or wall.near_roof_m == OPEN)
    if launch.kind == OVER_ROOFS and (beam.reflections >= _ROOF_REFLECTIONS or wall.near_roof_m > OPEN):
        return False
    spent = launch.interactions + beam.reflections >= radio.interactions
    return wall.far_roof_m > wall.near_roof_m and may_mirror(radio, launch) and not spent


@inner
def _narrow_slopes(radio: Record, launch: Record, child: Record, wall: Record, leg: Leg, way: int) -> None:
    top_m = max(wall.near_roof_m, wall.far_roof_m)
    if launch.kind == OVER_ROOFS:
        if way == OVER:
            extend_shadow(launch, child, leg, top_m)
    elif way == MIRROR:
        _keep_on_wall(radio, launch, child, wall, leg)
    elif way == OVER:
        keep_above(launch, child, leg, top_m)
    else:
        keep_below(launch, child, leg, -top_m)


@inner
def roof_bound(job: Job, block: Block, beam: Record, leg: Leg, range_m: float) -> float:
    """About the most that the roofs crossed so far leave for a receiver beyond `range_m`."""
    range_m = max(range_m, block.trail[beam.hull].range_m + _ROOF_LOOKAHEAD_M)
    end = Spot(range_m, receivers_under_m(job, beam, leg, range_m, range_m)[1])
    return obstruction(job.radio, job.tables.knife_edge, block.trail, int64(beam.hull), end).gain


@inner
def _first_use_m(job: Job, launch: Record, child: Record, leg: Leg) -> float:
    """The range from which the child's slopes can serve a receiver, or infinity."""
    radio, range_m = job.radio, min(leg.end0_m, leg.end1_m)
    if launch.kind == OVER_ROOFS:
        return range_m
    low, high = slope_bounds(child, leg.t0, leg.t1)
    lights_walls = (
        launch.kind == PRIMARY and radio.scattered_share > 0 and child.reflections <= _HIGH_REFLECTIONS
    )
    tallest_m = radio.tallest_m if child.reflections else double(launch.tallest_m)
    highest_m = tallest_m if lights_walls else radio.highest_m
    first_m, last_m = reaching_ranges_m(launch, (low, high), radio.lowest_m, highest_m)
    first_m = max(first_m, range_m)
    last_m = min(last_m, range_m + (radio.fold_m if launch.kind == PRIMARY else _LONGEST_DESCENT_M))
    if not (low < high and first_m < last_m):
        return math.inf
    if radio.hilly and not lights_walls:
        return landing_m(job, launch, child, leg, (low, high), min(last_m, child.reach_m))
    return first_m


@inner
def _strong_enough(job: Job, block: Block, launch: Record, child: Record, leg: Leg, range_m: float) -> bool:
    share = 1.0
    if launch.kind == OVER_ROOFS and child.outdoors:
        share = roof_bound(job, block, child, leg, range_m + _ROOF_LOOKAHEAD_M)
    return may_matter(job.radio, launch, child, range_m, share)


@inner
def _write_node(node: Record, beam: Record, wall: Record, leg: Leg, way: int) -> None:
    node.nearness0 = leg.exit_x * beam.u0_x + leg.exit_y * beam.u0_y
    node.nearness1 = leg.exit_x * beam.u1_x + leg.exit_y * beam.u1_y
    turn = 1.0 if beam.anticlockwise else -1.0
    node.sine0 = turn * cross(wall.normal_x, wall.normal_y, beam.u0_x, beam.u0_y)
    node.sine1 = turn * cross(wall.normal_x, wall.normal_y, beam.u1_x, beam.u1_y)
    node.top_m, node.ground_m = max(wall.near_roof_m, wall.far_roof_m), wall.ground_m
    node.room_m = 0.0
    node.kind, node.parent = REFLECTED if way == MIRROR else CROSSED, beam.trail
    node.hull, node.wall = beam.hull, leg.wall


@inner
def _cross(radio: Record, child: Record, wall: Record, leg: Leg, way: int) -> None:
    child.entry_x, child.entry_y = leg.exit_x, leg.exit_y
    child.floor_m = wall.far_roof_m
    child.outdoors = wall.far_height_m < radio.receiver_m
    child.mirrored = way == OVER_AFTER_GROUND and wall.far_roof_m > OPEN


@inner
def _stack(job: Job, block: Block, launch: Record, tube: Record, leg: Leg, way: int) -> None:
    """Keep the child beam and its node, and stack its tube."""
    radio, counts, wall, beam = job.radio, block.counts, job.mesh.walls[leg.wall], block.beams[tube.beam]
    child, node = block.beams[counts.beams], block.trail[counts.trail]
    node.x, node.y, child.trail = child.x, child.y, counts.trail
    block.tubes[counts.tubes] = tube
    onward = block.tubes[counts.tubes]
    onward.beam, onward.starting = counts.beams, True
    if way == MIRROR:
        if not fits_mirror(radio, beam, onward, wall, (leg.end0_m + leg.end1_m) / 2):
            return
        onward.portal, onward.passed_m[0], onward.passed_m[1] = wall.back, 0.0, 0.0
        if radio.diffraction and launch.kind == PRIMARY:
            graze_wall_ends(job, beam, onward, wall)
    if radio.hilly:
        stretch_m = ((leg.start0_m + leg.start1_m) / 2, min((leg.end0_m + leg.end1_m) / 2, beam.reach_m))
        skyline, middle = Spot(beam.hill_m, beam.hill_z_m), (leg.t0 + leg.t1) / 2
        child.hill_m, child.hill_z_m = skyline_after(job, launch, beam, middle, skyline, stretch_m)
    counts.trail += 1
    counts.beams += 1
    counts.tubes += 1


@inner
def _go_on(job: Job, block: Block, launch: Record, tube: Record, leg: Leg, way: int) -> None:
    """Follow the part of the tube that takes this way, if it can still matter."""
    radio, counts, wall, beam = job.radio, block.counts, job.mesh.walls[leg.wall], block.beams[tube.beam]
    block.beams[counts.beams] = beam
    child, node = block.beams[counts.beams], block.trail[counts.trail]
    _narrow_slopes(radio, launch, child, wall, leg, way)
    if way == MIRROR:
        child.hemmed = launch.kind == OVER_ROOFS and not _stands_in_view(radio, beam, wall, leg)
        weaken(job, child, wall)
        if not may_matter(radio, launch, child, min(leg.end0_m, leg.end1_m), 1.0):
            return
        mirror(child, wall, leg)
        set_reach(radio, launch, child, leg.t0, leg.t1)
    else:
        _cross(radio, child, wall, leg, way)
    first_m = _first_use_m(job, launch, child, leg)
    if first_m == math.inf:
        return
    _write_node(node, beam, wall, leg, way)
    if way == OVER and radio.diffraction and launch.kind != SCATTER:
        range_m = launch.lead_m + (leg.end0_m + leg.end1_m) / 2
        join_hull(radio, block.trail, counts.trail, int64(beam.hull), range_m)
        child.hull = counts.trail
    if _strong_enough(job, block, launch, child, leg, first_m):
        _stack(job, block, launch, tube, leg, way)


@inner
def _ends_here(radio: Record, launch: Record, wall: Record) -> bool:
    """A quick test for the usual end of a source's tube: no mirror, and no way down from over the roof."""
    if launch.kind < CORNER or radio.hilly or may_mirror(radio, launch):
        return False
    return wall.far_roof_m > max(launch.z_m, radio.highest_m)


@inner
def meet_wall(job: Job, block: Block, launch: Record, tube: Record, leg: Leg) -> None:
    radio, wall, beam = job.radio, job.mesh.walls[leg.wall], block.beams[tube.beam]
    scatters = radio.scattered_share > 0 and (launch.kind == PRIMARY or launch.kind == SCATTER)
    if (
        scatters
        and in_area(radio, wall.x, wall.y, wall.length_m)
        and wall.far_roof_m > wall.near_roof_m
        and launch.interactions + beam.reflections < radio.interactions
    ):
        light_wall(job, block, launch, beam, leg)
    range_m = min(leg.end0_m, leg.end1_m)
    if _ends_here(radio, launch, wall) or not may_matter(radio, launch, beam, range_m, 1.0):
        return
    for way in range(3):
        if (
            way == MIRROR
            and launch.kind == OVER_ROOFS
            and not _reaches_string(radio, block.trail, beam, wall)
        ):
            continue
        if _possible(radio, launch, beam, wall, way):
            _go_on(job, block, launch, tube, leg, way)
