"""Shares out amounts of traffic among the slots of a grid, in proportion to time, as RRDtool does.

Lengths of time are in slots. A slot is known if at least half of it is, and is then scaled up to the whole.
"""

from typing import Any, NamedTuple

import numpy as np

from traffictwin.base.arrays import LARGEST, SMALLEST, Floats, Ints, Mask, compiled
from traffictwin.base.serialization import Saved
from traffictwin.stream.chunk import REJECTED

_TOLERANCE = 1e-6  # of a slot
_MOST_EXTRA = 9  # slots that a span writes beyond its known length: four for its gap, four if unknown, one to align it
(
    _FILLED,  # of the open slot
    _KNOWN,  # of that
    _TOTAL,  # of the traffic in it
    _LARGEST_SHARE,  # that one poll gave it
    _SOURCE,  # that poll's time
    _SPOILT,  # whether a rejected poll lies in it
    _CARRY,  # what rounding has taken from the slots so far
    _FRACTIONS,  # whether any amount was not a whole number
    _END,  # the time of the last poll
) = range(9)


class Spans(NamedTuple):
    """Polls, each as the traffic of the span that ends at its time."""

    amounts: Floats
    """NaN or REJECTED where the traffic is unknown."""
    lengths: Floats
    gaps: Floats
    """The length of unknown traffic before each."""
    aligned: Mask
    """Whether it is one of a run of polls a slot apart. Those are never split, which would smooth their bursts."""
    times: Floats


class Slots(NamedTuple):
    values: Floats
    """NaN or REJECTED where the traffic is unknown."""
    steps: Ints | None = None
    """From the slot before to each: 1, except after missing ones."""
    times: Floats | None = None
    """Where each ends, which for an aligned poll is its own time."""
    sources: Floats | None = None
    """The time of the poll that gave each the most."""


class Resampler:
    def __init__(self) -> None:
        self._memory: Floats = np.zeros(_END + 1)

    def add(self, spans: Spans, interval: float, *, rounded: bool, last: bool) -> Slots:
        """The slots that these complete; and if they are the `last`, the open one too.

        If `rounded`, whole amounts give whole slots, with the same total.
        """
        out = _resample(*spans, interval, rounded, last, self._memory)
        return Slots(out[0], out[1].astype(np.int64), out[2], out[3])

    def save(self) -> dict[str, Any]:
        return {"memory": self._memory}

    def restore(self, saved: Saved) -> None:
        self._memory = memory = saved.array("memory", len(self._memory), finite=False)
        if saved.trusted:
            return
        shares_fit = 0 <= memory[_KNOWN] <= memory[_FILLED] + _TOLERANCE and 0 <= memory[_FILLED] < 1
        saved.require(shares_fit and memory[_TOTAL] >= 0 and abs(memory[_CARRY]) <= 1, "has an impossible open slot")
        saved.require(not (np.abs(memory[[_SOURCE, _END]]) > 1e10).any(), "has an impossible time")


@compiled
def _resample(
    amounts: Floats,
    lengths: Floats,
    gaps: Floats,
    aligned: Mask,
    times: Floats,
    interval: float,
    rounded: bool,
    last: bool,
    memory: Floats,
) -> Floats:
    """The rows of `Slots`."""
    known, count = 0.0, 0
    for i in range(len(amounts)):
        known += lengths[i] if amounts[i] >= 0 else 0.0
    out = np.empty((4, int(known) + _MOST_EXTRA * len(amounts) + 2))
    for i in range(len(amounts)):
        if not lengths[i]:
            continue
        start = times[i] - lengths[i] * interval
        if amounts[i] >= 0 and amounts[i] != np.rint(amounts[i]):
            memory[_FRACTIONS] = 1
        if gaps[i] > 0:
            count = _pour(np.nan, gaps[i], start, interval, rounded, memory, out, count)
        if aligned[i]:
            count = _close_early(start, interval, rounded, memory, out, count)
        count = _pour(amounts[i], lengths[i], times[i], interval, rounded, memory, out, count)
        memory[_END] = times[i]
    return out[:, : _close_early(memory[_END], interval, rounded, memory, out, count) if last else count]


@compiled
def _pour(
    amount: float, length: float, end: float, interval: float, rounded: bool, memory: Floats, out: Floats, count: int
) -> int:
    """Add one span to the open slot and those after it. `count` is the slots written to `out`, before and after."""
    left = length
    while left > 0:
        if not amount >= 0 and memory[_FILLED] == 0 and left >= 2:
            skipped = np.floor(left) - 1
            out[0, count], out[1, count], out[2, count], out[3, count] = np.nan, skipped, end, end
            left, count = left - skipped, count + 1
        taken = left if left < 1 - memory[_FILLED] + _TOLERANCE else 1 - memory[_FILLED]
        left -= taken
        memory[_FILLED] += taken
        if amount >= 0:
            share = amount * (taken / length)
            if memory[_KNOWN] == 0 or share > memory[_LARGEST_SHARE]:
                memory[_LARGEST_SHARE], memory[_SOURCE] = share, end
            memory[_KNOWN] += taken
            memory[_TOTAL] += share
        elif amount == REJECTED and left == 0:
            memory[_SPOILT] = 1
        if memory[_FILLED] > 1 - _TOLERANCE:
            count = _close(end - left * interval, rounded, memory, out, count)
    return count


@compiled
def _close_early(now: float, interval: float, rounded: bool, memory: Floats, out: Floats, count: int) -> int:
    """The open slot counts if it is at least half over."""
    if memory[_FILLED] >= 0.5:
        count = _close(now + (1 - memory[_FILLED]) * interval, rounded, memory, out, count)
    memory[:_FRACTIONS] = 0.0
    return count


@compiled
def _close(time: float, rounded: bool, memory: Floats, out: Floats, count: int) -> int:
    value = REJECTED if memory[_SPOILT] else np.nan
    if memory[_KNOWN] >= 0.5 - _TOLERANCE:
        value = min(memory[_TOTAL] / memory[_KNOWN], LARGEST)
        if rounded and not memory[_FRACTIONS]:
            exact = value + memory[_CARRY]
            value = max(np.rint(exact), 0.0)
            memory[_CARRY] = exact - value
        value = value if value >= SMALLEST else 0.0
    out[0, count], out[1, count], out[2, count], out[3, count] = value, 1, time, memory[_SOURCE]
    memory[:_CARRY] = 0.0
    return count + 1
