"""`raymap fading`."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Option

from raymap.cli.curve_options import PROFILE_NAMES, DelaySpread, delay_profile, refuse_unused
from raymap.cli.progress import progress_bar

if TYPE_CHECKING:
    from raymap.fading import DelayProfile
    from raymap.studies.curves.fading import Fading

_SEQUENCE_ONLY = ("k_factor_db", "direct_doppler_hz", "csv")
_CHANNEL_ONLY = ("tx_antennas", "rx_antennas", "level")


def _sequence(source: "Fading", samples: int, file_name: str, out: Path) -> list[Path]:
    from raymap.fading import FadingStream
    from raymap.publish.charts import save_sheets, write_gains
    from raymap.studies.curves.fading import describe_sequence

    stream = FadingStream(**source._asdict())
    sheet, summary = describe_sequence(source, samples)
    with progress_bar() as progress:
        return save_sheets(
            out,
            [sheet],
            summary,
            lambda folder: write_gains(folder / file_name, stream, samples, source.sample_rate_hz, progress),
        )


def _comparison(source: "Fading", samples: int, out: Path) -> list[Path]:
    from raymap.fading import compare_generators
    from raymap.publish.charts import save_sheets
    from raymap.studies.curves.channels import comparison_sheet

    setting = {key: getattr(source, key) for key in ("doppler_hz", "sample_rate_hz", "sinusoids", "seed")}
    scores = compare_generators(samples, **setting)
    typer.echo("method         power  envelope  autocorr.   LCR %   AFD %      ms      MB")
    for score in scores:
        row = score._replace(time_s=score.time_s * 1000)
        typer.echo("{:13}{:7.3f}{:10.4f}{:11.3f}{:+8.1f}{:+8.1f}{:8.1f}{:8.1f}".format(*row))
    title = f"{samples:,} samples at {source.sample_rate_hz:g} Hz, with {source.doppler_hz:g} Hz Doppler"
    summary = {"samples": samples, **setting, "generators": [score._asdict() for score in scores]}
    return save_sheets(out, [comparison_sheet(scores, title, source.seed)], summary)


def _channel(profile: "DelayProfile", source: "Fading", array: dict[str, Any], out: Path) -> list[Path]:
    from raymap.publish.charts import save_sheets
    from raymap.studies.curves.channels import describe_channel

    sheet, summary = describe_channel(
        profile, source.sample_rate_hz, array, method=source.method, seed=source.seed
    )
    return save_sheets(out, [sheet], summary)


def command(
    context: typer.Context,
    method: Annotated[
        str, Option(help="clarke, pop-beaulieu, xiao, smith, smith-single, young or flat.")
    ] = "xiao",
    doppler_hz: Annotated[float, Option(help="The maximum Doppler shift; 0 gives a constant gain.")] = 70.0,
    sample_rate_hz: Annotated[float | None, Option(help="[default: 10000; 7.68e6 for a profile]")] = None,
    samples: Annotated[float, Option(metavar="COUNT", help="The sequence's length.")] = 2**21,
    k_factor_db: Annotated[
        float | None, Option(help="The Rician K-factor, which adds a line-of-sight ray.")
    ] = None,
    direct_doppler_hz: Annotated[float, Option(help="The Doppler shift of the line-of-sight ray.")] = 0.0,
    sinusoids: Annotated[int, Option(help="The number of sinusoids in clarke, pop-beaulieu and xiao.")] = 100,
    csv: Annotated[bool, Option("--csv", help="Write gains.csv in place of gains.npy.")] = False,
    compare: Annotated[
        bool, Option("--compare", help="Compare all generators: accuracy, time, memory.")
    ] = False,
    profile: Annotated[
        str | None, Option(help=f"Make a tapped delay line from this profile: {PROFILE_NAMES}.")
    ] = None,
    delay_spread_ns: DelaySpread = None,
    delays_ns: Annotated[str | None, Option(help="Your own profile's delays: 0,120,500.")] = None,
    powers_db: Annotated[str | None, Option(help="Your own profile's powers: 0,-3,-9.")] = None,
    tx_antennas: Annotated[int, Option(help="With a profile: 1, 2 or 4.")] = 2,
    rx_antennas: Annotated[int, Option(help="With a profile: 1, 2 or 4.")] = 2,
    level: Annotated[str, Option(help="The antennas' correlation: low, medium or high.")] = "medium",
    seed: Annotated[int, Option(help="The same seed gives the same numbers.")] = 0,
    out: Annotated[Path, Option(help="Folder for the results.")] = Path("outputs/fading"),
) -> None:
    """Write a fading sequence, and its statistics beside theory."""
    from raymap.physics.checks import whole
    from raymap.studies.curves.fading import Fading

    taps = delay_profile(profile, delay_spread_ns, delays_ns, powers_db)
    if sample_rate_hz is None:
        sample_rate_hz = 7.68e6 if taps else 10_000.0
    if k_factor_db is None:
        refuse_unused(context, "without --k-factor-db", "direct_doppler_hz")
        k_factor_db = -math.inf
    source = Fading(doppler_hz, sample_rate_hz, method, k_factor_db, direct_doppler_hz, sinusoids, seed)
    if taps:
        refuse_unused(
            context, "with a profile", *_SEQUENCE_ONLY, "compare", "samples", "sinusoids", "doppler_hz"
        )
        files = _channel(
            taps, source, {"tx_antennas": tx_antennas, "rx_antennas": rx_antennas, "level": level}, out
        )
    elif compare:
        refuse_unused(context, "with --compare", *_SEQUENCE_ONLY, *_CHANNEL_ONLY, "method")
        files = _comparison(source, whole("samples", samples), out)
    else:
        refuse_unused(context, "without --profile", *_CHANNEL_ONLY)
        files = _sequence(source, whole("samples", samples, 2), "gains.csv" if csv else "gains.npy", out)
    typer.echo("\n".join(map(str, files)))
