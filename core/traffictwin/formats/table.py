"""CSV: values with perhaps their times, or arrivals, separated by commas, semicolons or tabs."""

import csv
import io
import math
import re
import unicodedata
from collections import Counter
from dataclasses import replace

import numpy as np

from traffictwin.chunk import REJECTED, Chunk
from traffictwin.errors import BadInputError
from traffictwin.events import EventChunk
from traffictwin.formats.columns import (
    ColumnNames,
    column_names,
    find_arrival_columns,
    find_columns,
    is_header,
    looks_like_number,
)
from traffictwin.formats.fields import COMPACT_DATE, is_empty, parse_all, parse_number, parse_time

_BLANK = re.compile(r"(?m)^ +(?=\r?$)")
_TOTAL = re.compile(r"(?i)\s*((grand |sub)?totals?|sum|average|mean)\W*")
_FINER_UNIT = re.compile(r"(?i)[ _(\[](ms|[uμ]s|ns|(milli|micro|nano)(s|sec|seconds)?|[mun]sec)[)\]]?\s*$")
_THOUSANDS_POINT = re.compile(r"\s*[1-9]\d{0,2}\.\d{3}\s*")


class TextTable:
    """The rows of a table, and which of them cannot be used."""

    def __init__(self, text: str) -> None:
        text = _BLANK.sub("", unicodedata.normalize("NFKC", text).rstrip("\x1a"))
        self._delimiter = _delimiter(text)
        self.header, self._rows, self.lines = _rows(text, self._delimiter)
        rows, width = self._rows, len(self.header or self._rows[0])
        if len(rows) == 1 and width > 50:
            raise BadInputError(
                f"The table is one line of {width} fields. With curl, use --data-binary: -d drops line ends."
            )
        ragged = {i: f"it has {len(row)} fields, not {width}" for i, row in enumerate(rows) if len(row) != width}
        if len(ragged) > max(1, len(rows) // 10) or len(ragged) == len(rows):
            row, fault = next(iter(ragged.items()))
            raise BadInputError(
                f"The rows differ in length (line {self.lines[row]}: {fault}). "
                "Start the table with its header, and write numbers without commas."
            )
        self.whole_rows = [row for row in rows if len(row) == width]
        last_rows = range(len(rows))[-3:]
        self._unused = ragged | {i: "it sums up the table" for i in last_rows if _TOTAL.fullmatch(rows[i][0])}
        self.unreadable = dict(self._unused)
        """Why each row could not be read, in the columns read so far."""

    def texts(self, column: int) -> list[str]:
        return ["?" if i in self._unused else row[column] for i, row in enumerate(self._rows)]

    def numbers(self, column: int) -> list[float]:
        texts = self.texts(column)
        numbers, unreadable = parse_all(texts, parse_number, REJECTED)
        _refuse_formatted_numbers(texts, unreadable, self.lines, self._delimiter)
        self.unreadable |= unreadable | self._unused
        return numbers

    def times(self, column: int) -> list[float]:
        texts = self.texts(column)
        times, unreadable = parse_all(texts, parse_time, math.nan)
        _refuse_dates_as_numbers(times)
        if self.header and _FINER_UNIT.search(name := self.header[column]) and any(map(looks_like_number, texts[:5])):
            raise BadInputError(f"The column {name[:40]} is not in seconds. Convert it, and rename it.")
        self.unreadable |= unreadable | self._unused
        return times


def read_samples(table: TextTable, chosen: ColumnNames) -> tuple[Chunk, ColumnNames]:
    """The chunk, and the columns that it came from."""
    found = find_columns(table.header, table.whole_rows, chosen)
    chunk = Chunk.of(
        table.numbers(found["column"]), table.times(found["time_column"]) if "time_column" in found else None
    )
    return replace(chunk, lines=np.array(table.lines), unreadable=table.unreadable), _names(table, found)


def read_arrivals(table: TextTable, chosen: ColumnNames) -> tuple[EventChunk, ColumnNames]:
    found = find_arrival_columns(table.header, table.whole_rows, chosen)
    sizes, gaps = (table.numbers(found[role]) if role in found else None for role in ("column", "gap_column"))
    times = clients = None
    if "time_column" in found:
        times = table.times(found["time_column"])
    if "client_column" in found:
        clients = [None if is_empty(name) else name.strip() for name in table.texts(found["client_column"])]
    chunk = EventChunk.of(times, gaps, sizes, clients)
    if chosen.time_column is None and times is not None:
        chunk.refuse_gaps_as_times()
    names = column_names(table.header, len(table.whole_rows[0]))
    unread = ", ".join(name[:40] for index, name in enumerate(names[:20]) if index not in found.values())
    lacking = [
        f"{role}=" for role in ("column", "client_column") if role not in found and getattr(chosen, role) is None
    ]
    if unread and lacking:
        chunk = replace(
            chunk, warnings=(f"Not read: {unread}. Sizes and clients can be named with {' and '.join(lacking)}.",)
        )
    return replace(chunk, lines=np.array(table.lines), unreadable=table.unreadable), _names(table, found)


def _names(table: TextTable, found: dict[str, int]) -> ColumnNames:
    names = column_names(table.header, len(table.whole_rows[0]))
    return ColumnNames(**{role: names[index] for role, index in found.items()})


def _delimiter(text: str) -> str:
    """A tab or semicolon is seldom in most lines by chance, while a comma may be part of a number."""
    lines = [line.strip(" ") for line in text[:20_000].splitlines() if line.strip()]
    return next((mark for mark in "\t;" if 2 * sum(mark in line for line in lines) > len(lines)), ",")


def _rows(text: str, delimiter: str) -> tuple[list[str] | None, list[list[str]], list[int]]:
    """The header if there is one, the rows below it, and the line of each."""
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    try:
        # In a single column, a quoted empty field is a missing value, while an empty line is nothing.
        numbered = [
            (reader.line_num, row)
            for row in reader
            if (row == [""] or any(map(str.strip, row))) and not (row[0].startswith("#") and row[0] != "#N/A")
        ]
    except csv.Error as error:
        raise BadInputError(f"The body is not valid CSV near line {reader.line_num}: {error}.") from None
    width = Counter(len(row) for _, row in numbered).most_common(1)[0][0] if numbered else 0
    if width > 1:
        numbered = [(line, row) for line, row in numbered if row != [""]]
    header = None
    while numbered and is_header(numbered[0][1]) and (header is None or sum(map(bool, header)) < min(width, 2)):
        header = numbered.pop(0)[1]  # a line with one field, above the header of a wider table, is a title
    if not numbered:
        raise BadInputError("The body holds no rows of numbers. Send CSV with a value on each line, JSON, or float64.")
    return header, [row for _, row in numbered], [line for line, _ in numbered]


def _refuse_formatted_numbers(texts: list[str], unreadable: dict[int, str], lines: list[int], delimiter: str) -> None:
    """Separators and units fall on the larger values, so keeping only the other rows would bias the stream."""
    formatted = [row for row in unreadable if looks_like_number(texts[row])]
    if delimiter == ";" and not formatted:
        pointed = [row for row, text in enumerate(texts) if "." in text]
        if len(pointed) < len(texts) and all(_THOUSANDS_POINT.fullmatch(texts[row]) for row in pointed):
            formatted = pointed
    if formatted:
        raise BadInputError(
            f"Line {lines[formatted[0]]}: {texts[formatted[0]][:40]!r} is not a plain number, or may have a thousands "
            "separator. Write numbers with a decimal point, one to a field, and without separators or units."
        )


def _refuse_dates_as_numbers(times: list[float]) -> None:
    """A spreadsheet's dates, saved as numbers, count days: about 46,000, in steps that are whole seconds."""
    first = np.array(times[:50], dtype=float)
    steps = np.abs(np.diff(first)) * 86_400
    in_range = len(first) > 1 and ((first > 36_526) & (first < 73_050)).all()  # the years 2000 to 2099
    if in_range and (np.abs(steps - steps.round()) < 0.02).all() and (first.round(3) != first).any():
        raise BadInputError(
            f"Times such as {times[0]} look like a spreadsheet's count of days. Format them as yyyy-mm-dd hh:mm:ss."
        )
    if all(COMPACT_DATE.fullmatch(f"{time:.0f}") for time in first):
        raise BadInputError(f"Times such as {times[0]:.0f} could be dates or seconds. Write dates as yyyy-mm-dd.")
