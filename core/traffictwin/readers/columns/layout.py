"""Finds which of a table's columns a stream needs. Where there is doubt, it asks."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace

from traffictwin.base.errors import BadInputError
from traffictwin.readers.columns import names
from traffictwin.readers.columns.lookup import (
    Columns,
    are_epochs,
    counts_rows,
    doubt,
    first_present,
    has_numbers,
    named_columns,
    rises,
)
from traffictwin.readers.options import COLUMN_OPTIONS, FileOptions
from traffictwin.readers.parsing.dates import split_moment
from traffictwin.readers.parsing.fields import plain
from traffictwin.readers.tables.table import FileTable
from traffictwin.stream.settings import Settings

_RECORD_UNITS = re.compile(r"(?i)(request|hit|event|record|flow|connection|packet|frame)s?")


@dataclass(frozen=True)
class Layout:
    """The columns that play each role; none where nothing does."""

    tool: names.Tool | None
    times: Columns = ()
    values: Columns = ()
    """For a rate, none means that the rows are counted."""
    ends: Columns = ()
    """Times, from which the `times` are subtracted to give durations."""
    gaps: Columns = ()
    clients: Columns = ()
    groups: Columns = ()
    unit: str | None = None
    """Of the values, where the table's writer is known to use one."""


def find_layout(table: FileTable, chosen: FileOptions, settings: Settings) -> Layout:
    if settings.kind != "arrivals" and (chosen.gap_column is not None or chosen.client_column is not None):
        raise BadInputError("gap_column and client_column are for streams of kind=arrivals.")
    layout = _Search(table, chosen, settings).layout()
    if not layout.values:
        return layout
    return replace(layout, unit=names.documented_unit(table.names[layout.values[0]], layout.tool, table.names))


def durations_of(table: FileTable, layout: Layout) -> Columns:
    """A flow table's column of durations, if it has one."""
    return first_present(table, layout.tool.durations) if layout.tool else ()


