"""Counts arrivals by interval, for the models of counts.

Every empty interval is a sample and costs time, so the work is held to 64 intervals an arrival. One silence longer
than that allows is an outage, and is missing rather than zero. If arrivals are that sparse even without their
longest silence, the interval was too short: counting starts afresh with a longer one.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from traffictwin.base.arrays import Floats, Ints
from traffictwin.base.nanoseconds import restored_residuals, stored_residuals
from traffictwin.base.serialization import Saved
from traffictwin.base.times import elapsed
from traffictwin.stream.events import Events
from traffictwin.stream.grid.binning import LONGEST_OUTAGE, Intervals, slots_of, sums_by_slot, with_silences
from traffictwin.stream.settings import SHORTEST_INTERVAL

_SLOTS_AN_ARRIVAL, _SPARE_SLOTS = 64, 2**16


class Outgrown(NamedTuple):
    first: int
    interval: float


class ArrivalCounts:
    def __init__(self, interval: float, origin: float, residual: int = 0) -> None:
        self.interval, self.origin, self._residual = interval, origin, residual
        self._arrivals = 0
        self._slot = 0.0  # of the newest arrival, whose interval is still open
        self._open = 0
        self._longest = 0.0  # silence, in slots

    def _slots(self, events: Events) -> Floats:
        slots = slots_of(elapsed(self.origin, events.seconds, events.residuals - self._residual), self.interval)
        # Rounded, a plain float may fall behind a time with nanoseconds that came just before it.
        return np.maximum.accumulate(slots.clip(self._slot))

    def _allowance(self, arrivals: int) -> Ints:
        return _SLOTS_AN_ARRIVAL * (self._arrivals + np.arange(arrivals)) + _SPARE_SLOTS

    def outgrown(self, events: Events) -> Outgrown | None:
        """The first of these arrivals, if any, that shows the interval too short; and a better interval."""
        slots = self._slots(events)
        busy = slots - np.maximum.accumulate(np.diff(slots, prepend=self._slot).clip(self._longest))
        if not (over := busy > self._allowance(len(events))).any():
            return None
        first = int(over.argmax())
        return Outgrown(first, round_interval(busy[first] * self.interval / max(self._arrivals + first, 1)))

    def add(self, events: Events) -> tuple[Iterator[Intervals], int]:
        """The intervals that these arrivals close, and how many are missing between those and the open one."""
        each = self._slots(events)
        silences = np.diff(each, prepend=self._slot)
        slots, counts = sums_by_slot(np.append(self._slot, each), np.append(self._open, np.ones(len(events))))
        distances = np.diff(slots, prepend=self._slot - 1)
        outages = np.append(False, (silences > self._allowance(len(events)))[silences > 0])
        self._arrivals, self._open = self._arrivals + len(events), int(counts[-1])
        self._slot, self._longest = float(slots[-1]), max(self._longest, float(silences.max()))
        # The last interval stays open, but the silence before it is over.
        missing = int(min(distances[-1], LONGEST_OUTAGE)) - 1 if outages[-1] else 0
        closed = slice(None if distances[-1] > 1 and not missing else -1)
        slots[-1], counts[-1], distances[-1] = slots[-1] - 1, 0.0, distances[-1] - 1
        return with_silences(slots[closed], counts[closed], distances[closed], outages[closed]), missing

    def save(self) -> dict[str, Any]:
        return {
            "interval": self.interval,
            "origin": self.origin,
            "arrivals": self._arrivals,
            "slot": self._slot,
            "open": self._open,
            "longest": self._longest,
        } | stored_residuals([self._residual])

    def restore(self, saved: Saved) -> None:
        self.interval, self.origin = saved.number("interval", SHORTEST_INTERVAL, 1e10), saved.number("origin")
        self._arrivals, self._open = saved.count("arrivals", 2**50), saved.count("open")
        self._slot, self._longest = saved.number("slot"), saved.number("longest")
        self._residual = int(restored_residuals(saved, 1)[0])

    def reaches(self, time: float) -> bool:
        """Whether an arrival at this time lies in the open interval, give or take its nanoseconds."""
        first, last = slots_of(elapsed(self.origin, np.array([time - 2e-6, time + 2e-6])), self.interval)
        return bool(first <= self._slot <= last)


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
