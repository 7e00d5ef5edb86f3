"""Secondary sources: what has lit a corner or a wall is gathered, and launched again as tubes."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numba.extending import overload

from raymap.engine.departures.feeds import Terms, term_space
from raymap.engine.mechanisms.corners import MOST_CORNER_TUBES, fan_space, launch_corner
from raymap.engine.mechanisms.scattering import MOST_WALL_TUBES, launch_wall, tile_space
from raymap.engine.receivers.floors import LocalFloors
from raymap.engine.records import ARRIVAL, ILLUMINATION, LAUNCH, Job, Mesh
from raymap.engine.support.reference import by_reference
from raymap.engine.support.scalars import int64
from raymap.engine.support.tables import rows
from raymap.jit import INNER, entry
from raymap.jit.together import Call

_BATCH_TUBES, _BATCH_TERMS = 2048, 2**16

# Takes a batch's terms and the number of its values, and returns what to add to the feeds of its launches.
FileTerms = Callable[[np.ndarray, int], int]


class _Kind(NamedTuple):
    key: str  # the field that says which source an event lights
    launch: Any  # the kernel that turns one source's events into launches
    space: Callable[[Terms], Any]
    most_tubes: int
    places: Callable[[Mesh, np.ndarray], tuple[np.ndarray, np.ndarray]]


def _corner_places(mesh: Mesh, corners: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return mesh.corners["x"][corners], mesh.corners["y"][corners]


def _wall_middles(mesh: Mesh, walls: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    lit = rows(mesh.walls, walls)
    return lit["x"] + lit["normal_y"] * lit["length_m"] / 2, lit["y"] - lit["normal_x"] * lit["length_m"] / 2


# By the table of the events.
_KINDS = {
    ARRIVAL: _Kind("corner", launch_corner, fan_space, MOST_CORNER_TUBES, _corner_places),
    ILLUMINATION: _Kind("wall", launch_wall, tile_space, MOST_WALL_TUBES, _wall_middles),
}


# The events of a source are those from `start` to `end` in the order.
_SOURCE = np.dtype([("start", "i8"), ("end", "i8"), ("floor", "f8")])


class _Groups(NamedTuple):
    events: np.ndarray
    order: np.ndarray
    sources: np.ndarray


def _launch_group(*arguments: Any) -> int:
    raise TypeError("Only kernels can call this.")


@overload(_launch_group, jit_options=INNER, strict=False)
def _kernel_for(job: Any, events: Any, *others: Any) -> Any:
    """Chosen while compiling, so a scene without scattering never compiles it."""
    return _KINDS[events.dtype.dtype].launch.py_func


@entry
def _launch_groups(
    given_job: Job, groups: _Groups, given_space: Any, launches: np.ndarray
) -> tuple[int, int]:
    """Returns how many sources made how many launches."""
    job, space, count = by_reference(given_job), by_reference(given_space), int64(0)
    for done, source in enumerate(groups.sources):
        if count > _BATCH_TUBES:
            return done, int(count)
        launches[count].origin, launches[count].floor = source.start, source.floor
        count = _launch_group(
            job, groups.events, groups.order[source.start : source.end], space, launches, count
        )
    return len(groups.sources), int(count)


class Sources:
    """The corners or walls that one generation of tubes has lit."""

    def __init__(self, job: Job, events: np.ndarray, file_terms: FileTerms | None = None) -> None:
        self.job, self.file_terms, self.kind = job, file_terms, _KINDS[events.dtype]
        keys = events[self.kind.key].astype(np.int64)
        order = np.argsort(keys << 32 | events["origin"], kind="stable")  # however the work was shared
        keys = np.concatenate([[-1], keys[order], [-1]])
        edges = np.flatnonzero(keys[1:] != keys[:-1])
        sources = np.empty(max(len(edges) - 1, 0), _SOURCE)
        sources["start"], sources["end"], sources["floor"] = edges[:-1], edges[1:], job.radio["floor"]
        self.groups, self._lit = _Groups(events, order, sources), keys[edges[1:]]

    def __len__(self) -> int:
        return len(self.groups.sources)

    def raise_floors(self, floors: LocalFloors) -> None:
        self.groups.sources["floor"] = floors.at(*self.kind.places(self.job.mesh, self._lit))

    def launches(self, share: slice) -> Iterator[np.ndarray]:
        """Those of some of the sources, in batches that overwrite one another."""
        kernel, (job, groups, space, launches) = self.call()
        left = groups.sources[share].copy()
        while len(left):
            counts, terms = space.terms
            counts["terms"] = counts["values"] = 0
            done, count = kernel(job, groups._replace(sources=left), space, launches)
            if counts["terms"] >= len(terms):
                space = space._replace(terms=term_space(2 * counts["terms"]))
                continue
            if self.file_terms:
                launches["feed"][:count] += self.file_terms(terms[: counts["terms"]], int(counts["values"]))
            left = left[done:]
            yield launches[:count]

    def call(self) -> Call:
        launches = np.empty(self.kind.most_tubes + _BATCH_TUBES, LAUNCH)
        terms = term_space(_BATCH_TERMS if self.file_terms else 1)
        return _launch_groups, (self.job, self.groups, self.kind.space(terms), launches)
