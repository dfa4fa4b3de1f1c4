"""Bounds what one worker does at once, so that heavy requests cannot take all its memory or hold up light ones."""

import asyncio
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import asynccontextmanager, contextmanager
from functools import partial
from typing import ParamSpec, TypeVar

from anyio import CapacityLimiter, to_thread

from traffictwin_service.runtime.config import Config
from traffictwin_service.runtime.errors import BusyError

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")
_LONGEST_WAIT = 20.0  # seconds, for room to read a body


class ConcurrencyLimit:
    def __init__(self, count: int, what: str) -> None:
        self._count, self._what, self._taken = count, what, 0

    @contextmanager
    def taken(self) -> Iterator[None]:
        if self._taken >= self._count:
            raise BusyError(f"{self._count} {self._what} are under way (TRAFFICTWIN_MAX_HEAVY_REQUESTS). Try again.")
        self._taken += 1
        try:
            yield
        finally:
            self._taken -= 1


class Workload:
    def __init__(self, config: Config) -> None:
        self.computations = ConcurrencyLimit(config.max_heavy_requests, "computations")
        # Apart from those, since a draw lasts as long as its client takes to read it.
        self.draws = ConcurrencyLimit(config.max_heavy_requests, "draws")
        self._threads = CapacityLimiter(config.heavy_threads)  # apart from those that fold chunks
        self._upload_room, self._uploading = config.max_upload_bytes, 0
        self._room_freed = asyncio.Event()

    async def run(
        self, job: Callable[_Arguments, _Result], *given: _Arguments.args, **named: _Arguments.kwargs
    ) -> _Result:
        """One step of a request that has its place."""
        return await to_thread.run_sync(partial(job, *given, **named), limiter=self._threads)

    async def compute(
        self, job: Callable[_Arguments, _Result], *given: _Arguments.args, **named: _Arguments.kwargs
    ) -> _Result:
        with self.computations.taken():
            return await self.run(job, *given, **named)

    @asynccontextmanager
    async def upload(self, size: int) -> AsyncIterator[None]:
        """Waits for room. A body that is alone has room, whatever its size."""
        try:
            async with asyncio.timeout(_LONGEST_WAIT):
                while self._uploading and self._uploading + size > self._upload_room:
                    self._room_freed.clear()
                    await self._room_freed.wait()
        except TimeoutError:
            raise BusyError("Other large bodies are being read (TRAFFICTWIN_MAX_UPLOAD_BYTES). Try again.") from None
        self._uploading += size
        try:
            yield
        finally:
            self._uploading -= size
            self._room_freed.set()
