"""What the server holds: the scene that it started with, the dropped files, and what they make."""

import itertools
import shutil
import threading
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from raymap.errors import InputError
from raymap.io.scene_file.document import tidy
from raymap.scene.model import Scene
from raymap.views.live.dropped import USES, Dropped, Use
from raymap.views.live.project import Project, scene_with
from raymap.views.live.server import told
from raymap.views.live.uploads import Scratch
from raymap.views.live.wording import on_page


class Workspace:
    def __init__(self, base: Scene | None, folder: Path, lamps: Path | None) -> None:
        self.base, self.folder, self.lamps = base, folder, lamps
        self.scratch = Scratch()
        self.files: dict[int, Dropped] = {}
        self.project = self._project([])
        self._numbers, self._lock = itertools.count(), threading.Lock()

    def opened(self) -> Project:
        if self.project is None:
            raise InputError("There is no map yet. Drop buildings or sites on the page first.")
        return self.project

    def read_arrived(self) -> None:
        with self._lock:
            arrived = [Dropped(path) for path in self.scratch.take_arrived()]
            self.files |= {next(self._numbers): file for file in arrived}
            self._take_in(arrived)

    def read_again(self, number: int, use: Use | None, epsg: int | None) -> None:
        with self._lock:
            file = self._file(number)
            file.use, file.epsg = use, epsg
            self._take_in([file])

    def remove(self, number: int) -> None:
        with self._lock:
            self.scratch.remove(self._file(number).path)
            del self.files[number]
            self._take_in([])

    def listing(self) -> list[dict[str, Any]]:
        in_use = _by_use(self._usable())
        return [
            {
                "number": number,
                "name": file.path.name,
                "use": file.use,
                "epsg": file.epsg,
                "summary": file.summary,
                "notes": list(map(self.plain, file.notes)),
                "error": self.plain(file.error),
                "replaced": file.use not in (None, "antenna")
                and not file.error
                and in_use[file.use] is not file,
            }
            for number, file in self.files.items()
        ]

    def with_own_copies(self, document: Mapping[str, Any], folder: Path, name: str) -> dict[str, Any]:
        """A scene to keep must outlive the scratch folder: copy its dropped files into `folder / name`."""
        dropped = {str(file.path) for file in self._usable()}
        places: dict[Path, Path] = {}

        def copied(value: Any) -> Any:
            if isinstance(value, dict):
                return {key: copied(item) for key, item in value.items()}
            if isinstance(value, list):
                return list(map(copied, value))
            if not (isinstance(value, str) and value in dropped):
                return value
            if (path := Path(value)) not in places:
                is_taken = any(other.stem.lower() == path.stem.lower() for other in places)
                places[path] = Path(name, str(len(places)) if is_taken else "", path.name)
                shutil.copytree(path.parent, folder / places[path].parent, dirs_exist_ok=True)
            return places[path].as_posix()

        return copied(tidy(document))

    def plain(self, message: str) -> str:
        """A reader's message for those who know their files by name alone."""
        return self.scratch.without_folders(on_page(message))

    def _file(self, number: int) -> Dropped:
        if number not in self.files:
            raise InputError("That file is gone. Reload the page.")
        return self.files[number]

    def _usable(self) -> list[Dropped]:
        return [file for file in self.files.values() if file.use and not file.error]

    def _take_in(self, changed: Sequence[Dropped]) -> None:
        for file in changed:
            try:
                file.understand()
            except Exception as error:
                file.error = told(error)
        try:
            self.project = self._project(self._usable())
        except Exception:
            self._keep_those_that_fit()

    def _keep_those_that_fit(self) -> None:
        """Add one file at a time, so that the fault is laid on the right one."""
        kept: list[Dropped] = []
        project = self._project(kept)
        for file in sorted(self._usable(), key=lambda file: list(USES).index(file.use or "buildings")):
            try:
                project = self._project([*kept, file])
                kept.append(file)
            except Exception as error:
                file.error = told(error)
        self.project = project

    def _project(self, files: Sequence[Dropped]) -> Project | None:
        in_use = _by_use(files)
        scene = scene_with(self.base, in_use)
        antennas = [file for file in files if file.use == "antenna"]
        return Project(scene, self.lamps, in_use, antennas) if scene else None


def _by_use(files: Sequence[Dropped]) -> dict[Use, Dropped]:
    """The latest of each."""
    return {file.use: file for file in files if file.use}
