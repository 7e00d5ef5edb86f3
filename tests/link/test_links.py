import itertools
from collections import Counter

import numpy as np
import pytest
from pytest import approx
from scipy import integrate, special

from raymap import InputError, RaymapWarning, fading, link
from raymap.link.numerology import Numerology
from raymap.link.simulation import confidence_interval
from raymap.link.theory import DISTANCE_SPECTRUM


def all_words(length):
    return np.array(list(itertools.product([0, 1], repeat=length)))


def assert_meets_theory(curve):
    """Within twice the 95% interval, about four standard errors, and that interval is narrow."""
    assert np.all(curve.high - curve.low < 0.6 * curve.theory)
    assert np.all(np.abs(curve.ber - curve.theory) < curve.high - curve.low)


@pytest.mark.parametrize(("modulation", "size"), list(zip(link.MODULATIONS, [1, 2, 4, 6, 8], strict=True)))
def test_constellations_have_unit_energy_and_gray_labels(modulation, size):
    words = all_words(size)
    points = link.modulate(words.ravel(), modulation)
    assert np.mean(np.abs(points) ** 2) == approx(1)
    distances = np.abs(points[:, None] - points) + 9 * np.eye(len(points))
    first, second = np.nonzero(np.isclose(distances, distances.min()))
    assert ((words[first] != words[second]).sum(axis=1) == 1).all()
    anywhere = np.random.default_rng(0).normal(size=(500, 2)) @ [1, 1j]
    nearest = np.abs(anywhere[:, None] - points).argmin(axis=1)
    assert np.array_equal(link.demodulate(anywhere, modulation), words[nearest].ravel())


def test_theory_against_closed_forms():
    for modulation in ("BPSK", "qpsk"):
        assert link.fading_ber([10, 20], modulation) == approx([0.02327, 0.002481], rel=3e-4)
    tails = special.ndtr(-np.array([1, 3, 5]) * np.sqrt(0.8 * 10**0.4))
    assert link.awgn_ber(4, "16-QAM") == approx(tails @ [3, 2, -1] / 4)
    averaged, _ = integrate.quad(lambda x: link.awgn_ber(15 + 10 * np.log10(x), "256qam") * np.exp(-x), 0, 50)
    assert link.fading_ber(15, "256qam") == approx(averaged, rel=1e-6)
    single = link.fading_ber(10)
    assert link.fading_ber(10, branches=[1, 1]) == approx(single**2 * (3 - 2 * single))


def test_the_encoder_has_the_distance_spectrum_that_the_bound_uses():
    weights = [link.convolutional_encode(word)[12:14].sum() for word in all_words(7)]
    paths, ones, spectrum = Counter({(1, 2): 1}), Counter({(1, 2): 1}), Counter()
    while paths:
        next_paths, next_ones = Counter(), Counter()
        for ((state, weight), count), bit in itertools.product(paths.items(), (0, 1)):
            register = 2 * state + bit
            key = register % 64, weight + int(weights[register])
            if key[1] <= 22 and key[0] == 0:
                spectrum[key[1]] += ones[state, weight]
            elif key[1] <= 22:
                next_paths[key] += count
                next_ones[key] += ones[state, weight] + bit * count
        paths, ones = next_paths, next_ones
    assert spectrum == DISTANCE_SPECTRUM


def test_viterbi_finds_the_nearest_codeword():
    codewords = np.array([link.convolutional_encode(word) for word in all_words(9)])
    for received in np.random.default_rng(0).integers(2, size=(200, 30)):
        chosen = link.convolutional_encode(link.viterbi_decode(received))
        assert np.sum(chosen != received) == np.sum(codewords != received, axis=1).min()


@pytest.mark.parametrize("length", [0, 1, 4090, 4091, 50_000])
def test_viterbi_corrects_four_errors_at_a_time_in_any_length(length):
    message = np.random.default_rng(0).integers(2, size=length)
    coded = link.convolutional_encode(message)
    coded[np.arange(len(coded)) % 101 < 4] ^= 1
    assert np.array_equal(link.viterbi_decode(coded), message)


def test_the_interleaver_scatters_a_burst_and_is_undone():
    sent = link.interleave(np.arange(10_001))
    assert np.median(np.diff(np.sort(sent[:50]))) > 50
    assert np.array_equal(link.deinterleave(sent), np.arange(10_001))


@pytest.mark.parametrize("modulation", link.MODULATIONS)
@pytest.mark.parametrize(("method", "ebn0_db"), [("young", [0, 10, 20]), ("awgn", [0, 5])])
def test_every_modulation_meets_theory(modulation, method, ebn0_db):
    assert_meets_theory(
        link.flat_error_rate(ebn0_db, modulation=modulation, method=method, frames=30, seed=0)
    )


@pytest.mark.parametrize("method", [*fading.METHODS, "independent"])
def test_every_generator_gives_the_same_uncoded_curve(method):
    assert_meets_theory(link.flat_error_rate([10, 20], method=method, frames=40, seed=0))


def test_rician_meets_theory():
    assert_meets_theory(link.flat_error_rate([5, 12], modulation="16qam", k_factor_db=6, frames=40, seed=0))


