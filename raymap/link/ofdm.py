"""OFDM through a multipath channel, sample by sample, so that Doppler and long echoes interfere."""

import warnings

import numpy as np
from numpy.typing import ArrayLike

from raymap.errors import InputError, RaymapWarning
from raymap.fading.arguments import Seed, generator
from raymap.fading.channel import Channel
from raymap.fading.mimo import spatial_correlation
from raymap.fading.profiles import DelayProfile, delay_profile
from raymap.fading.taps import TapRecord
from raymap.link.numerology import SUBCARRIER_HZ, SUBFRAME_SYMBOLS, Numerology
from raymap.link.simulation import Arrival, ErrorRate, Modem, Progress, count_errors
from raymap.link.theory import awgn_ber, combined_ber
from raymap.physics.checks import whole

_SUBFRAME_ROOM_S = 1.1e-3  # a subframe, and the filters' latency
_POWERS_KEPT = 200_000


def _pass_subframe(channel: Channel, layout: Numerology, symbols: np.ndarray) -> Arrival:
    """The receiver centres the echoes in the prefix, and knows the channel at each symbol's middle."""
    delays = channel.delays_s * layout.sample_rate_hz
    shift = int(delays.min() - max(layout.prefixes.min() - np.ptp(delays), 0) / 2)
    offset = channel.latency_samples + shift
    middles_s = channel.time_s + (layout.starts + offset + (layout.size - 1) / 2) / layout.sample_rate_hz
    sent = np.pad(layout.modulate(symbols), (0, max(offset, 0)))
    received = layout.demodulate(channel.filter(sent[None]), offset)
    gains = channel.frequency_response(middles_s, layout.subcarriers * SUBCARRIER_HZ)[:, :, 0].swapaxes(0, 1)
    gains = gains * np.exp(2j * np.pi * layout.subcarriers * shift / layout.size)
    return Arrival(received.reshape(len(received), -1), gains.reshape(len(gains), -1))


class _Replay:
    """Subframes spread evenly along a record, from its first transmitting antenna."""

    def __init__(self, record: TapRecord, layout: Numerology, frames: int):
        if record.duration_s < _SUBFRAME_ROOM_S:
            raise InputError(
                f"The recorded channel lasts {record.duration_s:g} s; a subframe needs {_SUBFRAME_ROOM_S} s."
            )
        synchronised = TapRecord(
            record.taps[:, :, :1], record.delays_s - record.delays_s.min(), record.sample_rate_hz
        )
        self._channel = Channel(synchronised, sample_rate_hz=layout.sample_rate_hz)
        self._layout = layout
        self._starts_s = (np.arange(frames) + 0.5) / frames * (record.duration_s - _SUBFRAME_ROOM_S)
        self._powers: list[np.ndarray] = []

    def carry(self, symbols: np.ndarray, frame: int) -> Arrival:
        self._channel.seek(self._starts_s[frame])
        arrival = _pass_subframe(self._channel, self._layout, symbols)
        stride = max(len(symbols) * len(self._starts_s) // _POWERS_KEPT, 1)
        kept = arrival.gains[:, frame * len(symbols) % stride :: stride]
        self._powers.append(np.sum(np.abs(kept) ** 2, axis=0))
        return arrival

    def theory(self, ebn0_db: np.ndarray, modulation: str) -> np.ndarray:
        """The rate without fading, averaged over the gains that the symbols met."""
        powers = np.maximum(np.concatenate(self._powers), 1e-300)
        if not 0.01 < (mean := powers.mean() / self._channel.rx_antennas) < 100:
            message = f"The taps' mean power is {10 * np.log10(mean):.0f} dB, but Eb/N0 is counted for 0 dB."
            warnings.warn(f"{message} Divide the taps by the local mean.", RaymapWarning, stacklevel=2)
        return np.array([awgn_ber(db + 10 * np.log10(powers), modulation).mean() for db in ebn0_db])


def ofdm_error_rate(
    ebn0_db: ArrayLike,
    *,
    profile: str | DelayProfile | TapRecord = "EVA",
    delay_spread_s: float | None = None,
    modulation: str = "qpsk",
    coding: str = "none",
    bandwidth_mhz: float = 5,
    doppler_hz: float = 70.0,
    method: str = "young",
    placement: str = "sinc",
    rx_antennas: int = 1,
    level: str = "low",
    frames: int = 200,
    seed: Seed = None,
    progress: Progress | None = None,
) -> ErrorRate:
    """Measure the bit error rate of LTE subframes, each of which meets a fresh channel.

    One antenna sends. `rx_antennas` of correlation `level` are combined by maximum ratio, with Eb/N0
    counted at each and without the prefix. `coding` is as in `flat_error_rate`. The theory is that of
    flat Rayleigh fading, or Rician where the profile has a direct path. So a floor above it shows
    interference from Doppler or from long echoes. `delay_spread_s` is that of "TDL-A" to "TDL-E".

    A `TapRecord`, such as a drive's, brings its own fading and antennas. The subframes are spread evenly
    along it, and the theory is averaged over the gains that they meet.
    """
    layout, random, frames = Numerology(bandwidth_mhz), generator(seed), whole("frames", frames, 2, 1e7)
    modem = Modem(modulation, coding, SUBFRAME_SYMBOLS * len(layout.subcarriers))
    if isinstance(profile, TapRecord):
        if delay_spread_s is not None:
            raise InputError(
                f"delay_spread_s is {delay_spread_s}, but a recorded channel has its own. Leave it out."
            )
        replay = _Replay(profile, layout, frames)
        return count_errors(
            ebn0_db, modem, replay.carry, lambda db: replay.theory(db, modulation), frames, random, progress
        )
    taps = delay_profile(profile, delay_spread_s=delay_spread_s)
    # Independent branches: the correlation's eigenvectors. The direct path reaches all antennas in phase.
    powers, vectors = np.linalg.eigh(spatial_correlation(1, rx_antennas, level))
    direct, scattered = taps.direct_share * vectors.sum(axis=0) ** 2, (1 - taps.direct_share) * powers.clip(0)

    def carry(symbols: np.ndarray, _frame: int) -> Arrival:
        channel = Channel(
            taps,
            sample_rate_hz=layout.sample_rate_hz,
            doppler_hz=doppler_hz,
            rx_antennas=rx_antennas,
            level=level,
            method=method,
            placement=placement,
            seed=random,
        )
        return _pass_subframe(channel, layout, symbols)

    return count_errors(
        ebn0_db,
        modem,
        carry,
        lambda db: combined_ber(db, modulation, direct, scattered),
        frames,
        random,
        progress,
    )
