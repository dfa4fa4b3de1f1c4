"""Leaves out the rows of a table that are no samples of the chosen column."""

import re

from traffictwin.readers.columns.layout import Layout
from traffictwin.readers.columns.lookup import first_present
from traffictwin.readers.parsing.fields import is_empty
from traffictwin.readers.tables.table import FileTable

_NO_DATA = re.compile(r"(?i)\s*(no|skip)[ _-]?data\s*")


def sifted(table: FileTable, layout: Layout) -> tuple[FileTable, int]:
    """With how many rows said that they had no data."""
    if layout.values and table.is_json and (layout.times or layout.of_several_lists):  # records of other kinds
        table = _without(table, table.empty_rows(layout.values + layout.times))
    rest = _without(table, _without_data(table, layout)) if layout.times else table
    return rest, len(table.numbers) - len(rest.numbers)


def _without(table: FileTable, unwanted: list[bool]) -> FileTable:
    """Rows that cannot be read stay, to be reported."""
    if not any(unwanted):
        return table
    return table.only([not out or number in table.faults for out, number in zip(unwanted, table.numbers, strict=True)])


def _without_data(table: FileTable, layout: Layout) -> list[bool]:
    tool = table.tool or layout.tool
    if tool and (omitted := first_present(table, tool.omitted)):
        return [text.lower() == "true" for text in table.texts(omitted[0])]
    if tool and tool.ends and (sizes := first_present(table, tool.sizes)):  # a flow of no size and no source
        return table.empty_rows(sizes + first_present(table, tool.clients))
    for column in layout.statuses:
        if marks := set(filter(_NO_DATA.fullmatch, set(table.texts(column)))):
            values = table.texts(layout.values[0]) if layout.values else [""] * len(table.numbers)
            pairs = zip(table.texts(column), values, strict=True)
            return [status in marks and (is_empty(value) or not value.strip(" 0.,")) for status, value in pairs]
    return []
