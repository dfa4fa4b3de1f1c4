"""CSV, TSV and other text tables, without the titles, totals and notes around their rows."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain, islice

from traffictwin.base.errors import BadInputError
from traffictwin.readers.columns.names import TIME
from traffictwin.readers.options import FileOptions
from traffictwin.readers.parsing.fields import is_epoch, look, plain
from traffictwin.readers.tables.dialect import Dialect, find_dialect
from traffictwin.readers.tables.table import FIELDS_A_PART, MOST_COLUMNS, FileTable

_TOTAL = re.compile(
    r"(?i)((\w+ |sub-?)?totals?|all|overall|totale|totaal|sums?|summe|somme|suma|gesamt\w*|summary|averages?|avg"
    r"|mean|median|m(in|ax)(imum)?|mittelwert|durchschnitt|moyenne|count|合計|合计|итого)(?!\w)"
    r"( \(\w+ \d+ \w+\))?\W*(?P<figure>\d.*)?"
)
_LONGEST_FOOTER = 50

_Row = tuple[int, list[str]]


def read_delimited(head: list[str], rest: Iterable[str], options: FileOptions) -> Iterator[FileTable]:
    if head and head[0].startswith(("Date first seen", "Date flow start")):
        raise BadInputError("The body is nfdump's output for reading. Send that of nfdump -o csv.")
    dialect = find_dialect(head, options)
    warnings: list[str] = []
    width = max(len(dialect.looks), len(dialect.header or ()))
    if dialect.header and set(dialect.looks[len(dialect.header) :]) - {"empty"}:
        raise BadInputError(
            f"The header and the rows differ in length: {len(dialect.header)} fields and {width}. "
            "Name every column, and quote numbers that have commas."
        )
    name, height = "tsv" if dialect.delimiter.mark == "\t" else "csv", max(FIELDS_A_PART // width, 2)
    header = [*(dialect.header or []), *[""] * MOST_COLUMNS][: min(width, MOST_COLUMNS)]
    blank = FileTable(
        name,
        [text or str(number) for number, text in enumerate(header, 1)],
        [],
        [],
        warnings=warnings,
        delimiter=_mark(dialect),
        title=_title(head, dialect),
    )
    done, first = dialect.first_line - 1, True
    lines = islice(chain(head, rest), done, None)
    while (some := list(islice(lines, height))) and width <= MOST_COLUMNS:
        columns = dialect.delimiter.plain_columns(some, width)
        if columns is None or (width > 3 and header[-1] and header[-1] in columns[-1]):  # the header may come again
            break
        yield replace(blank, columns=columns, numbers=range(done + 1, done + len(some) + 1))
        done, first = done + len(some), False
    rows = _data_rows(dialect, dialect.delimiter.rows(chain(some, lines), done), warnings)
    part = list(islice(rows, height))
    if first and len(part) == 1 and _is_series(part[0][1], dialect, options):
        yield from _series(part[0][1], blank)
        return
    if width > MOST_COLUMNS or (first and len(part) == 1 and width > 50 and not dialect.header):
        raise BadInputError(f"The table has {width} columns. With curl, use --data-binary: -d drops line ends.")
    while part:
        yield _table(part, blank, dialect)
        part = list(islice(rows, height))


def _series(row: list[str], blank: FileTable) -> Iterator[FileTable]:
    count = len(row) - (not row[-1].strip())
    blank.warnings.append(f"The one line was read as {count} values.")
    for start in range(0, count, FIELDS_A_PART):
        end = min(start + FIELDS_A_PART, count)
        yield replace(blank, names=["1"], columns=[row[start:end]], numbers=range(start + 1, end + 1), noun="value")


def _title(head: list[str], dialect: Dialect) -> str:
    above = head[: dialect.first_line - 1]
    if dialect.header:
        words = [name.split(" (")[0] for name in dialect.header[-2:]]
        headers = [index for index, line in enumerate(above) if all(word in line for word in words)]
        above = above[: headers[-1] if headers else -1]
    return "".join(line[:300] for line in above[:50])


def _mark(dialect: Dialect) -> str:
    return " " if dialect.delimiter.gap else dialect.delimiter.mark


def _is_series(row: list[str], dialect: Dialect, options: FileOptions) -> bool:
    """Whether a file's only row is all its values."""
    chosen = dialect.header or options.column or options.time_column or options.gap_column
    row = row[:1000]
    timed = is_epoch(row[0]) and not all(map(is_epoch, row))
    shortest = 2 if dialect.delimiter.gap else 3
    return not chosen and not timed and len(row) >= shortest and {look(text) for text in row} <= {"number", "empty"}


