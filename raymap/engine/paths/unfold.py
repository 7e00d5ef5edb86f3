"""Rebuilds a path's vertices from its trail, by the image method."""

import math
from typing import NamedTuple

import numpy as np

from raymap.engine.mechanisms.corner_arrivals import MOST_CREEPS
from raymap.engine.mechanisms.grazing import SHARP_RAD
from raymap.engine.mechanisms.knife_edges import Spot, above
from raymap.engine.receivers.deposit import receiver_z_m
from raymap.engine.records import CORNER, CROSSED, HILL, LAUNCHED, MOST_INCIDENT, NONE, REFLECTED, Job, Record
from raymap.engine.support.geometry import mix
from raymap.engine.support.reference import by_reference
from raymap.engine.support.scalars import int64
from raymap.jit import entry, inner

VERTEX_KINDS = ("transmitter", "wall", "ground", "corner", "roof", "scatter", "receiver")
_TRANSMITTER, _WALL, _GROUND, _CORNER, _ROOF, _SCATTER, _RECEIVER = range(len(VERTEX_KINDS))
_MOST_VERTICES = 512

VERTEX = np.dtype([("x", "f8"), ("y", "f8"), ("z_m", "f8"), ("back_m", "f8"), ("kind", "i8")])
SHAPE = np.dtype(
    [
        ("length_m", "f8"),
        ("departure_rad", "f4"), ("departure_slope", "f4"), ("arrival_rad", "f4"), ("arrival_slope", "f4"),
        ("vertices", "i2"), ("reflections", "i2"), ("diffractions", "i2"), ("scatterings", "i2"),
    ]
)  # fmt: skip


class History(NamedTuple):
    """Every trail and launch of a trace."""

    trail: np.ndarray
    launches: np.ndarray


def chain_space() -> np.ndarray:
    return np.empty(_MOST_VERTICES, VERTEX)


@inner
def _push(chain: np.ndarray, count: int, x: float, y: float, z_m: float, kind: int) -> int:
    """Chains run from the receiver back. An altitude of NaN is to be found from its neighbours."""
    vertex = chain[count]
    vertex.x, vertex.y, vertex.z_m, vertex.kind, vertex.back_m = x, y, z_m, kind, 0.0
    if count:
        vertex.back_m = chain[count - 1].back_m + math.sqrt(
            (x - chain[count - 1].x) ** 2 + (y - chain[count - 1].y) ** 2
        )
    return min(count + 1, len(chain) - 2)


@inner
def _push_node(job: Job, chain: np.ndarray, count: int, node: Record) -> int:
    """The point of a wall or roof edge on the line from the node's image to the chain's end."""
    dx, dy = chain[count - 1].x - node.x, chain[count - 1].y - node.y
    if node.kind == HILL:
        part = node.range_m / math.sqrt(dx * dx + dy * dy)
    else:
        wall = job.mesh.walls[node.wall]
        away_m = (wall.x - node.x) * wall.normal_x + (wall.y - node.y) * wall.normal_y
        part = away_m / (dx * wall.normal_x + dy * wall.normal_y)
    part = part if 0 <= part <= 1 else 1.0
    z_m, kind = (math.nan, _WALL) if node.kind == REFLECTED else (node.top_m, _ROOF)
    return _push(chain, count, node.x + dx * part, node.y + dy * part, z_m, kind)


@inner
def _push_creep(job: Job, chain: np.ndarray, count: int, launch: Record, wave: int) -> int:
    """The corners that a wave has crept round on its way to the launch's, the last first."""
    index = launch.corner
    for _ in range(MOST_CREEPS):
        index = job.mesh.corners[index].next[1 - launch.via_face[wave]]
        if index == NONE or index == launch.via[wave]:
            break
        passed = job.mesh.corners[index]
        if passed.opening_rad > SHARP_RAD:
            count = _push(chain, count, passed.x, passed.y, math.nan, int64(_CORNER))
    via = job.mesh.corners[launch.via[wave]]
    return _push(chain, count, via.x, via.y, math.nan, int64(_CORNER))


@inner
def _strongest_wave(launch: Record) -> int:
    best = 0
    for wave in range(MOST_INCIDENT):
        best = wave if launch.share[wave] > launch.share[best] else best
    return best


