"""Shades what a block of tubes has left: its patches, and the corners and walls that it has lit.

A patch gets a table of shade over a few rays and ranges. Its edges are among the rays, and all patches use
the same ranges, so neighbours meet without a seam. One that is narrower than a cell has only its middle ray.
"""

import math
import threading
from typing import NamedTuple

import numpy as np

from raymap.engine.city.terrain import altitude_m
from raymap.engine.foliage.chords import (
    ALL,
    CROWNS,
    WOODS,
    Profile,
    Ray,
    keep_chords,
    march,
    profile_space,
    shade_at,
    straight_depth_m,
    string_depth_m,
)
from raymap.engine.mechanisms.clutter import lit_height_m
from raymap.engine.mechanisms.corner_arrivals import DIFFRACTED
from raymap.engine.mechanisms.knife_edges import Spot, tangent
from raymap.engine.records import LAUNCHED, NONE, PRIMARY, REFLECTED, SCATTER, Block, Foliage, Job, Record
from raymap.engine.support.geometry import cross, mix, node_m, ray
from raymap.engine.support.reference import by_reference
from raymap.engine.support.scalars import double, int64
from raymap.engine.tubes.gains import on_middle_ray
from raymap.jit import entry, inner
from raymap.jit.together import Call

_MOST_FINE_REFLECTIONS = 2  # paths with more, or with a corner or a roof in them, see the coarse raster
# The widest angle between a table's rays, and its ranges for each √m: 2, 13 and 20 m apart at 100 m.
_FINE, _COARSE, _SCATTERED = (math.radians(0.26), 10.0), (math.radians(2.1), 1.5), (math.radians(12), 1.0)
_MOST_MIRRORS = 256
_SNAP_M = 2.0  # weak rays this close at a mirror share the chords of the leg before it
_MARCHED = np.dtype([("mirror", "i8"), ("t", "f8"), ("chords", "i8")])
_kept = threading.local()


class _Shading(NamedTuple):
    job: Job
    foliage: Foliage
    block: Block
    launches: np.ndarray
    profile: Profile
    mirrors: np.ndarray  # the reflections of the trail in hand, last first
    marched: np.ndarray  # the legs whose chords the profile holds, up to one without a mirror


class _Way(NamedTuple):
    """A trail, as far as foliage is concerned."""

    launch: int
    reflections: int
    fine: bool


def shaded(job: Job, foliage: Foliage, block: Block, launches: np.ndarray) -> Block:
    """The block with its shades, which the calling thread's next block overwrites."""
    while True:
        kernel, (shading,) = shade_block_call(job, foliage, block, launches)
        needed = kernel(shading)
        if needed <= len(shading.block.shades):
            return shading.block
        _kept.shades = np.empty(2 * needed, np.float32)


def shade_block_call(job: Job, foliage: Foliage, block: Block, launches: np.ndarray) -> Call:
    if not hasattr(_kept, "space"):
        _kept.space, _kept.shades = (
            (profile_space(), np.empty(_MOST_MIRRORS, np.int64), np.empty(_MOST_MIRRORS + 1, _MARCHED)),
            np.empty(2**18, np.float32),
        )
    block = block._replace(shades=_kept.shades)
    return _shade_block, (_Shading(job, foliage, block, launches, *_kept.space),)


@inner
def _way_of(shading: _Shading, node: int) -> _Way:
    """Also lists its mirrors."""
    trail, count = shading.block.trail, 0
    while trail[node].kind != LAUNCHED:
        if trail[node].kind == REFLECTED and count < _MOST_MIRRORS:
            shading.mirrors[count] = node
            count += 1
        node = trail[node].parent
    launch = int64(trail[node].wall)
    return _Way(launch, count, shading.launches[launch].kind == PRIMARY and count <= _MOST_FINE_REFLECTIONS)


