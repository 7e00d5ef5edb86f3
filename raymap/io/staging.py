"""Outputs that appear whole or not at all."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from raymap.errors import RaymapError


@contextmanager
def staged(folder: Path) -> Iterator[Path]:
    """Give a scratch folder whose files move into `folder` only if the block succeeds."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder, prefix=".writing-") as scratch:
            yield Path(scratch)
            for file in sorted(path for path in Path(scratch).rglob("*") if path.is_file()):
                target = folder / file.relative_to(scratch)
                target.parent.mkdir(parents=True, exist_ok=True)
                file.replace(target)
    except OSError as error:
        raise RaymapError(
            f"Cannot write to {folder}: {error.strerror or error}. Free some space or choose another --out."
        ) from error
