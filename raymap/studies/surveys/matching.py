"""Finds the transmitter of each sample: by name, by cell identity, or by PCI and channel."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np
import pandas as pd

from raymap.errors import InputError
from raymap.remedies import Remedy
from raymap.scene.bands import BANDS, NOMINAL_MHZ
from raymap.scene.measurements import CellIdentity, Measurements
from raymap.scene.model import Scene
from raymap.scene.notes import Note, counted, listed
from raymap.scene.radios import Transmitter
from raymap.studies.network import carrier_of

BEST_SERVER = -1
OTHER_CELL = -2

_LTE_CELL_BITS = 8  # a whole identity is the node's number, followed by the cell's
_CELL_BITS = range(4, 15)  # in NR, the operator chooses
_NOMINAL_SHARE = 0.1  # how far a band's name, like 1800, may be from its downlink
_LOSS_DB_PER_DECADE = 35.0


def match_cells(scene: Scene, measured: Measurements, xy: np.ndarray) -> tuple[np.ndarray, list[Note]]:
    """Each sample's transmitter, BEST_SERVER or OTHER_CELL. `xy` is in the map's CRS."""
    identities = (
        [CellIdentity(cell) for cell in measured.cell] if measured.identity is None else measured.identity
    )
    member, cells = pd.factorize(pd.Series(list(zip(measured.cell, identities, strict=True)), dtype=object))
    directory = _Directory(scene)
    found = [directory.find(label, cell, measured.cells_must_match) for label, cell in cells]
    if not any(candidates for _, candidates in found):  # the two files' numbers are not of one kind
        found = [("name", directory.named_after(label, cell)) for label, cell in cells]
    transmitter = np.where(measured.cell == "", BEST_SERVER, OTHER_CELL)
    ways, shared = Counter[str](), 0
    for code, samples in pd.Series(member).groupby(member).indices.items():
        way, candidates = found[code]
        if candidates:
            transmitter[samples] = _likeliest(scene.transmitters, candidates, xy[samples])
            ways[way] += len(samples)
            shared += len(samples) * (len(candidates) > 1)
    if not ways:
        return np.full(len(xy), BEST_SERVER), _unmatched_notes(scene, measured)
    return transmitter, _notes(ways, shared, measured.cell[transmitter == OTHER_CELL])


class _Directory:
    """The scene's transmitters, by everything that a log may know them by."""

    def __init__(self, scene: Scene) -> None:
        self._scene = scene
        self._exact = {radio.name: index for index, radio in enumerate(scene.transmitters)}
        self._by: dict[str, dict[object, list[int]]] = defaultdict(lambda: defaultdict(list))
        self._nodes = []
        for index, radio in enumerate(scene.transmitters):
            settings = radio.settings
            node, cell = _node_and_cell(settings.node_id or "", settings.cell_id or "")
            self._nodes.append(node)
            keys: dict[str, object] = {
                "name": _folded(radio.name),
                "cell_name": _folded(settings.cell_name or ""),
                "pci": settings.pci,
            }
            keys |= {"pair": (node, cell) if node and cell else "", "cell": cell}
            entries = [*keys.items(), *(("joined", whole) for whole in _whole_identities(node, cell))]
            for kind, key in entries:
                if key not in ("", None):
                    self._by[kind][key].append(index)

    def named(self, name: str) -> list[int]:
        """By its exact name, or else by its name in any case."""
        return [self._exact[name]] if name in self._exact else self._look_up("name", _folded(name))[-1:]

    def named_after(self, label: str, cell: CellIdentity) -> list[int]:
        return self._of_node(self.named(label) or self.named(cell.name), _folded(cell.node_id))

    def find(self, label: str, cell: CellIdentity, names_first: bool) -> tuple[str, list[int]]:
        """How a cell was found, and the transmitters that it could be."""
        if names_first and (named := self.named(label)):
            return "name", named
        if named := self._look_up("cell_name", _folded(cell.cell_name)) or self.named(cell.cell_name):
            return "name", self._narrowed(named, cell)
        node, number = _node_and_cell(cell.node_id, cell.cell_id)
        if identified := self._identified(node, number):
            return "cell identity", self._narrowed(identified, cell)
        if cell.pci is not None and self._by["pci"]:
            way = "PCI and channel" if cell.frequency_mhz else "PCI"
            candidates = self._of_node(self._look_up("pci", cell.pci), node)
            return way, [index for index in candidates if self._is_on(index, cell.frequency_mhz)]
        if number and self._by["cell"]:
            return "cell number", self._of_node(self._look_up("cell", number), node)
        return "name", self.named_after(label, cell)

    def _look_up(self, kind: str, key: object) -> list[int]:
        return self._by[kind].get(key, [])

    def _identified(self, node: str, number: str) -> list[int]:
        """Either side may give the node and the cell apart, or joined in one number."""
        if node and number:
            joined = (
                index for whole in _whole_identities(node, number) for index in self._look_up("cell", whole)
            )
            return self._look_up("pair", (node, number)) or list(joined)
        if number.isdecimal() and int(number) < 2**_LTE_CELL_BITS:
            return []  # every node has such cells
        return self._look_up("cell", number) or self._look_up("joined", number)

    def _of_node(self, candidates: list[int], node: str) -> list[int]:
        return [index for index in candidates if not node or self._nodes[index] in ("", node)]

    def _narrowed(self, candidates: list[int], cell: CellIdentity) -> list[int]:
        """A name or a number may stand for several carriers."""
        return [index for index in candidates if self._is_on(index, cell.frequency_mhz)] or candidates

    def _is_on(self, index: int, frequency_mhz: float | None) -> bool:
        """Anywhere in the carrier, since a 5G phone reports where the synchronisation block is."""
        radio = self._scene.transmitters[index]
        if frequency_mhz is None:
            return True
        if "frequency_mhz" not in radio.settings.model_fields_set:
            return radio.band is None or BANDS[radio.band].holds(frequency_mhz)
        width_mhz = carrier_of(radio, self._scene.network).occupied_hz / 1e6
        is_nominal = radio.band is None and radio.frequency_mhz in NOMINAL_MHZ
        most_mhz = _NOMINAL_SHARE * radio.frequency_mhz if is_nominal else width_mhz / 2
        return abs(frequency_mhz - radio.frequency_mhz) <= most_mhz


