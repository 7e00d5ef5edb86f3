"""What the benchmarks share."""

import time
import timeit
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import TypeVar

Outcome = TypeVar("Outcome")

ROOT = Path(__file__).parents[1]
SHARED = ROOT.parent / "shared"  # data that is not part of raymap
HELSINKI = ROOT / "scenes" / "helsinki.toml"


def best_s(run: Callable[[], object], repeats: int = 5) -> float:
    """The shortest of several runs, after one that warms up."""
    run()
    return min(timeit.repeat(run, number=1, repeat=repeats))


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """In Markdown."""
    lines = [header, ["---"] * len(header), *rows]
    return "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)


def timed(work: Callable[..., Outcome], *arguments: object, **keys: object) -> tuple[Outcome, float]:
    started_s = time.thread_time()
    return work(*arguments, **keys), time.thread_time() - started_s
