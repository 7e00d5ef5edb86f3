"""The options that the commands fading, link and loss share."""

import math
from typing import TYPE_CHECKING

import typer

from raymap.errors import InputError

if TYPE_CHECKING:
    from raymap.fading import DelayProfile

_MOST_NUMBERS = 1000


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


def delay_profile(name: str | None, delays_ns: str | None, powers_db: str | None) -> "DelayProfile | None":
    """The profile that `--profile`, or `--delays-ns` with `--powers-db`, describe."""
    from raymap import fading

    if delays_ns is None and powers_db is None:
        return None if name is None else fading.delay_profile(name)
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
