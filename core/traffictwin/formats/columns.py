"""Finds a table's header, its column of times and its column of values. Where there is doubt, it asks."""

import re
from dataclasses import dataclass

from traffictwin.errors import BadInputError
from traffictwin.formats.fields import is_empty

_TIME_NAME = re.compile(r"(?i)[_@]?(t|ts|time|time[ _]?stamp|date|date[ _]?time|clock|epoch|unix[ _]?time)([ _(\[].*)?")
_DATE_LIKE = re.compile(r"\d{1,4}([/.-])\w{1,9}\1\d{1,4}([ T,:]|$)|(^|[ T])\d\d?:\d\d(:\d\d)?([ .,Z+-]|$)")
_NUMBER_LIKE = re.compile(r"(?i)[-+−]?([.,]?\d[\d.,'’\s]*(e[-+]?\d+)?(\s*[a-zµ/%]{1,8})?|inf|infinity)")
_EPOCH = re.compile(r"1\d{9}(\.\d*)?")
_SAMPLED_ROWS = 200


def looks_like_number(text: str) -> bool:
    """Also one with separators or a unit, which `parse_number` does not read."""
    return bool(_NUMBER_LIKE.fullmatch(text.strip()))


def _looks_like_date(text: str) -> bool:
    text = text.strip()
    return bool(_DATE_LIKE.match(text) or (" " in text and _DATE_LIKE.search(text)))


def is_header(row: list[str]) -> bool:
    return not all(map(is_empty, row)) and not any(looks_like_number(f) or _looks_like_date(f) for f in row)


@dataclass(frozen=True)
class Columns:
    names: list[str]
    """From the header, or else the columns' numbers from 1."""
    value: int
    time: int | None


def find_columns(
    header: list[str] | None, rows: list[list[str]], column: str | None, time_column: str | None
) -> Columns:
    sampled = rows[:: max(1, len(rows) // _SAMPLED_ROWS)]
    fields = [[field.strip() for field in fields if not is_empty(field)] for fields in zip(*sampled, strict=True)]
    names = [(header[i].strip() if header else "") or str(i + 1) for i in range(len(fields))]
    value = None if column is None else _named(names, column, "column")
    others = [i for i in range(len(names)) if i != value]

    if time_column is not None:
        times = [] if time_column == "" else [_named(names, time_column, "time_column")]
    else:
        times = [i for i in others if _mostly([_looks_like_date(field) for field in fields[i]])]
        if len(names) > 1 and not times:
            times = [i for i in others if _TIME_NAME.fullmatch(names[i]) or (not header and _epochs(fields[i]))]
        if not times and (unsure := [i for i in others if len(names) > 1 and _epochs(fields[i])]):
            raise BadInputError(
                f"{_listed(names, unsure)} may hold times. Name the times with time_column=, or leave that empty."
            )
    if len(times) > 1:
        raise BadInputError(f"Several columns hold times: {_listed(names, times)}. Choose one with time_column=.")
    time = times[0] if times else None

    if value is None:
        others = [i for i in others if i != time]
        numeric = [i for i in others if _mostly([looks_like_number(field) for field in fields[i]])] or others
        if not numeric:
            raise BadInputError(f"The table has times ({_listed(names, times)}) but no column of values.")
        if len(numeric) > 1:
            raise BadInputError(
                f"Several columns could hold the values: {_listed(names, numeric)}. Choose one with column=, and "
                "the times with time_column=. If this is one column with decimal commas, write them as points."
            )
        value = numeric[0]
    if value == time:
        raise BadInputError("column and time_column name the same column.")
    return Columns(names, value, time)


def _named(names: list[str], wanted: str, parameter: str) -> int:
    found = [i for i, name in enumerate(names) if name.casefold() == wanted.strip().casefold()]
    found = found or [i for i in range(len(names)) if str(i + 1) == wanted]
    if len(found) != 1:
        raise BadInputError(
            f"{parameter}={wanted[:40]} names {'several columns' if found else 'no column'}. "
            f"Give a column's number or one of: {_listed(names, list(range(len(names))))}."
        )
    return found[0]


def _mostly(answers: list[bool]) -> bool:
    return bool(answers) and 2 * sum(answers) >= len(answers)


def _epochs(fields: list[str]) -> bool:
    in_order = fields in (sorted(fields), sorted(fields, reverse=True))
    return bool(fields) and in_order and all(map(_EPOCH.fullmatch, fields))


def _listed(names: list[str], chosen: list[int]) -> str:
    return ", ".join(names[i][:40] for i in chosen[:20]) + (", …" if len(chosen) > 20 else "")
