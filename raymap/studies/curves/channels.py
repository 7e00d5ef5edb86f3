"""The comparisons of generators and of tap placements, and a channel's correlation beside theory."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from raymap import fading
from raymap.fading import theory
from raymap.fading.comparison import GeneratorScore
from raymap.fading.mimo import LEVELS
from raymap.fading.placement import PlacementEffect
from raymap.studies.curves.charts import Axis, Chart, Series, Sheet

_SCORES = {
    "envelope_error": ("Envelope distribution", "Largest error"),
    "autocorrelation_error": ("Autocorrelation of one sequence", "Largest error"),
    "crossing_rate_error_percent": ("Level-crossing rate", "Error (%)"),
    "fade_duration_error_percent": ("Average fade duration", "Error (%)"),
    "time_s": ("Time", "Processor time (s)"),
    "memory_mb": ("Peak memory, with the sequence", "MB"),
}


def _ensemble_chart(name: str, title: str, runs: dict[str, tuple[str, int]], seed: int) -> Chart:
    """The autocorrelation over many short sequences, in which a sum of sinusoids' luck averages out."""
    lag_cycles = np.arange(160) / 20
    series = []
    for label, (method, sinusoids) in runs.items():
        gains = fading.rayleigh(
            2000, doppler_hz=1, sample_rate_hz=20, method=method, sinusoids=sinusoids, batch=200, seed=seed
        )
        series.append(Series(label, fading.autocorrelation(gains, len(lag_cycles)).real))
    series.append(Series("J0", theory.autocorrelation(lag_cycles, doppler_hz=1), "theory"))
    return Chart(name, title, Axis("Lag (Doppler cycles)"), Axis("Autocorrelation"), lag_cycles, series)


def comparison_sheet(scores: Sequence[GeneratorScore], title: str, seed: int) -> Sheet:
    methods = [score.method for score in scores]
    charts = [
        Chart(
            key,
            name,
            Axis("Method"),
            Axis(unit),
            methods,
            [Series(key, [getattr(s, key) for s in scores], "bars")],
        )
        for key, (name, unit) in _SCORES.items()
    ]
    every = {method: (method, 100) for method in methods}
    few = {f"M = {count}": ("pop-beaulieu", count) for count in (20, 40)}
    charts.append(_ensemble_chart("ensemble", "Mean of 200 sequences", every, seed))
    charts.append(_ensemble_chart("sinusoids", "pop-beaulieu with M sinusoids", few, seed))
    return Sheet("generators", title, charts)


def _delay_charts(profile: fading.DelayProfile, effects: list[PlacementEffect]) -> list[Chart]:
    offset_hz, names = effects[0].offset_hz, [effect.placement for effect in effects]
    correlations = [Series(effect.placement, effect.correlation) for effect in effects]
    correlations.append(Series("profile", np.abs(profile.frequency_correlation(offset_hz)), "theory"))
    change = [100 * (e.rms_delay_spread_s / (profile.rms_delay_spread_s or np.nan) - 1) for e in effects]
    return [
        Chart(
            "profile",
            "Power delay profile",
            Axis("Delay (ns)"),
            Axis("Share of the power (dB)"),
            profile.delays_s * 1e9,
            [Series("power_db", 10 * np.log10(profile.powers), "points")],
        ),
        Chart(
            "delay_spread",
            f"Change in the rms delay spread of {profile.rms_delay_spread_s * 1e9:.1f} ns",
            Axis("Placement"),
            Axis("Change (%)"),
            names,
            [Series("change_percent", change, "bars")],
        ),
        Chart(
            "frequency_correlation",
            "Frequency correlation",
            Axis("Offset (MHz)"),
            Axis("Magnitude"),
            offset_hz / 1e6,
            correlations,
        ),
    ]


def _space_charts(profile: fading.DelayProfile, array: dict[str, Any], method: str, seed: int) -> list[Chart]:
    taps = fading.TapProcess(profile, **array, method=method, seed=seed).at(np.arange(2000) * 0.37)
    measured = np.einsum("nrtd,nd->tr", taps, taps[:, 0, 0].conj()).real / len(taps)
    pairs = [f"{tx + 1}→{rx + 1}" for tx, rx in np.ndindex(measured.shape)]
    in_phase = profile.direct_share
    correlations = [
        Series("measured", measured.ravel(), "points"),
        Series("TS 36.101", in_phase + (1 - in_phase) * fading.spatial_correlation(**array)[0], "theory"),
    ]
    snr_db = np.arange(-10, 31)
    capacities = [
        Series(level, fading.ergodic_capacity(snr_db, **{**array, "level": level})) for level in LEVELS
    ]
    axes = Axis("Antennas, tx→rx"), Axis("Correlation", limits=(-0.1, 1.1))
    return [
        Chart("spatial_correlation", "Correlation with 1→1", *axes, pairs, correlations),
        Chart(
            "capacity",
            "Ergodic capacity by correlation",
            Axis("SNR (dB)"),
            Axis("bit/s/Hz"),
            snr_db,
            capacities,
        ),
    ]


def describe_channel(
    profile: fading.DelayProfile, sample_rate_hz: float, array: dict[str, Any], *, method: str, seed: int
) -> tuple[Sheet, dict[str, Any]]:
    """`array` holds the arguments of `spatial_correlation`."""
    effects = fading.compare_placements(profile, sample_rate_hz=sample_rate_hz)
    keys = ("placement", "rms_delay_spread_s", "sampled_spread_s", "correlation_error")
    summary = {
        "sample_rate_hz": sample_rate_hz,
        **array,
        "rms_delay_spread_s": profile.rms_delay_spread_s,
        **({"first_tap_k_factor_db": profile.k_factor_db} if profile.direct_share else {}),
        "placements": [{key: getattr(effect, key) for key in keys} for effect in effects],
        "spatial_correlation": fading.spatial_correlation(**array).round(4),
    }
    charts = _delay_charts(profile, effects) + _space_charts(profile, array, method, seed)
    title = f"{array['tx_antennas']} × {array['rx_antennas']} channel sampled at {sample_rate_hz / 1e6:g} MHz"
    return Sheet("channel", title, charts), summary
