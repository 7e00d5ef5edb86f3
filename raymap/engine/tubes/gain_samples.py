"""Samples a leg's gain at enough ranges for straight lines between them to do."""

import math

from raymap.engine.mechanisms.clutter import ground_under_m, higher, hill_gain, lit_height_m, oxygen_gain
from raymap.engine.mechanisms.knife_edges import Spot, above, first_slope, tangent
from raymap.engine.mechanisms.polarisation import level_gain
from raymap.engine.records import CORNER, KNOTS_M, OVER_ROOFS, PRIMARY, SCATTER, Block, Job, Record
from raymap.engine.support.geometry import entry_m, greater, lesser, mix
from raymap.engine.support.scalars import double, int64
from raymap.engine.tubes.gains import (
    geometry_to,
    launched_gain,
    on_middle_ray,
    roof_gain,
    secondary_weakness,
    wall_gains,
)
from raymap.engine.tubes.pruning import knot_before, knot_position
from raymap.jit import inner

MOST_SAMPLES = 600
_REFLECTION_STEP = math.tan(math.radians(2.5))
_FINE_HILL_STEPS = 12  # beyond these, a source's tubes sample the ground at steps that grow with the range
_NEEDLESS = 0.01
_LONG_STEPS = 24  # a shorter patch is deposited sooner than its samples are sifted
_UNNOTICED_DB = 0.03


