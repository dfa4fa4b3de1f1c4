"""Adds up events by interval, for records and for the counts of arrivals."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from traffictwin.base.arrays import Floats, Ints, Mask

LONGEST_OUTAGE = 2**40  # slots; a longer one is shortened, so that slots stay within 64 bits
_PIECE = 2**18


class Intervals(NamedTuple):
    slots: Floats
    sums: Floats
    steps: Ints
    """From the interval before to each: 1, except after an outage."""


def slots_of(seconds: Floats, interval: float) -> Floats:
    # The nudge keeps a time on an interval's edge from falling short of it by rounding.
    return np.asarray(np.floor(seconds / interval * (1 + 2**-51)))


def sums_by_slot(slots: Floats, amounts: Floats) -> tuple[Floats, Floats]:
    """The distinct slots in order, and one running sum for each."""
    distinct, places = np.unique(slots, return_inverse=True)
    return distinct, np.bincount(places, amounts).astype(float)


def with_silences(slots: Floats, sums: Floats, distances: Floats, outages: Mask) -> Iterator[Intervals]:
    """These intervals with the empty ones before each, in pieces. Those of an outage are skipped, not zero."""
    if not len(slots):
        return
    ends = np.cumsum(np.where(outages, 1, distances).astype(np.int64)) - 1
    steps = np.where(outages, distances.clip(max=LONGEST_OUTAGE), 1).astype(np.int64)
    for start in range(0, ends[-1] + 1, _PIECE):
        places = np.arange(start, min(start + _PIECE, ends[-1] + 1))
        rows = np.searchsorted(ends, places)
        ahead = ends[rows] - places
        yield Intervals(slots[rows] - ahead, np.where(ahead, 0.0, sums[rows]), steps[rows])
