"""Zip, gzip and bzip2 files, unpacked within limits."""

import bz2
import gzip
import lzma
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path, PureWindowsPath

from raymap.errors import InputError
from raymap.io.formats.limits import MAX_ARCHIVE_MEMBERS, MAX_UNPACKED_BYTES, check_limit, refusing

_DAMAGE = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, OSError, EOFError, RuntimeError, ValueError)
_REMEDY = "Unpack it yourself and name the file you need."


def magic(path: Path) -> bytes:
    """The first bytes of a file, which tell binary formats apart."""
    with path.open("rb") as file:
        return file.read(32)


def is_zip(path: Path) -> bool:
    return magic(path).startswith((b"PK\x03\x04", b"PK\x05\x06"))


def is_old_workbook(path: Path) -> bool:
    """True for the container of Excel 97-2003, which a locked workbook of any age also has."""
    return magic(path).startswith(b"\xd0\xcf\x11\xe0")


def is_workbook(path: Path) -> bool:
    return "xl/workbook.xml" in zip_members(path) if is_zip(path) else is_old_workbook(path)


def is_pafx(path: Path) -> bool:
    """True for Planet's zip of antenna patterns."""
    return is_zip(path) and any(Path(name).suffix.lower() == ".paf" for name in _visible_members(path))


def is_archive(path: Path) -> bool:
    """True for packed files, but not for workbooks, which are zip files too."""
    if is_zip(path):
        return not is_workbook(path)
    return magic(path).startswith((b"\x1f\x8b", b"BZh9"))


def zip_members(path: Path) -> list[str]:
    """The names in a zip file, once it is known to be safe to unpack."""
    with _reporting_damage(path), zipfile.ZipFile(path) as archive:
        members = archive.infolist()
    check_limit(path, len(members), MAX_ARCHIVE_MEMBERS, "members", _REMEDY)
    # zipfile never gives more than a member's declared size.
    size = sum(member.file_size for member in members)
    check_limit(path, size, MAX_UNPACKED_BYTES, "unpacked bytes", _REMEDY)
    for member in members:
        name = PureWindowsPath(member.filename)
        if name.anchor or ".." in name.parts:
            raise InputError(f"{path}: the member {member.filename!r} points outside the archive. {_REMEDY}")
    return [member.filename for member in members]


def _visible_members(path: Path) -> list[str]:
    """macOS adds a hidden twin of every file."""
    return [name for name in zip_members(path) if not Path(name).name.startswith(".")]


def read_member(path: Path, name: str, limit: int) -> bytes:
    """One file of a zip, if it unpacks to no more than `limit` bytes."""
    with _reporting_damage(path), zipfile.ZipFile(path) as archive:
        if name not in archive.namelist():
            raise InputError(f"{path} lacks its member {name!r}. Export or download it again.")
        check_limit(f"{path}/{name}", archive.getinfo(name).file_size, limit, "bytes", "Export less of it.")
        return archive.read(name)


@contextmanager
def unpacked(path: Path) -> Iterator[list[Path]]:
    """The files of an archive, in a scratch folder that lasts as long as the block."""
    with tempfile.TemporaryDirectory(prefix="raymap-") as scratch:
        folder = Path(scratch)
        with _reporting_damage(path):
            if is_zip(path):
                names = _visible_members(path)
                with zipfile.ZipFile(path) as archive:
                    archive.extractall(folder, names)
            else:
                _decompress(path, folder / path.stem)
        yield sorted(file for file in folder.rglob("*") if file.is_file())


def _decompress(path: Path, target: Path) -> None:
    with (bz2.open if magic(path).startswith(b"BZ") else gzip.open)(path) as packed, target.open("wb") as out:
        while block := packed.read(2**22):
            check_limit(path, out.tell() + len(block), MAX_UNPACKED_BYTES, "unpacked bytes", _REMEDY)
            out.write(block)


def _reporting_damage(path: Path) -> AbstractContextManager[None]:
    return refusing(_DAMAGE, f"Cannot unpack {path}", "Download it again, or unpack it yourself.")
