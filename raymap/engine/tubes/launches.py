"""Writes the tubes that leave a source."""

import math

import numpy as np

from raymap.engine.records import KNOTS, LAUNCH, MOST_INCIDENT, NONE, OPEN, OVER_ROOFS, PRIMARY, Job, Record
from raymap.engine.support.geometry import arctangent, greater, in_area, lesser
from raymap.engine.support.scalars import single
from raymap.jit import entry, inner

_ONE = single(1)
_SLACK_RAD = 1e-4  # more than the error of `arctangent`


def transmitter_launches(job: Job, triangle: int, spacing_deg: float, kind: int) -> np.ndarray:
    radio, count = job.radio, max(round(360 / spacing_deg), 8)
    angle_rad = 2 * np.pi * (np.arange(count + 1) % count) / count
    launches = np.zeros(count, LAUNCH)
    launches["x"], launches["y"], launches["z_m"] = radio["x"], radio["y"], radio["z_m"]
    launches["u0_x"], launches["u1_x"] = np.cos(angle_rad[:-1]), np.cos(angle_rad[1:])
    launches["u0_y"], launches["u1_y"] = np.sin(angle_rad[:-1]), np.sin(angle_rad[1:])
    launches["soft_m"] = abs(radio["height_m"] - radio["receiver_m"]) + 0.25
    launches["kind"], launches["triangle"], launches["floor"] = kind, triangle, radio["floor"]
    launches["corner"], launches["lit_by"] = NONE, NONE
    launches["interactions"], launches["origin"] = kind == OVER_ROOFS, np.arange(count)
    if radio["scattered_share"] > 0 and kind == PRIMARY:
        launches["tallest_m"] = np.maximum(_tallest_ahead_m(job, count), radio["highest_m"])
    return launches


def _tallest_ahead_m(job: Job, count: int) -> np.ndarray:
    """The highest wall in each of so many even sectors. Few of them hold one of the town's towers."""
    tallest_m = np.full(count, OPEN)
    _raise_to_walls(job.radio, job.mesh.walls, tallest_m)
    return tallest_m


@entry
def _raise_to_walls(radio: Record, walls: np.ndarray, tallest_m: np.ndarray) -> None:
    count = len(tallest_m)
    for wall in walls:
        left_x, left_y = wall.x - radio.x, wall.y - radio.y
        faces = left_x * wall.normal_x + left_y * wall.normal_y > 0 and wall.far_roof_m > wall.near_roof_m
        if faces and in_area(radio, wall.x, wall.y, wall.length_m):
            right_x, right_y = left_x + wall.normal_y * wall.length_m, left_y - wall.normal_x * wall.length_m
            first = math.floor((arctangent(right_y, right_x) - _SLACK_RAD) * count / math.tau)
            last = math.floor((arctangent(left_y, left_x) + _SLACK_RAD) * count / math.tau)
            for sector in range(first, last + count * (last < first) + 1):
                tallest_m[sector % count] = greater(tallest_m[sector % count], wall.far_roof_m)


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
    for knot in range(KNOTS):
        # A null on one edge would darken the whole tube, since weakness is what is interpolated.
        least = greater(greater(first[knot], second[knot]), 1e-30) / 16
        launch.weakness0[knot] = _ONE / np.sqrt(single(greater(first[knot], least)))
        launch.weakness1[knot] = _ONE / np.sqrt(single(greater(second[knot], least)))
    weakness = single(np.inf)
    for knot in range(KNOTS - 1, -1, -1):
        weakness = lesser(weakness, lesser(launch.weakness0[knot], launch.weakness1[knot]))
        launch.least_weakness[knot] = weakness


@inner
def clear_incident(launch: Record) -> None:
    for wave in range(MOST_INCIDENT):
        launch.lit_by[wave], launch.via[wave], launch.share[wave] = NONE, NONE, 0.0
