"""A file that is a table, as the chunks of one stream or of several."""

from collections.abc import Iterator
from itertools import chain

import numpy as np

from traffictwin.base.errors import BadInputError
from traffictwin.readers.columns.lookup import named_columns
from traffictwin.readers.columns.rows import MOST_GROUPS, Rows
from traffictwin.readers.columns.series import ColumnSeries, Group, ParsedChunk
from traffictwin.readers.options import FileOptions
from traffictwin.readers.tables.table import FileTable
from traffictwin.stream.settings import Settings

__all__ = ["Group", "ParsedChunk", "TabularFile", "reading_key"]


def reading_key(settings: Settings) -> tuple[object, ...]:
    """The settings that how a file is read depends on."""
    return settings.kind, settings.interval, settings.reading, settings.unit, settings.marks


class TabularFile:
    def __init__(self, tables: Iterator[FileTable], options: FileOptions, settings: Settings) -> None:
        first = next(tables, None)
        if first is None or not first.names:
            raise BadInputError("The body holds no rows of numbers or times.")
        self._tables, self._several = chain([first], tables), bool(options.columns)
        self._columns = [ColumnSeries(first, each, settings) for each in _each_column(first, options)]
        self._series: dict[tuple[int, int], int] = {}  # by column and its group

    def parts(self) -> Iterator[Rows]:
        """In the file's order."""
        for table in self._tables:
            for index, column in enumerate(self._columns):
                if len(rows := column.read(table)):
                    groups, places = np.unique(rows["group"], return_inverse=True)
                    series = [self._series.setdefault((index, group), len(self._series)) for group in groups.tolist()]
                    rows["group"] = np.array(series)[places]
                    if len(self._series) > MOST_GROUPS:
                        raise BadInputError(f"columns= would make over {MOST_GROUPS} streams. Give fewer at a time.")
                    yield rows
        for column in self._columns:
            column.require_rows()

    @property
    def timed(self) -> bool:
        return any(column.layout.times for column in self._columns)

    @property
    def groups(self) -> list[Group]:
        """In the order of the rows' `group`, once all parts are read."""
        groups = [column.groups for column in self._columns]
        labels = [(("column", column.name),) * self._several for column in self._columns]
        return [groups[index][group] + labels[index] for index, group in self._series]

    def reading(self, rows: Rows, settings: Settings, may_infer: bool) -> ParsedChunk:
        """Of rows that are all for one stream. `may_infer` is whether they may choose its `reading`."""
        index, group = list(self._series)[int(rows["group"][0])]
        return self._columns[index].reading(rows, group, settings, may_infer)


def _each_column(table: FileTable, options: FileOptions) -> list[FileOptions]:
    if not options.columns:
        return [options]
    if options.column is not None:
        raise BadInputError("Give column=, for one stream, or columns=, for a stream of each, but not both.")
    chosen = dict.fromkeys(named_columns(table, "columns", options.columns))
    wanted = [table.names[i] if table.names.count(table.names[i]) == 1 else str(i + 1) for i in chosen]
    return [options.model_copy(update={"column": name, "columns": None}) for name in wanted]
