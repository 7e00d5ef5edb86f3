"""What raymap refuses: a damaged file, or too much input. Each limit is well above a large city's needs."""

import difflib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from raymap.errors import InputError
from raymap.remedies import Remedy

MAX_INDEXED_BYTES = 64 * 10**9  # formats that are read by area: GeoPackage, shapefile, GeoTIFF, ...
MAX_TEXT_BYTES = 2 * 10**9  # formats that are read whole: CSV, JSON, XML
MAX_SCENE_FILE_BYTES = 50 * 10**6
MAX_UNPACKED_BYTES = 4 * 10**9
MAX_ARCHIVE_MEMBERS = 10_000
MAX_TILES = 50_000
MAX_XML_DEPTH = 200
MAX_ROWS = 10_000_000
MAX_COLUMNS = 2_000
MAX_VERTICES = 50_000_000
MAX_WINDOW_CELLS = 10_000_000_000  # of a raster, under the map
MAX_TERRAIN_CELLS = 100_000_000
MAX_SURFACE_CELLS = 2_000_000_000
MAX_SCAN_CELLS = 16_000_000  # a larger area gets larger cells
MAX_SCANNED_KM2 = 144  # which is that many of 3 m
MAX_TRANSMITTERS = 500_000
SMALLER_MAP = Remedy("Map a smaller area, by {map.radius_m} or {map.bounds}.")
_CUT = "Cut it to the area you need."


def check_limit(source: object, count: int, limit: int, what: str, remedy: str | Remedy = _CUT) -> None:
    if count > limit:
        raise InputError(f"{source}: {count:,} {what} is over the limit of {limit:,}.", remedy)


@contextmanager
def refusing(
    errors: tuple[type[Exception], ...], fault: str, remedy: str = "Export or download it again."
) -> Iterator[None]:
    """Turn what a library raises on a damaged file into raymap's error."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except errors as error:
        cause = repr(error)[:80] if isinstance(error, LookupError) else error  # which says only the key
        raise InputError(f"{fault} ({cause}). {remedy}") from error


def check_file(path: Path, limit: int = MAX_TEXT_BYTES) -> None:
    """Refuse anything but a readable local file of 1 to `limit` bytes."""
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder. Name a file inside it.")
        if not path.is_file():
            raise InputError(f"{path} does not exist. {_missing_file_remedy(path)}")
        path.open("rb").close()
        size = path.stat().st_size
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check its name and permissions.") from error
    if size == 0:
        raise InputError(f"{path} is empty. Export or download it again.")
    check_limit(path, size, limit, "bytes")


def _missing_file_remedy(path: Path) -> str:
    if any(part.lower() in ("http:", "https:", "s3:", "ftp:") for part in path.parts):
        return "raymap reads local files only: download it first."
    names = {file.name.lower(): file.name for file in path.parent.iterdir()} if path.parent.is_dir() else {}
    nearest = difflib.get_close_matches(path.name.lower(), names, n=1, cutoff=0.8)
    return f"Did you mean {names[nearest[0]]}?" if nearest else "Check the path."
