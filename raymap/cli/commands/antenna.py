"""`raymap antenna`"""

from pathlib import Path
from typing import Annotated

import typer

from raymap.cli.scene_command import print_notes

Name = Annotated[
    str, typer.Argument(help="A pattern file, or isotropic, dipole, collinear, 38901, array or beams.")
]
Out = Annotated[Path | None, typer.Option(help="Folder for the results [default: outputs/antenna-<name>].")]
Set = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Change a key: electrical_tilt_deg=6.")
]


def command(antenna: Name, out: Out = None, overrides: Set = None) -> None:
    """Plot an antenna's pattern, and give its gain, beamwidths and tilt."""
    from raymap.io.inputs.antennas.load import load_antenna
    from raymap.publish.antenna import save_antenna

    pairs = (override.partition("=") for override in overrides or ())
    loaded = load_antenna(antenna, **{key.strip(): value.strip() for key, _, value in pairs})
    print_notes(*loaded.notes)
    for file in save_antenna(loaded, out or Path("outputs", f"antenna-{Path(antenna).stem}")):
        typer.echo(file)
