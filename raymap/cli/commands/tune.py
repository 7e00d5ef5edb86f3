"""`raymap tune`"""

import typer

import raymap
from raymap.cli.progress import progress_bar
from raymap.cli.scene_command import Out, SceneFile, Scheduler, Set, Threads, finish


def command(
    scene_file: SceneFile,
    out: Out = None,
    overrides: Set = None,
    threads: Threads = None,
    scheduler: Scheduler = None,
) -> None:
    """Optimise the existing cells' azimuth, tilt and power, and list the changes best first."""
    scene = raymap.load_scene(scene_file, overrides)
    with progress_bar() as progress:
        tuning = raymap.tune(scene, threads=threads, scheduler=scheduler, progress=progress)
    finish(tuning, out)
    typer.echo(tuning.verdict(), err=True)
