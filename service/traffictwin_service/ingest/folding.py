"""Folds pending tails, and large chunks, into their streams' states.

The writer of a chunk folds the tail that it fills. A probe's streams all grow in step and may all fill at once, so
theirs are folded after the reply has gone.
"""

import asyncio
import time
import zlib
from collections.abc import Container
from dataclasses import dataclass, replace

from redis.exceptions import RedisError
from starlette.concurrency import run_in_threadpool

from traffictwin.stream.chunk import Receipt, Screened
from traffictwin.stream.events import ScreenedEvents
from traffictwin.stream.stream import Stream
from traffictwin_service.runtime.errors import DamagedStreamError, UnknownStreamError
from traffictwin_service.runtime.logs import RateLimitedLog
from traffictwin_service.runtime.small_jobs import run_small
from traffictwin_service.store import pending
from traffictwin_service.store.head import parse_guesses, parse_settings
from traffictwin_service.store.kept import kept_of
from traffictwin_service.store.stored import Commit, Idempotency, Stored, Written
from traffictwin_service.store.streams import StreamStore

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
        self._due: dict[str, int] = {}  # the pending bytes from which each is worth folding
        self._recent: dict[str, _Recent] = {}
        self._task: asyncio.Task[None] | None = None

    async def open(self, stored: Stored) -> Stream:
        async with self._store.marking_damage(stored):
            return await run_in_threadpool(stored.open)

    async def take(
        self, name: str, settings: bytes, screened: Screened | ScreenedEvents, once: Idempotency
    ) -> Written | None:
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
            receipt, commit = await run_in_threadpool(_taken, stream, screened)
            if written := await self._store.commit(stored, commit, "last", once=once):
                if written.repeated:
                    return written
                if _is_overfull(stream):
                    await self.fold(name, kept=True)
                elif not attempt and parse_guesses(stored.settings).counter is None:
                    self._keep(stored.after_change(), stream)
                return replace(written, interval=stream.pipeline.likely_interval, receipt=receipt)
        return None

    def _keep(self, stored: Stored, stream: Stream) -> None:
        if (kept := kept_of(stream)) is not None:
            kept.unload()
        self._recent[stored.name] = _Recent(stored, stream, time.monotonic())
        if len(self._recent) > _MOST_KEPT:
            del self._recent[next(iter(self._recent))]

    async def fold(self, name: str, least_bytes: int = 0, *, kept: bool = False) -> Stream | None:
        """Samples are safe in the tail, so a fold that fails, or is never reached, can wait for the next write."""
        try:
            return await self._fold(name, least_bytes, kept)
        except (RedisError, DamagedStreamError) as error:
            self._log.warn("folds", f"Could not fold the stream {name}: {error}")
            return None

    async def examine(self, name: str) -> None:
        """Raises if a stream that is marked as damaged still is. An upgrade or a repair may have cured it."""
        await self._fold(name, 0, kept=False)

    async def fold_full_tails(self, tails: dict[str, int], filled: Container[str]) -> None:
        """Given the bytes that are pending for some streams. A sender that has far outrun the folding must wait.

        Streams whose holes are being `filled` are folded too, or each read would learn their kept samples again.
        """
        for name, size in tails.items():
            if size >= _OVERFULL_TAIL:
                await self.fold(name, _full_at(name))
            elif name in filled:
                self._due[name] = 0
            elif size >= _full_at(name):
                self._due.setdefault(name, _full_at(name))
        if self._due and (self._task is None or self._task.done()):
            self._task = asyncio.create_task(self._fold_due())

    async def _fold_due(self) -> None:
        while self._due:
            name = next(iter(self._due))
            try:
                await self.fold(name, self._due[name])
            finally:
                del self._due[name]

    async def _fold(self, name: str, least_bytes: int, kept: bool) -> Stream | None:
        """The oldest kept samples can be dropped only with all of them loaded, which few folds need."""
        try:
            stored = await self._store.load(name, kept=kept)
        except UnknownStreamError:
            return None
        if (size := sum(map(len, stored.entries))) < least_bytes:  # another worker came first
            return None
        is_small = not kept and not pending.any_marked(stored.entries) and size < _OVERFULL_TAIL
        async with self._store.marking_damage(stored):
            stream, commit = await (run_small if is_small else run_in_threadpool)(_folded, stored, kept)
        if commit:
            committed = await self._store.commit(stored, commit, "none")
            if committed and not kept and _is_overfull(stream):
                await self.fold(name, kept=True)
        return stream


def _taken(stream: Stream, screened: Screened | ScreenedEvents) -> tuple[Receipt, Commit]:
    return stream.take(screened), Commit.of(stream)


def _folded(stored: Stored, trim: bool) -> tuple[Stream, Commit | None]:
    stream = stored.open()
    if trim and (kept := kept_of(stream)) is not None:
        kept.trim(stream.settings)
    return stream, Commit.of(stream) if stored.entries or stored.marked or trim else None


def _is_overfull(stream: Stream) -> bool:
    return (kept := kept_of(stream)) is not None and kept.is_overfull(stream.settings)


def _full_at(name: str) -> int:
    """Differs from stream to stream, so that those which began together are not folded together."""
    return FULL_TAIL - zlib.crc32(name.encode()) % (FULL_TAIL // 4)
