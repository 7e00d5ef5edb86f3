"""What a drive keeps of each station's paths: their delay profile, or the waves themselves."""

import math
from typing import NamedTuple

import numpy as np

from raymap.jit import kernel
from raymap.models.tracer import PathTable
from raymap.physics.constants import LIGHT_M_PER_S
from raymap.physics.materials import power_of
from raymap.studies.drive.ends import Ends
from raymap.studies.drive.local_mean import RouteTracer, is_blockable
from raymap.studies.paths.query import DIRECT, strongest, take

MAX_TAPS = 128
_MOST_WAVES = 64
_KEPT_POWER = 0.995
_BLEND = 0.2  # of the way between two stations, over which one's waves give way to the other's

# A wave spreads from the point (x, y, z), relative to its station: for a mirror path, the radio's image.
# `mover_side` and `fixed_side` are the cosines between its directions and the arrays at its two ends.
# If the fixed end moves after all, its image moves too: mirrored where `flipped`, then turned by `turn`.
WAVE = np.dtype(
    [
        ("gain", "c8"),
        ("tap", "i4"),
        *((name, "f4") for name in ("x", "y", "z", "mover_side", "fixed_side")),
        ("turn", "c8"),
        *((name, "?") for name in ("flipped", "ground", "blockable")),
    ],
    align=True,
)
# The two ends' offsets from a station in wavelengths, and the weights of blockable waves and of the others.
CARRY = np.dtype([("station", "i8"), ("mover", "f8", 3), ("fixed", "f8", 3), ("weights", "f8", 2)])


class Multipath(NamedTuple):
    """Station i has `waves[starts[i]:starts[i + 1]]`, whose powers sum to 1."""

    starts: np.ndarray
    waves: np.ndarray
    tap_shares: np.ndarray  # (stations, taps): how the power of all but the direct path is spread in delay


def trace_multipath(tracer: RouteTracer, ends: Ends, fixed_xyz: np.ndarray, at: np.ndarray) -> Multipath:
    """The paths at the stations `at`, in rising order. The others get none. See `trimmed`."""
    settings, count = tracer.scene.drive, len(tracer.stations.xy)
    taps = MAX_TAPS if settings.delay_profile == "traced" else 1
    counts, waves, shares = np.zeros(count, np.intp), [np.zeros(0, WAVE)], np.zeros((count, taps), np.float32)
    for stations, table in tracer.paths(ends, at):
        tap = _taps_of(tracer, ends, fixed_xyz, stations, table).clip(0, taps - 1)
        scattered = power_of(table.gain) * (table.mechanism != DIRECT)
        by_tap = np.bincount(table.point * taps + tap, scattered, len(stations) * taps).reshape(-1, taps)
        shares[stations] = by_tap / np.maximum(by_tap.sum(axis=1, keepdims=True), 1e-300)
        if settings.fading == "paths":
            kept = strongest(table, _MOST_WAVES)
            waves.append(_waves(tracer, ends, stations, take(table, kept), tap[kept]))
            counts[stations] = np.bincount(table.point[kept], minlength=len(stations))
    return Multipath(np.append(0, np.cumsum(counts)), np.concatenate(waves), shares)


def trimmed(multipath: Multipath, at: np.ndarray) -> Multipath:
    """With only as many taps as the stations `at` need."""
    shares = multipath.tap_shares
    shares[~shares.any(axis=1), 0] = 1
    used = _taps_in_use(shares[at])
    shares[:, used - 1] += shares[:, used:].sum(axis=1)
    return multipath._replace(tap_shares=shares[:, :used].copy())


def _taps_of(
    tracer: RouteTracer, ends: Ends, fixed_xyz: np.ndarray, at: np.ndarray, table: PathTable
) -> np.ndarray:
    """Delays count from the straight line's, which changes smoothly whatever paths come and go."""
    here = np.column_stack([tracer.stations.xy[at], tracer.stations.ground_m[at] + ends.mover.height_m])
    straight_s = np.linalg.norm(here - fixed_xyz, axis=1) / LIGHT_M_PER_S
    spacing_s = tracer.scene.drive.tap_spacing_ns * 1e-9
    return np.rint((table.delay_s - straight_s[table.point]) / spacing_s).astype(np.intp)


