"""Candidates' traces on disk, so that a plan can be changed or resumed without tracing again."""

import contextlib
import os
import time
import uuid
import warnings
import zlib
from pathlib import Path

import platformdirs

from raymap.errors import RaymapWarning
from raymap.io.outputs.code_digest import code_digest

MAX_CACHE_BYTES = 2 * 10**9

_IN_USE_S = 6 * 3600
_CHECKSUM_BYTES = 4


class TraceCache:
    """A folder of traces for `raymap.plan`, by default under the user's cache folder.

    Each trace is written whole and carries a checksum, so a run may be killed at any moment. On
    opening, the traces longest unused are removed down to 2 GB, but none used in the last six hours.
    """

    def __init__(self, folder: str | Path | None = None) -> None:
        self.folder = (
            Path(platformdirs.user_cache_dir("raymap"), "traces") if folder is None else Path(folder)
        )
        """Where the traces are kept."""
        self._unwritten: dict[str, bytes] = {}
        with contextlib.suppress(OSError):
            self._prune()

    def get(self, key: str) -> bytes | None:
        """None if the trace is absent or damaged."""
        path = self._path(key)
        try:
            data = path.read_bytes()
        except OSError:
            return self._unwritten.get(key)
        with contextlib.suppress(OSError):
            os.utime(path)
        packed = data[_CHECKSUM_BYTES:]
        return packed if data[:_CHECKSUM_BYTES] == _checksum(packed) and packed else self._unwritten.get(key)

    def __setitem__(self, key: str, packed: bytes) -> None:
        partial = self.folder / f"{uuid.uuid4().hex}.trace"
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            partial.write_bytes(_checksum(packed) + packed)
            partial.replace(self._path(key))
        except OSError as error:
            with contextlib.suppress(OSError):
                partial.unlink()
            if not self._unwritten:
                message = f"Cannot keep traces in {self.folder} ({error.strerror}), so they stay in memory."
                warnings.warn(message, RaymapWarning, stacklevel=2)
            self._unwritten[key] = packed

    def _path(self, key: str) -> Path:
        return self.folder / f"{code_digest()}-{key}.trace"

    def _prune(self) -> None:
        files = [(path.stat(), path) for path in self.folder.glob("[0-9a-f]" * 12 + "*.trace")]
        kept_bytes = 0
        for status, path in sorted(files, key=lambda file: -file[0].st_mtime):
            kept_bytes += status.st_size
            if kept_bytes > MAX_CACHE_BYTES and time.time() - status.st_mtime > _IN_USE_S:
                path.unlink(missing_ok=True)


def _checksum(packed: bytes) -> bytes:
    return zlib.crc32(packed).to_bytes(_CHECKSUM_BYTES)
