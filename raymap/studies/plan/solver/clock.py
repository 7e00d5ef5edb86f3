"""How long the search may go on, and the threads that it runs on meanwhile."""

import copy
import math
import threading
import time
from collections.abc import Callable
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from typing import Any, Self

_REPORT_EVERY_S = 0.25
_TURN_S, _HANDOVER_S = 0.1, 0.001


class Clock:
    """`report` is called a few times a second, always on the caller's thread. It may raise to cancel."""

    def __init__(
        self, limit_s: float = math.inf, report: Callable[[], None] = lambda: None, threads: int = 1
    ) -> None:
        self._deadline, self._threads = time.monotonic() + limit_s, threads
        self._endings: tuple[Callable[[], bool], ...] = ()
        self.tick = _now_and_then(report, _REPORT_EVERY_S)

    @property
    def left_s(self) -> float:
        """Long work asks this often, and ends once it is 0."""
        self.tick()
        return 0 if self.has_ended else max(self._deadline - time.monotonic(), 0)

    @property
    def has_ended(self) -> bool:
        """Whether something other than the time has ended it."""
        return any(ended() for ended in self._endings)

    def part(self, share: float) -> Self:
        """A clock that runs out once this share of the time left has passed, or never if it is infinite."""
        part, now = copy.copy(self), time.monotonic()
        part._deadline = now + share * max(self._deadline - now, 0) if 0 < share < math.inf else share
        return part

    def until(self, ended: Callable[[], bool]) -> Self:
        """A clock that also runs out once `ended()` holds."""
        sooner = copy.copy(self)
        sooner._endings = (*self._endings, ended)
        return sooner

    def together(self, *works: Callable[[Self], Any]) -> list[Any]:
        """The results of works that run side by side. With too few threads they take turns."""
        cancelled, cores = threading.Event(), threading.Semaphore(self._threads)

        def give_way() -> None:
            cores.release()
            time.sleep(_HANDOVER_S)  # or this thread would take the core again at once
            cores.acquire()

        def run(work: Callable[[Self], Any]) -> Any:
            own = self.until(cancelled.is_set)
            own.tick = _now_and_then(give_way, _TURN_S) if len(works) > self._threads else lambda: None
            with cores:
                return work(own)

        with ThreadPoolExecutor(len(works)) as pool:
            try:
                running = [pool.submit(run, work) for work in works]
                while True:
                    self.tick()
                    done, waiting = wait(running, _REPORT_EVERY_S / 4, FIRST_EXCEPTION)
                    for each in done:
                        each.result()
                    if not waiting:
                        return [each.result() for each in running]
            finally:
                cancelled.set()


def _now_and_then(action: Callable[[], None], every_s: float) -> Callable[[], None]:
    last = -math.inf

    def maybe() -> None:
        nonlocal last
        if time.monotonic() - last >= every_s:
            action()
            last = time.monotonic()

    return maybe
