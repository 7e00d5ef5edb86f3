"""The files of `raymap coverage`."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from raymap.io.formats.tables.safe_text import write_csv
from raymap.io.outputs.geotiff import write_geotiff
from raymap.io.outputs.ray_file import write_rays
from raymap.models.tracer import MECHANISMS
from raymap.scene.model import Scene
from raymap.scene.notes import counted
from raymap.studies.coverage.result import UNITS, Coverage
from raymap.studies.coverage.tally import NetworkTally
from raymap.views import colour_scales
from raymap.views.layers import MapLayer
from raymap.views.plots.painter import Drawing
from raymap.views.reports import tables
from raymap.views.reports.report import Layout

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class _Look(NamedTuple):
    stem: str
    title: str
    colormap: str
    limits: tuple[float, float] | None = None
    pictured: bool = True


_LOOKS = {
    "power_dbm": _Look("coverage", "Received power", colour_scales.POWER_COLORMAP),
    "sigma_db": _Look("sigma", "Uncertainty", colour_scales.SIGMA_COLORMAP),
    "probability": _Look("probability", "Coverage probability", colour_scales.CHANCE_COLORMAP, (0, 1)),
    "best_server": _Look("best_server", "Best server", "tab20"),
    "sinr_db": _Look("sinr", "SINR", "viridis", (-10, 30)),
    "rsrp_dbm": _Look("rsrp", "RSRP", colour_scales.POWER_COLORMAP, pictured=False),
    "throughput_mbps": _Look("throughput", "Throughput", "viridis", pictured=False),
    "load": _Look("load", "Load of the serving cell", colour_scales.LOAD_COLORMAP, colour_scales.LOAD_LIMITS),
    "capacity_bps_hz": _Look("capacity", "MIMO capacity", "viridis"),
    "mechanism_shares": _Look("mechanisms", "Strongest mechanism", "Set2"),
    "line_of_sight": _Look("line_of_sight", "Line of sight", "cividis"),
    "delay_spread_ns": _Look("delay_spread", "Delay spread", "viridis"),
}
_OUTDOORS = _Look("outdoors", "Outdoors", "cividis")  # drawn on request, and not saved
RASTERS = {name: f"{look.stem}.tif" for name, look in _LOOKS.items()}
_OF_NETWORKS = ("best_server", "sinr_db", "rsrp_dbm", "throughput_mbps")
_WIDEST_SCALE_DB = 110
_GOOD_AND_USABLE_DBM = (-80, -100)
_HEADLINE_KEYS = (
    "expected_covered_percent",
    "median_dbm",
    "median_sinr_db",
    "highest_load",
    "overloaded_cells",
    "mapped_km2",
    "transmitters",
)

REPLACES = (
    *(f"{look.stem}.{suffix}" for look in _LOOKS.values() for suffix in ("tif", "png")),
    *("cells.csv", "coverage.gpkg", "rays.geojson", "rays.png"),
)


def write_data(coverage: Coverage, folder: Path) -> None:
    scene = coverage.scene
    for name in _saved_layers(coverage):
        write_geotiff(
            folder / RASTERS[name],
            ((tile.window, _as_levels(values)) for tile, values in coverage.pieces(name)),
            coverage.grid,
            scene.crs,
            unit=UNITS[name],
            bands=MECHANISMS if name == "mechanism_shares" else [name],
            credit=scene.credit,
        )
    has_servers = scene.transmitters and "best_server" in coverage.layer_names  # a saved map may lack them
    if has_servers and (_is_network(scene) or scene.network.polygon_levels_dbm):
        _write_network_files(coverage.tally(), folder)
    if scene.output.rays and (rays := coverage.rays()):
        write_rays(folder / "rays.geojson", scene, rays)


def drawings(coverage: Coverage) -> dict[str, Drawing]:
    scene = replace(coverage.scene, origin=None)  # whose tables would make the painter import pandas
    shared = {"scene": scene, "subtitle": describe(scene, coverage.traced)}
    pictures = {
        f"{_LOOKS[name].stem}.png": Drawing(
            "heatmap.map_figure", shared | {"layer": _map_layer(coverage, name)}
        )
        for name in _saved_layers(coverage)
        if _LOOKS[name].pictured
    }
    if scene.output.rays and (rays := coverage.rays()):
        lines = [line for each in rays.values() for line in each]
        pictures["rays.png"] = Drawing(
            "rays.rays_figure", shared | {"bounds": coverage.grid.bounds, "lines": lines}
        )
    return pictures


def plot(coverage: Coverage, axes: "Axes", layer: str) -> None:
    from raymap.views.plots.heatmap import map_figure

    subtitle = describe(coverage.scene, coverage.traced)
    map_figure(coverage.scene, _map_layer(coverage, layer), subtitle=subtitle, axes=axes)


def report_layout(coverage: Coverage, summary: Mapping[str, Any]) -> Layout:
    return Layout(values={"figures": _headline(summary, coverage.scene.output.probability_dbm)})


def _headline(summary: Mapping[str, Any], asked_dbm: float | None) -> list[tables.Figure]:
    """First the shares that a planner can use. Nearly every cell is reached by something, however faint."""
    shares = {each["level_dbm"]: each["share_percent"] for each in summary["covered"]}
    good_dbm, usable_dbm = _GOOD_AND_USABLE_DBM
    wanted_dbm = (good_dbm if asked_dbm is None else asked_dbm, usable_dbm) if shares else ()
    levels_dbm = dict.fromkeys(min(shares, key=lambda level: abs(level - each)) for each in wanted_dbm)
    return [
        *(
            tables.Figure(f"At {level:g} dBm or more", tables.show(shares[level]), "%")
            for level in levels_dbm
        ),
        *tables.headline_figures({key: summary.get(key) for key in _HEADLINE_KEYS}),
    ]


def map_layers(coverage: Coverage) -> list[MapLayer]:
    return [_map_layer(coverage, name) for name in _saved_layers(coverage)]


def describe(scene: Scene, traced: tuple[int, ...]) -> str:
    """One line on what a map shows."""
    if not traced:  # a raster that was saved without its summary
        return scene.name
    first = scene.transmitters[traced[0]]
    frequencies = sorted({scene.transmitters[index].frequency_mhz for index in traced})
    parts = [
        scene.name,
        f"{first.power_dbm:g} dBm at {first.height_m:g} m"
        if len(traced) == 1
        else counted(len(traced), "transmitter"),
        f"{frequencies[0]:g} MHz"
        if len(frequencies) == 1
        else f"{frequencies[0]:g} to {frequencies[-1]:g} MHz",
        f"{scene.trace.model} model",
        f"receivers at {scene.map.receiver_height_m:g} m",
    ]
    return "  ·  ".join(parts)


def _write_network_files(tally: NetworkTally, folder: Path) -> None:
    """Write `cells.csv`, and `coverage.gpkg` where the scene asks for polygons."""
    write_csv(folder / "cells.csv", tally.cell_table())
    if polygons := tally.polygons():
        import geopandas

        columns = {"level_dbm": list(polygons), "area_m2": [area.area for area in polygons.values()]}
        frame = geopandas.GeoDataFrame(columns, geometry=list(polygons.values()), crs=tally.scene.crs)
        frame.to_file(folder / "coverage.gpkg", layer="coverage")


def _is_network(scene: Scene) -> bool:
    return len(scene.transmitters) != 1 or scene.network.traffic_mbps is not None


def _saved_layers(coverage: Coverage) -> list[str]:
    alone = not _is_network(coverage.scene)
    return [name for name in _LOOKS if name in coverage.layer_names and not (alone and name in _OF_NETWORKS)]


def _as_levels(values: np.ndarray) -> np.ndarray:
    """Servers' numbers as floats with NaN for none, like every other layer."""
    return np.where(values < 0, np.nan, values).astype(np.float32) if values.dtype.kind == "i" else values


