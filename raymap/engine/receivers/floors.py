"""How weak a source's tubes may get, given what the cells round it already hold.

A mast above a suburb lights every wall and corner, and each cell is served by the few beside it. What the
thousands of others would add by way of further roofs and walls lies far below its level, though far above
the radio's own floor.
"""

import math

import numpy as np

from raymap.engine.city.terrain import spread_maxima
from raymap.engine.receivers.accumulator import Accumulator

FEW_SOURCES = 1000  # a generation of no more is followed down to the radio's floor
_BELOW_DB = 10.0  # the level of the dimmest block near the source
_ANY_ANTENNA_DB = 10.0  # more for a ledger, since an antenna may favour the source over that block
_SAMPLE_M, _SAMPLES_A_SIDE = 6.0, 4  # of a block
_NEAR_BLOCKS = 2.0  # beyond this many, a tube has thinned out on its way to a block


class LocalFloors:
    """For the sums of a lattice. A block counts by its mean loss, and so by its dark spots."""

    def __init__(self, sums: Accumulator) -> None:
        self._sums, lattice = sums, sums.receivers.lattice
        stride = max(round(_SAMPLE_M / lattice.cell_m), 1)
        outdoors = sums.outdoors.reshape(lattice.rows, lattice.columns)[::stride, ::stride]
        row, column = np.nonzero(outdoors)
        self._cells = (row * lattice.columns + column) * stride
        self._block_m = _SAMPLES_A_SIDE * stride * lattice.cell_m
        self._shape = tuple(math.ceil(side / _SAMPLES_A_SIDE) for side in outdoors.shape)
        self._blocks = np.ravel_multi_index((row // _SAMPLES_A_SIDE, column // _SAMPLES_A_SIDE), self._shape)
        self._counts = np.maximum(np.bincount(self._blocks, minlength=math.prod(self._shape)), 1)

    def at(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """For sources at these places, as the sums now stand. One off the lattice goes by its edge."""
        radio, lattice = self._sums.radio, self._sums.receivers.lattice
        if not len(self._cells):
            return np.full(len(x), radio["floor"])
        loss = 1 / np.maximum(self._sums.so_far(self._cells), np.float32(radio["floor"]))
        mean = np.bincount(self._blocks, loss, len(self._counts)) / self._counts
        most_db = _most_that_matters_db(10 * np.log10(np.maximum(mean, 1e-30)).reshape(self._shape))
        places = (np.array([lattice.y - y, x - lattice.x]) // self._block_m).astype(np.intp)
        most_db = most_db.take(np.ravel_multi_index(tuple(places), self._shape, mode="clip"))
        most_db += _BELOW_DB + _ANY_ANTENNA_DB * radio["keeps_feeds"]
        return np.maximum(10 ** (most_db / -10), radio["floor"])


def _most_that_matters_db(loss_db: np.ndarray) -> np.ndarray:
    """The greatest loss of any block, less the spreading on the way to it."""
    most_db, reach = loss_db, 0
    while reach < max(loss_db.shape):
        spreading_db = 20 * math.log10(max((reach + 1) / _NEAR_BLOCKS, 1))
        loss_db, reach = spread_maxima(loss_db, reach + 1), 2 * reach + 1
        most_db = np.maximum(most_db, loss_db - spreading_db)
    return most_db
