"""Adds each patch's gain to the receivers inside it."""

import math
from typing import NamedTuple

import numpy as np

from raymap.engine.cover import Found, cover, scan_of
from raymap.engine.edges import edge_gain
from raymap.engine.geometry import clamp, mix
from raymap.engine.records import Block, Job, Receivers, Record
from raymap.jit import inner, kernel


class Canvas(NamedTuple):
    """Sums for each receiver."""

    gain: np.ndarray
    direct: np.ndarray  # the direct path is kept apart
    lengths: np.ndarray  # gain, gain × length and gain × length², without the direct path; or no rows


class Shade(NamedTuple):
    """What a patch gives to one receiver."""

    straight: float
    ground: float
    lit: float  # the part of both that is due to grazed corners
    t: float
    range_m: float
    rung: int  # where to start looking for a receiver nearby


@inner
def _lit_gain(job: Job, patch: Record, t: float, range_m: float, rise_m: float) -> float:
    gain = 1.0
    for side in range(2):
        corner_m = patch.graze_m[side]
        if range_m > corner_m and rise_m < patch.graze_slope[side] * range_m:
            gap_rad = patch.graze_rad[side] + patch.width_rad * (1 - t if side else t)
            v = gap_rad * math.sqrt(2 * corner_m * range_m / (job.radio.wavelength_m * (range_m - corner_m)))
            gain *= edge_gain(job.tables.knife_edge, -v)
    return gain


@inner
def shade(job: Job, rungs: np.ndarray, patch: Record, dx: float, dy: float, z_m: float, rung: int) -> Shade:
    range_m = patch.range_x * dx + patch.range_y * dy
    t = clamp((patch.across_x * dx + patch.across_y * dy) / (range_m + 1e-12), 0.0, 1.0)
    closeness = 1 / (range_m + patch.soft_m)
    while rung + 1 < patch.last_rung and closeness < rungs[rung + 1].closeness:
        rung += 1
    while rung > patch.first_rung and closeness > rungs[rung].closeness:
        rung -= 1
    near, far = rungs[rung], rungs[rung + 1]
    part = clamp((near.closeness - closeness) / (near.closeness - far.closeness + 1e-20), 0.0, 1.0)
    weakness = mix(mix(near.weakness0, near.weakness1, t), mix(far.weakness0, far.weakness1, t), part)

    rise_m, run_m = z_m - patch.z_m, patch.lead_m + range_m
    low_m, high_m = mix(patch.low0, patch.low1, t) * run_m, mix(patch.high0, patch.high1, t) * run_m
    aside_m = patch.soft_m if patch.secondary else rise_m
    lit = _lit_gain(job, patch, t, range_m, rise_m) if patch.grazed else 1.0
    spread = lit / ((dx * dx + dy * dy + aside_m**2 + 1e-12) * (1 + patch.bend_m * closeness))
    straight, ground = spread / weakness**2 if low_m <= rise_m < high_m else 0.0, 0.0
    if patch.grounded and low_m <= rise_m - 2 * job.radio.receiver_m < high_m:
        ground = spread * mix(mix(near.ground0, near.ground1, t), mix(far.ground0, far.ground1, t), part)
    return Shade(straight, ground, lit, t, range_m, rung)


@inner
def receiver_z_m(radio: Record, receivers: Receivers, index: int) -> float:
    return radio.receiver_m + (receivers.ground_m[index] if len(receivers.ground_m) else 0.0)


@inner
def add_length(lengths: np.ndarray, index: int, gain: float, length_m: float, spread_m: float) -> None:
    lengths[0, index] += gain
    lengths[1, index] += gain * length_m
    lengths[2, index] += gain * (length_m**2 + spread_m**2)


@inner
def _add_lengths(radio: Record, launch: Record, lengths: np.ndarray, index: int, here: Shade, plan_m: float, z_m: float) -> None:
    square_m2 = (launch.earlier_m + plan_m) ** 2 + (z_m - radio.z_m) ** 2
    add_length(lengths, index, here.straight, math.sqrt(square_m2), launch.earlier_spread_m)
    add_length(lengths, index, here.ground, math.sqrt(square_m2 + 4 * radio.height_m * radio.receiver_m), 0.0)


@kernel
def paint(job: Job, block: Block, launches: np.ndarray, receivers: Receivers, canvas: Canvas, found: Found) -> None:
    _paint(job, block, launches, receivers, canvas, found)


@inner
def _paint(job: Job, block: Block, launches: np.ndarray, receivers: Receivers, canvas: Canvas, found: Found) -> None:
    for number in range(block.counts.patches):
        patch = block.patches[number]
        scan, rung = scan_of(patch, receivers), np.int64(patch.first_rung)
        line = scan.first_line
        while line <= scan.last_line:
            count, line = cover(patch, receivers, scan, line, found)
            for place in range(count):
                index, dx, dy = found.index[place], float(found.dx[place]), float(found.dy[place])
                z_m = receiver_z_m(job.radio, receivers, index)
                here = shade(job, block.rungs, patch, dx, dy, z_m, rung)
                rung = here.rung
                if patch.direct:
                    canvas.direct[index] += here.straight
                    here = Shade(0.0, here.ground, here.lit, here.t, here.range_m, rung)
                canvas.gain[index] += here.straight + here.ground
                if len(canvas.lengths):
                    plan_m = math.sqrt(dx * dx + dy * dy)
                    _add_lengths(job.radio, launches[patch.launch], canvas.lengths, index, here, plan_m, z_m)
