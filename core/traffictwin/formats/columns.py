"""Finds a table's header, and what each of its columns holds. Where there is doubt, it asks."""

import re

from traffictwin.errors import BadInputError
from traffictwin.formats.fields import is_empty
from traffictwin.values import Value

_TIME_NAME = re.compile(r"(?i)[_@]?(t|ts|time|time[ _]?stamp|date|date[ _]?time|clock|epoch|unix[ _]?time)([ _(\[].*)?")
_DATE_LIKE = re.compile(r"\d{1,4}([/.-])\w{1,9}\1\d{1,4}([ T,:]|$)|(^|[ T])\d\d?:\d\d(:\d\d)?([ .,Z+-]|$)")
_NUMBER_LIKE = re.compile(r"(?i)[-+−]?([.,]?\d[\d.,'’\s]*(e[-+]?\d+)?(\s*[a-zµ/%]{1,8})?|inf|infinity)")
_EPOCH = re.compile(r"1\d{9}(\.\d*)?")
_ARRIVAL_NAMES = {
    role: re.compile(rf"(?i)({names})( ?[(\[](s|sec|seconds|b|bytes)[)\]])?")
    for role, names in (
        ("gap_column", "gaps?|inter[ _-]?arrivals?([ _]times?)?"),
        ("column", r"(packet[ _])?sizes?([ _]bytes)?|bytes|length|frame\.len"),
        ("client_column", "clients?([ _](ip|id))?"),
    )
}
_SAMPLED_ROWS = 200


def looks_like_number(text: str) -> bool:
    """Also one with separators or a unit, which `parse_number` does not read."""
    return bool(_NUMBER_LIKE.fullmatch(text.strip()))


def _looks_like_date(text: str) -> bool:
    text = text.strip()
    return bool(_DATE_LIKE.match(text) or (" " in text and _DATE_LIKE.search(text)))


def is_header(row: list[str]) -> bool:
    return not all(map(is_empty, row)) and not any(looks_like_number(f) or _looks_like_date(f) for f in row)


class ColumnNames(Value):
    """Each is a table column's name, or its number from 1."""

    column: str | None = None
    """The values; for arrivals, the sizes, or empty to ignore them."""
    time_column: str | None = None
    """The times; empty to ignore them."""
    gap_column: str | None = None
    """For arrivals: the seconds since the one before, instead of times."""
    client_column: str | None = None
    """For arrivals: the clients; empty to ignore them."""


def column_names(header: list[str] | None, width: int) -> list[str]:
    return [(header[i].strip() if header else "") or str(i + 1) for i in range(width)]


def _sampled_fields(rows: list[list[str]]) -> list[list[str]]:
    sampled = rows[:: max(1, len(rows) // _SAMPLED_ROWS)]
    return [[field.strip() for field in fields if not is_empty(field)] for fields in zip(*sampled, strict=True)]


def find_columns(header: list[str] | None, rows: list[list[str]], chosen: ColumnNames) -> dict[str, int]:
    """The index of the column of values, and of that of times if there is one, by the fields of `ColumnNames`."""
    if chosen.gap_column is not None or chosen.client_column is not None:
        raise BadInputError("gap_column and client_column are for streams of kind=arrivals.")
    fields = _sampled_fields(rows)
    names = column_names(header, len(fields))
    value = None if chosen.column is None else _named(names, chosen.column, "column")
    others = [i for i in range(len(names)) if i != value]
    if chosen.time_column is not None:
        times = [] if chosen.time_column == "" else [_named(names, chosen.time_column, "time_column")]
    else:
        times = _time_columns(names, fields, others, bool(header))

    if value is None:
        others = [i for i in others if i not in times]
        numeric = [i for i in others if _mostly([looks_like_number(field) for field in fields[i]])] or others
        if not numeric:
            raise BadInputError(
                f"The table has times ({_listed(names, times)}) but no column of values. "
                "If each row is one arrival, give kind=arrivals."
            )
        if len(numeric) > 1:
            raise BadInputError(
                f"Several columns could hold the values: {_listed(names, numeric)}. Choose one with column=, and "
                "the times with time_column=. If this is one column with decimal commas, write them as points."
            )
        value = numeric[0]
    if value in times:
        raise BadInputError("column and time_column name the same column.")
    return {"column": value} | ({"time_column": times[0]} if times else {})


def find_arrival_columns(header: list[str] | None, rows: list[list[str]], chosen: ColumnNames) -> dict[str, int]:
    """Likewise for arrivals. Gaps, sizes and clients are found by their usual names alone."""
    fields = _sampled_fields(rows)
    names = column_names(header, len(fields))
    found = {role: _named(names, name, role) for role, name in chosen if name}
    if len(set(found.values())) < len(found):
        raise BadInputError(f"Two of {', '.join(found)} name the same column.")

    def free() -> list[int]:
        return [i for i in range(len(names)) if i not in found.values()]

    if chosen.time_column is None and "gap_column" not in found:
        for time in _time_columns(names, fields, free(), bool(header)):
            found["time_column"] = time
    for role, pattern in _ARRIVAL_NAMES.items():
        if getattr(chosen, role) is None and not (role == "gap_column" and "time_column" in found):
            matches = [i for i in free() if pattern.fullmatch(names[i])]
            if len(matches) > 1:
                raise BadInputError(f"Choose among {_listed(names, matches)} with {role}=, or leave that empty.")
            found |= {role: matches[0]} if matches else {}
    if "time_column" not in found and "gap_column" not in found:
        lone = len(names) == 1 and not found and chosen.time_column is None
        if not (lone and (not header or _TIME_NAME.fullmatch(names[0]))):
            raise BadInputError(
                f"Say which column holds the arrivals, with time_column= or gap_column=: {_listed(names, free())}."
            )
        found["time_column"] = 0
    return found


def _time_columns(names: list[str], fields: list[list[str]], among: list[int], headed: bool) -> list[int]:
    """One, or none."""
    times = [i for i in among if _mostly([_looks_like_date(field) for field in fields[i]])]
    if len(names) > 1 and not times:
        times = [i for i in among if _TIME_NAME.fullmatch(names[i]) or (not headed and _epochs(fields[i]))]
    if not times and (unsure := [i for i in among if len(names) > 1 and _epochs(fields[i])]):
        raise BadInputError(
            f"{_listed(names, unsure)} may hold times. Name the times with time_column=, or leave that empty."
        )
    if len(times) > 1:
        raise BadInputError(f"Several columns hold times: {_listed(names, times)}. Choose one with time_column=.")
    return times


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
