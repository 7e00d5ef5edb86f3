"""Turns a result into the files of its command.

Each kind of result has a module here, with four functions:

- `write_data(result, folder)` writes its rasters, tables, films and scene files;
- `figures(result)` gives its pictures, as `{file name: matplotlib Figure}`;
- `plot(result, axes)` draws the chief of those pictures into given axes;
- `map_layers(result)` gives the `views.layers.MapLayer` list for the report's zoomable map.

It may list in `REPLACES` the files of other commands that its own make out of date, and give the
report chapters of its own by `report_layout(result, summary)`. Beside `figures`, or in its place,
`drawings(result)` gives pictures that can be drawn on another core, as `{file name: Drawing}`.
"""

import html
import importlib
import time
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any

import raymap
from raymap.io.outputs.json_file import plain, write_json
from raymap.io.outputs.staging import files_in, staged
from raymap.io.scene_file.as_tables import radio_tables
from raymap.io.scene_file.document import without_folders
from raymap.scene.model import Scene
from raymap.scene.projection import exact_crs
from raymap.studies.result import Result
from raymap.views.pages import template
from raymap.views.plots.painter import PAINTER, draw, png_bytes
from raymap.views.reports.report import Layout, pack_map, render_report

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SECTIONS = ("indoor", "network", "output", "plan", "tune", "drive", "calibration")
_ALWAYS_LISTED = (
    *("name", "x", "y", "height_m", "frequency_mhz", "band", "bandwidth_mhz"),
    *("power_dbm", "azimuth_deg", "tilt_deg"),
)
_MOST_LISTED = 100
_MOST_FOOTPRINTS_SENT = 20_000  # more take longer to send to the painter than it saves


def save(result: Result, folder: Path) -> list[Path]:
    """Write the data, the pictures, `summary.json` and `report.html`, whole or not at all."""
    module, started = _module_of(result), time.perf_counter()
    with staged(folder, kind=result.kind, replaces=getattr(module, "REPLACES", ())) as scratch:
        drawn = _start_drawing(result)
        module.write_data(result, scratch)
        written = time.perf_counter()
        packed_map = _packed_map(result)  # while the pictures are drawn
        template(Layout().template)  # likewise: it is compiled once
        pictures = drawn()
        for name, picture in pictures.items():
            (scratch / name).write_bytes(picture)
        timings_s = {"write_data": written - started, "draw": time.perf_counter() - written}
        summary = _summary(result, timings_s)
        (scratch / "report.html").write_text(_report(result, summary, packed_map, pictures), encoding="utf-8")
        write_json(scratch / "summary.json", summary)
        names = files_in(scratch)
    return [folder / name for name in names]


def plot(result: Result, axes: "Axes | None", **options: Any) -> "Axes":
    from raymap.views.plots.given_axes import drawing_in  # imports matplotlib

    with drawing_in(axes) as target:
        _module_of(result).plot(result, target, **options)
    return target


def notebook_html(result: Result) -> str:
    """The report, in a frame that keeps its styles and scripts apart from the notebook's."""
    page = html.escape(_report(result, _summary(result, {}), _packed_map(result), _start_drawing(result)()))
    return (
        f'<iframe sandbox="allow-scripts" srcdoc="{page}" style="width:100%;height:760px;border:0"></iframe>'
    )


def _module_of(result: Result) -> ModuleType:
    return importlib.import_module(f"{__name__}.{result.kind}")


def _start_drawing(result: Result) -> Callable[[], dict[str, bytes]]:
    """Returns a function that gives the pictures, as PNGs by file name."""
    module = _module_of(result)
    drawings = module.drawings(result) if hasattr(module, "drawings") else {}
    is_sent = drawings and len(result.scene.buildings.footprints) <= _MOST_FOOTPRINTS_SENT
    painted = PAINTER.start(drawings) if is_sent else lambda: draw(drawings)

    def pictures() -> dict[str, bytes]:
        figures = module.figures(result) if hasattr(module, "figures") else {}
        return {name: png_bytes(figure) for name, figure in figures.items()} | painted()

    return pictures


def _packed_map(result: Result) -> dict[str, Any]:
    return pack_map(result.scene, _module_of(result).map_layers(result))


def _report(
    result: Result, summary: dict[str, Any], packed_map: dict[str, Any], pictures: dict[str, bytes]
) -> str:
    module = _module_of(result)
    layout = module.report_layout(result, summary) if hasattr(module, "report_layout") else Layout()
    return render_report(result.scene, result.kind.capitalize(), summary, packed_map, pictures, layout)


def _summary(result: Result, timings_s: dict[str, float]) -> dict[str, Any]:
    scene = result.scene
    summary = {
        "version": raymap.__version__,
        "scene": scene.name,
        **result.summary(),
        "notes": [note._asdict() for note in (*scene.notes, *result.notes)],
        "timings_s": {
            stage: round(seconds, 4) for stage, seconds in {**result.timings_s, **timings_s}.items()
        },
        "settings": without_folders(_settings(scene)),
        "credit": scene.credit,
    }
    return plain(summary)


def _settings(scene: Scene) -> dict[str, Any]:
    """The map and the model as they were used, and the other sections where they matter."""
    crs = exact_crs(scene.crs)
    radios = scene.transmitters[:_MOST_LISTED]
    in_use = {"indoor": scene.map.indoor, "network": len(scene.transmitters) > 1}
    return {
        "map": scene.map.model_dump() | {"crs": crs, "cell_m": scene.cell_m, "radius_m": scene.radius_m},
        "trace": scene.trace.model_dump(),
        **{
            name: getattr(scene, name).model_dump(
                exclude={"transmitter"}
            )  # a kriged one has thousands of knots
            for name in _SECTIONS
            if getattr(scene, name).model_fields_set or in_use.get(name)
        },
        "transmitter": [
            {key: getattr(each, key) for key in _ALWAYS_LISTED} | table | {"antenna": each.antenna.name}
            for each, table in zip(radios, radio_tables(radios, with_data=False), strict=True)
        ],
    }
