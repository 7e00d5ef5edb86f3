"""What changed from one map to another."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Protocol

import numpy as np

from raymap.errors import InputError
from raymap.scene.grid import Grid, Window, overlap
from raymap.scene.model import Scene
from raymap.scene.notes import Note, counted
from raymap.scene.projection import crs_name, same_coordinates
from raymap.studies.coverage.gridded import GriddedResult
from raymap.studies.coverage.statistics import Histogram

NOTICEABLE_DB = 1.0
_ALIGNED = 1e-3  # of a cell


class PowerMap(Protocol):
    """What a difference needs of a `Coverage`."""

    @property
    def scene(self) -> Scene: ...
    @property
    def grid(self) -> Grid: ...
    @property
    def power_dbm(self) -> np.ndarray: ...


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Difference(GriddedResult):
    """`after - before`, on the cells that both maps have. `scene` is that of `after`."""

    kind: ClassVar[str] = "difference"

    after_dbm: np.ndarray
    """The received power of the map before the minus sign."""
    before_dbm: np.ndarray
    """The received power of the map that was subtracted."""

    @cached_property
    def change_db(self) -> np.ndarray:
        """Positive where `after` is stronger, and NaN unless both maps have a level."""
        return self.after_dbm - self.before_dbm

    @property
    def gained(self) -> np.ndarray:
        """True where only `after` has a level."""
        return np.isfinite(self.after_dbm) & np.isnan(self.before_dbm)

    @property
    def lost(self) -> np.ndarray:
        """True where only `before` has a level."""
        return np.isnan(self.after_dbm) & np.isfinite(self.before_dbm)

    def summary(self) -> dict[str, Any]:
        """Percentiles of the change in dB, and the areas gained and lost in km²."""
        changes_db = self.change_db[np.isfinite(self.change_db)]
        histogram = Histogram()
        histogram.add(changes_db)

        def percent(chosen: np.ndarray) -> float:
            return round(100 * np.count_nonzero(chosen) / max(len(changes_db), 1), 2)

        return {
            "median_change_db": histogram.percentile_db(50),
            "mean_change_db": round(float(changes_db.mean(dtype=float)), 2) if len(changes_db) else None,
            "stronger_percent": percent(changes_db > NOTICEABLE_DB),
            "weaker_percent": percent(changes_db < -NOTICEABLE_DB),
            "compared_km2": self._area_km2(np.isfinite(changes_db)),
            "gained_km2": self._area_km2(self.gained),
            "lost_km2": self._area_km2(self.lost),
            "percentiles_db": histogram.percentiles_db(),
            "covered": [self._covered(level_dbm) for level_dbm in self.scene.output.thresholds_dbm],
            "grid": self.grid.summary(),
        }

    def _covered(self, level_dbm: float) -> dict[str, float]:
        """Here a cell without a level counts as below the threshold."""
        before, after = self.before_dbm >= level_dbm, self.after_dbm >= level_dbm
        cells = {"before": before, "after": after, "gained": after & ~before, "lost": before & ~after}
        return {"level_dbm": level_dbm} | {f"{key}_km2": self._area_km2(each) for key, each in cells.items()}

    def _area_km2(self, cells: np.ndarray) -> float:
        return round(int(np.count_nonzero(cells)) * self.grid.cell_m**2 / 1e6, 6)


def difference(after: PowerMap, before: PowerMap) -> Difference:
    """Nothing is resampled: at a wall or a shadow's edge, that would show changes that are not there."""
    if not same_coordinates(after.scene.crs, before.scene.crs, after.grid.bounds):
        raise InputError(
            f"The maps are in {crs_name(after.scene.crs)} and {crs_name(before.scene.crs)}, so their cells "
            "differ. Give both the same map.crs, or compare them at points with sample()."
        )
    here, there = _shared_cells(after.grid, before.grid)
    grid = after.grid.part(*here)
    notes = []
    if left_out := sum(
        each.rows * each.columns - grid.rows * grid.columns for each in (after.grid, before.grid)
    ):
        message = f"The maps' bounds differ: {counted(left_out, 'cell')} outside their overlap are left out."
        notes.append(Note("cells_outside_overlap", left_out, message))
    return Difference(
        scene=after.scene,
        grid=grid,
        after_dbm=after.power_dbm[here],
        before_dbm=before.power_dbm[there],
        notes=tuple(notes),
    )


def _shared_cells(after: Grid, before: Grid) -> tuple[Window, Window]:
    if abs(after.cell_m - before.cell_m) * max(before.shape) > _ALIGNED * after.cell_m:
        raise InputError(
            f"The maps have cells of {after.cell_m:g} m and {before.cell_m:g} m. "
            "Give both the same map.cell_m, or compare them at points with sample()."
        )
    shift = np.array([after.north - before.north, before.west - after.west]) / after.cell_m
    if (off := np.abs(shift - shift.round()).max()) > _ALIGNED:
        raise InputError(
            f"The maps' cells are {off * after.cell_m:.3g} m out of line. "
            "Give both the same map.bounds, or compare them at points with sample()."
        )
    row, column = map(round, shift)
    placed = slice(row, row + before.rows), slice(column, column + before.columns)
    here, there = overlap((slice(0, after.rows), slice(0, after.columns)), placed)
    if not min(after.part(*here).shape):
        raise InputError(
            f"The maps do not overlap: they span {list(after.bounds)} and {list(before.bounds)}. "
            "Give both the same map.bounds."
        )
    return here, there
