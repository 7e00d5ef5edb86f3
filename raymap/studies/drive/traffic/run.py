"""Traces the traffic: the chosen pairs, and then all links."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from raymap.compute.progress import Progress
from raymap.errors import InputError
from raymap.remedies import Message, Remedy
from raymap.scene.notes import Note, counted, listed
from raymap.studies.drive import checks
from raymap.studies.drive.blockage import Blockage
from raymap.studies.drive.ends import fixed_radios
from raymap.studies.drive.link_table import Spool, fill_rows
from raymap.studies.drive.traffic.census import Census
from raymap.studies.drive.traffic.fleet import Fleet
from raymap.studies.drive.traffic.links import Schedule, link_rows
from raymap.studies.drive.traffic.means import Crew, MeanTracer
from raymap.studies.drive.traffic.pairs import PairRecording, pairs_of, record_pairs


class Traffic(NamedTuple):
    """What a drive keeps when both ends move."""

    fleet: Fleet
    bodies: Blockage  # whether they block or not
    rows: Spool
    census: Census
    recordings: tuple[PairRecording, ...]
    max_doppler_hz: float  # of the pairs, if their two ends were to close head on

    def notes(self) -> tuple[Note, ...]:
        apart = [each.name for each in self.recordings if each.leaves_reach]
        message = f"These pairs have no level while they are out of range: {listed(apart)}."
        blank = Note("pairs_out_of_reach", len(apart), Message(message, Remedy("Raise {map.radius_m}.")))
        notes = (*_notes_on_radios(self.fleet), *_notes_on_rows(self.census), blank)
        return tuple(note for note in notes if note.count)


def _notes_on_radios(fleet: Fleet) -> Iterator[Note]:
    scene = fleet.scene
    # A radio without a position is put at the start of the first route.
    if scene.receivers and math.dist(scene.routes[0].xy[0], (fleet.listener.x, fleet.listener.y)) > 1:
        message = (
            f"Every vehicle carries the first receiver, {fleet.listener.name!r}: its position is not used."
        )
        yield Note("receiver_position_unused", 1, f"{message} List any fixed receivers after it.")
    if not fleet.reciprocal:
        yield Note(
            "links_differ_by_direction",
            1,
            "The vehicles' transmitter and receiver differ in height or antenna, so a link's two directions "
            "differ too. For one antenna, give both the same keys.",
        )
    fixed = {radio.name for radio in fixed_radios(scene)[0]}
    unused = [radio.name for radio in scene.transmitters[1:] if radio.name not in fixed]
    message = f"Vehicles carry only the first sector and band; left out: {listed(unused)}."
    yield Note("radios_left_out", len(unused), message)
    message = f'Added "(fixed)" to the fixed radios that are named like vehicles: {listed(fleet.renamed)}.'
    yield Note("fixed_radios_renamed", len(fleet.renamed), message)


def _notes_on_rows(census: Census) -> Iterator[Note]:
    fleet = census.fleet
    if not census.rows:
        message = f"No two radios come within {fleet.reach_m:g} m of each other, so there are no links."
        yield Note("no_links", 1, message)
    level = "the indoor level if the other end is outdoors" if fleet.scene.map.indoor else "no level"
    message = f"Links with a vehicle inside a building have {level}: {counted(census.indoors, 'row')}."
    yield Note("links_indoors", census.indoors, message)
    message = f"Links that no path reaches have no level: {counted(census.without_signal, 'row')}."
    yield Note("links_without_signal", census.without_signal, message)


def trace_traffic(fleet: Fleet, blockage: Blockage | None, crew: Crew, progress: Progress) -> Traffic:
    settings, pairs = fleet.scene.drive, pairs_of(fleet)
    doppler_hz = 0.0
    for pair in pairs:
        speed_m_per_s, names = pair.top_speed_m_per_s(), [each.name for each in pair.motions]
        checks.check_rate(settings, names, speed_m_per_s, speed_m_per_s / pair.ends.wavelength_m)
        doppler_hz = max(doppler_hz, speed_m_per_s / pair.ends.wavelength_m)
    if pairs:
        checks.check_size(settings, [pair.shared_motion() for pair in pairs], 1)
    _check_on_map(fleet)
    schedule = Schedule(fleet)
    checks.check_link_rows(settings, max(schedule.expected_rows, schedule.vehicle_steps))

    tracer = MeanTracer(fleet, crew)
    recordings = record_pairs(pairs, tracer, blockage, progress) if pairs else []
    spool, census = Spool(), Census(fleet)
    for rows in link_rows(schedule, tracer, blockage, progress):
        _agree_with(recordings, rows)
        census.add(rows)
        spool.append(rows)
        del rows  # before the next window's are made
    return Traffic(
        fleet, blockage or Blockage(fleet.scene, fleet.motions), spool, census, tuple(recordings), doppler_hz
    )


def _check_on_map(fleet: Fleet) -> None:
    if bounds := fleet.scene.map.bounds:
        boxes = np.array([(each.vertices.min(axis=0), each.vertices.max(axis=0)) for each in fleet.motions])
        if not ((boxes[:, 1] >= bounds[:2]) & (boxes[:, 0] <= bounds[2:])).all(axis=1).any():
            x, y = fleet.motions[0].vertices[0]
            raise InputError(
                f"The routes are off the map: none is inside [map] bounds = {list(bounds)}. "
                f"The first starts at x = {x:.0f}, y = {y:.0f}.",
                Remedy("Check the routes and {drive.crs}, or widen {map.bounds}."),
            )


def _agree_with(recordings: Sequence[PairRecording], rows: np.ndarray) -> None:
    """A pair's rows are its recording's own samples, which are traced more finely and have all their taps."""
    for recording in reversed(recordings):
        fleet, sender, listener = recording.pair
        for first, second in ((sender, listener), (listener, sender))[: 1 + fleet.reciprocal]:
            own = np.flatnonzero((rows["transmitter"] == first) & (rows["receiver"] == second))
            for start in range(0, len(own), recording.block_samples):
                some = own[start : start + recording.block_samples]
                fill_rows(rows, some, recording.at(rows["time_s"][some]))
