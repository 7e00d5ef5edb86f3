"""A plan's demand: streets, polygons or weighted points."""

import contextlib
from pathlib import Path

import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from raymap.errors import InputError
from raymap.io.formats.features import Features, Kind, NothingFound, Selection, shapes_of
from raymap.io.formats.tables.headers import Naming, Term
from raymap.io.formats.vector import Source, read_request, simple_parts, source_name
from raymap.io.inputs.columns.account import account_of
from raymap.io.inputs.columns.reader import ColumnReader
from raymap.remedies import Remedy
from raymap.scene.demand import Demand
from raymap.scene.notes import Note, counted, listed, tally
from raymap.scene.projection import reproject_shapes
from raymap.scene.settings.plan import MAX_SERVERS, PlanSettings

_KINDS: dict[str, Kind] = {"points": "point", "polygons": "polygon", "streets": "line"}
# The keys of `[plan] demand_columns`.
_TERMS = {
    "weight": Term(
        (
            "weight demand traffic population users",
            "pop inhabitants residents subscribers einwohner habitants",
        ),
        qualifiers="total number num no of count peak busy_hour daily dl mbps gb",
        hints="(?<!max)weight|demand|traffic|popul|users",
        limits=(0, 1e15),
        note="",
    ),
    "min_servers": Term(("min_servers servers",), limits=(1, MAX_SERVERS)),
}


def load_demand(
    settings: PlanSettings, folder: Path, crs: CRS, frame: pd.DataFrame | None = None
) -> tuple[Demand | None, tuple[Note, ...]]:
    """The features of `frame`, or else of `demand_file`, in the map's `crs`; None without either."""
    if frame is None and settings.demand_file is None:
        return None, ()
    source = Path(folder, settings.demand_file or "") if frame is None else frame
    naming = Naming.of(settings, "plan.demand_columns")
    kind, features = _read(source, settings, naming)
    table, name = features.frame, source_name(source)
    parts, owner = simple_parts(shapes_of(table), _KINDS[kind])
    parts = reproject_shapes(parts, table.crs or crs, crs)
    placed = np.isfinite(shapely.bounds(parts)).all(axis=1)
    rows, owner = np.unique(owner[placed], return_inverse=True)
    gather = {
        "points": shapely.multipoints,
        "polygons": shapely.multipolygons,
        "streets": shapely.multilinestrings,
    }
    table = table.iloc[rows]
    reader = ColumnReader(table, _TERMS, name, naming)
    weights, servers = reader.find("weight"), reader.find("min_servers")
    reader.refuse_unusable()
    weighted = f", weighted by {weights.name!r}" if weights else ""
    notes = [
        *features.notes,
        Note("demand", len(rows), f"{name}: the demand is {counted(len(rows), kind[:-1])}{weighted}."),
        *account_of(
            reader, [] if features.from_osm else sorted(_TERMS.keys() - reader.found), brief=True
        ).notes,
    ]
    blank = table.index[~weights.known].tolist() if weights else []
    text = f"{{}} without a weight count for nothing: {listed(blank)}."
    notes += tally(name, "demand_without_weight", len(blank), "row", text)
    return Demand(
        gather[kind](parts[placed], indices=owner),
        np.nan_to_num(weights.values) if weights else None,
        np.ceil(np.nan_to_num(servers.values, nan=settings.min_servers)).astype(np.int32)
        if servers
        else None,
    ), tuple(notes)


def _read(source: Source, settings: PlanSettings, naming: Naming) -> tuple[str, Features]:
    """The kind asked for, else an OpenStreetMap file's streets, else the kind that the file has most of."""

    def read(kind: str) -> Features:
        return read_request(
            source, Selection(_KINDS[kind], layer=settings.demand_layer, naming=naming), settings.demand_crs
        )

    if settings.demand_kind:
        return settings.demand_kind, read(settings.demand_kind)
    found, faults = {}, []
    for kind in _KINDS:
        try:
            with contextlib.suppress(NothingFound):
                found[kind] = read(kind)
        except InputError as error:  # such as a layer that is not among those of this kind
            faults.append(error)
    if faults and not found:
        raise faults[0]
    if not found:
        raise InputError(
            f"{source_name(source)} holds no points, polygons or streets.",
            Remedy("Check {plan.demand_file}."),
            naming.remedy("If it is a table, name its positions in {lat} and {lon}, or {x} and {y}."),
        )
    kind = max(found, key=lambda kind: (kind == "streets" and found[kind].from_osm, len(found[kind].frame)))
    return kind, found[kind]
