"""`raymap example`."""

from pathlib import Path
from typing import Annotated

import typer

import raymap


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to put the scenes.")],
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace files that were changed.")] = False,
) -> None:
    """Copy the example scenes and their data into a folder."""
    for file in raymap.copy_example(folder, overwrite=overwrite):
        typer.echo(file)
    typer.echo(f'Next: raymap coverage "{folder / "helsinki.toml"}"', err=True)
