"""How long arrivals would wait on each of 96 links, first come first served, by Lindley's recursion:

    wait ← max(wait + size / rate - gap, 0)

The rates are half an octave apart, around that of the first 64 arrivals. Size: 1.6 KiB.
"""

from typing import Any

import numpy as np

from traffictwin.base.arrays import Floats, compiled
from traffictwin.base.serialization import Saved

_LADDER = np.outer(2.0 ** np.arange(-24, 24), [1, np.sqrt(2)]).ravel()
_FIRST = 64
_SEEN, _SECONDS, _TOTAL, _WEIGHT = range(4)


class Waits:
    def __init__(self) -> None:
        self._tally = np.zeros(4)  # the first three stand still once the rates are set
        self._waits, self._squares = np.zeros((2, len(_LADDER)))

    @property
    def weight(self) -> float:
        """Of the arrivals that were queued."""
        return float(self._tally[_WEIGHT])

    def update(self, sizes: Floats, gaps: Floats) -> None:
        """Each size with the gap that follows it."""
        _queue(sizes, gaps, self._tally, self._waits, self._squares)

    def blank(self) -> "Waits":
        """The same links with nothing queued, to measure other traffic on."""
        other = Waits()
        other._tally[:_WEIGHT] = self._tally[:_WEIGHT]
        return other

    def rates_for(self, waits: Floats) -> Floats:
        """At which the root mean square of the wait is each of these. It needs some weight."""
        floor, rates = waits.min() / 10, _LADDER * self._tally[_TOTAL] / self._tally[_SECONDS]
        measured = np.log(np.sqrt(self._squares / self.weight) + floor)
        return np.asarray(np.exp(np.interp(-np.log(waits + floor), -measured, np.log(rates))))

    def fade(self, factor: float) -> None:
        self._squares *= factor
        self._tally[_WEIGHT] *= factor

    def save(self) -> dict[str, Any]:
        return {"tally": self._tally, "waits": self._waits, "squares": self._squares}

    def restore(self, saved: Saved) -> None:
        self._tally = saved.array("tally", 4)
        self._waits, self._squares = saved.array("waits", len(_LADDER)), saved.array("squares", len(_LADDER))
        saved.require(min(part.min() for part in (self._tally, self._waits, self._squares)) >= 0, "is negative")
        saved.require(not self.weight or self._tally.all(), "has waits but no rates")


@compiled
def _queue(sizes: Floats, gaps: Floats, tally: Floats, waits: Floats, squares: Floats) -> None:
    first = 0
    while first < len(sizes) and not (tally[_SEEN] >= _FIRST and tally[_SECONDS] > 1e-12 and tally[_TOTAL] > 0):
        tally[_SEEN] += 1
        tally[_SECONDS] += gaps[first]
        tally[_TOTAL] += sizes[first]
        first += 1
    slowness = np.empty(len(waits))
    for k in range(len(waits)):
        slowness[k] = tally[_SECONDS] / tally[_TOTAL] / _LADDER[k]
    for i in range(first, len(sizes)):
        size, gap = sizes[i], gaps[i]
        tally[_WEIGHT] += 1
        for k in range(len(waits)):
            wait = waits[k] + size * slowness[k] - gap
            waits[k] = wait = wait if wait > 0 else 0.0
            squares[k] += wait * wait
