"""Work that goes on for as long as a worker serves."""

import asyncio
import logging
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager

from redis.exceptions import RedisError

Step = Callable[[], Awaitable[None]]

_PAUSE_SECONDS = 1.0  # after a failure

_log = logging.getLogger(__name__)


@asynccontextmanager
async def repeating(complaint: str, *steps: Step) -> AsyncIterator[None]:
    """Runs each step again and again. What one that fails leaves undone must be found by the next."""
    tasks = {asyncio.create_task(_repeat(step, complaint)) for step in steps}
    try:
        yield
    finally:
        # redis-py sends under `wait_for`, which on Python 3.11 can swallow a cancellation.
        while tasks:
            for task in tasks:
                task.cancel()
            _, tasks = await asyncio.wait(tasks, timeout=0.05)


async def _repeat(step: Step, complaint: str) -> None:
    failing = False
    while True:
        try:
            await step()
            failing = False
        except Exception as error:
            if not failing:
                _log.warning("%s: %s", complaint, error, exc_info=not isinstance(error, RedisError))
            failing = True
            await asyncio.sleep(_PAUSE_SECONDS)
