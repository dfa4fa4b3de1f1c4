"""Reads the chosen columns of a file's tables into rows of numbers."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from traffictwin.base.arrays import Floats
from traffictwin.base.errors import BadInputError
from traffictwin.base.nanoseconds import Residuals, written_residuals
from traffictwin.base.times import elapsed
from traffictwin.base.units import Unit, parse_unit, unit_of_name
from traffictwin.readers.columns.layout import Layout
from traffictwin.readers.columns.link_speed import link_speeds
from traffictwin.readers.columns.lookup import Columns
from traffictwin.readers.columns.names import TIME_PARTS, UNIT, time_part
from traffictwin.readers.columns.path_numbers import PathNumbers
from traffictwin.readers.columns.tools import LAYERED
from traffictwin.readers.options import FileOptions
from traffictwin.readers.parsing.fields import is_empty, plain
from traffictwin.readers.parsing.numbers import NumberColumn, Parsed
from traffictwin.readers.parsing.times import TimeColumn
from traffictwin.readers.tables.table import FileTable
from traffictwin.stream.chunk import REJECTED
from traffictwin.stream.events import client_hashes

ROW = np.dtype(
    [("seconds", "<f8"), ("value", "<f8"), ("residual", "<f8"), ("number", "<i8"), ("client", "<u4"), ("group", "<u4")]
)
"""`seconds` is a time or a gap, and `number` the row's place in the file. `residual` is what the float lost of a value,
or of an arrival's time. Arrivals may also have `marks`, and the number of their `path`."""
Rows = NDArray[Any]

MOST_GROUPS = 1000
_DOTTED_DATE = re.compile(r"\d\d?\.\d\d?\.\d{4}")
_WHOLE = re.compile(r"\s*(\d+)([.,]0*)?\s*")
_MOST_FAULTS = 100_000


