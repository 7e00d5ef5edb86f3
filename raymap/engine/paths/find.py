"""A trace that keeps each path to a set of points."""

import threading
from typing import NamedTuple

import numpy as np

from raymap.engine.mechanisms.radials import sweep_space
from raymap.engine.paths.hits import MOST_EDGES, complete_hits, copy_strings
from raymap.engine.paths.unfold import SHAPE, VERTEX, History, chain_space, unfold
from raymap.engine.receivers.accumulator import Accumulator
from raymap.engine.receivers.deposit import LaneSums, deposit, with_spare_sums
from raymap.engine.records import (
    CORNER,
    HIT,
    LAUNCH,
    LAUNCHED,
    NONE,
    OVER_ROOFS,
    PRIMARY,
    SCATTER,
    TRAIL,
    Block,
    Foliage,
    Job,
    Options,
)
from raymap.engine.support.tables import join, rows, stable_order
from raymap.engine.support.threads import in_parallel
from raymap.engine.trace import RECORDED_SHARES, Trace

_LEAST_SHARE = 2e-5  # of what a point already holds: weaker diffracted and scattered paths are not kept
_DROPPED_SHARE = 0.01  # nor are the weakest scattered ones, up to this share of its power
_LEAST_WAVE = 0.03
_LEVELS = 48  # of 1 dB, for finding the weakest without sorting


class FoundPaths(NamedTuple):
    hits: np.ndarray
    shapes: np.ndarray
    vertices: np.ndarray


class _PathRecorder:
    """The recorder of a trace: joins its blocks' trails into one, and lists the hits."""

    ordered = True

    def __init__(self, job: Job) -> None:
        self.job, self.lock = job, threading.Lock()
        self.trails: list[np.ndarray] = []
        self.launches: list[np.ndarray] = []
        self.hits: list[list[np.ndarray]] = [[] for _ in range(RECORDED_SHARES)]
        self.own = threading.local()
        self.node_count = self.launch_count = 0

    def begin(self, sums: Accumulator, mechanism: str) -> None:
        self.least = sums.so_far() * np.float32(_LEAST_SHARE)

    def deposit(self, share: int, block: Block, launches: np.ndarray, sums: LaneSums) -> int:
        room = getattr(self.own, "room", None)
        if room is None:
            room = self.own.room = np.empty(2**16, HIT)
        deposit(self.job, block, launches, sums._replace(least=self.least, hits=room))
        if (count := sums.work["hits"]) > len(room):
            room = self.own.room = np.empty(2 * count, HIT)
            deposit(self.job, block, launches, with_spare_sums(sums)._replace(least=self.least, hits=room))
        hits = join([room[:count]], HIT)
        complete_hits(self.job, block, launches, hits)
        self.hits[share].append(hits)
        return self.file(join([block.trail[: block.counts["trail"]]], TRAIL), join([launches], LAUNCH), hits)

    def file(self, trail: np.ndarray, launches: np.ndarray, hits: np.ndarray) -> int:
        """Append these to the history, and renumber what points into them."""
        with self.lock:
            nodes_before, launches_before = self.node_count, self.launch_count
            self.node_count, self.launch_count = nodes_before + len(trail), launches_before + len(launches)
            self.trails.append(trail)
            self.launches.append(launches)
        for column in (trail["parent"], trail["hull"], hits["trail"], hits["last_edge"]):
            column += np.int32(nodes_before) * (column != NONE)
        trail["wall"] += np.int32(launches_before) * ((trail["kind"] == LAUNCHED) & (trail["wall"] != NONE))
        hits["launch"] += launches_before
        return nodes_before


