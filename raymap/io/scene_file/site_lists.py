"""`[sites]` and `[existing]`: two lists of posts, read in one way."""

import contextlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from raymap.errors import InputError
from raymap.io.formats.points import PointTable
from raymap.io.formats.vector import source_name
from raymap.io.inputs.cells.sheet import SiteRules
from raymap.io.inputs.sites import Post, make_posts, name_reader, read_sites, site_names
from raymap.io.scene_file import radios
from raymap.remedies import Message, Remedy
from raymap.scene.notes import Note
from raymap.scene.placing import Obstacles
from raymap.scene.settings.landscape import SiteSettings


class SiteList(NamedTuple):
    """A checked section. `defaults` are its transmitter keys."""

    section: str
    settings: SiteSettings
    defaults: dict[str, Any]

    @property
    def is_existing(self) -> bool:
        return self.section == "existing"

    def read(self) -> PointTable:
        with self._naming_section():
            return read_sites(self.settings)

    def radii_m(self, points: PointTable) -> np.ndarray:
        """Each row's own reach, or NaN. It is needed first, to tell which rows are worth reading."""
        with self._naming_section():
            own_m = name_reader(points.table, self.settings).values("radius_m")
        return np.where(own_m > 0, own_m, self.defaults.get("radius_m") or np.nan)

    def posts(
        self,
        points: PointTable,
        xy: np.ndarray,
        wanted: np.ndarray,
        obstacles: Obstacles,
        *,
        folder: Path,
        bandwidth_mhz: float | None,
    ) -> tuple[list[Post], list[Note]]:
        """The `wanted` rows, where they can stand. `xy` holds every row's place on the map."""
        settings = self.settings
        defaults: dict[str, Any] = self.defaults | ({"existing": True} if self.is_existing else {})
        if not wanted.any():
            raise InputError(
                f"All the sites of {source_name(settings.file)} lie outside the map; the first is at "
                f"({points.x[0]:.10g}, {points.y[0]:.10g}). Check [{self.section}] crs and [map] bounds, and "
                "that the two coordinates are not swapped."
            )
        with self._naming_section():
            prefix = defaults.get("name", "cell" if self.is_existing else "site")
            names = np.array(site_names(points.table, settings, prefix), object)
            rules = SiteRules(settings, defaults, folder, bandwidth_mhz)
            posts, read = make_posts(points, wanted, xy, list(names), rules)
        far = "that cannot reach the map" if self.is_existing else "outside the map"
        skipped = radios.names_note("sites_outside_map", list(names[~wanted]), f"Skipped {{}} {far}")
        posts, moved = radios.sites_outdoors(posts, obstacles, settings.max_move_m)
        return posts, [*self._renamed_notes(points.notes), *skipped, *self._renamed_notes(read), *moved]

    @contextlib.contextmanager
    def _naming_section(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise InputError(self._renamed(error.message)) from error.__cause__

    def _renamed_notes(self, notes: Iterable[Note]) -> list[Note]:
        return [note._replace(message=self._renamed(note.message)) for note in notes]

    def _renamed(self, message: str) -> Message:
        """The readers advise changing keys of `[sites]`, whichever section names their file."""

        def renamed(part: str | Remedy) -> str | Remedy:
            if isinstance(part, str):
                return part.replace(", sites.columns:", f", {self.section}.columns:")
            sentence = part.sentence.replace("{sites.", f"{{{self.section}.")
            return Remedy(sentence, otherwise=renamed(part.otherwise), **part.values)

        return Message(*map(renamed, Message(message).parts))