def _table(part: list[_Row], blank: FileTable, dialect: Dialect) -> FileTable:
    width, faults = len(blank.names), {}
    # Rows may leave out the header's last columns, but only if most do: otherwise a short one was cut off.
    least = width if dialect.delimiter.gap else len(dialect.looks)
    for line, row in part:
        if len(row) != width:
            if len(row) < least or any(map(str.strip, row[width:])):
                faults[line] = f"it has {len(row)} fields, not {width}"
                row.clear()
            row[:] = (row + [""] * width)[:width]
    if len(faults) > max(1, len(part) // 10):
        line, fault = next(iter(faults.items()))
        raise BadInputError(
            f"The rows differ in length (line {line}: {fault}). Send one table a file, and quote numbers with commas."
        )
    columns = [[row[column] for _, row in part] for column in range(width)]
    return replace(blank, columns=columns, numbers=[line for line, _ in part], faults=faults)


def _data_rows(dialect: Dialect, rows: Iterator[_Row], warnings: list[str]) -> Iterator[_Row]:
    width, skipped, after_total = len(dialect.looks), [], False
    header = [name.casefold() for name in dialect.header or []]
    footer: list[_Row] = []  # until a row of data shows that they are bad rows instead
    for line, row in rows:
        if len(header) > 3 and row and row[-1].casefold() == header[-1] and _is_header_with_time(row, header):
            after_total = False
            continue
        if len(row) == width and row[0][:1].isdigit() and not footer and not after_total:
            yield line, row
            continue
        first = next(filter(None, (plain(text).strip("\x1a") for text in row)), "")
        if not first:
            if row == [""] and width == 1:  # a quoted empty field is a missing value, while an empty line is nothing
                yield line, row
        elif header and first.casefold() in header and [plain(text).casefold() for text in row] == header:
            after_total = False
        elif (
            header and width > 1 and len(row) > 1 and TIME.fullmatch(first) and {look(text) for text in row} == {"word"}
        ):
            raise BadInputError(f"Line {line} begins a table with other columns. Send one table a file.")
        elif (total := _TOTAL.fullmatch(first)) and not any(look(text) == "date" for text in row):
            skipped.append(line)
            after_total = len(row) == 1 and not total["figure"]  # its figures are on the lines below
        elif after_total and (width == 1 or not dialect.fits(row)):
            skipped.append(line)
            after_total = width > 1 and len(skipped) < 10_000
        elif _is_note(row, first, dialect) or (footer and len(footer) < _LONGEST_FOOTER and not dialect.fits(row)):
            footer.append((line, row))
        else:
            yield from footer
            yield line, row
            footer, after_total = [], False
        if len(footer) > _LONGEST_FOOTER:
            yield from footer
            footer = []
    if skipped := skipped + [line for line, _ in footer]:
        lines = ", ".join(map(str, sorted(skipped)[:5])) + ", …" * (len(skipped) > 5)
        warnings.append(f"Skipped as totals or notes: line{'s' * (len(skipped) > 1)} {lines}.")


def _is_header_with_time(row: list[str], header: list[str]) -> bool:
    """sar heads its times with the first of them, which differs each time that the header comes."""
    return [plain(text).casefold() for text in row[1:]] == header[1:]


def _is_note(row: list[str], first: str, dialect: Dialect) -> bool:
    return look(first) == "word" and (len(row) != len(dialect.looks) or not dialect.agreement(row)[0])
