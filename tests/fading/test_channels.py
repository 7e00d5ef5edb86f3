import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import special

from raymap import InputError, fading


def noise(*shape):
    return np.random.default_rng(0).standard_normal((*shape, 2)) @ [1, 1j] / np.sqrt(2)


@pytest.mark.parametrize(
    ("name", "spread_ns", "total_db"), [("EPA", 43.13, 4.93), ("eva", 356.65, 6.18), ("ETU", 990.94, 8.06)]
)
def test_profiles(name, spread_ns, total_db):
    profile = fading.delay_profile(name)
    assert profile.rms_delay_spread_s * 1e9 == approx(spread_ns, abs=0.005)
    assert 10 * np.log10(np.sum(10 ** (profile.powers_db / 10))) == approx(total_db, abs=0.005)


@pytest.mark.parametrize(
    ("placement", "delays", "powers"),
    [
        ("floor", [0, 2, 7], [1, 1, 1]),
        ("ceiling", [1, 3, 7], [1, 1, 1]),
        ("nearest", [0, 3, 7], [1, 1, 1]),
        ("split", [0, 1, 2, 3, 7], [0.75, 0.25, 0.4, 0.6, 1]),
        ("sinc", [0.25, 2.6, 7], [1, 1, 1]),
    ],
)
def test_where_each_placement_puts_taps(placement, delays, powers):
    profile = fading.DelayProfile([2.5e-9, 26e-9, 70e-9], [0, 0, 0])  # 70e-9 × 1e8 is not quite 7
    placed = fading.place_taps(profile, sample_rate_hz=1e8, placement=placement)
    assert placed.delays_s * 1e8 == approx(delays) and placed.powers * 3 == approx(powers)


@pytest.mark.parametrize("placement", fading.PLACEMENTS)
def test_every_placement_keeps_the_power(placement):
    channel = fading.Channel(
        "ETU", doppler_hz=4e4, sample_rate_hz=3.84e6, placement=placement, method="young", seed=0
    )
    powers = np.mean(np.abs(channel.filter(noise(100_000)).reshape(40, -1)) ** 2, axis=1)
    assert powers.mean() == approx(1, abs=5 * powers.std() / np.sqrt(39))


@pytest.mark.parametrize("rate_hz", [1.92e6, 30.72e6])
@pytest.mark.parametrize("name", ["EPA", "EVA", "ETU"])
def test_sinc_moves_the_channel_least(name, rate_hz):
    sinc, *others = fading.compare_placements(name, sample_rate_hz=rate_hz)
    assert sinc.rms_delay_spread_s == approx(fading.delay_profile(name).rms_delay_spread_s, rel=0.02)
    assert sinc.correlation_error < min(0.015, *(other.correlation_error for other in others))
    for other in others:
        placed = fading.place_taps(name, sample_rate_hz=rate_hz, placement=other.placement)
        assert other.rms_delay_spread_s == approx(placed.rms_delay_spread_s, abs=1e-15)


@pytest.mark.parametrize(
    ("tx", "rx", "level", "link", "row"),
    [
        (2, 2, "medium", "downlink", [1, 0.9, 0.3, 0.27]),
        (2, 2, "medium", "uplink", [1, 0.3, 0.9, 0.27]),
        (4, 2, "high", "downlink", [1, 0.8999, 0.9883, 0.8894, 0.9542, 0.8587, 0.8999, 0.8099]),
        (4, 4, "High", "downlink", [1, 0.9882, 0.9541, 0.8999]),
        (1, 4, "low", "downlink", [1, 0, 0, 0]),
    ],
)
def test_correlation_tables(tx, rx, level, link, row):
    matrix = fading.spatial_correlation(tx_antennas=tx, rx_antennas=rx, level=level, link=link)
    assert matrix[0, : len(row)].round(4).tolist() == row


@pytest.mark.parametrize(
    ("tx", "rx", "level"), [(4, 2, "high"), (4, 4, "high"), (2, 4, "medium"), (4, 4, "medium")]
)
def test_the_adjustment_keeps_rounded_tables_positive(tx, rx, level):
    def smallest(adjusted):
        return np.linalg.eigvalsh(fading.spatial_correlation(tx, rx, level, adjusted=adjusted).round(4))[0]

    assert smallest(False) < 0 < smallest(True)


def test_the_symmetric_root():
    root = fading.correlation_root(fading.spatial_correlation(2, 2, "high"))
    assert root[0] == approx([0.7179, 0.45, 0.45, 0.2821], abs=5e-5)


def test_taps_are_correlated_in_space_and_independent_in_delay():
    profile, array = (
        fading.DelayProfile([0, 1e-6], [0, -3]),
        {"tx_antennas": 4, "rx_antennas": 2, "level": "medium"},
    )
    taps = fading.TapProcess(profile, **array, method="flat", seed=0).at(
        np.arange(20_000) / 2
    )  # uncorrelated
    stacked = taps.transpose(0, 3, 2, 1).reshape(20_000, -1)
    expected = np.kron(np.diag(profile.powers), fading.spatial_correlation(**array))
    assert stacked.T @ stacked.conj() / 20_000 == approx(expected, abs=4 / np.sqrt(20_000))
    columns = fading.correlated_matrices(20_000, **array, seed=0).transpose(0, 2, 1).reshape(20_000, -1)
    assert columns.T @ columns.conj() / 20_000 == approx(fading.spatial_correlation(**array), abs=0.03)


