"""Checks a drive, traces it, and gathers its statistics."""

import math
import time
from collections.abc import Sequence

import numpy as np

from raymap.errors import InputError
from raymap.fading.theory import spectrum_of
from raymap.scene.model import Scene
from raymap.scene.notes import Note, counted, listed
from raymap.studies.drive.ends import Ends, ends_of
from raymap.studies.drive.handover import Service, floors_dbm, serve
from raymap.studies.drive.local_mean import LocalMean, Survey
from raymap.studies.drive.motion import Motion, make_motion
from raymap.studies.drive.multipath import Multipath, trace_multipath
from raymap.studies.drive.recording import Links, Recording
from raymap.studies.drive.result import Drive
from raymap.studies.drive.small_scale import tap_profile
from raymap.studies.drive.stations import Vehicle, lay_stations
from raymap.studies.drive.statistics import Tally
from raymap.studies.executor import thread_count
from raymap.studies.paths.query import reach_m, require_traced_model
from raymap.studies.progress import Progress, silent

MAX_SAMPLES = 500_000_000
MAX_DURATION_S = 48 * 3600


def drive(scene: Scene, *, threads: int | None = None, progress: Progress = silent) -> Drive:
    """Move the scene's first transmitter, or its receiver, along the route of `[drive]`.

    The scene is traced once from each fixed radio. Samples are made on demand, by the result's
    `recordings`, `table()` or `save()`, and are the same each time.
    """
    started_s, threads = time.perf_counter(), thread_count(threads)
    if not scene.routes:
        raise InputError(f'Scene {scene.name!r} has no route. Set [drive] route = "FILE", or waypoints.')
    settings, pairs = scene.drive, ends_of(scene)
    motions = [make_motion(route, settings) for route in scene.routes]
    _check_sampling(scene, motions, pairs)
    links, vehicles, services = _trace(scene, motions, pairs, threads, progress)
    recordings = _recordings(links, vehicles, services)
    traced_s = time.perf_counter()

    tally = Tally(settings.sample_rate_hz, settings.outage_dbm, sum(map(len, recordings)))
    overviews = []
    for recording in recordings:
        overviews.append(tally.add(recording))
        progress("Fading", len(overviews), len(recordings))
    fades = settings.fading != "none"
    spectrum = "jakes" if settings.fading in ("paths", "none") else spectrum_of(settings.fading)
    return Drive(
        scene=scene,
        recordings=recordings,
        outage=tally.outage(fading=fades),
        shadowed_fades=tally.shadowed.fades(spectrum) if fades else None,
        los_fades=tally.sighted.fades(spectrum) if fades else None,
        _links=links,
        overviews=tuple(overviews),
        _threads=threads,
        _progress=progress,
        notes=_notes(scene, links.means, vehicles),
        timings_s={"trace": traced_s - started_s, "fading": time.perf_counter() - traced_s},
    )


def _check_sampling(scene: Scene, motions: Sequence[Motion], pairs: Sequence[Ends]) -> None:
    settings = scene.drive
    fastest = max(motions, key=lambda motion: motion.top_speed_m_per_s)
    shortest = min(pairs, key=lambda ends: ends.wavelength_m)
    doppler_hz = fastest.top_speed_m_per_s / shortest.wavelength_m
    if settings.fading != "none" and settings.sample_rate_hz <= 2 * doppler_hz:
        raise InputError(
            f"[drive] sample_rate_hz = {settings.sample_rate_hz:g} is too low: {fastest.name!r} reaches "
            f"{3.6 * fastest.top_speed_m_per_s:.1f} km/h, a Doppler shift of {doppler_hz:.1f} Hz at "
            f"{shortest.source.frequency_mhz:g} MHz. It needs at least {math.floor(2 * doppler_hz) + 1} Hz, "
            f"and {math.ceil(10 * doppler_hz)} Hz to show the fades' shape."
        )
    span_s = max(motion.end_s for motion in motions) - min(motion.start_s for motion in motions)
    if span_s > MAX_DURATION_S:
        raise InputError(
            f"The drive lasts {span_s / 3600:,.1f} hours; the limit is {MAX_DURATION_S // 3600}. "
            "Check the route's times, choose [drive] vehicles, or set speed_kmh."
        )
    listeners = len(pairs) if settings.moves == "transmitter" else 1
    samples = listeners * settings.sample_rate_hz * sum(motion.end_s - motion.start_s for motion in motions)
    if samples > MAX_SAMPLES:
        raise InputError(
            f"[drive] sample_rate_hz = {settings.sample_rate_hz:g} makes {samples:,.0f} samples; "
            f"the limit is {MAX_SAMPLES:,}. Lower it, or shorten the route."
        )


