"""What a drive refuses, and what it reports of its route."""

import math
from collections.abc import Sequence

import numpy as np

from raymap.errors import InputError
from raymap.models.table import has_paths, require_paths
from raymap.remedies import Remedy
from raymap.scene.model import Scene
from raymap.scene.notes import Note, counted, listed
from raymap.scene.reach import query_radius_m
from raymap.scene.settings.drive import DriveSettings
from raymap.studies.drive.local_mean import LocalMean
from raymap.studies.drive.motion import Motion, span_s
from raymap.studies.drive.stations import MAX_STATIONS, Vehicle

MAX_SAMPLES = 500_000_000
MAX_LINK_ROWS = 500_000_000
MAX_HOURS = 48
MAX_CHANNEL_GB = 100
_USUAL_CARS = {"", "passenger", "veh_passenger", "DEFAULT_VEHTYPE"}  # SUMO's names


def check_rate(
    settings: DriveSettings, names: Sequence[str], speed_m_per_s: float, doppler_hz: float
) -> None:
    """For the fastest vehicle, or for two and the sum of their speeds."""
    if settings.fading != "none" and settings.sample_rate_hz <= 2 * doppler_hz:
        who = " and ".join(map(repr, names)) + (" reaches" if len(names) == 1 else " together reach")
        raise InputError(
            f"[drive] sample_rate_hz = {settings.sample_rate_hz:g} is too low: {who} "
            f"{3.6 * speed_m_per_s:.1f} km/h, a Doppler shift of {doppler_hz:.1f} Hz. "
            f"It needs at least {math.floor(2 * doppler_hz) + 1} Hz, and {math.ceil(10 * doppler_hz)} Hz "
            "to show the fades' shape."
        )


def _listeners(settings: DriveSettings, fixed_radios: int) -> int:
    return fixed_radios if settings.moves == "transmitter" else 1


def check_duration(motions: Sequence[Motion]) -> None:
    if span_s(motions) > MAX_HOURS * 3600:
        raise InputError(
            f"The drive lasts {span_s(motions) / 3600:,.1f} hours; the limit is {MAX_HOURS}. "
            "Check the route's times, choose [drive] vehicles, or set speed_kmh."
        )


def check_link_rows(settings: DriveSettings, rows: int) -> None:
    if rows > MAX_LINK_ROWS:
        raise InputError(
            f"[drive] link_rate_hz = {settings.link_rate_hz:g} makes about {rows:,} rows of links; "
            f"the limit is {MAX_LINK_ROWS:,}.",
            Remedy("Lower {drive.link_rate_hz} or {map.radius_m}, or choose fewer {drive.vehicles}."),
        )


def check_stations(travel_m: float, step_m: float) -> None:
    """Of the pairs."""
    if travel_m / step_m > MAX_STATIONS:
        raise InputError(
            f"The pairs travel {travel_m / 1000:,.1f} km, which at steps of {step_m:g} m is "
            f"{travel_m / step_m:,.0f} point queries; the limit is {MAX_STATIONS:,}.",
            Remedy("Raise {drive.mean_step_m}, or choose fewer {drive.pairs}."),
        )


def check_model(scene: Scene) -> None:
    settings = scene.drive
    if settings.needs_paths:
        require_paths(scene, 'fading = "paths" or delay_profile = "traced"')
    if settings.needs_delay_spread and not has_paths(scene):
        raise InputError(
            f"[drive] delay_profile = {settings.delay_profile!r} needs a delay spread, and the formula "
            f"{scene.trace.model!r} has no paths to give one.",
            Remedy("Set {drive.delay_spread_ns}, or another delay spread.", delay_spread_ns=100),
        )


def check_size(settings: DriveSettings, motions: Sequence[Motion], fixed_radios: int) -> None:
    driven_s = sum(motion.end_s - motion.start_s for motion in motions)
    samples = _listeners(settings, fixed_radios) * settings.sample_rate_hz * driven_s
    if settings.lists_links:
        check_link_rows(
            settings, round(_listeners(settings, fixed_radios) * settings.link_rate_hz * driven_s)
        )
    if samples > MAX_SAMPLES:
        raise InputError(
            f"[drive] sample_rate_hz = {settings.sample_rate_hz:g} makes {samples:,.0f} samples; "
            f"the limit is {MAX_SAMPLES:,}. Lower it, or shorten the route."
        )


