"""Keeps each stream's figures and history up to date, in the background of every worker.

One worker at a time, under a lease, sweeps the index for streams that have changed. Each worker measures those that
it found, or that it was asked to show. The lease only saves work: figures are recorded by compare-and-set.

In a large fleet most measurements start from the stream's digest, which costs a fraction of loading its state.

Some samples are rejected only when their stream is opened, too late for the reply to a probe. They are logged here.
"""

import asyncio
import logging
import time
import uuid
import zlib
from collections import deque
from collections.abc import Callable, Collection, Hashable, Iterable, Mapping
from contextlib import AbstractAsyncContextManager, suppress
from functools import partial

from traffictwin.stream.stream import Stream
from traffictwin_service.ingest.folding import Folding
from traffictwin_service.monitoring import measurement
from traffictwin_service.monitoring.faults import NO_FAULTS
from traffictwin_service.monitoring.metrics import count_measurements
from traffictwin_service.monitoring.pacing import LONGEST_SLEEP, CpuBudget, FairQueue
from traffictwin_service.runtime.background import repeating
from traffictwin_service.runtime.errors import DamagedStreamError, UnknownStreamError
from traffictwin_service.runtime.logs import RateLimitedLog
from traffictwin_service.runtime.small_jobs import Result, run_small
from traffictwin_service.store.figures import FigureStore, Measured, Measurement, Stale
from traffictwin_service.store.streams import StreamStore

LARGE_FLEET = 2000  # streams; with fewer, digests are not worth their memory or the wait for outlooks

_SWEEP_PAUSE = 1.0  # seconds between sweeps
_LEASE_SECONDS = LONGEST_SLEEP + 2 * _SWEEP_PAUSE
_BACKLOG = 2000  # streams
_BATCH_SIZE = 48  # streams, which share their round trips to Redis
_TURN = 0.015  # seconds, for which a summary may have to wait
_REST_A_STREAM = 0.03  # seconds; so a fleet that keeps changing takes about 5% of a core, until that is too slow
_BURST = 60  # seconds, for which the share can be saved up; streams that began together have costly polls together
_MOST_VIEWS = 16
_LOG_SHARES = 16  # among which streams are split, so that a noisy one does not keep all others out of the log

_Outcome = Measurement | Exception | None
"""None if the samples have corrected a guessed reading. The list shows that once the stream is folded."""
_Job = Callable[[], Measurement | None]

_log = logging.getLogger(__name__)


