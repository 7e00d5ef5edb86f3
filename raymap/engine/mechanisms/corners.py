"""Makes each lit corner a source of tubes.

What arrives at a corner is gathered into a few waves, one for each direction, and the corner launches
once for all of them. Launching for every arrival would grow exponentially.
"""

import math
from typing import NamedTuple

import numpy as np

from raymap.engine.departures.feeds import Terms
from raymap.engine.mechanisms.corner_arrivals import DIFFRACTED
from raymap.engine.mechanisms.grazing import SHARP_RAD
from raymap.engine.mechanisms.incident_waves import (
    INCIDENT_WAVE,
    feed_launch,
    feed_waves,
    gather,
    prepare,
    set_incident,
)
from raymap.engine.mechanisms.knife_edges import edge_gain
from raymap.engine.records import CORNER, KNOTS, KNOTS_M, MOST_INCIDENT, TYPICAL_KNOT, Job, Record
from raymap.engine.support.geometry import clamp, mix
from raymap.engine.support.scalars import int64
from raymap.engine.tubes.launches import aim, set_strength
from raymap.engine.tubes.pruning import is_faint, spreading
from raymap.jit import inner
from raymap.physics.materials import power_of
from raymap.physics.wedge import Wedge, term_field, wedge_terms

MOST_CORNER_TUBES = 1024
_GREATEST_CONTRAST = 4.0  # in power, across one tube
_FAINT_WIDENING, _WIDEST_RAD = 3.0, math.radians(45)  # of tubes that soon fall below their floor
_GRAZING_RAD = math.radians(4)
_SOFT_M = 0.5
_V_PER_ROOT = math.sqrt(2 / math.pi)  # v = this × sqrt(2kL) × sin(θ/2)


class Fan(NamedTuple):
    """Working space for one corner."""

    waves: np.ndarray
    breaks_rad: np.ndarray
    first: np.ndarray  # gains at the knots, on a tube's two edges
    second: np.ndarray
    terms: Terms


def fan_space(terms: Terms) -> Fan:
    return Fan(
        np.zeros(MOST_INCIDENT, INCIDENT_WAVE),
        np.zeros(4 + 4 * MOST_INCIDENT),
        np.zeros(KNOTS),
        np.zeros(KNOTS),
        terms,
    )


@inner
def _in_shadow(corner: Record, wave: Record, angle_rad: float) -> bool:
    return abs(angle_rad - clamp(wave.angle_rad, 0.0, corner.opening_rad)) > math.pi


@inner
def _is_wedge(radio: Record, corner: Record, wave: Record) -> bool:
    """The wedge formula holds neither along a face nor where a facade merely bends."""
    return (
        radio.physical
        and corner.opening_rad > SHARP_RAD
        and 1e-6 < wave.angle_rad < corner.opening_rad - 1e-6
    )


@inner
def _add_knife_edge(job: Job, wave: Record, angle_rad: float, gains: np.ndarray) -> None:
    v_per_root = _V_PER_ROOT * math.sin((abs(angle_rad - wave.angle_rad) - math.pi) / 2)
    for knot in range(KNOTS):
        gains[knot] += wave.unobstructed[knot] * edge_gain(
            job.tables.knife_edge, v_per_root * wave.root_2kl[knot]
        )


@inner
def _grazing_share(wedge: Wedge, source_rad: float, observer_rad: float) -> float:
    """From 1 where either ray runs along a face, to 0 where neither does.

    There the wedge formula has a ray cancelled by its own image in the face. That null is as thin as a
    facade's relief, and the local mean along the facade leaves it out, so the terms add in power instead.
    """
    grazing_rad = min(source_rad, observer_rad, wedge.opening_rad - max(source_rad, observer_rad))
    return math.exp(-((grazing_rad / _GRAZING_RAD) ** 2))


@inner
def _add_wedge(
    job: Job, wedge: Wedge, share: float, wave: Record, angle_rad: float, gains: np.ndarray
) -> None:
    terms = wedge_terms(wedge, wave.angle_rad, angle_rad)
    incoherent = _grazing_share(wedge, wave.angle_rad, angle_rad)
    for knot in range(KNOTS):
        field, power, root_2kl = 0j, 0.0, wave.root_2kl[knot]
        for term in terms:
            # Just on the lit side, the direct or mirror path is dimmed by this term instead.
            fade = min(1.0, _V_PER_ROOT * root_2kl * term.offset / 1.5) ** 2 if term.offset > 0 else 1.0
            part = term_field(term, root_2kl, job.tables.transition) * fade
            field, power = field + part, power + power_of(part)
        gains[knot] += wave.unobstructed[knot] * mix(power_of(field), power, incoherent) * share


