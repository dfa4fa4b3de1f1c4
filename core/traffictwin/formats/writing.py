"""Writes a trace block by block, so that any length takes constant memory."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import orjson

from traffictwin.arrays import Floats


@dataclass(frozen=True)
class Trace:
    blocks: Iterable[Floats]
    about: dict[str, Any]
    """What JSON says of the trace beside its values."""
    interval: float | None
    """Seconds between samples; None where they have no times."""
    start: float | None
    """Seconds since 1970; None for times that count from 0."""


@dataclass(frozen=True)
class Writer:
    media_type: str
    write: Callable[[Trace], Iterator[bytes]]


def _numbers(values: Floats) -> bytes:
    """Separated by commas, in the fewest digits that read back exactly."""
    whole = values.max() < 2**53 and (values == np.rint(values)).all()
    return orjson.dumps(values.astype(np.int64) if whole else values, option=orjson.OPT_SERIALIZE_NUMPY)[1:-1]


def _json(trace: Trace) -> Iterator[bytes]:
    opening = orjson.dumps({**trace.about, "interval": trace.interval, "start": trace.start})[:-1] + b',"values":['
    for block in trace.blocks:
        yield opening + _numbers(block)
        opening = b","
    yield b"]}"


def _csv(trace: Trace) -> Iterator[bytes]:
    yield b"value\n" if trace.interval is None else b"time,value\n"
    written = 0
    for block in trace.blocks:
        rows: Iterable[bytes] = _numbers(block).split(b",")
        if trace.interval is not None:
            times = _times(np.arange(written, written + len(block), dtype=float), trace.interval, trace.start)
            rows = map(b",".join, zip(times, rows, strict=True))
        yield b"\n".join(rows) + b"\n"
        written += len(block)


def _times(indices: Floats, interval: float, start: float | None) -> list[bytes]:
    if start is None:
        return _numbers(np.round(indices * interval, 9)).split(b",")
    microseconds = round(start * 1e6) + np.rint(indices * (interval * 1e6)).astype(np.int64)
    moments = microseconds.astype("datetime64[us]")
    texts = np.datetime_as_string(moments, unit="us" if interval % 1 or start % 1 else "s", timezone="UTC")
    return list(texts.astype(bytes))


def _float64(trace: Trace) -> Iterator[bytes]:
    return (block.astype("<f8", copy=False).tobytes() for block in trace.blocks)


WRITERS = {
    "json": Writer("application/json", _json),
    "csv": Writer("text/csv", _csv),
    "f64": Writer("application/octet-stream", _float64),
}
