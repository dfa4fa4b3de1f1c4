"""Streams in Redis.

A stream is a folded `state`, a `pending` list of chunks that came after it, and a `head` hash:

    id              new whenever the stream is created or imported
    version         rises with each chunk or change of settings; cached answers are tied to it
    revision        rises each time the state is replaced; commits compare and set it
    settings        JSON; a chunk is appended only under the settings that it was read with
    newest          the newest time among all chunks, pending ones included
    interval        once it is settled; with `newest`, all that a chunk's receipt needs
    guessed         set if a probe's request created the stream, so that no user chose its first settings
    damaged         set when the stream failed to open; it then takes no samples until a writer has opened it
    pending_bytes, last_seen
    measured, measured_at, figures: see `figures`
"""

import asyncio
import hashlib
import sys
import uuid
from collections.abc import AsyncIterator, Iterable, Mapping
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass, replace
from typing import Any, Literal

from redis.exceptions import RedisError, ResponseError

from traffictwin.base.errors import BadInputError, ConflictError
from traffictwin.stream.chunk import Samples
from traffictwin.stream.events import Events
from traffictwin.stream.settings import Settings
from traffictwin.stream.stream import Stream
from traffictwin_service.runtime.errors import DamagedStreamError, UnknownStreamError
from traffictwin_service.store import pending
from traffictwin_service.store.connection import INDEX, Arguments, Connection, key
from traffictwin_service.store.head import read_settings
from traffictwin_service.store.scripting import Script, as_damage

_CONTENT = ("head", "state", "pending")


@dataclass(frozen=True)
class Stored:
    """A stream as Redis had it at one moment."""

    name: str
    id: bytes
    version: int
    revision: int
    settings: bytes
    state: bytes
    entries: list[bytes]
    guessed: bool = False
    marked: bool = False
    """As damaged."""

    def after_change(self) -> "Stored":
        """What a later commit must have seen, once a changed stream was committed over this. It cannot be opened."""
        return replace(self, version=self.version + 1, revision=self.revision + 1, state=b"", entries=[], marked=False)

    def open(self) -> Stream:
        """The stream with its pending chunks folded in. This is numerical work."""
        try:
            stream = Stream.from_bytes(self.state)
            for samples in pending.decode(self.entries):
                if isinstance(samples, Events) != (stream.settings.kind == "arrivals"):
                    raise DamagedStreamError.in_redis(self.name, "A pending chunk is of another kind of stream.")
                stream.fold(samples)
        except BadInputError as error:
            raise DamagedStreamError(self.name, error) from None
        return stream


@dataclass(frozen=True)
class Idempotency:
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
    outcome: Literal["written", "late", "absent", "arrivals", "doubted", "damaged"]
    """Nothing is written if any sample is late, or the stream is absent, takes arrivals, or is or may be damaged."""
    newest: float = 0.0
    """The stream's time, which a late sample did not pass."""
    pending_bytes: int = 0
    reading: str | None = None
    """The stream's setting, if these were its first samples."""


class MarkedAsDamagedError(Exception):
    """The stream is marked as damaged, so nothing was written."""


