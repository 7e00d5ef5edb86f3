"""What the live map and the report add to the tracing of a million cells."""

import json
import statistics
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import raymap
from raymap.publish.coverage import map_layers
from raymap.views.live import make_site
from raymap.views.live.drafts import Drafts
from raymap.views.reports.report import pack_map, render_report

SCENE = Path(__file__).parents[1] / "scenes" / "helsinki.toml"
RUNS = 5


def median_s(task: Callable[[int], object]) -> float:
    """The first run warms up. Each is told its number, so that it can avoid what is remembered."""
    seconds = []
    for run in range(RUNS + 1):
        started = time.perf_counter()
        task(run)
        seconds.append(time.perf_counter() - started)
    return statistics.median(seconds[1:])


def main() -> None:
    scene = raymap.load_scene(SCENE)
    answer, lamp = make_site(scene, Path()).actions["/api/map"], Drafts(scene).radio(0)
    others = [lamp | {"name": f"other-{n}", "y": lamp["y"] - 10, "x": lamp["x"] + 15 * n} for n in range(4)]

    def ask(changes: dict[str, float], *, quick: bool = False, fixed: list | None = None) -> None:
        draft = {"model": scene.trace.model, "transmitters": [lamp | changes, *(fixed or [])]}
        answer(json.dumps({"draft": draft, "quick": quick}).encode())

    def moved(run: int) -> raymap.Scene:
        return replace(scene, transmitters=(replace(scene.transmitters[0], x=lamp["x"] + run),))

    coverage = raymap.predict(scene)
    layers, summary = map_layers(coverage), coverage.summary()
    times_s = {
        "predict": median_s(lambda run: raymap.predict(moved(run))),
        "live map, while dragging": median_s(lambda run: ask({"x": lamp["x"] + run}, quick=True)),
        "live map, on release": median_s(lambda run: ask({"x": lamp["x"] + run})),
        "the same, one of five": median_s(lambda run: ask({"x": lamp["x"] + run + 0.5}, fixed=others)),
        "live map, new power": median_s(lambda run: ask({"power_dbm": run})),
        "report.html": median_s(
            lambda _: render_report(scene, "Coverage", summary, pack_map(scene, layers), {})
        ),
    }
    print(f"{'':28}{'seconds':>8}{'of predict':>12}")
    for name, seconds in times_s.items():
        print(f"{name:28}{seconds:8.3f}{seconds / times_s['predict']:12.2f}")


if __name__ == "__main__":
    main()
