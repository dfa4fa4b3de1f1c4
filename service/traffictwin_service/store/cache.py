"""Answers cached in Redis against a stream's version, each computed once however many workers are asked."""

import asyncio
import re
import uuid
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass

from redis.exceptions import RedisError, ResponseError

from traffictwin.base.errors import ConflictError
from traffictwin_service import RELEASE
from traffictwin_service.runtime.errors import UnknownStreamError
from traffictwin_service.store.connection import CONTENT, Connection, key
from traffictwin_service.store.inbox import Inbox, Place
from traffictwin_service.store.lease import Leases
from traffictwin_service.store.scripting import Script
from traffictwin_service.store.stored import Stored

_MOST_ANSWERS, _MOST_BYTES = 48, 2**20  # a stream
_KEPT_SECONDS = 3600  # after a stream's last answer was computed
_LEASE_SECONDS = 3.0  # how long the others wait for a worker that died while computing
_STAMP = re.compile(rb"(\d+)\|(\d+)\|")

Compute = Callable[[], Awaitable[tuple[Stored, bytes]]]
"""Gives an answer, and the stream that it was computed from."""


@dataclass(frozen=True)
class _Recalled:
    stream_id: bytes
    stream_version: int
    place: Place | None
    is_sum: bool
    version: int = -1
    age: float = float("inf")
    body: bytes = b""


class AnswerCache:
    def __init__(self, redis: Connection, follow: Callable[[str], Awaitable[str | None]] | None = None) -> None:
        """`follow` brings a sum up to date with its members, and returns why it has stopped, if it has."""
        self._follow = follow
        self._leases, self._inbox = Leases(redis), Inbox(redis)
        self._recall_script, self._retain_script = Script(redis, "head", "recall"), Script(redis, "head", "retain")

    async def latest(
        self, name: str, question: str, compute: Compute, max_age: float, *, light: bool = False, stopped: bool = False
    ) -> bytes:
        """An answer that covers every chunk acknowledged so far, or one computed within `max_age` seconds.

        A `light` one costs less to compute twice than it would to make sure that it is not. A sum that has `stopped`
        is refused, unless the answer itself says so.
        """
        asked = await self._recall(name, question)
        if asked.is_sum and self._follow and not asked.age < max_age:
            if (fault := await self._follow(name)) and not stopped:
                raise ConflictError(fault)
            asked = await self._recall(name, question)
        if asked.place and not asked.age < max_age:
            await self._inbox.catch_up(asked.place)
            if asked.version == asked.stream_version or not light:
                asked = await self._recall(name, question)
        if asked.version == asked.stream_version or asked.age < max_age:
            return asked.body
        if light:
            stored, body = await compute()
            await self._retain(stored, question, body)
            return body
        return await self._once(name, question, compute, lambda found: found.version >= asked.stream_version)

    async def exactly(self, stored: Stored, question: str, compute: Compute) -> bytes:
        """The answer for this very version, as part of a larger one."""
        wanted = (stored.id, stored.version)
        return await self._once(stored.name, question, compute, lambda seen: (seen.stream_id, seen.version) == wanted)

    async def _once(self, name: str, question: str, compute: Compute, will_do: Callable[[_Recalled], bool]) -> bytes:
        pause = 0.005
        while not will_do(found := await self._recall(name, question)):
            async with self._turn(key(name, f"computing:{question}")) as mine:
                if mine:
                    if will_do(found := await self._recall(name, question)):
                        break
                    stored, body = await compute()
                    await self._retain(stored, question, body)
                    return body
            await asyncio.sleep(pause)
            pause = min(1.5 * pause, 0.1)
        return found.body

    async def _recall(self, name: str, question: str) -> _Recalled:
        reply = await self._recall_script.on(name, ["head", "fits", *CONTENT[1:]], [_field(question)])
        if not reply:
            raise UnknownStreamError(name)
        stream_id, stream_version, now, cached, delivered, is_sum = reply
        place = Place.of(name, stream_id, delivered)
        if not (stamp := _STAMP.match(cached)):
            return _Recalled(stream_id, int(stream_version), place, is_sum > 0)
        age = max(now - int(stamp[2]), 0) / 1000
        return _Recalled(stream_id, int(stream_version), place, is_sum > 0, int(stamp[1]), age, cached[stamp.end() :])

    async def _retain(self, stored: Stored, question: str, body: bytes) -> None:
        if len(body) < _MOST_BYTES // 2:  # a larger one would drive out the fits that it was made from
            answer = (stored.id, stored.version, _field(question), body)
            with suppress(RedisError):
                limits = (_MOST_ANSWERS, _MOST_BYTES, _KEPT_SECONDS)
                await self._retain_script.on(stored.name, ["head", "fits"], [*answer, *limits])

    @asynccontextmanager
    async def _turn(self, lease: str) -> AsyncIterator[bool]:
        """Whether to compute. A Redis that is full or read-only grants no lease, and reads then do without."""
        holder = uuid.uuid4().hex
        try:
            taken, refused = await self._leases.take(lease, holder, _LEASE_SECONDS), False
        except ResponseError:
            taken, refused = False, True
        if not taken:
            yield refused
            return
        done = asyncio.Event()
        renewal = asyncio.create_task(self._renew(lease, holder, done))
        try:
            yield True
        finally:
            done.set()  # redis-py can swallow a cancellation on Python 3.11
            renewal.cancel()
            with suppress(RedisError):
                await self._leases.give_up(lease, holder)

    async def _renew(self, lease: str, holder: str, done: asyncio.Event) -> None:
        await asyncio.sleep(_LEASE_SECONDS / 3)
        with suppress(RedisError):  # a lost lease costs at most a second computation
            while not done.is_set() and await self._leases.take(lease, holder, _LEASE_SECONDS):  # noqa: ASYNC110
                await asyncio.sleep(_LEASE_SECONDS / 3)


def _field(question: str) -> str:
    """Another release may fit the same state differently."""
    return f"{RELEASE} {question}"
