"""The traffic by date: each day's mean, quantiles and coverage, merged into longer periods as the days age.

Days are those of UTC, and a sample belongs to the day of its time. They are kept for 13 weeks, weeks for two years, and
periods of four weeks for ten. A period without samples has no row. Nothing fades.

Error: none in a day's mean, least and largest sample, beyond that of a 32-bit float. Its other quantiles lie in the
right one of up to 160 bins, which are under 1% wide unless the day's samples would fill more. Merged periods take the
samples to lie evenly between each day's quantiles. Size: at most 15 KiB, and 44 bytes for each of the first days.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from traffictwin.base.arrays import LARGEST, SMALLEST, Floats, Ints, compiled
from traffictwin.base.serialization import Saved
from traffictwin.base.times import DAY

LEVELS = np.array([0, 0.5, 0.75, 0.875, 0.95, 0.98, 1])
"""Of the quantiles. A month's 95th percentile may be a busy day's median, so one would not do."""
FIRST, DAYS, COUNT, MEAN, LEAST = range(5)
"""A row's columns: its first day since 1970, its length, its samples, their mean, and then the quantiles."""
P95, MAXIMUM = LEAST + 4, LEAST + 6

_MERGES = ((91, 7), (735, 28))  # at this age in days, rows are merged into periods of so many days
_OLDEST = 3660  # days
_MOST_ROWS = 310
_MONDAY = 4  # 5 January 1970
_MOST_BINS = 160
_FINEST = 45  # a bin is a float's bits without so many of the last, which leaves 128 bins to an octave
_ZERO = SMALLEST / 4  # stands for 0, whose bits lie far from those of all other samples
_LAST_DAY = 10**6


