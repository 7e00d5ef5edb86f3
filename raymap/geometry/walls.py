"""Straight walls along the staircase that a raster's cells make. Lengths are in cells."""

import math
from typing import NamedTuple

import numpy as np
import shapely

_CELL_VARIANCE = 1 / 12  # of a straight line's distance from the cell sides that stand for it
_NOISE_WEIGHT = 0.2  # of the misfit that the cells alone explain
_MOST_STEPS = 256  # possible corners that one wall may pass by
_CORNER_REACH = 1.8  # walls that meet farther than this from where their cells do are joined by a jog
_SHORT = 12  # a shorter step in a roof is not worth fitting, if it is nearly straight
_SQUARING = 0.5  # of a wall's cost: the misfit that it may gain by being squared with the others


class _Walls(NamedTuple):
    """Points and directions are complex numbers."""

    centre: np.ndarray
    direction: np.ndarray
    breaks: np.ndarray  # the vertices of the staircase where each starts, and where the last ends


def straight_outline(staircase: shapely.Polygon, wall_cost: float) -> shapely.Geometry:
    """`wall_cost` is the sum of squared misfits that one more wall has to save."""
    shell, *holes = (_straight_ring(ring, wall_cost) for ring in shapely.get_rings(staircase))
    return shell.difference(shapely.union_all(holes)) if holes else shell


def straight_line(staircase: shapely.LineString, wall_cost: float) -> np.ndarray:
    """(n, 2) vertices. An open line's ends lie on its first and last wall."""
    if staircase.is_closed:
        return shapely.get_coordinates(_largest(_straight_ring(staircase, wall_cost)).exterior)
    if staircase.length < _SHORT and len(chord := shapely.get_coordinates(staircase.simplify(1.0))) == 2:
        return chord
    points = _unit_steps(staircase)
    walls = _fit(points, wall_cost)
    first, last = (_onto(walls, end, walls.breaks[end]) for end in (0, -1))
    corners = [corner for wall in range(1, len(walls.centre)) for corner in _corner(walls, wall)]
    return _as_xy(np.array([first, *corners, last]))


def _straight_ring(ring: shapely.Geometry, wall_cost: float) -> shapely.Geometry:
    points = _unit_steps(ring)[:-1]
    points = np.roll(points, -np.argmax(np.abs(points - points.mean())))  # surely a corner
    points = np.append(points, points[0])
    cells = shapely.Polygon(_as_xy(points))
    # A hut is so few cells that at the full cost it would have fewer than four walls.
    walls = _fit(points, min(wall_cost, cells.area / 16))
    corners = [corner for wall in range(len(walls.centre)) for corner in _corner(walls, wall)]
    if len(corners) >= 3:
        shape = shapely.Polygon(_as_xy(np.array(corners)))
        shape = shapely.make_valid(shape, method="structure", keep_collapsed=False)
        if 0.7 < shape.area / cells.area < 1.3:
            return shape
    return shapely.make_valid(cells.simplify(1.0), method="structure", keep_collapsed=False)


def _largest(shape: shapely.Geometry) -> shapely.Polygon:
    return max(shapely.get_parts(shape), key=lambda part: part.area)


def _unit_steps(line: shapely.Geometry) -> np.ndarray:
    xy = np.round(shapely.get_coordinates(shapely.segmentize(line, 1.0 + 1e-9)))
    return xy[:, 0] + 1j * xy[:, 1]


def _as_xy(points: np.ndarray) -> np.ndarray:
    return np.column_stack([points.real, points.imag])


def _fit(points: np.ndarray, wall_cost: float) -> _Walls:
    """Least-squares lines through the middles of the cells' sides."""
    middles = (points[1:] + points[:-1]) / 2 - points[0]
    terms = np.array([np.ones(len(middles)), middles, middles**2, np.abs(middles) ** 2])
    sums = np.pad(np.cumsum(terms, axis=1), ((0, 0), (1, 0)))
    candidates = _possible_corners(points)
    breaks = candidates[_cheapest_breaks(sums[:, candidates], wall_cost)]
    moments = np.diff(sums[:, breaks], axis=1)
    stretch, _ = _scatter(moments)
    # A wall of one side has no scatter, and runs as that side does.
    stretch = np.where(np.abs(stretch) > 1e-6, stretch, np.diff(points[breaks]) ** 2)
    direction = _squared(stretch, wall_cost)
    return _Walls(moments[1] / moments[0] + points[0], direction, points[breaks])


def _possible_corners(points: np.ndarray) -> np.ndarray:
    numbered = shapely.linestrings(points.real, points.imag, np.arange(len(points)))
    kept = shapely.simplify(numbered, 0.6, preserve_topology=False)
    numbers = shapely.get_coordinates(kept, include_z=True)[:, 2].astype(int)
    return np.union1d(numbers, [0, len(points) - 1])


def _scatter(moments: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The sum of squares about the centre, whose argument is twice the line's; and the line's misfit."""
    count, first, second, norm = moments
    count = np.maximum(count.real, 1)
    stretch = second - first**2 / count
    return stretch, (norm.real - np.abs(first) ** 2 / count - np.abs(stretch)) / 2


def _cheapest_breaks(sums: np.ndarray, wall_cost: float) -> list[int]:
    """The corners that minimise the misfit plus the cost of the walls, by dynamic programming."""
    count = sums.shape[1]
    starts = np.maximum(np.arange(count)[:, None] - np.arange(1, min(count, _MOST_STEPS + 1)), 0)
    moments = sums[:, :, None] - sums[:, starts]
    misfit = _scatter(moments)[1]
    noise = np.minimum(misfit, _CELL_VARIANCE * moments[0].real)
    cost = misfit - (1 - _NOISE_WEIGHT) * noise + wall_cost
    total, previous = np.zeros(count), np.zeros(count, int)
    for end in range(1, count):
        totals = total[starts[end]] + cost[end]
        best = totals.argmin()
        total[end], previous[end] = totals[best], starts[end, best]
    breaks = [count - 1]
    while breaks[-1]:
        breaks.append(previous[breaks[-1]])
    return breaks[::-1]


def _squared(stretch: np.ndarray, wall_cost: float) -> np.ndarray:
    """Each wall's direction: along or across the long walls, if its own cells allow that."""
    angle, weight = np.angle(stretch) / 2, np.abs(stretch)

    def turns_to(main: float) -> tuple[np.ndarray, np.ndarray]:
        turn = (main - angle + math.pi / 4) % (math.pi / 2) - math.pi / 4
        return turn, weight * np.sin(turn) ** 2 < _SQUARING * wall_cost

    longest = angle[weight.argmax()]
    turn, agrees = turns_to(longest)
    turn, agrees = turns_to(longest - np.average(turn[agrees], weights=weight[agrees] + 1e-9))
    return np.exp(1j * (angle + turn * agrees))


def _onto(walls: _Walls, wall: int, point: complex) -> complex:
    centre, direction = walls.centre[wall], walls.direction[wall]
    return centre + direction * ((point - centre) / direction).real


def _corner(walls: _Walls, wall: int) -> list[complex]:
    """Where a wall meets the one before."""
    near, before = walls.breaks[wall], walls.direction[wall - 1]
    sine = (walls.direction[wall] / before).imag
    if abs(sine) > 1e-6:
        along = ((walls.centre[wall - 1] - walls.centre[wall]) / before).imag / sine
        if abs((crossing := walls.centre[wall] + along * walls.direction[wall]) - near) <= _CORNER_REACH:
            return [crossing]
    return [_onto(walls, wall - 1, near), _onto(walls, wall, near)]
