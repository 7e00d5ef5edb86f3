"""Runs the mechanisms for one transmitter, in turn, onto a set of receivers."""

import functools
from collections.abc import Callable, Iterable
from typing import NamedTuple, Protocol

import numpy as np

from raymap.engine.foliage.radials import shade_radials_call
from raymap.engine.foliage.tubes import shade_block_call, shaded
from raymap.engine.mechanisms.radial_sweep import Part, sweep_lattice, sweep_parts, sweep_points
from raymap.engine.mechanisms.radials import sweep_space
from raymap.engine.mechanisms.sources import FileTerms, Sources
from raymap.engine.receivers.accumulator import Accumulator
from raymap.engine.receivers.deposit import LaneSums, deposit
from raymap.engine.receivers.floors import FEW_SOURCES, LocalFloors
from raymap.engine.receivers.layout import outdoors_at, triangles_at
from raymap.engine.records import (
    ARRIVAL,
    ILLUMINATION,
    LAUNCH,
    OVER_ROOFS,
    PRIMARY,
    Block,
    Foliage,
    Job,
    Options,
)
from raymap.engine.support.tables import join, rows
from raymap.engine.support.threads import in_lanes, in_parallel
from raymap.engine.tubes.blocks import filled_blocks, own_block
from raymap.engine.tubes.launches import transmitter_launches
from raymap.engine.tubes.shoot import shoot
from raymap.jit.together import Call, compile_together

MECHANISMS = ("direct", "reflected", "corner", "roof", "scattered")
RECORDED_SHARES = 16  # paths are listed share by share, so their number must not depend on the threads
_SHARES_A_LANE, _MOST_SHARES_A_LANE = 6, 24
_SMALLEST_SHARE, _LARGE_SHARE = 8, 200  # sources


class Gains(NamedTuple):
    """For each receiver."""

    gain: np.ndarray  # received over transmitted power
    line_of_sight: np.ndarray
    outdoors: np.ndarray
    mechanisms: np.ndarray | None
    length_spread_m: np.ndarray | None


class _Events(NamedTuple):
    """What a generation of tubes leaves for the next."""

    arrivals: np.ndarray
    illuminations: np.ndarray


class Recorder(Protocol):
    """Keeps the paths that a trace would only add up."""

    ordered: bool  # whether it needs the same shares on any number of threads

    def begin(self, sums: Accumulator, mechanism: str) -> None:
        """A generation of tubes is about to add to these sums."""

    def deposit(self, share: int, block: Block, launches: np.ndarray, sums: LaneSums) -> int:
        """Deposit a block and take its paths, and return what to add to the indices of its trail."""


