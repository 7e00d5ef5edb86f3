"""Works out a patch's gain at a batch of receivers.

Each step is one branch-free loop in single precision over the columns of one record, which LLVM
turns into vector instructions.
"""

import math

import numpy as np

from raymap.engine.mechanisms.knife_edges import CLEAR_V, edge_gain
from raymap.engine.records import VECTOR, Job, Record
from raymap.engine.support.geometry import clamp, greater, lesser, mix
from raymap.engine.support.scalars import int32, single, unsigned
from raymap.jit import inner

_ZERO, _ONE, _TINY = single(0), single(1), single(1e-12)
_CLEAR = single(-CLEAR_V)


@inner
def in_vectors(count: int) -> int:
    """Rounded up, so that no loop has a remainder."""
    return (count + VECTOR - 1) & -VECTOR


@inner
def _place(patch: Record, work: Record, count: int) -> None:
    range_x, range_y, soft_m = single(patch.range_x), single(patch.range_y), patch.soft_m
    across_x, across_y = single(patch.across_x), single(patch.across_y)
    for at in range(count):
        dx, dy = work.dx[at], work.dy[at]
        range_m = greater(range_x * dx + range_y * dy, _TINY)
        per_both = _ONE / (range_m * (range_m + soft_m))  # division is the slow step
        work.range_m[at], work.closeness[at] = range_m, range_m * per_both
        work.t[at] = clamp((across_x * dx + across_y * dy) * (range_m + soft_m) * per_both, _ZERO, _ONE)


@inner
def _between_samples(near: Record, far: Record, first: bool, ground: bool, work: Record, count: int) -> None:
    """Later pairs of samples overwrite earlier ones, for the receivers beyond their start."""
    near0, near1 = (near.ground0, near.ground1) if ground else (near.weakness0, near.weakness1)
    far0, far1 = (far.ground0, far.ground1) if ground else (far.weakness0, far.weakness1)
    start, per_closeness = near.closeness, _ONE / greater(near.closeness - far.closeness, _TINY)
    limit = single(np.inf) if first else start
    for at in range(count):
        t, closeness = work.t[at], work.closeness[at]
        part = clamp((start - closeness) * per_closeness, _ZERO, _ONE)
        value = mix(near0, near1, t) * (_ONE - part) + mix(far0, far1, t) * part
        work.sample[at] = value if closeness < limit else work.sample[at]


@inner
def _sample(samples: np.ndarray, patch: Record, ground: bool, work: Record, count: int) -> None:
    for sample in range(patch.first_sample, patch.last_sample):
        _between_samples(
            samples[sample], samples[sample + 1], sample == patch.first_sample, ground, work, count
        )


@inner
def _spread(patch: Record, work: Record, count: int) -> None:
    rises, soft_m2 = (_ZERO, patch.soft_m * patch.soft_m) if patch.secondary else (_ONE, _TINY)
    bend_m = patch.bend_m
    for at in range(count):
        dx, dy, rise_m = work.dx[at], work.dy[at], work.rise_m[at] * rises
        square_m2 = dx * dx + dy * dy + rise_m * rise_m + soft_m2
        work.spread[at] = _ONE / (square_m2 * (_ONE + bend_m * work.closeness[at]))


@inner
def _dim(job: Job, patch: Record, side: int, work: Record, count: int) -> None:
    """On the lit side of a grazed corner, the amplitude follows a parabola through the knife-edge curve."""
    table = job.tables.knife_edge
    edge, half, clear = math.sqrt(edge_gain(table, 0.0)), math.sqrt(edge_gain(table, CLEAR_V / 2)), 1.0
    if patch.graze_bare[side]:
        edge, half = 0.0, 2 * half - 1
    linear = single((4 * half - 3 * edge - clear) / -CLEAR_V)
    square, constant = single(2 * (edge - 2 * half + clear) / CLEAR_V**2), single(edge)
    corner_m, slope = patch.graze_m[side], patch.graze_slope[side]
    scale = single(2 * corner_m / job.radio.wavelength_m)
    near_rad, far_rad = patch.graze_rad[side], patch.graze_rad[side] + patch.width_rad
    gap0_rad, gap1_rad = (far_rad, near_rad) if side else (near_rad, far_rad)
    for at in range(count):
        range_m = work.range_m[at]
        v = mix(gap0_rad, gap1_rad, work.t[at]) * np.sqrt(
            scale * range_m / greater(range_m - corner_m, _TINY)
        )
        v = lesser(v, _CLEAR)
        amplitude = constant + v * (linear + v * square)
        behind = (range_m > corner_m) & (work.rise_m[at] < slope * range_m)
        work.spread[at] *= amplitude * amplitude if behind else _ONE


@inner
def _finish(patch: Record, drop_m: float, ground: bool, work: Record, count: int) -> None:
    """Keep the receivers, or their images `drop_m` below, that lie on a slope still alive."""
    low0, low1, high0, high1, lead_m = patch.low0, patch.low1, patch.high0, patch.high1, patch.lead_m
    for at in range(count):
        t, run_m, rise_m = work.t[at], work.range_m[at] + lead_m, work.rise_m[at] - drop_m
        alive = (mix(low0, low1, t) * run_m <= rise_m) & (rise_m < mix(high0, high1, t) * run_m)
        sample = work.sample[at]
        gain = work.spread[at] * (sample if ground else _ONE / (sample * sample))
        work.sample[at] = gain if alive else _ZERO


@inner
def evaluate_gain(job: Job, samples: np.ndarray, patch: Record, work: Record, count: int) -> None:
    """From `dx`, `dy` and `rise_m`, leave the gain in `sample`, and the ground path's in `ground`."""
    count = in_vectors(count)
    _place(patch, work, count)
    _spread(patch, work, count)
    for side in range(2):
        if patch.graze_m[side] > 0:
            _dim(job, patch, side, work, count)
    for image in range(int(patch.grounded), -1, -1):
        _sample(samples, patch, image == 1, work, count)
        _finish(patch, single(2 * image * job.radio.receiver_m), image == 1, work, count)
        for at in range(count * image):
            work.ground[at] = work.sample[at]


@inner
def apply_shade(shades: np.ndarray, patch: Record, work: Record, count: int) -> None:
    """Weaken the gains that `evaluate_gain` has left by the patch's table of foliage."""
    ranges, scale, start = patch.shade_ranges, patch.shade_scale, patch.shade_start
    strips, last = single(max(patch.shade_rays - 1.001, 0.0)), single(ranges - 1.001)
    beside = ranges if patch.shade_rays > 1 else 0
    for image in range(int(patch.direct), 1 + patch.grounded):
        table = shades[patch.first_shade + image * patch.shade_rays * ranges :]
        gain = work.ground if image else work.sample
        for at in range(count):
            across, along = work.t[at] * strips, clamp(scale * np.sqrt(work.range_m[at]) - start, _ZERO, last)
            ray, step = int32(across), int32(along)
            near, part = ray * ranges + step, along - single(step)
            first = mix(table[unsigned(near)], table[unsigned(near + 1)], part)
            second = mix(table[unsigned(near + beside)], table[unsigned(near + beside + 1)], part)
            shade = mix(first, second, across - single(ray))
            gain[at] *= (shade * shade) * (shade * shade)
