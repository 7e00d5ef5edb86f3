"""Gathers what arrives at a corner into a few waves, one for each direction."""

import math

import numpy as np

from raymap.engine.departures.feeds import PART_BITS, Terms, add_term, direction_feed, end_value
from raymap.engine.mechanisms.antenna import departure_gain
from raymap.engine.mechanisms.corner_arrivals import receiver_beyond_m
from raymap.engine.mechanisms.knife_edges import lesser_edge_gain
from raymap.engine.mechanisms.polarisation import level_ground_gain
from raymap.engine.records import KNOTS, KNOTS_M, MOST_INCIDENT, NONE, Job, Record
from raymap.engine.support.geometry import cross
from raymap.engine.support.scalars import double, flag, int64
from raymap.engine.tubes.launches import clear_incident
from raymap.engine.tubes.pruning import spreading
from raymap.jit import inner

_SAME_DIRECTION = math.cos(math.radians(2))
_LEAST_WAVE = 1e-3  # of the strongest; weaker arrivals join the nearest wave
_LEAST_FEED = 1e-5  # far less, since an antenna may raise one arrival 30 dB over another


INCIDENT_WAVE = np.dtype(
    [
        ("arrival", "i8"), ("power", "f8"), ("angle_rad", "f8"), ("share", "f8"), ("fresh", "i8"),
        ("feed", "i8"), ("unobstructed", "f8", KNOTS), ("root_2kl", "f8", KNOTS),
    ]
)  # fmt: skip


@inner
def _nearest_wave(arrivals: np.ndarray, waves: np.ndarray, count: int, arrival: Record) -> tuple[int, float]:
    nearest, likeness = int64(0), -2.0
    for wave in range(count):
        other = arrivals[waves[wave].arrival]
        cosine = arrival.from_x * other.from_x + arrival.from_y * other.from_y
        if cosine > likeness:
            nearest, likeness = wave, cosine
    return int(nearest), likeness


