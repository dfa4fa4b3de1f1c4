"""Counts what a body holds without parsing it, so that one beyond the limits is refused at once."""

import io
import re

import numpy as np

from traffictwin.readers.limits import Limits
from traffictwin.readers.unpacking import unpacked

_BLOCK = 2**18
_ARRAY_OF_RECORDS = re.compile(rb"(\xef\xbb\xbf)?\s*\[\s*[\[{]")
_NOT_STRUCTURE = bytes(set(range(256)) - set(b'"[]{}'))
_STEPS = bytes(1 if code in b"[{" else 255 if code in b"]}" else 0 for code in range(256))  # in depth, as int8


def count_lines(body: bytes | bytearray, limits: Limits) -> int:
    """Those after the first that are neither empty nor comments. Raises if there are too many bytes or records."""
    file, count, last = unpacked(io.BufferedReader(io.BytesIO(body)), limits), 0, b""
    records = _Records() if _ARRAY_OF_RECORDS.match(file.peek(1)) else None
    while block := file.read(_BLOCK):
        if records:
            limits.check_rows(records.count(block))
        codes, last = np.frombuffer(last + block, np.uint8), block[-1:]
        firsts = codes[1:][(codes[:-1] == ord("\n")) | (codes[:-1] == ord("\r"))]
        count += int(np.count_nonzero((firsts >= ord(" ")) & (firsts != ord("#"))))
    return count


class _Records:
    """Counts the objects and arrays directly within a JSON array, which may take any number of lines each."""

    def __init__(self) -> None:
        self._count, self._depth, self._in_string, self._escape = 0, 0, False, b""

    def count(self, block: bytes) -> int:
        """Up to the end of this block."""
        text = self._escape + block
        if b"\\" in text:
            text = text.replace(b"\\\\", b"").replace(b'\\"', b"")
        self._escape = b"\\" * text.endswith(b"\\")
        if marks := text.translate(None, _NOT_STRUCTURE):
            in_string = np.logical_xor.accumulate(np.frombuffer(marks, np.uint8) == ord('"')) ^ self._in_string
            steps = np.frombuffer(marks.translate(_STEPS), np.int8) * ~in_string
            depths = np.cumsum(steps, dtype=np.int32) + self._depth
            self._count += int(np.count_nonzero((steps == 1) & (depths == 2)))
            self._depth, self._in_string = int(depths[-1]), bool(in_string[-1])
        return self._count
