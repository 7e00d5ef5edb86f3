"""Makes each lit piece of wall a source of tubes.

A tile re-radiates, by Lambert's law, the power that falls on it. Tiles are `step_m` wide where the
wall is strongly lit and wider elsewhere, and each is a column of bands up the wall.
"""

import math
from typing import NamedTuple

import numpy as np

from raymap.engine.city.locate import locate
from raymap.engine.departures.feeds import Terms, add_term, direction_feed, end_value
from raymap.engine.mechanisms.antenna import departure_gain
from raymap.engine.records import KNOTS, KNOTS_M, NONE, SCATTER, TYPICAL_KNOT, Job, Record
from raymap.engine.support.geometry import clamp, mix
from raymap.engine.support.scalars import double, flag, int64
from raymap.engine.tubes.launches import aim, clear_incident, set_strength
from raymap.engine.tubes.pruning import is_faint, spreading
from raymap.jit import inner

_BANDS = 6
_WIDEST_STEPS = 16.0
_DISTANCE_PER_WIDTH = 20.0  # a tile lit as by the transmitter at 20 m is 1 m wide
_MOST_TILES = 256  # on one wall
_OFF_WALL_M = 1e-4
_FAINT_KNOT = TYPICAL_KNOT + 1  # a tile that is below its floor by here gets the coarse fan


def _fan(edges_deg: list[float]) -> np.ndarray:
    """The edges of a tile's tubes: their angles from the normal, and the strengths that stand for cosines.

    A tube's mean strength is the geometric mean of its edges'. With these, that follows Lambert's law.
    """
    half_rad = np.radians(edges_deg)
    strengths = [math.sin(half_rad[0]) / half_rad[0]]
    for mean in np.diff(np.sin(half_rad)) / np.diff(half_rad):
        strengths.append(mean**2 / strengths[-1])
    edges = zip([*-half_rad[::-1], *half_rad], [*strengths[::-1], *strengths], strict=True)
    return np.array(list(edges), [("angle_rad", "f8"), ("strength", "f8")])


_FINE_FAN, _COARSE_FAN = _fan([13, 37, 57, 71, 82, 90]), _fan([24, 62, 90])
MOST_WALL_TUBES = _MOST_TILES * len(_FINE_FAN)


class TileSpace(NamedTuple):
    """Working space for one tile."""

    caught: np.ndarray  # by band: gain × solid angle, less what the wall absorbs
    head_on: np.ndarray  # gains at the knots: along the normal, and on a tube's two edges
    first: np.ndarray
    second: np.ndarray
    terms: Terms


class _Catch(NamedTuple):
    """What one illumination gives a tile."""

    flux: float
    along_m: float  # where it falls, on average
    z_m: float
    range_m: float


def tile_space(terms: Terms) -> TileSpace:
    return TileSpace(np.zeros(_BANDS), np.zeros(KNOTS), np.zeros(KNOTS), np.zeros(KNOTS), terms)


@inner
def _band_m(wall: Record, band: int) -> tuple[float, float]:
    """Bands are thinnest at the foot of the wall, near the receivers."""
    foot_m = min(max(wall.near_roof_m, wall.ground_m), wall.far_roof_m - 0.01)
    return mix(foot_m, wall.far_roof_m, (band / _BANDS) ** 2), mix(
        foot_m, wall.far_roof_m, ((band + 1) / _BANDS) ** 2
    )


@inner
def _tile_count(radio: Record, wall: Record, illuminations: np.ndarray, group: np.ndarray) -> int:
    lit = 1e-30
    for index in group:
        illumination = illuminations[index]
        lit += (
            2
            * illumination.intensity
            * illumination.width_rad
            / (illumination.start_range_m + illumination.end_range_m)
        )
    width_m = clamp(math.sqrt(wall.length_m / lit) / _DISTANCE_PER_WIDTH, 1.0, _WIDEST_STEPS) * radio.step_m
    return min(math.ceil(wall.length_m / width_m), _MOST_TILES)


@inner
def _ray_at(illumination: Record, along_m: float) -> tuple[float, float]:
    """The t and the range of the ray that lands this far along the wall."""
    span_m = illumination.end_m - illumination.start_m
    part = clamp((along_m - illumination.start_m) / math.copysign(abs(span_m) + 1e-9, span_m), 0.0, 1.0)
    range_m = mix(float(illumination.start_range_m), float(illumination.end_range_m), part)
    return part * illumination.end_range_m / range_m, range_m


@inner
def _sine(slope: float) -> float:
    return slope / math.sqrt(1 + slope * slope)


@inner
def _catch(
    job: Job, wall: Record, illumination: Record, span_m: tuple[float, float], tile: TileSpace
) -> _Catch:
    """Add what falls on the tile to its bands."""
    (first_t, first_m), (last_t, last_m) = _ray_at(illumination, span_m[0]), _ray_at(illumination, span_m[1])
    range_m, total, rise = (first_m + last_m) / 2, 0.0, 0.0
    if first_t == last_t:
        return _Catch(total, 0.0, 0.0, range_m)
    for band in range(_BANDS):
        foot_m, top_m = _band_m(wall, band)
        low = max((foot_m - illumination.z_m) / range_m, illumination.low)
        high = min((top_m - illumination.z_m) / range_m, illumination.high)
        if low < high:
            slope = (low + high) / 2
            if illumination.fresh:
                pattern = departure_gain(job, illumination, slope)
            else:
                pattern = 1 / math.sqrt(1 + slope * slope)
            flux = (
                illumination.intensity
                * pattern
                * illumination.width_rad
                * abs(last_t - first_t)
                * (_sine(high) - _sine(low))
            )
            tile.caught[band] += flux
            if job.radio.keeps_feeds and illumination.fresh:
                feed = direction_feed(
                    double(illumination.departure_x), double(illumination.departure_y), slope
                )
                add_term(tile.terms, feed, flux, flag(False))
            total, rise = total + flux, rise + flux * slope
    if job.radio.keeps_feeds and not illumination.fresh:
        add_term(tile.terms, int64(illumination.feed), total, flag(False))
    ends_m = clamp(illumination.start_m, span_m[0], span_m[1]) + clamp(
        illumination.end_m, span_m[0], span_m[1]
    )
    return _Catch(total, ends_m / 2, illumination.z_m + rise / (total + 1e-300) * range_m, range_m)


