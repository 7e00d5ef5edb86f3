"""Divides the cells of roofs into levels, each of which can stand as one flat roof."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

_BAND_M = 1.0  # cells start in groups that lie within one such band of altitude
_NEIGHBOURS: tuple[tuple[Any, Any], ...] = ((np.s_[:, :-1], np.s_[:, 1:]), (np.s_[:-1], np.s_[1:]))


class Detail(NamedTuple):
    """How much of a roof's shape is kept."""

    wall_cost_m3: float  # the squared error in height, times area, that a metre of wall has to save
    least_area_m2: float
    least_width_m: float
    least_rise_m: float = 0.0  # between two levels
    least_step_m: float = 0.0  # where they meet: a slope has none


class _Graph(NamedTuple):
    """Levels, and the borders between them. Lengths and areas are in cells."""

    area: np.ndarray
    sum_m: np.ndarray
    perimeter: np.ndarray
    first: np.ndarray
    second: np.ndarray
    length: np.ndarray
    sum_step_m: np.ndarray

    @property
    def rise_m(self) -> np.ndarray:
        mean_m = self.sum_m / np.maximum(self.area, 1)
        return np.abs(mean_m[self.first] - mean_m[self.second])


def find_levels(altitude_m: np.ndarray, zones: np.ndarray, cell_m: float, detail: Detail) -> np.ndarray:
    """A number from 1 for each cell's level, and 0 where `zones` is. No level spans two zones.

    Neighbours are merged for as long as the wall between them is not worth its cost, as in the
    piecewise-constant model of Mumford and Shah (1989).
    """
    inside = zones > 0
    levels = np.zeros(zones.shape, np.int32)
    if not inside.any():
        return levels
    level, graph = _bands(altitude_m, zones)

    def by_misfit(graph: _Graph) -> np.ndarray:
        one, other = graph.area[graph.first], graph.area[graph.second]
        saved_m3 = one * other / (one + other) * graph.rise_m**2 * cell_m / graph.length
        return np.where(saved_m3 < detail.wall_cost_m3, saved_m3, np.inf)

    def by_size(graph: _Graph) -> np.ndarray:
        width_m = 2 * graph.area / np.maximum(graph.perimeter, 1) * cell_m
        slight = (graph.area * cell_m**2 < detail.least_area_m2) | (width_m < detail.least_width_m)
        smaller = np.where(graph.area[graph.first] < graph.area[graph.second], graph.first, graph.second)
        return np.where(slight[smaller], (graph.rise_m + _BAND_M) / np.sqrt(graph.length), np.inf)

    def by_step(graph: _Graph) -> np.ndarray:
        is_slope = graph.sum_step_m / graph.length < detail.least_step_m
        return np.where(is_slope | (graph.rise_m < detail.least_rise_m), graph.rise_m, np.inf)

    merged = np.arange(len(graph.area))
    for cost_of in (by_misfit, by_size, by_misfit, by_step):
        while (into := _one_round(graph, cost_of)) is not None:
            merged, graph = into[merged], _contracted(graph, into)
    levels[inside] = merged[level] + 1
    return levels


def medians(values: np.ndarray, groups: np.ndarray, count: int) -> np.ndarray:
    """The median of each group from 0 to `count` - 1; NaN for an empty one."""
    return pd.Series(values, dtype=float).groupby(groups).median().reindex(range(count)).to_numpy()


def _bands(altitude_m: np.ndarray, zones: np.ndarray) -> tuple[np.ndarray, _Graph]:
    """The first level of each cell that is in a zone, and the graph of those levels."""
    inside = zones > 0
    values_m = altitude_m[inside]
    number = np.cumsum(inside, dtype=np.int32).reshape(zones.shape) - 1
    joined = [inside[one] & (zones[one] == zones[other]) for one, other in _NEIGHBOURS]
    first, second = (
        np.concatenate([number[pair[side]][mask] for pair, mask in zip(_NEIGHBOURS, joined, strict=True)])
        for side in (0, 1)
    )
    band = np.floor(values_m / _BAND_M)
    same = band[first] == band[second]
    links = coo_array((np.ones(same.sum(), bool), (first[same], second[same])), shape=(len(band),) * 2)
    count, level = connected_components(links, directed=False)
    area = np.bincount(level).astype(float)
    perimeter = 4 * area - 2 * np.bincount(level[first[same]], minlength=count)
    first, second = first[~same], second[~same]
    borders = level[first], level[second], np.ones(len(first)), np.abs(values_m[first] - values_m[second])
    return level, _contracted(
        _Graph(area, np.bincount(level, values_m), perimeter, *borders), np.arange(count)
    )


def _one_round(graph: _Graph, cost_of: Callable[[_Graph], np.ndarray]) -> np.ndarray | None:
    """Each level's new number, once it has joined its cheapest neighbour if that is larger and stays."""
    cost = cost_of(graph)
    cheap = np.flatnonzero(np.isfinite(cost))
    if not len(cheap):
        return None
    cheap = cheap[np.argsort(cost[cheap], kind="stable")]
    ends = np.column_stack([graph.first[cheap], graph.second[cheap]])
    choosers, places = np.unique(ends, return_index=True)
    own = np.arange(len(graph.area))
    best = own.copy()
    best[choosers] = ends[:, ::-1].ravel()[places]
    moves = (graph.area < graph.area[best]) | ((graph.area == graph.area[best]) & (own > best))
    moves &= ~moves[best]
    return (np.cumsum(~moves) - 1)[np.where(moves, best, own)]


def _contracted(graph: _Graph, into: np.ndarray) -> _Graph:
    count = int(into.max()) + 1
    first, second = np.sort([into[graph.first], into[graph.second]], axis=0)
    inner = first == second
    area, sum_m, perimeter = (np.bincount(into, each) for each in graph[:3])
    perimeter -= 2 * np.bincount(first[inner], graph.length[inner], count)
    pairs, border = np.unique(first[~inner].astype(np.int64) * count + second[~inner], return_inverse=True)
    length, sum_step_m = (np.bincount(border, each[~inner]) for each in (graph.length, graph.sum_step_m))
    return _Graph(area, sum_m, perimeter, pairs // count, pairs % count, length, sum_step_m)
