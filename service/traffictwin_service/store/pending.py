"""The stored form of a chunk that waits to be folded into its stream's state."""

import struct
from collections.abc import Iterable, Iterator
from itertools import groupby

import numpy as np

from traffictwin.chunk import Samples
from traffictwin.errors import BadInputError

_FORMAT_VERSION = 1
_HEADER = struct.Struct("<H??I")  # version, whether times follow the values, whether residuals do, dropped rows


def encode(samples: Samples) -> bytes:
    header = _HEADER.pack(_FORMAT_VERSION, samples.times is not None, samples.residuals is not None, samples.dropped)
    columns = (column for column in (samples.values, samples.times, samples.residuals) if column is not None)
    return header + b"".join(column.astype("<f8", copy=False).tobytes() for column in columns)


def decode(entries: Iterable[bytes]) -> Iterator[Samples]:
    """Neighbouring chunks of bare values come joined, which gives the same state in far less time."""
    for bare, run in groupby(map(_decode_one, entries), key=lambda s: s.times is None and s.residuals is None):
        if bare:
            yield Samples(np.concatenate([samples.values for samples in run]))
        else:
            yield from run


def _decode_one(entry: bytes) -> Samples:
    version, timed, exact, dropped = _HEADER.unpack_from(entry)
    if version != _FORMAT_VERSION:
        raise BadInputError(f"A pending chunk has format version {version}. Upgrade traffictwin to open it.")
    columns = np.frombuffer(entry, "<f8", offset=_HEADER.size).reshape(1 + timed + exact, -1).copy()
    return Samples(columns[0], columns[1] if timed else None, columns[-1] if exact else None, dropped)
