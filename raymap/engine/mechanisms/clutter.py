"""What a path loses between walls: to hills and to oxygen."""

import math

import numpy as np

from raymap.engine.city.terrain import altitude_m
from raymap.engine.mechanisms.antenna import NEPERS_PER_DB
from raymap.engine.mechanisms.knife_edges import Spot, above, detour_m, detour_v, lesser_edge_gain
from raymap.engine.records import Ground, Record
from raymap.engine.support.geometry import ray
from raymap.jit import inner

_LIT_HEIGHT_M = 15.0


@inner
def oxygen_gain(radio: Record, range_m: float) -> float:
    nepers = NEPERS_PER_DB * radio.oxygen_db_per_m * range_m
    return math.exp(-nepers) if nepers > 0.01 else 1 - nepers


@inner
def lit_height_m(radio: Record) -> float:
    """A ray meets a corner or a wall somewhere between the heights of the two radios."""
    return (min(radio.height_m, _LIT_HEIGHT_M) + radio.receiver_m) / 2


@inner
def ground_under_m(radio: Record, ground: Ground, beam: Record, t: float, range_m: float) -> float:
    if not radio.hilly:
        return 0.0
    ux, uy = ray(beam, t)
    return altitude_m(ground, beam.x + ux * range_m, beam.y + uy * range_m)


@inner
def higher(eye: Spot, skyline: Spot, spot: Spot) -> Spot:
    """Whichever the eye sees higher."""
    return skyline if above(eye, skyline, spot) else spot


@inner
def hill_gain(radio: Record, table: np.ndarray, eye: Spot, skyline: Spot, end: Spot) -> float:
    if not (eye.range_m < skyline.range_m < end.range_m and above(eye, skyline, end)):
        return 1.0
    if not radio.diffraction:
        return 0.0
    return lesser_edge_gain(table, detour_v(detour_m(eye, skyline, end), radio.wavelength_m))
