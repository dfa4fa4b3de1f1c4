"""A stream's calendar as rates a second: its history, its recent 95th percentile, and its weeks."""

from typing import NamedTuple

import numpy as np

from traffictwin.base.arrays import Floats
from traffictwin.base.values import Value
from traffictwin.online.calendar import COUNT, DAY, DAYS, FIRST, MAXIMUM, MEAN, P95, Calendar, pooled
from traffictwin.stream.stream import Stream

WEEK, MONTH, YEAR = 7 * DAY, 28 * DAY, 365.25 * DAY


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
    mean: Floats


class Past:
    """Of any stream. That of one without dated traffic is empty."""

    def __init__(self, stream: Stream) -> None:
        load = stream.load
        calendar, self.interval = load.calendar or Calendar(), load.interval or 1.0
        self.seconds = 1.0 if load.settings.per_second else self.interval
        """What a sample is divided by to make it a rate a second."""
        self.unit = "arrivals" if stream.settings.kind == "arrivals" else stream.settings.unit
        self.end = None if calendar.newest is None else calendar.newest + self.interval
        """When the sample after the newest is due."""
        self._rows = calendar.rows()
        self._rows[:, MEAN:] /= self.seconds

    @property
    def span(self) -> float:
        """The seconds from the first day with samples to the end."""
        return 0.0 if self.end is None else self.end - float(self._rows[0, FIRST]) * DAY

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
        """A week counts if it has at least a third of the samples of a usual one, so a probe may keep office hours."""
        rows = self._rows
        ages = ((self._today() - rows[:, FIRST] - rows[:, DAYS] / 2) // 7).clip(0).astype(int)
        firsts = np.flatnonzero(np.diff(ages, prepend=-1))
        merged = rows[firsts]
        for index, (start, end) in enumerate(zip(firsts, [*firsts[1:], len(rows)], strict=True)):
            if end - start > 1:
                merged[index] = pooled(rows[start:end])
        lengths = np.maximum(merged[:, DAYS] // 7, 1).astype(int)
        counts = merged[:, COUNT] / lengths
        usable = counts >= np.median(counts) / 3
        weeks = np.full((2, ages[0] + 2), np.nan)
        for offset in range(-2, 2):  # a period of four weeks stands for each of them
            chosen = usable & ((lengths >= 4) | (offset == 0))
            weeks[:, ages[firsts][chosen] + offset] = merged[chosen][:, [P95, MEAN]].T
        return Weeks(*weeks[:, np.flatnonzero(~np.isnan(weeks[0]))[-1] :: -1])
