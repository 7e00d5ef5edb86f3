"""The built-in antennas, and whole patterns made from two cuts."""

import inspect
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from raymap.scene.antenna import ISOTROPIC, Antenna, Cut
from raymap.scene.pattern_axes import axes_for_cuts_deg, azimuths_deg, elevations_deg, step_for_beam_deg

_NULL_DEPTH_DB = 60.0  # real nulls are filled, and deeper ones interpolate badly in dB
_ELEMENT_GAIN_DBI = 8.0
_ELEMENT_WIDTH_DEG = 65.0
_BEAM_SPAN_DEG = 60.0  # either side of boresight: one sector of three
_LINE_WIDTH_DEG = 50.8  # of the beam of a uniform line one wavelength long
_TILTED_STEP_DEG = 0.1


def _isotropic() -> np.ndarray:
    return ISOTROPIC.pattern_dbi


def _dipole() -> np.ndarray:
    return _collinear(array_rows=1)


def _collinear(
    array_rows: int = 4, spacing_wavelengths: float = 0.8, electrical_tilt_deg: float = 0.0
) -> np.ndarray:
    """Vertical half-wave dipoles in a stack, scaled so that they radiate all the power fed in."""
    elevation = np.radians(elevations_deg(_line_step_deg(array_rows, spacing_wavelengths)))[:, None]
    dipole = (np.cos(np.pi / 2 * np.sin(elevation)) / np.maximum(np.cos(elevation), 1e-6)) ** 2
    beam = -np.sin(np.radians([electrical_tilt_deg]))
    power = dipole * _best_beam(np.sin(elevation), beam, array_rows, spacing_wavelengths)
    mean = np.trapezoid(power * np.cos(elevation), elevation, axis=0) / 2
    return np.repeat(_decibels(power / mean), 2, axis=1)


def _sector(
    horizontal_beamwidth_deg: float = _ELEMENT_WIDTH_DEG,
    vertical_beamwidth_deg: float = _ELEMENT_WIDTH_DEG,
    front_to_back_db: float = 30.0,
    electrical_tilt_deg: float = 0.0,
) -> np.ndarray:
    """3GPP TR 38.901 table 7.3-1. Gain rises from its 8 dBi as the beam narrows."""
    narrowing = _ELEMENT_WIDTH_DEG**2 / (horizontal_beamwidth_deg * vertical_beamwidth_deg)
    azimuth_deg = azimuths_deg(step_for_beam_deg(horizontal_beamwidth_deg, coarsest_deg=1.0))
    elevation_deg = elevations_deg(step_for_beam_deg(vertical_beamwidth_deg, coarsest_deg=0.5))[:, None]
    across = _off_boresight_deg(azimuth_deg) / horizontal_beamwidth_deg
    up = (elevation_deg + electrical_tilt_deg) / vertical_beamwidth_deg
    loss_db = np.minimum(12 * (across**2 + up**2), front_to_back_db)
    return _ELEMENT_GAIN_DBI + 10 * np.log10(narrowing) - loss_db


def sector_vertical_beamwidth_deg(gain_dbi: float, horizontal_beamwidth_deg: float) -> float:
    """The width at which the built-in sector has this gain, within what its keys allow."""
    widening = 10 ** (min(_ELEMENT_GAIN_DBI - gain_dbi, 100) / 10)
    return round(min(max(_ELEMENT_WIDTH_DEG**2 / horizontal_beamwidth_deg * widening, 2.0), 180.0), 1)


def _array(
    array_rows: int = 8,
    array_columns: int = 8,
    spacing_wavelengths: float = 0.5,
    beam_azimuth_deg: float = 0.0,
    electrical_tilt_deg: float = 0.0,
) -> np.ndarray:
    """A panel of TR 38.901 elements with one steered beam."""
    azimuth, tilt = np.radians([beam_azimuth_deg]), np.radians([electrical_tilt_deg])
    across, up = np.cos(tilt) * np.sin(azimuth), -np.sin(tilt)
    return _panel((array_rows, array_columns), spacing_wavelengths, across, up)


def _beams(
    array_rows: int = 8,
    array_columns: int = 8,
    spacing_wavelengths: float = 0.5,
    horizontal_beams: int = 8,
    vertical_beams: int = 4,
    electrical_tilt_deg: float = 0.0,
) -> np.ndarray:
    """The same panel with the best of a grid of beams. Rows of beams step down from the tilt."""
    middles = (2 * np.arange(horizontal_beams) + 1) / horizontal_beams - 1
    across = np.sin(np.radians(_BEAM_SPAN_DEG)) * middles
    down = np.arange(vertical_beams) / (array_rows * spacing_wavelengths)
    up = np.maximum(-np.sin(np.radians(electrical_tilt_deg)) - down, -1)
    return _panel((array_rows, array_columns), spacing_wavelengths, across, up)


BUILT_INS: dict[str, Callable[..., np.ndarray]] = {
    "isotropic": _isotropic,
    "dipole": _dipole,
    "collinear": _collinear,
    "38901": _sector,
    "array": _array,
    "beams": _beams,
}


def built_in_keys(name: str) -> set[str]:
    """The keys of `AntennaSettings` that shape a built-in antenna."""
    return set(inspect.signature(BUILT_INS[name]).parameters)


