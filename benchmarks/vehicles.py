"""Links between vehicles in central Helsinki: speed, accuracy, growth, memory and blockage.

python -m benchmarks.vehicles [minute] [growth] [memory] [blockage]
"""

import dataclasses
import time
import tracemalloc
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

import raymap
from benchmarks.drive import Row, print_parts
from raymap.models.field import Points
from raymap.models.predictor import Predictor
from raymap.scene.grid import Grid, widened
from raymap.studies.drive.motion import make_motion

SCENE = Path(__file__).parents[1] / "scenes" / "helsinki-traffic.toml"
VEHICLE = {"height_m": 1.6, "frequency_mhz": 5900, "power_dbm": 23}


def traffic(seconds: float = 60, **overrides: object) -> raymap.Scene:
    """The first seconds of the example, with links between vehicles alone."""
    keys = {key.replace("__", "."): value for key, value in overrides.items()}
    plain = {"transmitter": [VEHICLE], "drive.pairs": [], "drive.delay_profile": "flat", "map.cell_m": 4}
    scene = raymap.load_scene(SCENE, plain | keys)
    routes = [
        each.with_fixes(each.xy[each.time_s <= seconds], each.time_s[each.time_s <= seconds])
        for each in scene.routes
    ]
    return replace(scene, routes=tuple(route for route in routes if len(route.xy) > 1))


def timed(work: Callable[[], Any]) -> tuple[Any, float, float]:
    """What it gives, its processor time and its time by the clock."""
    processor_s, clock_s = time.process_time(), time.perf_counter()
    return work(), time.process_time() - processor_s, time.perf_counter() - clock_s


def places_at(scene: raymap.Scene, time_s: float) -> dict[str, np.ndarray]:
    motions = [make_motion(route, scene.drive) for route in scene.routes]
    return {each.name: each.xy(each.distance_m(time_s)) for each in motions if each.is_there(time_s)}


def beside_direct_traces(scene: raymap.Scene, links: pd.DataFrame, times_s: list[float]) -> pd.DataFrame:
    """The links of those moments, with the level traced from the transmitter and from the receiver."""
    predictor, radio, tables = Predictor(scene), scene.transmitters[0], []
    for time_s in times_s:
        places, now = places_at(scene, time_s), links[np.isclose(links["time_s"], time_s)]
        for name, own in now.groupby("transmitter", observed=True):
            (x, y), points = places[name], np.array([places[each] for each in own["receiver"]])
            field = predictor.field(replace(radio, x=x, y=y), Points(points, radio.height_m), threads=1)
            level_dbm = radio.power_dbm + 10 * np.log10(np.maximum(field.gain, 1e-30))
            tables.append(own.assign(forward_dbm=level_dbm, direct_los=field.line_of_sight))
    table = pd.concat(tables).set_index(["time_s", "transmitter", "receiver"])
    return table.assign(backward_dbm=table["forward_dbm"].swaplevel().reindex(table.index).to_numpy())


def accuracy(table: pd.DataFrame, outage_dbm: float) -> Iterator[Row]:
    mean_dbm = (table["mean_dbm"] + table["blockage_db"]).fillna(VEHICLE["power_dbm"] - 300)
    forward, backward = mean_dbm - table["forward_dbm"], mean_dbm - table["backward_dbm"]
    errors_db = {
        f"Of {len(table):,} means, within 1.5 dB of a direct trace from either end": np.minimum(
            abs(forward), abs(backward)
        ),
        "  of the mean of the two traces": (forward + backward) / 2,
        "  of the trace from the transmitter": forward,
        "    of the links above the outage level": forward[mean_dbm >= outage_dbm],
        "  the two direct traces, of each other": forward - backward,
    }
    for index, (what, error_db) in enumerate(errors_db.items()):
        yield what, f"{(abs(error_db) <= 1.5).mean():.1%}", "" if index else "95%"
    yield "Line of sight as in the direct trace", f"{(table['los'] == table['direct_los']).mean():.2%}", ""


def minute() -> Iterator[Row]:
    scene = traffic()
    raymap.drive(traffic(1, drive__vehicles=["23", "25"]))  # compiles
    drive, processor_s, clock_s = timed(lambda: raymap.drive(scene))
    summary, predictor, radio = drive.summary(), Predictor(scene), scene.transmitters[0]
    places = list(places_at(scene, 30).values())
    grids = [Grid.snapped(widened((x, y, x, y), scene.map.radius_m), 4) for x, y in places]
    _, maps_s, _ = timed(
        lambda: [
            predictor.field(replace(radio, x=x, y=y), grid, threads=1)
            for (x, y), grid in zip(places, grids, strict=True)
        ]
    )
    steps = sum(np.ptp(route.time_s) * scene.drive.link_rate_hz + 1 for route in scene.routes)
    yield (
        f"{summary['vehicles']} vehicles, {summary['link_rows']:,} rows: processor time",
        f"{processor_s:.0f} s",
        "",
    )
    yield (
        f"  against {steps:,.0f} maps of 4 m",
        f"{steps * maps_s / len(places) / processor_s:.1f} x faster",
        "15 x",
    )
    yield "  by the clock", f"{summary['duration_s'] / clock_s:.2f} x real time", "1 x"
    yield from accuracy(
        beside_direct_traces(scene, drive.links(), [7.3, 26.7, 44.1, 53.9]), scene.drive.outage_dbm
    )


