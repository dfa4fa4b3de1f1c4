"""A stream's weeks carried forward: the 95th percentile and the mean of any period, as rates a second."""

import math
from statistics import median
from typing import NamedTuple

import numpy as np

from traffictwin.analysis.forecasting.method import Trend
from traffictwin.analysis.forecasting.past import Past, Weeks
from traffictwin.base.arrays import Floats
from traffictwin.base.errors import ConflictError
from traffictwin.base.times import DAY, WEEK, iso_date

_LEAST_DAYS, _LEAST_SAMPLED = 14, 7
_RECENT = 5  # weeks, which give the ratio of the mean to the 95th percentile


class Bounds(NamedTuple):
    centre: Floats
    low: Floats
    high: Floats


class Projection:
    """It follows one series, the *level*: the weekly 95th percentile, or the mean where that is zero.

    A week without any traffic counts as a gap, unless the last two are such: then none is expected.
    """

    def __init__(self, weeks: Weeks, end: float) -> None:
        self.weeks, self.end = weeks, end
        known = np.flatnonzero(~np.isnan(weeks.steady))
        p95, mean = weeks.steady[known], weeks.mean[known]
        self.follows_p95 = bool(p95[-2:].any() and np.count_nonzero(p95) >= 2)
        self.is_silent = not mean[-2:].any()
        levels = p95 if self.follows_p95 else np.ones(len(known)) if self.is_silent else mean
        busy = levels > 0
        if len(known) < 2 or busy.sum() < 2:
            raise ConflictError(
                f"A forecast needs traffic in two different weeks, and the stream has it in {busy.sum()}. Send "
                "another week of samples."
            )
        logs = np.full(len(weeks.p95), np.nan)
        logs[known[busy]] = np.log(levels[busy])
        self.trend = Trend(logs)
        self.mean_share = median((mean[busy] / levels[busy])[-_RECENT:].tolist())
        self._busiest = float(p95[-_RECENT:].max())

    @classmethod
    def of(cls, past: Past) -> "Projection":
        if past.kind not in ("rate", "arrivals"):
            raise ConflictError(f"A {past.kind} stream says nothing of when its traffic comes, so it has no forecast.")
        if past.end is None:
            raise ConflictError(
                f"A forecast needs {_LEAST_DAYS} days of samples with times, and the stream's calendar has none. "
                "Samples without times are not in it, nor are those that a release before 0.4 learnt."
            )
        if (days := math.ceil(past.span / DAY - 0.5)) < _LEAST_DAYS:
            raise ConflictError(
                f"A forecast needs {_LEAST_DAYS} days of samples with times, and the stream has {days}, from "
                f"{iso_date(past.end - past.span)}. Send {_LEAST_DAYS - days} more."
            )
        if past.days_sampled < _LEAST_SAMPLED:
            raise ConflictError(
                f"A forecast needs samples on {_LEAST_SAMPLED} different days, and the stream has them on "
                f"{past.days_sampled}. Send more."
            )
        return cls(past.weeks(), past.end)

    def levels(self, starts: Floats, duration: float) -> Bounds:
        """Of the periods that begin at these times.

        Where the level changes within a period, its busiest weeks decide the 95th percentile: the more so, the more
        alike the largest samples of a week are. That is a soft maximum, which is exact for a power-law tail.
        """
        logs = self._course(starts, duration)
        top, tail = logs.max(axis=1), self.weeks.tail
        centre = top + tail * np.log(np.exp((logs - top[:, None]) / tail).mean(axis=1))
        below, above = self.trend.reach((starts + duration / 2 - self.end) / WEEK, duration / WEEK)
        return Bounds(np.exp(centre), np.exp(centre - below), np.exp(centre + above))

    def p95(self, starts: Floats, duration: float) -> Bounds:
        if self.follows_p95:
            return self.levels(starts, duration)
        return Bounds(np.zeros(len(starts)), np.zeros(len(starts)), np.full(len(starts), self._busiest))

    def mean(self, start: float, duration: float) -> float:
        return (
            0.0 if self.is_silent else self.mean_share * float(np.exp(self._course(np.array([start]), duration)).mean())
        )

    def _course(self, starts: Floats, duration: float) -> Floats:
        steps = max(math.ceil(duration / WEEK), 4)
        return self.trend.centre((starts[:, None] - self.end + duration * (np.arange(steps) + 0.5) / steps) / WEEK)