class StreamStore:
    def __init__(self, redis: Connection, max_streams: int = sys.maxsize) -> None:
        self.redis, self._max_streams = redis, max_streams
        self._admit, self._create = Script(redis, "admit"), Script(redis, "create")
        self._append, self._commit = (Script(redis, "head", "writing", name) for name in ("append", "commit"))
        self._load, self._extend, self._mark = (Script(redis, "head", name) for name in ("load", "extend", "mark"))

    async def settings(self, name: str) -> bytes | None:
        """As JSON that is known to parse, in the exact bytes that `append` compares."""
        try:
            found: Any = await self.redis.hget(key(name, "head"), "settings")
        except ResponseError as error:
            raise as_damage(name, error) from None
        if found is None:
            return None
        read_settings(name, found)
        return bytes(found)

    async def fingerprint(self, name: str, once: Idempotency) -> str | None:
        """Of the chunk that came to this stream under this key, if one did."""
        commands = [("HGET", key(name, "head"), "id"), ("GET", key(name, _record(once)))]
        stream_id, record = await self.redis.exchange(commands)
        seen_by, fingerprint, _ = (record or b"||").split(b"|")
        return str(fingerprint.decode()) if seen_by == stream_id else None

    async def load(self, name: str) -> Stored:
        reply = await self._load.on(name, _CONTENT)
        if not reply:
            raise UnknownStreamError(name)
        stream_id, version, revision, settings, state, entries, guessed, marked = reply
        stored = Stored(name, stream_id, int(version), int(revision), settings, state, entries, guessed > 0, marked > 0)
        async with self.marking_damage(stored):
            read_settings(name, settings)
        return stored

    @asynccontextmanager
    async def marking_damage(self, stored: Stored) -> AsyncIterator[None]:
        """Around the opening of a stream. Appends open nothing, and would go on for ever without the mark."""
        try:
            yield
        except DamagedStreamError:
            if not stored.marked:
                with suppress(RedisError):
                    await self._mark.on(stored.name, ["head"], [stored.id, stored.revision])
            raise

    async def admit(self, names: Iterable[str]) -> list[str]:
        """Enter streams in the index before they are created. Returns those for which the limit leaves no room.

        The index lies outside a stream's hash slot, so it cannot change in the same script. It is written before, in
        case this process dies, and again after, in case a deletion is under way. Listing skips names left over.
        """
        return [name.decode() for name in await self._admit.run([INDEX], [self._max_streams, *names])]

    async def create(self, name: str, stream: Stream, *, overwrite: bool = False) -> bool:
        """Whether the name was free."""
        if await self.admit([name]):
            raise ConflictError(
                f"The stream {name!r} was not created: the service has reached its limit of {self._max_streams:,} "
                "streams. Delete some, or raise TRAFFICTWIN_MAX_STREAMS."
            )
        created = await self._create.on(name, [*_CONTENT, "fits"], [uuid.uuid4().hex, int(overwrite), *_fields(stream)])
        await self.redis.zadd(INDEX, {name: 0})
        return bool(created)

    async def create_guessed(self, guesses: Mapping[str, Settings]) -> set[str]:
        """Create those of a probe's admitted streams whose names are free. Returns any that damaged ones hold."""

        def arguments() -> dict[str, Arguments]:
            return {name: (uuid.uuid4().hex, 0, *_fields(Stream(**dict(each))), 1) for name, each in guesses.items()}

        replies = await self._create.on_each([*_CONTENT, "fits"], await asyncio.to_thread(arguments))
        await self.redis.zadd(INDEX, dict.fromkeys(guesses, 0))
        return {name for name, reply in replies.items() if isinstance(reply, DamagedStreamError)}

    async def extend(self, timed: Mapping[str, Samples]) -> dict[str, Extended]:
        """Append samples to each of these streams, in one exchange."""
        arguments: dict[str, Arguments] = {}
        for name, samples in timed.items():
            assert samples.times is not None
            arguments[name] = (pending.encode(samples), float(samples.times[0]), float(samples.times[-1]))
        replies = await self._extend.on_each(["head", "pending"], arguments)
        return {
            name: Extended("damaged") if isinstance(reply, DamagedStreamError) else _extended(*reply)
            for name, reply in replies.items()
        }

    async def append(self, name: str, settings: bytes, samples: Samples | Events, once: Idempotency) -> Written | None:
        """None if the stream is gone, or no longer has these settings."""
        newest = "" if samples.times is None else repr(float(samples.times[-1]))
        arguments = (settings, pending.encode(samples), once.fingerprint, once.seconds, newest)
        reply = await self._append.on(name, [*_CONTENT, _record(once)], arguments)
        if reply[0] == b"doubted":
            raise MarkedAsDamagedError
        return _written(reply)

    async def commit(
        self, stored: Stored, stream: Stream, *, changed: bool, once: Idempotency | None = None, state: bytes = b""
    ) -> Written | None:
        """Store what `stored` opened into, perhaps `changed` since. None if another writer came first.

        `state` is the stream's bytes, if the caller has them.
        """
        seen = (stored.id, stored.revision, stored.version, int(changed))
        folded = (len(stored.entries), hashlib.sha1(b"".join(stored.entries), usedforsecurity=False).hexdigest())
        chunk = (once.fingerprint, once.seconds) if once else ("", 0)
        parts = [*_CONTENT, _record(once)] if once else _CONTENT
        return _written(await self._commit.on(stored.name, parts, [*seen, *folded, *_fields(stream, state), *chunk]))

    async def delete(self, name: str) -> None:
        deleted = await self.redis.delete(*(key(name, part) for part in (*_CONTENT, "fits", "history")))
        listed = await self.redis.zrem(INDEX, name)
        if await self.redis.exists(key(name, "head")):  # created again meanwhile
            await self.redis.zadd(INDEX, {name: 0})
        if not (deleted or listed):  # a command that was sent again finds nothing, but the other one still does
            raise UnknownStreamError(name)


def _record(once: Idempotency) -> str:
    return f"once:{once.key}"


def _fields(stream: Stream, state: bytes = b"") -> tuple[bytes, str, str, str]:
    newest, interval = ("" if x is None else repr(x) for x in (stream.newest, stream.pipeline.interval))
    return state or stream.to_bytes(), stream.settings.model_dump_json(), newest, interval


def _extended(outcome: Any, newest: bytes = b"", pending_bytes: int = 0, reading: bytes = b"") -> Extended:
    return Extended(outcome.decode(), float(newest or 0), pending_bytes, reading.decode() or None)


def _written(reply: list[Any]) -> Written | None:
    if reply[0] == b"stale":
        return None
    newest, interval = (float(text) if text else None for text in reply[1:3])
    return Written(reply[0] == b"repeated", newest, interval, reply[3], reply[4].decode())