def check_channel_size(
    settings: DriveSettings, motions: Sequence[Motion], fixed_radios: int, taps: int
) -> None:
    values = (
        len(motions) * _listeners(settings, fixed_radios) * settings.tx_antennas * settings.rx_antennas * taps
    )
    size_gb = 8e-9 * values * span_s(motions) * settings.sample_rate_hz
    if size_gb > MAX_CHANNEL_GB:
        raise InputError(
            f"channel.npz would take {size_gb:,.0f} GB; the limit is {MAX_CHANNEL_GB}. "
            "Lower [drive] sample_rate_hz, or use fewer vehicles, antennas or taps."
        )


def check_on_map(scene: Scene, means: Sequence[LocalMean]) -> None:
    if not any(mean.on_map.any() for mean in means):
        (x, y), fixed = scene.routes[0].xy[0], means[0].ends.fixed
        inside = "inside [map] bounds and " if scene.map.bounds else ""
        raise InputError(
            f"The route is off the map: none of it is {inside}within {query_radius_m(scene):g} m "
            f"of a fixed radio. It starts at x = {x:.0f}, y = {y:.0f}, and {fixed.name!r} is at "
            f"x = {fixed.x:.0f}, y = {fixed.y:.0f}. "
            "Check the route and [drive] crs, or widen [map] bounds or radius_m."
        )


def notes_on(scene: Scene, means: Sequence[LocalMean], vehicles: Sequence[Vehicle]) -> tuple[Note, ...]:
    spacing_m = np.concatenate([np.full(len(each.stations), each.spacing_m) for each in vehicles])
    indoors = np.any([mean.indoors for mean in means], axis=0)
    on_map = np.array([mean.on_map for mean in means])
    heard = np.array([np.isfinite(mean.mean_dbm) for mean in means])
    if scene.drive.moves == "receiver":  # one cell is enough
        on_map, heard = np.atleast_2d(on_map.any(axis=0), heard.any(axis=0))
    inside = (
        "have the indoor level"
        if scene.map.indoor
        else "are blank. Set [map] indoor = true for a level there"
    )
    stretches = {
        "route_indoors_m": (indoors, f"inside buildings, and {inside}"),
        "route_off_map_m": (
            ~on_map.all(axis=0),
            "off the map or beyond a fixed radio's radius_m, and are blank",
        ),
        "route_without_signal_m": (
            (on_map & ~heard & ~indoors).any(axis=0),
            "reached by no path, and are blank",
        ),
    }
    notes = []
    for key, (where, what) in stretches.items():
        if where.any():
            length_m = max(round(spacing_m[where].sum()), 1)
            places = counted(int((np.diff(where.astype(int), prepend=0) == 1).sum()), "place")
            notes.append(Note(key, length_m, f"{length_m:,} m of the route, in {places}, are {what}."))
    unused = (scene.transmitters if scene.drive.moves == "transmitter" else scene.receivers)[1:]
    if unused:
        names = listed([radio.name for radio in unused])
        notes.append(
            Note(
                "radios_left_out",
                len(unused),
                f"Only the first {scene.drive.moves} moves along the route. Left out: {names}.",
            )
        )
    return tuple(notes)


def notes_on_vehicles(settings: DriveSettings, motions: Sequence[Motion]) -> tuple[Note, ...]:
    notes = []
    types = {motion.vehicle_type for motion in motions if settings.type_name(motion.vehicle_type) is None}
    if settings.blockage and (unknown := sorted(types - _USUAL_CARS)):
        message = f"Used a car's size for {counted(len(unknown), 'vehicle type')}: {listed(unknown)}."
        notes.append(
            Note(
                "vehicle_types_unknown", len(unknown), f"{message} Give their sizes in [drive.vehicle_types]."
            )
        )
    used = {settings.type_name(motion.vehicle_type) or settings.type_name("car") for motion in motions}
    if unused := sorted(set(settings.vehicle_types) - (used if settings.blockage else set())):
        why = "no vehicle has such a type" if settings.blockage else "[drive] blockage is not true"
        message = f"[drive.vehicle_types] has {listed(unused)}, but {why}."
        notes.append(Note("vehicle_types_unused", len(unused), message))
    away = [motion.name for motion in motions if len(motion.gaps_s)]
    if away and (settings.blockage or settings.moves == "both"):
        message = (
            f"{counted(len(away), 'vehicle')} had gaps in the route file, and are left out during those gaps"
        )
        notes.append(Note("vehicles_away", len(away), f"{message}: {listed(away)}."))
    return tuple(notes)
