"""Draws pictures on a second core.

Importing matplotlib and drawing take a quarter of a short command, and threads cannot share that work.
So another process gets ready while the command reads and traces, and draws while it writes the rasters.
That is only a head start: if the other process fails, the pictures are drawn here.
"""

import contextlib
import gc
import io
import os
import pickle
import pkgutil
import subprocess
import sys
import warnings
from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Drawing(NamedTuple):
    """A call that makes a figure. It names its function, so that no matplotlib is needed until then."""

    function: str  # within `raymap.views.plots`, such as "heatmap.map_figure"
    arguments: Mapping[str, Any]

    def figure(self) -> "Figure":
        return pkgutil.resolve_name(f"{__package__}.{self.function}")(**self.arguments)


def png_bytes(figure: "Figure") -> bytes:
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # names in a script that the font lacks
        figure.savefig(buffer, format="png", pil_kwargs={"compress_level": 2})
    return buffer.getvalue()


class _Painter:
    def __init__(self) -> None:
        self._waiting: subprocess.Popen[bytes] | None = None
        self.ramps: dict[str, list[list[int]]] = {}  # from the other process: a page then needs no matplotlib

    @contextlib.contextmanager
    def standing_by(self) -> Iterator[None]:
        """Keep a process ready for one call of `start`, where that can save time."""
        with contextlib.ExitStack() as stack:
            if _cores() > 1 and "matplotlib.figure" not in sys.modules and not getattr(sys, "frozen", False):
                with contextlib.suppress(OSError):
                    self._waiting = stack.enter_context(_new_process())
                    stack.callback(self._waiting.kill)
            try:
                yield
            finally:
                self._waiting = None

    def start(self, drawings: Mapping[str, Drawing]) -> Callable[[], dict[str, bytes]]:
        """Hand the drawings over, and return a function that waits for their PNGs."""
        process, self._waiting = self._waiting, None
        if process is None:
            return lambda: draw(drawings)
        with contextlib.suppress(EOFError, pickle.UnpicklingError):
            self.ramps = pickle.load(process.stdout)  # type: ignore[arg-type]
        with contextlib.suppress(OSError, pickle.PicklingError), process.stdin as pipe:  # type: ignore[union-attr]
            pipe.write(pickle.dumps(drawings, pickle.HIGHEST_PROTOCOL))

        def pictures() -> dict[str, bytes]:
            try:
                return pickle.load(process.stdout)  # type: ignore[arg-type]
            except (EOFError, pickle.UnpicklingError):
                return draw(drawings)

        return pictures


PAINTER = _Painter()


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _new_process() -> "subprocess.Popen[bytes]":
    path = os.pathsep.join(map(os.path.abspath, sys.path))
    return subprocess.Popen(
        [sys.executable, "-P", "-c", f"import {__name__} as painter; painter._serve()"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env=os.environ | {"PYTHONPATH": path, "OPENBLAS_NUM_THREADS": "1"},  # idle threads would spin
    )


def draw(drawings: Mapping[str, Drawing]) -> dict[str, bytes]:
    return {name: png_bytes(drawing.figure()) for name, drawing in drawings.items()}


def _rehearse() -> None:
    """Import what maps need, and load the fonts and the PNG writer."""
    from matplotlib.figure import Figure

    from raymap.views.plots import heatmap

    figure = Figure(figsize=(2, 2))
    axes = figure.add_subplot(title="0")
    figure.suptitle("0", weight="bold")
    heatmap.draw_legend(axes, axes.imshow([[0, 1]]), "0")
    png_bytes(figure)


def _serve() -> None:
    gc.disable()
    from raymap.views.colour_scales import POWER_COLORMAP, SIGMA_COLORMAP, colours_of

    _rehearse()
    ramps = {name: colours_of(name, categories=None) for name in (POWER_COLORMAP, SIGMA_COLORMAP)}
    gc.freeze()
    gc.enable()
    with os.fdopen(sys.stdout.fileno(), "wb") as pipe:  # buffered, or a large write may stop part-way
        pickle.dump(ramps, pipe)
        pipe.flush()
        pickle.dump(draw(pickle.load(sys.stdin.buffer)), pipe)
