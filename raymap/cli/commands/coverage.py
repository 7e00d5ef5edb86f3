"""`raymap coverage`"""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import raymap
from raymap.cli.progress import progress_bar
from raymap.cli.scene_command import (
    Out,
    Scheduler,
    Set,
    Source,
    Threads,
    finish,
    is_scene_file,
    landscape_of,
    load_scene_file,
    out_folder,
)
from raymap.errors import InputError
from raymap.views.plots.painter import PAINTER

if TYPE_CHECKING:
    from raymap.scene.model import Scene


class Extra(StrEnum):
    MECHANISMS = "mechanisms"
    LINE_OF_SIGHT = "line-of-sight"
    DELAY_SPREAD = "delay-spread"
    RAYS = "rays"


def command(
    context: typer.Context,
    source: Source,
    lat: Annotated[float | None, typer.Option(help="Without a scene: the transmitter's latitude.")] = None,
    lon: Annotated[float | None, typer.Option(help="Its longitude.")] = None,
    x: Annotated[float | None, typer.Option(help="Or the transmitter's easting, in the map's CRS.")] = None,
    y: Annotated[float | None, typer.Option(help="Its northing.")] = None,
    height_m: Annotated[
        float | None, typer.Option(help="The antenna's height above the ground [default: 6].")
    ] = None,
    frequency_mhz: Annotated[
        float | None, typer.Option(help="The carrier frequency [default: 3500].")
    ] = None,
    power_dbm: Annotated[float | None, typer.Option(help="The transmit power [default: 30].")] = None,
    radius_m: Annotated[
        float | None, typer.Option(help="How far from the transmitter to trace [default: 500].")
    ] = None,
    extras: Annotated[
        list[Extra] | None, typer.Option("--with", case_sensitive=False, help="An extra output to write.")
    ] = None,
    out: Out = None,
    overrides: Set = None,
    threads: Threads = None,
    scheduler: Scheduler = None,
) -> None:
    """Map the received power, as a GeoTIFF, a picture and a report."""
    if threads != 1:
        context.with_resource(PAINTER.standing_by())  # before the slow imports, to run beside them
    from raymap.io.outputs.tile_folder import TileFolder

    position = {"lat": lat, "lon": lon, "x": x, "y": y}
    radio = position | {"height_m": height_m, "frequency_mhz": frequency_mhz, "power_dbm": power_dbm}
    changes = [f"output.{extra.name.lower()}=true" for extra in extras or ()]
    changes += [] if radius_m is None else [f"map.radius_m={radius_m}"]
    scene = _scene(source, {k: v for k, v in radio.items() if v is not None}, changes + (overrides or []))
    tiles = TileFolder(out_folder(out, scene) / ".tiles", scene) if len(scene.transmitters) > 1 else None
    try:
        with progress_bar() as progress:
            coverage = raymap.predict(
                scene, threads=threads, scheduler=scheduler, progress=progress, tiles=tiles
            )
        finish(coverage, out)
    except KeyboardInterrupt:
        if tiles:
            typer.echo("Interrupted. Run the same command to carry on from here.", err=True)
        raise
    if tiles is not None:
        tiles.clear()


def _scene(source: Path, radio: dict[str, float], overrides: list[str]) -> "Scene":
    if is_scene_file(source):
        return load_scene_file(source, {key: (f"transmitter.{key}", radio[key]) for key in radio}, overrides)
    if radio.keys() & {"lat", "lon", "x", "y"} not in ({"lat", "lon"}, {"x", "y"}):
        raise InputError(
            f"{source} is not a scene file (.toml), so it is taken as footprints or a scan. "
            "Place the transmitter with --lat and --lon, or with --x and --y."
        )
    return raymap.make_scene(**landscape_of(source), transmitters=[radio], overrides=overrides)
