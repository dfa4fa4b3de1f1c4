"""Puts arrivals in order across chunks, by holding back the newest 1,000.

An arrival is late if it is more than the reorder window older than the newest, or older than one that is no
longer held. Size: 22 KiB.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from traffictwin.base.arrays import LARGEST, SMALLEST, Floats
from traffictwin.base.nanoseconds import after_gaps, aligned, no_residuals, restored_residuals, stored_residuals
from traffictwin.base.serialization import Saved
from traffictwin.base.times import NANOSECONDS_UNTIL
from traffictwin.stream.events import Events

MOST_HELD = 1000
_MOST_DRIFT = 1e-3  # of the time that has passed


class ReorderBuffer:
    def __init__(self, window: float) -> None:
        self._window = window
        self.held = Events(np.empty(0), np.empty(0), np.empty(0, np.uint32), no_residuals(0))
        self.late = 0
        self.newest: float | None = None
        self.released = 0.0
        """The time of the newest arrival that is no longer held."""
        self._released_residual = 0

    @property
    def waiting(self) -> int:
        return len(self.held)

    def add(self, events: Events) -> None:
        if not events.timed:
            residual = int(self.held.residuals[-1]) if len(self.held) else self._released_residual
            times, residuals = after_gaps(self.newest or 0.0, residual, events.seconds.copy())
            events = replace(events, seconds=times, residuals=residuals, timed=True)
        joined = Events.joined([self.held, events])
        times, residuals = aligned(joined.seconds, joined.residuals)
        late = times < max(self.released, (self.newest or 0.0) - self._window)
        late |= (times == self.released) & (residuals < self._released_residual)
        late[: len(self.held)] = False
        self.late += int(late.sum())
        order = np.lexsort((residuals, times)) if residuals.any() else np.argsort(times, kind="stable")
        self.held = replace(joined, seconds=times, residuals=residuals).take(order[~late[order]])
        self.newest = float(self.held.seconds[-1]) if len(self.held) else self.newest

    def first(self) -> Events:
        """The oldest 1,000, to infer settings from."""
        first = self.held.take(slice(MOST_HELD + 1))
        return replace(first, seconds=_without_drift(first.seconds)).take(slice(MOST_HELD))

    def release(self, kept: int) -> Events:
        """All but the newest `kept`."""
        count, times = max(len(self.held) - kept, 0), _without_drift(self.held.seconds)
        released, self.held = self.held.take(slice(count)), self.held.take(np.arange(count, len(self.held)))
        if count:
            self.released, self._released_residual = float(released.seconds[-1]), int(released.residuals[-1])
        return replace(released, seconds=times[:count])

    def save(self) -> dict[str, Any]:
        held: dict[str, Any] = {"times": self.held.seconds, "sizes": self.held.sizes, "clients": self.held.clients}
        held |= stored_residuals(np.append(self.held.residuals, self._released_residual))
        return held | {"late": self.late, "newest": self.newest, "released": self.released}

    def restore(self, saved: Saved) -> None:
        self.late, self.newest = saved.count("late"), saved.optional_number("newest", most=LARGEST)
        self.released, times = saved.number("released"), saved.array("times", -1)
        sizes, clients = saved.array("sizes", -1, finite=False), saved.array("clients", -1, dtype="<u4")
        saved.require(len(times) == len(sizes) == len(clients) <= MOST_HELD, "holds the wrong number of arrivals")
        in_order = (np.diff(times, prepend=self.released - 1e-6, append=self.newest or 0.0) >= 0).all()
        saved.require(in_order, "holds arrivals out of order")
        saved.require(not ((sizes != 0) & ((sizes < SMALLEST) | (sizes > LARGEST))).any(), "holds an impossible size")
        residuals = restored_residuals(saved, len(times) + 1)
        self.held, self._released_residual = Events(times, sizes, clients, residuals[:-1]), int(residuals[-1])


def _without_drift(times: Floats) -> Floats:
    """Each gap will be rounded to the clock's tick, and floats 1.23 µs apart would then pass 23% too fast.

    So a time is itself rounded to the tick if the 1,000 gaps after it would not add up. Gaps between such times do.
    """
    per_second = np.where(times < NANOSECONDS_UNTIL, 1e9, 1e6)
    wholes, fractions = np.divmod(times, 1)  # apart, as their product with a million would itself be rounded
    ticks = wholes * per_second + np.rint(fractions * per_second)
    errors = np.rint(np.diff(times) * per_second[1:]) - np.diff(ticks)
    errors[np.abs(errors) > 1] = 0  # where the tick changes, or floats no longer hold it
    if not errors.any():
        return times
    drift, lasts = np.append(0, np.cumsum(errors)), (np.arange(len(times)) + MOST_HELD).clip(max=len(times) - 1)
    firsts = (lasts - MOST_HELD).clip(0)
    allowed = 1 + _MOST_DRIFT * (times[lasts] - times[firsts]) * per_second
    return np.where(np.abs(drift[lasts] - drift[firsts]) > allowed, ticks / per_second, times)
