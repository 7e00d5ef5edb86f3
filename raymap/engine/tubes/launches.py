"""Writes the tubes that leave a source."""

import math

import numpy as np

from raymap.engine.records import KNOTS, LAUNCH, MOST_INCIDENT, NONE, OVER_ROOFS, Record
from raymap.jit import inner


def transmitter_launches(radio: Record, triangle: int, spacing_deg: float, kind: int) -> np.ndarray:
    count = max(round(360 / spacing_deg), 8)
    angle_rad = 2 * np.pi * (np.arange(count + 1) % count) / count
    launches = np.zeros(count, LAUNCH)
    launches["x"], launches["y"], launches["z_m"] = radio["x"], radio["y"], radio["z_m"]
    launches["u0_x"], launches["u1_x"] = np.cos(angle_rad[:-1]), np.cos(angle_rad[1:])
    launches["u0_y"], launches["u1_y"] = np.sin(angle_rad[:-1]), np.sin(angle_rad[1:])
    launches["soft_m"] = abs(radio["height_m"] - radio["receiver_m"]) + 0.25
    launches["kind"], launches["triangle"] = kind, triangle
    launches["corner"], launches["lit_by"] = NONE, NONE
    launches["interactions"], launches["origin"] = kind == OVER_ROOFS, np.arange(count)
    return launches


@inner
def aim(launch: Record, zero_x: float, zero_y: float, from_rad: float, to_rad: float) -> None:
    """Angles are anticlockwise from the direction `(zero_x, zero_y)`."""
    cosine, sine = math.cos(from_rad), math.sin(from_rad)
    launch.u0_x, launch.u0_y = zero_x * cosine - zero_y * sine, zero_x * sine + zero_y * cosine
    cosine, sine = math.cos(to_rad), math.sin(to_rad)
    launch.u1_x, launch.u1_y = zero_x * cosine - zero_y * sine, zero_x * sine + zero_y * cosine


@inner
def set_strength(launch: Record, first: np.ndarray, second: np.ndarray) -> None:
    """Take the gains at the knots on the two edges."""
    brightest = 0.0
    for knot in range(KNOTS - 1, -1, -1):
        # A null on one edge would darken the whole tube, since weakness is what is interpolated.
        most = max(first[knot], second[knot], 1e-30)
        launch.weakness0[knot] = 1 / math.sqrt(max(first[knot], most / 16))
        launch.weakness1[knot] = 1 / math.sqrt(max(second[knot], most / 16))
        brightest = max(brightest, most)
        launch.least_weakness[knot] = 1 / math.sqrt(brightest)


@inner
def clear_incident(launch: Record) -> None:
    for wave in range(MOST_INCIDENT):
        launch.lit_by[wave], launch.via[wave], launch.share[wave] = NONE, NONE, 0.0
