"""Counts what a body holds without parsing it, so that one beyond the limits is refused at once."""

import io

import numpy as np

from traffictwin.readers.limits import Limits
from traffictwin.readers.unpacking import unpacked

_BLOCK = 2**18


def count_lines(body: bytes | bytearray, limits: Limits) -> int:
    """Those after the first that are neither empty nor comments. Raises if the body unpacks to too much."""
    file, count, last = unpacked(io.BufferedReader(io.BytesIO(body)), limits), 0, b""
    while block := file.read(_BLOCK):
        codes, last = np.frombuffer(last + block, np.uint8), block[-1:]
        firsts = codes[1:][(codes[:-1] == ord("\n")) | (codes[:-1] == ord("\r"))]
        count += int(np.count_nonzero((firsts >= ord(" ")) & (firsts != ord("#"))))
    return count
