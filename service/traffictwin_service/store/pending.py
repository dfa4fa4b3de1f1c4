"""The stored form of a chunk that waits to be folded into its stream's state. It opens with its form's number."""

import struct
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain, groupby, pairwise
from operator import itemgetter
from typing import Any

import msgpack
import numpy as np

from traffictwin.base.arrays import LARGEST, Floats, Ints, compiled
from traffictwin.base.errors import BadInputError
from traffictwin.base.nanoseconds import are_residuals, no_residuals
from traffictwin.base.serialization import Saved, packed
from traffictwin.stream.chunk import REJECTED, Samples
from traffictwin.stream.events import Events
from traffictwin.stream.stored_marks import stored_marks, with_stored_marks

_SAMPLES, _ARRIVALS, _MARKED, _FINE_ARRIVALS = 1, 2, 3, 4
_RICH_ARRIVALS = 5  # a header, then a MessagePack map of their marks and paths, and of the chunk in form 2 or 4
# The form; whether there are times; whether the residuals of samples follow them; dropped rows.
_HEADER = struct.Struct("<H??I")
# The form; whether the chunk fills holes; its rows that were ahead of the clock. A chunk of another form follows.
_MARKS = struct.Struct("<H?xI")
_ARRIVAL_BYTES = {_ARRIVALS: 20, _FINE_ARRIVALS: 22}  # the second form ends with the residuals of the times
LATEST = 1e10  # seconds; no time or gap that was screened is larger
_DAMAGED = "A pending chunk is damaged. Delete the stream, or import a backup of it."


def encode(chunk: Samples | Events) -> bytes:
    fills = isinstance(chunk, Samples) and chunk.fills
    entry = _plain(chunk)
    if isinstance(chunk, Events) and chunk.residuals.any():
        header = _HEADER.pack(_FINE_ARRIVALS, chunk.timed, False, chunk.dropped)
        entry = header + entry[_HEADER.size :] + chunk.residuals.astype("<i2").tobytes()
    if isinstance(chunk, Events) and (marks := stored_marks(chunk)):
        entry = _HEADER.pack(_RICH_ARRIVALS, False, False, 0) + packed(marks | {"arrivals": entry})
    return _MARKS.pack(_MARKED, fills, chunk.ahead) + entry if fills or chunk.ahead else entry


def any_marked(entries: Iterable[bytes]) -> bool:
    return bytes([_MARKED, 0]) in map(itemgetter(slice(2)), entries)


def as_fills() -> bytes:
    """What to put before an unmarked chunk, to mark it as one that fills holes."""
    return _MARKS.pack(_MARKED, True, 0)


def content(chunk: Samples | Events) -> bytes:
    """What the sender gave, without the marks that depend on when it came.

    It leaves out the nanoseconds and paths of arrivals too: a retry must have the fingerprint that any release gave
    its chunk.
    """
    marks = chunk.marks if isinstance(chunk, Events) else None
    return _plain(chunk) if marks is None else _plain(chunk) + marks.astype("<f8").tobytes()


def _plain(chunk: Samples | Events) -> bytes:
    if isinstance(chunk, Events):
        header, clients = _HEADER.pack(_ARRIVALS, chunk.timed, False, chunk.dropped), chunk.clients.astype("<u4")
        return header + np.append(chunk.seconds, chunk.sizes).astype("<f8").tobytes() + clients.tobytes()
    header = _HEADER.pack(_SAMPLES, chunk.times is not None, chunk.residuals is not None, chunk.dropped)
    columns = (column for column in (chunk.values, chunk.times, chunk.residuals) if column is not None)
    return header + b"".join(column.astype("<f8", copy=False).tobytes() for column in columns)


def decode(entries: Iterable[bytes]) -> Iterator[Samples | Events]:
    """Neighbouring chunks come joined where that gives the same state, which takes far less time."""
    runs: list[list[Any]] = []
    alike = groupby(entries, itemgetter(slice(_HEADER.size)))
    for chunk in chain.from_iterable(_decode_alike(list(group)) for _, group in alike):
        if runs and _follows_on(runs[-1][-1], chunk):
            runs[-1].append(chunk)
        else:
            runs.append([chunk])
    for run in runs:
        if isinstance(run[0], Events):
            yield _checked(run[0] if len(run) == 1 else Events.joined(run))
        else:
            yield _checked(run[0] if len(run) == 1 else Samples.joined(run))


def _checked(chunk: Samples | Events) -> Samples | Events:
    """The form has no checksum."""
    if not is_screened(chunk):
        raise BadInputError(_DAMAGED)
    return chunk


def is_screened(chunk: Samples | Events) -> bool:
    """What screening cannot have let through must not reach the compiled loops."""
    if isinstance(chunk, Events):
        amounts, sound = chunk.sizes, are_residuals(chunk.residuals) and _are_within(chunk.seconds, LATEST)
    else:
        amounts, sound = chunk.values, chunk.residuals is None or bool(np.isfinite(chunk.residuals).all())
    if not _are_within(amounts, LARGEST):  # some are missing or rejected
        sound = sound and not (((amounts < 0) & (amounts != REJECTED)) | (amounts > LARGEST)).any()
    if (times := chunk.times) is not None and len(times):
        sound = sound and bool(times[0] >= 0 and times[-1] <= LATEST and (times[1:] >= times[:-1]).all())
    return sound


