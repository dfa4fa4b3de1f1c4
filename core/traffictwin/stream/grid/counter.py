"""Turns the readings of a counter into the amount between each two.

A step is *odd* if the counter falls, or rises by over twice what is usual. A 32-bit counter's wrap is no fall. Then:

- If a later reading steps oddly back onto the old course, those in between were bad: zero, stale or garbage.
- Otherwise a fall is a reset, and a rise is a real burst.
- But a leap from zero, or from a reading that nothing has confirmed, shows that reading to have been bad.
  And a rising counter's far larger leap is believed only once the counter goes on from there.

A counter that rose steadily, stands still, and then makes up for it, was also stale.
"""

from typing import Any

import numpy as np

from traffictwin.base.arrays import SMALLEST, Floats, compiled
from traffictwin.base.serialization import Saved
from traffictwin.stream.chunk import REJECTED

LOOK_AHEAD = 31  # readings
RANGE_32 = 2.0**32
_MISSED = 1.75  # polls; a longer step spans a missed one
_PEAK_DECAY = 0.98  # at each reading
_LEAP = 30  # times the largest step around it
_STEADY, _LEAST_STEADY = (
    8,
    100,
)  # steps within a factor of two of each other; and their size, since small counts do pause
(
    _LAST,  # the last good reading, or -1
    _RESIDUAL,
    _HIGHEST,  # of the readings that were confirmed
    _RECENT_PEAK,  # of the steps
    _SINCE,  # polls from the last good reading to the newest row
    _BAD,  # coming rows that are known to be bad
    _STEP,  # the last that was not zero
    _STREAK,  # of steady steps up to that one
    _STILL,  # polls since then
    _BASELINE,  # what the last reading is: one of the three below
    _LARGEST_WRAPPED,  # step of a counter that has wrapped; 0 until it does
) = range(11)
_CONFIRMED, _UNCONFIRMED, _RESET = range(3)


class Counter:
    """The last good reading, and what is needed to judge the next."""

    def __init__(self) -> None:
        self._memory: Floats = np.zeros(_LARGEST_WRAPPED + 1)
        self._memory[_LAST] = -1.0

    def increments(self, readings: Floats, residuals: Floats, distances: Floats, paces: Floats) -> Floats:
        """REJECTED for a bad reading; NaN for the one after that, after a reset, or after a missed poll.

        `distances` are from the reading before. Those that have a pace are judged, in the light of the rest.
        """
        return _difference(readings, residuals, distances, paces, self._memory)

    def widen(self) -> None:
        """It is known to have 64 bits, however low its readings."""
        self._memory[_HIGHEST] = max(self._memory[_HIGHEST], RANGE_32)

    @property
    def largest_wrapped(self) -> float:
        """The largest increment since the counter was first seen to wrap; 0 if it never was."""
        return float(self._memory[_LARGEST_WRAPPED]) if self._memory[_HIGHEST] < RANGE_32 else 0.0

    def save(self) -> dict[str, Any]:
        return {"memory": self._memory[:_SINCE], "judgement": self._memory[_SINCE:]}

    def restore(self, saved: Saved) -> None:
        self._memory[:_SINCE] = saved.array("memory", _SINCE)
        if "judgement" in saved:  # from format 4 on
            self._memory[_SINCE:] = saved.array("judgement", len(self._memory) - _SINCE)


@compiled
def _difference(readings: Floats, residuals: Floats, distances: Floats, paces: Floats, memory: Floats) -> Floats:
    increments = np.full(len(paces), np.nan)
    for i, pace in enumerate(paces):
        reading, last, polls = readings[i], memory[_LAST], distances[i] / pace
        adjacent = memory[_SINCE] == 0 and polls <= _MISSED
        memory[_SINCE] += polls
        step, narrow = np.inf, max(memory[_HIGHEST], last) < RANGE_32
        if reading >= 0 and last >= 0 and memory[_BAD] <= 0:
            step = (reading - last) + (residuals[i] - memory[_RESIDUAL])
            if step < 0:
                step = step + RANGE_32 if narrow else np.inf
            if not 0 < step <= 2 * memory[_RECENT_PEAK] or memory[_BASELINE] != _CONFIRMED or last == 0:
                ahead = slice(i, i + LOOK_AHEAD + 1)
                step = _judged(step, readings[ahead], distances[ahead], pace, narrow, memory)
        if not reading >= 0 or memory[_BAD] > 0:
            increments[i] = REJECTED if reading >= 0 else reading
            memory[_BAD] = max(memory[_BAD] - 1, 0)
            continue
        if step == np.inf:
            memory[_BASELINE], memory[_STREAK] = _UNCONFIRMED if last < 0 else _RESET, 0
        elif adjacent and (step > 0 or memory[_BASELINE] != _RESET):
            increments[i] = step if step >= SMALLEST else 0.0
            _trust(step, reading, polls, memory)
        memory[_LAST], memory[_RESIDUAL], memory[_SINCE] = reading, residuals[i], 0.0
    return increments