@inner
def _leg_of(shading: _Shading, way: _Way, reflections: int, t: float) -> Ray:
    """Ray `t` after some of its reflections."""
    launch = shading.launches[way.launch]
    x, y, (ux, uy) = launch.x, launch.y, ray(launch, t)
    for done in range(reflections):
        mirror = shading.block.trail[shading.mirrors[way.reflections - 1 - done]]
        nearness = mix(mirror.nearness0, mirror.nearness1, t)
        x, y, ux, uy = mirror.x, mirror.y, ux + (x - mirror.x) * nearness, uy + (y - mirror.y) * nearness
    return Ray(x, y, ux, uy)


@inner
def _snapped(launch: Record, mirror: Record, t: float) -> float:
    """The nearest of a few rays, unless that grazes the mirror and meets it far away."""
    width_rad = cross(launch.u0_x, launch.u0_y, launch.u1_x, launch.u1_y)
    count = np.ceil(width_rad / (_SNAP_M * max(mirror.nearness0, mirror.nearness1)))
    near = (np.floor(t * count) + 0.5) / count
    return near if abs(node_m(mirror, near) - node_m(mirror, t)) < 2 * _SNAP_M else t


@inner
def _march_way(shading: _Shading, way: _Way, t: float, range_m: float) -> Ray:
    """Find the chords of ray `t` up to a range, and return its last leg. Earlier legs may be known."""
    job, profile, marched, launch = (
        shading.job,
        shading.profile,
        shading.marched,
        shading.launches[way.launch],
    )
    raster, from_m, chords = shading.foliage.fine if way.fine else shading.foliage.coarse, 0.0, int64(0)
    for number in range(way.reflections):
        node, leg = shading.mirrors[way.reflections - 1 - number], marched[number]
        own_t = t if way.fine else _snapped(launch, shading.block.trail[node], t)
        to_m = max(node_m(shading.block.trail[node], own_t), from_m)
        if leg.mirror != node or leg.t != own_t or way.fine:
            keep_chords(profile, chords)
            march(job, raster, profile, _leg_of(shading, way, number, own_t), from_m, to_m)
            leg.mirror = NONE if way.fine else node
            leg.t, leg.chords, marched[number + 1].mirror = own_t, profile.state.count, NONE
        from_m, chords = to_m, leg.chords
    last, marched[way.reflections].mirror = _leg_of(shading, way, way.reflections, t), NONE
    keep_chords(profile, chords)
    march(job, raster, profile, last, from_m, range_m)
    return last


@inner
def _spot_above(job: Job, leg: Ray, range_m: float, height_m: float) -> Spot:
    if job.radio.hilly:
        height_m += altitude_m(job.ground, leg.x + leg.ux * range_m, leg.y + leg.uy * range_m)
    return Spot(range_m, height_m)


@inner
def _lit_gain(shading: _Shading, trail: int, t: float, range_m: float) -> float:
    """What is left of ray `t` where it lights a corner or a wall."""
    job, way = shading.job, _way_of(shading, trail)
    launch, leg = shading.launches[way.launch], _march_way(shading, way, t, range_m)
    eye, end = Spot(-launch.lead_m, launch.z_m), _spot_above(job, leg, range_m, lit_height_m(job.radio))
    return (
        shade_at(shading.foliage, straight_depth_m(shading.foliage, shading.profile, eye, end, int64(ALL)))
        ** 4
    )


@inner
def _ground_depth_m(shading: _Shading, eye: Spot, end: Spot) -> float:
    """A ground path dips under crowns. In woods it is as deep as the path above it."""
    radio, foliage, profile = shading.job.radio, shading.foliage, shading.profile
    part = radio.height_m / (radio.height_m + radio.receiver_m + 1e-12)
    bounce = Spot(part * end.range_m, mix(eye.z_m - radio.height_m, end.z_m - radio.receiver_m, part))
    depth_m = straight_depth_m(foliage, profile, eye, bounce, int64(CROWNS))
    depth_m += straight_depth_m(foliage, profile, bounce, end, int64(CROWNS))
    return depth_m + straight_depth_m(foliage, profile, eye, end, int64(WOODS))


@inner
def _depth_m(shading: _Shading, patch: Record, t: float, eye: Spot, end: Spot) -> float:
    if patch.hull == NONE:
        return straight_depth_m(shading.foliage, shading.profile, eye, end, int64(ALL))
    trail, hull = shading.block.trail, int64(patch.hull)
    last = tangent(trail, hull, on_middle_ray(trail, hull, t, end))
    end = Spot(max(end.range_m, trail[last].range_m + 0.5), end.z_m)
    return string_depth_m(shading.foliage, shading.profile, trail, last, end)


