"""Where the time goes in a scene's coverage map."""

import dataclasses
import os
import platform
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from importlib.metadata import version
from typing import Any, ClassVar, NamedTuple

from raymap.compute.districts import districts
from raymap.compute.executor import Unit
from raymap.compute.windows import map_grid
from raymap.models.predictor import Predictor
from raymap.models.table import sums_paths
from raymap.scene.model import Scene, unchecked_copy
from raymap.studies.coverage.placement import usable_windows
from raymap.studies.coverage.windows import trace_windows
from raymap.studies.result import Result


class Stage(NamedTuple):
    stage: str
    time_s: float


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Bench(Result):
    kind: ClassVar[str] = "bench"

    stages: tuple[Stage, ...]
    threads: int

    def summary(self) -> dict[str, Any]:
        grid = map_grid(self.scene)
        return {
            "buildings": len(self.scene.buildings.footprints),
            "transmitters": len(self.scene.transmitters),
            "cells": grid.rows * grid.columns,
            "threads": self.threads,
            "stages": [{"stage": stage, "time_s": round(time_s, 4)} for stage, time_s in self.stages],
            "machine": {
                "system": platform.platform(),
                "cores": os.cpu_count(),
                "python": platform.python_version(),
                **{package: version(package) for package in ("numba", "numpy")},
            },
        }

    def table(self) -> str:
        width = max(len(stage) for stage, _ in self.stages)
        return "\n".join(f"{stage:<{width}}  {time_s:9.3f} s" for stage, time_s in self.stages)


def timed(stage: str, run: Callable[[], object], repeats: int = 1) -> Stage:
    """The best of `repeats` runs."""
    times_s = []
    for _ in range(repeats):
        started = time.perf_counter()
        run()
        times_s.append(time.perf_counter() - started)
    return Stage(stage, min(times_s))


def transmitter_stages(scene: Scene, threads: int, repeats: int) -> Iterator[Stage]:
    """The costs of the first usable transmitter, as its mechanisms are turned on one after another."""
    grid = map_grid(scene)
    index = next(iter(usable_windows(scene, grid)[0]))
    near = next(districts(scene, [index])).scene

    def trace(variant: Scene, threads: int) -> Callable[[], object]:
        return lambda: trace_windows(grid, Unit((scene.transmitters[index],), variant, threads=threads))[0]

    yield timed("First trace, with loading or compiling the kernels", trace(near, threads))
    # Walls are remembered with the buildings, so a copy of these is prepared afresh.
    yield timed(
        "Prepare the walls",
        lambda: Predictor(dataclasses.replace(near, buildings=dataclasses.replace(near.buildings))),
        repeats,
    )
    for stage, variant in _cumulative_variants(near):
        yield timed(f"One transmitter: {stage}", trace(variant, threads), repeats)
    if threads > 1:
        yield timed("One transmitter: all that on one thread", trace(near, 1), repeats)


def _cumulative_variants(scene: Scene) -> Iterator[tuple[str, Scene]]:
    outdoors = unchecked_copy(scene, map={"indoor": False})
    if not sums_paths(scene):
        yield scene.trace.model, outdoors
    else:
        yield (
            "direct and mirror paths",
            unchecked_copy(outdoors, trace={"walls": "specular", "diffraction": False}),
        )
        if scene.trace.diffraction:
            yield "and diffraction", unchecked_copy(outdoors, trace={"walls": "specular"})
        if scene.trace.scattered_share:
            yield "and scattering", outdoors
    if scene.map.indoor:
        yield "and indoors", scene
