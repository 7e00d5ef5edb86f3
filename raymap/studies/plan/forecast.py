"""What adding each option would do to SINR and load, to first order. It only tells the search what to try."""

from typing import NamedTuple

import numpy as np

from raymap.jit import formula, inner, kernel
from raymap.studies.network import LOWEST_SINR, shannon_bps_hz

_NEGLIGIBLE = 0.02  # of a place's noise and interference
_shannon_bps_hz = formula(shannon_bps_hz)


class Options(NamedTuple):
    """Each as if it were one cell. Its entries run from its start to the next."""

    starts: np.ndarray
    place: np.ndarray  # by entry
    power_mw: np.ndarray  # by entry
    links: np.ndarray  # by entry: whether its links hold there
    channel: np.ndarray
    noise_mw: np.ndarray
    downlink_mhz: np.ndarray  # of all its cells together


class Present(NamedTuple):
    """The network as it stands. Arrays are by place, unless they say otherwise."""

    weight: np.ndarray
    missing: np.ndarray  # its need less the posts whose links hold
    offered_mbps: np.ndarray
    server: np.ndarray
    signal_mw: np.ndarray
    sinr: np.ndarray
    needed_mhz: np.ndarray  # of its server
    heard_mw: np.ndarray  # by channel and place: from all cells, as far as they are active
    channel: np.ndarray  # by cell
    load: np.ndarray  # by cell
    downlink_mhz: np.ndarray  # by cell


class Limits(NamedTuple):
    least_sinr: float
    max_load: float
    activity: float  # of every cell; negative where it follows from the traffic


@formula
def needed_mhz(offered_mbps: np.ndarray, sinr: np.ndarray | float) -> np.ndarray:
    return offered_mbps / _shannon_bps_hz(np.maximum(sinr, LOWEST_SINR))


@inner
def _sinr_from(options: Options, present: Present, option: int, entry: int) -> float:
    heard_mw = present.heard_mw[options.channel[option], options.place[entry]]
    return options.power_mw[entry] / (options.noise_mw[option] + heard_mw)


@inner
def _own_load(options: Options, present: Present, option: int) -> float:
    total_mhz = 0.0
    for entry in range(options.starts[option], options.starts[option + 1]):
        place, power_mw = options.place[entry], options.power_mw[entry]
        if power_mw > present.signal_mw[place] and power_mw >= LOWEST_SINR * options.noise_mw[option]:
            total_mhz += needed_mhz(present.offered_mbps[place], _sinr_from(options, present, option, entry))
    return total_mhz / options.downlink_mhz[option]


@inner
def _spoils(
    options: Options, present: Present, option: int, activity: float, least_sinr: float, added_mhz: np.ndarray
) -> float:
    """The change in the spoilt weight. That in each cell's needed bandwidth goes into `added_mhz`."""
    change = 0.0
    for entry in range(options.starts[option], options.starts[option + 1]):
        place, power_mw = options.place[entry], options.power_mw[entry]
        server, signal_mw = present.server[place], present.signal_mw[place]
        sinr = before = present.sinr[place]
        if power_mw > signal_mw:
            sinr = _sinr_from(options, present, option, entry)
            if server >= 0:
                added_mhz[server] -= present.needed_mhz[place]
        elif (
            activity * power_mw * before > _NEGLIGIBLE * signal_mw
            and present.channel[server] == options.channel[option]
        ):
            sinr = signal_mw / (signal_mw / before + activity * power_mw)
            if present.needed_mhz[place]:
                added_mhz[server] += needed_mhz(present.offered_mbps[place], sinr) - present.needed_mhz[place]
        missing = present.missing[place]
        if missing <= 0 and before < least_sinr:
            change -= present.weight[place]
        if missing <= options.links[entry] and sinr < least_sinr:
            change += present.weight[place]
    return change


@kernel
def forecast(options: Options, present: Present, limits: Limits) -> tuple[np.ndarray, np.ndarray]:
    """For each option, the change in the spoilt weight and in the cells' excess load."""
    spoilt, excess = np.zeros(len(options.channel)), np.zeros(len(options.channel))
    added_mhz = np.zeros(len(present.load))
    for option in range(len(spoilt)):
        own_load = _own_load(options, present, option) if limits.activity < 0 else limits.activity
        added_mhz[:] = 0
        spoilt[option] = _spoils(options, present, option, min(own_load, 1.0), limits.least_sinr, added_mhz)
        excess[option] = max(own_load - limits.max_load, 0.0)
        for cell in range(len(added_mhz)):
            over = present.load[cell] - limits.max_load
            excess[option] += max(over + added_mhz[cell] / present.downlink_mhz[cell], 0.0) - max(over, 0.0)
    return spoilt, excess