class Measurer:
    def __init__(self, streams: StreamStore, figures: FigureStore, history_seconds: float, share: float = 0.2) -> None:
        """It measures with this `share` of a core, and sweeps with a twentieth of that."""
        self._streams, self._figures, self._spacing = streams, figures, history_seconds
        self._sweeping, self._measuring = CpuBudget(share / 20, burst=0.1), CpuBudget(share, burst=_BURST * share)
        self._folding = Folding(streams)
        self._holder = uuid.uuid4().hex
        self._swept_to: str | None = None
        self._rest = 0.0
        """The seconds for which the figures of a stream that no one looks at are new enough."""
        self._waiting = FairQueue()
        self._views: deque[Hashable] = deque()
        self._damaged: dict[str, Stale] = {}
        self._fault_log = RateLimitedLog(__name__)

    def running(self) -> AbstractAsyncContextManager[None]:
        return repeating("Streams are not being measured", self._sweep, self._measure_next)

    def prioritise(self, view: Hashable, names: Iterable[str]) -> None:
        """Give the stale streams that someone is looking at a lane of their own, in place of that view's last."""
        if view not in self._views:
            self._views.append(view)
            if len(self._views) > _MOST_VIEWS:
                self._waiting.clear(self._views.popleft())
        self._waiting.clear(view)
        self._waiting.extend(view, names)

    async def _sweep(self) -> None:
        """One batch of the index, unless more are waiting already than will soon be measured."""
        async with self._sweeping.spending():
            leased = await self._figures.lease(self._holder, _LEASE_SECONDS)
            if swept := leased and self._waiting.length("changed") < _BACKLOG:
                if self._swept_to is None:
                    self._rest = min(await self._figures.count() * _REST_A_STREAM, self._spacing / 2)
                names, self._swept_to = await self._figures.names(self._swept_to or "")
                for stale in await self._stale(names):
                    if stale.measured_at is None:
                        self._waiting.extend("unmeasured", [stale.name])
                    elif abs(time.time() - stale.measured_at) >= self._rest:
                        self._waiting.extend("changed", [stale.name])
        if not swept or self._swept_to is None:
            await asyncio.sleep(min(_SWEEP_PAUSE, self._spacing))

    async def _measure_next(self) -> None:
        names = await self._waiting.take(_BATCH_SIZE)
        async with self._measuring.spending():
            if digests := await self._figures.count() > LARGE_FLEET:
                names = await self._measure_from_digests(names)
            if names:
                await self._measure_from_states(names, digests)

    async def _measure_from_digests(self, names: list[str]) -> list[str]:
        """Returns those that take more. Outlooks wait for that, since a digest has no calendar."""
        loaded = await self._figures.load_each(names, digests=True)
        seen = {name: each for name, each in loaded.items() if isinstance(each, Measured)}
        # One stage for many streams, and then the next, keeps each stage's code in the processor's cache.
        opened = await _run_each({name: each.resumed for name, each in seen.items()})
        jobs = {
            name: partial(measurement.following, seen[name], seen[name].newest_version, stream, self._spacing)
            for name, stream in opened.items()
            if isinstance(stream, Stream)
        }
        done = {name: found for name, found in (await _run_each(jobs)).items() if isinstance(found, Measurement)}
        await self._record(done.values())
        current = {name for name, each in seen.items() if each.version == each.newest_version}
        return [name for name in loaded if name not in done and name not in current]

    async def _measure_from_states(self, names: list[str], digests: bool) -> None:
        # Another lane or worker may have come to them first.
        stale = {each.name: each for each in await self._stale(names)}
        # In this order, every sample of a stored stream came before the time of its figures.
        loaded, seen = await self._streams.load_each(stale), await self._figures.load_each(stale, digests=False)
        outcomes, jobs = dict[str, _Outcome](), dict[str, _Job]()
        for name in filter(seen.__contains__, loaded):
            if isinstance(stored := loaded[name], Exception):
                outcomes[name] = stored
            elif isinstance(measured := seen[name], Exception):
                outcomes[name] = measured
            elif measured.version < stored.version:
                jobs[name] = partial(measurement.from_state, stored, measured, self._spacing, digest=digests)
        outcomes |= await _run_each(jobs)
        await self._record([found for found in outcomes.values() if isinstance(found, Measurement)])
        for name, outcome in outcomes.items():
            if outcome is None:
                await self._folding.fold(name)
            elif isinstance(outcome, Exception):
                await self._note_failure(stale[name], outcome)

    async def _stale(self, names: list[str]) -> list[Stale]:
        return [stale for stale in await self._figures.stale(names) if stale != self._damaged.get(stale.name)]

    async def _record(self, measurements: Collection[Measurement]) -> None:
        for found in measurements:
            self._log_faults(found)
        await self._figures.record(measurements)
        for found in measurements:
            self._damaged.pop(found.seen.name, None)
        count_measurements("done", len(measurements))

    def _log_faults(self, found: Measurement) -> None:
        name, now, before = found.seen.name, found.figures.faults, found.before.faults if found.before else NO_FAULTS
        if now and before and now.news(before):
            for topic, line in now.news(before, is_sum=bool(found.seen.settings.sum)).items():
                self._fault_log.warn(f"{topic} {zlib.crc32(name.encode()) % _LOG_SHARES}", f"The stream {name} {line}")

    async def _note_failure(self, stale: Stale, error: Exception) -> None:
        if stale.name not in self._damaged:
            unexpected = None if isinstance(error, DamagedStreamError) else error
            _log.warning("Could not measure the stream %s: %s", stale.name, error, exc_info=unexpected)
        self._damaged[stale.name] = stale
        count_measurements("failed")
        with suppress(DamagedStreamError, UnknownStreamError):  # marks it, if it is the stream that does not open
            await self._folding.examine(stale.name)


async def _run_each(jobs: Mapping[str, Callable[[], Result]]) -> dict[str, Result | Exception]:
    """In turns, between which the other small jobs have theirs."""
    outcomes, waiting = dict[str, Result | Exception](), deque(jobs.items())

    def take_a_turn() -> None:
        end = time.monotonic() + _TURN
        while waiting and time.monotonic() < end:
            name, job = waiting.popleft()
            try:
                outcomes[name] = job()
            except Exception as error:
                outcomes[name] = error

    while waiting:
        await run_small(take_a_turn)
    return outcomes