class RowReader:
    """The layout is that of the file's first table."""

    def __init__(self, first: FileTable, layout: Layout, options: FileOptions, *, of_rate: bool) -> None:
        self._layout, self._options, self._names = layout, options, first.names
        self._numbers: dict[int, NumberColumn] = {}
        self._times = [TimeColumn(self.name(c) or "", first.delimiter, options) for c in (layout.times, layout.ends)]
        self.paths = PathNumbers()
        more = [("marks", "<f8", (len(layout.marks),))] * bool(layout.marks) + [("path", "<u4", ())] * len(layout.paths)
        self._row = np.dtype(ROW.descr + more)
        self.groups: dict[tuple[str, ...], int] = {}
        self.faults: dict[int, str] = {}
        """By a row's number."""
        self.speeds = np.zeros(MOST_GROUPS)
        """Of each group's link, in bits a second. The highest counts, so that none of its samples is rejected."""
        # Of each group's values in each column, once one is not 0.
        self._signs = {column: np.zeros(MOST_GROUPS) for column in layout.values if of_rate and len(first.names) > 1}

    def name(self, columns: Columns) -> str | None:
        return ",".join(self._names[column] for column in columns) or None

    @property
    def unit(self) -> Unit | None:
        """Of the values as read, if they were written with units."""
        return next(filter(None, (self._numbers[column].unit for column in self._layout.values)), None)

    @property
    def warnings(self) -> list[str]:
        of_numbers = [warning for column in self._numbers.values() for warning in column.warnings]
        return of_numbers + [warning for column in self._times for warning in column.warnings]

    def is_below_axis(self, group: int) -> bool:
        return any(signs[group] < 0 for signs in self._signs.values())

    @property
    def used(self) -> FileOptions:
        layout, (times, _) = self._layout, self._times
        durations = f"{self.name(layout.ends)} - {self.name(layout.times)}" if layout.ends else None
        settled = {
            "column": durations or self.name(layout.values),
            "time_column": self.name(layout.times),
            "gap_column": self.name(layout.gaps),
            "client_column": self.name(layout.clients),
            "path_column": self.name(layout.paths),
            "split_by": self.name(layout.groups),
            "decimal": next(filter(None, (column.decimal for column in self._numbers.values())), None),
            "date_order": times.date_order,
            "time_unit": times.time_unit,
        }
        return self._options.model_copy(update={name: value and value[:1000] for name, value in settled.items()})

    def read(self, table: FileTable) -> Rows:
        layout, rows = self._layout, np.zeros(len(table.numbers), self._row)
        rows["number"], rows["value"] = table.numbers, 1.0
        if layout.groups:
            rows["group"] = self._read_groups(table)
        if layout.times:
            rows["seconds"] = table.origin + self._read_times(table, layout.times, self._times[0])
        elif layout.gaps:
            rows["seconds"] = self._read_gaps(table, layout.gaps[0])
        if layout.ends:
            ends = self._read_times(table, layout.ends, self._times[1])
            rows["value"] = elapsed(rows["seconds"].clip(-1e11, 1e11), ends.clip(-1e11, 1e11))
            rows["value"][np.isin(rows["number"], list(self.faults))] = REJECTED
        elif layout.values:
            parts = [self._read_numbers(table, column) for column in layout.values]
            for column, part in zip(layout.values, parts, strict=True):
                if column in self._signs:
                    _turn_over(part, rows["group"], self._signs[column])
            rows["value"] = _sum(np.array([part.values for part in parts]))
            if len(parts) == 1 and parts[0].residuals is not None:
                rows["residual"] = parts[0].residuals
        if layout.clients:
            fields = zip(*(table.texts(column) for column in layout.clients), strict=True)
            names = ["".join(row) for row in fields]
            known = {name: None if is_empty(name) else name.strip() for name in set(names)}
            rows["client"] = client_hashes(map(known.get, names))
        for place, column in enumerate(layout.marks):
            rows["marks"][:, place] = self._read_numbers(table, column).values
        if layout.paths:
            rows["path"] = self.paths.numbers(*map(table.texts, layout.paths + layout.methods))
        if layout.speeds:
            np.maximum.at(self.speeds, rows["group"], link_speeds(table, layout.speeds, self.used.decimal or "point"))
        unread = np.isin(rows["number"], list(table.faults))
        rows["value"][unread], rows["seconds"][unread] = REJECTED, np.nan
        self._note(table.faults)
        return rows

    def time_residuals(self, table: FileTable, seconds: Floats) -> Residuals | int:
        """Of the times that `read` gave for this table. Of several columns, the last has the time of day."""
        if not self._layout.times:
            return 0
        if not isinstance(fields := table.columns[self._layout.times[-1]], np.ndarray):
            return written_residuals(seconds, fields)
        return 0 if self._layout.times[-1] or table.time_residuals is None else table.time_residuals

    def _note(self, faults: dict[int, str]) -> None:
        if len(self.faults) < _MOST_FAULTS:
            self.faults |= faults

    def _read_numbers(self, table: FileTable, index: int) -> Parsed:
        binary = bool(table.tool and table.tool.binary)
        fresh = NumberColumn(self._names[index], table.delimiter, self._options.decimal, binary=binary)
        column = self._numbers.setdefault(index, fresh)
        fields = table.columns[index]
        if isinstance(fields, np.ndarray):
            return Parsed(fields)
        beside = [i for i, name in enumerate(table.names) if i == index + 1 or (i != index and UNIT.fullmatch(name))]
        if units := [table.texts(i) for i in beside if _holds_units(table.columns[i][:20])]:
            fields = [t if is_empty(t) else f"{t} {unit}" for t, unit in zip(fields, units[0], strict=True)]
        if self._names[index] in LAYERED:
            fields = [text.partition(",")[0] for text in fields]
        others = (text for i, look in enumerate(table.looks) if look == "number" for text in table.samples[i])
        dotted_dates = any(_DOTTED_DATE.match(sample[0]) for sample in table.samples if sample)
        parsed = column.read(fields, others, dotted_dates=dotted_dates)
        self._note({table.numbers[row]: fault for row, fault in parsed.faults.items()})
        return parsed

    def _read_gaps(self, table: FileTable, index: int) -> Floats:
        gaps = self._read_numbers(table, index).values
        unit = self._numbers[index].unit or unit_of_name(self._names[index])
        return gaps * unit.factor if unit and unit.base == "seconds" else gaps

    def _read_times(self, table: FileTable, columns: Columns, reader: TimeColumn) -> Floats:
        fields = table.columns[columns[0]]
        if isinstance(fields, np.ndarray):
            return fields
        if len(columns) > 1:
            parts = [time_part(self._names[column]) for column in columns]
            fields = [_joined(row, parts) for row in zip(*map(table.texts, columns), strict=True)]
        parsed = reader.read(fields)
        self._note({table.numbers[row]: fault for row, fault in parsed.faults.items()})
        return parsed.values

    def _read_groups(self, table: FileTable) -> list[int]:
        keys = list(zip(*(table.texts(column) for column in self._layout.groups), strict=True))
        # A row that cannot be read is reported with the first group, rather than making one of its own.
        readable = dict.fromkeys(
            key for key, number in zip(keys, table.numbers, strict=True) if number not in table.faults
        )
        known = {key: self.groups.setdefault(tuple(map(plain, key)), len(self.groups)) for key in readable}
        if len(self.groups) > MOST_GROUPS:
            raise BadInputError(
                f"split_by={self.name(self._layout.groups)} would make over {MOST_GROUPS} streams. "
                "Choose a column with fewer values."
            )
        return [known.get(key, 0) for key in keys]


