import numpy as np
import pandas as pd
import pytest
from pytest import approx

from raymap import InputError, fading, link


def profile_of(name):
    return fading.delay_profile(name, delay_spread_s=100e-9 if len(name) == 5 else None)


@pytest.mark.parametrize(
    ("name", "spread_ns"),
    [
        *((f"TDL-{letter}", 100) for letter in "ABCE"),
        ("tdl-d", 99.4),
        ("TDL-A30", 30),
        ("TDL-B100", 100.4),
        ("TDLC300", 300.3),
    ],
)
def test_delay_spreads_are_the_standards(name, spread_ns):
    profile = profile_of(name)
    assert profile.rms_delay_spread_s * 1e9 == approx(spread_ns, abs=0.05)
    assert profile.powers.sum() == approx(1)


def test_every_tap_is_the_published_one(shared):
    for name, taps in pd.read_csv(shared / "tdl.csv").groupby("profile"):
        profile, offset_hz = profile_of(name), np.linspace(0, 50e6, 40)
        delay_s, power = taps.delay * (100e-9 if len(name) == 5 else 1e-9), 10 ** (taps.power_db / 10)
        expected = np.exp(-2j * np.pi * np.outer(offset_hz, delay_s)) @ (power / power.sum()).to_numpy()
        assert profile.frequency_correlation(offset_hz) == approx(expected, abs=1e-9)


@pytest.mark.parametrize(("name", "k_db"), [("TDL-D", 13.3), ("TDL-E", 22)])
def test_the_direct_path_has_its_k_and_its_doppler_shift(name, k_db):
    channel = fading.Channel(
        name, delay_spread_s=1e-7, doppler_hz=100, sample_rate_hz=1e7, rx_antennas=2, seed=1
    )
    time_s = np.arange(8000) / 400
    taps = channel.gains(time_s)[:, :, 0]
    still = taps[..., 0] * np.exp(-2j * np.pi * 70 * time_s)[:, None]
    assert 10 * np.log10(abs(still.mean(axis=0)) ** 2 / still.var(axis=0)) == approx([k_db] * 2, abs=0.5)
    assert (abs(taps) ** 2).sum(axis=2).mean(axis=0) == approx([1, 1], abs=0.05)


@pytest.mark.parametrize("placement", fading.PLACEMENTS)
def test_a_placement_keeps_the_direct_path(placement):
    profile = profile_of("TDL-D")
    placed = fading.place_taps(profile, sample_rate_hz=1.92e6, placement=placement)
    assert placed.direct_share == approx(profile.direct_share) == approx(0.888, abs=0.001)


@pytest.mark.parametrize(("antennas", "level"), [(1, "low"), (2, "low"), (2, "high")])
def test_the_error_rates_theory_is_the_average_over_the_channel(antennas, level):
    setting = {"profile": "TDL-D", "delay_spread_s": 3e-7, "rx_antennas": antennas, "level": level}
    curve = link.ofdm_error_rate([5], bandwidth_mhz=1.4, frames=2, seed=0, **setting)
    channel = fading.Channel(**setting, doppler_hz=1, sample_rate_hz=1e7, placement="nearest", seed=0)
    power = (abs(channel.frequency_response(np.arange(4000) * 0.37, np.arange(9) * 5e5)) ** 2).sum(axis=1)
    assert curve.theory == approx([link.awgn_ber(5 + 10 * np.log10(power)).mean()], rel=0.06)


@pytest.mark.parametrize(
    ("name", "spread_s", "message"),
    [("TDL-C", None, "needs a delay spread"), ("EVA", 1e-7, "fixed delays"), ("TDL-A", 300, "in seconds")],
)
def test_a_missing_or_needless_delay_spread_is_refused(name, spread_s, message):
    with pytest.raises(InputError, match=message):
        fading.Channel(name, delay_spread_s=spread_s, doppler_hz=10, sample_rate_hz=1e6)


@pytest.mark.parametrize("command", [["fading"], ["link", "--frames", 2, "--ebn0-db", 5]])
def test_the_commands_take_a_delay_spread(run, tmp_path, command):
    line = [*command, "--out", tmp_path, "--profile", "tdl-d"]
    status, _, error = run(*line)
    assert status == 2 and "--delay-spread-ns" in error
    assert run(*line, "--delay-spread-ns", 100)[0] == 0
