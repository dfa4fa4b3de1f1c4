"""Answers cached in Redis against a stream's version, each computed once however many workers are asked."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass

from redis.asyncio import Redis
from redis.asyncio.lock import Lock
from redis.exceptions import LockError, OutOfMemoryError, RedisError

from traffictwin_service import RELEASE
from traffictwin_service.errors import UnknownStreamError
from traffictwin_service.store.connection import key, script
from traffictwin_service.store.streams import Stored

_MOST_ANSWERS = 48
_KEPT_SECONDS = 86_400
_LEASE_SECONDS = 3.0  # how long the others wait for a worker that died while computing

Compute = Callable[[], Awaitable[tuple[Stored, bytes]]]
"""Gives an answer, and the stream that it was computed from."""


@dataclass(frozen=True)
class _Recalled:
    stream_id: bytes
    stream_version: int
    version: int = -1
    age: float = float("inf")
    body: bytes = b""


class AnswerCache:
    def __init__(self, redis: Redis) -> None:
        self._redis = redis
        self._recall_script, self._retain = script(redis, "recall"), script(redis, "retain")

    async def latest(self, name: str, question: str, compute: Compute, max_age: float) -> bytes:
        """An answer that covers every chunk acknowledged so far, or one computed within `max_age` seconds."""
        asked = await self._recall(name, question)
        if asked.version == asked.stream_version or asked.age < max_age:
            return asked.body
        return await self._once(name, question, compute, lambda found: found.version >= asked.stream_version)

    async def exactly(self, stored: Stored, question: str, compute: Compute) -> bytes:
        """The answer for this very version, as part of a larger one."""
        wanted = (stored.id, stored.version)
        return await self._once(stored.name, question, compute, lambda seen: (seen.stream_id, seen.version) == wanted)

    async def _once(self, name: str, question: str, compute: Compute, will_do: Callable[[_Recalled], bool]) -> bytes:
        lock = self._redis.lock(key(name, f"computing:{question}"), timeout=_LEASE_SECONDS, thread_local=False)
        pause = 0.005
        while not will_do(found := await self._recall(name, question)):
            if await lock.acquire(blocking=False):
                async with _held(lock):
                    if will_do(found := await self._recall(name, question)):
                        break
                    stored, body = await compute()
                    arguments = (stored.id, stored.version, _field(question), body, _MOST_ANSWERS, _KEPT_SECONDS)
                    with suppress(OutOfMemoryError):
                        await self._retain([key(name, "head"), key(name, "fits")], arguments)
                    return body
            await asyncio.sleep(pause)
            pause = min(1.5 * pause, 0.1)
        return found.body

    async def _recall(self, name: str, question: str) -> _Recalled:
        reply = await self._recall_script([key(name, "head"), key(name, "fits")], [_field(question)])
        if not reply:
            raise UnknownStreamError(name)
        stream_id, stream_version, now, cached = reply
        if not cached:
            return _Recalled(stream_id, int(stream_version))
        version, computed, body = cached.split(b"|", 2)
        return _Recalled(stream_id, int(stream_version), int(version), max(now - int(computed), 0) / 1000, body)


def _field(question: str) -> str:
    """Another release may fit the same state differently."""
    return f"{RELEASE} {question}"


@asynccontextmanager
async def _held(lock: Lock) -> AsyncIterator[None]:
    async def renew() -> None:
        with suppress(RedisError):  # a lost lease costs at most a second computation
            while True:
                await asyncio.sleep(_LEASE_SECONDS / 3)
                await lock.reacquire()

    renewal = asyncio.create_task(renew())
    try:
        yield
    finally:
        renewal.cancel()
        with suppress(LockError):
            await lock.release()
