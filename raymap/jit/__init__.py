"""How kernels are compiled and cached."""

import sys
import threading
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import register_jitable

from raymap.jit import shortcuts
from raymap.jit.cache import cache_folder, remove_old_caches

Function = TypeVar("Function", bound=Callable[..., Any])

# Not "nnan" or "ninf": kernels rely on both. Not "reassoc": sums keep their order.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract", "nsz", "arcp"}}
INNER: Any = _OPTIONS | shortcuts.NO_COUNTING
_redirecting = threading.Lock()


def _cached(function: Function, options: dict[str, Any], is_entry: bool = False) -> Function:
    config: Any = numba.config
    with _redirecting:
        before, config.CACHE_DIR = config.CACHE_DIR, str(cache_folder(function))
        try:
            return cast(
                Function, shortcuts.loading_quickly(numba.njit(cache=True, **options)(function), is_entry)
            )
        except RuntimeError:  # nowhere to write a cache
            return cast(Function, numba.njit(**options)(function))
        finally:
            config.CACHE_DIR = before


class _FirstCompilation(event.Listener):
    """Says once why this run is slow, and clears away what earlier versions compiled."""

    seen = False

    def on_start(self, started: event.Event) -> None:
        # Numba tells every listener of everybody's functions, and some of those have no module.
        function = getattr(started.data.get("dispatcher"), "py_func", None)
        if not self.seen and str(getattr(function, "__module__", "")).startswith("raymap.engine"):
            self.seen = True
            print("Compiling the ray tracer. This is needed only once.", file=sys.stderr, flush=True)
            remove_old_caches()

    def on_end(self, ended: event.Event) -> None:
        pass


event.register("numba:compile", _FirstCompilation())


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It is cached on disk and releases the GIL."""
    return _cached(function, _OPTIONS | shortcuts.NO_C_WRAPPER)


def entry(function: Function) -> Function:
    """The same for one that no kernel calls and that allocates nothing, so needs no reference counting."""
    return _cached(function, INNER | shortcuts.NO_C_WRAPPER, is_entry=True)


def inner(function: Function) -> Function:
    """Compile a function that only kernels call, and that allocates nothing.

    Without reference counting, passing named tuples of arrays costs nothing.
    """
    return cast(Function, numba.njit(**INNER, **shortcuts.LINK_ONLY)(function))


def formula(function: Function) -> Function:
    """Leave a function as it is for Python and arrays, and let kernels call it on scalars."""
    return cast(Function, register_jitable(**INNER)(function))


def default_threads() -> int:
    return numba.config.NUMBA_NUM_THREADS  # type: ignore[attr-defined]
