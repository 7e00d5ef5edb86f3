"""Measured levels, as a drive test's file gives them."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from pyproj import CRS

from raymap.scene.notes import Note

Quantity = Literal["power_dbm", "rsrp_dbm", "path_gain_db", "path_loss_db"]


class CellIdentity(NamedTuple):
    """All that a log says of a sample's cell. `name` is from the column that names transmitters."""

    name: str = ""
    cell_name: str = ""
    node_id: str = ""
    cell_id: str = ""
    pci: int | None = None
    frequency_mhz: float | None = None

    @property
    def label(self) -> str:
        """The least that tells it from other cells, such as "17-2" or "76@1831.4"."""
        if self.cell_id:
            return f"{self.node_id}-{self.cell_id}" if self.node_id else self.cell_id
        if self.pci is None:
            return self.cell_name
        return f"{self.pci}@{self.frequency_mhz:g}" if self.frequency_mhz else str(self.pci)


@dataclass(frozen=True, eq=False)
class Measurements:
    """A drive test, as `load_measurements` reads it. The arrays have one entry for each sample."""

    source: str
    """The file's name, for messages."""
    xy: np.ndarray
    """The positions, shaped (n, 2), in the units of `crs`."""
    crs: CRS | None
    """The coordinate system of `xy`; None for the map's."""
    quantity: Quantity
    """What `values` are: "power_dbm", "rsrp_dbm", "path_gain_db" or "path_loss_db"."""
    values: np.ndarray
    """The levels in dBm or dB, as `quantity` says."""
    cell: np.ndarray
    """The name of each sample's transmitter, or "" for the strongest."""
    cells_must_match: bool = True
    """If false, names that match no transmitter at all are a network's own numbering, and are ignored."""
    notes: tuple[Note, ...] = ()
    """What was guessed or dropped in reading."""
    identity: np.ndarray | None = None
    """The numbers that name each sample's cell, such as its PCI, by which it is matched to a cell sheet."""
