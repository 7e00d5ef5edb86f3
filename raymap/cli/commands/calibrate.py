"""`raymap calibrate`."""

from typing import Annotated

import typer

from raymap.cli.survey_command import survey_command

Krige = Annotated[bool, typer.Option("--krige", help="Also correct the map near the samples.")]
BlockSize = Annotated[
    float, typer.Option(help="The side of the square blocks that cross-validation holds out.")
]
Folds = Annotated[int, typer.Option(help="The number of cross-validation folds.")]


@survey_command("calibrate", title="Cross-validated errors")
def command(krige: Krige = False, block_m: BlockSize = 50.0, folds: Folds = 5) -> None:
    """Fit a scene to a drive test, and write calibrated.toml for the other commands."""