def _trace(
    scene: Scene, motions: Sequence[Motion], pairs: Sequence[Ends], threads: int | None, progress: Progress
) -> tuple[Links, list[Vehicle], list[Service] | None]:
    settings = scene.drive
    needs_paths = settings.fading == "paths" or settings.delay_profile == "traced"
    if needs_paths:
        require_traced_model(scene, 'fading = "paths" or delay_profile = "traced"')
    stations, vehicles = lay_stations(scene, motions, len(pairs))
    survey, means = Survey(scene, stations, threads), []
    for ends in pairs:
        means.append(survey.local_mean(ends))
        progress("Tracing the route", len(means), len(pairs))
    _check_on_map(scene, means)

    downlink = settings.moves == "receiver"
    services = [serve(scene, vehicle, means) for vehicle in vehicles] if downlink else None
    multipaths: list[Multipath | None] = [None] * len(means)
    for link, mean in enumerate(means if needs_paths else ()):
        wanted = np.isfinite(mean.mean_dbm)
        if services is not None:
            wanted &= _served(link, vehicles, services, len(wanted))
        multipaths[link] = trace_multipath(survey, mean, np.flatnonzero(wanted))
        progress("Tracing paths", link + 1, len(means))
    taps = max((each.tap_shares.shape[1] for each in multipaths if each is not None), default=1)
    floors = floors_dbm(scene, means) if downlink else None
    return (
        Links(settings, stations, means, multipaths, floors, tap_profile(settings, taps)),
        vehicles,
        services,
    )


def _served(link: int, vehicles: Sequence[Vehicle], services: Sequence[Service], stations: int) -> np.ndarray:
    """The stations beside which this cell serves."""
    served = np.zeros(stations, bool)
    for vehicle, service in zip(vehicles, services, strict=True):
        edges_s = np.append(service.start_s, vehicle.motion.end_s)
        before = vehicle.place(vehicle.motion.distance_m(edges_s)).before
        for turn in np.flatnonzero(service.link == link):
            served[before[turn] : before[turn + 1] + 2] = True
    return served


def _recordings(
    links: Links, vehicles: Sequence[Vehicle], services: Sequence[Service] | None
) -> tuple[Recording, ...]:
    """A lone vehicle goes by its radio's name, and each of several by its own."""
    radio = links.means[0].ends.mover.name
    names = [radio] if radio and len(vehicles) == 1 else [vehicle.motion.name for vehicle in vehicles]
    if services is not None:
        return tuple(
            Recording(links, vehicle, service, name, None)
            for vehicle, service, name in zip(vehicles, services, names, strict=True)
        )
    return tuple(
        Recording(links, vehicle, Service(np.zeros(1), np.array([link])), mean.ends.fixed.name, name)
        for vehicle, name in zip(vehicles, names, strict=True)
        for link, mean in enumerate(links.means)
    )


def _check_on_map(scene: Scene, means: Sequence[LocalMean]) -> None:
    if not any(mean.on_map.any() for mean in means):
        (x, y), fixed = scene.routes[0].xy[0], means[0].ends.fixed
        inside = "inside [map] bounds and " if scene.map.bounds else ""
        raise InputError(
            f"The route is off the map: none of it is {inside}within {reach_m(scene):g} m of a fixed radio. "
            f"It starts at x = {x:.0f}, y = {y:.0f}, and {fixed.name!r} is at x = {fixed.x:.0f}, "
            f"y = {fixed.y:.0f}. Check the route and [drive] crs, or widen [map] bounds or radius_m."
        )


def _notes(scene: Scene, means: Sequence[LocalMean], vehicles: Sequence[Vehicle]) -> tuple[Note, ...]:
    spacing_m = np.concatenate([np.full(len(each.stations), each.spacing_m) for each in vehicles])
    indoors = np.any([mean.indoors for mean in means], axis=0)
    on_map = np.array([mean.on_map for mean in means])
    heard = np.array([np.isfinite(mean.mean_dbm) for mean in means])
    if scene.drive.moves == "receiver":  # one cell is enough
        on_map, heard = on_map.any(axis=0, keepdims=True), heard.any(axis=0, keepdims=True)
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
        if length_m := math.ceil(spacing_m[where].sum()):
            places = counted(int((np.diff(where.astype(int), prepend=0) == 1).sum()), "place")
            notes.append(Note(key, length_m, f"{length_m:,} m of the route, in {places}, are {what}."))
    unused = (scene.transmitters if scene.drive.moves == "transmitter" else scene.receivers)[1:]
    if unused:
        names = listed([radio.name for radio in unused])
        notes.append(
            Note(
                "radios_left_out",
                len(unused),
                f"Only the first {scene.drive.moves} drives; left out: {names}.",
            )
        )
    return tuple(notes)