def tiled(scene: raymap.Scene, copies: int) -> raymap.Scene:
    """Copies of the town and its traffic. They lie out of each other's reach, so each is the same work."""
    buildings = scene.buildings
    size_m = np.ptp(shapely.total_bounds(buildings.footprints).reshape(2, 2), axis=0) + 2 * scene.map.radius_m
    shifts_m = [size_m * (copy // 2, copy % 2) for copy in range(copies)]
    columns = {
        each.name: np.tile(getattr(buildings, each.name), copies) for each in dataclasses.fields(buildings)
    }
    columns["footprints"] = np.concatenate(
        [
            shapely.transform(buildings.footprints, lambda xy, shift_m=shift_m: xy + shift_m)
            for shift_m in shifts_m
        ]
    )
    routes = [
        replace(route, name=f"{route.name}.{copy}", xy=route.xy + shift_m)
        for copy, shift_m in enumerate(shifts_m)
        for route in scene.routes
    ]
    return replace(scene, buildings=replace(buildings, **columns), routes=tuple(routes))


def growth() -> Iterator[Row]:
    """Five seconds of the 80 vehicles, and of 800 in ten times the town."""
    scene, first_s = traffic(5), None
    raymap.drive(traffic(1, drive__vehicles=["23", "25"]))
    for copies in (1, 10):
        drive, processor_s, _ = timed(lambda copies=copies: raymap.drive(tiled(scene, copies)))
        first_s, summary = first_s or processor_s, drive.summary()
        what = (
            f"5 s of {80 * copies} vehicles: {summary['vehicles']} on the road, {summary['link_rows']:,} rows"
        )
        yield what, f"{processor_s:.0f} s of processor time, {processor_s / first_s:.1f} x", f"{copies} x"


def memory() -> Iterator[Row]:
    """By a formula, which needs none of its own."""
    raymap.drive(traffic(1, trace__model="free-space"))
    for seconds in (20, 40, 60):
        scene = traffic(seconds, trace__model="free-space")
        tracemalloc.start()
        raymap.drive(scene)
        yield (
            f"Most memory taken by {seconds} s of links",
            f"{tracemalloc.get_traced_memory()[1] / 1e6:.0f} MB",
            "",
        )
        tracemalloc.stop()


def blockage() -> Iterator[Row]:
    """The direct path's own loss behind one vehicle anywhere in line, beside TR 37.885's mean and spread."""
    cases = {
        "bus, antennas at 1.6 m": ("bus", 1.6, 1.6, "both"),
        "truck, antennas at 1.6 m": ("truck", 1.6, 1.6, "both"),
        "car, antennas at 0.75 m": ("car", 0.75, 0.75, "both"),
        "car, antennas at 0.75 and 3 m": ("car", 0.75, 3, "one"),
    }
    for name, (kind, low_m, high_m, taller_than) in cases.items():
        for distance_m in (50, 100, 300):
            loss_db = _losses_in_line_db(kind, low_m, high_m, distance_m)
            standard = raymap.physics.tr37885_blockage(distance_m, taller_than=taller_than)
            what = f"Behind a {name}, {distance_m} m apart"
            yield (
                what,
                f"{loss_db.mean():.1f} ± {loss_db.std():.1f} dB",
                f"{standard.mean_db:.0f} ± {standard.std_db}",
            )


def _losses_in_line_db(kind: str, low_m: float, high_m: float, distance_m: float) -> np.ndarray:
    """It weaves from one end of the link to the other, never quite out of the way."""
    scene = raymap.make_scene(
        transmitters=[VEHICLE | {"height_m": low_m}],
        receivers=[{"x": distance_m, "y": 0, "height_m": high_m}],
        trace={"model": "free-space"},
        drive={
            "waypoints": [{"x": 0, "y": 0, "time_s": time_s} for time_s in (0, 100)],
            "blockage": True,
            "fading": "none",
        },
    )
    time_s = np.linspace(0, 100, 1001)
    xy = np.column_stack([np.linspace(10, distance_m - 10, len(time_s)), np.sin(time_s)])
    body = {"vehicle_type": kind, "facing_deg": np.full(len(xy), 90.0), "carries_radio": False}
    xy[:, 0] += scene.drive.vehicle_type(kind).length_m / 2  # its bumper
    blocker = replace(scene.routes[0], name=kind, xy=xy, time_s=time_s, stop_s=None, **body)
    return raymap.drive(replace(scene, routes=(*scene.routes, blocker))).links()["blockage_db"].to_numpy()


if __name__ == "__main__":
    print_parts(minute, growth, memory, blockage, width=72)
