"""Finds the records in a JSON value: the value itself, or the rows of the lists that it wraps."""

from collections.abc import Iterator
from contextlib import suppress
from decimal import Decimal
from typing import Any

from traffictwin.base.errors import BadInputError
from traffictwin.base.times import PER_SECOND, parse_time
from traffictwin.readers.columns.names import IDENTIFIER, TIME, leaf
from traffictwin.readers.tables.table import LONGEST_FIELD, MOST_COLUMNS

Record = dict[str, str]

_HEADERS = ("columns", "legend", "labels", "fields", "header", "headers")
_STARTS, _STEPS = ("start", "start_time", "starttime", "from"), ("step", "interval", "period", "resolution")


def records_in(item: Any, alone: bool = False) -> Iterator[Record | None]:
    """Wrapped rows take on the text around them, such as a series' labels. Of several lists, each keeps its name.

    An item that stands `alone` is more likely a wrapper than a record.
    """
    if isinstance(item, list):
        item = {str(number): value for number, value in enumerate(item, 1)}
    if not isinstance(item, dict):
        yield None
        return
    fields = dict(_flattened(item))
    lists = {name: value for name, value in fields.items() if isinstance(value, list) and value}
    if not lists:
        yield {name: text_of(value) for name, value in fields.items()}
        return
    alone = alone or _wraps_samples(item, lists)
    tables = {name: rows for name, rows in lists.items() if isinstance(rows[0], (list, dict) if alone else list)}
    labels = {name: text_of(value) for name, value in fields.items() if isinstance(value, str)}
    grid = _grid(fields) if alone or tables else None
    if len(tables) == 1 or (tables and alone):
        for name, rows in tables.items():
            prefix = f"{name[:200]}." if len(tables) > 1 else ""
            for record in _timed(_rows(rows, lists, alone, grid is not None), grid):
                yield record and labels | {prefix + field: text for field, text in record.items()}
    elif alone and not tables and (grid or all(isinstance(value, str | list) for value in fields.values())):
        if len({len(column) for column in lists.values()}) > 1:
            raise BadInputError(f"The JSON's arrays differ in length: {', '.join(name[:40] for name in lists)[:200]}.")
        columns = (dict(zip(lists, map(text_of, row), strict=True)) for row in zip(*lists.values(), strict=True))
        yield from (record and labels | record for record in _timed(columns, grid))
    else:
        yield {name: text_of(value) for name, value in fields.items()}


def _rows(rows: list[Any], lists: dict[str, list[Any]], alone: bool, on_grid: bool) -> Iterator[Record | None]:
    header = next((names for field, names in lists.items() if leaf(field) in _HEADERS and names is not rows), [])
    names = [text_of(name.get("name") if isinstance(name, dict) else name) for name in header[: MOST_COLUMNS + 1]]
    for row in rows:
        if isinstance(row, list) and header:
            row = dict(zip(["time"] * (on_grid and len(row) == len(names) + 1) + names, row, strict=False))
        yield from records_in(row, alone and isinstance(row, dict) and (len(rows) == 1 or "Timestamps" in row))


def _wraps_samples(item: dict[str, Any], lists: dict[str, list[Any]]) -> bool:
    """Whether it measures nothing itself, as one of several interfaces with its history, or one time with them all."""
    if any(_is_number(value) and not (TIME.fullmatch(key) or IDENTIFIER.fullmatch(key)) for key, value in item.items()):
        return False
    firsts = [rows[0] for rows in lists.values() if isinstance(rows[0], dict)]
    return any(any(map(_is_number, row.values())) and any(map(TIME.fullmatch, [*item, *row])) for row in firsts)


def _grid(fields: dict[str, Any]) -> tuple[float, float] | None:
    """A start and a step, in seconds."""
    named = {leaf(name).lower(): value for name, value in fields.items() if _is_number(value) or isinstance(value, str)}
    with suppress(StopIteration, ValueError):
        start = parse_time(next(str(named[name]) for name in _STARTS if name in named))
        step = float(next(str(named[name]) for name in _STEPS if name in named).removesuffix("s"))
        scale = next((count for count in PER_SECOND.values() if 6e8 < start / count < 4e9), 1.0)
        return start / scale, step / scale if step >= scale else step
    return None


def _timed(records: Iterator[Record | None], grid: tuple[float, float] | None) -> Iterator[Record | None]:
    for index, record in enumerate(records):
        if grid and record and not any(TIME.fullmatch(leaf(name)) for name in record) and not _has_epoch(record, grid):
            record = {"time": repr(grid[0] + index * grid[1])} | record
        yield record


def _has_epoch(record: Record, grid: tuple[float, float]) -> bool:
    """Whether a row without names, such as `[1773482400, 5]`, begins with its time."""
    first = record.get("1", "").partition(".")[0]
    return len(record) > 1 and len(first) in (10, 13) and first[:2] == f"{grid[0]:.0f}"[:2]


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float | Decimal) and not isinstance(value, bool)


def _flattened(item: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in item.items():
        name = key if "." in key else prefix + key  # tshark's keys are whole paths already
        if isinstance(value, dict):
            yield from _flattened(value, f"{name}.")
        else:
            yield name, value


def text_of(value: Any) -> str:
    if isinstance(value, list) and len(value) == 1:
        [value] = value
    text = "" if value is None else "…" if isinstance(value, list | dict) else str(value)[:LONGEST_FIELD]
    return text if text.isascii() else text.encode(errors="replace").decode()  # JSON can hold half a surrogate pair
