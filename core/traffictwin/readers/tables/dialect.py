"""Finds a text table's delimiter, header and shape, by trying each delimiter on its first lines."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from operator import methodcaller

from traffictwin.base.errors import BadInputError
from traffictwin.readers.columns.names import TIME
from traffictwin.readers.options import FileOptions
from traffictwin.readers.parsing.fields import Look, is_epoch, look, plain
from traffictwin.readers.tables.header import find_header, is_heading
from traffictwin.readers.tables.table import usual_look

_UNUSED = "\x1f"
_SKIPPED = re.compile(r"\ufeff?(#(?![A-Z/0]{3,5}[!?]|N/?[AV]\b)|sep=.\s*$|[-=+|: ]*[-=]{3}[-=+|: ]*$)")
_OTHER_LINE = re.compile(r"\n\D")
_ZEEK_OR_W3C = re.compile(r"(?i)#fields:?\s")
_DATA = ("number", "date")
_ROWS_TRIED = 100
_FIELDS_TRIED = 200


@dataclass(frozen=True)
class Delimiter:
    mark: str
    """Empty where a line is one field."""
    gap: re.Pattern[str] | None = None
    """The spaces that separate fields."""

    def rows(self, lines: Iterable[str], above: int = 0) -> Iterator[tuple[int, list[str]]]:
        """Each with its line, counting those `above`. Comments and rules are left out."""
        lines = ("" if line[0] in "#\ufeffs-=+| " and _SKIPPED.match(line) else line for line in lines)
        mark = self.mark or _UNUSED
        if gap := self.gap:
            lines = (gap.sub(mark, line.strip(" \t\n")) for line in lines)
        reader, last = csv.reader(lines, delimiter=mark, skipinitialspace=True), above
        try:
            for row in reader:
                # A quoted field may span lines, but one that holds whole rows began by mistake.
                if above + reader.line_num > last + 1 and any(_holds_rows(field, mark, len(row)) for field in row):
                    raise csv.Error("a quotation mark is not closed")
                yield last + 1, [field.replace(mark, " ") for field in row] if gap and mark in "".join(row) else row
                last = above + reader.line_num
        except csv.Error as error:
            raise BadInputError(f"The body is not valid CSV from line {last + 1}: {error}.") from None

    def plain_columns(self, lines: list[str], width: int) -> list[list[str]] | None:
        """A short cut for lines that all begin with a digit, have this many fields, and quote nothing."""
        mark, text = self.mark or _UNUSED, "".join(lines)
        if self.gap or len(lines) < 2 or '"' in text or not text[0].isdigit() or _OTHER_LINE.search(text):
            return None
        if set(map(methodcaller("count", mark), lines)) != {width - 1}:
            return None
        fields = text.removesuffix("\n").replace("\n", mark).split(mark)
        return [fields[column::width] for column in range(width)]


def _holds_rows(field: str, mark: str, width: int) -> bool:
    return any(
        line.count(mark) >= width - 1 and any(look(part) in ("number", "date") for part in line.split(mark))
        for line in field.split("\n")[1:]
    )


_DELIMITERS = (
    *(Delimiter(mark) for mark in ("\t", ";", "|", ",", "")),
    Delimiter(_UNUSED, re.compile(r"[ \t]{2,}|\t")),
    Delimiter(_UNUSED, re.compile(r"(?i)[ \t]++(?!\d\d?:\d\d|([ap]m|utc|[+-]\d{4})\b)")),
    Delimiter(" ", re.compile(r"(?:(?<=\d{9}):)?[ \t]+")),
)


@dataclass(frozen=True)
class Dialect:
    delimiter: Delimiter
    looks: list[Look]
    """Of each column."""
    header: list[str] | None
    first_line: int
    """Of the rows; what is above it is the header and titles."""
    score: tuple[bool, float]

    def agreement(self, row: list[str]) -> tuple[int, int]:
        """How many of a row's numbers and dates are where they belong, and how many such places hold something else."""
        pairs = [(look(text), usual) for text, usual in zip(row, self.looks, strict=False) if usual in _DATA]
        return sum(a == b for a, b in pairs), sum(a not in (b, "empty") for a, b in pairs)

    def fits(self, row: list[str]) -> bool:
        right, wrong = self.agreement(row)
        return len(row) == len(self.looks) and right > 0 and not wrong


