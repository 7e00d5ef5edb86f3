"""A map's finished tiles on disk: it then needs little memory, and an interrupted run resumes."""

import contextlib
import re
import uuid
import zipfile
from collections.abc import Iterator, Mapping, MutableMapping
from pathlib import Path

import numpy as np

from raymap.compute.digest import digest
from raymap.compute.tiles import Layers, Tile
from raymap.io.outputs.code_digest import code_digest
from raymap.io.outputs.staging import writing_to
from raymap.scene.model import Scene
from raymap.scene.radios import Transmitter

_NOT_MAPPED: dict[type, set[str]] = {
    Scene: {"name", "receivers", "routes", "demand", "credit", "notes", "document", "plan", "drive"}
    | {"hubs"},
    Transmitter: {"attributes", "settings"},
}
_FILE = re.compile(r"tile-(?P<key>[0-9a-f]{32})(?:(?P<place>(?:-\d+){4})\.npz|\.partial)")


class TileFolder(MutableMapping[Tile, Layers]):
    """For `predict(scene, tiles=...)`. The map is read from here, so call `clear()` only after saving it.

    Tiles that the folder holds for this same scene are kept. Any others, and damaged ones, are removed.
    """

    def __init__(self, folder: str | Path, scene: Scene) -> None:
        self.folder = Path(folder)
        """Where the tiles are kept."""
        demand = scene.demand if scene.network.traffic_mbps else None  # which sets the loads
        self._key = digest([code_digest(), scene, demand], _NOT_MAPPED)[:32]
        self._tiles: set[Tile] = set()
        with writing_to(self.folder):
            for file in self.folder.glob("tile-*"):
                if not (name := _FILE.fullmatch(file.name)):
                    continue
                if name["key"] == self._key and name["place"] and _is_whole(file):
                    self._tiles.add(Tile(*map(int, name["place"].split("-")[1:])))
                else:
                    file.unlink()

    def __getitem__(self, tile: Tile) -> Layers:
        if tile not in self._tiles:
            raise KeyError(tile)
        return _SavedLayers(self._path(tile))

    def __setitem__(self, tile: Tile, layers: Layers) -> None:
        partial = self.folder / f"tile-{uuid.uuid4().hex}.partial"
        with writing_to(self.folder):
            self.folder.mkdir(parents=True, exist_ok=True)
            try:
                with partial.open("wb") as file:
                    np.savez(file, **layers)  # type: ignore[arg-type]
                partial.replace(self._path(tile))
            finally:
                partial.unlink(missing_ok=True)
        self._tiles.add(tile)

    def __delitem__(self, tile: Tile) -> None:
        self._tiles.remove(tile)
        self._path(tile).unlink(missing_ok=True)

    def __iter__(self) -> Iterator[Tile]:
        return iter(self._tiles)

    def __len__(self) -> int:
        return len(self._tiles)

    def clear(self) -> None:
        """Remove the tiles, and the folder if nothing else is in it."""
        for tile in list(self):
            del self[tile]
        with contextlib.suppress(OSError):
            self.folder.rmdir()

    def _path(self, tile: Tile) -> Path:
        return self.folder / f"tile-{self._key}-{'-'.join(map(str, tile))}.npz"


def _is_whole(file: Path) -> bool:
    try:
        with zipfile.ZipFile(file) as archive:
            return archive.testzip() is None
    except (zipfile.BadZipFile, EOFError, NotImplementedError):
        return False


class _SavedLayers(Mapping[str, np.ndarray]):
    """Reads only the layer that is asked for, and keeps no file open."""

    def __init__(self, path: Path) -> None:
        self._path = path
        with np.load(path) as archive:
            self._names = tuple(archive)

    def __getitem__(self, name: str) -> np.ndarray:
        with np.load(self._path) as archive:
            return archive[name]

    def __contains__(self, name: object) -> bool:
        return name in self._names

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)
