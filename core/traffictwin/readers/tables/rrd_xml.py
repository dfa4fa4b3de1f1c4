"""RRDtool's XML: that of `rrdtool xport`, and the finest averages in that of `rrdtool dump`."""

import re
from collections.abc import Iterator
from typing import TYPE_CHECKING

from traffictwin.base.errors import BadInputError
from traffictwin.readers.limits import Limits
from traffictwin.readers.tables.table import LONGEST_FIELD, MOST_COLUMNS, FileTable
from traffictwin.readers.text import join_lines
from traffictwin.readers.unpacking import refusing_damage

if TYPE_CHECKING:
    from xml.etree.ElementTree import Element

# A DOCTYPE with declarations of its own, such as entities, does not match.
_START = re.compile(r"(?s)(?>\s+|<\?.*?\?>|<!--.*?-->|<!DOCTYPE[^\[>]*>)*+<(xport|rrd)>")


def is_markup(start: str) -> bool:
    return bool(re.match(r"\s*<[A-Za-z!?]", start)) and not re.match(r"\s*<\w+>[,;\t]", start)


def read_rrd_xml(lines: Iterator[str], limits: Limits) -> Iterator[FileTable]:
    from defusedxml.ElementTree import fromstring

    if not _START.match(text := join_lines(lines, limits).lstrip()):
        raise BadInputError(
            "The body is HTML or XML, but not as rrdtool xport or dump writes it. Check that the export did not save "
            "an error page."
        )
    limits.check_rows(2 * text.count("<"))
    with refusing_damage("XML"):
        root = fromstring(text)
        table = _exported(root) if root.tag == "xport" else _dumped(root)
    yield table


def _exported(root: "Element") -> FileTable:
    names = [entry.text or "" for entry in root.iterfind("meta/legend/entry")]
    return _table(names, root.findall("data/row"), _number(root, "meta/start"), _number(root, "meta/step"))


def _dumped(root: "Element") -> FileTable:
    averages = [archive for archive in root.iterfind("rra") if archive.findtext("cf", "").strip() == "AVERAGE"]
    if not averages:
        raise BadInputError("The RRD has no archive of averages. Send what rrdtool xport gives of another.")
    finest = min(averages, key=lambda archive: (_number(archive, "pdp_per_row"), -len(archive.findall("database/*"))))
    step, rows = _number(root, "step") * _number(finest, "pdp_per_row"), finest.findall("database/row")
    start = _number(root, "lastupdate") // step * step - (len(rows) - 1) * step
    table = _table([name.text or "" for name in root.iterfind("ds/name")], rows, start, step)
    if others := len(root.findall("rra")) - 1:
        table.warnings.append(f"The averages over {step} s were read, and not the RRD's {others} other archives.")
    return table


def _number(element: "Element", path: str) -> int:
    if (text := element.findtext(path)) is None:
        raise ValueError(f"it has no {path}")
    return int(text)


def _table(names: list[str], rows: list["Element"], start: int, step: int) -> FileTable:
    cells = [[(cell.text or "")[:LONGEST_FIELD] for cell in row if cell.tag != "t"] for row in rows]
    if not rows or len(names) > MOST_COLUMNS or any(len(row) != len(names) for row in cells):
        raise BadInputError("The XML has no rows, or they do not fit its legend.")
    times = [row.findtext("t") or str(start + index * step) for index, row in enumerate(rows)]
    names = ["time", *(name.strip()[:LONGEST_FIELD] or str(number) for number, name in enumerate(names, 2))]
    return FileTable("rrdtool", names, [times, *zip(*cells, strict=True)], range(1, len(rows) + 1), "row")
