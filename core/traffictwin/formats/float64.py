"""Raw little-endian float64."""

import numpy as np

from traffictwin.chunk import Chunk
from traffictwin.errors import BadInputError


def read_float64(body: bytes) -> Chunk:
    if len(body) % 8:
        raise BadInputError(f"The body has {len(body)} bytes, which is not a whole number of 8-byte floats.")
    values = np.frombuffer(body, "<f8")
    # Integers, big-endian floats and compressed data all read as numbers of absurd size.
    sizes = np.abs(values[:4096])
    sizes = sizes[np.isfinite(sizes)]
    sizes = sizes[sizes > 0]
    absurd = sizes[(sizes < 1e-100) | (sizes > 1e100)]
    if len(absurd) > len(sizes) / 2:
        raise BadInputError(
            f"The body does not look like little-endian float64: it reads as numbers such as {absurd[0]:.3g}. "
            "Check its type and byte order."
        )
    return Chunk(values)
