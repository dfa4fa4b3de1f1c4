"""One column of a file's values, with its times: from the tables to the chunks of its streams."""

from collections import Counter
from dataclasses import dataclass, field, replace
from itertools import islice

import numpy as np

from traffictwin.base.arrays import Floats
from traffictwin.base.errors import BadInputError
from traffictwin.base.units import Unit, unit_in_name
from traffictwin.readers.columns import names
from traffictwin.readers.columns.counters import chunk_warnings
from traffictwin.readers.columns.inspection import inspect, refuse_mixed_metrics
from traffictwin.readers.columns.layout import find_layout, is_mooncake
from traffictwin.readers.columns.lookup import listed
from traffictwin.readers.columns.meaning import Meaning
from traffictwin.readers.columns.resolution import finest_run
from traffictwin.readers.columns.rows import ROW, RowReader, Rows
from traffictwin.readers.columns.sifting import sifted
from traffictwin.readers.options import NO_OPTIONS, FileOptions
from traffictwin.readers.tables.table import FileTable
from traffictwin.stream.chunk import Chunk, Origin
from traffictwin.stream.events import EventChunk, Events
from traffictwin.stream.settings import Settings

Group = tuple[tuple[str, str], ...]
"""Each column of `split_by` with its value, and then which of `columns` it is; empty for a file that is not split."""


@dataclass(frozen=True)
class ParsedChunk:
    chunk: Chunk | EventChunk
    format: str
    options: FileOptions = NO_OPTIONS
    """As they were given or found."""
    meaning: Meaning = field(default_factory=Meaning)


