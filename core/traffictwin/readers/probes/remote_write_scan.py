"""Finds the samples of a plain remote-write request in one compiled pass, without an object for each.

*Plain* is how Prometheus and its kin write: series alone, each with its labels and then its samples. For anything else,
valid or not, the scan gives up, and the protobuf library decides.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from traffictwin.base.arrays import Ints, compiled

_FIRST, _SECOND = 0x0A, 0x12  # the tags of fields 1 and 2 that have a length: a series or a label, and a sample
_VALUE, _TIMESTAMP = 0x09, 0x10


class Scanned(NamedTuple):
    labels: list[bytes]
    """Of each series, as the fields of a `TimeSeries`."""
    owners: Ints
    bits: NDArray[np.uint64]
    """Of each value, which tell one NaN from another."""
    milliseconds: Ints


def scan(request: bytes, most_samples: int) -> Scanned | None:
    """Of an unpacked `WriteRequest`."""
    # A series takes 16 bytes with its name and a sample takes 4, unless they are odd.
    spans, samples = (
        np.empty((2, len(request) // 16), np.int64),
        np.empty((3, min(len(request) // 4, most_samples)), np.int64),
    )
    series, count = _scan(np.frombuffer(request, np.uint8), spans, samples)
    if series <= 0:
        return None
    owners, bits, milliseconds = samples[:, :count]
    labels = list(map(request.__getitem__, map(slice, *spans[:, :series].tolist())))
    return Scanned(labels, owners, bits.view(np.uint64), milliseconds)


@compiled
def _scan(data: NDArray[np.uint8], spans: Ints, samples: Ints) -> tuple[int, int]:
    """Returns the numbers of series and of samples; -1 for the first if the request is not plain."""
    at = series = count = 0
    while at < len(data):
        at, series_end = _field(data, at, len(data), _FIRST)
        if at < 0 or series == spans.shape[1]:
            return -1, 0
        spans[0, series] = at
        while 0 <= at < series_end and data[at] == _FIRST:
            _, at = _field(data, at, series_end, _FIRST)
        spans[1, series] = at
        while 0 <= at < series_end:
            at, end = _field(data, at, series_end, _SECOND)
            if at < 0 or count == samples.shape[1]:
                return -1, 0
            bits = time = 0
            if at + 9 <= end and data[at] == _VALUE:
                for place in range(8):
                    bits |= (data[at + 1 + place] & 0xFF) << 8 * place
                at += 9
            if at < end and data[at] == _TIMESTAMP:
                time, at = _varint(data, at + 1, end)
            if at != end:
                return -1, 0
            samples[0, count], samples[1, count], samples[2, count] = series, bits, time
            count += 1
        if at < 0:
            return -1, 0
        series += 1
    return series, count


@compiled
def _field(data: NDArray[np.uint8], at: int, end: int, tag: int) -> tuple[int, int]:
    """Where the content of the field at this place starts and ends; -1 for both if it has another tag or is cut."""
    length, start = _varint(data, at + 1, min(at + 6, end))
    if data[at] != tag or start < 0 or not 0 <= length <= end - start:
        return -1, -1
    return start, start + length


@compiled
def _varint(data: NDArray[np.uint8], at: int, end: int) -> tuple[int, int]:
    """The number, and the place after it or -1."""
    number = 0
    for place in range(min(end - at, 10)):
        number |= (data[at + place] & 0x7F) << 7 * place
        if data[at + place] < 0x80:
            return number, at + place + 1
    return 0, -1