def test_capacity_against_closed_forms():
    snr_db = np.array([-60, 0, 10.3, 30, 120])
    single = special.hyperu(1, 1, 10 ** (-snr_db / 10)) / np.log(2)  # exp(x) E1(x)
    assert fading.ergodic_capacity(snr_db, tx_antennas=1, rx_antennas=1) == approx(single, rel=0.005)
    mode, weight = special.roots_laguerre(100)
    telatar = weight @ (np.log2(1 + 5 * mode) * (1 + (1 - mode) ** 2))
    low, medium, high = (
        fading.ergodic_capacity(10, tx_antennas=2, rx_antennas=2, level=level)
        for level in ("low", "medium", "high")
    )
    assert low == approx(telatar, rel=0.005) and low > medium > high
    np.testing.assert_equal(
        fading.ergodic_capacity([np.nan, -np.inf], tx_antennas=4, rx_antennas=2), [np.nan, 0]
    )


@pytest.mark.parametrize("doppler_hz", [0, 300, 1e5])
def test_filtering_equals_the_sum_over_taps(doppler_hz):
    channel = fading.Channel(
        "EVA",
        doppler_hz=doppler_hz,
        sample_rate_hz=7.68e6,
        tx_antennas=2,
        rx_antennas=4,
        placement="nearest",
        seed=0,
    )
    signal = noise(2, 3000)
    delayed = [
        np.pad(signal, [(0, 0), (round(delay_s * 7.68e6), 0)])[:, :3000] for delay_s in channel.delays_s
    ]
    expected = np.einsum("nrtd,dtn->rn", channel.gains(np.arange(3000) / 7.68e6), delayed)
    assert np.abs(channel.filter(signal) - expected).max() < 1e-4


def test_a_tone_meets_the_true_fractional_delays():
    channel = fading.Channel("ETU", doppler_hz=300, sample_rate_hz=3.84e6, seed=0)
    time_s = np.arange(5000) / 3.84e6
    received = channel.filter(np.exp(2j * np.pi * 1e6 * time_s))
    response = (received / np.exp(2j * np.pi * 1e6 * (time_s - channel.latency_samples / 3.84e6)))[100:]
    assert response == approx(channel.frequency_response(time_s[100:], 1e6).ravel(), abs=1e-4)
    exact = channel.gains(time_s[100:])[:, 0, 0] @ np.exp(
        -2j * np.pi * 1e6 * fading.delay_profile("ETU").delays_s
    )
    assert response == approx(exact, abs=0.04)  # sincs of unit energy are up to 2.4% high in the band


@given(cuts=st.lists(st.integers(0, 2500), max_size=4), placement=st.sampled_from(["sinc", "split"]))
def test_blocks_join_without_a_seam(cuts, placement):
    channel = fading.Channel("ETU", doppler_hz=300, sample_rate_hz=7.68e6, placement=placement, seed=0)
    signal = noise(2500)
    joined = np.concatenate([channel.filter(block) for block in np.split(signal, sorted(cuts))])
    channel.seek(0)
    np.testing.assert_allclose(joined, channel.filter(signal), atol=1e-5)


def test_a_record_replays_the_channel_that_it_was_sampled_from():
    original = fading.Channel("EVA", doppler_hz=70, sample_rate_hz=1.92e6, rx_antennas=2, seed=0)
    record = fading.TapRecord(original.gains(np.arange(200) / 420), original.delays_s, 420)  # six a cycle
    replay = fading.Channel(record, sample_rate_hz=1.92e6)
    for channel in (original, replay):
        channel.seek(0.1)
    assert np.std(replay.filter(noise(100_000)) - original.filter(noise(100_000))) < 0.01
    assert record.at([-1, 0, 9]) == approx(record.taps[[0, 0, -1]])
    with pytest.raises(InputError, match=r"recorded channel ends at 0\.476"):
        replay.filter(np.zeros(1_000_000))


def channel(profile="EVA", **options):
    return fading.Channel(profile, **{"doppler_hz": 70, "sample_rate_hz": 7.68e6, **options})


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: channel("TDL"), "'TDL'.*EPA, EVA, ETU"),
        (lambda: channel(tx_antennas=3), "tx_antennas is 3.*1, 2 or 4"),
        (lambda: channel(level="huge"), "'huge'.*low, medium, high"),
        (lambda: channel(placement="round"), "'round'.*sinc, floor"),
        (lambda: channel(doppler_hz=None), "doppler_hz is missing"),
        (lambda: channel(tx_antennas=2).filter(np.ones((100, 2))), r"\(100, 2\).*\(2, samples\)"),
        (lambda: channel(fading.TapRecord(np.ones((9, 1, 1, 1)), [0], 1000)), "doppler_hz.*record"),
        (lambda: fading.DelayProfile([0, 30], [0, -1]), "delays_s is 30.*in seconds"),
        (lambda: fading.DelayProfile([0, 1e-6], [0]), "2 delays and 1 powers"),
        (lambda: fading.TapRecord(np.ones((9, 2)), [0, 1e-6], 1000), r"\(time, rx, tx, 2\)"),
        (lambda: fading.TapRecord(np.full((9, 1, 1, 1), np.nan), [0], 1000).at(0), "tap is nan"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()
