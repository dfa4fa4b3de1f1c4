"""JSON: an object of arrays, or a bare array."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from pydantic_core import from_json

from traffictwin.chunk import REJECTED, Chunk
from traffictwin.errors import BadInputError
from traffictwin.events import EventChunk
from traffictwin.formats.fields import parse_all, parse_number, parse_time

_SAMPLES = 'Send {"values": [...]} with optional "times", or a bare array of numbers. For events, give kind=arrivals.'
_ARRIVALS = 'An arrival stream takes {"times": [...]} or {"gaps": [...]}, with optional "sizes" and "clients".'


def read_json(text: str) -> Chunk:
    document = _document(text, _SAMPLES)
    fields = _arrays(document if isinstance(document, dict) else {"values": document}, {"values", "times"}, _SAMPLES)
    if "values" not in fields:
        raise BadInputError(f'The JSON has no "values". {_SAMPLES}')
    unreadable = _parse(fields)
    return replace(Chunk.of(**fields), unreadable=unreadable)


def read_json_arrivals(text: str) -> EventChunk:
    document = _document(text, _ARRIVALS)
    named = isinstance(document, dict)
    fields = _arrays(document if named else {"times": document}, {"times", "gaps", "sizes", "clients"}, _ARRIVALS)
    unreadable = _parse(fields)
    chunk = replace(EventChunk.of(**fields), unreadable=unreadable)
    if not named:
        chunk.refuse_gaps_as_times()
    return chunk


def _document(text: str, shape: str) -> Any:
    try:
        # Unlike orjson, this keeps big integers exact and reads the NaN and Infinity that Python's json writes.
        return from_json(text)
    except ValueError as error:
        raise BadInputError(f"The body is not valid JSON: {error}. {shape}") from None


def _arrays(document: dict[str, Any], known: set[str], shape: str) -> dict[str, list[Any]]:
    if unknown := sorted(document.keys() - known):
        raise BadInputError(f"The JSON has the unknown field {unknown[0][:40]!r}. {shape}")
    if others := [name for name, items in document.items() if not isinstance(items, list | None)]:
        raise BadInputError(f'"{others[0]}" should be an array. {shape}')
    return {name: items for name, items in document.items() if items is not None}


def _parse(fields: dict[str, list[Any]]) -> dict[int, str]:
    """Read in place the numbers and times that came as text. Returns why any row could not be read."""
    unreadable: dict[int, str] = {}
    for name in (name for name in ("values", "sizes", "gaps", "times") if name in fields):
        reader = (parse_time, math.nan) if name == "times" else (parse_number, REJECTED)
        fields[name], faults = _column(fields[name], *reader)
        unreadable |= faults
    return unreadable


def _column(items: list[Any], parse: Callable[[str], float], otherwise: float) -> tuple[list[Any], dict[int, str]]:
    if set(map(type, items)) <= {int, float, type(None)}:
        return items, {}
    return parse_all(["" if item is None else str(item) for item in items], parse, otherwise)
