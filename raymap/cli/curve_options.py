"""The options that the commands fading, link and loss share."""

import math
from typing import TYPE_CHECKING, Annotated

import typer

from raymap.errors import InputError

if TYPE_CHECKING:
    from raymap.fading import DelayProfile

_MOST_NUMBERS = 1000

PROFILE_NAMES = "EPA, EVA, ETU, TDL-A to TDL-E, TDL-A30, TDL-B100 or TDL-C300"
DelaySpread = Annotated[float | None, typer.Option(help="The rms delay spread of TDL-A to TDL-E.")]


def names(values: list[str] | None, *default: str) -> list[str]:
    """The names of an option that was repeated or separated by commas."""
    given = [name.strip() for value in values or () for name in value.split(",")]
    return list(dict.fromkeys(filter(None, given))) or list(default)


def numbers(option: str, text: str) -> list[float]:
    """Numbers typed as `0,5,10`, or as the range `0:10:5`, which includes its end."""
    typed = text.replace("−", "-")
    try:
        if ":" not in typed:
            values = [float(part) for part in typed.replace(",", " ").replace(";", " ").split()]
        else:
            first, last, step = map(float, typed.split(":"))
            count = min(math.floor((last - first) / step + 1e-9) + 1, _MOST_NUMBERS + 1)
            values = [round(first + step * index, 9) for index in range(count)]
    except (ValueError, ArithmeticError):
        values = []
    if not 0 < len(values) <= _MOST_NUMBERS:
        raise InputError(f"{option} is {text!r}; give 1 to 1000 numbers, as 0,5,10 or as first:last:step.")
    return values


def delay_profile(
    name: str | None, spread_ns: float | None, delays_ns: str | None, powers_db: str | None
) -> "DelayProfile | None":
    """The profile of `--profile` and `--delay-spread-ns`, or of `--delays-ns` and `--powers-db`."""
    from raymap import fading
    from raymap.fading.profiles import profile_name
    from raymap.fading.tdl import SCALED

    scaled = name is not None and profile_name(name) in SCALED
    if spread_ns is not None and not scaled:
        raise InputError("--delay-spread-ns has no effect without --profile TDL-A to TDL-E. Leave it out.")
    if scaled and not 0 < (spread_ns or 0) <= 1e6:
        raise InputError(f"--profile {name} needs --delay-spread-ns above 0 and up to 1e6, such as 100.")
    if delays_ns is None and powers_db is None:
        spread_s = None if spread_ns is None else spread_ns / 1e9
        return None if name is None else fading.delay_profile(name, delay_spread_s=spread_s)
    if name is not None or delays_ns is None or powers_db is None:
        raise InputError("Give either --profile, or both --delays-ns and --powers-db.")
    delays_s = [delay_ns / 1e9 for delay_ns in numbers("--delays-ns", delays_ns)]
    return fading.DelayProfile(delays_s, numbers("--powers-db", powers_db))


def refuse_unused(context: typer.Context, where: str, *options: str) -> None:
    """Stop if the user typed an option that would have no effect."""
    for option in options:
        source = context.get_parameter_source(option)
        if source and source.name == "COMMANDLINE":
            raise InputError(f"--{option.replace('_', '-')} has no effect {where}. Leave it out.")
