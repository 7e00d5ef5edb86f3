"""Turns footprints into a mesh of triangles with walls and corners.

All outlines are noded together and triangulated. A wall is any side whose two triangles differ in
height, so shared walls, overlaps and slivers need no cases of their own.
"""

from typing import NamedTuple

import numpy as np
import pythoncdt
import shapely

from raymap.engine.city.runs import straight_runs_m
from raymap.engine.city.terrain import altitudes_m
from raymap.engine.records import CORNER_RECORD, NONE, OPEN, PORTAL, TRIANGLE, WALL, Ground, Mesh

_SNAP_M = 1e-6
_FRAME_M = 1e7  # half the side of the square that holds everything
_ORDER_CELL_M = 8.0
_SLIT_M = 0.05  # narrower gaps between two buildings are drawing errors
_STRAIGHT_RAD = np.radians(177)  # a wave that creeps along a facade passes such kinks


class Prisms(NamedTuple):
    """Polygons about the scene's origin, with their heights above the ground."""

    outlines: np.ndarray
    height_m: np.ndarray


def build_mesh(buildings: Prisms, material: np.ndarray, guessed: np.ndarray, ground: Ground) -> Mesh:
    xy, vertex, twin = _in_local_order(*_triangulate(*_noded_segments(buildings.outlines)))
    centres = shapely.STRtree(shapely.points(xy[vertex].mean(axis=1)))
    roof_m = np.append(_base_m(buildings.outlines, ground) + buildings.height_m, OPEN)
    building = _close_slits(_highest_cover(centres, buildings.outlines, roof_m), xy[vertex], twin)

    triangles = np.zeros(len(vertex), TRIANGLE)
    triangles["x"], triangles["y"], triangles["exit"] = xy[vertex, 0], xy[vertex, 1], twin
    triangles["roof_m"] = roof_m[building]
    triangles["height_m"] = np.append(buildings.height_m, -1)[building]
    triangles["guessed"] = np.append(guessed, False)[building]
    triangle_material = np.append(material, 0)[building]

    corners, corner_of_vertex = _corners(triangles, vertex, triangle_material, ground)
    triangles["corner"] = corner_of_vertex[vertex]
    walls, wall_of_portal = _walls(triangles, triangle_material, ground)
    return Mesh(triangles, _portals(triangles, wall_of_portal), walls, corners)


