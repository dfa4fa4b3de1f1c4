"""Finds which of a table's columns a stream needs. Where there is doubt, it asks."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace

from traffictwin.base.errors import BadInputError
from traffictwin.base.request_paths import is_request
from traffictwin.readers.columns import names
from traffictwin.readers.columns.lookup import (
    Columns,
    are_epochs,
    counts_rows,
    doubt,
    first_present,
    has_numbers,
    matching,
    named_columns,
)
from traffictwin.readers.columns.time_search import find_times, has
from traffictwin.readers.columns.tools import Tool, documented_unit, tool_by_columns
from traffictwin.readers.options import COLUMN_OPTIONS, FileOptions
from traffictwin.readers.parsing.fields import look
from traffictwin.readers.tables.table import FileTable
from traffictwin.stream.settings import Settings

_RECORD_UNITS = re.compile(r"(?i)(request|hit|event|record|flow|connection|packet|frame)s?")


@dataclass(frozen=True)
class Layout:
    """The columns that play each role; none where nothing does."""

    tool: Tool | None
    """Of a table whose rows are records."""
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
    speeds: Columns = ()
    """Of the link."""
    statuses: Columns = ()
    """Words, which may say that a row has no data."""
    metrics: Columns = ()
    """In a long table, these say what each row measures."""
    of_several_lists: bool = False
    """Whether the table has the rows of a JSON document's other lists too."""
    marks: Columns = ()
    """In the order of the stream's."""
    paths: Columns = ()
    methods: Columns = ()


def find_layout(table: FileTable, chosen: FileOptions, settings: Settings) -> Layout:
    if settings.kind != "arrivals" and (chosen.gap_column is not None or chosen.client_column is not None):
        raise BadInputError("gap_column and client_column are for streams of kind=arrivals.")
    if settings.kind != "arrivals" and chosen.path_column:
        raise BadInputError("path_column is for streams of kind=arrivals.")
    role = "time_column" if settings.kind == "arrivals" and not chosen.column else "column"
    wanted, several, whole = getattr(chosen, role), _has_several_lists(table), table
    if several and not wanted and not (role == "column" and chosen.time_column):
        raise doubt(
            table, f"The JSON holds several lists. Choose a field with {role}=: {{}}.", role, _offered(table, role)
        )
    if table.is_json and (wanted := wanted or (several and chosen.time_column)):  # judge by the records that have it
        lacking = table.empty_rows(named_columns(table, role, wanted))
        table = table if all(lacking) else table.only([not lacks for lacks in lacking])
    layout = _Search(table, chosen, settings, narrowed=table is not whole).layout()
    tool, used = layout.tool or table.tool, layout.times + layout.values + layout.ends + layout.groups
    rest = [i for i in range(len(table.names)) if i not in used]
    words = [i for i in rest if table.looks[i] in ("word", "empty")]
    vague = layout.values and names.VALUE.fullmatch(table.names[layout.values[0]])
    return replace(
        layout,
        unit=documented_unit(table.names[layout.values[0]], tool) if tool and layout.values else None,
        speeds=tuple(matching(table, names.LINK_SPEED, rest)) if settings.kind == "rate" and not layout.tool else (),
        statuses=() if table.noun == "packet" else tuple(words),
        metrics=tuple(matching(table, names.METRIC, words) or matching(table, names.LABEL, words if vague else [])),
        of_several_lists=several,
    )


def _mark_column(table: FileTable, name: str) -> int:
    """A synthetic trace says `marks.size` where `size` would be taken for its own."""
    own = f"marks.{name}"
    [column] = (table.names.index(own),) if own in table.names else named_columns(table, "marks", name)
    if table.looks[column] in ("word", "date") and not has_numbers(table.samples[column]):
        example = table.samples[column][0][:40]
        raise BadInputError(f"Marks are numbers, but the column {name} has text such as {example!r}.")
    return column


def _has_several_lists(table: FileTable) -> bool:
    """Their fields are named after them, so the first and last rows have numbers under different names."""
    if table.format != "json":
        return False
    nested = [i for i, name in enumerate(table.names) if "." in name]
    first, last = ({i for i in nested if look(table.texts(i)[row]) == "number"} for row in (0, -1))
    return bool(first - last and last - first) and not any(len(set(table.samples[i])) > 1 for i in first & last)


def _offered(table: FileTable, role: str) -> list[int]:
    """The fields that may be wanted, those of the longest list first."""

    def fits(i: int) -> bool:
        name = names.leaf(table.names[i])
        named = any(pattern.fullmatch(name) for pattern in (names.TIME, names.START, names.END))
        if named or table.looks[i] == "date" or (name.isdigit() and are_epochs(table.samples[i])):
            return role == "time_column"
        measures = not (names.time_part(name) or names.IDENTIFIER.fullmatch(name))
        return role == "column" and table.looks[i] == "number" and measures

    offered = [i for i in range(len(table.names)) if fits(i)]
    offered = [i for i in offered if len(set(table.samples[i])) > 1] or offered
    return sorted(offered, key=lambda i: -len(table.samples[i]))


