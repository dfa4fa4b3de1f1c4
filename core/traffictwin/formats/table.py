"""CSV: a column of values with perhaps a column of times, separated by commas, semicolons or tabs."""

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
from traffictwin.formats.columns import find_columns, is_header, looks_like_number
from traffictwin.formats.fields import COMPACT_DATE, parse_all, parse_number, parse_time

_BLANK = re.compile(r"(?m)^ +(?=\r?$)")
_TOTAL = re.compile(r"(?i)\s*((grand |sub)?totals?|sum|average|mean)\W*")
_THOUSANDS_POINT = re.compile(r"\s*[1-9]\d{0,2}\.\d{3}\s*")


def read_table(text: str, column: str | None, time_column: str | None) -> tuple[Chunk, str, str | None]:
    """The chunk, and the names of the columns that its values and times came from."""
    text = _BLANK.sub("", unicodedata.normalize("NFKC", text).rstrip("\x1a"))
    delimiter = _delimiter(text)
    header, rows, lines = _rows(text, delimiter)
    width = len(header or rows[0])
    if len(rows) == 1 and width > 50:
        raise BadInputError(
            f"The table is one line of {width} fields. With curl, use --data-binary: -d drops line ends."
        )
    ragged = {i: f"it has {len(row)} fields, not {width}" for i, row in enumerate(rows) if len(row) != width}
    if len(ragged) > max(1, len(rows) // 10) or len(ragged) == len(rows):
        row, fault = next(iter(ragged.items()))
        raise BadInputError(
            f"The rows differ in length (line {lines[row]}: {fault}). "
            "Start the table with its header, and write numbers without commas."
        )
    columns = find_columns(header, [row for row in rows if len(row) == width], column, time_column)

    last_rows = range(len(rows))[-3:]
    unused = ragged | {i: "it sums up the table" for i in last_rows if _TOTAL.fullmatch(rows[i][0])}

    def fields(index: int) -> list[str]:
        return ["?" if i in unused else row[index] for i, row in enumerate(rows)]

    texts = fields(columns.value)
    values, unreadable = parse_all(texts, parse_number, REJECTED)
    _refuse_formatted_numbers(texts, unreadable, lines, delimiter)
    times = None
    if columns.time is not None:
        times, unreadable_times = parse_all(fields(columns.time), parse_time, math.nan)
        unreadable |= unreadable_times
        _refuse_dates_as_numbers(times)
    chunk = replace(Chunk.of(values, times), lines=np.array(lines), unreadable=unreadable | unused)
    return chunk, columns.names[columns.value], None if columns.time is None else columns.names[columns.time]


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