def _folded(name: str) -> str:
    return " ".join(name.split()).casefold()


def _node_and_cell(node: str, cell: str) -> tuple[str, str]:
    """A global identity such as 460-00-499773-1 ends in the two."""
    if joined := re.fullmatch(r"(?:\d{3}\D\d{2,3}\D)?(\d{1,10})[-_:](\d{1,5})", cell):
        return str(int(joined[1])), str(int(joined[2]))
    return _folded(node), _folded(cell)[:100]


def _whole_identities(node: str, cell: str) -> set[str]:
    if not (node.isdecimal() and cell.isdecimal()) or len(node) > 10:
        return set()
    node_number, number = int(node), int(cell)
    if number >> _LTE_CELL_BITS and any(number >> bits == node_number for bits in _CELL_BITS):
        return {cell}  # it is whole already
    # Of small numbers, only LTE's way of joining is likely enough to be no accident.
    widths = _CELL_BITS if node_number >> _LTE_CELL_BITS else [_LTE_CELL_BITS]
    return {str((node_number << bits) + number) for bits in widths if not number >> bits}


def _likeliest(transmitters: Sequence[Transmitter], candidates: list[int], xy: np.ndarray) -> np.ndarray:
    """A PCI is used again across a town: each sample goes to the cell that is nearest and faces it."""
    best, best_db = np.full(len(xy), candidates[0]), np.full(len(xy), -np.inf)
    for index in candidates if len(candidates) > 1 else ():
        radio = transmitters[index]
        east_m, north_m = np.nan_to_num(xy - (radio.x, radio.y), posinf=0, neginf=0).T
        level_db = radio.gain_dbi(
            np.degrees(np.arctan2(east_m, north_m)), -radio.tilt_deg - radio.antenna.tilt_deg
        )
        level_db = level_db - _LOSS_DB_PER_DECADE * np.log10(np.hypot(east_m, north_m) + 1)
        best, best_db = np.where(level_db > best_db, index, best), np.maximum(level_db, best_db)
    return best


def _notes(ways: Counter[str], shared: int, others: np.ndarray) -> list[Note]:
    matched = " and ".join(f"{counted(count, 'sample')} by {way}" for way, count in ways.most_common())
    unknown = listed(np.unique(others).tolist())
    notes = [
        Note("matched_cells", ways.total() * (set(ways) != {"name"}), f"Matched {matched}."),
        Note(
            "shared_cell_identities",
            shared,
            f"For {counted(shared, 'sample')}, several cells match. "
            "Each sample was assigned to the nearest cell that faces it.",
        ),
        Note(
            "other_cell_samples",
            len(others),
            f"Left out {counted(len(others), 'sample')} of cells that are not in the scene: {unknown}.",
        ),
    ]
    return [note for note in notes if note.count]


def _unmatched_notes(scene: Scene, measured: Measurements) -> list[Note]:
    names = [transmitter.name for transmitter in scene.transmitters]
    unknown = np.unique(measured.cell[measured.cell != ""]).tolist()
    if not unknown:
        return []
    mismatch = f"its cells ({listed(unknown)}) match no transmitter's name ({listed(names)}), cell_id or pci"
    if measured.cells_must_match and (len(unknown) > 1 or len(names) > 1):
        raise InputError(
            f"{measured.source}: {mismatch}. Name the transmitters after the cells.",
            Remedy(
                "Or give {cell_column} to compare every sample with the strongest transmitter.",
                cell_column="none",
            ),
        )
    message = f"{measured.source}: {mismatch}, so every sample is compared with the strongest transmitter."
    return [Note("unmatched_cells", len(unknown), message)]
