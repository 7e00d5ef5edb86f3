"""What a network's layers add up to: a row for each cell, and the areas above chosen levels."""

from typing import Any

import numpy as np
import shapely

from raymap.scene.grid import Grid
from raymap.scene.model import Scene
from raymap.studies.coverage.traffic import CellLoads
from raymap.studies.network import NO_SERVER, NetworkLayers, carrier_of

_AVERAGED = ("power_dbm", "rsrp_dbm", "sinr_db", "throughput_mbps", "capacity_bps_hz")


class NetworkTally:
    """Takes the tiles of a map one at a time, so that the whole map need never be in memory."""

    def __init__(self, scene: Scene, loads: CellLoads | None = None) -> None:
        self.scene, self._loads = scene, loads
        self._served_m2 = np.zeros(len(scene.transmitters))
        self._integrals: dict[str, np.ndarray] = {}
        self._outlines: dict[float, list[shapely.Geometry]] = {
            level_dbm: [] for level_dbm in sorted(scene.network.polygon_levels_dbm)
        }

    def add(self, layers: NetworkLayers, grid: Grid) -> None:
        served = layers.best_server != NO_SERVER
        server, count = layers.best_server[served], len(self._served_m2)
        self._served_m2 += np.bincount(server, minlength=count) * grid.cell_m**2
        for name in _AVERAGED:
            if (layer := getattr(layers, name)) is not None:
                integral = np.bincount(server, layer[served], count) * grid.cell_m**2
                self._integrals[name] = self._integrals.get(name, 0) + integral
        for level_dbm, outlines in self._outlines.items():
            outlines += outline_cells(layers.power_dbm >= level_dbm, grid)

    def cell_table(self) -> dict[str, Any]:
        """Columns with one entry for each transmitter. Means are over the area that it serves best."""
        transmitters = self.scene.transmitters
        keys = ("name", "site", "x", "y", "height_m", "azimuth_deg", "tilt_deg", "band", "frequency_mhz")
        served_m2 = np.where(self._served_m2 > 0, self._served_m2, np.nan)
        return {
            "server": np.arange(len(transmitters)),
            **{key: [getattr(each, key) for each in transmitters] for key in (*keys, "power_dbm")},
            "antenna": [each.antenna.name for each in transmitters],
            "occupied_mhz": [carrier_of(each, self.scene.network).occupied_hz / 1e6 for each in transmitters],
            "served_m2": self._served_m2.round(2),
            **{f"mean_{name}": (total / served_m2).round(2) for name, total in self._integrals.items()},
            **(
                {name: values.round(6) for name, values in self._loads._asdict().items()}
                if self._loads
                else {}
            ),
        }

    def polygons(self) -> dict[float, shapely.MultiPolygon]:
        """For each of `polygon_levels_dbm`, the cells at or above it."""
        return {
            level_dbm: shapely.MultiPolygon(
                list(shapely.get_parts(shapely.disjoint_subset_union_all(outlines)))
            )
            for level_dbm, outlines in self._outlines.items()
        }


def outline_cells(inside: np.ndarray, grid: Grid) -> list[shapely.Geometry]:
    """One polygon for each connected region of True cells."""
    from rasterio.features import shapes

    patches = shapes(inside.astype(np.uint8), mask=inside, transform=grid.transform)
    return [shapely.geometry.shape(outline) for outline, _ in patches]