def built_in(name: str, **shape: float) -> Antenna:
    return Antenna(name, BUILT_INS[name](**shape).astype(np.float32))


def _panel(shape: tuple[int, int], spacing: float, across: np.ndarray, up: np.ndarray) -> np.ndarray:
    """Element gain times array factor, for beams at the direction cosines `across` by `up`."""
    elevation_deg = elevations_deg(_line_step_deg(shape[0], spacing))[:, None]
    azimuth_deg = azimuths_deg(_line_step_deg(shape[1], spacing))
    elevation, azimuth = np.radians(elevation_deg), np.radians(azimuth_deg)
    vertical = _best_beam(np.sin(elevation), up, shape[0], spacing)
    horizontal = _best_beam(np.cos(elevation) * np.sin(azimuth), across, shape[1], spacing)
    element_dbi = built_in("38901").gain_dbi(azimuth_deg, elevation_deg)
    return _decibels(10 ** (element_dbi / 10) * vertical * horizontal)


def _line_step_deg(elements: int, spacing: float) -> float:
    return step_for_beam_deg(_LINE_WIDTH_DEG / (elements * spacing), coarsest_deg=0.5)


def _best_beam(cosine: np.ndarray, beams: np.ndarray, elements: int, spacing: float) -> np.ndarray:
    """The power gain of a line of elements towards a direction cosine, with the best of the beams."""
    best = np.zeros_like(cosine)
    for beam in beams:
        cycles = spacing * (cosine - beam)
        cycles -= np.round(cycles)  # grating lobes repeat the main one
        best = np.maximum(best, elements * (np.sinc(elements * cycles) / np.sinc(cycles)) ** 2)
    return best


def _decibels(power: np.ndarray) -> np.ndarray:
    return 10 * np.log10(np.maximum(power, power.max() * 10 ** (-_NULL_DEPTH_DB / 10)))


def _off_boresight_deg(azimuth_deg: np.ndarray) -> np.ndarray:
    return (azimuth_deg + 180) % 360 - 180


def pattern_from_cuts(horizontal: Cut, vertical: Cut, *, limited: bool = True) -> np.ndarray:
    """Sum two cuts into a pattern whose peak is the best value in either. Vertical angles grow downwards.

    Each cut counts from its own peak, so cuts that miss the main beam do not lose its gain twice.
    If `limited`, the sum stops at the deepest value of the cuts, since it overstates the loss behind.
    """
    azimuth_deg, elevation_deg = axes_for_cuts_deg(horizontal, vertical)
    front_db, rear_db = vertical.at(-elevation_deg), vertical.at(180 + elevation_deg)
    up_db = rear_db if rear_db.max() > front_db.max() + 3 else front_db
    across_db = horizontal.at(azimuth_deg)
    deepest_db = max(np.ptp(horizontal.gain_db), np.ptp(vertical.gain_db)) if limited else np.inf
    loss_db = (up_db.max() - up_db)[:, None] + (across_db.max() - across_db)[None, :]
    peak_db = max(up_db.max(), across_db.max())
    return (peak_db - np.minimum(loss_db, deepest_db)).astype(np.float32)


def with_gain(antenna: Antenna, gain_dbi: float) -> Antenna:
    """The same shape with another peak gain."""
    raised_dbi = antenna.pattern_dbi + np.float32(gain_dbi - antenna.peak_gain_dbi)
    return replace(antenna, pattern_dbi=raised_dbi, stated_gain_dbi=gain_dbi)


def with_electrical_tilt(antenna: Antenna, tilt_deg: float) -> Antenna:
    """Slide the pattern in elevation until its main beam is `tilt_deg` down, at every azimuth."""
    table = antenna.pattern_dbi
    azimuth_deg = np.linspace(0, 360, table.shape[1])
    slid = Cut(np.linspace(-90, 90, len(table)) + antenna.tilt_deg - tilt_deg, table.max(axis=1))
    _, elevation_deg = axes_for_cuts_deg(Cut(azimuth_deg[:-1], table.max(axis=0)[:-1]), slid)
    # Row by row, since a fine table has millions of cells.
    rows = [
        antenna.gain_dbi(azimuth_deg, source_deg).astype(np.float32)
        for source_deg in elevation_deg + tilt_deg - antenna.tilt_deg
    ]
    return replace(antenna, pattern_dbi=np.array(rows))


def with_mechanical_tilt(antenna: Antenna, tilt_deg: float, towards_deg: float) -> Antenna:
    """Lower the beam by a few degrees towards one azimuth, and raise it as much behind."""
    rows, columns = antenna.pattern_dbi.shape
    azimuth_deg = np.linspace(0, 360, columns)
    lowered_deg = tilt_deg * np.cos(np.radians(azimuth_deg - towards_deg))
    elevation_deg = elevations_deg(min(180 / (rows - 1), _TILTED_STEP_DEG))[:, None]
    tilted_dbi = antenna.gain_dbi(azimuth_deg, elevation_deg + lowered_deg)
    return replace(antenna, pattern_dbi=tilted_dbi.astype(np.float32))


def mirrored(antenna: Antenna) -> Antenna:
    """For a file whose azimuths run anticlockwise."""
    return replace(antenna, pattern_dbi=np.ascontiguousarray(antenna.pattern_dbi[:, ::-1]))
