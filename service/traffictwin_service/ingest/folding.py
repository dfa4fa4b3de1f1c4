"""Folds pending tails, and large chunks, into their streams' states.

The writer of a chunk folds the tail that it fills. A probe's streams all grow in step and may all fill at once, so
theirs are folded after the reply has gone.
"""

import asyncio
import time
import zlib
from dataclasses import dataclass, replace

from redis.exceptions import RedisError
from starlette.concurrency import run_in_threadpool

from traffictwin.stream.chunk import Samples
from traffictwin.stream.events import Events
from traffictwin.stream.stream import Stream
from traffictwin_service.runtime.errors import DamagedStreamError, UnknownStreamError
from traffictwin_service.runtime.logs import RateLimitedLog
from traffictwin_service.store.head import parse_settings
from traffictwin_service.store.streams import Idempotency, Stored, StreamStore, Written

FULL_TAIL = 16 * 1024  # bytes
_OVERFULL_TAIL = 16 * FULL_TAIL
_DIRECT_TRIES = 2
_MOST_KEPT = 16
_KEPT_SECONDS = 2.0  # less than a failover takes, after which the same version could stand for other samples


@dataclass(frozen=True)
class _Recent:
    stored: Stored
    stream: Stream
    since: float


class Folding:
    def __init__(self, store: StreamStore) -> None:
        self._store = store
        self._log = RateLimitedLog(__name__)
        self._due: dict[str, None] = {}  # a set that keeps its order
        self._recent: dict[str, _Recent] = {}
        self._task: asyncio.Task[None] | None = None

    async def open(self, stored: Stored) -> Stream:
        async with self._store.marking_damage(stored):
            return await run_in_threadpool(stored.open)

    async def take(self, name: str, settings: bytes, samples: Samples | Events, once: Idempotency) -> Written | None:
        """Fold a chunk straight into the state. None if the stream is not as `settings` says, or others won."""
        # A sender's next chunk mostly comes to the same worker, which then need not load what it has just stored.
        recent = self._recent.pop(name, None)
        if recent and time.monotonic() - recent.since > _KEPT_SECONDS:
            recent = None
        for attempt in range(_DIRECT_TRIES + bool(recent)):
            if recent and not attempt:
                stored, stream = recent.stored, recent.stream
            else:
                try:
                    stored = await self._store.load(name)
                except UnknownStreamError:
                    return None
                stream = await self.open(stored)
            if stream.settings != parse_settings(settings):
                return None
            late, state = await run_in_threadpool(_folded, stream, samples)
            if written := await self._store.commit(stored, stream, changed=True, once=once, state=state):
                if not (written.repeated or attempt):
                    self._keep(stored.after_change(), stream)
                return written if written.repeated else replace(written, late=late)
        return None

    def _keep(self, stored: Stored, stream: Stream) -> None:
        self._recent[stored.name] = _Recent(stored, stream, time.monotonic())
        if len(self._recent) > _MOST_KEPT:
            del self._recent[next(iter(self._recent))]

    async def fold(self, name: str, least_bytes: int = 0) -> Stream | None:
        """Samples are safe in the tail, so a fold that fails, or is never reached, can wait for the next write."""
        try:
            return await self._fold(name, least_bytes)
        except (RedisError, DamagedStreamError) as error:
            self._log.warn("folds", f"Could not fold the stream {name}: {error}")
            return None

    async def examine(self, name: str) -> None:
        """Raises if a stream that is marked as damaged still is. An upgrade or a repair may have cured it."""
        await self._fold(name, 0)

    async def fold_full_tails(self, tails: dict[str, int]) -> None:
        """Given the bytes that are pending for some streams. A sender that has far outrun the folding must wait."""
        for name, size in tails.items():
            if size >= _OVERFULL_TAIL:
                await self.fold(name, _full_at(name))
            elif size >= _full_at(name):
                self._due[name] = None
        if self._due and (self._task is None or self._task.done()):
            self._task = asyncio.create_task(self._fold_due())

    async def _fold_due(self) -> None:
        while self._due:
            name = next(iter(self._due))
            try:
                await self.fold(name, _full_at(name))
            finally:
                del self._due[name]

    async def _fold(self, name: str, least_bytes: int) -> Stream | None:
        try:
            stored = await self._store.load(name)
        except UnknownStreamError:
            return None
        if sum(map(len, stored.entries)) < least_bytes:  # another worker came first
            return None
        stream = await self.open(stored)
        if stored.entries or stored.marked:
            await self._store.commit(stored, stream, changed=False)
        return stream


def _folded(stream: Stream, samples: Samples | Events) -> tuple[int, bytes]:
    return stream.fold(samples), stream.to_bytes()


def _full_at(name: str) -> int:
    """Differs from stream to stream, so that those which began together are not folded together."""
    return FULL_TAIL - zlib.crc32(name.encode()) % (FULL_TAIL // 2)
