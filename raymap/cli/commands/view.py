"""`raymap view`."""

from pathlib import Path
from typing import Annotated

import typer

import raymap
from raymap.cli.progress import HEARTBEAT
from raymap.cli.scene_command import Set, print_notes
from raymap.errors import InputError


def command(
    scene_file: Annotated[
        Path | None,
        typer.Argument(metavar="[SCENE.toml]", help="The scene file. Without one, drop in your data."),
    ] = None,
    port: Annotated[int, typer.Option(help="Port on 127.0.0.1; 0 takes a free one.")] = 0,
    browser: Annotated[bool, typer.Option(help="Open the page in a browser.")] = True,
    lamps: Annotated[
        Path | None, typer.Option(help="Lamp posts to equip [default: lamps.gpkg beside the buildings].")
    ] = None,
    basemap: Annotated[
        str | None, typer.Option(metavar="URL", help="The URL of XYZ tiles to draw as a base map.")
    ] = None,
    basemap_credit: Annotated[str, typer.Option(help="The attribution that the base map requires.")] = "",
    out: Annotated[Path | None, typer.Option(help="Folder for saved scenes [default: the scene's].")] = None,
    overrides: Set = None,
) -> None:
    """Work on a live map: drag transmitters, explain a spot, and plan the posts."""
    if scene_file is None and overrides:
        raise InputError(f"--set {overrides[0]} has no scene to change. Name a scene file, or leave it out.")
    scene = raymap.load_scene(scene_file, overrides) if scene_file else None
    if scene:
        print_notes(*scene.notes)
    with HEARTBEAT.muted():  # serving is not work to wait for
        raymap.view(
            scene,
            port=port,
            browser=browser,
            lamps=lamps,
            folder=out or (scene_file and scene_file.parent),
            basemap=basemap,
            basemap_credit=basemap_credit,
        )