class ColumnSeries:
    """One column of values, with its times, in all of the file's tables."""

    def __init__(self, first: FileTable, options: FileOptions, settings: Settings) -> None:
        self._first, self._options, self._settings = first, options, settings
        self.layout, self.name = find_layout(first, options, settings), options.column or ""
        if first.format == "json" and len(first.numbers) == 1 and not self.layout.times and not options.column:
            raise BadInputError(
                f"The JSON is one record with no time ({listed(first.names)}), and may be an error that was saved. "
                'Send {"values": [...]}, or name its value with column=.'
            )
        self._assumed = []
        if options.time_unit is None and is_mooncake(first, self.layout):
            options = options.model_copy(update={"time_unit": "ms"})
            self._assumed.append("The times were read as ms, as a Mooncake trace has them. If not, give time_unit=s.")
        self._reader = RowReader(first, self.layout, options, of_rate=settings.kind == "rate")
        self._warnings: list[str] | None = None
        self._metrics: dict[tuple[int, int], str] = {}
        self._counts: Counter[str] = Counter()

    def read(self, table: FileTable) -> Rows:
        table, without_data = sifted(table, self.layout)
        self._counts["say that there is no data"] += without_data
        if not len(table.numbers):
            return np.empty(0, ROW)
        rows = self._reader.read(table)
        if self._settings.kind == "arrivals":
            rows["residual"] = self._reader.time_residuals(table, rows["seconds"])
        if self._options.split_by != "":
            refuse_mixed_metrics(table, rows, self.layout, self._metrics)
        if self._warnings is None:
            self._warnings = inspect(table, rows, self.layout, self._options, self._settings)
        empty = np.isnan(rows["value"]) & (self._settings.kind != "arrivals")
        usable = (rows["value"] >= 0) & (np.isfinite(rows["seconds"]) | (self._settings.kind != "rate"))
        self._counts.update({"have no value": int(empty.sum()), "usable": int(usable.sum())})
        self._counts["cannot be used"] += int((~empty & ~usable).sum())
        return rows

    def require_rows(self) -> None:
        """Rows that are all rejected are refused when they are screened, with more to say of them."""
        counts = +self._counts
        if "usable" not in counts and counts.keys() != {"cannot be used"}:
            causes = ", ".join(f"{count:,} {what}" for what, count in counts.items()) or "none has that field"
            faults = "".join(
                f" See {self._first.noun} {n}: {why}." for n, why in islice(self._reader.faults.items(), 1)
            )
            name = (self._reader.used.column or "its rows")[:40]
            raise BadInputError(f"Nothing can be learnt from {name}. Of the rows, {causes}.{faults}")

    @property
    def groups(self) -> list[Group]:
        columns = [self._first.names[column] for column in self.layout.groups]
        return [tuple(zip(columns, values, strict=True)) for values in self._reader.groups] or [()]

    def reading(self, rows: Rows, group: int, settings: Settings, may_infer: bool) -> ParsedChunk:
        layout, reader, used = self.layout, self._reader, self._reader.used
        meaning = Meaning(warnings=list(dict.fromkeys(self._first.warnings + reader.warnings + (self._warnings or []))))
        meaning.warnings += self._assumed
        if count := self._counts["say that there is no data"]:
            meaning.warnings.append(f"Left out: {count:,} of the rows, which say that there is no data.")
        if reader.is_below_axis(group):
            meaning.warnings.append("No value is above 0, as when a graph has them below its axis. Signs were dropped.")
        if layout.values:
            meaning.take_heading(reader.unit, self._heading(group), self._first, layout, settings, may_infer)
        elif layout.ends:
            meaning.take_unit(Unit("seconds"), "", used.column or "", layout, settings)
        if not may_infer:
            meaning.suggested.clear()
        polled = settings.kind == "rate" and layout.values and not layout.tool and settings.reading != "records"
        if polled and layout.times and settings.interval is None and (run := finest_run(rows["seconds"])):
            rows = rows[~(rows["seconds"] < run[0])]
            meaning.warnings.append(run[1])
        if settings.kind == "rate":
            meaning.take_spacing(rows, layout, settings, may_infer)
        seconds, values = rows["seconds"].copy(), rows["value"].copy()
        values[(values > 0) & (values < 1e100)] *= meaning.factor
        order = np.argsort(seconds, kind="stable")
        meaning.check_total(values[order], layout, settings)
        if polled and self._first.format != "f64":
            meaning.take_counter(
                values[order], self._heading(group), settings, timed=bool(layout.times), may_infer=may_infer
            )
        elif polled:
            meaning.warnings += chunk_warnings(Chunk(values), settings)
        if bits := float(reader.speeds[group]):
            meaning.take_link_speed(bits, seconds[order] if layout.times else None, values[order], settings)
        file_format = layout.tool.format if layout.tool else self._first.format
        return ParsedChunk(self._chunk(rows, seconds, values, settings), file_format, used, meaning)

    def _heading(self, group: int) -> str:
        """What the values are called. In a long table, that is their metric."""
        headings = self._first.names
        if not (heading := headings[self.layout.values[0]]).isdigit() and not names.VALUE.fullmatch(heading):
            return heading
        metrics = [self._metrics.get((column, group), "") for column in self.layout.metrics]
        for name, value in self.groups[group]:
            metrics += [value] * bool(names.METRIC.fullmatch(name) or (name.isdigit() and unit_in_name(value)))
        return next(filter(None, metrics), heading)

    def _chunk(self, rows: Rows, seconds: Floats, values: Floats, settings: Settings) -> Chunk | EventChunk:
        layout, origin = self.layout, Origin(self._first.noun, rows["number"].copy(), self._reader.faults)
        if settings.kind == "arrivals":
            sizes = values if layout.values else np.where(values < 0, values, np.nan)
            events = Events(seconds, sizes, rows["client"].copy(), rows["residual"].astype(np.int16), not layout.gaps)
            marks = rows["marks"].copy() if layout.marks else None
            paths = self._reader.paths.named(rows["path"]) if layout.paths else None
            return EventChunk(replace(events, marks=marks, paths=paths), origin, self._settings.marks)
        untimed = settings.kind != "rate" and np.isnan(seconds).all() and not self._reader.faults
        residuals = rows["residual"].copy() if rows["residual"].any() else None
        return Chunk(values, seconds if layout.times and not untimed else None, residuals, origin)
