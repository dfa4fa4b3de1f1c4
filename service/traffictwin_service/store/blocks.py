"""Timed samples in few bytes: the form in which they are kept. A fold adds a block, and rewrites none.

A block is a header, the columns packed by zstd, and a CRC-32 of both. Each column is stored as the differences between
its floats' bits, a byte position at a time. That loses nothing, and leaves little of regular times or a counter.
"""

import struct
import zlib
from collections.abc import Iterable

import cramjam
import numpy as np

from traffictwin.base.errors import BadInputError
from traffictwin.stream.chunk import Samples
from traffictwin.stream.kept.log import NOTHING

_FORM = 1
_HEADER = struct.Struct(
    "<HdI?"
)  # the form, the last time (which `lookup.lua` reads), rows, and whether residuals follow
_CHECKSUM = struct.Struct("<I")
_MOST_ROWS = 4096


def encode(samples: Samples) -> list[bytes]:
    return [_block(samples.take(slice(start, start + _MOST_ROWS))) for start in range(0, len(samples), _MOST_ROWS)]


def _block(samples: Samples) -> bytes:
    exact = samples.residuals is not None and bool(samples.residuals.any())
    bits = np.array([samples.seconds, samples.values, samples.residuals][: 2 + exact], "<f8").view("<u8")
    differences = np.diff(bits, prepend=np.uint64(0)).view(np.uint8).reshape(len(bits), -1, 8)
    header = _HEADER.pack(_FORM, samples.seconds[-1], len(samples), exact)
    body = header + bytes(cramjam.zstd.compress(differences.transpose(0, 2, 1).tobytes(), 1))
    return body + _CHECKSUM.pack(zlib.crc32(body))


def decode(blocks: Iterable[bytes]) -> Samples:
    return Samples.joined([NOTHING, *map(_samples, blocks)])


def _samples(block: bytes) -> Samples:
    body = block[: -_CHECKSUM.size]
    if len(body) < _HEADER.size or _CHECKSUM.pack(zlib.crc32(body)) != block[-_CHECKSUM.size :]:
        raise BadInputError("A block of its samples is damaged.")
    form, _, rows, exact = _HEADER.unpack_from(body)
    if form != _FORM:
        raise BadInputError(f"A block of its samples has format version {form}. Upgrade traffictwin to open it.")
    planes = np.frombuffer(bytes(cramjam.zstd.decompress(body[_HEADER.size :])), np.uint8).reshape(2 + exact, 8, rows)
    columns = np.cumsum(planes.transpose(0, 2, 1).copy().view("<u8")[..., 0], axis=1, dtype="<u8").view("<f8")
    return Samples(columns[1], columns[0], columns[2] if exact else None)
