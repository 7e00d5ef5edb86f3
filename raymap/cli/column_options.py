"""The options that say how to read a table."""

from typing import Annotated

import typer

from raymap.errors import InputError

_KEYED = "Read KEY from this column, as in height_ft=Z. Repeat it for each key."
Columns = Annotated[
    list[str] | None,
    typer.Option(
        "--columns",
        "--column",
        metavar="KEY=HEADER",
        help=f"{_KEYED} A header without KEY= names a drive test's column of levels.",
    ),
]
Levels = Annotated[
    str | None, typer.Option(metavar="NAME", help="The column of measured levels [default: detected].")
]
OtherColumns = Annotated[list[str] | None, typer.Option(metavar="KEY=HEADER", help=_KEYED)]
Quantity = Annotated[
    str | None,
    typer.Option(help="What the drive test measured: power_dbm, rsrp_dbm, path_gain_db or path_loss_db."),
]
CellColumn = Annotated[
    str | None,
    typer.Option(
        metavar="NAME", help="The column that names each sample's transmitter, or none [default: detected]."
    ),
]
Technology = Annotated[
    str | None,
    typer.Option(help="Keep only the drive test's 2G, 3G, 4G or 5G rows [default: those with an RSRP]."),
]
Crs = Annotated[str | None, typer.Option(help="The CRS of x and y columns [default: the map's].")]
Layer = Annotated[str | None, typer.Option(metavar="NAME", help="The layer or sheet to read.")]


def split_columns(typed: list[str] | None) -> tuple[str | None, dict[str, str]]:
    """The last header that has no key, and the others by their keys. A header may hold `=` itself."""
    bare, keyed = None, {}
    for each in typed or ():
        key, equals, header = each.partition("=")
        if equals and key.strip().isidentifier() and key.islower():
            keyed[key.strip()] = header.strip()
        else:
            bare = each
    return bare, keyed


def keyed_columns(typed: list[str] | None) -> dict[str, str]:
    """For a table that has no levels."""
    bare, keyed = split_columns(typed)
    if bare is not None:
        raise InputError(
            f"--columns {bare!r} does not say what it holds. Write KEY=HEADER, as in height_ft=Z."
        )
    return keyed
