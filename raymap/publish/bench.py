"""`raymap bench`: a map timed from its scene file to its saved outputs."""

import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from raymap.compute.executor import thread_count
from raymap.compute.progress import Progress, silent
from raymap.io.formats.tables.safe_text import write_csv
from raymap.io.outputs.tile_folder import TileFolder
from raymap.io.scene_file.document import Overrides
from raymap.io.scene_file.load import load_scene
from raymap.physics.checks import whole
from raymap.publish import coverage as coverage_files
from raymap.publish import notebook_html
from raymap.scene.model import Scene
from raymap.studies.coverage.bench import Bench, Stage, timed, transmitter_stages
from raymap.studies.coverage.study import predict
from raymap.views.layers import MapLayer
from raymap.views.plots.heatmap import INK


def bench(
    scene_file: str | Path,
    overrides: Overrides | None = None,
    *,
    threads: int | None = None,
    repeats: int = 3,
    progress: Progress = silent,
) -> Bench:
    """Time each stage of a scene's coverage map. Those of one transmitter are the best of `repeats`.

    The result has the `stages`, each a name and its time in seconds, and the number of `threads`.
    `table()` gives the times as text.
    """
    threads, repeats = thread_count(threads), whole("repeats", repeats, 1, 1000)
    started = time.perf_counter()
    scene = load_scene(scene_file, overrides)
    stages = [Stage("Read the scene", time.perf_counter() - started)]
    stages += _map_stages(scene, threads, repeats, progress)
    return Bench(scene=scene, stages=tuple(stages), threads=threads)


def _map_stages(scene: Scene, threads: int, repeats: int, progress: Progress) -> Iterator[Stage]:
    progress("Timing one transmitter", 0, 1)
    yield from transmitter_stages(scene, threads, repeats)
    progress("Timing one transmitter", 1, 1)
    with tempfile.TemporaryDirectory() as folder:
        coverage = predict(scene, threads=threads, progress=progress, tiles=TileFolder(folder, scene))
        yield Stage("The whole map", coverage.timings_s["predict"])
        yield timed("Write the rasters and tables", lambda: coverage_files.write_data(coverage, Path(folder)))
        yield timed("Draw the pictures and the report", lambda: notebook_html(coverage))


def write_data(result: Bench, folder: Path) -> None:
    stages, times_s = zip(*result.stages, strict=True)
    write_csv(folder / "bench.csv", {"stage": stages, "time_s": [round(time_s, 4) for time_s in times_s]})


def figures(result: Bench) -> dict[str, Figure]:
    figure = Figure(figsize=(9, 1.2 + 0.36 * len(result.stages)), dpi=125, layout="constrained")
    plot(result, figure.add_subplot())
    return {"bench.png": figure}


def plot(result: Bench, axes: Axes) -> None:
    axes.set_xlabel("Time (s)")
    axes.bar_label(axes.barh(*zip(*result.stages, strict=True), color="#3b6ea5"), fmt="%.3f", padding=3)
    axes.set_title(result.scene.name, loc="left", color=INK, weight="bold", parse_math=False)
    axes.invert_yaxis()
    axes.margins(x=0.12)
    axes.spines[["top", "right"]].set_visible(False)


def map_layers(result: Bench) -> list[MapLayer]:
    return []
