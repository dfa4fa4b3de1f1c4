"""What a Parquet column's pages unpack to. Arrow believes each page's header, whatever the file's index says.

A header is a structure in Thrift's compact protocol, whose fields 2 and 3 are its unpacked and packed sizes.
"""

from collections.abc import Iterator
from typing import IO

_TRUE, _FALSE, _I16, _I32, _I64, _BINARY, _STRUCTURE = 1, 2, 4, 5, 6, 8, 12


def page_sizes(file: IO[bytes], start: int, length: int) -> Iterator[int]:
    file.seek(start)
    while file.tell() < start + length:
        header = _numbers(file)
        if not 0 <= min(header[2], header[3]) <= max(header[2], header[3]) < 2**31:
            raise ValueError("a page has an impossible size")
        file.seek(file.tell() + header[3])
        yield header[2]


def _numbers(file: IO[bytes]) -> dict[int, int]:
    """A structure's own 32-bit integers, by field."""
    numbers, field = dict[int, int](), 0
    for _ in range(32):
        step, kind = divmod(file.read(1)[0], 16)
        if not kind:
            return numbers
        field = field + step if step else _signed(file)
        if kind == _I32:
            numbers[field] = _signed(file)
        elif kind in (_I16, _I64):
            _signed(file)
        elif kind == _BINARY:
            file.seek(_unsigned(file), 1)
        elif kind == _STRUCTURE:
            _numbers(file)
        elif kind not in (_TRUE, _FALSE):
            break
    raise ValueError("a page has an unknown header")


def _unsigned(file: IO[bytes]) -> int:
    number = 0
    for shift in range(0, 70, 7):
        byte = file.read(1)[0]
        number |= (byte & 0x7F) << shift
        if byte < 0x80:
            break
    return number


def _signed(file: IO[bytes]) -> int:
    number = _unsigned(file)
    return (number >> 1) ^ -(number & 1)
