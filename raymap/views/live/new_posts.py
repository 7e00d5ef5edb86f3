"""Places for new posts, which the page finds as `[candidates]` does: by streets, on facades and on roofs."""

import contextlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import geopandas as gpd

from raymap.errors import InputError
from raymap.io.formats.features import Features
from raymap.io.inputs.sites import Post
from raymap.io.scene_file.candidates import street_lines
from raymap.io.scene_file.radios import transmitters_of
from raymap.scene.grid import Bounds
from raymap.scene.model import Scene
from raymap.scene.mounts import Spots, Town
from raymap.scene.radios import Transmitter
from raymap.scene.settings.base import Section
from raymap.scene.settings.candidates import CandidateSettings, Support
from raymap.scene.settings.radios import TransmitterSettings
from raymap.views.live.wording import checked

POLE_HEIGHT_M = 6.0
_SPACINGS_M = (30, 45, 60, 90, 130, 200, 300, 500)
_MOST_POSTS = 600  # few enough to plan with in a minute or two
_MOUNTED_KEYS = {"height_m", "azimuth_deg"}


class Placing(Section):
    """Where the page's user wants new posts."""

    on: frozenset[Support] = frozenset({"streets"})
    spacing_m: float | None = None  # None for the least of _SPACINGS_M that gives few enough
    beside_list: bool = False  # where there is a list of posts, new ones are found only on request


class NewPosts(NamedTuple):
    rules: CandidateSettings
    spots: list[Spots]
    prefix: str  # of their names

    @property
    def total(self) -> int:
        return sum(len(spots.xy) for spots in self.spots)

    def transmitters(self, equipment: dict[str, Any]) -> tuple[Transmitter, ...]:
        """Each with these keys of a transmitter, and the height and azimuth of its mount."""
        return transmitters_of(list(self._posts(equipment)), Path())

    def on_page(self) -> list[dict[str, Any]]:
        """As the page holds any post, and with its `mount`."""
        return [
            {
                "name": post.name,
                "x": float(post.xy[0]),
                "y": float(post.xy[1]),
                "mount": post.settings.mount,
                "radios": [
                    {"name": post.name} | post.settings.model_dump(exclude_unset=True, include=_MOUNTED_KEYS)
                ],
            }
            for post in self._posts({})
        ]

    def summary(self) -> dict[str, float]:
        return {
            "spacing_m": self.rules.spacing_m,
            "height_m": POLE_HEIGHT_M,
            "roof_mast_m": self.rules.roof_mast_m,
        }

    def _posts(self, equipment: dict[str, Any]) -> Iterator[Post]:
        radio = TransmitterSettings.model_validate(equipment | {"height_m": POLE_HEIGHT_M})
        for spots in self.spots:
            mounted = zip(spots.xy, spots.settings(radio, self.rules), strict=True)
            for number, (xy, settings) in enumerate(mounted, 1):
                yield Post(f"{self.prefix}{spots.mount}-{number}", xy, settings, {})


def find_new_posts(
    scene: Scene, streets: gpd.GeoDataFrame | None, area: Bounds, placing: Placing, listed_xy: Sequence
) -> NewPosts | None:
    """None if there is no place for any. `listed_xy` are the posts of the user's list, if there is one."""
    if not placing.on or (listed_xy and not placing.beside_list):
        return None
    lines = None if streets is None else street_lines(Features(streets), scene.crs)
    guides = [None] if lines is None else [lines, None]  # the streets may be those of another place
    towns = [Town(scene.buildings, scene.terrain, guide, area, scene.crs) for guide in guides]

    def spaced(spacing_m: float) -> NewPosts:
        rules = checked(CandidateSettings, {"on": sorted(placing.on), "spacing_m": spacing_m})
        for town in towns:
            spots = town.spots(rules, POLE_HEIGHT_M, listed_xy)
            if all(len(each.xy) for each in spots if each.mount == "pole"):
                break
        return NewPosts(rules, spots, "new-" if listed_xy else "")

    if placing.spacing_m is not None:
        return found if (found := spaced(placing.spacing_m)).total else None
    for spacing_m in _SPACINGS_M:
        with contextlib.suppress(InputError):  # far too many
            if (found := spaced(spacing_m)).total <= _MOST_POSTS:
                return found if found.total else None
    return None
