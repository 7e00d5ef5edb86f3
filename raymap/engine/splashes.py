"""Notes the power that walls catch and will scatter."""

from raymap.engine.antenna import bearing_rad
from raymap.engine.beams import returned_shares
from raymap.engine.gains import secondary_gain
from raymap.engine.geometry import cross, ray
from raymap.engine.polarisation import level_shares
from raymap.engine.pruning import spreading
from raymap.engine.records import (
    PRIMARY,
    Block,
    Job,
    Leg,
    Record,
)
from raymap.engine.rungs import clutter_gain
from raymap.engine.slopes import slope_bounds
from raymap.jit import inner


@inner
def _along_wall_m(beam: Record, wall: Record, t: float, range_m: float) -> float:
    ux, uy = ray(beam, t)
    return cross(beam.x + ux * range_m - wall.x, beam.y + uy * range_m - wall.y, wall.normal_x, wall.normal_y)


@inner
def add_splash(job: Job, block: Block, launch: Record, beam: Record, leg: Leg) -> None:
    """Note the power that the wall catches and will scatter. Scattered power is all scattered again."""
    radio, wall, middle = job.radio, job.mesh.walls[leg.wall], (leg.t0 + leg.t1) / 2
    range_m = (leg.end0_m + leg.end1_m) / 2
    vertical, horizontal = returned_shares(job, beam, wall, middle)
    left = level_shares(beam, middle)
    intensity = radio.vertical**2 * left[0] * vertical + radio.horizontal**2 * left[1] * horizontal
    if launch.kind == PRIMARY:
        intensity *= radio.scattered_share
    else:
        intensity *= secondary_gain(launch, middle, range_m) * spreading(launch, range_m) * range_m**2
        if intensity / range_m**2 < radio.floor:
            return
    splash = block.splashes[block.counts.splashes]
    block.counts.splashes += 1
    splash.start_m, splash.start_range_m = _along_wall_m(beam, wall, leg.t0, leg.end0_m), leg.end0_m
    splash.end_m, splash.end_range_m = _along_wall_m(beam, wall, leg.t1, leg.end1_m), leg.end1_m
    splash.width_rad = (leg.t1 - leg.t0) * beam.width_rad
    splash.intensity = intensity * clutter_gain(job, block, launch, beam, middle, range_m)
    splash.low, splash.high = slope_bounds(beam, middle, middle)
    ux, uy = ray(launch, middle)
    splash.departure_rad, splash.fresh = bearing_rad(radio, ux, uy), launch.kind == PRIMARY
    splash.z_m, splash.earlier_m = launch.z_m, launch.earlier_m
    splash.wall, splash.trail, splash.interactions = (
        leg.wall,
        beam.trail,
        launch.interactions + beam.reflections + 1,
    )
