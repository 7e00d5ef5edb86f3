"""Lamp-post planning on Helsinki: time, memory, and the answer beside greedy and evenly spaced choices.

Then the brief, with reliability, uplink and backhaul, on the same traces; and for both, how soon the first
plan comes after a change of target.

Run as `python -m benchmarks.planning [KEY=VALUE ...]`, where the keys change the scene as `--set` does.
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy.cluster.vq import kmeans2, vq

import raymap
from raymap.studies.plan.candidates import Candidates
from raymap.studies.plan.reach import make_task
from raymap.studies.plan.so_far import PlanSoFar
from raymap.studies.plan.solver.greedy import greedy_order
from raymap.studies.plan.solver.problem import CoverProblem

SCENE = Path(__file__).parents[1] / "scenes" / "helsinki-lamps.toml"
BRIEF = SCENE.with_name("helsinki-brief.toml")
MOST_BRIEF_GAP_PERCENT = 10
MOST_SECONDS, MOST_GB, MOST_GAP_PERCENT = 120, 2, 5
LEAST_TIMES_SOONER = 10
THREADS = 2


def peak_gb() -> float:
    if sys.platform == "win32":
        return float("nan")
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)


def evenly_spaced(candidates: Candidates, reachable: np.ndarray, count: int) -> list[int]:
    """The posts nearest the centres of so many compact parts of the reachable demand."""
    rows, columns = np.nonzero(reachable & (candidates.demand.weight > 0))
    x, y = candidates.traces.grid.axes()
    sample = np.column_stack([x[columns], y[rows]])[:: len(rows) // 5000 + 1]
    origin = sample.mean(axis=0)
    centres, _ = kmeans2(sample - origin, count, minit="++", seed=0)
    free = {option.post.xy: index for index, option in enumerate(candidates.options)}
    chosen = []
    for centre in centres:
        places = list(free)
        chosen.append(free.pop(places[vq(centre[None], np.array(places) - origin)[0][0]]))
    return chosen


def compare(plan: raymap.Plan, cache: raymap.TraceCache) -> None:
    candidates = Candidates(plan.scene, cache)
    task = make_task(candidates)
    problem: CoverProblem = task.problem
    greedy = np.array([covered for _, covered in greedy_order(problem)])
    spaced = (
        count
        for count in range(plan.chosen, min(10 * plan.chosen, len(candidates.posts)))
        if problem.covered(evenly_spaced(candidates, task.reachable, count)) >= problem.enough
    )
    spaced_covered = problem.covered(evenly_spaced(candidates, task.reachable, plan.chosen))
    rows = [
        ("lower bound", plan.lower_bound, ""),
        ("raymap plan", plan.chosen, f"{plan.covered_percent:.2f}%"),
        (
            "greedy",
            np.searchsorted(greedy, problem.enough) + 1,
            f"{greedy[plan.chosen - 1] / task.whole:.2%}",
        ),
        ("evenly spaced", next(spaced, f"over {10 * plan.chosen}"), f"{spaced_covered / task.whole:.2%}"),
    ]
    print(f"\n{'choice':<16}{'posts for the target':>22}{f'covered by {plan.chosen}':>16}")
    for name, posts, covered in rows:
        print(f"{name:<16}{posts:>22}{covered:>16}")


def first_plan(scene: raymap.Scene, cache: raymap.TraceCache) -> None:
    """Both times count from the call of `plan`, with the candidates traced."""
    seen: list[PlanSoFar] = []
    plan = raymap.plan(scene, cache=cache, threads=THREADS, watch=seen.append)
    first, whole_s = seen[0], sum(plan.timings_s.values())
    best_s = next(each.elapsed_s for each in seen if each.posts == seen[-1].posts)
    sooner = whole_s / first.elapsed_s
    print(f"\n{scene.name} at {scene.plan.target_dbm:g} dBm, with {plan.summary()['traced']} new traces:")
    print(f"{first.elapsed_s:6.2f} s  first plan: {first}")
    print(f"{best_s:6.2f} s  best plan")
    print(f"{whole_s - plan.timings_s['check']:6.2f} s  end of the search: {seen[-1]}")
    print(f"{whole_s:6.2f} s  checked, {sooner:.1f} times as late as the first plan", end=" ")
    print(f"(target: {LEAST_TIMES_SOONER}, {'met' if sooner >= LEAST_TIMES_SOONER else 'MISSED'})")


def main(overrides: tuple[str, ...] = ()) -> None:
    raymap.plan(raymap.load_scene(SCENE, [*overrides, "map.radius_m=10", "plan.time_limit_s=1"]))  # compiles
    with tempfile.TemporaryDirectory() as folder:
        cache, started, processor_s = raymap.TraceCache(folder), time.perf_counter(), time.process_time()
        plan = raymap.plan(raymap.load_scene(SCENE, overrides), cache=cache, threads=THREADS)
        seconds, processor_s = time.perf_counter() - started, time.process_time() - processor_s
        print(plan.verdict())
        print(", ".join(f"{stage} {each:.1f} s" for stage, each in plan.timings_s.items()), end="; ")
        print(f"processor time {processor_s:.0f} s")
        rows = [
            ("time, s", seconds, MOST_SECONDS),
            ("peak memory, GB", peak_gb(), MOST_GB),
            ("over the bound, %", 100 * (plan.chosen / plan.lower_bound - 1), MOST_GAP_PERCENT),
        ]
        print(f"\n{'':<20}{'measured':>10}{'target':>8}")
        for name, measured, most in rows:
            print(f"{name:<20}{measured:>10.2f}{most:>8}  {'met' if measured <= most else 'MISSED'}")
        compare(plan, cache)
        brief = raymap.plan(raymap.load_scene(BRIEF, overrides), cache=cache, threads=THREADS)
        seconds = plan.timings_s["trace"] + sum(brief.timings_s.values())
        gap_percent = 100 * (brief.chosen / brief.lower_bound - 1)
        print(f"\nThe brief, in {seconds:.0f} s with the tracing (target: about {MOST_SECONDS}),", end=" ")
        print(f"and {gap_percent:.1f}% over its bound (target: {MOST_BRIEF_GAP_PERCENT}):\n{brief.verdict()}")
        for file, target_dbm in ((SCENE, -70), (BRIEF, -82), (BRIEF, -77)):
            first_plan(raymap.load_scene(file, [*overrides, f"plan.target_dbm={target_dbm}"]), cache)


if __name__ == "__main__":
    main(tuple(sys.argv[1:]))
