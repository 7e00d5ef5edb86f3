"""The traffic and its links at chosen moments, for pictures."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from raymap.studies.drive.link_table import ROW
from raymap.studies.drive.traffic.fleet import Fleet
from raymap.studies.drive.traffic.run import Traffic

_MOMENTS_AT_ONCE = 256


class Moment(NamedTuple):
    """`xy` and `heard` are by node."""

    time_s: float
    xy: np.ndarray  # NaN while it is away
    heard: np.ndarray  # how many transmitters it receives above the outage level
    rows: np.ndarray  # of the links
    outlines: np.ndarray  # (vehicles, 4, 2): the corners of each body on the road


def even_times_s(fleet: Fleet, most: int, most_per_s: float = np.inf) -> np.ndarray:
    """Some of the links' steps, evenly spread."""
    rate_hz = fleet.scene.drive.link_rate_hz
    start_s, end_s = min(each.start_s for each in fleet.motions), max(each.end_s for each in fleet.motions)
    first, last = np.ceil(start_s * rate_hz - 1e-6), np.floor(end_s * rate_hz + 1e-6)
    stride = max(np.ceil((last - first + 1) / most), np.floor(rate_hz / most_per_s), 1)
    return np.arange(first, max(last, first) + 1, stride) / rate_hz


def moments(traffic: Traffic, times_s: np.ndarray) -> Iterator[Moment]:
    fleet, rows_at = traffic.fleet, _rows_at(traffic, times_s)
    for start in range(0, len(times_s), _MOMENTS_AT_ONCE):
        some_s = times_s[start : start + _MOMENTS_AT_ONCE]
        fixes = [fleet.fixes(node, some_s) for node in range(len(fleet.ends))]
        places = np.stack([np.where(each.there[:, None], each.xy, np.nan) for each in fixes], axis=1)
        outlines = traffic.bodies.outlines(some_s)
        for time_s, xy, corners, rows in zip(some_s.tolist(), places, outlines, rows_at, strict=False):
            above = rows["power_dbm"] >= fleet.scene.drive.outage_dbm
            heard = np.bincount(rows["receiver"][above], minlength=len(xy))
            yield Moment(time_s, xy, heard, rows, corners[np.isfinite(corners[:, 0, 0])])


def _rows_at(traffic: Traffic, times_s: np.ndarray) -> Iterator[np.ndarray]:
    """For each of those steps, in one pass over the rows."""
    blocks, block = traffic.rows.blocks(), np.zeros(0, ROW)
    for time_s in times_s:
        parts = [block[block["time_s"] == time_s]]
        while (not len(block) or block["time_s"][-1] <= time_s) and (later := next(blocks, None)) is not None:
            block = later
            parts.append(block[block["time_s"] == time_s])
        yield np.concatenate(parts)
