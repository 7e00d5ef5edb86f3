"""Whole jobs beside the same jobs in an earlier release, which is taken from the repository's history."""

import compileall
import io
import os
import subprocess
import sys
import tarfile
import time
from collections.abc import Sequence
from pathlib import Path

from benchmarks.timing import ROOT, table

RELEASE = "62cfd85"
_RAYMAP = ("-m", "raymap")


def checkout(out: Path) -> Path:
    """Kept between runs, so that its kernels are compiled once."""
    folder = out / f"release-{RELEASE}"
    if not folder.exists():
        packed = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True, check=True).stdout
        with tarfile.open(fileobj=io.BytesIO(packed)) as archive:
            archive.extractall(folder, filter="data")
    return folder


def seconds(tree: Path, arguments: Sequence[object]) -> float:
    started_s, command = time.perf_counter(), [sys.executable, *map(str, arguments)]
    subprocess.run(
        command, cwd=tree, env=os.environ | {"PYTHONPATH": str(tree)}, capture_output=True, check=True
    )
    return time.perf_counter() - started_s


def report(surveys: Path, out: Path, earlier: Path | None = None) -> str:
    results, score = ("--out", out / "release-outputs"), (surveys / "score.py", "--set", "trace.model=street")
    brief = (*_RAYMAP, "plan", "scenes/helsinki-brief.toml", "--no-cache", *results)
    coverage = (*_RAYMAP, "coverage", "scenes/helsinki.toml", *results)
    hillside = (
        *_RAYMAP,
        "coverage",
        surveys.parent / "hills/scene.toml",
        "--set",
        "trace.model=street",
        *results,
    )
    small_plan = (*brief, "--set", "map.bounds=[385900,6671700,386200,6672000]")
    jobs = {  # with a quick job that compiles what it needs, and how often it runs
        "`raymap coverage scenes/helsinki.toml`, warm": (coverage, coverage, 7),
        "`martin-high` by `score.py`": ((*score, surveys / "martin-high"), hillside, 2),
        "`scenes/helsinki-brief.toml` from no traces": (brief, small_plan, 2),
    }
    trees, rows = (earlier or checkout(out), ROOT), []
    for label, (job, warming, runs) in jobs.items():
        for tree in trees:
            compileall.compile_dir(tree / "raymap", quiet=1)  # as an installed package is
            seconds(tree, warming)
        times_s = [[seconds(tree, job) for tree in trees] for _ in range(runs)]
        before_s, now_s = map(min, zip(*times_s, strict=True))
        rows.append((label, f"{before_s:.2f}", f"{now_s:.2f}", f"{before_s / now_s:.2f}"))
    unscreened_s = seconds(ROOT, (*brief, "--set", "plan.screening_loss_db=400"))
    rows.append(("The same without screening", "", f"{unscreened_s:.2f}", f"{before_s / unscreened_s:.2f}"))
    return table(("Whole job", f"At {RELEASE}, s", "Now, s", "Times faster"), rows)
