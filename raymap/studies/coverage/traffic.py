"""A map's traffic: the cells' loads, which must be known before any place's SINR."""

from collections.abc import Callable, Collection, Generator, Iterable, Mapping
from contextlib import closing
from typing import Any, NamedTuple

import numpy as np

from raymap.compute.memory import memory_bytes
from raymap.compute.progress import Progress
from raymap.remedies import Message, Remedy
from raymap.scene.grid import Grid, Window
from raymap.scene.model import Scene
from raymap.scene.notes import Note, counted, listed
from raymap.studies.coverage.windows import Traced
from raymap.studies.demand import Places, demand_places
from raymap.studies.load import Cells, power_table, settle

Trace = Callable[[Collection[int]], Generator[tuple[int, Traced], None, None]]
Watcher = Callable[[int, Traced], None]

_MOST_PAIRS = 20_000_000  # of a place and a cell that reaches it. A larger map's demand is sampled
_MOST_KEPT_BYTES = 500 * 10**6
_MOST_LISTED = 200


def watched(trace: Trace, *watchers: Watcher) -> Trace:
    """The same, showing each transmitter's window to the watchers as it goes by."""

    def shown(wanted: Collection[int]) -> Generator[tuple[int, Traced], None, None]:
        with closing(trace(wanted)) as results:
            for index, traced in results:
                for watch in watchers:
                    watch(index, traced)
                yield index, traced

    return shown


class CellLoads(NamedTuple):
    """An entry for each of a scene's transmitters."""

    load: np.ndarray
    traffic_mbps: np.ndarray

    def of_servers(self, best_server: np.ndarray) -> np.ndarray:
        """The load of each place's server; NaN where it has none."""
        return np.append(self.load, np.nan).astype(np.float32)[best_server]

    def summary(self, scene: Scene) -> dict[str, Any]:
        busiest = np.argsort(-self.load, kind="stable")[:_MOST_LISTED]
        return {
            "highest_load": round(float(self.load.max()), 4),
            "overloaded_cells": int(np.count_nonzero(self.load > 1)),
            "offered_mbps": scene.network.traffic_mbps,
            "unserved_mbps": self._unserved_mbps(scene),
            "busiest_cells": [
                {
                    "name": scene.transmitters[index].name,
                    "load": round(float(self.load[index]), 4),
                    "traffic_mbps": round(float(self.traffic_mbps[index]), 3),
                }
                for index in busiest
            ],
        }

    def notes(self, scene: Scene) -> tuple[Note, ...]:
        notes = []
        if names := tuple(scene.transmitters[index].name for index in np.flatnonzero(self.load > 1)):
            message = f"The traffic overloads {counted(len(names), 'cell')}: {listed(names)}."
            notes.append(Note("overloaded_cells", len(names), message, names))
        if percent := round(100 * self._unserved_mbps(scene) / (scene.network.traffic_mbps or 1)):
            message = Message(
                f"{percent}% of the traffic is offered where no cell can be received, "
                "so it adds to no cell's load.",
                Remedy("Set {plan.demand_file} to say where the traffic is."),
            )
            notes.append(Note("unserved_traffic_percent", percent, message))
        return tuple(notes)

    def _unserved_mbps(self, scene: Scene) -> float:
        return round(max((scene.network.traffic_mbps or 0) - float(self.traffic_mbps.sum()), 0), 3)


def traffic_places(scene: Scene, grid: Grid, windows: Iterable[Window]) -> Places:
    """Where the traffic is offered to cells with these windows."""
    traced_cells = sum((rows.stop - rows.start) * (columns.stop - columns.start) for rows, columns in windows)
    return demand_places(scene, grid, int(_MOST_PAIRS * grid.rows * grid.columns / traced_cells))


def loads_of(
    scene: Scene, places: Places, windows: Mapping[int, Window], gains: Iterable[tuple[int, np.ndarray]]
) -> CellLoads:
    """From each transmitter's gain in its window, in the order in which the map takes them."""
    columns = {}
    for index, gain in gains:
        reached, cells = places.within(windows[index])
        columns[index] = reached, gain[cells] * np.float32(10 ** (scene.transmitters[index].power_dbm / 10))
    order, offered_mbps = list(columns), places.share_of(scene.network.traffic_mbps or 0)
    table = power_table([columns.pop(index) for index in order], len(offered_mbps))
    settled = settle(table, Cells.of([scene.transmitters[i] for i in order], scene.network), offered_mbps)
    loads = CellLoads(*np.zeros((2, len(scene.transmitters))))
    loads.load[order], loads.traffic_mbps[order] = settled.load, settled.traffic_mbps
    return loads


class FirstPass:
    """Traces every window for the loads, and keeps for the map as many as memory allows."""

    def __init__(self, trace: Trace) -> None:
        self._trace = trace
        self._order: list[int] = []
        self._kept: dict[int, Traced] = {}

    def loads(self, scene: Scene, grid: Grid, windows: Mapping[int, Window], progress: Progress) -> CellLoads:
        places = traffic_places(scene, grid, windows.values())
        with closing(self._gains(windows, progress)) as gains:
            return loads_of(scene, places, windows, gains)

    def again(self, wanted: Collection[int]) -> Generator[tuple[int, Traced], None, None]:
        """As the `trace` that it was given, and in the same order."""
        with closing(self._trace([index for index in wanted if index not in self._kept])) as fresh:
            for index in self._order:
                if index in wanted:
                    yield (index, self._kept[index]) if index in self._kept else next(fresh)

    def _gains(
        self, wanted: Collection[int], progress: Progress
    ) -> Generator[tuple[int, np.ndarray], None, None]:
        room_bytes = min(_MOST_KEPT_BYTES, memory_bytes() // 8)
        progress("Tracing for the loads", 0, len(wanted))
        with closing(self._trace(wanted)) as results:
            for index, traced in results:
                self._order.append(index)
                room_bytes -= sum(each.nbytes for each in (*traced[:2], *traced.requested.values()))
                if room_bytes > 0:
                    self._kept[index] = traced
                progress("Tracing for the loads", len(self._order), len(wanted))
                yield index, traced.gain
