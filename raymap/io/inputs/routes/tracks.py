"""What every route reader gives: tracks as the file has them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from pyproj import CRS

from raymap.scene.notes import Note
from raymap.scene.route import Route


class Tracks(NamedTuple):
    """Routes in the file's own CRS and clock, unrepaired. A broken position or time is NaN."""

    routes: list[Route]
    crs: CRS | None
    notes: tuple[Note, ...] = ()
    network_metres: bool = False  # from a traffic simulator, whose origin is its own


def by_vehicle(
    names: Sequence[str],
    xy: np.ndarray,
    time_s: np.ndarray | None,
    types: Sequence[str] | None = None,
    facing_deg: np.ndarray | None = None,
) -> list[Route]:
    """Part interleaved rows into routes, in order of first appearance. Each takes its first type."""
    rows: dict[str, list[int]] = {}
    for row, name in enumerate(names):
        rows.setdefault(name, []).append(row)
    return [
        Route(
            name,
            xy[own],
            None if time_s is None else time_s[own],
            vehicle_type="" if types is None else next(filter(None, (types[row] for row in own)), ""),
            facing_deg=None if facing_deg is None else facing_deg[own],
        )
        for name, own in rows.items()
    ]


def join_parts(parts: Sequence[np.ndarray]) -> np.ndarray:
    """One line from the parts of a feature, each turned round if it was drawn towards the one before."""
    parts = [part for part in parts if len(part)]
    for index in range(1, len(parts)):
        before, part = parts[index - 1], parts[index]
        if _meet(before[-1], part[0]):
            continue
        if (
            index == 1
            and not _meet(before[-1], part[-1])
            and any(_meet(before[0], end) for end in part[[0, -1]])
        ):
            before = parts[0] = before[::-1]
        if _meet(before[-1], part[-1]):
            parts[index] = part[::-1]
    return np.concatenate(parts) if parts else np.empty((0, 2))


def join_continuations(routes: Sequence[Route]) -> list[Route]:
    """An untimed line that starts where the one before ends is the same route: the next street."""
    chains: list[list[Route]] = []
    for route in (route for route in routes if len(route.xy)):
        last = chains[-1][-1] if chains else None
        if last and last.time_s is None and route.time_s is None and _meet(last.xy[-1], route.xy[0]):
            chains[-1].append(route)
        else:
            chains.append([route])
    return [
        first.with_fixes(np.concatenate([first.xy, *(route.xy[1:] for route in rest)]), first.time_s)
        for first, *rest in chains
    ]


def _meet(end: np.ndarray, start: np.ndarray) -> bool:
    return bool(np.allclose(end, start, rtol=1e-9, atol=0))