@inner
def _gains_towards(
    job: Job, corner: Record, waves: np.ndarray, count: int, angle_rad: float, gains: np.ndarray
) -> None:
    for knot in range(KNOTS):
        gains[knot] = 0.0
    for index in range(count):
        wave, before = waves[index], gains[TYPICAL_KNOT]
        shadowed = _in_shadow(corner, wave, angle_rad)
        # A wave that has been diffracted once is too weak to matter outside the next shadow.
        if _is_wedge(job.radio, corner, wave) and (shadowed or wave.fresh):
            for soft in (True, False):
                share = (job.radio.vertical if soft else job.radio.horizontal) ** 2
                if share > 0:
                    wedge = Wedge(corner.opening_rad, job.tables.permittivity[corner.material], soft)
                    _add_wedge(job, wedge, share, wave, angle_rad, gains)
        elif shadowed:
            _add_knife_edge(job, wave, angle_rad, gains)
        wave.share = gains[TYPICAL_KNOT] - before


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
def _boundaries(radio: Record, corner: Record, fan: Fan, waves: int) -> int:
    """List the faces and the shadow and reflection boundaries, where the gain jumps."""
    fan.breaks_rad[0], fan.breaks_rad[1], count = 0.0, corner.opening_rad, int64(2)
    if _is_wedge(radio, corner, fan.waves[0]):  # the gain dips just before it turns incoherent
        count = _insert(fan.breaks_rad, count, 2.6 * _GRAZING_RAD)
        count = _insert(fan.breaks_rad, count, corner.opening_rad - 2.6 * _GRAZING_RAD)
    for index in range(waves):
        source_rad = clamp(fan.waves[index].angle_rad, 0.0, corner.opening_rad)
        mirrors = (math.pi - source_rad, 2 * corner.opening_rad - math.pi - source_rad)
        if not (fan.waves[index].fresh and _is_wedge(radio, corner, fan.waves[index])):
            mirrors = (-1.0, -1.0)
        for angle_rad in (source_rad - math.pi, source_rad + math.pi, mirrors[0], mirrors[1]):
            count = _insert(fan.breaks_rad, count, angle_rad)
    return int(count)


@inner
def _start_source(source: Record, corner: Record, strongest: Record) -> None:
    source.x, source.y, source.kind = corner.x, corner.y, CORNER
    source.triangle, source.corner = corner.triangle, strongest.corner
    source.soft_m, source.bend_m = _SOFT_M, strongest.caustic_m


@inner
def _launch_between(
    job: Job, arrivals: np.ndarray, fan: Fan, waves: int, sector: int, launches: np.ndarray, count: int
) -> int:
    """Fill a sector with tubes, narrower where the gain changes fast. `launches[count]` holds the source."""
    radio, corner, knot = job.radio, job.mesh.corners[launches[count].corner], TYPICAL_KNOT + 1
    from_rad, last_rad = fan.breaks_rad[sector], fan.breaks_rad[sector + 1]
    inset_rad = min(1e-9, (last_rad - from_rad) / 4)
    finest_rad = min(0.6 / fan.waves[0].root_2kl[knot] / _V_PER_ROOT + 2e-3, radio.fan_rad)
    outshone = launches[count].floor > 2 * radio.floor  # or else its faint tubes may be all that a cell gets
    nearest = 2 if outshone and radio.step_m >= KNOTS_M[2] else 1  # the first knot that the trace resolves
    _gains_towards(job, corner, fan.waves, waves, from_rad + inset_rad, fan.first)
    while from_rad < last_rad - 1e-12 and fan.first[knot] > 0 and count + 1 < len(launches):
        faint = outshone and is_faint(launches[count], fan.first, TYPICAL_KNOT)
        widest_rad = min(radio.fan_rad * _FAINT_WIDENING, _WIDEST_RAD) if faint else radio.fan_rad
        to_rad = from_rad + (last_rad - from_rad) / math.ceil((last_rad - from_rad) / widest_rad)
        while True:
            _gains_towards(job, corner, fan.waves, waves, min(to_rad, last_rad - inset_rad), fan.second)
            if faint and is_faint(launches[count], fan.second, TYPICAL_KNOT):
                break
            contrast = fan.first[knot] / fan.second[knot]
            if 1 / _GREATEST_CONTRAST < contrast < _GREATEST_CONTRAST or to_rad - from_rad < 2 * finest_rad:
                break
            to_rad = from_rad + (to_rad - from_rad) * (0.35 if contrast > 1 else 0.65)
        launch = launches[count]
        launches[count + 1] = launch
        aim(launch, corner.face_x[0], corner.face_y[0], from_rad, to_rad)
        set_strength(launch, fan.first, fan.second)
        if spreading(launch, KNOTS_M[nearest]) > launch.floor * float(launch.least_weakness[nearest]) ** 2:
            set_incident(launch, arrivals, fan.waves, waves)
            if radio.keeps_feeds:
                feed_launch(launch, fan.waves[:waves], fan.terms)
            count += 1
        from_rad = to_rad
        for each in range(KNOTS):
            fan.first[each] = fan.second[each]
    return count


@inner
def launch_corner(
    job: Job, arrivals: np.ndarray, group: np.ndarray, fan: Fan, launches: np.ndarray, count: int
) -> int:
    waves = gather(job.radio, arrivals, group, fan.waves)
    corner, power = job.mesh.corners[arrivals[group[0]].corner], 0.0
    for index in range(waves):
        power += fan.waves[index].power
    if power * DIFFRACTED < launches[count].floor:
        return count
    _start_source(launches[count], corner, arrivals[fan.waves[0].arrival])
    for index in range(waves):
        prepare(job, corner, launches[count], arrivals[fan.waves[index].arrival], fan.waves[index])
    if job.radio.keeps_feeds:
        feed_waves(job, arrivals, group, fan.waves[:waves], fan.terms)
    for sector in range(_boundaries(job.radio, corner, fan, waves) - 1):
        count = _launch_between(job, arrivals, fan, waves, sector, launches, count)
    return count