class Calendar:
    def __init__(self) -> None:
        self.newest: float | None = None
        """The time of the newest sample, whose day is still open."""
        self._closed: NDArray[np.float32] = np.empty((0, MAXIMUM + 1), np.float32)
        self._open_day()

    def _open_day(self) -> None:
        self._total, self._least, self._most = 0.0, LARGEST, 0.0
        self._shift, self._counts = _FINEST, np.empty(0)
        self._bins: Ints = np.empty(0, np.int32)

    def update(self, values: Floats, times: Floats) -> None:
        """Take samples in time order. Those that are missing or rejected are passed over."""
        while len(values):
            taken, known, newest = _first_day(values, times, self.newest or 0.0)
            if len(known):
                if self.newest is not None and newest // DAY > self.newest // DAY:
                    self._close_day(int(newest // DAY))
                self._add(known)
                self.newest = newest
            values, times = values[taken:], times[taken:]

    def _close_day(self, today: int) -> None:
        rows = self.rows()
        new_week = (today - _MONDAY) // 7 > (rows[-1, FIRST] - _MONDAY) // 7
        self._closed = (_aged(rows, today) if new_week else rows).astype(np.float32)
        self._open_day()

    def _add(self, values: Floats) -> None:
        self._total, self._least, self._most = _extended(values, self._total, self._least, self._most)
        added = np.maximum(values, _ZERO).view(np.int64) >> self._shift
        self._bins, self._counts = _counted(self._bins, self._counts, added, np.ones(len(added)))
        while len(self._bins) > _MOST_BINS:
            wider, self._shift = self._bins.astype(np.int64) >> 1, self._shift + 1
            self._bins, self._counts = _counted(self._bins[:0], self._counts[:0], wider, self._counts)

    @property
    def closed(self) -> NDArray[np.float32]:
        """The rows without the open day, which cost nothing to read."""
        return self._closed

    def rows(self) -> Floats:
        """One for each period with samples, oldest first. The last is the open day."""
        if self.newest is None:
            return self._closed.astype(float)
        ranks = self._counts.cumsum()
        wanted = LEVELS * ranks[-1]
        places = np.searchsorted(ranks, wanted)
        low, high = ((self._bins[places] + np.array([[0], [1]])) << self._shift).view(np.float64)
        quantiles = high - (high - low) * (ranks[places] - wanted + 0.5).clip(0) / (self._counts[places] + 0.5)
        quantiles = np.where(low <= _ZERO, 0.0, quantiles).clip(self._least, self._most)
        quantiles[0], quantiles[-1] = self._least, self._most
        return np.vstack([self._closed, [self.newest // DAY, 1, ranks[-1], self._total / ranks[-1], *quantiles]])

    def save(self) -> dict[str, Any]:
        day = {"total": self._total, "least": self._least, "most": self._most, "shift": self._shift}
        return day | {"bins": self._bins, "counts": self._counts, "newest": self.newest, "closed": self._closed}

    def restore(self, saved: Saved) -> None:
        self.newest = saved.optional_number("newest", most=_LAST_DAY * DAY)
        self._total, self._shift = saved.number("total"), saved.count("shift", 62)
        self._least, self._most = saved.number("least", most=LARGEST), saved.number("most", most=LARGEST)
        self._bins = bins = saved.array("bins", -1, dtype="<i4")
        self._counts = counts = saved.array("counts", len(bins), finite=False)
        self._closed = closed = saved.array("closed", -1, MAXIMUM + 1, dtype="<f4", finite=False)
        if saved.trusted:
            return
        if self.newest is None:
            saved.require(not len(bins) and not len(closed) and self._shift == _FINEST, "has days but no time")
            return
        ends = np.array([max(self._least, _ZERO), max(self._most, _ZERO)]).view(np.int64) >> self._shift
        in_order = 0 < len(bins) <= _MOST_BINS and [bins[0], bins[-1]] == ends.tolist() and (bins[1:] > bins[:-1]).all()
        possible = in_order and self._shift >= _FINEST and counts.min() >= 1 and counts.max() < 2**62
        saved.require(possible, "has an impossible open day")
        if len(closed):
            saved.require(len(closed) <= _MOST_ROWS and _are_possible(closed, self.newest), "has impossible days")


@compiled
def _first_day(values: Floats, times: Floats, newest: float) -> tuple[int, Floats, float]:
    """How many samples come before a second day begins, the known values among them, and the newest time so far."""
    known, count, midnight = np.empty(len(values)), 0, np.inf
    for i, value in enumerate(values):
        if value >= 0:
            if times[i] >= midnight:
                return i, known[:count], newest
            newest = max(newest, times[i])
            midnight = midnight if count else (newest // DAY + 1) * DAY
            known[count], count = value, count + 1
    return len(values), known[:count], newest


@compiled
def _extended(values: Floats, total: float, least: float, most: float) -> tuple[float, float, float]:
    """A running sum, unlike NumPy's pairwise one, is the same however the samples are cut into chunks."""
    for value in values:
        total, least, most = total + value, min(least, value + 0.0), max(most, value)
    return total, least, most


@compiled
def _counted(bins: Ints, counts: Floats, added: Ints, weights: Floats) -> tuple[Ints, Floats]:
    """The bins in order, and their counts, with these added."""
    lowest, highest = (bins[0], bins[-1]) if len(bins) else (added[0], added[0])
    for each in added:
        lowest, highest = min(lowest, each), max(highest, each)
    totals = np.zeros(highest - lowest + 1)
    for i, each in enumerate(bins):
        totals[each - lowest] = counts[i]
    for i, each in enumerate(added):
        totals[each - lowest] += weights[i]
    filled, count = np.empty(len(bins) + len(added), np.int32), 0
    for i, total in enumerate(totals):
        if total:
            filled[count], totals[count], count = lowest + i, total, count + 1
    return filled[:count].copy(), totals[:count].copy()


def _are_possible(rows: NDArray[np.float32], newest: float) -> bool:
    if not (rows.min() >= 0 and rows.max() <= 2 * LARGEST and rows[:, DAYS : COUNT + 1].min() >= 1):
        return False
    ends = rows[:, FIRST] + rows[:, DAYS]
    return bool(newest // DAY >= ends[-1] and (ends[:-1] <= rows[1:, FIRST]).all())


def _aged(rows: Floats, today: int) -> Floats:
    for age, days in _MERGES:
        if rows[0, FIRST] > today - age:
            break
        firsts = rows[:, FIRST] - (rows[:, FIRST] - _MONDAY) % days
        due = (firsts + days <= today - age) & (rows[:, FIRST] + rows[:, DAYS] <= firsts + days)
        # The rows of one period lie together, so each pass puts one row in the place of a run.
        for first in np.unique(firsts[due & (rows[:, DAYS] < np.minimum(days, firsts + days))])[::-1]:
            start, end = np.searchsorted(rows[:, FIRST], [first, first + days])
            period = [max(first, 0), min(days, first + days), *pooled(rows[start:end])[COUNT:]]
            rows = np.vstack([rows[:start], period, rows[end:]])
    return rows if rows[0, FIRST] >= today - _OLDEST else rows[rows[:, FIRST] >= today - _OLDEST]


def pooled(rows: Floats) -> Floats:
    """The row of all their samples together."""
    counts, quantiles = rows[:, COUNT], rows[:, LEAST:]
    shares, knots = counts / counts.sum(), np.unique(quantiles)
    # Each knot is also approached from below, since many samples may have just its value.
    values = knots.repeat(2)
    values[::2] = np.nextafter(knots, -1)
    under = sum(share * np.interp(values, row, LEVELS) for share, row in zip(shares, quantiles, strict=True))
    inner = np.interp(LEVELS[1:-1] - 1e-9, under, values).clip(knots[0])
    first, end = rows[0, FIRST], rows[-1, FIRST] + rows[-1, DAYS]
    return np.array([first, end - first, counts.sum(), shares @ rows[:, MEAN], knots[0], *inner, knots[-1]])
