"""Puts arrivals in order across chunks, by holding back the newest 1,000.

An arrival is late if it is more than the reorder window older than the newest, or older than one that is no
longer held. Size: 20 KiB.
"""

from typing import Any

import numpy as np

from traffictwin.base.arrays import LARGEST, SMALLEST
from traffictwin.base.serialization import Saved
from traffictwin.stream.events import Events

MOST_HELD = 1000


class ReorderBuffer:
    def __init__(self, window: float) -> None:
        self._window = window
        self.held = Events(np.empty(0), np.empty(0), np.empty(0, np.uint32))
        self.late = 0
        self.newest: float | None = None
        self.released = 0.0
        """The time of the newest arrival that is no longer held."""

    @property
    def waiting(self) -> int:
        return len(self.held)

    def add(self, events: Events) -> None:
        if not events.timed:
            times = np.cumsum(np.append(self.newest or 0.0, events.seconds))[1:]
            events = Events(times, events.sizes, events.clients)
        late = int(np.searchsorted(events.seconds, max(self.released, (self.newest or 0.0) - self._window)))
        self.late += late
        joined = Events.joined([self.held, events.take(slice(late, None))])
        self.held = joined.take(np.argsort(joined.seconds, kind="stable"))
        self.newest = float(self.held.seconds[-1]) if len(self.held) else self.newest

    def release(self, kept: int) -> Events:
        """All but the newest `kept`."""
        count = max(len(self.held) - kept, 0)
        released, self.held = self.held.take(slice(count)), self.held.take(np.arange(count, len(self.held)))
        self.released = float(released.seconds[-1]) if count else self.released
        return released

    def save(self) -> dict[str, Any]:
        held = {"times": self.held.seconds, "sizes": self.held.sizes, "clients": self.held.clients}
        return held | {"late": self.late, "newest": self.newest, "released": self.released}

    def restore(self, saved: Saved) -> None:
        self.late, self.newest = saved.count("late"), saved.optional_number("newest", most=LARGEST)
        self.released, times = saved.number("released"), saved.array("times", -1)
        sizes, clients = saved.array("sizes", -1, finite=False), saved.array("clients", -1, dtype="<u4")
        saved.require(len(times) == len(sizes) == len(clients) <= MOST_HELD, "holds the wrong number of arrivals")
        in_order = (np.diff(times, prepend=self.released, append=self.newest or 0.0) >= 0).all()
        saved.require(in_order, "holds arrivals out of order")
        saved.require(not ((sizes != 0) & ((sizes < SMALLEST) | (sizes > LARGEST))).any(), "holds an impossible size")
        self.held = Events(times, sizes, clients)
