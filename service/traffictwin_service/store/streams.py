"""Streams in Redis.

A stream is a folded `state`, a `pending` list of chunks that came after it, its kept samples, and a `head` hash:

    id              new whenever the stream is created or imported
    version         rises with each chunk or change of settings; cached answers are tied to it
    revision        rises each time the state is replaced; commits compare and set it
    settings        JSON, with any guesses; a chunk is appended only under the settings that it was read with
    newest          the newest time among all chunks, pending ones included
    interval, pace  once they are settled; with `newest`, all that a chunk's receipt needs
    fills           set while a pending chunk may fill holes among the kept samples
    delivered       its position in the `inbox`, once a probe has written to it
    held_by, held_until: the repair that alone may commit, for a few seconds
    kept, origin    see `kept`
    damaged         set when the stream failed to open; it then takes no samples until a writer has opened it
    quiet           see `expiry`
    followed        see `sums`
    pending_bytes, last_seen
    measured, measured_at, figures, outlook, repaired: see `figures`
    digest, digested: see `digest`
"""

import asyncio
import hashlib
import math
import sys
import uuid
from collections.abc import AsyncIterator, Callable, Collection, Container, Iterable, Mapping
from contextlib import asynccontextmanager, suppress
from dataclasses import replace
from typing import Any

from pydantic import ValidationError
from redis.exceptions import RedisError, ResponseError

from traffictwin.base.errors import ConflictError
from traffictwin.stream.chunk import Samples
from traffictwin.stream.events import Events
from traffictwin.stream.guesses import Guesses
from traffictwin.stream.pipelines.base import Position
from traffictwin.stream.settings import Settings
from traffictwin.stream.stream import Stream
from traffictwin_service.runtime.errors import ChangedError, DamagedStreamError, UnknownStreamError
from traffictwin_service.store import pending
from traffictwin_service.store.connection import CONTENT, INDEX, SUMS, Arguments, Connection, key
from traffictwin_service.store.head import parse_guesses, parse_settings, read_settings
from traffictwin_service.store.inbox import Inbox, Place, shard_of
from traffictwin_service.store.kept import Recent, StoredSamples
from traffictwin_service.store.scripting import Script, as_damage
from traffictwin_service.store.stored import Change, Commit, Extended, Idempotency, Stored, Written

_OWN_KEY_TIMEOUTS, _LEAST_OWN_KEY_SECONDS = 6, 60


class MarkedAsDamagedError(Exception):
    """The stream is marked as damaged, so nothing was written."""


class OverlapError(Exception):
    """The chunk begins before the stream's newest time, so nothing was written."""