@inner
def gather(radio: Record, arrivals: np.ndarray, group: np.ndarray, waves: np.ndarray) -> int:
    """The strongest arrivals from distinct directions become the waves, and take up the others."""
    count = int64(0)
    # Without the antenna it is not known which are the strongest, so more are kept.
    while count < (MOST_INCIDENT if radio.keeps_feeds else MOST_INCIDENT // 2):
        best, most = NONE, _LEAST_WAVE * float(arrivals[waves[0].arrival].power) if count else 0.0
        for index in group:
            if (
                arrivals[index].power > most
                and _nearest_wave(arrivals, waves, count, arrivals[index])[1] < _SAME_DIRECTION
            ):
                best, most = index, float(arrivals[index].power)
        if best == NONE:
            break
        waves[count].arrival, waves[count].power = best, 0.0
        count += 1
    for index in group:
        arrivals[index].wave = _nearest_wave(arrivals, waves, count, arrivals[index])[0]
        waves[arrivals[index].wave].power += arrivals[index].power
    return int(count)


@inner
def _slope_to(job: Job, arrival: Record, knot: int) -> float:
    return (receiver_beyond_m(job, arrival, KNOTS_M[knot]) - arrival.z_m) / (arrival.lead_m + KNOTS_M[knot])


@inner
def _height_gain(job: Job, corner: Record, arrival: Record, knot: int) -> float:
    """The antenna, the ground, and whether the corner is lit at the height that serves this knot."""
    radio, run_m = job.radio, arrival.lead_m + KNOTS_M[knot]
    slope = _slope_to(job, arrival, knot)
    # An edge fades out as a knife edge does, where the path passes above its top or above the mirrors' tops.
    missed = slope - min(arrival.high, (corner.top_m - arrival.z_m) / arrival.lead_m)
    v = missed * math.sqrt(2 * arrival.lead_m * run_m / (radio.wavelength_m * KNOTS_M[knot]))
    gain = lesser_edge_gain(job.tables.knife_edge, v) * arrival.over_roofs[knot]
    if arrival.fresh:
        gain *= departure_gain(job, arrival, max(slope, arrival.low))
        if radio.has_ground:
            heights_m = radio.height_m + radio.receiver_m
            gain *= 1 + level_ground_gain(radio, 1.0, 1.0, heights_m / math.sqrt(heights_m**2 + run_m**2))
    return gain


@inner
def prepare(job: Job, corner: Record, source: Record, arrival: Record, wave: Record) -> None:
    face_x, face_y = corner.face_x[0], corner.face_y[0]
    along = face_x * arrival.from_x + face_y * arrival.from_y
    angle_rad = math.atan2(cross(face_x, face_y, arrival.from_x, arrival.from_y), along)
    # A creeping wave comes from behind a face: from just under 0 or just over the opening.
    wave.angle_rad = angle_rad + 2 * math.pi if angle_rad < corner.opening_rad / 2 - math.pi else angle_rad
    rise_m = corner.ground_m + job.radio.receiver_m - arrival.z_m
    wave.fresh, strength = arrival.fresh, arrival.strength * wave.power / arrival.power
    for knot in range(KNOTS):
        range_m = KNOTS_M[knot]
        run_m = arrival.lead_m + range_m
        reduced_m = arrival.caustic_m * range_m / (arrival.caustic_m + range_m)
        free = strength / ((arrival.caustic_m + range_m) * run_m + rise_m**2)
        wave.unobstructed[knot] = free * _height_gain(job, corner, arrival, knot) / spreading(source, range_m)
        level = run_m / math.sqrt(run_m**2 + rise_m**2)
        wave.root_2kl[knot] = math.sqrt(4 * math.pi * reduced_m * level / job.radio.wavelength_m)


@inner
def set_incident(launch: Record, arrivals: np.ndarray, waves: np.ndarray, count: int) -> None:
    total, mean_m, square_m2, most = 1e-300, 0.0, 0.0, -1.0
    for index in range(count):
        total += waves[index].share
    clear_incident(launch)
    for index in range(count):
        arrival, share = arrivals[waves[index].arrival], waves[index].share / total
        launch.lit_by[index], launch.via[index], launch.share[index] = arrival.trail, arrival.via, share
        launch.via_face[index] = arrival.via_face
        mean_m, square_m2 = mean_m + share * arrival.earlier_m, square_m2 + share * arrival.earlier_m**2
        if share > most:
            most, launch.interactions = share, arrival.interactions
            launch.lead_m, launch.z_m = arrival.lead_m, arrival.z_m
    launch.earlier_m, launch.earlier_spread_m = mean_m, math.sqrt(max(square_m2 - mean_m**2, 0.0))


@inner
def feed_waves(job: Job, arrivals: np.ndarray, group: np.ndarray, waves: np.ndarray, terms: Terms) -> None:
    """Give each wave a value for each knot, from the arrivals that it has taken up."""
    for number in range(len(waves)):
        for knot in range(KNOTS):
            for index in group:
                arrival = arrivals[index]
                if arrival.wave == number and arrival.power > _LEAST_FEED * waves[number].power:
                    feed = int64(arrival.feed)
                    if arrival.fresh:
                        slope = max(_slope_to(job, arrival, knot), arrival.low)
                        feed = direction_feed(double(arrival.departure_x), double(arrival.departure_y), slope)
                    add_term(terms, feed, double(arrival.power), flag(False))
            waves[number].feed = end_value(terms) - (knot << PART_BITS)


@inner
def feed_launch(launch: Record, waves: np.ndarray, terms: Terms) -> None:
    """A tube's values are those of its waves, by their shares."""
    for index in range(len(waves)):
        if launch.share[index] > 1 - _LEAST_FEED:
            launch.feed = waves[index].feed
            return
    for knot in range(KNOTS):
        for index in range(len(waves)):
            add_term(terms, waves[index].feed + (knot << PART_BITS), double(launch.share[index]), flag(True))
        launch.feed = end_value(terms) - (knot << PART_BITS)
