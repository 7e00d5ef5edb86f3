"""Small helpers for points, rays and beams."""

import math

from raymap.engine.records import Record
from raymap.jit import inner


@inner
def cross(ax: float, ay: float, bx: float, by: float) -> float:
    return ax * by - ay * bx


@inner
def mix(at0: float, at1: float, t: float) -> float:
    return at0 + (at1 - at0) * t


@inner
def lesser(first: float, second: float) -> float:
    """One instruction, unlike `min`, which minds NaN."""
    return first if first < second else second


@inner
def greater(first: float, second: float) -> float:
    return first if first > second else second


@inner
def clamp(value: float, lowest: float, highest: float) -> float:
    return lesser(greater(value, lowest), highest)


@inner
def ray(tube: Record, t: float) -> tuple[float, float]:
    """The direction of ray `t` of a launch or beam."""
    return mix(tube.u0_x, tube.u1_x, t), mix(tube.u0_y, tube.u1_y, t)


@inner
def heading(tube: Record, t: float) -> tuple[float, float]:
    """The same as a unit vector."""
    ux, uy = ray(tube, t)
    scale = 1 / math.sqrt(ux * ux + uy * uy)
    return ux * scale, uy * scale


@inner
def arctangent(y: float, x: float) -> float:
    """`math.atan2` to 1e-5, by a polynomial, which is several times quicker."""
    ratio = lesser(abs(x), abs(y)) / greater(greater(abs(x), abs(y)), 1e-300)
    square = ratio * ratio
    tail = 0.19354346 + square * (-0.11643287 + square * (0.05265332 - square * 0.01172120))
    angle_rad = ratio * (0.99997726 + square * (-0.33262347 + square * tail))
    angle_rad = math.pi / 2 - angle_rad if abs(y) > abs(x) else angle_rad
    return math.copysign(math.pi - angle_rad if x < 0 else angle_rad, y)


@inner
def entry_m(beam: Record, t: float) -> float:
    """The range at which ray `t` starts its present leg."""
    ux, uy = ray(beam, t)
    nearness = beam.entry_x * ux + beam.entry_y * uy
    return 1 / nearness if nearness > 0 else 0.0


@inner
def node_m(node: Record, t: float) -> float:
    """The range at which ray `t` passed a node of its trail."""
    return 1 / mix(node.nearness0, node.nearness1, t)


@inner
def in_area(radio: Record, x: float, y: float, slack_m: float) -> bool:
    return (
        radio.west - slack_m < x < radio.east + slack_m and radio.south - slack_m < y < radio.north + slack_m
    )


@inner
def exit_m(radio: Record, x: float, y: float, ux: float, uy: float, slack_m: float) -> float:
    """The range at which a ray from `(x, y)` has left the traced area for good."""
    side_x = radio.east + slack_m if ux > 0 else radio.west - slack_m
    side_y = radio.north + slack_m if uy > 0 else radio.south - slack_m
    return min((side_x - x) / ux if ux != 0 else math.inf, (side_y - y) / uy if uy != 0 else math.inf)
