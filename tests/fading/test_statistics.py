import numpy as np
import pytest
from pytest import approx
from scipy import integrate, special, stats

from raymap import InputError, fading
from raymap.fading import theory


@pytest.mark.parametrize(
    ("spectrum", "threshold", "rate_hz", "duration_s"),
    [("jakes", 0.3, 48.1086, 1.789e-3), ("flat", 0.3, 39.28, 2.191e-3), ("jakes", 0.0886, 15.42, 507e-6)],
)
def test_published_rates_and_durations(spectrum, threshold, rate_hz, duration_s):
    model = {"doppler_hz": 70, "spectrum": spectrum}
    assert theory.level_crossing_rate_hz(threshold, **model) == approx(rate_hz, abs=0.005)
    assert theory.average_fade_duration_s(threshold, **model) == approx(duration_s, abs=5e-7)


@pytest.mark.parametrize("k_factor_db", [-10, 6, 20])
def test_rician_theory_against_closed_forms(k_factor_db):
    k, envelope = 10 ** (k_factor_db / 10), np.linspace(0.5, 1.3, 9)
    rice = stats.rice(np.sqrt(2 * k), scale=np.sqrt(0.5 / (k + 1)))
    assert theory.envelope_pdf(envelope, k_factor_db=k_factor_db) == approx(rice.pdf(envelope))
    assert theory.envelope_cdf(envelope, k_factor_db=k_factor_db) == approx(rice.cdf(envelope))
    bessel = special.i0(2 * envelope * np.sqrt(k * (k + 1))) * np.exp(-k - (k + 1) * envelope**2)
    rate_hz = theory.level_crossing_rate_hz(envelope, doppler_hz=70, k_factor_db=k_factor_db)
    assert rate_hz == approx(np.sqrt(2 * np.pi * (k + 1)) * 70 * envelope * bessel)
    area, _ = integrate.quad(lambda phase: theory.phase_pdf(phase, k_factor_db=k_factor_db), -np.pi, np.pi)
    assert area == approx(1)


@pytest.mark.parametrize("spectrum", ["jakes", "flat"])
def test_spectrum_and_autocorrelation_are_a_fourier_pair(spectrum):
    model = {"doppler_hz": 70, "spectrum": spectrum}
    transform, _ = integrate.quad(
        lambda f: theory.doppler_spectrum(f, **model) * np.cos(0.02 * np.pi * f), -70, 70
    )
    assert transform == approx(theory.autocorrelation(0.01, **model))
    share, _ = integrate.quad(lambda f: theory.doppler_spectrum(f, **model), -70, 20)
    assert share == approx(theory.doppler_cdf(20, **model))
    assert theory.doppler_spectrum([-70, 71], **model).tolist() == [0, 0]


def test_nothing_crosses_without_doppler():
    assert theory.level_crossing_rate_hz(0.3, doppler_hz=0) == 0
    assert theory.average_fade_duration_s(0.3, doppler_hz=0) == np.inf
    assert np.isnan(fading.average_fade_duration_s(np.ones(9), 0.3, sample_rate_hz=1))


def test_measurements_of_a_known_signal():
    time_s = np.arange(100_000) / 10_000
    beat = np.cos(2 * np.pi * 5 * time_s)  # ten nulls a second, below 1/2 a third of the time
    assert fading.level_crossing_rate_hz(beat, [0.5, 2], sample_rate_hz=10_000) == approx([10, 0], rel=1e-4)
    assert fading.average_fade_duration_s(beat, 0.5, sample_rate_hz=10_000) == approx(1 / 30, rel=0.002)
    tone = 2 * np.exp(-2j * np.pi * 50 * time_s)
    assert fading.autocorrelation(tone, 500) == approx(2 * tone[:500])
    frequency_hz, density = fading.doppler_spectrum(tone, sample_rate_hz=10_000, bins=1000)
    assert frequency_hz[density.argmax()] == -50 and density.sum() * 10 == approx(4)
    envelope, density = fading.envelope_distribution(time_s, bins=10)
    assert envelope == approx(np.arange(10) + 0.5, rel=1e-4) and density == approx(0.1, rel=1e-3)


def test_rows_are_not_joined_end_to_end():
    assert fading.level_crossing_rate_hz([[1, 1], [0, 0]], 0.5, sample_rate_hz=1) == 0
    with pytest.raises(InputError, match="at least 2 samples"):
        fading.autocorrelation([], 1)
