"""A stream's figures over time."""

import math
import re
from dataclasses import dataclass
from typing import Annotated

from pydantic import ConfigDict, Field

from traffictwin.base.errors import BadInputError
from traffictwin.base.times import parse_time
from traffictwin.base.values import Value

_LATEST = 1e10  # seconds: the year 2286
_FIRST_MILLISECONDS = 1e11  # 1973
_COMPACT_DATE = re.compile(r"(19|20)\d{6}(\d{4})?")


@dataclass(frozen=True)
class TimeRange:
    """In seconds since 1970."""

    since: float
    until: float


class HistoryQuery(Value):
    since: Annotated[str, Field(alias="from")] = ""
    """Leave out rows that end before this time: ISO 8601, or seconds or milliseconds since 1970."""
    until: Annotated[str, Field(alias="to")] = ""
    """Leave out rows that begin after this time."""

    def time_range(self) -> TimeRange:
        since = _seconds("from", self.since) if self.since else 0.0
        until = _seconds("to", self.until) if self.until else math.inf
        if since > until:
            raise BadInputError("from is later than to. Swap them.")
        return TimeRange(since, until)


class HistoryRow(Value):
    """All but `recent_mean` describe the whole stream, as it stood at `to`."""

    model_config = ConfigDict(populate_by_name=True)

    since: Annotated[float, Field(alias="from")]
    """The `to` of the row before, or in the first row its own."""
    until: Annotated[float, Field(alias="to")]
    """Seconds since 1970, by the service's clock and not by the samples' times."""
    count: int
    mean: float | None
    p50: float | None
    p95: float | None
    p99: float | None
    hurst: float | None
    drift: float | None
    recent_mean: float | None
    """Of just the samples that came between `from` and `to`. Null in the first row, and where the stream faded."""


def _seconds(parameter: str, text: str) -> float:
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
