"""The gain along one ray of a tube, apart from its spreading."""

import math
from typing import NamedTuple

import numpy as np

from raymap.engine.mechanisms.antenna import antenna_gain
from raymap.engine.mechanisms.knife_edges import Spot, obstruction, string_z_m
from raymap.engine.mechanisms.polarisation import (
    Bounce,
    level_gain,
    level_ground_gain,
    level_shares,
    path_field,
)
from raymap.engine.records import REFLECTED, Job, Record
from raymap.engine.support.geometry import heading, mix, node_m
from raymap.engine.support.scalars import int64
from raymap.engine.tubes.pruning import knot_position
from raymap.jit import inner

# Below this sine of the elevation (7°), walls mix the polarisations by less than 0.05 dB.
LEVEL_SINE = 0.12
_MISSED_WALL = 1e-3  # what is left of a path over roofs that would mirror above a wall's top


class Geometry(NamedTuple):
    """The direct and the ground path to a receiver, in the vertical plane."""

    slope: float
    sine: float
    length_m: float
    ground_slope: float
    ground_length_m: float
    bounce: Bounce


@inner
def geometry_to(radio: Record, end: Spot) -> Geometry:
    """On terrain, the ground is taken as the plane through the feet of the two ends."""
    range_m, rise_m = max(end.range_m, 1e-6), end.z_m - radio.z_m
    length_m = math.sqrt(range_m**2 + rise_m**2)
    ground_length_m = math.sqrt(length_m**2 + 4 * radio.height_m * radio.receiver_m)
    heights_m = radio.height_m + radio.receiver_m + 1e-12
    bounce = Bounce(range_m * radio.height_m / heights_m, min(heights_m / ground_length_m, 1.0))
    ground_slope = (rise_m - 2 * radio.receiver_m) / range_m
    return Geometry(rise_m / range_m, rise_m / length_m, length_m, ground_slope, ground_length_m, bounce)


@inner
def exact_fields(
    job: Job, trail: np.ndarray, leaf: int, t: float, way: Geometry, ground: bool
) -> tuple[float, complex]:
    sine = way.ground_slope / math.sqrt(1 + way.ground_slope**2) if ground else way.sine
    return path_field(job, trail, leaf, t, sine, way.bounce if ground else Bounce(-1.0, 0.0))


@inner
def wall_gains(job: Job, trail: np.ndarray, beam: Record, t: float, way: Geometry) -> tuple[float, float]:
    """What the walls leave of the direct path, and the walls and the ground of the other."""
    radio = job.radio
    direct, ground = level_gain(radio, beam, t), 0.0
    if radio.has_ground:
        vertical, horizontal = level_shares(beam, t)
        ground = level_ground_gain(radio, vertical, horizontal, way.bounce.sine)
    if radio.physical and beam.reflections > 0:
        for image in range(1 + radio.has_ground):
            if (way.bounce.sine if image else abs(way.sine)) > LEVEL_SINE:
                exact = exact_fields(job, trail, beam.trail, t, way, image == 1)[0]
                direct, ground = (direct, exact) if image else (exact, ground)
    return direct, ground * (way.length_m / way.ground_length_m) ** 2


@inner
def launched_gain(radio: Record, pattern_dbi: np.ndarray, launch: Record, t: float, slope: float) -> float:
    if not radio.directional:
        return radio.peak_gain
    ux, uy = heading(launch, t)
    return antenna_gain(radio, pattern_dbi, ux, uy, slope)


@inner
def secondary_weakness(launch: Record, t: float, knot: int, part: float) -> float:
    near = mix(float(launch.weakness0[knot]), float(launch.weakness1[knot]), t)
    return mix(near, mix(float(launch.weakness0[knot + 1]), float(launch.weakness1[knot + 1]), t), part)


@inner
def secondary_gain(launch: Record, t: float, range_m: float) -> float:
    knot, part = knot_position(launch, range_m)
    return 1 / secondary_weakness(launch, t, knot, part) ** 2


@inner
def on_middle_ray(trail: np.ndarray, hull: int, t: float, end: Spot) -> Spot:
    """Hulls follow a tube's middle ray: put a receiver of ray `t` as far behind the last edge."""
    return Spot(trail[hull].range_m + max(end.range_m - node_m(trail[hull], t), 0.5), end.z_m)


@inner
def roof_gain(job: Job, trail: np.ndarray, beam: Record, last: int, t: float, end: Spot) -> float:
    """The gain over the roofs that the beam has crossed, if its reflections are below their walls' tops."""
    gain = obstruction(job.radio, job.tables.knife_edge, trail, int64(beam.hull), end).gain
    node, unchecked = beam.trail, beam.reflections
    while unchecked > 0:
        if trail[node].kind == REFLECTED:
            unchecked -= 1
            if string_z_m(trail, last, end, node_m(trail[node], t)) > trail[node].top_m:
                gain *= _MISSED_WALL
        node = trail[node].parent
    return gain
