"""LAS and LAZ laser scans: what a header says, and the points a chunk at a time."""

import functools
import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import rasterio
from PIL import Image
from pyproj import CRS
from pyproj.database import get_units_map
from pyproj.exceptions import CRSError

from raymap.errors import InputError, import_extra
from raymap.io.formats.paths import sidecar
from raymap.io.formats.text import read_head
from raymap.scene.grid import Bounds, enclosing

_CHUNK_POINTS = 250_000
# Records of a header. The last three are GeoTIFF's tags of the same numbers.
_WKT, _KEYS, _KEY_NUMBERS, _KEY_TEXT = 2112, 34735, 34736, 34737
_VERTICAL_UNIT_KEY = 4099


class Header(NamedTuple):
    count: int  # type: ignore[assignment]
    bounds: Bounds
    crs: CRS | None  # with its vertical part, if it has one
    unit_m: float | None  # of altitudes, where the file states it apart from its CRS


class Returns(NamedTuple):
    """Parallel arrays. Coordinates are in the file's own units."""

    xy: np.ndarray
    z: np.ndarray
    classification: np.ndarray
    is_last: np.ndarray  # False where the pulse went on, and gave another return
    is_withheld: np.ndarray


def read_header(path: Path) -> Header:
    """The CRS is that of its WKT, else of its GeoTIFF keys, else of a `.prj` file beside it."""
    with _opened(path) as reader:
        header = reader.header
        if path.stat().st_size < max(header.offset_to_point_data, header.start_of_first_evlr):
            raise EOFError("part of its header is missing")
        records = {
            record.record_id: bytes(record.record_data_bytes())
            for record in (*header.vlrs, *(header.evlrs or ()))
            if record.user_id == "LASF_Projection"
        }
    bounds = (*header.mins[:2].tolist(), *header.maxs[:2].tolist())
    is_box = bounds[0] < bounds[2] and bounds[1] < bounds[3] and np.isfinite(bounds).all()
    if header.point_count and not is_box:  # some programs never fill it in
        bounds = enclosing((*each.xy.min(axis=0), *each.xy.max(axis=0)) for each in read_points(path))
    keyed, unit_m = _from_keys(*(records.get(tag, b"") for tag in (_KEYS, _KEY_NUMBERS, _KEY_TEXT)))
    crs = _from_wkt(records.get(_WKT, b"").decode(errors="replace")) or keyed
    if crs is None and (beside := sidecar(path, ".prj")):
        crs = _from_wkt(read_head(beside))
    return Header(header.point_count, bounds, crs, unit_m)


def bounds_without_strays(path: Path, count: int) -> Bounds:
    """Of its points, less any few that lie farther from the others than those spread."""
    xy = np.concatenate([each.xy[:: 1 + count // _CHUNK_POINTS].copy() for each in read_points(path)])
    low, high = np.percentile(xy, (1, 99), axis=0)
    reach = np.max(high - low)
    xy = xy[np.all((xy >= low - reach) & (xy <= high + reach), axis=1)]
    return (*xy.min(axis=0).tolist(), *xy.max(axis=0).tolist())


def read_points(path: Path) -> Iterator[Returns]:
    with _opened(path) as reader:
        if reader.header.are_points_compressed:
            _check_chunk_table(path, reader.header)
        missing = reader.header.point_count
        for chunk in reader.chunk_iterator(_CHUNK_POINTS):
            missing -= len(chunk)
            yield Returns(
                np.column_stack([chunk.x, chunk.y]),
                np.asarray(chunk.z),
                np.asarray(chunk.classification),
                np.asarray(chunk.return_number) >= np.asarray(chunk.number_of_returns),
                np.asarray(chunk.withheld, bool),
            )
        if missing:
            raise EOFError(f"{missing:,} of its {reader.header.point_count:,} points are missing")


def _check_chunk_table(path: Path, header: Any) -> None:
    """lazrs allocates whatever a damaged table asks for, and aborts the process if that fails."""
    import lazrs

    size, start = path.stat().st_size, header.offset_to_point_data
    if start < (table := int(np.fromfile(path, "<i8", 1, offset=start)[0])) < size:
        with path.open("rb") as file:
            file.seek(start)
            record = lazrs.LazVlr(header.vlrs.get("LasZipVlr")[0].record_data)
            is_too_long = np.fromfile(path, "<u4", 2, offset=table)[1] > size / 8
            if is_too_long or sum(length for _, length in lazrs.read_chunk_table(file, record)) > size:
                raise ValueError("its table of chunks is wrong")


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    laspy, _ = (import_extra(module, "scans") for module in ("laspy", "lazrs"))
    try:
        with laspy.open(path) as reader:
            yield reader
    except Exception as error:  # laspy passes on whatever its parsers raise
        raise InputError(
            f"Cannot read {path.name}: it is truncated or damaged ({error}). Download or export it again."
        ) from error


@functools.lru_cache(maxsize=16)  # tiles share one
def _from_wkt(text: str) -> CRS | None:
    with suppress(CRSError):
        crs = CRS.from_wkt(text.strip("\0 \r\n"))
        return crs if crs.is_projected or crs.is_geographic else None
    return None


@functools.lru_cache(maxsize=16)
def _from_keys(directory: bytes, numbers: bytes, text: bytes) -> tuple[CRS | None, float | None]:
    """GDAL reads the keys, from a TIFF of one cell: laspy knows neither their units nor custom systems."""
    keys = np.frombuffer(directory, "<u2", len(directory) // 8 * 4).reshape(-1, 4)[1:]
    if not len(keys := keys[keys[:, 0] > 0]):
        return None, None
    tags = {
        _KEYS: (1, 1, 0, len(keys), *keys.ravel().tolist()),
        _KEY_NUMBERS: tuple(np.frombuffer(numbers, "<f8", len(numbers) // 8).tolist()) or (0.0,),
        _KEY_TEXT: text.replace(b"\0", b"|").decode("ascii", "replace"),
    }
    Image.new("L", (1, 1)).save(tiff := io.BytesIO(), "TIFF", tiffinfo=tags)
    with (
        warnings.catch_warnings(action="ignore"),
        rasterio.Env(GTIFF_REPORT_COMPD_CS=True),
        rasterio.MemoryFile(tiff.getvalue()) as file,
        file.open() as dataset,
    ):
        crs = _from_wkt(dataset.crs.to_wkt()) if dataset.crs else None
    units_m = {int(unit.code): unit.conv_factor for unit in get_units_map("EPSG", "linear").values()}
    return crs, next((units_m.get(value) for key, *_, value in keys if key == _VERTICAL_UNIT_KEY), None)