@inner
def _walk_back(job: Job, history: History, hit: Record, chain: np.ndarray) -> int:
    count, index, edge, wave = int64(1), int64(hit.trail), hit.last_edge, int64(hit.wave)
    while True:
        node = history.trail[index]
        if node.kind != LAUNCHED:
            if node.kind == REFLECTED or index == edge:
                count = _push_node(job, chain, count, node)
            index, edge = node.parent, node.hull if index == edge else edge
        elif node.wall == NONE or history.launches[node.wall].kind < CORNER:
            return _push(chain, count, node.x, node.y, node.top_m, int64(_TRANSMITTER))
        else:
            launch = history.launches[node.wall]
            wave = _strongest_wave(launch) if wave == NONE else wave
            z_m, kind = (math.nan, _CORNER) if launch.kind == CORNER else (launch.z_m, _SCATTER)
            count = _push(chain, count, launch.x, launch.y, z_m, kind)
            if launch.via[wave] != NONE:
                count = _push_creep(job, chain, count, launch, wave)
            index, wave = launch.lit_by[wave], NONE
            edge = _last_edge(history.trail, index) if launch.kind == CORNER else NONE


@inner
def _last_edge(trail: np.ndarray, index: int) -> int:
    """The last of the roofs' edges that a trail has passed."""
    return index if trail[index].kind == CROSSED else trail[index].hull


@inner
def _spot(vertex: Record) -> Spot:
    return Spot(vertex.back_m, vertex.z_m)


@inner
def _pull_taut(chain: np.ndarray, count: int) -> int:
    """Of the roofs' edges before a corner, keep those that the path must bend over."""
    kept, anchor = 1, 0
    for index in range(1, count):
        if chain[index].kind == _ROOF:
            touches = True
            for later in range(index + 1, count):
                if not math.isnan(chain[later].z_m):
                    touches &= above(_spot(chain[anchor]), _spot(chain[index]), _spot(chain[later]))
            if not touches:
                continue
            anchor = kept
        chain[kept] = chain[index]
        kept += 1
    return kept


@inner
def _insert_ground(radio: Record, chain: np.ndarray, count: int) -> int:
    part = radio.receiver_m / (radio.height_m + radio.receiver_m + 1e-12)
    back_m = part * chain[count - 1].back_m
    z_m = mix(chain[0].z_m - radio.receiver_m, radio.z_m - radio.height_m, part)
    place = count
    while place > 1 and chain[place - 1].back_m >= back_m:
        chain[place] = chain[place - 1]
        place -= 1
    before, after = chain[place - 1], chain[place + 1]
    part = (back_m - before.back_m) / (after.back_m - before.back_m + 1e-12)
    _push(chain, place, mix(before.x, after.x, part), mix(before.y, after.y, part), z_m, int64(_GROUND))
    return count + 1


@inner
def _fill_altitudes(chain: np.ndarray, count: int) -> None:
    known = 0
    for index in range(1, count):
        if not math.isnan(chain[index].z_m):
            for between in range(known + 1, index):
                part = (chain[between].back_m - chain[known].back_m) / (
                    chain[index].back_m - chain[known].back_m + 1e-12
                )
                chain[between].z_m = mix(chain[known].z_m, chain[index].z_m, part)
            known = index


@inner
def _direction(start: Record, end: Record) -> tuple[float, float]:
    return math.atan2(end.x - start.x, end.y - start.y), (end.z_m - start.z_m) / (
        abs(end.back_m - start.back_m) + 1e-12
    )


@inner
def _measure(chain: np.ndarray, count: int, shape: Record) -> None:
    shape.length_m, shape.vertices = 0.0, count
    shape.reflections = shape.diffractions = shape.scatterings = 0
    for index in range(1, count):
        here, before = chain[index], chain[index - 1]
        shape.length_m += math.sqrt((here.back_m - before.back_m) ** 2 + (here.z_m - before.z_m) ** 2)
        shape.reflections += here.kind == _WALL
        shape.diffractions += here.kind == _CORNER or here.kind == _ROOF
        shape.scatterings += here.kind == _SCATTER
    shape.departure_rad, shape.departure_slope = _direction(chain[count - 1], chain[count - 2])
    shape.arrival_rad, shape.arrival_slope = _direction(chain[0], chain[1])


@entry
def unfold(
    given_job: Job,
    history: History,
    hits: np.ndarray,
    chain: np.ndarray,
    shapes: np.ndarray,
    vertices: np.ndarray,
) -> None:
    """Measure each hit's path and, unless `vertices` is empty, list its vertices from the transmitter on."""
    job = by_reference(given_job)
    receivers, written = job.receivers, 0
    for number in range(len(hits)):
        hit = hits[number]
        z_m = receiver_z_m(job.radio, receivers, hit.point)
        _push(chain, int64(0), receivers.x[hit.point], receivers.y[hit.point], z_m, int64(_RECEIVER))
        count = _walk_back(job, history, hit, chain)
        if hit.kind == CORNER:
            count = _pull_taut(chain, count)
        if hit.ground:
            count = _insert_ground(job.radio, chain, count)
        _fill_altitudes(chain, count)
        _measure(chain, count, shapes[number])
        for index in range(count if len(vertices) else 0):
            vertices[written] = chain[count - 1 - index]
            written += 1