def _noded_segments(outlines: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Vertices, and pairs of them that meet only at their ends."""
    rings = shapely.get_rings(outlines)
    lines = shapely.unary_union(shapely.multilinestrings(rings), grid_size=_SNAP_M) if len(rings) else []
    xy, line = shapely.get_coordinates(shapely.get_parts(lines), return_index=True)
    frame = _FRAME_M * np.array([1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j])
    unique, vertex = np.unique(np.append(xy[:, 0] + 1j * xy[:, 1], frame), return_inverse=True)
    starts = np.flatnonzero(line[:-1] == line[1:])
    return np.column_stack([unique.real, unique.imag]), np.column_stack([vertex[starts], vertex[starts + 1]])


def _triangulate(xy: np.ndarray, segments: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Vertices, anticlockwise triangles, and for each side the same side of its neighbour."""
    mesher = pythoncdt.Triangulation(
        pythoncdt.VertexInsertionOrder.AUTO, pythoncdt.IntersectingConstraintEdges.TRY_RESOLVE, _SNAP_M / 10
    )
    mesher.insert_vertices(xy)  # type: ignore[call-overload]
    if len(segments):
        mesher.insert_edges(segments.astype(np.uint32))  # type: ignore[call-overload]
    mesher.erase_super_triangle()
    found, points = mesher.triangles_array(), mesher.vertices_array()
    outside = found["neighbors"] == pythoncdt.NO_NEIGHBOR
    neighbour = np.where(outside, 0, found["neighbors"]).astype(np.int64)
    vertex = found["vertices"].astype(np.int64)
    side = np.argmax(vertex[neighbour] == np.roll(vertex, -1, axis=1)[..., None], axis=2)
    return np.column_stack([points["x"], points["y"]]), vertex, np.where(outside, NONE, 3 * neighbour + side)


def _in_local_order(xy: np.ndarray, vertex: np.ndarray, twin: np.ndarray) -> tuple[np.ndarray, ...]:
    """Renumbered along a Z-order curve, so that neighbours lie together in memory too."""
    column, row = (np.floor(xy / _ORDER_CELL_M).astype(np.int64) + 2**15).T
    keys = sum((column >> bit & 1) << 2 * bit | (row >> bit & 1) << 2 * bit + 1 for bit in range(16))
    vertices = np.argsort(keys, kind="stable")
    vertex = np.argsort(vertices)[vertex]
    triangles = np.argsort(vertex.min(axis=1), kind="stable")
    twin = np.where(twin == NONE, NONE, 3 * np.argsort(triangles)[twin // 3] + twin % 3)
    return xy[vertices], vertex[triangles], twin[triangles]


def _base_m(outlines: np.ndarray, ground: Ground) -> np.ndarray:
    """The mean altitude of each outline."""
    xy, outline = shapely.get_coordinates(outlines, return_index=True)
    return np.bincount(outline, altitudes_m(ground, *xy.T.copy())) / np.bincount(outline)


def _highest_cover(centres: shapely.STRtree, outlines: np.ndarray, top_m: np.ndarray) -> np.ndarray:
    """For each point, the highest polygon that holds it, or NONE."""
    outline, point = centres.query(outlines, predicate="intersects")
    order = np.lexsort((-top_m[outline], point))
    covered, first = np.unique(point[order], return_index=True)
    cover = np.full(len(centres.geometries), NONE)
    cover[covered] = outline[order][first]
    return cover


def _close_slits(building: np.ndarray, xy: np.ndarray, twin: np.ndarray) -> np.ndarray:
    """Give to a building each open triangle that hugs its wall and no other wall of it."""
    beyond = np.where(twin == NONE, NONE, building[twin // 3])
    along, to_apex = np.roll(xy, -1, axis=1) - xy, np.roll(xy, -2, axis=1) - xy
    foot = np.clip((along * to_apex).sum(axis=2) / (along**2).sum(axis=2), 0, 1)
    hugs = np.linalg.norm(to_apex - foot[..., None] * along, axis=2) < _SLIT_M
    alone = (beyond != np.roll(beyond, 1, axis=1)) & (beyond != np.roll(beyond, 2, axis=1))
    return np.where(building == NONE, np.where(hugs & alone, beyond, NONE).max(axis=1), building)


def _ends(triangles: np.ndarray, portal: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The left and right ends of portals, as complex numbers."""
    points = triangles["x"] + 1j * triangles["y"]
    return points[portal // 3, portal % 3], points[portal // 3, (portal + 1) % 3]


def _roof_steps(triangles: np.ndarray) -> np.ndarray:
    """For each portal, whether the roof differs across it."""
    twin = triangles["exit"].ravel()
    return (twin != NONE) & (np.repeat(triangles["roof_m"], 3) != triangles["roof_m"][twin // 3])


def _walls(triangles: np.ndarray, material: np.ndarray, ground: Ground) -> tuple[np.ndarray, np.ndarray]:
    portal = np.flatnonzero(_roof_steps(triangles))
    left, right = _ends(triangles, portal)
    far, middle = triangles[portal // 3], (left + right) / 2
    normal = 1j * (right - left) / np.abs(right - left)
    walls = np.zeros(len(portal), WALL)
    walls["x"], walls["y"], walls["length_m"] = left.real, left.imag, np.abs(right - left)
    walls["normal_x"], walls["normal_y"] = normal.real, normal.imag
    walls["back"] = triangles["exit"].ravel()[portal]
    walls["near_roof_m"], walls["far_roof_m"] = triangles["roof_m"][walls["back"] // 3], far["roof_m"]
    walls["far_height_m"] = far["height_m"]
    walls["ground_m"] = altitudes_m(ground, middle.real.copy(), middle.imag.copy())
    walls["material"] = material[portal // 3]
    walls["ends"] = np.take_along_axis(far["corner"], (portal[:, None] + np.arange(2)) % 3, axis=1)
    rises = np.sign(walls["far_roof_m"] - walls["near_roof_m"])
    walls["guessed"] = np.where(rises > 0, far["guessed"], triangles["guessed"][walls["back"] // 3])
    walls["run_m"] = straight_runs_m(left, right, rises)
    walls["edge_m"] = straight_runs_m(left, right, np.maximum(walls["far_roof_m"], walls["near_roof_m"]))
    wall_of_portal = np.full(3 * len(triangles), NONE)
    wall_of_portal[portal] = np.arange(len(portal))
    return walls, wall_of_portal


def _corners(
    triangles: np.ndarray, vertex: np.ndarray, material: np.ndarray, ground: Ground
) -> tuple[np.ndarray, np.ndarray]:
    """The vertices with about half a turn or more of air between two walls that rise from it."""
    portal = np.flatnonzero(_roof_steps(triangles))
    start, end = _ends(triangles, portal)
    order = np.lexsort((np.angle(end - start), vertex.ravel()[portal]))
    portal, start, face = portal[order], start[order], ((end - start) / np.abs(end - start))[order]
    at = vertex.ravel()[portal]
    # The next wall anticlockwise round the same vertex.
    following = np.arange(len(at)) + 1
    following = np.where(following == np.searchsorted(at, at, "right"), np.searchsorted(at, at), following)
    opening_rad = np.angle(face[following] / face) % (2 * np.pi)
    behind = triangles["exit"].ravel()[portal] // 3
    roof_m = triangles["roof_m"]
    top_m = np.minimum(roof_m[behind], roof_m[portal[following] // 3])
    first = np.flatnonzero((opening_rad > _STRAIGHT_RAD) & (top_m > roof_m[portal // 3]))
    first = first[np.unique(at[first], return_index=True)[1]]
    faces = np.column_stack([first, following[first]])

    corner_of_vertex = np.full(vertex.max() + 1, NONE)
    corner_of_vertex[at[first]] = np.arange(len(first))
    corners = np.zeros(len(first), CORNER_RECORD)
    corners["x"], corners["y"] = start[first].real, start[first].imag
    corners["face_x"], corners["face_y"] = face[faces].real, face[faces].imag
    corners["opening_rad"], corners["top_m"] = opening_rad[first], top_m[first]
    corners["triangle"], corners["material"] = portal[first] // 3, material[behind[first]]
    corners["floor_m"] = roof_m[corners["triangle"]]
    corners["ground_m"] = altitudes_m(ground, corners["x"].copy(), corners["y"].copy())
    corners["next"] = corner_of_vertex[vertex[portal[faces] // 3, (portal[faces] + 1) % 3]]
    return corners, corner_of_vertex


def _portals(triangles: np.ndarray, wall_of_portal: np.ndarray) -> np.ndarray:
    def rolled(field: str, by: int) -> np.ndarray:
        return np.roll(triangles[field], -by, axis=1).ravel()

    portals = np.zeros(3 * len(triangles), PORTAL)
    portals["apex_x"], portals["apex_y"] = rolled("x", 2), rolled("y", 2)
    portals["right"], portals["left"] = rolled("exit", 1), rolled("exit", 2)
    portals["corner"], portals["wall"] = rolled("corner", 2), wall_of_portal
    return portals
