"""Adds each patch's gain to the receivers inside it."""

import math
from typing import NamedTuple

import numpy as np

from raymap.engine.departures.feeds import direction_feed, knot_feed
from raymap.engine.receivers.patch_gain import apply_shade, evaluate_gain, in_vectors
from raymap.engine.receivers.scan_lines import Scan, find_spans, holds, limits_of, scan_of
from raymap.engine.records import (
    BATCH,
    BATCH_LINES,
    CORNER,
    OVER_ROOFS,
    SCATTER,
    VECTOR,
    Block,
    FedGains,
    Job,
    Receivers,
    Record,
)
from raymap.engine.support.geometry import lesser, mix, ray
from raymap.engine.support.reference import by_reference
from raymap.engine.support.scalars import double, int32, int64, single, unsigned
from raymap.jit import entry, inner

QUANTA_AT_PEAK = 2.0**54  # for the antenna's peak gain at 1 m: one quantum is 162 dB less
LENGTH_SCALE = 2.0**-4  # leaves room in the sums for thousands of paths
MOST_QUANTA = single(16 * QUANTA_AT_PEAK)
_LONGEST_SPAN = (BATCH - VECTOR) // 2
_PLACE_BITS = 24  # a cell is noted as one number: its line in the batch, then its place


class LaneSums(NamedTuple):
    """Sums for each receiver, and a lane's working space."""

    gain: np.ndarray  # in quanta
    direct: np.ndarray  # the direct path is kept apart
    lengths: np.ndarray  # gain × length and gain × length², likewise; or no rows
    least: np.ndarray  # the weakest path to list in `hits`; or empty
    hits: np.ndarray
    fed: FedGains  # lists every gain but the direct path's, and `gain` adds only the sources'; or empty
    work: Record


def with_spare_sums(sums: LaneSums) -> LaneSums:
    """For listing a block again, in more room, without adding it twice."""
    return sums._replace(gain=np.zeros_like(sums.gain), direct=np.zeros_like(sums.direct))


class _Target(NamedTuple):
    job: Job
    block: Block
    launches: np.ndarray
    sums: LaneSums


@inner
def receiver_z_m(radio: Record, receivers: Receivers, index: int) -> float:
    return radio.receiver_m + (receivers.ground_m[index] if len(receivers.ground_m) else 0.0)


@inner
def _quanta(radio: Record, gain: float) -> int:
    return int64(lesser(gain * radio.quanta_per_gain, MOST_QUANTA))


@inner
def _add_lengths(target: _Target, patch: Record, count: int) -> None:
    radio, launch, work = target.job.radio, target.launches[patch.launch], target.sums.work
    lengths = target.sums.lengths
    for at in range(count):
        plan_m = launch.earlier_m + math.sqrt(float(work.dx[at]) ** 2 + float(work.dy[at]) ** 2)
        square_m2 = plan_m**2 + (work.rise_m[at] + patch.z_m - radio.z_m) ** 2
        for image in range(int(patch.direct), 1 + patch.grounded):
            gain, index = _quanta(radio, work.ground[at] if image else work.sample[at]), work.index[at]
            length_m2 = square_m2 + 4 * image * radio.height_m * radio.receiver_m
            mean_square_m2 = length_m2 + float(launch.earlier_spread_m) ** 2
            lengths[0, index] += int64(gain * math.sqrt(length_m2) * LENGTH_SCALE)
            lengths[1, index] += int64(gain * mean_square_m2 * LENGTH_SCALE**2)


@inner
def _list_hits(sums: LaneSums, patch: Record, number: int, count: int) -> None:
    """They are counted even when there is no more room, so that the caller can make enough."""
    work, hits, least = sums.work, sums.hits, sums.least
    for at in range(count):
        for image in range(1 + patch.grounded):
            gain = work.ground[at] if image else work.sample[at]
            if gain > least[work.index[at]]:
                hit = hits[min(work.hits, len(hits) - 1)]
                work.hits += 1
                hit.point, hit.trail, hit.ground, hit.power = work.index[at], number, image, gain
                hit.t, hit.phase_rad = mix(patch.t0, patch.t1, float(work.t[at])), work.spread[at]


@inner
def _list_directions(
    radio: Record, launch: Record, patch: Record, work: Record, ground: int, feeds: np.ndarray
) -> None:
    over_roofs, drop_m = launch.kind == OVER_ROOFS, 2 * ground * radio.receiver_m
    for at in range(len(feeds)):
        t = double(work.t[at])
        ux, uy = ray(launch, mix(patch.t0, patch.t1, t))
        # Over roofs, its highest slope is that of the first roof.
        first_roof = mix(double(patch.high0), double(patch.high1), t)
        slope = first_roof if over_roofs else (work.rise_m[at] - drop_m) / work.range_m[at]
        feeds[at] = direction_feed(ux, uy, slope)


@inner
def _list_feeds(target: _Target, patch: Record, ground: int, feeds: np.ndarray) -> None:
    launch, work = target.launches[patch.launch], target.sums.work
    if launch.kind == SCATTER:
        feed = launch.feed
        for at in range(len(feeds)):
            feeds[at] = feed
    elif launch.kind == CORNER:
        for at in range(len(feeds)):
            feeds[at] = knot_feed(launch, double(work.range_m[at]))
    else:
        _list_directions(target.job.radio, launch, patch, work, ground, feeds)


