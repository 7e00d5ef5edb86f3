"""`raymap calibrate`."""

from typing import Annotated

import typer

import raymap
from raymap.cli import survey_command as survey
from raymap.cli.scene_command import Out, SceneFile, Set, Threads, finish, progress_bar

Krige = Annotated[bool, typer.Option("--krige", help="Also correct the map near the samples.")]
BlockSize = Annotated[float, typer.Option(help="The side of the squares that are held out together.")]
Folds = Annotated[int, typer.Option(help="How many fits the cross-validation makes.")]


def command(
    scene: SceneFile,
    measured: survey.MeasuredFile,
    krige: Krige = False,
    block_m: BlockSize = 50.0,
    folds: Folds = 5,
    bin_m: survey.BinSize = 5.0,
    column: survey.Column = None,
    quantity: survey.Quantity = None,
    cell_column: survey.CellColumn = None,
    crs: survey.Crs = None,
    layer: survey.Layer = None,
    out: Out = None,
    overrides: Set = None,
    threads: Threads = None,
) -> None:
    """Fit a scene to a drive test, and write calibrated.toml for the other commands."""
    samples = raymap.load_measurements(
        measured, column=column, quantity=quantity, cell_column=cell_column, crs=crs, layer=layer
    )
    with progress_bar() as progress:
        result = raymap.calibrate(
            raymap.load_scene(scene, overrides),
            samples,
            krige=krige,
            block_m=block_m,
            folds=folds,
            bin_m=bin_m,
            threads=threads,
            progress=progress,
        )
    survey.print_scores(result, "Cross-validated errors")
    finish(result, out)
