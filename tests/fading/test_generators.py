"""Random results are held to five standard errors, measured over independent rows."""

import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import special, stats

from raymap import InputError, fading
from raymap.fading import sinusoids, spectral
from raymap.fading.grid import POINTS_PER_CYCLE, SEGMENT

RATES = {"doppler_hz": 70, "sample_rate_hz": 10_000}
SEGMENT_CYCLES = SEGMENT / POINTS_PER_CYCLE
every_method = pytest.mark.parametrize("method", fading.METHODS)


def assert_mean(rows, expected):
    rows = np.asarray(rows)
    error = np.abs(rows.mean(axis=0) - expected)
    np.testing.assert_array_less(error, 5 * rows.std(axis=0) / np.sqrt(len(rows) - 1) + 1e-12)


@every_method
def test_statistics_follow_theory(method):
    gains = fading.rayleigh(2**16, **RATES, method=method, batch=40, seed=0)
    cycles = np.arange(0, 700, 10) * 0.007
    flat = method == "flat"
    assert_mean(np.mean(np.abs(gains) ** 2, axis=1), 1)
    assert_mean(np.mean(np.abs(gains) ** 2 < 0.1, axis=1), 0.0952)
    assert_mean(np.mean(gains**2, axis=1), 0)  # the two parts have equal power and are uncorrelated
    correlations = [fading.autocorrelation(row, 700)[::10] for row in gains]
    assert_mean(correlations, np.sinc(2 * cycles) if flat else special.j0(2 * np.pi * cycles))
    rates_hz = [fading.level_crossing_rate_hz(row, 0.3, sample_rate_hz=10_000) for row in gains]
    assert_mean(rates_hz, 39.28 if flat else 48.1086)
    durations_s = [fading.average_fade_duration_s(row, 0.3, sample_rate_hz=10_000) for row in gains]
    assert_mean(durations_s, 2.191e-3 if flat else 1.789e-3)


@every_method
def test_one_long_sequence_keeps_the_mean_power_within_a_tenth_of_a_decibel(method):
    gains = fading.rayleigh(2**18, doppler_hz=400, sample_rate_hz=1000, method=method, batch=2, seed=0)
    assert 10 * np.log10(np.mean(np.abs(gains) ** 2, axis=1)) == approx(0, abs=0.1)


def test_deep_fades_of_smith_single():
    gains = fading.rayleigh(
        2**18, doppler_hz=70, sample_rate_hz=50_000, method="smith-single", batch=40, seed=0
    )
    assert_mean([fading.level_crossing_rate_hz(row, 0.0886, sample_rate_hz=50_000) for row in gains], 15.42)
    assert_mean([fading.average_fade_duration_s(row, 0.0886, sample_rate_hz=50_000) for row in gains], 507e-6)


@every_method
def test_the_spectrum_is_centred_and_ends_at_the_doppler_shift(method):
    gains = fading.rayleigh(2**18, **RATES, method=method, seed=1)
    frequency_hz, density = fading.doppler_spectrum(gains, sample_rate_hz=10_000, bins=2**14)
    assert density[np.abs(frequency_hz) > 75].sum() < 1e-6 * density.sum()
    assert density[np.abs(frequency_hz) > 65].sum() > 0.05 * density.sum()


@every_method
def test_zero_doppler_is_a_constant_rayleigh_gain_that_is_not_rescaled(method):
    gains = fading.rayleigh(3, doppler_hz=0, sample_rate_hz=1000, method=method, batch=400, seed=0)
    assert (gains == gains[:, :1]).all()
    assert stats.kstest(np.abs(gains[:, 0]) ** 2, "expon").pvalue > 1e-3
    assert stats.kstest(np.angle(gains[:, 0]), "uniform", (-np.pi, 2 * np.pi)).pvalue > 1e-3


@pytest.mark.parametrize("method", sinusoids.ANGLES)
def test_the_fast_sum_equals_the_plain_sum_to_90_db(method):
    process = fading.FadingProcess(method, seed=3)
    shifts, phases_rad = sinusoids.draw_sinusoids(method, 100, process._random(0))
    cycles = np.random.default_rng(0).uniform(-2000, 2000, 3000)
    plain = np.exp(1j * (2 * np.pi * np.outer(cycles, shifts) + phases_rad)).sum(axis=1) / 10
    assert np.abs(process.at(cycles) - plain).max() < 10 ** (-90 / 20)


