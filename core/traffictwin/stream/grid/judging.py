"""Turns polls into spans of traffic, and finds those that must be rejected.

An amount or a rate covers one step of the poller's pace, whatever the jitter in its time, and its distance from the
one before is rounded to whole steps. A counter's increment covers the time that really passed.

Distances and paces are in seconds, and lengths in intervals. A `limit` is the most that one interval may bring.
"""

from typing import Literal, NamedTuple

import numpy as np

from traffictwin.base.arrays import Floats, Ints, Mask, compiled
from traffictwin.stream.chunk import REJECTED
from traffictwin.stream.grid.resampling import Spans

Fault = Literal["too_close", "bad_reading", "above_link_speed"]
FAULTS: tuple[Fault, ...] = ("too_close", "bad_reading", "above_link_speed")

_SOUND, _TOO_CLOSE, _BAD_READING, _ABOVE_LINK_SPEED = range(-1, len(FAULTS))
_ON_TIME = 0.01  # of the pace

_Columns = tuple[Floats, Floats, Floats, Mask, Ints]
"""The amounts, lengths, gaps and alignment of `Spans`, and the verdicts of `Judged`."""


class Judged(NamedTuple):
    spans: Spans
    """A poll that is too close to the one before has no length."""
    verdicts: Ints
    """Each poll's place in `FAULTS`, or -1."""
    paces: Floats

    @property
    def faults(self) -> dict[Fault, Mask]:
        """Which polls were rejected, and why."""
        return {fault: self.verdicts == verdict for verdict, fault in enumerate(FAULTS)}


@compiled
def judge_values(
    values: Floats,
    times: Floats,
    distances: Floats,
    paces: Floats,
    limits: Floats,
    interval: float,
    per_second: bool,
    placed: float,
    untimed: int,
) -> _Columns:
    """Those that have a limit. The last span ended at `placed`, or NaN, and `untimed` polls have come since."""
    amounts, lengths, gaps, aligned, verdicts = _blank(len(limits))
    for i, limit in enumerate(limits):
        if distances[i] < paces[i] / 2:
            amounts[i], verdicts[i] = REJECTED, _TOO_CLOSE
            continue
        amount, length, distance = values[i], paces[i] / interval, times[i] - placed
        if per_second and amount > 0:
            amount *= length
        elif not per_second and amount >= 0 and i + 1 < len(paces) and paces[i + 1] != paces[i]:
            amount = np.nan  # a time may mark the start of an amount's span or its end, so its length is unknown
        if amount > limit * length:
            amount, verdicts[i] = REJECTED, _ABOVE_LINK_SPEED
        if untimed:
            distance = np.maximum(distance - untimed * interval, interval)
        amounts[i], lengths[i], aligned[i] = amount, length, length == 1
        gaps[i] = np.fmax(np.rint(distance / paces[i]) - 1, 0.0) * length
        placed, untimed = times[i], 0
    return amounts, lengths, gaps, aligned, verdicts


@compiled
def judge_increments(
    increments: Floats, readings: Floats, slots: Floats, paces: Floats, limits: Floats, interval: float
) -> _Columns:
    """`slots` are the distances in intervals. They and the `readings` go on beyond the increments."""
    amounts, lengths, gaps, aligned, verdicts = _blank(len(increments))
    for i, amount in enumerate(increments):
        usual = paces[i] / interval
        lengths[i] = usual if abs(slots[i] * interval / paces[i] - 1) <= _ON_TIME else slots[i]
        aligned[i] = lengths[i] == 1
        for later in slots[i + 1 : i + 3]:
            aligned[i] &= abs(later - 1) <= _ON_TIME
        if amount == REJECTED and readings[i] >= 0:
            verdicts[i] = _BAD_READING
        elif amount > limits[i] * max(lengths[i], usual):
            verdicts[i] = _ABOVE_LINK_SPEED
        amounts[i] = amount if verdicts[i] == _SOUND else REJECTED
    return amounts, lengths, gaps, aligned, verdicts


@compiled
def _blank(polls: int) -> _Columns:
    return np.zeros(polls), np.zeros(polls), np.zeros(polls), np.zeros(polls, np.bool_), np.full(polls, _SOUND)
