"""Timed samples in few bytes: the form in which they are kept. A fold adds a block, and rewrites none.

A block is a header, the columns packed by zstd, and a CRC-32 of both. Each column is stored as the differences between
its floats' bits, a byte position at a time. That loses nothing, and leaves little of regular times or a counter.
"""

import struct
from collections.abc import Iterable

import cramjam
import numpy as np

from traffictwin.base import checksums
from traffictwin.base.errors import BadInputError
from traffictwin.stream.chunk import Samples
from traffictwin.stream.kept.log import NOTHING

_FORM = 1
_HEADER = struct.Struct("<HdI?")
"""The form, the last time (which `lookup.lua` reads), the rows, and whether residuals follow."""
_MOST_ROWS = 4096
_DAMAGED = "A block of its samples is damaged."


def encode(samples: Samples) -> list[bytes]:
    return [_block(samples.take(slice(start, start + _MOST_ROWS))) for start in range(0, len(samples), _MOST_ROWS)]


def _block(samples: Samples) -> bytes:
    exact = samples.residuals is not None and bool(samples.residuals.any())
    bits = np.array([samples.seconds, samples.values, samples.residuals][: 2 + exact], "<f8").view("<u8")
    differences = np.diff(bits, prepend=np.uint64(0)).view(np.uint8).reshape(len(bits), -1, 8)
    header = _HEADER.pack(_FORM, samples.seconds[-1], len(samples), exact)
    body = header + bytes(cramjam.zstd.compress(differences.transpose(0, 2, 1).tobytes(), 1))
    return checksums.appended(body)


def decode(blocks: Iterable[bytes]) -> Samples:
    return Samples.joined(parts) if (parts := list(map(_samples, blocks))) else NOTHING


def count(block: bytes) -> int:
    """Of its samples, without unpacking them."""
    return _header(block)[0]


def _header(block: bytes) -> tuple[int, bool]:
    if (body := checksums.checked(block)) is None or len(body) < _HEADER.size:
        raise BadInputError(_DAMAGED)
    form, _, rows, exact = _HEADER.unpack_from(body)
    if form != _FORM:
        raise BadInputError(f"A block of its samples has format version {form}. Upgrade traffictwin to open it.")
    if not 0 < rows <= _MOST_ROWS:
        raise BadInputError(_DAMAGED)
    return rows, exact


def _samples(block: bytes) -> Samples:
    """It may come from a snapshot, so it is given no more room to unpack into than its header asks for."""
    rows, exact = _header(block)
    unpacked = bytearray((2 + exact) * 8 * rows)
    try:
        size = cramjam.zstd.decompress_into(block[_HEADER.size : -checksums.SIZE], unpacked)
    except cramjam.DecompressionError:
        raise BadInputError(_DAMAGED) from None
    if size != len(unpacked):
        raise BadInputError(_DAMAGED)
    planes = np.frombuffer(unpacked, np.uint8).reshape(2 + exact, 8, rows)
    columns = np.cumsum(planes.transpose(0, 2, 1).copy().view("<u8")[..., 0], axis=1, dtype="<u8").view("<f8")
    return Samples(columns[1], columns[0], columns[2] if exact else None)
