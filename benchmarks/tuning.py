"""Tuning 30 made-up rooftop sectors in Helsinki, under traffic: its time beside that of one map of them.

Run as `python -m benchmarks.tuning [KEY=VALUE ...]`, where the keys change the scene as `--set` does.
"""

import sys
import time
from pathlib import Path

import numpy as np

import raymap

BRIEF = Path(__file__).parents[1] / "scenes" / "helsinki-brief.toml"
MASTS, THREADS = 10, 2
RADIO = {"antenna": "38901", "vertical_beamwidth_deg": 10, "gain_dbi": 17, "power_dbm": 43, "tilt_deg": 2}


def rooftop_network(overrides: list[str]) -> raymap.Scene:
    """On the brief's map and streets: three sectors on each of ten roofs that lie far apart."""
    town = raymap.load_scene(BRIEF, {"sites": None, "candidates": {"on": "roofs", "spacing_m": 100}})
    roofs = [each for each in town.transmitters if each.height_m > 20]
    xy, chosen = np.array([(each.x, each.y) for each in roofs]), [len(roofs) // 2]
    while len(chosen) < MASTS:
        chosen.append(int(np.linalg.norm(xy[:, None] - xy[chosen], axis=2).min(axis=1).argmax()))
    masts = [
        {key: getattr(roofs[index], key) for key in ("name", "x", "y", "height_m")} | RADIO | {"sectors": 3}
        for index in chosen
    ]
    goal = {"demand_file": town.plan.demand_file, "target_dbm": -80, "target_sinr_db": 3}
    sections = {name: town.document[name] for name in ("buildings", "map", "trace")}
    return raymap.make_scene(
        **sections,
        transmitters=masts,
        plan=goal,
        network={"traffic_mbps": 600},
        overrides=["map.radius_m=600", *overrides],
    )


def main() -> None:
    scene = rooftop_network(sys.argv[1:])
    raymap.tune(scene.with_settings({"map.radius_m": 40}), threads=THREADS)  # which compiles
    started_s, cpu_s = time.perf_counter(), time.process_time()
    tuning = raymap.tune(scene, threads=THREADS)
    seconds, cpu_s = time.perf_counter() - started_s, time.process_time() - cpu_s
    stages = ", ".join(f"{stage} {each:.1f}" for stage, each in tuning.timings_s.items())
    print(tuning.verdict())
    print(tuning.changes().head().to_string(index=False))
    print(f"{seconds:.1f} s ({stages}), or {cpu_s:.1f} s of CPU")
    print(
        f"That is {seconds / tuning.before.coverage.timings_s['predict']:.1f} times one map of the network."
    )


if __name__ == "__main__":
    main()
