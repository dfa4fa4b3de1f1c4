"""A stream's figures over time."""

import math
from dataclasses import dataclass
from typing import Annotated

from pydantic import ConfigDict, Field

from traffictwin.base.errors import BadInputError
from traffictwin.base.values import Value
from traffictwin_service.api.schemas.times import query_time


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
        since = query_time("from", self.since) if self.since else 0.0
        until = query_time("to", self.until) if self.until else math.inf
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
    """Of just the samples that came between `from` and `to`. Null in the first row, and where the stream faded
    or was repaired."""