@inner
def skyline_after(
    job: Job, launch: Record, beam: Record, t: float, skyline: Spot, stretch_m: tuple[float, float]
) -> Spot:
    """The highest hill seen from the source, once the ground along this stretch is counted too."""
    step_m, eye = job.radio.hill_step_m, Spot(-launch.lead_m, launch.z_m)
    sample, last = int(stretch_m[0] / step_m) + 1, int(stretch_m[1] / step_m)
    while sample <= last:
        ground_m = ground_under_m(job.radio, job.ground, beam, t, sample * step_m)
        skyline = higher(eye, skyline, Spot(sample * step_m, ground_m))
        sample += 1 + (sample // _FINE_HILL_STEPS if launch.kind >= CORNER else 0)
    return skyline


@inner
def _next_elevation_m(radio: Record, range_m: float) -> float:
    """The range at which the elevation has changed by a step."""
    step = radio.pattern_step if radio.directional else _REFLECTION_STEP
    drop_m = radio.height_m + radio.receiver_m if radio.has_ground else abs(radio.height_m - radio.receiver_m)
    remaining_m = drop_m - range_m * step
    return drop_m * (range_m + drop_m * step) / remaining_m if remaining_m > 0 else math.inf


@inner
def _hill_spacing_m(radio: Record, launch: Record, beam: Record, range_m: float) -> float:
    """The strongest paths follow the ground most closely."""
    if launch.kind == PRIMARY and beam.reflections <= 1:
        return max(radio.hill_step_m, 0.04 * range_m)
    return max(3 * radio.hill_step_m, (0.6 if launch.kind == SCATTER else 0.25) * range_m)


@inner
def _next_range_m(job: Job, block: Block, launch: Record, beam: Record, t: float, range_m: float) -> float:
    radio, next_m = job.radio, math.inf
    if launch.kind >= CORNER:
        next_m = KNOTS_M[knot_before(range_m) + 1] if range_m < KNOTS_M[-1] else math.inf
    elif launch.kind == OVER_ROOFS:
        next_m = range_m + 2 * max(range_m - block.trail[beam.hull].range_m, 3.0)
    elif radio.directional or radio.has_ground or radio.physical:
        next_m = _next_elevation_m(radio, range_m)
    if radio.oxygen_db_per_m * range_m > 0.02 or radio.oxygen_db_per_m > 1e-3:
        next_m = min(next_m, 1.3 * range_m + 5, range_m + 1 / radio.oxygen_db_per_m)
    if radio.hilly:
        next_m = min(next_m, range_m + _hill_spacing_m(radio, launch, beam, range_m))
    return next_m


@inner
def ray_gains(
    job: Job, block: Block, launch: Record, beam: Record, t: float, range_m: float, skyline: Spot
) -> tuple[float, float]:
    """The gain on ray `t` from the transmitter, without a ground bounce and with one."""
    radio, pattern_dbi = job.radio, job.tables.pattern_dbi
    end = Spot(max(range_m, 1e-6), ground_under_m(radio, job.ground, beam, t, range_m) + radio.receiver_m)
    if launch.kind == PRIMARY:
        way = geometry_to(radio, end)
        straight, ground = wall_gains(job, block.trail, beam, t, way)
        straight *= launched_gain(radio, pattern_dbi, launch, t, way.slope)
        if radio.has_ground:
            ground *= launched_gain(radio, pattern_dbi, launch, t, way.ground_slope)
    else:
        end = on_middle_ray(block.trail, beam.hull, t, end)
        last_edge = tangent(block.trail, int64(beam.hull), end)
        straight = roof_gain(job, block.trail, beam, last_edge, t, end) * level_gain(radio, beam, t)
        ground = 0.0
        straight *= launched_gain(radio, pattern_dbi, launch, t, first_slope(block.trail, last_edge, end))
    eye = Spot(-launch.lead_m, launch.z_m)
    kept = oxygen_gain(radio, end.range_m)
    over_hills = hill_gain(radio, job.tables.knife_edge, eye, skyline, end) if radio.hilly else 1.0
    # The radial sweep gives the direct path its hills.
    direct = launch.kind == PRIMARY and beam.reflections == 0
    return straight * kept * (1.0 if direct else over_hills), ground * kept * over_hills


@inner
def _between(near: float, middle: float, far: float, part: float) -> bool:
    return abs(mix(near, far, part) - middle) <= _NEEDLESS * middle


@inner
def _drop_if_needless(block: Block) -> None:
    """Remove the last sample but one if its neighbours imply it: each costs a pass over the patch."""
    last = block.counts.samples - 1
    near, middle, far = block.samples[last - 2], block.samples[last - 1], block.samples[last]
    part = (near.closeness - middle.closeness) / (near.closeness - far.closeness)
    first = _between(near.weakness0, middle.weakness0, far.weakness0, part)
    if first and _between(near.weakness1, middle.weakness1, far.weakness1, part):
        block.samples[last - 1] = far
        block.counts.samples = last


@inner
def _sample_transmitter(
    job: Job, block: Block, launch: Record, beam: Record, patch: Record, range_m: float, skyline: Spot
) -> None:
    radio, sample, middle = job.radio, block.samples[block.counts.samples], (patch.t0 + patch.t1) / 2
    same_across = launch.kind == PRIMARY and not (radio.sectored or radio.hilly)
    straight = ground = 0.0
    for edge in range(2):
        t = patch.t1 if edge else patch.t0
        if not (edge and same_across):
            straight, ground = ray_gains(
                job, block, launch, beam, middle if same_across else t, range_m, skyline
            )
        scale = level_gain(radio, beam, t) / level_gain(radio, beam, middle) if same_across else 1.0
        sample.weakness0, sample.ground0 = sample.weakness1, sample.ground1
        sample.weakness1, sample.ground1 = 1 / math.sqrt(straight * scale + 1e-30), ground * scale


@inner
def _sample_source(
    job: Job, sample: Record, launch: Record, beam: Record, patch: Record, range_m: float, skyline: Spot
) -> None:
    radio, (knot, part), kept = job.radio, knot_position(launch, range_m), oxygen_gain(job.radio, range_m)
    if radio.hilly and skyline.range_m > 0:
        ground_m = ground_under_m(radio, job.ground, beam, (patch.t0 + patch.t1) / 2, range_m)
        eye, end = Spot(-launch.lead_m, launch.z_m), Spot(range_m, ground_m + radio.receiver_m)
        kept *= hill_gain(radio, job.tables.knife_edge, eye, skyline, end)
    first, second = level_gain(radio, beam, patch.t0) * kept, level_gain(radio, beam, patch.t1) * kept
    sample.weakness0 = secondary_weakness(launch, patch.t0, knot, part) / math.sqrt(first + 1e-20)
    sample.weakness1 = secondary_weakness(launch, patch.t1, knot, part) / math.sqrt(second + 1e-20)


@inner
def _sample_knots(job: Job, block: Block, launch: Record, beam: Record, patch: Record) -> None:
    """Where nothing changes a source's strength along the way, its knots are the samples."""
    counts, kept = block.counts, oxygen_gain(job.radio, patch.first_m)
    first = 1 / math.sqrt(level_gain(job.radio, beam, patch.t0) * kept + 1e-20)
    second = 1 / math.sqrt(level_gain(job.radio, beam, patch.t1) * kept + 1e-20)
    is_long = patch.last_m - patch.first_m > _LONG_STEPS * job.radio.step_m
    for knot in range(knot_before(patch.first_m), knot_before(patch.last_m) + 2):
        sample, at0, at1 = block.samples[counts.samples], launch.weakness0[knot], launch.weakness1[knot]
        sample.closeness = 1 / (KNOTS_M[knot] + patch.soft_m)
        sample.weakness0, sample.weakness1 = mix(at0, at1, patch.t0) * first, mix(at0, at1, patch.t1) * second
        counts.samples += 1
        if is_long and counts.samples - patch.first_sample > 2:
            _drop_if_needless(block)


@inner
def _sample_ranges(job: Job, block: Block, launch: Record, beam: Record, patch: Record) -> None:
    radio, counts, middle = job.radio, block.counts, (patch.t0 + patch.t1) / 2
    skyline, marched_m = Spot(beam.hill_m, beam.hill_z_m), entry_m(beam, middle)
    range_m, last_m = double(patch.first_m), double(patch.last_m)
    for left in range(MOST_SAMPLES - 1, -1, -1):
        if radio.hilly:
            skyline = skyline_after(job, launch, beam, middle, skyline, (marched_m, range_m))
            marched_m = range_m
        sample = block.samples[counts.samples]
        sample.closeness = 1 / (range_m + patch.soft_m)
        if launch.kind >= CORNER:
            _sample_source(job, sample, launch, beam, patch, range_m, skyline)
        else:
            _sample_transmitter(job, block, launch, beam, patch, range_m, skyline)
        counts.samples += 1
        if range_m >= last_m and left < MOST_SAMPLES - 1:
            break
        next_m = _next_range_m(job, block, launch, beam, middle, range_m)
        range_m = min(
            last_m, next_m if left > MOST_SAMPLES // 4 else max(next_m, range_m + (last_m - range_m) / left)
        )


@inner
def _is_in_view(job: Job, launch: Record, beam: Record, patch: Record) -> bool:
    """Whether no hill hides any receiver of a source's patch."""
    radio, middle, eye = job.radio, (patch.t0 + patch.t1) / 2, Spot(-launch.lead_m, launch.z_m)
    skyline, step_m = Spot(beam.hill_m, beam.hill_z_m), radio.hill_step_m
    range_m = entry_m(beam, middle)
    while range_m < patch.last_m:
        range_m = lesser(range_m + greater(step_m, range_m / _FINE_HILL_STEPS), double(patch.last_m))
        ground_m = ground_under_m(radio, job.ground, beam, middle, range_m)
        if above(eye, skyline, Spot(range_m, ground_m + radio.receiver_m)):
            return False
        skyline = higher(eye, skyline, Spot(range_m, ground_m))
    return True


@inner
def add_gain_samples(job: Job, block: Block, launch: Record, beam: Record, patch: Record) -> None:
    radio, patch.first_sample = job.radio, block.counts.samples
    oxygen_db = radio.oxygen_db_per_m * (patch.last_m - patch.first_m)
    is_plain = launch.kind >= CORNER and oxygen_db < _UNNOTICED_DB
    if is_plain and (not radio.hilly or _is_in_view(job, launch, beam, patch)):
        _sample_knots(job, block, launch, beam, patch)
    else:
        _sample_ranges(job, block, launch, beam, patch)
    patch.last_sample = block.counts.samples - 1


@inner
def clutter_gain(job: Job, launch: Record, beam: Record, t: float, range_m: float) -> float:
    """What hills and oxygen leave of ray `t` where it lights a corner or a wall."""
    radio, eye = job.radio, Spot(-launch.lead_m, launch.z_m)
    end = Spot(range_m, ground_under_m(radio, job.ground, beam, t, range_m) + lit_height_m(radio))
    gain = oxygen_gain(radio, range_m)
    if radio.hilly:
        skyline = skyline_after(
            job, launch, beam, t, Spot(beam.hill_m, beam.hill_z_m), (entry_m(beam, t), range_m)
        )
        gain *= hill_gain(radio, job.tables.knife_edge, eye, skyline, end)
    return gain
