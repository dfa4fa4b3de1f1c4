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
from traffictwin.readers.tables.table import FIELDS_A_PART, MOST_COLUMNS, FileTable
from traffictwin.readers.unpacking import join_lines

_BETWEEN = re.compile(r"[\s,\ufeff\x1a]*")
_LINE = re.compile(r"\s*(\{|\[\s*[\d.]+\s*,\s*\{)")  # the second as Fluent Bit writes them
_LONGEST_FIELD = 1000  # characters; more than any number, time or name
_BUFFER = 2**20  # characters; no record of an array is longer

_Record = dict[str, str]


def is_ndjson(head: list[str]) -> bool:
    lines = [line for line in head if line.strip()][:5]
    if len(lines) > 1 and _LINE.match(lines[0]):
        for line in lines:
            with suppress(ValueError):
                if _LINE.match(line) and from_json(line.rstrip(",\n")) and lines[0].strip()[-1] not in "[{":
                    return True
    return False


def read_ndjson(lines: Iterable[str], limits: Limits) -> Iterator[FileTable]:
    def records() -> Iterator[tuple[int, _Record | None]]:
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
                for record in _records(item):
                    yield number, record

    return _tables("ndjson", "line", records())


def read_json_records(lines: Iterable[str], limits: Limits) -> Iterator[FileTable]:
    """From arrays and objects, one after another. An array is never held whole."""
    records = (record for item, alone in _items(iter(lines), limits) for record in _records(item, alone))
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


def _records(item: Any, alone: bool = False) -> Iterator[_Record | None]:
    """An item is one record, unless it wraps rows. These then take on its text, such as a series' labels."""
    if isinstance(item, list):
        item = {str(number): value for number, value in enumerate(item, 1)}
    if not isinstance(item, dict):
        yield None
        return
    fields = dict(_flattened(item))
    lists = {name: value for name, value in fields.items() if isinstance(value, list) and value}
    rows = [value for value in lists.values() if isinstance(value[0], (list, dict) if alone else list)]
    labels = {name: value for name, value in fields.items() if isinstance(value, str)}
    if len(rows) == 1:
        header = fields.get("columns")
        for row in rows[0]:
            if isinstance(row, list) and isinstance(header, list):
                row = dict(zip(map(str, header), row, strict=False))
            wrapper = alone and isinstance(row, dict) and (len(rows[0]) == 1 or "Timestamps" in row)
            yield from (record and labels | record for record in _records(row, wrapper))
    elif alone and lists and not rows and all(isinstance(value, str | list) for value in fields.values()):
        if len({len(column) for column in lists.values()}) > 1:
            raise BadInputError(f"The JSON's arrays differ in length: {', '.join(name[:40] for name in lists)[:200]}.")
        for row in zip(*lists.values(), strict=True):
            yield labels | dict(zip(lists, map(_text, row), strict=True))
    else:
        yield {name: _text(value) for name, value in fields.items()}


def _flattened(item: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in item.items():
        name = key if "." in key else prefix + key  # tshark's keys are whole paths already
        if isinstance(value, dict):
            yield from _flattened(value, f"{name}.")
        else:
            yield name, value


def _text(value: Any) -> str:
    if isinstance(value, list) and len(value) == 1:
        [value] = value
    text = "" if value is None else "…" if isinstance(value, list | dict) else str(value)[:_LONGEST_FIELD]
    return text if text.isascii() else text.encode(errors="replace").decode()  # JSON can hold half a surrogate pair


def _tables(name: str, noun: str, records: Iterator[tuple[int, _Record | None]]) -> Iterator[FileTable]:
    names: dict[str, None] = {}
    while part := list(_one_part(records, names)):
        faults = {number: "it is not a JSON object" for number, record in part if record is None}
        columns = [[record.get(field, "") if record else "" for _, record in part] for field in names]
        yield FileTable(name, list(map(_text, names)), columns, [number for number, _ in part], noun, faults)


def _one_part(
    records: Iterator[tuple[int, _Record | None]], names: dict[str, None]
) -> Iterator[tuple[int, _Record | None]]:
    """Adds the names of their fields."""
    for count, (number, record) in enumerate(records):
        if record and not record.keys() <= names.keys():
            names |= dict.fromkeys(record)
            if len(names) > MOST_COLUMNS:
                raise BadInputError(f"The records have over {MOST_COLUMNS} different fields. Send one record a sample.")
        yield number, record
        if count * max(len(names), 10) > FIELDS_A_PART:
            return
