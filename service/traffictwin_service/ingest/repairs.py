"""Changes to a stream other than new samples: its settings, older history, and the removal of a period.

Each is made on a copy and committed by compare-and-set in one script, so it happens whole or not at all. Chunks that
are appended meanwhile are learnt after it.
"""

import asyncio
import time
import uuid
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Generic, TypeVar

from redis.exceptions import RedisError
from starlette.concurrency import run_in_threadpool

from traffictwin.stream.chunk import Receipt, Screened
from traffictwin.stream.events import ScreenedEvents
from traffictwin.stream.stream import Stream
from traffictwin_service.ingest.guarded import Guard
from traffictwin_service.runtime.errors import BusyError, DamagedStreamError, UnknownStreamError
from traffictwin_service.store.head import parse_guesses, parse_settings
from traffictwin_service.store.inbox import shard_of
from traffictwin_service.store.stored import Change, Commit, Idempotency, Stored, Written
from traffictwin_service.store.streams import StreamStore

Result = TypeVar("Result")

_HOLD_SECONDS, _PATIENCE_SECONDS, _PAUSE_SECONDS = 10.0, 30.0, 0.1


@dataclass(frozen=True)
class _Edit(Generic[Result]):
    result: Result
    commit: Commit | None = None
    """None if nothing has changed."""
    change: Change = "between"


class Repairs:
    def __init__(self, store: StreamStore) -> None:
        self._store = store

    async def configure(self, name: str, changes: dict[str, Any], *, relearn: bool, guard: Guard | None = None) -> bool:
        """Create the stream or change its settings. Returns whether it is new."""

        def edit(stored: Stored, before: Stream) -> _Edit[bool]:
            after = before.reconfigured(changes, relearn=relearn)
            same_guesses = after.pipeline.guesses == parse_guesses(stored.settings)
            if same_guesses and after.settings == before.settings == parse_settings(stored.settings):
                return _Edit(False)
            # A chunk that was read for another kind of stream must not be left to follow the change.
            alike = type(after.pipeline) is type(before.pipeline) and after.settings.unit == before.settings.unit
            judged = after.settings.link_speed and after.settings.reading != "counter"
            return _Edit(
                bool(stored.place and judged), Commit.of(after), "between" if alike and before.samples else "last"
            )

        while True:
            try:
                # With a key, a commit whose reply is lost does not go on to fail its own condition.
                concerns_probes, _ = await self._apply(name, edit, self._store.own_key() if guard else None, guard)
            except UnknownStreamError:
                if guard:
                    await guard(None)
                if await self._store.create(name, Stream(**changes).reconfigured(changes)):
                    return True
            else:
                if concerns_probes:  # their replies name the samples that are too fast for the link
                    await self._store.inbox.revise(shard_of(name))
                return False

    async def revise(self, name: str, change: Callable[[Stream], Stream]) -> None:
        """On a probe's word, which a stream that is gone or damaged does without."""
        with suppress(UnknownStreamError, DamagedStreamError):
            await self._apply(name, lambda _, stream: _Edit(None, Commit.of(change(stream))))

    async def remove(self, name: str, start: float, end: float, guard: Guard | None = None) -> int:
        def edit(_: Stored, stream: Stream) -> _Edit[int]:
            removed = stream.remove(start, end)
            return _Edit(removed, Commit.of(stream) if removed else None)

        # With a key, a commit whose reply is lost is not taken for one that failed, and the count stays true.
        return (await self._apply(name, edit, self._store.own_key(), guard))[0]

    async def backfill(
        self, name: str, settings: bytes, screened: Screened | ScreenedEvents, once: Idempotency
    ) -> Written | None:
        """None if the stream is not as `settings` says."""

        def edit(stored: Stored, stream: Stream) -> _Edit[tuple[Receipt, float | None] | None]:
            if parse_settings(stored.settings) != parse_settings(settings):
                return _Edit(None)
            receipt = stream.take(screened, backfill=True)
            return _Edit((receipt, stream.pipeline.likely_interval), Commit.of(stream))

        # A repeat could be refused, since the chunk itself may have moved the kept period on.
        if (fingerprint := await self._store.fingerprint(name, once)) is not None:
            return Written(True, None, parse_settings(settings).interval, None, 0, fingerprint)
        try:
            result, written = await self._apply(name, edit, once)
        except UnknownStreamError:
            return None
        return replace(written, receipt=result[0], interval=result[1]) if result and written else None

    async def _apply(
        self,
        name: str,
        edit: Callable[[Stored, Stream], _Edit[Result]],
        once: Idempotency | None = None,
        guard: Guard | None = None,
    ) -> tuple[Result, Written | None]:
        holder, holding, deadline = uuid.uuid4().hex, False, time.monotonic() + _PATIENCE_SECONDS
        try:
            while time.monotonic() < deadline:
                if guard:
                    await self._store.bypass_inbox(name)
                stored = await self._store.load(name, kept=True, complete=True)
                async with self._store.marking_damage(stored):
                    stream = await run_in_threadpool(stored.open)
                made = await run_in_threadpool(edit, stored, stream)
                if guard:  # after the edit, since a request that would be refused anyway gets that refusal
                    await guard(stored)
                    made = replace(made, change="guarded") if made.change == "between" else made
                if made.commit is None:
                    return made.result, None
                if written := await self._store.commit(stored, made.commit, made.change, once=once, holder=holder):
                    holding = False
                    return made.result, written
                if not (holding := await self._store.hold(name, holder, _HOLD_SECONDS)):
                    await asyncio.sleep(_PAUSE_SECONDS)  # for another repair, perhaps on another replica
        finally:
            if holding:
                with suppress(RedisError):
                    await self._store.hold(name, holder, 0)
        raise BusyError("The stream is being written too fast for this change to be made. Try again.")
