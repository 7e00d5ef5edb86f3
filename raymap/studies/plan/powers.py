"""The SINR and loads of any choice of posts, from the kept traces."""

import functools
from collections.abc import Sequence

import numpy as np
from scipy.sparse import csc_array

from raymap.studies.demand import CellDemand, Places
from raymap.studies.load import Cells, Loads, power_table, settle
from raymap.studies.plan.candidates import Candidates
from raymap.studies.plan.traces import NO_SIGNAL, STEPS_PER_DB, Traces

Column = tuple[np.ndarray, np.ndarray]  # the places that a cell reaches, and its power there in mW

SINR_DOUBT = 10 ** (0.1 / STEPS_PER_DB)  # a ratio of two kept levels is within this factor of the exact one
LOAD_DOUBT = 1.001  # a load sums many places, whose errors mostly cancel

_KEPT_POSTS = 600


def places_of(demand: CellDemand) -> Places:
    row, column = np.nonzero(demand.weight)
    return Places(row, column, demand.weight[row, column], demand.need[row, column])


class Powers:
    """What `candidates.equipped` give some places. Posts are known by their index in that list."""

    def __init__(self, candidates: Candidates, places: Places, traces: Traces | None = None) -> None:
        self.places, self.settings = places, candidates.scene.network
        self._posts, self._traces = candidates.equipped, traces or candidates.traces
        self.options = len(candidates.options)
        self.fixed = list(range(self.options, len(self._posts)))
        self.cells = Cells.of([each for post in self._posts for each in post.transmitters], self.settings)
        self._first_cell = np.cumsum([0, *(len(post.transmitters) for post in self._posts)])
        traffic_mbps = self.settings.traffic_mbps
        self.offered_mbps = None if traffic_mbps is None else places.share_of(traffic_mbps)
        self.columns = functools.lru_cache(_KEPT_POSTS)(self.read)

    def read(self, post: int) -> list[Column]:
        """For each of its cells. `columns` does the same, and keeps the answer."""
        columns = []
        for transmitter in self._posts[post].transmitters:
            inside, cells = self.places.within(self._traces.window(transmitter))
            steps = self._traces.levels(transmitter).power[cells]
            heard = steps != NO_SIGNAL
            level_dbm = (steps[heard] + np.float32(0.5)) / STEPS_PER_DB  # levels are kept rounded down
            columns.append((inside[heard], 10 ** (level_dbm / 10)))
        return columns

    def cells_of(self, posts: Sequence[int]) -> Cells:
        return self.cells.those(
            [cell for post in posts for cell in range(*self._first_cell[post : post + 2])]
        )

    def network(self, chosen: Sequence[int]) -> tuple[csc_array, Cells, Loads]:
        """Of the fixed posts and then these: the powers, the cells, and how they settle."""
        posts = [*self.fixed, *chosen]
        table = power_table([each for post in posts for each in self.columns(post)], len(self.places.weight))
        cells, start = self.cells_of(posts), self.settings.load if self.offered_mbps is None else 0.0
        return table, cells, settle(table, cells, self.offered_mbps, start)


def strongest(columns: Sequence[Column], serves: np.ndarray) -> Column:
    """The most that any of a post's serving cells gives each place."""
    columns = [column for column, may_serve in zip(columns, serves, strict=True) if may_serve]
    if len(columns) <= 1:
        return columns[0] if columns else (np.zeros(0, np.int32), np.zeros(0, np.float32))
    places, place = np.unique(np.concatenate([reached for reached, _ in columns]), return_inverse=True)
    power_mw = np.zeros(len(places), np.float32)
    np.maximum.at(power_mw, place, np.concatenate([own_mw for _, own_mw in columns]))
    return places, power_mw
