"""Maps of drafts. Each transmitter's field is remembered, so an edit traces only what it changed."""

import functools
import math
import threading
from collections import OrderedDict
from collections.abc import Hashable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from rasterio.features import geometry_mask

from raymap.compute.windows import map_grid, window_of
from raymap.errors import InputError
from raymap.models.aims import post_of, sharing_groups
from raymap.models.field import Field, chance_above
from raymap.models.job import is_sectored
from raymap.models.predictor import Predictor, TracedPost
from raymap.scene.grid import Grid
from raymap.scene.landscape import Buildings
from raymap.scene.model import Scene, unchecked_copy
from raymap.scene.placing import enclosing_buildings
from raymap.scene.radios import Transmitter
from raymap.studies.coverage.placement import usable_windows
from raymap.studies.coverage.traffic import CellLoads, loads_of, traffic_places
from raymap.studies.network import NetworkLayers, NetworkTile
from raymap.views.colour_scales import (
    CHANCE_COLORMAP,
    LOAD_COLORMAP,
    LOAD_LIMITS,
    POWER_COLORMAP,
    SIGMA_COLORMAP,
)
from raymap.views.layers import MapLayer
from raymap.views.map_data import MAX_LAYER_CELLS

QUICK_CELLS = 65_000
QUICK_INTERACTIONS = 6
QUICK_RAY_SPACING_DEG = 2.0
REMEMBERED_CELLS = 60_000_000  # six to ten bytes each
REMEMBERED_FIELDS = 1000
REMEMBERED_POST_BYTES = 600_000_000
SERVER_COLORMAP = "tab10"


class Look(NamedTuple):
    """Scales are fixed, so that a colour keeps its meaning while a transmitter moves."""

    field: str  # a layer of `Coverage`
    stem: str  # of its GeoTIFF
    unit: str
    colormap: str
    limits: tuple[float, float] | None
    threshold: float | None = None  # at first; a layer without one uses the level's


LEVEL, SERVER = "Level", "Serving cell"
LOOKS = {
    LEVEL: Look("power_dbm", "coverage", "dBm", POWER_COLORMAP, (-120, -30)),
    SERVER: Look("best_server", "best_server", "", SERVER_COLORMAP, (0, 1)),
    "SINR": Look("sinr_db", "sinr", "dB", "viridis", (-10, 30), 5),
    "RSRP": Look("rsrp_dbm", "rsrp", "dBm", POWER_COLORMAP, (-150, -60), -110),
    "Throughput": Look("throughput_mbps", "throughput", "Mbit/s", "viridis", None, 50),
    "Load": Look("load", "load", "%", LOAD_COLORMAP, (0, 100 * LOAD_LIMITS[1]), 100),
    "Uncertainty": Look("sigma_db", "sigma", "dB", SIGMA_COLORMAP, (3, 13), 8),
    "Chance": Look("probability", "probability", "%", CHANCE_COLORMAP, (0, 100)),
}


class LiveMap(NamedTuple):
    scene: Scene
    grid: Grid
    network: NetworkLayers
    cells: int  # how many there are to cover
    sigma_db: np.ndarray | None  # of the best server
    loads: CellLoads | None = None
    is_coarse: bool = False  # hurried, while a transmitter moves

    def has(self, title: str) -> bool:
        if LOOKS[title].field == "load":
            return self.loads is not None
        return self.sigma_db is not None or LOOKS[title].field in NetworkLayers._fields

    def _values(self, field: str, threshold_dbm: float) -> np.ndarray:
        if field == "load" and self.loads:
            return 100 * self.loads.of_servers(self.network.best_server)
        if self.sigma_db is None or field in NetworkLayers._fields:
            return getattr(self.network, field)
        if field == "sigma_db":
            return self.sigma_db
        return 100 * chance_above(self.network.power_dbm, self.sigma_db, threshold_dbm)

    def layer(self, title: str, threshold_dbm: float) -> MapLayer:
        """`threshold_dbm` is the level whose chance is shown."""
        field, _, unit, colormap, limits, _ = LOOKS[title]
        values = self._values(field, threshold_dbm)
        limits = (title == LEVEL and self.scene.output.limits_dbm) or limits
        limits = limits or (0, float(np.nanmax(values, initial=1)))
        unit = f"% at {threshold_dbm:g} dBm" if field == "probability" else unit
        labels = tuple(radio.name for radio in self.scene.transmitters) if title == SERVER else None
        return MapLayer(title, unit, values, self.grid, limits=limits, colormap=colormap, labels=labels)

    def server_at(self, x: float, y: float) -> Transmitter | None:
        (row,), (column,) = self.grid.cells_at(np.array([[x, y]]))
        if not (0 <= row < self.grid.rows and 0 <= column < self.grid.columns):
            raise InputError("That spot is outside the map.")
        server = self.network.best_server[row, column]
        return self.scene.transmitters[server] if server >= 0 else None


def target_dbm(scene: Scene) -> float:
    """The threshold that the page starts with."""
    return scene.plan.target_dbm if scene.output.probability_dbm is None else scene.output.probability_dbm


def coarsened(scene: Scene, most_cells: int) -> Scene:
    """The scene with cells a whole number of times as large, if it has too many."""
    factor = math.ceil(math.sqrt(math.prod(map_grid(scene).shape) / most_cells))
    return unchecked_copy(scene, map={"cell_m": factor * scene.cell_m})


def _hurried(scene: Scene) -> Scene:
    scene = coarsened(scene, QUICK_CELLS)
    quicker = {
        "max_interactions": min(scene.trace.max_interactions, QUICK_INTERACTIONS),
        "ray_spacing_deg": max(scene.trace.ray_spacing_deg, QUICK_RAY_SPACING_DEG),
        "step_m": max(scene.trace.step_m, scene.cell_m),
    }
    return unchecked_copy(scene, trace=quicker)


