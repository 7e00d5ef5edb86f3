"""Shades the direct path and the one over the roofs, receiver by receiver, and adds the wave over the trees.

A point has a radial of its own. A cell takes the nearest of a fan that is as fine as the foliage's raster.
"""

import math
from typing import NamedTuple

from raymap.engine.foliage.chords import (
    Profile,
    Ray,
    keep_chords,
    march,
    profile_space,
    shade_at,
    string_depth_m,
)
from raymap.engine.foliage.treetops import Treetops, over_treetops, start_treetops, treetop_space
from raymap.engine.mechanisms.knife_edges import Spot, tangent
from raymap.engine.mechanisms.radial_sweep import (
    Part,
    list_wedge,
    offset_m,
    points_of_part,
    side_of,
    wedges_of_part,
)
from raymap.engine.mechanisms.radials import (
    LEAST_GAIN,
    RadialSums,
    Sweep,
    advance,
    aim_at_point,
    note_shape,
    start_radial,
    sweep_space,
)
from raymap.engine.receivers.deposit import receiver_z_m
from raymap.engine.records import Foliage, Job
from raymap.engine.support.reference import by_reference
from raymap.engine.support.scalars import int64
from raymap.jit import entry, inner
from raymap.jit.together import Call

_RADIALS_A_CELL = 2  # of foliage, at the rim of the map
_MOST_WEDGES = 500  # in 45°, unless the map has more cells than this
_HARDLY_SHADED = 0.95  # above this gain, the wave over the trees would add under 0.06 dB
_BEYOND_CELLS = 3  # a chord is placed well only if the march has seen its end


class _Shading(NamedTuple):
    job: Job
    foliage: Foliage
    sweep: Sweep
    profile: Profile
    treetops: Treetops
    sums: RadialSums


def shade_radials_call(job: Job, foliage: Foliage, sweep: Sweep, sums: RadialSums, part: Part) -> Call:
    profile = profile_space()
    treetops = treetop_space(profile, sweep_space(job, sweep.triangle))
    return _shade_part, (_Shading(job, foliage, sweep, profile, treetops, sums), part)


@inner
def _march_radial(shading: _Shading, range_m: float) -> None:
    radio, radial, raster = shading.job.radio, shading.sweep.radial, shading.foliage.fine
    keep_chords(shading.profile, int64(0))
    start_treetops(radio, shading.treetops)
    ray = Ray(radio.x, radio.y, radial.ux, radial.uy)
    march(shading.job, raster, shading.profile, ray, 0.0, range_m + _BEYOND_CELLS * raster.cell_m)


@inner
def _go_over(shading: _Shading, index: int, last: int, end: Spot, unshaded: float, left: float) -> None:
    """What the foliage takes from a path may go over it instead, and is added to the path over the roofs."""
    job, sums, sweep, string = shading.job, shading.sums, shading.sweep, shading.treetops.string
    gain, top = over_treetops(job, shading.foliage, shading.treetops, sweep, last, end)
    over = (1 - left) * min(gain, unshaded)
    if over > sums.roof[index]:  # it is one path, which takes the stronger way
        note_shape(string, sums, index, end)
        if sums.treetop_m.size:
            sums.treetop_m[0, index], sums.treetop_m[1, index] = top
    sums.roof[index] += over


@inner
def _shade(shading: _Shading, index: int, end: Spot) -> None:
    sums, sweep, last = shading.sums, shading.sweep, int64(0)
    if shading.profile.state.count == 0 or shading.profile.chords[0].start_m > end.range_m:
        return
    if sums.roof[index] > 0:
        end = Spot(advance(shading.job, sweep, end.range_m), end.z_m)
        last = tangent(sweep.trail, sweep.radial.hull, end)
    gain = (
        shade_at(shading.foliage, string_depth_m(shading.foliage, shading.profile, sweep.trail, last, end))
        ** 4
    )
    unshaded = sums.roof[index] + sums.direct[index]
    if sums.roof[index] > 0:
        sums.roof[index] = max(sums.roof[index] * gain, LEAST_GAIN)
    else:
        sums.direct[index] *= gain
    if shading.job.radio.physical and shading.job.radio.diffraction and gain < _HARDLY_SHADED:
        _go_over(shading, index, last, end, unshaded, gain)


@inner
def _shade_wedge(shading: _Shading, side: int, slopes: tuple[float, float]) -> None:
    job, receivers, sums, started = shading.job, shading.job.receivers, shading.sums, False
    quarter, wedge = side_of(job.radio, receivers, side), shading.sweep.wedge
    for at in range(list_wedge(job, wedge, sums.outdoors, side, slopes)):
        index = wedge.cell[at]
        if sums.direct[index] + sums.roof[index] == 0:
            continue
        if not started:
            dx, dy = offset_m(receivers, side, 1.0, (slopes[0] + slopes[1]) / 2)
            start_radial(job, shading.sweep, dx, dy)
            _march_radial(shading, (quarter.first_out + quarter.outs) * math.sqrt(dx * dx + dy * dy))
            if shading.profile.state.count == 0:
                return
            started = True
        _shade(shading, index, Spot(wedge.range_m[at], receiver_z_m(job.radio, receivers, index)))


@entry
def _shade_part(given: _Shading, part: Part) -> None:
    shading = by_reference(given)
    job, receivers = shading.job, shading.job.receivers
    first_point, end_point = points_of_part(receivers, part)
    for index in range(first_point, end_point):
        if shading.sums.direct[index] + shading.sums.roof[index] > 0:
            end = aim_at_point(job, shading.sweep, index)
            _march_radial(shading, end.range_m)
            _shade(shading, index, end)
    if len(receivers.x) == 0:
        wanted = min(_RADIALS_A_CELL * job.radio.span_m / shading.foliage.fine.cell_m, _MOST_WEDGES)
        wedges = math.ceil(max(job.radio.span_m / receivers.lattice.cell_m, wanted))
        side, first, end_wedge = wedges_of_part(job.radio, receivers, wedges, part)
        for wedge in range(first, end_wedge):
            _shade_wedge(shading, side, (wedge / wedges, (wedge + 1) / wedges))
