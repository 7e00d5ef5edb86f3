"""Where a scene's parts came from, so that it can be written down, or varied without reading all again."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from pyproj import CRS

from raymap.scene.frozen import FrozenDict, frozen
from raymap.scene.grid import Bounds
from raymap.scene.notes import Note

LANDSCAPE = ("buildings", "terrain", "vegetation")  # each is a field of a scene, and a section of its file


class Reading(NamedTuple):
    """The buildings, terrain or vegetation that were made from a file."""

    value: Any
    notes: tuple[Note, ...]
    crs: CRS
    areas: tuple[Bounds, ...] | None  # what it was read for; None if it serves any map

    def serves(self, crs: CRS, areas: tuple[Bounds, ...] | None) -> bool:
        return self.crs == crs and self.areas in (None, areas)


class Origin(NamedTuple):
    """No state of the scene: it speaks for a part only while the scene still has that very part."""

    folder: Path  # where relative paths start
    demand: Any = None  # the data frame, if the demand was given in memory
    footprints: Any = None  # enough of the buildings' file to tell where it lies
    readings: Mapping[str, Reading] = FrozenDict()  # by section
    built: Mapping[str, Any] = FrozenDict()  # the parts that `tables` gave, by the scene's field
    notes: tuple[Note, ...] = ()  # of the scene file itself
    tables: Mapping[str, Any] = FrozenDict()  # those that name files and radios; other sections are empty

    def gave(self, field: str, part: Any) -> bool:
        """Whether this is the very part that was built, and not one that was put in its place."""
        if field not in self.built:
            return False
        built = self.built[field]
        if isinstance(part, tuple):
            return part is built or list(map(id, part)) == list(map(id, built))
        return part is built or (isinstance(part, str) and part == built)

    def giving(self, tables: Mapping[str, Any], **parts: Any) -> "Origin":
        """With other tables, which give these parts."""
        return self._replace(tables=frozen(tables), built=FrozenDict({**self.built, **parts}))
