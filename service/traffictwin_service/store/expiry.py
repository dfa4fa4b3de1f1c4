"""Deletes the streams that have been silent for a set time.

Silence is measured by a clock in Redis that runs only while some worker reads it, so an outage ages no stream. A sweep
notes in each head, as `quiet`, the version that it found and that clock's time. A stream expires if it still has that
version when the time is up. So writers do nothing for this, and a new, imported or restored stream, whose head has no
note, starts afresh. A sum has no sender, and stays for as long as any of its members does.

Sweeps come 20 times within the set time, and at least hourly, so a stream may go up to two sweeps late.
"""

import asyncio
import logging
import uuid
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from traffictwin_service.monitoring.metrics import count_expired
from traffictwin_service.runtime.errors import ChangedError, DamagedStreamError, UnknownStreamError
from traffictwin_service.store.connection import Arguments, key
from traffictwin_service.store.figures import FigureStore
from traffictwin_service.store.head import parse_settings
from traffictwin_service.store.lease import Leases
from traffictwin_service.store.readiness import Readiness
from traffictwin_service.store.scripting import Script
from traffictwin_service.store.streams import StreamStore

_CLOCK, _LEASE = "traffictwin:expiry:clock", "traffictwin:expiry:sweeping"
_SWEEPS = 20  # in the time that a stream may be silent
_LONGEST_PAUSE, _LONGEST_TICK = 3600.0, 5.0  # seconds
_MISSED_TICKS = 4  # that make an outage

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Head:
    name: str
    id: bytes
    version: bytes
    quiet_since: int | None
    """None if no sweep has seen this version."""


class Expiry:
    def __init__(self, streams: StreamStore, readiness: Readiness, seconds: float) -> None:
        self._readiness = readiness
        self._streams, self._seconds, redis = streams, seconds, streams.redis
        self._figures, self._leases = FigureStore(redis), Leases(redis)
        self._clock, self._note = Script(redis, "clock"), Script(redis, "head", "quiet")
        self._pause = min(seconds / _SWEEPS, _LONGEST_PAUSE)
        self._tick = min(self._pause, _LONGEST_TICK)
        self.steps = (self._keep_time, self._sweep_when_due)
        """For every worker to repeat."""

    async def _keep_time(self) -> None:
        await self._now()
        await asyncio.sleep(self._tick)

    async def _sweep_when_due(self) -> None:
        """The lease is left to lapse, and so spaces the sweeps of all workers, across restarts too."""
        if await self._leases.take(_LEASE, uuid.uuid4().hex, self._pause):
            await self.sweep()
        await asyncio.sleep(self._tick)

    async def sweep(self) -> None:
        after: str | None = ""
        while after is not None:
            names, after = await self._figures.names(after)
            heads, notes = await self._heads(names), dict[str, Arguments]()
            now = await self._now()  # after the heads, so that no note is older than its version
            for head in heads:
                if head.quiet_since is None or head.quiet_since > now:  # a failover can set the clock back
                    notes[head.name] = (head.id, head.version, now)
                elif (silence := (now - head.quiet_since) / 1000) >= self._seconds:
                    await self._expire(head, silence)
            if notes:
                await self._note.on_each(["head"], notes)

    async def _expire(self, head: _Head, silence: float) -> None:
        store = self._streams
        with suppress(UnknownStreamError, DamagedStreamError, ChangedError):
            await store.bypass_inbox(head.name)
            stored = await store.load(head.name, complete=True)
            members = await store.head_fields(parse_settings(stored.settings).sum or (), "id") if stored.is_sum else {}
            if not members and (stored.id, stored.version) == (head.id, int(head.version)):
                await store.delete(head.name, stored)
                count_expired()
                _log.warning("The stream %s was silent for %.0f s, and has expired.", head.name, silence)

    async def _now(self) -> int:
        self._readiness.require_room()  # while samples are refused, the clock must stand still
        return int(await self._clock.run([_CLOCK], [round(1000 * _MISSED_TICKS * self._tick)]))

    async def _heads(self, names: list[str]) -> list[_Head]:
        """A damaged stream refuses samples, so its silence says nothing of its sender. It is left out."""
        commands = [("HMGET", key(name, "head"), "id", "version", "quiet", "damaged") for name in names]
        replies: list[Any] = await self._streams.redis.exchange(commands, raise_on_error=False)
        heads = []
        for name, reply in zip(names, replies, strict=True):
            stream_id, version, note, damaged = reply if isinstance(reply, list) else [None] * 4
            if stream_id and version and version.isdigit() and not damaged:
                noted, _, time = (note or b"").partition(b"|")
                heads.append(
                    _Head(name, stream_id, version, int(time) if noted == version and time.isdigit() else None)
                )
        return heads
