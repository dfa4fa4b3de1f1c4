"""JSON: `{"values": [...], "times": [...]}`, or a bare array of values."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from pydantic_core import from_json

from traffictwin.chunk import REJECTED, Chunk
from traffictwin.errors import BadInputError
from traffictwin.formats.fields import parse_all, parse_number, parse_time

_SHAPE = 'Send {"values": [...]} with optional "times", or a bare array of numbers.'


def read_json(text: str) -> Chunk:
    try:
        # Unlike orjson, this keeps big integers exact and reads the NaN and Infinity that Python's json writes.
        document = from_json(text)
    except ValueError as error:
        raise BadInputError(f"The body is not valid JSON: {error}. {_SHAPE}") from None
    fields = document if isinstance(document, dict) else {"values": document}
    if unknown := sorted(fields.keys() - {"values", "times"}):
        raise BadInputError(f"The JSON has the unknown field {unknown[0][:40]!r}. {_SHAPE}")
    values, times = fields.get("values"), fields.get("times")
    if not isinstance(values, list) or not isinstance(times, list | None):
        raise BadInputError(f'"values" and "times" should be arrays. {_SHAPE}')
    values, unreadable = _column(values, parse_number, REJECTED)
    if times is not None:
        times, unreadable_times = _column(times, parse_time, float("nan"))
        unreadable |= unreadable_times
    return replace(Chunk.of(values, times), unreadable=unreadable)


def _column(items: list[Any], parse: Callable[[str], float], otherwise: float) -> tuple[list[Any], dict[int, str]]:
    if set(map(type, items)) <= {int, float, type(None)}:
        return items, {}
    return parse_all(["" if item is None else str(item) for item in items], parse, otherwise)
