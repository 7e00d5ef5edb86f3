"""Tells the user that long work is going on: bars on a terminal, and a line now and then elsewhere."""

import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING

import typer

if TYPE_CHECKING:
    from raymap.compute.progress import Progress

_EVERY_S = 10.0  # short runs stay silent
_BETWEEN_STAGES = "Still working"


class _Heartbeat:
    """Beats from a thread of its own, so also while a command reads, saves or is inside one long step."""

    def __init__(self) -> None:
        self.status, self.is_muted = _BETWEEN_STAGES, False

    def show(self, stage: str, done: int, total: int) -> None:
        self.status = f"{stage}: {done:,} of {total:,}" if done < total else _BETWEEN_STAGES

    @contextmanager
    def beating(self) -> Iterator[None]:
        stop = threading.Event()
        thread = threading.Thread(target=self._beat, args=(stop, time.monotonic()), daemon=True)
        thread.start()
        try:
            yield
        finally:
            stop.set()
            thread.join()

    @contextmanager
    def muted(self) -> Iterator[None]:
        self.is_muted = True
        try:
            yield
        finally:
            self.is_muted = False

    def _beat(self, stop: threading.Event, started_s: float) -> None:
        while not stop.wait(_EVERY_S):
            if not self.is_muted:
                typer.echo(f"{self.status} ({time.monotonic() - started_s:.0f} s)", err=True)


HEARTBEAT = _Heartbeat()


@contextmanager
def progress_bar() -> Iterator["Progress"]:
    """A `progress` argument for a study."""
    if not sys.stderr.isatty():
        yield HEARTBEAT.show
        return
    from rich.console import Console
    from rich.progress import Progress as Bars
    from rich.progress import TimeElapsedColumn

    columns = (*Bars.get_default_columns(), TimeElapsedColumn())
    with HEARTBEAT.muted(), Bars(*columns, console=Console(stderr=True), transient=True) as bars:
        bars.add_task("Working", total=None)  # it moves while no stage does
        tasks = {}

        def show(stage: str, done: int, total: int) -> None:
            if stage not in tasks:
                tasks[stage] = bars.add_task(stage)
            bars.update(tasks[stage], completed=done, total=total, visible=done < total)

        yield show


class Interruption:
    """Ctrl+C sets `stop` once there is something to keep. Before that, and the second time, it aborts."""

    def __init__(self, message: str) -> None:
        self.stop, self.has_result, self._message = threading.Event(), False, message

    @contextmanager
    def handled(self) -> Iterator[None]:
        can_handle = threading.current_thread() is threading.main_thread()
        if not can_handle or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
            yield
            return
        signal.signal(signal.SIGINT, self._interrupt)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, signal.default_int_handler)

    def _interrupt(self, *_: object) -> None:
        if self.stop.is_set() or not self.has_result:
            raise KeyboardInterrupt
        self.stop.set()
        with suppress(RuntimeError):  # the signal came in the middle of another line
            print(self._message, file=sys.stderr, flush=True)