@inner
def _light_tile(
    job: Job,
    illuminations: np.ndarray,
    group: np.ndarray,
    span_m: tuple[float, float],
    tile: TileSpace,
    source: Record,
) -> _Catch:
    """What all the illuminations give, and its centre of power."""
    wall = job.mesh.walls[illuminations[group[0]].wall]
    total, most, along_m, z_m, lowest_m, length_m, square_m2 = 1e-300, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0
    for band in range(_BANDS):
        tile.caught[band] = 0.0
    clear_incident(source)
    for index in group:
        illumination = illuminations[index]
        caught = _catch(job, wall, illumination, span_m, tile)
        flux, earlier_m = caught.flux, illumination.earlier_m + caught.range_m
        total, along_m, z_m = total + flux, along_m + flux * caught.along_m, z_m + flux * caught.z_m
        length_m, square_m2 = length_m + flux * earlier_m, square_m2 + flux * earlier_m**2
        if flux > most:
            most, source.lit_by[0] = flux, illumination.trail
            source.share[0], source.interactions = 1.0, illumination.interactions
            lowest_m = illumination.z_m + illumination.low * caught.range_m
    source.earlier_m = length_m / total
    source.earlier_spread_m = math.sqrt(max(square_m2 / total - (length_m / total) ** 2, 0.0))
    # The tile's one listed path comes by its strongest illumination, so that must reach the centre.
    return _Catch(total, along_m / total, max(z_m / total, lowest_m), source.earlier_m)


@inner
def _place(job: Job, wall: Record, width_m: float, caught: _Catch, source: Record) -> None:
    source.x = wall.x + wall.normal_y * caught.along_m - wall.normal_x * _OFF_WALL_M
    source.y = wall.y - wall.normal_x * caught.along_m - wall.normal_y * _OFF_WALL_M
    source.triangle = locate(job.mesh.triangles, int64(wall.back // 3), source.x, source.y)
    source.kind, source.corner, source.lead_m, source.z_m = SCATTER, NONE, 0.0, caught.z_m
    source.soft_m = 0.35 * width_m + 0.05
    source.bend_m = 0.5 * abs(source.z_m - wall.ground_m - job.radio.receiver_m)


@inner
def _set_head_on(radio: Record, wall: Record, tile: TileSpace, source: Record) -> None:
    """Integrate cos θ / (π r²) up each band."""
    receiver_z_m = wall.ground_m + radio.receiver_m
    for knot in range(KNOTS):
        away_m, gain = math.sqrt(KNOTS_M[knot] ** 2 + source.soft_m**2), 0.0
        for band in range(_BANDS):
            foot_m, top_m = _band_m(wall, band)
            seen = _sine((top_m - receiver_z_m) / away_m) - _sine((foot_m - receiver_z_m) / away_m)
            gain += tile.caught[band] * seen / (math.pi * away_m * (top_m - foot_m))
        tile.head_on[knot] = gain / spreading(source, KNOTS_M[knot])


@inner
def _set_oblique(tile: TileSpace, source: Record, cosine: float, gains: np.ndarray) -> None:
    for knot in range(KNOTS):
        # Close by, a tile is no point, and is seen from every side at once.
        near = source.soft_m**2 / (KNOTS_M[knot] ** 2 + source.soft_m**2)
        gains[knot] = tile.head_on[knot] * mix(cosine, 1.0, near)


@inner
def _launch_fan(wall: Record, tile: TileSpace, launches: np.ndarray, count: int) -> int:
    """`launches[count]` holds the source."""
    source = launches[count]
    fan = _COARSE_FAN if is_faint(source, tile.head_on, _FAINT_KNOT) else _FINE_FAN
    first, second = tile.first, tile.second
    _set_oblique(tile, source, fan[0].strength, first)
    for edge in range(1, len(fan)):
        launches[count + 1] = launches[count]
        aim(launches[count], -wall.normal_x, -wall.normal_y, fan[edge - 1].angle_rad, fan[edge].angle_rad)
        _set_oblique(tile, source, fan[edge].strength, second)
        set_strength(launches[count], first, second)
        first, second = second, first
        count += 1
    return count


@inner
def launch_wall(
    job: Job, illuminations: np.ndarray, group: np.ndarray, tile: TileSpace, launches: np.ndarray, count: int
) -> int:
    wall = job.mesh.walls[illuminations[group[0]].wall]
    tiles = _tile_count(job.radio, wall, illuminations, group)
    for index in range(tiles):
        span_m, source = (wall.length_m * index / tiles, wall.length_m * (index + 1) / tiles), launches[count]
        earlier_terms = tile.terms.counts.terms
        caught = _light_tile(job, illuminations, group, span_m, tile, source)
        if caught.flux / (math.pi * KNOTS_M[2] ** 2) <= source.floor:
            tile.terms.counts.terms = earlier_terms
            continue
        source.feed = end_value(tile.terms)
        _place(job, wall, span_m[1] - span_m[0], caught, source)
        if job.mesh.triangles[source.triangle].roof_m != wall.near_roof_m:
            continue
        _set_head_on(job.radio, wall, tile, source)
        count = _launch_fan(wall, tile, launches, count)
    return count
