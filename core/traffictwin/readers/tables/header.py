"""Tells a text table's header from the titles above it and the row of units below."""

import re

from traffictwin.base.units import parse_unit
from traffictwin.readers.columns.names import TIME
from traffictwin.readers.parsing.fields import Look, is_empty, is_epoch, look, plain


def find_header(rows: list[tuple[int, list[str]]], first: int, looks: list[Look]) -> tuple[list[str] | None, int]:
    """The header, if there is one, and the line where the data begin. `rows[first]` is the first to fit the `looks`."""
    width = len(looks)
    above = [(line, [plain(text) for text in row]) for line, row in rows[:first] if is_heading(row)]
    needed = max(index for index, kind in enumerate(looks) if kind != "empty") + 1
    # Over a wider table, a line with one field is a title.
    leading = [row[0] for _, row in rows[first : first + 3]]
    above = [
        (line, ["", *row] if len(row) == width - 1 > 1 and _lacks_first(row, leading) else row) for line, row in above
    ]
    headers = [(line, row) for line, row in above if len(row) >= needed and sum(map(bool, row)) >= min(width, 2)]
    headers = headers or [(line, row) for line, row in above if len(row) == width and row[-1]]
    headers = headers or [(line, row) for line, row in above if len(row) > 1 and any(map(TIME.fullmatch, row))]
    if not headers:
        titled = {line for line, row in rows[:first] if _is_title(row, width)}
        return None, next(line for line, _ in rows if line not in titled)
    line, header = headers[-1]
    if look(header[0]) == "date":
        header = ["time", *header[1:]]
    if len(headers) > 1 and width > 1 and len(upper := headers[-2][1]) == len(header):
        names_time = any(map(TIME.fullmatch, upper)) and not any(map(TIME.fullmatch, header))
        if names_time or _are_units(header):
            return _with_units(upper, header), line + 1
    for below, row in rows[:first]:
        if below > line and width > 1 and len(row) == len(header) and _are_units(row):
            return _with_units(header, row), below + 1
    return header, line + 1


def _lacks_first(header: list[str], leading: list[str]) -> bool:
    """R leaves the rows' numbers out of the header, and rrdtool their times."""
    return leading == ["1", "2", "3"][: len(leading)] or (all(map(is_epoch, leading)) and not TIME.fullmatch(header[0]))


def _with_units(names: list[str], units: list[str]) -> list[str]:
    units = [plain(unit).strip("()[]") for unit in units]
    return [name if is_empty(unit) else f"{name} ({unit})" for name, unit in zip(names, units, strict=True)]


def is_heading(row: list[str]) -> bool:
    looks = {look(text) for text in row}
    if look(row[0]) == "date":  # sar heads its times with the first of them
        return len(row) > 3 and all(look(text) == "word" for text in row[1:])
    if _starts_with_number(row[0]):
        return False
    # A dashboard may name a series by a number, but then heads the times too.
    return "word" in looks and (
        looks <= {"word", "empty"} or ("date" not in looks and bool(TIME.fullmatch(plain(row[0]))))
    )


def _is_title(row: list[str], width: int) -> bool:
    alone = len(row) != width or not any(map(str.strip, row[1:]))
    return look(row[0]) == "word" and alone and not _starts_with_number(row[0])


def _starts_with_number(text: str) -> bool:
    """As a row does that the wrong delimiter has left in one piece."""
    return bool(re.match(r"\s*\d[\d.]*[ ,;:]", text)) and not re.match(r"(?i)\s*\d+ (min|sec|hour|day)", text)


def _are_units(row: list[str]) -> bool:
    return all(is_empty(text) or text[0] in "([" or text in ("UTC", "%") or parse_unit(text) for text in row)