def find_paths(
    job: Job,
    foliage: Foliage | None,
    rank: np.ndarray,
    options: Options,
    vertices: bool,
) -> FoundPaths:
    """The paths, sorted by their receivers' `rank`."""
    recorder = _PathRecorder(job)
    trace = Trace(job, foliage, options, recorder)
    trace.run()
    over_roofs = _roof_hits(trace, recorder)
    history = History(join(recorder.trails, TRAIL), join(recorder.launches, LAUNCH))
    hits = join([each for share in recorder.hits for each in share] + [over_roofs], HIT)
    _dim_direct(hits, history, trace)
    kept = _worth_keeping(hits, trace.sums.so_far(), trace.sums.outdoors)
    hits = _share_among_waves(rows(hits, np.flatnonzero(kept)), history)
    hits = rows(hits, stable_order(rank[hits["point"]]))
    parts = in_parallel(
        lambda part: _unfolded(job, history, part, vertices),
        np.array_split(hits, options.threads),
        options.threads,
    )
    return FoundPaths(
        hits, join([part[0] for part in parts], SHAPE), join([part[1] for part in parts], VERTEX)
    )


def _roof_hits(trace: Trace, recorder: _PathRecorder) -> np.ndarray:
    points = np.flatnonzero(trace.sums.roof)
    hits, trail = np.zeros(len(points), HIT), np.empty(len(points) * (MOST_EDGES + 1), TRAIL)
    hits["point"], hits["power"], hits["kind"] = points, trace.sums.roof[points], OVER_ROOFS
    if len(points):
        sweep = sweep_space(trace.job, trace.triangle)
        nodes = copy_strings(trace.job, sweep, trace.sums.radial_sums, hits, trail)
        recorder.file(trail[:nodes], np.zeros(0, LAUNCH), hits)
    return hits


def _dim_direct(hits: np.ndarray, history: History, trace: Trace) -> None:
    """The radial sweeps have dimmed or blocked direct paths since they were recorded."""
    job, direct = trace.job, trace.sums.direct
    if job.radio["diffraction"] or job.radio["hilly"] or trace.foliage:
        straight = np.flatnonzero((hits["kind"] == PRIMARY) & ~hits["ground"])
        # A path that has never been mirrored still has the transmitter for its image.
        image = rows(history.trail, hits["trail"][straight])
        straight = straight[(image["x"] == job.radio["x"]) & (image["y"] == job.radio["y"])]
        hits["power"][straight] = direct[hits["point"][straight]]


def _worth_keeping(hits: np.ndarray, total: np.ndarray, outdoors: np.ndarray) -> np.ndarray:
    point, power = hits["point"].astype(np.intp), np.ascontiguousarray(hits["power"])
    share = power / np.maximum(total, np.float32(1e-37))[point]
    level = np.clip(_LEVELS + 10 * np.log10(share + np.float32(1e-30)), 0, _LEVELS - 1).astype(np.intp)
    by_level = np.bincount(point * _LEVELS + level, share, len(total) * _LEVELS).reshape(-1, _LEVELS)
    lowest = (by_level.cumsum(axis=1) <= _DROPPED_SHARE).sum(axis=1)
    return outdoors[point] & (power > 0) & ((hits["kind"] != SCATTER) | (level >= lowest[point]))


def _share_among_waves(hits: np.ndarray, history: History) -> np.ndarray:
    """A corner lit from several directions gives a path for each."""
    cornered = hits["kind"] == CORNER
    share = history.launches["share"][hits["launch"][cornered]]
    share[share < _LEAST_WAVE] = 0
    row, wave = np.nonzero(share)
    split = rows(hits, np.flatnonzero(cornered)[row])
    split["wave"] = wave
    split["power"] *= share[row, wave] / share.sum(axis=1)[row]
    return join([rows(hits, np.flatnonzero(~cornered)), split], HIT)


def _unfolded(job: Job, history: History, hits: np.ndarray, wanted: bool) -> tuple[np.ndarray, np.ndarray]:
    shapes, vertices = np.empty(len(hits), SHAPE), np.empty(0, VERTEX)
    unfold(job, history, hits, chain_space(), shapes, vertices)
    if wanted:
        vertices = np.empty(shapes["vertices"].sum(), VERTEX)
        unfold(job, history, hits, chain_space(), shapes, vertices)
    return shapes, vertices
