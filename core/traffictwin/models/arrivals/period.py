"""Finds the period of an on-off source: the peak in its gaps, and how far jitter spreads it.

Silences only lengthen a gap, while jitter lengthens one and shortens the next. So the jitter is read from the peak's
lower side, where nothing else is.
"""

from dataclasses import dataclass

import numpy as np

from traffictwin.base.errors import ConflictError
from traffictwin.stream.summaries import Summaries

_WINDOW = 1.1  # the peak is sought as the fullest range from a gap to this many times it
_MOST_EARLY = 0.05  # of the gaps, under half the period
_MOST_JITTER = 0.25  # of the period
_MARGIN = 1.5  # the longest jitter may be this many times the shortest


@dataclass(frozen=True)
class Peak:
    centre: float
    """The mean of the gaps in it."""
    edge: float
    """Longer gaps hold a silence."""
    jitter: float
    early: float
    """The share of the gaps that are under half the period."""


def find_peak(series: Summaries) -> Peak:
    histogram = series.histogram
    gaps, counts = histogram.with_zeros()
    lows = np.append(0.0, histogram.lows.clip(series.moments.minimum))
    ranks = np.append(0, np.cumsum(counts))

    def median(low: float, high: float) -> int:
        bounds = ranks[[np.searchsorted(gaps, low), np.searchsorted(gaps, high, "right")]]
        return int(np.searchsorted(ranks, bounds.mean())) - 1

    fullest = gaps[1 + (ranks[np.searchsorted(gaps, gaps * _WINDOW, "right")] - ranks[:-1])[1:].argmax()]
    middle = median(fullest, fullest * _WINDOW)
    for _ in range(4):
        first = int(np.searchsorted(gaps, gaps[middle] / 2))
        reach = _MARGIN * (gaps[middle] - lows[first]) * (first < middle)
        middle = median(gaps[first], gaps[middle] + reach / _MARGIN)
    period, early = gaps[middle], ranks[first] / ranks[-1]
    lower = slice(first, middle)
    jitter = np.sqrt(counts[lower] @ (gaps[lower] - period) ** 2 / (counts[lower].sum() + counts[middle] / 2))
    if early > _MOST_EARLY:
        raise ConflictError(
            f"The stream is not on-off: its commonest gap is near {period:.3g} s, but {early:.0%} are under half of "
            "that."
        )
    if jitter > _MOST_JITTER * period:
        raise ConflictError(f"The stream is not on-off: its gaps spread widely about {period:.3g} s.")
    edge = period + min(max(reach, histogram.relative_error * period), period)  # jitter may hide within a bin
    last = int(np.searchsorted(gaps, edge, "right"))
    if histogram.relative_error:  # a bin is counted whole or not at all
        edge = max(min(edge, np.append(lows, np.inf)[last]), histogram.highs[last - 2])
    centre = float(np.average(gaps[first:last] - period, weights=counts[first:last])) + period
    return Peak(centre, float(max(edge, centre)), float(jitter), float(early))