def test_each_sum_has_its_own_angles():
    random, even = np.random.default_rng(0), 2 * np.pi * np.arange(1, 101) / 100
    assert sinusoids.ANGLES["pop-beaulieu"](100, random) == approx(even)
    assert 0.9 < np.abs(sinusoids.ANGLES["xiao"](100, random) - even).max() / (np.pi / 100) < 1
    assert (
        stats.kstest(sinusoids.ANGLES["clarke"](1000, random), "uniform", (-np.pi, 2 * np.pi)).pvalue > 1e-3
    )


def test_pop_beaulieu_follows_j0_longer_with_more_sinusoids():
    def error(count):
        gains = fading.rayleigh(
            2000, doppler_hz=1, sample_rate_hz=10, method="pop-beaulieu", sinusoids=count, batch=200, seed=0
        )
        return np.abs(fading.autocorrelation(gains, 45) - special.j0(2 * np.pi * np.arange(45) / 10)).max()

    assert error(40) < 0.06 and error(20) > 0.3


@pytest.mark.parametrize("shape", [spectral.smith_filter, spectral.young_filter])
def test_the_filters_give_j0_within_one_percent(shape):
    cycles, shifts = np.linspace(0, 10, 200), np.linspace(-1, 1, len(shape()))
    expected = np.cos(2 * np.pi * np.outer(cycles, shifts)) @ shape() ** 2
    assert expected == approx(special.j0(2 * np.pi * cycles), abs=0.01)


def test_flat_is_the_transform_of_its_band():
    band = spectral.complex_normal(np.random.default_rng(0), 2 * spectral.EDGE_BIN)
    shifts, points = np.arange(len(band)) - (len(band) - 1) / 2, np.arange(0, spectral.LENGTH, 37)
    plain = np.exp(2j * np.pi * np.outer(points, shifts) / spectral.LENGTH) @ band / np.sqrt(len(band))
    assert spectral.TRANSFORMS["flat"](np.random.default_rng(0))[points] == approx(plain)


@pytest.mark.parametrize("method", spectral.TRANSFORMS)
def test_joined_transforms_keep_their_power_and_never_repeat(method):
    gains = fading.FadingProcess(method, seed=0).at(np.arange(100 * 1024) / 1024 * SEGMENT_CYCLES)
    assert_mean(np.mean(np.abs(gains.reshape(100, 8, -1)) ** 2, axis=2), 1)
    assert np.abs(fading.autocorrelation(gains, 5000)[200:]).max() < 0.1


@every_method
def test_there_is_no_seam_between_segments(method):
    gains = fading.FadingProcess(method, seed=0).at(SEGMENT_CYCLES + np.linspace(-1, 1, 20_001))
    assert np.abs(np.diff(gains, 2)).max() < 4 * (2 * np.pi * 1e-4) ** 2


@given(
    method=st.sampled_from(fading.METHODS),
    doppler_hz=st.sampled_from([0, 0.01, 70, 499.9]),
    blocks=st.lists(st.integers(0, 3000), min_size=1, max_size=5),
)
def test_blocks_join_into_the_whole(method, doppler_hz, blocks):
    options = {"doppler_hz": doppler_hz, "sample_rate_hz": 1000, "method": method, "seed": 5}
    options |= {"k_factor_db": 3, "direct_doppler_hz": -20}
    stream = fading.FadingStream(**options)
    joined = np.concatenate([stream.take(size) for size in blocks])
    np.testing.assert_allclose(joined, fading.rician(sum(blocks), **options), atol=1e-10)


@every_method
def test_the_gain_depends_on_the_place_alone(method):
    whole = fading.rayleigh(50_000, **RATES, method=method, seed=7)
    visits = np.array([[49_999, 3, 3], [40_000, 0, 41_000]])
    assert fading.FadingProcess(method, seed=7).at(visits * 0.007) == approx(whole[visits])


def test_seeds_methods_and_rows_are_independent():
    def sequence(**options):
        return fading.rayleigh(2**16, doppler_hz=100, sample_rate_hz=1000, **options)

    batch = sequence(batch=(2, 1), seed=0)
    assert np.array_equal(batch[0, 0], sequence(seed=0))
    rows = [sequence(method=method, seed=0) for method in fading.METHODS] + [
        batch[1, 0],
        sequence(seed=1),
        sequence(),
    ]
    assert np.abs(np.corrcoef(rows) - np.eye(len(rows))).max() < 0.25


