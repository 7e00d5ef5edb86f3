"""What the commands that take a drive test share."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import raymap
from raymap.cli.column_options import (
    CellColumn,
    Crs,
    Layer,
    Levels,
    OtherColumns,
    Quantity,
    Technology,
    split_columns,
)
from raymap.cli.progress import progress_bar
from raymap.cli.scene_command import Out, SceneFile, Set, Threads, finish

if TYPE_CHECKING:
    from raymap.studies.surveys.comparison import Comparison

MeasuredFile = Annotated[
    Path, typer.Argument(metavar="MEASURED.csv", help="Positions and levels: a table or a vector file.")
]
BinSize = Annotated[float, typer.Option(help="The side of the squares in which samples are averaged.")]


def _print_scores(result: "Comparison", title: str) -> None:
    models = result.summary()["models"]
    typer.echo(f"{title} in {models[result.model]['count']:,} bins (dB):")
    typer.echo(f"{'':20}{'bias':>7}{'std':>7}{'RMSE':>7}{'correlation':>13}")
    for name, score in models.items():
        correlation = "-" if score["correlation"] is None else f"{score['correlation']:.2f}"
        typer.echo(
            f"{name:20}{score['bias_db']:+7.1f}{score['std_db']:7.1f}{score['rmse_db']:7.1f}{correlation:>13}"
        )


def survey_command(study: str, title: str) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Make a command of the public function `study`. What it decorates gives the help and more options."""

    def run(
        scene: SceneFile,
        measured: MeasuredFile,
        bin_m: BinSize = 5.0,
        column: Levels = None,
        quantity: Quantity = None,
        cell_column: CellColumn = None,
        crs: Crs = None,
        layer: Layer = None,
        technology: Technology = None,
        columns: OtherColumns = None,
        out: Out = None,
        overrides: Set = None,
        threads: Threads = None,
        **own: Any,
    ) -> None:
        levels, keyed = split_columns([*(columns or ()), *([column] if column else ())])
        samples = raymap.load_measurements(
            measured,
            column=levels,
            columns=keyed,
            quantity=quantity,
            cell_column=cell_column,
            crs=crs,
            layer=layer,
            technology=technology,
        )
        with progress_bar() as progress:
            result = getattr(raymap, study)(
                raymap.load_scene(scene, overrides),
                samples,
                bin_m=bin_m,
                threads=threads,
                progress=progress,
                **own,
            )
        _print_scores(result, title)
        finish(result, out)

    def with_options_of(own: Callable[..., None]) -> Callable[..., None]:
        scene, measured, *shared, _ = inspect.signature(run).parameters.values()
        parameters = [scene, measured, *inspect.signature(own).parameters.values(), *shared]
        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        run.__annotations__, run.__doc__ = {each.name: each.annotation for each in parameters}, own.__doc__
        return run

    return with_options_of
