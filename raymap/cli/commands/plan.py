"""`raymap plan`"""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import raymap
from raymap.cli.progress import Interruption, progress_bar
from raymap.cli.scene_command import (
    Out,
    Scheduler,
    Set,
    Source,
    Threads,
    finish,
    is_scene_file,
    landscape_of,
    load_scene_file,
)
from raymap.views.plots.painter import PAINTER

if TYPE_CHECKING:
    from raymap.scene.model import Scene

Cache = Annotated[
    Path | None, typer.Option(help="Folder for the traces [default: in the user's cache folder].")
]
NoCache = Annotated[bool, typer.Option("--no-cache", help="Trace every candidate, and keep no trace.")]


def command(
    context: typer.Context,
    scene_file: Source,
    streets: Annotated[
        Path | None, typer.Option(help="Without a scene: streets to cover from poles beside them.")
    ] = None,
    spacing_m: Annotated[
        float | None, typer.Option(help="The distance between candidate poles [default: 40].")
    ] = None,
    height_m: Annotated[float | None, typer.Option(help="The poles' height [default: 6].")] = None,
    frequency_mhz: Annotated[
        float | None, typer.Option(help="The carrier frequency [default: 3500].")
    ] = None,
    power_dbm: Annotated[float | None, typer.Option(help="Each pole's transmit power [default: 30].")] = None,
    radius_m: Annotated[
        float | None, typer.Option(help="How far from each pole to trace [default: 300].")
    ] = None,
    out: Out = None,
    overrides: Set = None,
    threads: Threads = None,
    scheduler: Scheduler = None,
    cache: Cache = None,
    no_cache: NoCache = False,
) -> None:
    """Choose the fewest or cheapest posts that reach a target, or the most coverage for a budget."""
    if threads != 1:
        context.with_resource(PAINTER.standing_by())
    from raymap.io.outputs.trace_cache import TraceCache

    poles = {
        "spacing_m": spacing_m,
        "height_m": height_m,
        "frequency_mhz": frequency_mhz,
        "power_dbm": power_dbm,
    }
    flags: dict[str, tuple[str, object]] = {key: (f"candidates.{key}", value) for key, value in poles.items()}
    flags["streets"] = "candidates.streets_file", streets
    changes = ["plan={}", *([] if radius_m is None else [f"map.radius_m={radius_m}"]), *(overrides or ())]
    if is_scene_file(scene_file):
        scene = load_scene_file(scene_file, flags, changes)
    else:
        scene = _town_scene(scene_file, streets, {k: v for k, v in poles.items() if v is not None}, changes)
    store = None if no_cache else TraceCache(cache)
    interruption = Interruption("Keeping the best plan so far. To abandon it, press Ctrl+C again.")

    def watch(so_far: object) -> None:
        advice = "" if interruption.has_result else " Ctrl+C stops the search and keeps the best plan."
        interruption.has_result = True
        print(f"Best so far: {so_far}{advice}", file=sys.stderr, flush=True)

    with interruption.handled():
        with progress_bar() as progress:
            plan = raymap.plan(
                scene,
                cache=store,
                threads=threads,
                scheduler=scheduler,
                progress=progress,
                watch=watch,
                stop=interruption.stop,
            )
        finish(plan, out)
    typer.echo(plan.verdict(), err=True)


def _town_scene(source: Path, streets: Path | None, poles: dict[str, float], changes: list[str]) -> "Scene":
    """A first plan from buildings alone, coarse enough for a town's centre to take about a minute."""
    return raymap.make_scene(
        **landscape_of(source),
        candidates={"spacing_m": 40, "streets_file": streets, **poles},
        map={"radius_m": 300, "cell_m": 4},
        trace={"model": "street", "max_loss_db": 140},
        plan={"demand_file": streets, "demand_kind": streets and "streets", "screening_loss_db": 125},
        overrides=changes,
    )
