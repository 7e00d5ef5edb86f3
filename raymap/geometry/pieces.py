"""Cuts an outline along the steps in its roof. Coordinates are a block's columns and rows."""

import numpy as np
import shapely

from raymap.geometry.masks import nearest_known
from raymap.geometry.walls import straight_line

_SLIVER_CELLS = 2.0
_OVERSHOOT = 3.0  # cells by which a cut is continued, to be sure of crossing the outline


def window_round(outline: shapely.Geometry, shape: tuple[int, ...]) -> tuple[slice, slice]:
    left, top, right, bottom = (int(side) for side in outline.bounds)
    return slice(max(top - 1, 0), min(bottom + 2, shape[0])), slice(
        max(left - 1, 0), min(right + 2, shape[1])
    )


def cut_by_level(
    outline: shapely.Geometry, levels: np.ndarray, window: tuple[slice, slice], wall_cost: float
) -> tuple[np.ndarray, np.ndarray]:
    """Polygons that tile the outline, and the level of each. `levels` covers `window`; 0 is unknown."""
    if len(found := np.unique(levels[levels > 0])) == 1:
        polygons = shapely.get_parts(outline)
        return polygons, np.repeat(found, len(polygons))
    levels = nearest_known(levels, levels == 0)
    row, column = np.mgrid[window]
    shapely.prepare(outline)
    inside = shapely.contains_xy(outline, column + 0.5, row + 0.5)
    cuts = _cuts(_steps(levels, inside, window), outline, wall_cost)
    faces = shapely.get_parts(shapely.polygonize([shapely.union_all([outline.boundary, *cuts])]))
    faces = faces[shapely.contains(outline, shapely.point_on_surface(faces))]
    level = np.array([_commonest(face, levels, window) for face in faces])
    polygons, level = _dissolved(faces, level)
    # Where cuts cross or graze the outline, they leave slivers.
    slivers = shapely.area(polygons) < _SLIVER_CELLS
    if not slivers.any() or slivers.all():
        return polygons, level
    for place in np.flatnonzero(slivers):
        shared = shapely.length(shapely.intersection(polygons[place], polygons[~slivers]))
        level[place] = level[~slivers][shared.argmax()] if shared.any() else level[place]
    return _dissolved(polygons, level)


def _dissolved(faces: np.ndarray, level: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    found = np.unique(level)
    wholes = np.array([shapely.union_all(faces[level == each]) for each in found], object)
    polygons, places = shapely.get_parts(wholes, return_index=True)
    return polygons, found[places]


def _steps(levels: np.ndarray, inside: np.ndarray, window: tuple[slice, slice]) -> np.ndarray:
    """The staircases between levels, each from one junction or loose end to the next."""
    sides = []
    for one, other, along in ((np.s_[:, :-1], np.s_[:, 1:], (0, 1)), (np.s_[:-1], np.s_[1:], (1, 0))):
        cells = np.argwhere((levels[one] != levels[other]) & inside[one] & inside[other])[:, ::-1]
        end = cells + np.array([window[1].start + 1, window[0].start + 1])
        sides.append(np.stack([end - along, end], axis=1))
    lines = shapely.linestrings(np.concatenate(sides).astype(float))
    return shapely.get_parts(shapely.line_merge(shapely.multilinestrings(lines))) if len(lines) else lines


def _cuts(steps: np.ndarray, outline: shapely.Geometry, wall_cost: float) -> list[shapely.LineString]:
    """Straightened steps, which still meet each other, and whose loose ends cross the outline."""
    ends = [(step.coords[0], step.coords[-1]) for step in steps]
    points, uses = np.unique(np.reshape(ends, (-1, 2)), axis=0, return_counts=True)
    junctions = set(map(tuple, points[uses > 2].tolist()))
    boundary = outline.boundary
    cuts = []
    for step, pair in zip(steps, ends, strict=True):
        xy = straight_line(step, wall_cost)
        for end in pair if not step.is_closed else ():
            xy = np.vstack([end, xy[1:]] if end in junctions else _led_out(xy, boundary))[::-1]
        cuts.append(shapely.LineString(xy))
    return cuts


def _led_out(xy: np.ndarray, boundary: shapely.Geometry) -> list[np.ndarray]:
    """The line with its start continued across the boundary: straight on, or else the shortest way."""
    way = xy[0] - xy[1]
    beyond = xy[0] + way * _OVERSHOOT / max(np.hypot(*way), 1e-9)
    if shapely.LineString([beyond, xy[1]]).intersects(boundary):
        return [beyond, xy[1:]]
    way = np.array(shapely.shortest_line(shapely.Point(xy[0]), boundary).coords[1]) - xy[0]
    return [xy[0] + 1.01 * way, xy]


def _commonest(face: shapely.Polygon, levels: np.ndarray, window: tuple[slice, slice]) -> int:
    top, left = window[0].start, window[1].start
    near = window_round(face, (window[0].stop, window[1].stop))
    row, column = np.mgrid[near]
    within = shapely.contains_xy(face, column + 0.5, row + 0.5)
    if within.any():
        row, column = row[within], column[within]
    else:
        column, row = shapely.get_coordinates(face.point_on_surface()).astype(int).T
    cells = levels[np.clip(row - top, 0, len(levels) - 1), np.clip(column - left, 0, levels.shape[1] - 1)]
    found, counts = np.unique(cells, return_counts=True)
    return int(found[counts.argmax()])