def _share_count(count: int, lanes: int) -> int:
    """Enough for the lanes to finish together, though each share costs a tenth of a millisecond."""
    if lanes == 1:
        return 1
    usual = min(max(count // _SMALLEST_SHARE, 1), _SHARES_A_LANE * lanes)
    return min(max(usual, count // _LARGE_SHARE), _MOST_SHARES_A_LANE * lanes)


class Trace:
    """One run of the engine."""

    def __init__(
        self,
        job: Job,
        foliage: Foliage | None,
        options: Options,
        recorder: Recorder | None = None,
        file_terms: FileTerms | None = None,
    ) -> None:
        self.foliage, self.file_terms = foliage, file_terms
        self.job, self.options, self.recorder = job, options, recorder
        radio, mesh, receivers = job.radio, job.mesh, job.receivers
        self.triangle = int(triangles_at(mesh, np.array([radio["x"]]), np.array([radio["y"]]))[0])
        outdoors = outdoors_at(mesh, receivers, radio["receiver_m"], options.threads)
        self.sums = Accumulator(radio, receivers, outdoors, options)
        self._layers = np.zeros((len(MECHANISMS), len(outdoors) * options.mechanisms), np.float32)
        self._layered: np.ndarray | int = 0  # the quanta that are in the layers

    def run(self) -> None:
        radio = self.job.radio
        compile_together(shoot, self._calls)
        lit = self._shoot_from_transmitter(PRIMARY, "reflected")
        if radio["diffraction"] or radio["hilly"]:
            self._sweep(self._sweep_call)
        if self.foliage:
            self._sweep(self._shade_call)
        self._shoot_from_sources(lit.illuminations, "scattered")
        self._shoot_from_sources(lit.arrivals, "corner")
        mirrors = radio["interactions"] > 1 and radio["scattered_share"] < 1
        if radio["diffraction"] and mirrors and len(self.job.mesh.walls):
            self._shoot_from_transmitter(OVER_ROOFS, "roof")

    def gains(self) -> Gains:
        sums, layers, threads = self.sums, self._layers, self.options.threads
        spread_m = sums.length_spread_m() if self.options.lengths else None
        if not self.options.mechanisms:
            return Gains(*sums.finish(threads), sums.outdoors, None, spread_m)
        layers[MECHANISMS.index("direct")] = sums.direct
        layers[MECHANISMS.index("roof")] += sums.roof
        layers /= np.maximum(layers.sum(axis=0), np.float32(1e-37))
        totals = sums.finish(threads)
        return Gains(*totals, sums.outdoors, layers * totals.gain, spread_m)

    def _shoot_from_transmitter(self, kind: int, mechanism: str) -> _Events:
        launches = transmitter_launches(self.job, self.triangle, self.options.ray_spacing_deg, kind)
        every = np.arange(len(launches))
        return self._shoot(len(launches), lambda share: [rows(launches, every[share])], mechanism)

    def _shoot_from_sources(self, events: np.ndarray, mechanism: str) -> None:
        """Generation after generation, from the walls or the corners that these events have lit."""
        while sources := Sources(self.job, events, self.file_terms):
            if len(sources) > FEW_SOURCES and self._floors:
                sources.raise_floors(self._floors)
            lit = self._shoot(len(sources), sources.launches, mechanism)
            events = lit.arrivals if events.dtype == ARRIVAL else lit.illuminations

    @functools.cached_property
    def _floors(self) -> LocalFloors | None:
        """No point's paths may depend on the other points, and weak paths make up a delay spread."""
        return None if len(self.job.receivers.x) or self.options.lengths else LocalFloors(self.sums)

    def _shoot(self, count: int, batches: Callable[[slice], Iterable[np.ndarray]], mechanism: str) -> _Events:
        """One generation, of `count` launches or sources. Neighbours meet the same walls, so share a lane."""
        lanes, ordered = len(self.sums.lanes), self.recorder and self.recorder.ordered
        shares = min(count, RECORDED_SHARES if ordered else _share_count(count, lanes))

        def shoot_share(lane: int, share: int) -> list[_Events]:
            return [
                self._take(share, block, launched, self.sums.lanes[lane])
                for launches in batches(slice(count * share // shares, count * (share + 1) // shares))
                for block, launched in filled_blocks(self.job, launches)
            ]

        if self.recorder:
            self.recorder.begin(self.sums, mechanism)
        events = [each for share in in_lanes(shoot_share, shares, lanes) for each in share]
        if self.options.mechanisms:
            before, self._layered = self._layered, self.sums.quanta()
            self._layers[MECHANISMS.index(mechanism)] += self.sums.gain(self._layered - before)
        return _Events(
            join([e.arrivals for e in events], ARRIVAL), join([e.illuminations for e in events], ILLUMINATION)
        )

    def _take(self, share: int, block: Block, launches: np.ndarray, sums: LaneSums) -> _Events:
        if self.foliage:
            block = shaded(self.job, self.foliage, block, launches)
        events = _Events(
            join([block.arrivals[: block.counts["arrivals"]]], ARRIVAL),
            join([block.illuminations[: block.counts["illuminations"]]], ILLUMINATION),
        )
        if self.recorder:
            offset = self.recorder.deposit(share, block, launches, sums)
            for table in events:
                table["trail"] += offset
        else:
            deposit(self.job, block, launches, sums)
        return events

    def _sweep(self, call: Callable[[Part], Call]) -> None:
        def sweep_part(part: Part) -> None:
            kernel, arguments = call(part)
            kernel(*arguments)

        in_parallel(sweep_part, sweep_parts(self.options.threads), self.options.threads)

    def _sweep_call(self, part: Part) -> Call:
        shared, own = sweep_space(self.job, self.triangle), sweep_space(self.job, self.triangle)
        if len(self.job.receivers.x):
            return sweep_points, (self.job, own, self.sums.radial_sums, part)
        return sweep_lattice, (self.job, (shared, own), self.sums.radial_sums, part)

    def _shade_call(self, part: Part) -> Call:
        assert self.foliage
        sweep = sweep_space(self.job, self.triangle)
        return shade_radials_call(self.job, self.foliage, sweep, self.sums.radial_sums, part)

    def _calls(self) -> list[Call]:
        """The kernels that this run will need."""
        job, radio, block, launches = self.job, self.job.radio, own_block(), np.zeros(0, LAUNCH)
        calls: list[Call] = [(shoot, (job, block, launches)), self.sums.call()]
        calls.append((deposit, (job, block, launches, self.sums.lanes[0])))
        if radio["diffraction"] or radio["hilly"]:
            calls.append(self._sweep_call(Part(0, 1)))
        if self.foliage:
            calls.append(self._shade_call(Part(0, 1)))
            calls.append(shade_block_call(job, self.foliage, block, launches))
        for table, needed in ((ARRIVAL, radio["diffraction"]), (ILLUMINATION, radio["scattered_share"])):
            if needed and len(job.mesh.walls):
                calls.append(Sources(job, np.zeros(0, table)).call())
        return calls