def _taps_in_use(shares: np.ndarray) -> int:
    """Enough for nearly all the power at nearly every station."""
    needed = (shares.cumsum(axis=1) < _KEPT_POWER).sum(axis=1) + 1
    return min(math.ceil(np.percentile(needed, 99)), shares.shape[1]) if len(needed) else 1


def _waves(tracer: RouteTracer, ends: Ends, at: np.ndarray, table: PathTable, tap: np.ndarray) -> np.ndarray:
    waves = np.empty(len(tap), WAVE)
    total = np.bincount(table.point, power_of(table.gain))
    waves["gain"], waves["tap"] = table.gain / np.sqrt(np.maximum(total, 1e-300))[table.point], tap
    azimuth_rad = np.radians(table.arrival_azimuth_deg + tracer.stations.north_deg)
    elevation_rad, length_m = np.radians(table.arrival_elevation_deg), table.delay_s * LIGHT_M_PER_S
    waves["x"] = length_m * np.cos(elevation_rad) * np.sin(azimuth_rad)
    waves["y"] = length_m * np.cos(elevation_rad) * np.cos(azimuth_rad)
    waves["z"] = length_m * np.sin(elevation_rad)
    bearing_deg = table.arrival_azimuth_deg - tracer.stations.heading_deg[at][table.point]
    _, waves["mover_side"], _ = ends.mover.own_frame(bearing_deg, table.arrival_elevation_deg)
    _, waves["fixed_side"], _ = ends.fixed.own_frame(
        table.departure_azimuth_deg, table.departure_elevation_deg
    )
    leaving_rad = np.radians(table.departure_azimuth_deg + tracer.stations.north_deg)
    waves["flipped"], waves["ground"] = table.reflections % 2 == 1, table.ground
    leaving, arriving = np.exp(1j * (np.pi / 2 - leaving_rad)), -np.exp(1j * (np.pi / 2 - azimuth_rad))
    waves["turn"] = arriving / np.where(waves["flipped"], leaving.conj(), leaving)
    waves["blockable"] = is_blockable(table)
    return waves


def blend_weights(multipath: Multipath, before: np.ndarray, fraction: np.ndarray) -> np.ndarray:
    """(2, n): the weights of the stations before and after. Both are 0 where neither has waves."""
    starts = multipath.starts
    lit_before, lit_after = starts[before + 1] > starts[before], starts[before + 2] > starts[before + 1]
    after = 0.5 + 0.5 * np.sin(np.pi * np.clip((fraction - 0.5) / _BLEND, -0.5, 0.5))
    after = np.where(lit_before, after, 1) * lit_after
    return np.stack([(1 - after) * lit_before, after])


@kernel
def add_waves(
    starts: np.ndarray, waves: np.ndarray, carries: np.ndarray, wavelength_m: float, taps: np.ndarray
) -> None:
    """Carry each station's waves to its samples, and add them to `taps`.

    `taps` is (n, mover's antennas, fixed antennas, delays). A wave's changing length is its Doppler shift.
    """
    for sample, carry in enumerate(carries):
        if carry.weights[1] == 0:
            continue
        for wave in waves[starts[carry.station] : starts[carry.station + 1]]:
            image = wave.turn * complex(carry.fixed[0], -carry.fixed[1] if wave.flipped else carry.fixed[1])
            dx, dy = carry.mover[0] - image.real, carry.mover[1] - image.imag
            dz = carry.mover[2] - (-carry.fixed[2] if wave.ground else carry.fixed[2])
            x, y, z = wave.x / wavelength_m, wave.y / wavelength_m, wave.z / wavelength_m
            nearer = math.sqrt(x * x + y * y + z * z) - math.sqrt(
                (x - dx) ** 2 + (y - dy) ** 2 + (z - dz) ** 2
            )
            gain, tap = (
                carry.weights[0 if wave.blockable else 1] * wave.gain,
                min(wave.tap, taps.shape[3] - 1),
            )
            for moving in range(taps.shape[1]):
                for fixed in range(taps.shape[2]):
                    phase = math.pi * (2 * nearer + moving * wave.mover_side + fixed * wave.fixed_side)
                    taps[sample, moving, fixed, tap] += gain * complex(math.cos(phase), math.sin(phase))