def _are_within(numbers: Floats, most: float) -> bool:
    return bool(numbers.min(initial=0.0) >= 0 and numbers.max(initial=0.0) <= most)


def _follows_on(first: Samples | Events, second: Samples | Events) -> bool:
    if any(chunk.ahead or (isinstance(chunk, Samples) and chunk.fills) for chunk in (first, second)):
        return False
    if isinstance(first, Events) and isinstance(second, Events):
        if first.marks is not None and second.marks is not None and first.marks.shape[1] != second.marks.shape[1]:
            raise BadInputError(_DAMAGED)
        return first.timed == second.timed and (not first.timed or first.seconds[-1] <= second.seconds[0])
    if isinstance(first, Events) or isinstance(second, Events):
        return False
    if first.times is None or second.times is None:
        return first.times is second.times
    return bool(first.times[-1] < second.times[0])


def _decode_alike(entries: list[bytes]) -> Iterator[Samples | Events]:
    """Entries with one header, such as a probe's hundreds of single samples, are read at once."""
    if min(sizes := list(map(len, entries))) <= _HEADER.size:
        raise BadInputError(_DAMAGED)
    form, timed, exact, dropped = _HEADER.unpack_from(entries[0])
    if form == _MARKED:
        yield from map(_decode_marked, entries)
        return
    if form == _RICH_ARRIVALS:
        yield from map(_decode_rich, entries)
        return
    if form != _SAMPLES and form not in _ARRIVAL_BYTES:
        raise BadInputError(f"A pending chunk has format version {form}. Upgrade traffictwin to open it.")
    row_bytes = _ARRIVAL_BYTES.get(form, 8 * (1 + timed + exact))
    if any((size - _HEADER.size) % row_bytes for size in set(sizes)):
        raise BadInputError(_DAMAGED)
    if form in _ARRIVAL_BYTES:
        yield from (_arrivals(entry, (len(entry) - _HEADER.size) // row_bytes, timed, dropped) for entry in entries)
        return
    floats = np.frombuffer(b"".join(entries), "<f8")
    columns, starts = _gather(floats, np.array(sizes, np.int64), 1 + timed + exact, timed)
    for (first, start), (following, end) in pairwise(starts.tolist()):
        run = columns[:, start:end]
        yield Samples(run[0], run[1] if timed else None, run[-1] if exact else None, dropped * (following - first))


@compiled
def _gather(floats: Floats, sizes: Ints, width: int, timed: bool) -> tuple[Floats, Ints]:
    """The columns of entries that have these sizes in bytes. A header is as long as a float.

    Also the entry and the row at which each run of rising times starts, and at which the last one ends.
    """
    columns, starts = np.empty((width, (len(floats) - len(sizes)) // width)), np.zeros((len(sizes) + 1, 2), np.int64)
    row, runs = 0, 1
    for entry, size in enumerate(sizes):
        rows, first = (size // 8 - 1) // width, row * width + entry + 1
        for column in range(width):
            for i in range(rows):
                columns[column, row + i] = floats[first + column * rows + i]
        if timed and row and columns[1, row - 1] >= columns[1, row]:
            starts[runs, 0], starts[runs, 1], runs = entry, row, runs + 1
        row += rows
    starts[runs, 0], starts[runs, 1] = len(sizes), row
    return columns, starts[: runs + 1]


def _arrivals(entry: bytes, count: int, timed: bool, dropped: int) -> Events:
    seconds, sizes = np.frombuffer(entry, "<f8", 2 * count, _HEADER.size).reshape(2, -1)
    clients = np.frombuffer(entry, "<u4", count, _HEADER.size + 16 * count)
    residuals = np.frombuffer(entry[_HEADER.size + 20 * count :], "<i2")
    return Events(seconds, sizes, clients, residuals if len(residuals) else no_residuals(count), timed, dropped)


def _decode_rich(entry: bytes) -> Events:
    try:
        saved = Saved(msgpack.unpackb(entry[_HEADER.size :]), "chunk")
        plain = saved.array("arrivals", -1, dtype="u1").tobytes()
        saved.require(int.from_bytes(plain[:2], "little") in _ARRIVAL_BYTES, "holds no arrivals")
        [events] = _decode_alike([plain])
        assert isinstance(events, Events)
        return with_stored_marks(events, saved)
    except (BadInputError, ValueError, msgpack.UnpackException):
        raise BadInputError(_DAMAGED) from None


def _decode_marked(entry: bytes) -> Samples | Events:
    _, fills, ahead = _MARKS.unpack_from(entry)
    if entry[_MARKS.size :].startswith(entry[:2]):
        raise BadInputError(_DAMAGED)
    [chunk] = _decode_alike([entry[_MARKS.size :]])
    if chunk.times is None or ahead > len(chunk):
        raise BadInputError(_DAMAGED)
    return replace(chunk, ahead=ahead) if isinstance(chunk, Events) else replace(chunk, ahead=ahead, fills=fills)
