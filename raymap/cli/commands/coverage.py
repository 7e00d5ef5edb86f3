"""`raymap coverage`"""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import raymap
from raymap.cli.progress import progress_bar
from raymap.cli.scene_command import Out, Scheduler, Set, Threads, finish, out_folder
from raymap.errors import InputError

if TYPE_CHECKING:
    from raymap.scene.model import Scene


class Extra(StrEnum):
    MECHANISMS = "mechanisms"
    LINE_OF_SIGHT = "line-of-sight"
    DELAY_SPREAD = "delay-spread"
    RAYS = "rays"


Source = Annotated[
    Path,
    typer.Argument(
        metavar="SCENE.toml|FOOTPRINTS", help="A scene file, a file of buildings, or a laser scan."
    ),
]


def command(
    source: Source,
    lat: Annotated[float | None, typer.Option(help="Without a scene: the transmitter's latitude.")] = None,
    lon: Annotated[float | None, typer.Option(help="Its longitude.")] = None,
    x: Annotated[float | None, typer.Option(help="Or its easting, in the map's CRS.")] = None,
    y: Annotated[float | None, typer.Option(help="Its northing.")] = None,
    height_m: Annotated[float | None, typer.Option(help="Its height above the ground [default: 6].")] = None,
    frequency_mhz: Annotated[float | None, typer.Option(help="Its frequency [default: 3500].")] = None,
    power_dbm: Annotated[float | None, typer.Option(help="Its power [default: 30].")] = None,
    radius_m: Annotated[float | None, typer.Option(help="How far it is traced [default: 500].")] = None,
    extras: Annotated[
        list[Extra] | None, typer.Option("--with", case_sensitive=False, help="Write this too.")
    ] = None,
    out: Out = None,
    overrides: Set = None,
    threads: Threads = None,
    scheduler: Scheduler = None,
) -> None:
    """Map the received power, as a GeoTIFF, a picture and a report."""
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
    if ".toml" in source.name.lower()[-len(".toml.txt") :]:  # Notepad adds .txt
        for key, value in radio.items():
            raise InputError(
                f"--{key.replace('_', '-')} goes with a file of footprints. "
                f"To change the scene {source}, give --set transmitter.{key}={value:.12g}."
            )
        return raymap.load_scene(source, overrides)
    if radio.keys() & {"lat", "lon", "x", "y"} not in ({"lat", "lon"}, {"x", "y"}):
        raise InputError(
            f"{source} is not a scene file (.toml), so it is taken as footprints or a scan. "
            "Place the transmitter with --lat and --lon, or with --x and --y."
        )
    from raymap.io.formats.tiles import is_scan

    scan = source if is_scan(source) else None
    return raymap.make_scene(source, [radio], terrain=scan, vegetation=scan, overrides=overrides)
