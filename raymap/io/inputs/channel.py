"""The time-varying taps in a drive's `channel.npz`."""

import struct
import zipfile
from os import PathLike
from pathlib import Path

import numpy as np

from raymap.errors import InputError, unknown_name
from raymap.fading.taps import TapRecord

_NEEDED = ("taps", "delays_s", "sample_rate_hz")
_MOST_UNPACKED_BYTES = 2**31
_LOCAL_HEADER = struct.Struct("<26xHH")  # ends with the lengths of a member's name and extra field


def _mapped(path: Path, member: zipfile.ZipInfo) -> np.ndarray:
    """An uncompressed member as a memory map, which `np.load` does not offer inside an archive."""
    with path.open("rb") as file:
        file.seek(member.header_offset)
        file.seek(sum(_LOCAL_HEADER.unpack(file.read(_LOCAL_HEADER.size))), 1)
        first_version = np.lib.format.read_magic(file) == (1, 0)
        read_header = (
            np.lib.format.read_array_header_1_0 if first_version else np.lib.format.read_array_header_2_0
        )
        shape, fortran, dtype = read_header(file)
        if dtype.hasobject:
            raise ValueError("it holds Python objects")
        return np.memmap(path, dtype, "r", file.tell(), shape, "F" if fortran else "C")


def _array(path: Path, archive: zipfile.ZipFile, key: str) -> np.ndarray:
    member = archive.getinfo(f"{key}.npy")
    if key == "taps" and member.compress_type == zipfile.ZIP_STORED:
        return _mapped(path, member)
    if member.file_size > _MOST_UNPACKED_BYTES:
        raise InputError(f"{key} unpacks to over 2 GB. Save it with numpy.savez, without compression.")
    with archive.open(member) as file:
        return np.lib.format.read_array(file, allow_pickle=False)


def _link_index(link: int | str, names: list[str], count: int) -> int:
    if isinstance(link, str) and link in names[:count]:
        return names.index(link)
    if str(link).isdecimal() and int(link) < count:
        return int(link)
    raise unknown_name("link", link, names or map(str, range(count)))


def _record(path: Path, link: int | str) -> TapRecord:
    with zipfile.ZipFile(path) as archive:
        keys = [name.removesuffix(".npy") for name in archive.namelist()]
        if missing := [key for key in _NEEDED if key not in keys]:
            raise InputError(f"It has no {missing[0]!r}; a channel needs {', '.join(_NEEDED)}.")
        taps, delays_s, rate_hz = (_array(path, archive, key) for key in _NEEDED)
        names = _array(path, archive, "names").astype(str).ravel().tolist() if "names" in keys else []
    if taps.ndim == 4:
        taps = taps[:, None]
    if taps.ndim != 5:
        raise InputError(f"taps has the shape {taps.shape}; it must be (time, link, rx, tx, delay).")
    index = _link_index(link, names, taps.shape[1])
    return TapRecord(taps[:, index], delays_s[index] if delays_s.ndim == 2 else delays_s, rate_hz.item())


def load_channel(path: str | PathLike[str], link: int | str = 0) -> TapRecord:
    """One link of a `channel.npz`, by its name or its number from 0, for `fading.Channel` or `raymap.link`.

    The taps stay on disk until they are used, unless the file is compressed.
    """
    try:
        return _record(Path(path), link)
    except InputError as error:
        raise InputError(f"{path}:", error) from None
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror or error}. Check the path.") from None
    except (zipfile.BadZipFile, ValueError, IndexError, EOFError, struct.error) as error:
        raise InputError(f"{path} is not a channel.npz ({error}). `raymap drive` writes one.") from None
