"""Chooses a file's reader by its content, since `curl --data-binary` labels everything a form.

A new format needs a module in `tables` that yields `FileTable`s, and a branch here. A binary one has its branch in
`open_file`, and its first bytes in `signatures`. One of text has its branch in `_by_syntax`.
"""

import io
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain

from traffictwin.base.errors import BadInputError
from traffictwin.readers.columns.counters import chunk_warnings
from traffictwin.readers.columns.tools import tool_by_mark
from traffictwin.readers.json_chunk import is_chunk, read_json
from traffictwin.readers.limits import UNLIMITED, Limits
from traffictwin.readers.options import COLUMN_OPTIONS, FileOptions
from traffictwin.readers.parsing.fields import plain
from traffictwin.readers.signatures import HEAD, container
from traffictwin.readers.tables.capture import is_capture, read_capture
from traffictwin.readers.tables.delimited import read_delimited
from traffictwin.readers.tables.json_records import is_ndjson, read_json_records, read_ndjson
from traffictwin.readers.tables.logs import find_log, read_log
from traffictwin.readers.tables.parquet import read_parquet
from traffictwin.readers.tables.rrd_xml import is_markup, read_rrd_xml
from traffictwin.readers.tables.table import FileTable
from traffictwin.readers.tables.workbook import workbook_lines
from traffictwin.readers.tabular import ParsedChunk, TabularFile
from traffictwin.readers.text import join_lines, text_lines
from traffictwin.readers.unpacking import seekable
from traffictwin.stream.settings import Settings

_HEAD_LINES, _HEAD_CHARACTERS = 500, 2**18
_USUAL_WIDTH = 10  # columns
_NOT_JSON = ("#", "//", "```")  # comments, and the fence of a pasted block
_CHUNK_START = re.compile(r'\{\s*"(values|times|gaps)"|\[[\d.]+\s*(,|\]\s*$)')
_STEP = re.compile(r'"step"(?!\s*:\s*\[)')  # an array of that name is a mark
_JSON = re.compile(r"\s*(\{|\[(?![^\n\]]*\d:\d\d[^\n\"]*\][^,\]\s]*[ \t,;]+[\d\"]))")  # not a time in brackets


def open_file(
    file: io.BufferedReader, options: FileOptions, settings: Settings, limits: Limits = UNLIMITED, lines: int = 0
) -> ParsedChunk | TabularFile:
    """A JSON chunk is read at once, and a table is left to be read part by part. `lines` may have been counted."""
    head = file.peek(HEAD)[:HEAD]
    if not head:
        raise BadInputError('The body is empty. Send JSON such as {"values": [1, 2]}, a file, or float64.')
    found: ParsedChunk | Iterator[FileTable]
    binary = container(head)
    if options.sheet and binary != "zip":
        raise BadInputError("sheet chooses from a workbook, and the body is not one.")
    if is_capture(head):
        found = read_capture(file, head)
    elif binary == "parquet":
        found = read_parquet(seekable(file), limits)
    elif binary == "zip":
        found = _read_text(workbook_lines(file, options.sheet, limits), options, settings, limits)
        found = found if isinstance(found, ParsedChunk) else (replace(t, format="xlsx", noun="row") for t in found)
    else:
        found = _read_text(text_lines(file, options.encoding, limits), options, settings, limits)
    if isinstance(found, ParsedChunk):
        return as_chunk(found, options, settings)
    return TabularFile(_within(found, limits, lines), options, settings)


def _within(tables: Iterator[FileTable], limits: Limits, lines: int) -> Iterator[FileTable]:
    rows = 0.0
    for table in tables:
        weight = max(len(table.names) / _USUAL_WIDTH, 1)
        if not rows and table.noun == "line" and len(table.numbers):
            # The first part shows how many rows the lines make: a tool's own notes may lie between them.
            first, last = table.numbers[0], table.numbers[-1]
            limits.check_rows(weight * (lines + 2 - first) * min(len(table.numbers) / (last - first + 1), 1))
        rows += len(table.numbers) * weight
        limits.check_rows(rows)
        yield table


def as_chunk(reading: ParsedChunk, options: FileOptions, settings: Settings) -> ParsedChunk:
    for name in COLUMN_OPTIONS:
        if getattr(options, name) is not None:
            raise BadInputError(f"{name} chooses from a table, but the body is {reading.format}.")
    if "reading" not in reading.meaning.required:
        reading.meaning.warnings += chunk_warnings(reading.chunk, settings)
    return reading


def _read_text(
    lines: Iterator[str], options: FileOptions, settings: Settings, limits: Limits
) -> ParsedChunk | Iterator[FileTable]:
    head: list[str] = []
    size = 0
    while len(head) < _HEAD_LINES and size < _HEAD_CHARACTERS and (line := next(lines, "")):
        head.append(line)
        size += len(line)
    head += filter(None, [next(lines, "")])  # so that one long line is not taken for the whole file
    if _CHUNK_START.match("".join(line[:40] for line in head[:1])):  # the commonest body, which no tool wrote
        return _by_syntax(head, lines, options, settings, limits)
    if log := find_log(head, options):
        return read_log(chain(head, lines), log, paths=settings.kind == "arrivals")
    opening = plain("".join(line[:HEAD] for line in head[:100])[: 4 * HEAD])
    tool = tool_by_mark(opening)
    if tool and tool.skip:
        head, lines = list(_without(tool.skip, head)), _without(tool.skip, lines)
    found = _by_syntax(head, lines, options, settings, limits)
    if not tool or isinstance(found, ParsedChunk):
        return found
    origin = re.search(tool.origin, opening) if tool.origin and options.time_column is None else None
    return (replace(table, tool=tool, origin=float(origin[1]) if origin else 0.0) for table in found)


def _without(pattern: str, lines: Iterable[str]) -> Iterator[str]:
    """The other lines keep their numbers."""
    return ("\n" if re.match(pattern, line[:200]) else line for line in lines)


def _by_syntax(
    head: list[str], lines: Iterator[str], options: FileOptions, settings: Settings, limits: Limits
) -> ParsedChunk | Iterator[FileTable]:
    start = "".join(line[:HEAD] for line in head[:20] if not line.startswith(_NOT_JSON))
    if is_markup(start):
        return read_rrd_xml(chain(head, lines), limits)
    if not _JSON.match(start):
        return read_delimited(head, lines, options)
    lines = ("\n" if line.startswith(_NOT_JSON) and len(line) < HEAD else line for line in chain(head, lines))
    if is_ndjson([line for line in head[:20] if not line.startswith(_NOT_JSON)]):
        return read_ndjson(lines, limits)
    if not is_chunk(start):
        return read_json_records(lines, limits)
    limits.check_json(text := join_lines(lines, limits))
    if _STEP.search(text[:HEAD] + text[-HEAD:]):  # values with a start and a step, rather than a chunk
        return read_json_records([text], limits)
    return read_json(text, options, settings)
