"""Makes each lit corner a source of tubes.

What arrives at a corner is gathered into a few feeds, one for each direction, and the corner launches
once for all of them. Launching for every arrival would grow exponentially.
"""

import math
from typing import NamedTuple

import numpy as np

from raymap.engine.antenna import antenna_gain
from raymap.engine.edges import edge_gain, lesser_edge_gain
from raymap.engine.geometry import clamp, cross
from raymap.engine.grazing import SHARP_RAD
from raymap.engine.launches import aim, clear_feeds, set_strength
from raymap.engine.polarisation import level_ground_gain
from raymap.engine.pruning import spreading
from raymap.engine.records import CORNER, FEEDS, KNOTS, KNOTS_M, NONE, TYPICAL_KNOT, Job, Record
from raymap.engine.reference import by_reference
from raymap.engine.scalars import int64
from raymap.jit import entry, inner
from raymap.physics.materials import power_of
from raymap.physics.wedge import Wedge, term_field, wedge_terms

MOST_CORNER_TUBES = 1024
_SAME_DIRECTION = math.cos(math.radians(2))
_LEAST_FEED = 1e-3  # of the strongest; weaker arrivals join the nearest feed
_GREATEST_CONTRAST = 4.0  # in power, across one tube
_SOFT_M = 0.5
_V_PER_ROOT = math.sqrt(2 / math.pi)  # v = this × sqrt(2kL) × sin(θ/2)

_FEED = np.dtype(
    [
        ("arrival", "i8"), ("power", "f8"), ("angle_rad", "f8"), ("share", "f8"), ("fresh", "i8"),
        ("unobstructed", "f8", KNOTS), ("root_2kl", "f8", KNOTS),
    ]
)  # fmt: skip


class Fan(NamedTuple):
    """Working space for one corner."""

    feeds: np.ndarray
    breaks_rad: np.ndarray
    first: np.ndarray  # gains at the knots, on a tube's two edges
    second: np.ndarray


def fan_space() -> Fan:
    return Fan(np.zeros(FEEDS, _FEED), np.zeros(2 + 4 * FEEDS), np.zeros(KNOTS), np.zeros(KNOTS))


@inner
def _nearest_feed(arrivals: np.ndarray, feeds: np.ndarray, count: int, arrival: Record) -> tuple[int, float]:
    nearest, likeness = int64(0), -2.0
    for feed in range(count):
        other = arrivals[feeds[feed].arrival]
        cosine = arrival.from_x * other.from_x + arrival.from_y * other.from_y
        if cosine > likeness:
            nearest, likeness = feed, cosine
    return int(nearest), likeness


@inner
def _gather(arrivals: np.ndarray, group: np.ndarray, feeds: np.ndarray) -> int:
    """The strongest arrivals from distinct directions become the feeds, and take up the others."""
    count = int64(0)
    while count < FEEDS:
        best, most = NONE, _LEAST_FEED * float(arrivals[feeds[0].arrival].power) if count else 0.0
        for index in group:
            if (
                arrivals[index].power > most
                and _nearest_feed(arrivals, feeds, count, arrivals[index])[1] < _SAME_DIRECTION
            ):
                best, most = index, float(arrivals[index].power)
        if best == NONE:
            break
        feeds[count].arrival, feeds[count].power = best, 0.0
        count += 1
    for index in group:
        feeds[_nearest_feed(arrivals, feeds, count, arrivals[index])[0]].power += arrivals[index].power
    return int(count)


@inner
def _height_gain(job: Job, corner: Record, arrival: Record, range_m: float, reduced_m: float) -> float:
    """The antenna, the ground, and whether the corner is lit at the height that serves this range."""
    radio, run_m = job.radio, arrival.lead_m + range_m
    slope = (corner.ground_m + radio.receiver_m - arrival.z_m) / run_m
    highest = min(arrival.high, (corner.top_m - arrival.z_m) / arrival.lead_m)
    missed = max(arrival.low - slope, slope - highest)
    gain = lesser_edge_gain(job.tables.knife_edge, missed * math.sqrt(2 * reduced_m / radio.wavelength_m))
    if arrival.fresh:
        gain *= antenna_gain(radio, job.tables.pattern_dbi, arrival.departure_rad, slope)
        if radio.has_ground:
            heights_m = radio.height_m + radio.receiver_m
            gain *= 1 + level_ground_gain(radio, 1.0, 1.0, heights_m / math.sqrt(heights_m**2 + run_m**2))
    return gain


