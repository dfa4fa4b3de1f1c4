"""Looks over the first part of a file, once it is read, for signs that it was not meant as it was taken."""

from collections.abc import Iterator

import numpy as np

from traffictwin.base.arrays import LARGEST
from traffictwin.base.errors import AmbiguousError
from traffictwin.base.units import parse_unit
from traffictwin.online.sessions import NO_CLIENT
from traffictwin.readers.columns import names
from traffictwin.readers.columns.layout import Layout, durations_of
from traffictwin.readers.columns.lookup import listed
from traffictwin.readers.columns.rows import Rows
from traffictwin.readers.columns.tools import documented_unit
from traffictwin.readers.options import FileOptions
from traffictwin.readers.parsing.fields import is_empty
from traffictwin.readers.parsing.numbers import NumberColumn
from traffictwin.readers.tables.table import FileTable
from traffictwin.stream.events import EventChunk
from traffictwin.stream.settings import Settings


def inspect(table: FileTable, rows: Rows, layout: Layout, options: FileOptions, settings: Settings) -> list[str]:
    """Refuses what is nearly sure to be a mistake, and gives warnings of the rest."""
    warnings = list(_merged_interfaces(table, options))
    if settings.kind == "rate":
        summed = layout.tool or not layout.values or settings.reading == "records"
        if not summed and options.split_by is None:
            _refuse_mixed_series(table, rows, layout)
        if settings.interval is None:
            warnings += _missing_times(table, layout, options)
        warnings += _long_flows(table, rows, layout, settings.interval or 1.0)
    elif settings.kind == "arrivals":
        if layout.times and options.time_column is None and table.noun != "packet":
            EventChunk.of(rows["seconds"][rows["group"] == 0]).refuse_gaps_as_times()
        warnings += _unread_columns(table, layout, options)
        warnings += _missing_sources(table, rows, layout)
    return warnings


def refuse_mixed_metrics(table: FileTable, rows: Rows, layout: Layout, seen: dict[tuple[int, int], str]) -> None:
    """A long table would pool durations with sizes. `seen` is each group's metric in the earlier parts."""
    for column in layout.metrics:
        fields = [text.strip() for text in table.texts(column)]
        pairs = {pair: None for pair in zip(rows["group"].tolist(), fields, strict=True) if not is_empty(pair[1])}
        if not names.METRIC.fullmatch(table.names[column]) and 2 * len(pairs) > len(fields):
            continue  # each row's own name
        if any(seen.setdefault((column, group), metric) != metric for group, metric in pairs):
            choice = ",".join(table.names[i][:200] for i in (*layout.groups, column))
            metrics = list(dict.fromkeys([*seen.values(), *(metric for _, metric in pairs)]))
            raise AmbiguousError(
                f"The table holds different metrics: its column {table.names[column][:40]} has {listed(metrics)}. Make "
                f"a stream of each with split_by={choice}, or pool them with an empty split_by=.",
                "split_by",
                [choice],
            )


def _merged_interfaces(table: FileTable, options: FileOptions) -> Iterator[str]:
    if table.format == "pcapng" and options.split_by is None:
        found = sorted(set(table.texts(table.names.index("interface"))))
        if len(found) > 1:
            yield f"The interfaces {listed(found)} were merged. split_by=interface parts them."


def _missing_times(table: FileTable, layout: Layout, options: FileOptions) -> Iterator[str]:
    if not layout.times and options.time_column is None and (len(table.names) > 1 or table.format == "json"):
        yield "No times were found. Name them with time_column=, or give the interval=."


def _long_flows(table: FileTable, rows: Rows, layout: Layout, interval: float) -> Iterator[str]:
    if not layout.tool or not layout.values or not (columns := durations_of(table, layout)):
        return
    unit = parse_unit(documented_unit(table.names[columns[0]], layout.tool) or "")
    durations = NumberColumn("", ",", "point").read(table.texts(columns[0])).values * (unit.factor if unit else 1)
    amounts = np.fmax(rows["value"], 0).clip(max=LARGEST)
    if (share := amounts[durations > interval].sum() / (amounts.sum() or 1)) > 0.2:
        yield (
            f"{share:.0%} of the traffic is in flows longer than the interval of {interval:g} s. Each counts "
            "whole at its start, which overstates bursts. A longer interval= is truer."
        )


def _unread_columns(table: FileTable, layout: Layout, options: FileOptions) -> Iterator[str]:
    roles = {"column=": (layout.values, options.column), "client_column=": (layout.clients, options.client_column)}
    lacking = [role for role, (columns, given) in roles.items() if not columns and given is None]
    used = layout.times + layout.values + layout.gaps + layout.clients + layout.groups
    used += layout.marks + layout.paths + layout.methods
    unread = [name for index, name in enumerate(table.names) if index not in used]
    if unread and lacking and not layout.tool:
        yield (
            f"Not read: {listed(unread)}. Sizes and clients can be named with {' and '.join(lacking)}, "
            "and other numbers with marks=."
        )


def _missing_sources(table: FileTable, rows: Rows, layout: Layout) -> Iterator[str]:
    if table.noun == "packet" and layout.clients and (share := (rows["client"] == NO_CLIENT).mean()) > 0.5:
        yield (
            f"{share:.0%} of the packets have no client: they are not IP, or of a link that is not read, such as "
            "802.11. Send tshark's fields instead, with client_column=, or leave that empty."
        )


def _refuse_mixed_series(table: FileTable, rows: Rows, layout: Layout) -> None:
    """A table of several interfaces would be learnt as one that jumps between them."""
    times, choices = rows["seconds"].tolist(), {}
    repeats = len(times) - len(set(times)) if layout.times else 0
    for index, name in enumerate(table.names):
        labels = table.looks[index] == "word" or names.IDENTIFIER.fullmatch(name) or names.SERIES.fullmatch(name)
        if index in layout.times + layout.values or not labels:
            continue
        fields = [text.strip() for text in table.texts(index)]
        groups = [text for text in dict.fromkeys(fields) if text]
        if not 1 < len(groups) <= len(fields) / (1 if repeats else 2):
            continue
        explains = 4 * repeats >= len(times) and len(set(zip(times, fields, strict=True))) > len(times) - repeats
        recurring, named = len(groups) <= len(fields) / 2, bool(names.SERIES.fullmatch(name))
        in_turn = len(fields) >= 3 * len(groups) and fields[len(groups) :] == fields[: -len(groups)]
        if in_turn or explains + recurring + named >= 2:
            choices[name[:200]] = groups
    if choices:
        name, groups = next(iter(choices.items()))
        raise AmbiguousError(
            f"The table holds several series: its column {name[:40]} has {listed(groups)}. Make a stream of each with "
            f"split_by= (one or more of: {listed(list(choices))}), or keep them together with an empty split_by=.",
            "split_by",
            [*choices, *[",".join(choices)] * (1 < len(choices) <= 4)],
        )
