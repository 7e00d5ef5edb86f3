"""`[sites]` and `[existing]`: two lists of posts, read in one way."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from raymap.errors import InputError
from raymap.io.formats.points import PointTable
from raymap.io.formats.vector import source_name
from raymap.io.inputs.cells.sheet import SiteRules
from raymap.io.inputs.sites import Post, make_posts, name_reader
from raymap.io.scene_file import radios
from raymap.remedies import Remedy
from raymap.scene.notes import Note
from raymap.scene.placing import Obstacles
from raymap.scene.settings.landscape import SiteSettings


class SiteList(NamedTuple):
    """A checked section. `defaults` are its transmitter keys."""

    settings: SiteSettings
    defaults: dict[str, Any]

    @property
    def section(self) -> str:
        return self.settings.section

    @property
    def is_existing(self) -> bool:
        return self.section == "existing"

    def radii_m(self, points: PointTable) -> np.ndarray:
        """Each row's own reach, or NaN. It is needed first, to tell which rows are worth reading."""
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
                f"({points.x[0]:.10g}, {points.y[0]:.10g}).",
                Remedy(f"Check {{{self.section}.crs}} and {{map.bounds}}."),
                "The two coordinates may be swapped.",
            )
        prefix = defaults.get("name", "cell" if self.is_existing else "site")
        rules = SiteRules(settings, defaults, folder, bandwidth_mhz)
        posts, others, read = make_posts(points, wanted, xy, prefix, rules)
        far = "that cannot reach the map" if self.is_existing else "outside the map"
        skipped = radios.names_note("sites_outside_map", others, f"Skipped {{}} {far}")
        posts, moved = radios.sites_outdoors(posts, obstacles, settings.max_move_m)
        return posts, [*points.notes, *skipped, *read, *moved]
