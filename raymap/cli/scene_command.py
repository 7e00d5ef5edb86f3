"""What the commands that take a scene share."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import raymap
from raymap.errors import InputError
from raymap.remedies import worded

if TYPE_CHECKING:
    from raymap.scene.model import Scene
    from raymap.scene.notes import Note
    from raymap.studies.result import Result

_NOT_IN_NAMES = re.compile(r'[\x00-\x1f:*?"<>|]|[. ]$' if os.name == "nt" else r"[\x00-\x1f]")
_LONGEST_NAME_BYTES = 255

SceneFile = Annotated[Path, typer.Argument(metavar="SCENE.toml", help="The scene file.")]
Source = Annotated[
    Path,
    typer.Argument(
        metavar="SCENE.toml|FOOTPRINTS", help="A scene file, a file of buildings, or a laser scan."
    ),
]
Out = Annotated[Path | None, typer.Option(help="Folder for the results [default: outputs/<scene name>].")]
Set = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Change a key: trace.step_m=2.")
]
Threads = Annotated[int | None, typer.Option(help="Threads to use [default: one for each core].")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Trace on the Dask cluster that has this scheduler.")
]


def is_scene_file(source: Path) -> bool:
    return ".toml" in source.name.lower()[-len(".toml.txt") :]  # Notepad adds .txt


def load_scene_file(source: Path, flags: Mapping[str, tuple[str, object]], overrides: list[str]) -> "Scene":
    """`flags` are those for footprints alone, each with the key that it stands for and its value."""
    for flag, (key, value) in flags.items():
        if value is not None:
            shown = f"{value:.12g}" if isinstance(value, float) else value
            raise InputError(
                f"--{flag.replace('_', '-')} goes with a file of footprints. "
                f"To change the scene {source}, give --set {key}={shown}."
            )
    return raymap.load_scene(source, overrides)


def landscape_of(source: Path) -> dict[str, Any]:
    """The sections that a file of buildings gives. A laser scan holds the ground and the trees too."""
    from raymap.io.formats.tiles import is_scan

    scan = source if is_scan(source) else None
    return {"buildings": source, "terrain": scan, "vegetation": scan}


def out_folder(out: Path | None, scene: "Scene") -> Path:
    """A scene may come from someone else, so whatever its name, the default is inside `outputs`."""
    parts = [_NOT_IN_NAMES.sub("_", part) for part in re.split(r"[/\\]", scene.name) if part.strip(". ")]
    parts = [part.encode(errors="replace")[:_LONGEST_NAME_BYTES].decode(errors="ignore") for part in parts]
    return out or Path("outputs", *(parts or ["scene"]))


def finish(result: "Result", out: Path | None) -> None:
    """Print what was guessed, save the result and list its files."""
    print_notes(*result.scene.notes, *result.notes)
    print_files(result.save(out_folder(out, result.scene)))


def print_notes(*notes: "Note") -> None:
    for note in notes:
        typer.echo(worded(note.message), err=True)


def print_files(files: list[Path]) -> None:
    for file in files:
        typer.echo(file)