@inner
def _prepare(job: Job, corner: Record, source: Record, arrival: Record, feed: Record) -> None:
    face_x, face_y = corner.face_x[0], corner.face_y[0]
    along = face_x * arrival.from_x + face_y * arrival.from_y
    angle_rad = math.atan2(cross(face_x, face_y, arrival.from_x, arrival.from_y), along)
    # A creeping wave comes from behind a face: from just under 0 or just over the opening.
    feed.angle_rad = angle_rad + 2 * math.pi if angle_rad < corner.opening_rad / 2 - math.pi else angle_rad
    rise_m = corner.ground_m + job.radio.receiver_m - arrival.z_m
    feed.fresh, strength = arrival.fresh, arrival.strength * feed.power / arrival.power
    for knot in range(KNOTS):
        range_m = KNOTS_M[knot]
        run_m, reduced_m = (
            arrival.lead_m + range_m,
            arrival.caustic_m * range_m / (arrival.caustic_m + range_m),
        )
        free = strength / ((arrival.caustic_m + range_m) * run_m + rise_m**2)
        feed.unobstructed[knot] = (
            free * _height_gain(job, corner, arrival, range_m, reduced_m) / spreading(source, range_m)
        )
        level = run_m / math.sqrt(run_m**2 + rise_m**2)
        feed.root_2kl[knot] = math.sqrt(4 * math.pi * reduced_m * level / job.radio.wavelength_m)


@inner
def _in_shadow(corner: Record, feed: Record, angle_rad: float) -> bool:
    return abs(angle_rad - clamp(feed.angle_rad, 0.0, corner.opening_rad)) > math.pi


@inner
def _is_wedge(radio: Record, corner: Record, feed: Record) -> bool:
    """The wedge formula holds neither along a face nor where a facade merely bends."""
    return (
        radio.physical
        and corner.opening_rad > SHARP_RAD
        and 1e-6 < feed.angle_rad < corner.opening_rad - 1e-6
    )


@inner
def _add_knife_edge(job: Job, feed: Record, angle_rad: float, gains: np.ndarray) -> None:
    v_per_root = _V_PER_ROOT * math.sin((abs(angle_rad - feed.angle_rad) - math.pi) / 2)
    for knot in range(KNOTS):
        gains[knot] += feed.unobstructed[knot] * edge_gain(
            job.tables.knife_edge, v_per_root * feed.root_2kl[knot]
        )


@inner
def _add_wedge(
    job: Job, wedge: Wedge, share: float, feed: Record, angle_rad: float, gains: np.ndarray
) -> None:
    terms = wedge_terms(wedge, feed.angle_rad, angle_rad)
    for knot in range(KNOTS):
        field, root_2kl = 0j, feed.root_2kl[knot]
        for term in terms:
            # Just on the lit side, the direct or mirror path is dimmed by this term instead.
            fade = min(1.0, _V_PER_ROOT * root_2kl * term.offset / 1.5) ** 2 if term.offset > 0 else 1.0
            field += term_field(term, root_2kl, job.tables.transition) * fade
        gains[knot] += feed.unobstructed[knot] * power_of(field) * share


@inner
def _gains_towards(
    job: Job, corner: Record, feeds: np.ndarray, count: int, angle_rad: float, gains: np.ndarray
) -> None:
    for knot in range(KNOTS):
        gains[knot] = 0.0
    for index in range(count):
        feed, before = feeds[index], gains[TYPICAL_KNOT]
        shadowed = _in_shadow(corner, feed, angle_rad)
        # A wave that has been diffracted once is too weak to matter outside the next shadow.
        if _is_wedge(job.radio, corner, feed) and (shadowed or feed.fresh):
            for soft in (True, False):
                share = (job.radio.vertical if soft else job.radio.horizontal) ** 2
                if share > 0:
                    wedge = Wedge(corner.opening_rad, job.tables.permittivity[corner.material], soft)
                    _add_wedge(job, wedge, share, feed, angle_rad, gains)
        elif shadowed:
            _add_knife_edge(job, feed, angle_rad, gains)
        feed.share = gains[TYPICAL_KNOT] - before


@inner
def _insert(breaks_rad: np.ndarray, count: int, angle_rad: float) -> int:
    """Keep the list sorted between its first and last."""
    if not breaks_rad[0] < angle_rad < breaks_rad[count - 1]:
        return count
    place = count
    while breaks_rad[place - 1] > angle_rad:
        breaks_rad[place] = breaks_rad[place - 1]
        place -= 1
    breaks_rad[place] = angle_rad
    return count + 1


@inner
def _boundaries(radio: Record, corner: Record, fan: Fan, feeds: int) -> int:
    """List the faces and the shadow and reflection boundaries, where the gain jumps."""
    fan.breaks_rad[0], fan.breaks_rad[1], count = 0.0, corner.opening_rad, int64(2)
    for index in range(feeds):
        source_rad = clamp(fan.feeds[index].angle_rad, 0.0, corner.opening_rad)
        mirrors = (math.pi - source_rad, 2 * corner.opening_rad - math.pi - source_rad)
        if not (fan.feeds[index].fresh and _is_wedge(radio, corner, fan.feeds[index])):
            mirrors = (-1.0, -1.0)
        for angle_rad in (source_rad - math.pi, source_rad + math.pi, mirrors[0], mirrors[1]):
            count = _insert(fan.breaks_rad, count, angle_rad)
    return int(count)


