"""The connection to Redis, and the names and scripts used on it."""

import hashlib
from collections.abc import Awaitable, Callable, Sequence
from importlib.resources import files
from typing import Any

from redis.asyncio import BlockingConnectionPool, Redis
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff
from redis.exceptions import NoScriptError

INDEX = "traffictwin:streams"
DECLARED = "traffictwin:declared"

Arguments = Sequence[str | bytes | int | float]
Script = Callable[[Sequence[str], Arguments], Awaitable[Any]]
PipelinedScript = Callable[[Sequence[tuple[Sequence[str], Arguments]]], Awaitable[list[Any]]]


def connect(url: str) -> Redis:
    # One retry rides out a connection that died while idle. It is safe because every write is idempotent.
    pool = BlockingConnectionPool.from_url(
        url, max_connections=64, timeout=10, socket_timeout=10, socket_connect_timeout=3, retry=Retry(NoBackoff(), 1)
    )
    return Redis.from_pool(pool)


def key(name: str, part: str) -> str:
    """The braces are a hash tag: on Redis Cluster they keep a stream's keys together, for one script to use."""
    return f"traffictwin:{{{name}}}:{part}"


def script(redis: Redis, *names: str) -> Script:
    """The named files of `scripts/`, joined into one script."""
    return redis.register_script(_source(names))


def pipelined_script(redis: Redis, *names: str) -> PipelinedScript:
    """Runs a script on many streams in one exchange. redis-py's own way asks first whether Redis has the script."""
    source = _source(names)
    digest = hashlib.sha1(source.encode(), usedforsecurity=False).hexdigest()

    async def exchange(calls: Sequence[tuple[Sequence[str], Arguments]]) -> list[Any]:
        async with redis.pipeline(transaction=False) as pipeline:
            for keys, arguments in calls:
                pipeline.evalsha(digest, len(keys), *keys, *arguments)
            return await pipeline.execute()

    async def run(calls: Sequence[tuple[Sequence[str], Arguments]]) -> list[Any]:
        try:
            return await exchange(calls)
        except NoScriptError:
            await redis.script_load(source)
            return await exchange(calls)

    return run


def _source(names: Sequence[str]) -> str:
    return "\n".join((files(__package__) / "scripts" / f"{name}.lua").read_text() for name in names)
