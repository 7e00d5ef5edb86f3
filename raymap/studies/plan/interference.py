"""`target_sinr_db` and `max_load` for the solver: each plan is judged by its own SINR and loads."""

import functools
import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy.sparse import csc_array

from raymap.compute.progress import Progress
from raymap.errors import InputError
from raymap.scene.grid import Window
from raymap.scene.model import Scene
from raymap.studies.demand import Places
from raymap.studies.load import Cells, Loads
from raymap.studies.network import LOWEST_SINR
from raymap.studies.plan.batches import in_batches
from raymap.studies.plan.candidates import Candidates
from raymap.studies.plan.forecast import Limits, Options, Present, forecast, needed_mhz
from raymap.studies.plan.powers import LOAD_DOUBT, SINR_DOUBT, Powers, places_of, strongest
from raymap.studies.plan.requirements import Helps, Requirements
from raymap.studies.plan.solver.interference import Conditions, Interference

_SAMPLE_PLACES, _SAMPLE_PLACES_PER_POST = 15_000, 15  # the larger of the two
_FORECAST_SHARE = 1 / 3  # of that many places are enough for a forecast
_KEPT_PLACES = 200_000  # the plans whose networks are remembered have so many between them
_USUAL_BPS_HZ = 2.0
_LOAD_PRICE = 2.0  # an excess load counts as this many times the demand that causes it


def check_traffic(scene: Scene) -> None:
    if scene.plan.max_load is not None and scene.network.traffic_mbps is None:
        raise InputError(
            f"plan.max_load = {scene.plan.max_load:g} needs network.traffic_mbps, the traffic that loads the "
            "cells. Add it, such as 1000."
        )


def make_interference(
    candidates: Candidates,
    element: np.ndarray,
    links: Callable[[int], tuple[Window, np.ndarray]],
    progress: Progress,
    threads: int,
) -> Interference:
    """`element` maps each cell's element, or -1. `links` gives the cells where an option's links hold."""
    settings, places = candidates.scene.plan, places_of(candidates.demand)
    exact = Powers(candidates, places)
    most = max(_SAMPLE_PLACES, _SAMPLE_PLACES_PER_POST * len(candidates.posts))
    picked, weight = _sample(places, most)
    stride = math.ceil(len(picked) / (_FORECAST_SHARE * most))
    sample = Places(*(values[picked] for values in places))._replace(weight=weight)
    rough = exact if len(picked) == len(places.weight) else Powers(candidates, sample)
    requirements = Requirements(exact, settings, element[places.row, places.column] >= 0)
    in_sample = np.full(len(places.weight), -1, np.int32)
    in_sample[picked[::stride]] = np.arange(0, len(picked), stride)

    def read(option: int) -> tuple[Helps, tuple[np.ndarray, ...]]:
        columns, ((rows, across), holds) = exact.read(option), links(option)
        place, power_mw = strongest(columns, exact.cells_of([option]).serves)
        kept = in_sample[place] >= 0
        place, power_mw = place[kept], power_mw[kept]
        linked = holds[places.row[place] - rows.start, places.column[place] - across.start]
        return requirements.helps(option, columns), (in_sample[place], power_mw, linked)

    entries: list[tuple[np.ndarray, ...]] = []
    for helps, own in in_batches(read, range(exact.options), threads):
        progress("Finding each candidate's interference", len(entries), exact.options)
        requirements.add(helps)
        entries.append(own)
    least_sinr = 0.0 if settings.target_sinr_db is None else 10 ** (settings.target_sinr_db / 10)
    network = _Network(exact, rough, element, least_sinr, entries, stride)
    # The share of the demand that fills one cell.
    filling = _USUAL_BPS_HZ * exact.cells.downlink_mhz.mean() / (exact.settings.traffic_mbps or math.inf)
    return Interference(
        network,
        minds_sinr=settings.target_sinr_db is not None,
        max_load=settings.max_load or math.inf,
        price=float(_LOAD_PRICE * min(filling or 1, 1) * places.weight.sum()),
        requirements=requirements.gathered() if entries else (),
    )


def _sample(places: Places, most: int) -> tuple[np.ndarray, np.ndarray]:
    """One place from each of `most` equal parts of the weight, and the weight that each stands for."""
    if len(places.weight) <= most:
        return np.arange(len(places.weight)), places.weight
    total = np.cumsum(places.weight)
    marks = (np.arange(most) + np.random.default_rng(0).random(most)) * total[-1] / most
    picked, times = np.unique(np.searchsorted(total[:-1], marks), return_counts=True)
    return picked, times * total[-1] / most