def test_the_code_needs_its_interleaver_in_correlated_fading():
    def coded(coding, method):
        return link.flat_error_rate([12], modulation="bpsk", coding=coding, method=method, frames=200, seed=0)

    independent, bursts = coded("convolutional", "independent"), coded("convolutional", "young")
    assert bursts.low > 50 * independent.high
    assert coded("interleaved", "young").high < 3 * independent.high
    assert independent.low < independent.theory < 2 * independent.high


def test_intervals_cover_the_truth_in_slow_fading_where_binomial_ones_do_not():
    random = np.random.default_rng(0)
    rates = link.awgn_ber(10 + 10 * np.log10(random.exponential(size=(200, 1000))))  # one fade a frame
    errors = random.binomial(2000, rates)
    low, high = confidence_interval(errors, 2000)
    assert 0.92 < np.mean((low < 0.02327) & (high > 0.02327)) < 0.98
    assert np.mean(np.abs(errors.mean(axis=0) / 2000 - 0.02327) < 1.96 * np.sqrt(0.02327 / 400_000)) < 0.3


def test_no_errors_still_gives_an_upper_limit():
    curve = link.flat_error_rate(30, method="awgn", frames=100, frame_symbols=50, seed=0)
    assert (curve.ber, curve.low) == (0, 0) and curve.high == approx(3.69 / 10_000, rel=0.05)


@pytest.mark.parametrize(
    ("bandwidth_mhz", "subcarriers", "rate_mhz"), [(1.4, 72, 1.92), (15, 900, 23.04), (20, 1200, 30.72)]
)
def test_a_subframe_lasts_a_millisecond(bandwidth_mhz, subcarriers, rate_mhz):
    layout, symbols = Numerology(bandwidth_mhz), np.exp(1j * np.arange(14 * subcarriers) ** 2)
    samples = layout.modulate(symbols)
    assert len(samples) == approx(rate_mhz * 1000)
    assert layout.demodulate(samples[None], 0).ravel() == approx(symbols)


@pytest.mark.parametrize(
    "options",
    [
        {"profile": "EPA", "doppler_hz": 5, "modulation": "64qam"},
        {"profile": "EVA", "modulation": "16qam", "placement": "split"},
        {"profile": "ETU", "doppler_hz": 300, "rx_antennas": 2, "level": "high"},
    ],
)
def test_ofdm_meets_rayleigh_theory(options):
    assert_meets_theory(link.ofdm_error_rate([0, 6], bandwidth_mhz=3, frames=150, seed=0, **options))


def test_ofdm_floors_come_from_doppler_and_from_echoes_past_the_prefix():
    def floor(profile, doppler_hz):
        return link.ofdm_error_rate(
            100, profile=profile, doppler_hz=doppler_hz, bandwidth_mhz=3, frames=40, seed=0
        )

    assert floor("EVA", 0).errors == 0
    assert floor(fading.DelayProfile([0, 20e-6], [0, 0]), 0).low > 0.01
    interference = (np.pi * 1000 / 15_000) ** 2 / 6
    assert floor("EVA", 1000).ber == approx(link.fading_ber(-10 * np.log10(2 * interference)), rel=0.4)


def test_coding_gains_from_a_wide_channel():
    def curve(coding):
        return link.ofdm_error_rate(14, profile="ETU", coding=coding, frames=40, seed=0)

    assert curve("interleaved").high < curve("none").low / 2


def test_ofdm_over_a_record_with_a_late_first_tap():
    process = fading.TapProcess("EVA", tx_antennas=2, rx_antennas=2, seed=0)
    taps, delays_s = process.at(np.arange(5000) * 0.07), process.profile.delays_s + 200e-6
    curve = link.ofdm_error_rate([0, 6], profile=fading.TapRecord(taps, delays_s, 1000), frames=100, seed=0)
    assert curve.ber == approx(curve.theory, rel=0.04)
    assert curve.theory == approx(link.fading_ber([0, 6], branches=[1, 1]), rel=0.25)
    with pytest.warns(RaymapWarning, match="mean power is -[78]. dB"):
        link.ofdm_error_rate(10, profile=fading.TapRecord(taps * 1e-4, delays_s, 1000), frames=4)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: link.flat_error_rate(10, modulation="8psk"), "'8psk'.*bpsk, qpsk, 16qam"),
        (lambda: link.flat_error_rate(10, coding="turbo"), "'turbo'.*none, convolutional"),
        (lambda: link.flat_error_rate(10, symbol_rate_hz=100), "doppler_hz is 70.*symbol_rate_hz above 140"),
        (lambda: link.flat_error_rate([]), "0 values"),
        (lambda: link.flat_error_rate(10, frames=1), "frames is 1"),
        (lambda: link.flat_error_rate(10, coding="interleaved", frame_symbols=3), "too short"),
        (lambda: link.ofdm_error_rate(10, bandwidth_mhz=7), r"7.*1\.4, 3, 5"),
        (lambda: link.modulate([0, 1, 1], "qpsk"), "multiple of 2"),
        (lambda: link.viterbi_decode([1, -1] * 9), "bit is -1"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()