@inner
def _range_m(patch: Record, step: int) -> float:
    return (float(patch.shade_start + step) / patch.shade_scale) ** 2


@inner
def _fill_ray(shading: _Shading, patch: Record, way: _Way, number: int) -> bool:
    """Write one ray of a patch's table, and tell whether it met any foliage."""
    job, launch, shades, ranges = (
        shading.job,
        shading.launches[way.launch],
        shading.block.shades,
        patch.shade_ranges,
    )
    t, eye = (
        mix(patch.t0, patch.t1, number / (patch.shade_rays - 1) if patch.shade_rays > 1 else 0.5),
        Spot(-launch.lead_m, launch.z_m),
    )
    leg = _march_way(shading, way, t, _range_m(patch, ranges - 1))
    met = shading.profile.state.count > 0
    for image in range(int(patch.direct), 1 + patch.grounded):
        first = patch.first_shade + (image * patch.shade_rays + number) * ranges
        for step in range(ranges):
            shades[first + step] = 1.0
        for step in range(ranges * met):
            end = _spot_above(job, leg, _range_m(patch, step), job.radio.receiver_m)
            depth_m = _ground_depth_m(shading, eye, end) if image else _depth_m(shading, patch, t, eye, end)
            shades[first + step] = shade_at(shading.foliage, depth_m)
    return met


@inner
def _lay_out(shading: _Shading, patch: Record, way: _Way) -> int:
    """Choose the rays and ranges of a patch's table, and return its size."""
    scattered = shading.launches[way.launch].kind == SCATTER
    spacing_rad, scale = _FINE if way.fine else _SCATTERED if scattered else _COARSE
    near_m, far_m = float(patch.first_m), float(patch.last_m)
    start = int(scale * math.sqrt(near_m))
    patch.shade_start, patch.shade_scale = start, scale
    thin = patch.width_rad * far_m < (shading.foliage.fine if way.fine else shading.foliage.coarse).cell_m
    patch.shade_rays = 1 if thin else int(patch.width_rad / spacing_rad) + 2
    patch.shade_ranges = int(scale * math.sqrt(far_m)) - start + 2
    return patch.shade_rays * patch.shade_ranges * (1 + patch.grounded)


@inner
def _shade_patches(shading: _Shading) -> int:
    """Returns the room that they take. Those that do not fit are only counted."""
    block, used = shading.block, 0
    for index in range(block.counts.patches):
        patch = block.patches[index]
        if patch.direct and not patch.grounded:
            continue
        way = _way_of(shading, int64(patch.trail))
        patch.first_shade, size, met = used, _lay_out(shading, patch, way), False
        fits = used + size <= len(block.shades)
        for number in range(patch.shade_rays * fits):
            met |= _fill_ray(shading, patch, way, number)
        if met or not fits:
            used += size
        else:
            patch.shade_rays = 0
    return used


@inner
def _shade_lit(shading: _Shading) -> None:
    block, count = shading.block, 0
    for index in range(block.counts.illuminations):
        lit = block.illuminations[index]
        lit.intensity *= _lit_gain(shading, int64(lit.trail), double(lit.t), double(lit.range_m))
    for index in range(block.counts.arrivals):
        arrival = block.arrivals[index]
        gain = _lit_gain(shading, int64(arrival.trail), double(arrival.t), double(arrival.range_m))
        arrival.strength *= gain
        arrival.power *= gain
        block.arrivals[count] = arrival
        count += arrival.power * DIFFRACTED >= shading.job.radio.floor
    block.counts.arrivals = count


@entry
def _shade_block(given: _Shading) -> int:
    """Returns the room that its shades need. With less, it must be called again."""
    shading = by_reference(given)
    shading.marched[0].mirror = NONE
    needed = _shade_patches(shading)
    if needed <= len(shading.block.shades):
        _shade_lit(shading)
    return needed
