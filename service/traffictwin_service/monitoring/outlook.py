"""A stream's figures for planning: how full its link is, how fast that grows, and when it runs out.

A forecast costs many times what the other figures do, and a few more samples hardly move it. So an outlook stands until
up to a day of samples has been added, or the settings or the days that it rests on have changed. In a large fleet it
also waits until the stream is next measured from its whole state.
"""

import zlib
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from traffictwin.analysis.forecasting.forecast import forecast
from traffictwin.analysis.forecasting.past import MONTH, Past
from traffictwin.base.arrays import Floats
from traffictwin.base.errors import ConflictError
from traffictwin.base.times import DAY, WEEK
from traffictwin.online.calendar import COUNT, FIRST, MEAN
from traffictwin.stream.stream import Stream

FIGURES = ("recent_p95", "link_speed", "utilisation", "growth", "days_left", "runs_out", "runs_out_earliest")
SPARKLINE_POINTS = 36
_WEEKLY_FROM = 12 * WEEK  # a shorter history makes a better sparkline by days


@dataclass(frozen=True, eq=False)
class Outlook:
    """The figures are those of a row of the list."""

    through: float
    """The time of the newest sample that it was worked out from; 0 if they have no dates."""
    basis: int
    """A checksum of what else it rests on."""
    recent_p95: float | None = None
    link_speed: float | None = None
    utilisation: float | None = None
    growth: float | None = None
    days_left: float | None = None
    runs_out: float | None = None
    runs_out_earliest: float | None = None
    sparkline: Floats | None = None
    """NaN for gaps, and before the history begins."""

    @classmethod
    def of(cls, stream: Stream, corrections: int = 0) -> Self:
        past, calendar, speed = Past(stream), stream.load.calendar, stream.settings.link_speed
        through, speed = (calendar and calendar.newest) or 0.0, speed if isinstance(speed, float) else None
        outlook = cls(through, _basis(stream, corrections, through), link_speed=speed)
        if (recent := past.recent_p95()) is None:
            return outlook
        outlook = replace(outlook, recent_p95=recent, utilisation=speed and recent / speed, sparkline=_sparkline(past))
        with suppress(ConflictError):  # too little history
            ahead = forecast(stream, backtest=False)
            outlook = replace(outlook, growth=ahead.growth)
            if out := ahead.runs_out:
                outlook = replace(outlook, days_left=out.days_left, runs_out=out.date, runs_out_earliest=out.earliest)
        return outlook

    def holds_for(self, name: str, stream: Stream, corrections: int) -> bool:
        """It is asked of every stream that has changed, so it is quick."""
        load = stream.load
        if load.calendar is None or load.calendar.newest is None:
            return not self.through and self.basis == _basis(stream, corrections, 0.0)
        # A young stream's figures move sooner. The name spreads a fleet's forecasts over the day.
        age = min(load.count * (load.interval or 1.0), (len(load.calendar.closed) + 1) * DAY, MONTH)
        lifetime = DAY * age / MONTH * (0.5 + zlib.crc32(name.encode()) / 2**33)
        added = load.calendar.newest - self.through
        return 0 <= added <= lifetime and self.basis == _basis(stream, corrections, self.through)


def _basis(stream: Stream, corrections: int, through: float) -> int:
    """Totals stand for the days that were complete by then, since they survive the merging of old days."""
    load, totals = stream.load, ""
    if load.calendar and len(rows := load.calendar.closed) and (end := rows[:, FIRST].searchsorted(through // DAY)):
        counts = rows[:end, COUNT].astype(float)
        totals = f"{counts.sum():.0f} {counts @ rows[:end, MEAN]:.4e}"
    return zlib.crc32(f"{stream.settings.model_dump_json()} {load.interval} {corrections} {totals}".encode())


def _sparkline(past: Past) -> Floats:
    points = np.full(SPARKLINE_POINTS, np.nan)
    if past.span >= _WEEKLY_FROM:
        weeks = past.weeks().p95[-SPARKLINE_POINTS:]
        points[-len(weeks) :] = weeks
        return points
    days = past.history()
    # A day that is not over may not have had its busy hours.
    ages = (((past.end or 0.0) - np.array(days.times)) // DAY - 1).astype(int)
    shown = (ages >= 0) & (ages < SPARKLINE_POINTS)
    points[-1 - ages[shown]] = np.array(days.p95)[shown]
    return points
