"""Notes the power that walls catch and will scatter."""

from raymap.engine.departures.feeds import source_feed
from raymap.engine.mechanisms.polarisation import level_shares
from raymap.engine.records import PRIMARY, Block, Job, Leg, Record
from raymap.engine.support.geometry import cross, heading, ray
from raymap.engine.tubes.beams import returned_shares
from raymap.engine.tubes.gain_samples import clutter_gain
from raymap.engine.tubes.gains import secondary_gain
from raymap.engine.tubes.pruning import spreading
from raymap.engine.tubes.slopes import slope_bounds
from raymap.jit import inner


@inner
def _along_wall_m(beam: Record, wall: Record, t: float, range_m: float) -> float:
    ux, uy = ray(beam, t)
    return cross(beam.x + ux * range_m - wall.x, beam.y + uy * range_m - wall.y, wall.normal_x, wall.normal_y)


@inner
def light_wall(job: Job, block: Block, launch: Record, beam: Record, leg: Leg) -> None:
    """Note the power that the wall catches and will scatter. Scattered power is all scattered again."""
    radio, wall, middle = job.radio, job.mesh.walls[leg.wall], (leg.t0 + leg.t1) / 2
    range_m = (leg.end0_m + leg.end1_m) / 2
    low, high = slope_bounds(beam, middle, middle)
    if launch.z_m + min(low * leg.end0_m, low * leg.end1_m) >= wall.far_roof_m:
        return
    intensity, least = radio.scattered_share, 0.0
    if launch.kind != PRIMARY:
        intensity = secondary_gain(launch, middle, range_m) * spreading(launch, range_m) * range_m**2
        least = launch.floor * range_m**2
    if intensity < least:
        return
    vertical, horizontal = returned_shares(job, beam, wall, middle)
    left = level_shares(beam, middle)
    intensity *= radio.vertical**2 * left[0] * vertical + radio.horizontal**2 * left[1] * horizontal
    if intensity < least:
        return
    illumination = block.illuminations[block.counts.illuminations]
    block.counts.illuminations += 1
    illumination.start_m = _along_wall_m(beam, wall, leg.t0, leg.end0_m)
    illumination.start_range_m = leg.end0_m
    illumination.end_m, illumination.end_range_m = _along_wall_m(beam, wall, leg.t1, leg.end1_m), leg.end1_m
    illumination.width_rad = (leg.t1 - leg.t0) * beam.width_rad
    illumination.intensity = intensity * clutter_gain(job, launch, beam, middle, range_m)
    illumination.low, illumination.high = low, high
    illumination.departure_x, illumination.departure_y = heading(launch, middle)
    illumination.fresh, illumination.feed = launch.kind == PRIMARY, source_feed(launch, range_m)
    illumination.z_m, illumination.earlier_m = launch.z_m, launch.earlier_m
    illumination.wall, illumination.trail = leg.wall, beam.trail
    illumination.origin, illumination.t, illumination.range_m = launch.origin, middle, range_m
    illumination.interactions = launch.interactions + beam.reflections + 1
