"""Ways to put taps on a sample grid, and how far each moves the channel."""

from typing import NamedTuple

import numpy as np

from raymap.fading.profiles import DelayProfile, delay_profile
from raymap.physics.checks import above, choice, require

PLACEMENTS = ("sinc", "floor", "ceiling", "nearest", "split")
"""The ways to put delays on a sample grid. `place_taps` describes them."""
SINC_LENGTH = 32
_SINC_LATENCY = SINC_LENGTH // 2 - 1
_KAISER_BETA = 4.0
_MOST_SAMPLES = 1e7


class DelayLine(NamedTuple):
    """A short filter of unit energy for each tap. All are late by `latency` samples, to be causal."""

    starts: np.ndarray  # the delay in samples of each filter's first weight
    weights: np.ndarray  # (taps, 1 or SINC_LENGTH)
    latency: int

    @property
    def lags(self) -> np.ndarray:
        """Each weight's delay in samples, less the latency."""
        return self.starts[:, None] + np.arange(self.weights.shape[1]) - self.latency

    def response(self, cycles_per_sample: np.ndarray) -> np.ndarray:
        """Each tap's frequency response, shaped (taps, frequencies)."""
        turns = np.exp(-2j * np.pi * self.lags[..., None] * cycles_per_sample)
        return np.einsum("tw,twf->tf", self.weights, turns)


def _in_samples(delays_s: np.ndarray, sample_rate_hz: float) -> np.ndarray:
    # Rounded, so that a delay that is on the grid does not fall a whole sample by floating point.
    samples = np.round(delays_s * above("sample_rate_hz", sample_rate_hz), 9)
    return require("A delay in samples", samples, samples <= _MOST_SAMPLES, f"at most {_MOST_SAMPLES:,.0f}")


def delay_line(delays_s: np.ndarray, sample_rate_hz: float) -> DelayLine:
    """Plain delays if all are on the grid, and Kaiser-windowed sincs if not."""
    samples = _in_samples(delays_s, sample_rate_hz)
    starts = np.floor(samples).astype(np.int64)
    if np.all(starts == samples):
        return DelayLine(starts, np.ones((len(starts), 1)), 0)
    offsets = np.arange(SINC_LENGTH) - _SINC_LATENCY - (samples - starts)[:, None]
    weights = np.sinc(offsets) * np.i0(_KAISER_BETA * np.sqrt(1 - (2 * offsets / SINC_LENGTH) ** 2))
    return DelayLine(starts, weights / np.linalg.norm(weights, axis=1, keepdims=True), _SINC_LATENCY)


def place_taps(
    profile: str | DelayProfile, *, sample_rate_hz: float, placement: str = "sinc"
) -> DelayProfile:
    """The profile that a channel uses at a sample rate. Every placement keeps the total power.

    "floor", "ceiling" and "nearest" move each tap onto the grid. "split" shares its energy between its two
    neighbours, which keeps the mean delay. "sinc" leaves the delays alone, to be interpolated.
    """
    profile, placement = delay_profile(profile), choice("tap placement", placement, PLACEMENTS)
    samples = _in_samples(profile.delays_s, sample_rate_hz)
    if placement == "sinc":
        return profile
    earlier, fraction = np.divmod(samples, 1)
    later_share = {"floor": 0, "ceiling": fraction > 0, "nearest": fraction >= 0.5, "split": fraction}[
        placement
    ]
    later = profile.powers * later_share
    places, merged = np.unique([earlier, earlier + 1], return_inverse=True)
    powers = np.bincount(merged.ravel(), np.concatenate([profile.powers - later, later]))
    k_factor_db = profile.k_factor_db  # the direct path stays at delay 0, where other taps may join it
    if 0 < profile.direct_share < powers[0]:
        k_factor_db = float(10 * np.log10(profile.direct_share / (powers[0] - profile.direct_share)))
    kept = powers > 0
    return DelayProfile(places[kept] / sample_rate_hz, 10 * np.log10(powers[kept]), k_factor_db=k_factor_db)


class PlacementEffect(NamedTuple):
    """What one placement makes of a profile."""

    placement: str
    """One of `PLACEMENTS`."""
    rms_delay_spread_s: float
    """The spread that a signal within the band meets."""
    sampled_spread_s: float
    """The spread of the weights on the grid, which counts a sinc's tails."""
    correlation_error: float
    """The largest change in the normalised correlation's magnitude between two frequencies."""
    offset_hz: np.ndarray
    """Frequencies above the band's lower edge."""
    correlation: np.ndarray
    """The correlation's magnitude, from 0 to 1, between the band's lower edge and each `offset_hz`."""


def _effect(
    profile: DelayProfile, placement: str, sample_rate_hz: float, band: np.ndarray
) -> PlacementEffect:
    placed = place_taps(profile, sample_rate_hz=sample_rate_hz, placement=placement)
    line = delay_line(placed.delays_s, sample_rate_hz)
    response = line.response(band) * np.sqrt(placed.powers)[:, None]
    covariance = np.einsum("tf,tg->fg", response, response.conj())
    level = np.sqrt(covariance.diagonal().real)
    correlation = np.abs(covariance) / np.outer(level, level)
    exact = np.abs(profile.frequency_correlation(np.subtract.outer(band, band) * sample_rate_hz))
    group_delays = (line._replace(weights=line.weights * line.lags).response(band) / line.response(band)).real

    def spread_s(lags: np.ndarray, powers: np.ndarray) -> float:
        mean = np.average(lags, weights=powers)
        return float(np.sqrt(np.average((lags - mean) ** 2, weights=powers))) / sample_rate_hz

    return PlacementEffect(
        placement,
        spread_s(group_delays, np.abs(response) ** 2),
        spread_s(line.lags, placed.powers[:, None] * line.weights**2),
        float(np.abs(correlation - exact).max()),
        (band - band[0]) * sample_rate_hz,
        correlation[0],
    )


def compare_placements(
    profile: str | DelayProfile, *, sample_rate_hz: float, occupied: float = 0.6
) -> list[PlacementEffect]:
    """How far each placement moves the delay spread and the frequency correlation.

    They are judged over the share `occupied` of the sample rate. LTE fills about 0.6.
    """
    share = above("occupied", occupied)
    require("occupied", share, share < 1, "below 1")
    band = np.linspace(-occupied / 2, occupied / 2, 201)
    return [_effect(delay_profile(profile), placement, sample_rate_hz, band) for placement in PLACEMENTS]
