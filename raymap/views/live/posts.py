"""The posts that the page offers to equip: the scene's own candidates, and those of a file of lamps."""

from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np

from raymap.io.inputs.cells.sheet_columns import SheetReader
from raymap.io.inputs.columns.reader import read_heights
from raymap.io.inputs.height_doubts import check_site_heights
from raymap.io.inputs.sites import read_sites, row_names
from raymap.scene.model import Scene
from raymap.scene.radios import Transmitter
from raymap.scene.settings.landscape import SiteSettings
from raymap.views.live.drafts import MAX_TRANSMITTERS, Drafts

LAMP_PREFIX = "lamp"  # for those without a name

Post = dict[str, Any]  # name, x, y, and the `radios` that it gets when equipped


def has_candidates(scene: Scene) -> bool:
    """True if the scene's transmitters are posts to choose from, and not all on air."""
    sections = scene.document.keys()
    return (
        {"plan", "sites"} <= sections
        or "candidates" in sections
        or len(scene.transmitters) > MAX_TRANSMITTERS
    )


def post_name(radio: Transmitter) -> str:
    return radio.site or radio.name


def is_named(radio: Transmitter, names: Collection[str]) -> bool:
    return radio.name in names or radio.site in names


def is_fixed(scene: Scene, radio: Transmitter) -> bool:
    return radio.settings.fixed or is_named(radio, scene.plan.fixed_sites)


def own_posts(drafts: Drafts, centre: np.ndarray) -> tuple[list[dict[str, Any]], list[Post]]:
    """The transmitters that start equipped, and the scene's sites as posts, if they are only candidates."""
    scene = drafts.scene
    radios = [drafts.radio(source) for source in range(len(scene.transmitters))]
    if not has_candidates(scene):
        return radios, []
    posts: dict[str, Post] = {}
    equipped = []
    for own, radio in zip(scene.transmitters, radios, strict=True):
        name = post_name(own)
        posts.setdefault(name, {"name": name, "x": own.x, "y": own.y, "radios": []})["radios"].append(radio)
        if is_fixed(scene, own) or own.settings.existing:
            equipped.append(radio)
    central = min(posts.values(), key=lambda post: np.hypot(post["x"] - centre[0], post["y"] - centre[1]))
    return equipped[:MAX_TRANSMITTERS] or central["radios"], list(posts.values())


def lamps_beside_buildings(scene: Scene) -> Path | None:
    """Where `raymap download` and `raymap example` put them."""
    file = scene.document.get("buildings", {}).get("file")
    lamps = Path(file).with_name("lamps.gpkg") if isinstance(file, str) else None
    return lamps if lamps and lamps.is_file() else None


def lamp_posts(sites: dict[str, Any], scene: Scene) -> list[Post]:
    """From a `[sites]` table."""
    settings = SiteSettings.model_validate(sites)
    points = read_sites(settings)
    reader = SheetReader(points, settings)
    read_heights(reader)
    names, heights_m = row_names(reader, LAMP_PREFIX), reader.values("height_m")
    check_site_heights(reader, points.xy)
    return [
        {
            "name": name,
            "x": x,
            "y": y,
            "radios": [{"name": name} | ({"height_m": height} if height > 0 else {})],
        }
        for name, (x, y), height in zip(
            names, points.xy_in(scene.crs).tolist(), heights_m.tolist(), strict=True
        )
        if np.isfinite(x + y)
    ]
