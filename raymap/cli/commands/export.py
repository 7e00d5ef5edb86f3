"""`raymap export`."""

from enum import StrEnum
from typing import Annotated

import typer

import raymap
from raymap.cli.progress import progress_bar
from raymap.cli.scene_command import Out, SceneFile, Set, out_folder, print_notes


class Target(StrEnum):
    SIONNA = "sionna"
    KMZ = "kmz"


def command(
    scene_file: SceneFile,
    to: Annotated[Target | None, typer.Option(case_sensitive=False, help="Write only this format.")] = None,
    out: Out = None,
    overrides: Set = None,
) -> None:
    """Write the scene as meshes for Sionna RT, and its coverage as KMZ for Google Earth."""
    from raymap.publish.google_earth import export_kmz

    scene = raymap.load_scene(scene_file, overrides)
    folder, notes, files = out_folder(out, scene), scene.notes, []
    if to != Target.SIONNA:
        with progress_bar() as progress:
            coverage = raymap.predict(scene, progress=progress)
        notes += coverage.notes
        files.append(export_kmz(coverage, folder / "coverage.kmz"))
    if to != Target.KMZ:
        files.append(raymap.export_meshes(scene, folder / "sionna"))
    print_notes(*notes)
    for file in files:
        typer.echo(file)
