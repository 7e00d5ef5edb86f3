"""Traces a drive, and gathers its statistics."""

import time
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from raymap.compute.executor import thread_count
from raymap.compute.progress import Progress, silent
from raymap.errors import InputError
from raymap.fading.theory import spectrum_of
from raymap.models.predictor import Predictor
from raymap.remedies import Remedy
from raymap.scene.model import Scene
from raymap.scene.notes import Note
from raymap.studies.drive import checks
from raymap.studies.drive.blockage import Blockage
from raymap.studies.drive.ends import ends_of
from raymap.studies.drive.fades import measure_fades
from raymap.studies.drive.handover import Service, floors_dbm, serve, with_loads
from raymap.studies.drive.local_mean import RouteTracer
from raymap.studies.drive.motion import Motion, make_motion
from raymap.studies.drive.multipath import Multipath, trace_multipath, trimmed
from raymap.studies.drive.recording import Links, Recording
from raymap.studies.drive.result import Drive
from raymap.studies.drive.small_scale import generator_of, tap_profile
from raymap.studies.drive.stations import Vehicle, lay_stations
from raymap.studies.drive.statistics import Tally
from raymap.studies.drive.traffic.fleet import Fleet
from raymap.studies.drive.traffic.means import Crew
from raymap.studies.drive.traffic.run import Traffic, trace_traffic


class _Traced(NamedTuple):
    recordings: tuple[Recording, ...]
    max_doppler_hz: float
    notes: tuple[Note, ...]
    traffic: Traffic | None = None


def drive(
    scene: Scene, *, threads: int | None = None, scheduler: str | None = None, progress: Progress = silent
) -> Drive:
    """Move the scene's first transmitter, its receiver, or both, along the routes of `[drive]`.

    With one end moving, the scene is traced once from each fixed radio. With both, it is traced from the
    vehicles too: on `threads`, or on the Dask cluster whose address is `scheduler`. Samples are made on
    demand, by the result's `recordings`, `table()` or `save()`, and are the same each time.
    """
    started_s, threads, settings = time.perf_counter(), thread_count(threads), scene.drive
    if not scene.routes:
        raise InputError(f'Scene {scene.name!r} has no route. Set [drive] route = "FILE", or waypoints.')
    if not scene.transmitters:
        raise InputError(f"Scene {scene.name!r} has no transmitter. Add a [[transmitter]].")
    if scheduler is not None and settings.moves != "both":
        raise InputError(
            'A cluster traces only drives with [drive] moves = "both".', Remedy("Leave out {scheduler}.")
        )
    motions = [make_motion(route, settings) for route in scene.routes if route.carries_radio]
    others = [make_motion(route, settings) for route in scene.routes if not route.carries_radio]
    checks.check_duration(motions)
    checks.check_model(scene)
    blockage = Blockage(scene, motions + others) if settings.blockage else None
    if settings.moves == "both":
        traffic = trace_traffic(Fleet(scene, motions), blockage, Crew(threads, scheduler), progress)
        traced = _Traced(traffic.recordings, traffic.max_doppler_hz, traffic.notes(), traffic)
    else:
        traced = _trace_one_end(scene, motions, blockage, threads, progress)
    recordings, traced_s = traced.recordings, time.perf_counter()

    tally = Tally(settings.outage_dbm, sum(map(len, recordings)), progress)
    overviews = [tally.add(recording) for recording in recordings]
    fades, spectrum = settings.fading != "none", spectrum_of(generator_of(settings))
    shadowed, sighted = measure_fades(recordings, traced.max_doppler_hz, spectrum) if fades else (None, None)
    return Drive(
        scene=scene,
        recordings=recordings,
        max_doppler_hz=max(
            traced.max_doppler_hz, traced.traffic.census.max_doppler_hz if traced.traffic else 0
        ),
        outage=tally.outage(fading=fades),
        shadowed_fades=shadowed,
        los_fades=sighted,
        overviews=tuple(overviews),
        traffic=traced.traffic,
        _threads=threads,
        _progress=progress,
        notes=traced.notes + checks.notes_on_vehicles(settings, motions + others),
        timings_s={"trace": traced_s - started_s, "fading": time.perf_counter() - traced_s},
    )


def _trace_one_end(
    scene: Scene, motions: Sequence[Motion], blockage: Blockage | None, threads: int, progress: Progress
) -> _Traced:
    settings, pairs = scene.drive, ends_of(scene)
    fastest = max(motions, key=lambda motion: motion.top_speed_m_per_s)
    doppler_hz = fastest.top_speed_m_per_s / min(ends.wavelength_m for ends in pairs)
    checks.check_rate(settings, [fastest.name], fastest.top_speed_m_per_s, doppler_hz)
    checks.check_size(settings, motions, len(pairs))
    stations, vehicles = lay_stations(scene, motions, pairs)
    tracer, means = RouteTracer(Predictor(scene), stations, threads), []
    for ends in pairs:
        means.append(tracer.local_mean(ends))
        progress("Tracing the route", len(means), len(pairs))
    checks.check_on_map(scene, means)

    downlink = settings.moves == "receiver"
    services = [serve(scene, each, stations, means, blockage) for each in vehicles] if downlink else None
    multipaths: list[Multipath | None] = [None] * len(means)
    for link, mean in enumerate(means if settings.needs_paths else ()):
        wanted = np.isfinite(mean.mean_dbm)
        if services is not None:
            wanted &= _served(link, vehicles, services, len(wanted))
        at = np.flatnonzero(wanted)
        multipaths[link] = trimmed(trace_multipath(tracer, mean.ends, mean.fixed_xyz, at), at)
        progress("Tracing paths", link + 1, len(means))
    taps = max((each.tap_shares.shape[1] for each in multipaths if each is not None), default=1)
    profile = tap_profile(settings, taps)
    checks.check_channel_size(settings, motions, len(pairs), len(profile.delays_s))
    means = with_loads(scene, means, threads, progress) if downlink else means
    floors = floors_dbm(scene, means) if downlink else None
    links = Links(settings, stations, means, multipaths, floors, profile, blockage)
    return _Traced(
        _recordings(links, vehicles, services), doppler_hz, checks.notes_on(scene, means, vehicles)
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
