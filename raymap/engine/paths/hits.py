"""Completes the paths that depositing and the radial sweep have found."""

import math

import numpy as np

from raymap.engine.mechanisms.clutter import oxygen_gain
from raymap.engine.mechanisms.knife_edges import Spot, tangent
from raymap.engine.mechanisms.radials import RadialSums, Sweep, add_node, advance, aim_at_point
from raymap.engine.receivers.deposit import receiver_z_m
from raymap.engine.records import HILL, NONE, PRIMARY, Block, Job, Record
from raymap.engine.support.reference import by_reference
from raymap.engine.support.scalars import int64
from raymap.engine.tubes.gains import exact_fields, geometry_to, launched_gain, on_middle_ray
from raymap.jit import entry, inner

MOST_EDGES = 14  # kept of one path over roofs and hills


@inner
def _make_exact(job: Job, block: Block, launch: Record, patch: Record, end: Spot, hit: Record) -> None:
    """A direct or mirror path gets its field from its own angles, not from the samples."""
    radio, way, t = job.radio, geometry_to(job.radio, end), float(hit.t)
    share, field = exact_fields(job, block.trail, patch.trail, t, way, hit.ground)
    if not (radio.hilly or patch.shade_rays):
        slope, length_m = (way.ground_slope, way.ground_length_m) if hit.ground else (way.slope, way.length_m)
        spread = hit.phase_rad * (way.length_m / length_m) ** 2
        gain = share * launched_gain(radio, job.tables.pattern_dbi, launch, t, slope)
        hit.power = gain * spread * oxygen_gain(radio, end.range_m)
    hit.phase_rad = math.atan2(field.imag, field.real)


@entry
def complete_hits(given_job: Job, given_block: Block, launches: np.ndarray, hits: np.ndarray) -> None:
    job, block = by_reference(given_job), by_reference(given_block)
    receivers = job.receivers
    for number in range(len(hits)):
        hit = hits[number]
        patch, point = block.patches[hit.trail], int64(hit.point)
        launch = launches[patch.launch]
        range_m = math.sqrt((receivers.x[point] - patch.x) ** 2 + (receivers.y[point] - patch.y) ** 2)
        end = Spot(range_m, receiver_z_m(job.radio, receivers, point))
        hit.trail, hit.launch = patch.trail, patch.launch
        hit.kind, hit.wave = launch.kind, 0
        hit.last_edge = NONE
        if launch.kind == PRIMARY:
            _make_exact(job, block, launch, patch, end, hit)
        else:
            hit.phase_rad = 0.0
        if patch.hull != NONE:
            end = on_middle_ray(block.trail, patch.hull, float(hit.t), end)
            hit.last_edge = tangent(block.trail, int64(patch.hull), end)


@entry
def copy_strings(
    given_job: Job, given_sweep: Sweep, sums: RadialSums, hits: np.ndarray, trail: np.ndarray
) -> int:
    """Write the edges that each hit's path over the roofs touches. Returns the number of nodes."""
    job, sweep = by_reference(given_job), by_reference(given_sweep)
    count = 0
    for number in range(len(hits)):
        hit = hits[number]
        wanted = aim_at_point(job, sweep, int64(hit.point))
        treetop = Spot(sums.treetop_m[0, hit.point], sums.treetop_m[1, hit.point])
        if treetop.range_m > 0:
            advance(job, sweep, treetop.range_m)
            add_node(job.radio, sweep, treetop, 0.0, int64(HILL))
        advance(job, sweep, wanted.range_m)
        node = tangent(sweep.trail, sweep.radial.hull, wanted)
        hit.trail = hit.last_edge = count
        while True:
            trail[count] = sweep.trail[node]
            trail[count].x, trail[count].y = job.radio.x, job.radio.y
            count += 1
            if node == 0:
                break
            trail[count - 1].parent = trail[count - 1].hull = count
            node = sweep.trail[node].hull if count - hit.trail < MOST_EDGES else 0
    return count
