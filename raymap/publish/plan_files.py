"""A plan's posts, curve, gaps and scene file."""

from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from raymap.compute.windows import map_grid
from raymap.io.formats.tables.safe_text import write_csv
from raymap.io.scene_file.as_tables import network_document
from raymap.io.scene_file.document import write_scene
from raymap.scene.model import Scene
from raymap.studies.coverage.tally import outline_cells
from raymap.studies.plan.result import CAUSES, LEFT_OUT, OUT_OF_REACH, Plan


def write_sites(plan: Plan, folder: Path) -> None:
    sites = plan.sites()
    write_csv(folder / "sites.csv", sites.drop(columns="geometry"))
    # A GeoPackage tells no columns apart by letter case, and keeps two names for itself.
    names: list[str] = []
    for name in sites.columns:
        names.append(_unused(name, names))
    own = {"FID": _unused("fid", names), "GEOMETRY_NAME": _unused("geom", names)}
    sites.set_axis(names, axis="columns").to_file(
        folder / "sites.gpkg", layer="sites", geometry_type="Point", **own
    )


def _unused(name: str, taken: list[str]) -> str:
    return _unused(f"{name}_", taken) if name.lower() in map(str.lower, taken) else name


def write_curve(plan: Plan, path: Path) -> None:
    posts, covered_percent, names = plan.curve
    columns: dict[str, Any] = {"posts": posts, "covered_percent": covered_percent.round(3), "added": names}
    write_csv(path, columns | {"in_plan": posts <= plan.chosen, "cost": plan.curve_cost})


def write_gaps(plan: Plan, path: Path) -> None:
    """The layer `gaps` holds the demand that no plan covers, and `left_out` what another plan could."""
    grid = map_grid(plan.planned)
    for layer, status in (("gaps", OUT_OF_REACH), ("left_out", LEFT_OUT)):
        found = [
            outline_cells((plan.status == status) & (plan.cause == each), grid) for each in range(len(CAUSES))
        ]
        outlines = np.array([outline for each in found for outline in each], object)
        causes = np.repeat(np.array(list(CAUSES), object), list(map(len, found)))
        columns = {"area_m2": shapely.area(outlines), "cause": causes}
        frame = gpd.GeoDataFrame(columns, geometry=outlines, crs=plan.scene.crs)
        largest_first = frame.sort_values("area_m2", ascending=False, kind="stable")
        largest_first.to_file(path, layer=layer, geometry_type="Polygon", index=False)


def write_backhaul(plan: Plan, folder: Path) -> None:
    plan.backhaul().to_file(folder / "backhaul.gpkg", layer="backhaul", geometry_type="LineString")
    rows = [(post.name, *post.xy, reason) for post, reason in plan.unconnected]
    write_csv(folder / "unconnected.csv", pd.DataFrame(rows, columns=["name", "x", "y", "reason"]))


def write_planned_scene(scene: Scene, path: Path, *, relative_to: Path) -> None:
    """The scene with its transmitters written out one by one, on the very grid that was planned on."""
    write_scene(
        network_document(scene, ("name", "drive", "tune"), listed=True), path, relative_to=relative_to
    )
