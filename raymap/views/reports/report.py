"""The report: one HTML file that needs nothing else to be read."""

import base64
import hashlib
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import raymap
from raymap.scene.model import Scene
from raymap.scene.radios import Receiver, Transmitter
from raymap.views.layers import MapLayer
from raymap.views.map_data import MAX_POINTS, extent, pack_layers, pack_place
from raymap.views.pages import MAP_SCRIPTS, one_script, template, web_text
from raymap.views.reports import tables as report_tables

# Parts of `summary.json` that the report shows in its own way.
SHOWN_ELSEWHERE = {"notes", "scene", "credit", "version", "settings"}


class Layout(NamedTuple):
    """A template that extends `report.html`, and what it needs besides the usual values."""

    template: str = "report.html"
    values: Mapping[str, Any] = {}
    marks: Mapping[str, Any] = {}  # more data for the map
    placed_pictures: Sequence[str] = ()  # those that it shows in its own chapters


def render_report(
    scene: Scene,
    title: str,
    summary: Mapping[str, Any],
    packed_map: Mapping[str, Any],
    pictures: Mapping[str, bytes],
    layout: Layout = Layout(),  # noqa: B008
) -> str:
    """The page for a result. `summary` is that of `summary.json`, and `pictures` holds PNGs by file name."""
    script = one_script(*MAP_SCRIPTS, "report.js")
    figures = {key: value for key, value in summary.items() if key not in SHOWN_ELSEWHERE}
    return template(layout.template).render(
        {"figures": report_tables.headline_figures(figures), **layout.values},
        placed_pictures=layout.placed_pictures,
        scene=scene,
        title=title,
        version=raymap.__version__,
        details=report_tables.summary_tables(figures, whole="figures" in layout.values),
        settings=report_tables.settings_tables(scene, summary.get("settings", {})),
        notes=[note["message"] for note in summary.get("notes", ())],
        pictures={name: base64.b64encode(png).decode("ascii") for name, png in pictures.items()},
        data={**packed_map, **layout.marks},
        style=web_text("page.css", "report.css"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode("ascii"),
    )


def pack_map(scene: Scene, layers: Sequence[MapLayer]) -> dict[str, Any]:
    """The data of the report's zoomable map."""
    on_air = next((layer.transmitters for layer in layers if layer.transmitters is not None), None)
    return {
        "place": pack_place(scene, extent(scene, layers)),
        "layers": pack_layers(layers),
        "transmitters": radio_marks(scene.transmitters if on_air is None else on_air),
        "candidates": radio_marks(() if on_air is None else scene.transmitters),
        "receivers": radio_marks(scene.receivers),
    }


def radio_marks(radios: Sequence[Transmitter | Receiver]) -> list[dict[str, Any]]:
    placed = [radio for radio in radios[:MAX_POINTS] if math.isfinite(radio.x + radio.y)]
    return [{"name": radio.name, "x": float(radio.x), "y": float(radio.y)} for radio in placed]
