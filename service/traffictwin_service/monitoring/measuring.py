"""Keeps each stream's figures and history up to date, in the background of every worker.

One worker at a time, under a lease, sweeps the index for streams that have changed. Each worker measures those that
it found, or that it was asked to show. The lease only saves work: figures are recorded by compare-and-set.

Some samples are rejected only when their stream is opened, too late for the reply to a probe. They are logged here.
"""

import asyncio
import logging
import uuid
import zlib
from collections import deque
from collections.abc import AsyncIterator, Awaitable, Callable, Hashable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager
from dataclasses import dataclass, replace

from redis.exceptions import RedisError

from traffictwin.stream.stream import Stream
from traffictwin_service.monitoring import history
from traffictwin_service.monitoring.faults import NO_FAULTS, Faults
from traffictwin_service.monitoring.figures import Figures
from traffictwin_service.monitoring.metrics import count_measurement
from traffictwin_service.monitoring.pacing import LONGEST_SLEEP, CpuBudget, FairQueue
from traffictwin_service.runtime.errors import DamagedStreamError, UnknownStreamError
from traffictwin_service.runtime.logs import RateLimitedLog
from traffictwin_service.store.figures import FigureStore, Measured, Stale
from traffictwin_service.store.streams import Commit, StreamStore

_SWEEP_PAUSE = 1.0  # seconds between sweeps, and after a failure
_LEASE_SECONDS = LONGEST_SLEEP + 2 * _SWEEP_PAUSE
_BATCH_SIZE = 8  # streams, whose round trips to Redis overlap
_MOST_VIEWS = 16
_LOG_SHARES = 16  # among which streams are split, so that a noisy one does not keep all others out of the log

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class _HistoryUpdate:
    new_row: Figures
    faults_before: Faults | None
    """None if they are not known."""
    keep_previous: bool = False
    """Whether the newest stored row stays. If not, the new one replaces it."""
    drop_index: int | None = None
    """The row that makes room in a full history."""


class Measurer:
    def __init__(self, streams: StreamStore, figures: FigureStore, history_seconds: float) -> None:
        self._streams, self._figures, self._spacing = streams, figures, history_seconds
        self._sweeping, self._measuring = CpuBudget(share=0.05, burst=0.1), CpuBudget(share=0.2, burst=2.0)
        self._thread = ThreadPoolExecutor(1, "measuring")  # its own, since fits can fill the requests' pool
        self._holder = uuid.uuid4().hex
        self._swept_to: str | None = None
        self._waiting = FairQueue()
        self._views: deque[Hashable] = deque()
        self._damaged: dict[str, Stale] = {}
        self._fault_log = RateLimitedLog(__name__)

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        tasks = {asyncio.create_task(_repeat(step)) for step in (self._sweep, self._measure_next)}
        with self._thread:
            try:
                yield
            finally:
                # redis-py sends under `wait_for`, which on Python 3.11 can swallow a cancellation.
                while tasks:
                    for task in tasks:
                        task.cancel()
                    _, tasks = await asyncio.wait(tasks, timeout=0.05)

    def prioritise(self, view: Hashable, names: Iterable[str]) -> None:
        """Give the stale streams that someone is looking at a lane of their own, in place of that view's last."""
        if view not in self._views:
            self._views.append(view)
            if len(self._views) > _MOST_VIEWS:
                self._waiting.clear(self._views.popleft())
        self._waiting.clear(view)
        self._waiting.extend(view, names)

    async def _sweep(self) -> None:
        """One batch of the index."""
        async with self._sweeping.spending():
            if leased := await self._figures.lease(self._holder, _LEASE_SECONDS):
                names, self._swept_to = await self._figures.names(self._swept_to or "")
                for stale in await self._stale(names):
                    self._waiting.extend("unmeasured" if stale.unmeasured else "changed", [stale.name])
        if not leased or self._swept_to is None:
            await asyncio.sleep(min(_SWEEP_PAUSE, self._spacing))

    async def _measure_next(self) -> None:
        names = await self._waiting.take(_BATCH_SIZE)
        async with self._measuring.spending():
            # Another lane or worker may have come to them first.
            await asyncio.gather(*(self._attempt(stale) for stale in await self._stale(names)))

    async def _stale(self, names: list[str]) -> list[Stale]:
        return [stale for stale in await self._figures.stale(names) if stale != self._damaged.get(stale.name)]

    async def _attempt(self, stale: Stale) -> None:
        try:
            await self._measure(stale.name)
        except UnknownStreamError:
            pass  # deleted meanwhile
        except RedisError:
            raise
        except Exception as error:
            if stale.name not in self._damaged:
                expected = isinstance(error, DamagedStreamError)
                _log.warning("Could not measure the stream %s: %s", stale.name, error, exc_info=not expected)
            self._damaged[stale.name] = stale
            count_measurement("failed")
        else:
            self._damaged.pop(stale.name, None)

    async def _measure(self, name: str) -> None:
        # In this order, every sample of `stored` came before `seen.now`.
        stored = await self._streams.load(name)
        seen = await self._figures.load(name)
        if seen.version < stored.version:
            loop = asyncio.get_running_loop()
            async with self._streams.marking_damage(stored):
                stream = await loop.run_in_executor(self._thread, stored.open)
            if stream.settings.reading != seen.settings.reading:
                # Its samples have corrected a guess. The list shows that once it is folded, and it is then stale again.
                await self._streams.commit(stored, await loop.run_in_executor(self._thread, Commit.of, stream), "none")
                return
            update = await loop.run_in_executor(self._thread, self._history_update, stream, seen)
            if update.new_row.faults and update.faults_before:
                for topic, line in update.new_row.faults.news(update.faults_before).items():
                    self._fault_log.warn(
                        f"{topic} {zlib.crc32(name.encode()) % _LOG_SHARES}", f"The stream {name} {line}"
                    )
            await self._figures.record(stored, seen, update.new_row, keep=update.keep_previous, drop=update.drop_index)
            count_measurement("done")

    def _history_update(self, stream: Stream, seen: Measured) -> _HistoryUpdate:
        figures = Figures.of(stream, seen.now)
        if not seen.rows:
            return _HistoryUpdate(figures, NO_FAULTS)
        (newest,) = seen.open(slice(-1, None))
        # A reading that turns out to be bad may have been counted already.
        taken_back = figures.faults and newest.faults and figures.faults.rejected_since(newest.faults, "bad_reading")
        figures = replace(figures, corrections=newest.corrections + bool(seen.repaired or taken_back))
        # New labels or late samples do not move a row. Nor may a clock that was set back put rows out of order.
        at = newest.at if figures.has_same_samples(newest) else max(seen.now, newest.at + 0.001)
        figures = replace(figures, at=at)
        keep = history.is_final(newest, figures, len(seen.rows) == 1, self._spacing)
        if not keep or len(seen.rows) < history.MOST_ROWS:
            return _HistoryUpdate(figures, newest.faults, keep)
        drop = history.row_to_drop([row.at for row in (*seen.open(), figures)])
        return _HistoryUpdate(figures, newest.faults, keep, drop)


async def _repeat(step: Callable[[], Awaitable[None]]) -> None:
    """What a failed step leaves undone is still stale, and the next sweep finds it."""
    failing = False
    while True:
        try:
            await step()
            failing = False
        except Exception as error:
            if not failing:
                _log.warning("Streams are not being measured: %s", error, exc_info=not isinstance(error, RedisError))
            failing = True
            await asyncio.sleep(_SWEEP_PAUSE)
