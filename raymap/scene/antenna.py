"""An antenna's gain in every direction."""

import functools
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from raymap.scene.frozen import Frozen
from raymap.scene.notes import Note

_CUT_STEP_DEG = 0.05
_FLAT_DB = 1e-4


class Cut(NamedTuple):
    """Gain round a full circle, at ascending angles that span less than 360°."""

    angle_deg: np.ndarray
    gain_db: np.ndarray

    def at(self, angle_deg: ArrayLike) -> np.ndarray:
        return np.interp(np.asarray(angle_deg, float), self.angle_deg, self.gain_db, period=360)


@dataclass(frozen=True, eq=False)
class Antenna(Frozen):
    """A gain pattern in the antenna's own frame, before it is turned and tilted. Made by `load_antenna`."""

    name: str
    """The name of the built-in antenna, or of the vendor's pattern."""
    pattern_dbi: np.ndarray
    """The gain in dBi, which is interpolated bilinearly in dB.

    Its rows are evenly spaced from elevation -90° to 90°, and its columns from 0° to 360° clockwise
    from boresight, both ends included.
    """
    stated_gain_dbi: float | None = None
    """The gain that a vendor's file states, if it does."""
    frequency_mhz: float | None = None
    """The frequency that a vendor's file states, if it does."""
    file: Path | None = None
    """The vendor's file; None for a built-in antenna."""
    notes: tuple[Note, ...] = ()
    """What was guessed or repaired in reading the file."""

    def gain_dbi(self, azimuth_deg: ArrayLike, elevation_deg: ArrayLike = 0.0) -> np.ndarray:
        """The gain at an azimuth clockwise from boresight and an elevation above the horizon."""
        table = self.pattern_dbi
        row, up = _locate((np.asarray(elevation_deg, float) + 90) / 180, table.shape[0])
        column, right = _locate(np.asarray(azimuth_deg, float) % 360 / 360, table.shape[1])
        lower = table[row, column] * (1 - right) + table[row, column + 1] * right
        upper = table[row + 1, column] * (1 - right) + table[row + 1, column + 1] * right
        return lower * (1 - up) + upper * up

    def as_columns(self) -> dict[str, np.ndarray]:
        """The whole sphere, as a pattern file in CSV has it."""
        rows, columns = self.pattern_dbi.shape
        azimuth_deg, elevation_deg = np.meshgrid(np.linspace(0, 360, columns), np.linspace(-90, 90, rows))
        named = {"azimuth_deg": azimuth_deg, "elevation_deg": elevation_deg, "gain_dbi": self.pattern_dbi}
        return {name: values[:, :-1].ravel() for name, values in named.items()}

    def has_pattern_of(self, other: "Antenna") -> bool:
        """Whether both have the same gain in every direction, whatever their names."""
        return self is other or np.array_equal(self.pattern_dbi, other.pattern_dbi)

    @functools.cached_property
    def is_directional(self) -> bool:
        """Whether the gain differs between any two directions."""
        return bool(np.ptp(self.pattern_dbi) > 0)

    @functools.cached_property
    def peak_gain_dbi(self) -> float:
        """The highest gain of the pattern."""
        return float(self.pattern_dbi.max())

    @property
    def peak_azimuth_deg(self) -> float:
        """Where the main beam points, from -180° to 180° clockwise from boresight."""
        best_db = self.pattern_dbi.max(axis=0)[:-1]
        if np.ptp(best_db) < _FLAT_DB:
            return 0.0
        offset = len(best_db) // 2  # so that a plateau round boresight is in one piece
        return (_middle_of_peak(np.roll(best_db, offset)) - offset) * 360 / len(best_db)

    @property
    def tilt_deg(self) -> float:
        """How far the main beam points below the horizon."""
        best_db = self.pattern_dbi.max(axis=1)
        return 90 - _middle_of_peak(best_db) * 180 / (len(best_db) - 1)

    @property
    def horizontal_beamwidth_deg(self) -> float:
        """The main beam's width 3 dB below its peak; 360 for an omnidirectional antenna."""
        return _beamwidth_deg(self.horizontal_cut(), self.peak_azimuth_deg)

    @property
    def vertical_beamwidth_deg(self) -> float:
        """The width of the main lobe in elevation, 3 dB below its peak."""
        return _beamwidth_deg(self.vertical_cut(), -self.tilt_deg)

    def horizontal_cut(self) -> Cut:
        """The gain against azimuth, at the main beam's elevation."""
        azimuth_deg = np.arange(-180, 180, _CUT_STEP_DEG)
        return Cut(azimuth_deg, self.gain_dbi(azimuth_deg, -self.tilt_deg))

    def vertical_cut(self) -> Cut:
        """The gain against elevation through the main beam. Angles beyond ±90° are behind."""
        angle_deg = np.arange(-180, 180, _CUT_STEP_DEG)
        behind = np.abs(angle_deg) > 90
        elevation_deg = np.where(behind, np.copysign(180, angle_deg) - angle_deg, angle_deg)
        return Cut(angle_deg, self.gain_dbi(self.peak_azimuth_deg + 180 * behind, elevation_deg))

    def summary(self) -> dict[str, str | float | None]:
        """The figures of a data sheet. `gain_dbi` is the stated gain where there is one."""
        peak_dbi = self.peak_gain_dbi
        behind_dbi = float(self.gain_dbi(self.peak_azimuth_deg + 180, -self.tilt_deg))
        figures = {
            "gain_dbi": peak_dbi if self.stated_gain_dbi is None else self.stated_gain_dbi,
            "peak_gain_dbi": peak_dbi,
            "horizontal_beamwidth_deg": self.horizontal_beamwidth_deg,
            "vertical_beamwidth_deg": self.vertical_beamwidth_deg,
            "tilt_deg": self.tilt_deg,
            "peak_azimuth_deg": self.peak_azimuth_deg,
            "front_to_back_db": peak_dbi - behind_dbi,
        }
        rounded = {key: round(value, 2) + 0.0 for key, value in figures.items()}
        return {"name": self.name, "frequency_mhz": self.frequency_mhz, **rounded}


