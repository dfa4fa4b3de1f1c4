"""Undoes a file's compression, within the limit on its size."""

import bz2
import gzip
import io
import lzma
import sys
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import IO, Any

from traffictwin.base.errors import BadInputError, TrafficTwinError
from traffictwin.readers.limits import UNLIMITED, Limits
from traffictwin.readers.signatures import HEAD, container

_MOST_LAYERS = 2  # a packed file, which its sender may have gzipped on the way


def unpacked(file: io.BufferedReader, limits: Limits = UNLIMITED) -> io.BufferedReader:
    """A binary table is left as it is, and so is a workbook, though it is a zip."""
    for layer in range(_MOST_LAYERS + 1):
        if (packing := container(file.peek(HEAD)[:HEAD])) is None or packing not in _OPENERS:
            break
        with refusing_damage(packing):
            file = seekable(file) if packing == "zip" else file
            inner = _OPENERS[packing](file)
        if inner is None:
            break
        if layer == _MOST_LAYERS:
            raise BadInputError("The body is compressed over and over. Compress it once.")
        file = io.BufferedReader(_Unpacked(inner, packing, limits), 2**16)
    return file


def seekable(file: io.BufferedReader) -> io.BufferedReader:
    """For a format whose index is at its end."""
    return file if file.seekable() else io.BufferedReader(io.BytesIO(file.read()))


@contextmanager
def refusing_damage(what: str) -> Iterator[None]:
    """Around a library's reading, since they all raise errors of many kinds for a damaged file."""
    try:
        yield
    except TrafficTwinError:
        raise
    except Exception as error:
        cause = " ".join(str(error).encode("ascii", "replace").decode().split())[:200] or type(error).__name__
        raise BadInputError(f"The {what} data is damaged or cut short: {cause.rstrip('.')}.") from None


def _open_zstd(file: IO[bytes]) -> Any:
    if sys.version_info >= (3, 14):
        from compression import zstd
    else:
        from backports import zstd
    return zstd.ZstdFile(file)


def _only_member(file: IO[bytes]) -> IO[bytes] | None:
    """None for a workbook."""
    archive = zipfile.ZipFile(file)
    members = [m for m in archive.infolist() if not m.is_dir() and not m.filename.startswith(("__MACOSX/", ".DS_"))]
    # Python unpacks the other methods without a bound on the memory that it takes.
    if any(m.flag_bits & 1 or m.compress_type not in (zipfile.ZIP_STORED, zlib.DEFLATED) for m in archive.infolist()):
        raise BadInputError("The zip is encrypted, or not compressed with deflate. Send the file in it.")
    if "xl/workbook.xml" in archive.namelist():
        file.seek(0)
        return None
    if len(members) != 1:
        names = ", ".join(member.filename[:40] for member in members[:5])
        raise BadInputError(f"The zip holds {len(members)} files ({names}). Send them one by one, or an xlsx workbook.")
    return archive.open(members[0])


_OPENERS: dict[str, Callable[[IO[bytes]], Any]] = {
    "gzip": gzip.open,
    "xz": lzma.open,
    "bzip2": bz2.open,
    "zstd": _open_zstd,
    "zip": _only_member,
}


class _Unpacked(io.RawIOBase):
    def __init__(self, file: IO[bytes], packing: str, limits: Limits) -> None:
        self._file, self._packing, self._limits, self._size = file, packing, limits, 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        with refusing_damage(self._packing):
            data = self._file.read(len(buffer))
        self._size += len(data)
        self._limits.check_unpacked(self._size)
        buffer[: len(data)] = data
        return len(data)
