"""Times in a query."""

import math
import re

from traffictwin.base.errors import BadInputError
from traffictwin.base.times import parse_time

_LATEST = 1e10  # seconds: the year 2286
_FIRST_MILLISECONDS = 1e11  # 1973
_COMPACT_DATE = re.compile(r"(19|20)\d{6}(\d{4})?")


def query_time(parameter: str, text: str) -> float:
    if _COMPACT_DATE.fullmatch(text):
        raise BadInputError(f"{parameter}={text} could be a date or a number. Write a date as yyyy-mm-dd.")
    try:
        number = parse_time(text)
    except ValueError:
        number = math.nan
    seconds = number / 1000 if number >= _FIRST_MILLISECONDS else number
    if not 0 <= seconds <= _LATEST:
        raise BadInputError(
            f"{parameter}: {text[:40]!r} is not a time from 1970 to 2286 in ISO 8601, seconds or milliseconds. "
            "In a URL, write a zone's + as %2B."
        )
    return seconds
