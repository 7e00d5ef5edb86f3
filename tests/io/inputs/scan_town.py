"""A made-up town as an aircraft's laser sees it: pitched and flat roofs, crowns, cars and a pond."""

from typing import NamedTuple

import laspy
import numpy as np
import pyproj
import shapely
from shapely import affinity

WEST, SOUTH, SIDE_M = 386_000, 6_672_000, 160
GROUND, TREE, BUILDING = 2, 5, 6


class House(NamedTuple):
    x: float
    y: float
    length_m: float
    width_m: float
    turn_deg: float
    eaves_m: float
    pitch: float  # rise over run

    @property
    def outline(self):
        box = shapely.box(-self.length_m / 2, -self.width_m / 2, self.length_m / 2, self.width_m / 2)
        return affinity.translate(affinity.rotate(box, self.turn_deg), WEST + self.x, SOUTH + self.y)

    @property
    def height_m(self):
        return self.eaves_m + self.pitch * self.width_m / 4


HOUSES = (
    House(25, 25, 16, 10, 20, 6, 0.7),
    House(60, 22, 12, 8, 70, 4, 1.0),
    House(115, 35, 60, 40, 0, 12, 0),
    House(30, 75, 30, 14, 45, 18, 0.5),
    House(80, 85, 20, 20, 10, 40, 0),
    House(130, 90, 14, 9, 130, 5, 0.8),
)
# x, y, radius and height. The first reaches over a house; the last six are a wood.
CROWNS = ((37, 33, 5, 16), (60, 55, 4, 10), (110, 75, 6, 18), (145, 120, 3, 8))
CROWNS += tuple((20 + 9 * (n % 3), 125 + 9 * (n // 3), 6, 17 + n) for n in range(6))
POND = shapely.box(WEST + 80, SOUTH + 120, WEST + 120, SOUTH + 145)
ROOFS = shapely.union_all([house.outline for house in HOUSES])
TREES = shapely.union_all([shapely.Point(WEST + x, SOUTH + y).buffer(r) for x, y, r, _ in CROWNS]) - ROOFS


def ground_m(x, y, hill_m):
    return 300 + hill_m * np.exp(-((x - WEST - 60) ** 2 + (y - SOUTH - 110) ** 2) / 70**2)


def fly(per_m2=6.0, hill_m=20.0, through=0.6, seed=0):
    """The points' fields. `through` is the share of the pulses on a crown that give a second return."""
    rng = np.random.default_rng(seed)
    x, y = rng.uniform(0, SIDE_M, (2, int(per_m2 * SIDE_M**2))) + np.array([[WEST], [SOUTH]])
    x, y = (each[~shapely.contains_xy(POND, x, y)] for each in (x, y))
    z, kind = ground_m(x, y, hill_m), np.full(len(x), GROUND)
    cars = ((x - WEST) % 8 < 4.5) & (abs(y - SOUTH - 5) < 0.9)
    z[cars], kind[cars] = z[cars] + 1.5, 1
    for house in HOUSES:
        on = shapely.contains_xy(house.outline, x, y)
        across = ((x[on] - WEST - house.x) + 1j * (y[on] - SOUTH - house.y)) / 1j ** (house.turn_deg / 90)
        base_m = ground_m(*shapely.get_coordinates(house.outline)[:4].T, hill_m).mean()
        z[on] = base_m + house.eaves_m + house.pitch * (house.width_m / 2 - abs(across.imag))
        kind[on] = BUILDING
    leaf_m = np.full(len(x), -np.inf)
    for east, north, radius_m, height_m in CROWNS:
        out = np.hypot(x - WEST - east, y - SOUTH - north) / radius_m
        top_m = ground_m(WEST + east, SOUTH + north, hill_m) + height_m * (1 - 0.4 * out**2)
        leaf_m = np.where(out < 1, np.maximum(leaf_m, top_m), leaf_m)
    leaf_m -= rng.exponential(0.8, len(x))
    on_leaf = leaf_m > z
    second = on_leaf & (rng.random(len(x)) < through)
    returns = 1 + second
    first = x, y, np.where(on_leaf, leaf_m, z), np.where(on_leaf, TREE, kind), np.ones(len(x), int), returns
    last = (each[second] for each in (x, y, z, kind, returns, returns))
    names = "x", "y", "z", "classification", "return_number", "number_of_returns"
    points = {name: np.concatenate(pair) for name, *pair in zip(names, first, last, strict=True)}
    return points | {"z": points["z"] + rng.normal(0, 0.04, len(points["z"]))}


def with_classes(points, *kept):
    return points | {
        "classification": np.where(np.isin(points["classification"], kept), points["classification"], 1)
    }


def save(path, points, crs=3067, version="1.2", records=()):
    header = laspy.LasHeader(version=version, point_format=6 if version == "1.4" else 1)
    in_degrees = len(points["x"]) and abs(points["x"]).max() < 180
    header.scales = [1e-7, 1e-7, 0.01] if in_degrees else [0.01] * 3
    header.offsets = [round(points[axis][0]) if len(points[axis]) else 0 for axis in "xyz"]
    if crs:
        header.add_crs(pyproj.CRS(crs))
    header.vlrs.extend(records)
    scan = laspy.LasData(header)
    for name, values in points.items():
        setattr(scan, name, values)
    path.parent.mkdir(parents=True, exist_ok=True)
    scan.write(path)
    return path
