"""Streams in Redis.

A stream is a folded `state`, a `pending` list of chunks that came after it, and a `head` hash:

    id              new whenever the stream is created or imported
    version         rises with each chunk or change of settings; cached answers are tied to it
    revision        rises each time the state is replaced; commits compare and set it
    settings        JSON; a chunk is appended only under the settings that it was read with
    newest          the newest time among all chunks, pending ones included
    interval        once it is settled; with `newest`, all that a chunk's receipt needs
    guessed         set if a probe's request created the stream, so that no user chose its first settings
    pending_bytes, last_seen
    measured, measured_at, figures: see `figures`
"""

import asyncio
import uuid
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

from redis.asyncio import Redis

from traffictwin.chunk import Samples
from traffictwin.errors import BadInputError
from traffictwin.events import Events
from traffictwin.settings import Settings
from traffictwin.stream import Stream
from traffictwin_service.errors import DamagedStreamError, UnknownStreamError
from traffictwin_service.store import pending
from traffictwin_service.store.connection import INDEX, key, pipelined_script, script


@dataclass(frozen=True)
class Stored:
    """A stream as Redis had it at one moment."""

    name: str
    id: bytes
    version: int
    revision: int
    state: bytes
    entries: list[bytes]
    guessed: bool = False

    def open(self) -> Stream:
        """The stream with its pending chunks folded in. This is numerical work."""
        try:
            stream = Stream.from_bytes(self.state)
            for samples in pending.decode(self.entries):
                stream.fold(samples)
        except BadInputError as error:
            raise DamagedStreamError(self.name, error) from None
        return stream


@dataclass(frozen=True)
class Once:
    """What makes a chunk count once: its key, a fingerprint of its content, and how long they are kept."""

    key: str
    fingerprint: str
    seconds: int


@dataclass(frozen=True)
class Written:
    repeated: bool
    newest_before: float | None
    interval: float | None
    pending_bytes: int
    fingerprint: str
    """Of the chunk that first came under this key."""
    late: int | None = None
    """Known where the chunk was folded before it was stored."""


@dataclass(frozen=True)
class Extended:
    outcome: Literal["written", "late", "absent", "arrivals"]
    """Nothing is written if any sample is late, if there is no such stream, or if it takes arrivals."""
    newest: float = 0.0
    """The stream's time, which a late sample did not pass."""
    pending_bytes: int = 0
    reading: str | None = None
    """The stream's setting, if these were its first samples."""


class StreamStore:
    def __init__(self, redis: Redis) -> None:
        self.redis = redis
        self._append, self._commit, self._create = (script(redis, "writing", n) for n in ("append", "commit", "create"))
        self._load = script(redis, "load")
        self._extend_each = pipelined_script(redis, "extend")
        self._create_each = pipelined_script(redis, "writing", "create")

    async def settings(self, name: str) -> bytes | None:
        """As JSON, in the exact bytes that `append` compares."""
        found: Any = await self.redis.hget(key(name, "head"), "settings")
        return None if found is None else bytes(found)

    async def fingerprint(self, name: str, once: Once) -> str | None:
        """Of the chunk that came to this stream under this key, if one did."""
        async with self.redis.pipeline(transaction=False) as pipeline:
            pipeline.hget(key(name, "head"), "id")
            pipeline.get(_keys(name, once)[-1])
            stream_id, record = await pipeline.execute()
        seen_by, fingerprint, _ = (record or b"||").split(b"|")
        return str(fingerprint.decode()) if seen_by == stream_id else None

    async def load(self, name: str) -> Stored:
        reply = await self._load(_keys(name)[:3], [])
        if not reply:
            raise UnknownStreamError(name)
        return Stored(name, reply[0], int(reply[1]), int(reply[2]), reply[3], reply[4], bool(reply[5]))

    async def create(self, name: str, stream: Stream, *, overwrite: bool = False) -> bool:
        """Whether the name was free."""
        # The index lies outside the stream's hash slot, so it cannot change in the same script. It is written before,
        # in case this process dies, and after, in case a deletion is under way. Listing skips names left over.
        await self.redis.zadd(INDEX, {name: 0})
        created = await self._create(_keys(name), [uuid.uuid4().hex, int(overwrite), *_fields(stream)])
        await self.redis.zadd(INDEX, {name: 0})
        return bool(created)

    async def create_guessed(self, guesses: Mapping[str, Settings]) -> None:
        """Create those of a probe's streams whose names are free. The index is written as in `create`."""

        def call(name: str, settings: Settings) -> tuple[list[str], list[str | bytes | int]]:
            return _keys(name), [uuid.uuid4().hex, 0, *_fields(Stream(**dict(settings))), 1]

        calls = await asyncio.to_thread(lambda: [call(*guess) for guess in guesses.items()])
        await self.redis.zadd(INDEX, dict.fromkeys(guesses, 0))
        await self._create_each(calls)
        await self.redis.zadd(INDEX, dict.fromkeys(guesses, 0))

    async def extend(self, timed: Mapping[str, Samples]) -> list[Extended]:
        """Append samples to each of these streams, in one exchange."""
        calls = []
        for name, samples in timed.items():
            assert samples.times is not None
            arguments = (pending.encode(samples), float(samples.times[0]), float(samples.times[-1]))
            calls.append(((key(name, "head"), key(name, "pending")), arguments))
        return [_extended(*reply) for reply in await self._extend_each(calls)]

    async def append(self, name: str, settings: bytes, samples: Samples | Events, once: Once) -> Written | None:
        """None if the stream is gone, or no longer has these settings."""
        newest = "" if samples.times is None else repr(float(samples.times[-1]))
        arguments = (settings, pending.encode(samples), once.fingerprint, once.seconds, newest)
        return _written(await self._append(_keys(name, once), arguments))

    async def commit(
        self, stored: Stored, stream: Stream, *, changed: bool, once: Once | None = None
    ) -> Written | None:
        """Store what `stored` opened into, perhaps `changed` since. None if another writer came first."""
        seen = (stored.id, stored.revision, stored.version, int(changed))
        folded = (len(stored.entries), sum(map(len, stored.entries)))
        chunk = (once.fingerprint, once.seconds) if once else ("", 0)
        return _written(await self._commit(_keys(stored.name, once), [*seen, *folded, *_fields(stream), *chunk]))

    async def delete(self, name: str) -> None:
        deleted = await self.redis.delete(*_keys(name)[:4], key(name, "history"))
        await self.redis.zrem(INDEX, name)
        if await self.redis.exists(key(name, "head")):  # created again meanwhile
            await self.redis.zadd(INDEX, {name: 0})
        if not deleted:
            raise UnknownStreamError(name)


def _keys(name: str, once: Once | None = None) -> list[str]:
    return [key(name, part) for part in ("head", "state", "pending", "fits", f"once:{once.key if once else ''}")]


def _fields(stream: Stream) -> tuple[bytes, str, str, str]:
    newest, interval = ("" if x is None else repr(x) for x in (stream.newest, stream.timeline.interval))
    return stream.to_bytes(), stream.settings.model_dump_json(), newest, interval


def _extended(outcome: Any, newest: bytes = b"", pending_bytes: int = 0, reading: bytes = b"") -> Extended:
    return Extended(outcome.decode(), float(newest or 0), pending_bytes, reading.decode() or None)


def _written(reply: list[Any]) -> Written | None:
    if reply[0] == b"stale":
        return None
    newest, interval = (float(text) if text else None for text in reply[1:3])
    return Written(reply[0] == b"repeated", newest, interval, reply[3], reply[4].decode())
