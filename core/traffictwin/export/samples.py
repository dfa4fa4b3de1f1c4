"""A trace as the numbers that were drawn: JSON, CSV or float64."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Literal

import numpy as np
import orjson

from traffictwin.base.arrays import Floats, Ints
from traffictwin.base.nanoseconds import as_decimals
from traffictwin.base.times import DATED_FROM, YEAR_9999
from traffictwin.models.marking import MarkedArrivals, Marking
from traffictwin.models.source import Source


@dataclass(frozen=True)
class Trace:
    blocks: Iterable[Floats]
    about: dict[str, Any]
    """What JSON says of the trace beside its values."""
    interval: float | None
    """Seconds between samples; None where they have no times."""
    start: float | None
    """Seconds since 1970; None for times that count from 0."""
    arrivals: bool = False
    """Whether the blocks hold times, not values."""
    sizes: Iterator[Floats] | None = None
    """For arrivals: endless, in blocks as long as those of the times."""
    origin: int = 0
    """For arrivals: the second from which the blocks count. Unless it is 0, times are written with nine decimals."""
    marking: Marking | None = None
    """For arrivals: draws their marks and paths."""
    again: Callable[[], "Trace"] | None = None
    """Draws the same trace anew, for a format that needs one column after another."""

    def marked_arrivals(self) -> Iterator[MarkedArrivals]:
        """The blocks of times, each with its sizes, marks and paths."""
        assert self.marking
        for times in self.blocks:
            yield self.marking.marked(times, None if self.sizes is None else next(self.sizes)[: len(times)])


def _numbers(values: Floats) -> bytes:
    """Separated by commas, in the fewest digits that read back exactly."""
    whole = values.max() < 2**53 and (values == np.rint(values)).all()
    return orjson.dumps(values.astype(np.int64) if whole else values, option=orjson.OPT_SERIALIZE_NUMPY)[1:-1]


def _split(origin: int, times: Floats) -> tuple[Ints, Ints]:
    """Seconds since 1970, and the nanoseconds within them."""
    wholes, fractions = np.divmod(times.clip(max=YEAR_9999), 1)
    carried, nanoseconds = np.divmod(np.rint(fractions * 1e9).astype(np.int64), 10**9)
    return origin + wholes.astype(np.int64) + carried, nanoseconds


def _block_as_numbers(trace: Trace, block: Floats) -> bytes:
    return b",".join(as_decimals(*_split(trace.origin, block))) if trace.origin else _numbers(block)


def _json(trace: Trace) -> Iterator[bytes]:
    yield orjson.dumps({**trace.about, "interval": trace.interval, "start": trace.start})[:-1]
    yield b',"times":[' if trace.arrivals else b',"values":['
    total = 0
    for block in trace.blocks:
        yield b"," * bool(total) + _block_as_numbers(trace, block)
        total += len(block)
    if trace.sizes is not None:
        yield b'],"sizes":['
        written = 0
        while written < total:
            sizes = next(trace.sizes)[: total - written]
            yield b"," * bool(written) + _numbers(sizes)
            written += len(sizes)
    yield b"]"
    if trace.marking and trace.again:
        yield from _json_marks(trace.marking.source, trace.again)
    yield b"}"


def _json_marks(source: Source, again: Callable[[], Trace]) -> Iterator[bytes]:
    for place, name in enumerate(source.marks):
        yield (b"," if place else b',"marks":{') + orjson.dumps(name) + b":["
        for index, block in enumerate(again().marked_arrivals()):
            yield b"," * bool(index) + _numbers(block.marks[name])
        yield b"]" + b"}" * (place == len(source.marks) - 1)
    if source.paths:
        yield b',"paths":['
        for index, block in enumerate(again().marked_arrivals()):
            yield b"," * bool(index) + orjson.dumps(block.paths)[1:-1]
        yield b"]"


def _csv(trace: Trace) -> Iterator[bytes]:
    if trace.arrivals:
        assert trace.marking
        yield b",".join(map(_field, ["time", *trace.marking.source.columns])) + b"\n"
    else:
        yield b"value\n" if trace.interval is None else b"time,value\n"
    for columns in _arrival_columns(trace) if trace.arrivals else _sample_columns(trace):
        yield b"\n".join(map(b",".join, zip(*columns, strict=True))) + b"\n"


def _sample_columns(trace: Trace) -> Iterator[list[list[bytes]]]:
    written, interval, start = 0, trace.interval, trace.start
    for block in trace.blocks:
        indices, values = np.arange(written, written + len(block), dtype=float), _numbers(block).split(b",")
        written += len(block)
        if interval is None:
            yield [values]
        elif start is None:
            yield [_numbers((indices * interval).round(9)).split(b","), values]
        else:
            microseconds = round(start * 1e6) + np.rint(indices * (interval * 1e6)).astype(np.int64)
            yield [_dates(microseconds, "us" if interval % 1 or start % 1 else "s"), values]


def _arrival_columns(trace: Trace) -> Iterator[list[list[bytes]]]:
    dated = (trace.start or 0) >= DATED_FROM
    for block, sizes, marks, paths in trace.marked_arrivals():
        if not dated:
            times = _block_as_numbers(trace, block).split(b",")
        elif trace.origin:
            seconds, nanoseconds = _split(trace.origin, block)
            parts = zip(_dates(seconds * 10**6, "s"), nanoseconds.tolist(), strict=True)
            times = [b"%s.%09dZ" % (date[:-1], fraction) for date, fraction in parts]
        else:
            times = _dates(np.rint(block.clip(max=YEAR_9999) * 1e6), "us")
        columns = [times, *(_numbers(column).split(b",") for column in (sizes, *marks.values()) if column is not None)]
        yield columns if paths is None else [*columns, list(map(_field, paths))]


@lru_cache(4096)
def _field(text: str) -> bytes:
    """Quoted if it holds anything that a reader might take for a separator."""
    return ('"' + text.replace('"', '""') + '"' if set(text) & set(',;|"') else text).encode()


def _dates(microseconds: Floats | Ints, unit: Literal["s", "us"]) -> list[bytes]:
    moments = microseconds.astype(np.int64).astype("datetime64[us]")
    return list(np.datetime_as_string(moments, unit=unit, timezone="UTC").astype(bytes))


def _float64(trace: Trace) -> Iterator[bytes]:
    blocks = (trace.origin + block for block in trace.blocks) if trace.origin else trace.blocks
    return (block.astype("<f8", copy=False).tobytes() for block in blocks)


SAMPLE_WRITERS: dict[str, Callable[[Trace], Iterator[bytes]]] = {"json": _json, "csv": _csv, "f64": _float64}
