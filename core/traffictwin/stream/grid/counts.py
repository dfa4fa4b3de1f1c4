"""Counts arrivals by interval, for the models of counts.

Every empty interval is a sample and costs time, so the work is held to 64 intervals an arrival. One silence longer
than that allows is an outage, and is missing rather than zero. If arrivals are that sparse even without their
longest silence, the interval was too short: counting starts afresh with a longer one.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from traffictwin.base.arrays import Floats, Ints
from traffictwin.base.serialization import Saved
from traffictwin.base.times import elapsed
from traffictwin.stream.grid.timeline import LONGEST_OUTAGE
from traffictwin.stream.settings import SHORTEST_INTERVAL

_SLOTS_AN_ARRIVAL, _SPARE_SLOTS = 64, 2**16
_PIECE = 2**16


class Binning:
    def __init__(self, interval: float, origin: float) -> None:
        self.interval, self.origin = interval, origin
        self._arrivals = 0
        self._slot = 0.0  # of the newest arrival, whose interval is still open
        self._open = 0
        self._longest = 0.0  # silence, in slots

    def _slots(self, times: Floats) -> Floats:
        # The nudge keeps a time on an interval's edge from falling short of it by rounding.
        return np.floor(elapsed(self.origin, times) / self.interval * (1 + 1e-15))

    def _allowance(self, arrivals: int) -> Ints:
        return _SLOTS_AN_ARRIVAL * (self._arrivals + np.arange(arrivals)) + _SPARE_SLOTS

    def outgrown(self, times: Floats) -> tuple[int, float] | None:
        """The first of these arrivals, if any, that shows the interval too short; and a better interval."""
        slots = self._slots(times)
        busy = slots - np.maximum.accumulate(np.diff(slots, prepend=self._slot).clip(self._longest))
        if not (over := busy > self._allowance(len(times))).any():
            return None
        first = int(over.argmax())
        return first, round_interval(busy[first] * self.interval / max(self._arrivals + first, 1))

    def counts(self, times: Floats) -> Iterator[tuple[Floats, Ints]]:
        """The intervals that these arrivals close, in pieces: their counts, and the steps from each to the next."""
        if not len(times):
            return
        slots = self._slots(times)
        silences = np.diff(slots, prepend=self._slot)
        outages = silences > self._allowance(len(times))
        places = np.cumsum(np.where(outages, 1, silences)).astype(np.int64)
        for start in range(0, places[-1], _PIECE):
            end = min(start + _PIECE, places[-1])
            inside = slice(*np.searchsorted(places, [start, end]))
            counts = np.bincount(places[inside] - start, minlength=end - start).astype(float)
            counts[0] += 0 if start else self._open
            steps, broken = np.ones(end - start, np.int64), outages & (places > start) & (places <= end)
            steps[places[broken] - 1 - start] = silences[broken].clip(max=LONGEST_OUTAGE)
            yield counts, steps
        self._open = int(np.count_nonzero(places == places[-1])) + (0 if places[-1] else self._open)
        self._arrivals += len(times)
        self._slot, self._longest = float(slots[-1]), max(self._longest, float(silences.max()))

    def save(self) -> dict[str, Any]:
        return {
            "interval": self.interval,
            "origin": self.origin,
            "arrivals": self._arrivals,
            "slot": self._slot,
            "open": self._open,
            "longest": self._longest,
        }

    def restore(self, saved: Saved) -> None:
        self.interval, self.origin = saved.number("interval", SHORTEST_INTERVAL, 1e10), saved.number("origin")
        self._arrivals, self._open = saved.count("arrivals", 2**50), saved.count("open")
        self._slot, self._longest = saved.number("slot"), saved.number("longest")

    def reaches(self, time: float) -> bool:
        """Whether an arrival at this time lies in the open interval."""
        return bool(self._slots(np.array([time]))[0] == self._slot)


def round_interval(seconds: float) -> float:
    """The largest of …, 0.5, 1, 2, 5, … that is no longer."""
    exponent = int(np.floor(np.log10(np.clip(seconds, SHORTEST_INTERVAL, 1e9)) + 1e-9))
    choices = [float(f"{digit}e{exponent}") for digit in (1, 2, 5)]
    return max([choices[0], *(choice for choice in choices if choice <= seconds * (1 + 1e-9))])


def infer_interval(gaps: Floats) -> float:
    """About the mean gap, and no finer than the clock that the times were read from."""
    if not gaps.any():
        return 1.0
    tick = next((10.0**-places for places in range(9) if (gaps.round(places) == gaps).all()), SHORTEST_INTERVAL)
    # One gap longer than all others together is a fault of the clock, or an outage.
    usual = np.sort(gaps)[:-1] if 0 < gaps.sum() - gaps.max() < gaps.max() else gaps
    return round_interval(max(float(usual.mean()), tick))
