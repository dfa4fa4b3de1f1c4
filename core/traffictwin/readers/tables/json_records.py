"""JSON records: an array of them, one a line (NDJSON), or a list of them inside a reply."""

import json
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any

from pydantic_core import from_json

from traffictwin.base.errors import BadInputError
from traffictwin.base.nanoseconds import EXACT_JSON, FINE_NUMBER
from traffictwin.readers.limits import Limits
from traffictwin.readers.tables.json_lists import Record, records_in, text_of
from traffictwin.readers.tables.table import FIELDS_A_PART, MOST_COLUMNS, FileTable
from traffictwin.readers.text import join_lines

_BETWEEN = re.compile(r"[\s,\ufeff\x1a]*")
_LINE = re.compile(r"\s*(\{|\[\s*[\d.]+\s*,\s*\{)")  # the second as Fluent Bit writes them
_BUFFER = 2**20  # characters; no record of an array is longer


def is_ndjson(head: list[str]) -> bool:
    lines = [line for line in head if line.strip()][:5]
    if len(lines) > 1 and _LINE.match(lines[0]):
        for line in lines:
            with suppress(ValueError):
                if _LINE.match(line) and from_json(line.rstrip(",\n")) and lines[0].strip()[-1] not in "[{":
                    return True
    return False


def read_ndjson(lines: Iterable[str], limits: Limits) -> Iterator[FileTable]:
    def records() -> Iterator[tuple[int, Record | None]]:
        for number, line in enumerate(lines, 1):
            if text := line.strip(" ,\t\n\ufeff\x1a"):
                limits.check_json(text)
                try:
                    item = from_json(text)
                    item = EXACT_JSON.decode(text) if FINE_NUMBER.search(text) else item
                except ValueError:
                    item = None
                if text.count("{") + text.count("[") > limits.depth:
                    limits.check_depth(item)
                for record in records_in(item):
                    yield number, record

    return _tables("ndjson", "line", records())


def read_json_records(lines: Iterable[str], limits: Limits) -> Iterator[FileTable]:
    """From arrays and objects, one after another. An array is never held whole."""
    records = (record for item, alone in _items(iter(lines), limits) for record in records_in(item, alone))
    return _tables("json", "record", enumerate(records, 1))


def _items(pieces: Iterator[str], limits: Limits) -> Iterator[tuple[Any, bool]]:
    """Each with whether it stands alone, outside any array."""
    decoder, text, at, line, in_array, more = EXACT_JSON, "", 0, 0, False, True
    while True:
        alone = not in_array and text[at : at + 1] == "{"
        if more and (len(text) - at < _BUFFER or alone):
            line, held, size = line + text.count("\n", 0, at), [text[at:]], 0
            if alone:
                held, more = [*held, join_lines(pieces, limits)], False
            while more and size < 2 * _BUFFER and (more := bool(piece := next(pieces, ""))):
                held.append(piece)
                size += len(piece)
            text, at = "".join(held), 0
            limits.check_json(text)
        if (between := _BETWEEN.match(text, at)) and between.end() > at:
            at = between.end()
        elif at == len(text):
            if in_array:
                raise BadInputError("The body is not valid JSON: its array is cut short.")
            return
        elif text[at] == "[]"[in_array]:
            in_array, at = not in_array, at + 1
        elif in_array or not more:
            try:
                item, at = decoder.raw_decode(text, at)
            except json.JSONDecodeError as error:
                raise BadInputError(
                    f"The body is not valid JSON: {error.msg}, at line {line + error.lineno}."
                ) from None
            except (RecursionError, ValueError):
                raise BadInputError(
                    "The body is not valid JSON: it is nested too deep, or a number is too long."
                ) from None
            limits.check_depth(item)
            yield item, not in_array
        elif text[at] != "{":
            raise BadInputError(f"The body is not valid JSON: {text[at : at + 20]!r} follows its records.")


def _tables(name: str, noun: str, records: Iterator[tuple[int, Record | None]]) -> Iterator[FileTable]:
    names: dict[str, None] = {}
    while part := list(_one_part(records, names)):
        faults = {number: "it is not a JSON object" for number, record in part if record is None}
        columns = [[record.get(field, "") if record else "" for _, record in part] for field in names]
        yield FileTable(name, list(map(text_of, names)), columns, [number for number, _ in part], noun, faults)


def _one_part(
    records: Iterator[tuple[int, Record | None]], names: dict[str, None]
) -> Iterator[tuple[int, Record | None]]:
    """Adds the names of their fields."""
    for count, (number, record) in enumerate(records):
        if record and not record.keys() <= names.keys():
            names |= dict.fromkeys(record)
            if len(names) > MOST_COLUMNS:
                raise BadInputError(f"The records have over {MOST_COLUMNS} different fields. Send one record a sample.")
        yield number, record
        if count * max(len(names), 10) > FIELDS_A_PART:
            return
