"""Records each path that reaches a receiver, where painting would only add its power."""

import math

import numpy as np

from raymap.engine.clutter import Course, absorption_gain
from raymap.engine.cover import Found, cover, scan_of
from raymap.engine.edges import Spot, tangent
from raymap.engine.gains import exact_fields, geometry_to, launched_gain
from raymap.engine.geometry import mix
from raymap.engine.paint import Shade, receiver_z_m, shade
from raymap.engine.radials import Sweep, advance, aim_at_point
from raymap.engine.records import NONE, PRIMARY, Block, Job, Receivers, Record
from raymap.jit import inner, kernel

HIT = np.dtype(
    [
        ("power", "f4"), ("phase_rad", "f4"),  # the phase that reflections add
        ("t", "f4"), ("point", "i4"), ("trail", "i4"), ("launch", "i4"),
        ("last_edge", "i4"), ("feed", "i2"), ("kind", "i1"), ("ground", "?"),
    ]
)  # fmt: skip
MOST_EDGES = 14  # kept of one path over roofs and hills


@inner
def _make_exact(job: Job, block: Block, launch: Record, patch: Record, end: Spot, lit: float, hit: Record) -> None:
    """A direct or mirror path gets its field from its own angles, not from the rungs."""
    radio, way = job.radio, geometry_to(job.radio, end)
    share, field = exact_fields(job, block.trail, np.int64(patch.trail), float(hit.t), way, hit.ground)
    hit.phase_rad = math.atan2(field.imag, field.real)
    if not radio.hilly:
        slope, length_m = (way.ground_slope, way.ground_length_m) if hit.ground else (way.slope, way.length_m)
        course = Course(patch.trail, NONE, float(hit.t), Spot(0.0, radio.z_m), end, patch.canopy_m)
        gain = share * lit * launched_gain(radio, job.tables.pattern_dbi, launch, float(hit.t), slope)
        hit.power = gain * absorption_gain(radio, block.trail, course) / length_m**2


@inner
def _record(job: Job, block: Block, launch: Record, patch: Record, here: Shade, end: Spot, hit: Record) -> None:
    hit.power, hit.phase_rad = here.ground if hit.ground else here.straight, 0.0
    hit.t, hit.trail, hit.launch, hit.kind, hit.feed = mix(patch.t0, patch.t1, here.t), patch.trail, patch.launch, launch.kind, 0
    hit.last_edge = tangent(block.trail, np.int64(patch.hull), float(hit.t), end) if patch.hull != NONE else NONE
    if launch.kind == PRIMARY:
        _make_exact(job, block, launch, patch, end, here.lit, hit)


@kernel
def find_hits(
    job: Job, block: Block, launches: np.ndarray, receivers: Receivers, least: np.ndarray, found: Found, hits: np.ndarray
) -> int:
    """Returns the number of hits above each receiver's `least`; if `hits` is shorter, it must be redone."""
    count = 0
    for number in range(block.counts.patches):
        patch = block.patches[number]
        scan = scan_of(patch, receivers)
        line = scan.first_line
        while line <= scan.last_line:
            inside, line = cover(patch, receivers, scan, line, found)
            for place in range(inside):
                point = found.index[place]
                dx, dy = receivers.x[point] - patch.x, receivers.y[point] - patch.y
                z_m = receiver_z_m(job.radio, receivers, point)
                here = shade(job, block.rungs, patch, dx, dy, z_m, np.int64(patch.first_rung))
                for ground in range(2):
                    if (here.ground if ground else here.straight) > least[point]:
                        hit = hits[min(count, len(hits) - 1)]
                        hit.point, hit.ground = point, ground
                        _record(job, block, launches[patch.launch], patch, here, Spot(math.sqrt(dx * dx + dy * dy), z_m), hit)
                        count += 1
    return count


@kernel
def copy_strings(job: Job, sweep: Sweep, receivers: Receivers, hits: np.ndarray, trail: np.ndarray) -> int:
    """Write the edges that each hit's path over the roofs touches. Returns the number of nodes."""
    count = 0
    for hit in hits:
        wanted = aim_at_point(job, sweep, receivers, np.int64(hit.point))
        advance(job, sweep, wanted.range_m)
        node = tangent(sweep.trail, sweep.radial.hull, 0.0, wanted)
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
