"""One transmitter's window of the map, and how windows are gathered into a tile."""

import functools
from typing import NamedTuple

import numpy as np

from raymap.compute.executor import Unit
from raymap.compute.tiles import Layers, Tile, blank
from raymap.compute.windows import window_of
from raymap.models.field import Field
from raymap.models.predictor import Predictor
from raymap.scene.grid import Grid, Window, overlap
from raymap.scene.model import Scene
from raymap.scene.radios import Transmitter
from raymap.studies.network import NetworkTile, may_serve


class Traced(NamedTuple):
    """One transmitter's window: all that a worker sends back."""

    gain: np.ndarray
    outdoors: np.ndarray
    requested: Layers


def trace_windows(grid: Grid, unit: Unit) -> list[Traced]:
    """The unit of work."""
    scene = unit.scene
    fields = Predictor(scene).fields(
        unit.transmitters,
        grid.part(*window_of(scene, grid, unit.transmitters[0])),
        shared=unit.shared,
        mechanisms=scene.output.mechanisms,
        delay_spread=scene.output.delay_spread,
        threads=unit.threads,
    )
    return [Traced(field.gain, field.outdoors, _requested_layers(scene, field)) for field in fields]


def _requested_layers(scene: Scene, field: Field) -> dict[str, np.ndarray]:
    """What `[output]` asks for, and the uncertainty, of one transmitter."""
    layers = {}
    if scene.output.line_of_sight:
        mapped = field.outdoors | (field.gain > 0)
        layers["line_of_sight"] = np.where(mapped, field.line_of_sight, np.float32("nan"))
    if field.sigma_db is not None:
        layers["sigma_db"] = np.where(field.gain > 0, field.sigma_db, np.float32("nan"))
    if field.mechanisms is not None:
        layers["mechanism_shares"] = field.mechanisms / np.where(field.gain > 0, field.gain, np.nan)
    if field.delay_spread_s is not None:
        layers["delay_spread_ns"] = field.delay_spread_s * np.float32(1e9)
    return layers


class OpenTile:
    """A tile that is waiting for some of its transmitters."""

    def __init__(self, scene: Scene, tile: Tile, loads: np.ndarray | None = None) -> None:
        self._scene, self._tile, self._shape = scene, tile, (tile.rows, tile.columns)
        self._network = NetworkTile(scene.transmitters, scene.network, self._shape, loads)
        self._outdoors = np.zeros(self._shape, bool)
        self._requested: dict[str, np.ndarray] = {}

    def add(self, index: int, window: Window, traced: Traced) -> None:
        here, there = overlap(self._tile.window, window)
        self._network.add(index, traced.gain[there], here)
        self._outdoors[here] |= traced.outdoors[there]
        if traced.requested:
            self._keep_best_servers(self._scene.transmitters[index], traced, here, there)

    @functools.cached_property
    def _best_mw(self) -> np.ndarray:
        return np.full(self._shape, -1, np.float32)  # so that a cell that nothing reaches is out of sight

    def _keep_best_servers(
        self, transmitter: Transmitter, traced: Traced, here: Window, there: Window
    ) -> None:
        power_mw = traced.gain[there] * np.float32(10 ** (transmitter.power_dbm / 10))
        serves = (power_mw > self._best_mw[here]) & may_serve(transmitter, self._scene.network)
        np.copyto(self._best_mw[here], power_mw, where=serves)
        for name, values in traced.requested.items():
            if name not in self._requested:
                self._requested[name] = blank((*values.shape[:-2], *self._shape), values.dtype)
            np.copyto(self._requested[name][..., *here], values[..., *there], where=serves)

    def layers(self) -> Layers:
        network = {
            name: layer for name, layer in self._network.layers()._asdict().items() if layer is not None
        }
        return {**network, "outdoors": self._outdoors, **self._requested}
