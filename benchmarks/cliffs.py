"""Looks for inputs that cost far more than their size explains.

One thing at a time is changed from a lamp post in Helsinki. Times are one thread's, for each cell of the map.
"""

import dataclasses
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from unittest import mock

import geopandas as gpd
import numpy as np
import shapely

import raymap
from benchmarks.timing import HELSINKI, table, timed
from raymap.engine import trace
from raymap.scene.grid import Grid
from raymap.scene.landscape import Terrain

X, Y = 386081.16, 6671870.63
_QUARTER = (385450, 6671480, 386450, 6672480)  # repeated to make a city
_FOOTPRINTS = HELSINKI.parent / "helsinki" / "buildings.gpkg"

Case = tuple[str, Callable[[], raymap.Scene]]


def city(radius_m: float) -> gpd.GeoDataFrame:
    """Helsinki's densest square kilometre, repeated as far as a trace looks."""
    block = gpd.read_file(_FOOTPRINTS)[["height", "geometry"]]
    block = block[block.centroid.within(shapely.box(*_QUARTER))]
    steps = range(-int(radius_m // 1000) - 1, int(radius_m // 1000) + 2)
    copies = [block.set_geometry(block.translate(1000 * i, 1000 * j)) for i in steps for j in steps]
    reach_m = radius_m + 150
    return gpd.pd.concat(copies).cx[X - reach_m : X + reach_m, Y - reach_m : Y + reach_m]


def shrunk(buildings: gpd.GeoDataFrame, factor: float) -> gpd.GeoDataFrame:
    return buildings.set_geometry(buildings.scale(factor, factor, origin=(X, Y)))


def detailed(buildings: gpd.GeoDataFrame, step_m: float) -> gpd.GeoDataFrame:
    """A vertex every `step_m`, each a few centimetres out of line, as in outlines traced from a scan."""

    def shaken(xy: np.ndarray) -> np.ndarray:
        return xy + 0.03 * np.sin(xy[:, ::-1] * 7919)

    return buildings.set_geometry(
        shapely.transform(buildings.segmentize(step_m).values, shaken), crs=buildings.crs
    )


def suburb(radius_m: float) -> gpd.GeoDataFrame:
    """Made up: detached houses of 4 to 8 m, 1,200 to the square kilometre."""
    random, steps_m = np.random.default_rng(0), np.arange(-radius_m - 150, radius_m + 150, 29.0)
    xy = np.stack(np.meshgrid(X + steps_m, Y + steps_m), axis=-1).reshape(-1, 2)
    xy = xy[np.hypot(*(xy - (X, Y)).T) > 25]
    xy, half_m = xy + random.uniform(-3, 3, xy.shape), random.uniform(4, 8, xy.shape)
    houses = shapely.box(*(xy - half_m).T, *(xy + half_m).T)
    return gpd.GeoDataFrame({"height": random.uniform(4, 8, len(xy))}, geometry=houses, crs=3067)


def trees(count: int) -> gpd.GeoDataFrame:
    xy = np.random.default_rng(0).uniform(-500, 500, (count, 2)) + np.array([X, Y])
    return gpd.GeoDataFrame({"height": np.full(count, 12.0)}, geometry=shapely.points(xy), crs=3067)


def with_relief(scene: raymap.Scene, slope: float, hillocks_m: float) -> raymap.Scene:
    grid = Grid(X - 800, Y + 800, 2.0, 800, 800)
    row_m, column_m = 2.0 * np.indices(grid.shape)
    altitude_m = slope * column_m + hillocks_m * np.sin(column_m / 115) * np.cos(row_m / 155)
    return dataclasses.replace(scene, terrain=Terrain(grid, altitude_m.astype(np.float32)))


def cases(model: str) -> Iterator[Case]:
    base = city(500)

    def scene(buildings: gpd.GeoDataFrame = base, radius_m: float = 500, **keys: object) -> raymap.Scene:
        sections = {"map": {"radius_m": radius_m}, "trace": {"model": model}}
        if "vegetation" in keys:
            sections["vegetation"] = {"file": keys.pop("vegetation")}
        return raymap.make_scene(buildings, [{"x": X, "y": Y, **keys}], **sections)

    yield "The base: 3500 MHz, 6 m, 500 m", scene
    for frequency_mhz in (100, 450, 28_000, 60_000, 100_000):
        yield f"{frequency_mhz:,} MHz", lambda f=frequency_mhz: scene(frequency_mhz=f)
    for height_m in (2, 20, 30, 100):
        yield f"A mast of {height_m} m", lambda h=height_m: scene(height_m=h)
    for slope, hillocks_m in ((0, 8), (0.06, 8), (0.2, 30)):
        yield (
            f"A slope of {slope:.0%}, hillocks of ±{hillocks_m} m",
            lambda s=slope, h=hillocks_m: with_relief(scene(), s, h),
        )
    for radius_m in (125, 1500, 3000):
        yield f"A radius of {radius_m:,} m", lambda r=radius_m: scene(city(r), r)
    yield "A radius of 1,500 m from a mast of 30 m", lambda: scene(city(1500), 1500, height_m=30)
    yield "One building in four", lambda: scene(base.iloc[::4])
    yield "Four times as many, half as wide", lambda: scene(shrunk(city(1000), 0.5))
    for height_m in (6, 30):
        yield f"A suburb from {height_m} m", lambda h=height_m: scene(suburb(500), height_m=h)
    yield "The same from 30 m, on a slope", lambda: with_relief(scene(suburb(500), height_m=30), 0.06, 8)
    for step_m in (2, 0.5):
        yield f"A vertex every {step_m} m", lambda s=step_m: scene(detailed(base, s))
    for count in (1000, 10_000):
        yield f"{count:,} trees", lambda n=count: scene(vegetation=trees(n))


def seconds_a_cell(scene: raymap.Scene) -> float:
    """The better of two runs: the first also prepares the walls."""
    times_s = []
    for _ in range(2):
        cells, took_s = timed(lambda: raymap.predict(scene, threads=1).power_dbm.size)
        times_s.append(took_s)
    return min(times_s) / cells


def report(models: Sequence[str] = ("eclipse", "street")) -> str:
    costs = [{label: seconds_a_cell(make()) for label, make in cases(model)} for model in models]
    bases = [next(iter(cost.values())) for cost in costs]
    rows = [
        (label, *(f"{cost[label] / base:.2f}" for cost, base in zip(costs, bases, strict=True)))
        for label in costs[0]
    ]
    return table(("Time for each cell, against the base", *(f"`{model}`" for model in models)), rows)


def outlines() -> str:
    """Every piece of wall scatters in the physical model."""
    made = dict(cases("physical"))
    plain_s = seconds_a_cell(next(iter(made.values()))())
    rows = [
        (label, f"{seconds_a_cell(make()) / plain_s:.2f}")
        for label, make in made.items()
        if "vertex" in label
    ]
    return table(("Time against plain outlines", "`physical`"), rows)


def local_floors(models: Sequence[str] = ("eclipse", "physical", "street")) -> str:
    """What raising the floors of a suburb's sources saves, and what it changes."""
    rows = []
    for model, label in itertools.product(models, ("A suburb from 30 m", "The same from 30 m, on a slope")):
        scene = dict(cases(model))[label]()
        raymap.predict(scene)  # prepares the walls
        raised, raised_s = timed(raymap.predict, scene, threads=1)
        with mock.patch.object(trace, "FEW_SOURCES", math.inf):
            full, full_s = timed(raymap.predict, scene, threads=1)
        change_db = (raised.power_dbm - full.power_dbm)[np.isfinite(full.power_dbm)]
        figures = (
            f"{full_s / raised_s:.1f}",
            f"{100 * np.mean(abs(change_db) < 1):.2f}",
            f"{change_db.mean():.2f}",
        )
        rows.append((f"`{model}`", label, *figures))
    return table(("Model", "Case", "Times faster", "Within 1 dB, %", "Mean change, dB"), rows)