class _Network:
    def __init__(
        self,
        exact: Powers,
        rough: Powers,
        element: np.ndarray,
        least_sinr: float,
        entries: Sequence[tuple[np.ndarray, ...]],
        stride: int,
    ) -> None:
        """`entries` are each option's, for the forecast, at every `stride`-th place of `rough`."""
        self._stride = stride
        self._exact, self._rough, self._least_sinr = exact, rough, least_sinr
        self._element = {each: element[each.places.row, each.places.column] for each in (exact, rough)}
        self._elements, self._frequencies_mhz = int(element.max()) + 1, np.unique(exact.cells.frequency_mhz)
        self._options = self._as_single_cells(entries) if entries else None
        self._settled = functools.lru_cache(max(_KEPT_PLACES // len(rough.places.weight), 4))(rough.network)
        self._judged = functools.lru_cache(max(10 * _KEPT_PLACES // (self._elements + 100), 4))(self._judge)

    def judge(self, chosen: tuple[int, ...], roughly: bool) -> Conditions:
        return self._judged(chosen, roughly)

    def forecast(
        self, chosen: tuple[int, ...], missing: np.ndarray, max_load: float
    ) -> tuple[np.ndarray, np.ndarray]:
        assert self._options
        powers = self._rough
        activity = powers.settings.load if powers.offered_mbps is None else -1.0
        never = np.iinfo(np.int32).max  # the need of a place that is in no element
        present = self._present(*self._settled(chosen), np.append(missing, never)[self._element[powers]])
        return forecast(
            self._options,
            present,
            Limits(self._least_sinr * SINR_DOUBT, max_load / LOAD_DOUBT, float(activity)),
        )

    def _judge(self, chosen: tuple[int, ...], roughly: bool) -> Conditions:
        powers, against = (self._rough, 1) if roughly else (self._exact, -1)
        *_, loads = self._settled(chosen) if powers is self._rough else powers.network(chosen)
        spoilt = powers.places.weight * (loads.sinr < self._least_sinr * SINR_DOUBT**against)
        return Conditions(
            np.bincount(self._element[powers] + 1, spoilt, self._elements + 1)[1:],
            loads.load * LOAD_DOUBT**against,
        )

    def _as_single_cells(self, entries: Sequence[tuple[np.ndarray, ...]]) -> Options:
        posts = [self._exact.cells_of([option]) for option in range(len(entries))]
        firsts = [(cells, cells.serves.argmax()) for cells in posts]
        place, power_mw, links = map(np.concatenate, zip(*entries, strict=True))
        return Options(
            starts=np.cumsum([0, *(len(own[0]) for own in entries)]),
            place=place,
            power_mw=power_mw,
            links=links,
            channel=np.searchsorted(
                self._frequencies_mhz, [cells.frequency_mhz[first] for cells, first in firsts]
            ),
            noise_mw=np.array([cells.noise_mw[first] for cells, first in firsts]),
            downlink_mhz=np.array([cells.downlink_mhz.sum() for cells in posts]),
        )

    def _present(self, table: csc_array, cells: Cells, loads: Loads, missing: np.ndarray) -> Present:
        powers, sinr = self._rough, loads.sinr.astype(float)
        offered_mbps = (
            np.zeros(len(sinr)) if powers.offered_mbps is None else self._stride * powers.offered_mbps
        )
        channel = np.searchsorted(self._frequencies_mhz, cells.frequency_mhz)
        activity = np.minimum(loads.load, 1).astype(np.float32)
        usable = loads.power_mw >= LOWEST_SINR * np.append(cells.noise_mw, np.inf)[loads.server]
        return Present(
            weight=self._stride * powers.places.weight,
            missing=missing,
            offered_mbps=offered_mbps,
            server=loads.server,
            signal_mw=loads.power_mw,
            sinr=sinr,
            needed_mhz=needed_mhz(offered_mbps, sinr) * usable,
            heard_mw=np.array(
                [table @ (activity * (channel == each)) for each in range(len(self._frequencies_mhz))]
            ),
            channel=channel,
            load=loads.load,
            downlink_mhz=cells.downlink_mhz,
        )
