"""Reads a body or a file, knowing its format by its content: `curl --data-binary` labels everything a form."""

import io
import math
import re
from collections.abc import Iterator
from itertools import chain

import numpy as np

from traffictwin.errors import BadInputError
from traffictwin.events import EventChunk
from traffictwin.formats.float64 import read_float64
from traffictwin.formats.json_chunk import is_chunk, read_json
from traffictwin.formats.options import NO_OPTIONS, FileOptions
from traffictwin.formats.tables.access_log import is_access_log, read_access_log
from traffictwin.formats.tables.capture import is_capture, read_capture
from traffictwin.formats.tables.delimited import read_delimited
from traffictwin.formats.tables.json_records import is_ndjson, read_json_records, read_ndjson
from traffictwin.formats.tables.table import Table
from traffictwin.formats.tabular import Group, Reading, TabularFile
from traffictwin.formats.unpacking import HEAD, is_raw, text_lines, unpacked
from traffictwin.settings import Settings

_DEFAULTS = Settings()
_HEAD_LINES, _HEAD_CHARACTERS = 500, 2**18
_JSON = re.compile(r"\s*(\{|\[(?![^\n\]]*\d:\d\d[^\n\"]*\][^,\]\s]*[ \t,;]+[\d\"]))")  # not a time in brackets


def read_body(
    body: bytes,
    options: FileOptions = NO_OPTIONS,
    settings: Settings = _DEFAULTS,
    *,
    binary: bool = False,
    may_infer: bool = True,
    limit: float = math.inf,
) -> dict[Group, Reading]:
    """One reading, or with `split_by` one for each group. `limit` is the bytes that the body may unpack to."""
    opened = open_file(io.BufferedReader(io.BytesIO(body)), options, settings, binary, may_infer, limit)
    if isinstance(opened, Reading):
        return {(): opened}
    rows = np.concatenate(list(opened.parts()))
    if len(groups := opened.groups) == 1:
        return {groups[0]: opened.reading(rows)}
    rows = rows[np.argsort(rows["group"], kind="stable")]
    return dict(
        zip(groups, map(opened.reading, np.split(rows, np.flatnonzero(np.diff(rows["group"])) + 1)), strict=True)
    )


def open_file(
    file: io.BufferedReader,
    options: FileOptions,
    settings: Settings,
    binary: bool = False,
    may_infer: bool = True,
    limit: float = math.inf,
) -> Reading | TabularFile:
    """A table is left to be read part by part. `binary` is whether the file may be bare float64."""
    file = unpacked(file, limit)
    head = file.peek(HEAD)[:HEAD]
    if not head:
        raise BadInputError('The body is empty. Send JSON such as {"values": [1, 2]}, a file, or float64.')
    found: Reading | Iterator[Table]
    if is_capture(head):
        found = read_capture(file, head)
    elif binary and is_raw(head):
        numbers = read_float64(file.read())
        found = Reading(EventChunk.of_bare_numbers(numbers.values) if settings.kind == "arrivals" else numbers, "f64")
    else:
        found = _read_text(text_lines(file, options.encoding), options, settings)
    if not isinstance(found, Reading):
        return TabularFile(found, options, settings, may_infer)
    if options is not NO_OPTIONS:
        for name in ("column", "time_column", "gap_column", "client_column", "split_by"):
            if getattr(options, name) is not None:
                raise BadInputError(f"{name} chooses from a table, but the body is {found.format}.")
    return found


def _read_text(lines: Iterator[str], options: FileOptions, settings: Settings) -> Reading | Iterator[Table]:
    head: list[str] = []
    size = 0
    while len(head) < _HEAD_LINES and size < _HEAD_CHARACTERS and (line := next(lines, "")):
        head.append(line)
        size += len(line)
    head += filter(None, [next(lines, "")])  # so that one long line is not taken for the whole file
    start = "".join(line[:HEAD] for line in head[:20])
    if not _JSON.match(start):
        return read_access_log(chain(head, lines)) if is_access_log(head) else read_delimited(head, lines, options)
    if is_ndjson(head):
        return read_ndjson(chain(head, lines))
    if not is_chunk(start):
        return read_json_records(chain(head, lines))
    return read_json("".join(chain(head, lines)), options, settings.kind == "arrivals")