ISOTROPIC = Antenna("isotropic", np.zeros((2, 2), np.float32))


@functools.lru_cache(maxsize=256)
def is_sector(antenna: Antenna) -> bool:
    return antenna.horizontal_beamwidth_deg < 360


def _locate(share: np.ndarray, samples: int) -> tuple[np.ndarray, np.ndarray]:
    """The interval that holds a point at `share` of an axis, and how far along the interval it is."""
    position = np.clip(share, 0, 1) * (samples - 1)
    index = np.minimum(np.nan_to_num(position).astype(np.intp), samples - 2)
    return index, position - index


def _middle_of_peak(gain_db: np.ndarray) -> float:
    """The middle of the highest plateau; of several, the one nearest the middle of the axis."""
    highest = np.flatnonzero(gain_db >= gain_db.max() - _FLAT_DB)
    plateaus = np.split(highest, np.flatnonzero(np.diff(highest) > 1) + 1)
    return min((float(run.mean()) for run in plateaus), key=lambda middle: abs(middle - len(gain_db) / 2))


def _beamwidth_deg(cut: Cut, peak_deg: float) -> float:
    away_deg = np.arange(0, 360, _CUT_STEP_DEG)
    edge_db = cut.at(peak_deg) - 3
    width_deg = 0.0
    for side in (1, -1):
        gain_db = cut.at(peak_deg + side * away_deg)
        outside = int(np.argmax(gain_db < edge_db))
        if outside == 0:
            return 360.0
        width_deg += float(
            np.interp(edge_db, gain_db[[outside, outside - 1]], away_deg[[outside, outside - 1]])
        )
    return width_deg
