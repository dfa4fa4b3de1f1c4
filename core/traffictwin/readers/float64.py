"""Raw little-endian float64."""

import numpy as np

from traffictwin.base.errors import BadInputError
from traffictwin.readers.signatures import HEAD
from traffictwin.readers.text import is_marred_text
from traffictwin.stream.chunk import Chunk


def read_float64(body: bytes | bytearray) -> Chunk:
    if body.startswith(bytes(HEAD)) and is_marred_text(bytes(body[(len(body) - HEAD) // 8 * 8 :])):
        raise BadInputError("The body is text after a long run of NUL bytes. Remove them, as `tr -d '\\0'` does.")
    if len(body) % 8:
        raise BadInputError(f"The body is not text, and its {len(body)} bytes are not a whole number of 8-byte floats.")
    values = np.frombuffer(body, "<f8")
    # Integers, big-endian floats and compressed data all read as numbers of absurd size.
    sizes = np.abs(values[:4096])
    if not 1e-100 <= sizes.min(initial=1.0) <= sizes.max(initial=1.0) <= 1e100:
        sizes = sizes[np.isfinite(sizes)]
        sizes = sizes[sizes > 0]
        absurd = sizes[(sizes < 1e-100) | (sizes > 1e100)]
        if len(absurd) > len(sizes) / 2:
            raise BadInputError(
                f"The body does not look like little-endian float64: it reads as numbers such as {absurd[0]:.3g}. "
                "Check its type and byte order."
            )
    if _is_float32(body):
        raise BadInputError("The body looks like float32, not float64. Convert it before sending.")
    return Chunk(values)


def _is_float32(body: bytes | bytearray) -> bool:
    """In float64, every other 4 bytes are low digits: zeros or noise, never a series like the one between them."""
    if not body[3:4096:8].isascii():  # a sign bit is set, as in most noise
        return False
    words = np.frombuffer(body[:4096], "<u4").reshape(-1, 2).T
    halves = [half[half > 0].view("<f4") for half in words]
    if not all(((half > 1e-12) & (half < 1e15)).all() for half in halves):
        return False
    low, high = map(np.unique, halves)
    return min(len(low), len(high)) >= 12 and bool(0.25 < np.median(low) / np.median(high) < 4)
