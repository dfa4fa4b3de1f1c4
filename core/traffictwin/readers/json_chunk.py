"""A chunk as JSON: an object of arrays, a bare array, a synthetic trace, or a period that was read back."""

import re
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np
from pydantic_core import from_json

from traffictwin.base.conversion import as_floats
from traffictwin.base.errors import BadInputError
from traffictwin.base.nanoseconds import EXACT_JSON, FINE_NUMBER, written_residuals
from traffictwin.base.values import Value
from traffictwin.readers.columns.meaning import Meaning
from traffictwin.readers.options import FileOptions
from traffictwin.readers.parsing.numbers import NumberColumn
from traffictwin.readers.parsing.times import TimeColumn, in_seconds
from traffictwin.readers.tables.table import FIELDS_A_PART
from traffictwin.readers.tabular import ParsedChunk
from traffictwin.stream.chunk import MOST_PROBLEMS, Chunk, Origin
from traffictwin.stream.events import EventChunk
from traffictwin.stream.kept.period import Period
from traffictwin.stream.settings import Interval, Settings

_SAMPLES = 'Send {"values": [...]} with optional "times", or a bare array of numbers. For events, give kind=arrivals.'
_ARRIVALS = (
    'An arrival stream takes {"times": [...]} or {"gaps": [...]}, with optional "sizes", "clients", "paths" and '
    '"marks": {"name": [...]}.'
)
_CHUNK = re.compile(
    r'\s*(\[\s*+(?![\[{])|\{\s*(\}|"(values|times|gaps|sizes|clients|paths)"\s*:(?!\s*\[\s*[\[{])|"marks"\s*:\s*\{))'
)
_DRAWN = re.compile(r'\s*\{(?=[^{[]*"model"\s*:)(?=[^{[]*"seed"\s*:)[^{[]*"(values|times|sizes)"\s*:\s*\[')


class _Drawn(Value):
    """What the JSON of a synthetic trace says beside its arrays."""

    model: str
    seed: int
    unit: str | None = None
    interval: Interval | None = None
    start: float | None = None


def is_chunk(start: str) -> bool:
    """Rather than records."""
    return bool(_CHUNK.match(start) or _DRAWN.match(start))


def read_json(text: str, options: FileOptions, settings: Settings) -> ParsedChunk:
    arrivals, origin, meaning = settings.kind == "arrivals", Origin(), Meaning()
    shape = _ARRIVALS if arrivals else _SAMPLES
    try:
        # Unlike orjson, this keeps big integers exact and reads the NaN and Infinity that Python's json writes.
        document = from_json(text)
    except ValueError as error:
        raise BadInputError(f"The body is not valid JSON: {error}. {shape}") from None
    if isinstance(document, dict) and document.keys() >= {"model", "seed"}:
        document = _of_drawn(document, settings, meaning)
    elif isinstance(document, dict) and document.keys() >= Period.model_fields.keys():
        document = _of_period(document, settings, meaning)
    named = isinstance(document, dict)
    known = {"times", "gaps", "sizes", "clients", "paths"} if arrivals else {"values", "times"}
    marks = document.pop("marks", None) if named and arrivals else None
    fields = _arrays(document if named else {"times" if arrivals else "values": document}, known, shape)
    if not arrivals and "values" not in fields:
        raise BadInputError(f'The JSON has no "values". {shape}')
    times = fields.get("times", [])
    for name in fields.keys() - {"clients", "paths"}:
        fields[name] = _numbers(name, fields[name], options, origin, meaning)
    if marks is not None:
        fields["marks"] = _marks(marks, options, origin, meaning)
        if marks and not settings.marks:
            meaning.required["marks"] = settings.revised({"marks": list(marks)}).marks
    chunk = replace(EventChunk.of(**fields) if arrivals else Chunk.of(**fields), origin=origin)
    if isinstance(chunk, EventChunk):
        if written := _as_written(times, text):
            chunk.events.residuals[:] = written_residuals(chunk.events.seconds, written)
        if not named:
            chunk.refuse_gaps_as_times()
    return ParsedChunk(chunk, "json", options, meaning)


