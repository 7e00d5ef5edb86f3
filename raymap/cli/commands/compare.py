"""`raymap compare`."""

import raymap
from raymap.cli import survey_command as survey
from raymap.cli.scene_command import Out, SceneFile, Set, Threads, finish, progress_bar


def command(
    scene: SceneFile,
    measured: survey.MeasuredFile,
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
    """Hold a prediction against a drive test, beside the empirical models."""
    samples = raymap.load_measurements(
        measured, column=column, quantity=quantity, cell_column=cell_column, crs=crs, layer=layer
    )
    with progress_bar() as progress:
        result = raymap.compare(
            raymap.load_scene(scene, overrides), samples, bin_m=bin_m, threads=threads, progress=progress
        )
    survey.print_scores(result, "Errors")
    finish(result, out)
