"""The request for a forecast."""

from typing import Annotated, Any

from pydantic import Field

from traffictwin.analysis.forecasting.past import MONTH
from traffictwin.analysis.forecasting.period import When
from traffictwin.base.values import Value
from traffictwin_service.api.schemas.common import ReadQuery
from traffictwin_service.api.schemas.times import query_time


class ComingQuery(Value):
    forecast: bool = False
    """Answer for a coming period, at the level of its forecast."""
    start: str | None = None
    """With `forecast`: the period's start, in ISO 8601 or seconds since 1970. By default after the newest sample."""
    duration: float | None = None
    """With `forecast`: the period's seconds. By default 28 days."""

    def when(self) -> When | None:
        start = None if self.start is None else query_time("start", self.start)
        return When.if_forecast(self.forecast, start, self.duration)


class ForecastQuery(ReadQuery):
    start: str | None = None
    """When the period begins, in ISO 8601 or seconds since 1970. By default just after the newest sample."""
    duration: float = MONTH
    """The period's seconds. By default 28 days."""
    limit: Annotated[str, Field(max_length=100)] | None = None
    """In the stream's unit a second, or as text such as `10 Gbit/s`. By default the stream's `link_speed`."""
    utilisation: float = 0.8
    """The share of the limit at which the link has run out."""

    def arguments(self) -> dict[str, Any]:
        start = None if self.start is None else query_time("start", self.start)
        return self.model_dump(exclude={"max_age"}) | {"start": start}
