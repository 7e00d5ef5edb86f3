"""The altitudes at which a tube can meet receivers, by the ground near it and ahead of it.

Bounds from the whole map would keep a tube that has cleared the roofs alive for as long as any hill,
however far, could rise to meet it.
"""

import math

from raymap.engine.city.terrain import relief_near_m
from raymap.engine.mechanisms.clutter import ground_under_m
from raymap.engine.records import CORNER, Job, Leg, Record
from raymap.engine.support.geometry import greater, lesser, ray
from raymap.engine.tubes.beams import may_mirror
from raymap.engine.tubes.slopes import reaching_ranges_m
from raymap.jit import inner

NEARBY_M = 50.0  # a reflection may turn a tube to any ground this near
_FIRST_STRIDE_M, _LONGEST_STRIDE_M = 40.0, 100.0
_LANDING_SAMPLES_M = (0.0, 20.0, 55.0, 110.0, 200.0)
_WIDEST_M = 500.0  # that `relief_near_m` surely knows


@inner
def receivers_near_m(job: Job, x: float, y: float, radius_m: float) -> tuple[float, float]:
    """The lowest and highest altitude of the receivers within a radius, and of their images in the ground."""
    radio = job.radio
    if not radio.hilly or radius_m > _WIDEST_M:
        return radio.lowest_m, radio.highest_m
    low_m, high_m = relief_near_m(job.ground, x, y, radius_m)
    return low_m + (-radio.receiver_m if radio.has_ground else radio.receiver_m), high_m + radio.receiver_m


@inner
def receivers_under_m(job: Job, beam: Record, leg: Leg, from_m: float, to_m: float) -> tuple[float, float]:
    """The same under a stretch of a tube."""
    if not job.radio.hilly:
        return job.radio.lowest_m, job.radio.highest_m
    (ux, uy), middle_m = ray(beam, (leg.t0 + leg.t1) / 2), (from_m + to_m) / 2
    radius_m = (to_m - from_m + to_m * (leg.t1 - leg.t0) * beam.width_rad) / 2
    return receivers_near_m(job, beam.x + ux * middle_m, beam.y + uy * middle_m, radius_m)


@inner
def receivers_beside_m(job: Job, beam: Record, leg: Leg, radius_m: float) -> tuple[float, float]:
    """The same round the end of a leg."""
    (ux, uy), range_m = ray(beam, (leg.t0 + leg.t1) / 2), (leg.end0_m + leg.end1_m) / 2
    return receivers_near_m(job, beam.x + ux * range_m, beam.y + uy * range_m, radius_m)


@inner
def _ground_under_edges_m(job: Job, beam: Record, leg: Leg, range_m: float) -> tuple[float, float]:
    first_m = ground_under_m(job.radio, job.ground, beam, leg.t0, range_m)
    second_m = ground_under_m(job.radio, job.ground, beam, leg.t1, range_m)
    return lesser(first_m, second_m), greater(first_m, second_m)


@inner
def _sampled_landing_m(
    job: Job, launch: Record, beam: Record, leg: Leg, slopes: tuple[float, float]
) -> float:
    """By the ground itself. Bounds on it would grow with its slope, and keep most tubes over most roofs."""
    from_m = before_m = min(leg.end0_m, leg.end1_m)
    was_down = was_up = False
    for ahead_m in _LANDING_SAMPLES_M:
        range_m = from_m + ahead_m
        lowest_m, highest_m = _ground_under_edges_m(job, beam, leg, range_m)
        run_m, eye_m = launch.lead_m + range_m, launch.z_m - job.radio.receiver_m
        is_down, is_up = eye_m + slopes[0] * run_m <= highest_m, eye_m + slopes[1] * run_m >= lowest_m
        if (is_down or was_down) and (is_up or was_up):
            return before_m
        if range_m > beam.reach_m:
            break
        was_down, was_up, before_m = is_down, is_up, range_m
    return math.inf


@inner
def landing_m(
    job: Job, launch: Record, beam: Record, leg: Leg, slopes: tuple[float, float], last_m: float
) -> float:
    """The range past the leg's end from which these slopes may be at the receivers' height, or infinity."""
    if launch.kind >= CORNER:
        return _sampled_landing_m(job, launch, beam, leg, slopes)
    from_m, stride_m = min(leg.end0_m, leg.end1_m), _FIRST_STRIDE_M
    if may_mirror(job.radio, launch):
        lowest_m, highest_m = receivers_beside_m(job, beam, leg, NEARBY_M)
        first_m, until_m = reaching_ranges_m(launch, slopes, lowest_m, highest_m)
        if max(first_m, from_m) < min(until_m, from_m + 2 * NEARBY_M):
            return max(first_m, from_m)
    while from_m < last_m:
        lowest_m, highest_m = receivers_under_m(job, beam, leg, from_m, from_m + stride_m)
        first_m, until_m = reaching_ranges_m(launch, slopes, lowest_m, highest_m)
        if max(first_m, from_m) < min(until_m, from_m + stride_m):
            return max(first_m, from_m)
        from_m, stride_m = from_m + stride_m, _LONGEST_STRIDE_M
    return math.inf