@inner
def _set_feeds(launch: Record, arrivals: np.ndarray, feeds: np.ndarray, count: int) -> None:
    total, mean_m, square_m2, most = 1e-300, 0.0, 0.0, -1.0
    for index in range(count):
        total += feeds[index].share
    clear_feeds(launch)
    for index in range(count):
        arrival, share = arrivals[feeds[index].arrival], feeds[index].share / total
        launch.feed[index], launch.via[index], launch.share[index] = arrival.trail, arrival.via, share
        mean_m, square_m2 = mean_m + share * arrival.earlier_m, square_m2 + share * arrival.earlier_m**2
        if share > most:
            most, launch.interactions, launch.lead_m, launch.z_m = (
                share,
                arrival.interactions,
                arrival.lead_m,
                arrival.z_m,
            )
    launch.earlier_m, launch.earlier_spread_m = mean_m, math.sqrt(max(square_m2 - mean_m**2, 0.0))


@inner
def _start_source(source: Record, corner: Record, strongest: Record) -> None:
    source.x, source.y, source.kind = corner.x, corner.y, CORNER
    source.triangle, source.corner = corner.triangle, strongest.corner
    source.soft_m, source.bend_m = _SOFT_M, strongest.caustic_m


@inner
def _launch_between(
    job: Job, arrivals: np.ndarray, fan: Fan, feeds: int, sector: int, launches: np.ndarray, count: int
) -> int:
    """Fill a sector with tubes, narrower where the gain changes fast. `launches[count]` holds the source."""
    radio, corner, knot = job.radio, job.mesh.corners[launches[count].corner], TYPICAL_KNOT + 1
    from_rad, last_rad = fan.breaks_rad[sector], fan.breaks_rad[sector + 1]
    inset_rad = min(1e-9, (last_rad - from_rad) / 4)
    finest_rad = min(0.6 / fan.feeds[0].root_2kl[knot] / _V_PER_ROOT + 2e-3, radio.fan_rad)
    _gains_towards(job, corner, fan.feeds, feeds, from_rad + inset_rad, fan.first)
    while from_rad < last_rad - 1e-12 and fan.first[knot] > 0 and count + 1 < len(launches):
        to_rad = from_rad + (last_rad - from_rad) / math.ceil((last_rad - from_rad) / radio.fan_rad)
        while True:
            _gains_towards(job, corner, fan.feeds, feeds, min(to_rad, last_rad - inset_rad), fan.second)
            contrast = fan.first[knot] / fan.second[knot]
            if 1 / _GREATEST_CONTRAST < contrast < _GREATEST_CONTRAST or to_rad - from_rad < 2 * finest_rad:
                break
            to_rad = from_rad + (to_rad - from_rad) * (0.35 if contrast > 1 else 0.65)
        launch = launches[count]
        launches[count + 1] = launch
        aim(launch, corner.face_x[0], corner.face_y[0], from_rad, to_rad)
        set_strength(launch, fan.first, fan.second)
        _set_feeds(launch, arrivals, fan.feeds, feeds)
        count += launch.brightest[1] * spreading(launch, KNOTS_M[1]) > radio.floor
        from_rad = to_rad
        for each in range(KNOTS):
            fan.first[each] = fan.second[each]
    return count


@inner
def _launch_corner(
    job: Job, arrivals: np.ndarray, group: np.ndarray, fan: Fan, launches: np.ndarray, count: int
) -> int:
    feeds = _gather(arrivals, group, fan.feeds)
    corner = job.mesh.corners[arrivals[group[0]].corner]
    _start_source(launches[count], corner, arrivals[fan.feeds[0].arrival])
    for index in range(feeds):
        _prepare(job, corner, launches[count], arrivals[fan.feeds[index].arrival], fan.feeds[index])
    for sector in range(_boundaries(job.radio, corner, fan, feeds) - 1):
        count = _launch_between(job, arrivals, fan, feeds, sector, launches, count)
    return count


@entry
def corner_launches(
    given_job: Job,
    arrivals: np.ndarray,
    order: np.ndarray,
    spans: np.ndarray,
    given_fan: Fan,
    launches: np.ndarray,
) -> tuple[int, int]:
    """Each span of `order` lists one corner's arrivals. Returns how many spans made how many launches."""
    job, fan = by_reference(given_job), by_reference(given_fan)
    count = int64(0)
    for done in range(len(spans)):
        if count + MOST_CORNER_TUBES > len(launches):
            return done, int(count)
        count = _launch_corner(job, arrivals, order[spans[done, 0] : spans[done, 1]], fan, launches, count)
    return len(spans), int(count)
