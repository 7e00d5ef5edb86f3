"""A coverage map, as `predict` returns it."""

import functools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from raymap.compute.districts import districts
from raymap.compute.tiles import Layers, Tile, blank
from raymap.compute.windows import check_memory
from raymap.errors import InputError, import_extra, unknown_name
from raymap.models.field import chance_above
from raymap.models.predictor import Predictor
from raymap.models.table import has_paths
from raymap.models.tracer import MECHANISMS
from raymap.physics.checks import finite, single
from raymap.scene.grid import Grid
from raymap.studies.coverage.difference import Difference, difference
from raymap.studies.coverage.gridded import GriddedResult
from raymap.studies.coverage.statistics import coverage_statistics
from raymap.studies.coverage.tally import NetworkTally
from raymap.studies.coverage.traffic import CellLoads
from raymap.studies.network import NetworkLayers, NetworkTile

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

MOST_RAY_SOURCES = 100  # more would only make a picture black
UNITS = {
    "power_dbm": "dBm",
    "sigma_db": "dB",
    "probability": "1",
    "best_server": "index",
    "rsrp_dbm": "dBm",
    "sinr_db": "dB",
    "throughput_mbps": "Mbit/s",
    "load": "1",
    "capacity_bps_hz": "bit/s/Hz",
    "mechanism_shares": "1",
    "line_of_sight": "1",
    "delay_spread_ns": "ns",
    "outdoors": "1",
}
_UNCERTAIN = 'trace.model = "street", or calibrate the scene'
_REQUESTS = {
    "sigma_db": _UNCERTAIN,
    "probability": f"output.probability_dbm, with {_UNCERTAIN}",
    "load": "network.traffic_mbps",
    "capacity_bps_hz": "network.tx_antennas",
    "mechanism_shares": "output.mechanisms = true, with a traced model",
    "line_of_sight": "output.line_of_sight = true",
    "delay_spread_ns": "output.delay_spread = true, with a traced model",
}


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Coverage(GriddedResult):
    """Layers on one north-up grid: float32, with NaN inside buildings and where nothing arrives."""

    kind: ClassVar[str] = "coverage"

    tiles: Mapping[Tile, Layers]
    """The pieces of the map that any transmitter reaches."""
    traced: tuple[int, ...]
    """The indices of the transmitters that were not skipped."""
    loads: CellLoads | None = None
    """With traffic, each transmitter's `load` as a share of its time, and its `traffic_mbps`."""
    _whole: dict[str, np.ndarray] = field(default_factory=dict, init=False)

    def __repr__(self) -> str:
        size = f"{self.grid.columns} x {self.grid.rows} cells of {self.grid.cell_m:g} m"
        return f"<Coverage of {self.scene.name}: {size}, with {', '.join(self.layer_names)}>"

    def __sub__(self, before: "Coverage") -> Difference:
        """The change in power where the two maps overlap. Their cells must line up."""
        return difference(self, before) if isinstance(before, Coverage) else NotImplemented

    @property
    def power_dbm(self) -> np.ndarray:
        """The local mean power from the best server."""
        return self.layer("power_dbm")

    @property
    def best_server(self) -> np.ndarray:
        """Indices into `scene.transmitters`, and -1 where none is received."""
        return self.layer("best_server")

    @property
    def sinr_db(self) -> np.ndarray:
        """The best server's power over noise and interference. It needs several transmitters."""
        return self.layer("sinr_db")

    @property
    def sigma_db(self) -> np.ndarray | None:
        """The standard deviation of the true local mean about `power_dbm`; None if the model gives none."""
        return self.layer("sigma_db") if "sigma_db" in self.layer_names else None

    def probability(self, level_dbm: float) -> np.ndarray:
        """The chance, from 0 to 1, that the best server's true local mean is at least this level."""
        return chance_above(
            self.power_dbm, self.layer("sigma_db"), single("level_dbm", finite("level_dbm", level_dbm))
        )

    @functools.cached_property
    def layer_names(self) -> tuple[str, ...]:
        """The layers that this map has, for `layer` and `plot`."""
        names = {*self._network_names(), *next(iter(self.tiles.values()))}
        if "sigma_db" in names and self.scene.output.probability_dbm is not None:
            names.add("probability")
        if self.loads:
            names.add("load")
        return tuple(name for name in UNITS if name in names)

    def layer(self, name: str) -> np.ndarray:
        """One of `layer_names`, whole. `mechanism_shares` has the mechanisms along a first axis."""
        if name not in self._whole:
            self._whole[name] = self._assemble(name, 1)
        return self._whole[name]

    def overview(self, name: str, most_cells: int = 2_000_000) -> tuple[np.ndarray, Grid]:
        """Every n-th cell of a layer, for pictures of a map of any size, and the grid that they fill."""
        stride = math.ceil(math.sqrt(self.grid.rows * self.grid.columns / most_cells))
        return self._assemble(name, stride), self.grid.thinned(stride)

    def pieces(self, name: str) -> Iterator[tuple[Tile, np.ndarray]]:
        """A layer, tile by tile."""
        self._check_layer(name)
        for tile in sorted(self.tiles):
            yield tile, self._piece(tile, name)

    def sample(self, points: Any) -> "pd.DataFrame":
        """Every layer in the cell of each point: a row for each, in their order and with their index.

        `points` is a GeoDataFrame or GeoSeries in any CRS, (n, 2) map coordinates, or a DataFrame with
        `x` and `y` or `lat` and `lon`. Off the map, levels are NaN and `best_server` is -1.
        """
        from raymap.studies.coverage.sampling import sample

        return sample(points, self.grid, self.crs, self.tiles, self.layer_names, self._piece)

    def plot(self, ax: "Axes | None" = None, *, layer: str = "power_dbm") -> "Axes":
        """Draw one of `layer_names` into `ax`, or into a new pyplot figure, and return the axes.

        They are in the map's CRS, so more can be drawn on them.
        """
        self._check_layer(layer)
        return self._plot(ax, layer=layer)

    def rays(self) -> dict[int, list[np.ndarray]]:
        """The launched rays in plan, as (n, 2) lines through their reflections, by transmitter's index."""
        scene = self.scene
        if not has_paths(scene):
            return {}
        return {
            index: Predictor(district.scene).tracer.rays(scene.transmitters[index])
            for district in districts(scene, self.traced[:MOST_RAY_SOURCES])
            for index in district.indices
        }

    def tally(self) -> NetworkTally:
        """What each transmitter serves, and the areas above `[network] polygon_levels_dbm`."""
        self._check_layer("best_server")
        tally = NetworkTally(self.scene, self.loads)
        for tile in sorted(self.tiles):
            tally.add(self._network(self.tiles[tile]), self.grid.part(*tile.window))
        return tally

    def summary(self) -> dict[str, Any]:
        """Percentiles of the power in dBm and the share covered at each level, as in `summary.json`."""
        traffic = self.loads.summary(self.scene) if self.loads else {}
        return {
            "transmitters": len(self.traced),
            **self._statistics(),
            **traffic,
            "grid": self.grid.summary(),
        }

    def to_xarray(self) -> Any:
        """The layers as an `xarray.Dataset` on `y` and `x`, with units and a CF grid mapping."""
        xarray = import_extra("xarray", "xarray")
        x, y = self.grid.axes()
        coordinates: dict[str, Any] = {
            "y": ("y", y, {"units": "m", "standard_name": "projection_y_coordinate"}),
            "x": ("x", x, {"units": "m", "standard_name": "projection_x_coordinate"}),
            "spatial_ref": ((), 0, self.crs.to_cf()),
        }
        if "mechanism_shares" in self.layer_names:
            coordinates["mechanism"] = list(MECHANISMS)
        variables = {
            name: (
                ("mechanism", "y", "x")[-self.layer(name).ndim :],
                self.layer(name),
                {"units": UNITS[name], "grid_mapping": "spatial_ref"},
            )
            for name in self.layer_names
        }
        return xarray.Dataset(variables, coordinates, {"title": self.scene.name, "credit": self.scene.credit})

    def _statistics(self) -> dict[str, Any]:
        return coverage_statistics(self.scene, self.tiles)

    def _network_names(self) -> tuple[str, ...]:
        """The layers that follow from a lone transmitter's power."""
        return NetworkLayers._fields[: None if self.scene.network.wants_capacity else -1]

    def _check_layer(self, name: str) -> None:
        if name not in self.layer_names:
            if name in _REQUESTS:
                raise InputError(f"This map has no {name}. Set {_REQUESTS[name]}.")
            raise unknown_name("layer", name, self.layer_names)

    def _piece(self, tile: Tile, name: str) -> np.ndarray:
        layers = self.tiles[tile]
        return layers[name] if name in layers else self._derived(layers, name)

    def _assemble(self, name: str, stride: int) -> np.ndarray:
        rows, columns = (math.ceil(side / stride) for side in self.grid.shape)
        whole = None
        for tile, values in self.pieces(name):
            if stride == 1 and (tile.rows, tile.columns) == self.grid.shape:
                return values
            if whole is None:
                cell_bytes = values[..., 0, 0].nbytes / stride**2
                check_memory(self.scene, self.grid, cell_bytes, name, "Use save(), overview() or pieces().")
                whole = blank((*values.shape[:-2], rows, columns), values.dtype)
            kept = values[..., -tile.row % stride :: stride, -tile.column % stride :: stride]
            row, column = math.ceil(tile.row / stride), math.ceil(tile.column / stride)
            whole[..., row : row + kept.shape[-2], column : column + kept.shape[-1]] = kept
        assert whole is not None  # `predict` refuses a map that no transmitter reaches
        return whole

    def _derived(self, layers: Layers, name: str) -> np.ndarray:
        if name == "probability" and (level_dbm := self.scene.output.probability_dbm) is not None:
            return chance_above(layers["power_dbm"], layers["sigma_db"], level_dbm)
        if name == "load" and self.loads:
            return self.loads.of_servers(layers["best_server"])
        return getattr(self._network(layers), name)

    def _network(self, layers: Layers) -> NetworkLayers:
        if "best_server" in layers:
            return NetworkLayers(*(layers.get(name) for name in NetworkLayers._fields))  # type: ignore[arg-type]
        # A lone transmitter's map holds its power only, from which the rest follows.
        power_dbm, transmitters = layers["power_dbm"], self.scene.transmitters
        network = NetworkTile(transmitters, self.scene.network, power_dbm.shape)
        network.add(0, np.nan_to_num(10 ** ((power_dbm - transmitters[0].power_dbm) / 10)))
        return network.layers()._replace(power_dbm=power_dbm)