def is_mooncake(table: FileTable, layout: Layout) -> bool:
    """Such a trace counts whole milliseconds from 0. Other traces have its fields, but seconds."""
    if not table.is_json or not {"timestamp", "input_length", "output_length"} <= set(table.names):
        return False
    times = table.samples[column := table.names.index("timestamp")]
    return layout.times == (column,) and all(map(str.isdigit, times)) and not are_epochs(times)


def durations_of(table: FileTable, layout: Layout) -> Columns:
    """A flow table's column of durations, if it has one."""
    return first_present(table, layout.tool.durations) if layout.tool else ()


class _Search:
    def __init__(self, table: FileTable, chosen: FileOptions, settings: Settings, *, narrowed: bool) -> None:
        self._table, self._chosen, self._settings = table, chosen, settings
        self._tool = table.tool if table.tool and table.tool.records else tool_by_columns(table.format, table.names)
        self._given = {
            role: named_columns(table, role, name) for role in COLUMN_OPTIONS if (name := getattr(chosen, role))
        }
        exclusive = [role for role in ("column", "time_column", "gap_column") if role in self._given]
        taken = [column for role in exclusive for column in self._given[role]]
        if len(set(taken)) < len(taken):
            raise BadInputError(f"{' and '.join(exclusive)} name the same column.")
        self._given["marks"] = tuple(_mark_column(table, name) for name in settings.marks)
        self._free = [i for i in range(len(table.names)) if not any(i in given for given in self._given.values())]
        self._free = [i for i in self._free if not narrowed or table.samples[i]]

    def layout(self) -> Layout:
        chosen, given, tool = self._chosen, self._given, self._tool
        times = self._times() if chosen.time_column is None and not chosen.gap_column else given.get("time_column", ())
        self._free = [i for i in self._free if i not in times]
        groups = given.get("split_by", ())
        if self._settings.kind == "arrivals":
            gaps = () if times else self._by_name("gap_column", names.GAP, "")
            drawn = self._table.names[:2] == ["time", "size"]  # a synthetic trace, whose marks may have any name
            sizes = self._by_name("column", names.SIZE, tool.sizes if tool else "size" * (drawn and 1 in self._free))
            clients = self._by_name("client_column", names.CLIENT, tool.clients if tool else "")
            unnamed_pair = self._table.names == ["1", "2"] and self._table.looks[1] == "number"
            if unnamed_pair and self._free == [1] and chosen.column is None:
                sizes = (1,)
            if not times and not gaps:
                times = self._lone_times(bool(sizes or clients))
            paths = self._paths()
            methods = tuple(self._matching(names.METHOD)[:1]) if paths else ()
            layout = Layout(tool, times, sizes, (), gaps, clients, groups)
            return replace(layout, marks=given["marks"], paths=paths, methods=methods)
        if self._settings.kind == "duration" and times and (ends := self._ends()):
            return Layout(tool, times, ends=ends, groups=groups)
        return Layout(tool, times, self._values(times), groups=groups)

    def _matching(self, pattern: re.Pattern[str], among: Iterable[int] | None = None) -> list[int]:
        return matching(self._table, pattern, self._free if among is None else among)

    def _by_name(self, parameter: str, pattern: re.Pattern[str], usual: str) -> Columns:
        if getattr(self._chosen, parameter) is not None:
            return self._given.get(parameter, ())
        found = first_present(self._table, usual)
        if not found and len(found := tuple(self._matching(pattern))) > 1:
            raise doubt(self._table, f"Choose among {{}} with {parameter}=, or leave that empty.", parameter, found)
        return found

    def _paths(self) -> Columns:
        table = self._table
        if self._chosen.path_column is not None:
            if len(given := self._given.get("path_column", ())) > 1:
                raise BadInputError("path_column should name one column.")
            return given
        found = self._matching(names.PATH)
        return tuple(i for i in found if 2 * sum(map(is_request, table.samples[i])) > len(table.samples[i]))[:1]

    def _times(self) -> Columns:
        tool = self._tool or self._table.tool
        if tool and (found := first_present(self._table, tool.times)):
            return found
        durations, given = self._settings.kind == "duration", "column" in self._given
        return find_times(self._table, self._free, of_durations=durations, column_given=given)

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
            is_end = names.END.fullmatch(name) or has(table, given[0])[0] or are_epochs(sample)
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
            message += "." if times else ", and the times with time_column=."
            raise doubt(table, f"{message} For a stream of each, list them in columns=.{commas}", "column", numeric)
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
            part = times and "." in name and names.time_part(name)
            return not (timely or part or names.IDENTIFIER.fullmatch(name) or names.LINK_SPEED.fullmatch(name))

        measures = list(filter(is_measure, numeric))
        if numeric and not measures and len(self._free) > 1:
            message = "No column looks like traffic. Choose among {} with column=, or leave that empty to count rows."
            raise doubt(table, message, "column", numeric)
        return measures or numeric
