"""`raymap paths`."""

from pathlib import Path
from typing import Annotated

import typer

import raymap
from raymap.cli.column_options import Columns, Crs, Layer, keyed_columns
from raymap.cli.progress import progress_bar
from raymap.cli.scene_command import Out, SceneFile, Set, Threads, finish

Receivers = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="A table or vector file of receivers, to use instead of the scene's."),
]
MaxPaths = Annotated[
    int | None, typer.Option(help="Paths to list for each link [default: the links share 200,000].")
]


def command(
    scene: SceneFile,
    receivers: Receivers = None,
    max_paths: MaxPaths = None,
    out: Out = None,
    overrides: Set = None,
    threads: Threads = None,
    column: Columns = None,
    crs: Crs = None,
    layer: Layer = None,
) -> None:
    """Trace each path to the receivers: delays, angles, gains and the channel they make."""
    loaded = raymap.load_scene(scene, overrides)
    if receivers is not None:
        from raymap.io.scene_file.receivers import with_receivers

        loaded = with_receivers(loaded, receivers, columns=keyed_columns(column), crs=crs, layer=layer)
    elif column or crs or layer:
        raise raymap.InputError(
            "--columns, --crs and --layer are about the file of --receivers. Give that too."
        )
    with progress_bar() as progress:
        paths = raymap.trace_paths(loaded, max_paths=max_paths, threads=threads, progress=progress)
    finish(paths, out)
