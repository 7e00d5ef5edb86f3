"""`raymap loss`."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from raymap.cli.curve_options import names, numbers

_MODELS = (
    "free-space, winner2-a1 ... winner2-d2a, 38901-umi, 38901-uma, p1411, 37885-urban, knife-edge, "
    "walls, entry or oxygen; several with commas. [default: all]"
)


def command(
    model: Annotated[list[str] | None, Option(help=_MODELS)] = None,
    frequency_mhz: Annotated[float, Option(help="The carrier.")] = 3500.0,
    distance_m: Annotated[
        str | None, Option(help="50,100 or first:last:step. [default: the model's]")
    ] = None,
    tx_height_m: Annotated[
        float | None, Option(help="The base station's height. [default: the model's]")
    ] = None,
    rx_height_m: Annotated[float | None, Option(help="The mobile's height. [default: the model's]")] = None,
    reflection: Annotated[
        float, Option(help="For walls: the share of the power that a wall reflects.")
    ] = 0.5,
    out: Annotated[Path, Option(help="Folder for the results.")] = Path("outputs/loss"),
) -> None:
    """Write the curves of the path-loss models, knife edges, walls, building entry and oxygen."""
    from raymap.publish.charts import save_sheets
    from raymap.studies.curves.path_loss import LOSS_MODELS, Setting, loss_sheets

    distances_m = None if distance_m is None else numbers("--distance-m", distance_m)
    setting = Setting(frequency_mhz, tx_height_m, rx_height_m, distances_m, reflection)
    sheets = loss_sheets(names(model, *LOSS_MODELS), setting)
    summary = {**setting._asdict(), "charts": [chart.name for sheet in sheets for chart in sheet.charts]}
    typer.echo("\n".join(map(str, save_sheets(out, sheets, summary))))
