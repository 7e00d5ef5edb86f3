"""Runs the engine's benchmarks and the comparison with Sionna RT, and writes a table and a plot."""

import os
import platform
import re
from importlib.metadata import version
from pathlib import Path

import typer

from benchmarks import engine, peer
from benchmarks.timing import ROOT


def machine() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", cpuinfo.read_text("utf-8")) if cpuinfo.exists() else None
    versions = ", ".join(f"{name} {version(name)}" for name in ("raymap", "numba", "numpy", "shapely"))
    return (
        f"{named[1] if named else platform.processor()}, {os.cpu_count()} cores, {platform.system()}; "
        f"Python {platform.python_version()}, {versions}.\n"
    )


def main(
    peer_python: Path | None = None,
    reference: Path = ROOT.parent / "shared" / "reference",
    out: Path = ROOT / "outputs" / "bench",
) -> None:
    """`peer_python` is the interpreter of an environment that has Sionna RT."""
    out.mkdir(parents=True, exist_ok=True)
    sections = [machine(), engine.report()]
    if reference.is_dir():
        sections.append(peer.report(reference, peer_python, out))
    else:
        sections.append(f"The comparison with Sionna RT is skipped: there is no {reference}.\n")
    (out / "results.md").write_text("\n".join(sections), "utf-8")
    print("\n".join(sections))


typer.run(main)
