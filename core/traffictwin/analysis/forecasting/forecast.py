"""The forecast of a period, and the date on which a link runs out."""

import math
import time
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from traffictwin.analysis.forecasting.method import Trend
from traffictwin.analysis.forecasting.past import MONTH, WEEK, YEAR, History, Past, Weekly
from traffictwin.base.conversion import Seconds, Time, as_time, in_seconds
from traffictwin.base.errors import ConflictError
from traffictwin.base.keywords import known_keywords
from traffictwin.base.values import Value
from traffictwin.online.calendar import DAY
from traffictwin.readers.traffic import Traffic, as_stream


class RunOut(Value):
    """When the 95th percentile reaches `utilisation` of `limit`. Each is null where that is not in sight."""

    date: float | None
    earliest: float | None
    """When the forecast's `high` reaches it."""
    days_left: float | None
    """From the stream's newest sample to `date`; 0 if it is reached already."""


class Backtest(Value):
    """How forecasts as far ahead did, when made from earlier parts of this stream's history."""

    forecasts: int
    ahead: float
    """The seconds from each forecast to the middle of the four weeks that it was for."""
    error: float
    """Their typical error, as a fraction."""
    naive_error: float
    """That of repeating the four weeks before."""
    within: float
    """The share of outcomes from `low` to `high`, which should be about 0.8."""


class Points(Value):
    """The 95th percentile of the four weeks around each time."""

    times: list[float]
    p95: list[float]
    low: list[float]
    high: list[float]


class Forecast(Value):
    """Rates are in `unit` a second, and times in seconds since 1970."""

    start: float
    duration: float
    unit: str | None
    p95: float
    """The period's 95th percentile. It is as likely to be higher as lower."""
    low: float
    """The 95th percentile is below this one time in ten."""
    high: float
    """It is above this one time in ten."""
    mean: float
    growth: float
    """Over the next year, as a fraction."""
    recent_p95: float
    """Of the 28 days up to the newest sample."""
    limit: float | None
    utilisation: float
    runs_out: RunOut | None
    """Null without a limit."""
    backtest: Backtest | None
    """Null while the history is too short for one."""
    warnings: list[str]
    history: History
    weekly: Weekly
    points: Points

    def _headline(self) -> dict[str, Any]:
        shown = ("p95", "low", "high", "mean", "growth", "runs_out", "warnings")
        return {name: value for name in shown if (value := getattr(self, name)) is not None}


class _Asked(Value):
    start: Annotated[float, Field(ge=0, le=1e10)] | None
    duration: Annotated[float, Field(gt=0, le=10 * YEAR)]
    utilisation: Annotated[float, Field(gt=0, le=1)]


@known_keywords
def forecast(
    stream: Traffic,
    *,
    start: Time | None = None,
    duration: Seconds = MONTH,
    limit: float | str | None = None,
    utilisation: float = 0.8,
) -> Forecast:
    """The 95th percentile `p95` of a coming period, its range from `low` to `high`, and when the link `runs_out`.

    Parameters
    ----------
    stream
        A `Stream` of rates or arrivals with at least two weeks of times, or other traffic that `fit` takes.
    start, duration
        The period. By default the 28 days after the newest sample.
    limit
        In the stream's unit a second, or as text such as "10 Gbit/s". By default the stream's `link_speed`.
    utilisation
        The share of the limit at which the link has run out.

    Examples
    --------
    >>> days = pd.date_range("2025-01-01", periods=365)
    >>> link = traffictwin.Stream(unit="Gbit/s", link_speed=10)
    >>> receipt = link.update(np.geomspace(3, 6, 365), days)
    >>> ahead = traffictwin.forecast(link)
    >>> 6 < ahead.p95 < 6.5, 120 < ahead.runs_out.days_left < 240
    (True, True)
    """
    first = None if start is None else as_time(start, "start")
    asked = _Asked.parse({"start": first, "duration": in_seconds(duration, "duration"), "utilisation": utilisation})
    stream = as_stream(stream)
    past = Past(stream)
    if past.end is None or past.span < 2 * WEEK or np.isfinite((weeks := past.weeks()).p95).sum() < 2:
        raise ConflictError(f"A forecast needs 14 days of samples with times, and there are {past.span // DAY:.0f}.")
    speed = stream.settings.link_speed
    if limit is not None:
        speed = type(stream.settings).parse({"unit": past.unit, "link_speed": limit}).require_complete().link_speed
    trend, means = Trend(np.log(weeks.p95.clip(1e-60))), Trend(np.log(weeks.mean.clip(1e-60)))
    first = past.end if asked.start is None else asked.start
    ahead = np.append(np.arange(105.0), max(first + asked.duration / 2 - past.end, 0) / WEEK)
    p95, low, high = np.exp((trend.centre(ahead) + np.outer([0, -1.28, 1.28], trend.spread(ahead))).clip(max=200))
    times, runs_out = past.end + ahead[:-1] * WEEK, None
    if isinstance(speed, float):
        date, earliest = (next(iter(times[x[:-1] >= speed * utilisation]), None) for x in (p95, high))
        runs_out = RunOut(date=date, earliest=earliest, days_left=date and (date - past.end) / DAY)
    stale = time.time() - past.end > WEEK
    return Forecast(
        start=first,
        duration=asked.duration,
        unit=past.unit,
        p95=p95[-1],
        low=low[-1],
        high=high[-1],
        mean=math.exp(min(means.centre(ahead)[-1], 200)),
        growth=math.expm1(min(trend.slope * YEAR / WEEK, 200)),
        recent_p95=past.recent_p95(),
        limit=speed,
        utilisation=asked.utilisation,
        runs_out=runs_out,
        backtest=None,
        warnings=["The newest sample is old. The period and the days left count from it, not from today."] * stale,
        history=past.history(),
        weekly=past.weekly(),
        points=Points(times=times.tolist(), p95=p95[:-1].tolist(), low=low[:-1].tolist(), high=high[:-1].tolist()),
    )
