"""Each cell's load under a given traffic, where cells interfere as much as they are loaded."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from raymap.scene.radios import Transmitter
from raymap.scene.settings.network import NetworkSettings
from raymap.studies.network import (
    LOWEST_SINR_DB,
    NO_SERVER,
    downlink_mhz,
    may_serve,
    noise_mw,
    shannon_bps_hz,
)

if TYPE_CHECKING:
    from scipy.sparse import csc_array

_LOWEST_SINR = np.float32(10 ** (LOWEST_SINR_DB / 10))
_SETTLED = 1e-5  # the largest change of a load in a round
_MOST_ROUNDS = 1000


class Cells(NamedTuple):
    """What the load depends on, besides the received powers. Each array has an entry for each cell."""

    frequency_mhz: np.ndarray
    noise_mw: np.ndarray
    downlink_mhz: np.ndarray
    serves: np.ndarray  # False for one that only interferes

    @classmethod
    def of(cls, transmitters: Sequence[Transmitter], settings: NetworkSettings) -> Self:
        return cls(
            np.array([each.frequency_mhz for each in transmitters], float),
            np.array([noise_mw(each, settings) for each in transmitters], np.float32),
            np.array([downlink_mhz(each, settings) for each in transmitters], np.float32),
            np.array([may_serve(each, settings) for each in transmitters], bool),
        )

    def those(self, chosen: np.ndarray | Sequence[int]) -> "Cells":
        return Cells(*(values[np.asarray(chosen, np.intp)] for values in self))


class Loads(NamedTuple):
    """A network that has settled."""

    load: np.ndarray  # by cell: the share of its time that its traffic needs, so above 1 if overloaded
    traffic_mbps: np.ndarray  # by cell
    server: np.ndarray  # by place: the strongest cell, or NO_SERVER
    power_mw: np.ndarray  # by place, from that cell
    sinr: np.ndarray  # by place, as a ratio; 0 without a server


def power_table(columns: Sequence[tuple[np.ndarray, np.ndarray]], places: int) -> "csc_array":
    """The table for `settle`, from the places that each cell reaches and its power there, in mW."""
    from scipy.sparse import csc_array  # slow to import, and most maps have no traffic

    starts = np.cumsum([0, *(len(reached) for reached, _ in columns)]).astype(np.int32)
    rows = np.concatenate([np.zeros(0, np.int32), *(reached for reached, _ in columns)], dtype=np.int32)
    power_mw = np.concatenate([np.zeros(0), *(own_mw for _, own_mw in columns)], dtype=np.float32)
    return csc_array((power_mw, rows, starts), shape=(places, len(columns)))


def settle(
    power_mw: "csc_array", cells: Cells, offered_mbps: np.ndarray | None, start: float | np.ndarray = 0.0
) -> Loads:
    """The loads at which every cell carries its traffic, and each place's SINR under them.

    `power_mw` has a row for each place and a column for each cell. Each place offers its traffic to its
    strongest cell, the first of equals. A cell's load is the sum of traffic over throughput, and it
    interferes on its frequency in proportion, up to 1. More load never means less, so there is one fixed
    point, which any `start` leads to; the loads of a similar network save rounds. With no `offered_mbps`,
    `start` is the load.

    A place that is too weak to use even without interference offers nothing. One that interference takes
    below the lowest SINR costs what it would at that SINR.
    """
    count = power_mw.shape[1]
    server, signal_mw, rivals_mw = _servers_and_rivals(power_mw, cells)
    cell = np.maximum(server, 0)
    floor_mw = cells.noise_mw[cell] if count else np.ones(len(server), np.float32)
    load, traffic_mbps = np.full(count, start, float), np.zeros(count)

    def sinr_under(load: np.ndarray) -> np.ndarray:
        return signal_mw / (floor_mw + rivals_mw @ np.minimum(load, 1).astype(np.float32))

    if offered_mbps is not None and count:
        usable_mbps = np.where(signal_mw >= _LOWEST_SINR * floor_mw, offered_mbps, 0)
        traffic_mbps = np.bincount(cell, usable_mbps, count)
        for _ in range(_MOST_ROUNDS):
            needed_mhz = usable_mbps / shannon_bps_hz(np.maximum(sinr_under(load), _LOWEST_SINR))
            before, load = load, np.bincount(cell, needed_mhz, count) / cells.downlink_mhz
            if np.abs(np.minimum(load, 1) - np.minimum(before, 1)).max() < _SETTLED:
                break
    return Loads(load, traffic_mbps, server, signal_mw, sinr_under(load))


def _servers_and_rivals(power_mw: "csc_array", cells: Cells) -> tuple[np.ndarray, np.ndarray, "csc_array"]:
    """Each place's server and its power, and the table with only what interferes with that server."""
    from scipy.sparse import csc_array

    (places, count), place, values_mw = power_mw.shape, power_mw.indices, power_mw.data
    lengths = np.diff(power_mw.indptr)
    serving_mw = values_mw if cells.serves.all() else values_mw * np.repeat(cells.serves, lengths)
    signal_mw = np.zeros(places, values_mw.dtype)
    np.maximum.at(signal_mw, place, serving_mw)
    best = np.flatnonzero((serving_mw == signal_mw[place]) & (serving_mw > 0))
    owner = np.searchsorted(power_mw.indptr, best, "right") - 1
    server = np.full(places, count)
    np.minimum.at(server, place[best], owner)
    server[server == count] = NO_SERVER
    rivals_mw = values_mw.copy()
    rivals_mw[best[owner == server[place[best]]]] = 0
    if count and np.ptp(cells.frequency_mhz):
        rivals_mw *= np.repeat(cells.frequency_mhz, lengths) == cells.frequency_mhz[server][place]
    return server, signal_mw, csc_array((rivals_mw, place, power_mw.indptr), shape=power_mw.shape)