@inner
def _list_fed(target: _Target, patch: Record, count: int) -> None:
    """They are counted even when there is no more room, as hits are. Whole vectors are written."""
    work, fed = target.sums.work, target.sums.fed
    for image in range(int(patch.direct), 1 + patch.grounded):
        room = slice(work.hits, work.hits + in_vectors(count))
        work.hits += count
        if room.stop <= len(fed.gain):
            receivers, gains = fed.receiver[room], fed.gain[room]
            found = work.ground if image else work.sample
            for at in range(len(gains)):
                receivers[at], gains[at] = work.index[at], found[at]
            _list_feeds(target, patch, int64(image), fed.feed[room])


@inner
def _deposit(target: _Target, number: int, count: int) -> None:
    patch, sums, ground_m = target.block.patches[number], target.sums, target.job.receivers.ground_m
    work, rise_m = sums.work, single(target.job.radio.receiver_m - patch.z_m)
    for at in range(in_vectors(count)):
        work.rise_m[at] = rise_m
    for at in range(count if len(ground_m) else 0):
        work.rise_m[at] += ground_m[work.index[at]]
    evaluate_gain(target.job, target.block.samples, patch, work, count)
    if patch.shade_rays:
        apply_shade(target.block.shades, patch, work, count)
    if len(sums.lengths):
        _add_lengths(target, patch, count)
    if len(sums.least):
        _list_hits(sums, patch, number, count)
    gain, radio = sums.gain, target.job.radio
    if patch.direct:
        direct = sums.direct
        for at in range(count):
            direct[work.index[at]] += work.sample[at]
    if len(sums.fed.gain):
        _list_fed(target, patch, count)
        if not patch.secondary:
            return
    for at in range(0 if patch.direct else count):
        gain[work.index[at]] += _quanta(radio, work.sample[at])
    for at in range(count * patch.grounded):
        gain[work.index[at]] += _quanta(radio, work.ground[at])


@inner
def _deposit_cells(target: _Target, number: int, scan: Scan, count: int) -> None:
    patch, lattice, work = target.block.patches[number], target.job.receivers.lattice, target.sums.work
    top, left = (scan.first_line, scan.first_place) if scan.by_rows else (scan.first_place, scan.first_line)
    cell_m, columns = single(lattice.cell_m), int32(lattice.columns)
    first = top * lattice.columns + left
    dx = single(lattice.x + left * lattice.cell_m - patch.x)
    dy = single(lattice.y - top * lattice.cell_m - patch.y)
    for at in range(in_vectors(count)):
        line, place = int32(work.index[at] >> _PLACE_BITS), int32(work.index[at] & (2**_PLACE_BITS - 1))
        row, column = (line, place) if scan.by_rows else (place, line)
        work.dx[at], work.dy[at] = dx + single(column) * cell_m, dy - single(row) * cell_m
        work.index[at] = first + row * columns + column
    _deposit(target, number, count)


@inner
def _scan_cells(target: _Target, number: int, scan: Scan) -> None:
    work, count = target.sums.work, unsigned(0)
    for step in range(scan.last_line - scan.first_line + 1):
        cell = (step << _PLACE_BITS) + work.first[step] - scan.first_place
        length = unsigned(work.length[step])
        # Most spans are short. Writing four cells whatever the length saves a mispredicted branch.
        for ahead in range(4):
            work.index[count + unsigned(ahead)] = cell + ahead
        if length > unsigned(4):
            for ahead in range(4, int64(length)):
                work.index[count + unsigned(ahead)] = cell + ahead
        count += length
        if count > unsigned(_LONGEST_SPAN):
            _deposit_cells(target, number, scan, int64(count))
            count = unsigned(0)
    if count:
        _deposit_cells(target, number, scan, int64(count))


@inner
def _scan_points(target: _Target, number: int, scan: Scan) -> None:
    patch, receivers, work = target.block.patches[number], target.job.receivers, target.sums.work
    x, y = receivers.x, receivers.y
    starts, columns = receivers.starts, receivers.lattice.columns
    count = int64(0)
    for step in range(scan.last_line - scan.first_line + 1):
        line = scan.first_line + step
        for place in range(work.first[step], work.first[step] + work.length[step]):
            cell = line * columns + place if scan.by_rows else place * columns + line
            for point in range(starts[cell], starts[cell + 1]):
                dx, dy = x[point] - patch.x, y[point] - patch.y
                work.index[count], work.dx[count], work.dy[count] = point, dx, dy
                count += holds(patch, dx, dy)
                if count == _LONGEST_SPAN:
                    _deposit(target, number, count)
                    count = 0
    if count:
        _deposit(target, number, count)


@entry
def deposit(job: Job, block: Block, launches: np.ndarray, sums: LaneSums) -> None:
    target = by_reference(_Target(job, block, launches, sums))
    receivers = job.receivers
    pad, sums.work.hits = 0.5 if len(receivers.x) else 0.0, 0
    for number in range(block.counts.patches):
        whole = scan_of(block.patches[number], receivers.lattice, pad)
        limits = limits_of(block.patches[number], receivers.lattice, whole.by_rows, pad)
        for line in range(whole.first_line, whole.last_line + 1, BATCH_LINES):
            for place in range(whole.first_place, whole.last_place + 1, _LONGEST_SPAN):
                last_line, last_place = line + BATCH_LINES - 1, place + _LONGEST_SPAN - 1
                scan = Scan(
                    line,
                    min(last_line, whole.last_line),
                    place,
                    min(last_place, whole.last_place),
                    whole.by_rows,
                )
                find_spans(limits, scan, sums.work)
                if pad:
                    _scan_points(target, number, scan)
                else:
                    _scan_cells(target, number, scan)
