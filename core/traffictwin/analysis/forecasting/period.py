"""The period that a forecast is asked for, and what there is to say against a forecast of it."""

import time
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field

from traffictwin.analysis.forecasting.past import MONTH, Past
from traffictwin.analysis.forecasting.projection import Projection
from traffictwin.base.conversion import Seconds, Time, as_time, in_seconds
from traffictwin.base.errors import BadInputError
from traffictwin.base.times import DAY, WEEK, YEAR, iso_date
from traffictwin.base.values import Value


class When(Value):
    """A coming period."""

    start: Annotated[float, Field(ge=0, le=1e10)] | None = None
    duration: Annotated[float, Field(gt=0, le=10 * YEAR)] = MONTH

    @classmethod
    def of(cls, start: Time | None, duration: Seconds | None) -> Self:
        given: dict[str, Any] = {} if duration is None else {"duration": in_seconds(duration, "duration")}
        return cls.parse(given | {"start": None if start is None else as_time(start, "start")})

    @classmethod
    def if_forecast(cls, forecast: bool, start: Time | None, duration: Seconds | None) -> Self | None:
        if not forecast and (start is not None or duration is not None):
            raise BadInputError("start and duration name a coming period, so they need forecast=true.")
        return cls.of(start, duration) if forecast else None

    def first(self, projection: Projection) -> float:
        start = projection.end if self.start is None else self.start
        if start + self.duration <= projection.end - DAY:
            raise BadInputError(
                f"A forecast is for a coming period, and this one ends on {iso_date(start + self.duration)}, while "
                f"the stream has samples until {iso_date(projection.end)}. Give a later start, or none."
            )
        return start


def period_warnings(past: Past, projection: Projection, when: When) -> list[str]:
    first, end, trend = when.first(projection), projection.end, projection.trend
    seen, warnings = supported(past), []
    if time.time() - end > max(WEEK, 2 * past.interval):
        warnings.append(
            f"The stream's samples end on {iso_date(end)}. The days left, and by default the period, count from then "
            "and not from today."
        )
    if first + when.duration - end > seen + DAY:
        warnings.append(
            f"The period ends {(first + when.duration - end) / DAY:.0f} days ahead, further than {seen / DAY:.0f} days "
            "of history can support. Growth and seasons may take it outside the range."
        )
    if first < end - max(DAY, past.interval):
        warnings.append(
            f"The period begins before {iso_date(end)}, but the samples that it has had do not count as known."
        )
    if when.duration < WEEK:
        warnings.append("The period is under a week. The figures are those of its whole week, not of that day or hour.")
    if (coverage := past.recent_coverage()) < 0.5:
        warnings.append(f"Only {coverage:.0%} of the last weeks has samples, and the forecast speaks for those times.")
    if projection.is_silent:
        warnings.append("The stream has had no traffic for two weeks, so none is forecast.")
    elif not projection.follows_p95:
        warnings.append("The stream is idle for over 95% of its intervals, so only its mean and growth say much.")
    if trend.unconfirmed:
        warnings.append(
            f"The last week was far {'above' if trend.unconfirmed > 0 else 'below'} those before. The range allows "
            "for both until another week shows whether that lasts."
        )
    if past.weeks().p95[-1] > past.weeks().steady[-1]:
        warnings.append(
            "A few days of the last week were far above the rest. They are taken for a passing event, unless the "
            "traffic stays there for four days."
        )
    if trend.is_held_back:
        warnings.append(
            f"The traffic has {'risen' if trend.slope > 0 else 'fallen'} faster than is carried forward, since such "
            "a pace seldom lasts. If this one does, it will leave the range."
        )
    return warnings


def supported(past: Past) -> float:
    """The seconds of history without its gaps, which is as far ahead as a forecast is supported."""
    return min(np.count_nonzero(~np.isnan(past.weeks().p95)) * max(WEEK, past.interval), past.span)
