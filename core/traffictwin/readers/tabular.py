"""A file that is a table, as the chunks of one stream or of several."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import chain

import numpy as np

from traffictwin.base.errors import BadInputError
from traffictwin.base.units import Unit
from traffictwin.readers.columns.inspection import inspect
from traffictwin.readers.columns.layout import find_layout
from traffictwin.readers.columns.lookup import listed
from traffictwin.readers.columns.meaning import Meaning
from traffictwin.readers.columns.rows import RowReader, Rows
from traffictwin.readers.options import NO_OPTIONS, FileOptions
from traffictwin.readers.tables.table import FileTable
from traffictwin.stream.chunk import Chunk, Origin
from traffictwin.stream.events import EventChunk, Events
from traffictwin.stream.settings import Settings

Group = tuple[tuple[str, str], ...]
"""Each column of `split_by` with its value; empty for a file that is not split."""


@dataclass(frozen=True)
class ParsedChunk:
    chunk: Chunk | EventChunk
    format: str
    options: FileOptions = NO_OPTIONS
    """As they were given or found."""
    meaning: Meaning = field(default_factory=Meaning)


def reading_key(settings: Settings) -> tuple[object, ...]:
    """The settings that how a file is read depends on."""
    return settings.kind, settings.interval, settings.reading, settings.unit


class TabularFile:
    def __init__(self, tables: Iterator[FileTable], options: FileOptions, settings: Settings) -> None:
        first = next(tables, None)
        if first is None or not first.names:
            raise BadInputError("The body holds no rows of numbers or times.")
        self._first, self._tables = first, tables
        self._options, self._settings = options, settings
        self._layout = find_layout(first, options, settings)
        if first.format == "json" and len(first.numbers) == 1 and not self._layout.times and not options.column:
            raise BadInputError(
                f"The JSON is one record with no time ({listed(first.names)}), and may be an error that was saved. "
                'Send {"values": [...]}, or name its value with column=.'
            )
        self._reader = RowReader(first, self._layout, options)
        self._warnings: list[str] = []

    def parts(self) -> Iterator[Rows]:
        """In the file's order."""
        for table in chain([self._first], self._tables):
            rows = self._reader.read(table)
            if self._settings.kind == "arrivals":
                rows["residual"] = self._reader.time_residuals(table, rows["seconds"])
            if table is self._first:
                self._warnings = inspect(table, rows, self._layout, self._options, self._settings)
            yield rows

    @property
    def timed(self) -> bool:
        return bool(self._layout.times)

    @property
    def groups(self) -> list[Group]:
        """In the order of the rows' `group`, once all parts are read."""
        columns = [self._first.names[column] for column in self._layout.groups]
        return [tuple(zip(columns, values, strict=True)) for values in self._reader.groups] or [()]

    def reading(self, rows: Rows, settings: Settings, may_infer: bool) -> ParsedChunk:
        """Of rows that are all for one stream. `may_infer` is whether they may choose its `reading`."""
        layout, used = self._layout, self._reader.used
        meaning = Meaning(warnings=list(dict.fromkeys(self._first.warnings + self._reader.warnings + self._warnings)))
        if layout.values:
            meaning.take_unit(self._reader.unit, used.column or "", layout, settings)
        elif layout.ends:
            meaning.take_unit(Unit("seconds"), used.column or "", layout, settings)
        if not may_infer:
            meaning.suggested.clear()
        if settings.kind == "rate":
            meaning.take_spacing(rows, layout, settings, may_infer)
        seconds, values = rows["seconds"].copy(), rows["value"].copy()
        values[(values > 0) & (values < 1e100)] *= meaning.factor
        meaning.check_values(values[np.argsort(seconds, kind="stable")] if layout.times else values, layout, settings)
        origin = Origin(self._first.noun, rows["number"].copy(), self._reader.faults)
        chunk: Chunk | EventChunk
        if settings.kind == "arrivals":
            sizes = values if layout.values else np.where(values < 0, values, np.nan)
            events = Events(seconds, sizes, rows["client"].copy(), rows["residual"].astype(np.int16), not layout.gaps)
            chunk = EventChunk(events, origin)
        else:
            residuals = rows["residual"].copy() if rows["residual"].any() else None
            chunk = Chunk(values, seconds if layout.times else None, residuals, origin)
            if settings.kind != "rate" and np.isnan(seconds).all() and not self._reader.faults:
                chunk = replace(chunk, times=None)
        return ParsedChunk(chunk, layout.tool.format if layout.tool else self._first.format, used, meaning)
