"""The largest samples with their times, and which of them lie so far beyond the rest that they may be glitches.

Error: none. Size: 512 bytes.
"""

from typing import Any

import numpy as np

from traffictwin.base.arrays import Floats, compiled
from traffictwin.base.serialization import Saved
from traffictwin.online.histogram import Histogram

MOST_PEAKS = 32
_LARGEST_SHARE = 0.01  # of the samples above zero; more are a kind of traffic
_TAIL = 30  # samples below a gap, which show how heavy the tail is
_LEAST_RATIO = 5.0
_LEAST_SURPRISE = 8.0  # a power-law tail leaves such a gap once in e^8


class Peaks:
    def __init__(self) -> None:
        self.values: Floats = np.empty(0)
        """The largest first; and of equal ones, the earliest."""
        self.times: Floats = np.empty(0)

    def update(self, values: Floats, times: Floats) -> None:
        self.values, self.times = _largest(self.values, self.times, values, times)

    def forget_above(self, value: float) -> None:
        self.values, self.times = self.values[self.values <= value], self.times[self.values <= value]

    def save(self) -> dict[str, Any]:
        return {"rows": np.column_stack([self.values, self.times])}

    def restore(self, saved: Saved) -> None:
        self.values, self.times = saved.array("rows", -1, 2).T.copy()
        in_order = saved.trusted or (np.diff(self.values) <= 0).all()
        saved.require(len(self.values) <= MOST_PEAKS and in_order, "has peaks out of order")


@compiled
def _largest(peaks: Floats, peak_times: Floats, values: Floats, times: Floats) -> tuple[Floats, Floats]:
    """An insertion sort, with one spare place for the peak that drops out."""
    top, at, count = np.zeros(MOST_PEAKS + 1), np.zeros(MOST_PEAKS + 1), len(peaks)
    for i in range(count):
        top[i], at[i] = peaks[i], peak_times[i]
    for i, value in enumerate(values):
        if value > top[MOST_PEAKS - 1]:
            place = count
            while place and top[place - 1] < value:
                top[place], at[place], place = top[place - 1], at[place - 1], place - 1
            top[place], at[place], count = value, times[i], min(count + 1, MOST_PEAKS)
    return top[:count], at[:count]


def first_outlying_bin(histogram: Histogram) -> int | None:
    """The lowest bin above a gap that only a few samples have crossed, and that the tail below cannot explain.

    In a power-law tail whose logarithms exceed a level by g on average (Hill's estimate), the logarithm of the j-th
    largest sample exceeds that of the next by g/j on average, and that excess is exponential.
    """
    counts, means = histogram.counts, histogram.means
    if not np.count_nonzero(wide := means[1:] >= _LEAST_RATIO * means[:-1]):
        return None
    gaps, logs = np.flatnonzero(wide) + 1, np.log(means)
    above = np.cumsum(counts[::-1])[::-1]
    few = min(max(_LARGEST_SHARE * counts.sum(), 1.0), MOST_PEAKS)
    for first in gaps[above[gaps] <= few].tolist():
        tail = np.diff(np.minimum(above[: first + 1] - above[first], _TAIL)) * -1  # each bin's share of its samples
        if tail.sum() < _TAIL - 0.5:
            continue
        heaviness = tail @ (logs[:first] - logs[np.flatnonzero(tail)[0]]) / _TAIL
        if (logs[first] - logs[first - 1]) * max(above[first], 1.0) >= _LEAST_SURPRISE * heaviness:
            return int(first)
    return None