def _map_layer(coverage: Coverage, name: str) -> MapLayer:
    look, scene, (values, grid) = _LOOKS.get(name, _OUTDOORS), coverage.scene, coverage.overview(name)
    layer = MapLayer(look.title, "", _as_levels(values), grid, colormap=look.colormap)
    if name == "best_server":
        return layer._replace(labels=tuple(each.name for each in scene.transmitters) or None)
    if name == "probability":
        level_dbm = scene.output.probability_dbm
        title = look.title if level_dbm is None else f"Probability of {level_dbm:g} dBm or more"
        return layer._replace(title=title, limits=look.limits)
    if name == "load":
        return layer._replace(limits=look.limits)
    if name == "outdoors":
        return layer._replace(labels=("no", "yes"))
    if name == "line_of_sight":
        return layer._replace(labels=("obstructed", "line of sight"))
    if name == "mechanism_shares":
        strongest = np.where(np.isfinite(values[0]), values.argmax(axis=0), np.nan)
        return layer._replace(values=strongest, labels=MECHANISMS)
    limits = scene.output.limits_dbm if name == "power_dbm" else look.limits
    if limits is None and UNITS[name] == "dBm":
        low, high = colour_scales.usual_limits(values, step=10)
        limits = max(low, high - _WIDEST_SCALE_DB), high
    return layer._replace(unit=UNITS[name], limits=limits or colour_scales.usual_limits(values))
