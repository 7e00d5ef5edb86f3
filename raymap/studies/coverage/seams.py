"""How much interference the radius cuts off, told by the step in SINR where a cell's window ends."""

from collections.abc import Mapping

import numpy as np

from raymap.compute.tiles import Layers, Tile
from raymap.remedies import Message, Remedy
from raymap.scene.grid import Grid, Window
from raymap.scene.model import Scene
from raymap.scene.notes import Note
from raymap.studies.coverage.traffic import CellLoads
from raymap.studies.coverage.windows import Traced

CUT_OFF = "cut_off_interference_percent"  # the note's key

_MOST_WATCHED = 60  # transmitters
_FEWEST_PLACES = 20
_LEAST_PERCENT = 3


class Seams:
    """Watches the windows go by, and keeps the power along the edges of some. It traces nothing."""

    def __init__(self, scene: Scene, grid: Grid, windows: Mapping[int, Window]) -> None:
        self._scene, self._grid = scene, grid
        self._windows = dict(list(windows.items())[:: -(-len(windows) // _MOST_WATCHED)])
        self._edges: dict[int, tuple[np.ndarray, ...]] = {}

    def watch(self, index: int, traced: Traced) -> None:
        if index in self._windows:
            self._edges[index] = self._edge_of(index, traced.gain)

    def notes(self, tiles: Mapping[Tile, Layers], loads: CellLoads | None) -> tuple[Note, ...]:
        shares = self._shares_of_floor(tiles, loads) if self._edges else np.zeros(0)
        percent = round(100 * float(np.mean(shares > 0.5))) if len(shares) >= _FEWEST_PLACES else 0
        if percent < _LEAST_PERCENT:
            return ()
        message = Message(
            "A cell interferes only as far as it is traced. Where that radius ends among other cells, SINR "
            f"jumps by over 3 dB along {percent}% of the edge, and is overestimated beyond it.",
            Remedy("Raise {map.radius_m}, or each transmitter's own radius_m."),
        )
        return (Note(CUT_OFF, percent, message),)

    def _edge_of(self, index: int, gain: np.ndarray) -> tuple[np.ndarray, ...]:
        """The map's rows and columns of the window's outermost cells, with the transmitter and its power."""
        (rows, columns), edge = self._windows[index], np.zeros(gain.shape, bool)
        edge[0] |= rows.start > 0
        edge[-1] |= rows.stop < self._grid.rows
        edge[:, 0] |= columns.start > 0
        edge[:, -1] |= columns.stop < self._grid.columns
        row, column = np.nonzero(edge)
        power_mw = gain[row, column] * 10 ** (self._scene.transmitters[index].power_dbm / 10)
        return row + rows.start, column + columns.start, np.full(len(row), index), power_mw

    def _shares_of_floor(self, tiles: Mapping[Tile, Layers], loads: CellLoads | None) -> np.ndarray:
        """At edges that another cell on the channel serves: the share of noise and interference that ends."""
        row, column, cell, power_mw = map(np.concatenate, zip(*self._edges.values(), strict=True))
        sent_mw = power_mw * (np.minimum(loads.load, 1)[cell] if loads else self._scene.network.load)
        frequency_mhz = np.array([*(each.frequency_mhz for each in self._scene.transmitters), np.nan])
        shares = [np.zeros(0)]
        for tile in tiles:
            down, across = row - tile.row, column - tile.column
            here = np.flatnonzero((down >= 0) & (down < tile.rows) & (across >= 0) & (across < tile.columns))
            if len(here):
                layers, at = tiles[tile], (down[here], across[here])
                server, floor_dbm = layers["best_server"][at], layers["power_dbm"][at] - layers["sinr_db"][at]
                shared = (server != cell[here]) & (frequency_mhz[server] == frequency_mhz[cell[here]])
                shares.append((sent_mw[here] / 10 ** (floor_dbm / 10))[shared])
        return np.concatenate(shares)