class StreamStore:
    def __init__(self, redis: Connection, max_streams: int = sys.maxsize, most_kept: int = sys.maxsize) -> None:
        self.redis, self._max_streams, self.most_kept = redis, max_streams, most_kept
        self._admit, self._create = Script(redis, "admit"), Script(redis, "keeping", "create")
        self._append, self._hold = Script(redis, "head", "writing", "append"), Script(redis, "head", "holding", "hold")
        self._commit = Script(redis, "head", "writing", "holding", "keeping", "commit")
        self.inbox = Inbox(redis)
        self._delete = Script(redis, "delete")
        self._lookup = Script(redis, "head", "lookup")
        self._load, self._extend, self._mark = (Script(redis, "head", name) for name in ("load", "extend", "mark"))

    def own_key(self) -> Idempotency:
        """For a write that came without one. It outlasts this service's own retries to Redis."""
        seconds = max(math.ceil(_OWN_KEY_TIMEOUTS * self.redis.timeout), _LEAST_OWN_KEY_SECONDS)
        return Idempotency(uuid.uuid4().hex, "-", seconds)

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

    async def head_fields(self, names: Collection[str], field: str) -> dict[str, bytes]:
        """Of those of these streams that have it, in one exchange."""
        replies = await self.redis.exchange(
            [("HGET", key(name, "head"), field) for name in names], raise_on_error=False
        )
        return {name: reply for name, reply in zip(names, replies, strict=True) if reply and isinstance(reply, bytes)}

    async def guesses(self, names: Collection[str]) -> dict[str, tuple[Settings, Guesses]]:
        """Of those of these streams that exist, and are not damaged."""
        found = {}
        for name, text in (await self.head_fields(names, "settings")).items():
            with suppress(ValidationError):
                found[name] = parse_settings(text), parse_guesses(text)
        return found

    async def fingerprint(self, name: str, once: Idempotency) -> str | None:
        """Of the chunk that came to this stream under this key, if one did."""
        commands = [("HGET", key(name, "head"), "id"), ("GET", key(name, _record(once)))]
        stream_id, record = await self.redis.exchange(commands)
        seen_by, fingerprint, _ = (record or b"||").split(b"|")
        return str(fingerprint.decode()) if seen_by == stream_id else None

    async def place(self, name: str) -> Place | None:
        """In the inbox. None too if the head is damaged, which is for whoever opens the stream to report."""
        with suppress(ResponseError):
            found: Any = await self.redis.hmget(key(name, "head"), ["id", "delivered"])
            return Place.of(name, found[0] or b"", found[1] or b"")
        return None

    async def bypass_inbox(self, name: str) -> None:
        """A probe's next samples then go straight to the stream, and so change its version at once."""
        if await self.place(name):
            await self.inbox.revise(shard_of(name))

    async def _strike_off(self, place: Place | None) -> None:
        """After its stream has gone. If this is never reached, the inbox finds out at its next delivery."""
        if place:
            await self.inbox.revise(shard_of(place.name), [place.key])

    async def load(self, name: str, *, kept: bool = False, complete: bool = False, export: bool = False) -> Stored:
        """With its `kept` samples if they are wanted. Only a `complete` one has all that the inbox holds for it.

        For an `export`, its kept samples may be gone.
        """
        if complete and (place := await self.place(name)):
            await self.inbox.catch_up(place)
        stored = self._stored(name, await self._load.on(name, CONTENT, ["export" if export else int(kept)]))
        async with self.marking_damage(stored):
            read_settings(name, stored.settings)
        return stored

    async def load_each(self, names: Iterable[str]) -> dict[str, Stored | DamagedStreamError]:
        """Those that exist, in one exchange."""
        replies = await self._load.on_each(CONTENT, dict.fromkeys(names, (0,)))
        return {
            name: r if isinstance(r, DamagedStreamError) else self._stored(name, r) for name, r in replies.items() if r
        }

    def _stored(self, name: str, reply: list[Any]) -> Stored:
        if not reply:
            raise UnknownStreamError(name)
        stream_id, version, revision, settings, state, entries, marked, delivered, samples, newest = reply
        kept, place = StoredSamples(*samples), Place.of(name, stream_id, delivered)
        seen = (stream_id, int(version), int(revision), settings, state, entries)
        return Stored(name, *seen, marked > 0, kept, self.most_kept, place, _number(newest))

    @asynccontextmanager
    async def marking_damage(self, stored: Stored) -> AsyncIterator[None]:
        """Around the opening of a stream. Appends open nothing, and would go on for ever without the mark."""
        try:
            yield
        except DamagedStreamError:
            if not stored.marked:
                with suppress(RedisError):
                    await self._mark.on(stored.name, ["head"], [stored.id, stored.revision])
                    if stored.place:  # so that its probe is told
                        await self.inbox.revise(shard_of(stored.name))
            raise

    async def admit(self, names: Iterable[str]) -> list[str]:
        """Enter streams in the index before they are created. Returns those for which the limit leaves no room.

        The index lies outside a stream's hash slot, so it cannot change in the same script. It is written before, in
        case this process dies, and again after, in case a deletion is under way. Listing skips names left over.
        """
        return [name.decode() for name in await self._admit.run([INDEX], [self._max_streams, *names])]

    async def create(self, name: str, stream: Stream | Commit, *, overwrite: bool | Stored = False) -> bool:
        """Whether the name was free. It may `overwrite` any stream, or only one that is still as it was loaded."""
        allowed = overwrite.stamp if isinstance(overwrite, Stored) else int(overwrite)
        if await self.admit([name]):
            raise ConflictError(
                f"The stream {name!r} was not created: the service has reached its limit of {self._max_streams:,} "
                "streams. Delete some, or raise TRAFFICTWIN_MAX_STREAMS."
            )
        replaced = await self.place(name) if overwrite else None
        new = stream if isinstance(stream, Commit) else Commit.of(stream)
        if is_sum := parse_settings(new.settings).sum:  # before and after, as for the index
            await self.redis.sadd(SUMS, name)
        created = await self._create.on(name, [*CONTENT, "fits"], [uuid.uuid4().hex, allowed, *new.arguments])
        if created < 0:
            raise ChangedError
        await self.redis.zadd(INDEX, {name: 0})
        if is_sum:
            await self.redis.sadd(SUMS, name)
        await self._strike_off(replaced)
        return bool(created)

    async def create_each(self, names: Collection[str], make: Callable[[str], Stream]) -> set[str]:
        """Create those of a probe's admitted streams whose names are free. Returns any that damaged ones hold."""

        def arguments() -> dict[str, Arguments]:
            return {name: (uuid.uuid4().hex, 0, *Commit.of(make(name)).arguments) for name in names}

        replies = await self._create.on_each([*CONTENT, "fits"], await asyncio.to_thread(arguments))
        await self.redis.zadd(INDEX, dict.fromkeys(names, 0))
        return {name for name, reply in replies.items() if isinstance(reply, DamagedStreamError)}

    async def extend(
        self, timed: Mapping[str, Samples], looked_up: Container[str] = (), caught_up: Container[str] = ()
    ) -> dict[str, Extended]:
        """Append samples to each of these streams, in one exchange. Older ones too, if they have been `looked_up`."""
        arguments: dict[str, Arguments] = {}
        for name, samples in timed.items():
            older = "fills" if samples.fills else "late" if name in looked_up else "refuse"
            first, last = float(samples.seconds[0]), float(samples.seconds[-1])
            arguments[name] = (pending.encode(samples), first, last, samples.ahead, older, int(name in caught_up))
        replies = await self._extend.on_each(["head", "pending", "state", "kept", "checkpoint"], arguments)
        return {
            name: Extended("damaged") if isinstance(reply, DamagedStreamError) else _extended(name, *reply)
            for name, reply in replies.items()
        }

    async def recent(self, since: Mapping[str, float]) -> dict[str, Recent]:
        """Of those of these streams that are still there, in one exchange."""
        replies = await self._lookup.on_each(["head", "pending", "kept"], {name: [t] for name, t in since.items()})
        found = {}
        for name, reply in replies.items():
            if reply and not isinstance(reply, DamagedStreamError):
                with suppress(DamagedStreamError):
                    keep = min(read_settings(name, reply[0]).keep, self.most_kept)
                    found[name] = Recent(reply[1], keep, *reply[2:])
        return found

    async def append(
        self, name: str, settings: bytes, samples: Samples | Events, once: Idempotency, *, in_order: bool = False
    ) -> Written | None:
        """None if the stream is gone, or no longer has these settings. `in_order` refuses a chunk that overlaps."""
        sure = len(samples) - samples.ahead
        newest = "" if samples.times is None or not sure else repr(float(samples.times[sure - 1]))
        oldest = repr(float(samples.times[0])) if in_order and samples.times is not None else ""
        arguments = (settings, pending.encode(samples), once.fingerprint, once.seconds, newest, oldest)
        reply = await self._append.on(name, [*CONTENT, _record(once)], arguments)
        if reply[0] == b"doubted":
            raise MarkedAsDamagedError
        if reply[0] == b"overlaps":
            raise OverlapError
        return _written(reply)

    async def commit(
        self, stored: Stored, new: Commit, change: Change, *, once: Idempotency | None = None, holder: str = ""
    ) -> Written | None:
        """Store what `stored` opened into, perhaps with a change. None if another writer came first."""
        if change == "none" and parse_guesses(stored.settings).counter is not None and new.settings != stored.settings:
            change = "between"  # the samples have corrected a guessed reading, or confirmed it for good
        seen = (stored.id, stored.revision, stored.version, change, holder)
        folded = (len(stored.entries), hashlib.sha1(b"".join(stored.entries), usedforsecurity=False).hexdigest())
        chunk = (once.fingerprint, once.seconds) if once else ("", 0)
        parts = [*CONTENT, _record(once)] if once else CONTENT
        return _written(await self._commit.on(stored.name, parts, [*seen, *folded, *chunk, *new.arguments]))

    async def hold(self, name: str, holder: str, seconds: float) -> bool:
        """Whether only `holder` can now commit, for so long. It spares a slow repair from losing every race."""
        return bool(await self._hold.on(name, ["head"], [holder, round(1000 * seconds)]))

    async def delete(self, name: str, seen: Stored | None = None) -> None:
        """Given the stream as `seen`, only if it is still so."""
        place, parts = await self.place(name), (*CONTENT, "fits", "history")
        if seen is None:
            deleted = await self.redis.delete(*(key(name, part) for part in parts))
        elif not (deleted := await self._delete.on(name, parts, [seen.stamp])):
            raise ChangedError
        await self._strike_off(place)
        listed = await self.redis.zrem(INDEX, name)
        if await self.redis.exists(key(name, "head")):  # created again meanwhile
            await self.redis.zadd(INDEX, {name: 0})
        if not (deleted or listed):  # a command that was sent again finds nothing, but the other one still does
            raise UnknownStreamError(name)


def _record(once: Idempotency) -> str:
    return f"once:{once.key}"


def _extended(
    name: str,
    outcome: Any,
    newest: bytes = b"",
    pending_bytes: int = 0,
    stream_id: bytes = b"",
    delivered: bytes = b"",
    text: bytes = b"",
    interval: bytes = b"",
    pace: bytes = b"",
) -> Extended:
    extended = Extended(outcome.decode(), _number(newest), pending_bytes, Place.of(name, stream_id, delivered))
    if text:
        with suppress(ValidationError):  # the stream will be found damaged when it is opened
            position = Position(extended.newest, _number(interval), _number(pace))
            return replace(extended, settings=parse_settings(text), position=position)
    return extended


def _written(reply: list[Any]) -> Written | None:
    if reply[0] == b"stale":
        return None
    newest, interval, pace = map(_number, reply[1:4])
    return Written(reply[0] == b"repeated", newest, interval, pace, reply[4], reply[5].decode())


def _number(text: bytes) -> float | None:
    return float(text) if text else None
