"""A plan's fibre hubs, from any file of points."""

from pathlib import Path

import numpy as np
from pyproj import CRS

from raymap.errors import InputError
from raymap.io.formats.points import read_points
from raymap.io.formats.tables.headers import Naming
from raymap.io.inputs.columns.account import account_of
from raymap.io.inputs.columns.reader import ColumnReader, read_heights
from raymap.io.inputs.columns.terms import ALTITUDES, ANTENNA_HEIGHT, NAME
from raymap.io.inputs.height_doubts import code_notes, mast_doubt
from raymap.io.inputs.sites import row_names
from raymap.remedies import Message, Remedy
from raymap.scene.hubs import Hubs
from raymap.scene.notes import Note, listed
from raymap.scene.projection import crs_name
from raymap.scene.settings.plan import PlanSettings

_TERMS = {"name": NAME, "height_m": ANTENNA_HEIGHT, **ALTITUDES}


def load_hubs(settings: PlanSettings, folder: Path, crs: CRS) -> tuple[Hubs | None, tuple[Note, ...]]:
    """The points of `backhaul_file` in the map's `crs`; None without one."""
    if settings.backhaul_file is None:
        idle = sorted(key for key in settings.model_fields_set if key.startswith("backhaul_"))
        message = Message(
            Remedy("Without {plan.backhaul_file} there is no backhaul."), f"Ignored: {listed(idle)}."
        )
        return None, (Note("unused_backhaul_keys", len(idle), message),) if idle else ()
    path = Path(folder, settings.backhaul_file)
    naming = Naming("plan.backhaul_columns", settings.backhaul_columns)
    points = read_points(path, crs=settings.backhaul_crs, layer=settings.backhaul_layer, naming=naming)
    xy = points.xy_in(crs)
    for row in points.table.index[~np.isfinite(xy).all(axis=1)]:
        fault = f"{path.name}, row {row}: the hub has no place in {crs_name(crs)}."
        raise InputError(fault, Remedy("Check {plan.backhaul_crs}."))
    reader = ColumnReader(points.table, _TERMS, path.name, naming, points.crs)
    wanted = [] if read_heights(reader) else ["height_m"]
    if doubt := mast_doubt(reader):
        raise InputError(doubt)
    reader.refuse_unusable()
    hubs = Hubs(tuple(row_names(reader, "hub")), xy, reader.values("height_m"))
    return hubs, points.notes + account_of(reader, wanted).notes + code_notes(reader)
