"""Numbers and times written as text."""

import math
import re
from collections.abc import Callable, Iterable
from datetime import UTC, datetime

from traffictwin.errors import BadInputError

COMPACT_DATE = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])")
_EMPTY = frozenset({"", "-", "na", "n/a", "#n/a", "nan", "null", "none"})


def is_empty(text: str) -> bool:
    return text.strip().lower() in _EMPTY


def parse_number(text: str) -> float:
    """NaN for an empty field. An integer too large for a float to hold exactly stays an integer."""
    try:
        value = float(text)
    except ValueError:
        if is_empty(text):
            return math.nan
        raise ValueError(f"{text[:40]!r} is not a number") from None
    return int(text) if 2**53 <= value < 2**64 + 1 and text.strip().isdigit() else value


def parse_time(text: str) -> float:
    """Seconds since 1970, from such a number or from ISO 8601. A time without a zone is UTC."""
    try:
        return float(parse_number(text))
    except ValueError:
        pass
    try:
        moment = datetime.fromisoformat(text.strip().upper().removesuffix(" UTC"))
        return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()
    except ValueError:
        raise ValueError(f"{text[:40]!r} is not a time in ISO 8601 or in seconds since 1970") from None


def parse_start(text: str) -> float:
    """The `start` of a trace, as a user wrote it in a URL."""
    if COMPACT_DATE.fullmatch(text):
        raise BadInputError(f"start={text} could be a date or seconds. Write a date as yyyy-mm-dd.")
    try:
        start = parse_time(text)
    except ValueError as error:
        raise BadInputError(f"start: {error}. In a URL, write a zone's + as %2B.") from None
    if not 0 <= start <= 1e10:
        raise BadInputError("start should be from 1970 to 2286, in ISO 8601 or in seconds (not milliseconds).")
    return start


def parse_all(
    texts: Iterable[str], parse: Callable[[str], float], otherwise: float
) -> tuple[list[float], dict[int, str]]:
    """Each text's value, with `otherwise` for those that cannot be read; and for each of those, why."""
    values, faults = [], {}
    for row, text in enumerate(texts):
        try:
            values.append(parse(text))
        except ValueError as error:
            values.append(otherwise)
            faults[row] = str(error)
    return values, faults