class Mapper:
    """For the drafts of one scene. Safe to share by threads."""

    def __init__(self) -> None:
        self._fields: OrderedDict[Hashable, Field] = OrderedDict()
        self._posts: OrderedDict[Hashable, TracedPost | None] = OrderedDict()  # None until a sector turns
        self._lock = threading.Lock()

    def map(self, scene: Scene, *, quick: bool) -> LiveMap:
        """The numbers of `predict`, unless it is too large for a page or `quick` and in need of a trace.

        A sector that has been turned is weighed from its post's trace, which is within about 1 dB of them.
        """
        full = coarsened(scene, MAX_LAYER_CELLS)
        quick = quick and not self._only_turned(full)
        scene = _hurried(scene) if quick else full
        _check_outdoors(scene)
        grid = map_grid(scene)
        windows, skipped = usable_windows(scene, grid)
        if skipped:
            raise InputError(skipped[0].message)
        predictor = Predictor(scene)
        shared = {index for group in sharing_groups(scene.transmitters) if len(group) > 1 for index in group}

        def fields() -> Iterator[tuple[int, Field]]:
            for index, window in windows.items():
                yield (
                    index,
                    self._field(predictor, scene.transmitters[index], grid.part(*window), index in shared),
                )

        loads = None
        if scene.network.traffic_mbps is not None:
            places = traffic_places(scene, grid, windows.values())
            loads = loads_of(scene, places, windows, ((index, field.gain) for index, field in fields()))
        network = NetworkTile(scene.transmitters, scene.network, grid.shape, loads.load if loads else None)
        wanted = _area_to_cover(scene, grid)
        sigmas_db = {}
        for index, field in fields():
            network.add(index, field.gain, windows[index])
            wanted[windows[index]] = field.outdoors | scene.map.indoor
            if field.sigma_db is not None:
                sigmas_db[index] = field.sigma_db
        layers, sigma_db = network.layers(), np.full(grid.shape, np.nan, np.float32)
        for index, own_db in sigmas_db.items():
            np.copyto(sigma_db[windows[index]], own_db, where=layers.best_server[windows[index]] == index)
        return LiveMap(
            scene, grid, layers, int(np.count_nonzero(wanted)), sigma_db if sigmas_db else None, loads, quick
        )

    def _only_turned(self, scene: Scene) -> bool:
        """Whether a sector has turned, and every other transmitter's field is remembered."""
        grid, turned = map_grid(scene), False
        with self._lock:
            for radio in scene.transmitters:
                place = grid.part(*window_of(scene, grid, radio)), scene.trace
                known, post = (key := (post_of(radio), *place)) in self._posts, self._posts.get(key)
                turns = is_sectored(radio) and known and (post is None or post.nbytes > 0)
                if not (turns or (replace(radio, power_dbm=0.0), *place) in self._fields):
                    return False
                turned |= turns
        return turned

    def _traced(self, predictor: Predictor, radio: Transmitter, where: Grid, shared: bool) -> Field:
        if not is_sectored(radio):
            return predictor.field(radio, where)
        key = post_of(radio), where, predictor.scene.trace
        with self._lock:
            shared, post = shared or key in self._posts, self._posts.get(key)
        post = post or (predictor.post(radio, where) if shared else None)
        with self._lock:
            self._posts[key] = post
            self._posts.move_to_end(key)
            while len(self._posts) > REMEMBERED_FIELDS or self._post_bytes() > REMEMBERED_POST_BYTES:
                self._posts.popitem(last=False)
        return post.field(radio) if post else predictor.field(radio, where)

    def _post_bytes(self) -> int:
        return sum(post.nbytes for post in self._posts.values() if post)

    def _field(self, predictor: Predictor, radio: Transmitter, where: Grid, shared: bool) -> Field:
        key = replace(radio, power_dbm=0.0), where, predictor.scene.trace
        with self._lock:
            found = self._fields.get(key)
        found = found or self._traced(predictor, radio, where, shared)
        with self._lock:
            self._fields[key] = found
            self._fields.move_to_end(key)
            while self._overfull():
                self._fields.popitem(last=False)
        return found

    def _overfull(self) -> bool:
        cells = sum(field.gain.size for field in self._fields.values())
        return cells > REMEMBERED_CELLS or len(self._fields) > REMEMBERED_FIELDS


def _check_outdoors(scene: Scene) -> None:
    enclosing = enclosing_buildings(scene.buildings, scene.transmitters)
    for radio, building in zip(scene.transmitters, enclosing, strict=True):
        if building >= 0:
            raise InputError(
                f"{radio.name} would be inside a building. Put it outdoors, or raise it above "
                f"the roof, at {scene.buildings.height_m[building]:.1f} m."
            )


def _area_to_cover(scene: Scene, grid: Grid) -> np.ndarray:
    """Within `bounds`, cells out of reach count too, so that adding a transmitter never lowers the share."""
    if scene.map.bounds is None or scene.radius_m is None:
        return np.zeros(grid.shape, bool)
    if scene.map.indoor:
        return np.ones(grid.shape, bool)
    return _open_cells(scene.buildings, grid, scene.map.receiver_height_m).copy()


@functools.lru_cache(maxsize=2)
def _open_cells(buildings: Buildings, grid: Grid, height_m: float) -> np.ndarray:
    solid = buildings.footprints[buildings.height_m >= height_m]
    return geometry_mask(solid, grid.shape, grid.transform) if len(solid) else np.ones(grid.shape, bool)
