"""Folds pending tails after the reply has gone, since a probe's streams all grow in step and may all fill at once."""

import asyncio
import zlib

from redis.exceptions import RedisError
from starlette.concurrency import run_in_threadpool

from traffictwin_service.errors import DamagedStreamError, UnknownStreamError
from traffictwin_service.sparing_log import SparingLog
from traffictwin_service.store.streams import StreamStore

_FULL_TAIL = 16 * 1024  # bytes
_OVERFULL_TAIL = 16 * _FULL_TAIL


class Folding:
    """Samples are safe in the tail, so a fold that fails or is never reached can wait for the next write."""

    def __init__(self, store: StreamStore) -> None:
        self._store = store
        self._log = SparingLog(__name__)
        self._due: dict[str, None] = {}  # a set that keeps its order
        self._task: asyncio.Task[None] | None = None

    async def see_to(self, tails: dict[str, int]) -> None:
        """Given the bytes that are pending for some streams. A sender that has far outrun the folding must wait."""
        for name, size in tails.items():
            if size >= _OVERFULL_TAIL:
                await self._fold(name)
            elif size >= _full_at(name):
                self._due[name] = None
        if self._due and (self._task is None or self._task.done()):
            self._task = asyncio.create_task(self._fold_due())

    async def _fold_due(self) -> None:
        while self._due:
            name = next(iter(self._due))
            try:
                await self._fold(name)
            finally:
                del self._due[name]

    async def _fold(self, name: str) -> None:
        try:
            stored = await self._store.load(name)
            if sum(map(len, stored.entries)) >= _full_at(name):  # or another worker came first
                await self._store.commit(stored, await run_in_threadpool(stored.open), changed=False)
        except (RedisError, DamagedStreamError, UnknownStreamError) as error:
            self._log.warn("folds", f"Could not fold the stream {name}: {error}")


def _full_at(name: str) -> int:
    """Differs from stream to stream, so that those which began together are not folded together."""
    return _FULL_TAIL - zlib.crc32(name.encode()) % (_FULL_TAIL // 2)
