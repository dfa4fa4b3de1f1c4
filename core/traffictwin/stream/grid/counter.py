"""Turns the readings of a counter into the amount of each interval."""

from typing import Any

import numpy as np

from traffictwin.base.arrays import SMALLEST, Floats, Ints, compiled
from traffictwin.base.serialization import Saved

_WRAP = 2.0**32
_PEAK_DECAY = 0.95  # at each reading
_LAST, _RESIDUAL, _HIGHEST, _RECENT_PEAK = range(4)


class Counter:
    """The last reading, and what is needed to tell a 32-bit wrap from a reset.

    A counter that falls has wrapped if it has never passed 2^32 and the increment this implies is believable:
    at most twice the recent peak, or 1/64 of the range. Otherwise it was reset.
    """

    def __init__(self) -> None:
        self._memory: Floats = np.array([-1.0, 0.0, 0.0, 0.0])

    def increments(self, readings: Floats, residuals: Floats | None, steps: Ints | None) -> Floats:
        """NaN where the increment is unknown: after a reset, a skipped interval or an unusable reading.

        `steps` is the number of intervals since the reading before, or None for ones. A rejected (negative) reading
        stays as it is.
        """
        steps = np.ones(len(readings), np.int64) if steps is None else steps
        return _difference(readings, np.zeros(len(readings)) if residuals is None else residuals, steps, self._memory)

    def save(self) -> dict[str, Any]:
        return {"memory": self._memory}

    def restore(self, saved: Saved) -> None:
        self._memory = saved.array("memory", 4)


@compiled
def _difference(readings: Floats, residuals: Floats, steps: Ints, memory: Floats) -> Floats:
    increments = np.full(len(readings), np.nan)
    for i, reading in enumerate(readings):
        if not reading >= 0:
            increments[i], memory[_LAST] = reading, -1.0
            continue
        if memory[_LAST] >= 0 and steps[i] == 1:
            step = (reading - memory[_LAST]) + (residuals[i] - memory[_RESIDUAL])
            if step < 0 and memory[_HIGHEST] < _WRAP and step + _WRAP <= max(2 * memory[_RECENT_PEAK], _WRAP / 64):
                step += _WRAP
            if step >= 0:
                increments[i] = step if step >= SMALLEST else 0.0
                memory[_RECENT_PEAK] = max(_PEAK_DECAY * memory[_RECENT_PEAK], step)
        memory[_LAST], memory[_RESIDUAL], memory[_HIGHEST] = reading, residuals[i], max(memory[_HIGHEST], reading)
    return increments
