"""A trace that keeps each path to a set of points."""

import threading
from typing import NamedTuple

import numpy as np

from raymap.engine.hits import MOST_EDGES, complete_hits, copy_strings
from raymap.engine.lanes import LANES, in_parallel
from raymap.engine.paint import Canvas, paint
from raymap.engine.radials import sweep_space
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
    Job,
    Receivers,
)
from raymap.engine.tables import join, rows, stable_order
from raymap.engine.trace import Options, Trace
from raymap.engine.unfold import SHAPE, VERTEX, Ledger, chain_space, unfold

_LEAST_SHARE = 2e-5  # of what a point already holds: weaker diffracted and scattered paths are not kept
_DROPPED_SHARE = 0.01  # nor are the weakest scattered ones, up to this share of its power
_LEAST_FEED = 0.03
_LEVELS = 48  # of 1 dB, for finding the weakest without sorting


class FoundPaths(NamedTuple):
    hits: np.ndarray
    shapes: np.ndarray
    vertices: np.ndarray


class _Keeper:
    """The witness of a trace: joins its blocks' trails into one, and lists the hits."""

    def __init__(self, job: Job, receivers: Receivers) -> None:
        self.job, self.receivers, self.lock = job, receivers, threading.Lock()
        self.trails: list[np.ndarray] = []
        self.launches: list[np.ndarray] = []
        self.hits: list[list[np.ndarray]] = [[] for _ in range(LANES)]
        self.room = [np.empty(2**16, HIT) for _ in range(LANES)]
        self.node_count = self.launch_count = 0

    def begin(self, gain: np.ndarray) -> None:
        self.least = gain * np.float32(_LEAST_SHARE)

    def paint(self, lane: int, block: Block, launches: np.ndarray, canvas: Canvas) -> int:
        paint(
            self.job, block, launches, self.receivers, canvas._replace(least=self.least, hits=self.room[lane])
        )
        if (count := canvas.work["hits"]) > len(self.room[lane]):
            self.room[lane], spare = np.empty(2 * count, HIT), np.zeros_like(canvas.gain)
            again = canvas._replace(gain=spare, direct=spare, least=self.least, hits=self.room[lane])
            paint(self.job, block, launches, self.receivers, again)
        hits = join([self.room[lane][:count]], HIT)
        complete_hits(self.job, block, launches, self.receivers, hits)
        self.hits[lane].append(hits)
        return self.file(join([block.trail[: block.counts["trail"]]], TRAIL), join([launches], LAUNCH), hits)

    def file(self, trail: np.ndarray, launches: np.ndarray, hits: np.ndarray) -> int:
        """Append these to the ledger, and renumber what points into them."""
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
    job: Job, receivers: Receivers, rank: np.ndarray, options: Options, vertices: bool
) -> FoundPaths:
    """The paths, sorted by their receivers' `rank`."""
    keeper = _Keeper(job, receivers)
    trace = Trace(job, receivers, options, keeper)
    trace.run()
    over_roofs = _roof_hits(trace, keeper)
    ledger = Ledger(join(keeper.trails, TRAIL), join(keeper.launches, LAUNCH))
    hits = join([each for lane in keeper.hits for each in lane] + [over_roofs], HIT)
    _dim_direct(hits, ledger, trace.sheet.direct, job)
    hits = _share_among_feeds(
        rows(hits, np.flatnonzero(_worth_keeping(hits, trace.sheet.sums.sum(axis=0), trace.sheet.outdoors))),
        ledger,
    )
    hits = rows(hits, stable_order(rank[hits["point"]]))
    parts = in_parallel(
        lambda part: _unfolded(job, ledger, receivers, part, vertices),
        np.array_split(hits, LANES),
        options.threads,
    )
    return FoundPaths(
        hits, join([part[0] for part in parts], SHAPE), join([part[1] for part in parts], VERTEX)
    )


def _roof_hits(trace: Trace, keeper: _Keeper) -> np.ndarray:
    points = np.flatnonzero(trace.sheet.roof)
    hits, trail = np.zeros(len(points), HIT), np.empty(len(points) * (MOST_EDGES + 1), TRAIL)
    hits["point"], hits["power"], hits["kind"] = points, trace.sheet.roof[points], OVER_ROOFS
    if len(points):
        sweep = sweep_space(trace.job, trace.triangle)
        keeper.file(
            trail[: copy_strings(trace.job, sweep, keeper.receivers, hits, trail)], np.zeros(0, LAUNCH), hits
        )
    return hits


def _dim_direct(hits: np.ndarray, ledger: Ledger, direct: np.ndarray, job: Job) -> None:
    """The radial sweep has dimmed or blocked direct paths since they were recorded."""
    if job.radio["diffraction"] or job.radio["hilly"]:
        straight = np.flatnonzero((hits["kind"] == PRIMARY) & ~hits["ground"])
        # A path that has never been mirrored still has the transmitter for its image.
        image = rows(ledger.trail, hits["trail"][straight])
        straight = straight[(image["x"] == job.radio["x"]) & (image["y"] == job.radio["y"])]
        hits["power"][straight] = direct[hits["point"][straight]]


def _worth_keeping(hits: np.ndarray, total: np.ndarray, outdoors: np.ndarray) -> np.ndarray:
    point, power = hits["point"].astype(np.intp), np.ascontiguousarray(hits["power"])
    share = power / np.maximum(total, np.float32(1e-37))[point]
    level = np.clip(_LEVELS + 10 * np.log10(share + np.float32(1e-30)), 0, _LEVELS - 1).astype(np.intp)
    by_level = np.bincount(point * _LEVELS + level, share, len(total) * _LEVELS).reshape(-1, _LEVELS)
    lowest = (by_level.cumsum(axis=1) <= _DROPPED_SHARE).sum(axis=1)
    return outdoors[point] & (power > 0) & ((hits["kind"] != SCATTER) | (level >= lowest[point]))


def _share_among_feeds(hits: np.ndarray, ledger: Ledger) -> np.ndarray:
    """A corner lit from several directions gives a path for each."""
    cornered = hits["kind"] == CORNER
    share = ledger.launches["share"][hits["launch"][cornered]]
    share[share < _LEAST_FEED] = 0
    row, feed = np.nonzero(share)
    split = rows(hits, np.flatnonzero(cornered)[row])
    split["feed"] = feed
    split["power"] *= share[row, feed] / share.sum(axis=1)[row]
    return join([rows(hits, np.flatnonzero(~cornered)), split], HIT)


def _unfolded(
    job: Job, ledger: Ledger, receivers: Receivers, hits: np.ndarray, wanted: bool
) -> tuple[np.ndarray, np.ndarray]:
    shapes, vertices = np.empty(len(hits), SHAPE), np.empty(0, VERTEX)
    unfold(job, ledger, receivers, hits, chain_space(), shapes, vertices)
    if wanted:
        vertices = np.empty(shapes["vertices"].sum(), VERTEX)
        unfold(job, ledger, receivers, hits, chain_space(), shapes, vertices)
    return shapes, vertices
