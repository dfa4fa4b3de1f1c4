"""Reads a whole body at once: bare float64, or a file in any of the `formats`."""

import io

import numpy as np

from traffictwin.readers.counting import count_lines
from traffictwin.readers.float64 import read_float64
from traffictwin.readers.formats import as_chunk, open_file
from traffictwin.readers.limits import UNLIMITED, Limits
from traffictwin.readers.options import NO_OPTIONS, FileOptions
from traffictwin.readers.signatures import HEAD, container
from traffictwin.readers.tables.capture import is_capture
from traffictwin.readers.tabular import Group, ParsedChunk
from traffictwin.readers.text import is_raw
from traffictwin.readers.unpacking import unpacked
from traffictwin.stream.events import EventChunk
from traffictwin.stream.settings import Settings

_DEFAULTS = Settings()
_SMALL_BODY = 2**16  # bytes; not worth counting before it is parsed


def read_body(
    body: bytes | bytearray,
    options: FileOptions = NO_OPTIONS,
    settings: Settings = _DEFAULTS,
    *,
    binary: bool = False,
    may_infer: bool = True,
    limits: Limits = UNLIMITED,
) -> dict[Group, ParsedChunk]:
    """One reading, or with `split_by` or `columns` one for each group. `binary` allows bare float64."""
    if binary and is_plain_float64(body):
        return {(): _read_floats(body, options, settings, limits)}
    lines = count_lines(body, limits) if limits != UNLIMITED and (container(body) or len(body) > _SMALL_BODY) else 0
    file = unpacked(io.BufferedReader(io.BytesIO(body)), limits)
    if binary and container(body) and is_float64(file.peek(HEAD)[:HEAD]):
        return {(): _read_floats(file.read(), options, settings, limits)}
    opened = open_file(file, options, settings, limits, lines)
    if isinstance(opened, ParsedChunk):
        return {(): opened}
    parts, count = [], 0
    for part in opened.parts():
        limits.check_rows(count := count + len(part))  # each of several columns gives a row
        parts.append(part)
    parts = [rows := np.concatenate(parts)]
    if len(opened.groups) > 1:
        rows = rows[np.argsort(rows["group"], kind="stable")]
        parts = np.split(rows, np.flatnonzero(np.diff(rows["group"])) + 1)
    return {group: opened.reading(part, settings, may_infer) for group, part in zip(opened.groups, parts, strict=True)}


def is_float64(head: bytes) -> bool:
    return bool(head) and not is_capture(head) and is_raw(head)


def is_plain_float64(body: bytes | bytearray) -> bool:
    """Such a body is only looked at, and its floats stay where they lie."""
    return is_float64(bytes(body[:HEAD]))


def _read_floats(data: bytes | bytearray, options: FileOptions, settings: Settings, limits: Limits) -> ParsedChunk:
    limits.check_rows(len(data) // 8)
    numbers = read_float64(data)
    chunk = EventChunk.of_bare_numbers(numbers.values) if settings.kind == "arrivals" else numbers
    return as_chunk(ParsedChunk(chunk, "f64"), options, settings)
