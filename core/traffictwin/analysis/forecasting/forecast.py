"""The forecast of a period, and the date on which a link runs out."""

import math
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from traffictwin.analysis.forecasting.backtest import Backtest, backtest_of
from traffictwin.analysis.forecasting.past import MONTH, History, Past, Weekly
from traffictwin.analysis.forecasting.period import When, period_warnings, supported
from traffictwin.analysis.forecasting.projection import Projection
from traffictwin.base.arrays import Floats
from traffictwin.base.conversion import Seconds, Time
from traffictwin.base.errors import BadInputError
from traffictwin.base.keywords import known_keywords
from traffictwin.base.times import DAY, WEEK, YEAR
from traffictwin.base.values import Value
from traffictwin.readers.traffic import Traffic, as_stream
from traffictwin.stream.settings import Settings
from traffictwin.stream.stream import Stream


class RunOut(Value):
    """When the 95th percentile reaches `utilisation` of `limit`.

    Each is null where that is not in sight: within four times the history's length, but from one year to five.
    """

    date: float | None
    earliest: float | None
    """When the forecast's `high` reaches it."""
    days_left: float | None
    """From the stream's newest sample to `date`; 0 if it is reached already."""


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


class _Share(Value):
    utilisation: Annotated[float, Field(gt=0, le=1)]


@known_keywords
def forecast(
    stream: Traffic,
    *,
    start: Time | None = None,
    duration: Seconds = MONTH,
    limit: float | str | None = None,
    utilisation: float = 0.8,
    backtest: bool = True,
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
    backtest
        False leaves that out, which for a long history is over half of the work.

    Examples
    --------
    >>> days = pd.date_range("2025-01-01", periods=365)
    >>> link = traffictwin.Stream(unit="Gbit/s", link_speed=10)
    >>> receipt = link.update(np.geomspace(3, 6, 365), days)
    >>> ahead = traffictwin.forecast(link)
    >>> 6 < ahead.p95 < 6.5, 120 < ahead.runs_out.days_left < 240
    (True, True)
    """
    when, share = When.of(start, duration), _Share.parse({"utilisation": utilisation}).utilisation
    stream = as_stream(stream)
    past = Past(stream)
    projection, speed = Projection.of(past), _limit(stream, past, limit)
    first, end = when.first(projection), projection.end
    p95, low, high = np.ravel(projection.p95(np.array([first]), when.duration))
    sight, last = float(np.clip(4 * past.span, YEAR, 5 * YEAR)), first + when.duration - end
    times = end + np.arange(0, min(max(sight, last), 10 * YEAR) + WEEK, WEEK)
    curves, runs_out = projection.p95(times - MONTH / 2, MONTH), None
    warnings = stream.settled().pipeline.warnings() + period_warnings(past, projection, when)
    if speed is not None:
        likely, earliest = (
            _crossing(times, curve, speed * share, end + sight) for curve in (curves.centre, curves.high)
        )
        runs_out = RunOut(date=likely, earliest=earliest, days_left=None if likely is None else (likely - end) / DAY)
        warnings += _run_out_warnings(past, runs_out, speed * share)
        last = max(last, 1.2 * ((likely or earliest or end) - end))
    shown = times < end + max(last, YEAR / 2) + WEEK
    return Forecast(
        start=first,
        duration=when.duration,
        unit=past.unit,
        p95=p95,
        low=low,
        high=high,
        mean=projection.mean(first, when.duration),
        growth=math.expm1(projection.trend.slope * YEAR / WEEK),
        recent_p95=past.recent_p95(),
        limit=speed,
        utilisation=share,
        runs_out=runs_out,
        backtest=backtest_of(past, first + when.duration / 2 - end) if backtest else None,
        warnings=warnings,
        history=past.history(),
        weekly=past.weekly(),
        points=Points(
            times=times[shown].tolist(),
            p95=curves.centre[shown].tolist(),
            low=curves.low[shown].tolist(),
            high=curves.high[shown].tolist(),
        ),
    )


def _limit(stream: Stream, past: Past, given: float | str | None) -> float | None:
    try:
        own = stream.settings if given is None else Settings.parse({"unit": past.unit, "link_speed": given})
        return None if own.link_speed is None else own.require_complete().speed
    except BadInputError as error:
        raise BadInputError(str(error).replace("link_speed", "limit")) from None


def _crossing(times: Floats, rates: Floats, full: float, sight: float) -> float | None:
    first = int((rates >= full).argmax())
    if rates[first] < full:
        return None
    when = float(np.interp(full, rates[first - 1 : first + 1], times[first - 1 : first + 1]) if first else times[0])
    return when if when <= sight else None


def _run_out_warnings(past: Past, runs_out: RunOut, full: float) -> list[str]:
    warnings = []
    if runs_out.days_left and runs_out.days_left * DAY > supported(past):
        warnings.append(
            f"The link runs out further ahead than {supported(past) / DAY:.0f} days of history can support, so that "
            "date is rough. Plan by the earliest."
        )
    if runs_out.days_left != 0 and (past.recent_p95() or 0) >= full:
        warnings.append("The last 28 days were over the limit's share already, although the forecast starts below it.")
    return warnings
