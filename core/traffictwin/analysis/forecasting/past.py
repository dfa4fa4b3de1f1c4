"""A stream's calendar as rates a second: its history, its recent 95th percentile, and its weeks."""

import math
from functools import cached_property
from itertools import pairwise
from statistics import median
from typing import NamedTuple

import numpy as np

from traffictwin.base.arrays import Floats, Ints
from traffictwin.base.times import DAY, WEEK
from traffictwin.base.values import Value
from traffictwin.online.calendar import COUNT, DAYS, FIRST, MAXIMUM, MEAN, P95, Calendar, pooled
from traffictwin.stream.stream import Stream

MONTH = 4 * WEEK
_BURST = 1.5  # times what a week's median day leads one to expect


class History(Value):
    """Days for the last 13 weeks, weeks for two years, and periods of four weeks before. Gaps are left out."""

    times: list[float]
    """When each period begins."""
    durations: list[float]
    p95: list[float]
    mean: list[float]
    max: list[float]
    coverage: list[float]
    """The share of each period that has samples."""


class Weekly(Value):
    """The 95th percentile of each week, which is what the forecast continues."""

    times: list[float]
    """The middle of each week."""
    p95: list[float | None]
    """Null for a gap."""


class Weeks(NamedTuple):
    """Oldest first, and the last ends with the history. NaN where a week has too few samples."""

    p95: Floats
    steady: Floats
    """The 95th percentile, less what a glitch or an event of up to three days has added."""
    mean: Floats
    tail: float
    """Of late, the logarithm of the factor by which a rate must rise to be passed e times less often."""

    def without_last(self, count: int) -> "Weeks":
        return Weeks(self.p95[:-count], self.steady[:-count], self.mean[:-count], self.tail)


class Past:
    """Of any stream. That of one without dated traffic is empty."""

    def __init__(self, stream: Stream) -> None:
        load = stream.load
        calendar, self.interval = load.calendar or Calendar(), load.interval or 1.0
        self.seconds = 1.0 if load.settings.per_second else self.interval
        """What a sample is divided by to make it a rate a second."""
        self.kind = stream.settings.kind
        self.unit = "arrivals" if stream.settings.kind == "arrivals" else stream.settings.unit
        self.end = None if calendar.newest is None else calendar.newest + min(self.interval, DAY)
        """When the sample after the newest is due, but at most a day after that one."""
        self._rows = calendar.rows()
        self._rows[:, MEAN:] /= self.seconds

    @property
    def span(self) -> float:
        """The seconds from the first day with samples to the end."""
        return 0.0 if self.end is None else self.end - float(self._rows[0, FIRST]) * DAY

    @property
    def days_sampled(self) -> int:
        return int(np.maximum(self._rows[:, DAYS], self._rows[:, COUNT] * self.interval / DAY).sum())

    def recent_coverage(self) -> float:
        """The share of the last eight weeks, or of a shorter history, that has samples."""
        samples = self._rows[self._rows[:, FIRST] >= self._today() - 56, COUNT].sum()
        return float(min(samples * self.interval / min(2 * MONTH, self.span), 1))

    def recent_p95(self) -> float | None:
        """Of the 28 days up to the newest sample, or of as many as there are."""
        if self.end is None:
            return None
        return float(pooled(self._rows[self._rows[:, FIRST] >= self._today() - 28])[P95])

    def history(self) -> History:
        rows = self._rows
        durations = rows[:, DAYS] * DAY
        return History(
            times=(rows[:, FIRST] * DAY).tolist(),
            durations=durations.tolist(),
            p95=rows[:, P95].tolist(),
            mean=rows[:, MEAN].tolist(),
            max=rows[:, MAXIMUM].tolist(),
            coverage=(rows[:, COUNT] * self.interval / durations).clip(max=1).tolist(),
        )

    def weekly(self) -> Weekly:
        p95 = self.weeks().p95
        times = self._today() * DAY - WEEK * (np.arange(len(p95))[::-1] + 0.5)
        return Weekly(times=times.tolist(), p95=[None if np.isnan(value) else value for value in p95])

    def _today(self) -> float:
        """The midnight from which whole days are counted back. A day that has only begun comes on top of them."""
        last = self._rows[-1]
        return float(last[FIRST] + (last[COUNT] * self.interval >= DAY / 2))

    def weeks(self) -> Weeks:
        return self._weeks

    def month_p95(self, age: int) -> float | None:
        """Of the four weeks that ended `age` times four weeks ago, if at least two of them count."""
        ages, rows = self._by_week
        rows = rows[ages // 4 == age]
        return float(pooled(rows)[P95]) if np.maximum(rows[:, DAYS], 7).sum() >= 14 else None

    @cached_property
    def _runs(self) -> dict[int, Floats]:
        """The rows of each week, by its age in weeks, oldest first."""
        rows = self._rows
        ages = ((self._today() - rows[:, FIRST] - rows[:, DAYS] / 2) // 7).clip(0).astype(int)
        firsts = np.flatnonzero(np.diff(ages, prepend=-1)).tolist()
        return {int(ages[first]): rows[first:end] for first, end in pairwise([*firsts, len(rows)])}

    @cached_property
    def _by_week(self) -> tuple[Ints, Floats]:
        """A week counts if it has at least a third of the samples of a usual one, so a probe may keep office hours."""
        rows = np.array([pooled(run) if len(run) > 1 else run[0] for run in self._runs.values()])
        counts = rows[:, COUNT] / np.maximum(rows[:, DAYS] // 7, 1)
        usable = counts >= median(counts[-13:].tolist()) / 3
        return np.array(list(self._runs))[usable], rows[usable]

    @cached_property
    def _weeks(self) -> Weeks:
        ages, rows = self._by_week
        columns, weeks = np.array([rows[:, P95], self._steady(), rows[:, MEAN]]), np.full((3, ages[0] + 2), np.nan)
        for offset in (-2, -1, 1):  # four weeks together have no gaps to show, but are only one value to go by
            long = (rows[:, DAYS] >= 28) & (ages + offset >= 0)
            weeks[0, ages[long] + offset] = rows[long, P95]
        weeks[:, ages] = columns
        p95, steady, mean = weeks[:, np.flatnonzero(~np.isnan(weeks[0]))[-1] :: -1]
        # From the 87.5th percentile to the 98th, the share of the samples above falls 6.25-fold.
        tails = [math.log(high / low, 6.25) for low, high in rows[-4:, [P95 - 1, P95 + 1]].tolist() if low]
        return Weeks(p95, steady, mean, min(max(median(tails or [1.0]), 0.01), 1.0))

    def _steady(self) -> list[float]:
        """A week may leap above the one before only if its median day bears that out."""
        ages, rows = self._by_week
        values: list[float] = rows[:, P95].tolist()
        ratios: list[float] = []
        for index, age in enumerate(ages.tolist()):
            if len(days := self._runs[age]) >= 3:
                p95, usual_day = values[index], median(days[:, P95].tolist())
                if (
                    ratios
                    and usual_day
                    and p95 > _BURST * (expected := max(values[index - 1], usual_day * median(ratios)))
                ):
                    values[index] = expected
                ratios += [p95 / usual_day] if usual_day else []
        return values
