"""Runs one function for each transmitter, on threads or on a Dask cluster, in one fixed order."""

import dataclasses
import functools
import pickle
from collections import deque
from collections.abc import Callable, Collection, Generator, Iterator, Mapping, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import closing
from typing import Any, NamedTuple, TypeVar

from raymap.compute.districts import District, districts
from raymap.errors import InputError, RaymapError, import_extra
from raymap.jit import default_threads
from raymap.physics.checks import whole
from raymap.remedies import Remedy
from raymap.scene.model import Scene
from raymap.scene.radios import Transmitter

Outcome = TypeVar("Outcome")
Work = Callable[[Transmitter, Scene], Outcome]


class Unit(NamedTuple):
    """Some of one post's transmitters, in their district."""

    transmitters: tuple[Transmitter, ...]
    scene: Scene
    shared: bool = False  # whether the post has several, even if only one of them is wanted now
    threads: int = 1


PostWork = Callable[[Unit], list[Outcome]]
Works = Sequence[Work[Outcome]] | Mapping[int, Work[Outcome]]

MAX_THREADS = 1024
_AHEAD = 3  # units started and not yet taken, for each thread: this bounds the memory
_PATIENCE_S = 30.0  # for a scheduler to answer, or to get its first worker


def thread_count(threads: int | None) -> int:
    return default_threads() if threads is None else whole("threads", threads, 1, MAX_THREADS)


def for_each_transmitter(
    work: Work[Outcome] | Works[Outcome],
    scene: Scene,
    indices: Collection[int] | None = None,
    *,
    threads: int | None = None,
    scheduler: str | None = None,
) -> Generator[tuple[int, Outcome], None, None]:
    """Yield `(index, work(transmitter, district))`, lazily and in `districts.transmitter_order`.

    `work` should trace with `threads=1`, and only within the transmitter's reach: in a large scene the
    district holds no more. For a cluster it must be a top-level function, or a partial of one. In a
    sequence or a mapping, each transmitter has its own.
    """
    parts = districts(scene, indices)
    works = [work] * len(scene.transmitters) if callable(work) else work
    if scheduler is None:
        return _on_threads(works, scene, parts, thread_count(threads))
    return _on_cluster(works, scene, parts, scheduler)


def for_each_post(
    work: PostWork[Outcome],
    scene: Scene,
    groups: Sequence[Sequence[int]],
    indices: Collection[int] | None = None,
    *,
    threads: int | None = None,
    scheduler: str | None = None,
) -> Generator[tuple[int, Outcome], None, None]:
    """As `for_each_transmitter`, where each group stands in one place and is one unit of work.

    `work` takes a `Unit`, and gives an outcome for each of its transmitters.
    """
    chosen = set(range(len(scene.transmitters)) if indices is None else indices)
    members = {group[0]: wanted for group in groups if (wanted := [i for i in group if i in chosen])}
    sizes = {group[0]: len(group) for group in groups}
    own_threads = 1 if scheduler else max(thread_count(threads) // max(len(members), 1), 1)
    works = {
        lead: functools.partial(
            _on_unit, work, tuple(scene.transmitters[i] for i in wanted), sizes[lead] > 1, own_threads
        )
        for lead, wanted in members.items()
    }
    with closing(
        for_each_transmitter(works, scene, members, threads=threads, scheduler=scheduler)
    ) as results:
        for lead, outcomes in results:
            yield from zip(members[lead], outcomes, strict=True)


def _on_unit(
    work: PostWork[Outcome],
    transmitters: tuple[Transmitter, ...],
    shared: bool,
    threads: int,
    _: Transmitter,
    scene: Scene,
) -> list[Outcome]:
    return work(Unit(transmitters, scene, shared, threads))


def _in_order(started: Iterator[tuple[int, Any]], ahead: Callable[[], int]) -> Iterator[tuple[int, Any]]:
    """The results of futures, which `started` submits only as they are asked for."""
    waiting: deque[tuple[int, Any]] = deque()
    for unit in started:
        waiting.append(unit)
        while len(waiting) >= ahead():
            yield waiting[0][0], waiting.popleft()[1].result()
    while waiting:
        yield waiting[0][0], waiting.popleft()[1].result()


def _on_threads(
    works: Works[Outcome], scene: Scene, parts: Iterator[District], threads: int
) -> Generator[tuple[int, Outcome], None, None]:
    pool = ThreadPoolExecutor(threads)
    started = (
        (index, pool.submit(works[index], scene.transmitters[index], part.scene))
        for part in parts
        for index in part.indices
    )
    try:
        yield from _in_order(started, lambda: _AHEAD * threads)
    finally:
        pool.shutdown(cancel_futures=True)


def _on_cluster(
    works: Works[Outcome], scene: Scene, parts: Iterator[District], address: str
) -> Generator[tuple[int, Outcome], None, None]:
    distributed = import_extra("distributed", "cluster")
    with _connect(distributed, address) as client:
        worker_threads = 1

        def start() -> Iterator[tuple[int, Any]]:
            nonlocal worker_threads
            for part in parts:
                # A task, where scattered data would be lost with the worker that holds it.
                remote = client.submit(pickle.loads, _packed(part.scene), pure=False)
                for index in part.indices:
                    worker_threads = max(sum(client.nthreads().values()), 1)
                    task = functools.partial(works[index], scene.transmitters[index])
                    yield index, client.submit(task, remote, pure=False)

        try:
            yield from _in_order(start(), lambda: _AHEAD * worker_threads)
        except (distributed.KilledWorker, CancelledError, OSError) as error:
            raise RaymapError(
                f"The cluster at {address} failed: {error}. Check its workers and run again."
            ) from error


def _connect(distributed: Any, address: str) -> Any:
    remedy = Remedy(
        "Give {scheduler} the address that `dask scheduler` prints, such as tcp://127.0.0.1:8786."
    )
    if not address.strip():  # Dask would start a cluster of its own
        raise InputError("The scheduler's address is empty.", remedy)
    try:
        client = distributed.Client(address, timeout=_PATIENCE_S, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"No Dask scheduler answers at {address}.", remedy) from error
    try:
        client.wait_for_workers(1, timeout=_PATIENCE_S)
    except TimeoutError as error:
        client.close()
        raise InputError(
            f"The scheduler at {address} has no workers. Start one with `dask worker`."
        ) from error
    return client


def _packed(scene: Scene) -> bytes:
    """A scene without what no trace needs."""
    return pickle.dumps(dataclasses.replace(scene, routes=(), notes=(), origin=None))
