"""Runs the benchmarks of speed and of accuracy, and writes their tables and a plot."""

import os
import platform
import re
import warnings
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path
from typing import Annotated

import typer

import raymap
from benchmarks import aims, cliffs, engine, peer, reading, release, scans, startup, street, surveys
from benchmarks.timing import ROOT, SHARED


def machine() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", cpuinfo.read_text("utf-8")) if cpuinfo.exists() else None
    versions = ", ".join(f"{name} {version(name)}" for name in ("raymap", "numba", "numpy", "shapely"))
    return (
        f"{named[1] if named else platform.processor()}, {os.cpu_count()} cores, {platform.system()}; "
        f"Python {platform.python_version()}, {versions}.\n"
    )


def main(
    parts: Annotated[list[str] | None, typer.Argument(help="Those to run [default: all].")] = None,
    peer_python: Path | None = None,
    data: Path = SHARED,
    out: Path = ROOT / "outputs" / "bench",
) -> None:
    """`peer_python` is the interpreter of an environment that has Sionna RT."""
    warnings.simplefilter("ignore", raymap.RaymapWarning)
    reports: dict[str, tuple[str | None, Callable[..., str]]] = {
        "models": (None, engine.models),
        "hills": ("hills/scene.toml", engine.hills),
        "parts": (None, engine.parts),
        "pruning": (None, engine.pruning),
        "startup": (None, startup.report),
        "reading": (None, reading.report),
        "scans": ("inputs/point_clouds/delft_ahn3.laz", scans.report),
        "peer": ("reference", lambda folder: peer.report(folder, peer_python, out)),
        "cliffs": (None, cliffs.report),
        "outlines": (None, cliffs.outlines),
        "floors": (None, cliffs.local_floors),
        "aims": (None, aims.report),
        "release": ("surveys", lambda folder: release.report(folder, out)),
        "surveys": ("surveys", surveys.report),
        "street": ("surveys", street.report),
    }
    out.mkdir(parents=True, exist_ok=True)
    sections = [machine()]
    print(sections[0])
    for name in parts or reports:
        needed, report = reports[name]
        if needed and not (data / needed).exists():
            sections.append(f"The part `{name}` is skipped: there is no {data / needed}.\n")
        else:
            sections.append(report(data / needed) if needed else report())
        print(sections[-1], flush=True)
    (out / "results.md").write_text("\n".join(sections), "utf-8")


typer.run(main)
