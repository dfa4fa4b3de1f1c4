"""Carries a stationary process to real time (Koide, section 2.3.3).

A process with one arrival to each unit of x takes on the rate r(t) (equation 46) through T(x), the inverse of

    X(t) = ∫ r(t) dt                                                              (47)
"""

from collections.abc import Callable

import numpy as np

from traffictwin.base.arrays import Floats

Warp = Callable[[Floats], Floats]


class Clock:
    """X and T for one trace, with both counted from its start."""

    def __init__(self, time_of: Warp, start: float) -> None:
        self._time_of, self._start = time_of, start
        self._due = self._absolute(start)

    def _absolute(self, time: float) -> float:
        # Floats of one sign are ordered as their bits are, so this search ends at the last digit.
        sign = 1.0 if self._time_of(np.zeros(1))[0] <= time else -1.0
        low, high = 0, int(np.float64(1e60).view(np.int64))
        while high - low > 1:
            bits = np.array([low + (high - low) * k // 256 for k in range(257)])
            passed = int(np.searchsorted(sign * self._time_of(sign * bits.view(np.float64)), sign * time))
            low, high = bits[np.clip([passed - 1, passed], 0, 256)].tolist()
        return sign * float(np.int64(high).view(np.float64))

    def due(self, seconds: float) -> float:
        """X: the arrivals expected by then. Negative before the start."""
        return self._absolute(self._start + seconds) - self._due

    def seconds(self, due: Floats) -> Floats:
        """T."""
        return np.maximum.accumulate(self._time_of(self._due + due) - self._start)


def steady(rate: float) -> Clock:
    return Clock(lambda due: due / rate, 0.0)
