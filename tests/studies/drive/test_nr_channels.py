"""Set RAYMAP_SIONNA_PHY_PYTHON to a Python with sionna, to hand the channels to Sionna PHY."""

import os
import subprocess
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import raymap
from raymap import InputError, fading

STREET = [(-100, 12, 200, 30), (-100, -30, 200, -12), (60, -12, 70, 4)]
OFFSETS_HZ = (np.arange(64) - 32) * 120e3

IN_SIONNA = """
import sys
import numpy as np, torch
from sionna.phy.channel import cir_to_ofdm_channel, subcarrier_frequencies

given = np.load(sys.argv[1])
a, tau = (torch.from_numpy(given[name])[None] for name in ("a", "tau"))
frequencies = subcarrier_frequencies(64, 120e3, precision="double")
np.save(sys.argv[2], cir_to_ofdm_channel(frequencies, a, tau)[0].numpy())
"""


def spread_s(recording):
    power = (abs(recording.samples().taps[:, 0, 0]) ** 2).mean(axis=0)
    return fading.DelayProfile(recording.delays_s, 10 * np.log10(power)).rms_delay_spread_s


def test_a_given_delay_spread_scales_the_profile(street):
    keys = {"boxes": [(10, -50, 20, 50)], "speed_kmh": 72, "delay_profile": "TDL-C", "delay_spread_ns": 300}
    result = raymap.drive(street([(50, 0), (90, 0)], trace={"model": "37885-urban"}, **keys))
    assert result.delays_s[[1, -1]] == approx([0.2099 * 300e-9, 8.6523 * 300e-9])
    assert spread_s(result.recordings[0]) == approx(300e-9, rel=0.05)


def test_each_recording_has_its_traced_delay_spread(street, at, tmp_path):
    posts = [at(0, 0, name="in sight"), at(90, -8, name="hidden")]
    scene = street([(30, -5), (40, -5)], boxes=STREET, receivers=posts, speed_kmh=18, delay_profile="tdl-b")
    result, traced_s = raymap.drive(scene), []
    for post in scene.receivers:
        sender = replace(scene.transmitters[0], x=post.x, y=post.y)
        points = [(500_030 + x, 6_669_995) for x in np.linspace(0, 10, 21)]
        traced_s.append(
            raymap.trace_paths(
                replace(scene, transmitters=(sender,)), points
            ).receivers.delay_spread_s.median()
        )
    assert [spread_s(each) for each in result.recordings] == approx(traced_s, rel=0.15)
    result.save(tmp_path)
    assert raymap.load_channel(tmp_path / "channel.npz", 1).delays_s == approx(result.recordings[1].delays_s)


def test_tdl_d_brings_its_own_k_in_line_of_sight(street):
    keys = {"speed_kmh": 72, "delay_profile": "tdl-d", "delay_spread_ns": 100}
    recording = raymap.drive(street([(50, 0), (90, 0)], **keys)).recordings[0]
    first = recording.samples().taps[:, 0, 0, 0] * np.exp(
        2j * np.pi * recording.samples().range_m / (299.792458 / 3500)
    )
    assert 10 * np.log10(abs(first.mean()) ** 2 / first.var()) == approx(13.3, abs=0.7)
    assert spread_s(recording) == approx(99.4e-9, rel=0.06)


def test_a_delay_spread_without_a_use_is_refused(street):
    with pytest.raises(InputError, match="delay_spread_ns = 50 has no effect"):
        street([(50, 0), (90, 0)], delay_profile="tdl-a30", delay_spread_ns=50)


def our_response(a, tau):
    """(rx, rx antenna, tx, tx antenna, time, frequency)."""
    return np.einsum("rmtnps,rtpf->rmtnsf", a, np.exp(-2j * np.pi * tau[..., None] * OFFSETS_HZ))


def sionnas_response(a, tau, folder):
    np.savez(folder / "cir.npz", a=a, tau=tau)
    command = [os.environ["RAYMAP_SIONNA_PHY_PYTHON"], "-c", IN_SIONNA, folder / "cir.npz", folder / "h.npy"]
    subprocess.run(command, check=True)
    return np.load(folder / "h.npy")


NO_SIONNA = pytest.mark.skipif(
    "RAYMAP_SIONNA_PHY_PYTHON" not in os.environ, reason="RAYMAP_SIONNA_PHY_PYTHON is not set"
)


@pytest.fixture(params=["by the formula", pytest.param("by Sionna", marks=NO_SIONNA)])
def response(request, tmp_path):
    return (
        our_response if request.param == "by the formula" else lambda *cir: sionnas_response(*cir, tmp_path)
    )


def test_the_paths_cir_is_the_channel_matrix(street, at, response):
    cells = [at(0, 0, height_m=6, antenna="sector", azimuth_deg=70), at(100, 5, tilt_deg=10)]
    posts = [at(40, -5, azimuth_deg=200), at(90, 8, antenna="dipole"), at(0, 20)]  # the last is indoors
    scene = street([(0, 0), (1, 0)], boxes=STREET, transmitters=cells, receivers=posts, speed_kmh=9)
    a, tau = raymap.trace_paths(scene).cir(tx_array=(2, 2), rx_array=2)
    assert a.shape[:4] == (3, 2, 2, 4) and a.shape[4:] == (tau.shape[2], 1) and tau.shape[:2] == (3, 2)
    found = response(a, tau)
    for to, source in np.ndindex(3, 2):
        matrix = raymap.channel_matrix(scene, source, to, tx_array=(2, 2), rx_array=2, offset_hz=OFFSETS_HZ)
        assert found[to, :, source, :, 0] == approx(np.moveaxis(matrix, 0, -1), abs=1e-6 * abs(found).max())
    assert found[:2].all() and not found[2].any()


def test_a_recordings_cir_is_its_channel_with_the_path_loss(traffic, response):
    keys = {
        "delay_profile": "tdl-c300",
        "tx_antennas": 4,
        "rx_antennas": 2,
        "trace": {"model": "37885-urban"},
    }
    vehicles = {"a": [(0, 0, 0), (0.1, 1, 0)], "b": [(0, 90, -8), (0.1, 89, -8)]}
    recording = raymap.drive(
        traffic(vehicles, boxes=STREET, radio={"power_dbm": 23}, pairs=[["a", "b"]], **keys)
    ).recordings[0]
    time_s = [0.05, 0.051, 0.08]
    a, tau = recording.cir(time_s)
    assert a.shape == (1, 2, 1, 4, 12, 3) and tau.shape == (1, 1, 12)
    found, samples = response(a, tau)[0, :, 0], recording.at(time_s)
    assert 23 + 20 * np.log10(abs(found[0, 0, :, 32])) == approx(samples.power_dbm)
    expected = np.einsum(
        "srtd,df->rtsf", samples.taps, np.exp(-2j * np.pi * np.outer(recording.delays_s, OFFSETS_HZ))
    )
    assert found / 10 ** ((samples.mean_dbm[:, None] - 23) / 20) == approx(expected, abs=1e-6)
