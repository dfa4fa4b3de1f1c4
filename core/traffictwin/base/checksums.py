"""The CRC-32 that ends a state, a snapshot and a block of kept samples."""

import zlib

SIZE = 4


def appended(body: bytes) -> bytes:
    return body + _checksum(body)


def checked(data: bytes | bytearray) -> memoryview | None:
    """All that precedes the checksum; None if that does not match."""
    body = memoryview(data)[:-SIZE]
    return body if _checksum(body) == data[-SIZE:] else None


def _checksum(body: bytes | memoryview) -> bytes:
    return zlib.crc32(body).to_bytes(SIZE, "little")
