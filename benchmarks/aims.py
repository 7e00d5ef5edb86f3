"""One trace of a post for any aim: what another aim costs, and how close it comes to a fresh trace.

Each row is for some of the lamp posts of the Helsinki brief, on one thread.
"""

import time
from dataclasses import replace

import numpy as np

import raymap
from benchmarks.timing import ROOT, table, timed
from raymap.compute.progress import silent
from raymap.compute.windows import map_grid, window_of
from raymap.models.aims import sharing_groups
from raymap.models.predictor import Predictor
from raymap.studies.plan.candidates import Candidates

BRIEF = ROOT / "scenes" / "helsinki-brief.toml"
ANTENNAS = {
    "65° sector, 8 dBi": {"antenna": "38901"},
    "65° by 7° panel": {"antenna": "sector", "vertical_beamwidth_deg": 7, "electrical_tilt_deg": 4},
    "12° beam": {"antenna": "38901", "horizontal_beamwidth_deg": 12, "vertical_beamwidth_deg": 10},
}
AIMS = [(60, 0), (180, 4), (300, 8)]  # azimuth and tilt
MATTERS_DBM = -80  # the brief's target


def measured(scene: raymap.Scene, every: int) -> list[str]:
    predictor, grid, errors_db = Predictor(scene), map_grid(scene), []
    post_s = aim_s = fresh_s = 0.0
    for number, radio in enumerate(scene.transmitters[::every]):
        window = grid.part(*window_of(scene, grid, radio))
        if number == 0:  # loads the kernels
            predictor.post(radio, window, threads=1).field(radio)
        post, seconds = timed(predictor.post, radio, window, threads=1)
        post_s += seconds + timed(post.field, radio)[1]
        for azimuth_deg, tilt_deg in AIMS:
            aimed = replace(radio, azimuth_deg=azimuth_deg, tilt_deg=tilt_deg)
            weighed, seconds = timed(post.field, aimed)
            aim_s += seconds / len(AIMS)
            fresh, seconds = timed(predictor.field, aimed, window, threads=1)
            fresh_s += seconds / len(AIMS)
            matters = fresh.gain > 10 ** ((MATTERS_DBM - radio.power_dbm) / 10)
            errors_db.append(10 * np.log10(weighed.gain[matters] / fresh.gain[matters]))
    six_s = post_s + 5 * aim_s
    return [
        f"{100 * np.mean(np.abs(np.concatenate(errors_db)) < 1):.1f}",
        f"{post_s / aim_s:.0f}, {fresh_s / aim_s:.0f}",
        f"{six_s / post_s:.2f}, {six_s / fresh_s:.2f}",
    ]


def in_a_plan(every: int = 15) -> float:
    """The brief's tracing with six aims for each post, against one. It includes screening and packing."""
    times_s = []
    for step_deg in (60, 360) * 4:
        scene = raymap.load_scene(BRIEF, {"sites.antenna": "38901", "plan.azimuth_step_deg": step_deg})
        candidates = Candidates(scene, {}, silent)
        radios = candidates.transmitters
        some = [radios[index] for group in sharing_groups(radios)[::every] for index in group]
        started_s = time.process_time()
        candidates.traces.fill(some, threads=1, scheduler=None, progress=silent)
        times_s.append(time.process_time() - started_s)
    return min(times_s[::2]) / min(times_s[1::2])


def report(every: int = 120) -> str:
    rows = []
    for model in ("street", "eclipse", "physical"):
        for label, keys in ANTENNAS.items():
            changes = {"trace.model": model} | {f"sites.{key}": value for key, value in keys.items()}
            scene = raymap.load_scene(BRIEF, changes)
            rows.append((f"`{model}`", label, *measured(scene, every)))
    header = "Model", "Antenna", "Within 1 dB, %", "Another aim, times faster", "Six aims against one"
    return (
        f"{table(header, rows)}\nIn the brief's plan, six aims take {in_a_plan():.2f} times as long as one.\n"
    )