@compiled
def _trust(step: float, reading: float, polls: float, memory: Floats) -> None:
    if step == 0:
        memory[_STILL] += polls
        return
    steady = memory[_STILL] == 0 and memory[_STEP] / 2 <= step <= memory[_STEP] * 2
    memory[_STREAK], memory[_STEP], memory[_STILL] = (memory[_STREAK] + 1) * steady, step, 0.0
    memory[_BASELINE], memory[_HIGHEST] = _CONFIRMED, max(memory[_HIGHEST], reading)
    memory[_RECENT_PEAK] = max(_PEAK_DECAY * memory[_RECENT_PEAK], step)
    if reading < memory[_LAST] or memory[_LARGEST_WRAPPED]:
        memory[_LARGEST_WRAPPED] = max(memory[_LARGEST_WRAPPED], step)


@compiled
def _judged(step: float, readings: Floats, distances: Floats, pace: float, narrow: bool, memory: Floats) -> float:
    """The step to `readings[0]`, or infinity if that reading is only a new baseline. Sets _BAD if it is bad."""
    polls = np.empty(len(distances))
    for i, distance in enumerate(distances):
        polls[i] = distance / pace
    if step == 0:
        memory[_BAD] = _stale_readings(readings, polls, narrow, memory)
        return step
    middle, largest = _steps_ahead(readings, narrow)
    # Without their residuals, the readings ahead are too coarse to judge the smallest steps by.
    usual, fell = max(memory[_RECENT_PEAK], middle, memory[_LAST] * 2.0**-50), readings[0] < memory[_LAST]
    if step > 2 * usual * max(memory[_SINCE], 1.0):
        memory[_BAD] = _readings_off_course(step, usual, readings, polls, narrow, memory)
        unconfirmed = memory[_BASELINE] != _CONFIRMED or memory[_LAST] == 0
        leap, goes_on = step / max(largest, usual) / max(memory[_SINCE], 1.0), max(largest, middle) > 0
        was_rising = memory[_STILL] == 0 and memory[_RECENT_PEAK] > 0
        if fell or (goes_on and unconfirmed and leap > _LEAP) or (was_rising and not goes_on and leap > _LEAP**2):
            return np.inf
    return step


@compiled
def _step(earlier: float, later: float, narrow: bool) -> float:
    if later >= earlier:
        return later - earlier
    return later - earlier + RANGE_32 if narrow and earlier < RANGE_32 else np.inf


@compiled
def _steps_ahead(readings: Floats, narrow: bool) -> tuple[float, float]:
    """The median and the largest of the steps between these readings. The largest is 0 if there are under three."""
    steps, count = np.empty(len(readings)), 0
    for i in range(1, len(readings)):
        step = _step(readings[i - 1], readings[i], narrow)
        if readings[i] >= 0 and readings[i - 1] >= 0 and step < np.inf:
            place = count
            while place and steps[place - 1] > step:  # NumPy's sort takes seconds to compile
                steps[place], place = steps[place - 1], place - 1
            steps[place], count = step, count + 1
    if not count:
        return 0.0, 0.0
    return steps[(count - 1) // 2], steps[count - 1] * (count >= 3)


@compiled
def _readings_off_course(
    step: float, usual: float, readings: Floats, polls: Floats, narrow: bool, memory: Floats
) -> int:
    """How many readings come before one that returns to the course of the last good one; 0 if none does."""
    bad, least, elapsed, previous = 0, np.inf, memory[_SINCE], readings[0]
    for i in range(1, len(readings)):
        elapsed += polls[i]
        if not readings[i] >= 0:
            continue
        believable = 2 * usual * elapsed
        may_wrap = narrow and believable < RANGE_32  # or it might have gone right round, and anything would fit
        across, back = _step(memory[_LAST], readings[i], may_wrap), _step(previous, readings[i], narrow)
        if (i == 1 or back > 2 * usual * max(polls[i], 1.0)) and across < min(max(step, back), least):
            wide = not narrow or max(readings[0], previous, readings[i]) >= RANGE_32
            if across <= believable and (wide or may_wrap or i == 1):
                return i
            if wide:
                bad, least = i, across
        previous = readings[i]
    return bad


@compiled
def _stale_readings(readings: Floats, polls: Floats, narrow: bool, memory: Floats) -> int:
    """How many readings stand still before one that makes up for them; 0 if none does."""
    if memory[_STREAK] < _STEADY or memory[_STEP] < _LEAST_STEADY:
        return 0
    elapsed = memory[_STILL] + memory[_SINCE]
    for i in range(1, len(readings)):
        elapsed += polls[i]
        if readings[i] >= 0 and readings[i] != readings[0]:
            made_up = _step(readings[0], readings[i], narrow) / memory[_STEP]
            return i if 0.6 + 0.4 * elapsed < made_up < 2 * elapsed else 0
    return 0
