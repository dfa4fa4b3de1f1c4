"""A backup file, which is written and read in one pass, a stream at a time.

After `TTBK` and a format version come records, each a header and its content. The header has the marker `TTRC`, the
record's kind, the lengths of its two parts, their CRC-32, and its own. The first part is JSON, with the stream's name
and labels. The second is its snapshot, or its state if the service was too old to give one. The last record has the
number of those before it, so a file that was cut cannot pass for whole. After damage, reading goes on at the next
marker.
"""

import json
import re
import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum
from typing import IO, NamedTuple

from traffictwin_service.api import naming
from traffictwin_service.runtime.errors import CommandError

_MAGIC, _FORM, _MARKER = b"TTBK", 1, b"TTRC"
_OPENING = struct.Struct("<4sH")
_HEADER, _CHECKSUM = struct.Struct("<4sBHII"), struct.Struct("<I")
_HEADER_SIZE = _HEADER.size + _CHECKSUM.size
_LARGEST_BODY = 2**29  # bytes; a snapshot with the largest `keep`
_PIECE = 2**20
_COUNT = struct.Struct("<Q")
_MISTAKEN = {
    b"\x1f\x8b": "It is gzipped: unpack it first, or pipe it to `traffictwin restore -`.",
    b"\x28\xb5\x2f\xfd": "It is packed by zstd: unpack it first, or pipe it to `traffictwin restore -`.",
    b"TTWN": "It is one stream's state: PUT it to /v1/streams/NAME/state.",
    b"TTSN": "It is one stream's snapshot: PUT it to /v1/streams/NAME/snapshot.",
    b"\xff\xfeT\0T\0": "It was saved as text, as PowerShell's > does. Back up again, with a file's name in place of -.",
}


class Kind(IntEnum):
    END = 0
    SNAPSHOT = 1
    STATE = 2
    LEFT_OUT = 3
    """The stream was damaged in the service. The body says how."""


@dataclass(frozen=True)
class Record:
    kind: Kind
    name: str
    labels: dict[str, str]
    body: bytes


class Damage(NamedTuple):
    message: str


class Writer:
    def __init__(self, file: IO[bytes]) -> None:
        self._file, self._count = file, 0
        file.write(_OPENING.pack(_MAGIC, _FORM))

    def add(self, record: Record) -> None:
        about = json.dumps({"name": record.name, "labels": record.labels}, ensure_ascii=False).encode()
        self._write(record.kind, about, record.body)
        self._count += 1

    def finish(self) -> None:
        self._write(Kind.END, b"", _COUNT.pack(self._count))
        self._file.flush()

    def _write(self, kind: Kind, about: bytes, body: bytes) -> None:
        header = _HEADER.pack(_MARKER, kind, len(about), len(body), zlib.crc32(body, zlib.crc32(about)))
        self._file.write(header + _CHECKSUM.pack(zlib.crc32(header)) + about)
        self._file.write(body)


class Reader:
    def __init__(self, file: IO[bytes], name: str) -> None:
        self._file, self._name, self.position = file, name, 0
        opening = self._read(_OPENING.size)
        if len(opening) < _OPENING.size and _MAGIC.startswith(opening[:4]):
            raise CommandError(f"{name} is {'cut short' if opening else 'empty'}, and holds no streams.")
        if not opening.startswith(_MAGIC):
            hint = next((hint for start, hint in _MISTAKEN.items() if opening.startswith(start)), "")
            raise CommandError(f"{name} is not a traffictwin backup, or its start is damaged. {hint}")
        if (form := _OPENING.unpack(opening)[1]) != _FORM:
            raise CommandError(
                f"{name} has format version {form}, and this release reads {_FORM}. Upgrade traffictwin to open it."
            )

    def __iter__(self) -> Iterator[Record | Damage]:
        count = 0
        while True:
            start, header = self.position, self._next_header()
            if header is None:
                break
            if (found := self.position - _HEADER_SIZE) > start:
                yield Damage(f"{self._name} is damaged from byte {start:,} to {found:,}.")
            kind, about_size, body_size, checksum = header
            about, body = self._read(about_size), self._read(body_size)
            if len(about) + len(body) < about_size + body_size:
                break
            whole = zlib.crc32(body, zlib.crc32(about)) == checksum
            if kind == Kind.END and whole and len(body) == _COUNT.size:
                yield from self._ending(count, *_COUNT.unpack(body))
                return
            if (record := _record(kind, about, body)) and whole:
                count += 1
                yield record
            else:
                where = f", in the stream {record.name}" if record else ""
                yield Damage(f"{self._name} is damaged at byte {found:,}{where}.")
        yield Damage(f"{self._name} is cut short, or its end is damaged. Streams after the first {count:,} are lost.")

    def _ending(self, count: int, written: int) -> Iterator[Damage]:
        if count != written:
            yield Damage(f"{self._name} is damaged: {count:,} of its {written:,} streams can be read.")
        if self._read(1):
            yield Damage(f"{self._name} is damaged: more follows its end, and was not read.")

    def _next_header(self) -> tuple[int, int, int, int] | None:
        window = self._read(_HEADER_SIZE)
        while len(window) == _HEADER_SIZE:
            marker, kind, about_size, body_size, checksum = _HEADER.unpack_from(window)
            intact = marker == _MARKER and window.endswith(_CHECKSUM.pack(zlib.crc32(window[: _HEADER.size])))
            if intact and body_size <= _LARGEST_BODY:
                return kind, about_size, body_size, checksum
            skip = place if (place := window.find(_MARKER[:1], 1)) > 0 else len(window)
            window = window[skip:] + self._read(skip)
        return None

    def _read(self, size: int) -> bytes:
        """In pieces, so that a length which the file does not bear out takes no memory."""
        data = b"".join(self._file.read(min(size - done, _PIECE)) for done in range(0, size, _PIECE))
        self.position += len(data)
        return data


def _record(kind: int, about: bytes, body: bytes) -> Record | None:
    try:
        fields = json.loads(about)
        record = Record(Kind(kind), fields["name"], dict(fields["labels"]), body)
        return record if kind != Kind.END and re.fullmatch(naming.PATTERN, record.name) else None
    except (ValueError, TypeError, KeyError, RecursionError):
        return None
