"""A scene for any place, from OpenStreetMap."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from geopandas import GeoDataFrame, GeoSeries

from raymap.errors import InputError, RaymapWarning
from raymap.io.formats.osm import CREDIT
from raymap.io.formats.overpass import fetch_features
from raymap.io.outputs.staging import staged
from raymap.io.scene_file.document import write_scene
from raymap.remedies import Remedy
from raymap.scene.projection import WGS84, utm_zone
from raymap.scene.reach import MARGIN_M

MAX_RADIUS_M = 10_000.0
CLEARANCE_M = 2.0
MAX_CELLS_ACROSS = 4000
VEGETATION = {
    "natural": ["tree", "tree_row", "wood"],
    "landuse": ["forest", "orchard"],
    "landcover": ["trees"],
}
QUERY = {"building": True, "building:part": True, "highway": "street_lamp", **VEGETATION}
BUILDING_TAGS = (
    "building", "building:part", "height", "min_height", "building:height", "building:levels",
    "building:min_level", "roof:levels", "roof:height", "layer", "location", "name",
)  # fmt: skip
TREE_TAGS = (*VEGETATION, "height", "diameter_crown", "circumference", "leaf_type", "leaf_cycle")
LAMP_TAGS = ("height", "lamp_mount", "support")


def download(
    folder: str | Path,
    *,
    lat: float,
    lon: float,
    radius_m: float = 500.0,
    server: str | None = None,
    overwrite: bool = False,
) -> Path:
    """Fetch the buildings, trees and street lamps round a point, and return the scene file written for them.

    `folder` gets `buildings.gpkg` and `scene.toml`, which has one transmitter at the point. Where lamps
    are mapped it also gets `lamps.gpkg`, and `lamps.toml` to plan with them. Trees and woods go in
    `trees.gpkg`, which both scenes use. `server` is the address of an Overpass API;
    the default is osmnx's. Needs the extra `download`.
    """
    folder = Path(folder)
    _check_request(lat, lon, radius_m)
    for name in ("scene.toml", "lamps.toml", "buildings.gpkg", "lamps.gpkg", "trees.gpkg"):
        if (folder / name).exists() and not overwrite:
            raise InputError(
                f"{folder / name} exists.",
                Remedy("Choose another {out}, or add {overwrite}.", overwrite=True),
            )
    crs = utm_zone(lon, lat)
    centre = GeoSeries([shapely.Point(lon, lat)], crs=WGS84).to_crs(crs)
    area = centre.buffer(radius_m + MARGIN_M, cap_style="square").to_crs(WGS84)[0]
    if area.bounds[2] - area.bounds[0] > 180:
        raise InputError(f"The area round lon = {lon} crosses the 180th meridian. Move or shrink it.")
    features = fetch_features(area, QUERY, server)
    if features is None or (buildings := _buildings(features).to_crs(crs)).empty:
        raise InputError(
            f"OpenStreetMap has no buildings within {radius_m:g} m of lat = {lat}, lon = {lon}.",
            Remedy("Check that the two are not swapped, or raise {radius_m}."),
        )
    lamps = _lamps(features).to_crs(crs)
    lamps = lamps[lamps.within(centre.buffer(radius_m, cap_style="square")[0])]
    mast = GeoSeries([_open_ground(centre[0], buildings)], crs=crs).to_crs(WGS84)[0]
    trees, data = _trees(features).to_crs(crs), {"buildings": {"file": "buildings.gpkg", "credit": CREDIT}}
    with staged(folder) as scratch:
        if not trees.empty:
            trees.to_file(scratch / "trees.gpkg", layer="trees")
            data["vegetation"] = {"file": "trees.gpkg", "credit": CREDIT}
        buildings.to_file(scratch / "buildings.gpkg", layer="buildings")
        write_scene(data | _coverage_scene(mast, radius_m), scratch / "scene.toml")
        if not lamps.empty:
            lamps.to_file(scratch / "lamps.gpkg", layer="lamps")
            write_scene(data | _plan_scene(centre[0], radius_m), scratch / "lamps.toml")
    if lamps.empty:
        warnings.warn("No street lamps are mapped here, so there is no lamps.toml.", RaymapWarning, 2)
    return folder / "scene.toml"


def _check_request(lat: float, lon: float, radius_m: float) -> None:
    for name, value, low, high in (
        ("lat", lat, -80, 84),  # where UTM is defined
        ("lon", lon, -180, 180),
        ("radius_m", radius_m, 10, MAX_RADIUS_M),
    ):
        if not low <= value <= high:
            raise InputError(f"{name} = {value:g} is out of range. Give a value from {low:g} to {high:g}.")


def _with_tags(features: GeoDataFrame, tags: tuple[str, ...]) -> GeoDataFrame:
    return features[[*(tag for tag in tags if tag in features and features[tag].notna().any()), "geometry"]]


def _buildings(features: GeoDataFrame) -> GeoDataFrame:
    tagged = features.reindex(columns=["building", "building:part"]).notna().any(axis=1)
    return _with_tags(features[tagged & (shapely.area(features.geometry.array) > 0)], BUILDING_TAGS)


def _trees(features: GeoDataFrame) -> GeoDataFrame:
    tags, dimensions = (
        features.reindex(columns=list(VEGETATION)),
        shapely.get_dimensions(features.geometry.array),
    )
    # Each as what it should be drawn as: a wood that is only a point has no extent.
    proper = tags["natural"].map({"tree": 0, "tree_row": 1}).fillna(2) == dimensions
    return _with_tags(features[tags.isin(VEGETATION).any(axis=1) & proper], TREE_TAGS)


def _lamps(features: GeoDataFrame) -> GeoDataFrame:
    tagged = features.reindex(columns=["highway"])["highway"] == "street_lamp"
    lamps = _with_tags(features[tagged & (features.geom_type == "Point")], LAMP_TAGS)
    names = [f"lamp-{osm_id}" for osm_id in lamps.index.get_level_values("id")]
    return lamps.assign(name=names).reset_index(drop=True)


def _open_ground(point: shapely.Point, buildings: GeoDataFrame) -> shapely.Point:
    """The point itself or, if that is in a building, the nearest place clear of walls."""
    if not buildings.intersects(point).any():
        return point
    near = buildings.geometry[buildings.distance(point) < 500]
    outside = shapely.union_all(near.buffer(CLEARANCE_M).array).boundary
    moved = shapely.get_point(shapely.shortest_line(point, outside), 1)
    message = f"The point is inside a building, so the transmitter stands {point.distance(moved):.0f} m away."
    warnings.warn(message, RaymapWarning, stacklevel=3)
    return moved


def _cell_m(radius_m: float) -> int:
    return int(np.ceil(2 * radius_m / MAX_CELLS_ACROSS))


def _coverage_scene(mast: shapely.Point, radius_m: float) -> dict[str, Any]:
    position = {"lat": round(mast.y, 7), "lon": round(mast.x, 7)}
    radio = {"height_m": 6, "frequency_mhz": 3500, "power_dbm": 30}
    return {
        "map": {"radius_m": radius_m, "cell_m": _cell_m(radius_m)},
        "trace": {"model": "street"},
        "transmitter": [{"name": "tx-1", **position, **radio}],
    }


def _plan_scene(centre: shapely.Point, radius_m: float) -> dict[str, Any]:
    bounds = [round(edge) for edge in centre.buffer(radius_m).bounds]
    return {
        "map": {"bounds": bounds, "radius_m": min(radius_m, 250), "cell_m": 2 * _cell_m(radius_m)},
        "trace": {"model": "street"},
        "sites": {"file": "lamps.gpkg"},
        "plan": {"target_dbm": -80, "coverage_percent": 95},
    }
