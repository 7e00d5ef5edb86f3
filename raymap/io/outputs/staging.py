"""Outputs that appear whole or not at all, and leave nothing stale beside them."""

import contextlib
import errno
import json
import shutil
import tempfile
import time
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

from raymap.errors import RaymapError
from raymap.remedies import Remedy

LEDGER = ".raymap-files.json"
_SCRATCH = ".writing-"
_ABANDONED_S = 24 * 3600
_SIDECARS = (".aux.xml", ".ovr")  # statistics and overviews that a GIS keeps of a raster


@contextlib.contextmanager
def writing_to(folder: Path) -> Iterator[None]:
    """Turn the system's errors into one message."""
    try:
        yield
    except OSError as error:
        cause = "it is not a folder" if folder.is_file() else error.strerror or error
        raise RaymapError(
            f"Cannot write to {folder}: {cause}.",
            Remedy(
                "Free some space or choose another {out}.", otherwise="Free some space or write elsewhere."
            ),
        ) from error


@contextlib.contextmanager
def staged(folder: Path, *, kind: str | None = None, replaces: Collection[str] = ()) -> Iterator[Path]:
    """Give a scratch folder whose files move into `folder` only if the block succeeds.

    With a `kind`, the files that raymap wrote there for that kind, or under the names in `replaces`, go
    unless they are written anew. A file that someone has changed since, or that raymap did not write, stays.
    """
    with writing_to(folder):
        folder.mkdir(parents=True, exist_ok=True)
        _sweep_abandoned(folder)
        with _scratch_in(folder) as new, _scratch_in(folder) as old:
            yield new
            stale = _update_ledger(folder, new, kind, replaces) if kind else []
            _swap(folder, new, old, stale)


def destination(scratch: Path) -> Path:
    """Where the files of a scratch folder from `staged` will end up."""
    return scratch.parent


@contextlib.contextmanager
def _scratch_in(folder: Path) -> Iterator[Path]:
    with tempfile.TemporaryDirectory(dir=folder, prefix=_SCRATCH, ignore_cleanup_errors=True) as scratch:
        yield folder / Path(scratch).name


def files_in(folder: Path) -> list[str]:
    return sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file())


def _sweep_abandoned(folder: Path) -> None:
    """Remove what a killed run left. A younger scratch folder may belong to one that is running."""
    for scratch in folder.glob(f"{_SCRATCH}*"):
        with contextlib.suppress(OSError):
            if time.time() - scratch.stat().st_mtime > _ABANDONED_S:
                shutil.rmtree(scratch)


def _stamp(file: Path) -> list[int]:
    status = file.stat()
    return [status.st_size, int(status.st_mtime)]


def _unchanged_entries(folder: Path) -> dict[str, dict[str, Any]]:
    try:
        entries = json.loads((folder / LEDGER).read_text(encoding="utf-8"))
        return {
            name: {"kind": entry["kind"], "stamp": entry["stamp"]}
            for name, entry in entries.items()
            if (folder / name).resolve().is_relative_to(folder.resolve())
            and (folder / name).is_file()
            and _stamp(folder / name) == entry["stamp"]
        }
    except (OSError, ValueError, TypeError, KeyError, AttributeError, RecursionError):
        return {}  # without a ledger, no file is known to be ours


def _update_ledger(folder: Path, new: Path, kind: str, replaces: Collection[str]) -> list[str]:
    """Write the next ledger into `new`, and return the earlier files that this run makes stale."""
    entries = _unchanged_entries(folder)
    stale = [name for name, entry in entries.items() if entry["kind"] == kind or name in replaces]
    for name in stale:
        del entries[name]
    entries |= {name: {"kind": kind, "stamp": _stamp(new / name)} for name in files_in(new)}
    (new / LEDGER).write_text(json.dumps(entries), encoding="utf-8")
    return stale


def _swap(folder: Path, new: Path, old: Path, stale: list[str]) -> None:
    """Move the old files out and the new ones in, and undo it all if one move fails."""
    fresh = files_in(new)
    leaving = {*fresh, *stale}
    leaving |= {name + suffix for name in leaving if name.endswith(".tif") for suffix in _SIDECARS}
    moves = [(folder / name, old / name) for name in sorted(leaving) if (folder / name).is_file()]
    moves += [(new / name, folder / name) for name in fresh]
    done = []
    try:
        for source, target in moves:
            target.parent.mkdir(parents=True, exist_ok=True)
            source.replace(target)
            done.append((source, target))
    except BaseException:
        for source, target in reversed(done):
            target.replace(source)
        raise


def incomplete(path: Path) -> OSError:
    """For a writer that does not say why it failed."""
    return OSError(errno.EIO, f"{path.name} could not be completed, as when the disk is full")
