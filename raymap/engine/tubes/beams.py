"""What a reflection does to a beam."""

from raymap.engine.records import CORNER, PRIMARY, SCATTER, Job, Leg, Record
from raymap.engine.support.geometry import exit_m, ray
from raymap.engine.tubes.pruning import fading_range_m
from raymap.jit import inner
from raymap.physics.materials import fresnel, power_of


@inner
def set_reach(radio: Record, launch: Record, beam: Record, t0: float, t1: float) -> None:
    """The range at which the beam leaves the traced area, or has faded away."""
    reach_m, extra_m = 1e-3, radio.mirror_margin_m if launch.kind == PRIMARY else 0.0
    for t in (t0, t1):
        ux, uy = ray(beam, t)
        reach_m = max(reach_m, exit_m(radio, beam.x, beam.y, ux, uy, extra_m))
    beam.reach_m = reach_m * (1 + (t1 - t0) * beam.width_rad)  # a corner of the area may lie between
    if launch.kind >= CORNER:
        beam.reach_m = min(beam.reach_m, fading_range_m(radio, launch, beam))


@inner
def may_mirror(radio: Record, launch: Record) -> bool:
    return launch.kind != SCATTER and radio.scattered_share < 1


@inner
def _mirrored(wall: Record, x: float, y: float) -> tuple[float, float]:
    twice = 2 * (x * wall.normal_x + y * wall.normal_y)
    return x - twice * wall.normal_x, y - twice * wall.normal_y


@inner
def mirror(beam: Record, wall: Record, leg: Leg) -> None:
    from_wall_x, from_wall_y = _mirrored(wall, beam.x - wall.x, beam.y - wall.y)
    beam.x, beam.y = wall.x + from_wall_x, wall.y + from_wall_y
    beam.u0_x, beam.u0_y = _mirrored(wall, beam.u0_x, beam.u0_y)
    beam.u1_x, beam.u1_y = _mirrored(wall, beam.u1_x, beam.u1_y)
    beam.range_x, beam.range_y = _mirrored(wall, beam.range_x, beam.range_y)
    beam.across_x, beam.across_y = _mirrored(wall, beam.across_x, beam.across_y)
    beam.entry_x, beam.entry_y = -leg.exit_x, -leg.exit_y
    beam.anticlockwise = not beam.anticlockwise
    beam.reflections += 1


@inner
def returned_shares(job: Job, beam: Record, wall: Record, t: float) -> tuple[float, float]:
    """The share of vertical and of horizontal power that the wall returns, mirrored or scattered."""
    if not job.radio.physical:
        return job.radio.reflection, job.radio.reflection
    ux, uy = ray(beam, t)
    cosine = min(abs(ux * wall.normal_x + uy * wall.normal_y), 1.0)
    te, tm = fresnel(job.tables.permittivity[wall.material], cosine)
    return power_of(te), power_of(tm)


@inner
def weaken(job: Job, beam: Record, wall: Record) -> None:
    mirrored = 1 - job.radio.scattered_share
    vertical, horizontal = returned_shares(job, beam, wall, 0.0)
    beam.vertical0 = beam.vertical0 * vertical * mirrored
    beam.horizontal0 = beam.horizontal0 * horizontal * mirrored
    vertical, horizontal = returned_shares(job, beam, wall, 1.0)
    beam.vertical1 = beam.vertical1 * vertical * mirrored
    beam.horizontal1 = beam.horizontal1 * horizontal * mirrored