@every_method
@pytest.mark.parametrize("doppler_hz", [5, 300])
def test_memory_follows_the_block(method, doppler_hz):
    stream = fading.FadingStream(doppler_hz=doppler_hz, sample_rate_hz=30.72e6, method=method, seed=0)
    last = stream.take(1)[0]
    tracemalloc.start()
    for block in stream.blocks(3_072_000, block_samples=30_720):
        assert abs(block[0] - last) < 4 * 2 * np.pi * doppler_hz / 30.72e6
        last = block[-1]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5 * block.nbytes


@pytest.mark.parametrize("direct_hz", [0, -60])
def test_rician(direct_hz):
    model = {"k_factor_db": 6, "direct_doppler_hz": direct_hz}
    gains = fading.rician(2**16, **RATES, **model, direct_phase_deg=90, method="young", batch=40, seed=0)
    k, levels = 10**0.6, np.array([0.3, 0.7, 1.2])
    rice = stats.rice(np.sqrt(2 * k), scale=np.sqrt(0.5 / (k + 1)))
    assert_mean(np.mean(np.abs(gains[..., None]) < levels, axis=1), rice.cdf(levels))
    steady = gains * np.exp(-2j * np.pi * direct_hz * np.arange(2**16) / 10_000)
    assert_mean(steady.mean(axis=1), 1j * np.sqrt(k / (k + 1)))
    rates_hz = [fading.level_crossing_rate_hz(row, levels, sample_rate_hz=10_000) for row in gains]
    assert_mean(rates_hz, fading.theory.level_crossing_rate_hz(levels, doppler_hz=70, **model))
    expected = fading.theory.autocorrelation(np.arange(0, 300, 20) / 10_000, doppler_hz=70, **model)
    assert_mean([fading.autocorrelation(row, 300)[::20].real for row in gains], expected)
    phase_rad, _ = fading.phase_distribution(steady, bins=360)
    densities = [fading.phase_distribution(row * -1j, bins=360).density[150:210:10] for row in steady]
    assert_mean(densities, fading.theory.phase_pdf(phase_rad[150:210:10], k_factor_db=6))


def test_uniform_numbers_become_rayleigh_only_when_many():
    def p_value(terms):
        return stats.kstest(fading.rayleigh_from_uniform(20_000, terms=terms, seed=0) ** 2, "expon").pvalue

    assert p_value(48) > 1e-3 > p_value(1)


def test_shadowing_on_uneven_steps_and_in_blocks():
    distance_m, options = np.array([0, 0, 1, 10, 50, 200]), {"std_db": 8, "decorrelation_m": 50, "seed": 0}
    levels_db = fading.shadowing_db(distance_m, batch=20_000, **options)
    assert_mean(levels_db, 0)
    assert_mean(levels_db * levels_db[:, :1], 64 * np.exp(-distance_m / 50))
    assert stats.kstest(levels_db[:, -1] / 8, "norm").pvalue > 1e-3
    stream = fading.ShadowingStream(batch=20_000, **options)
    blocks = [stream.advance(part) for part in (distance_m[:3], [], distance_m[3:])]
    assert np.array_equal(np.hstack(blocks), levels_db)
    with pytest.raises(InputError, match="goes back to 150"):
        stream.advance([150])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"doppler_hz": 5000}, "doppler_hz is 5000.*half the sample rate, 5000 Hz.*above 10000"),
        ({"doppler_hz": -1}, "doppler_hz is -1.*0 or more"),
        ({"doppler_hz": np.nan}, "doppler_hz is nan"),
        ({"doppler_hz": [5, 70]}, "doppler_hz.*one number"),
        ({"sample_rate_hz": -10}, "sample_rate_hz is -10.*above 0"),
        ({"method": "yung"}, "'yung'.*'young'.*clarke, pop-beaulieu"),
        ({"samples": 2.5}, "samples is 2.5"),
        ({"samples": 1e15}, "do not fit in memory"),
        ({"sinusoids": 0}, "sinusoids is 0"),
        ({"batch": -2}, "batch is -2"),
        ({"seed": -1}, "seed is -1"),
        ({"k_factor_db": np.nan}, "k_factor_db is nan"),
        ({"direct_doppler_hz": 6000}, "direct_doppler_hz is 6000"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(InputError, match=message):
        fading.rician(**{"samples": 10, "k_factor_db": 0, **RATES, **change})
