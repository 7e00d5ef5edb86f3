"""`raymap plan`"""

import sys
from pathlib import Path
from typing import Annotated

import typer

from raymap.cli.progress import Interruption, progress_bar
from raymap.cli.scene_command import Out, SceneFile, Scheduler, Set, Threads, finish

Cache = Annotated[
    Path | None, typer.Option(help="Folder for the traces [default: in the user's cache folder].")
]
NoCache = Annotated[bool, typer.Option("--no-cache", help="Trace every candidate, and keep no trace.")]


def command(
    scene_file: SceneFile,
    out: Out = None,
    overrides: Set = None,
    threads: Threads = None,
    scheduler: Scheduler = None,
    cache: Cache = None,
    no_cache: NoCache = False,
) -> None:
    """Choose the fewest or cheapest posts that reach a target, or the most coverage for a budget."""
    import raymap
    from raymap.io.outputs.trace_cache import TraceCache

    scene = raymap.load_scene(scene_file, ["plan={}", *(overrides or ())])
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
