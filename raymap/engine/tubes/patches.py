"""Records a leg as a patch: a convex piece of the map with its gain."""

from raymap.engine.mechanisms.knife_edges import CLEAR_V
from raymap.engine.receivers.scan_lines import holds_any
from raymap.engine.records import CORNER, OPEN, OVER_ROOFS, PRIMARY, STEEP, Block, Job, Leg, Record
from raymap.engine.support.geometry import mix, ray
from raymap.engine.tubes.gain_samples import add_gain_samples
from raymap.engine.tubes.pruning import may_matter
from raymap.engine.tubes.relief import receivers_under_m
from raymap.engine.tubes.slopes import reaching_ranges_m, slope_bounds
from raymap.jit import inner


@inner
def _set_side(patch: Record, side: int, x: float, y: float, constant: float) -> None:
    patch.side_x[side], patch.side_y[side], patch.side_c[side] = x, y, constant


@inner
def _outline(patch: Record, beam: Record, leg: Leg, first_m: float, last_m: float) -> None:
    """Bound it by its edge rays and its walls, or by the ranges at which it is at the receivers' height."""
    (ax, ay), (bx, by) = ray(beam, leg.t0), ray(beam, leg.t1)
    turn = 1.0 if beam.anticlockwise else -1.0
    _set_side(patch, 0, -turn * ay, turn * ax, 0.0)
    _set_side(patch, 1, turn * by, -turn * bx, 0.0)
    near0_m, near1_m, far0_m, far1_m = leg.start0_m, leg.start1_m, leg.end0_m, leg.end1_m
    if first_m >= max(near0_m, near1_m):
        _set_side(patch, 2, beam.range_x, beam.range_y, -first_m)
        near0_m = near1_m = first_m
    else:
        _set_side(patch, 2, beam.entry_x, beam.entry_y, -1.0)
    if last_m <= min(far0_m, far1_m):
        _set_side(patch, 3, -beam.range_x, -beam.range_y, last_m)
    else:
        _set_side(patch, 3, -leg.exit_x, -leg.exit_y, 1.0)
    if last_m < max(far0_m, far1_m):
        far0_m = far1_m = last_m
    xs = (ax * near0_m, ax * far0_m, bx * near1_m, bx * far1_m)
    ys = (ay * near0_m, ay * far0_m, by * near1_m, by * far1_m)
    patch.x, patch.y = beam.x, beam.y
    patch.west, patch.east = beam.x + min(xs), beam.x + max(xs)
    patch.south, patch.north = beam.y + min(ys), beam.y + max(ys)


@inner
def _set_frame(patch: Record, beam: Record, leg: Leg) -> None:
    per_t = 1 / (leg.t1 - leg.t0)
    patch.t0, patch.t1, patch.width_rad = leg.t0, leg.t1, (leg.t1 - leg.t0) * beam.width_rad
    patch.range_x, patch.range_y = beam.range_x, beam.range_y
    patch.across_x = (beam.across_x - leg.t0 * beam.range_x) * per_t
    patch.across_y = (beam.across_y - leg.t0 * beam.range_y) * per_t
    patch.low0, patch.low1 = mix(beam.low0, beam.low1, leg.t0), mix(beam.low0, beam.low1, leg.t1)
    patch.high0, patch.high1 = mix(beam.high0, beam.high1, leg.t0), mix(beam.high0, beam.high1, leg.t1)


@inner
def _set_grazed(radio: Record, patch: Record, beam: Record, tube: Record) -> None:
    for side in range(2):
        range_m = tube.graze_m[side]
        gap_rad = abs((patch.t1 if side else patch.t0) - tube.graze_t[side]) * beam.width_rad
        close = range_m > 0 and 2 * gap_rad**2 * range_m < CLEAR_V**2 * radio.wavelength_m
        patch.graze_rad[side], patch.graze_slope[side] = gap_rad, tube.graze_slope[side]
        patch.graze_bare[side] = tube.graze_bare[side]
        patch.graze_m[side] = range_m if close else 0.0


@inner
def add_patch(
    job: Job, block: Block, launch: Record, beam: Record, tube: Record, leg: Leg, extra_gain: float
) -> None:
    """`extra_gain` bounds what roofs have left of the beam."""
    radio = job.radio
    start_m, end_m = min(leg.start0_m, leg.start1_m), min(beam.reach_m, max(leg.end0_m, leg.end1_m))
    if tube.aperture_m > 0:
        end_m = min(end_m, tube.aperture_m)
    first_m, last_m, slopes = start_m, end_m, slope_bounds(beam, leg.t0, leg.t1)
    if slopes[0] > -STEEP or slopes[1] < STEEP:
        lowest_m, highest_m = receivers_under_m(job, beam, leg, start_m, end_m)
        first_m, last_m = reaching_ranges_m(launch, slopes, lowest_m, highest_m)
    first_m, last_m = max(first_m, start_m), min(last_m, end_m)
    if first_m >= last_m or not may_matter(radio, launch, beam, first_m, extra_gain):
        return
    patch = block.patches[block.counts.patches]
    _outline(patch, beam, leg, first_m, last_m)
    if not holds_any(patch, job.receivers):
        return
    block.counts.patches += 1
    _set_frame(patch, beam, leg)
    _set_grazed(radio, patch, beam, tube)
    patch.z_m, patch.lead_m = launch.z_m, launch.lead_m
    patch.bend_m, patch.soft_m, patch.first_m, patch.last_m = launch.bend_m, launch.soft_m, first_m, last_m
    patch.secondary = launch.kind >= CORNER
    patch.direct = launch.kind == PRIMARY and beam.reflections == 0
    may_bounce = radio.has_ground and launch.kind == PRIMARY and beam.reflections < radio.interactions
    patch.grounded = may_bounce and (beam.floor_m == OPEN or beam.mirrored)
    patch.trail, patch.launch, patch.shade_rays = beam.trail, leg.launch, 0
    patch.hull = beam.hull if launch.kind == OVER_ROOFS else -1
    add_gain_samples(job, block, launch, beam, patch)
