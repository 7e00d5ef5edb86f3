"""What the page can ask of a draft. Every request carries its whole draft, so the server holds no edits."""

import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import Field

from raymap.errors import InputError, unknown_name
from raymap.io.outputs.geotiff import write_geotiff
from raymap.io.outputs.staging import staged
from raymap.io.scene_file.as_tables import document_of, network_document
from raymap.io.scene_file.document import write_scene
from raymap.scene.grid import Grid
from raymap.scene.model import Scene, unchecked_copy
from raymap.studies.coverage.result import UNITS
from raymap.studies.coverage.study import predict
from raymap.views.live import spot
from raymap.views.live.drafts import Draft
from raymap.views.live.maps import LEVEL, LOOKS, SERVER, LiveMap, target_dbm
from raymap.views.live.pins import CHANGE, Pins
from raymap.views.live.server import ConflictError, Reply, Request, json_reply, route
from raymap.views.live.survey import describe_survey
from raymap.views.live.uploads import plain_name
from raymap.views.live.workspace import Workspace
from raymap.views.map_data import pack_layer


class DraftRequest(Request):
    draft: Draft


class LayerRequest(DraftRequest):
    layer: str = LEVEL
    threshold_dbm: float | None = Field(None, ge=-250, le=100)  # the level whose chance is wanted
    pin: str | None = None  # from /api/pin


class MapRequest(LayerRequest):
    quick: bool = False


class SpotRequest(DraftRequest):
    x: float = Field(ge=-1e8, le=1e8)
    y: float = Field(ge=-1e8, le=1e8)


class SaveRequest(DraftRequest):
    file: str = Field(max_length=200)
    overwrite: bool = False


class Actions:
    def __init__(self, workspace: Workspace) -> None:
        self.workspace, self.pins = workspace, Pins()

    def routes(self) -> dict[str, Callable[[bytes], Reply]]:
        return {
            "/api/map": route(MapRequest, self.map),
            "/api/pin": route(DraftRequest, self.pin),
            "/api/paths": route(SpotRequest, self.paths),
            "/api/profile": route(SpotRequest, self.profile),
            "/api/compare": route(DraftRequest, self.compare),
            "/api/save": route(SaveRequest, self.save),
            "/api/geotiff": route(LayerRequest, self.geotiff),
        }

    def map(self, request: MapRequest) -> Reply:
        """The level and the serving cell, which the pointer always reads, and the layer on show."""
        _check_layer(request.layer)
        if not request.draft.transmitters:
            self.workspace.opened().drafts.scene_of(request.draft)
            return json_reply({"layers": [], "cells": 0, "seconds": 0})
        started = time.perf_counter()
        mapped = self._mapped(request, quick=request.quick)
        offered = list(filter(mapped.has, LOOKS))
        titles = [title for title in dict.fromkeys([LEVEL, SERVER, request.layer]) if title in offered]
        layers = [mapped.layer(title, _threshold_dbm(request, mapped.scene)) for title in titles]
        reply: dict[str, Any] = {"heights_m": [radio.height_m for radio in mapped.scene.transmitters]}
        if mapped.loads:
            reply["loads"] = mapped.loads.load.round(3).tolist()
        if pin := self.pins.find(request.pin, mapped.scene):
            offered.append(CHANGE)
            if request.layer == CHANGE:
                layers.append(pin.change(mapped))
                reply["before"] = pin.packed
        reply |= {"layers": list(map(pack_layer, layers)), "offered": offered, "cells": mapped.cells}
        return json_reply(reply | {"coarse": mapped.is_coarse, "seconds": time.perf_counter() - started})

    def pin(self, request: DraftRequest) -> Reply:
        return json_reply({"pin": self.pins.add(self._mapped(request))})

    def paths(self, request: SpotRequest) -> Reply:
        return json_reply(spot.describe_paths(self._mapped(request), request.x, request.y))

    def profile(self, request: SpotRequest) -> Reply:
        return json_reply(spot.describe_profile(self._mapped(request), request.x, request.y))

    def compare(self, request: DraftRequest) -> Reply:
        project = self.workspace.opened()
        if project.measurements is None:
            raise InputError("Drop a drive test on the page first.")
        return json_reply(describe_survey(project.drafts.scene_of(request.draft), project.measurements))

    def save(self, request: SaveRequest) -> Reply:
        scene, folder = self._scene(request), self.workspace.folder
        name = plain_name(request.file, "plan-b.toml")
        path = folder / (name if name.lower().endswith(".toml") else f"{name}.toml")
        with staged(folder) as scratch:
            # The transmitters take the place of any posts, and are no candidates of the [plan] for those.
            had_posts = self.workspace.opened().scene.document.keys() & {"sites", "candidates"}
            document = (network_document if had_posts else document_of)(scene, ("name",), listed=True)
            document = self.workspace.with_own_copies(document, scratch, f"{path.stem}-data")
            write_scene(document, scratch / path.name, relative_to=folder)
            taken = sorted(file.name for file in scratch.iterdir() if (folder / file.name).exists())
            if taken and not request.overwrite:
                raise ConflictError(f"{', '.join(taken)} exists already. Choose another name, or replace it.")
        return json_reply({"path": str(path)})

    def geotiff(self, request: LayerRequest) -> Reply:
        """As `raymap coverage` writes it: at the scene's own cell size, even where the page's is coarser."""
        _check_layer(request.layer)
        scene = self._scene(request)
        if request.layer == CHANGE:
            if not (pin := self.pins.find(request.pin, scene)):
                raise InputError("No map is pinned. Pin one, then change something.")
            mapped = self._mapped(request)
            return _geotiff(scene, pin.change(mapped).values, mapped.grid, "change_db", "dB")
        name, threshold_dbm = LOOKS[request.layer].field, _threshold_dbm(request, scene)
        coverage = predict(unchecked_copy(scene, output={"probability_dbm": threshold_dbm}))
        pieces = [(tile.window, _with_blanks(values)) for tile, values in coverage.pieces(name)]
        return _geotiff(scene, pieces, coverage.grid, name, UNITS[name])

    def _scene(self, request: DraftRequest) -> Scene:
        if not request.draft.transmitters:
            raise InputError("Add a transmitter first.")
        return self.workspace.opened().drafts.scene_of(request.draft)

    def _mapped(self, request: DraftRequest, *, quick: bool = False) -> LiveMap:
        return self.workspace.opened().mapper.map(self._scene(request), quick=quick)


def _check_layer(title: str) -> None:
    if title not in (*LOOKS, CHANGE):
        raise unknown_name("layer", title, [*LOOKS, CHANGE])


def _threshold_dbm(request: LayerRequest, scene: Scene) -> float:
    return target_dbm(scene) if request.threshold_dbm is None else request.threshold_dbm


def _with_blanks(values: np.ndarray) -> np.ndarray:
    """Servers' numbers are -1 where there is none."""
    return np.where(values < 0, np.nan, values).astype(np.float32) if values.dtype.kind == "i" else values


def _geotiff(scene: Scene, values: Any, grid: Grid, band: str, unit: str) -> Reply:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "layer.tif")
        write_geotiff(path, values, grid, scene.crs, unit=unit, bands=[band], credit=scene.credit)
        return Reply("image/tiff", path.read_bytes())
