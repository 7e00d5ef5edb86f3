"""`[candidates]`: the posts that raymap places itself."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from raymap.errors import InputError
from raymap.io.formats.features import Features, Selection
from raymap.io.formats.tables.headers import Naming
from raymap.io.formats.vector import read_request, simple_parts, source_name
from raymap.io.inputs.polygons import shapes_on_map
from raymap.io.inputs.sites import Post
from raymap.remedies import Remedy
from raymap.scene.mounts import Town
from raymap.scene.notes import Note, counted
from raymap.scene.settings.candidates import CandidateSettings
from raymap.scene.settings.radios import TransmitterSettings

_NOUNS = {"pole": "pole", "facade": "facade radio", "roof": "roof mast"}


class CandidateRules(NamedTuple):
    """The checked section: where to look, and the radio to put there."""

    settings: CandidateSettings
    radio: TransmitterSettings

    def read_streets(self) -> Features | None:
        settings, file = self.settings, self.settings.streets_file
        if file is None or "streets" not in settings.on:
            return None
        if not isinstance(file, str | pd.DataFrame):
            raise InputError(f"[candidates] streets_file = {file!r:.60} should be a path in quotes.")
        request = Selection("line", layer=settings.streets_layer, naming=Naming("candidates.streets_columns"))
        return read_request(Path(file) if isinstance(file, str) else file, request, settings.streets_crs)

    def posts(self, town: Town, others: Sequence[Post]) -> tuple[list[Post], tuple[Note, ...]]:
        """`others` are the scene's other posts."""
        lamps_xy = [post.xy for post in others if not post.settings.existing]
        found = town.spots(self.settings, self.radio.height_m, lamps_xy)
        prefix = f"{self.radio.name}-" if self.radio.name else ""
        posts = [
            Post(f"{prefix}{spots.mount}-{number}", xy, settings, {})
            for spots in found
            for number, (xy, settings) in enumerate(
                zip(spots.xy, spots.settings(self.radio, self.settings), strict=True), 1
            )
        ]
        if not (posts or lamps_xy):
            raise self._nowhere_error()
        made = ", ".join(counted(len(spots.xy), _NOUNS[spots.mount]) for spots in found)
        message = (
            f"Made candidates about {self.settings.spacing_m:g} m apart: {made}. "
            "They follow the map alone, so survey the chosen ones before building."
        )
        return posts, (Note("made_candidates", len(posts), message),)

    def _nowhere_error(self) -> InputError:
        if (file := self.settings.streets_file) is not None and self.settings.on == ("streets",):
            return InputError(
                f"[candidates] finds no place for a pole: no street of {source_name(file)} is in the open "
                "among the map's buildings.",
                Remedy("Check {candidates.streets_crs} and {map.bounds}."),
            )
        return InputError(
            "[candidates] finds no place for a radio: no building on the map has open ground beside it.",
            Remedy("Check {buildings.file} and {map.bounds}, or give {candidates.streets_file}."),
        )


def street_lines(streets: Features, crs: CRS) -> np.ndarray:
    lines, _ = simple_parts(shapes_on_map(streets, crs), "line")
    return lines[np.isfinite(shapely.bounds(lines)).all(axis=1)]
