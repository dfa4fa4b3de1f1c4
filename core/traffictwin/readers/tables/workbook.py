"""An xlsx workbook's sheet as lines of CSV, so that its titles, header and totals are found as a text table's are."""

import csv
import io
import warnings
import zipfile
from collections.abc import Iterator
from itertools import islice
from typing import IO, Any

from traffictwin.base.errors import AmbiguousError, BadInputError
from traffictwin.readers.columns.lookup import listed
from traffictwin.readers.limits import Limits
from traffictwin.readers.parsing.fields import look
from traffictwin.readers.unpacking import refusing_damage

_ROWS_A_TAG = 4  # an element of XML takes the memory of several rows
_ROWS_TRIED = 100


def workbook_lines(file: IO[bytes], wanted: str | None, limits: Limits) -> Iterator[str]:
    import openpyxl  # which refuses XML entities, given defusedxml

    with refusing_damage("xlsx"):
        _check_size(zipfile.ZipFile(file), limits)
        with warnings.catch_warnings(action="ignore"):  # of styles and drawings
            book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        size = 0
        for number, row in enumerate(_rows(_chosen_sheet(book.worksheets, wanted)), 1):
            csv.writer(line := io.StringIO(), lineterminator="\n").writerow(row)
            limits.check_rows(number)
            limits.check_unpacked(size := size + line.tell())
            yield line.getvalue()


def _check_size(archive: zipfile.ZipFile, limits: Limits) -> None:
    """Before it is parsed, since all but the sheets' rows is then held in memory."""
    limits.check_unpacked(sum(member.file_size for member in archive.infolist()))
    tags = 0
    for member in archive.infolist():
        with archive.open(member) as part:
            while block := part.read(2**20):
                limits.check_rows(_ROWS_A_TAG * (tags := tags + block.count(b"<")))


def _chosen_sheet(sheets: list[Any], wanted: str | None) -> Any:
    if wanted:
        found = [sheet for sheet in sheets if sheet.title.casefold() == wanted.casefold()]
    else:
        shown = [sheet for sheet in sheets if sheet.sheet_state == "visible"]
        sheets = found = [sheet for sheet in shown if _has_table(sheet)] or shown[:1]
    if not sheets:
        raise BadInputError("The workbook shows no sheet.")
    if len(found) != 1:
        titles = [sheet.title for sheet in sheets]
        raise AmbiguousError(f"Choose one of the workbook's sheets with sheet=: {listed(titles)}.", "sheet", titles)
    return found[0]


def _has_table(sheet: Any) -> bool:
    return sum(any(look(text) in ("number", "date") for text in row) for row in islice(_rows(sheet), _ROWS_TRIED)) > 1


def _rows(sheet: Any) -> Iterator[list[str]]:
    """A workbook leaves out the empty cells at the end of a row, so rows are filled to the width of the first few."""
    sheet.reset_dimensions()  # which some writers get wrong
    width = max(map(len, map(_texts, islice(sheet.values, _ROWS_TRIED))), default=0)
    for row in map(_texts, sheet.values):
        yield row + [""] * (width - len(row)) if row else row


def _texts(cells: tuple[Any, ...]) -> list[str]:
    texts = ["" if cell is None else " ".join(str(cell)[:1000].split()) for cell in cells]
    while texts and not texts[-1]:
        texts.pop()
    return texts
