"""From each transmitter's received power to best server, RSRP, SINR, throughput and capacity."""

import copy
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from raymap import fading
from raymap.errors import InputError
from raymap.scene.bands import Carrier, carrier, is_tdd, usual_bandwidth_mhz
from raymap.scene.radios import Transmitter
from raymap.scene.settings.network import NetworkSettings

NO_SERVER = -1

_THERMAL_NOISE_MW_PER_HZ = 1.380649e-23 * 290 * 1e3
# The attenuated Shannon bound for the downlink, 3GPP TR 36.942 annex A.
_SHANNON_SHARE = 0.6
LOWEST_SINR_DB = -10.0
LOWEST_SINR = 10 ** (LOWEST_SINR_DB / 10)
_HIGHEST_EFFICIENCY_BPS_HZ = 4.4


class NetworkLayers(NamedTuple):
    """Arrays of one shape: float32, and NaN where no transmitter is received."""

    power_dbm: np.ndarray  # from the best server
    best_server: np.ndarray  # int32 index into the transmitters, or NO_SERVER
    rsrp_dbm: np.ndarray
    sinr_db: np.ndarray
    throughput_mbps: np.ndarray
    capacity_bps_hz: np.ndarray | None  # only where the settings give numbers of antennas


def carrier_of(transmitter: Transmitter, settings: NetworkSettings) -> Carrier:
    """A transmitter's own bandwidth comes first, then the network's, then its band's."""
    bandwidth_mhz = (
        transmitter.bandwidth_mhz or settings.bandwidth_mhz or usual_bandwidth_mhz(transmitter.band)
    )
    return carrier(transmitter.frequency_mhz, bandwidth_mhz, transmitter.band)


def downlink_share(transmitter: Transmitter, settings: NetworkSettings) -> float:
    """The share of the time in which a transmitter sends."""
    return settings.tdd_downlink_share if is_tdd(transmitter.frequency_mhz, transmitter.band) else 1.0


def downlink_mhz(transmitter: Transmitter, settings: NetworkSettings) -> float:
    """The bandwidth that it has for its users, on average over time."""
    return carrier_of(transmitter, settings).occupied_hz / 1e6 * downlink_share(transmitter, settings)


def noise_mw(transmitter: Transmitter, settings: NetworkSettings) -> float:
    """The receiver's noise in a transmitter's occupied bandwidth."""
    density_mw_per_hz = _THERMAL_NOISE_MW_PER_HZ * 10 ** (settings.noise_figure_db / 10)
    return density_mw_per_hz * carrier_of(transmitter, settings).occupied_hz


def shannon_bps_hz(sinr: np.ndarray) -> np.ndarray:
    """For a ratio, not decibels, that is high enough to use."""
    return np.minimum(_SHANNON_SHARE * np.log2(1 + sinr), _HIGHEST_EFFICIENCY_BPS_HZ)


def spectral_efficiency_bps_hz(sinr_db: np.ndarray) -> np.ndarray:
    return np.where(sinr_db < LOWEST_SINR_DB, 0, shannon_bps_hz(10 ** (sinr_db / 10)))


def may_serve(transmitter: Transmitter, settings: NetworkSettings) -> bool:
    return settings.serving_band in (None, transmitter.band)


def check_serving_band(transmitters: Sequence[Transmitter], settings: NetworkSettings) -> None:
    if settings.serving_band and not any(may_serve(each, settings) for each in transmitters):
        raise InputError(
            f'network.serving_band = "{settings.serving_band}", but no transmitter has that band. '
            "Set band on the transmitters, or leave serving_band out."
        )