def _joined(fields: tuple[str, ...], parts: list[str | None]) -> str:
    """One time from a date and a time of day, either of which may be in parts such as `year` and `hour`."""
    if not any(parts) or not any(fields):
        return " ".join(map(str.strip, fields))
    wholes = (_WHOLE.fullmatch(text) for text in fields)
    known = {part: found[1] for part, found in zip(parts, wholes, strict=True) if part and found}
    words = [text.strip() for part, text in zip(parts, fields, strict=True) if part not in known]
    date = ["-".join(known.get(part, "1").zfill(2) for part in TIME_PARTS[:3])] * ("year" in known)
    clock = [":".join(known.get(part, "0").zfill(2) for part in TIME_PARTS[3:])] * ("hour" in known)
    return " ".join(date + words + clock)


def _turn_over(column: Parsed, groups: NDArray[Any], signs: Floats) -> None:
    """Graphs draw one direction below the axis, and export it negative. A lone -1 more likely marks no value."""
    read = np.ones(len(groups), bool)
    read[list(column.faults)] = False
    values, undecided = column.values, signs == 0
    above, below, marks = (
        np.bincount(groups[read & among], minlength=MOST_GROUPS) for among in (values > 0, values < 0, values == -1)
    )
    signs[undecided & (below > np.maximum(marks, 1))] = -1
    signs[undecided & (above > 0)] = 1
    if (signs < 0).any():
        column.values = np.where(read & (signs[groups] < 0), 0.0 - values, values)


def _holds_units(fields: Sequence[str] | Floats) -> bool:
    """Whether a column gives the units of the numbers before it. Single letters are more likely labels."""
    written = {plain(str(text)) for text in fields} - {""}
    return any(len(text) > 1 for text in written) and all((unit := parse_unit(text)) and unit.base for text in written)


def _sum(columns: Floats) -> Floats:
    """Missing only where all are, and rejected where any is."""
    if len(columns) == 1:
        return np.asarray(columns[0])
    total = np.where(np.isnan(columns).all(axis=0), np.nan, np.nansum(columns.clip(0, 1e300), axis=0))
    return np.where((columns < 0).any(axis=0), np.fmin.reduce(columns), total)
