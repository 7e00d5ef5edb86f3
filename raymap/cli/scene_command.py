"""What the commands that take a scene share."""

import os
import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from raymap.remedies import worded

if TYPE_CHECKING:
    from raymap.scene.model import Scene
    from raymap.studies.result import Result

_NOT_IN_NAMES = re.compile(r'[\x00-\x1f:*?"<>|]|[. ]$' if os.name == "nt" else r"[\x00-\x1f]")
_LONGEST_NAME_BYTES = 255

SceneFile = Annotated[Path, typer.Argument(metavar="SCENE.toml", help="The scene file.")]
Out = Annotated[Path | None, typer.Option(help="Folder for the results [default: outputs/<scene name>].")]
Set = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Change a key: trace.step_m=2.")
]
Threads = Annotated[int | None, typer.Option(help="Threads to use [default: one for each core].")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Trace on the Dask cluster that has this scheduler.")
]


def out_folder(out: Path | None, scene: "Scene") -> Path:
    """A scene may come from someone else, so whatever its name, the default is inside `outputs`."""
    parts = [_NOT_IN_NAMES.sub("_", part) for part in re.split(r"[/\\]", scene.name) if part.strip(". ")]
    parts = [part.encode(errors="replace")[:_LONGEST_NAME_BYTES].decode(errors="ignore") for part in parts]
    return out or Path("outputs", *(parts or ["scene"]))


def finish(result: "Result", out: Path | None) -> None:
    """Print what was guessed, save the result and list its files."""
    print_notes(result)
    print_files(result.save(out_folder(out, result.scene)))


def print_notes(result: "Result") -> None:
    for note in (*result.scene.notes, *result.notes):
        typer.echo(worded(note.message), err=True)


def print_files(files: list[Path]) -> None:
    for file in files:
        typer.echo(file)