class NetworkTile:
    """Gathers transmitters' windows, in any one fixed order, into the layers of one tile of a map.

    It holds two arrays, and one more for each channel, whatever the number of
    transmitters. Of equal servers the first added wins. `loads` has an entry for each transmitter, and takes
    the place of the network's one `load`.
    """

    def __init__(
        self,
        transmitters: Sequence[Transmitter],
        settings: NetworkSettings,
        shape: tuple[int, ...],
        loads: np.ndarray | None = None,
    ) -> None:
        check_serving_band(transmitters, settings)
        self._transmitters = transmitters
        self._settings = settings
        # The share of its power with which each interferes.
        self._activity = (
            np.broadcast_to(settings.load, len(transmitters)) if loads is None else np.minimum(loads, 1)
        )
        self._best_mw = np.zeros(shape, np.float32)
        self._server = np.full(shape, NO_SERVER, np.int32)
        # By frequency. Double precision, since the server's own power is taken out of the sum again.
        self._total_mw: dict[float, np.ndarray] = {}
        self._added: set[int] = set()

    def add(self, index: int, gain: np.ndarray, where: tuple[slice, ...] = ()) -> None:
        """Add transmitter `index`, given its linear `Field.gain` over the part `where` of the tile."""
        transmitter = self._transmitters[index]
        power_mw = gain.astype(np.float32, copy=False) * np.float32(10 ** (transmitter.power_dbm / 10))
        if transmitter.frequency_mhz not in self._total_mw:
            self._total_mw[transmitter.frequency_mhz] = np.zeros(self._best_mw.shape)
        activity = self._activity[index]
        sent_mw = power_mw if activity == 1 else np.multiply(power_mw, activity, dtype=float)
        self._total_mw[transmitter.frequency_mhz][where] += sent_mw
        if may_serve(transmitter, self._settings):
            self._added.add(index)
            stronger = power_mw > self._best_mw[where]
            np.copyto(self._best_mw[where], power_mw, where=stronger)
            np.copyto(self._server[where], index, where=stronger)

    def copy(self) -> Self:
        """A tile that can be added to without changing this one."""
        return copy.deepcopy(
            self, {id(shared): shared for shared in (self._transmitters, self._settings, self._activity)}
        )

    def layers(self) -> NetworkLayers:
        settings = self._settings
        frequency_mhz, subcarriers, width_mhz, floor_mw = self._server_tables()
        for channel_mhz, total_mw in self._total_mw.items():
            on_channel = (frequency_mhz == channel_mhz)[self._server]
            own_mw = self._best_mw[on_channel] * self._activity[self._server[on_channel]]
            floor_mw[on_channel] += np.maximum(total_mw[on_channel] - own_mw, 0)
        power_dbm = 10 * np.log10(np.where(self._server == NO_SERVER, np.nan, self._best_mw))
        sinr_db = power_dbm - 10 * np.log10(floor_mw)
        capacity_bps_hz = None
        if settings.wants_capacity:
            capacity_bps_hz = fading.ergodic_capacity(
                sinr_db,
                tx_antennas=settings.tx_antennas or 1,
                rx_antennas=settings.rx_antennas or 1,
                level=settings.correlation,
            ).astype(np.float32)
        return NetworkLayers(
            power_dbm=power_dbm,
            best_server=self._server,
            rsrp_dbm=power_dbm - (10 * np.log10(subcarriers))[self._server],
            sinr_db=sinr_db,
            throughput_mbps=spectral_efficiency_bps_hz(sinr_db) * width_mhz[self._server],
            capacity_bps_hz=capacity_bps_hz,
        )

    def _server_tables(self) -> tuple[np.ndarray, ...]:
        """By server, NO_SERVER's last: frequency, subcarriers, mean bandwidth. Then each cell's noise."""
        frequency_mhz = np.full(len(self._transmitters) + 1, np.nan)
        subcarriers, width_mhz, floor_mw = np.full((3, len(frequency_mhz)), np.nan, np.float32)
        for index in self._added:
            transmitter = self._transmitters[index]
            frequency_mhz[index] = transmitter.frequency_mhz
            subcarriers[index] = carrier_of(transmitter, self._settings).subcarriers
            width_mhz[index] = downlink_mhz(transmitter, self._settings)
            floor_mw[index] = noise_mw(transmitter, self._settings)
        return frequency_mhz, subcarriers, width_mhz, floor_mw[self._server]
