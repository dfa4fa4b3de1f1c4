"""Keeps each stream's figures and history up to date, in the background of every worker.

One worker at a time, under a lease, sweeps the index for streams that have changed. Each worker measures those that
it found, or that it was asked to show. The lease only saves work: figures are recorded by compare-and-set.

Some samples are rejected only when their stream is opened, too late for the reply to a probe. They are logged here.
"""

import asyncio
import logging
import time
import uuid
import zlib
from collections import deque
from collections.abc import Hashable, Iterable
from contextlib import AbstractAsyncContextManager, suppress
from dataclasses import replace
from itertools import islice

import numpy as np

from traffictwin_service.ingest.folding import Folding
from traffictwin_service.monitoring import history
from traffictwin_service.monitoring.faults import NO_FAULTS, Faults
from traffictwin_service.monitoring.figures import Figures
from traffictwin_service.monitoring.metrics import count_measurement
from traffictwin_service.monitoring.outlook import Outlook
from traffictwin_service.monitoring.pacing import LONGEST_SLEEP, CpuBudget, FairQueue
from traffictwin_service.runtime.background import repeating
from traffictwin_service.runtime.errors import DamagedStreamError, UnknownStreamError
from traffictwin_service.runtime.logs import RateLimitedLog
from traffictwin_service.runtime.small_jobs import run_small
from traffictwin_service.store import row
from traffictwin_service.store.figures import FigureStore, Measured, Measurement, Stale
from traffictwin_service.store.stored import Stored
from traffictwin_service.store.streams import StreamStore

_SWEEP_PAUSE = 1.0  # seconds between sweeps
_LEASE_SECONDS = LONGEST_SLEEP + 2 * _SWEEP_PAUSE
_BATCH_SIZE = 32  # streams, which share their round trips to Redis
_AT_A_TIME = 8  # of those, for which a summary may have to wait
_REST_A_STREAM = 0.03  # seconds; so a fleet that keeps changing takes about 5% of a core, until that is too slow
_MOST_VIEWS = 16
_LOG_SHARES = 16  # among which streams are split, so that a noisy one does not keep all others out of the log

_Outcome = Measurement | Exception | None
"""None if the samples have corrected a guessed reading. The list shows that once the stream is folded."""
_Loaded = tuple[Stored | DamagedStreamError, Measured | DamagedStreamError]

_log = logging.getLogger(__name__)


class Measurer:
    def __init__(self, streams: StreamStore, figures: FigureStore, history_seconds: float, share: float = 0.2) -> None:
        """It measures with this `share` of a core, and sweeps with a tenth of that."""
        self._streams, self._figures, self._spacing = streams, figures, history_seconds
        self._sweeping, self._measuring = CpuBudget(share / 10, burst=0.1), CpuBudget(share, burst=2.0)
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
        """One batch of the index."""
        async with self._sweeping.spending():
            if leased := await self._figures.lease(self._holder, _LEASE_SECONDS):
                if self._swept_to is None:
                    self._rest = min(await self._figures.count() * _REST_A_STREAM, self._spacing / 2)
                names, self._swept_to = await self._figures.names(self._swept_to or "")
                for stale in await self._stale(names):
                    if stale.measured_at is None:
                        self._waiting.extend("unmeasured", [stale.name])
                    elif abs(time.time() - stale.measured_at) >= self._rest:
                        self._waiting.extend("changed", [stale.name])
        if not leased or self._swept_to is None:
            await asyncio.sleep(min(_SWEEP_PAUSE, self._spacing))

    async def _measure_next(self) -> None:
        names = await self._waiting.take(_BATCH_SIZE)
        async with self._measuring.spending():
            # Another lane or worker may have come to them first.
            stale = {each.name: each for each in await self._stale(names)}
            # In this order, every sample of a stored stream came before the time of its figures.
            loaded, seen = await self._streams.load_each(stale), await self._figures.load_each(stale)
            pairs = {name: (stored, seen[name]) for name, stored in loaded.items() if name in seen}
            outcomes, waiting = dict[str, _Outcome](), iter(pairs.items())
            while some := dict(islice(waiting, _AT_A_TIME)):
                outcomes |= await run_small(self._measure_each, some)
            await self._figures.record(found for found in outcomes.values() if isinstance(found, Measurement))
            for name, outcome in outcomes.items():
                await self._note(stale[name], outcome)

    async def _stale(self, names: list[str]) -> list[Stale]:
        return [stale for stale in await self._figures.stale(names) if stale != self._damaged.get(stale.name)]

    async def _note(self, stale: Stale, outcome: _Outcome) -> None:
        if outcome is None:
            await self._folding.fold(stale.name)
            return
        if isinstance(outcome, Measurement):
            self._damaged.pop(stale.name, None)
            count_measurement("done")
            return
        if stale.name not in self._damaged:
            unexpected = None if isinstance(outcome, DamagedStreamError) else outcome
            _log.warning("Could not measure the stream %s: %s", stale.name, outcome, exc_info=unexpected)
        self._damaged[stale.name] = stale
        count_measurement("failed")
        with suppress(DamagedStreamError, UnknownStreamError):  # marks it, if it is the stream that does not open
            await self._folding.examine(stale.name)

    def _measure_each(self, pairs: dict[str, _Loaded]) -> dict[str, _Outcome]:
        outcomes: dict[str, _Outcome] = {}
        for name, (stored, seen) in pairs.items():
            if isinstance(stored, Exception):
                outcomes[name] = stored
            elif isinstance(seen, Exception):
                outcomes[name] = seen
            elif seen.version < stored.version:
                try:
                    outcomes[name] = self._measure(stored, seen)
                except Exception as error:
                    outcomes[name] = error
        return outcomes

    def _measure(self, stored: Stored, seen: Measured) -> Measurement | None:
        if (stream := stored.open_for_summary("figures")).settings.reading != seen.settings.reading and stored.entries:
            return None
        figures = Figures.of(stream, seen.now)
        if not seen.rows:
            self._log_faults(stored, figures.faults, NO_FAULTS)
            return Measurement(stored, seen, figures, outlook=Outlook.of(stream))
        (newest,) = seen.open(slice(-1, None))
        self._log_faults(stored, figures.faults, newest.faults)
        # A reading that turns out to be bad may have been counted already.
        taken_back = figures.faults and newest.faults and figures.faults.rejected_since(newest.faults, "bad_reading")
        figures = replace(figures, corrections=newest.corrections + bool(seen.repaired or taken_back))
        # New labels or late samples do not move a row. Nor may a clock that was set back put rows out of order.
        at = newest.at if figures.has_same_samples(newest) else max(seen.now, newest.at + 0.001)
        figures = replace(figures, at=at)
        keep = history.is_final(newest, figures, len(seen.rows) == 1, self._spacing)
        is_full = keep and len(seen.rows) >= history.MOST_ROWS
        drop = history.row_to_drop(np.append(row.times(seen.rows), at)) if is_full else None
        holds = seen.outlook is not None and seen.outlook.holds_for(stored.name, stream, figures.corrections)
        outlook = None if holds else Outlook.of(stream, figures.corrections)
        return Measurement(stored, seen, figures, keep, drop, outlook)

    def _log_faults(self, stored: Stored, now: Faults | None, before: Faults | None) -> None:
        name = stored.name
        for topic, line in now.news(before, stored.is_sum).items() if now and before else ():
            self._fault_log.warn(f"{topic} {zlib.crc32(name.encode()) % _LOG_SHARES}", f"The stream {name} {line}")
