"""Long work on a thread, which the page can watch, stop and cancel."""

import threading
from collections.abc import Callable
from typing import Any, Generic, TypeVar

from raymap.views.live.server import told

Outcome = TypeVar("Outcome")

_LONGEST_WAIT_S = 20.0  # browsers give up on a silent server


class _CancelledError(Exception):
    """Raised through the work, from its report of progress."""


class BackgroundWork(Generic[Outcome]):
    """`state` goes from "running" to "done", "failed" or "cancelled"."""

    def __init__(
        self, work: "Callable[[BackgroundWork[Outcome]], Outcome]", after: "BackgroundWork[Any] | None" = None
    ) -> None:
        """A cancelled job runs on to its next report, so the one `after` it waits for that."""
        self.stop = threading.Event()  # asks the work to finish early, with what it has
        self.outcome: Outcome | None = None
        self._status: dict[str, Any] = {
            "state": "running",
            "stage": "Starting",
            "done": 0,
            "total": 0,
            "tick": 0,
        }
        self._changed = threading.Condition()
        earlier = after._thread if after else None
        self._thread: threading.Thread = threading.Thread(target=self._run, args=(work, earlier), daemon=True)
        self._thread.start()

    def cancel(self) -> None:
        self._update(state="cancelled")

    def progress(self, stage: str, done: int, total: int) -> None:
        self.report(stage=stage, done=int(done), total=int(total))

    def report(self, **news: Any) -> None:
        """For the work to add to its status. If the job is cancelled, this ends the work."""
        if not self._update(**news):
            raise _CancelledError

    def status(self, seen_tick: int = -1) -> dict[str, Any]:
        """Waits for one that is newer than `seen_tick`, or final."""
        with self._changed:
            self._changed.wait_for(
                lambda: self._status["tick"] > seen_tick or self._status["state"] != "running",
                _LONGEST_WAIT_S,
            )
            return self._status

    def _update(self, **changes: Any) -> bool:
        """False if it has already ended."""
        with self._changed:
            if running := self._status["state"] == "running":
                self._status = self._status | changes | {"tick": self._status["tick"] + 1}
                self._changed.notify_all()
            return running

    def _run(
        self, work: "Callable[[BackgroundWork[Outcome]], Outcome]", earlier: threading.Thread | None
    ) -> None:
        try:
            if earlier:
                earlier.join()
            self.progress("Reading the posts", 0, 0)
            self.outcome = work(self)
            self._update(state="done")
        except _CancelledError:
            pass
        except Exception as error:
            self._update(state="failed", error=told(error))
