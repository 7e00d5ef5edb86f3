"""`raymap link`."""

import functools
import itertools
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Option

from raymap.cli.curve_options import PROFILE_NAMES, DelaySpread, delay_profile, names, numbers, refuse_unused
from raymap.cli.progress import progress_bar

if TYPE_CHECKING:
    from raymap.link import ErrorRate

_FLAT_ONLY = ("symbol_rate_hz", "k_factor_db", "frame_symbols")
_MODEL_ONLY = ("placement", "rx_antennas", "level")
_NOT_RECORDED = ("method", "doppler_hz", "profile", "delays_ns")
Names = list[str] | None


def _curves(
    simulate: Callable[..., "ErrorRate"], choices: dict[str, list[str]], setting: dict[str, Any]
) -> dict[str, tuple[str, "ErrorRate"]]:
    """A curve for each combination of `choices`, labelled with the modulation and whatever else varies."""
    from raymap.link.flat import FLAT_CHANNELS
    from raymap.link.modulation import MODULATIONS
    from raymap.link.simulation import CODINGS
    from raymap.physics.checks import choice

    allowed = {"modulation": MODULATIONS, "coding": CODINGS, "method": FLAT_CHANNELS}
    checked = [[choice(key, name, allowed[key]) for name in given] for key, given in choices.items()]
    curves = {}
    for combination in itertools.product(*checked):
        chosen = dict(zip(choices, combination, strict=True))
        words = [name for key, name in chosen.items() if key == "modulation" or len(choices[key]) > 1]
        label = " ".join(words).replace("none", "uncoded")
        with progress_bar() as progress:
            curves[label] = chosen["coding"], simulate(**chosen, **setting, progress=progress)
    return curves


def command(
    context: typer.Context,
    modulation: Annotated[Names, Option(help="bpsk, qpsk, 16qam, 64qam or 256qam. [default: qpsk]")] = None,
    coding: Annotated[
        Names, Option(help="none, convolutional, or interleaved for both. [default: none]")
    ] = None,
    method: Annotated[Names, Option(help="A fading generator, independent or awgn. [default: young]")] = None,
    ebn0_db: Annotated[str, Option(help="A list, 0,10,20, or a range, first:last:step.")] = "0:30:3",
    doppler_hz: Annotated[float, Option(help="The maximum Doppler shift.")] = 70.0,
    frames: Annotated[int, Option(help="Frames to send; more frames narrow the confidence intervals.")] = 200,
    symbol_rate_hz: Annotated[float, Option(help="Flat fading: symbols per second.")] = 10_000.0,
    frame_symbols: Annotated[
        int, Option(help="Flat fading: the length of a frame and of the interleaver.")
    ] = 10_000,
    k_factor_db: Annotated[float | None, Option(help="Flat fading: the Rician K-factor.")] = None,
    profile: Annotated[str | None, Option(help=f"Send OFDM over {PROFILE_NAMES}.")] = None,
    delay_spread_ns: DelaySpread = None,
    delays_ns: Annotated[str | None, Option(help="Send OFDM over your own delays: 0,120,500.")] = None,
    powers_db: Annotated[str | None, Option(help="The powers at those delays: 0,-3,-9.")] = None,
    channel: Annotated[Path | None, Option(help="Send OFDM over a drive's channel.npz.")] = None,
    link: Annotated[str, Option(help="The link in that file: its name, or its number from 0.")] = "0",
    bandwidth_mhz: Annotated[float, Option(help="OFDM: 1.4, 3, 5, 10, 15 or 20.")] = 5,
    placement: Annotated[
        str, Option(help="OFDM: how delays are placed on samples: sinc, floor, ceiling, nearest or split.")
    ] = "sinc",
    rx_antennas: Annotated[int, Option(help="OFDM: 1, 2 or 4 antennas, with maximum-ratio combining.")] = 1,
    level: Annotated[str, Option(help="The antennas' correlation: low, medium or high.")] = "low",
    seed: Annotated[int, Option(help="The same seed gives the same numbers.")] = 0,
    out: Annotated[Path, Option(help="Folder for the results.")] = Path("outputs/link"),
) -> None:
    """Measure bit error rates in flat fading or with OFDM, beside theory.

    Modulations, codings and methods may be lists, such as qpsk,16qam: each combination gives a curve.
    """
    from raymap.io.inputs.channel import load_channel
    from raymap.link import flat_error_rate, ofdm_error_rate
    from raymap.publish.charts import save_sheets
    from raymap.studies.curves.links import describe_links

    choices = {
        "modulation": names(modulation, "qpsk"),
        "coding": names(coding, "none"),
        "method": names(method, "young"),
    }
    setting: dict[str, Any] = {"ebn0_db": numbers("--ebn0-db", ebn0_db), "frames": frames, "seed": seed}
    taps = delay_profile(profile, delay_spread_ns, delays_ns, powers_db)
    simulate: Callable[..., ErrorRate] = flat_error_rate
    if channel:
        refuse_unused(context, "with --channel", *_FLAT_ONLY, *_MODEL_ONLY, *_NOT_RECORDED)
        simulate = functools.partial(ofdm_error_rate, profile=load_channel(channel, link))
        title, keys = f"{bandwidth_mhz:g} MHz OFDM over {channel.name}", ["bandwidth_mhz"]
    elif taps:
        refuse_unused(context, "with a profile", *_FLAT_ONLY, "link")
        simulate = functools.partial(ofdm_error_rate, profile=taps)
        name = profile.upper() if profile else f"taps at {delays_ns} ns"
        if delay_spread_ns:
            name += f" of {delay_spread_ns:g} ns"
        title = f"{bandwidth_mhz:g} MHz OFDM over {name}, {doppler_hz:g} Hz Doppler"
        keys = ["bandwidth_mhz", "doppler_hz", *_MODEL_ONLY]
    else:
        refuse_unused(context, "without --profile or --channel", *_MODEL_ONLY, "bandwidth_mhz", "link")
        title = f"Flat fading, {doppler_hz:g} Hz Doppler, {symbol_rate_hz:g} symbols a second"
        keys = ["doppler_hz", *_FLAT_ONLY]
    setting |= {key: context.params[key] for key in keys if context.params[key] is not None}
    sheet, results = describe_links(_curves(simulate, choices, setting), title)
    files = save_sheets(out, [sheet], {"title": title, **choices, **setting, **results})
    typer.echo("\n".join(map(str, files)))