def _as_written(times: list[Any], text: str) -> list[str]:
    """Each time with all its digits; none if they are only floats."""
    types = set(map(type, times))
    if float in types and FINE_NUMBER.search(text):
        document = EXACT_JSON.decode(text)
        return list(map(str, document["times"] if isinstance(document, dict) else document))
    return list(map(str, times)) if types & {int, str} else []


def _of_drawn(document: dict[str, Any], settings: Settings, meaning: Meaning) -> dict[str, Any]:
    """A synthetic trace as a chunk."""
    drawn = _Drawn.parse({name: document.pop(name) for name in _Drawn.model_fields if name in document})
    _lend(drawn, "The trace was drawn", settings, meaning)
    if drawn.start is not None and drawn.interval and isinstance(values := document.get("values"), list):
        document["times"] = (drawn.start + drawn.interval * np.arange(len(values))).tolist()
    return document


def _of_period(document: dict[str, Any], settings: Settings, meaning: Meaning) -> dict[str, Any]:
    """Kept samples as a chunk. What their values are is binding, since a counter's increments are no readings."""
    arrays = {name: document.pop(name) for name in ("times", "values")}
    period = Period.parse(document | {"times": [], "values": []})
    if isinstance(arrays["values"], list) and len(arrays["values"]) < period.count:
        raise BadInputError("These samples were thinned for a plot. Read them back again without points=.")
    if settings.reading not in ("amount", period.reading) and (settings.reading, period.reading) != (
        "records",
        "amount",
    ):
        raise BadInputError(
            f"These samples have reading={period.reading}, but the stream has reading={settings.reading}. "
            "To have a counter's own readings, read them back with raw=true."
        )
    if settings.reading == "amount":
        meaning.required["reading"] = period.reading
    _lend(period, "These samples were kept", settings, meaning)
    return arrays


def _lend(source: _Drawn | Period, subject: str, settings: Settings, meaning: Meaning) -> None:
    """Its unit and interval, to a stream that has none."""
    for name in ("unit", "interval"):
        own, chosen = getattr(source, name), getattr(settings, name)
        if own and not chosen:
            meaning.suggested[name] = own
        elif own and own != chosen:
            meaning.warnings.append(f"{subject} with {name}={own}, but the stream has {name}={chosen}.")


def _arrays(document: dict[str, Any], known: set[str], shape: str) -> dict[str, Any]:
    if unknown := sorted(document.keys() - known):
        raise BadInputError(f"The JSON has the unknown field {unknown[0][:40]!r}. {shape}")
    if others := [name for name, items in document.items() if not isinstance(items, list | None)]:
        raise BadInputError(f'"{others[0]}" should be an array. {shape}')
    return {name: items for name, items in document.items() if items is not None}


def _marks(marks: Any, options: FileOptions, origin: Origin, meaning: Meaning) -> dict[str, Any]:
    if not isinstance(marks, dict) or not all(isinstance(items, list) for items in marks.values()):
        raise BadInputError('"marks" should have an array under each name, such as {"tokens": [120, 48]}.')
    return {name: _numbers(f"marks.{name[:64]}", items, options, origin, meaning) for name, items in marks.items()}


def _numbers(name: str, items: list[Any], options: FileOptions, origin: Origin, meaning: Meaning) -> Any:
    """Numbers and times may come as text. Why any cannot be read is added to the origin."""
    if set(map(type, items)) <= {int, float, type(None)}:
        return in_seconds(as_floats(items, name), options.time_unit) if name == "times" else items
    column = TimeColumn(name, ",", options) if name == "times" else NumberColumn(name, ",", options.decimal)
    numbers: list[float] = []
    for start in range(0, len(items), FIELDS_A_PART):
        parsed = column.read(["" if item is None else str(item) for item in items[start : start + FIELDS_A_PART]])
        numbers += Chunk(parsed.values, None, parsed.residuals).exact_values()
        origin.unreadable.update((start + row, fault) for row, fault in islice(parsed.faults.items(), MOST_PROBLEMS))
    if isinstance(column, NumberColumn) and column.unit:
        raise BadInputError(f'"{name}" should be plain numbers. Name their unit with unit=.')
    meaning.warnings += column.warnings
    return numbers