def find_dialect(head: list[str], options: FileOptions) -> Dialect:
    text, refusal = "".join(head), None
    found: list[Dialect] = []
    for delimiter in _DELIMITERS:
        if delimiter.gap.search(text) if delimiter.gap else delimiter.mark in text:
            try:
                found += filter(None, [_try(delimiter, head, options)])
            except BadInputError as error:
                refusal = refusal or error
    best = max(found, key=lambda dialect: dialect.score, default=None)
    if refusal and (best is None or best.score < (False, 0.5)):
        raise refusal
    if best is None:
        raise BadInputError(
            "The body holds no rows of numbers or times. Send a table, a log, a capture, JSON or float64. "
            "With curl, use --data-binary: -d drops line ends."
        )
    return best


def _try(delimiter: Delimiter, head: list[str], options: FileOptions) -> Dialect | None:
    rows, preamble = [], None
    data: list[tuple[list[str], list[Look]]] = []
    for line, row in delimiter.rows(head):
        if any(map(str.strip, row)) or row == [""]:
            rows.append((line, row))
            looks = [look(text) for text in row[:_FIELDS_TRIED]]
            if any(kind in _DATA for kind in looks):
                data.append((row, looks))
            elif len(row) > 1 and any(map(TIME.fullmatch, row)) and all(kinds[0] == "word" for _, kinds in data):
                preamble = len(data) if preamble is None else preamble
        if len(data) == _ROWS_TRIED:
            break
    if preamble == len(data) > 0 and TIME.fullmatch(rows[-1][1][0]):  # the numbers above it are its title's
        raise BadInputError("The table has a header, but no rows below it.")
    data = data[preamble:] or data
    if not data:
        return None
    widths = Counter(len(row) for row, _ in data)
    width = max(widths, key=lambda width: (widths[width], width))
    shape = [usual_look(column) for column in zip(*(looks for row, looks in data if len(row) == width), strict=True)]
    dialect = Dialect(delimiter, shape + ["word"] * (width - len(shape)), None, 0, (False, 0))
    first = next((index for index, (_, row) in enumerate(rows) if dialect.fits(row)), len(rows) - 1)
    header, first_line = find_header(rows, first, dialect.looks)
    header = header or _commented_header(delimiter, head[:first_line], width)
    body = [row for line, row in rows if line >= first_line]
    score = sum(_share_of_data(row) for row in body if len(row) == width) / max(len(body), 1)
    agrees = header is not None and not any(header[width:]) and set(shape[len(header) :]) <= {"empty"}
    if not delimiter.mark:
        # 1200,5 is one number only if a heading, a row without a comma or the user says so.
        only_times = header and TIME.fullmatch(header[0])
        if not only_times and any("," in row[0] and _starts_with_time(row[0]) for row in body):
            score -= 1
        score += 0.1 if agrees or options.decimal else -0.1
    return Dialect(delimiter, dialect.looks, header, first_line, (agrees and width > 1 and score > 0, score))


def _starts_with_time(line: str) -> bool:
    first = line.partition(",")[0]
    return is_epoch(first) or look(first) == "date"


def _share_of_data(row: list[str]) -> float:
    row = [text.strip() for text in row[:_FIELDS_TRIED]]
    return sum(len(text) for text in row if look(text) != "word") / max(sum(map(len, row)), 1)


def _commented_header(delimiter: Delimiter, lines: list[str], width: int) -> list[str] | None:
    """Zeek, IIS and gnuplot name their columns in a comment."""
    for line in reversed(lines):
        marked = _ZEEK_OR_W3C.match(line)
        for text in (line[marked.end() :],) if marked else (line.lstrip("# \t"), "no" + line[1:]):
            if line.startswith("#") and text.strip() and width > 1:
                row = [plain(name) for _, row in delimiter.rows([text]) for name in row]
                if len(row) == width and (marked or (is_heading(row) and any(map(TIME.fullmatch, row)))):
                    return row
    return None
