"""Writes the nodes of a path's history."""

import numpy as np

from raymap.engine.edges import spot_of, tangent
from raymap.engine.records import LAUNCHED, NONE, Record
from raymap.jit import inner


@inner
def write_root(node: Record, source: Record, ground_m: float, launch: int) -> None:
    node.x, node.y, node.top_m, node.ground_m = source.x, source.y, source.z_m, ground_m
    node.nearness0 = node.nearness1 = 1e30
    node.kind, node.parent, node.hull, node.wall, node.canopy_m = LAUNCHED, NONE, NONE, launch, 0.0


@inner
def join_hull(trail: np.ndarray, node: int, hull: int, t: float) -> int:
    """Make the node the last edge of the hull, and return it."""
    trail[node].hull = tangent(trail, hull, t, spot_of(trail[node], t))
    return node
