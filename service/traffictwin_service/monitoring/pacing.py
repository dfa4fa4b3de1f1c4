"""What keeps background work fair: to requests, by a budget of time, and among streams, by lanes."""

import asyncio
import time
from collections import OrderedDict
from collections.abc import AsyncIterator, Hashable, Iterable
from contextlib import asynccontextmanager

LONGEST_SLEEP = 3.0  # seconds; so that work goes on, if slowly, however busy the process is


class CpuBudget:
    """Holds work to a share of one core, after a first `burst` of seconds that rest earns back.

    It is charged all that the process computes meanwhile, so it gives way where requests are many.
    """

    def __init__(self, share: float, burst: float) -> None:
        self._share, self._burst = share, burst
        self._credit, self._counted = burst, time.monotonic()

    @asynccontextmanager
    async def spending(self) -> AsyncIterator[None]:
        self._earn()
        began = time.process_time()
        yield
        self._credit -= time.process_time() - began
        self._earn()
        self._credit = max(self._credit, -LONGEST_SLEEP * self._share)
        await asyncio.sleep(max(-self._credit / self._share, 0))

    def _earn(self) -> None:
        before, self._counted = self._counted, time.monotonic()
        self._credit = min(self._credit + (self._counted - before) * self._share, self._burst)


class FairQueue:
    """Lanes of names that are served in turn, so that a long one neither holds up a short one nor starves."""

    def __init__(self) -> None:
        self._lanes: OrderedDict[Hashable, OrderedDict[str, None]] = OrderedDict()
        self._filled = asyncio.Event()

    def extend(self, lane: Hashable, names: Iterable[str]) -> None:
        """A name that is already in the lane keeps its place."""
        if added := dict.fromkeys(names):
            self._lanes.setdefault(lane, OrderedDict()).update(added)
            self._filled.set()

    def length(self, lane: Hashable) -> int:
        return len(self._lanes.get(lane, ()))

    def clear(self, lane: Hashable) -> None:
        self._lanes.pop(lane, None)

    async def take(self, most: int) -> list[str]:
        """Waits until there is a name."""
        while not self._lanes:
            self._filled.clear()
            await self._filled.wait()
        taken: dict[str, None] = {}
        while self._lanes and len(taken) < most:
            lane, names = self._lanes.popitem(last=False)
            taken[names.popitem(last=False)[0]] = None
            if names:
                self._lanes[lane] = names
        return list(taken)