class _Search:
    def __init__(self, table: FileTable, chosen: FileOptions, settings: Settings) -> None:
        self._table, self._chosen, self._settings = table, chosen, settings
        self._tool = names.find_tool(table.format, table.names)
        self._given = {
            role: named_columns(table, role, name) for role in COLUMN_OPTIONS if (name := getattr(chosen, role))
        }
        exclusive = [role for role in ("column", "time_column", "gap_column") if role in self._given]
        taken = [column for role in exclusive for column in self._given[role]]
        if len(set(taken)) < len(taken):
            raise BadInputError(f"{' and '.join(exclusive)} name the same column.")
        self._free = [i for i in range(len(table.names)) if not any(i in given for given in self._given.values())]

    def layout(self) -> Layout:
        chosen, given, tool = self._chosen, self._given, self._tool
        times = self._times() if chosen.time_column is None and not chosen.gap_column else given.get("time_column", ())
        self._free = [i for i in self._free if i not in times]
        groups = given.get("split_by", ())
        if self._settings.kind == "arrivals":
            gaps = () if times else self._by_name("gap_column", names.GAP, "")
            sizes = self._by_name("column", names.SIZE, tool.sizes if tool else "")
            clients = self._by_name("client_column", names.CLIENT, tool.clients if tool else "")
            unnamed_pair = self._table.names == ["1", "2"] and self._table.looks[1] == "number"
            if unnamed_pair and self._free == [1] and chosen.column is None:
                sizes = (1,)
            if not times and not gaps:
                times = self._lone_times(bool(sizes or clients))
            return Layout(tool, times, sizes, (), gaps, clients, groups)
        if self._settings.kind == "duration" and times and (ends := self._ends()):
            return Layout(tool, times, ends=ends, groups=groups)
        return Layout(tool, times, self._values(times), groups=groups)

    def _matching(self, pattern: re.Pattern[str], among: Iterable[int] | None = None) -> list[int]:
        return [i for i in (self._free if among is None else among) if pattern.fullmatch(self._table.names[i])]

    def _by_name(self, parameter: str, pattern: re.Pattern[str], usual: str) -> Columns:
        if getattr(self._chosen, parameter) is not None:
            return self._given.get(parameter, ())
        found = first_present(self._table, usual)
        if not found and len(found := tuple(self._matching(pattern))) > 1:
            raise doubt(self._table, f"Choose among {{}} with {parameter}=, or leave that empty.", parameter, found)
        return found

    def _times(self) -> Columns:
        table = self._table
        if self._tool and (found := first_present(table, self._tool.times)):
            return found
        free = [i for i in self._free if not names.DURATION.fullmatch(table.names[i])]
        times = [i for i in free if table.looks[i] == "date"]
        if len(table.names) == 1:
            epochs = [i for i in self._matching(names.TIME, free) if are_epochs(table.samples[i])]
            return () if self._settings.kind == "duration" else tuple(times or epochs)
        if not times:
            times = self._named_times(free) or self._unnamed_times(free)
        if len(times) > 1:
            dates, clocks = ([i for i in times if self._has(i) == parts] for parts in ((True, False), (False, True)))
            if len(dates) == 1 and len(clocks) == 1 and len(times) == 2:
                return dates[0], clocks[0]
            times = [i for i in times if len(set(table.samples[i])) > 1] or times
            times = [i for i in times if not names.END.fullmatch(table.names[i])] or times
            times = [i for i in times if table.names[i] == "_time"] or self._matching(names.START, times) or times
        if len(times) > 1:
            raise doubt(table, "Several columns hold times: {}. Choose one with time_column=.", "time_column", times)
        return tuple(times)

    def _named_times(self, among: list[int]) -> list[int]:
        times, samples = self._matching(names.TIME, among), self._table.samples
        if self._settings.kind != "duration":
            elapsed = [i for i in self._matching(names.ELAPSED, among) if i == 0 and rises(samples[0], 1)]
            return times or self._matching(names.START, among) or elapsed
        if not self._matching(names.DURATION) and not self._matching(names.END) and not self._given.get("column"):
            times = [i for i in times if are_epochs(samples[i]) or rises(samples[i], 0)]  # or it is the time taken
        return times or self._matching(names.START, among)

    def _has(self, column: int) -> tuple[bool, bool]:
        """Whether the column has dates, and whether it has times of day."""
        moments = [moment for text in self._table.samples[column] if (moment := split_moment(plain(text)))]
        dated = any(day.numbers for day, _ in moments)
        return dated, not dated or any(clock for _, clock in moments)

    def _unnamed_times(self, among: list[int]) -> list[int]:
        table = self._table
        epochs = [i for i in among if are_epochs(table.samples[i])]
        if timely := [i for i in epochs if re.search(r"(?i)time|date|_at$|_ts$|^\d+$", table.names[i])]:
            in_order = [i for i in timely if rises(table.samples[i], 0) or rises(table.samples[i][::-1], 0)]
            return (in_order or timely)[:1] if table.names[timely[0]].isdigit() else timely
        if epochs:
            message = "{} may hold times. Name the times with time_column=, or leave that empty."
            raise doubt(table, message, "time_column", epochs)
        # The classic trace: seconds from its start, and a size.
        if table.names == ["1", "2"] and among == [0, 1] and not counts_rows(table, 0):
            return [0] if rises(table.samples[0]) and not rises(table.samples[1]) else []
        return []

    def _lone_times(self, others_found: bool) -> Columns:
        lone = self._table.names[0] if len(self._table.names) == 1 else ""
        if others_found or self._chosen.time_column is not None or not (lone == "1" or names.TIME.fullmatch(lone)):
            message = "Say which column holds the arrivals, with time_column= or gap_column=: {}."
            raise doubt(self._table, message, "time_column", self._free)
        return (0,)

    def _ends(self) -> Columns:
        """Of flows that have no column of durations."""
        table = self._table
        if given := self._given.get("column"):
            name, sample = table.names[given[0]], table.samples[given[0]]
            is_end = names.END.fullmatch(name) or self._has(given[0])[0] or are_epochs(sample)
            return given if is_end and len(given) == 1 else ()
        if self._tool:
            return () if first_present(table, self._tool.durations) else first_present(table, self._tool.ends)
        return () if self._matching(names.DURATION) else tuple(self._matching(names.END)[:1])

    def _values(self, times: Columns) -> Columns:
        table, kind, unit = self._table, self._settings.kind, self._settings.unit or ""
        if self._chosen.column is not None:
            if self._chosen.column or (kind == "rate" and times):
                return self._given.get("column", ())
            raise BadInputError("An empty column= counts the rows of each interval, which takes a rate, and times.")
        if tool := self._tool:
            if kind == "rate" and _RECORD_UNITS.fullmatch(unit):
                return first_present(table, tool.packets) if unit.lower().startswith(("packet", "frame")) else ()
            if found := first_present(table, tool.durations if kind == "duration" else tool.sizes):
                return found
            message = f"This {tool.format} file has no {'durations' if kind == 'duration' else 'sizes'}. "
            raise doubt(table, message + "Choose a column with column=: {}.", "column", self._free)
        numeric = self._numeric(times) or ([] if times and len(self._free) != 1 else self._free)
        if not numeric:
            raise BadInputError(
                "The table has no column of values. "
                "If each row is one arrival, give kind=arrivals; to count the rows of each interval, an empty column=."
            )
        usual = {"duration": names.DURATION, "size": names.SIZE}.get(kind)
        numeric = (usual and self._matching(usual, numeric)) or numeric
        if len(numeric) > 1:
            commas = " If this is one column of numbers with commas, give decimal=." * (table.names == ["1", "2"])
            message = "Several columns could hold the values: {}. Choose one with column="
            raise doubt(
                table,
                message + (", and the times with time_column=." if not times else ".") + commas,
                "column",
                numeric,
            )
        return (numeric[0],)

    def _numeric(self, times: Columns) -> list[int]:
        """Without those that number, identify or time the rows, unless there are no others."""
        table = self._table
        numeric = [i for i in self._free if has_numbers(table.samples[i]) or names.DURATION.fullmatch(table.names[i])]

        def is_measure(i: int) -> bool:
            name = table.names[i]
            if i == 0 and name == "1" and (table.names != ["1", "2"] or table.delimiter != ","):
                return not counts_rows(table, 0, 0 if table.names[1:2] not in ([], ["2"]) else 2)
            timely = times and (
                names.END.fullmatch(name) or (names.TIME.fullmatch(name) and are_epochs(table.samples[i]))
            )
            return not timely and not names.IDENTIFIER.fullmatch(name)

        measures = list(filter(is_measure, numeric))
        if numeric and not measures and len(self._free) > 1:
            message = "No column looks like traffic. Choose among {} with column=, or leave that empty to count rows."
            raise doubt(table, message, "column", numeric)
        return measures or numeric
