"""Runs the mechanisms for one transmitter, in turn, onto a set of receivers."""

import functools
import math
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple, Protocol

import numpy as np

from raymap.engine.corners import MOST_CORNER_TUBES, corner_launches, fan_space
from raymap.engine.lanes import LANES, filled_blocks, in_parallel, new_block
from raymap.engine.launches import transmitter_launches
from raymap.engine.paint import Canvas, paint
from raymap.engine.radials import Sky, sweep_lattice, sweep_points, sweep_space
from raymap.engine.receivers import count_of, labels_at, lattice_receivers, positions_of, triangles_at
from raymap.engine.records import (
    ARRIVAL,
    HIT,
    LAUNCH,
    OVER_ROOFS,
    PRIMARY,
    SPLASH,
    WORK,
    Block,
    Job,
    Lattice,
    Receivers,
    Record,
)
from raymap.engine.scatter import MOST_WALL_TUBES, scatter_launches, tile_space

MECHANISMS = ("direct", "reflected", "corner", "roof", "scattered")
_PROBE_M = 4.0
_MOST_PROBES_ACROSS = 600
_NO_HITS = (np.zeros(0, np.float32), np.zeros(0, HIT))
_DEAL = 8  # neighbouring launches go to one lane in runs of this many, to share cache


class Options(NamedTuple):
    ray_spacing_deg: float
    threads: int = 1
    prune: bool = True
    mechanisms: bool = False
    lengths: bool = False


class Gains(NamedTuple):
    """For each receiver, relative to the level at 1 m. Indoors they mean nothing."""

    total: np.ndarray
    direct: np.ndarray
    outdoors: np.ndarray
    mechanisms: np.ndarray | None
    length_spread_m: np.ndarray | None


class _Events(NamedTuple):
    """What a generation of tubes leaves for the next."""

    arrivals: np.ndarray
    splashes: np.ndarray


class _Source(NamedTuple):
    """A kind of secondary source: how its events are grouped, and turned into launches."""

    key: str
    build: Callable[..., tuple[int, int]]
    space: Callable[[], Any]
    most_tubes: int


_CORNERS = _Source("corner", corner_launches, fan_space, MOST_CORNER_TUBES)
_TILES = _Source("wall", scatter_launches, tile_space, MOST_WALL_TUBES)


class Witness(Protocol):
    """Keeps the paths that a trace would only add up."""

    def begin(self, gain: np.ndarray) -> None:
        """A generation of tubes is about to add to these gains."""

    def paint(self, lane: int, block: Block, launches: np.ndarray, canvas: Canvas) -> int:
        """Paint a block and take its paths, and return what to add to the indices of its trail."""


def join(tables: list[np.ndarray], dtype: np.dtype) -> np.ndarray:
    """Concatenate records as bytes, which numpy does many times faster than field by field."""
    return np.concatenate([np.zeros(0, np.uint8), *(table.view(np.uint8) for table in tables)]).view(dtype)


def stable_order(keys: np.ndarray) -> np.ndarray:
    """Numpy sorts 16-bit keys by radix, in linear time."""
    return np.argsort(keys.astype(np.uint16) if keys.max(initial=0) < 2**16 else keys, kind="stable")


class _Sheet:
    """A set of receivers with a canvas for each lane."""

    def __init__(self, receivers: Receivers, outdoors: np.ndarray, lengths: bool) -> None:
        self.receivers, self.outdoors, count = receivers, outdoors, count_of(receivers)
        self.direct = np.zeros(count, np.float32)  # direct tubes do not overlap, so lanes can share it
        self.canvases = [
            Canvas(
                np.zeros(count, np.float32),
                self.direct,
                np.zeros((3 * lengths, count)),
                *_NO_HITS,
                np.zeros(1, WORK)[0],
            )
            for _ in range(LANES)
        ]
        self.roof = np.zeros(count, np.float32)
        self.sky = Sky(outdoors, self.direct, self.roof, np.zeros(count * lengths, np.float32))

    def painted(self) -> np.ndarray:
        return functools.reduce(np.add, (canvas.gain for canvas in self.canvases))

    def total(self) -> np.ndarray:
        return self.painted() + self.direct + self.roof

    def length_spread_m(self, radio: Record) -> np.ndarray:
        """The standard deviation of the paths' lengths, weighted by power."""
        x, y, z_m = positions_of(self.receivers, radio["receiver_m"])
        direct_m = np.sqrt((x - radio["x"]) ** 2 + (y - radio["y"]) ** 2 + (z_m - radio["z_m"]) ** 2)
        sums, powers = sum(canvas.lengths for canvas in self.canvases), np.arange(3)[:, None]
        sums = sums + self.direct * direct_m**powers + self.roof * self.sky.length_m.astype(float) ** powers
        with np.errstate(invalid="ignore"):
            return np.sqrt(np.maximum(sums[2] / sums[0] - (sums[1] / sums[0]) ** 2, 0))


