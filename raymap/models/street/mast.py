"""What stands round a mast, and what that does to its antenna."""

import functools
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from raymap.engine.support.tables import rows
from raymap.models.job import varies_with_azimuth
from raymap.models.street.constants import Constants
from raymap.models.tracer import Tracer
from raymap.scene.antenna import Antenna
from raymap.scene.radios import Transmitter

_LEAST_SPILL, _SPILL_RATIO = 1e-7, 1.03  # it is rounded, so that masts alike share a pattern


class Siting(NamedTuple):
    enclosure: float  # from 0 in the open to 1 among walls that rise above the antenna on every side
    below_roofs: float  # from 1 well below the roofs near it to 0 well above them


def siting_of(tracer: Tracer, transmitter: Transmitter, constants: Constants) -> Siting:
    """Each wall that faces the mast counts by the angle that it fills, and by its nearness."""
    foot = np.array([[transmitter.x, transmitter.y]], float)
    place = complex(*(foot[0] - tracer.world.origin))
    walls = _rising_near(tracer.world.mesh.walls, place, constants.near_m)
    normal = walls["normal_x"] + 1j * walls["normal_y"]
    left = walls["x"] + 1j * walls["y"] - place
    along = -1j * normal * walls["length_m"]
    angle_rad = np.angle(left * (left + along).conj()).clip(0)
    nearest_m = np.abs(left + along * np.clip(-(left / along).real, 0, 1))
    weight = angle_rad / (2 * math.pi) * np.maximum(1 - nearest_m / constants.near_m, 0) ** 2
    antenna_m = tracer.altitude_m(foot)[0] - tracer.world.datum_m + transmitter.height_m
    # A dot product would wake BLAS's threads, which then spin on the trace's cores for a tenth of a second.
    higher = float((weight * is_below(antenna_m, walls["far_roof_m"], constants)).sum())
    # With few walls near, unmapped things decide. They count as one such wall that fills a tenth of the view.
    unmapped = float(is_below(transmitter.height_m, constants.clutter_height_m, constants))
    return Siting(1 - math.exp(-higher), (higher + unmapped / 10) / (float(weight.sum()) + 1 / 10))


def _rising_near(walls: np.ndarray, place: complex, near_m: float) -> np.ndarray:
    """The sides of walls that rise from the ground or a roof, and that may come this near a place."""
    away_m = np.maximum(np.abs(walls["x"] - place.real), np.abs(walls["y"] - place.imag))
    near = rows(walls, np.flatnonzero(away_m - walls["length_m"] < near_m))
    return rows(near, np.flatnonzero(near["far_roof_m"] > near["near_roof_m"]))


def is_below(height_m: np.ndarray | float, top_m: np.ndarray | float, constants: Constants) -> np.ndarray:
    """The chance that a doubtful top is the higher: a logistic curve."""
    return (1 + np.tanh((top_m - height_m) / (2 * constants.height_doubt_m))) / 2


def with_spill(transmitter: Transmitter, siting: Siting, constants: Constants) -> Transmitter:
    """Walls near an antenna fill its nulls and its back lobe."""
    share = constants.spill_share * siting.enclosure
    if share < _LEAST_SPILL or not varies_with_azimuth(transmitter.antenna):
        return transmitter
    share = _SPILL_RATIO ** round(math.log(share, _SPILL_RATIO))
    return replace(transmitter, antenna=_filled(transmitter.antenna, share))


@functools.lru_cache(maxsize=32)
def _filled(antenna: Antenna, share: float) -> Antenna:
    """That share of the power that leaves at each elevation is spread evenly in azimuth."""
    gain = 10 ** (antenna.pattern_dbi / 10)
    spread = gain[:, :-1].mean(axis=1, keepdims=True)
    return Antenna(antenna.name, 10 * np.log10((1 - share) * gain + share * spread))
