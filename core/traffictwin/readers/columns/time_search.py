"""Finds the columns that hold a table's times."""

import re

from traffictwin.readers.columns import names
from traffictwin.readers.columns.lookup import Columns, are_epochs, counts_rows, doubt, matching, rises
from traffictwin.readers.parsing.dates import split_moment
from traffictwin.readers.parsing.fields import plain
from traffictwin.readers.tables.table import FileTable


def find_times(table: FileTable, free: list[int], *, of_durations: bool, column_given: bool) -> Columns:
    """Among the `free` columns: one, or a date and a time of day, or a time's parts."""
    # In a table of durations, a column called `time` may be the time taken.
    may_be_taken = not (matching(table, names.DURATION, free) or matching(table, names.END, free) or column_given)
    free = [i for i in free if not names.DURATION.fullmatch(table.names[i])]
    times = [i for i in free if table.looks[i] == "date"]
    if len(table.names) == 1:
        epochs = [i for i in matching(table, names.TIME, free) if are_epochs(table.samples[i])]
        return () if of_durations else tuple(times or epochs)
    if parts := _in_parts(table, free, times):
        return parts
    if table.format == "json" and not any(_varies(table, i) for i in times):  # such as the date of the export
        times = [i for i in _named(table, free, of_durations, may_be_taken) if _varies(table, i)] or times
    times = times or _named(table, free, of_durations, may_be_taken) or _unnamed(table, free) or _nested(table, free)
    if len(times) > 1:
        dates, clocks = ([i for i in times if has(table, i) == parts] for parts in ((True, False), (False, True)))
        if len(dates) == 1 and len(clocks) == 1 and len(times) == 2:
            return dates[0], clocks[0]
        times = [i for i in times if _varies(table, i)] or times
        times = [i for i in times if not names.END.fullmatch(table.names[i])] or times
        times = [i for i in times if table.names[i] == "_time"] or matching(table, names.START, times) or times
    if len(times) > 1:
        raise doubt(table, "Several columns hold times: {}. Choose one with time_column=.", "time_column", times)
    return tuple(times)


def has(table: FileTable, column: int) -> tuple[bool, bool]:
    """Whether the column has dates, and whether it has times of day."""
    moments = [moment for text in table.samples[column] if (moment := split_moment(plain(text)))]
    dated = any(day.numbers for day, _ in moments)
    return dated, not dated or any(clock for _, clock in moments)


def _varies(table: FileTable, column: int) -> bool:
    return len(set(table.samples[column])) > 1


def _in_parts(table: FileTable, free: list[int], dates: list[int]) -> Columns:
    """Columns such as `year`, `month`, `day` and `hour`, or a date and an `hour`, unless there is a whole time too."""
    numeric = [i for i in free if table.looks[i] == "number"]
    places = {
        names.time_part(table.names[i]): i for i in numeric if re.fullmatch(r"\d{1,4}([.,]0*)?", table.samples[i][0])
    }
    if any(are_epochs(table.samples[i]) for i in numeric if names.TIME.fullmatch(names.leaf(table.names[i]))):
        return ()
    dated = len(dates) == 1 and has(table, dates[0]) == (True, False)
    parts: list[int] = []
    for part in names.TIME_PARTS[3 * dated :]:
        if part not in places or (parts and table.names[places[part]].lower().endswith("seconds")):
            break
        parts.append(places[part])
    if dated:
        hours = parts and not table.names[parts[0]].lower().endswith("s")
        return (*dates, *parts) if hours else ()
    return tuple(parts) if len(parts) > 2 and not any(_varies(table, i) for i in dates) else ()


def _named(table: FileTable, among: list[int], of_durations: bool, may_be_taken: bool) -> list[int]:
    times, starts, samples = matching(table, names.TIME, among), matching(table, names.START, among), table.samples
    if not of_durations:
        return times or starts or [i for i in matching(table, names.ELAPSED, among) if i == 0 and rises(samples[0], 1)]
    return [i for i in times if not may_be_taken or are_epochs(samples[i]) or rises(samples[i], 0)] or starts


def _unnamed(table: FileTable, among: list[int]) -> list[int]:
    epochs = [i for i in among if are_epochs(table.samples[i])]
    if timely := [i for i in epochs if re.search(r"(?i)time|date|_at$|_ts$|\.(ts?|start|\d)$|^\d+$", table.names[i])]:
        in_order = [i for i in timely if rises(table.samples[i], 0) or rises(table.samples[i][::-1], 0)]
        return (in_order or timely)[:1] if table.names[timely[0]].isdigit() else timely
    if epochs:
        message = "{} may hold times. Name the times with time_column=, or leave that empty."
        raise doubt(table, message, "time_column", epochs)
    # The classic trace: seconds from its start, and a size.
    if table.names == ["1", "2"] and among == [0, 1] and not counts_rows(table, 0):
        return [0] if rises(table.samples[0]) and not rises(table.samples[1]) else []
    return []


def _nested(table: FileTable, among: list[int]) -> list[int]:
    """Such as `sum.start`, in seconds from the start of a test."""
    named = (i for i in among if any(p.fullmatch(names.leaf(table.names[i])) for p in (names.TIME, names.START)))
    return [i for i in named if "." in table.names[i] and rises(table.samples[i], 2)]