class Trace:
    """One run of the engine."""

    def __init__(
        self, job: Job, receivers: Receivers, options: Options, witness: Witness | None = None
    ) -> None:
        self.job, self.options, self.witness = job, options, witness
        radio, mesh = job.radio, job.mesh
        self.triangle = int(triangles_at(mesh, np.array([radio["x"]]), np.array([radio["y"]]))[0])
        self.open_air = mesh.triangles["height_m"] < radio["receiver_m"]
        self.sheet = _Sheet(receivers, labels_at(mesh, receivers, self.open_air), options.lengths)
        self.sheets = [self.sheet]
        if options.prune and len(mesh.walls) and (radio["diffraction"] or radio["scattered_share"] > 0):
            self._add_probes()
        self.blocks = [new_block() for _ in range(LANES)]
        self.layers = (
            np.zeros((len(MECHANISMS), count_of(receivers)), np.float32) if options.mechanisms else None
        )

    def run(self) -> Gains:
        radio = self.job.radio
        first = self._shoot_from_transmitter(PRIMARY, "reflected")
        if radio["diffraction"] or radio["hilly"]:
            self._sweep()
        splashes = first.splashes
        while len(splashes):
            splashes = self._shoot_from(_TILES, splashes, "scattered").splashes
        arrivals = first.arrivals
        while len(arrivals):
            arrivals = self._shoot_from(_CORNERS, arrivals, "corner").arrivals
        if radio["diffraction"] and radio["interactions"] > 1 and len(self.job.mesh.walls):
            self._update_held()
            self._shoot_from_transmitter(OVER_ROOFS, "roof")
        return self._gains()

    def _add_probes(self) -> None:
        """Pruning looks at a coarse map of its own, so that it is the same for any receivers."""
        radio = self.job.radio
        width_m = max(radio["east"] - radio["west"], radio["north"] - radio["south"])
        cell_m = _PROBE_M * 2 ** max(math.ceil(math.log2(width_m / _PROBE_M / _MOST_PROBES_ACROSS)), 0)
        left, right = (int(abs(radio[side] - radio["x"]) / cell_m) for side in ("west", "east"))
        up, down = (int(abs(radio[side] - radio["y"]) / cell_m) for side in ("north", "south"))
        x, y = float(radio["x"] - (left + 0.43) * cell_m), float(radio["y"] + (up + 0.39) * cell_m)
        probes = lattice_receivers(Lattice(x, y, cell_m, up + down + 2, left + right + 2), self.job.ground)
        triangle = labels_at(self.job.mesh, probes, np.arange(len(self.open_air)))
        self.sheets.append(_Sheet(probes, self.open_air[triangle], lengths=False))
        self.probe_triangle = triangle[self.sheets[1].outdoors]

    def _update_held(self) -> None:
        if len(self.sheets) > 1:
            probes = self.sheets[1]
            held = np.full(len(self.open_air), np.inf, np.float32)
            np.minimum.at(held, self.probe_triangle, probes.total()[probes.outdoors])
            self.job = self.job._replace(held=held)

    def _shoot_from_transmitter(self, kind: int, mechanism: str) -> _Events:
        launches = transmitter_launches(self.job.radio, self.triangle, self.options.ray_spacing_deg, kind)
        if kind == OVER_ROOFS:
            launches["interactions"] = 1
            self.sheets = self.sheets[:1]  # nothing comes after, so the probes can rest
        lane_of = np.arange(len(launches)) // 2 % LANES
        return self._shoot(lambda lane: [launches[lane_of == lane]], mechanism)

    def _shoot_from(self, source: _Source, events: np.ndarray, mechanism: str) -> _Events:
        self._update_held()
        keys = np.ascontiguousarray(events[source.key])
        order = stable_order(keys)
        edges = np.flatnonzero(np.diff(keys[order], prepend=-1, append=-1))
        spans = np.column_stack([edges[:-1], edges[1:]])
        lane_of = np.arange(len(spans)) // _DEAL % LANES

        def batches(lane: int) -> Iterator[np.ndarray]:
            left, space, launches = (
                spans[lane_of == lane],
                source.space(),
                np.empty(source.most_tubes + 2048, LAUNCH),
            )
            while len(left):
                done, count = source.build(self.job, events, order, left, space, launches)
                left = left[done:]
                yield launches[:count]

        return self._shoot(batches, mechanism)

    def _shoot(self, batches: Callable[[int], Iterable[np.ndarray]], mechanism: str) -> _Events:
        def run_lane(lane: int) -> list[_Events]:
            return [
                self._take(lane, block, launched)
                for launches in batches(lane)
                for block, launched in filled_blocks(self.job, self.blocks[lane], launches)
            ]

        if self.witness:
            self.witness.begin(self.sheet.total())
        events = [each for lane in in_parallel(run_lane, range(LANES), self.options.threads) for each in lane]
        if self.layers is not None:
            self.layers[MECHANISMS.index(mechanism)] += self.sheet.painted()
            for canvas in self.sheet.canvases:
                canvas.gain[:] = 0
        return _Events(
            join([e.arrivals for e in events], ARRIVAL), join([e.splashes for e in events], SPLASH)
        )

    def _take(self, lane: int, block: Block, launches: np.ndarray) -> _Events:
        for sheet in self.sheets[1 if self.witness else 0 :]:
            paint(self.job, block, launches, sheet.receivers, sheet.canvases[lane])
        events = _Events(
            join([block.arrivals[: block.counts["arrivals"]]], ARRIVAL),
            join([block.splashes[: block.counts["splashes"]]], SPLASH),
        )
        if self.witness:
            offset = self.witness.paint(lane, block, launches, self.sheet.canvases[lane])
            for table in events:
                table["trail"] += offset
        return events

    def _sweep(self) -> None:
        def sweep_quarter(task: tuple[_Sheet, int]) -> None:
            sheet, quarter = task
            sweeps = tuple(sweep_space(self.job, self.triangle) for _ in range(2))
            if len(sheet.receivers.x):
                points = np.array_split(np.arange(len(sheet.receivers.x)), 4)[quarter]
                sweep_points(self.job, sweeps[0], sheet.receivers, sheet.sky, points)
            else:
                sweep_lattice(self.job, sweeps, sheet.receivers, sheet.sky, quarter)

        in_parallel(
            sweep_quarter, [(sheet, n) for sheet in self.sheets for n in range(4)], self.options.threads
        )

    def _gains(self) -> Gains:
        sheet, swept = self.sheet, self.job.radio["diffraction"]
        lengths = sheet.length_spread_m(self.job.radio) if self.options.lengths else None
        if self.layers is not None:
            self.layers[MECHANISMS.index("direct")] = sheet.direct
            self.layers[MECHANISMS.index("roof")] += sheet.roof
            return Gains(self.layers.sum(axis=0), sheet.direct, sheet.outdoors, self.layers, lengths)
        total = sheet.canvases[0].gain

        def add_up(part: slice) -> None:
            for addend in [*(canvas.gain for canvas in sheet.canvases[1:]), sheet.direct] + [
                sheet.roof
            ] * int(swept):
                total[part] += addend[part]

        parts = [slice(start, start + 2**17) for start in range(0, len(total), 2**17)]
        in_parallel(add_up, parts, self.options.threads)
        return Gains(total, sheet.direct, sheet.outdoors, None, lengths)
